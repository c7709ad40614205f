// The matrix of parcels, and the chosen row on the cortex.

const MOST_SUBJECTS_SHOWN = 60;

function startConnections() {
  const matrix = new Matrix(byId("matrix"), showPair);
  let layer, values, atlas, pairAt, square, measure, scale;
  const valueAt = (plane, pair) => (plane === undefined || pair < 0 ? NaN : values[plane * layer.count + pair]);

  function showMatrix() {
    const label = byId("atlas").value, changed = layer?.atlas !== label;
    let own = DATA.layers.filter((other) => other.atlas === label);
    for (const field of ["method", "shown"]) {
      const chosen = offer(field, distinct(own.map((other) => other[field])));
      own = own.filter((other) => other[field] === chosen);
    }
    const needed = [own[0].values, own[0].ends, own[0].subjects?.starts, own[0].subjects?.numbers].filter(Number.isInteger);
    if (needed.map((number) => blob(number, Uint8Array)).includes(null)) return byId("legend").replaceChildren("Loading…");
    [layer, values, atlas] = [own[0], blob(own[0].values, Float32Array), DATA.atlases[label]];
    const names = atlas.parcels.map(({ parcel }) => parcel), size = names.length, ends = blob(layer.ends, Int16Array);
    pairAt = new Int32Array(size * size).fill(-1);
    for (let pair = 0; pair < layer.count; pair++) if (ends[pair] >= 0 && ends[layer.count + pair] >= 0) pairAt[ends[pair] * size + ends[layer.count + pair]] = pair;
    measure = offerMeasures("measure", layer.measures);
    offer("parcel", names);
    square = Float32Array.from(pairAt, (pair) => valueAt(measure.value, pair));
    scale = new Scale(square, measure);
    const lobes = atlas.parcels.map(({ hemisphere, lobe }) => `${hemisphere} ${lobe}`.trim());
    matrix.show({
      rows: names,
      columns: names,
      rowTitle: "Stimulated parcel",
      columnTitle: "Recording parcel",
      groups: [lobes, lobes],
      square: true,
      zoom: +byId("zoom").value,
      colourOf: (row, column) => scale.colour(square[row * size + column]),
    });
    byId("legend").replaceChildren(...scale.legend(), layer.filled ? "" : "No pair has enough responses for a probability. Choose the connections tested to see how many there are.");
    matrix.choose(...(changed ? bestKnown(size) : [matrix.row, matrix.column]));
  }

  /** Of the pairs of different parcels that most subjects have, the one with the largest value. */
  function bestKnown(size) {
    const rank = (at) => [Number.isFinite(square[at]) + (at % (size + 1) > 0 && square[at] > 0), valueAt(measure.n_subjects, pairAt[at]) || 0, square[at] || 0];
    let best = 0;
    pairAt.forEach((pair, at) => {
      if (pair >= 0 && rank(at).map((value, index) => value - rank(best)[index]).find(Boolean) > 0) best = at;
    });
    return [Math.floor(best / size), best % size];
  }

  function showPair(row, column) {
    const size = atlas.parcels.length, [stimulated, recording] = [atlas.parcels[row], atlas.parcels[column]], pair = pairAt[row * size + column];
    byId("parcel").selectedIndex = row;
    byId("map-title").textContent = `Stimulating ${stimulated.parcel} (${stimulated.lobe}; outlined in red)`;
    byId("map").replaceChildren(...cortexMap(atlas, square.subarray(row * size, (row + 1) * size), scale, row));
    byId("pair-title").textContent = `${stimulated.parcel} → ${recording.parcel}`;
    byId("pair-estimate").textContent = pair < 0 ? "No subject has this pair." : estimate(pair);
    byId("pair-subjects").replaceChildren(...subjectLinks(pair, `${stimulated.parcel} > ${recording.parcel}`));
    listValues("pair-values", layer.measures, ({ value }) => valueAt(value, pair));
  }

  function estimate(pair) {
    const [value, weighted, low, high, count, q] = ["value", "weighted", "low", "high", "n_subjects", "q_value"].map((key) => valueAt(measure[key], pair));
    const subjects = Number.isFinite(count) ? `${count} subject${count === 1 ? "" : "s"}` : "no subject";
    const interval = Number.isFinite(low) ? `95% interval ${shown(low)} to ${shown(high)}` : "too few subjects, or too little spread, for an interval";
    if (Number.isNaN(value)) return `${measure.title}: too few responses for a value.`;
    if (measure.low === undefined) return `${measure.title}: ${withUnits(value, measure.units)}, from ${subjects}.`;
    if (measure.weighted === undefined) return `${measure.title}: ${withUnits(value, measure.units)} (${interval}; q = ${shown(q)}), from ${subjects}.`;
    return `${measure.title}: ${withUnits(value, measure.units)} over all responses. With each subject counting once: ${withUnits(weighted, measure.units)} (${interval}). The pair was measured in ${subjects}.`;
  }

  function subjectLinks(pair, search) {
    if (pair < 0 || !layer.subjects) return [];
    const [start, stop] = blob(layer.subjects.starts, Uint32Array).subarray(pair, pair + 2);
    const links = [...blob(layer.subjects.numbers, Uint16Array).subarray(start, Math.min(stop, start + MOST_SUBJECTS_SHOWN))].map((number) => {
      const { name, hasPage } = DATA.subjects[number];
      return hasPage ? html("a", { href: `./${encodeURIComponent(name)}.html#${new URLSearchParams({ find: search })}` }, name) : name;
    });
    return [...links.flatMap((link) => [link, " "]), stop - start > links.length ? `and ${stop - start - links.length} more` : ""];
  }

  offer("atlas", distinct(DATA.layers.map((other) => other.atlas)));
  byId("atlas").value = DATA.layers.reduce((best, other) => (other.filled > best.filled ? other : best)).atlas;
  for (const id of ["atlas", "method", "shown", "measure", "zoom"]) byId(id).onchange = showMatrix;
  byId("parcel").onchange = () => matrix.choose(byId("parcel").selectedIndex, matrix.column);
  window.addEventListener("resize", (showLoaded = showMatrix));
  showMatrix();
}

if (DATA.layers.length) startConnections();
