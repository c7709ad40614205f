// The matrix of sites and channels, and the panel of the chosen response.

const VERDICTS = [
  ["#f3f5f7", "neither"],
  [ORANGE, "significant only"],
  [SKY, "detected only"],
  ["#00456e", "significant and detected"],
  ["#b5b5b5", "excluded, or no verdict"],
];

function verdictOf({ significant, detected }) {
  return Number.isNaN(significant) && Number.isNaN(detected) ? 4 : (significant || 0) + 2 * (detected || 0);
}

function startExplorer() {
  const reviews = new Reviews(), brain = new GlassBrain(byId("site-brain")), matrix = new Matrix(byId("matrix"), showCell);
  const keyOf = (row, column) => Reviews.key(layer, layer.blocks[row], layer.channels[column]);
  let layer, siblings;

  function showMatrix() {
    const earlier = layer?.cell(matrix.row, matrix.column);
    siblings = LAYERS;
    for (const field of ["recording", "method"]) {
      const chosen = offer(field, distinct(siblings.map((other) => other[field])));
      siblings = siblings.filter((other) => other[field] === chosen);
    }
    const montage = offer("montage", siblings.map((other) => other.montage));
    layer = siblings.find((other) => other.montage === montage);
    byId("overlay").disabled = siblings.length < 2;
    byId("overlay").parentNode.title = siblings.length < 2 ? "This method ran on one montage. --montage takes several." : "";
    const name = offer("measure", ["verdict", ...layer.measures.map((measure) => measure.name)]);
    const index = layer.measures.findIndex((measure) => measure.name === name), values = layer.plane(3 + index);
    const scale = index < 0 ? null : new Scale(values, name, layer.measures[index].units);
    const sites = layer.blocks.map((block) => layer.about.blocks[block].stim_site);
    matrix.show({
      rows: sites.map((site, row) => (sites.indexOf(site) === sites.lastIndexOf(site) ? site : `${site} #${layer.blocks[row]}`)),
      columns: layer.channels,
      rowTitle: "Stimulated site",
      columnTitle: "Recording channel",
      colourOf: (row, column) => (scale ? scale.colour(values[row * layer.channels.length + column]) : VERDICTS[verdictOf(layer.cell(row, column))][0]),
      markOf: (row, column) => reviews.verdicts.size && { accept: "✓", reject: "✗" }[reviews.verdicts.get(keyOf(row, column))],
    });
    byId("legend").replaceChildren(...(scale ? scale.legend() : VERDICTS.map((entry) => swatch(...entry))));
    matrix.choose(...startingCell(earlier));
  }

  /** The cell that was chosen, if this layer has its like; else the first with a response. */
  function startingCell(earlier) {
    if (earlier?.layer.recording === layer.recording) {
      const names = [earlier.channel, ...(layer.places.get(earlier.channel)?.contacts ?? [])];
      const column = [...names.map((name) => layer.channels.indexOf(name)),
        layer.channels.findIndex((name) => layer.places.get(name)?.contacts.includes(earlier.channel))].find((at) => at >= 0);
      const row = layer.blocks.indexOf(earlier.block);
      if (row >= 0 && column >= 0 && (earlier.layer === layer || !layer.cell(row, column).excluded)) return [row, column];
    }
    const at = [layer.plane(1).indexOf(1), layer.plane(2).indexOf(-1), 0].find((found) => found >= 0);
    return [Math.floor(at / layer.channels.length), at % layer.channels.length];
  }

  function showCell(row, column) {
    const cell = layer.cell(row, column), place = (name) => layer.places.get(name);
    const details = [`block ${cell.block}`, cell.current_ma !== null && `${shown(cell.current_ma)} mA`, cell.effect && `effect: ${cell.effect}`];
    byId("cell-title").textContent = `${cell.stim_site} → ${cell.channel} (${details.filter(Boolean).join(", ")})`;
    const said = (name) => (Number.isNaN(cell[name]) ? `no ${name === "detected" ? "calibrated" : "published"} verdict` : cell[name] ? name : `not ${name}`);
    const labels = [cell.stim_site, cell.channel].map((name) => place(name)?.labels || "no label");
    byId("cell-verdict").replaceChildren(
      html("b", {}, cell.excluded ? `Excluded: ${cell.excluded}. ` : `${said("detected")}, ${said("significant")}. `),
      html("span", { class: "quiet" }, labels.join(" → ")),
    );
    const overlaid = byId("overlay").checked ? siblings.filter((other) => other !== layer) : [];
    const plots = cell.excluded ? [] : [...spectrumPlot(cell), ...waveformPlot(cell, overlaid), ...mapPlot(cell, siblings)];
    byId("cell-plots").replaceChildren(...(plots.length || cell.excluded ? plots : ["No waveform is stored for it."]));
    listValues("cell-values", layer.measures, (index) => cell.value(layer.measures[index].name));
    for (const verdict of ["accept", "reject"]) {
      byId(verdict).disabled = Number.isNaN(cell.significant);
      byId(verdict).setAttribute("aria-pressed", reviews.verdicts.get(keyOf(row, column)) === verdict);
    }
    byId("review-count").textContent = `${reviews.verdicts.size} reviewed${reviews.unsaved ? ", not saved yet" : ""}.`;
    const points = layer.channels.map((name, at) => [place(name)?.at, ...(layer.cell(row, at).detected === 1 ? [BLUE, 6] : ["#7d8791", 3])]);
    const site = place(cell.stim_site)?.at;
    brain.show([...points, [site, ORANGE, 9]], [[site, place(cell.channel)?.at, 3]], layer.about.onTemplate);
    byId("site-caption").hidden = brain.canvas.hidden;
  }

  const refresh = () => matrix.choose(matrix.row, matrix.column);
  for (const id of ["recording", "method", "montage", "measure"]) byId(id).onchange = showMatrix;
  for (const [id, verdict] of [["accept", "accept"], ["reject", "reject"], ["clear", null]]) {
    byId(id).onclick = () => {
      reviews.set(keyOf(matrix.row, matrix.column), verdict);
      refresh();
      byId("matrix").focus({ preventScroll: true });
    };
  }
  byId("matrix").addEventListener("keydown", (event) => {
    if (!event.ctrlKey && !event.metaKey) byId({ a: "accept", r: "reject", c: "clear", n: "next" }[event.key.toLowerCase()])?.click();
  });
  byId("next").onclick = () => {
    const width = layer.channels.length, here = matrix.row * width + matrix.column, [significant, detected] = [0, 1].map((index) => layer.plane(index));
    const found = [...detected.keys()].filter((at) => significant[at] === 1 || detected[at] === 1);
    const at = found.find((other) => other > here) ?? found[0] ?? here;
    matrix.choose(Math.floor(at / width), at % width);
    byId("matrix").focus({ preventScroll: true });
  };
  byId("overlay").onchange = refresh;
  byId("save").onclick = () => {
    reviews.save();
    refresh();
  };
  byId("load").onchange = async ({ target: { files: [file] } }) => {
    if (!file) return;
    if (reviews.load(await file.text())) refresh();
    else byId("review-count").textContent = `${file.name} is no saved review.`;
  };
  window.addEventListener("beforeunload", (event) => reviews.unsaved && event.preventDefault());
  window.addEventListener("resize", showMatrix);
  showMatrix();
}

if (LAYERS.length) startExplorer();
