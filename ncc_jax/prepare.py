"""The one bridge from an instance to the compiled core: scales it, and pads it."""

import dataclasses
from typing import Any, TypeVar

import jax
import numpy as np

from ncc_jax.core.objective import OUTSIDE, UNREACHABLE, Globe, Matrix, Metric, Objective, Plane
from ncc_jax.core.problem import Limits, Points, Problem
from ncc_jax.model import geometry
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.units import whole_units

_Tree = TypeVar("_Tree")
_RULES: dict[str, Any] = {
    "inertia": (2, "centroid"),
    "median": (1, "medoid"),
    "centered": (1, "centroid"),
}
_NO_ROUTE = 1e3  # Finite distances are cut off here, in units of the longest real one.
_MOST_OVERHEAD = 1e5  # An opening or an outlier that costs more would outweigh a forbidden pair.
_REACH_MARGIN = 3e-7  # of the extent, by which float32 may misjudge a distance


@dataclasses.dataclass(frozen=True)
class Frame:
    """The origin and the length that the core takes as 0 and 1."""

    instance: Instance
    origin: np.ndarray
    extent: float

    @classmethod
    def of(cls, instance: Instance) -> "Frame":
        """Returns the frame in which the points and fixed centers span about one unit."""
        if (matrix := instance.distances) is not None:
            return cls(instance, np.zeros(1), geometry.longest(matrix))
        points = geometry.cartesian(instance, instance.stored_points)
        # float32 is finest near zero, so zero goes where most points are.
        step = 1 + max(len(points) // 10_000, points.size // 2**18)
        origin = np.median(points[::step].astype(float), axis=0)
        points = np.array([points.min(axis=0), points.max(axis=0)], float)
        for places in (instance.fixed_centers, instance.sites):
            if places is not None:
                points = np.vstack([points, geometry.cartesian(instance, places)])
        return cls(instance, origin, float(np.ptp(points, axis=0).max()) or 1.0)

    def scale(self, positions: np.ndarray) -> np.ndarray:
        """Returns (..., d) positions in the instance's units as the core's metric takes them."""
        if self.instance.distances is not None:
            return positions.astype(np.int32)
        offsets = geometry.cartesian(self.instance, positions) - self.origin
        return (offsets / self.extent).astype(np.float32)

    def points(self, size: int) -> np.ndarray:
        """Returns the instance's own points scaled, and padded to `size` rows."""
        given = self.instance.stored_points
        scaled = np.zeros((size, *(first := self.scale(given[:1])).shape[1:]), first.dtype)
        for rows in geometry.in_blocks(np.arange(len(given)), self.instance.d):
            scaled[rows] = self.scale(given[rows])
        return scaled

    def metric(self) -> Metric:
        """Returns how the core measures between scaled positions."""
        if (matrix := self.instance.distances) is not None:
            table = np.zeros([_table_side(side) for side in matrix.shape], np.float32)
            reach = geometry.reach(self.instance)
            for start in range(0, len(matrix), 256):
                block = matrix[start : start + 256]
                scaled = np.minimum(block, _NO_ROUTE * self.extent) / self.extent
                used = table[start : start + len(block), : matrix.shape[1]]
                used[...] = np.where(block <= reach, scaled, UNREACHABLE)
            return Matrix(table)
        if self.instance.geometry == "globe":
            return Globe(np.float32((self.extent / (2 * geometry.EARTH_RADIUS)) ** 2))
        return Plane()


def to_problem(
    instance: Instance, k: int, depot: np.ndarray | None = None, room: tuple[int, int] | None = None
) -> Problem:
    """Returns `instance` with `k` clusters, or with all its `k` sites, as arrays for the core.

    Args:
        depot: (d,) a routing depot, in the instance's coordinates.
        room: the points and the clusters to pad to, if not the usual.
    """
    frame, ids = Frame.of(instance), cluster_ids(instance, k)
    size, clusters = room or (padded_size(instance.n, 256), padded_size(len(ids), 16))
    power, rule = _RULES[instance.objective]
    pull = np.ones(instance.n) if instance.cost_weights is None else instance.cost_weights
    # A point that costs nothing should still prefer a center near it.
    shares, real = np.maximum(pull / pull.mean(), 1e-6), ids[ids != OUTLIER]
    opening, leaving = _overheads(instance, cost_unit(instance, frame), shares, k)
    weights, least, most = _whole_amounts(instance, k)
    fixed = instance.stored_points[:0] if instance.fixed_centers is None else instance.fixed_centers
    centers = frame.scale(fixed if instance.sites is None else instance.sites[real])
    limits = Limits(least[real], most[real], centers, None if opening is None else opening[real])
    if leaving is not None:
        limits = jax.tree.map(lambda rows: np.insert(rows, 0, 0, axis=0), limits)
        limits.capacity[0], limits.fixed_centers[0] = weights.sum(axis=0), OUTSIDE
    reach = None
    if instance.max_distance is not None and instance.distances is None:
        reach = np.float32(min(instance.max_distance / frame.extent + _REACH_MARGIN, 1e3) ** 2)
    return Problem(
        Points(frame.points(size), *pad_rows((weights, shares.astype(np.float32), leaving), size)),
        pad_rows(limits, clusters),
        Objective(frame.metric(), power, rule if instance.sites is None else "site", reach),
        n=np.int32(instance.n),
        k=np.int32(len(ids)),
        n_fixed=np.int32(len(fixed) + instance.n_required + (leaving is not None)),
        depot=None if depot is None else frame.scale(np.asarray(depot, np.float64)),
        free_count=None if instance.sites is None else np.bool_(instance.k is None),
    )


def cost_unit(instance: Instance, frame: Frame | None = None) -> float:
    """Returns what a cost of 1 in the core is in the instance's units."""
    pull = 1.0 if instance.cost_weights is None else float(instance.cost_weights.mean())
    return (frame or Frame.of(instance)).extent ** _RULES[instance.objective][0] * pull


def cluster_ids(instance: Instance, k: int) -> np.ndarray:
    """Returns the instance's label for each cluster of the core: outliers, required sites, rest."""
    ids = np.arange(k)
    if instance.required_sites is not None:
        ids = np.append(instance.required_sites, np.setdiff1d(ids, instance.required_sites))
    return ids if instance.outlier_cost is None else np.append(OUTLIER, ids)


def to_core_labels(instance: Instance, labels: np.ndarray, k: int) -> np.ndarray:
    """Returns the core's cluster for each of the instance's labels."""
    ids, clusters = cluster_ids(instance, k), np.zeros(k + 1, np.int32)
    clusters[ids] = np.arange(len(ids))
    return clusters[labels]


def with_safe_reach(problem: Problem) -> Problem:
    """Returns `problem` with a reach that surely holds in float64, and may forbid its very edge."""
    reach = max(np.sqrt(float(problem.objective.reach or 0)) - 3 * _REACH_MARGIN, 0) ** 2
    return problem.replace(
        objective=dataclasses.replace(problem.objective, reach=np.float32(reach))
    )


def _whole_amounts(instance: Instance, k: int) -> list[np.ndarray]:
    """Returns the weights, the minimum loads and the capacities, each measure in its own unit."""
    least, most = (limit.reshape(k, -1).T for limit in instance.limits(k))
    units = zip(*map(whole_units, instance.measures.T, least, most), strict=True)
    amounts, measures = [np.column_stack(one) for one in units], instance.weights.shape[1:]
    totals = np.maximum(amounts[0].sum(axis=0), 1)
    factors = totals.max() // totals  # Like totals let the measures' violations be added up.
    return [(one * factors).astype(np.int32).reshape(-1, *measures) for one in amounts]


def ample_cost(n: int, k: int) -> float:
    """Returns more than moving one point can save, in the core's units, for a cost weight of 1."""
    return 4 * (4 + n / k)


def _overheads(instance: Instance, unit: float, pull: np.ndarray, k: int) -> tuple[Any, Any]:
    """Returns the opening and the outlier costs in the core's `unit`, or None for either.

    Costs far above any saving only say "as seldom as can be". They are scaled down, which leaves
    float32 some digits for the distances. The cheapest sets that scale, and never the dearest.
    """
    opening, leaving, top = instance.opening_costs, instance.outlier_cost, 0.0
    dear = float(np.clip(instance.n, _MOST_OVERHEAD / 16, _MOST_OVERHEAD / 4))
    if opening is not None:
        if opening.any():
            unit = max(unit, opening[opening > 0].min() / dear)
        opening = _without_gap(opening / unit, dear)
        top = float(opening.max())
    if leaving is not None:
        ample = ample_cost(instance.n, instance.k or k) + 2 * top
        cheapest = (leaving / np.maximum(pull, 1)).min(where=leaving > 0, initial=np.inf)
        unit = max(unit, cheapest / ample) if leaving.any() else unit
        leaving = _without_gap(leaving / unit, max(dear, ample))
    return opening, leaving


def _without_gap(costs: np.ndarray, dear: float) -> np.ndarray:
    """Brings the costs above `dear` down to the others, in proportion, and cuts off the rest."""
    is_dear = costs > dear
    if is_dear.any():
        lowest = max(dear, 16 * costs.max(where=~is_dear, initial=0))
        costs = np.where(is_dear, costs * min(lowest / costs[is_dear].min(), 1), costs)
    return np.minimum(costs, _MOST_OVERHEAD).astype(np.float32)


def padded_size(count: int, smallest: int, factor: int = 2) -> int:
    """Returns the first of `smallest` times a power of `factor` that holds `count`.

    >>> padded_size(200, 256), padded_size(2019, 256)
    (256, 2048)
    """
    while smallest < count:
        smallest *= factor
    return smallest


def list_room(entries: int) -> int:
    """Returns the padded size of lists of pairs: generous while that takes little memory."""
    return padded_size(entries, 2**16, 8) if entries <= 2**22 else padded_size(entries, 2**23)


def pad_rows(tree: _Tree, size: int, fill: int = 0) -> _Tree:
    """Returns an array, or each array of a pytree, cut or padded to `size` rows."""

    def pad(values: np.ndarray) -> np.ndarray:
        result = np.full((size, *values.shape[1:]), fill, values.dtype)
        result[: len(values)] = values[:size]
        return result

    return jax.tree.map(pad, tree)


def pad_problem(problem: Problem, points: int, clusters: int) -> Problem:
    """Returns `problem` with room for that many points and clusters."""
    return problem.replace(
        points=pad_rows(problem.points, points), limits=pad_rows(problem.limits, clusters)
    )


def _table_side(count: int) -> int:
    return min(padded_size(count, 256), -(-count // 2048) * 2048)  # Doubling wastes much memory.
