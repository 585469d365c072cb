// The figures above the map, and the legend and the lists beside it.

const LISTED = 200; // rows at a time
let lastFound = -1;

// Shows all that follows from the state.
function refresh() {
  showFigures();
  showLegend();
  showViolations();
  listGroups();
  listMembers();
  for (const shown of ["before", "after", "moved"]) byId(shown).ariaPressed = shown === state.shown;
  byId("curve").hidden = !byId("curve").querySelector("svg") || state.plan !== written;
  redraw();
}

function showFigures() {
  byId("figures").replaceChildren();
  for (const { key, caption, before } of data.figures) {
    const box = element(byId("figures"), "p");
    element(box, "b", { textContent: state.plan.figures[key] || "?" });
    element(box, "span", { textContent: caption });
    const then = before && (state.plan.figures[`${key} before`] ?? before);
    if (then) element(box, "small", { textContent: `before: ${then}` });
  }
}

function showLegend() {
  const applies = { "": true, [state.shown]: true, closed: showsClosed.checked };
  const entries = data.legend.filter((entry) => applies[entry.view] && entry.mark !== "diamond");
  if (shownPlan().faulty.length) entries.push({ mark: "diamond", color: data.inks.broken, text: "breaks a limit" });
  if (state.editing) entries.push({ mark: "hollow", color: "#000", text: "locked" });
  byId("legend").replaceChildren();
  for (const { mark, color, text } of entries) {
    const row = element(byId("legend"), "li");
    const swatch = element(row, "canvas", { width: 60, height: 60 }).getContext("2d");
    swatch.scale(3, 3);
    if (mark === "line") drawMark(swatch, "fill", tinted(data.inks.old), 10, 10, 8);
    drawMark(swatch, mark, mark === "fill" ? tinted(color) : color, 10, 10, ["fill", "badge", "ring"].includes(mark) ? 8 : 5);
    element(row, "span", { textContent: text });
  }
  if (data.days) element(byId("legend"), "li", { textContent: "On the timeline, a line is driving, a block is a stop, and a pale block is waiting." });
}

function showViolations() {
  const { sentences, faultCount, distances } = state.plan;
  const more = faultCount > sentences.length ? [`There are ${figure(faultCount - sentences.length)} more.`] : [];
  byId("violations").replaceChildren();
  byId("violations").hidden = !faultCount || state.shown === "before";
  for (const textContent of [...sentences, ...more]) element(byId("violations"), "li", { textContent });
  byId("unchecked").hidden = distances !== null;
}

// Fills a list anew. The row that had the keyboard's focus keeps it.
function fillList(list, heading, items, fillRow) {
  const [focused, scrolled] = [[...list.children].indexOf(document.activeElement), list.scrollTop];
  const listFrom = (first, size = LISTED) => {
    for (const item of items.slice(first, first + size)) fillRow(element(list, "button"), item);
    if (first + size >= items.length) return;
    const more = element(list, "button", { className: "more", textContent: `Show more of the ${figure(items.length - first - size)} others` });
    more.onclick = () => {
      listFrom(first + size);
      more.nextElementSibling.focus();
      more.remove();
    };
  };
  list.replaceChildren();
  if (heading) element(list, "h2", { textContent: heading });
  const newCount = list.id === "groups" && data.isOld ? items.filter((group) => !data.isOld[group]).length : 0;
  listFrom(0, Math.max(focused + 1, Math.min(items.length > 40 && newCount ? newCount : LISTED, LISTED)));
  list.children[focused]?.focus();
  list.scrollTop = scrolled;
}

function listGroups() {
  const plan = shownPlan();
  const tops = data.measures.map((_, m) => greatest(plan.open.map((group) => Math.max(plan.loads[group][m], data.most[group]?.[m] ?? 0))));
  const rank = (group) => (data.isOld?.[group] ? 2e9 : group === OUT ? 1e9 : (ranks.get(group) ?? 0));
  const groups = [...plan.open, ...(plan.members.at(OUT).length ? [OUT] : [])].sort((a, b) => rank(a) - rank(b));
  fillList(byId("groups"), "", groups, (row, group) => {
    Object.assign(row, { ariaPressed: group === state.focus, onclick: () => setFocus(state.focus === group ? null : group) });
    const order = data.isOld && ranks.has(group) ? `${ranks.get(group)}. ` : "";
    element(row, "span", { textContent: order + groupName(group), className: plan.broken.has(group) ? "broken" : "name" });
    if (group === OUT) return element(row, "span", { textContent: counted(plan.members.at(OUT).length, data.item), className: "load" });
    if (order && plan === written) {
      const [then, now] = data.rollout[1].slice(ranks.get(group) - 1);
      return element(row, "span", { textContent: `adds ${short((now - then) * data.rollout[2])}`, className: "load" });
    }
    data.measures.forEach((_, m) => {
      const [load, least, limit] = [plan.loads[group][m], data.least[group][m], data.most[group][m]];
      const top = data.routes && limit !== null ? Math.max(load, limit) : Math.max(tops[m], least);
      const place = (value) => `${(99 * value) / (top || 1)}%`;
      element(row, "span", { textContent: describeLoad(plan, group, m), className: "load" });
      if (data.isOld && limit === null) return;
      const bar = element(row, "span", { className: "bar" });
      element(bar, "span", {}, { width: place(load), background: units ? tinted(data.colors[group]) : data.colors[group] });
      for (const mark of [least, limit].filter(Boolean)) element(bar, "span", { className: "limit" }, { left: place(mark) });
    });
    if (!units && !data.isOld) element(row, "small", { textContent: describeLength(plan, group) });
  });
}

function listMembers() {
  const [list, group] = [byId("members"), state.focus];
  list.hidden = group === null;
  if (group === null) return;
  const own = [...shownPlan().members.at(group)].sort((a, b) => (data.turns ? data.turns[a] - data.turns[b] : 0));
  fillList(list, `${groupName(group)}: ${counted(own.length, data.item)}`, own, (row, point) => {
    row.onclick = () => (state.editing && togglePoints([point]), showPoint(point));
    if (state.editing) row.ariaPressed = state.picked.has(point);
    element(row, "span", { textContent: (data.turns?.[point] ? `${data.turns[point]}. ` : "") + data.names[point] });
    const facts = [hasMoved(point) && "moved", data.reasons?.[point], describeVisit(point) || describeWeight(point)];
    element(row, "small", { textContent: facts.filter(Boolean).join(", ") });
  });
}

function setFocus(group) {
  state.focus = group;
  if (group === null) showAll();
  else showGroup(group);
  byId("members").scrollTop = 0;
  refresh();
}

function findNext(text) {
  for (let step = 1; step <= count; step++) {
    const point = (lastFound + step) % count;
    if (!data.names[point].toLowerCase().includes(text)) continue;
    lastFound = point;
    if (state.editing) pick([point]);
    else setFocus(shownPlan().labels[point]);
    return showPoint(point);
  }
  const group = shownPlan().open.find((one) => data.groups[one].toLowerCase().includes(text));
  if (group === undefined) showTip("No name holds that text.");
  else setFocus(group);
}

byId("all").onclick = () => setFocus(null);
byId("search").onkeydown = (event) => {
  const text = event.target.value.trim().toLowerCase();
  if (event.key === "Enter" && text) findNext(text);
};
for (const shown of ["before", "after", "moved"]) {
  byId(shown).onclick = () => {
    state.shown = shown;
    refresh();
  };
}

byId("views").hidden = !data.previous;
byId("before").hidden = Boolean(data.routes); // The order of the previous routes is not known.
byId("closed").hidden = !data.legend.some((entry) => entry.view === "closed");
if (data.rollout?.[0].length) chartCoverage();
if (data.days) chartDays();
refresh();
fitWindow();
new ResizeObserver(fitWindow).observe(canvas);
