// What the reader has chosen: the scenes, the field, the cursor and the part that is in view.

/** @type {Scene[]} */
let scenes = [];
/** The one last pointed at, which the profile and the colour range are of. @type {Scene} */
let active;
let fieldName = "";
/** The point that is read out. The profile and the slices of a volume pass through it. @type {number[]} */
let cursor = [];
/** The least and the greatest place in view, along each axis that is zoomed. @type {Record<number, number[] | undefined>} */
let zoomed = {};

/** A scene that lacks the chosen field shows its first. @param {Scene} scene */
const fieldOf = (scene) => fieldNamed(scene, fieldName) ?? scene.fields[0];
/** @type {(scene: Scene, axis: number) => number[]} */
const whole = ({ axes }, axis) => axes[axis][byId("unseen").checked ? "ends" : "window"].toSorted((a, b) => a - b);
/** In the order of the cells. @type {(scene: Scene, axis: number) => number[]} */
const inView = (scene, axis) => (zoomed[axis] ?? whole(scene, axis)).toSorted((a, b) => (a - b) * side(scene.axes[axis]));
/** @param {number[]} ends */
const extent = ([first, last]) => Math.abs(last - first);

/** Show so long a part of an axis, as far as there is one, but at least two cells.
 * @type {(axis: number, middle: number, length: number) => void} */
function reframe(axis, middle, length) {
  const [least, most] = whole(active, axis), kept = Math.max(length, 2 * Math.abs(side(active.axes[axis])));
  const from = clamp(middle - kept / 2, least, most - kept);
  zoomed[axis] = kept < most - least ? [from, from + kept] : undefined;
}

/** About the cursor. @param {number} factor */
function zoom(factor) {
  for (const axis of axesOf(active)) reframe(axis, cursor[axis], factor * extent(inView(active, axis)));
}

/** The cursor stays on the model, and the view follows it. @param {number[]} point */
function moveCursor(point) {
  cursor = [...point];
  for (const axis of axesOf(active)) {
    const [least, most] = whole(active, axis), half = Math.abs(side(active.axes[axis])) / 2, ends = inView(active, axis);
    cursor[axis] = clamp(point[axis], least + half, most - half);
    if (!within(cursor[axis], ends)) reframe(axis, cursor[axis], extent(ends));
  }
}

function startOver() {
  zoomed = {};
  cursor = active.axes.map((axis) => centre(axis, axis.start));
}
