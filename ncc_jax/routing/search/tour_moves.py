"""Simulated annealing over 2-opt and Or-opt moves, which orders the stops within each route."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, for_, if_
from ncc_jax.core.kernel import look, mix, native, uniform
from ncc_jax.core.objective import Values
from ncc_jax.routing.legs import Legs, MatrixLegs

NEIGHBOURS = 8  # Three random bits choose among them.
LEVELS = 50  # temperatures
_COOLING = 0.02 ** (1 / LEVELS)


class Tours(NamedTuple):
    """Tours laid end to end, with a copy of the depot before each and after the last."""

    legs: Legs
    neighbours: Values  # (S, NEIGHBOURS) nodes of the same tour
    depots: Values  # (S,) tour t lies between the nodes depots[t] and depots[t + 1]
    temperatures: Values  # (S,) each tour's first
    moves: Values  # (S,) each tour's moves at one temperature
    k: Values  # () tours


class _Path:
    """The node at each place, and the place of each node."""

    def __init__(self, size: int) -> None:
        self.nodes, self.places = (Cell(lax.iota(jnp.int32, size)) for _ in range(2))

    def reverse(self, first: Array, last: Array) -> None:
        @for_((last - first + 1) >> 1)
        def _(step: Array) -> None:
            left, right = first + step, last - step
            a, b = self.nodes[left], self.nodes[right]
            self.nodes[left], self.nodes[right] = b, a
            self.places[b], self.places[a] = left, right


@native
def anneal_tours(tours: Tours, seed: Array) -> Array:
    """Returns (S,) the nodes in their new order."""
    path = _Path(len(tours.depots))

    @for_(tours.k)
    def _(tour: Array) -> None:
        start, end = look(tours.depots, tour), look(tours.depots, tour + 1)

        @for_(LEVELS)
        def _(level: Array) -> None:
            cooled = look(tours.temperatures, tour) * _COOLING ** level.astype(jnp.float32)
            temperature, luck = (
                jnp.where(level < LEVELS - 2, cooled, 0),
                mix(mix(seed, tour), level),
            )

            @for_(look(tours.moves, tour))
            def _(step: Array) -> None:
                _try_move(tours, path, start, end, temperature, mix(luck, step))

    return path.nodes.value


def _try_move(
    tours: Tours, path: _Path, start: Array, end: Array, temperature: Array, seed: Array
) -> None:
    """Tries to put a random stop beside one of its neighbours, on the tour from `start` to `end`.

    A move cuts the tour after the places a <= b < c and reverses all between a and c. That is
    2-opt. Or-opt then turns one or both of the two pieces back, so that they have changed places.
    """
    bits, more = ((mix(seed, index) >> 1).astype(jnp.int32) for index in range(2))
    side, kind, neighbour, span = bits & 1, bits >> 1 & 3, bits >> 3 & 7, bits >> 6 & 3
    here = start + 1 + lax.rem(more, end - start - 1)
    there = path.places[look(look(tours.neighbours, path.nodes[here]), neighbour)]
    # Long legs, as to the depot, join nodes that are no neighbours.
    there = jnp.where(bits >> 8 & 7, there, start + lax.rem(bits >> 11, end - start))
    there = jnp.where(there == start, jnp.where(side, end, start), there)
    gap = there - side

    two_opt, forward = kind < 2, kind == 2
    # Or-opt moves a string that starts or ends here: mostly a short one.
    reach = jnp.where(span < 3, span, 3 + (bits >> 26))
    first, last = jnp.where(forward, here, here - reach), jnp.where(forward, here + reach, here)
    ahead = gap > last
    a = jnp.where(two_opt, jnp.minimum(here - side, gap), jnp.where(ahead, first - 1, gap))
    b = jnp.where(two_opt, a, jnp.where(ahead, last, first - 1))
    c = jnp.where(two_opt, jnp.maximum(here - side, gap), jnp.where(ahead, gap, last))
    valid = (start <= a) & (c < end) & (b < c) & (two_opt | (a < b))
    flipped = forward == (side == 1)  # so that the stop ends up beside its neighbour
    keep_first, keep_second = ~two_opt & ~(ahead & flipped), ~two_opt & ~(~ahead & flipped)

    a0, a1, b0, b1, c0, c1 = (path.nodes[cut + step] for cut in (a, b, c) for step in (0, 1))
    leg = tours.legs.length

    def or_opt() -> Array:
        enter_first, leave_first = jnp.where(keep_first, a1, b0), jnp.where(keep_first, b0, a1)
        enter_second, leave_second = jnp.where(keep_second, b1, c0), jnp.where(keep_second, c0, b1)
        joins = leg(a0, enter_second) + leg(leave_second, enter_first) + leg(leave_first, c1)
        return joins - leg(b0, b1)

    joined = lax.cond(two_opt, lambda: leg(a0, c0) + leg(a1, c1), or_opt)
    change = Cell(joined - leg(a0, a1) - leg(c0, c1))
    allowed = -temperature * jnp.log(uniform(seed, 2))
    if isinstance(tours.legs, MatrixLegs):  # What is reversed may change its length.
        reverses = valid & (change.value <= allowed) & ~(keep_first & keep_second)

        @for_(jnp.where(reverses, c - a - 1, 0))
        def _(step: Array) -> None:
            place = a + 1 + step
            x, y = path.nodes[place], path.nodes[place + 1]
            kept = ~two_opt & jnp.where(place < b, keep_first, (place == b) | keep_second)
            change.value += jnp.where(kept, 0, leg(y, x) - leg(x, y))

    @if_(valid & (change.value <= allowed))
    def _() -> None:
        middle = a + c - b
        path.reverse(a + 1, c)
        path.reverse(a + 1, jnp.where(keep_second, middle, a))
        path.reverse(middle + 1, jnp.where(keep_first, c, middle))
