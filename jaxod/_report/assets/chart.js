// A chart: its card, and what the pointer and the keys do in it. A layer that can `describe` a row has tooltips,
// and one with a `target` for a row opens that.

const REACH = 12; // pixels
const CHART_KEYS = "Arrow keys step through the points, Enter opens one, + and − zoom, and 0 shows all.";
const tooltip = document.getElementById("tooltip");
const charts = new WeakMap();

// `plot` is as a `Drawing` takes it.
function chart(id, { title, caption, tall, ...plot }) {
  const layers = plot.layers.filter((layer) => layer && layer.rows.length);
  const bands = (plot.bands ?? []).filter(({ spans }) => spans.length);
  const heading = element("b", {}, title);
  const label = `${heading.textContent}: ${plot.y.title || "rows"} against ${plot.x.title}. ${CHART_KEYS}`;
  const canvas = element("canvas", { role: "img", "aria-label": label, tabindex: 0 });
  const made = new Chart(canvas, `${id}.zoom`, { ...plot, layers, bands });
  const legend = [...layers, ...bands].filter(({ word }) => word).map(termElement);
  charts.set(canvas, made);
  return element(
    "figure",
    { id, class: tall ? "card tall" : "card" },
    element("figcaption", {}, heading, element("span", { class: "legend" }, legend)),
    canvas,
    element(
      "p",
      { class: "caption" },
      caption,
      made.zoom && element("button", { onclick: () => made.zoomTo() }, "Show all"),
    ),
  );
}

function drawCharts() {
  for (const canvas of document.querySelectorAll("canvas")) charts.get(canvas).draw();
}

const hideTooltip = () => tooltip.replaceChildren();

class Chart {
  constructor(canvas, key, plot) {
    const limits = setting(key).split("_").map(Number);
    const isZoomed =
      limits.length === 4 && limits.every(Number.isFinite) && limits[0] < limits[1] && limits[2] < limits[3];
    Object.assign(this, { canvas, key, plot, zoom: isZoomed ? { x: limits.slice(0, 2), y: limits.slice(2) } : null });
    const at = (event) => ({ x: event.offsetX, y: event.offsetY });
    Object.assign(canvas, {
      onpointerdown: (event) => event.button === 0 && this.#press(at(event), event.pointerId),
      onpointermove: (event) => (this.anchor ? this.#drag(at(event)) : this.#point(this.#nearest(at(event)))),
      onpointerup: (event) => this.anchor && this.#release(at(event)),
      onpointercancel: () => (this.anchor = null),
      onpointerleave: () => this.#point(null),
      onblur: () => this.#point(null),
      onkeydown: (event) => this.#key(event),
    });
  }

  draw() {
    this.drawing = new Drawing(this.canvas, this.plot, this.zoom);
    this.picture = this.points = null;
  }

  zoomTo(view) {
    const limits = view && [...view.x, ...view.y].map((value) => Number(value.toPrecision(12)));
    go(href({ [this.key]: limits?.join("_") }));
  }

  // Those in view that can be described, from left to right.
  #points() {
    if (this.points) return this.points;
    this.points = [];
    for (const layer of this.plot.layers.filter(({ describe }) => describe)) {
      this.drawing.eachPoint(layer, (x, y, row) => this.points.push({ x, y, row, layer }));
    }
    return this.points.sort((a, b) => a.x - b.x);
  }

  #nearest({ x, y }) {
    let [found, least] = [null, REACH ** 2];
    for (const point of this.#points()) {
      const distance = (point.x - x) ** 2 + (point.y - y) ** 2;
      if (distance <= least) [found, least] = [point, distance];
    }
    return found;
  }

  // The pen, over a fresh copy of the drawing, so that a mark or a drag does not draw every point again.
  #overlay() {
    const { canvas, drawing } = this;
    if (!this.picture) {
      this.picture = new OffscreenCanvas(canvas.width, canvas.height);
      this.picture.getContext("2d").drawImage(canvas, 0, 0);
    }
    const pen = Object.assign(drawing.pen, { globalAlpha: 1, strokeStyle: drawing.colour("ink"), lineWidth: 1.5 });
    pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    pen.drawImage(this.picture, 0, 0, canvas.clientWidth, canvas.clientHeight);
    pen.beginPath();
    return pen;
  }

  #point(point) {
    if (point === (this.current ?? null) || !this.canvas.clientWidth) return;
    const pen = this.#overlay();
    this.current = point;
    this.canvas.style.cursor = point?.layer.target ? "pointer" : "crosshair";
    if (!point) return hideTooltip();
    pen.arc(point.x, point.y, 5, 0, 2 * Math.PI);
    pen.stroke();
    const { left, top } = this.canvas.getBoundingClientRect();
    tooltip.textContent = point.layer.describe(point.row);
    tooltip.style.left = `${Math.max(0, Math.min(left + point.x + 12, innerWidth - tooltip.offsetWidth - 20))}px`;
    tooltip.style.top = `${Math.min(top + point.y + 12, innerHeight - tooltip.offsetHeight)}px`;
  }

  #open(point) {
    if (point?.layer.target) go(href(point.layer.target(point.row)));
    else this.#point(point ?? null);
  }

  #press(place, pointer) {
    this.anchor = place;
    this.canvas.setPointerCapture(pointer);
    this.#point(null);
  }

  #drag({ x, y }) {
    this.#overlay().strokeRect(this.anchor.x, this.anchor.y, x - this.anchor.x, y - this.anchor.y);
  }

  // A drag along one axis leaves the other as it is.
  #release(place) {
    const { anchor, drawing } = this;
    const dragged = (axis) => Math.abs(place[axis] - anchor[axis]) >= REACH;
    this.anchor = null;
    this.#overlay();
    if (!dragged("x") && !dragged("y")) return this.#open(this.#nearest(place));
    const ends = [anchor, place].map((end) => drawing.valueAt(end));
    const range = (axis) => (dragged(axis) ? ends.map((end) => end[axis]).sort((a, b) => a - b) : drawing.view[axis]);
    this.zoomTo({ x: range("x"), y: range("y") });
  }

  #key(event) {
    const points = this.#points();
    const place = points.indexOf(this.current);
    const step = (to) => () => this.#point(points[Math.min(Math.max(to, 0), points.length - 1)] ?? null);
    const actions = {
      ArrowRight: step(place + 1),
      ArrowLeft: step(place - 1),
      Home: step(0),
      End: step(Infinity),
      Enter: () => this.#open(this.current),
      "+": () => this.#magnify(0.5),
      "=": () => this.#magnify(0.5),
      "-": () => this.#magnify(2),
      0: () => this.zoomTo(),
    };
    if (!Object.hasOwn(actions, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key]();
  }

  // About the chosen point, or else the middle.
  #magnify(factor) {
    const { view } = this.drawing;
    const centre = this.current && this.drawing.valueAt(this.current);
    const range = (axis) => {
      const [low, high] = view[axis];
      return [-0.5, 0.5].map((side) => (centre?.[axis] ?? (low + high) / 2) + side * factor * (high - low));
    };
    this.zoomTo({ x: range("x"), y: range("y") });
  }
}
