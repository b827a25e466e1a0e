// One drawing of a chart on its canvas, which stays quick with hundreds of thousands of points.
//
// A layer has a `colour`, the `rows` that it takes from its columns `x` and `y`, and perhaps a `word` for the legend.
// Its points are dots, unless its `radius` is 0; they shrink as they grow in number, unless it has one. It may also
//   be joined by a `line` of that width, which breaks at a missing value or where x jumps by more than `gap`;
//   have whiskers of ± `sigma`;
//   be bars of that `width`, which stand on `base`.
// A band has a `colour`, and `spans` of x from a `start` to an `end`, perhaps with an `instant` to mark.

const MARGIN = { right: 14, top: 8, bottom: 36 };

class Drawing {
  constructor(canvas, { x, y, equal, layers, bands = [] }, zoom) {
    const { clientWidth: width, clientHeight: height } = canvas;
    const density = Math.max(devicePixelRatio, isPrinting() ? 3 : 1);
    Object.assign(canvas, { width: width * density, height: height * density });
    const style = getComputedStyle(canvas);
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    Object.assign(pen, { font: `${isPrinting() ? 9 : 11}px ${style.fontFamily}`, textBaseline: "middle" });
    Object.assign(this, { pen, axes: { x, y }, view: zoom ?? { x: x.range, y: y.range } });
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    Object.assign(pen, { fillStyle: this.colour("card") }).fillRect(0, 0, width, height);

    const labels = ticks(this.view.y, (height - MARGIN.bottom) / 30, y).map(
      ({ label }) => pen.measureText(label).width,
    );
    const left = Math.max(...labels, 26) + 26;
    this.frame = { left, right: width - MARGIN.right, top: MARGIN.top, bottom: height - MARGIN.bottom };
    if (this.frame.right <= left) return;
    if (equal) this.#equalise();
    this.#drawAxes();
    pen.beginPath();
    pen.rect(left, MARGIN.top - 4, this.frame.right - left, this.frame.bottom - MARGIN.top + 8);
    pen.clip();
    for (const band of bands) this.#drawBand(band);
    for (const layer of layers) this.#drawLayer(layer);
  }

  pixelX(value) {
    const [{ left, right }, range] = [this.frame, this.view.x];
    return left + ((right - left) * (value - range[0])) / (range[1] - range[0]);
  }

  pixelY(value) {
    const [{ top, bottom }, range] = [this.frame, this.view.y];
    return bottom - ((bottom - top) * (value - range[0])) / (range[1] - range[0]);
  }

  valueAt({ x, y }) {
    const { frame, view } = this;
    const between = ([low, high], share) => low + (high - low) * share;
    return {
      x: between(view.x, (x - frame.left) / (frame.right - frame.left)),
      y: between(view.y, (frame.bottom - y) / (frame.bottom - frame.top)),
    };
  }

  // Calls visit(x, y, row) for each of a layer's points that is in view. On a `clamped` axis, all are at its edge at most.
  eachPoint({ rows, x, y }, visit) {
    const { left, right, top, bottom } = this.frame;
    const clamped = this.axes.y.clamped && this.view.y === this.axes.y.range;
    for (const row of rows) {
      const across = this.pixelX(x[row]);
      const up = clamped ? Math.min(Math.max(this.pixelY(y[row]), top), bottom) : this.pixelY(y[row]);
      if (across >= left && across <= right && up >= top && up <= bottom) visit(across, up, row);
    }
  }

  #equalise() {
    const { frame, view } = this;
    const [width, height] = [frame.right - frame.left, frame.bottom - frame.top];
    const scale = Math.max((view.x[1] - view.x[0]) / width, (view.y[1] - view.y[0]) / height);
    this.view = { x: widened(view.x, scale * width), y: widened(view.y, scale * height) };
  }

  #drawAxes() {
    const { pen, view, axes } = this;
    const { left, right, top, bottom } = this.frame;
    const write = (text, x, y, textAlign) =>
      Object.assign(pen, { fillStyle: this.colour("muted"), textAlign }).fillText(text, x, y);
    const rule = (...box) => Object.assign(pen, { fillStyle: this.colour("rule") }).fillRect(...box.map(Math.round));
    for (const { value, label } of ticks(view.x, (right - left) / (axes.x.time ? 62 : 46), axes.x)) {
      rule(this.pixelX(value), top, 1, bottom - top);
      const fits = this.pixelX(value) + pen.measureText(label).width / 2 < right + MARGIN.right;
      if (fits) write(label, this.pixelX(value), bottom + 12, "center");
    }
    for (const { value, label } of ticks(view.y, (bottom - top) / 26, axes.y)) {
      rule(left, this.pixelY(value), right - left, 1);
      write(label, left - 6, this.pixelY(value), "right");
    }
    write(axes.x.title, (left + right) / 2, bottom + 29, "center");
    pen.save();
    pen.rotate(-Math.PI / 2);
    write(axes.y.title, -(top + bottom) / 2, 7, "center");
    pen.restore();
  }

  #drawBand({ colour, spans }) {
    const { pen, frame } = this;
    const shade = (globalAlpha, start, end) => {
      const [left, right] = [this.pixelX(start), this.pixelX(end)];
      Object.assign(pen, { fillStyle: this.colour(colour), globalAlpha });
      pen.fillRect(left - 0.75, frame.top, right - left + 1.5, frame.bottom - frame.top);
    };
    for (const { start, end, instant } of spans) {
      shade(0.16, start, end);
      if (Number.isFinite(instant)) shade(1, instant, instant);
    }
  }

  #drawLayer(layer) {
    const colour = this.colour(layer.colour);
    Object.assign(this.pen, { fillStyle: colour, strokeStyle: colour, globalAlpha: layer.opacity ?? 1 });
    if (layer.width) return this.#drawBars(layer);
    if (layer.line) this.#drawLine(layer);
    if (layer.sigma) this.#drawWhiskers(layer);
    if (layer.radius !== 0) this.#drawDots(layer);
  }

  #drawBars({ rows, x, y, base, width }) {
    for (const row of rows) {
      const [left, right] = [this.pixelX(x[row] - width / 2), this.pixelX(x[row] + width / 2)];
      const top = this.pixelY(y[row]);
      this.pen.fillRect(
        left,
        top,
        Math.max(right - left - 1, 0.8 * (right - left)),
        this.pixelY(base?.[row] ?? 0) - top,
      );
    }
  }

  #drawLine({ rows, x, y, line, gap = Infinity }) {
    const pen = Object.assign(this.pen, { lineWidth: line, lineJoin: "round" });
    let previous = NaN;
    pen.beginPath();
    for (const row of rows) {
      pen[Math.abs(x[row] - previous) <= gap ? "lineTo" : "moveTo"](this.pixelX(x[row]), this.pixelY(y[row]));
      previous = isNaN(y[row]) ? NaN : x[row];
    }
    pen.stroke();
  }

  #drawWhiskers({ rows, x, y, sigma }) {
    for (const row of rows) {
      const top = this.pixelY(y[row] + sigma[row]);
      this.pen.fillRect(this.pixelX(x[row]) - 0.5, top, 1, this.pixelY(y[row] - sigma[row]) - top);
    }
  }

  #drawDots(layer) {
    const { pen, frame } = this;
    let count = 0;
    this.eachPoint(layer, () => count++);
    const room = Math.sqrt(((frame.right - frame.left) * (frame.bottom - frame.top)) / count);
    const radius = layer.radius ?? Math.min(3, Math.max(0.55, room / 7));
    pen.globalAlpha = layer.opacity ?? (layer.radius ? 1 : room < 3 ? 0.45 : 0.7);
    this.eachPoint(layer, (x, y) => {
      if (radius < 1) return pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    });
  }
}
