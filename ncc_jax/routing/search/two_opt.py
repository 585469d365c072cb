"""Joins a stop to a neighbour by turning part of a route, or by exchanging two routes' ends.

These are 2-opt and 2-opt*. Strings cannot make such a change in a long route, and alone it seldom
keeps tight loads. So a step may begin with one, and its strings then mend the loads.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import below, look, repeat, when
from ncc_jax.routing.search import routes
from ncc_jax.routing.search.routes import FOREIGN, Fleet, Plan
from ncc_jax.routing.tuning import Tuning


class Crossing(NamedTuple):
    """A reversal and then an exchange of tails, either of which may be left out."""

    reverses: Array
    node: Array  # after which the reversal begins
    first: Array  # the first node to be reversed
    last: Array
    swaps: Array
    one: Array  # after which the tails begin
    other: Array


def draw(fleet: Fleet, plan: Plan, stop: Array, allowed: Array, seed: Array) -> Crossing:
    """Returns a crossing at `stop` that adds at most the `allowed` length, or one that is void."""

    def attempt(index: Array, found: Crossing) -> Crossing:
        kind = below(seed, index, 4 * Tuning.crossing_neighbours)
        near, turned, back = (
            look(look(fleet.neighbours, stop), kind >> 2),
            kind & 1 > 0,
            kind & 2 > 0,
        )
        own, theirs = look(plan.route, stop), look(plan.route, near)
        # The legs from a and from b are cut. Turned, a leads to b; else to what came after b.
        a = jnp.where(back, look(plan.before, stop), stop)
        b = jnp.where(back == turned, look(plan.before, near), near)
        after_a, after_b, leg = look(plan.after, a), look(plan.after, b), fleet.space.leg
        joins = leg(a, jnp.where(turned, b, after_b)) + leg(
            jnp.where(turned, after_a, b), jnp.where(turned, after_b, after_a)
        )
        inside = own == theirs
        is_new = jnp.where(
            inside, turned & (a != b) & (after_a != b) & (after_b != a), theirs != FOREIGN
        )
        promising = is_new & (joins - leg(a, after_a) - leg(b, after_b) < allowed)

        def weigh(found: Crossing) -> Crossing:
            depot = fleet.n + theirs
            start = jnp.where(inside, a, depot)
            last = jnp.where(inside, b, look(plan.before, depot))
            other = jnp.where(turned, after_b, b)
            new = Crossing(turned, start, look(plan.after, start), last, ~inside, a, other)
            fits = inside | _nearly_fits(fleet, plan, a, b, turned, inside)
            return jax.tree.map(lambda x, y: jnp.where(fits, x, y), new, found)

        return when(promising, weigh, found)

    no, zero = jnp.bool_(False), jnp.int32(0)
    return repeat(Tuning.crossing_tries, attempt, Crossing(no, zero, zero, zero, no, zero, zero))


def apply(fleet: Fleet, factors: Array, plan: Plan, crossing: Crossing) -> Plan:
    """Makes a crossing."""
    reverses, node, _, last, swaps, one, other = crossing
    plan = _once(reverses, lambda plan: routes.reverse(fleet, factors, plan, node, last), plan)
    return _once(swaps, lambda plan: routes.swap_tails(fleet, factors, plan, one, other), plan)


def undo(fleet: Fleet, plan: Plan, crossing: Crossing) -> Plan:
    """Takes a crossing back, but for its length and cost."""
    reverses, node, first, _, swaps, one, other = crossing
    plan = _once(swaps, lambda plan: routes.swap_tails(fleet, None, plan, one, other), plan)
    return _once(reverses, lambda plan: routes.reverse(fleet, None, plan, node, first), plan)


def _once(condition: Array, change: Callable[[Plan], Plan], plan: Plan) -> Plan:
    """Is `when` as a loop, because XLA copies arrays out of nested branches."""
    return repeat(condition.astype(jnp.int32), lambda _, plan: change(plan), plan)


def _nearly_fits(fleet: Fleet, plan: Plan, a: Array, b: Array, turned: Array, skip: Array) -> Array:
    """Says whether the loads would be near enough to the capacity after two routes cross."""

    def tail(node: Array) -> Array:
        def add(state: tuple[Array, Array]) -> tuple[Array, Array]:
            return look(plan.after, state[0]), state[1] + look(fleet.weights, state[0])

        start = jnp.where(skip, fleet.n, look(plan.after, node)), jnp.int32(0)
        return lax.while_loop(lambda state: state[0] < fleet.n, add, start)[1]

    own, theirs = (look(plan.loads, look(plan.route, node)) for node in (a, b))
    given, taken = tail(a), tail(b)
    shift = jnp.where(turned, theirs - taken, taken) - given
    over = jnp.maximum(own + shift, theirs - shift) - fleet.capacity
    return over.astype(jnp.float32) <= Tuning.crossing_overload * fleet.typical
