"""Route second: a short tour through each cluster, by annealing over 2-opt and Or-opt moves."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ncc_jax.core.kernel import look, mix, native, read, repeat, uniform, when, write
from ncc_jax.model.routing_solution import Route, route_lengths
from ncc_jax.prepare import pad_rows
from ncc_jax.routing.legs import Roads, Space
from ncc_jax.routing.problem import Ground, nearest_nodes, slots
from ncc_jax.runtime.programs import Call, Program
from ncc_jax.runtime.workers import REPLICAS, side_by_side

_NEIGHBOURS = 8
_LEVELS = 50  # temperatures
_COOLING = 0.02 ** (1 / _LEVELS)
_HEAT = 0.8  # The first temperature, in typical legs.
_MOVES = 120  # for each pair of a tour's stops
_MOST_MOVES = 8000  # for each stop
_TRIES = 6  # among which a short tour's moves are shared
_SHORT = 120  # stops


class _Tours(NamedTuple):
    """Tours laid end to end, with a copy of the depot before each and after the last."""

    space: Space
    neighbours: Array  # (S, _NEIGHBOURS) nodes of the same tour
    depots: Array  # (S,) tour t lies between the nodes depots[t] and depots[t + 1]
    heat: Array  # (S,) each tour's first temperature
    moves: Array  # (S,) each tour's moves at one temperature
    k: Array  # () tours


class _Path(NamedTuple):
    nodes: Array  # (S,) the node at each place
    places: Array  # (S,) the place of each node

    def reverse(self, first: Array, last: Array) -> "_Path":
        def swap(step: Array, path: _Path) -> _Path:
            left, right = first + step, last - step
            a, b = read(path.nodes, left), read(path.nodes, right)
            # Each write is made to depend on both reads, which keeps it in place.
            nodes = write(write(path.nodes, left + jnp.minimum(a, 0), b), right, a)
            return _Path(nodes, write(write(path.places, b, left), a, right))

        return repeat((last - first + 1) >> 1, swap, self)


def shorten(
    ground: Ground,
    routes: Sequence[Route],
    seed: int = 0,
    effort: float = 1.0,
    workers: int | None = None,
) -> list[np.ndarray]:
    """Returns each non-empty route in an order that is no longer. Routes may share stops."""
    instance, sizes = ground.instance, np.array([len(route) for route in routes])
    depots = np.r_[0, (sizes + 1).cumsum()]
    visits = np.insert(np.concatenate(routes), np.r_[0, sizes.cumsum()], instance.n)
    size = slots(len(visits))
    moves = effort * sizes * np.minimum(_MOVES * sizes, _MOST_MOVES) / _LEVELS
    space = ground.space(size, visits)
    shared: Any = (
        pad_rows(_neighbours_on_tour(ground, visits, depots), size),
        pad_rows(depots.astype(np.int32), size),
        pad_rows((_HEAT * _typical_legs(ground, visits, depots)).astype(np.float32), size),
    )
    owners = np.arange(len(routes)) % REPLICAS
    # On a short tour, several quick runs escape more traps than one slow run does.
    tries = np.where(sizes <= _SHORT, math.ceil(_TRIES * effort) or 1, 1)

    def work(worker: int, attempt: int) -> Array:
        mine = np.ceil(moves / tries * (sizes > 2) * (owners == worker) * (attempt < tries))
        own: Any = pad_rows(mine.astype(np.int32), size), np.int32(len(routes))
        draw: Any = np.uint32((seed * _TRIES + attempt) % 2**32)
        return _anneal(_Tours._make([space, *shared, *own]), draw)

    best, shortest = list(map(np.asarray, routes)), route_lengths(instance, routes)
    for attempt in range(tries.max()):
        paths = np.stack(
            side_by_side(functools.partial(work, attempt=attempt), range(REPLICAS), workers)
        )
        order = visits[paths[np.repeat(owners, sizes + 1), np.arange(depots[-1])]]
        found = np.split(order[order != instance.n], sizes.cumsum()[:-1])
        lengths = route_lengths(instance, found)
        for tour in np.flatnonzero(lengths < shortest):
            best[tour], shortest[tour] = found[tour], lengths[tour]
    return best


def call(ground: Ground, k: int) -> Call:
    """Returns what `shorten` compiles for `k` routes that hold each stop once."""
    whole: Any = np.zeros((slots(ground.n + k + 1), _NEIGHBOURS), np.int32)
    arrays: Any = whole, whole[:, 0], whole[:, 0].astype(np.float32), whole[:, 0], 0
    return _anneal, (_Tours(ground.space(len(whole), whole[:, 0]), *arrays), np.uint32(0))


def _neighbours_on_tour(ground: Ground, visits: np.ndarray, depots: np.ndarray) -> np.ndarray:
    if (table := ground.table) is not None:
        spans = itertools.pairwise([*depots, len(visits)])
        return np.vstack([a + table.nearest(visits[a:b], _NEIGHBOURS) for a, b in spans]).astype(
            np.int32
        )
    nodes, sizes = ground.points[visits], np.diff(depots) - 1
    tour = np.r_[np.repeat(np.arange(len(sizes)), sizes + 1), len(sizes)]
    apart = 2 * np.ptp(nodes, axis=0).max() + 1
    near = nearest_nodes(np.column_stack([nodes, tour * apart]), _NEIGHBOURS)
    others = np.r_[sizes, 1][tour, None]
    return np.take_along_axis(near, np.arange(_NEIGHBOURS) % others, axis=1)


def _typical_legs(ground: Ground, visits: np.ndarray, depots: np.ndarray) -> np.ndarray:
    """Returns for each tour the diagonal of its stops' box over the root of their number.

    With a table, it is the mean of the legs between its stops.
    """
    if ground.table is not None:
        inner = (visits[:-1] < ground.n) & (visits[1:] < ground.n)
        legs = ground.real_legs(visits[:-1], visits[1:]) * inner
        return np.add.reduceat(legs, depots[:-1]) / (np.diff(depots) - 2).clip(1)
    stops = np.delete(ground.points[visits], depots, axis=0)
    firsts = depots[:-1] - np.arange(len(depots) - 1)
    sides = np.maximum.reduceat(stops, firsts) - np.minimum.reduceat(stops, firsts)
    return np.linalg.norm(sides, axis=1) / np.sqrt(np.diff(depots))


@functools.partial(Program, "tours")
@native
def _anneal(tours: _Tours, seed: Array) -> Array:
    """Returns (S,) the nodes in their new order."""

    def anneal_tour(tour: Array, path: _Path) -> _Path:
        start, end = look(tours.depots, tour), look(tours.depots, tour + 1)

        def level(index: Array, path: _Path) -> _Path:
            cooled = look(tours.heat, tour) * _COOLING ** index.astype(jnp.float32)
            heat = jnp.where(index < _LEVELS - 2, cooled, 0)
            level_seed = mix(mix(seed, tour), index)

            def move(step: Array, path: _Path) -> _Path:
                return _try_move(tours, path, start, end, heat, mix(level_seed, step))

            return repeat(look(tours.moves, tour), move, path)

        return repeat(_LEVELS, level, path)

    identity = lax.iota(jnp.int32, len(tours.depots))
    return repeat(tours.k, anneal_tour, _Path(identity, identity)).nodes


def _try_move(
    tours: _Tours, path: _Path, start: Array, end: Array, heat: Array, seed: Array
) -> _Path:
    """Tries to put a random stop beside one of its neighbours, on the tour from `start` to `end`.

    A move cuts the tour after the places a <= b < c and reverses all between a and c. That is
    2-opt. Or-opt then turns one or both of the two pieces back, so that they have changed places.
    """
    bits, more = ((mix(seed, index) >> 1).astype(jnp.int32) for index in range(2))
    side, kind, neighbour, span = bits & 1, bits >> 1 & 3, bits >> 3 & 7, bits >> 6 & 3
    here = start + 1 + lax.rem(more, end - start - 1)
    there = read(path.places, look(look(tours.neighbours, read(path.nodes, here)), neighbour))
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

    a0, a1, b0, b1, c0, c1 = (read(path.nodes, cut + step) for cut in (a, b, c) for step in (0, 1))
    leg = tours.space.leg

    def or_opt() -> Array:
        enter_first, leave_first = jnp.where(keep_first, a1, b0), jnp.where(keep_first, b0, a1)
        enter_second, leave_second = jnp.where(keep_second, b1, c0), jnp.where(keep_second, c0, b1)
        joins = leg(a0, enter_second) + leg(leave_second, enter_first) + leg(leave_first, c1)
        return joins - leg(b0, b1)

    change = (
        lax.cond(two_opt, lambda: leg(a0, c0) + leg(a1, c1), or_opt) - leg(a0, a1) - leg(c0, c1)
    )

    allowed = -heat * jnp.log(uniform(seed, 2))
    if isinstance(tours.space, Roads):  # What is turned round may change its length.

        def turn(place: Array, change: Array) -> Array:
            x, y = read(path.nodes, place), read(path.nodes, place + 1)
            kept = ~two_opt & jnp.where(place < b, keep_first, (place == b) | keep_second)
            return change + jnp.where(kept, 0, leg(y, x) - leg(x, y))

        turns = valid & (change <= allowed) & ~(keep_first & keep_second)
        change = lax.fori_loop(a + 1, jnp.where(turns, c, a), turn, change)

    def apply(path: _Path) -> _Path:
        middle = a + c - b
        path = path.reverse(a + 1, c).reverse(a + 1, jnp.where(keep_second, middle, a))
        return path.reverse(middle + 1, jnp.where(keep_first, c, middle))

    return when(valid & (change <= allowed), apply, path)
