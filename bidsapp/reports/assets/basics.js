// The page's data, elements and colours. Text goes in as text nodes only, never as markup.
const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const BLUE = "#0072b2", ORANGE = "#e69f00", RED = "#d55e00", SKY = "#56b4e9", INK = "#1c2430";
const NO_DATA = "#d4d4d4";
const LINE_COLOURS = [BLUE, ORANGE, "#009e73", "#cc79a7", RED, SKY, "#000000"];
const VIRIDIS = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]];
const BLUE_TO_RED = [[33, 102, 172], [103, 169, 207], [226, 238, 245], [252, 230, 218], [239, 138, 98], [178, 24, 43]];

const decoded = new Map(), awaited = new Set();
let showLoaded = () => {};

function decode(number, encoded) {
  const text = atob(encoded), bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  decoded.set(number, bytes.buffer);
}

/** An array of the page. One in a file beside it is null at first, and `showLoaded` is called once it is there. */
function blob(number, Type) {
  if (!decoded.has(number) && !awaited.has(number)) {
    const text = byId(`blob-${number}`).textContent;
    if (text === "-") {
      awaited.add(number);
      const script = html("script", { src: `${document.body.dataset.folder}/data-${number}.js` });
      script.onerror = () => (byId("missing-data").hidden = false);
      script.onload = () => script.remove();
      document.body.append(script);
    } else decode(number, text);
  }
  const buffer = decoded.get(number);
  return buffer ? new Type(buffer, 0, Math.floor(buffer.byteLength / Type.BYTES_PER_ELEMENT)) : null;
}

/** Each of those files calls this. */
function received(number, encoded) {
  decode(number, encoded);
  awaited.delete(number);
  if (!awaited.size) showLoaded();
}

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const download = (name, content, type) => html("a", { href: URL.createObjectURL(new Blob([content], { type })), download: name }).click();

const distinct = (values) => [...new Set(values)];
const shown = (value) =>
  Number.isFinite(value) ? String(Number.isInteger(value) ? value : +value.toPrecision(3)) : "n/a";
const withUnits = (value, units) => (Number.isFinite(value) ? `${shown(value)} ${units}`.trim() : "n/a");

const titleOf = ({ title, units }) => (units ? `${title}, ${units}` : title);
const naturally = new Intl.Collator("en", { numeric: true }).compare;
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Give a menu these choices, and keep what was chosen if it is among them. */
function offer(id, choices, labelOf = (choice) => choice) {
  const menu = byId(id), chosen = menu.value;
  menu.replaceChildren(...choices.map((choice, index) => new Option(labelOf(choice, index), choice)));
  if (choices.includes(chosen)) menu.value = chosen;
  return menu.value;
}

/** The same for measures. It gives the chosen one. */
function offerMeasures(id, measures) {
  offer(id, measures.map(({ name }) => name), (_, index) => titleOf(measures[index]));
  return measures[byId(id).selectedIndex];
}

/** Those that have a value. */
function listValues(id, measures, valueOf) {
  byId(id).replaceChildren(...measures.filter((measure) => Number.isFinite(valueOf(measure))).flatMap((measure) => [
    html("dt", { title: `${measure.name}: ${measure.about}` }, measure.title),
    html("dd", {}, /^[pq]_value$/.test(measure.name) && valueOf(measure) < 1e-6 ? "< 1e-6" : withUnits(valueOf(measure), measure.units)),
  ]));
}

/** Heights as near to the wanted ones, which are in order, as a gap between them allows. */
function spreadOut(wanted, gap, low, high) {
  const heights = [];
  for (const height of wanted) heights.push(Math.max(height, low, (heights.at(-1) ?? -Infinity) + gap));
  for (let at = heights.length - 1; at >= 0; at--) heights[at] = Math.min(heights[at], high, (heights[at + 1] ?? Infinity) - gap);
  return heights;
}

const swatch = (colour, text) => html("span", {}, html("i", { style: `background:${colour}` }), text);

/** Colours from the lowest value to the highest. Shares run from 0 to 1, and signed values lie around 0. */
class Scale {
  constructor(values, { name = "", title, units, fromZero = false, signed = false }) {
    const known = Float32Array.from(values).filter(Number.isFinite).sort();
    const fixed = !signed && /^(probability|[pq]_value)/.test(name);
    // A few extreme values would leave all others one colour.
    const trim = Math.floor(known.length / 100);
    this.low = fixed ? 0 : fromZero ? Math.min(0, known[0]) : known[trim];
    this.high = fixed ? 1 : known[known.length - 1 - trim];
    if (signed) this.low = -(this.high = Math.max(-this.low, this.high) || 1);
    Object.assign(this, { title: titleOf({ title, units }), trimmed: !fixed && trim > 0, ramp: signed ? BLUE_TO_RED : VIRIDIS });
  }

  rgb(value) {
    const share = Math.min(Math.max((value - this.low) / (this.high - this.low || 1), 0), 1);
    const at = Math.min(Math.floor(share * 5), 4), part = share * 5 - at;
    return this.ramp[at].map((level, index) => Math.round(level + part * (this.ramp[at + 1][index] - level)));
  }

  colour(value) {
    return Number.isFinite(value) ? `rgb(${this.rgb(value)})` : NO_DATA;
  }

  legend() {
    const ramp = `background:linear-gradient(to right,${this.ramp.map((rgb) => `rgb(${rgb})`)})`;
    const [low, high] = [["≤ ", this.low], ["≥ ", this.high]].map(([sign, end]) => (this.trimmed ? sign : "") + shown(end));
    const bar = Number.isFinite(this.high) ? [low, html("i", { class: "ramp", style: ramp }), high] : [];
    return [html("span", {}, `${this.title}: `, ...bar), swatch(NO_DATA, "no data")];
  }
}
