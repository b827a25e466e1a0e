// Ranges and tick marks. An axis has a `title` and a `range`, and may be `time`, `integer` or `log`, or have `names`.

const LONGEST_LABEL = 12;
const MINUTE = 60;
const HOUR = 3600;
const DAY = 86400;
const TIME_STEPS = [
  1,
  2,
  5,
  10,
  30,
  ...[1, 2, 5, 10, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
];

const timeAxis = (range) => ({ title: "UTC", range, time: true });

// The range that holds every finite value, with a margin.
function extent(...columns) {
  let [low, high] = [Infinity, -Infinity];
  for (const column of columns) {
    for (const value of column) {
      if (!Number.isFinite(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  if (low > high) return [0, 1];
  const margin = 0.04 * (high - low) || 1;
  return [low - margin, high + margin];
}

// A range that is at least so wide, since a narrower one would make noise look like a signal.
function widened([low, high], least) {
  const more = Math.max(0, least - (high - low)) / 2;
  return [low - more, high + more];
}

// Labels for an axis, cut at the start or else at the end; none if either cut would make two of them the same.
function shortened(names) {
  const cuts = [
    (letters) => `…${letters.slice(1 - LONGEST_LABEL).join("")}`,
    (letters) => `${letters.slice(0, LONGEST_LABEL - 1).join("")}…`,
  ];
  const trials = cuts.map((cut) => names.map((name) => ([...name].length > LONGEST_LABEL ? cut([...name]) : name)));
  return trials.find((labels) => new Set(labels).size === labels.length);
}

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= least * (1 - 1e-9));
}

function timeStep(least) {
  return TIME_STEPS.find((step) => step >= least) ?? DAY * roundStep(Math.max(1, least / DAY));
}

// About `count` round values in a range, each with its label. With `names`, every whole number from 1 has its own.
// The values on a `log` axis are exponents of ten.
function ticks([low, high], count, { time, integer, log, names, steps }) {
  if (names) {
    return names
      .map((label, place) => ({ value: place + 1, label }))
      .filter(({ value }) => value >= low && value <= high);
  }
  const least = (high - low) / count;
  const round = roundStep(integer || log ? Math.max(least, 1) : least);
  const step = time ? timeStep(least) : (least > 10 && steps?.find((each) => each >= least)) || round;
  const first = Math.ceil(low / step);
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const label = (value, place) => {
    if (log) return powerOfTen(value);
    if (!time) return decimals ? fixed(decimals)(value) : whole(value);
    const day = new Date(1000 * value).toUTCString().slice(5, 11).replace(/^0/, "");
    if (value % DAY === 0) return day;
    const dated = place === 0 && Math.floor(high / DAY) < Math.ceil(low / DAY);
    return `${dated ? `${day} ` : ""}${utc(value, step < MINUTE ? 19 : 16).slice(11)}`;
  };
  return indices(Math.max(0, Math.floor(high / step) - first + 1)).map((place) => {
    const value = (first + place) * step + 0;
    return { value, label: label(value, place) };
  });
}

function powerOfTen(exponent) {
  return `10${[...String(exponent)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("")}`;
}
