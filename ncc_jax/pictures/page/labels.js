// Puts names on the map so that none covers another, or a mark that matters.

const LINE = 17; // pixels, the height of a name
const LONGEST_NAME = 26;
const MOST_NAMES = 300; // that are tried in one view

let taken = []; // boxes, in pixels
let shownNames = []; // those among them that hold a name, with its text

const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

function reserve(x, y, radius) {
  taken.push([x - radius, y - radius, x + radius, y + radius]);
}

// Begins a new view, in which the controls over the map have their room.
function clearNames() {
  const frame = canvas.getBoundingClientRect();
  const boxes = ["zoom", "views", "scale", "credit"].map((id) => byId(id).getBoundingClientRect());
  taken = boxes.map(({ left, top, right, bottom }) => [left - frame.left, top - frame.top, right - frame.left, bottom - frame.top]);
  shownNames = [];
}

// Writes a name on a spot, or else as near as there is room. `gap` is the radius of a mark there.
// A territory's name stays where it `belongs` if it can, and otherwise gets a line to there.
function putName(name, x, y, { gap = 0, rounds = 4, font = "600 12px", color = data.inks.text, belongs } = {}) {
  if (!inSight(x, y)) return;
  const text = name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME - 1).trimEnd()}…` : name;
  pen.font = `${font} system-ui, sans-serif`;
  const [across, down] = [pen.measureText(text).width / 2 + 3, LINE / 2];
  const sides = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];
  const tries = gap ? [] : [[0, 0, false]];
  for (const away of belongs ? [6, 12, 20, 30] : []) {
    tries.push(...sides.map(([dx, dy]) => [dx * away, dy * away, false]).filter(([dx, dy]) => belongs(x + dx, y + dy)));
  }
  for (let round = 0; round < rounds; round++) {
    const away = gap + (belongs ? 8 : 1) + round * LINE;
    tries.push(...sides.map(([dx, dy]) => [dx * (across + away * (dy ? 0.7 : 1)), dy * (down + away * (dx ? 0.7 : 1)), round > 0 || belongs]));
  }
  for (const [dx, dy, isLed] of tries) {
    const box = [x + dx - across, y + dy - down, x + dx + across, y + dy + down];
    if (box[0] < 0 || box[1] < 0 || box[2] > view.width || box[3] > view.height || taken.some((other) => overlap(box, other))) continue;
    taken.push(box);
    shownNames.push({ text, box });
    if (isLed) drawLeader(x, y, gap, box);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineWidth: 3.5, strokeStyle: "#ffffffe0", fillStyle: color });
    pen.strokeText(text, x + dx, y + dy);
    pen.fillText(text, x + dx, y + dy);
    return;
  }
}

function drawLeader(x, y, gap, box) {
  const [toX, toY] = [Math.max(box[0], Math.min(box[2], x)), Math.max(box[1], Math.min(box[3], y))];
  const skipped = gap / Math.hypot(toX - x, toY - y);
  Object.assign(pen, { strokeStyle: data.inks.text, lineWidth: 0.8 });
  pen.beginPath();
  pen.moveTo(x + skipped * (toX - x), y + skipped * (toY - y));
  pen.lineTo(toX, toY);
  pen.stroke();
}
