const LABEL_GAP = 11;

/** A grid on a canvas, whose cells are chosen with the mouse or the arrow keys. Its labels stay in view. */
class Matrix {
  /** `onLabel` hears of a click on a row's or a column's name, before that cell is chosen. */
  constructor(canvas, onChoose, onLabel = () => {}) {
    Object.assign(this, { canvas, onChoose, row: 0, column: 0 });
    canvas.addEventListener("click", (event) => {
      const [row, column] = this.cellAt(event);
      if (row === null && column === null) return;
      if (row === null || column === null) onLabel(row === null ? "column" : "row");
      this.choose(row ?? this.row, column ?? this.column);
    });
    canvas.addEventListener("mousemove", (event) => {
      const [row, column] = this.cellAt(event);
      canvas.title = [this.rows[row], this.columns[column]].filter(Boolean).join(" → ");
    });
    canvas.addEventListener("keydown", (event) => {
      const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
      if (!step) return;
      event.preventDefault();
      this.choose(this.row + step[0], this.column + step[1]);
    });
    canvas.parentNode.addEventListener("scroll", () => this.paint());
  }

  /** `groups` has the group of each row and of each column, or null; `markOf` gives a cell's sign. */
  show({ rows, columns, rowTitle, columnTitle, colourOf, markOf = () => "", groups = [null, null], square = false, zoom = 1 }) {
    Object.assign(this, { rows, columns, markOf });
    const room = this.canvas.parentNode.offsetWidth - 20, ratio = window.devicePixelRatio || 1;
    const margin = (names) => 24 + 5.9 * Math.min(Math.max(...names.map((name) => name.length)), 24);
    this.left = Math.round(margin(rows));
    this.top = Math.round(margin(columns));
    const fitting = Math.max((room - this.left) / columns.length, 1);
    this.width = Math.min(zoom * fitting, square ? 80 : 34);
    this.height = square ? this.width : Math.min(zoom * Math.max(260 / rows.length, 5.5), 22);
    const size = [this.left + this.width * columns.length + 1, this.top + this.height * rows.length + 1];
    this.grid = html("canvas", { width: Math.ceil(size[0] * ratio), height: Math.ceil(size[1] * ratio) });
    Object.assign(this.canvas, { width: this.grid.width, height: this.grid.height });
    this.canvas.style.width = `${this.grid.width / ratio}px`;
    // This asks for drawing without the graphics card, which is faster for many small cells.
    const pen = this.grid.getContext("2d", { willReadFrequently: true }), gap = Math.min(this.width, this.height) > 7 ? 1 : 0;
    pen.scale(ratio, ratio);
    pen.fillStyle = "#fff";
    pen.fillRect(0, 0, size[0] + 1, size[1] + 1);
    rows.forEach((_, row) => columns.forEach((_, column) => {
      const [x, y] = this.corner(row, column), [right, bottom] = this.corner(row + 1, column + 1);
      pen.fillStyle = colourOf(row, column);
      pen.fillRect(x, y, right - x - gap, bottom - y - gap);
    }));
    const labels = JSON.stringify(this.label(pen, groups, rowTitle, columnTitle));
    Object.assign(this.canvas.dataset, { left: this.left, top: this.top, cellWidth: this.width, cellHeight: this.height, labels });
  }

  /** Give the rows' and the columns' labels, as [pixels, text]. */
  label(pen, groups, rowTitle, columnTitle) {
    Object.assign(pen, { fillStyle: INK, font: "10px system-ui, sans-serif", textBaseline: "middle" });
    const starts = groups.map((own) => (own ?? []).flatMap((name, index) => (name !== own[index - 1] ? [index] : [])));
    // Where there is no room for every name, the groups are named.
    const [down, across] = [[this.rows, this.height], [this.columns, this.width]].map(([names, size], axis) => {
      const all = groups[axis] && size < LABEL_GAP
        ? starts[axis].map((start, index) => [(size * (start + (starts[axis][index + 1] ?? names.length))) / 2, groups[axis][start]])
        : names.map((name, index) => [size * (index + 0.5), name.length > 24 ? `${name.slice(0, 23)}…` : name]);
      let last = -Infinity;
      return all.filter(([at]) => at - last >= LABEL_GAP - 1e-6 && (last = at));
    });
    pen.textAlign = "right";
    for (const [at, name] of down) pen.fillText(name, this.left - 4, this.top + at, this.left - 20);
    for (const start of starts[0].slice(1)) pen.fillRect(this.left, this.corner(start, 0)[1] - 1, this.width * this.columns.length, 1);
    for (const start of starts[1].slice(1)) pen.fillRect(this.corner(0, start)[0] - 1, this.top, 1, this.height * this.rows.length);
    pen.textAlign = "left";
    pen.fillText(columnTitle, this.left, 7);
    pen.rotate(-Math.PI / 2);
    for (const [at, name] of across) pen.fillText(name, 4 - this.top, this.left + at, this.top - 20);
    pen.textAlign = "center";
    pen.fillText(rowTitle, -Math.min(this.top + (this.height * this.rows.length) / 2, this.grid.height / (window.devicePixelRatio || 1) - 45), 7);
    return [down, across];
  }

  corner(row, column) {
    return [Math.round(this.left + column * this.width), Math.round(this.top + row * this.height)];
  }

  /** The row and the column; null for one that the pointer is beside. */
  cellAt({ offsetX, offsetY }) {
    const { scrollLeft, scrollTop } = this.canvas.parentNode;
    const row = Math.floor((offsetY - this.top) / this.height), column = Math.floor((offsetX - this.left) / this.width);
    return [offsetY - scrollTop >= this.top && row in this.rows ? row : null, offsetX - scrollLeft >= this.left && column in this.columns ? column : null];
  }

  choose(row, column) {
    this.row = Math.min(Math.max(row, 0), this.rows.length - 1);
    this.column = Math.min(Math.max(column, 0), this.columns.length - 1);
    const box = this.canvas.parentNode, [x, y] = this.corner(this.row, this.column);
    box.scrollLeft = Math.max(Math.min(box.scrollLeft, x - this.left), x + this.width - box.clientWidth);
    box.scrollTop = Math.max(Math.min(box.scrollTop, y - this.top), y + this.height - box.clientHeight);
    this.paint();
    this.onChoose(this.row, this.column);
  }

  paint() {
    const pen = this.canvas.getContext("2d"), ratio = window.devicePixelRatio || 1, { grid, left, top } = this;
    pen.reset();
    pen.drawImage(grid, 0, 0);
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
    const { scrollLeft, scrollTop } = this.canvas.parentNode;
    const copy = (width, height, x, y) => pen.drawImage(grid, 0, 0, width * ratio, height * ratio, x, y, width, height);
    if (scrollLeft) copy(left - 2, grid.height / ratio, scrollLeft, 0);
    if (scrollTop) copy(grid.width / ratio, top - 2, 0, scrollTop);
    if (scrollLeft || scrollTop) copy(left - 2, top - 2, scrollLeft, scrollTop);
  }
}
