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
from ncc_jax.model import days, key_figures
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.route_report import RouteReport
from ncc_jax.pictures import legend, rules
from ncc_jax.pictures.colours import BACKGROUND, INKS, TINT
from ncc_jax.pictures.scene import Scene
from ncc_jax.roads.background import Background
from ncc_jax.runtime.atomic import replacing

TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_SCRIPTS = "data", "rules", "background", "labels", "drawing", "view", "charts", "panel", "editing"
_GRID = 10_000_000  # Positions are whole numbers up to this, which keeps the file small.
_STREET_UNIT, _STREET_GRID = 4e-8, 50_000  # of the world's width; or this part of the plan's
_LISTED_VIOLATIONS = 500
_MAX_LATITUDE = 89.9


def check_tiles(tiles: str) -> None:
    """Refuses what is neither "none" nor the address of map tiles."""
    if tiles != "none" and not all(part in tiles for part in ("{z}", "{x}", "{y}")):
        raise InputError(f"{arg('tiles', ...)} takes none, or an address such as {TILES}.")


def write(
    path: Path,
    view: Scene,
    names: Sequence[str],
    title: str | None = None,
    tiles: str = TILES,
    credit: str | None = None,
    saved: dict[str, Any] | None = None,
) -> None:
    """Writes the page. Only the globe gets `tiles`.

    Args:
        names: of the points.
        saved: the table that an edit is saved as. Without it, the plan cannot be edited.
    """
    report, frame = view.report, _Frame.of(view)
    data = _plan(view, frame) | _story(view) | {"names": list(names), "saved": saved, "tiles": None}
    if view.globe and tiles != "none":
        data["tiles"] = {"address": tiles, "credit": credit}
    if saved is not None:  # A column that the page has already is not stored twice.
        columns = ["names" if one == data["names"] else one for one in saved["columns"]]
        data |= {"rules": rules.of(view), "saved": saved | {"columns": columns}}
    files, heading = resources.files(__package__) / "page", key_figures.heading(report)
    parts = {
        "title": html.escape(title or heading),
        "subtitle": html.escape(heading if title else ""),
        "style": (files / "map.css").read_text("utf-8"),
        # No name can then end the script element, or open a comment in it.
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "script": "\n".join((files / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
    }
    page = re.sub(r"\{\{(\w+)\}\}", lambda m: parts[m[1]], (files / "map.html").read_text("utf-8"))
    with replacing(path) as draft:
        draft.write_text(page, "utf-8", errors="replace")


class _Frame(NamedTuple):
    """The box that is cut into the page's whole numbers."""

    origin: np.ndarray
    extent: np.ndarray
    globe: bool

    @classmethod
    def of(cls, view: Scene) -> "_Frame":
        given = [view.points, view.centers, view.depot, view.areas and view.areas.vertices]
        everything = _project(np.vstack([one for one in given if one is not None]), view.globe)
        extent = np.ptp(everything, axis=0)
        if view.axes[1] == "weight":  # The two directions have different units.
            extent = np.where(extent > 0, extent, 1) * (1, 3)
        else:
            extent = np.full(2, extent.max() or 1e-4)
        return cls(everything.min(axis=0), extent, view.globe)

    def packed(self, positions: np.ndarray) -> list[int]:
        offsets = (_project(positions, self.globe) - self.origin) / self.extent
        return np.rint(offsets * _GRID).astype(int).ravel().tolist()


def _plan(view: Scene, frame: _Frame) -> dict[str, Any]:
    """Returns what is drawn."""
    packed, areas, span = frame.packed, view.areas, float(frame.extent[0])
    return {
        "points": packed(view.points),
        "labels": view.labels.tolist(),
        "previous": _listed(view.previous),
        "centers": packed(np.vstack([view.centers, view.closed])),
        "isPlaced": view.is_placed.astype(int).tolist(),
        "isOld": _listed(view.is_old),
        "wasCovered": _listed(view.was_covered),
        "reaches": list(map(packed, view.reaches)),
        "areas": areas
        and {key: one.ravel().tolist() for key, one in areas._asdict().items()}
        | {"vertices": packed(areas.vertices)},
        "regions": _listed(view.regions),
        "depot": None if view.depot is None else packed(view.depot),
        "routes": list(map(packed, view.outlines)) if view.has_routes else None,
        "ends": _listed(view.ends),
        "borders": list(map(packed, view.borders)),
        "streets": view.background and _streets(view.background, frame.origin, span),
        "frame": {"origin": frame.origin.tolist(), "unit": span / _GRID, "globe": view.globe},
        "toScale": view.is_to_scale,
        "onRoads": view.on_roads,
        "colors": view.colors,
        "inks": INKS | {"out": view.out_color},
        "tint": TINT,
    }


def _story(view: Scene) -> dict[str, Any]:
    """Returns the figures and the words."""
    report, instance = view.report, view.report.instance
    found = {
        "noun": key_figures.noun(report),
        "item": "area" if view.areas else report.item,
        "groups": view.names,
        "measures": key_figures.measure_names(report),
        "weights": [int(w) if w.is_integer() else w for w in instance.weights.ravel().tolist()],
        "unit": report.unit,
        "figures": [one._asdict() for one in key_figures.figures(report)],
        "legend": [one._asdict() for one in legend.entries(view)],
        "violations": [one.sentence for one in report.violations[:_LISTED_VIOLATIONS]],
        "violationCount": len(report.violations),
        "broken": np.flatnonzero(view.broken).tolist(),
        "faulty": np.flatnonzero(view.faulty).tolist(),
        "open": len(report.ids),
    }
    if isinstance(report, RouteReport):
        return found | _routes(report)
    assert isinstance(report, ClusterReport)
    (least, most), rollout = report.limits_of(view.ids), report.rollout
    return found | {
        "least": least.tolist(),
        "most": _finite(most),
        "spread": [_finite(one) for one in report.spread[:2]],
        "tours": report.driven and report.driven.tours.tolist(),
        "rollout": rollout
        and [
            rollout.clusters.tolist(),
            [rollout.before, *rollout.covered.tolist()],
            instance.demand.sum(),
        ],
    }


def _routes(report: RouteReport) -> dict[str, Any]:
    instance, (least, most) = report.instance, report.limits
    found = {"least": least.tolist(), "most": _finite(most), "loads": report.loads.tolist()}
    found |= {"turns": report.order.tolist(), "lengths": _finite(report.lengths)}
    found["reasons"] = report.plan.reasons
    if not days.are_timed(instance) or not np.isfinite(report.lengths).all():
        return found
    each = (days.day(report, row) for row in range(len(report.ids)))
    rows = [
        np.column_stack([one.stops, one.arrives, one.starts, one.leaves]).round(4) for one in each
    ]
    windows = None if instance.time_windows is None else _finite(instance.time_windows)
    times = {"days": [one.tolist() for one in rows], "minute": report.names.minute}
    return found | times | {"windows": windows, "timeUnit": " min" if report.minute == 1 else ""}


def _listed(values: np.ndarray | None) -> list[Any] | None:
    return None if values is None else values.astype(int).tolist()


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
