/** One recording's responses by one method, on one montage. */
class Layer {
  constructor(packed) {
    Object.assign(this, packed);
    this.about = DATA.recordings[this.recording];
    this.places = new Map(Object.entries(this.about.places));
    this.view = DATA.views[this.method];
    this.sites = this.blocks.map((block) => this.about.blocks[block].stim_site);
  }

  measure(name) {
    return this.measures.find((measure) => measure.name === name);
  }

  leadOf(name) {
    return this.places.get(name)?.lead ?? name;
  }

  /** A block's site, with what tells it from other blocks there. */
  rowName(row) {
    const site = this.sites[row], currentOf = (at) => this.about.blocks[this.blocks[at]].current_ma;
    const others = [...this.sites.keys()].filter((at) => at !== row && this.sites[at] === site);
    const differs = currentOf(row) !== null && others.some((at) => currentOf(at) !== currentOf(row));
    const repeats = others.some((at) => !differs || currentOf(at) === currentOf(row));
    return [site, differs && `${shown(currentOf(row))} mA`, repeats && `#${this.blocks[row]}`].filter(Boolean).join(" ");
  }

  /** A measure for every cell; without its sign where that is arbitrary. */
  valuesOf(name) {
    const values = this.plane(3 + this.measures.indexOf(this.measure(name)));
    return this.view.sizes.includes(name) ? values.map(Math.abs) : values;
  }

  plane(index) {
    const size = this.blocks.length * this.channels.length;
    return blob(this.values, Float32Array).subarray(index * size, (index + 1) * size);
  }

  /** The verdicts are 1, 0 or NaN. */
  cell(row, column) {
    const at = row * this.channels.length + column, block = this.blocks[row];
    const [significant, detected, reason] = [0, 1, 2].map((index) => this.plane(index)[at]);
    const excluded = Number.isNaN(reason) ? "not on this montage in this block" : this.reasons[reason];
    const value = (name) => {
      const index = this.measures.findIndex((measure) => measure.name === name);
      return index < 0 ? NaN : this.plane(3 + index)[at];
    };
    return { layer: this, row, column, block, ...this.about.blocks[block], channel: this.channels[column], significant, detected, excluded, value };
  }

  /** The stored points of one kind, or null. */
  trace(kind, block, channel) {
    const packed = this.traces[kind], part = packed?.blocks[block], row = packed?.channels.indexOf(channel);
    if (!part || row < 0) return null;
    const [points, all] = [Uint8Array, Float32Array].map((Type) => blob(packed.parts[part.part], Type));
    if (!points) return null;
    // A block's ranges come first, and then the points of the channels that have one.
    const ranges = all.subarray(part.start / 4, part.start / 4 + 2 * row + 2), [low, high] = ranges.subarray(-2);
    if (Number.isNaN(low)) return null;
    const start = part.start + 8 * packed.channels.length + part.size * (ranges.filter(Number.isFinite).length / 2 - 1);
    const restored = (value) => (packed.linearBelow ? packed.linearBelow * Math.sinh(value) : value);
    return {
      channel,
      xs: Array.from({ length: part.x[2] }, (_, index) => part.x[0] + index * part.x[1]),
      ys: Array.from(points.subarray(start, start + part.size), (level) => (level === 255 ? NaN : restored(low + (level / 254) * (high - low)))),
      rowAxis: part.y,
    };
  }

  /** The channel's own trace; or else those of its contacts, or of the pairs that it is in. */
  related(kind, block, channel) {
    const stored = this.traces[kind]?.channels ?? [], contactsOf = (name) => this.places.get(name)?.contacts ?? [];
    const names = stored.includes(channel) ? [channel]
      : stored.filter((name) => contactsOf(name).includes(channel) || contactsOf(channel).includes(name));
    return names.map((name) => this.trace(kind, block, name)).filter(Boolean);
  }
}

const LAYERS = DATA.layers.map((packed) => new Layer(packed));
