"""Annealing for capacitated covering: which sites open within a budget, and who has room where.

No load ever passes its limit. A point without room stays out, for a penalty. A step seats such a
point by ejecting others, or trades sites and seats their points anew, and is then kept or undone.
Where all must be served, a point's penalty grows with each try, as in an ejection pool.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, IndexSet, for_, if_, while_
from ncc_jax.core.kernel import HUGE, below, look, mix, native, uniform
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.core.search.interchange import Lists
from ncc_jax.core.search.knapsack import wide
from ncc_jax.core.search.seats import Seated, SeatingPlan, Seats
from ncc_jax.core.search.tuning import Tuning

_AIM, _POINT, _SITE, _THRESHOLD, _NEAR, _TURNS = range(6)  # The random numbers of one step.


class Sitting(NamedTuple):
    """One call of `seat`."""

    work: Values  # () int32, the pairs to go over
    temperatures: Values  # (2,) at the first and the last step
    growth: Values  # () of a point's penalty with each try
    budget: Values  # () for the prices of the open sites
    enough: Values  # () a lost demand that ends it
    shortens: Values  # () bool, whether it anneals the trips instead, and loses no further point


class _Pick:
    """The site or point with the least key among those offered, and the cost of a trip."""

    def __init__(self) -> None:
        self.found, self.cost, self.key = Cell(UNASSIGNED), Cell(0.0), Cell(HUGE)

    def offer(self, counts: Array, key: Array, found: Array, cost: Array) -> None:
        wins = counts & (key < self.key.value)
        for cell, value in ((self.found, found), (self.cost, cost), (self.key, key)):
            cell.value = jnp.where(wins, value, cell.value)


def _other_sites(plan: SeatingPlan, point: Array, luck: Array) -> tuple[_Pick, _Pick]:
    """Returns the nearest of a point's other open sites that has room, and a random one."""
    roomy, any_, home = _Pick(), _Pick(), plan.homes[point]

    def visit(site: Array, cost: Array) -> None:
        @if_(plan.open.holds(site) & (site != home))
        def _() -> None:
            roomy.offer(plan.fits(point, site), cost, site, cost)
            any_.offer(jnp.bool_(True), uniform(luck, site), site, cost)

    plan.each(plan.seats.by_point, point, visit)
    return roomy, any_


def _seat(plan: SeatingPlan, point: Array, first: Array, luck: Array) -> Array:
    """Seats a point, and returns the site at which it has tried.

    The `first` point of a step ejects any others. The rest eject one, and only if that pays.
    """
    seats, is_forced = plan.seats, point == first
    roomy, any_ = _other_sites(plan, point, luck)
    ejects = (roomy.found.value == UNASSIGNED) | (is_forced & (plan.homes[point] != UNASSIGNED))
    site, cost = (
        jnp.where(ejects, one.value, other.value)
        for one, other in ((any_.found, roomy.found), (any_.cost, roomy.cost))
    )
    begin = look(seats.by_site.starts, site)
    size, goes_on = look(seats.by_site.starts, site + 1) - begin, Cell(site != UNASSIGNED)
    if_(is_forced & goes_on.value)(lambda: plan.move(point, UNASSIGNED, jnp.float32(0)))

    @while_(lambda: goes_on.value & ~plan.fits(point, site))
    def _() -> None:
        need = jnp.maximum(look(seats.weights, point) - plan.room[site], 0)
        ejected, refuge, turn, seen = _Pick(), Cell(UNASSIGNED), Cell(0), Cell(0)
        offset = below(luck, plan.work.value, size)

        @while_(lambda: (turn.value < size) & (seen.value < Tuning.ejection_tries))
        def _() -> None:
            at = turn.value + offset
            other = look(seats.by_site.members, begin + at - jnp.where(at < size, 0, size))
            turn.value += 1

            @if_((plan.homes[other] == site) & (plan.is_pinned[other] == 0) & (other != first))
            def _() -> None:
                freed = jnp.minimum(look(seats.weights, other), need).sum()
                seen.value += 1

                @if_((is_forced & (freed > 0)) | (freed >= need.sum()))
                def _() -> None:
                    free, _ = _other_sites(plan, other, luck)
                    price = jnp.where(free.found.value == UNASSIGNED, plan.penalties[other], 0)
                    key = (price / freed).astype(jnp.float32)
                    ejected.offer(
                        is_forced | (price < plan.penalties[point]), key, other, free.cost.value
                    )
                    refuge.value = jnp.where(
                        ejected.found.value == other, free.found.value, refuge.value
                    )
                    seen.value += jnp.where(price > 0, 0, Tuning.ejection_tries)

        plan.work.value += turn.value
        goes_on.value = ejected.found.value != UNASSIGNED
        if_(goes_on.value)(lambda: plan.move(ejected.found.value, refuge.value, ejected.cost.value))

    if_(goes_on.value)(lambda: plan.move(point, site, cost))
    return site


def _member(lists: Lists, owner: Array, luck: Array, index: int) -> Array:
    begin = look(lists.starts, owner)
    return look(lists.members, begin + below(luck, index, look(lists.starts, owner + 1) - begin))


def _trade(
    plan: SeatingPlan, site: Array, budget: Array, wait: Callable[[Array], None], luck: Array
) -> None:
    """Opens a site, and closes near or little used ones until the budget holds."""
    seats, tries = plan.seats, Cell(0)
    plan.switch(site)

    @while_(lambda: (plan.spent.value > budget) & (tries.value < 8))
    def _() -> None:
        own, closed = mix(luck, _TURNS + tries.value), _Pick()
        is_near = uniform(own, _NEAR) < Tuning.near_trade_share

        @for_(jnp.where(is_near, 1, Tuning.closing_tries))
        def _(turn: Array) -> None:
            far = plan.open.members[below(own, _TURNS + turn, plan.open.count.value)]
            other = jnp.where(is_near, plan.homes[_member(seats.by_site, site, own, _POINT)], far)
            use = (plan.held[other] / (look(seats.prices, other) + 1e-20)).astype(jnp.float32)
            closed.offer((other >= seats.required) & (other != site), use, other, use)

        other, tries.value = closed.found.value, tries.value + 1

        def leave(point: Array, _cost: Array) -> None:
            @if_(plan.homes[point] == other)
            def _() -> None:
                plan.move(point, UNASSIGNED, jnp.float32(0))
                wait(point)

        @if_(other != UNASSIGNED)
        def _() -> None:
            plan.switch(other)
            plan.each(seats.by_site, other, leave)

    own = look(seats.own, site)
    if_(own != UNASSIGNED)(lambda: plan.move(own, site, jnp.float32(0)))


def _begin(seats: Seats, start: Seated) -> SeatingPlan:
    """Seats the centers themselves, then the points at their homes, and then any others."""
    plan = SeatingPlan(seats, start)

    @for_(seats.m)
    def _(site: Array) -> None:
        @if_(look(start.is_open, site) > 0)
        def _() -> None:
            plan.switch(site)
            own = look(seats.own, site)
            if_(own != UNASSIGNED)(lambda: plan.move(own, site, jnp.float32(0)))

    @for_(2 * seats.n)
    def _(turn: Array) -> None:
        is_late = turn >= seats.n
        point, pick = turn - jnp.where(is_late, seats.n, 0), _Pick()

        def visit(site: Array, cost: Array) -> None:
            @if_(plan.open.holds(site) & (is_late | (site == look(start.homes, point))))
            def _() -> None:
                pick.offer(plan.fits(point, site), cost, site, cost)

        @if_(plan.homes[point] == UNASSIGNED)
        def _() -> None:
            plan.each(seats.by_point, point, visit)
            plan.move(point, pick.found.value, pick.cost.value)

    plan.settle(jnp.bool_(True))
    return plan


@native
def seat(seats: Seats, start: Seated, sitting: Sitting, seed: Array) -> tuple[Seated, Array]:
    """Anneals from `start`, and returns where it ends and its work. `seed` is a uint32."""
    plan, steps, trading = _begin(seats, start), Cell(0), Cell(0)
    waiting, hope, began = IndexSet(len(start.homes)), wide(), plan.work.value
    scale = jnp.where(sitting.shortens, Tuning.shortening_strictness, 1)

    def wait(point: Array) -> None:
        hope.value += jnp.where(waiting.holds(point), 0, plan.penalties[point])
        waiting.add(point)

    def unfinished() -> Array:
        return (plan.work.value - began < sitting.work) & (plan.lost.value > sitting.enough)

    @while_(unfinished)
    def _() -> None:
        luck, before, (hot, cold) = mix(seed, steps.value), plan.work.value, sitting.temperatures
        temperature = hot + (cold - hot) * (before - began) / sitting.work
        threshold = -temperature * jnp.log(uniform(luck, _THRESHOLD))
        aims = (uniform(luck, _AIM) < Tuning.aimed_seating_share) & ~sitting.shortens
        aims &= plan.out.count.value > 0
        aimed = plan.out.members[below(luck, _POINT, plan.out.count.value)]
        point = jnp.where(aims, aimed, below(luck, _POINT, seats.n))
        plan.penalties[point] += jnp.where(aims, sitting.growth, 0)
        site = Cell(_member(seats.by_point, point, luck, _SITE))
        trades = ~plan.open.holds(site.value) & (
            trading.value <= Tuning.trading_share * (before - began)
        )
        first, turn = jnp.where(trades, UNASSIGNED, point), Cell(0)
        hope.value = 0.0
        if_(trades)(lambda: _trade(plan, site.value, sitting.budget, wait, luck))
        if_(trades | (plan.is_pinned[point] == 0))(lambda: wait(point))

        def offer_room(most: Array) -> None:
            """Lets some of the points wait that the site reaches, and that are out."""
            begin = look(seats.by_site.starts, site.value)
            size = look(seats.by_site.starts, site.value + 1) - begin
            offset, count = below(luck, _NEAR, size), jnp.minimum(size, most)

            @for_(count)
            def _(index: Array) -> None:
                at = index + offset
                other = look(seats.by_site.members, begin + at - jnp.where(at < size, 0, size))
                if_(plan.homes[other] == UNASSIGNED)(lambda: wait(other))

            plan.work.value += count

        def is_hopeful() -> Array:
            least = scale * (plan.penalised.value - hope.value)
            return (turn.value < waiting.count.value) & (
                (turn.value == 0) | (least <= threshold + 1e-3)
            )

        if_(trades)(lambda: offer_room(seats.n))

        @while_(is_hopeful)
        def _() -> None:
            own, tried = waiting.members[turn.value], Cell(UNASSIGNED)
            hope.value -= plan.penalties[own]

            @if_((plan.homes[own] == UNASSIGNED) | (own == first))
            def _() -> None:
                tried.value = _seat(plan, own, first, mix(luck, _TURNS + turn.value))

            @if_((own == first) & (tried.value != UNASSIGNED))
            def _() -> None:
                site.value = tried.value
                offer_room(jnp.int32(Tuning.refilling_tries))

            turn.value += 1

        @while_(lambda: waiting.count.value > 0)
        def _() -> None:
            waiting.remove(waiting.members[waiting.count.value - 1])

        change = scale * plan.penalised.value + jnp.where(sitting.shortens, plan.trips.value, 0)
        plan.settle((change <= threshold) & (plan.spent.value <= sitting.budget))
        plan.work.value += Tuning.seating_move_work
        trading.value += jnp.where(trades, plan.work.value - before, 0)
        steps.value += 1

    is_open = Cell(start.is_open)

    @for_(seats.m)
    def _(site: Array) -> None:
        is_open[site] = plan.open.holds(site)

    return Seated(plan.homes.value, is_open.value, plan.penalties.value), plan.work.value
