/** A reviewer's verdicts, and the TSV file that holds them. */
class Reviews {
  static COLUMNS = ["recording", "method", "block", "stim_site", "montage", "channel", "review"];
  static FORMULA = /^['\s]*[=+\-@]/;
  verdicts = new Map();
  unsaved = false;

  static key(layer, block, channel) {
    const site = layer.about.blocks[block].stim_site;
    return JSON.stringify([layer.recording, layer.method, String(block), site, layer.montage, channel]);
  }

  set(key, verdict) {
    if (verdict) this.verdicts.set(key, verdict);
    else this.verdicts.delete(key);
    this.unsaved = true;
  }

  save() {
    const field = (text) => {
      const safe = Reviews.FORMULA.test(text) ? `'${text}` : text;
      return /["\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
    };
    const rows = [Reviews.COLUMNS, ...[...this.verdicts].map(([key, verdict]) => [...JSON.parse(key), verdict])];
    const file = new Blob(rows.map((row) => `${row.map(field).join("\t")}\n`), { type: "text/tab-separated-values" });
    html("a", { href: URL.createObjectURL(file), download: `${DATA.subject}_reviews.tsv` }).click();
    this.unsaved = false;
  }

  /** Add the verdicts of a saved file, and say whether it was one. */
  load(text) {
    const field = (stored) => {
      const plain = stored.startsWith('"') ? stored.slice(1, -1).replaceAll('""', '"') : stored;
      return plain.startsWith("'") && Reviews.FORMULA.test(plain) ? plain.slice(1) : plain;
    };
    const [header, ...rows] = text.trim().split(/\r?\n/).map((line) => line.split("\t").map(field));
    if (String(header) !== String(Reviews.COLUMNS) || rows.some((row) => !["accept", "reject"].includes(row[6]))) return false;
    for (const row of rows) this.verdicts.set(JSON.stringify(row.slice(0, 6)), row[6]);
    return true;
  }
}
