// Which rows and columns of a layer the matrix shows, and in what order.

/** The rows and the columns, lead by lead. */
function byLead(layer) {
  const currentOf = (row) => layer.about.blocks[layer.blocks[row]].current_ma ?? 0;
  const compare = (one, other) => naturally(layer.leadOf(one), layer.leadOf(other)) || naturally(one, other);
  return [
    [...layer.sites.keys()].sort((one, other) => compare(layer.sites[one], layer.sites[other]) || currentOf(one) - currentOf(other)),
    [...layer.channels.keys()].sort((one, other) => compare(layer.channels[one], layer.channels[other])),
  ];
}

/** `search` has names or labels, separated by commas; with a ">", those of the sites come before it. */
function arrange(layer, order, search) {
  const axes = byLead(layer), width = layer.channels.length, detected = layer.plane(1);
  if (order === "stimulation") axes[0].sort((one, other) => one - other);
  if (order === "responses") {
    const counts = [layer.sites, layer.channels].map((names) => names.map(() => 0));
    detected.forEach((verdict, at) => [Math.floor(at / width), at % width].forEach((index, axis) => (counts[axis][index] += verdict || 0)));
    axes.forEach((indices, axis) => indices.sort((one, other) => counts[axis][other] - counts[axis][one]));
  }
  const parts = search.toLowerCase().split(">");
  const found = [layer.sites, layer.channels].map((names, axis) => {
    const words = (parts[axis] ?? parts[0]).split(",").map((word) => word.trim()).filter(Boolean);
    // "LH" is to find that lead, and not every label that begins with "lh_".
    const fits = (name) => (word) => (names.some((other) => layer.leadOf(other).toLowerCase() === word)
      ? layer.leadOf(name).toLowerCase() === word
      : `${name} ${layer.places.get(name)?.labels ?? ""}`.toLowerCase().includes(word));
    return axes[axis].filter((index) => !words.length || words.some(fits(names[index])));
  });
  const [rows, columns] = found.map((indices, axis) => (indices.length ? indices : axes[axis]));
  const groups = [
    order === "lead" ? rows.map((row) => layer.leadOf(layer.sites[row])) : null,
    order === "responses" ? null : columns.map((column) => layer.leadOf(layer.channels[column])),
  ];
  return { rows, columns, groups, unmatched: ["site", "channel"].filter((_, axis) => !found[axis].length) };
}
