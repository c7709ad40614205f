// How responses grow with the current, at the sites that were tried at several.

function currentSeries() {
  const leading = LAYERS.filter((layer) => layer.measure(layer.view.curve) &&
    layer === LAYERS.find((other) => other.recording === layer.recording && other.method === layer.method));
  return leading.flatMap((layer) => {
    const series = new Map();
    for (const row of byLead(layer)[0]) {
      const { stim_site: site, setting, current_ma: current } = layer.about.blocks[layer.blocks[row]], key = JSON.stringify([site, setting]);
      if (current !== null) series.set(key, [...(series.get(key) ?? []), { row, site, current }]);
    }
    return [...series.values()].filter((blocks) => distinct(blocks.map(({ current }) => current)).length > 1).map((blocks) => ({ layer, blocks }));
  });
}

function showCurrents({ layer, blocks }) {
  const currents = distinct(blocks.map(({ current }) => current)), size = layer.measure(layer.view.curve);
  const curves = layer.channels.map((channel, column) => {
    const at = (current) => blocks.filter((block) => block.current === current).map(({ row }) => layer.cell(row, column));
    const meanOf = (valueOf) => currents.map((current) => mean(at(current).map(valueOf).filter(Number.isFinite)));
    return { channel, sizes: meanOf((cell) => cell.value(size.name)), found: meanOf((cell) => cell.detected).map((share) => share >= 0.5) };
  });
  const largest = ({ sizes }) => Math.max(...sizes.filter(Number.isFinite));
  const answering = curves.filter(({ found }) => found.includes(true)).sort((one, other) => largest(other) - largest(one));
  const margin = (currents.at(-1) - currents[0]) / 25, span = [currents[0] - margin, currents.at(-1) + margin];
  const plot = new Plot(span, [0, ...curves.flatMap(({ sizes }) => sizes)], "Current, mA", titleOf(size), { height: 280, xTicks: currents.map((at) => [at, shown(at)]) });
  for (const curve of curves) if (!answering.includes(curve)) plot.line("silent", currents, curve.sizes, "#d4d9df", { "stroke-width": 0.7 });
  [...answering.entries()].reverse().forEach(([rank, { channel, sizes, found }]) => {
    const colour = LINE_COLOURS[rank] ?? "#8a939d";
    plot.line("curve", currents, sizes, colour, { "data-name": channel, "stroke-width": rank < LINE_COLOURS.length ? 1.6 : 0.8 });
    sizes.forEach((value, at) => Number.isFinite(value) && plot.add("circle", { cx: plot.x(currents[at]), cy: plot.y(value), r: 3, stroke: colour, fill: found[at] ? colour : "#fff" },
      svg("title", {}, `${channel}: ${withUnits(value, size.units)}`)));
  });
  answering.slice(0, LINE_COLOURS.length).forEach(({ channel }, rank) => plot.key(LINE_COLOURS[rank], channel));
  const counts = currents.map((current, at) => `${curves.filter(({ found }) => found[at]).length} at ${shown(current)} mA`);
  byId("current-counts").textContent = `Channels with a detected response: ${counts.join(", ")}.`;
  byId("current-plot").replaceChildren(...plot.nodes);
}

function startCurrents() {
  const series = currentSeries();
  byId("currents-shown").hidden = !series.length;
  byId("currents-none").hidden = series.length > 0;
  offer("current-site", series.map((_, index) => String(index)), (index) => `${series[index].blocks[0].site}, ${series[index].layer.view.title}, ${series[index].layer.recording}`);
  byId("current-site").onchange = () => showCurrents(series[byId("current-site").selectedIndex]);
  if (series.length) showCurrents(series[0]);
}

if (LAYERS.length) startCurrents();
