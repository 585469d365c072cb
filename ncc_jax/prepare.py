"""Scales and pads an instance for the compiled core."""

import dataclasses

import numpy as np

from ncc_jax.core.problem import UNREACHABLE, Problem
from ncc_jax.model import geometry
from ncc_jax.model.instance import Instance
from ncc_jax.model.units import whole_units


@dataclasses.dataclass(frozen=True)
class Frame:
    """The origin and the length that the core takes as 0 and 1."""

    instance: Instance
    origin: np.ndarray
    extent: float

    @classmethod
    def of(cls, instance: Instance) -> "Frame":
        """Returns the frame in which the points and fixed centers span about one unit."""
        if instance.geometry == "matrix":
            return cls(instance, np.zeros(1), 1.0)
        points = geometry.cartesian(instance, instance.points)
        # float32 is finest near zero, so zero goes where most points are.
        origin = np.median(points[:: 1 + len(points) // 10_000], axis=0)
        if instance.fixed_centers is not None:
            points = np.vstack([points, geometry.cartesian(instance, instance.fixed_centers)])
        return cls(instance, origin, float(np.ptp(points, axis=0).max()) or 1.0)

    def scaled(self, positions: np.ndarray) -> np.ndarray:
        """Returns (..., d) positions in the instance's units as the core's coordinates."""
        offsets = geometry.cartesian(self.instance, positions) - self.origin
        return (offsets / self.extent).astype(np.float32)


def to_problem(instance: Instance, k: int, depot: np.ndarray | None = None) -> Problem:
    """Returns `instance` with `k` clusters as NumPy arrays for the core.

    Args:
        depot: (d,) a routing depot, in the instance's coordinates.
    """
    frame = Frame.of(instance)
    units = whole_units(instance.weights, *instance.limits(k))
    pull = np.ones(instance.n) if instance.cost_weights is None else instance.cost_weights
    fixed = instance.points[:0] if instance.fixed_centers is None else instance.fixed_centers
    on_globe = instance.geometry == "globe"
    problem = Problem(
        points=frame.scaled(instance.points),
        weights=units.weights.astype(np.int32),
        # A point that costs nothing should still prefer a center near it.
        cost_weights=np.maximum(pull / pull.mean(), 1e-6).astype(np.float32),
        capacity=units.most.astype(np.int32),
        min_load=units.least.astype(np.int32),
        fixed_centers=frame.scaled(fixed),
        n=np.int32(instance.n),
        k=np.int32(k),
        n_fixed=np.int32(len(fixed)),
        curvature=np.float32((frame.extent / (2 * geometry.EARTH_RADIUS)) ** 2 if on_globe else 0),
        distances=None if instance.distances is None else _scaled_matrix(instance.distances),
        depot=None if depot is None else frame.scaled(np.asarray(depot, np.float64)),
        median=instance.objective == "median",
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


def pad_rows(values: np.ndarray, size: int, fill: int = 0) -> np.ndarray:
    """Returns `values` cut or padded to `size` rows."""
    result = np.full((size, *values.shape[1:]), fill, values.dtype)
    result[: len(values)] = values[:size]
    return result


def pad_problem(problem: Problem, points: int, clusters: int) -> Problem:
    """Returns `problem` with room for that many points and clusters."""
    return dataclasses.replace(
        problem,
        points=pad_rows(problem.points, points),
        weights=pad_rows(problem.weights, points),
        cost_weights=pad_rows(problem.cost_weights, points),
        capacity=pad_rows(problem.capacity, clusters),
        min_load=pad_rows(problem.min_load, clusters),
        fixed_centers=pad_rows(problem.fixed_centers, clusters),
    )


def _scaled_matrix(matrix: np.ndarray) -> np.ndarray:
    n = len(matrix)
    side = min(padded_size(n, 256), -(-n // 2048) * 2048)  # Doubling a large side wastes memory.
    scaled = np.zeros((side, side), np.float32)
    longest = matrix.max(where=np.isfinite(matrix), initial=0) or 1.0
    np.divide(matrix, longest, out=scaled[:n, :n], casting="same_kind")
    return np.minimum(scaled, UNREACHABLE, out=scaled)
