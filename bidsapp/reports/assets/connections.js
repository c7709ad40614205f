// The matrix of parcels, and the chosen row on the cortex.

function startConnections() {
  const matrix = new Matrix(byId("matrix"), showPair);
  let layer, atlas, planes, measure, scale;

  function showMatrix() {
    const label = byId("atlas").value, changed = layer?.atlas !== label, own = DATA.layers.filter((other) => other.atlas === label);
    const method = offer("method", own.map((other) => other.method));
    layer = own.find((other) => other.method === method);
    atlas = DATA.atlases[label];
    const names = atlas.parcels.map(({ parcel }) => parcel), size = names.length;
    const ends = blob(layer.ends, Int16Array), values = blob(layer.values, Float32Array), count = ends.length / 2;
    planes = layer.measures.map((_, index) => {
      const plane = new Float32Array(size * size).fill(NaN);
      for (let pair = 0; pair < count; pair++) if (ends[pair] >= 0 && ends[count + pair] >= 0) plane[ends[pair] * size + ends[count + pair]] = values[index * count + pair];
      return plane;
    });
    offer("measure", layer.measures.map(({ name }) => name));
    offer("parcel", names);
    measure = byId("measure").selectedIndex;
    scale = new Scale(planes[measure], layer.measures[measure].name, layer.measures[measure].units);
    matrix.show({
      rows: names,
      columns: names,
      rowTitle: "Stimulated parcel",
      columnTitle: "Recording parcel",
      groups: atlas.parcels.map(({ hemisphere, lobe }) => `${hemisphere} ${lobe}`.trim()),
      colourOf: (row, column) => scale.colour(planes[measure][row * size + column]),
    });
    byId("legend").replaceChildren(...scale.legend(), layer.filled ? "" : "No pair has enough responses for a probability; n shows how many there are.");
    const counts = planes[layer.measures.findIndex(({ name }) => name === "n")];
    const fullest = counts.reduce((best, value, at) => (value > (counts[best] || 0) ? at : best), 0);
    matrix.choose(...(changed ? [Math.floor(fullest / size), fullest % size] : [matrix.row, matrix.column]));
  }

  function showPair(row, column) {
    const size = atlas.parcels.length, [stimulated, recording] = [atlas.parcels[row], atlas.parcels[column]];
    byId("parcel").selectedIndex = row;
    byId("map-title").textContent = `Stimulating ${stimulated.parcel} (${stimulated.lobe}; outlined in red)`;
    byId("map").replaceChildren(...cortexMap(atlas, planes[measure].subarray(row * size, (row + 1) * size), scale, row));
    byId("pair-title").textContent = `${stimulated.parcel} → ${recording.parcel}`;
    listValues("pair-values", layer.measures, (index) => planes[index][row * size + column]);
  }

  offer("atlas", distinct(DATA.layers.map((other) => other.atlas)));
  byId("atlas").value = DATA.layers.reduce((best, other) => (other.filled > best.filled ? other : best)).atlas;
  for (const id of ["atlas", "method", "measure"]) byId(id).onchange = showMatrix;
  byId("parcel").onchange = () => matrix.choose(byId("parcel").selectedIndex, matrix.column);
  window.addEventListener("resize", showMatrix);
  showMatrix();
}

if (DATA.layers.length) startConnections();
