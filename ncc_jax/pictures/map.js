// Moves the view, and answers the pointer, the keys and the side panel.

function fit(positions) {
  const [left, top, right, bottom] = boxOf(positions);
  const scale = Math.min(canvas.clientWidth / (right - left), canvas.clientHeight / (bottom - top));
  centerOn((left + right) / 2, (top + bottom) / 2, Math.min(0.88 * scale, 0.02));
}

function centerOn(x, y, scale) {
  view.scale = scale;
  view.x = x - canvas.clientWidth / 2 / scale;
  view.y = y - canvas.clientHeight / 2 / scale;
  redraw();
}

function showAll() {
  fit(everything);
  view.widest = data.tiles ? Math.min(view.scale, TILE_SIZE * data.frame.unit) : view.scale / 8;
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

function hover(x, y) {
  const points = nearest(data.points, x, y);
  const lines = points.slice(0, 3).map(describePoint);
  if (points.length > 3) lines.push(`and ${figure(points.length - 3)} more here`);
  if (!points.length) {
    lines.push(...nearest(data.centers, x, y).map((group) => `${describeGroup(group)}\n${describeLength(group)}`));
  }
  lines.push(...nearest(data.closed, x, y).map((site) => `${data.called.closed[site] ?? "site"}\nclosed`));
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
  listMembers(group);
  if (group < 0) return showAll();
  const own = members[group].flatMap((point) => data.points.slice(2 * point, 2 * point + 2));
  fit(own.concat(data.outlines[group] ?? [], data.areas?.[group].flat() ?? [], data.centers.slice(2 * group, 2 * group + 2)));
}

function showPoint(point) {
  centerOn(data.points[2 * point], data.points[2 * point + 1], view.scale);
  return describePoint(point);
}

function listMembers(group) {
  const list = byId("members");
  list.replaceChildren();
  list.hidden = group < 0;
  if (group < 0) return;
  const own = data.turns ? [...members[group]].sort((a, b) => data.turns[a] - data.turns[b]) : members[group];
  element(list, "h2", { textContent: `${groupName(group)}: ${figure(own.length)} ${data.turns ? "stops" : "points"}` });
  const listFrom = (first) => {
    for (const point of own.slice(first, first + LISTED_MEMBERS)) {
      const onclick = () => showTip(showPoint(point), canvas.clientWidth / 2, canvas.clientHeight / 2);
      const row = element(list, "button", { onclick });
      element(row, "span", { textContent: (data.turns ? `${data.turns[point]}. ` : "") + data.names[point] });
      element(row, "small", { textContent: (moved.has(point) ? "moved, " : "") + describeWeight(point) });
    }
    const next = first + LISTED_MEMBERS;
    if (next >= own.length) return;
    const more = element(list, "button", { textContent: `Show more of the ${figure(own.length - next)} others` });
    more.onclick = () => {
      more.remove();
      listFrom(next);
    };
  };
  listFrom(0);
}

function findNext(text) {
  for (let step = 1; step <= count; step++) {
    const point = (found + step) % count;
    if (!data.names[point].toLowerCase().includes(text)) continue;
    found = point;
    select(data.labels[point] < 0 ? groupCount : data.labels[point]);
    return showPoint(point);
  }
  return "No name holds that text.";
}

function element(parent, tag, properties = {}, style = {}) {
  const child = Object.assign(document.createElement(tag), properties);
  Object.assign(child.style, style);
  return parent.appendChild(child);
}

function listGroups() {
  const heaviest = data.loads[0].map((_, measure) => Math.max(...data.loads.map((loads) => loads[measure])));
  members.forEach((own, group) => {
    if (!own.length) return;
    const row = element(byId("groups"), "button", { onclick: () => select(selected === group ? -1 : group) });
    element(row, "span", { textContent: groupName(group), className: broken.has(group) ? "broken" : "" });
    if (group === groupCount) return element(row, "span", { textContent: figure(own.length) });
    data.loads[group].forEach((load, measure) => {
      const [least, limit] = [data.least[group][measure], data.most[group][measure]];
      const most = Math.max(load, least, limit ?? heaviest[measure]);
      const share = (value) => `${(100 * value) / (most || 1)}%`;
      const name = measureCount > 1 ? `${measureName(measure, "load")} ` : "";
      element(row, "span", { textContent: name + describeLoad(group, measure, " / "), className: "load" });
      const bar = element(row, "span", { className: "bar" });
      element(bar, "span", {}, { width: share(load), background: colors[group] });
      if (least) element(bar, "span", { className: "least" }, { left: share(least) });
      if (limit !== null && load > limit) element(bar, "span", { className: "least" }, { left: share(limit) });
    });
    element(row, "small", { textContent: describeLength(group) });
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

byId("background").hidden = !data.tiles && !data.streets;
if (data.tiles && (data.tiles.credit || !isOpenStreetMap)) {
  const credit = data.tiles.credit ?? `Background: ${tileHost}`;
  if (data.onRoads) byId("credit").append(`. ${credit}`);
  else byId("credit").textContent = credit;
}
if (data.spread) byId("spread").textContent = describeSpread(data.spread[2], data.spread[1].includes(null) ? null : Math.max(...data.spread[1]));
byId("violations").hidden = !data.violations.length;
for (const textContent of data.violations) element(byId("violations"), "li", { textContent });
listGroups();
showAll();
