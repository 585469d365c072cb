"""Joins a stop to a neighbour by 2-opt, which reverses part of a route, or by 2-opt*.

Ruin and recreate cannot make such a change in a long route, and alone it seldom keeps tight loads.
So a step may begin with one, and its ruin and recreate then mends the loads.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, assign, for_, if_, values, while_
from ncc_jax.core.kernel import below, look
from ncc_jax.core.objective import Values
from ncc_jax.routing.search.routes import FOREIGN, Routes
from ncc_jax.routing.tuning import Tuning


class TwoOpt(NamedTuple):
    """A reversal and then an exchange of tails, either of which may be left out."""

    reverses: Values
    node: Values  # after which the reversal begins
    first: Values  # the first node to be reversed
    last: Values
    swaps: Values
    one: Values  # after which the tails begin
    other: Values

    def apply(self, routes: Routes) -> None:
        """Makes the move."""
        if_(self.reverses)(lambda: routes.reverse(self.node, self.last))
        if_(self.swaps)(lambda: routes.swap_tails(self.one, self.other))

    def undo(self, routes: Routes) -> None:
        """Takes the move back, but for its length and cost."""
        if_(self.swaps)(lambda: routes.swap_tails(self.one, self.other, priced=False))
        if_(self.reverses)(lambda: routes.reverse(self.node, self.first, priced=False))


def draw_two_opt(routes: Routes, stop: Array, allowed: Array, seed: Array) -> TwoOpt:
    """Returns a move at `stop` that adds at most the `allowed` length, or one that is void."""
    arrays = routes.arrays
    found = TwoOpt(
        reverses=Cell(False),
        node=Cell(0),
        first=Cell(0),
        last=Cell(0),
        swaps=Cell(False),
        one=Cell(0),
        other=Cell(0),
    )

    @for_(Tuning.two_opt_tries)
    def _(index: Array) -> None:
        kind = below(seed, index, 4 * Tuning.two_opt_neighbours)
        near = look(look(arrays.neighbours, stop), kind >> 2)
        reverses, backward = kind & 1 > 0, kind & 2 > 0
        own, theirs = routes.route[stop], routes.route[near]
        # The legs from a and from b are cut. With a reversal a leads to b, and else to what came
        # after b.
        a = jnp.where(backward, routes.before[stop], stop)
        b = jnp.where(backward == reverses, routes.before[near], near)
        after_a, after_b, leg = routes.after[a], routes.after[b], arrays.legs.length
        joins = leg(a, jnp.where(reverses, b, after_b)) + leg(
            jnp.where(reverses, after_a, b), jnp.where(reverses, after_b, after_a)
        )
        inside, apart = own == theirs, (a != b) & (after_a != b) & (after_b != a)
        is_new = jnp.where(inside, reverses & apart, theirs != FOREIGN)

        @if_(is_new & (joins - leg(a, after_a) - leg(b, after_b) < allowed))
        def _() -> None:
            depot = arrays.n + theirs
            node = jnp.where(inside, a, depot)
            move = TwoOpt(
                reverses=reverses,
                node=node,
                first=routes.after[node],
                last=jnp.where(inside, b, routes.before[depot]),
                swaps=~inside,
                one=a,
                other=jnp.where(reverses, after_b, b),
            )
            fits = inside | _nearly_fits(routes, a, b, reverses, inside)
            if_(fits)(lambda: assign(found, move))

    return values(found)


def _nearly_fits(routes: Routes, a: Array, b: Array, reverses: Array, skip: Array) -> Array:
    """Says whether two routes' loads would be near enough to the capacity after the move."""
    arrays = routes.arrays

    def tail_load(node: Array) -> Array:
        at, load = Cell(jnp.where(skip, arrays.n, routes.after[node])), Cell(0)

        @while_(lambda: at.value < arrays.n)
        def _() -> None:
            load.value += look(arrays.weights, at.value)
            at.value = routes.after[at.value]

        return load.value

    own, theirs = (routes.loads[routes.route[node]] for node in (a, b))
    given, taken = tail_load(a), tail_load(b)
    shift = jnp.where(reverses, theirs - taken, taken) - given
    over = jnp.maximum(own + shift, theirs - shift) - arrays.capacity
    return over.astype(jnp.float32) <= Tuning.two_opt_overload * arrays.mean_weight
