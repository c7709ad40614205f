/** A reviewer's verdicts. The browser keeps them, and a TSV file takes them to the group level. */
class Reviews {
  static KEYS = ["recording", "method", "block", "stim_site", "montage", "channel"];
  static COLUMNS = [...Reviews.KEYS, "review", "n_trials", "detected", "size"];
  static FORMULA = /^['\s]*[=+\-@]/;
  static STORE = `stimconn reviews ${location.pathname}`;
  /** By key: the verdict, and then the response as it was, as the file has them. */
  entries = new Map();
  outdated = new Set();
  unsaved = false;
  isKept = true;

  constructor() {
    try {
      const stored = JSON.parse(localStorage.getItem(Reviews.STORE)) ?? { entries: [], unsaved: false };
      this.unsaved = stored.unsaved;
      for (const [key, entry] of stored.entries) this.take(key, entry);
    } catch {
      this.isKept = false;
    }
  }

  static key({ layer, block, stim_site, channel }) {
    return JSON.stringify([layer.recording, layer.method, String(block), stim_site, layer.montage, channel]);
  }

  static state(cell) {
    const number = (value) => (Number.isFinite(value) ? String(+value.toPrecision(6)) : "n/a");
    return [number(cell.value("n_trials")), ["false", "true"][cell.detected] ?? "n/a", number(cell.value(cell.layer.view.size))];
  }

  /** By the same rule as the group level: the trials and the verdict are the same, and the size within 1%. */
  static stands(key, [, ...was]) {
    const [recording, method, block, , montage, channel] = JSON.parse(key);
    const layer = LAYERS.find((own) => own.recording === recording && own.method === method && own.montage === montage);
    const at = [layer?.blocks.indexOf(+block), layer?.channels.indexOf(channel)];
    if (!at.every((index) => index >= 0) || Reviews.key(layer.cell(...at)) !== key) return false;
    const now = Reviews.state(layer.cell(...at));
    return was.every((text, index) => text === "n/a" || text === now[index] || (index === 2 && Math.abs(text / now[index] - 1) <= 0.01));
  }

  take(key, entry) {
    this.entries.set(key, entry);
    this.outdated[Reviews.stands(key, entry) ? "delete" : "add"](key);
  }

  /** "accept", "reject", "outdated" or undefined. */
  of(cell) {
    const key = Reviews.key(cell);
    return this.outdated.has(key) ? "outdated" : this.entries.get(key)?.[0];
  }

  set(cell, verdict) {
    const key = Reviews.key(cell);
    if (verdict) this.take(key, [verdict, ...Reviews.state(cell)]);
    else for (const kept of [this.entries, this.outdated]) kept.delete(key);
    this.keep(true);
  }

  /** How `detected` fares against the reviews that stand, in words. */
  agreement() {
    const pairs = [...this.entries].filter(([key, entry]) => !this.outdated.has(key) && entry[2] !== "n/a").map(([, entry]) => [entry[0] === "accept", entry[2] === "true"]);
    const share = (test) => pairs.filter(test).length / pairs.length, percent = (value) => (Number.isFinite(value) ? `${Math.round(100 * value)}%` : "unknown");
    const [accepted, found, both, same] = [([a]) => a, ([, b]) => b, ([a, b]) => a && b, ([a, b]) => a === b].map(share);
    const chance = accepted * found + (1 - accepted) * (1 - found), kappa = (same - chance) / (1 - chance);
    return pairs.length ? `Against ${pairs.length} reviews, detected has a sensitivity of ${percent(both / accepted)}, a specificity of ${percent((same - both) / (1 - accepted))} and a kappa of ${Number.isFinite(kappa) ? kappa.toFixed(2) : "unknown"}.` : "";
  }

  forgetOutdated() {
    for (const key of this.outdated) this.entries.delete(key);
    this.outdated.clear();
    this.keep(true);
  }

  keep(unsaved) {
    this.unsaved = unsaved;
    try {
      localStorage.setItem(Reviews.STORE, JSON.stringify({ entries: [...this.entries], unsaved }));
    } catch {
      this.isKept = false;
    }
  }

  save() {
    const field = (text, index) => {
      const safe = index < Reviews.KEYS.length && Reviews.FORMULA.test(text) ? `'${text}` : text;
      return /["\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
    };
    const rows = [Reviews.COLUMNS, ...[...this.entries].map(([key, entry]) => [...JSON.parse(key), ...entry])];
    download(`${DATA.subject}_reviews.tsv`, rows.map((row) => `${row.map(field).join("\t")}\n`).join(""), "text/tab-separated-values");
    this.keep(false);
  }

  /** Add the verdicts of a saved file, and say whether it was one. Older files end with the verdict. */
  load(text) {
    const field = (stored) => {
      const plain = stored.startsWith('"') ? stored.slice(1, -1).replaceAll('""', '"') : stored;
      return plain.startsWith("'") && Reviews.FORMULA.test(plain) ? plain.slice(1) : plain;
    };
    const [header, ...rows] = text.trim().split(/\r?\n/).map((line) => line.split("\t").map(field));
    const isKnown = header.length > Reviews.KEYS.length && header.every((name, index) => name === Reviews.COLUMNS[index]);
    if (!isKnown || rows.some((row) => !["accept", "reject"].includes(row[6]))) return false;
    for (const row of rows) this.take(JSON.stringify(row.slice(0, 6)), [6, 7, 8, 9].map((index) => row[index] || "n/a"));
    this.keep(this.unsaved);
    return true;
  }
}

/** Connect the buttons. It gives the function that shows a cell's review. */
function startReviewing(reviews, chosenCell, refresh) {
  const after = (act) => () => {
    act();
    refresh();
    byId("matrix").focus({ preventScroll: true });
  };
  for (const verdict of ["accept", "reject"]) byId(verdict).onclick = after(() => reviews.set(chosenCell(), verdict));
  byId("clear").onclick = after(() => reviews.set(chosenCell(), null));
  byId("save").onclick = after(() => reviews.save());
  byId("forget").onclick = after(() => reviews.forgetOutdated());
  byId("load").onchange = async ({ target: { files: [file] } }) => {
    if (!file) return;
    if (reviews.load(await file.text())) refresh();
    else byId("review-count").textContent = `${file.name} is no saved review.`;
  };
  window.addEventListener("beforeunload", (event) => reviews.unsaved && !reviews.isKept && event.preventDefault());
  return (cell) => {
    for (const verdict of ["accept", "reject"]) {
      byId(verdict).disabled = Number.isNaN(cell.significant) && Number.isNaN(cell.detected);
      byId(verdict).setAttribute("aria-pressed", reviews.of(cell) === verdict);
    }
    const kept = reviews.isKept ? "kept in this browser" : "and this browser cannot keep them";
    byId("review-count").textContent = `${reviews.entries.size - reviews.outdated.size} reviewed${reviews.unsaved ? `; not saved to a file yet, ${kept}` : ""}.`;
    byId("review-agreement").textContent = reviews.agreement();
    byId("outdated").hidden = !reviews.outdated.size;
    byId("outdated-count").textContent = reviews.outdated.size;
  };
}
