// Many responses at once, one above the other and lead by lead.

const ROW_HEIGHT = 15, LEAD_GAP = 0.7, ROWS_WANTED = 34, MOST_COLUMNS = 4, STACK_WIDTH = 720;

/** Whole leads go into columns of about the same length. */
function inColumns(rows) {
  const count = Math.min(Math.ceil(rows.length / ROWS_WANTED), MOST_COLUMNS), columns = [[]];
  rows.forEach((row, index) => {
    const due = (columns.length * rows.length) / count, isNewLead = row.lead !== rows[index - 1]?.lead;
    if (columns.length < count && ((isNewLead && index >= due - 3) || index >= due + 12)) columns.push([]);
    columns.at(-1).push(row);
  });
  return columns.filter((column) => column.length);
}

/** `rows` have a cell, a name and a lead. `untilMs` cuts the traces short, and `gain` enlarges them. */
function stackOf(rows, chosen, { gain, untilMs }, onChoose) {
  const { layer } = chosen, kind = layer.traces.broadband ? "broadband" : "mean";
  for (const row of rows) {
    const [trace] = row.cell.excluded ? [] : layer.related(kind, row.cell.block, row.cell.channel);
    const inside = (_, at) => trace.xs[at] >= -untilMs / 5 && trace.xs[at] <= untilMs;
    row.trace = trace && { xs: trace.xs.filter(inside), ys: trace.ys.filter(inside) };
  }
  const drawn = rows.filter(({ trace }) => trace?.xs.length > 1), bars = layer.view.bars.map((name) => layer.measure(name)).filter(Boolean);
  if (!drawn.length && !bars.length) return [awaited.size ? "Loading…" : "No waveform is stored for these."];
  const largest = Math.max(...drawn.map(({ trace }) => Math.max(...trace.ys.filter(Number.isFinite).map(Math.abs))), 1);
  const step = +(largest / 2.5 / gain).toPrecision(1);
  const span = drawn.length ? [Math.min(...drawn.map(({ trace }) => trace.xs[0])), Math.max(...drawn.map(({ trace }) => trace.xs.at(-1)))] : [-0.5, bars.length - 0.5];
  const scale = bars.length && new Scale(bars.flatMap(({ name }) => [...layer.valuesOf(name)]), { title: "Change", units: bars[0].units, signed: true });
  const columns = inColumns(rows), width = STACK_WIDTH / columns.length, left = 8 + 5.8 * Math.min(Math.max(...rows.map(({ name }) => name.length)), 18);
  const xOf = (x) => +(left + ((x - span[0]) / (span[1] - span[0])) * (width - left - 10)).toFixed(1);
  const marks = layer.view.marks.slice(0, 2).filter(({ upright }) => !upright);

  function rowAt({ cell, name, trace }, y) {
    const colour = cell.detected === 1 ? BLUE : "#8a939d", isChosen = cell.row === chosen.row && cell.column === chosen.column;
    const yOf = (value) => (y - (value / step) * ROW_HEIGHT).toFixed(1), box = { y: y - ROW_HEIGHT / 2, height: ROW_HEIGHT };
    const parts = [
      svg("rect", { ...box, x: 0, width, fill: isChosen ? "#ffc53d40" : "transparent" }),
      svg("text", { x: left - 4, y, dy: 3.5, "text-anchor": "end", fill: cell.detected === 1 ? INK : "#6b7580", "font-size": 10 }, name),
    ];
    if (cell.excluded) parts.push(svg("text", { x: left + 4, y, dy: 3, fill: "#9aa3ad", "font-size": 9 }, cell.excluded.slice(0, (width - left) / 5)));
    else if (!trace) {
      parts.push(...bars.map((bar, at) => svg("rect", { ...box, class: "band", x: xOf(at - 0.5), width: xOf(1) - xOf(0), fill: scale.colour(cell.value(bar.name)) })));
      if (cell.detected === 1) parts.push(svg("circle", { cx: width - 5, cy: y, r: 3, fill: BLUE }));
    } else {
      const d = trace.ys.map((value, at) => (Number.isFinite(value) ? `${Number.isFinite(trace.ys[at - 1]) ? "L" : "M"}${xOf(trace.xs[at])} ${yOf(value)}` : "")).join("");
      parts.push(svg("path", { d, fill: "none", stroke: colour, "stroke-width": cell.detected === 1 ? 1.2 : 0.7, "pointer-events": "none" }));
      marks.forEach(({ time }, index) => {
        const x = cell.value(time);
        if (cell.detected === 1 && x <= span[1]) parts.push(svg("circle", { cx: xOf(x), cy: yOf(interpolated(trace, x)), r: 2.2, fill: MARK_COLOURS[index] }));
      });
    }
    const node = svg("g", { class: `row${cell.detected === 1 ? " detected" : ""}`, "data-name": name }, ...parts);
    node.onclick = () => onChoose(cell);
    return node;
  }

  const pictures = columns.map((column) => {
    let y = 1.5 * ROW_HEIGHT;
    const nodes = column.map((row, index) => rowAt(row, (y += ROW_HEIGHT * (1 + LEAD_GAP * (index > 0 && row.lead !== column[index - 1].lead)))));
    const bottom = y + 2 * ROW_HEIGHT, ticks = drawn.length ? Plot.ticks(...span, width / 45).map((at) => [at, shown(at)]) : bars.map(({ title }, at) => [at, title.slice(0, (xOf(1) - xOf(0)) / 5.2)]);
    const axis = ticks.flatMap(([at, text]) => [
      svg("path", { d: `M${xOf(at)} 14V${bottom}`, stroke: at === 0 && drawn.length ? "#9aa3ad" : "#eceff2" }),
      svg("text", { x: xOf(at), y: 10, "text-anchor": "middle", "font-size": drawn.length ? 10 : 8 }, text),
    ]);
    return svg("svg", { viewBox: `0 0 ${width} ${bottom}`, role: "img", "aria-label": "Stacked responses" }, ...axis, ...nodes);
  });
  const keys = drawn.length
    ? [`${layer.view.timeTitle}. Rows are ${shown(step)} µV apart.`, swatch(BLUE, "detected"), ...marks.map(({ label }, index) => swatch(MARK_COLOURS[index], label))]
    : [...scale.legend(), swatch(BLUE, "dot: detected")];
  return [html("div", { class: "legend" }, ...keys), html("div", { class: "stack" }, ...pictures)];
}
