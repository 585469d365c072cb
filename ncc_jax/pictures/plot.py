"""A picture of clusters or routes, and of each one's load against its limits."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.wording import one_line
from ncc_jax.pictures.colours import BACKGROUND, GREY, RED
from ncc_jax.pictures.scene import Scene, scene
from ncc_jax.roads import CREDIT
from ncc_jax.roads.background import Background
from ncc_jax.runtime.atomic import check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".webp")
_NUMBERED = 60  # With more groups than this, their numbers would hide the points.
_INK = "#222222"


def plot(
    instance: Instance | RoutingInstance,
    solution: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    positions: Any = None,
    latlon: bool = False,
    site_positions: Any = None,
) -> "Figure":
    """Draws clusters as hulls or as filled polygons, or routes, above a chart of their loads.

    Points with more than two coordinates are drawn on their two principal axes.

    Args:
        instance: the problem.
        solution: its solution, or any plan that `evaluate` takes. Broken limits are marked red.
        path: a .png, .svg, .pdf, .jpg or .webp file to write. Without it, and without `ax`, the
            figure is pyplot's, so a notebook or `pyplot.show()` shows it.
        ax: draws on these axes instead, without the chart of loads.
        title: by default the size and the cost.
        positions: (n, 2) where to draw the points of a distance matrix; for routes (n + 1, 2),
            with the depot first. By default they are laid out from the distances.
        latlon: whether `positions` are (latitude, longitude).
        site_positions: (m, 2) the same for the sites of a table of costs.

    Returns:
        The matplotlib figure.
    """
    if path is not None:
        if Path(path).suffix.lower() not in PICTURE_SUFFIXES:
            raise InputError(f"Cannot write {path}: it must end in {', '.join(PICTURE_SUFFIXES)}.")
        check_writable(path)
    view = scene(instance, solution, positions, latlon, site_positions)
    if ax is None:
        width, height = np.ptp(np.vstack([view.points, view.centers]), axis=0)
        shape = (_aspect(view) or 0) * height / width if width else 1
        tall = 8 * min(max(shape, 0.4), 1.0)
        charts = view.loads.shape[1]
        figure = new_figure(
            path is None, figsize=(9, tall + 0.6 + 2 * charts), layout="constrained"
        )
        ax, *below = figure.subplots(1 + charts, height_ratios=[tall, *[1.6] * charts])
        assert ax is not None
        ax.set(xlabel=view.axes[0], ylabel=view.axes[1])
        for measure, chart in enumerate(below):
            _draw_loads(chart, view, measure)
    else:
        figure = ax.figure
        while figure.figure is not figure:  # It is a part of a larger one.
            figure = figure.figure
    _draw_groups(ax, view)
    if view.on_roads:
        _draw_background(ax, view.background)
    ax.set_title(view.headline if title is None else title)
    if path is not None:
        with replacing(path) as draft:
            figure.savefig(draft, dpi=130)
    return figure


def new_figure(managed: bool = False, **options: Any) -> Any:
    """Returns an empty figure, which needs no screen unless pyplot manages it."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError(
            'Plots need matplotlib: run pip install matplotlib, or pip install ".[plot]" in the '
            "checkout."
        ) from None
    if not managed:
        return Figure(**options)
    from matplotlib import pyplot

    return pyplot.figure(**options)


def _aspect(view: Scene) -> float | None:
    """Returns how much longer a unit of y is drawn than one of x; None where they are unrelated."""
    if view.globe:
        latitudes = view.points[:, 1]
        return 1 / max(math.cos(math.radians((latitudes.min() + latitudes.max()) / 2)), 0.1)
    return None if view.axes[1] == "weight" else 1.0


def _draw_groups(ax: "Axes", view: Scene) -> None:
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import to_rgba_array

    n, k, colors = len(view.points), len(view.loads), to_rgba_array(view.colors)
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    zoom = min(inches / 7, 1.0)
    line = max(0.3, min(1.3, 9 * zoom / math.sqrt(k)))
    if view.areas is not None:
        _draw_areas(ax, view.areas, to_rgba_array([*view.colors, GREY]), line)
    elif view.depot is None:
        faces = colors * (1, 1, 1, 0.16)
        ax.add_collection(
            PolyCollection(view.outlines, facecolors=faces, edgecolors=colors, linewidths=line)
        )
    else:
        # The legs to and from the depot are faint, or they would cover the stops near it.
        assert view.ends is not None
        paths = list(zip(view.outlines, *view.ends.T, strict=True))
        legs = [leg for path, first, last in paths for leg in (path[: first + 1], path[last:])]
        faint = colors.repeat(2, axis=0) * (1, 1, 1, 0.55 if view.on_roads else 0.3)
        ax.add_collection(LineCollection(legs, colors=faint, linewidths=0.6 * line))
        middles = [path[first : last + 1] for path, first, last in paths]
        ax.add_collection(LineCollection(middles, colors=colors, linewidths=line))
        x, y = view.depot.T
        ax.scatter(x, y, marker="s", s=90 * zoom, c=_INK, edgecolors="white", zorder=5)
    shares = view.weights[:, 0] / (view.weights[:, 0].mean() or 1)
    sizes = zoom * np.clip(8_000 / n, 0.8, 22) * np.clip(0.4 + 0.6 * shares, 0.4, 5)
    if view.areas is None:
        (x, y), inside = view.points[view.labels >= 0].T, view.labels >= 0
        ax.scatter(
            x,
            y,
            sizes[inside],
            colors[view.labels[inside]],
            linewidths=0,
            zorder=3,
            rasterized=n > 5_000,
        )
    _draw_marks(ax, view, zoom * np.clip(8_000 / n, 4, 30))
    if k <= _NUMBERED and zoom > 0.7:
        for group, (center, color) in enumerate(zip(view.centers, view.colors, strict=True)):
            badge = {"boxstyle": "circle,pad=0.2", "fc": "white", "ec": color, "lw": 1.3}
            if len(name := one_line(view.names[group])[:20]) > 3:
                badge["boxstyle"] = "round,pad=0.25"
            if view.broken[group]:
                badge["fc"] = RED
            ax.annotate(
                name,
                center,
                ha="center",
                va="center",
                size=7,
                color="white" if view.broken[group] else _INK,
                bbox=badge,
                zorder=4,
                parse_math=False,
            )
        ax.update_datalim(view.centers)
    elif view.depot is None:
        x, y = view.centers.T
        ax.scatter(x, y, marker="+", s=zoom * min(50, 4_000 / k), c=_INK, linewidths=line, zorder=4)
    ax.autoscale_view()
    ax.ticklabel_format(useOffset=False, scilimits=(-5, 9))
    ax.set_aspect(_aspect(view) or "auto", adjustable="datalim")
    if view.globe and max(np.abs(view.points[:, 0])) > 180:
        ax.xaxis.set_major_formatter(lambda east, _: f"{(east + 180) % 360 - 180:g}")


def _draw_background(ax: "Axes", background: Background | None) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    for kind, lines in background.lines.items() if background else ():
        (color, width), outline = BACKGROUND[kind], Outline.make_compound_path(*map(Outline, lines))
        patch = PathPatch(outline, fill=not width, color=color, lw=0.4 * width, zorder=0.1)
        ax.add_artist(patch).set(rasterized=True, in_layout=False)
    box = {"fc": "white", "lw": 0, "pad": 1}
    ax.text(0.995, 0.005, CREDIT, transform=ax.transAxes, ha="right", va="bottom", size=7, bbox=box)


def _draw_areas(ax: "Axes", areas: list[list[np.ndarray]], colors: np.ndarray, line: float) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    for rings, color in zip(areas, colors, strict=True):
        if rings:
            outline = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))
            ax.add_artist(PathPatch(outline, fc=color * (1, 1, 1, 0.45), ec=color, lw=line))
            ax.update_datalim(outline.vertices)


def _draw_marks(ax: "Axes", view: Scene, size: float) -> None:
    """Marks the points that are left out, have moved or break a limit; and closed and new sites."""
    hollow = {"facecolors": "none", "linewidths": 0.8}
    marks: dict[str, tuple[Any, dict[str, Any]]] = {
        "left out": (view.points[view.labels < 0], {"marker": "x", "c": GREY, "linewidths": 0.8}),
        "moved": (
            None if view.moved is None else view.points[view.moved],
            {"edgecolors": _INK, **hollow},
        ),
        "breaks a limit": (view.points[view.faulty], {"marker": "D", "edgecolors": RED, **hollow}),
        "closed site": (view.closed, {"marker": "s", "edgecolors": GREY, **hollow}),
    }
    for label, (places, style) in marks.items():
        if places is not None and len(places):
            ax.scatter(places[:, 0], places[:, 1], size, label=label, zorder=3.5, **style)
    if view.new is not None and len(view.new):
        x, y = view.centers[view.new].T
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": _INK, "linewidths": 1.6}
        ax.scatter(x, y, 12 * size + 100, zorder=4.5, **ring)
        ax.scatter([], [], 70, label="new site", **ring)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", fontsize="small")


def _draw_loads(ax: "Axes", view: Scene, measure: int) -> None:
    from matplotlib.ticker import MaxNLocator

    loads, least, most = (one[:, measure] for one in (view.loads, view.least, view.most))
    k, limited = len(loads), np.isfinite(most)
    groups = np.arange(k) + view.first
    edges = np.append(groups, groups[-1] + 1) - 0.5
    low, high = min(least.min(), loads.min()), np.fmax(np.where(limited, most, 0), loads).max() or 1
    span = (0, 1.08 * high)
    if low > 0.7 * high:  # From zero the two limits would merge, and bars must start at zero.
        ax.scatter(groups, loads, c=view.colors, s=min(60, 3_000 / k), linewidths=0, zorder=3)
        margin = 0.15 * (high - low) or 0.01 * high
        span = (low - margin, high + margin)
    elif k <= 200:
        ax.bar(groups, loads, color=view.colors)
    else:
        ax.stairs(loads, edges, fill=True, color="#8fa3bf")
    if (beyond := view.broken & ((loads > most) | (loads < least))).any():
        ax.scatter(
            groups[beyond],
            loads[beyond],
            c=RED,
            marker="X",
            edgecolors="white",
            s=70,
            zorder=4,
            label="breaks its limit",
        )
    if limited.any():
        most = np.where(limited, most, np.nan)
        ax.stairs(most, edges, baseline=None, color=_INK, linewidth=1.3, label="capacity")
    if least.any():
        ax.stairs(least, edges, baseline=None, color=_INK, linestyle="--", label="minimum")
    name = "load" if view.loads.shape[1] == 1 else f"load {measure + 1}"
    ax.set(xlabel=view.group, ylabel=name, xlim=edges[[0, -1]], ylim=span)
    ax.yaxis.set_major_formatter(lambda load, _: f"{load:,.10g}")
    ax.xaxis.set_major_locator(
        MaxNLocator(min(k, 30) + 1, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    )
    if k <= _NUMBERED and view.names != list(map(str, groups)):
        names = [one_line(name)[:20] for name in view.names]
        turn, side = (45, "right") if k * max(map(len, names)) > 70 else (0, "center")
        ax.set_xticks(groups, names, parse_math=False, rotation=turn, ha=side)
    if limited.any() or least.any():
        ax.legend(
            loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False, fontsize="small"
        )
    ax.spines[["top", "right"]].set_visible(False)
