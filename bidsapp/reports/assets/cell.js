// The plots of one response.

const MARK_COLOURS = [RED, "#009e73", "#cc79a7"];

function interpolated({ xs, ys }, x) {
  const place = Math.min(Math.max((x - xs[0]) / (xs[1] - xs[0]), 0), xs.length - 1), below = Math.floor(place);
  return ys[below] + (place - below) * (ys[Math.min(below + 1, xs.length - 1)] - ys[below]);
}

function waveformPlot(cell, overlaid) {
  const { layer, block, channel } = cell, own = layer.related("mean", block, channel);
  if (!own.length) return [];
  const others = overlaid.flatMap((other) => other.related("mean", block, channel).map((trace) => [other, trace]));
  const bands = own.flatMap((trace) => {
    const spread = layer.trace("spread", block, trace.channel);
    return spread ? [[trace, ...[1, -1].map((sign) => trace.ys.map((y, at) => y + sign * interpolated(spread, trace.xs[at])))]] : [];
  });
  const view = layer.view, level = layer.trace("level", block, channel)?.ys[0];
  const levels = level === undefined ? [] : view.levelSigns.map((sign) => sign * level);
  const lines = [...own.map((trace) => [layer, trace]), ...others];
  const broadband = layer.trace("broadband", block, channel);
  const ys = [...(broadband?.ys ?? []), ...lines.flatMap(([, trace]) => trace.ys), ...bands.flatMap(([, ...edges]) => edges.flat()), ...levels];
  // A spectrum shares the panel.
  const plot = new Plot(own[0].xs, ys, view.timeTitle, view.valueTitle, layer.traces.spectrum ? { height: 170 } : { height: 220 });
  const blankedUntil = Number.isFinite(cell.value("blanked_until_ms")) ? cell.value("blanked_until_ms") : cell.artifact_stop_ms;
  if (blankedUntil !== null) plot.rectangle([cell.artifact_start_ms, blankedUntil], plot.ys, NO_DATA);
  plot.upright("pulse", 0, INK, "none");
  bands.forEach(([{ xs }, upper, lower], index) => {
    const d = plot.path([...xs, ...[...xs].reverse()], [...upper, ...[...lower].reverse()]);
    plot.add("path", { class: "spread", d, fill: `${LINE_COLOURS[index]}26` });
  });
  lines.forEach(([source, trace], index) => {
    const colour = LINE_COLOURS[index % LINE_COLOURS.length], isOwn = source === layer;
    plot.line(isOwn ? "mean" : "overlay", trace.xs, trace.ys, colour, isOwn ? {} : { "stroke-width": 1.1, "stroke-dasharray": index < 7 ? "none" : "4 2" });
    plot.key(colour, `${trace.channel}, ${source.montage}${broadband ? ", filtered" : ""}`);
  });
  if (broadband) {
    plot.line("broadband", broadband.xs, broadband.ys, INK, { "stroke-width": 1 });
    plot.key(INK, "unfiltered");
  }
  if (bands.length) plot.key(`${BLUE}26`, "± SD of the trials");
  for (const y of levels) plot.line("threshold", plot.xs, [y, y], INK, { "stroke-dasharray": "5 4", "stroke-width": 1 });
  if (levels.length) plot.keys.append(`- - ${view.levelTitle} `);
  for (const [index, { label, time, height, upright }] of view.marks.entries()) {
    const x = cell.value(time), y = height ? cell.value(height) : NaN, colour = MARK_COLOURS[index % MARK_COLOURS.length];
    if (!Number.isFinite(x) || (!upright && x > plot.xs[1])) continue;
    if (upright) plot.upright("duration", x, colour, "3 3");
    else plot.add("circle", { class: "peak", "data-measure": time, cx: plot.x(x), cy: plot.y(Number.isFinite(y) ? y : interpolated(own[0], x)), r: 4.5, fill: "none", stroke: colour, "stroke-width": 2 });
    plot.keys.append(html("span", { style: `color:${colour}` }, `${upright ? "┆" : "◯"} ${label} `));
  }
  return plot.nodes;
}

function mapPlots(cell, siblings) {
  return cell.layer.view.maps.flatMap(({ kind, title, units, least, in_octaves: inOctaves, time_title: timeTitle }) => {
    const source = [cell.layer, ...siblings].find((layer) => layer.traces[kind]), maps = source?.related(kind, cell.block, cell.channel) ?? [];
    if (!maps.length) return [];
    const map = { ...maps[0], ys: maps[0].ys.map((_, at) => mean(maps.map(({ ys }) => ys[at]))) };
    const octaves = map.ys.filter((_, at) => at % map.xs.length === 0).map((_, row) => +(map.rowAxis[0] + row * map.rowAxis[1]).toFixed(3)).filter(Number.isInteger);
    const options = inOctaves ? { yTicks: octaves, yText: (octave) => shown(2 ** octave) } : {};
    const plot = Plot.around(map, timeTitle, "Frequency (Hz)", { height: 160, ...options });
    // The scale has a least reach, so that noise does not fill it.
    const known = map.ys.filter(Number.isFinite), signed = least[0] === -least[1];
    const scale = new Scale([Math.min(...known, least[0]), Math.min(Math.max(...known, least[1]), signed ? 2 * least[1] : Infinity)].map((end) => (signed ? Math.max(end, 2 * least[0]) : end)), { title, units, signed });
    scale.trimmed = signed;
    plot.image(map, scale);
    plot.node.classList.add("map");
    const hidden = known.length < map.ys.length ? swatch(NO_DATA, "reaches an artifact or the trial's end") : "";
    plot.keys.append(scale.legend()[0], hidden, `${maps.map((map) => map.channel).join(" and ")}, ${source.montage}`);
    return plot.nodes;
  });
}

/** Each trial as a line, with a ring on its event. */
function sweepsPlot({ layer, block, channel }) {
  const [sweeps, events] = ["sweeps", "events"].map((kind) => layer.trace(kind, block, channel));
  if (!sweeps) return [];
  const { xs, ys } = sweeps, count = ys.length / xs.length, step = +(Math.max(...ys.filter(Number.isFinite).map(Math.abs)) / 1.2).toPrecision(1);
  const yTicks = Plot.ticks(1, count, 6).filter(Number.isInteger);
  const plot = new Plot(xs, [-0.3, count + 1.3], layer.view.timeTitle, "Trial", { height: 110 + 14 * count, padding: 0, yTicks });
  plot.upright("pulse", 0, INK, "none");
  for (let trial = 0; trial < count; trial++) {
    const line = { xs, ys: ys.slice(trial * xs.length, (trial + 1) * xs.length).map((value) => trial + 1 + value / step) }, at = events?.ys[trial];
    plot.line("sweep", xs, line.ys, Number.isFinite(at) ? BLUE : "#8a939d", { "stroke-width": 0.9 });
    if (Number.isFinite(at)) plot.add("circle", { class: "event", cx: plot.x(at), cy: plot.y(interpolated(line, at)), r: 4.5, fill: "none", stroke: RED, "stroke-width": 2 });
  }
  plot.keys.append(html("span", { style: `color:${RED}` }, "◯ spike"), `The first ${count} trials, ${shown(step)} µV apart.`);
  return plot.nodes;
}

function spectrumPlot({ layer, block, channel, measured_hz: hz, alternating }) {
  const [during, before] = ["spectrum", "baseline"].map((kind) => layer.trace(kind, block, channel));
  if (!during) return [];
  const plot = new Plot(during.xs, [...during.ys, ...(before?.ys ?? [])], "Frequency (Hz)", "Amplitude (µV)", { logarithmic: true, height: 210 });
  for (let count = 1; count * hz < 2 * plot.xs[1]; count++) {
    if (count % 2 === 0) plot.upright(alternating ? "response-line" : "artifact-line", (count * hz) / 2, alternating ? "#009e73" : RED, alternating ? "none" : "3 3");
    else if (alternating) plot.upright("artifact-line", (count * hz) / 2, RED, "3 3");
  }
  if (before) plot.line("baseline", before.xs, before.ys, "#9aa3ad", { "stroke-width": 1 });
  plot.line("spectrum", during.xs, during.ys, INK, { "stroke-width": 1 });
  plot.key(INK, "during the train");
  if (before) plot.key("#9aa3ad", "before it");
  if (alternating) plot.key("#009e73", "response lines (solid)");
  plot.key(RED, alternating ? "artifact lines (dashed)" : "artifact and response share these lines");
  return plot.nodes;
}

const HALF_PANEL = { width: 310, height: 170 };

function trialsPlot(cell) {
  const image = cell.layer.trace("trials", cell.block, cell.channel);
  if (!image) return [];
  const { rowTitle } = cell.layer.view, inRow = image.rowAxis[1], count = (inRow * image.ys.length) / image.xs.length;
  const yTicks = Plot.ticks(1, count, 5).filter(Number.isInteger);
  const plot = Plot.around(image, cell.layer.view.timeTitle.split(";")[0], inRow > 1 ? `${rowTitle}, in means of ${inRow}` : rowTitle, { ...HALF_PANEL, yTicks });
  const scale = new Scale(image.ys, { title: `Single ${rowTitle.toLowerCase()}s`, units: "µV", signed: true });
  plot.image(image, scale);
  cell.layer.view.marks.slice(0, 2).forEach(({ time }, index) => plot.upright("trial-mark", cell.value(time), MARK_COLOURS[index], "3 2"));
  plot.node.classList.add("trials");
  plot.keys.append(scale.legend()[0], image.ys.some(Number.isNaN) ? swatch(NO_DATA, "left out") : "");
  return [html("div", {}, ...plot.nodes)];
}

/** Scaled to the response, since the artifact may be a hundred times larger. */
function uncleanedPlot({ layer, block, channel }) {
  const [before, whole] = ["uncleaned", "broadband"].map((kind) => layer.trace(kind, block, channel));
  if (!before || !whole) return [];
  const after = before.xs.map((x) => interpolated(whole, x)), offset = mean(after.filter((_, at) => at === 0 || before.xs[at] < -5));
  const level = after.map((y) => y - offset), reach = 1.8 * Math.max(...level.map(Math.abs), 10);
  const plot = new Plot(before.xs, [-reach, reach], layer.view.timeTitle, layer.view.valueTitle, { ...HALF_PANEL, padding: 0 });
  plot.line("uncleaned", before.xs, before.ys.map((y) => Math.min(Math.max(y, -reach), reach)), RED, { "stroke-width": 1.2 });
  plot.line("cleaned", before.xs, level, INK, { "stroke-width": 1 });
  plot.key(RED, `before artifact removal (up to ${shown(Math.max(...before.ys.map(Math.abs)))} µV)`);
  plot.key(INK, "after");
  return [html("div", {}, ...plot.nodes)];
}

/** With the artifact, which their mean cancels as far as they mirror each other. */
function polaritiesPlot({ layer, block, channel }) {
  const both = layer.trace("polarities", block, channel);
  if (!both) return [];
  const { xs, ys } = both, sides = [ys.slice(0, xs.length), ys.slice(xs.length)];
  const plot = new Plot(xs, ys, layer.view.timeTitle.split(";")[0], layer.view.valueTitle, HALF_PANEL);
  const lines = [[sides[0], RED, "odd pulses"], [sides[1], BLUE, "even pulses"], [xs.map((_, at) => (sides[0][at] + sides[1][at]) / 2), "#009e73", "their mean"]];
  for (const [values, colour, text] of lines) {
    plot.line("polarity", xs, values, colour, { "stroke-width": 1.2 });
    plot.key(colour, text);
  }
  return [html("div", {}, ...plot.nodes)];
}

/** The plots within an element as one file, one below the other, each with its key. */
function plotsAsSvg(within, title) {
  const parts = [svg("text", { x: 4, y: 14, "font-weight": "bold" }, title)];
  let top = 22;
  for (const plot of within.querySelectorAll("svg")) {
    const { width, height } = plot.viewBox.baseVal;
    parts.push(filled(plot.cloneNode(true), { y: top, width, height }, []));
    top += height + 4;
    for (const key of plot.nextElementSibling?.matches(".legend") ? plot.nextElementSibling.childNodes : []) {
      const colours = key.querySelector?.("i")?.style.cssText.match(/rgba?\([^)]*\)/g) ?? [];
      const words = [...(key.childNodes.length ? key.childNodes : [key])].map((node) => (node.matches?.(".ramp") ? " to " : node.textContent)).join("");
      if (!words.trim()) continue;
      parts.push(...colours.map((fill, at) => svg("rect", { x: 58 + 10 * at, y: top, width: 10, height: 10, fill })));
      parts.push(svg("text", { x: 62 + 10 * colours.length, y: top + 9, fill: key.style?.color || INK }, words));
      top += 14;
    }
    top += 8;
  }
  const whole = svg("svg", { viewBox: `0 0 720 ${top}`, "font-family": "sans-serif", "font-size": 11 }, ...parts);
  return new XMLSerializer().serializeToString(whole);
}

function barsPlot(cell) {
  const measures = cell.layer.view.bars.map((name) => cell.layer.measure(name)).filter(Boolean);
  const values = measures.map(({ name }) => cell.value(name));
  if (!values.some(Number.isFinite)) return [];
  const xTicks = measures.map(({ title }, index) => [index, title]);
  const plot = new Plot([-0.6, values.length - 0.4], [...values, -3, 3], "", `Change (${measures[0].units})`, { xTicks });
  values.forEach((value, at) => Number.isFinite(value) &&
    plot.rectangle([at - 0.3, at + 0.3], [Math.min(value, 0), Math.max(value, 0)], cell.detected ? BLUE : "#9aa3ad", { class: "bar" }));
  return plot.nodes;
}

function cellPlots(cell, siblings, overlaid) {
  if (cell.excluded) return [];
  const halves = [...trialsPlot(cell), ...uncleanedPlot(cell), ...polaritiesPlot(cell)];
  const plots = [...spectrumPlot(cell), ...waveformPlot(cell, overlaid), ...mapPlots(cell, siblings), ...sweepsPlot(cell), ...barsPlot(cell)];
  return plots.length ? [...plots, html("div", { class: "halves" }, ...halves)] : [awaited.size ? "Loading…" : cell.layer.view.noTrace];
}
