// What a mouse, a finger and the keys do in a panel.

const SLIP = 12; // pixels that a finger may move in a tap
const STRIDE = 10; // cells that an arrow moves with Shift
/** Across the screen and down it. @type {Record<string, number[] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** The factor by which each widens the view. @type {Record<string, number | undefined>} */
const ZOOM_KEYS = { "+": 1 / ZOOM, "=": 1 / ZOOM, "-": ZOOM, 0: Infinity, Escape: Infinity };

/** The point on a panel's plane that is nearest to an event. @type {(panel: Panel, event: MouseEvent) => number[]} */
function pointAt({ svg, across, up, x, y }, event) {
  const pixel = pointed(svg, event);
  /** @type {(axis: Mapping, at: number) => number} */
  const place = ({ back, pixels }, at) => back(clamp(at, Math.min(...pixels), Math.max(...pixels)));
  return cursor.with(across, place(x, pixel.x)).with(up, place(y, pixel.y));
}

/** A drag zooms along each axis that it moves along, and the cursor goes to its middle.
 * @type {(panel: Panel, start: number[], end: number[]) => void} */
function endDrag({ across, up, x, y }, start, end) {
  const middle = start.map((place, axis) => (place + end[axis]) / 2);
  for (const [axis, pixel] of /** @type {const} */ ([[across, x], [up, y]])) {
    const ends = [start[axis], end[axis]];
    if (extent(ends.map(pixel)) > SLIP) reframe(axis, middle[axis], extent(ends));
  }
  moveCursor(middle);
}

/** @param {Panel} panel */
function followPointer(panel) {
  const { pad, across, up } = panel;
  /** @type {{start: number[], box: SVGPathElement} | null} */
  let drag = null;
  pad.onpointerdown = (event) => {
    if (event.button || !event.isPrimary) return;
    drag = { start: pointAt(panel, event), box: line(panel.svg, "", RED, 1, { class: "drag" }) };
    pad.setPointerCapture(event.pointerId);
  };
  pad.onpointermove = (event) => {
    const now = pointAt(panel, event), { x, y } = panel;
    readOut(now);
    drag?.box.setAttribute("d", `M${x(drag.start[across])} ${y(drag.start[up])}H${x(now[across])}V${y(now[up])}H${x(drag.start[across])}z`);
  };
  pad.onpointerup = (event) => {
    if (!drag) return;
    active = panel.scene;
    endDrag(panel, drag.start, pointAt(panel, event));
    render();
  };
  pad.onlostpointercapture = () => {
    drag?.box.remove();
    drag = null;
  };
  pad.onpointerleave = () => readOut(cursor);
}

/** @param {Panel} panel */
function followKeys({ scene, across, up, pad }) {
  pad.onkeydown = (event) => {
    const arrow = ARROWS[event.key], factor = ZOOM_KEYS[event.key];
    if (!(arrow || factor) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    active = scene;
    if (factor) zoom(factor);
    if (arrow) {
      const [axis, cells] = arrow[0] ? [across, arrow[0]] : [up, up === 2 ? arrow[1] : -arrow[1]];
      moveAlong(axis, cellOf(scene, cursor)[axis] + cells * (event.shiftKey ? STRIDE : 1));
    }
    render();
  };
}

/** To the middle of the cell with this index. @type {(axis: number, index: number) => void} */
const moveAlong = (axis, index) => moveCursor(cursor.with(axis, centre(active.axes[axis], index)));

/** @param {Panel} panel */
function listen(panel) {
  followPointer(panel);
  followKeys(panel);
  panel.slider.oninput = () => {
    active = panel.scene;
    moveAlong(normalOf(panel), panel.slider.valueAsNumber);
    render();
  };
}
