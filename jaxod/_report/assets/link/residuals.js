// Charts of residuals: measured minus computed, with azimuth on the sky.

const QUANTITIES = [
  { key: "range", title: "Range", unit: "m" },
  { key: "azimuth", title: "Azimuth", unit: "°" },
  { key: "elevation", title: "Elevation", unit: "°" },
  { key: "rate", title: "Range rate", unit: "m/s" },
];
const HISTOGRAM_BINS = 41;
const MEDIAN_BINS = 24;
const FEWEST_IN_A_BIN = 8;

const pointTimes = Float64Array.from(points.seconds, (seconds, row) => tracks.epoch[points.track[row]] + seconds);
const isSample = points.total > points.track.length;

function pointsOf(trackRows) {
  const wanted = new Uint8Array(tracks.name.length);
  for (const row of trackRows) wanted[row] = 1;
  return where(points.track, (track) => wanted[track]);
}

const measuredIn = (columns, rows) => QUANTITIES.filter(({ key }) => rows.some((row) => !isNaN(columns[key][row])));

// Wide enough for zero, and for all but the wildest values.
function residualAxis(unit, ...columns) {
  const values = new Float32Array(columns.flat().filter(Number.isFinite)).sort();
  const [low, high] = extent(
    [0],
    [0.01, 0.99].map((share) => values[Math.round(share * (values.length - 1))]),
  );
  return { title: `Residual, ${unit}`, range: widened([low, high], 1.4 * (high - low)), clamped: true };
}

function pointLayers(rows, x, y, unit, { word, colour = "blue", opacity } = {}) {
  const trackOf = (row) => tracks.name[points.track[row]];
  const describe = (row) => `${trackOf(row)}: ${withUnit(brief(y[row]), unit)}\n${utc(pointTimes[row])}`;
  const shared = { x, y, describe, target: (row) => opening("track", trackOf(row)) };
  return [
    {
      ...shared,
      word: "rejected",
      colour: "red",
      radius: 1.2,
      opacity: 0.6,
      rows: rows.filter((row) => !points.used[row] && !isNaN(y[row])),
    },
    { ...shared, word, colour, opacity, rows: rows.filter((row) => points.used[row]) },
  ];
}

// Which of `count` equal bins of a range a value falls in; none, if it is outside.
const binOf = (value, [low, high], count) => Math.floor((count * (value - low)) / (high - low));
const binCentres = ([low, high], count) => indices(count).map((bin) => low + ((bin + 0.5) * (high - low)) / count);

// The median of the used points in bins of x, in which a pattern shows that the scatter would hide.
function medianLayer(rows, x, y, range, unit) {
  const bins = indices(MEDIAN_BINS).map(() => []);
  for (const row of rows) if (points.used[row] && !isNaN(y[row])) bins[binOf(x[row], range, MEDIAN_BINS)]?.push(row);
  const medians = (column) =>
    bins.map((bin) =>
      bin.length < FEWEST_IN_A_BIN ? NaN : new Float64Array(pick(column, bin)).sort()[bin.length >> 1],
    );
  const levels = medians(y);
  const describe = (bin) => `Median of ${counted(bins[bin].length, "point")}: ${withUnit(brief(levels[bin]), unit)}`;
  return {
    word: "median",
    colour: "ink",
    line: 1.5,
    radius: 1.5,
    rows: indices(MEDIAN_BINS),
    x: medians(x),
    y: levels,
    describe,
  };
}

function histogram(id, rows, { key, title, unit }) {
  const values = pick(
    points.residual[key],
    rows.filter((row) => points.used[row]),
  );
  const { range, title: label } = residualAxis(unit, values);
  const counts = new Float64Array(HISTOGRAM_BINS);
  for (const value of values) counts[binOf(value, range, HISTOGRAM_BINS)]++;
  const width = (range[1] - range[0]) / HISTOGRAM_BINS;
  return chart(`${id}.${key}`, {
    title,
    x: { title: label, range },
    y: { title: "Points", range: [0, 1.06 * Math.max(1, ...counts)], integer: true },
    layers: [{ colour: "blue", rows: indices(HISTOGRAM_BINS), x: binCentres(range, HISTOGRAM_BINS), y: counts, width }],
  });
}

// One chart for each quantity, of some tracks in time. Each track's mean is always at hand; its points may not be.
function trackResiduals(trackRows, { range, bands }) {
  const rows = isSample ? [] : pointsOf(trackRows);
  const measured = new Set([...measuredIn(tracks.mean, trackRows), ...measuredIn(points.residual, rows)]);
  return QUANTITIES.filter((quantity) => measured.has(quantity)).map(({ key, title, unit }) => {
    const [means, values] = [tracks.mean[key], points.residual[key]];
    const used = rows.filter((row) => points.used[row]);
    const describe = (row) =>
      `${tracks.name[row]}: mean ${withUnit(brief(means[row]), unit)}\n${utc(tracks.epoch[row])}`;
    const target = (row) => opening("track", tracks.name[row]);
    return chart(`own.${key}`, {
      title,
      bands,
      x: timeAxis(range),
      y: residualAxis(unit, pick(means, trackRows), pick(values, used.length ? used : rows)),
      layers: [
        ...pointLayers(rows, pointTimes, values, unit, { word: "point", opacity: 0.45 }),
        {
          word: "track's mean",
          colour: "ink",
          radius: 2.5,
          rows: trackRows,
          x: tracks.epoch,
          y: means,
          describe,
          target,
        },
      ],
    });
  });
}
