"""A solution laid out flat and coloured, for the plot and the map to draw."""

import dataclasses
from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.model import geometry, validate
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.model.solution import Solution

PALETTE = (
    *("#1f63c6", "#f08a00", "#1a9641", "#d7191c", "#8e44c9", "#12b5cb"),
    *("#7f4f24", "#f06eb5", "#a3b500", "#33384a", "#c9a100", "#0b7a75"),
)
_SAMPLE = 20_000
_LANDMARKS = 300


@dataclasses.dataclass(frozen=True)
class Scene:
    """What there is to draw. Positions are (x, y), or (longitude, latitude) on the globe.

    Attributes:
        points: (n, 2).
        weights: (n,).
        labels: (n,) each point's group: its cluster or route.
        centers: (k, 2), where a group is marked.
        outlines: for each group its convex hull, or its route from the depot and back.
        loads, least, most: (k,) each group's load and its limits.
        colors: each group's colour.
        depot: (2,), for routes only.
        turns: (n,) each stop's place on its route, for routes only.
        globe: whether positions are degrees.
        axes: what the two directions mean.
        headline: the result in a line.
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
    depot: np.ndarray | None
    turns: np.ndarray | None
    globe: bool
    axes: tuple[str, str]
    headline: str

    @property
    def group(self) -> str:
        """What a group is called."""
        return "cluster" if self.depot is None else "route"

    @property
    def first(self) -> int:
        """The number of the first group, as in the files that are written."""
        return 0 if self.depot is None else 1


def scene(
    instance: Instance | RoutingInstance,
    solution: Solution | RoutingSolution,
    positions: Any = None,
    latlon: bool = False,
) -> Scene:
    """Lays a solution out. `positions` and `latlon` place the points of a distance matrix."""
    labels, k = solution.labels, len(solution.loads)
    if (
        isinstance(instance, Instance) != isinstance(solution, Solution)
        or len(labels) != instance.n
    ):
        raise InputError(f"The solution does not belong to {instance}.")
    stops = instance.stops if isinstance(instance, RoutingInstance) else instance
    globe = instance.geometry == "globe" or (latlon and positions is not None)
    order = solution.order if isinstance(solution, RoutingSolution) else None
    if isinstance(solution, RoutingSolution):
        assert isinstance(instance, RoutingInstance)
        points, (depot,), axes = _flat(instance.points, instance.depot[None], globe, stops.weights)
        outlines = [np.vstack([depot, points[route], depot]) for route in solution.routes]
        centers = np.array([path[((path - depot) ** 2).sum(1).argmax()] for path in outlines])
        headline = f"{instance.n:,} stops on {k:,} routes, length {figure(solution.length)}"
        headline += " km" * globe
    else:
        places, sites = stops.points, solution.centers
        if stops.distances is not None:
            places = _embed(stops.distances) if positions is None else _given(positions, stops.n)
            sites = places[solution.medoids]
        points, centers, axes = _flat(places, sites, globe, stops.weights)
        if stops.distances is not None and positions is None:
            axes = ("laid out from the distances", "")
        depot, outlines = None, [_hull(points[rows]) for rows in geometry.members(labels, k)]
        headline = f"{instance.n:,} points in {k:,} clusters, cost {figure(solution.cost)}"
        if instance.geometry == "globe":
            headline += " km²" if stops.objective == "inertia" else " km"
    least, most = stops.limits(k)
    colors = colours(points, labels, centers)
    return Scene(
        *(points, stops.weights, labels, centers, outlines, solution.loads, least, most, colors),
        *(depot, order, globe, axes, headline),
    )


def figure(value: float) -> str:
    """Writes a number with six or more digits, and without an exponent where it has up to twelve.

    >>> figure(1234567.8), figure(0.25), figure(1000.0)
    ('1,234,568', '0.25', '1,000')
    """
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"


def colours(points: np.ndarray, labels: np.ndarray, centers: np.ndarray) -> list[str]:
    """Gives each group the colour that is least like those of the groups around it."""
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in PALETTE]) * (1.0, 1.3, 0.8)
    likeness = np.exp(-np.linalg.norm(rgb[:, None] - rgb, axis=-1) / 35)
    neighbours = _neighbours(points, labels, centers)
    chosen = np.full(len(centers), -1)
    uses = np.zeros(len(PALETTE))
    for group in np.argsort([-len(near) for near in neighbours], kind="stable"):
        near = neighbours[group]
        beyond = set().union(*(neighbours[other] for other in near)) - near
        taken, further = chosen[list(near)], chosen[list(beyond)]
        clash = likeness[:, taken[taken >= 0]].sum(axis=1)
        clash += 0.1 * likeness[:, further[further >= 0]].max(axis=1, initial=0)
        # Among colours that do not clash, a little-used one keeps the picture varied, and the
        # palette's first ones are the clearest.
        wear = 0.05 * (uses - uses.min()) / (1 + np.ptp(uses))
        chosen[group] = np.argmin(clash + wear + 0.002 * np.arange(len(PALETTE)))
        uses[chosen[group]] += 1
    return [PALETTE[index] for index in chosen]


def _neighbours(points: np.ndarray, labels: np.ndarray, centers: np.ndarray) -> list[set[int]]:
    """Returns for each group those that have a point, or their center, next to one of its own."""
    from scipy.spatial import KDTree

    k = len(centers)
    sample = np.random.default_rng(0).permutation(len(points))[: max(_SAMPLE, 30 * k)]
    neighbours: list[set[int]] = [set() for _ in range(k)]
    for places, groups in ((points[sample], labels[sample]), (centers, np.arange(k))):
        ranks = range(1, min(7, len(places)) + 1)
        near = groups[KDTree(places).query(places, list(ranks))[1]]
        for pair in np.unique(groups[:, None] * k + near).tolist():
            neighbours[pair // k].add(pair % k)
            neighbours[pair % k].add(pair // k)
    return neighbours


def _flat(
    points: np.ndarray, sites: np.ndarray, globe: bool, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[str, str]]:
    """Returns (n, d) points and (m, d) sites in two dimensions, and the names of those."""
    both, n = np.vstack([points, sites]), len(points)
    if globe:
        # The picture's edge goes in the widest gap, so that longitude 180 may run through it.
        east = np.sort((both[:, 1] + 180) % 360 - 180)
        gaps = np.diff(east, prepend=east[-1] - 360)
        edge = east[gaps.argmax()] - gaps.max() / 2
        flat = np.column_stack([edge + (both[:, 1] - edge) % 360, both[:, 0]])
        axes = ("longitude", "latitude")
    elif both.shape[1] == 1:
        flat = np.column_stack([both, np.append(weights, np.zeros(len(sites)))])
        axes = ("x", "weight")
    elif both.shape[1] == 2:
        flat, axes = both, ("x", "y")
    else:
        both = both - points.mean(axis=0)
        flat = both @ np.linalg.eigh(both[:n].T @ both[:n])[1][:, :-3:-1]
        axes = ("first principal axis", "second principal axis")
    return flat[:n], flat[n:], axes


def _given(positions: Any, n: int) -> np.ndarray:
    places = validate.coordinates("positions", positions)
    if len(places) != n:
        raise InputError(f"positions has {len(places)} rows, but there are {n} points.")
    return places


def _embed(matrix: np.ndarray) -> np.ndarray:
    """Returns (n, 2) positions whose distances are like the matrix's, by landmark scaling."""
    marks = np.unique(np.linspace(0, len(matrix) - 1, _LANDMARKS).astype(int))
    if len(marks) == 1:
        return np.zeros((1, 2))
    apart = np.minimum(matrix[:, marks], matrix[marks].T)
    squared = np.minimum(apart, 1.5 * apart[np.isfinite(apart)].max(initial=0)) ** 2
    offsets = squared - squared[marks].mean(axis=0)
    spread, directions = np.linalg.eigh(-(offsets[marks] - offsets[marks].mean(1)[:, None]) / 2)
    scale = np.sqrt(np.maximum(spread[-2:], 1e-9 * abs(spread[-1]) + 1e-300))
    return (-offsets @ directions[:, -2:] / (2 * scale))[:, ::-1]


def _hull(points: np.ndarray) -> np.ndarray:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return points[ConvexHull(points - points[0]).vertices]
    except QhullError:  # The points lie on one line.
        return points[np.lexsort(points.T)[[0, -1]]]
