"""Legs and durations as the routing kernels see them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.kernel import gather, pick
from ncc_jax.core.objective import Values


class EuclideanLegs(NamedTuple):
    """Nodes between which every leg is straight, and rounded to a whole number."""

    axes: tuple[Array, ...]  # two or three of (S,) float32
    offset: Array  # () added to a distance before it is rounded down

    def at(self, nodes: Array) -> list[Array]:
        """Returns the coordinates of one node or of several, axis by axis."""
        return [pick(axis, nodes) for axis in self.axes]

    def between(self, origin: list[Array], target: list[Array]) -> Array:
        """Returns the lengths of the legs between positions that come from `at`."""
        squared = sum(jnp.square(a - b) for a, b in zip(origin, target, strict=True))
        return jnp.floor(jnp.sqrt(squared) + self.offset)

    def length(self, origin: Array, target: Array) -> Array:
        """Returns the lengths of the legs between nodes."""
        return self.between(self.at(origin), self.at(target))


class MatrixLegs(NamedTuple):
    """Nodes whose legs stand in a table. They may differ by direction, and a detour may save."""

    table: Array  # (side * side or more,) float32, row by row, with the depot last
    side: Array  # ()
    rows: Array | None  # (S,) each node's row. By default its own, or the depot's beyond that.

    def length(self, origin: Array, target: Array) -> Array:
        """Returns the lengths of the legs between nodes."""
        row, column = (
            jnp.minimum(nodes, self.side - 1) if self.rows is None else pick(self.rows, nodes)
            for nodes in (origin, target)
        )
        return gather(self.table, row * self.side + column)


Legs = EuclideanLegs | MatrixLegs


class DurationLimit(NamedTuple):
    """What limits a route beside its load, in whole units of time.

    A forbidden leg takes longer than the limit. Without a working day, the others take no time.
    """

    service: Values  # (S,) int32
    limit: Values  # () int32
    rate: Values  # () float32, the time for a unit of length
    forbidden: Values  # () float32, the length of a forbidden leg, and of no other

    def time(self, legs: Array) -> Array:
        """Returns the time for legs of these lengths."""
        driving = jnp.ceil(legs * self.rate).astype(jnp.int32)
        return jnp.where(legs < self.forbidden, driving, self.limit + 1)
