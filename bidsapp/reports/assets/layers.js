/** One recording's responses by one method, on one montage. */
class Layer {
  constructor(packed) {
    Object.assign(this, packed);
    this.about = DATA.recordings[this.recording];
    this.places = new Map(Object.entries(this.about.places));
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
    return { layer: this, block, ...this.about.blocks[block], channel: this.channels[column], significant, detected, excluded, value };
  }

  /** The stored points of one kind, or null. */
  trace(kind, block, channel) {
    const packed = this.traces[kind], part = packed?.blocks[block], row = packed?.channels.indexOf(channel);
    if (!part || row < 0) return null;
    const at = 2 * (part.place * packed.channels.length + row), [low, high] = blob(packed.ranges, Float32Array).subarray(at, at + 2);
    if (Number.isNaN(low)) return null;
    const levels = blob(packed.points, Uint8Array).subarray(part.start + row * part.size, part.start + (row + 1) * part.size);
    return {
      channel,
      xs: Array.from({ length: part.x[2] }, (_, index) => part.x[0] + index * part.x[1]),
      ys: Array.from(levels, (level) => (level === 255 ? NaN : low + (level / 254) * (high - low))),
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
