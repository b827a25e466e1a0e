// The columns of a list. Each has a `title`, the `values` that it is sorted by, and gives each row's `cell`.
// Those that are `searched` hold text.

const LONG_NAME = 14; // letters; a longer one may wrap anywhere

function textColumn(title, values, cell = (row) => values[row]) {
  return { title, values, cell, searched: true, style: (row) => (values[row].length > LONG_NAME ? "long" : null) };
}

const nameColumn = (title, kind, values) => textColumn(title, values, (row) => nameLink(kind, values[row]));
const proseColumn = (title, values) => ({ title, values, cell: (row) => values[row], style: () => "prose" });

function termColumn(title, values, termOf) {
  return textColumn(title, values, (row) => termElement(termOf(values[row])));
}

// `format` takes a value and its row.
function numberColumn(title, unit, values, format, hint) {
  return { title, unit, hint, values, isNumber: true, cell: (row) => format(values[row], row), style: () => "number" };
}

function timeColumn(title, values, format = minute) {
  const unbroken = (text) => element("span", { style: "display: inline-block" }, text);
  const cell = (row) =>
    format(values[row])
      .split(" ")
      .flatMap((part) => [" ", unbroken(part)])
      .slice(1);
  return { ...numberColumn(title, "UTC", values), cell };
}

function doubtColumn(title, unit, values, sigmas, hint) {
  return numberColumn(title, unit, values, (value, row) => withDoubt(value, sigmas[row]), hint);
}

// A filter of a list: for each of its options, a test of a row.
function wordFilter(values) {
  return new Map(
    [...new Set(values)]
      .filter(Boolean)
      .sort()
      .map((word) => [word, (row) => values[row] === word]),
  );
}
