"use strict";
// Draws the data of html_map.py on a canvas. Users' text reaches the page as textContent only.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("map");
const pen = canvas.getContext("2d");
const tip = byId("tip");
const background = byId("background").firstElementChild;

const TILE_SIZE = 256;
const MAX_TILE_ZOOM = 19;
const ROUND_POINTS = 8000; // With more in sight, pixels are set directly, which is much quicker.
const REACH = 12; // How near the pointer must come to a point, in pixels.

const count = data.labels.length;
const members = data.loads.map(() => []);
data.labels.forEach((group, point) => members[group].push(point));
const everything = data.points.concat(data.centers, data.depot || []);
const tiles = new Map();
const pointers = new Map();

// A position p is drawn at (p - view.x) * view.scale pixels.
const view = { x: 0, y: 0, scale: 1, widest: 0 };
let selected = -1;
let found = -1;
let drawPending = false;

const screenX = (x) => (x - view.x) * view.scale;
const screenY = (y) => (y - view.y) * view.scale;
const figure = (value) =>
  value.toLocaleString("en-US", value < 1e5 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 0 });
const groupName = (group) => `${data.group} ${group + data.first}`;
const inSight = (x, y) =>
  x > -REACH && y > -REACH && x < canvas.clientWidth + REACH && y < canvas.clientHeight + REACH;

function redraw() {
  tip.hidden = true;
  if (drawPending) return;
  drawPending = true;
  requestAnimationFrame(draw);
}

function draw() {
  drawPending = false;
  const ratio = window.devicePixelRatio;
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = canvas.clientHeight * ratio;
  pen.scale(ratio, ratio);
  pen.lineJoin = "round";
  if (data.tiles && background.checked) drawTiles();
  data.outlines.forEach(drawOutline);
  drawPoints();
  drawCenters();
}

function drawTiles() {
  const { origin, unit } = data.tiles;
  const world = view.scale / unit; // the world's width in pixels
  const zoom = Math.max(0, Math.min(MAX_TILE_ZOOM, Math.round(Math.log2(world / TILE_SIZE))));
  const across = 2 ** zoom;
  const size = world / across;
  const left = (origin[0] + view.x * unit) * world;
  const top = (origin[1] + view.y * unit) * world;
  pen.globalAlpha = 0.55;
  for (let x = Math.floor(left / size); x * size < left + canvas.clientWidth; x++) {
    const firstRow = Math.max(0, Math.floor(top / size));
    for (let y = firstRow; y < across && y * size < top + canvas.clientHeight; y++) {
      const image = tile(zoom, ((x % across) + across) % across, y);
      if (!image.complete || !image.naturalWidth) continue;
      const [x0, y0] = [Math.round(x * size - left), Math.round(y * size - top)];
      const [x1, y1] = [Math.round((x + 1) * size - left), Math.round((y + 1) * size - top)];
      pen.drawImage(image, x0, y0, x1 - x0, y1 - y0);
    }
  }
}

function tile(zoom, x, y) {
  const address = data.tiles.address.replace("{z}", zoom).replace("{x}", x).replace("{y}", y);
  if (!tiles.has(address)) {
    if (tiles.size > 600) tiles.delete(tiles.keys().next().value);
    const image = new Image();
    image.onload = () => {
      const wasHidden = tip.hidden;
      redraw();
      tip.hidden = wasHidden;
    };
    image.src = address;
    tiles.set(address, image);
  }
  return tiles.get(address);
}

const strength = (group) => (selected < 0 || selected === group ? 1 : 0.2);

function trace(path) {
  pen.beginPath();
  for (let i = 0; i < path.length; i += 2) pen.lineTo(screenX(path[i]), screenY(path[i + 1]));
}

function drawOutline(path, group) {
  pen.strokeStyle = pen.fillStyle = data.colors[group];
  pen.lineWidth = 1.2;
  trace(path);
  if (data.depot) {
    // The legs to and from the depot are faint, or they would cover the stops near it.
    pen.globalAlpha = selected === group ? 1 : 0.25 * strength(group);
    pen.stroke();
    pen.lineWidth = 2;
    trace(path.slice(2, -2));
  } else {
    pen.closePath();
    pen.globalAlpha = 0.14 * strength(group);
    pen.fill();
  }
  pen.globalAlpha = strength(group);
  pen.stroke();
}

function drawPoints() {
  const [right, bottom] = [canvas.clientWidth + REACH, canvas.clientHeight + REACH];
  const shown = members.map((points) =>
    points.filter((point) => {
      const x = screenX(data.points[2 * point]);
      const y = screenY(data.points[2 * point + 1]);
      return x > -REACH && y > -REACH && x < right && y < bottom;
    }),
  );
  const total = shown.reduce((sum, points) => sum + points.length, 0);
  const radius = Math.max(0.9, Math.min(4.5, 150 / Math.sqrt(total)));
  if (total > ROUND_POINTS) return drawPixels(shown, Math.round(2 * radius));
  shown.forEach((points, group) => {
    pen.fillStyle = data.colors[group];
    pen.globalAlpha = strength(group);
    for (const point of points) {
      circle(screenX(data.points[2 * point]), screenY(data.points[2 * point + 1]), radius);
      pen.fill();
    }
  });
}

function drawPixels(shown, side) {
  const layer = new OffscreenCanvas(canvas.clientWidth || 1, canvas.clientHeight || 1);
  const { width, height } = layer;
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  shown.forEach((points, group) => {
    const rgb = [1, 3, 5].map((at) => parseInt(data.colors[group].slice(at, at + 2), 16));
    const [colour] = new Uint32Array(Uint8Array.of(...rgb, 255 * strength(group)).buffer);
    for (const point of points) {
      const left = Math.round(screenX(data.points[2 * point]) - side / 2);
      const top = Math.round(screenY(data.points[2 * point + 1]) - side / 2);
      for (let y = Math.max(top, 0); y < Math.min(top + side, height); y++) {
        for (let x = Math.max(left, 0); x < Math.min(left + side, width); x++) pixels[y * width + x] = colour;
      }
    }
  });
  layer.getContext("2d").putImageData(image, 0, 0);
  pen.globalAlpha = 1;
  pen.drawImage(layer, 0, 0);
}

function circle(x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function drawCenters() {
  const shown = members
    .map((_, group) => [group, screenX(data.centers[2 * group]), screenY(data.centers[2 * group + 1])])
    .filter(([, x, y]) => inSight(x, y));
  pen.font = "600 11px system-ui, sans-serif";
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.lineWidth = 2;
  for (const [group, x, y] of shown) {
    const numbered = shown.length <= 120 || group === selected;
    if (!numbered && data.depot) continue;
    const number = String(group + data.first);
    pen.globalAlpha = strength(group);
    pen.strokeStyle = data.colors[group];
    pen.fillStyle = "#fff";
    circle(x, y, numbered ? Math.max(9, 3 + 3 * number.length) : 2.5);
    pen.fill();
    pen.stroke();
    pen.fillStyle = "#222";
    if (numbered) pen.fillText(number, x, y + 0.5);
  }
  pen.globalAlpha = 1;
  pen.fillStyle = "#222";
  if (data.depot) pen.fillRect(screenX(data.depot[0]) - 7, screenY(data.depot[1]) - 7, 14, 14);
}

function fit(positions) {
  const low = [Infinity, Infinity];
  const high = [-Infinity, -Infinity];
  positions.forEach((value, i) => {
    low[i % 2] = Math.min(low[i % 2], value);
    high[i % 2] = Math.max(high[i % 2], value);
  });
  const scale = Math.min(canvas.clientWidth / (high[0] - low[0]), canvas.clientHeight / (high[1] - low[1]));
  centerOn((low[0] + high[0]) / 2, (low[1] + high[1]) / 2, Math.min(0.88 * scale, 0.02));
}

function centerOn(x, y, scale) {
  view.scale = scale;
  view.x = x - canvas.clientWidth / 2 / scale;
  view.y = y - canvas.clientHeight / 2 / scale;
  redraw();
}

function showAll() {
  fit(everything);
  view.widest = data.tiles ? Math.min(view.scale, TILE_SIZE * data.tiles.unit) : view.scale / 8;
}

function zoomBy(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const scale = Math.max(view.widest, Math.min(10, view.scale * factor));
  view.x += x / view.scale - x / scale;
  view.y += y / view.scale - y / scale;
  view.scale = scale;
  redraw();
}

function moveBy(x, y) {
  view.x -= x / view.scale;
  view.y -= y / view.scale;
  redraw();
}

// Returns the indices of the positions nearest to a pixel: several where they coincide.
function nearest(positions, x, y) {
  let best = [];
  let least = REACH ** 2;
  for (let i = 0; i < positions.length; i += 2) {
    const squared = (screenX(positions[i]) - x) ** 2 + (screenY(positions[i + 1]) - y) ** 2;
    if (squared < least) [best, least] = [[], squared];
    if (squared === least) best.push(i / 2);
  }
  return best;
}

function describePoint(point) {
  const group = data.labels[point];
  const turn = data.turns ? `stop ${data.turns[point]}, ` : "";
  return `${data.names[point]}\n${turn}weight ${figure(data.weights[point])}\n${describeGroup(group)}`;
}

function describeGroup(group) {
  return `${groupName(group)}: load ${figure(data.loads[group])} of ${figure(data.most[group])}`;
}

function hover(x, y) {
  const points = nearest(data.points, x, y);
  const lines = points.slice(0, 3).map(describePoint);
  if (points.length > 3) lines.push(`and ${figure(points.length - 3)} more here`);
  if (!points.length) lines.push(...nearest(data.centers, x, y).map(describeGroup));
  if (data.depot && nearest(data.depot, x, y).length) lines.unshift("depot");
  showTip(lines.join("\n\n"), x, y);
}

function showTip(text, x, y) {
  tip.textContent = text;
  tip.hidden = !text;
  tip.style.left = tip.style.top = "0";
  const beside = (at, size, room) => Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14);
  const left = beside(x, tip.offsetWidth, canvas.clientWidth);
  tip.style.top = `${beside(y, tip.offsetHeight, canvas.clientHeight)}px`;
  tip.style.left = `${left}px`;
}

function select(group) {
  byId("groups").children[selected]?.setAttribute("aria-pressed", false);
  byId("groups").children[group]?.setAttribute("aria-pressed", true);
  selected = group;
  if (group < 0) showAll();
  else fit(data.outlines[group].concat(data.centers.slice(2 * group, 2 * group + 2)));
}

function findNext(text) {
  for (let step = 1; step <= count; step++) {
    const point = (found + step) % count;
    if (!data.names[point].toLowerCase().includes(text)) continue;
    found = point;
    select(data.labels[point]);
    centerOn(data.points[2 * point], data.points[2 * point + 1], view.scale);
    return describePoint(point);
  }
  return "No name holds that text.";
}

function element(parent, tag, properties = {}, style = {}) {
  const child = Object.assign(document.createElement(tag), properties);
  Object.assign(child.style, style);
  return parent.appendChild(child);
}

function listGroups() {
  data.loads.forEach((load, group) => {
    const share = (value) => `${(100 * value) / data.most[group]}%`;
    const row = element(byId("groups"), "button", { onclick: () => select(selected === group ? -1 : group) });
    element(row, "span", { textContent: groupName(group) });
    element(row, "span", { textContent: `${figure(load)} / ${figure(data.most[group])}` });
    const bar = element(row, "span", { className: "bar" });
    element(bar, "span", {}, { width: share(load), background: data.colors[group] });
    if (data.least[group]) element(bar, "span", { className: "least" }, { left: share(data.least[group]) });
  });
}

canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  hover(event.offsetX, event.offsetY);
};
canvas.onpointerup = canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
canvas.onpointermove = (event) => {
  const [x, y] = [event.offsetX, event.offsetY];
  const last = pointers.get(event.pointerId);
  if (!last) return hover(x, y);
  const other = [...pointers.values()].find((position) => position !== last);
  if (other) {
    const apart = (a, b) => Math.max(1, Math.hypot(a - other[0], b - other[1]));
    zoomBy(apart(x, y) / apart(...last), ...other);
  } else {
    moveBy(x - last[0], y - last[1]);
  }
  pointers.set(event.pointerId, [x, y]);
};
canvas.onmouseleave = () => (tip.hidden = true);
canvas.ondblclick = (event) => zoomBy(2, event.offsetX, event.offsetY);
canvas.onwheel = (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoomBy(2 ** (-pixels / 250), event.offsetX, event.offsetY);
};
canvas.onkeydown = (event) => {
  const step = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] };
  const factor = { "+": 2, "=": 2, "-": 0.5 };
  if (event.key in step) moveBy(...step[event.key]);
  if (event.key in factor) zoomBy(factor[event.key]);
};
byId("in").onclick = () => zoomBy(2);
byId("out").onclick = () => zoomBy(0.5);
byId("all").onclick = () => select(-1);
byId("search").onkeydown = (event) => {
  const text = event.target.value.trim().toLowerCase();
  if (event.key === "Enter" && text) showTip(findNext(text), canvas.clientWidth / 2, canvas.clientHeight / 2);
};
background.onchange = window.onresize = redraw;

byId("background").hidden = !data.tiles;
byId("credit").hidden = !data.tiles?.address.includes("openstreetmap");
listGroups();
showAll();
