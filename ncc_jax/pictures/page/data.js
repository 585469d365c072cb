"use strict";
// The data of html_map.py, the state of the page, and the words for both.
// Users' text reaches the page as textContent only.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const canvas = byId("map");
const pen = canvas.getContext("2d");
const tip = byId("tip");

const OUT = -1; // the label of a point that is left out, and the lock of one that is free
const REACH = 12; // How near the pointer must come to a point, in pixels.
const count = data.labels.length;
const groupCount = data.groups.length;
const measureCount = data.measures.length;

// A position p is drawn at (p - view.x) * view.scale pixels.
const view = { x: 0, y: 0, scale: 1, widest: 0, width: 0, height: 0, isWhole: true };
const state = {
  shown: "after", // or "before", or "moved"
  focus: null, // the group that stands out, which may be OUT
  editing: false,
  picked: new Set(), // points
  lasso: null, // pixels
  locks: new Int32Array(count).fill(OUT),
  plan: tally(Int32Array.from(data.labels)),
  former: data.previous && tally(Int32Array.from(data.previous)),
};
const shownPlan = () => (state.shown === "before" ? state.former : state.plan);

// Returns a plan's members and loads. Those that are left out come last among the members.
function tally(labels) {
  const members = Array.from({ length: groupCount + 1 }, () => []);
  const loads = members.map(() => Array(measureCount).fill(0));
  labels.forEach((group, point) => {
    members.at(group).push(point);
    for (let m = 0; m < measureCount; m++) loads.at(group)[m] += data.weights[point * measureCount + m];
  });
  return { labels, members, loads };
}

// The plan as it was written has the figures that came with it.
const written = Object.assign(state.plan, {
  open: Array.from({ length: data.open }, (_, group) => group),
  loads: data.loads ?? state.plan.loads,
  sentences: data.violations,
  faultCount: data.violationCount,
  broken: new Set(data.broken),
  faulty: data.faulty,
  spread: data.spread,
  figures: Object.fromEntries(data.figures.map(({ key, value }) => [key, value])),
});
if (state.former) {
  const open = data.groups.map((_, group) => group).filter((group) => state.former.members[group].length);
  Object.assign(state.former, { open, broken: new Set(), faulty: [] });
}

const screenX = (x) => (x - view.x) * view.scale;
const screenY = (y) => (y - view.y) * view.scale;
const pixel = (positions, index) => [screenX(positions[2 * index]), screenY(positions[2 * index + 1])];
const inSight = (x, y) => x > -REACH && y > -REACH && x < view.width + REACH && y < view.height + REACH;
const boxInSight = (box) =>
  screenX(box[2]) >= 0 && screenY(box[3]) >= 0 && screenX(box[0]) <= view.width && screenY(box[1]) <= view.height;

// Returns the least x and y of some positions, and then the greatest.
function boxOf(positions) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  positions.forEach((value, i) => {
    box[i % 2] = Math.min(box[i % 2], value);
    box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], value);
  });
  return box;
}

// Each polygon's outline, its box, and the area of that.
const units = data.areas && Array.from({ length: count }, () => ({ path: new Path2D(), rings: [] }));
if (units) {
  let end = 0;
  data.areas.sizes.forEach((size, index) => {
    const unit = units[data.areas.owners[index]];
    const ring = data.areas.vertices.slice(end, (end += 2 * size));
    unit.rings.push(ring);
    unit.path.moveTo(ring[0], ring[1]);
    for (let i = 2; i < ring.length; i += 2) unit.path.lineTo(ring[i], ring[i + 1]);
  });
  units.forEach((unit, point) => {
    unit.box = boxOf([...data.points.slice(2 * point, 2 * point + 2), ...unit.rings.flat()]);
    unit.size = (unit.box[2] - unit.box[0]) * (unit.box[3] - unit.box[1]);
  });
}

function element(parent, tag, properties = {}, style = {}) {
  const child = Object.assign(document.createElement(tag), properties);
  Object.assign(child.style, style);
  return parent.appendChild(child);
}

// These write numbers as model/wording.py does.
const formats = [0, 4, 6].map((digits) =>
  new Intl.NumberFormat("en-US", { roundingMode: "halfEven", ...(digits ? { maximumSignificantDigits: digits } : { maximumFractionDigits: 0 }) }),
);
const figure = (value) => formats[Math.abs(value) < 1e5 ? 2 : 0].format(value);
const short = (value) => (Number.isFinite(value) ? formats[value < 1e4 ? 1 : 0].format(value) : "inf");
const percent = (value, digits) => `${(100 * value).toFixed(digits)}%`;
const share = (value) => percent(value < 1 ? Math.min(value, 0.9999) : value, 2);
const counted = (number, thing) => `${figure(number)} ${thing}${number === 1 ? "" : "s"}`;
const distance = (value) => (Number.isFinite(value) ? short(value) + data.unit : "infinite");
const greatest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);

function moment(value) {
  if (!data.minute) return short(value) + data.timeUnit;
  const minutes = Math.round(value / data.minute);
  return [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
}

function groupName(group) {
  if (group === OUT) return data.rollout ? "not covered" : "left out";
  return /^\d+$/.test(data.groups[group]) ? `${data.noun} ${data.groups[group]}` : data.groups[group];
}

function describeWeight(point) {
  const own = data.weights.slice(point * measureCount, (point + 1) * measureCount);
  return data.measures[0] === "points" || data.measures[0] === "stops" ? "" : own.map((weight, m) => `${data.measures[m]} ${figure(weight)}`).join(", ");
}

function describeLoad(plan, group, measure) {
  const most = data.most[group]?.[measure] ?? null;
  const isBand = data.least[group]?.[measure] > 0; // Its limits are marked on its bar.
  return `${short(plan.loads[group][measure])}${most === null || isBand ? "" : ` of ${short(most)}`} ${data.measures[measure]}`;
}

function describeLength(plan, group) {
  if (data.lengths) return `${counted(plan.members[group].length, "stop")}, length ${distance(data.lengths[group])}`;
  if (data.tours) return plan === written ? `mean tour ${distance(data.tours[group])}` : "";
  const [mean, longest] = (plan.spread ?? []).map((values) => values[group]);
  return mean === undefined ? "" : `mean distance ${distance(mean)}, longest ${distance(longest)}`;
}

function describeGroup(plan, group) {
  if (!plan.open.includes(group) || (data.routes && plan === state.former)) return groupName(group);
  return `${groupName(group)}: ${data.measures.map((_, m) => describeLoad(plan, group, m)).join(", ")}`;
}

// Each stop's arrival, the start of its service, and its end.
const visits = new Map((data.days ?? []).flat().map(([stop, ...times]) => [stop, times]));

function describeVisit(point) {
  const [arrives, starts] = visits.get(point) ?? [];
  const waits = starts > arrives && moment(starts) !== moment(arrives) ? `, waits until ${moment(starts)}` : "";
  return arrives === undefined ? "" : `arrives ${moment(arrives)}${waits}`;
}

function describeWindow(point) {
  const [opens, closes] = data.windows?.[point] ?? [0, null];
  return [opens && `opens ${moment(opens)}`, closes !== null && `closes ${moment(closes)}`].filter(Boolean).join(", ");
}

const hasMoved = (point) => Boolean(data.previous) && data.previous[point] !== OUT && data.previous[point] !== state.plan.labels[point];

function describePoint(point) {
  const plan = shownPlan();
  const lines = [
    data.names[point],
    [data.turns?.[point] && `stop ${data.turns[point]}`, describeWeight(point)].filter(Boolean).join(", "),
    describeVisit(point),
    describeWindow(point),
    describeGroup(plan, plan.labels[point]),
    data.reasons?.[point],
    hasMoved(point) && (plan === state.former ? `moves to ${groupName(state.plan.labels[point])}` : `moved from ${groupName(data.previous[point])}`),
    state.locks[point] !== OUT && "locked",
  ];
  return lines.filter(Boolean).join("\n");
}
