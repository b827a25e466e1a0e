// The selected object's own view: what is known of it, and its height over time with its manoeuvres.

const LEAST_HEIGHTS_KM = 0.1; // a narrower axis would make noise look like a manoeuvre

function describeManoeuvre({ kind, earliest, latest, time, along, sigmaAlong }, row) {
  const size = Number.isFinite(along[row]) ? ` of ${withDoubt(along[row], sigmaAlong[row], 3)} m/s along the orbit` : "";
  const [start, end] = [utc(earliest[row], 16), utc(latest[row], 16)];
  if (KINDS[kind[row]].word === "thrust") {
    return Number.isNaN(latest[row]) ? `Thrust${size}, since ${start}` : `Thrust${size}, from ${start} to ${end}`;
  }
  return Number.isNaN(time[row]) ? `Burn${size}, between ${start} and ${end}` : `Burn${size}, at about ${utc(time[row], 16)}`;
}

function factsOf(object, { objects, breakups, manoeuvres }, made) {
  const { perigee, apogee, inclination, tracks, first, epoch, breakup, ejection, reentry } = objects;
  const thrown = Number.isFinite(ejection[object]) ? `, thrown off at ${brief(ejection[object])} m/s` : "";
  return [
    `${fixed(0)(perigee[object])} × ${fixed(0)(apogee[object])} km, ${fixed(2)(inclination[object])}°`,
    `Tracks: ${whole(tracks[object])}, ${utc(first[object], 16)} to ${utc(epoch[object], 16)}`,
    Number.isFinite(reentry[object]) && `Re-enters at about ${utc(reentry[object], 16)}`,
    breakup[object] >= 0 && `A piece of ${breakups.name[breakup[object]]}${thrown}`,
    ...breakups.name.map((name, row) => breakups.parent[row] === object && `The parent of ${name}`),
    ...made.map((row) => describeManoeuvre(manoeuvres, row)),
  ].filter(Boolean);
}

// Thrust that still runs is shaded up to the object's last track.
function manoeuvreBands({ kind, earliest, latest, time }, made, lastSeen) {
  const span = (row) => ({ start: earliest[row], end: latest[row] || lastSeen, instant: time[row] });
  return KINDS.map((term, code) => ({ ...term, spans: made.filter((row) => kind[row] === code).map(span) }));
}

function showDossier(data, selection) {
  const { objects, tracks, manoeuvres } = data;
  const panel = document.getElementById("dossier");
  const chart = new Lines("heights", {
    describe: (row) => `${tracks.name[row]}: ${fixed(3)(tracks.height[row])} km\n${utc(tracks.epoch[row])}`,
  });
  panel.querySelector("button").onclick = () => selection.choose(-1);
  selection.watch(() => {
    const { object } = selection;
    panel.hidden = object < 0;
    if (panel.hidden) return;
    const made = indices(manoeuvres.object.length).filter((row) => manoeuvres.object[row] === object);
    panel.querySelector("h2").textContent = [objects.name[object], objects.designator[object]].filter(Boolean).join(" · ");
    panel.querySelector("ul").replaceChildren(...factsOf(object, data, made).map((fact) => element("li", fact)));

    const { epoch: x, height: y } = tracks;
    const rows = indices(y.length).filter((row) => tracks.object[row] === object && Number.isFinite(y[row]));
    const heights = pick(y, rows);
    const least = [-0.5, 0.5].map((side) => heights[0] + side * LEAST_HEIGHTS_KM);
    const bands = manoeuvreBands(manoeuvres, made, objects.epoch[object]);
    chart.figure.hidden = !rows.length;
    chart.show({
      x: timeAxis(extent(pick(x, rows), pick(manoeuvres.earliest, made))),
      y: { title: "Mean height, km", range: extent(heights, least) },
      layers: [{ colour: BLUE, rows: rows.sort((a, b) => x[a] - x[b]), x, y }],
      bands,
    });
  });
}
