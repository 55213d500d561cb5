// The panels, one for each view of each scene: their elements, and how they share the screen.

// In pixels. The left margin of a plan has room for a northing.
const MARGINS = { left: 58, leftOfPlan: 84, right: 16, top: 8, bottom: 40 };
const NARROW = 660; // under this width the profile goes below the panels
const TITLE = 20, SLIDER = 46; // the heights of a panel's title and of its slider, as in explorer.css
const THINNEST = 30; // a plot is stretched rather than drawn thinner
const FINGERS = 140; // on a narrow screen a section is stretched to this height, to drag in and to hold its names
const NARROWEST = 200; // a panel that has the room is so wide, for its title and its slider
const SERIES = [BLUE, RED]; // of the scenes, in their titles and in the profile
/** @type {Panel[]} */
let panels = [];

/** @type {<Tag extends keyof HTMLElementTagNameMap>(parent: Element, tag: Tag, properties?: Partial<HTMLElementTagNameMap[Tag]>) => HTMLElementTagNameMap[Tag]} */
const add = (parent, tag, properties) => parent.appendChild(Object.assign(document.createElement(tag), properties));
const isNarrow = () => byId("explorer").clientWidth < NARROW;
/** @param {number} up */
const leftMargin = (up) => (up === 1 ? MARGINS.leftOfPlan : MARGINS.left);
/** The axis along which a panel's slice moves. @param {Panel} panel */
const normalOf = ({ across, up }) => 3 - across - up;

/** Its elements outlast each drawing, so that they keep the focus and a finger.
 * The `pad` lies over the plot alone, so that a finger on the axes still scrolls the page.
 * @type {(scene: Scene, view: number[]) => Panel} */
function newPanel(scene, [across, up]) {
  const box = add(byId("views"), "div"), title = add(box, "div", { className: "title" });
  const label = add(box, "label", { className: "slice", hidden: !isVolume(scene) }), sheet = add(box, "div", { className: "sheet" });
  const slice = add(label, "span"), slider = add(label, "input", { type: "range" }), svg = draw(sheet, "svg");
  const pad = add(sheet, "div", { className: "pad", tabIndex: 0, role: "application" });
  pad.ariaLabel = `${scene.name}. The arrows move the cursor, plus and minus zoom, and 0 shows all.`;
  return { scene, across, up, box, title, slice, slider, svg, pad, x: mapping([], []), y: mapping([], []) };
}

/** The width and the height of the whole of a view, in lengths along x. @type {(scene: Scene, view: number[]) => number[]} */
const sidesOf = (scene, view) => view.map((axis) => extent(whole(scene, axis)) * (axis === 2 ? scene.exaggeration : 1));

/** The pixels to a unit of length at which each view of a scene fits in a panel of this size.
 * @type {(scene: Scene, size: number[]) => number} */
function fittingRate(scene, [width, height]) {
  const tallest = height - TITLE - (isVolume(scene) ? SLIDER : 0) - MARGINS.top - MARGINS.bottom;
  return Math.min(...scene.views.flatMap((view) => {
    const [across, up] = sidesOf(scene, view);
    return [(width - leftMargin(view[1]) - MARGINS.right) / across, tallest / up];
  }));
}

/** @param {Panel} panel */
function showSlice(panel) {
  const { scene, slice, slider } = panel, normal = normalOf(panel), axis = scene.axes[normal], index = cellOf(scene, cursor)[normal];
  Object.assign(slider, { name: normal, max: axis.count - 1, value: index });
  slider.ariaValueText = slice.textContent = placeText(scene, normal, centre(axis, index));
}

/** Zooming keeps the size of a plot, and so may change its exaggeration.
 * @type {(panel: Panel, size: number[], id: number) => void} */
function drawPanel(panel, size, id) {
  const { scene, across, up, svg } = panel, left = leftMargin(up), { top } = MARGINS, rate = fittingRate(scene, size);
  const least = [THINNEST, up === 2 && isNarrow() ? FINGERS : THINNEST];
  const [width, height] = sidesOf(scene, [across, up]).map((length, n) => Math.max(rate * length, least[n]));
  const x = (panel.x = mapping(inView(scene, across), [left, left + width]));
  const y = (panel.y = mapping(inView(scene, up), up === 2 ? [top, top + height] : [top + height, top]));
  const outer = Math.max(left + width + MARGINS.right, Math.min(size[0], NARROWEST));
  const stretch = shown(height / extent(y.ends) / (width / extent(x.ends)), 2);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${outer} ${top + height + MARGINS.bottom}`);
  panel.box.style.width = `${outer}px`;
  panel.pad.style.cssText = `left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px`;
  panel.title.title = panel.title.textContent = joined(": ", [data.length > 1 && scene.name, fieldOf(scene).name]);
  panel.title.style.color = scenes.length > 1 ? SERIES[scenes.indexOf(scene)] : "";
  const stretched = up === 1 ? "y stretched" : width < NARROWEST ? "VE" : "vertical exaggeration";
  const label = joined(", ", [axisLabel(scene, across), stretch !== "1" && `${stretched} ${stretch}×`]);
  const inside = frame(svg, x, y, [label, axisLabel(scene, up)]);
  drawCells(inside, panel, id);
  drawSurvey(inside, panel);
  if (up === 2) drawSurfaces(inside, panel);
  drawCursor(inside, panel);
  showSlice(panel);
}

/** All in one row, a row for each scene, or one column: whichever draws them largest in this room.
 * @type {(width: number, height: number) => void} */
function drawPanels(width, height) {
  /** @param {number} columns */
  const sizeIn = (columns) => [width / columns, height / Math.ceil(panels.length / columns)];
  const [columns] = [panels.length, scenes[0].views.length, 1].sort((a, b) => fittingRate(scenes[0], sizeIn(b)) - fittingRate(scenes[0], sizeIn(a)));
  byId("views").style.gridTemplateColumns = `repeat(${columns}, minmax(0, max-content))`;
  panels.forEach((panel, id) => drawPanel(panel, sizeIn(columns), id));
}
