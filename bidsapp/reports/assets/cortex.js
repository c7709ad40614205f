// Values by parcel on the inflated cortex.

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
  const parcelOf = blob(atlas.ofVertices, Int16Array), sulci = blob(DATA.mesh.sulci, Uint8Array), painted = new Set(parcelOf);
  const colours = Array.from(values, (value) => (Number.isFinite(value) ? scale.rgb(value) : null));
  const greys = [[222, 222, 222], [198, 198, 198]];
  const views = VIEWS.map(([title], index) => {
    const canvas = html("canvas", { width: VIEW_SIZE[0], height: VIEW_SIZE[1], "aria-label": title }), { vertices } = rasters[index];
    paint(canvas, rasters[index], (vertex) => colours[parcelOf[vertex]] ?? greys[sulci[vertex]], 0.25);
    const pen = canvas.getContext("2d"), isOutlined = (pixel) => parcelOf[vertices[pixel]] === outlined;
    pen.fillStyle = RED;
    vertices.forEach((_, pixel) => {
      const atEdge = isOutlined(pixel) && ![-1, 1, -canvas.width, canvas.width].every((step) => isOutlined(pixel + step));
      if (atEdge) pen.fillRect(pixel % canvas.width, Math.floor(pixel / canvas.width), 2, 2);
    });
    canvas.onmousemove = ({ offsetX, offsetY }) => {
      const [x, y] = [offsetX, offsetY].map((offset) => Math.floor((offset * canvas.width) / canvas.clientWidth));
      const parcel = parcelOf[vertices[y * canvas.width + x]];
      canvas.title = parcel >= 0 ? `${atlas.parcels[parcel].parcel}: ${shown(values[parcel])}` : "";
    };
    return html("div", {}, canvas, title);
  });
  const hidden = atlas.parcels.flatMap(({ parcel }, index) => (colours[index] && !painted.has(index) ? [swatch(scale.colour(values[index]), `${parcel} ${shown(values[index])}`)] : []));
  return [
    ...(painted.size > 1 ? [html("div", { class: "views" }, ...views)] : []),
    html("div", { class: "legend" }, ...scale.legend()),
    ...(hidden.length ? [html("div", { class: "legend" }, "Not on the cortex:", ...hidden)] : []),
    ...(atlas.outlined || painted.size < 2 ? [] : [html("p", { class: "quiet" }, "This atlas has no outlines: each parcel is a patch around its contacts' mean position.")]),
  ];
}
