"""The first half of a step: remove strings of stops, and change vehicles."""

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import below, look, mix, uniform
from ncc_jax.core.records import read
from ncc_jax.routing.fleets.routes import OUT, REMOVED, Routes
from ncc_jax.routing.fleets.tuning import ANCHORS, WIDTH, Tuning
from ncc_jax.routing.fleets.two_opt import two_opt

# The random numbers of one ruin, and of one string
_TWO_OPT, _IDLE, _EXCHANGE, _BOLD, _SWAP, _SECOND, _OPENING, _WHOLE = range(8)
_STRINGS, _LONGEST, _FAR, _ANYWHERE, _PICKED, _AGAIN, _STRING = range(8, 15)
_SIZE, _OFFSET, _SPLIT, _KEPT, _CUT = range(5)


class Ruin:
    """The stops that a step is to insert: at most `WIDTH`.

    Attributes:
        stops, count: in the order of their removal.
        were_out: a bit for each of those.
        anchors: (WIDTH,) nodes, in the last `ANCHORS` lanes of each half: those that strings came
            after; and the ends of their routes, and last of an idle vehicle's.
        opens: whether the first stop goes to that one, whatever it costs.
        hoped: what the stops that were out have cost.
    """

    def __init__(self, routes: Routes, origin: Array, allowed: Array, seed: Array) -> None:
        """Ruins round the stop `origin`. The step may add what is `allowed`."""
        self._routes, self._n = routes, routes.arrays.n
        self.stops = Cell(jnp.zeros(WIDTH, jnp.int32))
        self.anchors = Cell(jnp.full(WIDTH, origin))
        self.count, self.were_out, self.hoped = Cell(0), Cell(0), Cell(0.0)
        self._has_idle = Cell(False)
        two_opt(routes, origin, allowed, mix(seed, _TWO_OPT))
        route, idle = routes.nodes.route[origin], self._idle_kind(origin, mix(seed, _IDLE))
        own, sizes = routes.tours.kind[route], routes.arrays.kinds.capacity[0]
        chance = uniform(seed, _EXCHANGE) / Tuning.exchange_share
        exchanges = (chance < 1) & (route >= 0) & (routes.arrays.n_kinds > 1)
        converts = exchanges & (chance > Tuning.swap_share) & (idle >= 0)
        # A larger vehicle pays if it takes a whole route in, and a smaller one if another joins it.
        is_bold = converts & (uniform(seed, _BOLD) < Tuning.resizing_share)
        grows, shrinks = is_bold & (sizes[idle] > sizes[own]), is_bold & (sizes[idle] < sizes[own])
        emptied = jnp.where(uniform(seed, _WHOLE) < Tuning.whole_share, 0, -1)
        self._remove_strings(origin, jnp.where(grows, 1, emptied), seed)
        if_(exchanges)(
            lambda: self._exchange(route, jnp.where(converts, idle, -1), mix(seed, _SWAP))
        )
        second = Cell(idle)

        @if_(converts)
        def _() -> None:
            kind = self._idle_kind(origin, mix(seed, _SECOND))
            second.value = jnp.where((kind == idle) & (routes.idle[idle] < 2), own, kind)

        if_((second.value >= 0) & (routes.empty.count.value > 0))(lambda: self._offer(second.value))
        self.opens = self._has_idle.value & (
            shrinks | (uniform(seed, _OPENING) < Tuning.opening_share)
        )
        for_(routes.n_touched.value)(lambda index: routes.refresh(routes.touched[index]))

    def was_out(self, index: Array) -> Array:
        """Returns 1 if one of the `stops` was out before, and else 0."""
        return self.were_out.value >> index & 1

    def _take(self, stop: Array) -> None:
        self.stops[self.count.value], self._routes.nodes.route[stop] = stop, REMOVED
        self.count.value += 1

    def _remove_strings(self, origin: Array, emptied: Array, seed: Array) -> None:
        """Removes a string from each of a few near routes, and picks up near stops that are out.

        Args:
            emptied: which of the strings is a whole route, from 0; or -1.
        """
        routes, arrays, share = self._routes, self._routes.arrays, self._routes.share
        wanted = 2 + below(seed, _STRINGS, Tuning.strings - 1)
        longest = 1 + below(seed, _LONGEST, Tuning.longest_string)
        anywhere = look(share.stops, below(seed, _ANYWHERE, share.n))
        lanes, near = lax.iota(jnp.int32, WIDTH), look(arrays.near, origin)
        # The last lane is a stop from anywhere, and the others give way to it for the last string.
        is_far = uniform(seed, _FAR) < Tuning.far_share
        near = jnp.where(is_far & (lanes == WIDTH - 1), anywhere, near)
        owners = routes.nodes.route[near]
        again = uniform(mix(seed, _AGAIN), lanes) < Tuning.again_share
        picks, strings = Cell(1 + below(seed, _PICKED, Tuning.most_picked)), Cell(0)
        waiting, lane = Cell(jnp.where(owners >= OUT, lanes, WIDTH)), Cell(0)

        @while_(
            lambda: (strings.value < wanted) & (lane.value < WIDTH) & (self.count.value < WIDTH)
        )
        def _() -> None:
            route = routes.nodes.route[stop := look(near, lane.value)]

            @if_(route == OUT)
            def _() -> None:
                picks.value -= 1
                self.were_out.value |= 1 << self.count.value
                self._take(stop)
                self.hoped.value += routes.absence[stop]
                routes.moved.value -= arrays.moving(stop, OUT)[0]

            @if_(route >= 0)
            def _() -> None:
                routes.touch(route)
                luck, size = mix(seed, _STRING + lane.value), routes.tours.size[route]
                is_whole = strings.value == emptied
                size = jnp.where(is_whole, size, 1 + below(luck, _SIZE, jnp.minimum(longest, size)))
                gap = self._remove_string(stop, size, is_whole, luck)
                self.anchors[WIDTH // 2 - ANCHORS + strings.value % ANCHORS] = gap
                self.anchors[WIDTH - ANCHORS + strings.value % ANCHORS] = self._n + route
                strings.value += 1

            is_done = (lanes <= lane.value) | ((owners == route) & (route >= 0) & ~again)
            is_done |= (owners == OUT) & (picks.value == 0)
            is_done |= is_far & (strings.value == wanted - 1) & (lanes < WIDTH - 1)
            waiting.value = jnp.where(is_done, WIDTH, waiting.value)
            lane.value = waiting.value.min()

    def _remove_string(self, stop: Array, size: Array, is_whole: Array, seed: Array) -> Array:
        """Removes up to `size` stops round `stop`, and may keep some in their middle.

        Returns the node before them.
        """
        routes, n, node, done = self._routes, self._n, Cell(stop), Cell(0)
        splits = (uniform(seed, _SPLIT) < Tuning.split_share) & (size > 1) & ~is_whole
        kept = splits * (1 + below(seed, _KEPT, Tuning.longest_split))
        cut = 1 + below(seed, _CUT, size - 1)

        @for_(jnp.where(is_whole, size, below(seed, _OFFSET, size + kept)))
        def _(_: Array) -> None:
            earlier = routes.nodes.before[node.value]
            node.value = jnp.where(earlier < n, earlier, node.value)

        gap = routes.nodes.before[node.value]

        @while_(lambda: (done.value < size + kept) & (node.value < n) & (self.count.value < WIDTH))
        def _() -> None:
            self._pass(node, (done.value < cut) | (done.value >= cut + kept))
            done.value += 1

        return gap

    def _pass(self, node: Cell, removes: Array) -> None:
        """Goes on to the next node, and may remove this one."""
        routes, stop = self._routes, node.value
        earlier, node.value = read((routes.nodes.before, routes.nodes.after), stop)

        @if_(removes)
        def _() -> None:
            routes.link(earlier, node.value)
            self._take(stop)

    def _idle_kind(self, origin: Array, seed: Array) -> Array:
        """Draws a kind that has an idle vehicle and suits the stop; or -1."""
        routes, arrays, found = self._routes, self._routes.arrays, Cell(-1)
        home = jnp.where(uniform(seed, 0) < 0.5, arrays.stops.home[origin], -1)
        draws = Cell(jnp.where(arrays.n_kinds > 1, Tuning.kind_draws, 1))

        @while_(lambda: (draws.value > 0) & (found.value < 0))
        def _() -> None:
            is_home = (draws.value == Tuning.kind_draws) & (home >= 0)
            kind = jnp.where(is_home, home, below(seed, draws.value, arrays.n_kinds))
            suits = (routes.idle[kind] > 0) & ~arrays.is_stranger(origin, kind)
            found.value, draws.value = jnp.where(suits, kind, -1), draws.value - 1

        return found.value

    def _exchange(self, route: Array, kind: Array, seed: Array) -> None:
        """Gives a ruined route the idle `kind`; or with -1, swaps its vehicle with another's."""
        routes, kinds, ruined = self._routes, self._routes.tours.kind, self._routes.n_touched.value
        other = routes.touched[below(seed, 0, ruined)]
        is_any = (other == route) | (uniform(seed, 1) < Tuning.far_swap_share)
        other = jnp.where(is_any, below(seed, 2, routes.share.k), other)
        other = jnp.where((kind < 0) & (routes.tours.size[other] > 0), other, route)
        own, theirs = kinds[route], kinds[other]
        routes.touch(other)
        kinds[other] = own
        kinds[route] = jnp.where(kind < 0, theirs, kind)
        for_(1 + (other != route))(lambda second: self._shed(jnp.where(second, other, route)))

    def _shed(self, route: Array) -> None:
        """Removes the stops that a route's new vehicle must not serve, or has no room for."""
        routes, arrays, head = self._routes, self._routes.arrays, self._n + route
        gap, kind = self.anchors[WIDTH // 2 - ANCHORS], routes.tours.kind[route]
        # Going round from the gap, what is too much comes to lie beside it.
        last = jnp.where(routes.nodes.route[gap] == route, gap, head)
        node, is_done = Cell(routes.nodes.after[last]), Cell(False)
        room = Cell(arrays.kinds.capacity[0][kind])

        @while_(lambda: ~is_done.value & (self.count.value < WIDTH))
        def _() -> None:
            stop, is_done.value = node.value, node.value == last
            is_stranger = arrays.is_stranger(stop, kind)
            room.value -= jnp.where(is_stranger, 0, arrays.stops.deliveries[0][stop])
            self._pass(node, (stop < self._n) & (is_stranger | (room.value < 0)))

    def _offer(self, kind: Array) -> None:
        """Puts an idle vehicle among the anchors."""
        routes = self._routes
        route = routes.empty.members[0]
        self.anchors[WIDTH - 1], self._has_idle.value = self._n + route, True

        @if_(routes.tours.kind[route] != kind)
        def _() -> None:
            routes.touch(route)
            routes.tours.kind[route] = kind
