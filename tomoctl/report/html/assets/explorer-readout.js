// What the scenes have at a point, in words.

/** @type {(scene: Scene, at: number) => string} */
function valuesText(scene, at) {
  const kind = scene.kinds[at], [main] = scene.fields;
  if (kind === AIR) return "no ground";
  /** @param {Field} field */
  const text = ({ values, scale, unseen }) =>
    unseen === "hidden" && kind === UNSEEN ? "not known" : joined(" ", [shown(values[at]), scene.scales[scale].unit]);
  const [low, high, truth] = ["Low end", "High end", "True model"].map((name) => fieldNamed(scene, name));
  return joined(", ", [
    text(main),
    low && high && `95% interval ${shown(low.values[at])} to ${text(high)}`,
    ...[...new Set([fieldOf(scene), truth])].map((field) => field && field !== main && `${field.name.toLowerCase()} ${text(field)}`),
    kind === UNSEEN && "few rays or none",
    kind === INSIGNIFICANT && "not significant",
  ]);
}

/** Under the ground or the bed, as in the report's table. @type {(scene: Scene, column: number) => string} */
function depthsText({ surfaces, bed, ground, axes, length }, column) {
  const top = (bed ?? ground)?.[column] ?? 0;
  return joined("; ", surfaces.filter(({ band }) => band).map(({ name, z }) => {
    const [best, low, high] = z.map((each) => (each[column] - top) * Math.sign(side(axes[2])));
    const band = Number.isNaN(low) ? "" : ` (${shown(low, 3)} ${Number.isNaN(high) ? "or more" : `to ${shown(high, 3)}`})`;
    return Number.isNaN(best) ? `${name} not ${band ? "reached" : "seen"}${band}` : `${name} ${shown(best, 3)} ${length} down${band}`;
  }));
}

/** @param {number[]} point */
function readOut(point) {
  const lines = scenes.map((scene) => {
    const [i, j, k] = cellOf(scene, point);
    const found = holds(scene, point) ? [valuesText(scene, flat(scene, [i, j, k])), depthsText(scene, flat(scene, [i, j, 0]))] : ["no ground"];
    return `${data.length > 1 ? scene.name : scene.scales.model.label}: ${joined("; ", found)}`;
  });
  byId("readout").textContent = [axesOf(active).map((axis) => placeText(active, axis, point[axis])).join(", "), ...lines].join("\n");
}
