// Stepping through gathers, and editing their picks. Times are in `data.unit`.

const SWING = 1.1, CLIP = 0.9; // trace spacings: of the first swing at no gain, and of any
const NUDGE = 1 / 64; // periods by which a key moves a pick

// By row: a time, or null for a rejected trace. `history` has the earlier states.
let edits = new Map();
data.status.forEach((status, row) => ["edited", "rejected"].includes(status) && edits.set(row, data.time[row]));
const history = [];
let gather = null, selected = 0, view = null, saved = table();

function timeOf(row) {
  return (edits.has(row) ? edits.get(row) : data.automatic[row]) ?? NaN;
}

// The edits file, in seconds. An error that was stated stays with its time.
function table() {
  const quoted = (text) => (/[",;#\s]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const seconds = (time) => (time === null ? null : Number((time * data.size).toPrecision(12)));
  const rows = [...edits].sort(([a], [b]) => a - b).map(([row, time]) => [
    data.names[data.file[row]], data.channel[row], seconds(time), seconds(time === data.time[row] ? data.edit_error[row] : null),
  ]);
  const lines = [...rows, ...data.unused].map(([file, ...numbers]) => [quoted(file), ...numbers].join(","));
  return ["file,channel,t (s),error (s)", ...lines, ""].join("\n");
}

function save() {
  const url = URL.createObjectURL(new Blob([(saved = table())], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href: url, download: data.saveAs }).click();
  drawPicks();
}

// Give these rows a time, null to reject them, or undefined to restore the automatic picks.
function edit(rows, time, continued = false) {
  if (!continued) history.push(new Map(edits));
  for (const row of rows) time === undefined ? edits.delete(row) : edits.set(row, time);
  drawPicks();
}

function undo() {
  edits = history.pop() ?? edits;
  drawPicks();
}

function drawPicks() {
  const { marks, x, y, shifts } = view, half = Math.min(0.45 * (x(1) - x(0)), 14);
  marks.replaceChildren();
  const top = y.pixels[0];
  draw(marks, "rect", { x: x(selected - 0.5), y: top, width: x(1) - x(0), height: "100%", fill: BLUE, opacity: 0.08 });
  gather.rows.forEach((row, n) => {
    const time = timeOf(row), own = edits.has(row), colour = own ? ORANGE : RED;
    if (Number.isNaN(time)) return line(marks, `M${x(n) - 4} ${top + 6}l8 8m0 -8l-8 8`, own ? ORANGE : GREY, 2);
    const reach = time === data.time[row] || !own ? 2 * (data.error[row] ?? 0) : 0, at = time - shifts[n];
    line(marks, `M${x(n)} ${y(at - reach)}V${y(at + reach)}`, colour, 1.5);
    line(marks, `M${x(n) - half} ${y(at)}h${2 * half}`, colour, 3, { class: "pick", "data-channel": data.channel[row] });
  });
  const row = gather.rows[selected], time = timeOf(row), status = data.status[row];
  const why = ["edited", "rejected"].includes(status) ? "no onset" : status;
  const said = Number.isNaN(time) ? (edits.has(row) ? "rejected" : why) : `${shown(time)} ${data.unit}${edits.has(row) ? ", edited" : ""}`;
  const predicted = data.predicted[row] === null ? "" : `; predicted ${shown(data.predicted[row])} ${data.unit}`;
  byId("readout").textContent = `Channel ${data.channel[row]}: ${said}${predicted}`;
  byId("count").textContent = `${edits.size} edit${edits.size === 1 ? "" : "s"}${table() === saved ? "" : ", not saved"}`;
}

function drawTraces(parent, length) {
  const { x, y, shifts } = view, gain = SWING * 2 ** byId("gain").valueAsNumber;
  gather.rows.forEach((row, n) => {
    const samples = gather.samples.subarray(n * length, (n + 1) * length);
    const onset = ((data.automatic[row] ?? NaN) - gather.start) / data.interval;
    const first = samples.slice(Math.max(onset, 0), onset + (0.6 * data.period) / data.interval);
    const size = Math.max(0, ...first.map(Math.abs)) || 2.5;
    const points = (least) => Array.from(samples, (value, i) => [
      x(n + clamp((gain * value) / size, least, CLIP)), y(gather.start + i * data.interval - shifts[n]),
    ]);
    const lobes = points(0);
    draw(parent, "path", { d: trail([[x(n), lobes[0][1]], ...lobes, [x(n), lobes.at(-1)[1]]]), fill: "#cfcfcf" });
    line(parent, trail(points(-CLIP)), "black", 0.7, { class: "trace" });
  });
  const predicted = gather.rows.map((row, n) => [x(n), y((data.predicted[row] ?? NaN) - shifts[n])]);
  line(parent, trail(predicted.filter(([, at]) => !Number.isNaN(at))), BLUE, 1.2);
}

function render() {
  const { rows, start, samples } = gather, length = samples.length / rows.length;
  const width = byId("traces").clientWidth, height = Math.max(innerHeight - 215, 320);
  const guides = rows.map((row) => data.predicted[row] ?? data.automatic[row]), aligned = byId("flat").checked;
  const known = guides.filter((guide) => guide !== null), end = start + (length - 1) * data.interval;
  const shifts = guides.map((_, n) => (aligned ? guides.slice(0, n + 1).findLast((guide) => guide !== null) ?? known[0] ?? 0 : 0));
  const last = known.length ? Math.min(Math.max(...known, ...rows.map((row) => timeOf(row) || 0)) + 2 * data.period, end) : end;
  const x = mapping([-1, rows.length], [64, width - 10]);
  const y = mapping(aligned ? [-data.period, 1.5 * data.period] : [start, Math.max(last, start + data.period)], [6, height - 40]);
  const svg = draw(null, "svg", { viewBox: `0 0 ${width} ${height}` }), every = Math.ceil((36 * rows.length) / width);
  const channels = rows.map((row, n) => [n, data.channel[row]]).filter(([n]) => n % every === 0);
  const [inside, plot] = frame(svg, x, y, ["Channel", `Time${aligned ? " less predicted" : ""} (${data.unit})`], channels);
  view = { x, y, shifts };
  drawTraces(inside, length);
  view.marks = draw(inside, "g");
  const timeAt = (event) => y.back(clamp(pointed(svg, event).y, ...y.pixels)) + shifts[selected];
  plot.onpointerdown = (event) => {
    selected = clamp(Math.round(x.back(pointed(svg, event).x)), 0, rows.length - 1);
    if (event.button) return;
    const onPick = Math.abs(y(timeOf(rows[selected]) - shifts[selected]) - pointed(svg, event).y) < 6;
    let moved = !onPick; // a press on a pick only selects it
    onPick ? drawPicks() : edit([rows[selected]], timeAt(event));
    plot.setPointerCapture(event.pointerId);
    plot.onpointermove = (move) => {
      edit([rows[selected]], timeAt(move), moved);
      moved = true;
    };
  };
  plot.onlostpointercapture = () => (plot.onpointermove = null);
  plot.oncontextmenu = (event) => {
    event.preventDefault();
    edit([rows[selected]], null);
  };
  byId("traces").replaceChildren(svg);
  drawPicks();
}

async function open(step = 0) {
  const list = byId("gather");
  list.selectedIndex = clamp(list.selectedIndex + step, 0, data.gathers.length - 1);
  const wanted = data.gathers[list.selectedIndex];
  wanted.samples = await (wanted.ready ??= unpack(wanted.samples));
  if (wanted !== data.gathers[list.selectedIndex]) return;
  gather = wanted;
  selected = Math.min(selected, gather.rows.length - 1);
  byId("remark").textContent = gather.remark && `Look at this one: ${gather.remark}.`;
  render();
  byId("traces").dataset.drawn = list.selectedIndex;
}

function select(step) {
  selected = clamp(selected + step, 0, gather.rows.length - 1);
  drawPicks();
}

function nudge(sign) {
  const row = gather.rows[selected];
  const from = [timeOf(row), data.predicted[row], gather.start + data.period].find(Number.isFinite);
  edit([row], from + sign * NUDGE * data.period);
}

function amplify(steps) {
  byId("gain").stepUp(steps);
  render();
}

const KEYS = {
  arrowleft: () => open(-1), arrowright: () => open(1), arrowup: () => nudge(-1), arrowdown: () => nudge(1),
  a: () => select(-1), d: () => select(1), "+": () => amplify(1), "=": () => amplify(1), "-": () => amplify(-1),
  x: (event) => edit(event.shiftKey ? gather.rows : [gather.rows[selected]], null),
  r: (event) => edit(event.shiftKey ? gather.rows : [gather.rows[selected]], undefined),
  f: () => byId("flat").click(), z: undo, s: save,
};
KEYS.delete = KEYS.x;

byId("gather").append(...data.gathers.map(({ name, remark }, n) => new Option(`${n + 1}. ${name}${remark && " ⚠"}`)));
await open();
Object.entries({ previous: "arrowleft", next: "arrowright", reject: "x", restore: "r", undo: "z", save: "s" })
  .forEach(([id, key]) => (byId(id).onclick = KEYS[key]));
byId("gather").onchange = () => open();
byId("gain").oninput = byId("flat").onchange = render;
addEventListener("resize", render);
addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (!(key in KEYS) || event.altKey || ((event.ctrlKey || event.metaKey) && !"sz".includes(key))) return;
  event.preventDefault();
  KEYS[key](event);
});
addEventListener("beforeunload", (event) => table() !== saved && event.preventDefault());
