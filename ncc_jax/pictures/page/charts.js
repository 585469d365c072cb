// The curve of coverage, and each vehicle's day.

function shape(parent, tag, attributes = {}, text = "") {
  const child = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

function chartCoverage() {
  const shares = data.rollout[1];
  const [left, right, top, bottom, last] = [52, 268, 8, 72, shares.length - 1];
  const x = (step) => left + ((right - left) * step) / last;
  const y = (value) => bottom - ((bottom - top) * (value - shares[0])) / (shares[last] - shares[0] || 1);
  const says = `The share that is covered rises from ${share(shares[0])} to ${share(shares[last])}.`;
  byId("curve").firstElementChild.textContent = "Covered, as the new sites are built";
  const chart = shape(byId("curve"), "svg", { viewBox: "0 0 276 92", role: "img", "aria-label": says, "font-size": 11, fill: "#555" });
  for (const step of [0, last]) {
    shape(chart, "line", { x1: left, x2: right, y1: y(shares[step]), y2: y(shares[step]), stroke: "#ddd" });
    shape(chart, "text", { x: left - 6, y: y(shares[step]) + 4, "text-anchor": "end" }, percent(shares[step], 1));
  }
  for (const step of new Set([0, Math.round(last / 2), last])) shape(chart, "text", { x: x(step), y: 88, "text-anchor": "middle" }, step);
  shape(chart, "polyline", { points: shares.map((value, step) => [x(step), y(value)]).join(" "), fill: "none", stroke: data.inks.new, "stroke-width": 2 });
  (last <= 50 ? shares : []).forEach((value, step) => {
    const dot = shape(chart, "circle", { cx: x(step), cy: y(value), r: 2.5, fill: data.inks.new });
    shape(dot, "title", {}, `${counted(step, "new site")}: ${share(value)}`);
  });
}

// Returns round moments from `first` to `last`, at most `most` of them.
function ticksOf(first, last, most) {
  const decade = 10 ** Math.floor(Math.log10((last - first) / most));
  const usual = [1, 2, 5, 10].map((factor) => factor * decade);
  const steps = data.minute ? [5, 15, 30, 60, 120, 180, 240, 360, 720].map((minutes) => minutes * data.minute) : [];
  const step = [...steps, ...usual].find((one) => (last - first) / one <= most);
  const from = Math.ceil(first / step);
  return Array.from({ length: Math.floor(last / step) - from + 1 }, (_, index) => (from + index) * step);
}

function chartDays() {
  const first = -greatest(data.days.map((day) => -day[0][3]));
  const last = Math.max(greatest(data.days.map((day) => day.at(-1)[1])), first + 1e-3);
  const ticks = ticksOf(first, last, window.innerWidth > 760 ? 12 : 5);
  const along = (value) => `${(100 * value) / (last - first)}%`;
  const addRow = (name, hours) => {
    const row = element(byId("timeline"), "div");
    element(row, "span", { textContent: name, title: name });
    const lane = shape(row, "svg");
    element(row, "span", { textContent: hours });
    return lane;
  };
  const axis = addRow("", "");
  for (const tick of ticks) shape(axis, "text", { x: along(tick - first), y: 15, "text-anchor": "middle", fill: "#555" }, moment(tick));
  data.days.slice(0, LISTED).forEach((day, group) => {
    const lane = addRow(groupName(group), data.minute ? `${moment(day[0][3])}–${moment(day.at(-1)[1])}` : moment(day.at(-1)[1] - day[0][3]));
    const bar = (from, to, height, more) => shape(lane, "rect", { x: along(from - first), width: along(Math.max(to - from, 0)), y: (19 - height) / 2, height, fill: data.colors[group], ...more });
    for (const tick of ticks) shape(lane, "line", { x1: along(tick - first), x2: along(tick - first), y2: 19, stroke: "#e6e6e6" });
    day.slice(1).forEach(([stop, arrives, starts, leaves], leg) => {
      bar(day[leg][3], arrives, 2);
      if (stop === OUT) return;
      if (starts > arrives) bar(arrives, starts, 12, { opacity: 0.25 });
      const visit = bar(starts, Math.max(leaves, starts + (last - first) / 500), 12, { stroke: "#fff", "stroke-width": 0.6 });
      shape(visit, "title", {}, `${data.names[stop]}: ${describeVisit(stop)}`);
      visit.onclick = () => (setFocus(group), showPoint(stop));
    });
  });
  byId("timeline").hidden = false;
}
