"""Positions and legs as the routing kernels see them."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ncc_jax.core.kernel import look
from ncc_jax.model import geometry
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.prepare import pad_rows, padded_size
from ncc_jax.runtime.programs import on_cpu

_FINE = 1e8  # An extent at which rounding a leg changes nothing.
_COARSE = 1e5  # Up to this extent, float32 can follow the instance's own rounding.
_OFFSETS = {"none": 0.5, "nearest": 0.5, "up": 0.9999, "down": 0.0}


class Space(NamedTuple):
    """Nodes between which every leg is a whole number."""

    axes: tuple[Array, ...]  # two or three of (nodes,) float32
    offset: Array  # () added to a distance before it is rounded down

    def at(self, nodes: Array) -> list[Array]:
        """Returns the coordinates of one node or of several, axis by axis."""
        return [pick(axis, nodes) for axis in self.axes]

    def between(self, origin: list[Array], target: list[Array]) -> Array:
        """Returns the lengths of the legs between positions that come from `at`."""
        squared = sum(jnp.square(a - b) for a, b in zip(origin, target, strict=True))
        return jnp.floor(jnp.sqrt(squared) + self.offset)

    def leg(self, origin: Array, target: Array) -> Array:
        """Returns the length of the leg between two nodes."""
        return self.between(self.at(origin), self.at(target))


def pick(table: Array, rows: Array) -> Array:
    """Is `look` for one row or a few, of a table whose size is a power of two."""
    rows &= len(table) - 1  # The compiler sees that these are in range, and drops its own checks.
    if not jnp.ndim(rows):
        return look(table, rows)
    return table.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def coordinates(instance: RoutingInstance) -> np.ndarray:
    """Returns (n + 1, d) coordinates of the stops and then the depot, in the kernels' units.

    On the globe a leg is the chord, which at 1,000 km is 0.1% shorter than the arc.
    """
    points = geometry.cartesian(instance.stops, np.vstack([instance.points, instance.depot]))
    points = points - np.median(points, axis=0)
    extent = np.ptp(points, axis=0).max()
    if extent > (0 if instance.rounding == "none" else _COARSE):
        points = points / extent * _FINE
    return points


def slots(count: int) -> int:
    """Returns the padded size for `count` nodes. Padding costs the kernels next to nothing."""
    return padded_size(count, 2048, 4)


def to_space(instance: RoutingInstance, nodes: np.ndarray) -> Space:
    """Returns the padded space of (m, d) rows of `coordinates`."""
    axes = tuple(pad_rows(axis.astype(np.float32), slots(len(nodes))) for axis in nodes.T)
    return Space(*on_cpu((axes, np.float32(_OFFSETS[instance.rounding]))))


def nearest_nodes(nodes: np.ndarray, count: int) -> np.ndarray:
    """Returns (m, count) each node's nearest others, nearest first, repeated if they are few."""
    from scipy.spatial import KDTree

    found = KDTree(nodes).query(nodes, range(1, min(count + 1, len(nodes)) + 1))[1]
    if len(nodes) > 1:  # Among equal positions, a node need not come first in its own row.
        found = np.where(found == np.arange(len(nodes))[:, None], found[:, :1], found)[:, 1:]
    return found[:, np.arange(count) % found.shape[1]].astype(np.int32)
