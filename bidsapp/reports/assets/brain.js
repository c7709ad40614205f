// The template's cortex, drawn with a depth buffer so that no graphics driver is needed.

/** Right, up and towards the viewer. At a turn of 0 the brain is seen from behind. */
function camera(turn, tilt) {
  const [sinTurn, cosTurn, sinTilt, cosTilt] = [Math.sin(turn), Math.cos(turn), Math.sin(tilt), Math.cos(tilt)];
  return (x, y, z) => {
    const near = x * sinTurn - y * cosTurn;
    return [x * cosTurn + y * sinTurn, z * cosTilt - near * sinTilt, near * cosTilt + z * sinTilt];
  };
}

/** For each pixel, the nearest vertex (-1 for none) and its light. `side` is 0, 1 or null for both. */
function rasterise(width, height, project, side) {
  const steps = blob(DATA.mesh.vertices, Int16Array), faces = blob(DATA.mesh.faces, Uint16Array);
  const points = [], mm = 1 / DATA.mesh.stepsPerMm;
  for (let at = 0; at < steps.length; at += 3) points.push(project(steps[at] * mm, steps[at + 1] * mm, steps[at + 2] * mm));
  const depths = new Float32Array(width * height).fill(-Infinity);
  const vertices = new Int32Array(width * height).fill(-1), light = new Float32Array(width * height);
  const [first, stop] = side === null ? [0, faces.length] : [side, side + 1].map((half) => (half * faces.length) / 2);
  for (let at = first; at < stop; at += 3) {
    const a = points[faces[at]], b = points[faces[at + 1]], c = points[faces[at + 2]];
    const ux = b[0] - a[0], uy = b[1] - a[1], uz = b[2] - a[2], vx = c[0] - a[0], vy = c[1] - a[1], vz = c[2] - a[2];
    const area = ux * vy - uy * vx, facing = Math.abs(area) / Math.hypot(uy * vz - uz * vy, uz * vx - ux * vz, area);
    const right = Math.min(Math.max(a[0], b[0], c[0]), width - 1), bottom = Math.min(Math.max(a[1], b[1], c[1]), height - 1);
    for (let y = Math.max(Math.ceil(Math.min(a[1], b[1], c[1])), 0); y <= bottom; y++) {
      for (let x = Math.max(Math.ceil(Math.min(a[0], b[0], c[0])), 0); x <= right; x++) {
        const toB = ((x - a[0]) * vy - (y - a[1]) * vx) / area, toC = (ux * (y - a[1]) - uy * (x - a[0])) / area;
        const toA = 1 - toB - toC, depth = a[2] + toB * uz + toC * vz, pixel = y * width + x;
        if (!(toA >= 0 && toB >= 0 && toC >= 0) || depth <= depths[pixel]) continue;
        depths[pixel] = depth;
        light[pixel] = facing;
        vertices[pixel] = faces[at + (toA >= Math.max(toB, toC) ? 0 : toB >= toC ? 1 : 2)];
      }
    }
  }
  return { vertices, light };
}

function paint(canvas, { vertices, light }, rgbOf, shading) {
  const image = new ImageData(canvas.width, canvas.height);
  vertices.forEach((vertex, pixel) => {
    if (vertex < 0) return;
    const rgb = rgbOf(vertex), shade = 1 - shading * (1 - light[pixel]);
    for (let part = 0; part < 3; part++) image.data[4 * pixel + part] = rgb[part] * shade;
    image.data[4 * pixel + 3] = 255;
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** Points and links seen through the cortex, or alone in a native space. It turns when dragged. */
class GlassBrain {
  constructor(canvas) {
    Object.assign(this, { canvas, turn: -0.9, tilt: 0.5, surface: null });
    Object.assign(canvas, { width: 760, height: 600 });
    canvas.addEventListener("pointermove", (event) => {
      if (!event.buttons) return;
      this.turn -= event.movementX / 120;
      this.tilt = Math.min(Math.max(this.tilt + event.movementY / 120, -1.57), 1.57);
      this.surface = null;
      this.draw();
    });
  }

  /** Points are [position, colour, radius], and links [start, end, width]. The recording's leads are named. */
  show(points, links, { onTemplate, places }) {
    const contacts = Object.values(places).filter(({ at, contacts }) => at && contacts.length === 1);
    this.leads = distinct(contacts.map(({ lead }) => lead)).map((name) => [name, contacts.findLast(({ lead }) => lead === name).at]);
    Object.assign(this, { onTemplate, points: points.filter(([at]) => at), links: links.filter(([from, to]) => from && to) });
    this.canvas.hidden = !this.points.length;
    if (this.points.length) this.draw();
  }

  draw() {
    const { width, height } = this.canvas, view = camera(this.turn, this.tilt), places = this.points.map(([at]) => at);
    const centre = this.onTemplate ? [0, -17, 12] : [0, 1, 2].map((axis) => mean(places.map((at) => at[axis])));
    const reach = this.onTemplate ? 80 : 8 + Math.max(...places.map((at) => Math.hypot(...at.map((mm, axis) => mm - centre[axis]))));
    const scale = height / 2 / reach, pen = this.canvas.getContext("2d");
    const project = (x, y, z) => {
      const [right, up, near] = view(x - centre[0], y - centre[1], z - centre[2]);
      return [width / 2 + scale * right, height / 2 - scale * up, scale * near];
    };
    pen.reset();
    pen.font = "17px sans-serif";
    if (this.onTemplate) {
      if (!this.surface) {
        const pale = [244, 245, 247];
        paint((this.surface = html("canvas", { width, height })), rasterise(width, height, project, null), () => pale, 0.22);
      }
      pen.drawImage(this.surface, 0, 0);
      Object.assign(pen, { fillStyle: "#56616e", textAlign: "center" });
      for (const [text, ...at] of [["left", -68, -17, -38], ["right", 68, -17, 62], ["front", 0, 62, 48]]) pen.fillText(text, ...project(...at).slice(0, 2));
    }
    this.nameLeads(pen, project);
    pen.strokeStyle = `${BLUE}99`;
    for (const [from, to, lineWidth] of this.links) {
      pen.lineWidth = lineWidth;
      pen.stroke(new Path2D(`M${project(...from).slice(0, 2)}L${project(...to).slice(0, 2)}`));
    }
    Object.assign(pen, { strokeStyle: INK, lineWidth: 1 });
    for (const [at, colour, radius] of [...this.points].sort((one, other) => one[2] - other[2])) {
      pen.fillStyle = colour;
      pen.beginPath();
      pen.arc(...project(...at).slice(0, 2), radius, 0, 2 * Math.PI);
      pen.fill();
      if (radius > 4) pen.stroke();
    }
  }

  /** In two columns at the edges, where each has a row to itself. */
  nameLeads(pen, project) {
    const { width, height } = this.canvas, placed = [];
    const ends = this.leads.map(([name, at]) => [name, ...project(...at)]).sort((one, other) => one[1] - other[1]);
    const half = Math.floor(ends.length / 2);
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#9aa3ad", lineWidth: 0.7, textBaseline: "middle" });
    for (const [side, own] of [ends.slice(0, half), ends.slice(half)].entries()) {
      own.sort((one, other) => one[2] - other[2]);
      const heights = spreadOut(own.map((end) => end[2]), Math.min(20, (height - 20) / own.length), 10, height - 10);
      pen.textAlign = side ? "right" : "left";
      own.forEach(([name, x, y], row) => {
        const length = pen.measureText(name).width + 6;
        pen.fillText(name, side ? width - 2 : 2, heights[row]);
        pen.stroke(new Path2D(`M${side ? width - length : length},${heights[row]}L${x},${y}`));
        placed.push([name, side, heights[row]]);
      });
    }
    this.canvas.dataset.leads = JSON.stringify(placed);
  }
}
