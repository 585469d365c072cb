"""Clusters whose centroids follow each single move at once, and the exact price of such moves."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ncc_jax.core.cells import Cell, for_
from ncc_jax.core.kernel import look
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import Problem, row_of


class Neighbours(NamedTuple):
    """For each point the points whose clusters it may join, nearest first."""

    starts: Values  # (N + 1,) where each point's list begins
    rows: Values  # (E,)

    def pairs(self, n: int) -> np.ndarray:
        """Returns (2, e) each of `n` points beside each on its list, on the host."""
        tails = np.arange(n, dtype=np.int32).repeat(np.diff(self.starts[: n + 1]))
        return np.array([tails, self.rows[: len(tails)]])


class Members:
    """The clusters of all points.

    Attributes:
        labels: (N,)
        centers, pull, loads, sizes: (K, ...) with `pull` the summed cost weights.
        after, before: (N,) each cluster's points, as a ring.
        any: (K,) one point of each cluster.
    """

    def __init__(self, problem: Problem, labels: Array, centers: Array) -> None:
        size, width, _ = problem.shape
        self.problem, self.labels, self.centers = problem, Cell(labels), Cell(centers)
        self.pull = Cell(jnp.zeros(width, jnp.float32))
        self.loads = Cell(jnp.zeros_like(problem.limits.capacity))
        self.sizes, self.any = (Cell(jnp.zeros(width, jnp.int32)) for _ in range(2))
        self.after, self.before = (Cell(lax.iota(jnp.int32, size)) for _ in range(2))
        for_(problem.n)(lambda row: self._enter(row, look(labels, row)))

    def change(self, row: Array, cluster: Array, sign: int) -> Array:
        """Returns what a cluster's cost grows by if the point enters it, or with -1 leaves it."""
        problem, center = self.problem, self.centers[cluster]
        if problem.objective.center != "centroid":
            return sign * problem.costs(row, center)
        pull, point = self.pull[cluster], row_of(problem.points, row)
        lean = pull / jnp.maximum(pull + sign * point.cost_weights, 1e-4 * pull)
        lean = jnp.where(self.sizes[cluster] + sign > 0, lean, 0)
        lean = jnp.where(cluster < problem.n_fixed, 1, lean)
        if problem.objective.reach is None or sign < 0:
            return sign * problem.costs(row, center) * lean
        # The reach counts from where the centroid will be.
        cost = problem.costs(row, center + (1 - lean) * (point.positions - center))
        return cost / jnp.maximum(lean, 1e-6) if problem.objective.power == 2 else cost

    def replacement(self, row: Array, other: Array, cluster: Array) -> Array:
        """Returns what a cluster's inertia grows by if the point at `row` takes `other`'s place."""
        problem, center = self.problem, self.centers[cluster]
        new, old = row_of(problem.points, row), row_of(problem.points, other)
        p, q = new.cost_weights, old.cost_weights
        a, b = problem.squared(new.positions, center), problem.squared(old.positions, center)
        shift = (p - q) * (p * a - q * b) + p * q * problem.squared(new.positions, old.positions)
        saved = shift / jnp.maximum(self.pull[cluster] + p - q, p)
        return p * a - q * b - jnp.where(cluster < problem.n_fixed, 0, saved)

    def violation(self, cluster: Array, added: Array | int = 0) -> Array:
        """Returns by how much a cluster misses its limits with some weight `added`."""
        return row_of(self.problem.limits, cluster).total_violation(self.loads[cluster] + added)

    def move(self, row: Array, target: Array) -> None:
        """Moves the point at `row` into another cluster."""
        source, after, before = self.labels[row], self.after[row], self.before[row]
        self.after[before], self.before[after], self.any[source] = after, before, after
        self._book(row, source, -1)
        self._enter(row, target)

    def _enter(self, row: Array, cluster: Array) -> None:
        alone, some = self.sizes[cluster] == 0, self.any[cluster]
        before, after = jnp.where(alone, row, some), jnp.where(alone, row, self.after[some])
        self.after[before], self.before[after] = row, row
        self.after[row], self.before[row] = after, before
        self.labels[row], self.any[cluster] = cluster, row
        self._book(row, cluster, 1)

    def _book(self, row: Array, cluster: Array, sign: int) -> None:
        point = row_of(self.problem.points, row)
        held = jnp.where(self.sizes[cluster] > 0, self.pull[cluster], 0)  # Rounding leaves some.
        pull = jnp.maximum(held + sign * point.cost_weights, 1e-7)
        self.pull[cluster] = pull
        self.loads[cluster] += sign * point.weights
        self.sizes[cluster] += sign
        if self.problem.objective.center == "centroid":
            center = self.centers[cluster]
            stays = (cluster < self.problem.n_fixed) | (self.sizes[cluster] == 0)
            step = jnp.where(stays, 0, sign * point.cost_weights / pull)
            self.centers[cluster] = center + step * (point.positions - center)
