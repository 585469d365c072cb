"""Who is seated at which site, within the capacities, with changes that can be undone."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, IndexSet, for_, if_, while_
from ncc_jax.core.kernel import Index, look
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.core.search.interchange import Lists
from ncc_jax.core.search.knapsack import wide
from ncc_jax.core.search.tuning import Tuning


class Seats(NamedTuple):
    """The problem of seating n points at some of m sites, in float64."""

    by_point: Lists  # with the cost of each trip
    by_site: Lists
    weights: Values  # (S, r)
    capacity: Values  # (S, r)
    demand: Values  # (S,) what is lost with a point that stays out
    prices: Values  # (S,) of the sites
    own: Values  # (S,) the point that a site must serve because it is that point, or UNASSIGNED
    required: Values  # () the first so many sites stay open
    n: Values
    m: Values


class Seated(NamedTuple):
    """Where an annealing starts or ends. At the start, a point without room at its home moves."""

    homes: Values  # (S,)
    is_open: Values  # (S,) int32
    penalties: Values  # (S,)


class SeatingPlan:
    """The homes and the open sites, and what has changed since the last `settle`."""

    def __init__(self, seats: Seats, start: Seated) -> None:
        size, self.seats = len(start.homes), seats
        self.homes, self.is_pinned = Cell(jnp.full_like(start.homes, UNASSIGNED)), _flags(size)
        self.penalties, self.room, self.work = Cell(start.penalties), Cell(seats.capacity), Cell(0)
        self.open, self.out, self._touched, self._switched = (IndexSet(size) for _ in range(4))
        self.held, self._paid, self._old_paid = wide(size), wide(size), wide(size)
        self.spent, self.lost, self.penalised, self.trips = wide(), wide(), wide(), wide()
        self._old_homes = _flags(size)

        @for_(seats.n)
        def _(point: Array) -> None:
            self.out.add(point)
            self.lost.value += look(seats.demand, point)

    def each(self, lists: Lists, owner: Array, visit: Callable[[Array, Array], None]) -> None:
        """Calls `visit` with each member of one list, and the cost of its trip."""
        begin, end = look(lists.starts, owner), look(lists.starts, owner + 1)
        for_(end - begin)(
            lambda i: visit(look(lists.members, begin + i), look(lists.costs, begin + i))
        )
        self.work.value += end - begin

    def fits(self, point: Array, site: Array) -> Array:
        """Says whether a site has room for a point."""
        return (look(self.seats.weights, point) <= self.room[site]).all()

    def move(self, point: Array, site: Index, cost: Array) -> None:
        """Gives a point another home, or UNASSIGNED."""

        @if_(~self._touched.holds(point))
        def _() -> None:
            self._touched.add(point)
            self._old_homes[point], self._old_paid[point] = self.homes[point], self._paid[point]

        self._place(point, site, cost)

    def switch(self, site: Array) -> None:
        """Opens a closed site or closes an open one, but moves no point."""
        self._switched.add(site)
        self._flip(site)

    def settle(self, keeps: Array) -> None:
        """Keeps the changes, or undoes them."""

        @while_(lambda: self._touched.count.value > 0)
        def _() -> None:
            point = self._touched.members[self._touched.count.value - 1]
            if_(~keeps)(lambda: self._place(point, self._old_homes[point], self._old_paid[point]))
            self._touched.remove(point)

        @while_(lambda: self._switched.count.value > 0)
        def _() -> None:
            site = self._switched.members[self._switched.count.value - 1]
            if_(~keeps)(lambda: self._flip(site))
            self._switched.remove(site)

        self.penalised.value, self.trips.value = 0.0, 0.0

    def _flip(self, site: Array) -> None:
        opens, own = ~self.open.holds(site), look(self.seats.own, site)
        if_(opens)(lambda: self.open.add(site))
        if_(~opens)(lambda: self.open.remove(site))
        self.is_pinned[jnp.where(own == UNASSIGNED, self.seats.n, own)] = opens
        self.spent.value += jnp.where(opens, 1, -1) * look(self.seats.prices, site)

    def _place(self, point: Array, site: Index, cost: Array) -> None:
        old, penalty = self.homes[point], self.penalties[point]
        for home, sign in ((old, -1), (site, 1)):
            home = jnp.where(home == UNASSIGNED, self.seats.m, home)  # a spare row
            self.room[home] -= sign * look(self.seats.weights, point)
            self.held[home] += sign * penalty
        leaves = jnp.int32(site == UNASSIGNED) - jnp.int32(old == UNASSIGNED)
        if_(leaves > 0)(lambda: self.out.add(point))
        if_(leaves < 0)(lambda: self.out.remove(point))
        self.lost.value += leaves * look(self.seats.demand, point)
        self.penalised.value += leaves * penalty
        self.trips.value += cost - self._paid[point]
        self.homes[point], self._paid[point] = site, cost
        self.work.value += Tuning.seating_move_work


def _flags(size: int) -> Cell:
    return Cell(jnp.zeros(size, jnp.int32))
