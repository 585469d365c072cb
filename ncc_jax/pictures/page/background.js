// Draws what lies behind the plan: a server's tiles, or the streets of an extract.

const TILE_SIZE = 256;
const MAX_TILE_ZOOM = 19;
const MOST_TOWNS = 40; // in one view

const background = byId("background").firstElementChild;
const tiles = new Map();
const tileHost = data.tiles?.address.match(/\/\/(?:[^/@]*@)?([^/?]*)/)?.[1] ?? "the tile server";
const isOpenStreetMap = /(^|\.)openstreetmap\.org$/.test(tileHost);
// Its policy asks for a Referer, which a page that is opened from a file cannot send.
const tilesRefused = isOpenStreetMap && !location.protocol.startsWith("http");
const showsBackground = () => background.checked && Boolean(data.streets || (data.tiles && !tilesRefused));

byId("background").hidden = !data.tiles && !data.streets;
background.checked = showsBackground();
if (data.tiles && (data.tiles.credit || !isOpenStreetMap)) {
  const credit = data.tiles.credit ?? `Background: ${tileHost}`;
  if (data.onRoads) byId("credit").append(`. ${credit}`);
  else byId("credit").textContent = credit;
}

// Each layer's lines, with their boxes.
const streetLayers = (data.streets?.layers ?? []).map(({ color, width, sizes, steps }) => {
  const vertices = new Float64Array(steps.length);
  steps.forEach((step, i) => (vertices[i] = step * data.streets.unit + (i < 2 ? 0 : vertices[i - 2])));
  let end = 0;
  const lines = sizes.map((size) => {
    const path = vertices.subarray(end, (end += 2 * size));
    return { path, box: boxOf(path) };
  });
  return { color, width, lines };
});

function drawBackground() {
  const wantsTiles = Boolean(data.tiles) && background.checked;
  if (wantsTiles && !tilesRefused) drawTiles();
  else if (data.streets && background.checked) drawStreets();
  showNotice(wantsTiles);
}

function drawStreets() {
  // A metre is about a 30-millionth of the world's width. Streets widen as one comes near.
  const nearness = Math.max(0.6, Math.min(5, Math.sqrt((20 * view.scale) / data.frame.unit / 3e7)));
  for (const { color, width, lines } of streetLayers) {
    pen.strokeStyle = pen.fillStyle = color;
    pen.lineWidth = width * nearness;
    pen.beginPath();
    for (const { path, box } of lines) {
      if (!boxInSight(box)) continue;
      extend(path);
      if (!width) continue;
      pen.stroke(); // One path of many lines is far slower.
      pen.beginPath();
    }
    pen.fill("evenodd");
  }
}

// Their names take the room that the plan's have left.
function drawTowns() {
  if (!data.streets || !background.checked || (data.tiles && !tilesRefused)) return;
  const { towns, names, unit } = data.streets;
  const spots = names.map((name, town) => [name, screenX(towns[2 * town] * unit), screenY(towns[2 * town + 1] * unit)]);
  for (const spot of spots.filter(([, x, y]) => inSight(x, y)).slice(0, MOST_TOWNS)) {
    putName(...spot, { rounds: 0, font: "italic 11px", color: "#666" });
  }
}

function showNotice(wantsTiles) {
  const failed = [...tiles.values()].some((image) => image.failed);
  byId("credit").hidden = !data.onRoads && (!wantsTiles || tilesRefused);
  byId("notice").hidden = !wantsTiles || !(tilesRefused || failed);
  byId("notice").textContent = tilesRefused
    ? "OpenStreetMap gives its background only to pages on a web server. Serve this folder with python -m http.server --bind 127.0.0.1, or use --tiles."
    : `The background could not be loaded from ${tileHost}. The rest of the map is complete.`;
}

function drawTiles() {
  const { origin, unit } = data.frame;
  const world = view.scale / unit; // the world's width in pixels
  const zoom = Math.max(0, Math.min(MAX_TILE_ZOOM, Math.round(Math.log2(world / TILE_SIZE))));
  const across = 2 ** zoom;
  const size = world / across;
  const left = (origin[0] + view.x * unit) * world;
  const top = (origin[1] + view.y * unit) * world;
  pen.globalAlpha = 0.55;
  for (let x = Math.floor(left / size); x * size < left + view.width; x++) {
    const firstRow = Math.max(0, Math.floor(top / size));
    for (let y = firstRow; y < across && y * size < top + view.height; y++) {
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
    image.onerror = () => {
      image.failed = true;
      image.onload();
    };
    image.referrerPolicy = "origin";
    image.src = address;
    tiles.set(address, image);
  }
  return tiles.get(address);
}
