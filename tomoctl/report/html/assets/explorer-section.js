// One plane of a scene as a picture. Axes are numbered x, y, z; a section has one cell in y.

const AIR = 0, UNSEEN = 1; // kinds of cell
const MARKS = {
  receivers: ["l3.5 -6h-7z", INK],
  sources: ["m0 -7l1.8 4.8h5l-4 3.2 1.5 5-4.3-3-4.3 3 1.5-5-4-3.2h5z", RED],
  ties: ["m0 -5l5 5-5 5-5-5z", RED],
};

const centre = ({ ends, count }, index) => ends[0] + ((index + 0.5) * (ends[1] - ends[0])) / count;
const indexAt = ({ ends, count }, place) => Math.floor(((place - ends[0]) / (ends[1] - ends[0])) * count);
const flat = ({ axes }, [i, j, k]) => (k * axes[1].count + j) * axes[0].count + i;
const axisLabel = (scene, axis) => `${scene.axes[axis].name} (${scene.length})`;
const scaleLabel = (scale) => scale.label + (scale.unit ? ` (${scale.unit})` : "");

function placeText(scene, axis, place) {
  const { name, ends, count } = scene.axes[axis];
  const decimals = clamp(Math.ceil(1 - Math.log10(Math.abs(ends[1] - ends[0]) / count)), 0, 8);
  return `${name.toLowerCase()} = ${place.toFixed(decimals).replace("-", "−")} ${scene.length}`;
}

// A picture with a pixel for each cell. `paint` writes the RGBA of one into the bytes.
function picture(width, height, paint) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  for (let row = 0, at = 0; row < height; row++) {
    for (let column = 0; column < width; column++, at += 4) paint(image.data, at, column, row);
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function painter(scale) {
  const palette = Uint8Array.from(scale.palette.match(/../g), (pair) => parseInt(pair, 16));
  const shade = mapping(scale.range, [0, 256], scale.log);
  return (bytes, at, value) => {
    const valid = Number.isFinite(value) && (value > 0 || !scale.positive);
    const first = valid ? 3 * clamp(Math.floor(value <= scale.range[0] ? 0 : shade(value)), 0, 255) : 0;
    for (let part = 0; part < 3; part++) bytes[at + part] = valid ? palette[first + part] : 190;
    bytes[at + 3] = 255;
  };
}

function colourBar(svg, scale, left, top, height) {
  const y = mapping(scale.range, [top + height, top], scale.log), paint = painter(scale);
  const href = picture(1, 256, (bytes, at, _, row) => paint(bytes, at, y.back(top + (height * (row + 0.5)) / 256)));
  const box = { x: left, y: top, width: 12, height };
  draw(svg, "image", { ...box, href, preserveAspectRatio: "none" });
  draw(svg, "rect", { ...box, fill: "none", stroke: INK });
  uprightAxis(svg, y, left + 12, 1, scaleLabel(scale));
}

// A `view` has the `scene`, the axes `across` and `up`, the `cell` that it passes through, and the
// mappings `x` and `y` to pixels.
function drawCells(parent, view, values, scale, masked, opaque, id) {
  const { scene, across, up, x, y } = view, [wide, high] = [scene.axes[across], scene.axes[up]];
  const strides = [1, scene.axes[0].count, scene.axes[0].count * scene.axes[1].count];
  const first = flat(scene, view.cell.map((index, axis) => (axis === across || axis === up ? 0 : index)));
  const grounded = up === 2 && scene.surfaces.some(({ kind }) => kind === "ground");
  const cellAt = (column, row) => {
    const cell = first + column * strides[across] + row * strides[up];
    const below = [0, 1, 2].find((n) => row + n < high.count && scene.kinds[cell + n * strides[2]] !== AIR);
    return grounded ? cell + (below ?? 0) * strides[2] : cell; // colours reach up to the surface
  };
  const [left, right] = wide.ends.map(x), [top, bottom] = high.ends.map(y), paint = painter(scale);
  const placed = (smooth) => ({
    width: 1, height: 1, preserveAspectRatio: "none", style: smooth ? "" : "image-rendering: pixelated",
    transform: `translate(${left} ${top}) scale(${right - left} ${bottom - top})`,
  });
  const href = picture(wide.count, high.count, (bytes, at, column, row) => {
    const cell = cellAt(column, row);
    if (scene.kinds[cell] !== AIR) paint(bytes, at, values[cell]);
  });
  draw(parent, "image", { ...placed(scene.smooth && masked), href, class: "cells" });
  if (!masked) return;
  const unseen = picture(wide.count, high.count, (bytes, at, column, row) => {
    bytes.fill(scene.kinds[cellAt(column, row)] === UNSEEN ? 255 : 0, at, at + 4);
  });
  draw(draw(parent, "mask", { id: `mask-${id}` }), "image", { ...placed(false), href: unseen });
  const tile = { id: `hatch-${id}`, width: 6, height: 6, patternUnits: "userSpaceOnUse" };
  const hatch = draw(parent, "pattern", { ...tile, patternTransform: "rotate(45)" });
  draw(hatch, "rect", { width: 6, height: 6, fill: "white", opacity: opaque ? 1 : 0.15 });
  line(hatch, "M3 0v6", "#9a9a9a", 0.8);
  const box = { x: x.pixels[0], y: Math.min(...y.pixels), width: "100%", height: "100%" };
  draw(parent, "rect", { ...box, fill: `url(#hatch-${id})`, mask: `url(#mask-${id})` });
}

function drawSurfaces(parent, { scene, across, up, cell, x, y }, everywhere) {
  const wide = scene.axes[across], plane = scene.axes[0].count * scene.axes[1].count;
  const columns = range(wide.count).map((n) => flat(scene, [across ? cell[0] : n, across ? n : cell[1], 0]));
  const seen = columns.map((at) => range(scene.axes[2].count).some((k) => scene.kinds[at + k * plane] > UNSEEN));
  const along = (z, all) => columns.map((at, n) => [x(centre(wide, n)), all || seen[n] ? y(z[at]) : NaN]);
  for (const { kind, z, low, high } of up === 2 ? scene.surfaces : []) {
    if (!low) {
      const points = along(z, true), [left, right] = wide.ends.map(x);
      const path = trail([[left, points[0][1]], ...points, [right, points.at(-1)[1]]]);
      if (kind === "ground") draw(parent, "path", { d: `${path}V-10H${left}z`, fill: "white" });
      line(parent, path, INK, 1);
      continue;
    }
    const colour = { horizon: ORANGE, interface: GREY }[kind] ?? "black";
    const band = kind === "interface" ? [] : [[low, 0.9, "4 3"], [high, 0.9, "4 3"]];
    for (const [surface, width, dashes] of [...band, [z, 1.6, "none"]]) {
      const path = trail(along(surface, everywhere));
      line(parent, path, "white", width + 1);
      line(parent, path, colour, width, { "stroke-dasharray": dashes });
    }
  }
}

function drawPoints(svg, parent, { scene, across, up, x, y }, withRays) {
  const pixel = (point) => [x(point[across]), y(point[up])];
  for (const ray of withRays ? scene.rays : []) line(parent, trail(ray.map(pixel)), "#19c2e0", 0.6, { opacity: 0.45 });
  const within = (value, { pixels }) => Math.abs(value - clamp(value, Math.min(...pixels), Math.max(...pixels))) < 1;
  for (const [name, [shape, fill]] of Object.entries(MARKS)) {
    const places = (scene[name] ?? []).map(pixel).filter(([a, b]) => within(a, x) && within(b, y));
    const d = places.map(([a, b]) => `M${a} ${b}${shape}`).join("");
    draw(svg, "path", { d, fill, stroke: "white", "stroke-width": 0.5, "pointer-events": "none" });
  }
}
