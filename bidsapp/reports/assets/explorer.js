// The matrix of sites and channels, and the views of the chosen response, site and channel.

const VERDICTS = [
  ["#00456e", "detected, and significant by the paper's rule"],
  [SKY, "detected only"],
  ["#f5cf87", "significant only: not to be trusted"],
  ["#f3f5f7", "no response"],
  ["#b5b5b5", "excluded, or no verdict"],
];
const REVIEW_MARKS = { accept: "✓", reject: "✗", outdated: "?" };

function verdictOf(significant, detected) {
  return detected === 1 ? (significant === 1 ? 0 : 1) : significant === 1 ? 2 : Number.isNaN(significant) && Number.isNaN(detected) ? 4 : 3;
}

function startExplorer() {
  let layer, siblings, shownPart, cell, tab = "response";
  const reviews = new Reviews(), brain = new GlassBrain(byId("site-brain"));
  const cellAt = (row, column) => layer.cell(shownPart.rows[row], shownPart.columns[column]);
  const matrix = new Matrix(byId("matrix"), (row, column) => showCell(cellAt(row, column)), (axis) => (tab = axis === "row" ? "site" : "channel"));
  const refresh = () => matrix.choose(matrix.row, matrix.column), showReview = startReviewing(reviews, () => cell, refresh);

  function showLayer() {
    siblings = LAYERS;
    for (const [field, labelOf] of [["recording", undefined], ["method", (name) => DATA.views[name].title]]) {
      const chosen = offer(field, distinct(siblings.map((other) => other[field])), labelOf);
      siblings = siblings.filter((other) => other[field] === chosen);
    }
    const montage = offer("montage", siblings.map((other) => other.montage));
    layer = siblings.find((other) => other.montage === montage);
    byId("overlay").disabled = siblings.length < 2;
    byId("overlay").parentNode.title = siblings.length < 2 ? "This method ran on one montage. --montage takes several." : "";
    showDegrees(layer, (kind, name) => reveal(kind, kind === "site" ? layer.sites.indexOf(name) : cell.row, kind === "site" ? cell.column : layer.channels.indexOf(name)));
    showMatrix();
  }

  function showMatrix() {
    const measure = offerMeasures("measure", [{ name: "verdict", title: "Verdict" }, ...layer.measures]), width = layer.channels.length;
    const values = measure.name === "verdict" ? null : layer.valuesOf(measure.name), [significant, detected] = [0, 1].map((index) => layer.plane(index));
    const scale = values && new Scale(values, { ...measure, signed: layer.view.signed.includes(measure.name) });
    const { rows, columns, groups, unmatched } = (shownPart = arrange(layer, byId("order").value, byId("search").value));
    const colourAt = (at) => (scale ? scale.colour(values[at]) : VERDICTS[verdictOf(significant[at], detected[at])][0]);
    matrix.show({
      rows: rows.map((row) => layer.rowName(row)),
      columns: columns.map((column) => layer.channels[column]),
      rowTitle: "Stimulated site",
      columnTitle: "Recording channel",
      groups,
      zoom: +byId("zoom").value,
      colourOf: (row, column) => colourAt(rows[row] * width + columns[column]),
      markOf: (row, column) => reviews.entries.size && REVIEW_MARKS[reviews.of(cellAt(row, column))],
    });
    const lacking = unmatched.length ? html("b", {}, `No ${unmatched.join(" or ")} matches the search, so all are shown.`) : "";
    byId("legend").replaceChildren(...(scale ? scale.legend() : VERDICTS.map((entry) => swatch(...entry))), lacking);
    matrix.choose(...(likeEarlier() ?? strongest()));
  }

  /** The cell that was chosen, if the matrix shows its like. */
  function likeEarlier() {
    if (cell?.layer.recording !== layer.recording) return null;
    const channels = shownPart.columns.map((column) => layer.channels[column]), names = [cell.channel, ...(layer.places.get(cell.channel)?.contacts ?? [])];
    const column = [...names.map((name) => channels.indexOf(name)), channels.findIndex((name) => layer.places.get(name)?.contacts.includes(cell.channel))].find((at) => at >= 0);
    const row = shownPart.rows.indexOf(layer.blocks.indexOf(cell.block));
    return row >= 0 && column >= 0 && (cell.layer === layer || !cellAt(row, column).excluded) ? [row, column] : null;
  }

  /** The largest detected response, of those that have the main measure if any has. */
  function strongest() {
    const [sizes, main] = [layer.view.size, layer.view.headline[0]].map((name) => (layer.measure(name) ? layer.valuesOf(name) : []));
    const [detected, reasons] = [1, 2].map((index) => layer.plane(index));
    let best = [-1, 0, 0, 0];
    shownPart.rows.forEach((own, row) => shownPart.columns.forEach((other, column) => {
      const at = own * layer.channels.length + other, size = sizes[at] || 0;
      const rank = (reasons[at] === -1) + (detected[at] === 1 ? 1 + Number.isFinite(main[at]) : 0);
      if (rank > best[0] || (rank === best[0] && size > best[1])) best = [rank, size, row, column];
    }));
    return best.slice(2);
  }

  /** Choose a cell of the layer, also if the search hides it. */
  function reveal(view, row, column) {
    if (!shownPart.rows.includes(row) || !shownPart.columns.includes(column)) {
      byId("search").value = "";
      showMatrix();
    }
    tab = view;
    matrix.choose(shownPart.rows.indexOf(row), shownPart.columns.indexOf(column));
    byId("cell").scrollIntoView({ block: "nearest" });
  }

  function showCell(chosen) {
    cell = chosen;
    for (const button of byId("tabs").children) button.setAttribute("aria-pressed", button.value === tab);
    byId("response").hidden = tab !== "response";
    byId("stacked").hidden = tab === "response";
    const [rows, columns] = byLead(layer);
    const others = tab === "channel"
      ? rows.map((row) => ({ cell: layer.cell(row, cell.column), name: layer.rowName(row), place: layer.sites[row] }))
      : columns.map((column) => ({ cell: layer.cell(cell.row, column), name: layer.channels[column], place: layer.channels[column] }));
    const details = [`block ${cell.block}`, cell.current_ma !== null && `${shown(cell.current_ma)} mA`, cell.effect && `effect: ${cell.effect}`].filter(Boolean).join(", ");
    const titles = { response: `${cell.stim_site} → ${cell.channel} (${details})`, site: `Stimulating ${cell.stim_site} (${details})`, channel: `Recorded on ${cell.channel}` };
    byId("cell-title").textContent = titles[tab];
    if (tab === "response") showResponse();
    else {
      const options = { gain: +byId("gain").value, untilMs: +byId("until").value };
      const stacked = others.map((other) => ({ ...other, lead: layer.leadOf(other.place) }));
      byId("stack").replaceChildren(...stackOf(stacked, cell, options, ({ row, column }) => reveal("response", row, column)));
    }
    showReview(cell);
    showBrain(others);
  }

  function showResponse() {
    const said = (value, words) => words[Number.isNaN(value) ? 2 : value];
    const verdicts = [
      html("b", {}, said(cell.detected, ["Not detected. ", "Detected. ", "No calibrated verdict. "])),
      said(cell.significant, [`Not significant ${layer.view.rule}. `, `Significant ${layer.view.rule}. `, ""]),
    ];
    const labels = [cell.stim_site, cell.channel].map((name) => layer.places.get(name)?.labels || "no label");
    byId("cell-verdict").replaceChildren(...(cell.excluded ? [html("b", {}, `Excluded: ${cell.excluded}. `)] : verdicts), html("span", { class: "quiet" }, labels.join(" → ")));
    byId("cell-plots").replaceChildren(...cellPlots(cell, siblings, byId("overlay").checked ? siblings.filter((other) => other !== layer) : []));
    listValues("cell-values", layer.measures, ({ name }) => cell.value(name));
  }

  function showBrain(others) {
    const { headline, size, bars } = layer.view, wanted = distinct([...headline, size, ...bars]).map((name) => layer.measure(name)).filter(Boolean);
    const measure = offerMeasures("brain-measure", wanted.length ? wanted : layer.measures), values = layer.valuesOf(measure.name), detected = layer.plane(1);
    const scale = new Scale(values.filter((_, at) => detected[at] === 1), { ...measure, signed: layer.view.signed.includes(measure.name) }), at = (name) => layer.places.get(name)?.at;
    const points = others.map(({ cell: { row, column, detected: verdict }, place }) =>
      [at(place), ...(verdict === 1 ? [scale.colour(values[row * layer.channels.length + column]), 8] : ["#7d8791", 3])]);
    const centre = tab === "channel" ? cell.channel : cell.stim_site;
    brain.show([...points, [at(centre), RED, 10]], [[at(cell.stim_site), at(cell.channel), 3]], layer.about);
    const keys = [swatch(RED, `${tab === "channel" ? "recorded on" : "stimulated"} ${centre}`), ...scale.legend(), swatch("#7d8791", "small: not detected"), "Drag to turn."];
    byId("brain-legend").replaceChildren(...(brain.canvas.hidden ? ["These contacts have no coordinates."] : keys));
  }

  function chooseNext() {
    const width = shownPart.columns.length, total = width * shownPart.rows.length, here = matrix.row * width + matrix.column;
    for (let step = 1; step <= total; step++) {
      const at = (here + step) % total, place = [Math.floor(at / width), at % width], { significant, detected } = cellAt(...place);
      if (significant === 1 || detected === 1) return matrix.choose(...place);
    }
  }

  for (const id of ["recording", "method", "montage"]) byId(id).onchange = showLayer;
  for (const id of ["measure", "order", "zoom"]) byId(id).onchange = showMatrix;
  for (const id of ["overlay", "brain-measure", "gain", "until"]) byId(id).onchange = refresh;
  byId("search").oninput = showMatrix;
  for (const button of byId("tabs").children) button.onclick = () => reveal(button.value, cell.row, cell.column);
  byId("save-plots").onclick = () => {
    const title = byId("cell-title").textContent, content = plotsAsSvg(byId(tab === "response" ? "cell-plots" : "stack"), title);
    download(`${DATA.subject}_${layer.method}_${title.split(" (")[0].replace(/[^\p{L}\p{N}-]+/gu, "_")}.svg`, content, "image/svg+xml");
  };
  byId("next").onclick = () => {
    chooseNext();
    byId("matrix").focus({ preventScroll: true });
  };
  byId("matrix").addEventListener("keydown", (event) => {
    if (!event.ctrlKey && !event.metaKey) byId({ a: "accept", r: "reject", c: "clear", n: "next" }[event.key.toLowerCase()])?.click();
  });
  for (const link of document.querySelectorAll("a[data-channel]")) {
    link.onclick = () => {
      for (const id of ["recording", "method", "montage"]) {
        byId(id).value = link.dataset[id];
        showLayer();
      }
      reveal("response", layer.blocks.indexOf(+link.dataset.block), layer.channels.indexOf(link.dataset.channel));
    };
  }
  window.addEventListener("resize", showMatrix);
  showLoaded = refresh;
  // The group's page leads here with a search.
  byId("search").value = new URLSearchParams(location.hash.slice(1)).get("find") ?? "";
  showLayer();
  if (byId("search").value) byId("responses").scrollIntoView();
}

if (LAYERS.length) startExplorer();
