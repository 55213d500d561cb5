// The user's edits: their history, and their keeping in the browser from one visit to the next.
//
// A row is one of the table of edits, in seconds and with null for a blank. A null time rejects.
// `time - correction` is on the record's own clock, so it marks the same onset in every run.

const rowOf = ([file, channel, time, error = null, correction = null]) => ({ file, channel, time, error, correction });
const keyOf = (file, channel) => `${file} (channel ${channel})`;
const keyed = (rows) => new Map(rows.map((row) => [keyOf(row.file, row.channel), row]));
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const STORE = `tomoctl edits ${JSON.stringify([location.pathname, data.survey])}`;
const applied = keyed(data.edits.map(rowOf)); // those that the picks were made with
const examples = keyed(data.examples.map(rowOf)); // likewise
const undone = [], done = []; // other states of `edits`, each with the gather where it was left
const filed = new Map(); // for each trace changed here: its row as applied, then as in each save
let edits = applied; // replaced by each change, and never altered
let taught = examples; // as last saved

function same(one, other) {
  if (!one || !other) return !one && !other;
  if (one.time === null || other.time === null) return one.time === other.time;
  const gap = one.time - one.correction - (other.time - other.correction);
  return Math.max(Math.abs(gap), Math.abs(one.error - other.error)) < 1e-6 * data.period;
}

const differing = (one, other) =>
  [...new Set([...one.keys(), ...other.keys()])].filter((key) => !same(one.get(key), other.get(key)));
// Whether a row was only ever meant as one of these examples: its trace is in no file of edits.
const isExample = (row, versions, rows) => row && !versions.some(Boolean) && same(row, rows.get(keyOf(row.file, row.channel)));
const unsaved = () =>
  [...filed].some(([key, versions]) => !same(edits.get(key), versions.at(-1)) && !isExample(edits.get(key), versions, taught));

// A copy of the rows with these [key, row] in it. No row takes the key out.
function amended(rows, changes) {
  const copy = new Map(rows);
  for (const [key, row] of changes) row ? copy.set(key, row) : copy.delete(key);
  return copy;
}

const editOf = (gather, n) => edits.get(keyOf(gather.file, gather.channels[n]));
const onClockOf = (gather, row) => row.time + (gather.correction - (row.correction ?? gather.correction));

// The time of a gather's nth trace, or NaN.
function timeOf(gather, n) {
  const row = editOf(gather, n);
  if (!row) return gather.automatic[n] ?? NaN;
  return row.time === null ? NaN : onClockOf(gather, row);
}

// The rows with these [n, time] of a gather: null rejects, and undefined restores the picker's.
function withTimes(rows, { file, channels, correction }, times) {
  return amended(rows, [...times].map(([n, time]) => [
    keyOf(file, channels[n]),
    time !== undefined && rowOf([file, channels[n], time && Number(time.toPrecision(6)), null, correction]),
  ]));
}

// One step of the history, unless it changes nothing.
function commit(next, gather) {
  if (!differing(edits, next).length) return;
  done.push([edits, gather]);
  undone.length = 0;
  edits = next;
}

// Undo, from `done` to `undone`, or the reverse. Gives the gather where the change was made.
function travel(from, to) {
  const [state, gather] = from.pop();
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

function remembered() {
  try {
    return JSON.parse(localStorage.getItem(STORE)) ?? [];
  } catch {
    return [];
  }
}

function markSaved() {
  for (const [key, versions] of filed) if (!same(edits.get(key), versions.at(-1))) versions.push(edits.get(key));
}

function adopt(entries, gather) {
  for (const [key, , versions] of entries) filed.set(key, versions);
  commit(amended(edits, entries), gather);
}

// Take up the changes of earlier visits that these picks lack, and give what to say of them.
// A row of the spec's table that this page never saw or saved was written since, and so stands.
function recall(gather) {
  const pending = remembered().filter(([key, row, versions]) => !same(row, applied.get(key)) && !isExample(row, versions, examples));
  const stands = ([key, , versions]) => versions.some((row) => same(row, applied.get(key)));
  const kept = pending.filter(stands), lost = pending.filter((entry) => !stands(entry)).map(([key]) => key);
  adopt(kept, gather);
  return [
    kept.length && `Kept from your last visit: ${counted(kept.length, "change")} that tomoctl has not used yet. Undo takes that back.`,
    lost.length && `The spec's table of edits has changed since your last visit, and replaces what you did here for ${lost.slice(0, 5).join(", ")}${lost.length > 5 ? ` and ${lost.length - 5} more` : ""}.`,
  ].filter(Boolean).join(" ");
}
