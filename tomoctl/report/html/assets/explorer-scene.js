// A scene: its numbers, the places of its cells, and the names of its axes.

const AIR = 0, UNSEEN = 1, INSIGNIFICANT = 2; // kinds of cell, as in scenes.py

/** @type {(stored: Scene<Packed>) => Promise<Scene>} */
const unpacked = async (stored) => ({
  ...stored,
  kinds: await unpack(stored.kinds),
  ground: stored.ground && (await unpack(stored.ground)),
  bed: stored.bed && (await unpack(stored.bed)),
  fields: await Promise.all(stored.fields.map(async (each) => ({ ...each, values: await unpack(each.values) }))),
  surfaces: await Promise.all(stored.surfaces.map(async (each) => ({ ...each, z: await Promise.all(each.z.map(unpack)) }))),
});

/** The side of a cell, which is negative along an axis of elevation. @param {Axis} axis */
const side = ({ ends, count }) => (ends[1] - ends[0]) / count;
/** @type {(axis: Axis, index: number) => number} */
const centre = (axis, index) => axis.ends[0] + (index + 0.5) * side(axis);
/** @type {(axis: Axis, place: number) => number} */
const indexAt = (axis, place) => Math.floor((place - axis.ends[0]) / side(axis));
/** The cell that is nearest to a point. @type {(scene: Scene, point: number[]) => number[]} */
const cellOf = ({ axes }, point) => axes.map((axis, n) => clamp(indexAt(axis, point[n]), 0, axis.count - 1));
/** @type {(scene: Scene, cell: number[]) => number} */
const flat = ({ axes }, [i, j, k]) => (k * axes[1].count + j) * axes[0].count + i;
/** The numbers of the axes along which there is more than one place. @param {Scene} scene */
const axesOf = ({ views }) => [0, 1, 2].filter((n) => views.flat().includes(n));
/** @type {(scene: Scene, point: number[]) => boolean} */
const holds = (scene, point) => axesOf(scene).every((n) => within(point[n], scene.axes[n].ends));
/** @param {Scene} scene */
const isVolume = ({ views }) => views.length > 1;
/** @type {(scene: Scene, name: string) => Field | undefined} */
const fieldNamed = (scene, name) => scene.fields.find((field) => field.name === name);

/** @type {(scene: Scene, axis: number) => string} */
const axisLabel = (scene, axis) => `${scene.axes[axis].name} (${scene.length})`;
/** @param {Scale} scale */
const scaleLabel = (scale) => scale.label + (scale.unit ? ` (${scale.unit})` : "");

/** To a tenth of a cell. @type {(scene: Scene, axis: number, place: number) => string} */
function placeText(scene, axis, place) {
  const decimals = clamp(Math.ceil(1 - Math.log10(Math.abs(side(scene.axes[axis])))), 0, 8);
  return `${scene.axes[axis].name.toLowerCase()} = ${place.toFixed(decimals).replace("-", "−")} ${scene.length}`;
}
