// The pieces of a page. Text reaches it only as text nodes and attributes, so no name can become markup.

// Children may be nested in arrays, and any that is false, null or undefined is left out.
function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made[name] = value;
    else if (value != null) made.setAttribute(name, value);
  }
  made.append(...present(children));
  return made;
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);
const section = (title, ...children) => element("section", {}, element("h2", { tabindex: -1 }, title), children);
const subsection = (title, ...children) => element("section", {}, element("h3", {}, title), children);
const lead = (...text) => element("p", { class: "lead" }, text);
const abreast = (...cards) => element("div", { class: "row" }, cards);
const inPairs = (...cards) => element("div", { class: "row wide" }, cards);
const bullets = (items) =>
  element("ul", { class: "card" }, present(items.map((item) => item && element("li", {}, item))));

function termElement({ word, colour }) {
  const term = element("span", { class: "term" }, word);
  term.style.setProperty("--colour", `var(--${colour})`);
  return term;
}

// A card of labelled values. One that is empty or missing is left out.
function facts(title, values) {
  const known = Object.entries(values).filter(([, value]) => value && value !== MISSING);
  const items = known.map(([label, value]) => [element("dt", {}, label), element("dd", {}, value)]);
  return (
    known.length > 0 && element("div", { class: "card facts" }, element("h3", {}, title), element("dl", {}, items))
  );
}
