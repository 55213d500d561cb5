// The colour scales, their bars, and the controls that change them.

const LOG_SPAN = 100; // from end to end, when a scale that starts at zero is made logarithmic
const RANGE_ENDS = /** @type {const} */ (["low", "high"]);
/** What the reader has set, by the label of the scale. @type {Record<string, {low?: number, high?: number, log?: boolean}>} */
let typed = {};

/** All scenes of the cases on show have one scale for one quantity, so that they can be compared.
 * @type {(scene: Scene) => Scale} */
function automaticScale(scene) {
  const label = scaleLabel(scene.scales[fieldOf(scene).scale]);
  const alike = data
    .filter((stored) => scenes.some((each) => each.case === stored.case))
    .flatMap(({ scales }) => Object.values(scales))
    .filter((scale) => scaleLabel(scale) === label);
  const ends = alike.flatMap((scale) => scale.range), least = Math.min(...ends);
  return { ...alike[0], range: [least, Math.max(...ends)], log: alike[0].log && least > 0 };
}

/** The scale as the reader has asked for it, with any `fault` that keeps it from being used. @param {Scene} scene */
function askedScale(scene) {
  const scale = automaticScale(scene), [least, most] = scale.range, signed = least < 0;
  const { log = scale.log, high = most, low = log && least === 0 ? high / LOG_SPAN : least } = typed[scaleLabel(scale)] ?? {};
  const fault = low >= high ? `${shown(low)} is not below ${shown(high)}` : log && low <= 0 ? "a logarithmic scale must start above zero" : "";
  return { ...scale, range: [low, high], log: log && !signed, signed, fault };
}

/** @type {(scene: Scene) => Scale} */
const scaleOf = (scene) => (askedScale(scene).fault ? automaticScale : askedScale)(scene);

/** A picture with a pixel for each cell. `paint` writes the RGBA of one into the bytes.
 * @type {(width: number, height: number, paint: (bytes: Uint8ClampedArray, at: number, column: number, row: number) => void) => string} */
function picture(width, height, paint) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  for (let row = 0, at = 0; row < height; row++) {
    for (let column = 0; column < width; column++, at += 4) paint(image.data, at, column, row);
  }
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas.toDataURL();
}

/** A value that is not valid is grey. @type {(scale: Scale) => (bytes: Uint8ClampedArray, at: number, value: number) => void} */
function painter(scale) {
  const palette = Uint8Array.from(scale.palette.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  const shade = mapping(scale.range, [0, 256], scale.log);
  return (bytes, at, value) => {
    const valid = Number.isFinite(value) && (value > 0 || !scale.positive);
    const first = valid ? 3 * clamp(Math.floor(value <= scale.range[0] ? 0 : shade(value)), 0, 255) : 0;
    for (let part = 0; part < 3; part++) bytes[at + part] = valid ? palette[first + part] : 190;
    bytes[at + 3] = 255;
  };
}

// One for each scale in use. A bar has a pixel for each of the 256 colours, and room for a tick at each end.
function drawBars() {
  byId("bars").replaceChildren();
  for (const [label, scale] of new Map(scenes.map(scaleOf).map((each) => [scaleLabel(each), each]))) {
    const box = { x: 20, y: 1, width: 256, height: 10 }, x = mapping(scale.range, [box.x, box.x + box.width], scale.log);
    const svg = draw(byId("bars"), "svg", { viewBox: "0 0 296 50", width: 296 }), paint = painter(scale);
    const href = picture(box.width, 1, (bytes, at, column) => paint(bytes, at, x.back(box.x + column + 0.5)));
    draw(svg, "image", { ...box, href, preserveAspectRatio: "none" });
    draw(svg, "rect", { ...box, fill: "none", stroke: INK });
    levelAxis(svg, x, box.y + box.height, label);
  }
}

// A box is never written to while it is typed in, and what was typed is never rounded.
function showRange() {
  const scale = askedScale(active), own = typed[scaleLabel(scale)];
  RANGE_ENDS.forEach((end, n) => {
    if (document.activeElement !== byId(end)) byId(end).valueAsNumber = own?.[end] ?? Number(scale.range[n].toPrecision(4));
    byId(end).setCustomValidity(scale.fault);
  });
  byId("coloured").textContent = scale.label;
  byId("unit").textContent = scale.unit;
  byId("fault").textContent = scale.fault && `This range is not used, since ${scale.fault}.`;
  Object.assign(byId("log"), { checked: scale.log, disabled: scale.signed });
}

/** An empty box gives its end back to the automatic scale. @param {"low" | "high" | "log"} id */
function takeRange(id) {
  const { checked, value } = byId(id), label = scaleLabel(automaticScale(active));
  typed[label] = { ...typed[label], [id]: id === "log" ? checked : value ? Number(value) : undefined };
}
