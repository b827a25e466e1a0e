// The evidence for an object's manoeuvres: its mean orbit at each track, in which each part of a burn is a step.

const HEIGHT_CHART = { id: "own.height", title: "Height", label: "Mean height", unit: "km", least: 0.1, decimals: 3 };
const PLANE_CHART = { id: "own.plane", title: "Plane", label: "Change", unit: "°", least: 0.01, decimals: 4 };
const SHAPE_CHART = { id: "own.shape", title: "Shape", label: "Change", unit: "km", least: 0.5, decimals: 3 };
const ORBIT_STEPS =
  "A burn along the orbit is a step in the height and the shape; one across it, in the plane; and a radial one, in " +
  "the shape. Plane and shape are without their steady drift. Their daily wobble is the Earth's uneven gravity.";

// Thrust that still runs is shaded up to the object's last track.
function manoeuvreBands(made, lastSeen) {
  const { kind, earliest, latest, time } = manoeuvres;
  const span = (row) => ({ start: earliest[row], end: latest[row] || lastSeen, instant: time[row] });
  const spansOf = (word) => made.filter((row) => kind[row] === word).map(span);
  return termsIn(pick(kind, made)).map((term) => ({ ...term, spans: spansOf(term.word) }));
}

// Only an object that has manoeuvred is in `data.history`. Of any other, there is the height at each of its `own` tracks.
function meanOrbitSection(name, own, bands) {
  const title = "The mean orbit at each track";
  const nodes = where(data.history.object, (mover) => mover === name).sort(
    (a, b) => data.history.time[a] - data.history.time[b],
  );
  if (!nodes.length) {
    const [times, heights] = [pick(tracks.epoch, own), pick(tracks.height, own)];
    return (
      heights.some(Number.isFinite) && subsection(title, elementChart(HEIGHT_CHART, times, { "": heights }, bands))
    );
  }
  const column = (key) => pick(data.history[key], nodes);
  const times = column("time");
  const steps = (key, period) => withoutDrift(times, column(key), bands, period);
  const sine = Math.sin((column("inclination")[0] * Math.PI) / 180);
  const plane = { inclination: steps("inclination"), "node × sin i": steps("node", 360).map((turn) => turn * sine) };
  const shape = { "a·e cos ω": steps("shapeCos"), "a·e sin ω": steps("shapeSin") };
  return subsection(
    title,
    lead(ORBIT_STEPS),
    abreast(
      elementChart(HEIGHT_CHART, times, { "": column("height") }, bands),
      elementChart(PLANE_CHART, times, plane, bands),
      elementChart(SHAPE_CHART, times, shape, bands),
    ),
  );
}

// `series` has one or two columns, by their words in the legend.
function elementChart({ id, title, label, unit, least, decimals }, x, series, bands) {
  const layer = ([word, y], place) => {
    const describe = (row) => `${withUnit(fixed(decimals)(y[row]), unit)}\n${utc(x[row])}`;
    return { word, colour: place ? "orange" : "blue", line: 1.5, rows: where(y, Number.isFinite), x, y, describe };
  };
  return chart(id, {
    title,
    bands,
    x: timeAxis(widened(extent(x), HOUR)),
    y: { title: `${label}, ${unit}`, range: widened(extent(...Object.values(series)), least) },
    layers: Object.entries(series).map(layer),
  });
}

// The change since the first value, less the mean rate of the intervals that hold no burn. An angle has a `period`.
function withoutDrift(times, values, bands, period = Infinity) {
  const burns = bands.find(({ word }) => word === "burn")?.spans ?? [];
  const wrapped = (change) => (period < Infinity ? change - period * Math.round(change / period) : change);
  const intervals = times.slice(1).map((end, place) => ({
    seconds: end - times[place],
    change: wrapped(values[place + 1] - values[place]),
    quiet: !burns.some((burn) => burn.start <= end && burn.end >= times[place]),
  }));
  const total = (key) => intervals.reduce((sum, interval) => sum + (interval.quiet ? interval[key] : 0), 0);
  const rate = total("change") / total("seconds") || 0;
  let sum = 0;
  return [0, ...intervals.map(({ seconds, change }) => (sum += change - rate * seconds))];
}
