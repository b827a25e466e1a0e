// Ranges and tick marks.

const LONGEST_LABEL = 8;
const MINUTE = 60;
const HOUR = 3600;
const DAY = 86400;
const TIME_STEPS = [1, 2, 5, 10, 30, ...[1, 2, 5, 10, 30].map((n) => n * MINUTE), ...[1, 2, 3, 6, 12].map((n) => n * HOUR)];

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
  const margin = 0.03 * (high - low) || 1;
  return [low - margin, high + margin];
}

// The ends of long names are what tells them apart.
function shortened(name) {
  const letters = [...name];
  return letters.length > LONGEST_LABEL ? `…${letters.slice(1 - LONGEST_LABEL).join("")}` : name;
}

function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= least * (1 - 1e-9));
}

function timeStep(least) {
  return TIME_STEPS.find((step) => step >= least) ?? DAY * roundStep(Math.max(1, least / DAY));
}

// About `count` round values in a range, each with its label. With `names`, every whole number from 1 has its own.
function ticks([low, high], count, { time, integer, names }) {
  if (names) {
    const all = names.map((name, place) => ({ value: place + 1, label: shortened(name) }));
    return all.filter(({ value }) => value >= low && value <= high);
  }
  const least = (high - low) / count;
  const step = time ? timeStep(least) : roundStep(integer ? Math.max(least, 1) : least);
  const first = Math.ceil(low / step);
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const label = (value, place) => {
    if (!time) return decimals ? fixed(decimals)(value) : whole(value).replace("-", "−");
    if (value % DAY === 0) return utc(value, 10);
    const dated = place === 0 && Math.floor(high / DAY) < Math.ceil(low / DAY);
    return utc(value, step < MINUTE ? 19 : 16).slice(dated ? 0 : 11);
  };
  return indices(Math.floor(high / step) - first + 1).map((place) => {
    const value = (first + place) * step + 0;
    return { value, label: label(value, place) };
  });
}
