"""A plan laid out flat and coloured, for the plot and the map to draw."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, Note
from ncc_jax.io.tables import shapes
from ncc_jax.model import geometry
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.evaluate import report_on
from ncc_jax.model.instance import Instance
from ncc_jax.model.report import Report
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.routing_instance import RoutingInstance, node_positions
from ncc_jax.model.solution import Solution
from ncc_jax.pictures import layout
from ncc_jax.pictures.colours import colours
from ncc_jax.roads.background import Background


@dataclasses.dataclass(frozen=True)
class Scene:
    """What there is to draw. Positions are (x, y), or (longitude, latitude) on the globe.

    Attributes:
        points: (n, 2).
        weights: (n, r).
        labels: (n,) each point's group: its cluster or route; -1 for an outlier.
        centers: (k, 2), where a group is marked.
        outlines: for each group its convex hull, or its route from the depot and back.
        loads, least, most: (k, r) each group's loads and their limits, which may be infinite.
        colors: each group's colour.
        globe: whether positions are degrees.
        axes: what the two directions mean.
        headline: the result in a line.
        group, first, names: what a group is called, the first one's number, and each one's name.
        broken, faulty: (k,) and (n,) whether a group or a point breaks a limit.
        violations: those in words.
        unit: of distances, with a space before it; empty if it is unknown.
        depot: (2,), or (m, 2) several; for routes only.
        ends: (k, 2) the vertices of each route's outline that are its first and its last stop.
        turns: (n,) each stop's place on its route, for routes only.
        lengths: (k,) for routes only.
        spread: the distances to the centers, for clusters only.
        closed: (m, 2) the sites that stay closed, where there are sites.
        new: the groups whose sites are new, where others stand already.
        moved: (n,) whether a point has left its previous cluster, if there is one.
        areas: for polygons, the rings of each group's merged outline, and last the outliers'.
        on_roads: whether it was measured on OpenStreetMap's data, which must then be credited.
        background: what an extract shows behind it.
    """

    points: np.ndarray
    weights: np.ndarray
    labels: np.ndarray
    centers: np.ndarray
    outlines: list[np.ndarray]
    loads: np.ndarray
    least: np.ndarray
    most: np.ndarray
    colors: list[str]
    globe: bool
    axes: tuple[str, str]
    headline: str
    group: str
    first: int
    names: list[str]
    broken: np.ndarray
    faulty: np.ndarray
    violations: list[str]
    unit: str = ""
    depot: np.ndarray | None = None
    ends: np.ndarray | None = None
    turns: np.ndarray | None = None
    lengths: np.ndarray | None = None
    spread: geometry.Spread | None = None
    closed: np.ndarray | None = None
    new: np.ndarray | None = None
    moved: np.ndarray | None = None
    areas: list[list[np.ndarray]] | None = None
    on_roads: bool = False
    background: Background | None = None

    @property
    def is_to_scale(self) -> bool:
        """Whether lengths in the picture are true."""
        return self.axes in (("x", "y"), ("longitude", "latitude"))


def scene(
    instance: Instance | RoutingInstance,
    plan: Any,
    positions: Any = None,
    latlon: bool = False,
    site_positions: Any = None,
) -> Scene:
    """Lays out what `evaluate` takes. The last three arguments place the points of a matrix."""
    is_ready = isinstance(plan, Report) and plan.instance is instance
    report = plan if is_ready else report_on(instance, plan, name="solution")
    if not len(report.ids):
        raise InputError(f"The plan has no {report.group}, so there is nothing to draw.")
    if isinstance(report, RouteReport):
        parts = _routes(report, positions, latlon)
    else:
        assert isinstance(report, ClusterReport)
        parts = _clusters(report, positions, latlon, site_positions)
    labels, (least, most) = report.labels, report.limits
    broken = {one.group for one in report.violations} - {None}
    faulty = {one.where for one in report.violations if one.is_at_point}
    return Scene(
        weights=instance.weights.reshape(instance.n, -1),
        labels=labels,
        loads=report.loads,
        least=least,
        most=most,
        colors=colours(parts["points"][labels >= 0], labels[labels >= 0], parts["centers"]),
        headline=report.headline,
        group=report.group,
        first=report.first,
        names=list(map(str, report.group_names)),
        broken=np.isin(np.arange(len(report.ids)), np.array(list(broken))),
        faulty=np.isin(np.arange(instance.n), np.array(list(faulty))),
        violations=[one.sentence for one in report.violations],
        unit=report.unit,
        on_roads=instance.roads is not None,
        background=_background(instance),
        **parts,
    )


def _background(instance: Instance | RoutingInstance) -> Background | None:
    if instance.on_globe is None:
        return None
    places = instance.on_globe.places if isinstance(instance, Instance) else instance.positions
    try:
        return instance.roads.background(places)
    except (InputError, ImportError) as error:
        note = f"There is no background. {getattr(error, 'marked', error)}"
        warnings.warn(Note(note), stacklevel=3)
        return None


def _flat(
    instance: Instance | RoutingInstance,
    places: np.ndarray,
    marks: np.ndarray,
    positions: Any,
    latlon: bool,
) -> tuple[dict[str, Any], np.ndarray]:
    """Returns a scene's points, axes and globe; and where some `marks` are in it."""
    globe = instance.geometry == "globe" or (latlon and positions is not None)
    weights = instance.weights.reshape(instance.n, -1)[:, 0]
    points, marks, axes = layout.flat(places, marks, globe, weights)
    if instance.distances is not None and positions is None:
        axes = ("laid out from the distances", "")
    return {"points": points, "axes": axes, "globe": globe}, marks


def _routes(report: RouteReport, positions: Any, latlon: bool) -> dict[str, Any]:
    instance = report.instance
    if positions is None:
        positions, latlon = instance.positions, instance.latlon
    if instance.distances is None:
        nodes = np.vstack([instance.depot, instance.points])
    elif positions is None:
        nodes = geometry.embed(instance.distances)
    else:
        nodes = node_positions(positions, instance.n_depots + instance.n, latlon)
    m = instance.n_depots
    parts, depots = _flat(instance, nodes[m:], nodes[:m], positions, latlon)
    places = np.vstack([depots, parts["points"]])
    paths = [report.nodes(row) for row in range(len(report.ids))]
    # An open route has a last leg of no length.
    outlines = [places[path if path[-1] < m else np.append(path, path[-1])] for path in paths]
    centers = [one[1 + ((one[1:-1] - one[0]) ** 2).sum(1).argmax()] for one in outlines]
    ends = [(1, len(one) - 2) for one in outlines]
    if (ways := report.ways) is not None:
        outlines = [_beside(way.line, places, True) for way in ways]
        ends = [(way.first, way.last) for way in ways]
    return parts | {
        "centers": np.array(centers),
        "outlines": outlines,
        "ends": np.array(ends),
        "depot": depots[0] if m == 1 else depots,
        "turns": report.order,
        "lengths": report.lengths,
        "moved": getattr(report, "moved", None),
    }


def _places(
    instance: Instance, solution: Solution, positions: Any, site_positions: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Returns where the points are, and where the centers and then any closed sites are."""
    closed = np.arange(0 if instance.sites is None else len(instance.sites))
    order = (
        closed
        if solution.sites is None
        else np.append(solution.sites, np.delete(closed, solution.sites))
    )
    if instance.distances is None:
        return instance.points, solution.centers if instance.sites is None else instance.sites[
            order
        ]
    matrix = instance.distances
    if instance.sites is None:
        places = (
            geometry.embed(matrix)
            if positions is None
            else layout.given("positions", positions, instance.n)
        )
        return places, places[solution.medoids]
    places = (
        layout.embed_by_sites(matrix)
        if positions is None
        else layout.given("positions", positions, instance.n)
    )
    if positions is not None and site_positions is not None:
        return places, layout.given("site_positions", site_positions, len(order))[order]
    nearest = np.argsort(matrix, axis=0)[
        : 1 + instance.n // len(order) // 4
    ]  # A site lies among these.
    return places, places[nearest].mean(axis=0)[order]


def _clusters(
    report: ClusterReport, positions: Any, latlon: bool, site_positions: Any
) -> dict[str, Any]:
    instance, k = report.instance.on_globe or report.instance, len(report.ids)
    places = _places(instance, report.plan, positions, site_positions)
    parts, marks = _flat(instance, *places, positions, latlon)
    points, axes, groups = parts["points"], parts["axes"], geometry.members(report.labels, k)
    areas = None
    if instance.shapes is not None and axes[0] in ("x", "longitude") and axes[1] != "weight":
        areas = [
            [_beside(ring, points, parts["globe"]) for ring in shapes.rings(shape)]
            for shape in shapes.merge(instance.shapes, [*groups, np.flatnonzero(report.labels < 0)])
        ]
    return parts | {
        "centers": marks[:k],
        "outlines": [
            layout.hull(points[rows] if len(rows) else marks[[group]])
            for group, rows in enumerate(groups)
        ],
        "spread": report.spread,
        "closed": None if instance.sites is None else marks[k:],
        "new": np.flatnonzero(~np.isin(report.ids, old)) if len(old := instance.standing) else None,
        "moved": report.moved,
        "areas": areas,
    }


def _beside(ring: np.ndarray, points: np.ndarray, globe: bool) -> np.ndarray:
    """Turns a ring by whole turns of the globe to where the points are drawn."""
    middle = (points[:, 0].min() + points[:, 0].max()) / 2
    return ring + np.array([360 * round((middle - ring[0, 0]) / 360), 0]) if globe else ring
