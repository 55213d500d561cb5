// The review page's commands, with their keys and buttons, and what it says.

const NUDGE = 1 / 64; // periods by which a key moves a pick
const FORGETFUL = "This browser keeps nothing for the page. Save before you leave, and load that file when you come back.";
const TRACES = new Set(data.gathers.flatMap(({ file, channels }) => channels.map((channel) => keyOf(file, channel))));

/** @param {Rows} rows */
const onPage = (rows) => [...rows.keys()].filter((key) => TRACES.has(key)).length;
/** @param {string} text */
const tell = (text) => (byId("notice").textContent = text);

function describe() {
  const n = selected, time = timeOf(gather, n), edit = editOf(gather, n), status = gather.status[n];
  const state = edit ? (Number.isNaN(time) ? "rejected" : "edited") : status;
  const said = joined(", ", [!Number.isNaN(time) && timeText(time), state !== "picked" && state]);
  const predicted = gather.predicted[n] === null ? "" : `; predicted ${timeText(gather.predicted[n])}`;
  byId("readout").textContent = `Channel ${gather.channels[n]}, offset ${shown(gather.offsets[n])} ${data.lengthUnit}: ${said}${predicted}`;
  byId("count").textContent = `${counted(onPage(edits), "edit")}${unsaved() ? ", not saved" : ""}`;
  byId("undo").disabled = !done.length;
  byId("redo").disabled = !undone.length;
}

// After any change to the edits.
function refresh(notice = "") {
  tell(remember() ? notice : `${notice} ${FORGETFUL}`);
  drawPicks();
  describe();
}

/** @param {Rows} next */
function change(next, notice = "") {
  commit(next, gather);
  refresh(notice);
}

/** Reject or restore the selected trace, or with Shift its gather.
 * @type {(event: {shiftKey: boolean}, time: null | undefined) => void} */
function mark(event, time) {
  change(withTimes(edits, gather, (event.shiftKey ? range(gather.channels.length) : [selected]).map((n) => [n, time])));
}

// The selected trace's pick, or else where one is expected.
const onset = () => [timeOf(gather, selected), gather.guides[selected] ?? NaN].find(Number.isFinite);

/** @param {number} sign */
function nudge(sign) {
  const from = onset() ?? gather.start + data.period;
  change(withTimes(edits, gather, [[selected, clamp(from + sign * NUDGE * data.period, 0, gather.end)]]));
}

/** @type {(from: typeof done, to: typeof done) => Promise<void>} */
async function retrace(from, to) {
  if (!from.length) return;
  const where = travel(from, to);
  refresh();
  if (where !== gather) await openGather(data.gathers.indexOf(where));
}

/** An aligned view keeps its zoom, since the onsets of the next gather are in the same place. @param {number} number */
async function openGather(number) {
  const list = byId("gather"), wanted = data.gathers[(list.selectedIndex = clamp(number, 0, data.gathers.length - 1))];
  const unpacked = await (wanted.unpacked ??= unpack(wanted.samples));
  if (wanted !== data.gathers[list.selectedIndex]) return;
  if (!byId("flat").checked || wanted.channels.length !== gather.channels.length) zoomed = null;
  [gather, samples] = [wanted, unpacked];
  gesture = null;
  selected = Math.min(selected, gather.channels.length - 1);
  const moved = gather.correction ? `Its times are corrected by ${timeText(gather.correction)}.` : "";
  byId("remark").textContent = byId("remark").title = `${gather.remark && `Look at this one: ${gather.remark}. `}${moved}`;
  drawPlot();
  describe();
  byId("traces").dataset.drawn = String(list.selectedIndex);
}

/** @param {number} n */
function select(n) {
  selected = clamp(n, 0, gather.channels.length - 1);
  drawPicks();
  describe();
}

// Where the selected trace's onset is, in the times of the view.
function onsetInView() {
  const time = onset();
  return time === undefined ? (view.times[0] + view.times[1]) / 2 : time - shiftOf(selected);
}

/** Zoom about the selected onset, which is first brought to the middle if it is out of sight. @param {number} factor */
function zoom(factor) {
  for (const [axis, at] of /** @type {const} */ ([["traces", selected], ["times", onsetInView()]])) {
    if (!within(at, view[axis])) reframe(axis, 1, 0, at - (view[axis][0] + view[axis][1]) / 2);
    if (factor !== 1) reframe(axis, factor, at);
  }
  drawPlot();
}

/** @param {number} by */
function step(by) {
  select(selected + by);
  if (zoomed) zoom(1);
}

function fit() {
  zoomed = null;
  drawPlot();
}

/** @param {number} steps */
function amplify(steps) {
  byId("gain").stepUp(steps);
  drawPlot();
}

/** Gives what to do with the file. @type {(key: "edits" | "examples", rows: Rows) => string} */
function download(key, rows) {
  const { name, named } = data.saveAs[key], href = URL.createObjectURL(new Blob([tableText(rows)], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  const place = named ? "in place of the file that the spec names" : `beside the spec, set ${key} = "${name}" under [records]`;
  return `The browser saves ${name}, with ${counted(rows.size, "row")}, and may add a number to that name. Put it ${place}, and run tomoctl again.`;
}

function save() {
  markSaved();
  refresh(download("edits", edits));
}

function saveExamples() {
  const rows = keyed([...amended(examples, edits).values()].filter(({ time }) => time !== null));
  if (!rows.size) return tell("Pick a few traces first: your own picks are the examples.");
  refresh(download("examples", (taught = rows)));
}

/** @param {File} file */
async function load(file) {
  let rows;
  try {
    rows = parsedTable(await file.text());
  } catch (error) {
    return tell(`Nothing was loaded from ${file.name}: ${/** @type {Error} */ (error).message}.`);
  }
  const replaced = [...rows].filter(([key, row]) => edits.has(key) && !same(edits.get(key), row)).length;
  const absent = rows.size - onPage(rows);
  change(amended(edits, rows), joined(" ", [
    `Loaded ${counted(rows.size, "edit")} from ${file.name}.`,
    replaced && `That replaced ${replaced} of those here; Undo takes it back.`,
    absent && `Not on this page, but kept: ${counted(absent, "row")}.`,
  ]));
}

/** @type {Record<string, (event: {shiftKey: boolean}) => unknown>} */
const KEYS = {
  arrowleft: () => openGather(byId("gather").selectedIndex - 1), arrowright: () => openGather(byId("gather").selectedIndex + 1),
  arrowup: () => nudge(-1), arrowdown: () => nudge(1), a: () => step(-1), d: () => step(1),
  x: (event) => mark(event, null), delete: (event) => mark(event, null), r: (event) => mark(event, undefined),
  z: (event) => (event.shiftKey ? retrace(undone, done) : retrace(done, undone)), y: () => retrace(undone, done),
  i: () => zoom(1 / ZOOM), o: () => zoom(ZOOM), 0: fit, "+": () => amplify(1), "=": () => amplify(1), "-": () => amplify(-1),
  f: () => byId("flat").click(), h: () => byId("marks").click(), s: save,
};
const BUTTONS = {
  previous: KEYS.arrowleft, next: KEYS.arrowright, closer: KEYS.i, farther: KEYS.o, fit, reject: KEYS.x, restore: KEYS.r,
  undo: KEYS.z, redo: KEYS.y, load: () => byId("file").click(), teach: saveExamples, save, notice: () => tell(""),
};

function listen() {
  for (const [id, command] of Object.entries(BUTTONS)) document.getElementById(id)?.addEventListener("click", command);
  byId("gather").onchange = () => openGather(byId("gather").selectedIndex);
  byId("gain").oninput = drawPlot;
  byId("flat").onchange = fit;
  byId("marks").onchange = () => svg.classList.toggle("unmarked", !byId("marks").checked);
  byId("file").onchange = async () => {
    for (const file of byId("file").files ?? []) await load(file);
    byId("file").value = ""; // or the same file could not be chosen again
  };
  addEventListener("resize", drawPlot);
  addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase();
    if (!Object.hasOwn(KEYS, key) || event.altKey || ((event.ctrlKey || event.metaKey) && !"szy".includes(key))) return;
    if (key.startsWith("arrow") && document.activeElement?.matches("select, [type=range]")) return;
    event.preventDefault();
    if (!gesture || key === "h") KEYS[key](event);
  });
  // Another tab with this page made a change. Were it not taken up, a save from here would lack it.
  addEventListener("storage", ({ key }) => {
    if (key !== STORE) return;
    adopt(remembered(), gather);
    drawPicks();
    describe();
  });
  addEventListener("beforeunload", (event) => unsaved() && event.preventDefault());
}

byId("gather").append(...data.gathers.map(({ name, remark }, n) => new Option(`${n + 1}. ${name}${remark && " ⚠"}`)));
const recalled = recall(gather);
openGather(0).then(() => {
  refresh(recalled);
  listen();
});
