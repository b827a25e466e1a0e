// The catalogue and its radars from run to run, and the density of the air.

const SERIES_COLOURS = ["blue", "orange", "teal", "purple", "amber", "red"];
const BIASES = [
  ["range_bias_m", "Range bias", "m"],
  ["azimuth_bias_deg", "Azimuth bias", "°"],
  ["elevation_bias_deg", "Elevation bias", "°"],
  ["time_bias_s", "Clock bias", "s"],
  ["range_rate_bias_m_s", "Range rate bias", "m/s"],
];
const SCATTERS = [
  ["rms_range_m", "Range", "m"],
  ["rms_azimuth_deg", "Azimuth", "°"],
  ["rms_elevation_deg", "Elevation", "°"],
  ["rms_range_rate_m_s", "Range rate", "m/s"],
];

const { runs, air } = data;
const hasTrends = runs.time.length > 1;
const shareLinked = ({ tracks, linked }) => linked?.map((count, run) => (100 * count) / tracks[run]);

// Each of the `series` has a `word`, its values `y` at each run, and perhaps their `sigma`. The scale includes zero.
function trendChart(id, title, unit, series) {
  const layer = ({ word, colour, y, sigma }, place) => {
    const describe = (run) =>
      `${word}: ${unit ? withUnit(withDoubt(y[run], sigma?.[run]), unit) : whole(y[run])}\nrun around ${minute(runs.time[run])}`;
    const rows = y?.some(Number.isFinite) ? indices(y.length) : [];
    return {
      word,
      colour: colour ?? SERIES_COLOURS[place],
      line: 1.5,
      radius: 2.5,
      rows,
      x: runs.time,
      y,
      sigma,
      describe,
    };
  };
  const layers = series.map(layer).filter(({ rows }) => rows.length);
  const ends = layers.flatMap(({ y, sigma }) =>
    [-1, 1].map((side) => y.map((value, run) => value + side * (sigma?.[run] || 0))),
  );
  const y = { title: unit || "Count", range: extent([0], ...ends), integer: !unit };
  return layers.length > 0 && chart(id, { title, x: timeAxis(extent(runs.time)), y, layers });
}

function trendsSection() {
  const { counts } = runs;
  const counting = (...words) => words.map((word) => ({ ...termOf(word), y: counts[word] }));
  const stations = pick(radars.name, busiestRadars).filter((name) => runs.stations.includes(name));
  const each = (series) =>
    stations
      .slice(0, SERIES_COLOURS.length)
      .map((word) => ({ word, ...series(runs.radars[runs.stations.indexOf(word)]) }));
  return section(
    "From run to run",
    abreast(
      trendChart("trend.objects", "The catalogue", "", [
        { word: "objects", y: counts.objects },
        { word: "seen again", colour: "teal", y: counts.updated },
      ]),
      trendChart("trend.changes", "Objects gained and missing", "", counting("new", "lost", "flagged")),
      trendChart("trend.manoeuvres", "Manoeuvres found", "", [{ word: "new", colour: "red", y: counts.manoeuvres }]),
    ),
    stations.length > SERIES_COLOURS.length &&
      lead("These are the busiest radars. Each radar's own view has its trends."),
    inPairs(
      trendChart(
        "trend.tracks",
        "Tracks of each radar",
        "",
        each(({ tracks }) => ({ y: tracks })),
      ),
      trendChart(
        "trend.linked",
        "Share linked",
        "%",
        each((radar) => ({ y: shareLinked(radar) })),
      ),
      trendChart(
        "trend.scatter",
        "Range residuals, RMS",
        "m",
        each((radar) => ({ y: radar.rms_range_m })),
      ),
      trendChart(
        "trend.bias",
        "Estimated range bias",
        "m",
        each((radar) => ({ y: radar.estimated_range_bias_m, sigma: radar.sigma_range_bias_m })),
      ),
    ),
  );
}

function radarTrends(name) {
  const radar = runs.radars[runs.stations.indexOf(name)] ?? {};
  const bias = ([key, title, unit]) => {
    const series = [
      { word: "estimate", y: radar[`estimated_${key}`], sigma: radar[`sigma_${key}`] },
      { word: "used", y: radar[key] },
    ];
    return `estimated_${key}` in radar && trendChart(`own.trend.${key}`, title, unit, series);
  };
  return abreast(
    trendChart("own.trend.tracks", "Tracks", "", [
      { word: "all", y: radar.tracks },
      { word: "linked", y: radar.linked },
    ]),
    SCATTERS.map(([key, title, unit]) =>
      trendChart(`own.trend.${key}`, `${title} residuals`, unit, [{ word: "RMS", y: radar[key] }]),
    ),
    BIASES.map(bias),
  );
}

function airView() {
  const { time: x, height, factor: y, sigma, forecast } = air;
  const ahead = pick(x, where(forecast, Boolean)).sort((a, b) => a - b);
  const describe = (row) => `${whole(height[row])} km: ${withDoubt(y[row], y[row] * sigma[row])}\n${minute(x[row])}`;
  const layer = (level, place) => {
    const rows = where(height, (each) => each === level);
    return {
      word: `${whole(level)} km`,
      colour: SERIES_COLOURS[place % SERIES_COLOURS.length],
      line: 1.5,
      radius: 1,
      rows,
      x,
      y,
      describe,
    };
  };
  return section(
    "The air",
    lead("Density as a multiple of the mean atmosphere's, from the decay of all the objects together."),
    chart("air", {
      title: "Density correction",
      tall: true,
      x: timeAxis(extent(x)),
      y: { title: "Factor on the density", range: extent(y, [1]) },
      layers: [...new Set(height)].map(layer),
      bands: [
        { word: "forecast", colour: "grey", spans: ahead.length ? [{ start: ahead[0], end: ahead.at(-1) }] : [] },
      ],
    }),
  );
}
