"""A solution laid out flat and coloured, for the plot and the map to draw."""

import dataclasses
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.io.tables import shapes
from ncc_jax.model import check, geometry
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance, node_positions
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.model.solution import Solution
from ncc_jax.pictures import layout
from ncc_jax.pictures.colours import colours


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
        unit: of distances, with a space before it; empty if it is unknown.
        depot: (2,), for routes only.
        turns: (n,) each stop's place on its route, for routes only.
        lengths: (k,) for routes only.
        spread: the distances to the centers, for clusters only.
        closed: (m, 2) the sites that stay closed, where there are sites.
        moved: (n,) whether a point has left its previous cluster, if there is one.
        areas: for polygons, the rings of each group's merged outline, and last the outliers'.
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
    unit: str = ""
    depot: np.ndarray | None = None
    turns: np.ndarray | None = None
    lengths: np.ndarray | None = None
    spread: geometry.Spread | None = None
    closed: np.ndarray | None = None
    moved: np.ndarray | None = None
    areas: list[list[np.ndarray]] | None = None

    @property
    def group(self) -> str:
        """What a group is called."""
        return "cluster" if self.depot is None else "route"

    @property
    def first(self) -> int:
        """The number of the first group, as in the files that are written."""
        return 0 if self.depot is None else 1

    @property
    def is_to_scale(self) -> bool:
        """Whether lengths in the picture are true."""
        return self.axes in (("x", "y"), ("longitude", "latitude"))


def scene(
    instance: Instance | RoutingInstance,
    solution: Solution | RoutingSolution,
    positions: Any = None,
    latlon: bool = False,
    site_positions: Any = None,
) -> Scene:
    """Lays a solution out. The last three arguments place the points and sites of a matrix."""
    labels, k = solution.labels, len(solution.loads)
    if (
        isinstance(instance, Instance) != isinstance(solution, Solution)
        or len(labels) != instance.n
    ):
        raise InputError(f"The solution does not belong to {instance}.")
    stops = instance.stops if isinstance(instance, RoutingInstance) else instance
    if isinstance(instance, RoutingInstance) and positions is None:
        positions, latlon = instance.positions, instance.latlon
    globe = instance.geometry == "globe" or (latlon and positions is not None)
    unit = " km" * (instance.geometry == "globe")
    if isinstance(solution, RoutingSolution):
        assert isinstance(instance, RoutingInstance)
        parts, sites = _routes(instance, solution, positions, globe, unit), None
    else:
        places, sites = _places(stops, solution, positions, site_positions), solution.sites
        parts = _clusters(stops, solution, *places, globe, unit)
    if instance.distances is not None and positions is None:
        parts["axes"] = ("laid out from the distances", "")
    loads, least, most = (one.reshape(k, -1) for one in (solution.loads, *stops.limits(k, sites)))
    colors = colours(parts["points"][labels >= 0], labels[labels >= 0], parts["centers"])
    parts |= {"weights": stops.measures, "loads": loads, "least": least, "most": most}
    return Scene(labels=labels, colors=colors, globe=globe, unit=unit, **parts)


def _routes(
    instance: RoutingInstance, solution: RoutingSolution, positions: Any, globe: bool, unit: str
) -> dict[str, Any]:
    if instance.distances is None:
        nodes = np.vstack([instance.depot, instance.points])
    elif positions is None:
        nodes = geometry.embed(instance.distances)
    else:
        nodes = node_positions(positions, instance.n, globe)
    points, (depot,), axes = layout.flat(nodes[1:], nodes[:1], globe, instance.weights)
    outlines = [np.vstack([depot, points[route], depot]) for route in solution.routes]
    return {
        "points": points,
        "centers": np.array([path[((path - depot) ** 2).sum(1).argmax()] for path in outlines]),
        "outlines": outlines,
        "axes": axes,
        "headline": (
            f"{instance.n:,} stops on {solution.vehicles:,} routes, length "
            f"{figure(solution.length)}{unit}"
        ),
        "depot": depot,
        "turns": solution.order,
        "lengths": solution.lengths,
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
    instance: Instance,
    solution: Solution,
    places: np.ndarray,
    sites: np.ndarray,
    globe: bool,
    unit: str,
) -> dict[str, Any]:
    points, marks, axes = layout.flat(places, sites, globe, instance.measures[:, 0])
    k, groups = solution.k, geometry.members(solution.labels, solution.k)
    out = np.flatnonzero(solution.labels < 0)
    headline = (
        f"{instance.n - len(out):,} points in {k:,} clusters"
        + f" and {len(out):,} left out" * bool(len(out))
    )
    headline += f", cost {figure(solution.cost)}"
    if instance.opening_costs is None and instance.outlier_cost is None:
        headline += unit + "²" * (bool(unit) and instance.objective == "inertia")
    if solution.moved is not None:
        headline += f", {solution.moved:.1%} moved"
    areas = None
    if instance.shapes is not None and axes[0] in ("x", "longitude") and axes[1] != "weight":
        areas = [
            [_beside(ring, points, globe) for ring in shapes.rings(shape)]
            for shape in shapes.merge(instance.shapes, [*groups, out])
        ]
    return {
        "points": points,
        "centers": marks[:k],
        "outlines": [layout.hull(points[rows]) for rows in groups],
        "axes": axes,
        "headline": headline,
        "spread": geometry.spread(instance, solution),
        "closed": None if instance.sites is None else marks[k:],
        "moved": None
        if instance.previous is None
        else check.moved_points(instance, solution.labels),
        "areas": areas,
    }


def _beside(ring: np.ndarray, points: np.ndarray, globe: bool) -> np.ndarray:
    """Turns a ring by whole turns of the globe to where the points are drawn."""
    middle = (points[:, 0].min() + points[:, 0].max()) / 2
    return ring + np.array([360 * round((middle - ring[0, 0]) / 360) * globe, 0])


def figure(value: float) -> str:
    """Writes a number with six or more digits, and without an exponent where it has up to twelve.

    >>> figure(1234567.8), figure(0.25), figure(1000.0)
    ('1,234,568', '0.25', '1,000')
    """
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"
