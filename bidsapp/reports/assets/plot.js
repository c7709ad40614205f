/** Axes in SVG. Each drawing takes the role that it plays as its class. */
class Plot {
  constructor(xs, ys, xTitle, yTitle, { width = 620, height = 250, logarithmic = false, padding = 0.06, xTicks = null, yTicks = null, yText = (tick) => shown(logarithmic ? 10 ** tick : tick) } = {}) {
    const extent = (values) => {
      const known = values.filter(Number.isFinite);
      return [Math.min(...known), Math.max(...known)];
    };
    const [low, high] = extent(ys), margin = padding * (high - low) || (padding ? 1 : 0);
    this.xs = extent(xs);
    this.ys = [low - margin, high + margin];
    this.box = { left: 58, right: width - 10, top: 8, bottom: height - 36 };
    this.node = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yTitle} against ${xTitle}` });
    this.keys = html("div", { class: "legend" });
    const { left, right, top, bottom } = this.box;
    for (const [tick, text] of xTicks ?? Plot.ticks(...this.xs, width / 70).map((at) => [at, shown(at)])) {
      this.add("text", { class: "x-tick", x: this.x(tick), y: bottom + 14, "text-anchor": "middle" }, text);
    }
    for (const tick of yTicks ?? Plot.ticks(...this.ys, Math.min(height / 28, 7)).filter((tick) => !logarithmic || Number.isInteger(tick))) {
      this.add("path", { d: `M${left} ${this.y(tick)}H${right}`, stroke: "#eceff2" });
      const place = { class: "y-tick", x: left - 5, y: this.y(tick), dy: 4, "text-anchor": "end" };
      this.add("text", place, yText(tick));
    }
    this.add("path", { d: `M${left} ${top}V${bottom}H${right}`, stroke: INK, fill: "none" });
    this.add("text", { x: (left + right) / 2, y: height - 5, "text-anchor": "middle" }, xTitle);
    this.add("text", { transform: `translate(12 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, yTitle);
  }

  static ticks(low, high, most) {
    const rough = (high - low) / most, unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((size) => size * unit >= rough), ticks = [];
    for (let count = Math.ceil(low / step); count * step <= high; count++) ticks.push(+(count * step).toPrecision(10));
    return ticks;
  }

  x(value) {
    return +(this.box.left + ((value - this.xs[0]) / (this.xs[1] - this.xs[0])) * (this.box.right - this.box.left)).toFixed(2);
  }

  y(value) {
    return +(this.box.bottom - ((value - this.ys[0]) / (this.ys[1] - this.ys[0])) * (this.box.bottom - this.box.top)).toFixed(2);
  }

  add(...parts) {
    this.node.append(svg(...parts));
  }

  key(colour, text) {
    this.keys.append(swatch(colour, text));
  }

  /** A path that breaks where values are missing. */
  path(xs, ys) {
    return ys.map((value, at) =>
      Number.isFinite(value) ? `${Number.isFinite(ys[at - 1]) ? "L" : "M"}${this.x(xs[at])} ${this.y(value)}` : "").join("");
  }

  line(role, xs, ys, stroke, more = {}) {
    this.add("path", { class: role, d: this.path(xs, ys), stroke, fill: "none", "stroke-width": 1.6, ...more });
  }

  upright(role, x, stroke, dashes) {
    if (x >= this.xs[0] && x <= this.xs[1]) this.line(role, [x, x], this.ys, stroke, { "stroke-dasharray": dashes, "stroke-width": 1 });
  }

  rectangle(xs, ys, fill, more = {}, ...children) {
    const [x, y] = [this.x(xs[0]), this.y(ys[1])];
    this.add("rect", { x, y, width: this.x(xs[1]) - x, height: this.y(ys[0]) - y, fill, "shape-rendering": "crispEdges", ...more }, ...children);
  }

  /** A trace with rows, as coloured boxes. */
  image({ xs, ys, rowAxis: [first, step] }, scale) {
    const half = (xs[1] - xs[0]) / 2;
    ys.forEach((value, at) => {
      const x = xs[at % xs.length], y = first + step * Math.floor(at / xs.length);
      this.rectangle([x - half, x + half], [y - step / 2, y + step / 2], scale.colour(value));
    });
  }

  /** Axes that such a trace fills. */
  static around({ xs, ys, rowAxis: [first, step] }, xTitle, yTitle, options) {
    const half = (xs[1] - xs[0]) / 2;
    return new Plot([xs[0] - half, xs.at(-1) + half], [first - step / 2, first + step * (ys.length / xs.length - 0.5)], xTitle, yTitle, { padding: 0, ...options });
  }

  get nodes() {
    return [this.node, this.keys];
  }
}
