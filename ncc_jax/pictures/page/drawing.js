// Draws the plan on the canvas.

const ROUND_POINTS = 8000; // With more in sight, pixels are set directly, which is much quicker.
const EQUATOR = 40030.2; // kilometres, on the sphere that distances are measured on
const SCALE_WIDTH = 140; // The most pixels in the scale bar.
const FADED = 0.25; // the strength of the other groups, while one stands out

const showsClosed = byId("closed").firstElementChild;
const ranks = new Map((data.rollout?.[0] ?? []).map((group, index) => [group, index + 1])); // of the new sites
const meanWeight = data.labels.reduce((sum, _, point) => sum + data.weights[point * measureCount], 0) / count;
let drawPending = false;

function redraw() {
  tip.hidden = true;
  if (drawPending) return;
  drawPending = true;
  requestAnimationFrame(() => draw());
}

function draw(ratio = window.devicePixelRatio) {
  drawPending = false;
  [canvas.width, canvas.height] = [view.width * ratio, view.height * ratio];
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.lineJoin = "round";
  const plan = shownPlan();
  drawBackground();
  drawScale();
  clearNames();
  if (units) drawAreas(plan);
  strokeAll(data.borders, units ? data.inks.old : data.inks.outline, 0.9);
  if (data.routes) data.routes.forEach(drawRoute);
  else if (!units && !data.isOld && !data.reaches.length) plan.open.forEach((group) => drawHull(plan, group));
  if (!units) drawPoints(plan);
  strokeAll(data.reaches.filter((_, index) => plan === written || !data.isOld || plan.members[newSites[index]].length), data.inks.new, 1);
  drawMarks(plan);
  drawCenters(plan);
  drawTowns();
  if (state.editing) drawSelection();
}

const newSites = written.open.filter((group) => data.isOld && !data.isOld[group]);
const strength = (group) => (state.focus === null || state.focus === group ? 1 : FADED);
const channels = (color) => [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
const tints = new Map();

function tinted(color) {
  if (!tints.has(color)) tints.set(color, `rgb(${channels(color).map((value) => Math.round(255 - data.tint * (255 - value)))})`);
  return tints.get(color);
}

// This is Scene.point_colors.
function colorOf(plan, point) {
  const group = plan.labels[point];
  if (state.shown === "moved" && !hasMoved(point)) return data.inks.stays;
  if (group === OUT) return data.inks.out;
  if (!data.isOld) return data.colors[group];
  return (data.wasCovered ? data.wasCovered[point] : data.isOld[group]) ? data.inks.quiet : data.inks.gained;
}

function extend(path, first = 0, last = path.length / 2 - 1) {
  pen.moveTo(...pixel(path, first));
  for (let i = 2 * first; i <= 2 * last; i += 2) pen.lineTo(screenX(path[i]), screenY(path[i + 1]));
}

function stroke(path, first, last) {
  pen.beginPath();
  extend(path, first, last);
  pen.stroke();
}

function strokeAll(paths, color, width) {
  Object.assign(pen, { strokeStyle: color, lineWidth: width, globalAlpha: 1 });
  for (const path of paths) stroke(path);
}

// Fills some polygons, each as `style` sets the pen.
function fillUnits(points, style) {
  pen.save();
  pen.transform(view.scale, 0, 0, view.scale, screenX(0), screenY(0));
  for (const point of points) {
    if (!boxInSight(units[point].box)) continue;
    style(point);
    pen.fill(units[point].path, "evenodd");
  }
  pen.restore();
}

// Draws the stretches of outline whose polygon and neighbour are `parted`. No neighbour is OUT.
function drawBorders(parted, color, width) {
  const { stretches, vertices } = data.areas;
  Object.assign(pen, { strokeStyle: color, lineWidth: width, globalAlpha: 1 });
  for (let i = 0; i < stretches.length; i += 4) {
    const own = stretches[i + 2];
    if (parted(own, stretches[i + 3]) && boxInSight(units[own].box)) stroke(vertices, stretches[i], stretches[i + 1]);
  }
}

function drawAreas(plan) {
  const opacity = showsBackground() ? 0.75 : 1;
  fillUnits(units.keys(), (point) => {
    pen.fillStyle = tinted(colorOf(plan, point));
    pen.globalAlpha = opacity * strength(plan.labels[point]);
  });
  const inView = units.filter((unit) => boxInSight(unit.box)).length;
  if (inView < 600) drawBorders((own, other) => own > other, "#ffffff90", 0.7);
  if (data.regions) drawBorders((own, other) => other !== OUT && data.regions[own] !== data.regions[other], data.inks.region, 1.4);
  drawBorders((_, other) => other === OUT, data.inks.old, 0.7);
  if (!data.isOld) drawBorders((own, other) => other !== OUT && plan.labels[own] !== plan.labels[other], data.inks.text, 1);
}

// Returns a group's convex hull, by Andrew's monotone chain.
function hullOf(plan, group) {
  const spots = plan.members[group].map((point) => [data.points[2 * point], data.points[2 * point + 1]]);
  spots.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const turnsLeft = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) > (b[1] - a[1]) * (c[0] - a[0]);
  const half = (ordered) => {
    const chain = [];
    for (const spot of ordered) {
      while (chain.length > 1 && !turnsLeft(chain.at(-2), chain.at(-1), spot)) chain.pop();
      chain.push(spot);
    }
    return chain;
  };
  return [...half(spots), ...half(spots.reverse())].flat();
}

function drawHull(plan, group) {
  if (!plan.members[group].length) return;
  plan.hulls ??= [];
  Object.assign(pen, { strokeStyle: data.colors[group], fillStyle: data.colors[group], lineWidth: 1.2, globalAlpha: strength(group) });
  stroke((plan.hulls[group] ??= hullOf(plan, group)));
  pen.globalAlpha *= 0.14;
  pen.fill();
}

function drawRoute(path, group) {
  const force = strength(group) * (state.shown === "moved" ? 0.4 : 1);
  Object.assign(pen, { strokeStyle: data.colors[group], fillStyle: data.colors[group], lineWidth: 1.2 });
  // The legs to and from the depot are faint, or they would cover the stops near it.
  pen.globalAlpha = state.focus === group ? 1 : (data.onRoads ? 0.55 : 0.3) * force;
  stroke(path);
  Object.assign(pen, { lineWidth: 2, globalAlpha: force });
  stroke(path, ...data.ends[group]);
  drawArrows(path, group);
}

// Shows a route's direction on the legs that have room for it, and now and then along the streets.
function drawArrows(path, group) {
  const [first, last] = data.ends[group];
  let driven = 0; // pixels, since the last arrow
  for (let leg = 0; leg < path.length / 2 - 1; leg++) {
    const [[x0, y0], [x1, y1]] = [pixel(path, leg), pixel(path, leg + 1)];
    const [x, y, length] = [(x0 + x1) / 2, (y0 + y1) / 2, Math.hypot(x1 - x0, y1 - y0)];
    const faint = (leg < first || leg >= last) && state.focus !== group && last > first;
    driven += length;
    if (faint || (data.onRoads ? driven < 120 || length < 3 : length < 26) || !inSight(x, y)) continue;
    driven = 0;
    const [dx, dy] = [(6 * (x1 - x0)) / length, (6 * (y1 - y0)) / length];
    pen.beginPath();
    pen.moveTo(x + dx, y + dy);
    pen.lineTo(x - dx - 0.8 * dy, y - dy + 0.8 * dx);
    pen.lineTo(x - dx + 0.8 * dy, y - dy - 0.8 * dx);
    pen.fill();
  }
}

function drawPoints(plan) {
  const shown = [];
  for (let point = 0; point < count; point++) {
    if (inSight(screenX(data.points[2 * point]), screenY(data.points[2 * point + 1]))) shown.push(point);
  }
  const radius = Math.max(0.9, Math.min(4, Math.sqrt((view.width * view.height) / shown.length) / (data.routes ? 16 : 8)));
  if (shown.length > ROUND_POINTS) return drawPixels(plan, shown, Math.max(2, Math.round(2 * radius)));
  const isQuiet = (point) => [data.inks.quiet, data.inks.stays].includes(colorOf(plan, point));
  for (const point of shown.sort((a, b) => isQuiet(b) - isQuiet(a))) {
    const group = plan.labels[point];
    const size = data.routes ? 1 : Math.min(1.8, Math.sqrt(0.5 + (0.5 * firstWeight(point)) / (meanWeight || 1)));
    pen.globalAlpha = strength(group);
    if (group === OUT && !data.rollout) drawMark(pen, "cross", data.inks.out, ...pixel(data.points, point), radius + 2);
    else drawMark(pen, "dot", colorOf(plan, point), ...pixel(data.points, point), radius * size);
  }
}

function drawPixels(plan, shown, side) {
  const layer = new OffscreenCanvas(view.width || 1, view.height || 1);
  const { width, height } = layer;
  const image = new ImageData(width, height);
  const [pixels, packed] = [new Uint32Array(image.data.buffer), new Map()];
  for (const point of shown) {
    const color = colorOf(plan, point);
    if (!packed.has(color)) packed.set(color, [1, FADED].map((alpha) => new Uint32Array(Uint8Array.of(...channels(color), 255 * alpha).buffer)[0]));
    const value = packed.get(color)[strength(plan.labels[point]) < 1 ? 1 : 0];
    const left = Math.round(screenX(data.points[2 * point]) - side / 2);
    const top = Math.round(screenY(data.points[2 * point + 1]) - side / 2);
    for (let y = Math.max(top, 0); y < Math.min(top + side, height); y++) {
      for (let x = Math.max(left, 0); x < Math.min(left + side, width); x++) pixels[y * width + x] = value;
    }
  }
  layer.getContext("2d").putImageData(image, 0, 0);
  pen.globalAlpha = 1;
  pen.drawImage(layer, 0, 0);
}

// Draws one of the marks of pictures/legend.py.
function drawMark(on, mark, color, x, y, size) {
  Object.assign(on, { fillStyle: color, strokeStyle: color, lineWidth: mark === "diamond" ? 2 : 1.2 });
  const corners = { cross: [[-1, -1], [1, 1], [0, 0], [-1, 1], [1, -1]], line: [[-1.5, 0], [1.5, 0]], diamond: [[0, -1], [1, 0], [0, 1], [-1, 0], [0, -1]] };
  on.beginPath();
  if (mark in corners) corners[mark].forEach(([dx, dy]) => on.lineTo(x + dx * size, y + dy * size));
  else if (["dot", "badge", "ring"].includes(mark)) on.arc(x, y, size, 0, 2 * Math.PI);
  else on.rect(x - size, y - size, 2 * size, 2 * size);
  const isFilled = ["dot", "badge", "square", "fill"].includes(mark);
  if (isFilled) on.fill();
  if (isFilled) on.strokeStyle = "#fff";
  if (mark !== "dot" && mark !== "fill") on.stroke();
}

function markAll(positions, indices, mark, color, size) {
  pen.globalAlpha = 1;
  for (const index of indices) {
    const at = pixel(positions, index);
    if (inSight(...at)) drawMark(pen, mark, color, ...at, size);
  }
}

const closedSites = (plan, isOpen = new Set(plan.open)) => data.isPlaced.flatMap((is, group) => (is && 2 * group < data.centers.length && !isOpen.has(group) ? [group] : []));

function drawMarks(plan) {
  if (showsClosed.checked) markAll(data.centers, closedSites(plan), "hollow", data.inks.old, 3.5);
  markAll(data.points, plan.faulty.slice(0, ROUND_POINTS), "diamond", data.inks.broken, 7);
  for (let depot = 0; 2 * depot < data.depot?.length; depot++) {
    markAll(data.depot, [depot], "square", data.inks.text, 7);
    reserve(...pixel(data.depot, depot), 8);
  }
}

// Small territories have the least choice, so their names are put first.
const extentOf = (plan, group) => ((plan.extents ??= [])[group] ??= plan.members[group].reduce((sum, point) => sum + units[point].size, 0));

// Returns where a group's name goes: a territory's on the polygon nearest to its middle.
function anchorOf(plan, group) {
  const own = plan.members[group];
  const isKnown = data.routes || (!units && (data.isPlaced[group] || plan === written));
  if (2 * group < data.centers.length && (isKnown || data.isOld || !own.length)) return data.centers.slice(2 * group, 2 * group + 2);
  const size = (point) => (units ? units[point].size + 1 : 1);
  const total = own.reduce((sum, point) => sum + size(point), 0);
  const [x, y] = [0, 1].map((axis) => own.reduce((sum, point) => sum + size(point) * data.points[2 * point + axis], 0) / total);
  const apart = (point) => Math.hypot(data.points[2 * point] - x, data.points[2 * point + 1] - y);
  const nearest = own.reduce((best, point) => (apart(point) < apart(best) ? point : best));
  return units ? data.points.slice(2 * nearest, 2 * nearest + 2) : [x, y];
}

function drawCenters(plan) {
  const isOld = (group) => data.isOld?.[group];
  const placed = plan.open.filter((group) => data.isPlaced[group] && 2 * group < data.centers.length);
  const [old, others] = [placed.filter(isOld), placed.filter((group) => !isOld(group))];
  markAll(data.centers, old, "square", data.inks.old, old.length > 100 ? 2.6 : 4.5);
  const gap = data.isOld ? 10 : units ? 3.5 : 4.5;
  for (const group of others) {
    const at = pixel(data.centers, group);
    markAll(data.centers, [group], data.isOld ? "badge" : "square", data.isOld ? data.inks.new : data.inks.text, gap);
    Object.assign(pen, { font: "600 11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", fillStyle: "#fff" });
    if (data.isOld && ranks.has(group)) pen.fillText(ranks.get(group), at[0], at[1] + 0.5);
    reserve(...at, gap);
  }
  plan.anchors ??= [];
  const spot = (group) => pixel((plan.anchors[group] ??= anchorOf(plan, group)), 0);
  const wanted = plan.open.filter((group) => inSight(...spot(group)));
  const named = wanted.filter((group) => !isOld(group) || wanted.length <= 25 || group === state.focus);
  const rank = (group) => (group === state.focus ? -1 : isOld(group) ? 1e9 : (ranks.get(group) ?? (units ? extentOf(plan, group) : 0)));
  for (const group of named.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_NAMES)) {
    pen.globalAlpha = Math.max(strength(group), 0.5);
    const isMarked = data.routes || (data.isPlaced[group] && (!units || data.isOld));
    const color = plan.broken.has(group) ? data.inks.broken : isOld(group) ? data.inks.old : data.inks.text;
    const font = data.isOld ? "11px" : named.length > 40 ? "600 11px" : named.length > 12 ? "600 12px" : "600 13px";
    const name = named.length > 12 ? data.groups[group] : groupName(group);
    const belongs = units && !isMarked && named.length <= 40 && ((x, y) => plan.members[group].some((point) => covers(units[point], x, y)));
    putName(name, ...spot(group), { belongs, gap: isMarked ? gap : 0, rounds: named.length > 40 ? 1 : data.isOld ? 2 : 4, font, color });
  }
  pen.globalAlpha = 1;
  for (const point of data.routes && state.focus !== null && state.focus !== OUT ? plan.members[state.focus].slice(0, MOST_NAMES) : []) {
    const time = visits.has(point) && data.minute ? `. ${moment(visits.get(point)[0])}` : "";
    putName(data.turns[point] + time, ...pixel(data.points, point), { gap: 4, rounds: 1, font: "11px" });
  }
}

function drawSelection() {
  const picked = [...state.picked];
  if (units) fillUnits(picked, () => Object.assign(pen, { fillStyle: data.inks.text, globalAlpha: 0.35 }));
  if (units) drawBorders((own, other) => state.picked.has(own) && !state.picked.has(other), "#000", 2);
  else markAll(data.points, picked, ...(picked.length > 2000 ? ["fill", "#000", 1.5] : ["ring", "#000", 7]));
  const locked = [...state.locks.keys()].filter((point) => state.locks[point] !== OUT);
  markAll(data.points, locked, "hollow", "#000", locked.length > 2000 ? 1.5 : 4);
  if (canvas.matches(":focus-visible")) drawMark(pen, "cross", "#000", view.width / 2, view.height / 2, 7);
  if (!state.lasso) return;
  Object.assign(pen, { strokeStyle: "#000", lineWidth: 1.5 });
  pen.beginPath();
  state.lasso.forEach((at) => pen.lineTo(...at));
  pen.closePath();
  pen.stroke();
}

function drawScale() {
  const { origin, unit, globe } = data.frame;
  // Mercator stretches lengths by the cosine of the latitude, taken here in the view's middle.
  const middle = origin[1] + (view.y + view.height / 2 / view.scale) * unit;
  const perPixel = (unit / view.scale) * (globe ? EQUATOR / Math.cosh(2 * Math.PI * (0.5 - middle)) : 1);
  const decade = 10 ** Math.floor(Math.log10(SCALE_WIDTH * perPixel));
  const length = decade * ([5, 2].find((step) => step * decade <= SCALE_WIDTH * perPixel) ?? 1);
  byId("scale").hidden = !data.toScale;
  byId("scale").style.width = `${length / perPixel}px`;
  byId("scale").textContent = !globe ? figure(length) : length < 1 ? `${figure(1000 * length)} m` : `${figure(length)} km`;
}
