"""The one bridge from an instance to the compiled core: scales it, and pads it."""

import dataclasses
from typing import Any, TypeVar

import jax
import numpy as np

from ncc_jax.core.objective import UNREACHABLE, Globe, Metric, Objective, Plane, Table
from ncc_jax.core.problem import Limits, Points, Problem
from ncc_jax.model import geometry
from ncc_jax.model.instance import Instance
from ncc_jax.model.units import whole_units

_Tree = TypeVar("_Tree")
_RULES: dict[str, Any] = {"inertia": (2, "centroid"), "median": (1, "medoid")}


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
            return cls(instance, np.zeros(1), matrix.max(where=np.isfinite(matrix), initial=0) or 1)
        points = geometry.cartesian(instance, instance.points)
        # float32 is finest near zero, so zero goes where most points are.
        origin = np.median(points[:: 1 + len(points) // 10_000], axis=0)
        if instance.fixed_centers is not None:
            points = np.vstack([points, geometry.cartesian(instance, instance.fixed_centers)])
        return cls(instance, origin, float(np.ptp(points, axis=0).max()) or 1.0)

    def scale(self, positions: np.ndarray) -> np.ndarray:
        """Returns (..., d) positions in the instance's units as the core's metric takes them."""
        if self.instance.distances is not None:
            return positions.astype(np.int32)
        offsets = geometry.cartesian(self.instance, positions) - self.origin
        return (offsets / self.extent).astype(np.float32)

    def metric(self) -> Metric:
        """Returns how the core measures between scaled positions."""
        if (matrix := self.instance.distances) is not None:
            table = np.zeros([_table_side(side) for side in matrix.shape], np.float32)
            used = table[: len(matrix), : matrix.shape[1]]
            np.divide(matrix, self.extent, out=used, casting="same_kind")
            return Table(np.minimum(table, UNREACHABLE, out=table))
        if self.instance.geometry == "globe":
            return Globe(np.float32((self.extent / (2 * geometry.EARTH_RADIUS)) ** 2))
        return Plane()


def to_problem(instance: Instance, k: int, depot: np.ndarray | None = None) -> Problem:
    """Returns `instance` with `k` clusters as NumPy arrays for the core.

    Args:
        depot: (d,) a routing depot, in the instance's coordinates.
    """
    frame = Frame.of(instance)
    units = whole_units(instance.weights, *instance.limits(k))
    pull = np.ones(instance.n) if instance.cost_weights is None else instance.cost_weights
    fixed = instance.points[:0] if instance.fixed_centers is None else instance.fixed_centers
    problem = Problem(
        Points(
            frame.scale(instance.points),
            units.weights.astype(np.int32),
            # A point that costs nothing should still prefer a center near it.
            np.maximum(pull / pull.mean(), 1e-6).astype(np.float32),
        ),
        Limits(units.least.astype(np.int32), units.most.astype(np.int32), frame.scale(fixed)),
        Objective(frame.metric(), *_RULES[instance.objective]),
        n=np.int32(instance.n),
        k=np.int32(k),
        n_fixed=np.int32(len(fixed)),
        depot=None if depot is None else frame.scale(np.asarray(depot, np.float64)),
    )
    return pad_problem(problem, padded_size(instance.n, 256), padded_size(k, 16))


def padded_size(count: int, smallest: int, factor: int = 2) -> int:
    """Returns the first of `smallest` times a power of `factor` that holds `count`.

    >>> padded_size(200, 256), padded_size(2019, 256)
    (256, 2048)
    """
    while smallest < count:
        smallest *= factor
    return smallest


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
