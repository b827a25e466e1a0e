// A list that can be searched, filtered and sorted. Only one page of it is ever in the document.

const PAGE_ROWS = 20;
const collator = new Intl.Collator("en", { numeric: true });

class Table {
  #haystack;
  #last = new Map();

  // `filters` are by title, as `wordFilter` makes them. `aliases` are further columns of text that a search looks in.
  constructor(title, columns, { filters = {}, aliases = [], rows } = {}) {
    Object.assign(this, { title, columns, filters, aliases });
    this.rows = rows ?? indices(columns[0].values.length);
  }

  // The rows that hold every word of a query. A status counts only from its start, or "linked" would find "unlinked".
  search(query) {
    const searched = [...this.columns.filter(({ searched }) => searched).map(({ values }) => values), ...this.aliases];
    this.#haystack ??= searched[0]?.map((_, row) => ` ${searched.map((text) => text[row]).join(" ")}`.toLowerCase());
    const words = query
      .toLowerCase()
      .split(/\s+/)
      .map((word) => (TERMS.has(word) ? ` ${word}` : word));
    return this.rows.filter((row) => words.every((word) => this.#haystack?.[row].includes(word)));
  }

  // The list under this `id` in the state, of all the rows or of some. Columns that would be empty are left out.
  listing(id, rows = this.rows, { without = [] } = {}) {
    const filled = ({ values, isNumber }) => rows.some((row) => (isNumber ? !isNaN(values[row]) : values[row]));
    const columns = this.columns.filter((column) => !without.includes(column.title) && filled(column));
    const filters = this.#filtersFor(id, rows);
    const shown = this.#arranged(id, rows, filters);
    const pages = Math.max(1, Math.ceil(shown.length / PAGE_ROWS));
    const page = Math.min(Math.max(1, parseInt(setting(`${id}.page`)) || 1), pages);
    const menus = filters.map(({ title, key, options }) => menu(title, key, options, { [`${id}.page`]: "" }));
    const body = shown.slice((page - 1) * PAGE_ROWS, page * PAGE_ROWS).map((row) => tableRow(columns, row));
    const head = element(
      "thead",
      {},
      element(
        "tr",
        {},
        columns.map((column) => sortingHeading(id, column)),
      ),
    );
    return element(
      "div",
      { id, class: "card listing" },
      element("div", { class: "controls" }, menus, pages > 1 && pager(id, page, pages, shown.length)),
      body.length
        ? element("table", { "aria-label": this.title }, head, element("tbody", {}, body))
        : element("p", { class: "empty" }, rows.length ? "None passes these filters." : "None."),
    );
  }

  // Those that offer a choice among these rows, or that the address sets.
  #filtersFor(id, rows) {
    return Object.entries(this.filters).flatMap(([title, tests]) => {
      const key = `${id}.${title.toLowerCase()}`;
      const parts = (test) => rows.length > PAGE_ROWS / 2 && rows.some(test) && !rows.every(test);
      const words = [...tests.keys()].filter((word) => word === setting(key) || parts(tests.get(word)));
      return words.length ? [{ title, key, options: ["all", ...words], test: tests.get(setting(key)) }] : [];
    });
  }

  // Filtered and sorted. The result is kept, since turning a page should not sort a whole catalogue again.
  #arranged(id, rows, filters) {
    const sort = setting(`${id}.sort`);
    const recipe = JSON.stringify([sort, ...filters.map(({ key }) => setting(key))]);
    const last = this.#last.get(id);
    if (last?.recipe === recipe && last.rows === rows) return last.shown;
    const shown = rows.filter((row) => filters.every(({ test }) => !test || test(row)));
    const column = this.columns.find(({ title }) => sort === title || sort === `-${title}`);
    if (column) shown.sort(comparison(column, sort === column.title ? 1 : -1));
    this.#last.set(id, { recipe, rows, shown });
    return shown;
  }
}

// Missing values come last in either direction.
function comparison({ values, isNumber }, sign) {
  const keys = isNumber ? values : alphabeticalRanks(values);
  return (a, b) => sign * (keys[a] - keys[b]) || isNaN(keys[a]) - isNaN(keys[b]);
}

// Each text is collated once, however often it occurs. An empty one has no rank.
function alphabeticalRanks(texts) {
  const ranks = new Map(
    [...new Set(texts)]
      .filter(Boolean)
      .sort(collator.compare)
      .map((text, rank) => [text, rank]),
  );
  return Float32Array.from(texts, (text) => ranks.get(text));
}

function sortingHeading(id, { title, unit, hint, isNumber }) {
  const sort = setting(`${id}.sort`);
  const order = sort === title ? "ascending" : sort === `-${title}` ? "descending" : null;
  const onclick = () => go(href({ [`${id}.sort`]: order === "ascending" ? `-${title}` : title, [`${id}.page`]: "" }));
  const button = element("button", { title: hint, onclick }, element("span", {}, title), element("small", {}, unit));
  return element("th", { scope: "col", class: isNumber ? "number" : null, "aria-sort": order }, button);
}

function tableRow(columns, row) {
  const cell = ({ title, unit, style, cell }) =>
    element("td", { class: style(row), "data-label": unit ? `${title}, ${unit}` : title }, cell(row) || null);
  return element("tr", {}, columns.map(cell));
}

// A button that leads nowhere stays in the order of the Tab key, so that the focus is not lost on the last page.
function pager(id, page, pages, count) {
  const button = (label, sign, target) => {
    const idle = target < 1 || target > pages || target === page;
    const onclick = () => idle || go(href({ [`${id}.page`]: target > 1 ? target : "" }));
    return element("button", { class: "button", "aria-label": label, "aria-disabled": idle, onclick }, sign);
  };
  const position = `${whole((page - 1) * PAGE_ROWS + 1)}–${whole(Math.min(page * PAGE_ROWS, count))} of ${whole(count)}`;
  return element(
    "span",
    { class: "pager" },
    element("span", { class: "position" }, position),
    [button("First page", "«", 1), button("Previous page", "‹", page - 1)],
    [button("Next page", "›", page + 1), button("Last page", "»", pages)],
  );
}
