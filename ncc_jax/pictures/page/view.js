// Moves the view, and answers the pointer and the keys on the map.

const CLICK = 5; // pixels, by which a pointer may slip in a click
const PAPER = [780, 640]; // pixels, about what a page has for the map and the timeline
const pointers = new Map();
let travelled = 0;

function fit(positions) {
  const [left, top, right, bottom] = boxOf(positions);
  const scale = Math.min(view.width / (right - left), view.height / (bottom - top));
  centerOn((left + right) / 2, (top + bottom) / 2, Math.min(0.88 * scale, 0.02));
}

function centerOn(x, y, scale) {
  Object.assign(view, { scale, isWhole: false, x: x - view.width / 2 / scale, y: y - view.height / 2 / scale });
  redraw();
}

function showAll() {
  const centers = showsClosed.checked ? data.centers : data.centers.slice(0, 2 * data.open);
  fit(data.points.concat(centers, data.depot ?? [], data.areas?.vertices ?? [], (data.routes ?? []).flat()));
  view.isWhole = true;
  view.widest = data.tiles ? Math.min(view.scale, TILE_SIZE * data.frame.unit) : view.scale / 8;
}

function showGroup(group) {
  const own = shownPlan().members.at(group).flatMap((point) => (units ? units[point].box : data.points.slice(2 * point, 2 * point + 2)));
  fit(own.concat(data.routes?.[group] ?? [], group === OUT ? [] : data.centers.slice(2 * group, 2 * group + 2)));
}

// Keeps what is in view when the map changes its size.
function resize(width, height) {
  if (!width || !height || (width === view.width && height === view.height)) return;
  const middle = [view.x + view.width / 2 / view.scale, view.y + view.height / 2 / view.scale];
  const growth = Math.sqrt((width * height) / (view.width * view.height));
  Object.assign(view, { width, height });
  if (view.isWhole) showAll();
  else centerOn(...middle, view.scale * growth);
}

function fitWindow() {
  if (!matchMedia("print").matches) resize(canvas.clientWidth, canvas.clientHeight);
}

function zoomBy(factor, x = view.width / 2, y = view.height / 2) {
  const scale = Math.max(view.widest, Math.min(10, view.scale * factor));
  view.x += x / view.scale - x / scale;
  view.y += y / view.scale - y / scale;
  Object.assign(view, { scale, isWhole: false });
  redraw();
}

function moveBy(x, y) {
  view.x -= x / view.scale;
  view.y -= y / view.scale;
  view.isWhole = false;
  redraw();
}

// Returns the indices of the positions nearest to a pixel: several where they coincide.
function nearest(positions, x, y, counts = () => true) {
  let best = [];
  let least = REACH ** 2;
  for (let i = 0; i < positions.length; i += 2) {
    const squared = (screenX(positions[i]) - x) ** 2 + (screenY(positions[i + 1]) - y) ** 2;
    if (squared > least || !counts(i / 2)) continue;
    if (squared < least) [best, least] = [[], squared];
    best.push(i / 2);
  }
  return best;
}

function encloses(ring, x, y) {
  let isInside = false;
  for (let i = 0, j = ring.length - 2; i < ring.length; j = i, i += 2) {
    const crosses = ring[i + 1] > y !== ring[j + 1] > y;
    if (crosses && x < ring[i] + ((y - ring[i + 1]) / (ring[j + 1] - ring[i + 1])) * (ring[j] - ring[i])) isInside = !isInside;
  }
  return isInside;
}

// Says whether a polygon lies under a pixel.
function covers({ box, rings }, x, y) {
  const [east, south] = [view.x + x / view.scale, view.y + y / view.scale];
  const isNear = box[0] <= east && east <= box[2] && box[1] <= south && south <= box[3];
  return isNear && rings.filter((ring) => encloses(ring, east, south)).length % 2 === 1;
}

// Returns the polygons under a pixel, or else the points next to it.
function pointsAt(x, y) {
  const found = units ? [...units.keys()].filter((point) => covers(units[point], x, y)) : [];
  return found.length ? found : nearest(data.points, x, y);
}

function hover(x, y) {
  const [points, plan] = [pointsAt(x, y), shownPlan()];
  const lines = points.slice(0, 3).map(describePoint);
  if (points.length > 3) lines.push(`and ${figure(points.length - 3)} more here`);
  const isShown = (group) => (plan.open.includes(group) ? data.isPlaced[group] || (!points.length && plan === written) : showsClosed.checked);
  for (const group of nearest(data.centers, x, y, isShown).slice(0, 3)) {
    lines.push(`${describeGroup(plan, group)}\n${plan.open.includes(group) ? describeLength(plan, group) : "closed"}`);
  }
  if (data.depot && nearest(data.depot, x, y).length) lines.unshift("depot");
  showTip(lines.join("\n\n"), x, y);
}

function showTip(text, x = view.width / 2, y = view.height / 2) {
  tip.textContent = text;
  tip.hidden = !text;
  tip.style.left = tip.style.top = "0";
  const beside = (at, size, room) => Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14);
  const left = beside(x, tip.offsetWidth, view.width);
  tip.style.top = `${beside(y, tip.offsetHeight, view.height)}px`;
  tip.style.left = `${left}px`;
}

function showPoint(point) {
  centerOn(data.points[2 * point], data.points[2 * point + 1], view.scale);
  showTip(describePoint(point));
}

canvas.onpointerdown = (event) => {
  const at = [event.offsetX, event.offsetY];
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, at);
  const wantsLasso = event.shiftKey || byId("lasso").ariaPressed === "true";
  state.lasso = state.editing && wantsLasso && pointers.size === 1 ? [at] : null;
  travelled = pointers.size === 1 ? 0 : Infinity;
  hover(...at);
};
canvas.onpointerup = canvas.onpointercancel = (event) => {
  const [wasDown, lasso] = [pointers.delete(event.pointerId), state.lasso];
  state.lasso = null;
  if (!wasDown || !state.editing || event.type !== "pointerup") return;
  if (travelled <= CLICK) togglePoints(pointsAt(event.offsetX, event.offsetY));
  else if (lasso) pickWithin(lasso.flat());
};
canvas.onpointermove = (event) => {
  const [x, y] = [event.offsetX, event.offsetY];
  const last = pointers.get(event.pointerId);
  if (!last) return hover(x, y);
  const other = [...pointers.values()].find((position) => position !== last);
  travelled += Math.hypot(x - last[0], y - last[1]);
  if (other) {
    const apart = (a, b) => Math.max(1, Math.hypot(a - other[0], b - other[1]));
    zoomBy(apart(x, y) / apart(...last), ...other);
  } else if (state.lasso) {
    state.lasso.push([x, y]);
    redraw();
  } else {
    moveBy(x - last[0], y - last[1]);
  }
  pointers.set(event.pointerId, [x, y]);
};
canvas.onmouseleave = () => (tip.hidden = true);
canvas.ondblclick = (event) => state.editing || zoomBy(2, event.offsetX, event.offsetY);
canvas.onwheel = (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoomBy(2 ** (-pixels / 250), event.offsetX, event.offsetY);
};
canvas.onkeydown = (event) => {
  const far = event.shiftKey ? 10 : 80;
  const step = { ArrowLeft: [far, 0], ArrowRight: [-far, 0], ArrowUp: [0, far], ArrowDown: [0, -far] }[event.key];
  const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
  const picks = state.editing && ["Enter", " "].includes(event.key);
  if (event.ctrlKey || event.metaKey || !(step || factor || picks)) return;
  event.preventDefault();
  if (step) moveBy(...step);
  if (factor) zoomBy(factor);
  if (picks) togglePoints(pointsAt(view.width / 2, view.height / 2));
  hover(view.width / 2, view.height / 2);
};
canvas.onfocus = canvas.onblur = () => state.editing && redraw();
byId("in").onclick = () => zoomBy(2);
byId("out").onclick = () => zoomBy(0.5);
showsClosed.onchange = () => refresh();
background.onchange = redraw;
// The page is not laid out for paper until after this, so the map's size there is a guess.
window.onbeforeprint = () => {
  resize(PAPER[0], PAPER[1] - Math.min(byId("timeline").offsetHeight, PAPER[1] / 3));
  draw(3); // Paper has finer dots.
};
window.onafterprint = () => (fitWindow(), redraw());
