// How many channels each site reaches, and how many sites reach each channel.

/** As at the group level, a site and a channel are connected if half of their blocks or more were detected. */
function degreesOf(layer) {
  const detected = layer.plane(1), width = layer.channels.length, [rows, columns] = byLead(layer);
  const tally = (name) => ({ name, connected: 0, tested: 0 });
  const sites = distinct(rows.map((row) => layer.sites[row])).map(tally), channels = columns.map((column) => tally(layer.channels[column]));
  for (const site of sites) {
    const own = rows.filter((row) => layer.sites[row] === site.name);
    columns.forEach((column, at) => {
      const verdicts = own.map((row) => detected[row * width + column]).filter(Number.isFinite);
      for (const node of verdicts.length ? [site, channels[at]] : []) {
        node.tested += 1;
        node.connected += mean(verdicts) >= 0.5;
      }
    });
  }
  return [sites, channels];
}

function showDegrees(layer, onChoose) {
  const titles = [["Outdegree: the share of the tested channels that each site reaches", "site"], ["Indegree: the share of the tested sites that reach each channel", "channel"]];
  byId("degrees-of").textContent = `${layer.view.title}, ${layer.montage} montage, in ${layer.recording}`;
  byId("degree-plots").replaceChildren(...degreesOf(layer).map((nodes, axis) => {
    const [title, kind] = titles[axis], leads = nodes.map(({ name }) => layer.leadOf(name)), top = Math.max(...nodes.map((node) => node.connected / node.tested || 0), 0.1);
    const xs = leads.map((_, index) => index + distinct(leads.slice(0, index + 1)).length), span = [0, xs.at(-1) + 1];
    let last = -Infinity;
    const xTicks = distinct(leads).map((lead) => [mean(xs.filter((_, index) => leads[index] === lead)), lead])
      .filter(([at, lead]) => ((at - last) * 550) / span[1] >= 7 * lead.length + 3 && (last = at));
    const plot = new Plot(span, [0, 1.05 * top], "Lead", "Share detected", { height: 190, padding: 0, xTicks });
    nodes.forEach(({ name, connected, tested }, at) => {
      if (!tested) return;
      const about = { class: `degree ${kind}`, "data-name": name, "data-share": connected / tested };
      const colour = layer.places.get(name)?.isOnset ? RED : BLUE;
      plot.rectangle([xs[at] - 0.42, xs[at] + 0.42], [0, Math.max(connected / tested, top / 150)], colour, about, svg("title", {}, `${name}: ${connected} of ${tested}`));
      plot.node.lastChild.onclick = () => onChoose(kind, name);
    });
    if (nodes.some(({ name }) => layer.places.get(name)?.isOnset)) plot.key(RED, "marked as seizure onset");
    return html("div", {}, html("h3", {}, title), ...plot.nodes);
  }));
}
