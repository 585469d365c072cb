"use strict";
// The data of html_map.py, the state of the view, and the words for both.
// Users' text reaches the page as textContent only.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("map");
const pen = canvas.getContext("2d");
const tip = byId("tip");
const background = byId("background").firstElementChild;

const TILE_SIZE = 256;
const MAX_TILE_ZOOM = 19;
const ROUND_POINTS = 8000; // With more in sight, pixels are set directly, which is much quicker.
const EQUATOR = 40030.2; // kilometres, on the sphere that distances are measured on
const SCALE_WIDTH = 140; // The most pixels in the scale bar.
const LISTED_MEMBERS = 500; // at a time
const REACH = 12; // How near the pointer must come to a point, in pixels.

const count = data.labels.length;
const groupCount = data.loads.length;
const measureCount = data.loads[0].length;
// The outliers come last, as one more group.
const members = [...data.loads, 0].map(() => []);
data.labels.forEach((group, point) => members.at(group).push(point));
const colors = [...data.colors, "#8c8c8c"];
const moved = new Set(data.moved);
const broken = new Set(data.broken);
const everything = data.points.concat(data.centers, data.closed, data.depot || [], (data.areas || []).flat(2), data.outlines.flat());
const tiles = new Map();
const tileHost = data.tiles?.address.match(/\/\/(?:[^/@]*@)?([^/?]*)/)?.[1] ?? "the tile server";
const isOpenStreetMap = /(^|\.)openstreetmap\.org$/.test(tileHost);
// Its policy asks for a Referer, which a page that is opened from a file cannot send.
const tilesRefused = isOpenStreetMap && !location.protocol.startsWith("http");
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
const distance = (value) =>
  value === null ? "infinite" : value.toLocaleString("en-US", value < 1e3 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 }) + data.unit;
const inSight = (x, y) =>
  x > -REACH && y > -REACH && x < canvas.clientWidth + REACH && y < canvas.clientHeight + REACH;

// Returns the least x and y of some positions, and then the greatest.
function boxOf(positions) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  positions.forEach((value, i) => {
    box[i % 2] = Math.min(box[i % 2], value);
    box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], value);
  });
  return box;
}

function groupName(group) {
  if (group === groupCount) return "left out";
  const [name, site] = [data.called.groups[group] ?? group + data.first, data.called.centers[group]];
  return `${data.group} ${name}${site ? ` (${site})` : ""}`;
}

const measureName = (measure, usual) => (measureCount > 1 ? (data.called.measures[measure] ?? `${usual} ${measure + 1}`) : usual);

function describeWeight(point) {
  const own = data.weights.slice(point * measureCount, (point + 1) * measureCount);
  return own.map((weight, measure) => `${measureName(measure, "weight")} ${figure(weight)}`).join(", ");
}

function describeLoad(group, measure, between) {
  const most = data.most[group][measure];
  return figure(data.loads[group][measure]) + (most === null ? "" : between + figure(most));
}

const describeSpread = (mean, longest) => `mean distance ${distance(mean)}, longest ${distance(longest)}`;

function describeLength(group) {
  if (data.lengths) return `length ${distance(data.lengths[group])}`;
  return describeSpread(data.spread[0][group], data.spread[1][group]);
}

function describeGroup(group) {
  const loads = data.loads[group].map((_, m) => `${measureName(m, "load")} ${describeLoad(group, m, " of ")}`);
  return `${groupName(group)}: ${loads.join(", ")}`;
}

function describePoint(point) {
  const group = data.labels[point];
  const turn = data.turns ? `stop ${data.turns[point]}, ` : "";
  const place = group < 0 ? "left out" : describeGroup(group);
  return `${data.names[point]}\n${turn}${describeWeight(point)}\n${place}${moved.has(point) ? "\nmoved" : ""}`;
}
