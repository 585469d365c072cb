"""The map in a plot: a scene on Matplotlib's axes, with its names and its legend."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.model import geometry
from ncc_jax.model.wording import one_line
from ncc_jax.pictures import layout, legend
from ncc_jax.pictures.colours import BACKGROUND, INKS, tinted
from ncc_jax.pictures.scene import Scene
from ncc_jax.roads import CREDIT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 60  # With more groups than this, their names would hide the points.
_LONGEST_NAME = 26
_MARKERS = {"dot": "o", "badge": "o", "ring": "o", "cross": "x", "diamond": "D", "line": "_"}
_SIDES = (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)


def aspect(view: Scene) -> float | None:
    """Returns how much longer a unit of y is drawn than one of x; None where they are unrelated."""
    if view.globe:
        latitudes = view.points[:, 1]
        return 1 / max(math.cos(math.radians((latitudes.min() + latitudes.max()) / 2)), 0.1)
    return None if view.axes[1] == "weight" else 1.0


def _zoom(ax: "Axes") -> float:
    return min(ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi / 7, 1.0)


def draw(ax: "Axes", view: Scene, shown: str) -> None:
    """Draws the plan "after", or "before", or what has "moved"."""
    labels = view.previous if shown == "before" and view.previous is not None else view.labels
    zoom, colors = _zoom(ax), view.point_colors(shown)
    line = max(0.3, min(1.3, 9 * zoom / math.sqrt(len(view.centers))))
    if view.areas is not None:
        _draw_areas(ax, view, labels, colors, zoom)
    else:
        _draw_outlines(ax, view, labels, line)
        _draw_points(ax, view, labels, colors, zoom)
    _lines(ax, view.reaches, INKS["new"], 0.7, zorder=3.2)
    _lines(ax, view.borders, INKS["outline" if view.areas is None else "old"], 0.6, zorder=1.5)
    if shown == "after":
        _draw_marks(ax, view, zoom)
    if view.on_roads:
        _draw_background(ax, view)
    ax.autoscale_view()
    if ax.get_xticks().size:
        ax.ticklabel_format(useOffset=False, scilimits=(-5, 9))
        if view.globe and max(np.abs(view.points[:, 0])) > 180:
            ax.xaxis.set_major_formatter(lambda east, _: f"{(east + 180) % 360 - 180:g}")
    ax.set_aspect(aspect(view) or "auto", adjustable="datalim")


def _lines(
    ax: "Axes", lines: Any, colors: Any, width: float, fits: bool = False, **more: Any
) -> None:
    from matplotlib.collections import LineCollection

    if len(lines):
        ax.add_collection(LineCollection(lines, colors=colors, linewidths=width, **more), fits)


def _draw_areas(
    ax: "Axes", view: Scene, labels: np.ndarray, colors: np.ndarray, zoom: float
) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    areas = view.areas
    assert areas is not None
    rings = areas.rings
    for color in np.unique(colors).tolist():
        own = (
            Path(rings[ring], closed=True) for ring in np.flatnonzero(colors[areas.owners] == color)
        )
        ax.add_artist(PathPatch(Path.make_compound_path(*own), fc=tinted(color), lw=0))
    ax.update_datalim(areas.vertices)
    if view.regions is not None:
        _lines(ax, areas.borders(view.regions), INKS["region"], 0.9 * zoom)
    _lines(
        ax, areas.borders(labels if view.is_old is None else 0 * labels), INKS["text"], 0.6 * zoom
    )


def _draw_outlines(ax: "Axes", view: Scene, labels: np.ndarray, line: float) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba_array

    colors = to_rgba_array(view.colors)
    if view.ends is not None:
        paths, colors = (
            list(zip(view.outlines, *view.ends.T, strict=True)),
            colors[: len(view.ends)],
        )
        # The legs to and from the depot are faint, or they would cover the stops near it.
        legs = [leg for path, first, last in paths for leg in (path[: first + 1], path[last:])]
        faint = colors.repeat(2, axis=0) * (1, 1, 1, 0.55 if view.on_roads else 0.3)
        _lines(ax, legs, faint, 0.6 * line, fits=True)
        _lines(ax, [path[first : last + 1] for path, first, last in paths], colors, line, fits=True)
    elif view.is_old is None and not view.reaches:
        groups, used = geometry.members(labels, len(view.ids)), np.unique(labels[labels >= 0])
        hulls = [layout.hull(view.points[groups[group]]) for group in used]
        faces = colors[used] * (1, 1, 1, 0.14)
        ax.add_collection(
            PolyCollection(hulls, facecolors=faces, edgecolors=colors[used], linewidths=line)
        )


def _draw_points(
    ax: "Axes", view: Scene, labels: np.ndarray, colors: np.ndarray, zoom: float
) -> None:
    from matplotlib.colors import to_rgba_array

    n, instance = len(labels), view.report.instance
    weights = instance.weights.reshape(n, -1)[:, 0]
    sizes = np.clip(0.5 + 0.5 * weights / (weights.mean() or 1), 0.5, 3.2)
    sizes *= zoom * np.clip(10_000 / n, 0.8, 22)
    is_dot = (labels >= 0) | (instance.objective == "coverage")
    rows = np.flatnonzero(is_dot)
    rows = rows[np.argsort(~np.isin(colors[rows], [INKS["quiet"], INKS["stays"]]), kind="stable")]
    known, index = np.unique(colors[rows], return_inverse=True)
    (x, y), inks = view.points[rows].T, to_rgba_array(known.tolist())[index]
    ax.scatter(x, y, sizes[rows], inks, linewidths=0, zorder=3, rasterized=n > 5_000)
    _mark(ax, view.points[~is_dot], "cross", view.out_color, zoom * np.clip(8_000 / n, 4, 30))


def _mark(ax: "Axes", places: np.ndarray, mark: str, color: str, size: float) -> None:
    if len(places):
        style = _style(mark, color)
        ax.plot(*places.T, linestyle="", markersize=math.sqrt(size), zorder=3.5, **style)


def _style(mark: str, color: str) -> dict[str, Any]:
    """Returns one of the marks of `legend` in Matplotlib's words."""
    face = "none" if mark in ("ring", "hollow", "diamond") else color
    edge = "white" if mark in ("badge", "square", "dot", "fill") else color
    face = tinted(color) if mark == "fill" else face
    return {"marker": _MARKERS.get(mark, "s"), "mfc": face, "mec": edge, "mew": 0.7}


def _draw_marks(ax: "Axes", view: Scene, zoom: float) -> None:
    k = len(view.centers)
    _mark(ax, view.points[view.faulty], "diamond", INKS["broken"], 40 * zoom)
    if view.depot is not None:
        _mark(ax, view.depot, "square", INKS["text"], 90 * zoom)
    elif view.is_old is not None:
        old, new = view.centers[view.is_old[:k]], view.centers[~view.is_old[:k]]
        _mark(ax, old, "square", INKS["old"], zoom * (12 if len(old) > 100 else 36))
        _mark(ax, new, "badge", INKS["new"], 130 * zoom)
        rollout = getattr(view.report, "rollout", None)
        for rank, group in enumerate(rollout.clusters if rollout and len(new) <= _NAMED else (), 1):
            middle: dict[str, Any] = {"ha": "center", "va": "center_baseline"}
            x, y = view.centers[group]
            ax.text(
                x,
                y,
                str(rank),
                color="white",
                size=6.5,
                weight="bold",
                zorder=4,
                **middle,
            )
    else:
        _mark(ax, view.centers[view.is_placed[:k]], "square", INKS["text"], 30 * zoom)
        if (k > _NAMED or zoom <= 0.7) and view.areas is None:
            x, y = view.centers[~view.is_placed[:k]].T
            ax.scatter(x, y, zoom * min(50, 4_000 / k), INKS["text"], marker="+", lw=0.6, zorder=4)


def _draw_background(ax: "Axes", view: Scene) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    for kind, lines in view.background.lines.items() if view.background else ():
        (color, width), outline = BACKGROUND[kind], Path.make_compound_path(*map(Path, lines))
        patch = PathPatch(outline, fill=not width, color=color, lw=0.5 * width, zorder=0.1)
        ax.add_artist(patch).set(rasterized=True, in_layout=False)
    box = {"fc": "white", "lw": 0, "pad": 1}
    ax.text(0.995, 0.005, CREDIT, transform=ax.transAxes, ha="right", va="bottom", size=7, bbox=box)


def add_legend(ax: "Axes", view: Scene) -> None:
    """Puts it below the map."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    shown = [entry for entry in legend.entries(view) if entry.view in ("", "after")]
    handles = [
        (
            Patch(fc=tinted(INKS["old"]) if mark == "line" else "none"),
            Line2D([], [], ls="", ms=8, **_style(mark, color)),
        )
        for mark, color, *_ in shown
    ]
    texts = [entry.text.replace("$", r"\$") for entry in shown]
    gap = 0.3 if not view.globe else 0.03  # inches, for the axis's own text
    below = -gap * 1.5 / (ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi)
    ax.legend(
        handles,
        texts,
        loc="upper center",
        bbox_to_anchor=(0.5, below),
        ncols=3,
        frameon=False,
        fontsize=9,
    )


def add_names(ax: "Axes", view: Scene) -> None:
    """Writes each group's name on it, or as near as there is room. One without room is left out."""
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import Bbox

    k, figure = len(view.centers), ax.figure.figure
    groups = np.arange(k) if view.is_old is None or k <= 25 else np.flatnonzero(~view.is_old[:k])
    if len(groups) > _NAMED or _zoom(ax) <= 0.7:
        return
    figure.draw_without_rendering()  # That settles where things are.
    dot, frame, broken = figure.dpi / 72, ax.get_window_extent(), view.broken
    gap = 7.0 if view.is_old is not None else 4.0
    is_marked = view.is_placed[:k] | view.has_routes
    marks = [view.centers[groups[is_marked[groups]]], *([] if view.depot is None else [view.depot])]
    taken = [
        Bbox([at - (gap - 1) * dot, at + (gap - 1) * dot])
        for at in ax.transData.transform(np.vstack(marks))
    ]
    for group, spot in zip(groups.tolist(), _anchors(view)[groups], strict=True):
        name = one_line(view.names[group])
        text = ax.annotate(
            name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1].rstrip()}…",
            tuple(spot),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            size=7 if view.is_old is not None else 8,
            weight="normal" if view.is_old is not None else "bold",
            color=INKS["broken" if broken[group] else "text"],
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
            zorder=5,
            parse_math=False,
            in_layout=False,
        )
        box = text.get_window_extent().padded(dot)
        half = np.array(box.size) / 2
        near = [side * np.minimum(half, step * dot) for step in (4, 8) for side in _SIDES]
        far = [side * (half + times * gap * dot) for times in (1, 2.5, 5, 8) for side in _SIDES]
        for shift in (np.zeros(2), *near, *far):
            moved = box.translated(*shift)
            if frame.count_contains(moved.get_points()) == 2 and not moved.count_overlaps(taken):
                break
        else:
            text.remove()
            continue
        text.set_position(tuple(shift / dot))
        taken.append(moved)
        leg = shift - shift.clip(-half, half)  # from the spot to the name's edge
        if np.abs(leg).max() > 1.1 * gap * dot or (leg.any() and view.areas is not None):
            end = ax.transData.inverted().transform(ax.transData.transform(spot) + leg)
            _lines(ax, [[spot, end]], INKS["text"], 0.5, zorder=3.4)


def _anchors(view: Scene) -> np.ndarray:
    """Returns (k, 2) where the names belong: a territory's on the polygon nearest to its middle."""
    found = view.centers.copy()
    if (areas := view.areas) is None or view.is_old is not None:
        return found
    sizes = np.bincount(
        areas.owners, [np.ptp(ring, axis=0).prod() for ring in areas.rings], len(view.points)
    )
    for group, rows in enumerate(geometry.members(view.labels, len(found))):
        if len(own := view.points[rows]):
            middle = np.average(own, axis=0, weights=sizes[rows] + 1e-300)
            found[group] = own[np.square(own - middle).sum(axis=1).argmin()]
    return found
