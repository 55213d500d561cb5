// What the mouse does in the plot: picking, panning and zooming.

const ON_PICK = 1.5; // pixels from a pick within which a click is on its mark, and only selects it
const SLIP = 3; // pixels that the pointer may move in a click
const NEAR = 0.25; // spacings from a trace within which a drag that ends there picks it
const WHEEL = 500; // pixels of scrolling that zoom by a factor of e

/** @param {number} time */
const pickable = (time) => 0 <= time && time <= gather.end;
/** @typedef {(point: DOMPoint) => void} Gesture */
/** While a button is held: what to do as the pointer moves. @type {Gesture | null} */
let gesture = null;

/** A drag up or down moves one pick. A drag across picks each live trace where it is crossed.
 * @type {(start: DOMPoint) => Gesture} */
function stroke(start) {
  const first = selected, before = edits, steps = done.length, crossed = new Map();
  const onPick = Math.abs(heightOf(first, timeOf(gather, first)) - start.y) <= ON_PICK;
  let last = start;
  /** @param {Iterable<[number, number]>} heights */
  const pick = (heights) => {
    if (done.length > steps) [[edits]] = done.splice(-1);
    /** @type {[number, number][]} */
    const times = [...heights].map(([n, height]) => [n, timeAt(n, clamp(height, view.y.pixels[0], view.y.pixels[1]))]);
    change(withTimes(before, gather, times.filter(([n, time]) => pickable(time) && (n === first || gather.swings[n]))));
  };
  if (!onPick) pick([[first, start.y]]);
  if (timeAt(first, start.y) < 0) tell("That is before the shot, so it was not picked.");
  return (point) => {
    for (const n of inView().filter((each) => within(view.x(each), view.x.pixels))) {
      const share = (view.x(n) - last.x) / (point.x - last.x);
      if (within(share, [0, 1])) crossed.set(n, last.y + share * (point.y - last.y));
    }
    last = point;
    const nearest = traceAt(clamp(point.x, view.x.pixels[0], view.x.pixels[1]));
    const heights = new Map([[first, start.y], ...crossed]);
    if (!heights.has(nearest) && Math.abs(view.x.back(point.x) - nearest) < NEAR) heights.set(nearest, point.y);
    if (heights.size === 1) heights.set(first, point.y);
    selected = heights.size === 1 ? first : nearest;
    pick(heights);
  };
}

/** @type {(start: DOMPoint) => Gesture} */
function pan(start) {
  let last = start;
  return (point) => {
    reframe("traces", 1, 0, view.x.back(last.x) - view.x.back(point.x));
    reframe("times", 1, 0, (view.y.back(last.y) - view.y.back(point.y)) * data.size);
    last = point;
    drawSoon();
  };
}

/** The gesture begins only once the pointer has moved by more than a slip.
 * @type {(start: DOMPoint, follow: Gesture) => Gesture} */
function steadied(start, follow) {
  let begun = false;
  return (point) => (begun ||= Math.hypot(point.x - start.x, point.y - start.y) > SLIP) && follow(point);
}

// Several moves may come between two frames.
let drawing = 0;
function drawSoon() {
  cancelAnimationFrame(drawing);
  drawing = requestAnimationFrame(drawPlot);
}

svg.onpointerdown = (event) => {
  const point = pointed(svg, event), across = within(point.x, view.x.pixels), inside = across && within(point.y, view.y.pixels);
  if (document.activeElement instanceof HTMLElement) document.activeElement.blur(); // the arrow keys are for the picks again
  if (!event.isPrimary) return;
  if (event.button === 1 || event.shiftKey) gesture = pan(point);
  else {
    if (across) select(traceAt(point.x));
    if (event.button || event.ctrlKey) return; // for the context menu
    gesture = steadied(point, inside ? stroke(point) : pan(point));
  }
  svg.setPointerCapture(event.pointerId);
};
svg.onmousedown = (event) => event.preventDefault(); // the middle button would scroll, and Shift select text
svg.onpointermove = (event) => event.isPrimary && gesture?.(pointed(svg, event));
svg.onpointerup = svg.onpointercancel = () => (gesture = null);
svg.oncontextmenu = (event) => {
  event.preventDefault();
  if (!gesture && within(pointed(svg, event).x, view.x.pixels)) change(withTimes(edits, gather, [[selected, null]]));
};
svg.addEventListener("wheel", (event) => {
  event.preventDefault();
  if (gesture) return;
  const pixels = (event.deltaY || event.deltaX) * (event.deltaMode ? 40 : 1); // Shift turns the wheel sideways
  const point = pointed(svg, event), factor = Math.exp(pixels / WHEEL);
  if (!event.shiftKey && point.x >= view.x.pixels[0]) reframe("traces", factor, view.x.back(point.x));
  if (within(point.y, view.y.pixels)) reframe("times", factor, view.y.back(point.y) * data.size);
  drawSoon();
}, { passive: false });
