// Values by parcel on the inflated cortex, and on the deep structures.

const VIEW_SIZE = [400, 300];
const VIEWS = [["Left, lateral", 0, -1], ["Right, lateral", 1, 1], ["Left, medial", 0, 1], ["Right, medial", 1, -1]];
let rasters = null;

/** `values` has one for each of the atlas's parcels; the one numbered `outlined` gets an outline. */
function cortexMap(atlas, values, scale, outlined = null) {
  rasters ??= VIEWS.map(([, side, turn]) => {
    const view = camera((turn * Math.PI) / 2, 0);
    return rasterise(...VIEW_SIZE, (...at) => {
      const [right, up, near] = view(...at).map((mm) => 1.82 * mm);
      return [VIEW_SIZE[0] / 2 + right, VIEW_SIZE[1] / 2 - up, near];
    }, side);
  });
  const onCortex = blob(atlas.ofVertices, Int16Array), sulci = blob(DATA.mesh.sulci, Uint8Array), painted = new Set([...onCortex, ...atlas.ofStructures]);
  const colours = Array.from(values, (value) => (Number.isFinite(value) ? scale.rgb(value) : null));
  const greys = [[222, 222, 222], [198, 198, 198]];

  /** `raster` numbers vertices or structures, whose parcels `parcelOf` has. */
  function view(title, raster, [width, height], parcelOf, greyOf, labels = []) {
    const canvas = html("canvas", { width, height, "aria-label": title }), { vertices } = raster;
    paint(canvas, raster, (vertex) => colours[parcelOf[vertex]] ?? greyOf(vertex), labels.length ? 0.4 : 0.25);
    const pen = canvas.getContext("2d"), isOutlined = (pixel) => parcelOf[vertices[pixel]] === outlined;
    pen.fillStyle = RED;
    vertices.forEach((_, pixel) => {
      const atEdge = isOutlined(pixel) && ![-1, 1, -width, width].every((step) => isOutlined(pixel + step));
      if (atEdge) pen.fillRect(pixel % width, Math.floor(pixel / width), 2, 2);
    });
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#fff", lineWidth: 3, font: "16px sans-serif", textAlign: "center" });
    for (const label of labels) for (const write of [pen.strokeText, pen.fillText]) write.apply(pen, label);
    canvas.onmousemove = ({ offsetX, offsetY }) => {
      const [x, y] = [offsetX, offsetY].map((offset) => Math.floor((offset * width) / canvas.clientWidth));
      const parcel = parcelOf[vertices[y * width + x]];
      canvas.title = parcel >= 0 ? `${atlas.parcels[parcel].parcel}: ${shown(values[parcel])}` : "";
    };
    return html("div", {}, canvas, title);
  }

  const hasCortex = onCortex.some((parcel) => parcel >= 0);
  const views = hasCortex ? VIEWS.map(([title], index) => view(title, rasters[index], VIEW_SIZE, onCortex, (vertex) => greys[sulci[vertex]])) : [];
  for (const { title, size, numbers, light, labels } of atlas.ofStructures.some((parcel) => parcel >= 0) ? DATA.structures : []) {
    const raster = { vertices: blob(numbers, Int8Array), light: Float32Array.from(blob(light, Uint8Array), (level) => level / 255) };
    views.push(view(title, raster, size, atlas.ofStructures, () => greys[0], labels));
  }
  const hidden = atlas.parcels.flatMap(({ parcel }, index) => (colours[index] && !painted.has(index) ? [swatch(scale.colour(values[index]), `${parcel} ${shown(values[index])}`)] : []));
  return [
    html("div", { class: "views" }, ...views),
    html("div", { class: "legend" }, ...scale.legend()),
    ...(hidden.length ? [html("div", { class: "legend" }, "Not drawn:", ...hidden)] : []),
    ...(atlas.outlined || !hasCortex ? [] : [html("p", { class: "quiet" }, "This atlas has no outlines: each parcel is a patch around its contacts' mean position.")]),
  ];
}
