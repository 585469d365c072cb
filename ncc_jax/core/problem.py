"""The arrays that the compiled core works on."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

Values: TypeAlias = Any  # A NumPy array on the host, and a JAX array inside compiled code.

UNASSIGNED = -1
UNREACHABLE = 1e9  # Stands for an infinite distance; all others are at most about 1.


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """An instance scaled to about unit size and padded to N points and K clusters.

    Weights and limits are whole numbers, so that loads are exact. Padding weighs nothing, costs
    nothing and holds nothing.
    """

    points: Values  # (N, d) float32; with `distances`, d = 1 and a point's coordinate is its index
    weights: Values  # (N,) int32, summing to at most 2**30
    cost_weights: Values  # (N,) float32, positive with a mean of about 1
    capacity: Values  # (K,) int32
    min_load: Values  # (K,) int32
    fixed_centers: Values  # (K, d) float32, of which the first `n_fixed` count
    n: Values  # () int32, the points in use
    k: Values  # () int32, the clusters in use
    n_fixed: Values  # () int32
    curvature: Values  # () float32, one over the globe's squared diameter; zero on a plane
    distances: Values | None = None  # (N, N) float32, from a point to a center
    depot: Values | None = None  # (d,) float32, for vehicle routing
    median: bool = dataclasses.field(default=False, metadata={"static": True})

    @property
    def point_mask(self) -> Array:
        """(N,) true for the points in use."""
        return jnp.arange(self.weights.shape[-1]) < self.n

    @property
    def cluster_mask(self) -> Array:
        """(K,) true for the clusters in use."""
        return jnp.arange(self.capacity.shape[-1]) < self.k


class Candidates(NamedTuple):
    """The C nearest centers of each point, nearest first: the pairs that a scorer rates."""

    centers: Array  # (K, d)
    clusters: Array  # (N, C) int32, always below K
    squared: Array  # (N, C) float32 squared distances, finite
    mask: Array  # (N, C) false for padding: points beyond n, and columns beyond k


# A scorer is called once with the problem, which is where a network embeds the points. What it
# returns is called in every round, and gives the (N, C) log-probability of each pair.
Score = Callable[[Candidates], Array]
Scorer = Callable[[Problem], Score]
