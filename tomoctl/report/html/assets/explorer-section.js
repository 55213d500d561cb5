// What is drawn in a panel: the cells of its plane, the surfaces, the rays and the sensors.

/** @type {Record<string, string[]>} */
const MARKS = {
  receivers: ["l3.5 -6h-7z", INK],
  sources: ["m0 -7l1.8 4.8h5l-4 3.2 1.5 5-4.3-3-4.3 3 1.5-5-4-3.2h5z", RED],
  ties: ["m0 -5l5 5-5 5-5-5z", RED],
};
const DASHED = { "stroke-dasharray": "4 3" };
const BARS = 4; // along a surface whose band is shown by error bars: enough to see how it varies

/** The plane's cells, by their column and row. Air just over the ground stands for the cell under it,
 * so that colours reach up to the surface. @type {(panel: Panel) => (column: number, row: number) => number} */
function planeOf({ scene, across, up }) {
  const strides = [1, scene.axes[0].count, scene.axes[0].count * scene.axes[1].count];
  const first = flat(scene, cellOf(scene, cursor).with(across, 0).with(up, 0));
  const reach = up === 2 && scene.ground ? [0, 1, 2] : [];
  return (column, row) => {
    const cell = first + column * strides[across] + row * strides[up];
    return cell + strides[2] * (reach.find((n) => scene.kinds[cell + n * strides[2]] > AIR) ?? 0);
  };
}

/** @type {(parent: Element, panel: Panel, id: number) => void} */
function drawCells(parent, panel, id) {
  const { scene, across, up, x, y } = panel, { values, unseen } = fieldOf(scene), paint = painter(scaleOf(scene));
  const wide = scene.axes[across], high = scene.axes[up], cellAt = planeOf(panel);
  const [left, right] = wide.ends.map(x), [top, bottom] = high.ends.map(y);
  const transform = `translate(${left} ${top}) scale(${right - left} ${bottom - top})`;
  /** @type {(into: Element, smooth: boolean, fill: (bytes: Uint8ClampedArray, at: number, cell: number) => void) => void} */
  const image = (into, smooth, fill) => {
    const href = picture(wide.count, high.count, (bytes, at, column, row) => fill(bytes, at, cellAt(column, row)));
    draw(into, "image", { width: 1, height: 1, preserveAspectRatio: "none", transform, href, class: smooth ? "" : "pixelated" });
  };
  /** Lays a pattern over the cells of a kind, and gives its tile. @param {number} kind */
  const cover = (kind) => {
    const name = `${id}-${kind}`, box = { x: x.pixels[0], y: Math.min(...y.pixels), width: "100%", height: "100%" };
    image(draw(parent, "mask", { id: `mask-${name}` }), false, (bytes, at, cell) => scene.kinds[cell] === kind && bytes.fill(255, at, at + 4));
    draw(parent, "rect", { ...box, fill: `url(#tile-${name})`, mask: `url(#mask-${name})` });
    return draw(parent, "pattern", { id: `tile-${name}`, width: 6, height: 6, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  };
  image(parent, scene.smooth && unseen !== "plain", (bytes, at, cell) => scene.kinds[cell] !== AIR && paint(bytes, at, values[cell]));
  if (unseen === "plain") return;
  const hatch = cover(UNSEEN), showsThrough = unseen === "hatched" && byId("unseen").checked;
  draw(hatch, "rect", { width: 6, height: 6, fill: "white", opacity: showsThrough ? 0.15 : 1 });
  line(hatch, "M3 0v6", "#9a9a9a", 0.8);
  if (scene.kinds.includes(INSIGNIFICANT)) draw(cover(INSIGNIFICANT), "circle", { cx: 3, cy: 3, r: 0.8, fill: GREY });
}

/** Edged with white, so that it shows on any colour.
 * @type {(parent: Element, d: string, colour: string, width: number, more?: Attributes) => void} */
function edgedLine(parent, d, colour, width, more) {
  line(parent, d, "white", width + 1, more);
  line(parent, d, colour, width, more);
}

/** In a box of the colour of its line. @type {(parent: Element, surface: Surface, place: number[]) => void} */
function drawName(parent, { name, colour }, [x, y]) {
  const box = draw(parent, "rect", { fill: "white", stroke: colour, "stroke-width": 1.5, rx: 2 });
  const { width } = draw(parent, "text", { x, y: y + 3.5, class: "surface" }, name).getBBox();
  for (const [key, value] of Object.entries({ x: x - width / 2 - 3, y: y - 7, width: width + 6, height: 14 })) box.setAttribute(key, String(value));
}

/** Each surface has its name and its bars at other places than the rest, so that they stay apart where it meets them.
 * @type {(parent: Element, panel: Panel) => void} */
function drawSurfaces(parent, { scene, across, x, y }) {
  const { axes, ground, bed, surfaces } = scene, cell = cellOf(scene, cursor);
  const columns = range(axes[across].count).map((n) => {
    const [i, j] = cell.with(across, n), seen = range(axes[2].count).some((k) => scene.kinds[flat(scene, [i, j, k])] > UNSEEN);
    return { at: flat(scene, [i, j, 0]), pixel: x(centre(axes[across], n)), drawn: seen || byId("unseen").checked };
  });
  const [left, right] = axes[across].ends.map(x);
  for (const z of [ground, bed].filter((each) => each !== null)) {
    const points = columns.map(({ at, pixel }) => [pixel, y(z[at])]);
    const path = trail([[left, points[0][1]], ...points, [right, points[points.length - 1][1]]]);
    if (z === ground) draw(parent, "path", { d: `${path}V-10H${left}z`, fill: "white" });
    line(parent, path, INK, 1);
  }
  const lines = draw(parent, "g"), names = draw(parent, "g");
  surfaces.forEach((surface, order) => {
    const [best, ...band] = surface.z.map((z) => columns.map(({ at, pixel, drawn }) => [pixel, drawn ? y(z[at]) : NaN]));
    const visible = range(best.length).filter((n) => within(best[n][0], x.pixels) && within(best[n][1], y.pixels));
    const share = (order + 0.5) / surfaces.length;
    /** @param {number} part */
    const along = (part) => visible[Math.floor(part * visible.length)];
    for (const end of surface.band === "dashes" ? band : []) edgedLine(lines, trail(end), surface.colour, 0.9, DASHED);
    edgedLine(lines, trail(best), surface.colour, 1.6);
    if (!visible.length) return;
    for (const n of surface.band === "bars" ? range(BARS).map((bar) => along((bar + share) / BARS)) : []) {
      edgedLine(lines, trail(band.map((end) => end[n])), surface.colour, 1.2);
    }
    drawName(names, surface, best[along(share)]);
  });
}

/** The sensors go over the frame, on which they often stand. @type {(parent: Element, panel: Panel) => void} */
function drawSurvey(parent, { scene, across, up, x, y, svg }) {
  /** @param {number[]} point */
  const pixel = (point) => [x(point[across]), y(point[up])];
  /** @type {(value: number, axis: Mapping) => boolean} */
  const near = (value, { pixels }) => within(value, [Math.min(...pixels) - 1, Math.max(...pixels) + 1]);
  for (const ray of fieldOf(scene).name === "Rays" ? scene.rays : []) line(parent, trail(ray.map(pixel)), "#19c2e0", 0.6, { opacity: 0.45 });
  for (const [name, [shape, fill]] of Object.entries(MARKS)) {
    const places = (scene.marks[name] ?? []).map(pixel).filter(([a, b]) => near(a, x) && near(b, y));
    draw(svg, "path", { d: places.map(([a, b]) => `M${a} ${b}${shape}`).join(""), fill, stroke: "white", "stroke-width": 0.5 });
  }
}

/** A ring, on the line of the profile. @type {(parent: Element, panel: Panel) => void} */
function drawCursor(parent, { across, up, x, y }) {
  if (up === 2) line(parent, `M${x(cursor[across])} 0V${y.pixels[1]}`, RED, 0.7);
  edgedLine(parent, `M${x(cursor[across]) - 4} ${y(cursor[up])}a4 4 0 0 0 8 0a4 4 0 0 0-8 0`, RED, 1.5);
}
