"""A zoomable map in one HTML file, which needs a network only for a background of tiles."""

import html
import json
import re
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.pictures.colours import BACKGROUND
from ncc_jax.pictures.scene import Scene
from ncc_jax.roads.background import Background
from ncc_jax.runtime.atomic import replacing

TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_SCRIPTS = "map_data.js", "map_background.js", "map_drawing.js", "map.js"
_GRID = 10_000_000  # Positions are whole numbers up to this, which keeps the file small.
_STREET_UNIT, _STREET_GRID = 4e-8, 50_000  # of the world's width; or this part of the plan's
_LISTED_VIOLATIONS = 500
_MAX_LATITUDE = 89.9


def check_tiles(tiles: str) -> None:
    """Refuses what is neither "none" nor the address of map tiles."""
    if tiles != "none" and not all(part in tiles for part in ("{z}", "{x}", "{y}")):
        raise InputError(f"{arg('tiles', ...)} takes none, or an address such as {TILES}.")


class Names(NamedTuple):
    """What the user calls things, beside the points. A list may be empty."""

    groups: Sequence[Any] = ()
    centers: Sequence[str] = ()  # of each group's site
    closed: Sequence[str] = ()
    measures: Sequence[str] = ()


def write(
    path: Path,
    view: Scene,
    names: Sequence[str],
    title: str,
    tiles: str = TILES,
    others: Names | None = None,
    credit: str | None = None,
) -> None:
    """Writes the page. `names` has one entry for each point; only the globe gets `tiles`."""
    depot, others = (
        [] if view.depot is None else [view.depot.reshape(-1, 2)],
        others or Names(view.names),
    )
    rings = [ring for area in view.areas or () for ring in area]
    closed = view.centers[:0] if view.closed is None else view.closed
    everything = _project(
        np.vstack([view.points, view.centers, closed, *depot, *rings]), view.globe
    )
    origin, extent = everything.min(axis=0), np.ptp(everything, axis=0)
    span = float(extent.max()) or 1e-4
    if view.axes[1] == "weight":  # The two directions have different units.
        extent = np.where(extent > 0, extent, 1) * (1, 3)
    else:
        extent = np.array([span, span])

    def packed(positions: np.ndarray) -> list[int]:
        offsets = (_project(positions, view.globe) - origin) / extent
        return np.rint(offsets * _GRID).astype(int).ravel().tolist()

    data = {
        "group": view.group,
        "first": view.first,
        "points": packed(view.points),
        "names": list(names),
        "weights": [int(w) if w.is_integer() else w for w in view.weights.ravel().tolist()],
        "labels": view.labels.tolist(),
        "centers": packed(view.centers),
        "outlines": [packed(outline) for outline in view.outlines],
        "depot": packed(depot[0]) if depot else None,
        "ends": None if view.ends is None else view.ends.tolist(),
        "turns": None if view.turns is None else view.turns.tolist(),
        "loads": view.loads.tolist(),
        "least": view.least.tolist(),
        "most": _finite(view.most),
        "unit": view.unit,
        "lengths": None if view.lengths is None else _finite(view.lengths),
        "spread": view.spread and list(map(_finite, view.spread)),
        "closed": packed(closed),
        "new": [] if view.new is None else view.new.tolist(),
        "moved": [] if view.moved is None else np.flatnonzero(view.moved).tolist(),
        "broken": np.flatnonzero(view.broken).tolist(),
        "faulty": np.flatnonzero(view.faulty).tolist(),
        "violations": view.violations[:_LISTED_VIOLATIONS],
        "areas": [list(map(packed, area)) for area in view.areas] if view.areas else None,
        "called": {key: list(map(str, value)) for key, value in others._asdict().items()},
        "frame": {"origin": origin.tolist(), "unit": span / _GRID, "globe": view.globe},
        "toScale": view.is_to_scale,
        "colors": view.colors,
        "tiles": None,
        "onRoads": view.on_roads,
        "streets": view.background and _streets(view.background, origin, span),
    }
    if view.globe and tiles != "none":
        data["tiles"] = {"address": tiles, "credit": credit}
    files = resources.files(__package__)
    parts = {
        "title": html.escape(title),
        "headline": html.escape(view.headline),
        # No name can then end the script element, or open a comment in it.
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "script": "\n".join((files / name).read_text("utf-8") for name in _SCRIPTS),
    }
    page = re.sub(r"\{\{(\w+)\}\}", lambda m: parts[m[1]], (files / "map.html").read_text("utf-8"))
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", errors="replace")


def _streets(background: Background, origin: np.ndarray, span: float) -> dict[str, Any]:
    """Returns the lines as steps from one vertex to the next, in units of a metre or more."""

    def whole(positions: np.ndarray) -> np.ndarray:
        return np.rint((_project(positions, True) - origin) / unit).astype(int)

    unit, layers = max(_STREET_UNIT, span / _STREET_GRID), []
    for kind, lines in background.lines.items():
        if lines:
            steps = np.diff(whole(np.vstack(lines)), axis=0, prepend=0).ravel().tolist()
            color, width = BACKGROUND[kind]
            sizes = list(map(len, lines))
            layers.append({"color": color, "width": width, "sizes": sizes, "steps": steps})
    towns = whole(background.towns).ravel().tolist()
    return {
        "unit": unit / span * _GRID,
        "layers": layers,
        "towns": towns,
        "names": background.names,
    }


def _finite(values: Any) -> Any:
    """Returns numbers for JSON, which has no infinity."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def _project(positions: np.ndarray, globe: bool) -> np.ndarray:
    """Returns (m, 2) positions with y downwards; for the globe in Web Mercator, 1 to the world."""
    x, y = positions.T
    if not globe:
        return np.column_stack([x, -y])
    north = np.arcsinh(np.tan(np.radians(np.clip(y, -_MAX_LATITUDE, _MAX_LATITUDE))))
    return np.column_stack([x / 360 + 0.5, 0.5 - north / (2 * np.pi)])
