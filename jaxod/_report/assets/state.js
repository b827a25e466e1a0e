// The page's one state, which lives in the address. All that is shown follows from it.
//
//   view          which of the views is chosen
//   q             a search, whose results take the view's place
//   kind, name    the object, track or other item that is open in front of those
//   ID.SETTING    the filters, sort and page of a list, the zoom of a chart, or another choice. Those of an open item
//                 begin with "own.", and those of a search with "found."

const address = () => new URLSearchParams(location.hash.slice(1));
const setting = (key) => address().get(key) ?? "";

// The address after these changes. An empty value removes its key, and a key that ends in a dot all that it begins.
function href(changes) {
  const state = address();
  for (const [key, value] of Object.entries(changes)) {
    for (const old of [...state.keys()]) if (key.endsWith(".") && old.startsWith(key)) state.delete(old);
    if (value) state.set(key, value);
    else state.delete(key);
  }
  return `#${state}`;
}

const opening = (kind, name) => ({ kind, name, "own.": "" });
const CLOSING = opening("", "");
const searching = (q) => ({ ...CLOSING, q, "found.": "" });
const viewing = (view) => ({ ...searching(""), view });

const link = (changes, ...text) => element("a", { href: href(changes) }, text);
const nameLink = (kind, name) => name && link(opening(kind, name), name);

// A menu that keeps its choice under `key`. The first of the `options` is the default.
function menu(label, key, options, alsoChanged = {}) {
  const chosen = choice(key, options);
  const items = options.map((word) => element("option", { value: word, selected: word === chosen ? "" : null }, word));
  const onchange = ({ target }) => go(href({ [key]: target.selectedIndex ? target.value : "", ...alsoChanged }));
  return element("label", {}, label, element("select", { onchange }, items));
}

function choice(key, options) {
  return options.includes(setting(key)) ? setting(key) : options[0];
}
