"""Territories under search: moves that are tried one after another, and then kept or undone."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, assign, cells, for_, if_, values, while_
from ncc_jax.core.centers import measure, tilt
from ncc_jax.core.kernel import HUGE, look
from ncc_jax.core.objective import VIOLATED, Values
from ncc_jax.core.problem import UNASSIGNED, Problem, row_of
from ncc_jax.core.search.connection import Connection, each_neighbour
from ncc_jax.core.search.layout import Regions, Splits, border_change, border_cost
from ncc_jax.core.search.members import Members, Neighbours
from ncc_jax.core.search.tour_prices import TourModel, TourPrices


class Groups(NamedTuple):
    """The points that must share a cluster, as rings. One that is free is its own ring."""

    after: Values  # (N,)
    before: Values  # (N,)
    sizes: Values  # (N,) float32


class Rules(NamedTuple):
    """What territories must keep beside the limits on their (K, R) loads, and what else costs."""

    neighbours: Neighbours
    units: Values  # (R,) float32, one over the mean weight of each measure
    flat: Values  # () float32, in mean weights, is added to any violation
    connected: Values | None = None  # present if each cluster must be connected
    previous: Values | None = None  # (N,) a cluster or UNASSIGNED
    most_moved: Values | None = None  # () int32, of the first measure
    locks: Values | None = None  # (N,) a cluster or UNASSIGNED
    groups: Groups | None = None
    border_prices: Values | None = None  # (E,) float32, for each of `neighbours.rows`
    regions: Regions | None = None
    tours: TourModel | None = None  # Their prices take the place of the distances to the centers.


class Quote(NamedTuple):
    """What the move of a point and its group would change, if nothing else went along."""

    price: Array  # without penalties
    weight: Array  # (R,)
    size: Array | int
    moving: Array | int  # the weight that would leave its previous cluster, less what returns


class Penalties(NamedTuple):
    """What it costs to miss a limit by one mean weight."""

    loads: Values  # (K, R)
    moved: Values  # ()


class _Tally(NamedTuple):
    violated: Values  # clusters that break a limit
    moved: Values  # weight that has left its previous cluster
    vacant: Values  # clusters that are empty and must not be
    opened: Values  # clusters that are not empty, without that of the outliers
    broken: Values  # locks that do not hold, and links of a group's ring between two clusters


class Plan:
    """A clustering whose limits on loads and moves are penalized. Its other rules always hold.

    A start may break locks and groups. No trial breaks more of them, and one that mends any passes.

    Attributes:
        rows, count: the points that the present trial has moved.
        change: what that trial has added to the cost.
        penalized: the same for the penalties, and for the guide to whole regions.
        valid: whether it has kept the other rules so far.
    """

    def __init__(
        self, problem: Problem, rules: Rules, labels: Array, centers: Array, penalties: Penalties
    ) -> None:
        self.problem, self.rules, self.members = problem, rules, Members(problem, labels, centers)
        self.labels, self.penalties = self.members.labels, Penalties(*map(Cell, penalties))
        self._connection = (
            None if rules.connected is None else Connection(rules.neighbours, self.labels)
        )
        self.rows, self._sources = (Cell(jnp.zeros(2 * len(labels), jnp.int32)) for _ in range(2))
        self.count, self.change, self.penalized, self.valid = (
            Cell(0),
            Cell(0.0),
            Cell(0.0),
            Cell(True),
        )
        self._tally, self._before = (_Tally(*(Cell(0) for _ in _Tally._fields)) for _ in range(2))
        centered = problem.objective.center == "centroid" and problem.objective.power == 1
        self._tilts = Cell(jnp.zeros_like(centers)) if centered else None
        for_(problem.k)(lambda cluster: self._enter_in_tally(cluster, 1))

        @for_(problem.n if rules.previous is not None else 0)
        def _(row: Array) -> None:
            self._tally.moved.value += self._moved(row, self.labels[row])

        self.splits = None if rules.regions is None else Splits(problem, rules.regions, labels)
        self._tours = rules.tours and TourPrices(rules.tours, problem.n, len(centers), labels)

        @for_(problem.n if self.has_bonds else 0)
        def _(row: Array) -> None:
            self._tally.broken.value += self._breaks(row, self.labels[row], both_links=False)

    @property
    def has_bonds(self) -> bool:
        """Whether there are locks or groups."""
        return self.rules.locks is not None or self.rules.groups is not None

    @property
    def mended(self) -> Array:
        """How many locks and links the trial has mended; negative if it has broken some."""
        return self._before.broken.value - self._tally.broken.value

    @property
    def is_feasible(self) -> Array:
        """Whether no limit is broken."""
        tally = self._tally
        return (tally.violated.value + tally.broken.value == 0) & (self.excess_moved() == 0)

    @property
    def work(self) -> Array | int:
        """The points that have been visited to keep clusters connected."""
        return 0 if self._connection is None else self._connection.work.value

    def weight(self, row: Array) -> Array:
        """Returns a point's (R,) weights."""
        return look(self.problem.points.weights, row)

    def violation(self, cluster: Array, added: Array | int = 0, joined: Array | int = 0) -> Array:
        """Returns (R,) by how much a cluster misses its limits, after some points have `joined`."""
        missed = row_of(self.problem.limits, cluster).violation(self.members.loads[cluster] + added)
        return (
            missed * (self.members.sizes[cluster] + joined > 0)
            if self.problem.has_sites
            else missed
        )

    def penalty(self, cluster: Array, added: Array | int = 0, joined: Array | int = 0) -> Array:
        """Returns what that `violation` costs."""
        missed = self.violation(cluster, added, joined)
        amounts = missed.astype(jnp.float32) * self.rules.units + self.rules.flat
        return jnp.where(missed > 0, self.penalties.loads[cluster] * amounts, 0).sum()

    def excess_moved(self, added: Array | int = 0) -> Array:
        """Returns by how much more weight has moved than may."""
        if self.rules.most_moved is None:
            return jnp.int32(0)
        return jnp.maximum(self._tally.moved.value + added - self.rules.most_moved, 0)

    def moved_penalty(self, added: Array | int = 0) -> Array:
        """Returns what `excess_moved` costs."""
        excess = self.excess_moved(added).astype(jnp.float32)
        amount = excess * self.rules.units[0] + self.rules.flat
        return jnp.where(excess > 0, self.penalties.moved.value * amount, 0)

    def moving(self, row: Array, source: Array, target: Array) -> Array | int:
        """Returns by how much a move would raise the weight that has left its previous cluster."""
        return self._moved(row, target) - self._moved(row, source)

    def quote(self, row: Array, source: Array, target: Array) -> Quote:
        """Returns what a move would change. Its price is HUGE for a locked point."""
        if (groups := self.rules.groups) is None:
            price = self._price(row, source, target)
            price += 0 if self.splits is None else self.splits.change(row, source, target)[1]
            found = Quote(price, self.weight(row), 1, self.moving(row, source, target))
        else:
            found = self._group_quote(groups, row, source, target)
        if self.rules.locks is None:
            return found
        is_locked = look(self.rules.locks, row) == source
        return found._replace(price=jnp.where(is_locked, HUGE, found.price))

    def mends(self, row: Array, source: Array, target: Array) -> Array | bool:
        """Says whether a move would bring a point to its lock, or to others of its group."""
        return self.has_bonds and self._breaks(row, target) < self._breaks(row, source)

    def _group_quote(self, groups: Groups, row: Array, source: Array, target: Array) -> Quote:
        sums, at = cells(Quote(jnp.float32(0), jnp.zeros_like(self.weight(row)), 0, 0)), Cell(row)

        @while_(lambda: (sums.size.value == 0) | (at.value != row))
        def _() -> None:
            mate, at.value = at.value, look(groups.after, at.value)
            sums.price.value += self._price(mate, source, target)
            sums.weight.value += self.weight(mate)
            sums.moving.value += self.moving(mate, source, target)
            sums.size.value += 1

        found = values(sums)
        price = found.price
        price += 0 if self.splits is None else self.splits.change(row, source, target)[1]
        # One by one, each would part from the others and find the centers unmoved.
        is_rough = any(
            one is not None for one in (self.rules.border_prices, self.splits, self._tours)
        )
        is_few = self.members.sizes[source] + self.members.sizes[target] < 8 * found.size
        is_rough = (found.size > 1) & (is_rough | is_few)
        return found._replace(price=jnp.where(is_rough, jnp.minimum(price, 0), price))

    def _price(self, row: Array, source: Array, target: Array) -> Array:
        """Returns what a move adds to the cost but for splits: exactly for inertia, else nearly."""
        members, point = self.members, row_of(self.problem.points, row)
        if self._tours is None:
            change = members.change(row, source, -1) + members.change(row, target, 1)
        else:
            change = self._tours.change(row, source, target)
        for cluster, sign in ((source, -1), (target, 1)):
            if self._tilts is not None:
                axes = jnp.concatenate([members.centers[cluster], self._tilts[cluster]])
                change += sign * point.cost_weights * tilt(point.positions, axes)
            if (opening := self.problem.limits.opening_costs) is not None:
                change += sign * (members.sizes[cluster] == (sign < 0)) * look(opening, cluster)
        if (prices := self.rules.border_prices) is not None:
            change += border_change(self.rules.neighbours, prices, self.labels, row, source, target)
        return change

    def begin(self) -> None:
        """Starts a trial."""
        self.count.value, self.change.value, self.penalized.value, self.valid.value = (
            0,
            0.0,
            0.0,
            True,
        )
        assign(self._before, values(self._tally))

    def move(self, row: Array, target: Array, whole: Array, turn: Array, most: Array) -> None:
        """Moves a point with its group and all that they cut off, or its `whole` cluster.

        `turn` and `most` are as for `Connection.cut_off`.
        """
        source, groups = self.labels[row], self.rules.groups
        self.valid.value &= source != target
        if groups is None:
            self.valid.value &= self._touches(row, target)
            self._move_one(row, source, target, whole, turn, most)
            return
        at, idle, before = Cell(row), Cell(0), self.count.value

        # One may touch the target only once another has gone ahead, so it goes round again.
        @while_(lambda: self.valid.value & (idle.value < look(groups.sizes, row)))
        def _() -> None:
            mate, at.value = at.value, look(groups.after, at.value)
            goes = (self.labels[mate] == source) & self._touches(mate, target)
            if_(goes)(lambda: self._move_one(mate, source, target, whole, turn, most))
            idle.value = jnp.where(goes, 1, idle.value + 1)

        self.valid.value &= self.count.value > before

    def _touches(self, row: Array, target: Array) -> Array | bool:
        """Says whether a cluster stays connected if a point joins it."""
        if self._connection is None:
            return True
        touches = Cell((self.members.sizes[target] == 0) | (target < self.problem.outside))

        def touch(other: Array) -> None:
            touches.value |= self.labels[other] == target

        each_neighbour(self.rules.neighbours, row, touch)
        return touches.value

    def _move_one(
        self, row: Array, source: Array, target: Array, whole: Array, turn: Array, most: Array
    ) -> None:
        members, first, at = self.members, self.count.value, Cell(row)

        @for_(jnp.where(whole, members.sizes[source], 1))
        def _(_: Array) -> None:
            self.rows[self.count.value], at.value = at.value, members.after[at.value]
            self.count.value += 1

        if (connection := self._connection) is not None:

            @if_(self.valid.value & ~whole & (source >= self.problem.outside))
            def _() -> None:
                self.valid.value &= connection.cut_off(row, self.rows, self.count, turn, most)

        self.count.value = jnp.where(self.valid.value, self.count.value, first)

        @for_(self.count.value - first)
        def _(index: Array) -> None:
            moved = self.rows[first + index]
            self._sources[first + index] = source
            self._shift(moved, source, target)

    def keeps_its_clusters(self) -> Array:
        """Says whether the trial leaves open the clusters that must be, and no others."""
        opened, free = self._tally.opened.value, self.problem.free_count
        counted = (opened == self._before.opened.value) | (False if free is None else free)
        return (self._tally.vacant.value == 0) & (opened > 0) & counted

    def undo(self) -> None:
        """Takes the trial's moves back."""

        @for_(self.count.value)
        def _(step: Array) -> None:
            index = self.count.value - 1 - step
            self._relabel(self.rows[index], self._sources[index])

        assign(self._tally, values(self._before))

    def measure(self) -> tuple[Array, Array]:
        """Brings the centers up to date, and returns the cost and whether all pairs are allowed."""
        problem, members, total, allowed = self.problem, self.members, Cell(0.0), Cell(True)
        # This comes before the use of all the labels, or they would be copied.
        if (prices := self.rules.border_prices) is not None:
            total.value = border_cost(self.rules.neighbours, prices, self.labels, problem.n)
        clusters = measure(problem, self.labels.value, members.centers.value)
        members.centers.value = clusters.centers
        if self._tilts is not None:
            self._tilts.value = clusters.tilts

        @for_(problem.k)
        def _(cluster: Array) -> None:
            cost = self._tours.price(cluster) if self._tours else look(clusters.costs, cluster)
            allowed.value &= (cost <= VIOLATED) | (cluster < problem.outside)
            if (opening := problem.limits.opening_costs) is not None:
                cost += look(opening, cluster) * (look(clusters.sizes, cluster) > 0)
            total.value += cost

        if self.splits is not None and self.rules.regions is not None:
            total.value += self.rules.regions.price * self.splits.count.value
        return total.value, allowed.value

    def _shift(self, row: Array, source: Array, target: Array) -> None:
        weight, moving = self.weight(row), self.moving(row, source, target)
        self.change.value += self._price(row, source, target)
        if self.splits is not None:
            true, felt = self.splits.change(row, source, target)
            self.change.value += true
            self.penalized.value += felt - true
        self._tally.broken.value += self._breaks(row, target) - self._breaks(row, source)
        self.penalized.value += (
            (self.penalty(source, -weight, -1) - self.penalty(source))
            + (self.penalty(target, weight, 1) - self.penalty(target))
            + (self.moved_penalty(moving) - self.moved_penalty())
        )
        for cluster in (source, target):
            self._enter_in_tally(cluster, -1)
        self._relabel(row, target)
        for cluster in (source, target):
            self._enter_in_tally(cluster, 1)
        self._tally.moved.value += moving

    def _relabel(self, row: Array, target: Array) -> None:
        if self.splits is not None:
            self.splits.move(row, self.labels[row], target)
        if self._tours is not None:
            self._tours.move(row, self.labels[row], target)
        self.members.move(row, target)

    def _breaks(self, row: Array, cluster: Array, both_links: bool = True) -> Array:
        """Counts what a point breaks in a cluster: its lock, and the links of its ring."""
        count = jnp.int32(0)
        if self.rules.locks is not None:
            lock = look(self.rules.locks, row)
            count += (lock != UNASSIGNED) & (lock != cluster)
        if (groups := self.rules.groups) is not None:
            for ring in (groups.after, groups.before) if both_links else (groups.after,):
                mate = look(ring, row)
                count += (mate != row) & (self.labels[mate] != cluster)
        return count

    def _enter_in_tally(self, cluster: Array, sign: int) -> None:
        problem, tally, empty = self.problem, self._tally, self.members.sizes[cluster] == 0
        real = cluster >= problem.outside
        needed = real & (cluster < (problem.n_fixed if problem.has_sites else problem.k))
        tally.violated.value += sign * (self.violation(cluster) > 0).any()
        tally.vacant.value += sign * (empty & needed)
        tally.opened.value += sign * (~empty & real)

    def _moved(self, row: Array, cluster: Array) -> Array | int:
        if self.rules.previous is None:
            return 0
        home = look(self.rules.previous, row)
        return jnp.where((home != UNASSIGNED) & (home != cluster), self.weight(row)[0], 0)
