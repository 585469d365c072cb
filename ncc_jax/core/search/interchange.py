"""Annealing over which sites are open, if loads do not count and each point takes its cheapest.

This is the fast interchange of Whitaker: one pass over the points that a closed site could serve
prices its swap with every open one. A point that no open site reaches pays a penalty. Where it must
be covered, that grows for as long as it is not, as in the weighted local searches for set covering.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, IndexSet, for_, if_, while_
from ncc_jax.core.kernel import HUGE, below, look, mix, native, uniform
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.core.search.tuning import Tuning

_POINT, _AIM, _SITE, _THRESHOLD, _DROP, _TIES = range(6)  # The random numbers of one step.


class Lists(NamedTuple):
    """For each point some sites, or for each site some points, with what each pair costs."""

    starts: Values  # (S + 1,) where each list begins
    members: Values  # (E,)
    costs: Values  # (E,); or (1,) where all are the same


class Choice(NamedTuple):
    """The problem of choosing among m sites for n points."""

    by_point: Lists  # the cheapest first
    by_site: Lists
    opening_costs: Values  # (S,)
    must_cover: Values  # (S,) bool, whether a point needs one of its listed sites
    required: Values  # () the first so many sites stay open
    free_count: Values  # () bool, whether more or fewer may open
    n: Values
    m: Values


class Selected(NamedTuple):
    """Where an annealing starts or ends."""

    is_open: Values  # (S,) int32
    penalties: Values  # (S,) what a point pays without a listed site: more than at any of them


class Stage(NamedTuple):
    """One call of `interchange`."""

    work: Values  # () int32, the pairs to go over
    temperatures: Values  # (2,) at the first and the last step
    growth: Values  # () of the penalty of a point that is not covered, in a step
    shrinks: Values  # () bool, whether a site closes whenever all points are covered
    settles: Values = False  # () bool, whether it ends once they are


class Interchanged(NamedTuple):
    """What a call of `interchange` found."""

    last: Selected
    best: Values  # (S,) the sites that miss fewest points, and among those cost least
    work: Values


class _Service:
    """Each point's two cheapest open sites, and what closing each site would add to the cost."""

    def __init__(self, choice: Choice, start: Selected) -> None:
        size, self.choice = len(start.is_open), choice
        self.penalties, self.work, self.cost = Cell(start.penalties), Cell(0), Cell(0.0)
        self.open, self.missed = IndexSet(size), IndexSet(size)
        self.first, self.second = (Cell(jnp.full(size, UNASSIGNED, jnp.int32)) for _ in range(2))
        self.paid, self.next, self.loss = (Cell(jnp.zeros(size, jnp.float32)) for _ in range(3))
        for_(choice.m)(lambda site: if_(look(start.is_open, site) > 0)(lambda: self.open.add(site)))
        for_(choice.n)(self._serve)
        self.cost.value = 0.0  # From here on it sums small changes, which float32 does well.

    def each(self, lists: Lists, owner: Array, visit: Callable[[Array, Array], None]) -> None:
        """Calls `visit` with each member of one list, and its cost."""
        begin, end = look(lists.starts, owner), look(lists.starts, owner + 1)
        for_(end - begin)(
            lambda i: visit(look(lists.members, begin + i), look(lists.costs, begin + i))
        )
        self.work.value += end - begin

    def switch(self, site: Array) -> None:
        """Opens a closed site, or closes an open one."""
        opens = ~self.open.holds(site)
        if_(opens)(lambda: self.open.add(site))
        if_(~opens)(lambda: self.open.remove(site))
        self.cost.value += jnp.where(opens, 1, -1) * look(self.choice.opening_costs, site)

        def visit(point: Array, cost: Array) -> None:
            if_(cost <= self.next[point])(lambda: self._serve(point))

        self.each(self.choice.by_site, site, visit)

    def _serve(self, point: Array) -> None:
        lists, penalty = self.choice.by_point, self.penalties[point]
        at, end = Cell(look(lists.starts, point)), look(lists.starts, point + 1)
        self._book(point, -1)
        for sites, costs in ((self.first, self.paid), (self.second, self.next)):

            @while_(lambda: (at.value < end) & ~self.open.holds(look(lists.members, at.value)))
            def _() -> None:
                at.value += 1

            sites[point] = jnp.where(at.value < end, look(lists.members, at.value), UNASSIGNED)
            costs[point] = jnp.where(at.value < end, look(lists.costs, at.value), penalty)
            at.value += 1
        self.work.value += 8 + (at.value - look(lists.starts, point)) // 2
        self._book(point, 1)
        is_missed = (self.first[point] == UNASSIGNED) & look(self.choice.must_cover, point)
        if_(is_missed)(lambda: self.missed.add(point))
        if_(~is_missed)(lambda: self.missed.remove(point))

    def _book(self, point: Array, sign: int) -> None:
        site, paid = self.first[point], self.paid[point]
        is_served = site != UNASSIGNED
        self.loss[site] += jnp.where(is_served, sign * (self.next[point] - paid), 0)
        self.cost.value += jnp.where(
            is_served | ~look(self.choice.must_cover, point), sign * paid, 0
        )


@native
def interchange(choice: Choice, start: Selected, stage: Stage, seed: Array) -> Interchanged:
    """Anneals from `start`. `seed` is a uint32."""
    service, size, steps = _Service(choice, start), len(start.is_open), Cell(0)
    relief, newest = Cell(jnp.zeros(size, jnp.float32)), Cell(UNASSIGNED)
    best, fewest, record = Cell(start.is_open), Cell(service.missed.count.value), Cell(0.0)

    def copy_sites(into: Cell) -> None:
        @for_(choice.m)
        def _(site: Array) -> None:
            into[site] = service.open.holds(site)

    def cheapest_to_close(luck: Array) -> tuple[Array, Array]:
        """Returns an open site, and what closing it adds. Clears `relief`."""
        found, least = Cell(UNASSIGNED), Cell(HUGE)
        offset, count = below(luck, _TIES, service.open.count.value), service.open.count.value

        @for_(count)
        def _(turn: Array) -> None:
            site = service.open.members[turn + offset - jnp.where(turn + offset < count, 0, count)]
            added = service.loss[site] - relief[site] - look(choice.opening_costs, site)
            # While points are missed, the site that has just opened stays, or the search cycles.
            is_new = (service.missed.count.value > 0) & (site == newest.value)
            wins = (
                (site >= choice.required)
                & ~(is_new & (count > choice.required + 1))
                & (added < least.value)
            )
            found.value, least.value = (
                jnp.where(wins, site, found.value),
                jnp.where(wins, added, least.value),
            )
            relief[site] = 0

        service.work.value += count
        return found.value, least.value

    @while_(lambda: (service.work.value < stage.work) & ~((fewest.value == 0) & stage.settles))
    def _() -> None:
        luck, is_covered = mix(seed, steps.value), service.missed.count.value == 0
        share = service.work.value.astype(jnp.float32) / stage.work.astype(jnp.float32)
        temperature = stage.temperatures[0] + share * (
            stage.temperatures[1] - stage.temperatures[0]
        )
        threshold = -temperature * jnp.log(uniform(luck, _THRESHOLD))
        site = _draw_site(service, luck)
        opens = ~service.open.holds(site) & ~(stage.shrinks & is_covered)
        gain = Cell(-look(choice.opening_costs, site))

        def price(point: Array, cost: Array) -> None:
            own, paid, second = service.first[point], service.paid[point], service.next[point]
            gain.value += jnp.maximum(paid - cost, 0)
            relief[own] += jnp.where(
                own == UNASSIGNED, 0, jnp.maximum(second - jnp.maximum(cost, paid), 0)
            )

        if_(opens)(lambda: service.each(choice.by_site, site, price))
        other, added = cheapest_to_close(luck)
        may_close = (other != UNASSIGNED) & (opens | (service.open.count.value > 1))
        swaps = opens & may_close & (added - gain.value < threshold)
        adds = opens & choice.free_count & (-gain.value < threshold) & (added > 0)
        drops = (
            ~opens
            & may_close
            & ((choice.free_count & (added < threshold)) | (stage.shrinks & is_covered))
        )
        opening, closing = swaps | adds, (swaps & ~adds) | drops

        @for_(opening.astype(jnp.int32) + closing)
        def _(turn: Array) -> None:
            service.switch(jnp.where(opening & (turn == 0), site, other))

        newest.value = jnp.where(opening, site, newest.value)
        missed, cost = service.missed.count.value, service.cost.value
        is_better = (missed < fewest.value) | ((missed == fewest.value) & (cost < record.value))

        @if_(is_better | (stage.shrinks & (missed == 0) & (opening | closing)))
        def _() -> None:
            fewest.value, record.value = missed, jnp.where(stage.shrinks, -HUGE, cost)
            copy_sites(best)
            service.work.value += choice.m // 4

        @for_(missed)
        def _(index: Array) -> None:
            point = service.missed.members[index]
            raised = jnp.minimum(service.penalties[point] + stage.growth, Tuning.dearest_penalty)
            service.penalties[point], service.paid[point], service.next[point] = (
                raised,
                raised,
                raised,
            )

        service.work.value += 20 + missed
        steps.value += 1

    last = Cell(start.is_open)
    copy_sites(last)
    return Interchanged(
        Selected(last.value, service.penalties.value), best.value, service.work.value
    )


def _draw_site(service: _Service, seed: Array) -> Array:
    """Draws any site; or mostly, while points are missed, one that reaches such a point."""
    choice, missed = service.choice, service.missed
    point = missed.members[below(seed, _POINT, missed.count.value)]
    begin, end = look(choice.by_point.starts, point), look(choice.by_point.starts, point + 1)
    near = look(choice.by_point.members, begin + below(seed, _SITE, end - begin))
    aims = (missed.count.value > 0) & (end > begin) & (uniform(seed, _AIM) < Tuning.aimed_share)
    site = jnp.where(aims, near, below(seed, _SITE, choice.m))
    # Where the count is free, an open site stands for closing one, which needs its share of steps.
    drops = choice.free_count & (uniform(seed, _DROP) < Tuning.drop_share)
    return jnp.where(drops, service.open.members[0], site)
