// Shows what the address says, and moves from one address to the next without losing the reader's place.
//
// A report has `views`, each with a `title` and a `render`, of which the first goes under the summary; the `tables`
// that a search looks in; and `kinds` of item, each with its `names` and a `render` of one row.

const part = (id) => document.getElementById(id);
const isPrinting = () => document.documentElement.classList.contains("printing");
const HEADLINE = document.title;
let report;

function start(description) {
  report = description;
  document.querySelector("nav").hidden = false;
  part("search").oninput = ({ target }) =>
    go(href(searching(target.value)), { replace: setting("q") && !setting("kind") });
  addEventListener("click", followLink);
  addEventListener("keydown", pressKey);
  addEventListener("popstate", () => {
    render();
    focusOn(history.state?.focus);
  });
  addEventListener("scroll", () => document.activeElement.tagName === "CANVAS" || hideTooltip());
  addEventListener("resize", drawCharts);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawCharts);
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  render();
}

// Paper takes the open item or the search, if there is one, and else every view.
function render() {
  const [kind, query, views] = [setting("kind"), setting("q").trim(), Object.keys(report.views)];
  const chosen = kind || query ? [] : isPrinting() ? views : [choice("view", views)];
  const content = kind
    ? item(kind, setting("name"))
    : query
      ? results(query)
      : chosen.map((view) => report.views[view].render());
  hideTooltip();
  if (kind || !query) part("announcement").replaceChildren();
  part("summary").classList.toggle("passed", !chosen.includes(views[0]));
  part("content").replaceChildren(...present([content]));
  part("views").replaceChildren(
    ...present([views.map((view) => viewLink(view, chosen.includes(view))), warningsLink()]),
  );
  if (part("search").value !== setting("q")) part("search").value = setting("q");
  document.title = kind ? `${setting("name")} · ${HEADLINE}` : HEADLINE;
  drawCharts();
}

function viewLink(view, isChosen) {
  return element(
    "a",
    { href: href(viewing(view)), "aria-current": isChosen ? "page" : null },
    report.views[view].title,
  );
}

// A copied address may lead past the summary, but not past its warnings.
function warningsLink() {
  const heading = document.querySelector("#warnings h2");
  return heading && element("a", { class: "alert", href: href(viewing("")) }, heading.textContent);
}

function item(kind, name) {
  const { names, render } = Object.hasOwn(report.kinds, kind) ? report.kinds[kind] : { names: [] };
  const row = names.indexOf(name);
  const title = element(
    "h2",
    { tabindex: -1 },
    element("small", {}, `${kind[0].toUpperCase()}${kind.slice(1)} `),
    name,
  );
  const button = element("button", { class: "button", "aria-keyshortcuts": "Escape", onclick: closeItem }, "Close");
  const body = row < 0 ? lead(`This report has no ${kind} of that name. `, report.leftOut) : render(row);
  return element("section", { id: "item" }, element("div", { class: "heading" }, title, button), body);
}

function results(query) {
  const found = Object.entries(report.tables).map(([id, table]) => ({ id, table, rows: table.search(query) }));
  const lists = found.filter(({ rows }) => rows.length);
  const titleOf = ({ table, rows }) => `${table.title}: ${whole(rows.length)}`;
  part("announcement").textContent = lists.map(titleOf).join(", ") || "Nothing matches";
  return section(
    `Search for “${query}”`,
    lead(lists.length ? "" : "Nothing in this report matches. ", report.leftOut),
    lists.map((list) => subsection(titleOf(list), list.table.listing(`found.${list.id}`, list.rows))),
  );
}

// The same address always gives the same controls, so the focus is kept as a place among them.
const controls = () => [...document.querySelectorAll("a, button, input, select, canvas")];
const placeOfFocus = () => controls().indexOf(document.activeElement);
const screenName = () => JSON.stringify(["view", "q", "kind", "name"].map(setting));

function focusOn(place) {
  (controls()[place] ?? document.querySelector("#content h2"))?.focus({ preventScroll: true });
}

// Each entry of the history keeps its `focus`, and that of an open item the place of its `opener`.
function go(target, { replace = false } = {}) {
  const [before, here] = [screenName(), { focus: placeOfFocus(), scroll: scrollY }];
  const opener = setting("kind") ? history.state?.opener : here;
  const inNavigation = document.activeElement.closest("nav");
  history.replaceState({ ...history.state, focus: here.focus }, "");
  history[replace || target === location.hash ? "replaceState" : "pushState"](
    { opener, focus: here.focus },
    "",
    target,
  );
  render();
  const moved = screenName() !== before;
  if (moved) scrollTo(0, 0);
  focusOn(moved && !inNavigation ? -1 : here.focus);
}

function closeItem() {
  const opener = history.state?.opener;
  go(href(CLOSING));
  focusOn(opener?.focus);
  if (opener) scrollTo(0, opener.scroll);
}

function followLink(event) {
  const anchor = event.target.closest("a");
  if (!anchor || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  anchor.focus();
  go(anchor.getAttribute("href"));
}

function pressKey(event) {
  if (event.key === "Escape" && (setting("kind") || setting("q"))) {
    event.preventDefault();
    if (setting("kind")) closeItem();
    else go(href(searching("")));
  } else if (event.key === "/" && !event.target.matches("input, select") && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    part("search").focus();
    part("search").select();
  }
}

let placeBeforePrinting;

function setPrinting(printing) {
  if (printing) placeBeforePrinting = { focus: placeOfFocus(), scroll: scrollY };
  document.documentElement.classList.toggle("printing", printing);
  render();
  if (printing) return;
  focusOn(placeBeforePrinting.focus);
  scrollTo(0, placeBeforePrinting.scroll);
}
