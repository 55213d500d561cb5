// The plot of one gather, and the part of it that is in view. Traces are counted by `n`, from 0.

const SWING = 1.1, CLIP = 0.9; // trace spacings: of the first swing at no gain, and of any
const MARGINS = { left: 58, right: 10, top: 48, bottom: 38 }; // pixels; the top has offsets and crosses
/** @type {SVGSVGElement} */
const svg = byId("sheet");
let gather = data.gathers[0], selected = 0;
/** Those of the gather, trace after trace. @type {Float32Array} */
let samples;
/** Null to fit the onsets. @type {Spans | null} */
let zoomed = null;
/** As last drawn, with the layers that change with the picks.
 * @type {Spans & {x: Mapping, y: Mapping, picks: Element, crosses: Element}} */
let view;

/** @param {number} n */
const shiftOf = (n) => (byId("flat").checked ? gather.guides[n] ?? 0 : 0);
/** @type {(n: number, time: number) => number} */
const heightOf = (n, time) => view.y((time - shiftOf(n)) / data.size);
/** @type {(n: number, height: number) => number} */
const timeAt = (n, height) => view.y.back(height) * data.size + shiftOf(n);
/** @param {number} place */
const traceAt = (place) => clamp(Math.round(view.x.back(place)), 0, gather.channels.length - 1);
const inView = () => range(gather.channels.length).filter((n) => view.traces[0] - 1 < n && n < view.traces[1] + 1);
/** @param {number} time */
const timeText = (time) => `${shown(time / data.size)} ${data.unit}`;

function wholeGather() {
  const shifts = gather.channels.map((_, n) => shiftOf(n));
  return { traces: [-1, shifts.length], times: [gather.start - Math.max(...shifts), gather.end - Math.min(...shifts)] };
}

function aroundOnsets() {
  const { traces, times: [first, last] } = wholeGather();
  const onsets = gather.channels
    .flatMap((_, n) => [gather.guides[n] ?? NaN, timeOf(gather, n)].map((time) => time - shiftOf(n)))
    .filter(Number.isFinite);
  if (!onsets.length) return { traces, times: [first, last] };
  const from = Math.max(Math.min(...onsets) - (byId("flat").checked ? 0.8 : 0.4) * data.period, first);
  return { traces, times: [from, Math.max(Math.min(Math.max(...onsets) + 1.2 * data.period, last), from + data.period)] };
}

/** Widen one axis of the view by a factor about a value, and move it. It stays within the gather.
 * @type {(axis: keyof Spans, factor: number, about: number, move?: number) => void} */
function reframe(axis, factor, about, move = 0) {
  zoomed ??= { traces: view.traces, times: view.times };
  const [low, high] = zoomed[axis], [least, most] = wholeGather()[axis];
  const span = clamp((high - low) * factor, axis === "traces" ? 4 : data.period / 4, most - least);
  const from = clamp(about - ((about - low) * span) / (high - low) + move, least, most - span);
  zoomed[axis] = [from, from + span];
}

/** @param {Element} parent */
function drawTraces(parent) {
  const { x, times } = view, gain = SWING * 2 ** byId("gain").valueAsNumber;
  const length = samples.length / gather.channels.length;
  for (const n of inView()) {
    const [first, last] = times.map((time) => clamp(Math.floor((time + shiftOf(n) - gather.start) / data.interval), 0, length - 1));
    const trace = samples.subarray(n * length, (n + 1) * length).subarray(first, last + 2);
    const points = Array.from(trace, (value, i) => [
      x(n + clamp((gain * value) / (gather.swings[n] || 1), -CLIP, CLIP)), heightOf(n, gather.start + (first + i) * data.interval),
    ]);
    const lobes = points.map(([across, down]) => [Math.max(across, x(n)), down]);
    draw(parent, "path", { d: trail([[x(n), lobes[0][1]], ...lobes, [x(n), lobes[lobes.length - 1][1]]]), fill: "black", opacity: 0.17 });
    line(parent, trail(points), gather.swings[n] ? "black" : GREY, 0.7, { class: "trace" });
  }
}

/** @param {Element} parent */
function drawPredicted(parent) {
  const points = inView().map((n) => [view.x(n), heightOf(n, gather.predicted[n] ?? NaN)]).filter(([, y]) => !Number.isNaN(y));
  line(parent, trail(points), BLUE, 1, { class: "marks predicted", opacity: 0.6 });
}

// Crosses stand above the plot, where a click selects a trace and picks nothing.
function drawPicks() {
  const { x, y, picks, crosses } = view, spacing = x(1) - x(0), top = y.pixels[0];
  const half = Math.min(0.3 * spacing, 14), arm = clamp(half, 1.5, 4);
  picks.replaceChildren();
  crosses.replaceChildren();
  draw(picks, "rect", { x: x(selected - 0.5), y: top, width: spacing, height: y.pixels[1] - top, fill: BLUE, opacity: 0.08 });
  for (const n of inView()) {
    const time = timeOf(gather, n), edit = editOf(gather, n), channel = { "data-channel": gather.channels[n] };
    if (!Number.isNaN(time)) {
      const reach = 2 * ((edit ? edit.error : gather.error[n]) ?? 0), colour = edit ? ORANGE : RED;
      line(picks, `M${x(n)} ${heightOf(n, time - reach)}V${heightOf(n, time + reach)}`, colour, 2 * half, { class: "marks", opacity: 0.1 });
      line(picks, `M${x(n) - half} ${heightOf(n, time)}h${2 * half}`, colour, edit ? 2.5 : 1.5, { class: "marks pick", ...channel });
    } else if (view.traces[0] <= n && n <= view.traces[1]) {
      const d = `M${x(n) - arm} ${top - 9 - arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`;
      line(crosses, d, edit ? ORANGE : GREY, 2, { class: "cross", ...channel });
    }
  }
}

function drawPlot() {
  const { traces, times } = zoomed ?? aroundOnsets(), { clientWidth: width, clientHeight: height } = byId("traces");
  const x = mapping(traces, [MARGINS.left, width - MARGINS.right]);
  const y = mapping(times.map((time) => time / data.size), [MARGINS.top, height - MARGINS.bottom]);
  view = { ...view, traces, times, x, y };
  svg.replaceChildren();
  const every = Math.ceil(40 / (x(1) - x(0)));
  const labelled = inView().filter((n) => n % every === 0 && traces[0] <= n && n <= traces[1]);
  const labels = ["Channel", `Time${byId("flat").checked ? " less predicted" : ""} (${data.unit})`];
  const inside = frame(svg, x, y, labels, labelled.map((n) => [n, gather.channels[n]]));
  const offsets = draw(svg, "g", { class: "offsets", "text-anchor": "middle" });
  draw(offsets, "text", { x: (x.pixels[0] + x.pixels[1]) / 2, y: 12 }, `Offset (${data.lengthUnit})`);
  for (const n of labelled) draw(offsets, "text", { x: x(n), y: MARGINS.top - 19 }, shown(gather.offsets[n], 3));
  drawTraces(inside);
  drawPredicted(inside);
  Object.assign(view, { picks: draw(inside, "g"), crosses: draw(svg, "g") });
  drawPicks();
}
