// A list that can be searched, filtered and sorted. Only one page of it is ever in the document.

const PAGE_ROWS = 15;
const collator = new Intl.Collator("en", { numeric: true });

// A column has a title and value(row). With a `format(value, row)` it is a number; with a `term` it is drawn with its
// colour. `order` may leave rows out.
class Listing {
  constructor(id, { length, columns, filters, includes = () => true, objectOf, selection, order = indices(length) }) {
    Object.assign(this, { columns, filters, includes, objectOf, selection, order, length });
    this.root = document.getElementById(id);
    const part = (selector) => this.root.querySelector(selector);
    Object.assign(this, { part, search: part("input"), menu: part("select") });
    this.menu.append(...["all", ...filters.keys()].map((word) => element("option", word)));
    this.menu.hidden = !filters.size;
    part("thead tr").append(...columns.map((column) => this.heading(column)));
    this.search.oninput = this.menu.onchange = () => this.refilter();
    part(".previous").onclick = () => this.show(this.page - 1);
    part(".next").onclick = () => this.show(this.page + 1);
    selection?.watch(() => this.show(this.page));
    this.refilter();
  }

  heading(column) {
    const button = element("button", "", { title: column.hint ?? "" });
    button.append(element("span", column.title), element("small", column.unit ?? ""));
    const cell = element("th", "", { className: column.format ? "number" : "", onclick: () => this.sort(column, cell) });
    cell.append(button);
    return cell;
  }

  sort({ value, format }, cell) {
    const sign = cell.ariaSort === "ascending" ? -1 : 1;
    for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
    cell.ariaSort = sign > 0 ? "ascending" : "descending";
    const keys = indices(this.length).map((row) => value(row));
    const missing = keys.map((key) => (format ? !Number.isFinite(key) : key === ""));
    const compare = format ? (a, b) => a - b : collator.compare;
    this.order.sort((a, b) => (missing[a] || missing[b] ? missing[a] - missing[b] : sign * compare(keys[a], keys[b])));
    this.refilter();
  }

  showOnly(word) {
    this.menu.selectedIndex = [...this.filters.keys()].indexOf(word) + 1;
    this.search.value = "";
    this.refilter();
  }

  refilter() {
    const sought = this.search.value.trim().toLowerCase();
    const passes = [...this.filters.values()][this.menu.selectedIndex - 1] ?? (() => true);
    const searched = this.columns.filter(({ format, term }) => !format && !term);
    const matches = (row) => !sought || searched.some(({ value }) => value(row).toLowerCase().includes(sought));
    this.rows = this.order.filter((row) => this.includes(row) && passes(row) && matches(row));
    this.show(0);
  }

  // Turn to the page that holds a row, if it is listed.
  reveal(row) {
    const place = this.rows.indexOf(row);
    this.show(place < 0 ? this.page : Math.floor(place / PAGE_ROWS));
  }

  show(page) {
    const { rows, part } = this;
    const [start, end] = [page * PAGE_ROWS, Math.min((page + 1) * PAGE_ROWS, rows.length)];
    this.page = page;
    part("tbody").replaceChildren(...rows.slice(start, end).map((row) => this.line(row)));
    part(".position").textContent = rows.length ? `${whole(start + 1)}–${whole(end)} of ${whole(rows.length)}` : "None";
    part(".previous").disabled = page === 0;
    part(".next").disabled = end === rows.length;
  }

  line(row) {
    const line = element("tr");
    for (const { value, format, term, prose } of this.columns) {
      const cell = line.appendChild(element("td", "", format ? { className: "number" } : { title: value(row) }));
      cell.classList.toggle("remark", Boolean(prose));
      cell.append(term ? termElement(term(row)) : (format ?? String)(value(row), row));
    }
    const object = this.objectOf?.(row) ?? -1;
    if (object >= 0) {
      const selected = object === this.selection.object;
      line.classList.toggle("selected", selected);
      line.tabIndex = 0;
      line.onclick = () => this.selection.choose(selected ? -1 : object);
      line.onkeydown = ({ key }) => key === "Enter" && line.click();
    }
    return line;
  }
}
