// Re-entries: their windows, and the ground tracks within those.

const WINDOWS_DRAWN = 12;
const MAPS_DRAWN = 2;

const { ground } = data;
const groundOf = (row) => where(ground.object, (name) => name === objects.name[row]);

function reentryText(row) {
  const [time, earliest, latest] = [objects.reentry, objects.earliest, objects.latest].map((column) => column[row]);
  const end = latest ? `to ${minute(latest)}` : "with no end, since its drag is poorly known";
  return `${objects.reentryState[row] === "past" ? "Probably came down" : "Re-enters"} at about ${minute(time)}${earliest ? `. The 95% window is from ${minute(earliest)} ${end}` : ""}`;
}

// One row for each object, the soonest on top. A window that has no end runs off the chart.
function windowsChart(soonest) {
  const shown = soonest.toReversed();
  const [times, earliest, latest] = [objects.reentry, objects.earliest, objects.latest].map((column) =>
    pick(column, shown),
  );
  const range = widened(extent(times, earliest, latest), HOUR);
  const places = indices(shown.length);
  const bars = (word, colour, chosen) => {
    const x = chosen.flatMap((place) => [earliest[place], latest[place] || range[1], NaN]);
    const y = chosen.flatMap((place) => [place + 1, place + 1, NaN]);
    return { word, colour, line: 7, radius: 0, opacity: 0.5, rows: indices(x.length), x, y };
  };
  const describe = (place) => `${objects.name[shown[place]]}\n${reentryText(shown[place])}`;
  const target = (place) => opening("object", objects.name[shown[place]]);
  return chart("windows", {
    title: "The soonest windows",
    tall: shown.length > WINDOWS_DRAWN / 2,
    x: timeAxis(range),
    y: { title: "", range: [0.4, shown.length + 0.6], names: shortened(pick(objects.name, shown)) ?? [] },
    layers: [
      bars("95% window", "blue", where(latest, Boolean)),
      bars(
        "open window",
        "amber",
        where(earliest, (time, place) => time && !latest[place]),
      ),
      {
        word: "forecast",
        colour: "ink",
        radius: 3.5,
        rows: places,
        x: times,
        y: places.map((place) => place + 1),
        describe,
        target,
      },
    ],
  });
}

function groundChart(id, row) {
  const rows = groundOf(row);
  const { time, longitude: x, latitude: y } = ground;
  const describe = (point) => `${minute(time[point])}\n${fixed(1)(y[point])}°, ${fixed(1)(x[point])}°`;
  const path = { x, y, describe, line: rows.length > 500 ? 0.6 : 1.4, radius: 0, gap: 180 };
  const forecast = objects.reentry[row];
  const sites = {
    rows: radarTable.rows,
    x: radars.longitude.map((east) => ((east + 540) % 360) - 180),
    y: radars.latitude,
  };
  return (
    rows.length > 0 &&
    chart(id, {
      title: `Where ${objects.name[row]} may come down`,
      caption:
        "Its place at each time of the window. No one point is a prediction, and debris lands further along the track.",
      tall: true,
      x: { title: "Longitude, °", range: [-180, 180], steps: [30, 60, 90] },
      y: { title: "Latitude, °", range: [-90, 90], steps: [30, 90] },
      layers: [
        { ...path, word: "earlier", colour: "blue", rows: rows.filter((point) => time[point] <= forecast) },
        { ...path, word: "later", colour: "orange", rows: rows.filter((point) => time[point] >= forecast) },
        {
          word: "forecast",
          colour: "ink",
          radius: 4,
          rows: rows.filter((point) => time[point] === forecast),
          x,
          y,
          describe,
        },
        { ...sites, word: "radar", colour: "teal", radius: 3, describe: (radar) => radars.name[radar] },
      ],
    })
  );
}

function reentryCharts() {
  const soonest = reentriesThatAre("coming").slice(0, WINDOWS_DRAWN);
  const mapped = soonest.filter((row) => groundOf(row).length).slice(0, MAPS_DRAWN);
  const charts = [
    soonest.length > 0 && windowsChart(soonest),
    mapped.map((row, place) => groundChart(`ground${place + 1}`, row)),
  ];
  return mapped.length === 1 ? inPairs(charts) : [charts[0], inPairs(charts[1])];
}
