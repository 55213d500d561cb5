// What review.py gives the review page, and the elements of review.html. Times are in seconds.

/** A row of the table of edits. A null time rejects, and a null channel stands for the whole file. */
interface Row { file: string; channel: number | null; time: number | null; error: number | null; correction: number | null }
/** By the key of their traces. */
type Rows = Map<string, Row>;
type StoredRow = [file: string, ...numbers: (number | null)[]];
/** No row stands for no edit. Through the browser's storage, `undefined` comes back as `null`. */
type Edit = Row | null | undefined;
/** A trace's key, its edit, and the edits that it has had in the files. */
type Entry = [key: string, row: Edit, versions: Edit[]];

/** Each list has a value for each trace. `unpacked` is added when the gather is first opened. */
interface Gather {
  name: string;
  remark: string;
  file: string;
  correction: number;
  start: number;
  end: number;
  channels: number[];
  status: string[];
  offsets: number[];
  swings: number[];
  guides: (number | null)[];
  automatic: (number | null)[];
  predicted: (number | null)[];
  error: (number | null)[];
  samples: Packed;
  unpacked?: Promise<Float32Array>;
}

/** The ends of what is in view. */
interface Spans { traces: number[]; times: number[] }

interface PageData {
  unit: string;
  size: number;
  lengthUnit: string;
  period: number;
  interval: number;
  survey: unknown;
  gathers: Gather[];
  edits: StoredRow[];
  examples: StoredRow[];
  saveAs: Record<"edits" | "examples", { name: string; named: boolean }>;
}

type Elements = { data: HTMLScriptElement; gather: HTMLSelectElement; sheet: SVGSVGElement }
  & Record<"gain" | "flat" | "marks" | "file", HTMLInputElement>
  & Record<"undo" | "redo", HTMLButtonElement>
  & Record<"remark" | "count" | "traces" | "readout" | "notice", HTMLElement>;
