// Charts on a canvas, which stays quick with hundreds of thousands of points.

const MARGIN = { left: 64, right: 12, top: 8, bottom: 38 };
const INK = "#17222f";
const MUTED = "#5d6b7a";
const GRID = "#e9edf2";
const REACH = 12;
const tooltip = document.getElementById("tooltip");

// Axes and a legend. `x` and `y` each have a title and a range, and may be `time` or `integer`, or have `names`.
class Chart {
  constructor(id, layout) {
    this.figure = document.getElementById(id);
    this.canvas = this.figure.querySelector("canvas");
    this.pen = this.canvas.getContext("2d");
    this.lay(layout);
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  lay({ x, y, legend }) {
    this.axes = { x, y };
    this.view = { x: x.range, y: y.range };
    this.figure.querySelector(".legend").replaceChildren(...legend.filter(({ word }) => word).map(termElement));
  }

  addCaption(text) {
    this.figure.querySelector(".caption").append(` ${text}`);
  }

  draw() {
    const { canvas, pen, view } = this;
    const { clientWidth: width, clientHeight: height } = canvas;
    const [left, top] = [MARGIN.left, MARGIN.top];
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    if (right <= left) return;
    const density = Math.max(devicePixelRatio, 1);
    Object.assign(canvas, { width: width * density, height: height * density });
    pen.scale(density, density);
    this.frame = { left, right, top, bottom };
    this.pixelX = (value) => left + ((right - left) * (value - view.x[0])) / (view.x[1] - view.x[0]);
    this.pixelY = (value) => bottom - ((bottom - top) * (value - view.y[0])) / (view.y[1] - view.y[0]);
    this.drawAxes();
    pen.beginPath();
    pen.rect(left, top - 4, right - left, bottom - top + 8);
    pen.clip();
    this.drawMarks();
  }

  drawAxes() {
    const { pen, view, axes } = this;
    const { left, right, top, bottom } = this.frame;
    const write = (text, x, y, textAlign) => {
      Object.assign(pen, { fillStyle: MUTED, textAlign }).fillText(text, x, y);
    };
    const rule = (...box) => Object.assign(pen, { fillStyle: GRID }).fillRect(...box.map(Math.round));
    Object.assign(pen, { font: `11px ${getComputedStyle(this.canvas).fontFamily}`, textBaseline: "middle" });
    for (const { value, label } of ticks(view.x, (right - left) / (axes.x.time ? 90 : 45), axes.x)) {
      rule(this.pixelX(value), top, 1, bottom - top);
      const fits = this.pixelX(value) + pen.measureText(label).width / 2 < right + MARGIN.right;
      if (fits) write(label, this.pixelX(value), bottom + 12, "center");
    }
    for (const { value, label } of ticks(view.y, (bottom - top) / 28, axes.y)) {
      rule(left, this.pixelY(value), right - left, 1);
      write(label, left - 6, this.pixelY(value), "right");
    }
    write(axes.x.title, (left + right) / 2, bottom + 31, "center");
    pen.save();
    pen.rotate(-Math.PI / 2);
    write(axes.y.title, -(top + bottom) / 2, 7, "center");
    pen.restore();
  }
}

// Equal bins that fill the range of x. Each layer has a colour and its `counts`, and stands on the one before.
class Bars extends Chart {
  constructor(id, { x, title, layers }) {
    const totals = layers[0].counts.map((_, bin) => layers.reduce((sum, { counts }) => sum + counts[bin], 0));
    super(id, { x, y: { title, range: [0, 1.06 * Math.max(1, ...totals)], integer: true }, legend: layers });
    this.layers = layers;
  }

  drawMarks() {
    const { pen, frame, layers } = this;
    const width = (frame.right - frame.left) / layers[0].counts.length;
    layers[0].counts.forEach((_, bin) => {
      let base = 0;
      for (const { colour, counts } of layers) {
        const top = this.pixelY(base + counts[bin]);
        pen.fillStyle = colour;
        pen.fillRect(frame.left + bin * width, top, Math.max(width - 1, 0.8 * width), this.pixelY(base) - top);
        base += counts[bin];
      }
    });
  }
}

// Each layer has a colour, and the `rows` that it takes from its columns `x` and `y`. Points shrink as they grow
// in number, from the layer's `mostRadius` down to its `leastRadius`.
class Scatter extends Chart {
  constructor(id, { x, y, layers, describe, objectOf = () => -1, selection = new ObjectSelection() }) {
    layers = layers.filter(({ rows }) => rows.length);
    super(id, { x, y, legend: layers });
    Object.assign(this, { layers, describe, objectOf, selection });
    selection.watch(() => this.drawOverlay());
    const on = (type, handle) => this.canvas.addEventListener(type, (event) => this.picture && handle(event));
    on("pointerdown", (event) => this.press(event));
    on("pointermove", (event) => (this.anchor ? this.drawOverlay(event) : this.hover(event)));
    on("pointerup", (event) => this.release(event));
    on("pointercancel", () => (this.anchor = null));
    on("pointerleave", () => (tooltip.hidden = true));
    on("dblclick", () => this.zoom({ x: this.axes.x.range, y: this.axes.y.range }));
  }

  // Calls visit(x, y, row) for each of a layer's points that is in view.
  eachPoint({ rows, x, y }, visit) {
    const { left, right, top, bottom } = this.frame;
    for (const row of rows) {
      const across = this.pixelX(x[row]);
      const up = this.axes.y.clamped ? Math.min(Math.max(this.pixelY(y[row]), top), bottom) : this.pixelY(y[row]);
      if (across >= left && across <= right && up >= top && up <= bottom) visit(across, up, row);
    }
  }

  drawMarks() {
    const { pen, canvas } = this;
    let count = 0;
    for (const layer of this.layers) this.eachPoint(layer, () => count++);
    pen.globalAlpha = count > 50000 ? 0.45 : 0.7;
    for (const layer of this.layers) {
      const radius = Math.min(layer.mostRadius ?? 3.5, Math.max(layer.leastRadius ?? 0.5, 80 / Math.sqrt(count)));
      pen.fillStyle = layer.colour;
      this.eachPoint(layer, (x, y) => {
        if (radius < 1) pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
        else this.circle(x, y, radius).fill();
      });
    }
    pen.globalAlpha = 1;
    // Kept, so that a selection or a drag does not draw every point again.
    this.picture = element("canvas", "", { width: canvas.width, height: canvas.height });
    this.picture.getContext("2d").drawImage(canvas, 0, 0);
    this.drawOverlay();
  }

  drawOverlay(drag) {
    const { pen, canvas, selection, anchor } = this;
    if (!this.picture) return;
    pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    pen.drawImage(this.picture, 0, 0, canvas.clientWidth, canvas.clientHeight);
    Object.assign(pen, { strokeStyle: INK, lineWidth: 2 });
    for (const layer of selection.object < 0 ? [] : this.layers) {
      pen.fillStyle = "#fff";
      const rows = layer.rows.filter((row) => this.objectOf(row) === selection.object);
      this.eachPoint({ ...layer, rows }, (x, y) => {
        this.circle(x, y, 4).fill();
        pen.stroke();
      });
    }
    if (drag) {
      pen.fillStyle = "#1f6fb228";
      pen.fillRect(anchor.x, anchor.y, drag.offsetX - anchor.x, drag.offsetY - anchor.y);
    }
  }

  circle(x, y, radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    return this.pen;
  }

  nearest({ offsetX, offsetY }) {
    let [found, least] = [-1, REACH ** 2];
    for (const layer of this.layers) {
      this.eachPoint(layer, (x, y, row) => {
        const distance = (x - offsetX) ** 2 + (y - offsetY) ** 2;
        if (distance < least) [found, least] = [row, distance];
      });
    }
    return found;
  }

  hover(event) {
    const row = this.nearest(event);
    tooltip.hidden = row < 0;
    this.canvas.style.cursor = row < 0 ? "crosshair" : "pointer";
    if (row < 0) return;
    tooltip.textContent = this.describe(row);
    tooltip.style.left = `${Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 20)}px`;
    tooltip.style.top = `${Math.min(event.clientY + 14, innerHeight - tooltip.offsetHeight)}px`;
  }

  press(event) {
    if (event.button !== 0) return;
    this.anchor = { x: event.offsetX, y: event.offsetY };
    this.canvas.setPointerCapture(event.pointerId);
    tooltip.hidden = true;
  }

  release(event) {
    const { anchor, frame, view } = this;
    if (!anchor) return;
    this.anchor = null;
    if (Math.hypot(event.offsetX - anchor.x, event.offsetY - anchor.y) < REACH) {
      const row = this.nearest(event);
      return row < 0 ? this.drawOverlay() : this.selection.choose(this.objectOf(row));
    }
    // A drag along one axis leaves the other as it is.
    const narrowed = ([low, high], start, end, pixels) => {
      const [first, last] = pixels.map((pixel) => low + ((high - low) * (pixel - start)) / (end - start));
      const tooThin = Math.abs(pixels[0] - pixels[1]) < REACH || Math.abs(last - first) < 1e-9 * Math.abs(last);
      return tooThin ? [low, high] : [Math.min(first, last), Math.max(first, last)];
    };
    this.zoom({
      x: narrowed(view.x, frame.left, frame.right, [anchor.x, event.offsetX]),
      y: narrowed(view.y, frame.bottom, frame.top, [anchor.y, event.offsetY]),
    });
  }

  zoom(view) {
    this.view = view;
    this.draw();
  }
}

// A scatter whose layers are joined by lines, over shaded `bands`. A band has a colour and `spans` of x, each from a
// `start` to an `end`, and perhaps with an `instant` to mark. It is empty until it is shown something.
class Lines extends Scatter {
  bands = [];

  constructor(id, { describe }) {
    const blank = { title: "", range: [0, 1] };
    super(id, { x: blank, y: blank, layers: [], describe });
  }

  show({ x, y, layers, bands }) {
    Object.assign(this, { layers, bands: bands.filter(({ spans }) => spans.length) });
    this.lay({ x, y, legend: [...layers, ...this.bands] });
    this.draw();
  }

  drawMarks() {
    const { pen, frame } = this;
    const shade = (fillStyle, start, end) => {
      const [left, right] = [this.pixelX(start), this.pixelX(end)];
      Object.assign(pen, { fillStyle }).fillRect(left - 1, frame.top, right - left + 2, frame.bottom - frame.top);
    };
    for (const { colour, spans } of this.bands) {
      for (const { start, end, instant } of spans) {
        shade(`${colour}28`, start, end);
        if (Number.isFinite(instant)) shade(colour, instant, instant);
      }
    }
    for (const { colour, rows, x, y } of this.layers) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5 }).beginPath();
      for (const row of rows) pen.lineTo(this.pixelX(x[row]), this.pixelY(y[row]));
      pen.stroke();
    }
    super.drawMarks();
  }
}

// A scatter whose points lie in rows, one for each object. Where there is room, a line joins the points of a row.
class Timeline extends Scatter {
  drawMarks() {
    const { pen, frame, view } = this;
    const roomy = frame.bottom - frame.top > 3 * (view.y[1] - view.y[0]);
    for (const { colour, rows, x, y } of roomy ? this.layers : []) {
      pen.fillStyle = `${colour}50`;
      const spans = new Map();
      for (const row of rows) {
        const [start, end] = spans.get(y[row]) ?? [Infinity, -Infinity];
        spans.set(y[row], [Math.min(start, this.pixelX(x[row])), Math.max(end, this.pixelX(x[row]))]);
      }
      for (const [height, [start, end]] of spans) pen.fillRect(start, Math.floor(this.pixelY(height)), end - start, 1);
    }
    super.drawMarks();
  }
}
