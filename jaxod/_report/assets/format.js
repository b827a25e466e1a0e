// Text and elements. Names reach the page only through textContent, so none can become markup.

const MISSING = "–";

const signed = (text) => text.replace("-", Number(text) ? "−" : "");
const fixed = (decimals) => (value) => (Number.isFinite(value) ? signed(value.toFixed(decimals)) : MISSING);
const whole = (value) => (Number.isFinite(value) ? value.toLocaleString("en") : MISSING);
const brief = (value) => (Number.isFinite(value) ? String(Number(value.toPrecision(3))).replace("-", "−") : MISSING);
const indices = (length) => Array.from({ length }, (_, index) => index);
const pick = (column, rows) => rows.map((row) => column[row]);

function utc(seconds, length = 19) {
  return Number.isFinite(seconds) ? new Date(1000 * seconds).toISOString().slice(0, length).replace("T", " ") : MISSING;
}

function element(tag, textContent = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent }, properties);
}

function termElement({ word, colour }) {
  const term = element("span", word, { className: "term" });
  term.style.setProperty("--colour", colour);
  return term;
}
