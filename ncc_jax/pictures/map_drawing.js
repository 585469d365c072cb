// Draws the view on the canvas.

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
  drawBackground();
  if (data.areas) data.areas.forEach(drawArea);
  else data.outlines.forEach(drawOutline);
  drawPoints();
  drawMarks();
  drawCenters();
  drawScale();
}

function drawScale() {
  const { origin, unit, globe } = data.frame;
  // Mercator stretches lengths by the cosine of the latitude, taken here in the view's middle.
  const middle = origin[1] + (view.y + canvas.clientHeight / 2 / view.scale) * unit;
  const perPixel = (unit / view.scale) * (globe ? EQUATOR / Math.cosh(2 * Math.PI * (0.5 - middle)) : 1);
  const decade = 10 ** Math.floor(Math.log10(SCALE_WIDTH * perPixel));
  const length = decade * ([5, 2].find((step) => step * decade <= SCALE_WIDTH * perPixel) ?? 1);
  byId("scale").hidden = !data.toScale;
  byId("scale").style.width = `${length / perPixel}px`;
  byId("scale").textContent = !globe ? figure(length) : length < 1 ? `${figure(1000 * length)} m` : `${figure(length)} km`;
}

const strength = (group) => (selected < 0 || selected === group ? 1 : 0.2);

function trace(path) {
  pen.beginPath();
  extend(path);
}

function extend(path) {
  pen.moveTo(screenX(path[0]), screenY(path[1]));
  for (let i = 0; i < path.length; i += 2) pen.lineTo(screenX(path[i]), screenY(path[i + 1]));
}

function drawOutline(path, group) {
  pen.strokeStyle = pen.fillStyle = data.colors[group];
  pen.lineWidth = 1.2;
  trace(path);
  if (data.depot) {
    // The legs to and from the depot are faint, or they would cover the stops near it.
    pen.globalAlpha = selected === group ? 1 : (data.onRoads ? 0.55 : 0.25) * strength(group);
    pen.stroke();
    pen.lineWidth = 2;
    trace(path.slice(2 * data.ends[group][0], 2 * data.ends[group][1] + 2));
  } else {
    pen.closePath();
    pen.globalAlpha = 0.14 * strength(group);
    pen.fill();
  }
  pen.globalAlpha = strength(group);
  pen.stroke();
  if (data.depot) drawArrows(path, group);
}

// Shows a route's direction on the legs that have room for it, and now and then along the streets.
function drawArrows(path, group) {
  const [first, last] = data.ends[group];
  let driven = 0; // pixels, since the last arrow
  for (let i = 0; i <= path.length - 4; i += 2) {
    const [x0, y0, x1, y1] = path.slice(i, i + 4).map((at, index) => (index % 2 ? screenY(at) : screenX(at)));
    const [x, y, length] = [(x0 + x1) / 2, (y0 + y1) / 2, Math.hypot(x1 - x0, y1 - y0)];
    const faint = (i < 2 * first || i >= 2 * last) && selected !== group && last > first;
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

function drawArea(rings, group) {
  pen.strokeStyle = pen.fillStyle = colors[group];
  pen.lineWidth = 1.2;
  pen.beginPath();
  rings.forEach(extend);
  pen.globalAlpha = 0.4 * strength(group);
  pen.fill("evenodd");
  pen.globalAlpha = strength(group);
  pen.stroke();
}

// Closed sites are hollow squares, outliers are crossed, and points that have moved are ringed.
function drawMarks() {
  const place = (positions, index, mark) => {
    const [x, y] = [screenX(positions[2 * index]), screenY(positions[2 * index + 1])];
    if (inSight(x, y)) mark(x, y);
  };
  const size = count > ROUND_POINTS ? 3 : 6;
  pen.globalAlpha = 1;
  pen.lineWidth = 1.2;
  pen.strokeStyle = "#666";
  for (let site = 0; 2 * site < data.closed.length; site++) {
    place(data.closed, site, (x, y) => pen.strokeRect(x - 5, y - 5, 10, 10));
  }
  for (const point of members[groupCount]) {
    place(data.points, point, (x, y) => {
      pen.beginPath();
      for (const side of [size, -size]) {
        pen.moveTo(x - size, y - side);
        pen.lineTo(x + size, y + side);
      }
      pen.stroke();
    });
  }
  pen.strokeStyle = "#222";
  for (const point of moved) {
    place(data.points, point, (x, y) => {
      circle(x, y, size + 1);
      pen.stroke();
    });
  }
  pen.lineWidth = 2.5;
  for (const group of data.new) {
    place(data.centers, group, (x, y) => {
      circle(x, y, 16);
      pen.stroke();
    });
  }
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
  const radius = Math.max(0.9, Math.min(data.areas ? 2 : 4.5, 150 / Math.sqrt(total)));
  if (total > ROUND_POINTS) return drawPixels(shown, Math.round(2 * radius));
  shown.forEach((points, group) => {
    pen.fillStyle = colors[group];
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
    const rgb = [1, 3, 5].map((at) => parseInt(colors[group].slice(at, at + 2), 16));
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
  const shown = data.loads
    .map((_, group) => [group, screenX(data.centers[2 * group]), screenY(data.centers[2 * group + 1])])
    .filter(([, x, y]) => inSight(x, y));
  pen.font = "600 11px system-ui, sans-serif";
  pen.textAlign = "center";
  pen.textBaseline = "middle";
  pen.lineWidth = 2;
  for (const [group, x, y] of shown) {
    const numbered = shown.length <= 120 || group === selected;
    if (!numbered && data.depot) continue;
    const name = data.called.groups[group];
    const number = name?.length <= 4 ? name : String(group + data.first);
    pen.globalAlpha = strength(group);
    pen.strokeStyle = data.colors[group];
    pen.fillStyle = broken.has(group) ? "#b00020" : "#fff";
    circle(x, y, numbered ? Math.max(9, 3 + 3 * number.length) : 2.5);
    pen.fill();
    pen.stroke();
    pen.fillStyle = broken.has(group) ? "#fff" : "#222";
    if (numbered) pen.fillText(number, x, y + 0.5);
    pen.fillStyle = "#222";
    const caption = data.called.centers[group] || (name?.length > 4 ? name : "");
    if (caption && (shown.length <= 40 || group === selected)) {
      pen.strokeStyle = "#fff";
      pen.strokeText(caption.slice(0, 40), x, y + 19);
      pen.fillText(caption.slice(0, 40), x, y + 19);
    }
  }
  pen.globalAlpha = 1;
  pen.strokeStyle = "#b00020";
  for (const point of data.faulty) {
    const [x, y] = [screenX(data.points[2 * point]), screenY(data.points[2 * point + 1])];
    if (inSight(x, y)) pen.strokeRect(x - 5, y - 5, 10, 10);
  }
  pen.fillStyle = "#222";
  for (let i = 0; i < (data.depot || []).length; i += 2) {
    pen.fillRect(screenX(data.depot[i]) - 7, screenY(data.depot[i + 1]) - 7, 14, 14);
  }
}

