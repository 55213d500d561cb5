// The user's edits: their history, and their keeping in the browser from one visit to the next.
//
// A row is one of the table of edits, in seconds and with null for a blank. A null time rejects.
// `time - correction` is on the record's own clock, so it marks the same onset in every run.

/** @type {(stored: StoredRow) => Row} */
const rowOf = ([file, channel, time, error = null, correction = null]) => ({ file, channel, time, error, correction });
/** @type {(file: string, channel: number | null) => string} */
const keyOf = (file, channel) => `${file} (channel ${channel})`;
/** @type {(rows: Row[]) => Rows} */
const keyed = (rows) => new Map(rows.map((row) => [keyOf(row.file, row.channel), row]));
/** @type {(count: number, noun: string) => string} */
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const STORE = `tomoctl edits ${JSON.stringify([location.pathname, data.survey])}`;
const applied = keyed(data.edits.map(rowOf)); // those that the picks were made with
const examples = keyed(data.examples.map(rowOf)); // likewise
/** Other states of `edits`, each with the gather where it was left. @type {[Rows, Gather][]} */
const undone = [];
/** @type {typeof undone} */
const done = [];
/** For each trace changed here: its row as applied, then as in each save. @type {Map<string, Edit[]>} */
const filed = new Map();
let edits = applied; // replaced by each change, and never altered
let taught = examples; // as last saved

/** @type {(one: Edit, other: Edit) => boolean} */
function same(one, other) {
  if (!one || !other) return !one && !other;
  if (one.time === null || other.time === null) return one.time === other.time;
  const gap = one.time - (one.correction ?? 0) - (other.time - (other.correction ?? 0));
  return Math.max(Math.abs(gap), Math.abs((one.error ?? 0) - (other.error ?? 0))) < 1e-6 * data.period;
}

/** @type {(one: Rows, other: Rows) => string[]} */
const differing = (one, other) =>
  [...new Set([...one.keys(), ...other.keys()])].filter((key) => !same(one.get(key), other.get(key)));
/** Whether a row was only ever meant as one of these examples: its trace is in no file of edits.
 * @type {(row: Edit, versions: Edit[], rows: Rows) => unknown} */
const isExample = (row, versions, rows) => row && !versions.some(Boolean) && same(row, rows.get(keyOf(row.file, row.channel)));
const unsaved = () =>
  [...filed].some(([key, versions]) => !same(edits.get(key), versions.at(-1)) && !isExample(edits.get(key), versions, taught));

/** A copy of the rows with these [key, row] in it. No row takes the key out.
 * @type {(rows: Rows, changes: Iterable<[string, Edit, ...unknown[]]>) => Rows} */
function amended(rows, changes) {
  const copy = new Map(rows);
  for (const [key, row] of changes) row ? copy.set(key, row) : copy.delete(key);
  return copy;
}

/** @type {(gather: Gather, n: number) => Edit} */
const editOf = (gather, n) => edits.get(keyOf(gather.file, gather.channels[n]));
/** NaN for a row that rejects. @type {(gather: Gather, row: Row) => number} */
const onClockOf = (gather, row) => (row.time ?? NaN) + (gather.correction - (row.correction ?? gather.correction));

/** The time of a gather's nth trace, or NaN. @type {(gather: Gather, n: number) => number} */
function timeOf(gather, n) {
  const row = editOf(gather, n);
  return row ? onClockOf(gather, row) : gather.automatic[n] ?? NaN;
}

/** The rows with these [n, time] of a gather: null rejects, and undefined restores the picker's.
 * @type {(rows: Rows, gather: Gather, times: [number, number | null | undefined][]) => Rows} */
function withTimes(rows, { file, channels, correction }, times) {
  return amended(rows, times.map(([n, time]) => [
    keyOf(file, channels[n]),
    time === undefined ? null : rowOf([file, channels[n], time && Number(time.toPrecision(6)), null, correction]),
  ]));
}

/** One step of the history, unless it changes nothing. @type {(next: Rows, gather: Gather) => void} */
function commit(next, gather) {
  if (!differing(edits, next).length) return;
  done.push([edits, gather]);
  undone.length = 0;
  edits = next;
}

/** Undo, from `done` to `undone`, or the reverse. Gives the gather where the change was made.
 * @type {(from: typeof done, to: typeof done) => Gather} */
function travel(from, to) {
  const [[state, gather]] = from.splice(-1);
  to.push([edits, gather]);
  edits = state;
  return gather;
}

// False if the browser keeps nothing for this page.
function remember() {
  for (const key of differing(edits, applied)) if (!filed.has(key)) filed.set(key, [applied.get(key)]);
  try {
    localStorage.setItem(STORE, JSON.stringify([...filed].map(([key, versions]) => [key, edits.get(key), versions])));
    return true;
  } catch {
    return false;
  }
}

/** @returns {Entry[]} */
function remembered() {
  try {
    return JSON.parse(localStorage.getItem(STORE) ?? "[]");
  } catch {
    return [];
  }
}

function markSaved() {
  for (const [key, versions] of filed) if (!same(edits.get(key), versions.at(-1))) versions.push(edits.get(key));
}

/** @type {(entries: Entry[], gather: Gather) => void} */
function adopt(entries, gather) {
  for (const [key, , versions] of entries) filed.set(key, versions);
  commit(amended(edits, entries), gather);
}

/** Take up the changes of earlier visits that these picks lack, and give what to say of them.
 * A row of the spec's table that this page never saw or saved was written since, and so stands.
 * @param {Gather} gather */
function recall(gather) {
  const pending = remembered().filter(([key, row, versions]) => !same(row, applied.get(key)) && !isExample(row, versions, examples));
  /** @param {Entry} entry */
  const stands = ([key, , versions]) => versions.some((row) => same(row, applied.get(key)));
  const kept = pending.filter(stands), lost = pending.filter((entry) => !stands(entry)).map(([key]) => key);
  adopt(kept, gather);
  return joined(" ", [
    kept.length && `Kept from your last visit: ${counted(kept.length, "change")} that tomoctl has not used yet. Undo takes that back.`,
    lost.length && `The spec's table of edits has changed since your last visit, and replaces what you did here for ${lost.slice(0, 5).join(", ")}${lost.length > 5 ? ` and ${lost.length - 5} more` : ""}.`,
  ]);
}
