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
  const bands = own.flatMap((mean) => {
    const spread = layer.trace("spread", block, mean.channel);
    return spread ? [[mean, ...[1, -1].map((sign) => mean.ys.map((y, at) => y + sign * interpolated(spread, mean.xs[at])))]] : [];
  });
  const view = DATA.views[layer.method], level = layer.trace("level", block, channel)?.ys[0];
  const levels = level === undefined ? [] : view.levelSigns.map((sign) => sign * level);
  const lines = [...own.map((trace) => [layer, trace]), ...others];
  const broadband = layer.trace("broadband", block, channel);
  const ys = [...(broadband?.ys ?? []), ...lines.flatMap(([, trace]) => trace.ys), ...bands.flatMap(([, ...edges]) => edges.flat()), ...levels];
  // A spectrum shares the panel.
  const plot = new Plot(own[0].xs, ys, view.timeTitle, view.valueTitle, layer.traces.spectrum ? { height: 170 } : {});
  const blankedUntil = Number.isFinite(cell.value("blanked_until_ms")) ? cell.value("blanked_until_ms") : cell.artifact_stop_ms;
  if (blankedUntil !== null) plot.rectangle([cell.artifact_start_ms, blankedUntil], plot.ys, NO_DATA);
  plot.upright("pulse", 0, INK, "none");
  bands.forEach(([mean, upper, lower], index) => {
    const d = plot.path([...mean.xs, ...[...mean.xs].reverse()], [...upper, ...[...lower].reverse()]);
    plot.add("path", { class: "spread", d, fill: `${LINE_COLOURS[index]}26` });
  });
  lines.forEach(([source, trace], index) => {
    const colour = LINE_COLOURS[index % LINE_COLOURS.length], isOwn = source === layer;
    plot.line(isOwn ? "mean" : "overlay", trace.xs, trace.ys, colour, isOwn ? {} : { "stroke-width": 1.1, "stroke-dasharray": index < 7 ? "none" : "4 2" });
    plot.key(colour, `${trace.channel}, ${source.montage}`);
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

function mapPlot(cell, siblings) {
  const source = siblings.find((layer) => layer.traces.map), maps = source?.related("map", cell.block, cell.channel) ?? [];
  if (!maps.length) return [];
  const { xs, rowAxis: [first, step] } = maps[0], half = (xs[1] - xs[0]) / 2;
  const percents = maps[0].ys.map((_, at) => maps.reduce((sum, map) => sum + map.ys[at], 0) / maps.length);
  const frequencies = [first - step / 2, first + step * (percents.length / xs.length - 0.5)];
  const plot = new Plot([xs[0] - half, xs.at(-1) + half], frequencies, "Time from the pulse (ms)", "Frequency (Hz)", { height: 160, padding: 0 });
  // The scale reaches at least 100%, so that noise does not fill it.
  const scale = new Scale([Math.min(...percents, -50), Math.max(...percents, 100)], "Change of amplitude", "%");
  percents.forEach((percent, at) => {
    const x = xs[at % xs.length], y = first + step * Math.floor(at / xs.length);
    plot.rectangle([x - half, x + half], [y - step / 2, y + step / 2], scale.colour(percent));
  });
  plot.node.classList.add("map");
  plot.keys.append(scale.legend()[0], `${maps.map((map) => map.channel).join(" and ")}, ${source.montage}`);
  return plot.nodes;
}

function spectrumPlot({ layer, block, channel, measured_hz: hz, alternating }) {
  const [during, before] = ["spectrum", "baseline"].map((kind) => layer.trace(kind, block, channel));
  if (!during) return [];
  const plot = new Plot(during.xs, [...during.ys, ...before.ys], "Frequency (Hz)", "Amplitude (µV)", { logarithmic: true, height: 210 });
  for (let count = 1; count * hz < 2 * plot.xs[1]; count++) {
    if (count % 2 === 0) plot.upright(alternating ? "response-line" : "artifact-line", (count * hz) / 2, alternating ? "#009e73" : RED, alternating ? "none" : "3 3");
    else if (alternating) plot.upright("artifact-line", (count * hz) / 2, RED, "3 3");
  }
  plot.line("baseline", before.xs, before.ys, "#9aa3ad", { "stroke-width": 1 });
  plot.line("spectrum", during.xs, during.ys, INK, { "stroke-width": 1 });
  plot.key(INK, "during the train");
  plot.key("#9aa3ad", "before it");
  if (alternating) plot.key("#009e73", "response lines (solid)");
  plot.key(RED, alternating ? "artifact lines (dashed)" : "artifact and response share these lines");
  return plot.nodes;
}
