// Selects points, gives them to another group, locks them, and saves the result.

const earlier = []; // the plan and the locks before each edit
let savedAt = 0; // their number at the last save

function pick(points) {
  for (const point of points) state.picked.add(point);
  showEditor();
}

function togglePoints(points) {
  pick(points.filter((point) => !state.picked.delete(point)));
}

// Selects what lies inside a ring of pixels.
function pickWithin(ring) {
  const box = boxOf(ring);
  const isInside = ([x, y]) => overlap(box, [x, y, x, y]) && encloses(ring, x, y);
  pick([...data.labels.keys()].filter((point) => isInside(pixel(data.points, point))));
}

const areAllLocked = () => state.picked.size > 0 && [...state.picked].every((point) => state.locks[point] !== OUT);

function showEditor(message) {
  const picked = [...state.picked];
  const sums = data.measures.map((name, m) => `${short(picked.reduce((sum, point) => sum + data.weights[point * measureCount + m], 0))} ${name}`);
  const selected = `Selected: ${counted(picked.length, data.item)}${describeWeight(0) ? `, with ${sums.join(" and ")}` : ""}.`;
  byId("status").textContent = message ?? (picked.length ? selected : `Click ${data.item}s to select them, or draw round them with the lasso.`);
  // A button that is disabled loses the keyboard's focus, so these only look so.
  for (const id of ["give", "lock", "clear"]) byId(id).ariaDisabled = !picked.length;
  byId("undo").ariaDisabled = !earlier.length;
  byId("lock").textContent = areAllLocked() ? "Unlock" : "Lock";
  refresh();
}

function change(labels, locks, message) {
  earlier.push({ plan: state.plan, locks: state.locks });
  if (savedAt >= earlier.length) savedAt = -1;
  Object.assign(state, { plan: measure(labels, locks), locks });
  afterChange(message);
}

function afterChange(message) {
  state.picked.clear();
  if (state.shown === "before") state.shown = "after";
  if (!state.plan.members.at(state.focus ?? 0).length) state.focus = null;
  showEditor(message);
}

byId("give").onclick = () => {
  const [target, labels, picked] = [Number(byId("target").value), state.plan.labels.slice(), [...state.picked]];
  const free = picked.filter((point) => [OUT, target].includes(state.locks[point]));
  const given = free.filter((point) => labels[point] !== target);
  for (const point of given) labels[point] = target;
  const kept = free.length < picked.length ? ` Locked, and so not moved: ${figure(picked.length - free.length)}.` : "";
  if (given.length) change(labels, state.locks, `Given to ${groupName(target)}: ${counted(given.length, data.item)}.${kept}`);
  else if (picked.length) showEditor(`Nothing has moved.${kept}`);
};

byId("lock").onclick = () => {
  const [frees, locks] = [areAllLocked(), state.locks.slice()];
  for (const point of state.picked) locks[point] = frees ? OUT : state.plan.labels[point];
  const changed = locks.filter((lock, point) => lock !== state.locks[point]).length;
  if (changed) change(state.plan.labels, locks, `${frees ? "Unlocked" : "Locked"}: ${counted(changed, data.item)}.`);
};

byId("undo").onclick = () => {
  if (!earlier.length) return;
  Object.assign(state, earlier.pop());
  afterChange("The last change is undone.");
};

byId("clear").onclick = () => {
  state.picked.clear();
  showEditor();
};

byId("save").onclick = () => {
  const { file, titles, columns, groups, advice } = data.saved;
  const edited = [state.plan.labels, state.locks].map((own) => Array.from(own, (group) => groups[group] ?? ""));
  const all = [...columns.map((column) => (column === "names" ? data.names : column)), ...edited];
  const line = (cells) => cells.map((cell) => (/[",;\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell)).join(",");
  const lines = [line(titles), ...data.labels.map((_, point) => line(all.map((column) => column[point])))];
  // Excel needs the byte-order mark to read UTF-8.
  const href = URL.createObjectURL(new Blob([`\ufeff${lines.join("\r\n")}\r\n`], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: file }).click();
  byId("advice").replaceChildren();
  for (const textContent of `Saved as ${file}. ${advice}`.split(" ")) element(byId("advice"), "span", { textContent }).after(" "); // No flag is broken at its hyphens.
  savedAt = earlier.length;
};

byId("lasso").onclick = () => (byId("lasso").ariaPressed = byId("lasso").ariaPressed !== "true");

byId("edit").onclick = () => {
  byId("edit").ariaPressed = state.editing = !state.editing;
  byId("editor").hidden = !state.editing;
  canvas.classList.toggle("editing", state.editing);
  if (!byId("target").children.length) listTargets();
  byId("clear").onclick();
};

function listTargets() {
  const byName = new Intl.Collator(undefined, { numeric: true }).compare;
  const groups = [...data.groups.keys()].sort((a, b) => (a >= data.open) - (b >= data.open) || byName(data.groups[a], data.groups[b]));
  for (const value of [...groups, ...(rules.mayStayOut ? [OUT] : [])]) {
    element(byId("target"), "option", { value, textContent: groupName(value) + (value >= data.open ? " (closed)" : "") });
  }
}

document.onkeydown = (event) => {
  if (!state.editing || event.target === byId("search")) return;
  if (event.key === "Escape") byId("clear").onclick();
  if (event.key === "z" && (event.ctrlKey || event.metaKey)) byId("undo").onclick();
};
window.onbeforeunload = (event) => {
  if (savedAt !== earlier.length) event.preventDefault();
};

byId("edit").hidden = !rules;
for (const [point, group] of rules?.locked ?? []) state.locks[point] = group;
