// The report's charts.

const BLUE = "#1f6fb2";
const ORANGE = "#e07b26";
const RED = "#d1493f";
const GREY = "#8793a0";
const HEIGHT_COLOURS = ["#0e3a63", BLUE, "#3aa99f", "#e0a526", RED, "#a2559c"];
const MOST_TIME_BINS = 160;
const MOST_NAMED_ROWS = 24;

const timeAxis = (range) => ({ title: "UTC", range, time: true });

function orbitPoints({ name, period, perigee, apogee, inclination }, selection) {
  return {
    selection,
    objectOf: (row) => row,
    describe: (row) =>
      `${name[row]}\n${fixed(0)(perigee[row])} × ${fixed(0)(apogee[row])} km, ` +
      `${fixed(2)(inclination[row])}°, ${fixed(2)(period[row])} min`,
  };
}

// `parent` has the row of a breakup's parent, if that is among the objects.
function drawGabbard(id, objects, rows, selection, parent = []) {
  const { period: x, perigee, apogee } = objects;
  const all = [...rows, ...parent];
  new Scatter(id, {
    ...orbitPoints(objects, selection),
    x: { title: "Period, min", range: extent(pick(x, all)) },
    y: { title: "Height, km", range: extent(pick(perigee, all), pick(apogee, all)) },
    layers: [
      { word: "apogee", colour: ORANGE, rows, x, y: apogee },
      { word: "perigee", colour: BLUE, rows, x, y: perigee },
      { word: "parent", colour: INK, leastRadius: 3.5, rows: parent, x, y: apogee },
      { colour: INK, leastRadius: 3.5, rows: parent, x, y: perigee },
    ],
  });
}

function drawOrbits({ objects, changes }, selection) {
  const { name, inclination, node } = objects;
  const rows = indices(name.length);
  drawGabbard("gabbard", objects, rows, selection);
  const changed = (code) => rows.filter((row) => objects.change[row] === code);
  new Scatter("planes", {
    ...orbitPoints(objects, selection),
    x: { title: "Right ascension of the ascending node, °", range: [-5, 365] },
    y: { title: "Inclination, °", range: extent(inclination) },
    layers: changes.map((term, code) => ({ ...term, rows: changed(code), x: node, y: inclination })),
  });
}

// The time range of all the charts, widened to a whole number of bins.
function timeBins({ tracks, residuals }) {
  const [first, last] = extent(tracks.epoch, residuals.time);
  const step = timeStep((last - first) / MOST_TIME_BINS);
  const [start, end] = [Math.floor(first / step), Math.ceil(last / step)];
  return { step, count: end - start, range: [start * step, end * step] };
}

function drawActivity({ tracks, statuses }, { step, count, range }) {
  const layers = statuses.map((term) => ({ ...term, counts: new Array(count).fill(0) }));
  tracks.epoch.forEach((epoch, row) => {
    if (Number.isFinite(epoch)) layers[tracks.status[row]].counts[Math.floor((epoch - range[0]) / step)]++;
  });
  const units = [[DAY, "d"], [HOUR, "h"], [MINUTE, "min"], [1, "s"]];
  const [size, unit] = units.find(([size]) => step >= size);
  const title = `Tracks in ${step / size} ${unit}`;
  new Bars("activity", { x: timeAxis(range), title, layers: layers.filter(({ total }) => total) });
}

function drawSightings({ tracks, objects, changes }, { range }, selection) {
  const rank = [];
  const order = indices(objects.name.length).sort((a, b) => objects.first[a] - objects.first[b]);
  order.forEach((object, place) => (rank[object] = place + 1));
  const y = Float32Array.from(tracks.object, (object) => rank[object]);
  const rows = indices(y.length);
  const changed = (code) => rows.filter((row) => objects.change[tracks.object[row]] === code);
  const names = order.length <= MOST_NAMED_ROWS && Array.from(order, (object) => objects.name[object]);
  new Timeline("sightings", {
    selection,
    x: timeAxis(range),
    y: { title: names ? "" : "Objects", range: extent([0.5, order.length + 0.5]), integer: true, names },
    layers: changes.map((term, code) => ({ ...term, rows: changed(code), x: tracks.epoch, y })),
    objectOf: (row) => tracks.object[row],
    describe: (row) =>
      `${objects.name[tracks.object[row]]}\n${tracks.name[row]} from ${tracks.stations[tracks.station[row]]}\n` +
      utc(tracks.epoch[row]),
  });
}

function drawHistograms({ histograms }) {
  const units = { range_m: "m", azimuth_deg: "°", elevation_deg: "°", range_rate_m_s: "m/s" };
  for (const [id, unit] of Object.entries(units)) {
    const figure = document.getElementById(id);
    figure.hidden = !histograms[id];
    if (figure.hidden) continue;
    const { limit, counts, rms } = histograms[id];
    const x = { title: `Residual, ${unit}`, range: [-limit, limit] };
    new Bars(id, { x, title: "Points", layers: [{ colour: BLUE, counts }] });
    figure.querySelector(".legend").append(`RMS ${brief(rms)}${unit === "°" ? "" : " "}${unit}`);
  }
}

function drawRangeResiduals({ residuals, tracks, objects, histograms }, { range }, selection) {
  const { time: x, range: y, used, track, total } = residuals;
  const rows = indices(x.length);
  const limit = 1.5 * (histograms.range_m?.limit ?? 1);
  const objectOf = (row) => tracks.object[track[row]] ?? -1;
  const chart = new Scatter("ranges", {
    selection,
    objectOf,
    x: timeAxis(range),
    y: { title: "Residual, m", range: [-limit, limit], clamped: true },
    layers: [
      { word: "used", colour: BLUE, rows: rows.filter((row) => used[row]), x, y },
      { word: "rejected", colour: RED, leastRadius: 1.5, rows: rows.filter((row) => !used[row]), x, y },
    ],
    describe: (row) => `${objects.name[objectOf(row)]}\n${tracks.name[track[row]]}: ${fixed(1)(y[row])} m\n${utc(x[row])}`,
  });
  if (total > rows.length) chart.addCaption(`This is a random sample: ${whole(rows.length)} of ${whole(total)} points.`);
}

function drawAir({ time, height, factor, sigma, forecast }) {
  const rows = indices(time.length);
  const ahead = pick(time, rows.filter((row) => forecast[row])).sort((a, b) => a - b);
  const chart = new Lines("air", {
    describe: (row) =>
      `${fixed(0)(height[row])} km: ${withDoubt(factor[row], factor[row] * sigma[row], 2)}\n${utc(time[row], 16)}`,
  });
  chart.show({
    x: timeAxis(extent(time)),
    y: { title: "Factor on the density", range: extent(factor, [1]) },
    layers: [...new Set(height)].map((level, place) => ({
      word: `${fixed(0)(level)} km`,
      colour: HEIGHT_COLOURS[place % HEIGHT_COLOURS.length],
      mostRadius: 1.5,
      rows: rows.filter((row) => height[row] === level),
      x: time,
      y: factor,
    })),
    bands: [{ word: "forecast", colour: GREY, spans: ahead.length ? [{ start: ahead[0], end: ahead.at(-1) }] : [] }],
  });
}

// A chart with nothing to show is left out.
function drawFigures(data, selection) {
  const bins = timeBins(data);
  const drawIf = (wanted, ids, draw) => {
    for (const id of ids) document.getElementById(id).hidden = !wanted;
    if (wanted) draw();
  };
  drawIf(data.objects.name.length, ["gabbard", "planes"], () => drawOrbits(data, selection));
  drawIf(data.tracks.epoch.some(Number.isFinite), ["activity"], () => drawActivity(data, bins));
  drawIf(data.objects.name.length, ["sightings"], () => drawSightings(data, bins, selection));
  drawIf(data.residuals.total, ["ranges"], () => drawRangeResiduals(data, bins, selection));
  drawIf(data.air.time.length, ["air"], () => drawAir(data.air));
  drawHistograms(data);
}
