// The choice of the scenes and of their field, and the drawing of the whole.

// In pixels.
const PROFILE = 240; // its width beside the panels, as in explorer.css, or its height below them
const UNDER = 96; // the colour bar or the readout, and the first line of what the picture means
const LOWEST = 240; // a row of panels is no lower, even if the page must then be scrolled
const CHOICES = /** @type {const} */ (["case", "beside"]);

// The pictures get what the screen has left: under the verdict, if there is one, or else under the buttons.
function drawStage() {
  const { clientWidth: width } = byId("explorer"), { clientHeight: screen } = document.documentElement;
  const narrow = isNarrow(), profiled = axesOf(active).includes(2);
  byId("explorer").classList.toggle("narrow", narrow);
  byId("profile").hidden = !profiled;
  const first = document.querySelector(".banner") ? document.documentElement : byId("explorer");
  const above = byId("stage").getBoundingClientRect().top - first.getBoundingClientRect().top;
  const height = Math.max(screen - UNDER - (narrow ? PROFILE : above), LOWEST);
  if (narrow) drawPanels(width, height * active.views.length);
  else drawPanels(width - (profiled ? PROFILE : 0), Math.max(height, isVolume(active) ? LOWEST * scenes.length : 0));
  if (profiled) drawProfile(narrow ? width : PROFILE, narrow ? PROFILE : clamp(byId("views").clientHeight, LOWEST, height));
}

function explain() {
  /** @param {number} kind */
  const marked = (kind) => scenes.some((scene) => fieldOf(scene).unseen !== "plain" && scene.kinds.includes(kind));
  const bands = new Set(scenes.flatMap(({ surfaces }) => surfaces.flatMap(({ band }) => band ?? [])));
  byId("meaning").textContent = joined(" ", [
    ...new Set(scenes.map((scene) => fieldOf(scene).meaning)),
    marked(INSIGNIFICANT) && "Dotted: not significant, since its 95% interval holds zero.",
    marked(UNSEEN) && "Hatched: few rays or none.",
    bands.size && `The 95% bands of the surfaces are shown by ${[...bands].join(" and ")}.`,
    active.step > 1 && `The page holds one cell in ${active.step} along each axis.`,
  ]);
}

function render() {
  for (const button of byId("fields").querySelectorAll("button")) button.ariaPressed = String(button.value === fieldName);
  drawStage();
  drawBars();
  readOut(cursor);
  showRange();
  explain();
}

/** @type {<Given extends unknown[]>(change: (...given: Given) => void, ...given: Given) => () => void} */
const drawing = (change, ...given) => () => {
  change(...given);
  render();
};

const choice = () => CHOICES.map((id) => byId(id).value);
// In the browser's history, so that Back comes to what was left.
const remember = () => history.replaceState({ choice: choice(), fieldName }, "");

/** @param {string} name */
function chooseField(name) {
  fieldName = name;
  remember();
}

async function openScenes() {
  const wanted = choice(), opened = await Promise.all([...new Set(wanted)].filter(Boolean).map((n) => unpacked(data[Number(n)])));
  if (String(wanted) !== String(choice())) return; // a later choice is on its way
  const moved = JSON.stringify(opened[0].axes.map(({ ends }) => ends)) !== JSON.stringify(active?.axes.map(({ ends }) => ends));
  [active] = scenes = opened;
  if (moved) startOver();
  const names = [...new Set(scenes.flatMap(({ fields }) => fields.map(({ name }) => name)))];
  chooseField(names.includes(fieldName) ? fieldName : names[0]);
  for (const id of /** @type {const} */ (["fields", "views"])) byId(id).replaceChildren();
  for (const name of names) add(byId("fields"), "button", { value: name, textContent: name, onclick: drawing(chooseField, name) });
  panels = scenes.flatMap((scene) => scene.views.map((view) => newPanel(scene, view)));
  panels.forEach(listen);
  render();
}

function reset() {
  typed = {};
  startOver();
}

byId("beside").append(new Option("no other", ""));
CHOICES.forEach((id, place) => {
  byId(id).append(...data.map(({ name, opens }, n) => new Option(name, String(n), false, opens === place)));
  if (history.state?.choice.every((/** @type {string} */ n) => Number(n) < data.length)) byId(id).value = history.state.choice[place];
  byId(id).onchange = openScenes;
});
fieldName = history.state?.fieldName ?? "";
byId("unseen").checked = !data[0].crop;
byId("figure").checked = data.some((each) => each.level || each.case !== data[0].case); // it then shows more than the explorer
byId("explorer").dataset.scripted = "";
openScenes().then(() => {
  for (const id of /** @type {const} */ ([...RANGE_ENDS, "log"])) byId(id).oninput = drawing(takeRange, id);
  for (const id of RANGE_ENDS) byId(id).onblur = showRange;
  byId("unseen").onchange = drawing(() => moveCursor(cursor));
  byId("closer").onclick = drawing(zoom, 1 / ZOOM);
  byId("farther").onclick = drawing(zoom, ZOOM);
  byId("reset").onclick = drawing(reset);
  addEventListener("resize", render);
  addEventListener("hashchange", remember);
});
