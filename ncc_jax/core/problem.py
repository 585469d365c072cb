"""The arrays that the compiled core works on: points, limits and an objective."""

import dataclasses
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ncc_jax.core.kernel import Index, look
from ncc_jax.core.objective import OUTSIDE, VIOLATED, Objective, Values

UNASSIGNED = -1

_Tree = TypeVar("_Tree")


class Points(NamedTuple):
    """Every array with a row for each point. Padding weighs nothing and costs nothing."""

    positions: Values  # (N, d), as the objective's metric takes them
    weights: Values  # (N,) int32, summing to at most 2**30; or (N, R) for several measures
    cost_weights: Values  # (N,) float32, positive with a mean of about 1
    outlier_costs: Values | None = None  # (N,) float32


class Limits(NamedTuple):
    """Every array with a row for each cluster, and the arithmetic of loads. Padding holds nothing.

    The methods take NumPy and JAX arrays alike, and work on the limits of one cluster too. With
    several measures, limits, loads and prices have a last axis of R.
    """

    min_load: Values  # (K,) int32, or None in a program that needs none
    capacity: Values  # (K,) int32
    fixed_centers: Values  # (K, d), of which the first `Problem.n_fixed` count
    opening_costs: Values | None = None  # (K,) float32, for sites

    def violation(self, loads: Values) -> Values:
        """Returns by how much whole loads miss their limits."""
        xp = loads.__array_namespace__()
        over = xp.maximum(loads - self.capacity, 0)
        return over if self.min_load is None else xp.maximum(over, self.min_load - loads)

    def total_violation(self, loads: Values) -> Values:
        """Returns the summed violation, as a float because minimum loads can add up past int32."""
        missed = self.violation(loads).astype("float32")
        return (missed if missed.ndim < 2 else over_measures(missed)).sum()

    def excess(self, loads: Values) -> tuple[Values, Values]:
        """Returns how far loads are above the capacity, and above any minimum, as floats."""
        under = None if self.min_load is None else (loads - self.min_load).astype("float32")
        return (loads - self.capacity).astype("float32"), under

    def widen(self, below: Values, above: Values) -> "Limits":
        """Returns limits that allow so much less, and so much more."""
        least = None if self.min_load is None else self.min_load - below
        return self._replace(min_load=least, capacity=self.capacity + above)

    def admit(self, loads: Values) -> "Limits":
        """Returns limits that are just wide enough for `loads` too."""
        return self.widen((self.min_load - loads).clip(0), (loads - self.capacity).clip(0))

    def spare(self, total: Values) -> Values:
        """Returns how far a `total` weight is from the least or the most that all clusters hold."""
        least, most = (limit.sum(axis=0, dtype=float) for limit in (self.min_load, self.capacity))
        return np.minimum(most - total, total - least)

    def differs(self, other: "Limits") -> Values:
        """Says whether the limits on two clusters' loads are unlike."""
        return ((self.capacity != other.capacity) | (self.min_load != other.min_load)).any()


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """An instance scaled to about unit size and padded to N points and K clusters.

    Weights and limits are whole numbers, so that loads are exact.

    Where points may stay out, cluster 0 holds those. Its center is fixed at OUTSIDE, it has room
    for all, and it may be empty. Where centers are sites, each site is a cluster, an empty one is
    closed, and the first `n_fixed` must stay open.
    """

    points: Points
    limits: Limits
    objective: Objective
    n: Values  # () int32, the points in use
    k: Values  # () int32, the clusters in use
    n_fixed: Values  # () int32
    depot: Values | None = None  # (d,) float32, for vehicle routing
    free_count: Values | None = None  # () bool, for sites: whether more or fewer may open

    @property
    def outside(self) -> int:
        """The number of clusters that hold outliers: 0 or 1."""
        return int(self.points.outlier_costs is not None)

    @property
    def has_sites(self) -> bool:
        """Whether centers are chosen among sites."""
        return self.objective.center == "site"

    @property
    def shape(self) -> tuple[int, int, int]:
        """N, K and d."""
        size, d = self.points.positions.shape[-2:]
        return size, self.limits.fixed_centers.shape[-2], d

    @property
    def contrast(self) -> float:
        """How much a better solution saves, next to a plane. In many dimensions all are alike."""
        return 2 / self.shape[2] if self.shape[2] > 3 else 1.0

    @property
    def point_mask(self) -> Array:
        """(N,) true for the points in use."""
        return jnp.arange(self.shape[0]) < self.n

    @property
    def cluster_mask(self) -> Array:
        """(K,) true for the clusters in use."""
        return jnp.arange(self.shape[1]) < self.k

    def summed(self, amounts: Values) -> Values:
        """Adds up the measures of some loads, or of what they cost, if there are several."""
        return amounts if self.points.weights.ndim == 1 else over_measures(amounts)

    def for_measures(self, values: Values) -> Values:
        """Returns values for some clusters in a shape that broadcasts against their loads."""
        return values if self.points.weights.ndim == 1 else values[..., None]

    def squared(self, position: Array, targets: Array) -> Array:
        """Returns the squared distances from a (d,) position to (d, ...) others."""
        return self.objective.metric.squared(position, targets)

    def costs(self, row: Array, centers: Array) -> Array:
        """Returns what the point at `row` costs at (d, ...) centers."""
        squared = self.squared(look(self.points.positions, row), centers)
        costs = look(self.points.cost_weights, row) * self.objective.cost(squared)
        if (reach := self.objective.reach) is not None:
            # It goes on growing, so that a point out of all reach still prefers the nearest center.
            costs = jnp.where(squared > reach, 2 * VIOLATED * (1 + jnp.sqrt(squared)), costs)
        return self.unless_outside(row, centers, costs)

    def unless_outside(self, row: Array, centers: Array, costs: Array) -> Array:
        """Returns a point's `costs` at (d, ...) centers, but its own for staying out at OUTSIDE."""
        if self.points.outlier_costs is None:
            return costs
        return jnp.where(look(centers, 0) == OUTSIDE, look(self.points.outlier_costs, row), costs)

    def replace(self, **changes: Any) -> "Problem":
        """Returns a problem with some parts changed."""
        return dataclasses.replace(self, **changes)

    def part(self, rows: np.ndarray, ids: np.ndarray) -> "Problem":
        """Returns the problem of some points and the clusters with ascending `ids`, unpadded."""
        return self.replace(
            points=take(self.points, rows),
            limits=take(self.limits, ids),
            n=np.int32(len(rows)),
            k=np.int32(len(ids)),
            n_fixed=np.int32(np.searchsorted(ids, self.n_fixed)),
        )


def over_measures(amounts: Values) -> Values:
    """Sums over the last axis, in a form that a kernel can hold."""
    return sum((amounts[..., r] for r in range(1, amounts.shape[-1])), amounts[..., 0])


def row_of(tree: _Tree, index: Index) -> _Tree:
    """Returns one row of every array in a pytree, inside a kernel."""
    return jax.tree.map(lambda array: look(array, index), tree)


def take(tree: _Tree, rows: Any) -> _Tree:
    """Returns some rows of every array in a pytree, on the host."""
    return jax.tree.map(lambda array: array[rows], tree)
