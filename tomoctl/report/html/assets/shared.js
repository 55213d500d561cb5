// What both pages need: their data, SVG elements and axes. Text is only ever set as text.
//
// A page joins its scripts into one, so they share their names. Its `Elements` and `PageData` are
// declared in its own `.d.ts`.

/** @typedef {{width: number, packed: string}} Packed */
/** @typedef {((value: number) => number) & {ends: number[], pixels: number[], log: boolean, back: (pixel: number) => number}} Mapping */
/** @typedef {Record<string, string | number>} Attributes */

/** @type {<Id extends keyof Elements>(id: Id) => Elements[Id]} */
const byId = (id) => /** @type {any} */ (document.getElementById(id));
/** @type {PageData} */
const data = JSON.parse(byId("data").text);
/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
/** @type {(value: number, ends: number[]) => boolean} */
const within = (value, ends) => Math.min(...ends) <= value && value <= Math.max(...ends);
/** @param {number} count */
const range = (count) => Array.from({ length: count }, (_, index) => index);
/** @type {(separator: string, parts: unknown[]) => string} */
const joined = (separator, parts) => parts.filter(Boolean).join(separator);
const INK = "#1c2329", BLUE = "#0072b2", ORANGE = "#e69f00", RED = "#d5202a", GREY = "#777777";
const ZOOM = 1.6; // of a key or a button: three presses make it four times as large

/** The inverse of `packed` in packing.py. @param {Packed} numbers */
async function unpack({ width, packed }) {
  const text = atob(packed), deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const bits = new Uint32Array(bytes.length / width);
  for (let rank = 0, at = 0; rank < width; rank++) {
    for (let i = 0; i < bits.length; i++) bits[i] |= bytes[at++] << (24 - 8 * rank);
  }
  return new Float32Array(bits.buffer);
}

/** @type {<Tag extends keyof SVGElementTagNameMap>(parent: Element, tag: Tag, attributes?: Attributes, text?: string) => SVGElementTagNameMap[Tag]} */
const draw = (parent, tag, attributes = {}, text = "") => {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.textContent = text;
  return parent.appendChild(element);
};

/** A path through points in pixels, broken where one is not finite. @param {number[][]} points */
function trail(points) {
  let path = "", move = "M";
  for (const [x, y] of points) {
    const known = Number.isFinite(x + y);
    if (known) path += `${move}${clamp(x, -1e5, 1e5).toFixed(1)} ${clamp(y, -1e5, 1e5).toFixed(1)}`;
    move = known ? "L" : "M";
  }
  return path;
}

/** @type {(parent: Element, d: string, stroke: string, width: number, more?: Attributes) => SVGPathElement} */
const line = (parent, d, stroke, width, more = {}) =>
  draw(parent, "path", { d, stroke, "stroke-width": width, fill: "none", ...more });

/** @param {number} value */
function shown(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  const whole = Math.abs(value) >= 10 ** digits && Math.abs(value) < 1e9;
  return String(whole ? Math.round(value) : Number(value.toPrecision(digits))).replace("-", "−");
}

/** Takes the two `ends` to the two `pixels`; `back` is its inverse.
 * @type {(ends: number[], pixels: number[], log?: boolean) => Mapping} */
function mapping(ends, pixels, log = false) {
  const [first, last] = log ? ends.map(Math.log) : ends;
  const rate = (pixels[1] - pixels[0]) / (last - first);
  /** @param {number} value */
  const to = (value) => pixels[0] + ((log ? Math.log(value) : value) - first) * rate;
  /** @param {number} pixel */
  const back = (pixel) => (log ? Math.exp : Number)(first + (pixel - pixels[0]) / rate);
  return Object.assign(to, { ends, pixels, log, back });
}

/** Round values, at least so many pixels `apart`. @type {(axis: Mapping, apart: number) => number[]} */
function ticks({ ends, pixels, log }, apart) {
  const low = Math.min(...ends), high = Math.max(...ends);
  const most = Math.max(2, Math.abs(pixels[1] - pixels[0]) / apart);
  if (log && high > 4 * low) {
    const first = Math.floor(Math.log10(low)), decades = Math.log10(high / low);
    const factors = [[1, 2, 3, 5], [1, 2, 5], [1, 3]].find((f) => f.length * decades <= most) ?? [1];
    return range(Math.ceil(decades) + 2)
      .filter((n) => n % Math.ceil(decades / most) === 0)
      .flatMap((n) => factors.map((factor) => factor * 10 ** (first + n)))
      .filter((value) => within(value, ends));
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * ([1, 2, 5].find((factor) => (high - low) / (factor * power) <= most) ?? 10);
  const first = Math.ceil(low / step);
  return range(Math.max(Math.floor(high / step) - first + 1, 0) || 0).map((n) => (first + n) * step);
}

/** The characters in the longest of these ticks. @param {number[]} values */
const longest = (values) => Math.max(1, ...values.map((value) => shown(value, 10).length));

/** Ticks and a label under `y`. Any `given` ticks are pairs of a value and the number to write there.
 * @type {(svg: Element, x: Mapping, y: number, label: string, given?: number[][]) => void} */
function levelAxis(svg, x, y, label, given) {
  const apart = Math.max(36, 8 * longest(ticks(x, 36)) + 16);
  for (const [value, written] of given ?? ticks(x, apart).map((each) => [each, each])) {
    line(svg, `M${x(value)} ${y}v4`, INK, 1);
    draw(svg, "text", { x: x(value), y: y + 17, "text-anchor": "middle" }, shown(written, 10));
  }
  draw(svg, "text", { x: (x.pixels[0] + x.pixels[1]) / 2, y: y + 34, "text-anchor": "middle" }, label);
}

/** Ticks and a label to the left of `x`. @type {(svg: Element, y: Mapping, x: number, label: string) => void} */
function uprightAxis(svg, y, x, label) {
  const values = ticks(y, 34);
  for (const value of values) {
    line(svg, `M${x} ${y(value)}h-4`, INK, 1);
    draw(svg, "text", { x: x - 7, y: y(value) + 4, "text-anchor": "end" }, shown(value, 10));
  }
  const place = `${x - 7 * longest(values) - 15} ${(y.pixels[0] + y.pixels[1]) / 2}`;
  draw(svg, "text", { transform: `translate(${place}) rotate(-90)`, "text-anchor": "middle" }, label);
}

/** Axes around a plot. Gives the element in which to draw, which clips.
 * @type {(svg: Element, x: Mapping, y: Mapping, labels: string[], xTicks?: number[][]) => SVGSVGElement} */
function frame(svg, x, y, labels, xTicks) {
  const [left, right] = x.pixels, top = Math.min(...y.pixels), bottom = Math.max(...y.pixels);
  const box = { x: left, y: top, width: right - left, height: bottom - top };
  const inside = draw(svg, "svg", { ...box, viewBox: Object.values(box).join(" ") });
  levelAxis(svg, x, bottom, labels[0], xTicks);
  uprightAxis(svg, y, left, labels[1]);
  draw(svg, "rect", { ...box, class: "plot" });
  return inside;
}

/** Where an event is, in the pixels of an SVG element. @type {(svg: SVGSVGElement, event: MouseEvent) => DOMPoint} */
function pointed(svg, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM()?.inverse());
}
