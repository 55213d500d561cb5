// What scenes.py gives the explorer, in the units that are shown, and the elements of explorer.html.

/** `ends` are the outer edges of the cells and `window` those of the view, each with the top first. */
interface Axis { name: string; count: number; ends: number[]; window: number[]; start: number }
interface Scale { label: string; unit: string; range: number[]; log: boolean; positive: boolean; palette: string }

interface Field<Numbers = Float32Array> {
  name: string;
  meaning: string;
  /** A key of the scene's `scales`. That of the quantity itself is "model". */
  scale: string;
  /** What becomes of its values where the data see nothing. */
  unseen: "plain" | "hatched" | "hidden";
  values: Numbers;
}

interface Surface<Numbers = Float32Array> {
  name: string;
  colour: string;
  band: "dashes" | "bars" | null;
  /** For each column: the estimate, and the upper and the lower end of its band. */
  z: Numbers[];
}

/** One quantity of one case. Axes are numbered x, y, z, and a section has one cell in y. */
interface Scene<Numbers = Float32Array> {
  name: string;
  case: string;
  /** Its place among those that the page opens with, or -1. */
  opens: number;
  /** Whether the model is level beds, whose figure is a log and no section. */
  level: boolean;
  axes: Axis[];
  /** The axes that run across and up each picture. */
  views: number[][];
  length: string;
  exaggeration: number;
  crop: boolean;
  smooth: boolean;
  step: number;
  scales: Record<string, Scale>;
  fields: Field<Numbers>[];
  kinds: Numbers;
  /** For each column: the z of any ground surface, and of the bed of any water. */
  ground: Numbers | null;
  bed: Numbers | null;
  surfaces: Surface<Numbers>[];
  marks: Record<string, number[][]>;
  rays: number[][][];
}

/** One picture of a scene, and its elements. `x` and `y` take places to pixels, as last drawn. */
interface Panel {
  scene: Scene;
  across: number;
  up: number;
  x: Mapping;
  y: Mapping;
  box: HTMLElement;
  title: HTMLElement;
  slice: HTMLElement;
  slider: HTMLInputElement;
  svg: SVGSVGElement;
  pad: HTMLElement;
}

type PageData = Scene<Packed>[];
type Elements = { data: HTMLScriptElement }
  & Record<"case" | "beside", HTMLSelectElement>
  & Record<"low" | "high" | "log" | "unseen" | "figure", HTMLInputElement>
  & Record<"closer" | "farther" | "reset", HTMLButtonElement>
  & Record<"explorer" | "fields" | "stage" | "views" | "bars" | "readout" | "profile" | "meaning" | "coloured" | "unit" | "fault", HTMLElement>;
