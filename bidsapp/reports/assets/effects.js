// Each clinical effect's network, on a circle and in the brain.

function circleOf(effect, edges, widthOf) {
  const names = distinct([...effect.channels, ...effect.sites]).sort(naturally);
  const degreesOf = (name) => (360 * names.indexOf(name)) / names.length - 90;
  const pointOf = (name) => [Math.cos, Math.sin].map((wave) => (190 * wave((degreesOf(name) * Math.PI) / 180)).toFixed(1));
  const linked = new Set(edges.map((edge) => edge.channel));
  const links = edges.map((edge) => svg("path", {
    class: "link", d: `M${pointOf(edge.stim_site)}Q0 0 ${pointOf(edge.channel)}`, fill: "none", stroke: `${BLUE}aa`, "stroke-width": widthOf(edge),
  }, svg("title", {}, `${edge.stim_site} → ${edge.channel}: ${shown(edge.response_uv)} µV`)));
  const nodes = names.map((name) => {
    const isSite = effect.sites.includes(name), flipped = degreesOf(name) > 90;
    const colour = isSite ? ORANGE : linked.has(name) ? BLUE : "#9aa3ad";
    const label = { transform: flipped ? "rotate(180)" : "", x: flipped ? -9 : 9, dy: 3, "text-anchor": flipped ? "end" : "start" };
    return svg("g", { transform: `rotate(${degreesOf(name)}) translate(190)`, "font-size": Math.min(11, 1200 / names.length) },
      svg("circle", { r: isSite ? 6 : Math.min(4, 500 / names.length), fill: colour }), svg("text", label, name));
  });
  return svg("svg", { viewBox: "-270 -270 540 540", role: "img", "aria-label": "The effect's network" }, ...links, ...nodes);
}

function startEffects() {
  const brain = new GlassBrain(byId("effect-brain"));
  offer("effect", DATA.effects.map((effect) => effect.name));
  function show() {
    const effect = DATA.effects[byId("effect").selectedIndex], verdict = byId("effect-verdict").value;
    const edges = effect.edges.filter((edge) => edge[verdict]), largest = Math.max(...edges.map((edge) => edge.response_uv), 1e-9);
    const widthOf = (edge) => 0.6 + (5 * Math.max(edge.response_uv, 0)) / largest;
    const recordings = effect.recordings.map((stem) => DATA.recordings[stem]);
    const places = new Map(recordings.flatMap((recording) => Object.entries(recording.places))), at = (name) => places.get(name)?.at;
    const sites = effect.thresholds.map((site) => `${site.stim_site} from ${withUnits(site.current_ma ?? NaN, "mA")}`).join(", ");
    byId("effect-summary").textContent = `Evoked at ${sites}. ${edges.length} links are ${verdict}${edges.length ? `; the widest is ${shown(largest)} µV` : ""}.`;
    byId("circle").replaceChildren(circleOf(effect, edges, widthOf));
    brain.show(
      [...effect.channels.map((name) => [at(name), "#7d8791", 3]), ...edges.map((edge) => [at(edge.channel), BLUE, 5]), ...effect.sites.map((name) => [at(name), ORANGE, 8])],
      edges.map((edge) => [at(edge.stim_site), at(edge.channel), widthOf(edge)]),
      recordings[0],
    );
  }
  byId("effect").onchange = byId("effect-verdict").onchange = show;
  show();
}

if (DATA.effects.length) startEffects();
