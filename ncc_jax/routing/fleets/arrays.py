"""A fleet's problem as the kernel gets it.

Places 0 to n - 1 are the stops. The depots follow, and last the end of open routes. Loads and times
are whole numbers. What an instance does not use is None.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.kernel import look, pick
from ncc_jax.core.objective import Values
from ncc_jax.core.records import Records
from ncc_jax.routing.fleets.segments import Segment


class Table(NamedTuple):
    """Legs row by row. With both directions, all legs at one stop lie side by side."""

    onward: Any
    back: Any  # the transpose


class Stops(NamedTuple):
    """(S,) arrays; in the kernel, columns."""

    deliveries: tuple[Any, ...]  # for each measure. The number of stops may be one.
    pickups: tuple[Any, ...] | None
    visit: Segment | None
    required: Any
    needs: Any  # where a stop's row of `suits` begins
    home: Any  # the kind that it is locked to or had before, or -1
    previous: Any  # the kind that it had before, or -1
    moving: Any  # what it weighs if it leaves that


class Kinds(NamedTuple):
    """(K,) arrays; in the kernel, columns."""

    capacity: tuple[Any, ...]  # for each measure
    day: Any  # the longest duration
    distance_cost: Any
    time_cost: Any
    fixed_cost: Any
    start: Any  # a place
    end: Any
    opens: Any
    closes: Any

    @property
    def shift(self) -> Segment:
        """The segment of either end of one kind's route."""
        return Segment(jnp.int32(0), jnp.int32(0), self.opens, self.closes)


class Units(NamedTuple):
    """One over the size of a typical violation."""

    loads: tuple[Values, ...]
    time: Values
    moved: Values


class FleetArrays(NamedTuple):
    """The whole."""

    n: Values
    side: Values  # of the tables
    n_kinds: Values
    distances: Table
    times: Table | None
    stops: Stops
    kinds: Kinds
    units: Units
    suits: Any  # rows of whether each kind may serve a stop
    near: Any  # (S, WIDTH) each stop, and those round it
    beside: Any  # (S * depth, WIDTH) stops that could well come before it, and after it
    priorities: Values  # (S * orders,) each stop's, in each order of insertion
    move_cost: Values  # () of each stop that leaves its previous vehicle
    shortcut: Values  # () the most that insertions are hoped to save

    def packed(self) -> "FleetArrays":
        """Returns it with columns for the arrays of the stops and the kinds."""
        stops, kinds = (Records(one, is_constant=True).columns for one in (self.stops, self.kinds))
        return self._replace(stops=stops, kinds=kinds)

    def leg(self, table: Table | None, origin: Array, target: Array) -> Array:
        """Returns an entry of the distances or of the times."""
        assert table is not None
        return pick(table.onward, origin * self.side + target)

    def legs_at(
        self, table: Table, stop: Array, origin: Array, target: Array
    ) -> tuple[Array, Array]:
        """Returns the entries from `origin` to a stop, and on to `target`."""
        row = stop * self.side
        return pick(table.back, row + origin), pick(table.onward, row + target)

    def visit(self, stop: Array) -> Segment:
        """Returns the segment of one stop."""
        assert self.stops.visit is not None
        service, _, opens, closes = self.stops.visit
        return Segment(service[stop], jnp.int32(0), opens[stop], closes[stop])

    def is_stranger(self, stop: Array, kind: Array) -> Array:
        """Says whether a kind of vehicle must not serve a stop."""
        if self.suits is None:
            return jnp.bool_(False)
        return ~pick(self.suits, self.stops.needs[stop] + kind)

    def moving(self, stop: Array, kind: Array | int) -> tuple[Array, Array]:
        """Returns the weight and the number of stops that move if a stop goes to a kind."""
        if self.stops.previous is None:
            return jnp.int32(0), jnp.int32(0)
        previous = self.stops.previous[stop]
        count = ((previous >= 0) & (previous != kind)).astype(jnp.int32)
        return count * self.stops.moving[stop], count

    def neighbours(self, stop: Array, depth: Array | int) -> Array:
        """Returns a row of `beside`."""
        return look(self.beside, stop * (len(self.beside) // len(self.near)) + depth)
