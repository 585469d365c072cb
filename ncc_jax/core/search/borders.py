"""Annealing over the borders of territories, which keeps each one connected at every step.

A step moves a point to the cluster of a neighbour. If the loads stand in its way, a second point
leaves that cluster to make room. Broken limits are penalized. Each penalty grows while its limit is
broken and shrinks while it holds, so the search keeps crossing between feasible plans and others.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, IndexSet, for_, if_, values, while_
from ncc_jax.core.kernel import HUGE, look, mix, native, uniform
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.connection import degree, each_neighbour, neighbour
from ncc_jax.core.search.plan import Penalties, Plan, Rules
from ncc_jax.core.search.tuning import Tuning

# The random numbers of one step.
_FIRST, _SECOND, _THRESHOLD, _WILD, _ROW, _TURN, _VISITS, _WHOLE, _RIVALS, _GROUP = range(10)


class Territories(NamedTuple):
    """Where an annealing starts or ends. Only the limits that are penalized may be broken."""

    labels: Values  # (N,)
    centers: Values  # (K, d)
    penalties: Penalties


class Cooling(NamedTuple):
    """One call of `anneal_borders`. Each pair is for its first and its last step."""

    steps: Values  # () int32
    temperatures: Values  # (2,) float32, above zero
    violation_odds: Values  # (2,) float32, above zero: the odds that a limit is to be broken
    emphasis: Values | None = None  # (2, 2) float32, above zero: `Splits.emphasis`


class Annealed(NamedTuple):
    """What a call of `anneal_borders` found."""

    last: Territories
    best: Values  # (N,) the labels of the cheapest feasible plan
    cost: Values  # () of that plan, nearly; HUGE if there was none


@native
def anneal_borders(
    problem: Problem, rules: Rules, start: Territories, cooling: Cooling, seed: Array
) -> Annealed:
    """Anneals from `start`, in epochs between which the penalties change. `seed` is a uint32."""
    plan, size = Plan(problem, rules, *start), len(start.labels)
    border, unsaved, best = IndexSet(size), IndexSet(size), Cell(start.labels)
    # The cost is kept as a base and the small changes since, which float32 sums well.
    base, drift, record = Cell(0.0), Cell(0.0), Cell(HUGE)
    steps, exact = Cell(0), problem.objective.is_inertia

    @for_(problem.n)
    def _(row: Array) -> None:
        if_(_way_out(plan, row, jnp.float32(0)) != UNASSIGNED)(lambda: border.add(row))

    def save(cost: Array, allowed: Array | bool) -> None:
        @if_(plan.is_feasible & allowed & (cost < record.value))
        def _() -> None:
            record.value = cost

            @while_(lambda: unsaved.count.value > 0)
            def _() -> None:
                row = unsaved.members[unsaved.count.value - 1]
                best[row] = plan.labels[row]
                unsaved.remove(row)

    def keep() -> None:
        @for_(plan.count.value)
        def _(index: Array) -> None:
            row = plan.rows[index]
            unsaved.add(row)
            border.add(row)
            each_neighbour(rules.neighbours, row, border.add)

        if exact:
            drift.value += plan.change.value
            save(drift.value, True)

    def done() -> Array:
        return steps.value + plan.work // 2

    @while_(lambda: done() <= cooling.steps)
    def _() -> None:
        share = done().astype(jnp.float32) / (cooling.steps.astype(jnp.float32) + 1)
        temperature, odds = (
            a * (b / a) ** share for a, b in (cooling.temperatures, cooling.violation_odds)
        )

        if plan.splits is not None and cooling.emphasis is not None:
            first, last = cooling.emphasis
            plan.splits.emphasis.value = first * (last / first) ** share

        @if_((steps.value == 0) | (not exact))
        def _() -> None:
            cost, allowed = plan.measure()
            base.value = cost if exact else 0.0
            save(cost - base.value, allowed)

        length = jnp.maximum(border.count.value, problem.k if exact else problem.n + problem.k)

        @for_(length * (cooling.steps > 0))
        def _(index: Array) -> None:
            kept = _step(plan, border, temperature, mix(seed, steps.value + index))
            if_(kept)(keep)

        steps.value += length
        pace = Tuning.penalty_range * length.astype(jnp.float32) / (cooling.steps + 1)
        _adapt_penalties(plan, temperature, jnp.minimum(pace, Tuning.largest_penalty_step), odds)

    last = Territories(plan.labels.value, plan.members.centers.value, values(plan.penalties))
    return Annealed(last, best.value, base.value + record.value)


def _adapt_penalties(plan: Plan, temperature: Array, pace: Array, odds: Array) -> None:
    def adapted(penalties: Array, broken: Array) -> Array:
        factors = jnp.where(broken, 1 + pace, 1 - pace * jnp.minimum(odds, 3))
        return jnp.clip(penalties * factors, temperature / 100, Tuning.strict_penalty)

    @for_(plan.problem.k)
    def _(cluster: Array) -> None:
        plan.penalties.loads[cluster] = adapted(
            plan.penalties.loads[cluster], plan.violation(cluster) > 0
        )

    plan.penalties.moved.value = adapted(plan.penalties.moved.value, plan.excess_moved() > 0)


def _below(seed: Array, index: Array | int, bound: Array) -> Array:
    """Is `kernel.below` without its division, which would take a fifth of a step."""
    return jnp.minimum(
        (uniform(seed, index) * bound.astype(jnp.float32)).astype(jnp.int32), bound - 1
    )


def _way_out(plan: Plan, row: Array, turn: Array) -> Array:
    """Returns the first other cluster among a point's neighbours from `turn` on, or UNASSIGNED."""
    graph, own = plan.rules.neighbours, plan.labels[row]
    found, rank = Cell(own), Cell(0)

    @while_(lambda: (found.value == own) & (rank.value < degree(graph, row)))
    def _() -> None:
        found.value = plan.labels[neighbour(graph, row, turn, rank.value)]
        rank.value += 1

    return jnp.where(found.value == own, UNASSIGNED, found.value)


def _wild_share(plan: Plan) -> float:
    problem = plan.problem
    by_neighbours = plan.rules.connected is not None and not (problem.outside or problem.has_sites)
    return 0 if by_neighbours else Tuning.wild_share


def _wild_target(plan: Plan, row: Array, seed: Array) -> Array:
    """Returns the point's cheapest among a few other clusters, or that of the outliers."""
    problem, own, best, lowest = plan.problem, plan.labels[row], Cell(UNASSIGNED), Cell(HUGE)

    @for_(1 + _below(seed, -1, jnp.minimum(problem.k, 32)))
    def _(turn: Array) -> None:
        cluster = _below(seed, turn, problem.k)
        cost = jnp.where(cluster == own, HUGE, problem.costs(row, plan.members.centers[cluster]))
        best.value = jnp.where(cost < lowest.value, cluster, best.value)
        lowest.value = jnp.minimum(cost, lowest.value)

    leaves = (own >= problem.outside) & (uniform(seed, -2) < problem.outside * Tuning.outside_share)
    return jnp.where(leaves, 0, best.value)


def _draw_move(plan: Plan, border: IndexSet, seed: Array) -> tuple[Array, Array]:
    """Returns a point, and a cluster for it or UNASSIGNED."""
    row, target = Cell(_below(seed, _ROW, plan.problem.n)), Cell(UNASSIGNED)
    wild = uniform(seed, _WILD) < _wild_share(plan)

    @if_(~wild & (border.count.value > 0))
    def _() -> None:
        index = _below(seed, _ROW, border.count.value)
        row.value = border.members[index]
        target.value = _way_out(plan, row.value, uniform(seed, _TURN))
        if_(target.value == UNASSIGNED)(lambda: border.remove(row.value))

    if _wild_share(plan):

        @if_(wild)
        def _() -> None:
            target.value = _wild_target(plan, row.value, mix(seed, _RIVALS))

    return row.value, target.value


def _draw_second(
    plan: Plan, border: IndexSet, first: Array, cluster: Array, seed: Array
) -> tuple[Array, Array]:
    """Is `_draw_move` for a point of `cluster`: one near the `first`, or anywhere on its border."""
    graph, row, found, draws = plan.rules.neighbours, Cell(first), Cell(False), Cell(0)
    is_near = uniform(seed, -1) < 0.5

    def draw(propose: Callable[[Array], Array], wanted: Array) -> None:
        @while_(lambda: wanted & ~found.value & (draws.value < Tuning.partner_draws))
        def _() -> None:
            row.value = propose(mix(seed, draws.value))
            found.value = plan.labels[row.value] == cluster
            draws.value += 1

    def near(luck: Array) -> Array:
        return neighbour(graph, neighbour(graph, first, uniform(luck, 0)), uniform(luck, 1))

    def far(luck: Array) -> Array:
        listed = border.members[_below(luck, 0, jnp.maximum(border.count.value, 1))]
        return (
            jnp.where(uniform(luck, 1) < _wild_share(plan), _below(luck, 0, plan.problem.n), listed)
            if _wild_share(plan)
            else listed
        )

    draw(near, is_near)
    draw(far, ~is_near)
    target = Cell(UNASSIGNED)

    @if_(found.value)
    def _() -> None:
        target.value = _way_out(plan, row.value, uniform(seed, -2))
        swaps = (target.value == UNASSIGNED) | (uniform(seed, -3) < _wild_share(plan))
        if _wild_share(plan):
            target.value = jnp.where(swaps, plan.labels[first], target.value)

    return row.value, target.value


def _step(plan: Plan, border: IndexSet, temperature: Array, seed: Array) -> Array:
    """Draws one or two moves, and makes them if they pass. Says whether they did."""
    row, target = _draw_move(plan, border, mix(seed, _FIRST))
    if plan.rules.border_prices is None:  # Or points without any cost would leave borders ragged.
        temperature *= jnp.minimum(
            Tuning.weightless_temperature * look(plan.problem.points.cost_weights, row), 1
        )
    if (groups := plan.rules.groups) is not None:  # Each of its points would draw a large group.
        is_drawn = uniform(seed, _GROUP) * look(groups.sizes, row) < Tuning.group_draws
        target = jnp.where(is_drawn, target, UNASSIGNED)
    threshold = -temperature * jnp.log(uniform(seed, _THRESHOLD))
    moves, whole, second, beyond, kept = Cell(0), Cell(False), Cell(0), Cell(0), Cell(False)

    @if_(target != UNASSIGNED)
    def _() -> None:
        source = plan.labels[row]
        price, weight, count, moving = plan.quote(row, source, target)
        change = price - plan.moved_penalty() - plan.penalty(source) - plan.penalty(target)
        alone = change + plan.penalty(source, -weight, -count) + plan.penalty(target, weight, count)
        size, may_close = plan.members.sizes[source], plan.problem.free_count
        may_leave = (size > count) | (source < plan.problem.outside) | (may_close is not None)
        pays = alone + plan.moved_penalty(moving) < threshold
        moves.value = may_leave & (pays | plan.mends(row, source, target))
        if plan.problem.has_sites:
            rare = uniform(seed, _WHOLE) * size < Tuning.relocation_points
            whole.value = (
                rare & (plan.members.sizes[target] == 0) & (source >= plan.problem.n_fixed)
            )
            moves.value = whole.value | (moves.value > 0)

        # If two moves lower the cost together, one of them does so alone, penalties aside. So a
        # second move is drawn only where the first fails for its penalties alone.
        hoped_for = threshold + temperature + (plan.rules.tours.hope if plan.rules.tours else 0)

        @if_((moves.value == 0) & (change < hoped_for))
        def _() -> None:
            other, end = _draw_second(plan, border, row, target, mix(seed, _SECOND))

            @if_(end != UNASSIGNED)
            def _() -> None:
                follows, swaps = plan.quote(other, target, end), end == source
                leaving = follows.weight
                both = change + follows.price + plan.penalty(target, weight - leaving)
                both += plan.penalty(source, swaps * leaving - weight, swaps * follows.size - count)
                both += jnp.where(swaps, 0, plan.penalty(end, leaving, 1) - plan.penalty(end))
                both += plan.moved_penalty(moving + follows.moving)
                moves.value = jnp.where((both < hoped_for) | (swaps & (size == count)), 2, 0)
                second.value, beyond.value = other, end

    @if_(moves.value > 0)
    def _() -> None:
        plan.begin()
        most = jnp.minimum(Tuning.fewest_visits / uniform(seed, _VISITS), Tuning.most_visits)

        @for_(moves.value)
        def _(turn: Array) -> None:
            moved, to = jnp.where(turn, second.value, row), jnp.where(turn, beyond.value, target)
            plan.move(moved, to, whole.value, uniform(seed, _TURN), most.astype(jnp.int32))

        passes = plan.change.value + plan.penalized.value < threshold
        if plan.has_bonds:
            passes = jnp.where(plan.mended == 0, passes, plan.mended > 0)
        kept.value = passes & plan.valid.value & plan.keeps_its_clusters()
        if_(~kept.value)(plan.undo)

    return kept.value
