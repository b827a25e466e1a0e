// Numbers and times as text.

const MISSING = "–";

const indices = (length) => Array.from({ length }, (_, index) => index);
const pick = (column, rows) => rows.map((row) => column[row]);
const where = (column, test) => indices(column.length).filter((row) => test(column[row], row));
const sortedBy = (column, rows) =>
  rows.toSorted((a, b) => column[a] - column[b] || isNaN(column[a]) - isNaN(column[b]));

const signed = (text) => text.replace(/^-/, Number(text) ? "−" : "");
const fixed = (decimals) => (value) => (Number.isFinite(value) ? signed(value.toFixed(decimals)) : MISSING);
const whole = (value) => (Number.isFinite(value) ? Math.round(value).toLocaleString("en").replace("-", "−") : MISSING);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const withUnit = (text, unit) =>
  text === MISSING || !unit ? text : `${text}${unit[0] === "°" ? "" : "\u00a0"}${unit}`;

// To three significant digits, or to the unit if it is larger.
function brief(value) {
  if (!value || !(Math.abs(value) < 999.5)) return whole(value);
  return fixed(Math.min(12, 2 - Number(value.toExponential(2).split("e")[1])))(value);
}

// The same without trailing zeros, for a value that was stated and not measured.
const nominal = (value) =>
  brief(value)
    .replace(/(\.\d*?)0+$/, "$1")
    .replace(/\.$/, "");

// To the second digit of the uncertainty.
function withDoubt(value, sigma) {
  if (!(sigma > 0 && Number.isFinite(value + sigma))) return brief(value);
  const format = fixed(Math.min(12, Math.max(0, 1 - Math.floor(Math.log10(sigma)))));
  return `${format(value)}\u00a0± ${format(sigma)}`;
}

function utc(seconds, length = 19) {
  return Number.isFinite(seconds) ? new Date(1000 * seconds).toISOString().slice(0, length).replace("T", " ") : MISSING;
}

const minute = (seconds) => utc(seconds, 16);
