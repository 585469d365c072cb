"""The second half of a step: put each stop where it costs least, or leave it out."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import HUGE, below, look, mix, ordered_bits, pick, uniform
from ncc_jax.core.records import read
from ncc_jax.routing.fleets.routes import OUT, Routes
from ncc_jax.routing.fleets.ruin import Ruin
from ncc_jax.routing.fleets.tuning import ANCHORS, WIDTH, Tuning

_ORDER, _BOLD, _THOROUGH, _NOISE, _FIRST_STOP = range(5)  # The random numbers


def recreate(routes: Routes, ruin: Ruin, allowed: Array, is_stuck: Array, seed: Array) -> Array:
    """Says whether it got through. It gives up once the step costs more than is `allowed`.

    Args:
        is_stuck: whether the step is about a stop that must be served, and is not.
    """
    arrays, count, done, left_out = routes.arrays, ruin.count.value, Cell(0), Cell(0.0)
    odds, lanes = np.cumsum(Tuning.orders), lax.iota(jnp.int32, WIDTH)
    order = sum(
        (below(seed, _ORDER, int(odds[-1])) >= int(one)).astype(jnp.int32) for one in odds[:-1]
    )
    ranks = pick(arrays.priorities, ruin.stops.value * (len(odds) + 1) + order)
    ranks += 1e-3 * uniform(mix(seed, _NOISE), lanes)
    waiting = Cell(_keys(jnp.where(lanes < count, -ranks, HUGE)))
    # Stops that pay only together must be served one by one at a loss.
    boldness = jnp.maximum(1 + Tuning.boldness * (1 - uniform(seed, _BOLD) / Tuning.bold_share), 1)
    places = _Places(routes, ruin, is_stuck | (uniform(seed, _THOROUGH) < Tuning.thorough_share))

    def goes_on() -> Array:
        added = routes.change.value + left_out.value - ruin.hoped.value
        return (done.value < count) & (added <= allowed + arrays.shortcut)

    @while_(goes_on)
    def _() -> None:
        lane = waiting.value.min() & (WIDTH - 1)
        waiting.value = jnp.where(lanes == lane, np.iinfo(np.int32).max, waiting.value)
        price = routes.absence[stop := look(ruin.stops.value, lane)]
        weight = arrays.moving(stop, OUT)[0]
        most = boldness * price + _for_moving(routes, weight)
        best = places.cheapest(stop, most, mix(seed, _FIRST_STOP + done.value))
        idle = look(ruin.anchors.value, WIDTH - 1)
        is_forced = ruin.opens & (done.value == 0)
        if arrays.suits is not None:
            is_forced &= ~arrays.is_stranger(stop, routes.tours.kind[idle - arrays.n])
        best = jnp.where(is_forced, idle, best)
        if_(best >= 0)(lambda: routes.insert(stop, best))

        @if_(best < 0)
        def _() -> None:
            routes.nodes.route[stop] = OUT
            routes.moved.value += weight
            left_out.value += price

        done.value += 1

    routes.work.value += done.value * places.rows * Tuning.row_work
    return done.value == count


def _keys(values: Array) -> Array:
    """Packs (WIDTH,) floats with their lanes, so that one `min` finds the least and its lane."""
    return (ordered_bits(values) & -WIDTH) | lax.iota(jnp.int32, WIDTH)


def _for_moving(routes: Routes, weight: Array) -> Array | float:
    return routes.for_moved(routes.moved.value + weight) - routes.for_moved(routes.moved.value)


class _Places:
    """Where a step tries its stops: a few rows of `WIDTH` nodes, behind which they could go.

    The first rows are beside a stop's neighbours and the ruin's anchors. There are more of them if
    many stops are out. A thorough step also has rows with all the nodes of the ruined routes.
    """

    def __init__(self, routes: Routes, ruin: Ruin, is_thorough: Array) -> None:
        self._routes, self._anchors, count = routes, ruin.anchors.value, Cell(0)
        served = jnp.maximum(routes.share.n - routes.pool.count.value, 1)
        self._depth = jnp.minimum(
            (2 * routes.share.n + served) // (2 * served) + is_thorough, Tuning.depth
        )
        self._walked = Cell(jnp.full(Tuning.walked_rows * WIDTH, look(self._anchors, WIDTH - 1)))

        @for_(jnp.where(is_thorough, routes.n_touched.value, 0))
        def _(index: Array) -> None:
            node = Cell(routes.arrays.n + (route := routes.touched[index]))

            @for_(
                jnp.minimum(routes.tours.size[route] + 1, Tuning.walked_rows * WIDTH - count.value)
            )
            def _(_: Array) -> None:
                self._walked[count.value], count.value = node.value, count.value + 1
                node.value = routes.nodes.after[node.value]

        self.rows = self._depth + (count.value + WIDTH - 1) // WIDTH

    def cheapest(self, stop: Array, most: Array, seed: Array) -> Array:
        """Returns the node behind which a stop costs least; or -1, if that is not below `most`."""
        routes, lanes = self._routes, lax.iota(jnp.int32, WIDTH)
        best, least = Cell(-1), Cell(ordered_bits(most) & -WIDTH)

        @for_(self.rows)
        def _(row: Array) -> None:
            is_anchor = (row == 0) & (lanes % (WIDTH // 2) >= WIDTH // 2 - ANCHORS)
            nodes = jnp.where(is_anchor, self._anchors, routes.arrays.neighbours(stop, row))
            walked = lax.dynamic_slice_in_dim(
                self._walked.value, (row - self._depth) * WIDTH, WIDTH
            )
            nodes = jnp.where(row < self._depth, nodes, walked)
            route = routes.nodes.route[nodes]
            is_later = (lanes >= WIDTH // 2) & (row < self._depth)
            nodes = jnp.where(is_later, routes.nodes.before[nodes], nodes)
            is_seen = (route >= 0) & (uniform(seed, row * WIDTH + lanes) > Tuning.blink)
            key = _keys(jnp.where(is_seen, _costs(routes, stop, nodes, route), jnp.inf)).min()
            best.value = jnp.where(key < least.value, look(nodes, key & (WIDTH - 1)), best.value)
            least.value = jnp.minimum(key, least.value)

        return best.value


def _costs(routes: Routes, stop: Array, nodes: Array, route: Array) -> Array:
    """Returns what a stop adds behind each of some nodes, which are on these routes."""
    arrays, whole = routes.arrays, None
    node, tour = read(routes.nodes, nodes), read(routes.tours, route)
    deliveries = read(arrays.stops.deliveries, stop)
    if routes.board is None:
        peaks = list(map(jnp.add, tour.loads, deliveries))
    else:
        board = read(routes.board, nodes)
        behind = map(jnp.add, board.behind, read(arrays.stops.pickups, stop))
        peaks = list(map(jnp.maximum, map(jnp.add, board.ahead, deliveries), behind))
    if arrays.times is not None:
        into, onward = arrays.legs_at(arrays.times, stop, node.here, node.there)
        whole = node.prefix.then(into, arrays.visit(stop)).then(onward, node.suffix)
    timely, penalty, _ = routes.pricing.rated(tour, peaks, whole)
    into, onward = arrays.legs_at(arrays.distances, stop, node.here, node.there)
    cost = tour.distance_cost * (into + onward - node.leg) + (timely + penalty + tour.offset)
    if arrays.stops.previous is not None:
        weight, moves = arrays.moving(stop, tour.kind)
        cost += arrays.move_cost * moves + _for_moving(routes, weight)
    return jnp.where(arrays.is_stranger(stop, tour.kind), jnp.inf, cost)
