"""A picture of clusters or routes, and of each one's load against its limits."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.reading import outlines
from ncc_jax.io.tables import systems
from ncc_jax.model import key_figures
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.wording import count, one_line
from ncc_jax.pictures import plot_map
from ncc_jax.pictures.colours import INKS
from ncc_jax.pictures.scene import Scene, scene
from ncc_jax.runtime.atomic import check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".webp")
_NUMBERED = 60  # With more groups than this, a chart has no room for their names.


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
    outline: Any = None,
) -> "Figure":
    """Draws clusters as hulls or as filled polygons, or routes, above a chart of their loads.

    Points with more than two coordinates are drawn on their two principal axes.

    Args:
        instance: the problem.
        solution: its solution, or any plan that `evaluate` takes. Broken limits are marked red.
        path: a .png, .svg, .pdf, .jpg or .webp file to write. Without it, and without `ax`, the
            figure is pyplot's, so a notebook or `pyplot.show()` shows it.
        ax: draws on these axes instead, without the chart of loads.
        title: by default it says how many groups there are.
        positions: (n, 2) where to draw the points of a distance matrix; for routes (n + 1, 2),
            with the depot first. By default they are laid out from the distances.
        latlon: whether `positions` are (latitude, longitude).
        site_positions: (m, 2) the same for the sites of a table of costs.
        outline: a GIS file or a GeoDataFrame with borders or coasts, to draw behind.

    Returns:
        The matplotlib figure.
    """
    if path is not None:
        if Path(path).suffix.lower() not in PICTURE_SUFFIXES:
            raise InputError(f"Cannot write {path}: it must end in {', '.join(PICTURE_SUFFIXES)}.")
        check_writable(path)
    if outline is not None:
        is_globe = (
            latlon
            or getattr(instance, "latlon", False)
            or (instance.on_globe or instance).geometry == "globe"
        )
        outline = outlines.read(outline, None if is_globe else systems.PLANE)
    return draw(
        scene(instance, solution, positions, latlon, site_positions, outline), path, ax, title
    )


def draw(view: Scene, path: Any = None, ax: "Axes | None" = None, title: str | None = None) -> Any:
    """Is `plot` for a scene."""
    report = view.report
    figures = [*map(str, key_figures.figures(report))]
    if not report.feasible:
        figures.append(f"breaks {count(len(report.violations), 'limit')}")
    if ax is None:
        figure, panels = _lay_out(view, managed=path is None)
        figure.suptitle(
            title or key_figures.heading(report), weight="bold", size=14, parse_math=False
        )
        panels["after"].set_title("\n".join(figures), size=10, parse_math=False)
    else:
        figure, panels = ax.figure, {"after": ax}
        while figure.figure is not figure:  # It is a part of a larger one.
            figure = figure.figure
        ax.set_title(report.headline if title is None else title)
    for shown, panel in panels.items():
        plot_map.draw(panel, view, shown)
    if ax is None:
        plot_map.add_legend(panels["after"], view)
    plot_map.add_names(panels["after"], view)
    if path is not None:
        with replacing(path) as draft:
            figure.savefig(draft, dpi=130)
    return figure


def _lay_out(view: Scene, managed: bool) -> tuple[Any, dict[str, "Axes"]]:
    """Returns a figure with its charts drawn, and the panels for the plan's views."""
    report, (width, height) = view.report, np.ptp(np.vstack([view.points, view.centers]), axis=0)
    shape = (plot_map.aspect(view) or 0) * height / width if width else 1
    tall = 8.5 * min(max(shape, 0.4), 0.95)
    others = [] if view.previous is None or view.has_routes else ["before", "moved"]
    has_curve = (
        isinstance(report, ClusterReport) and report.rollout and len(report.rollout.clusters)
    )
    # Beside hundreds of existing sites, loads say nothing unless they are limited.
    has_loads = view.is_old is None or np.isfinite(report.limits[1]).any() or not has_curve
    charts = [*["curve"] * bool(has_curve), *range(report.loads.shape[1] * has_loads)]
    rows = [["after"] * 2, *[others] * bool(others), *([str(one)] * 2 for one in charts)]
    heights = [tall, *[tall / 2] * bool(others), *[1.6] * len(charts)]
    figure = new_figure(
        managed, figsize=(9, sum(heights) + 1.8 + 0.5 * len(charts)), layout="constrained"
    )
    axes = figure.subplot_mosaic(rows, height_ratios=heights)
    for chart in charts:
        if chart == "curve":
            _draw_curve(axes[chart], report)
        else:
            _draw_loads(axes[str(chart)], view, int(chart))
    for shown in ("after", *others):
        if view.globe or shown != "after":
            axes[shown].set(xticks=[], yticks=[])
        else:
            axes[shown].set(xlabel=view.axes[0], ylabel=view.axes[1])
    for shown, words in zip(others, ("before", "what moved, in its new colour"), strict=False):
        axes[shown].set_title(words, size=10)
    return figure, {shown: axes[shown] for shown in ("after", *others)}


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


def _draw_curve(ax: "Axes", report: Any) -> None:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    shares = [report.rollout.before, *report.rollout.covered]
    ax.plot(shares, color=INKS["new"], marker="o" if len(shares) <= 50 else "", markersize=4)
    ax.set(xlabel="new sites, in the order to build", ylabel="covered")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)


def _draw_loads(ax: "Axes", view: Scene, measure: int) -> None:
    from matplotlib.ticker import MaxNLocator

    report = view.report
    loads, least, most = (one[:, measure] for one in (report.loads, *report.limits))
    k, limited = len(loads), np.isfinite(most)
    groups, colors = np.arange(k) + report.first, view.colors[:k]
    edges = np.append(groups, groups[-1] + 1) - 0.5
    low, high = min(least.min(), loads.min()), np.fmax(np.where(limited, most, 0), loads).max() or 1
    span = (0, 1.08 * high)
    if low > 0.7 * high:  # From zero the two limits would merge, and bars must start at zero.
        ax.scatter(groups, loads, c=colors, s=min(60, 3_000 / k), linewidths=0, zorder=3)
        margin = 0.15 * (high - low) or 0.01 * high
        span = (low - margin, high + margin)
    elif k <= 200:
        ax.bar(groups, loads, color=colors)
    else:
        ax.stairs(loads, edges, fill=True, color="#8fa3bf")
    if (beyond := view.broken & ((loads > most) | (loads < least))).any():
        ax.scatter(
            groups[beyond],
            loads[beyond],
            c=INKS["broken"],
            marker="X",
            edgecolors="white",
            s=70,
            zorder=4,
            label="breaks its limit",
        )
    if limited.any():
        most = np.where(limited, most, np.nan)
        ax.stairs(most, edges, baseline=None, color=INKS["text"], linewidth=1.3, label="capacity")
    if least.any():
        ax.stairs(least, edges, baseline=None, color=INKS["text"], linestyle="--", label="minimum")
    ax.set(xlabel=key_figures.noun(report), xlim=edges[[0, -1]], ylim=span)
    ax.set_ylabel(key_figures.measure_names(report)[measure][:24], parse_math=False, size=9)
    ax.yaxis.set_major_formatter(lambda load, _: f"{load:,.10g}")
    ax.xaxis.set_major_locator(
        MaxNLocator(min(k, 30) + 1, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    )
    if k <= _NUMBERED and view.names[:k] != list(map(str, groups)):
        names = [one_line(name)[:20] for name in view.names[:k]]
        turn, side = (45, "right") if k * max(map(len, names)) > 70 else (0, "center")
        ax.set_xticks(groups, names, parse_math=False, rotation=turn, ha=side)
    if limited.any() or least.any():
        ax.legend(
            loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, frameon=False, fontsize="small"
        )
    ax.spines[["top", "right"]].set_visible(False)
