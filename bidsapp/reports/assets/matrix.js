/** A grid on a canvas, whose cells are chosen with the mouse or the arrow keys. */
class Matrix {
  constructor(canvas, onChoose) {
    Object.assign(this, { canvas, onChoose, row: 0, column: 0 });
    canvas.addEventListener("click", (event) => {
      const cell = this.cellAt(event);
      if (cell) this.choose(...cell);
    });
    canvas.addEventListener("mousemove", (event) => {
      const cell = this.cellAt(event);
      canvas.title = cell ? `${this.rows[cell[0]]} → ${this.columns[cell[1]]}` : "";
    });
    canvas.addEventListener("keydown", (event) => {
      const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
      if (!step) return;
      event.preventDefault();
      this.choose(this.row + step[0], this.column + step[1]);
    });
  }

  /** `groups` names each row and column of a square matrix; `markOf` gives a cell's sign. */
  show({ rows, columns, rowTitle, columnTitle, colourOf, markOf = () => "", groups = null }) {
    Object.assign(this, { rows, columns, markOf });
    const room = this.canvas.parentNode.clientWidth - 4, ratio = window.devicePixelRatio || 1;
    const margin = (names) => 24 + 5.6 * Math.min(Math.max(...names.map((name) => name.length)), 24);
    this.left = Math.round(margin(rows));
    this.top = Math.round(margin(columns));
    this.width = Math.min(Math.max((room - this.left) / columns.length, groups ? 1 : 2.5), groups ? 80 : 34);
    this.height = groups ? this.width : Math.min(Math.max(440 / rows.length, 8), 26);
    const size = [this.left + this.width * columns.length + 1, this.top + this.height * rows.length + 1];
    this.grid = html("canvas", { width: Math.ceil(size[0] * ratio), height: Math.ceil(size[1] * ratio) });
    Object.assign(this.canvas, { width: this.grid.width, height: this.grid.height });
    this.canvas.style.width = `${this.grid.width / ratio}px`;
    Object.assign(this.canvas.dataset, { left: this.left, top: this.top, cellWidth: this.width, cellHeight: this.height });
    const pen = this.grid.getContext("2d"), gap = this.width > 7 ? 1 : 0;
    pen.scale(ratio, ratio);
    rows.forEach((_, row) => columns.forEach((_, column) => {
      const [x, y] = this.corner(row, column), [right, bottom] = this.corner(row + 1, column + 1);
      pen.fillStyle = colourOf(row, column);
      pen.fillRect(x, y, right - x - gap, bottom - y - gap);
    }));
    this.label(pen, groups, rowTitle, columnTitle);
  }

  label(pen, groups, rowTitle, columnTitle) {
    Object.assign(pen, { fillStyle: INK, font: "10px system-ui, sans-serif", textBaseline: "middle" });
    const starts = groups ? groups.flatMap((name, index) => (name !== groups[index - 1] ? [index] : [])) : [];
    // Where parcels are too many to name, their lobes are named.
    const spaced = (names, size) => {
      const all = groups && size < 9
        ? starts.map((start, index) => [(start + (starts[index + 1] ?? names.length)) / 2, groups[start]])
        : names.map((name, index) => [index + 0.5, name.length > 24 ? `${name.slice(0, 23)}…` : name]);
      let last = -Infinity;
      return all.filter(([at]) => (at - last) * size >= 9 && (last = at));
    };
    pen.textAlign = "right";
    for (const [at, name] of spaced(this.rows, this.height)) pen.fillText(name, this.left - 4, this.top + at * this.height, this.left - 20);
    for (const start of starts.slice(1)) {
      pen.fillRect(this.left, this.corner(start, 0)[1] - 1, this.width * groups.length, 1);
      pen.fillRect(this.corner(0, start)[0] - 1, this.top, 1, this.height * groups.length);
    }
    pen.textAlign = "left";
    pen.fillText(columnTitle, this.left, 7);
    pen.rotate(-Math.PI / 2);
    for (const [at, name] of spaced(this.columns, this.width)) pen.fillText(name, 4 - this.top, this.left + at * this.width, this.top - 20);
    pen.textAlign = "center";
    pen.fillText(rowTitle, -this.top - (this.height * this.rows.length) / 2, 7);
  }

  corner(row, column) {
    return [Math.round(this.left + column * this.width), Math.round(this.top + row * this.height)];
  }

  cellAt(event) {
    const row = Math.floor((event.offsetY - this.top) / this.height);
    const column = Math.floor((event.offsetX - this.left) / this.width);
    return row in this.rows && column in this.columns ? [row, column] : null;
  }

  choose(row, column) {
    this.row = Math.min(Math.max(row, 0), this.rows.length - 1);
    this.column = Math.min(Math.max(column, 0), this.columns.length - 1);
    const pen = this.canvas.getContext("2d"), ratio = window.devicePixelRatio || 1;
    pen.reset();
    pen.drawImage(this.grid, 0, 0);
    pen.scale(ratio, ratio);
    Object.assign(pen, { font: "bold 13px sans-serif", textAlign: "center", textBaseline: "middle", strokeStyle: "#fff", lineWidth: 3 });
    this.rows.forEach((_, down) => this.columns.forEach((_, across) => {
      const mark = this.markOf(down, across);
      if (!mark) return;
      const middle = this.corner(down + 0.5, across + 0.5);
      pen.strokeText(mark, ...middle);
      pen.fillText(mark, ...middle);
    }));
    for (const [strokeStyle, lineWidth] of [["#fff", 4], ["#000", 2]]) {
      Object.assign(pen, { strokeStyle, lineWidth });
      pen.strokeRect(...this.corner(this.row, this.column).map((edge) => edge - 1), this.width + 1, this.height + 1);
    }
    this.onChoose(this.row, this.column);
  }
}
