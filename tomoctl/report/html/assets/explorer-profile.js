// The profile with depth, through the cursor, of the picture that was last pointed at.

/** The curves of a scene, as pairs of a value and a z. Only the quantity itself has a band and a truth.
 * @param {Scene} scene */
function curvesOf(scene) {
  const field = fieldOf(scene), [i, j] = cellOf(scene, cursor), levels = scene.axes[2];
  const everywhere = field.unseen === "plain" || (field.unseen === "hatched" && byId("unseen").checked);
  const rows = range(holds(scene, cursor.with(2, levels.ends[0])) ? levels.count : 0)
    .filter((k) => scene.kinds[flat(scene, [i, j, k])] > (everywhere ? AIR : UNSEEN));
  const others = ["Low end", "High end", "True model"].map((name) => field.scale === "model" && fieldNamed(scene, name));
  const [main, low, high, truth] = [field, ...others].map((each) =>
    each ? rows.map((k) => [each.values[flat(scene, [i, j, k])], centre(levels, k)]) : []);
  const broken = main.flatMap((point, n) => (rows[n] - rows[n - 1] > 1 ? [[NaN, NaN], point] : [point])); // at unseen ground
  return { scene, column: flat(scene, [i, j, 0]), main: broken, band: [...low, ...high.reverse()], truth };
}

/** A scene beside the active one is drawn too, if it shows the same quantity.
 * @type {(width: number, height: number) => void} */
function drawProfile(width, height) {
  const scale = scaleOf(active), label = scaleLabel(scale), [least, most] = scale.range;
  const series = scenes.filter((scene) => scaleLabel(scaleOf(scene)) === label).map(curvesOf);
  const [floor, ceiling] = scale.positive || scale.log ? [least / 2, most * 2] : [-Infinity, Infinity]; // a band may be far wider
  const values = series.flatMap(({ main, band, truth }) => [...main, ...band, ...truth]).map(([value]) => clamp(value, floor, ceiling));
  const ends = [least, most, ...values.filter(Number.isFinite)], bottom = height - TITLE - MARGINS.bottom;
  const x = mapping([Math.min(...ends), Math.max(...ends)], [MARGINS.left, width - MARGINS.right], scale.log);
  const y = mapping(inView(active, 2), [MARGINS.top, bottom]);
  const place = axesOf(active).filter((axis) => axis < 2).map((axis) => placeText(active, axis, cursor[axis])).join(", ");
  byId("profile").replaceChildren();
  add(byId("profile"), "div", { className: "title", textContent: series.some(({ main }) => main.length) ? place : `${place}: no rays` });
  const svg = draw(byId("profile"), "svg", { viewBox: `0 0 ${width} ${bottom + MARGINS.bottom}` });
  const inside = frame(svg, x, y, [label, axisLabel(active, 2)]);
  /** @param {number[][]} points */
  const path = (points) => trail(points.map(([value, z]) => [x(scale.log ? Math.max(value, floor) : value), y(z)]));
  for (const { scene, column, main, band, truth } of series) {
    const colour = SERIES[scenes.indexOf(scene)];
    draw(inside, "path", { d: path(band), fill: colour, opacity: 0.2, class: "interval" });
    for (const surface of scene.surfaces) line(inside, trail(x.pixels.map((end) => [end, y(surface.z[0][column])])), surface.colour, 1);
    line(inside, path(truth), INK, 1, DASHED);
    line(inside, path(main), colour, 1.8, { class: "estimate" });
  }
}
