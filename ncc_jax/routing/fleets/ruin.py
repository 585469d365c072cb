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
_STRINGS, _LONGEST, _FAR, _ANYWHERE, _PICKED, _WHOLE, _AGAIN, _TWO_OPT, _KINDS, _STRING = range(10)
_SIZE, _OFFSET, _SPLIT, _KEPT, _CUT = range(5)


class Ruin:
    """The stops that a step is to insert: at most `WIDTH`.

    Attributes:
        stops, count: in the order of their removal.
        were_out: a bit for each of those.
        anchors: (WIDTH,) nodes, in the last `ANCHORS` lanes of each half: those that strings came
            after; and the ends of their routes, and last of an idle vehicle's.
        has_idle: whether that one is on offer.
        hoped: what the stops that were out have cost.
    """

    def __init__(self, routes: Routes, origin: Array, allowed: Array, seed: Array) -> None:
        """Ruins round the stop `origin`. The step may add what is `allowed`."""
        self._routes, self._n = routes, routes.arrays.n
        self.stops = Cell(jnp.zeros(WIDTH, jnp.int32))
        self.anchors = Cell(jnp.full(WIDTH, origin))
        self.count, self.were_out, self.has_idle, self.hoped = (
            Cell(0),
            Cell(0),
            Cell(False),
            Cell(0.0),
        )
        two_opt(routes, origin, allowed, mix(seed, _TWO_OPT))
        self._remove_strings(origin, seed)
        self._change_vehicles(origin, mix(seed, _KINDS))
        for_(routes.n_touched.value)(lambda index: routes.refresh(routes.touched[index]))

    def was_out(self, index: Array) -> Array:
        """Returns 1 if one of the `stops` was out before, and else 0."""
        return self.were_out.value >> index & 1

    def _take(self, stop: Array) -> None:
        self.stops[self.count.value], self._routes.nodes.route[stop] = stop, REMOVED
        self.count.value += 1

    def _remove_strings(self, origin: Array, seed: Array) -> None:
        """Removes a string from each of a few near routes, and picks up near stops that are out."""
        routes, arrays, share = self._routes, self._routes.arrays, self._routes.share
        wanted = 2 + below(seed, _STRINGS, Tuning.strings - 1)
        longest = 1 + below(seed, _LONGEST, Tuning.longest_string)
        empties = uniform(seed, _WHOLE) < Tuning.whole_share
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
                is_whole = empties & (strings.value == 0)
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

    def _change_vehicles(self, origin: Array, seed: Array) -> None:
        """Offers an idle vehicle. It may give a ruined route that kind, or another route's."""
        routes, arrays, kinds, spare = (
            self._routes,
            self._routes.arrays,
            self._routes.tours.kind,
            Cell(-1),
        )
        home = jnp.where(uniform(seed, 0) < 0.5, arrays.stops.home[origin], -1)
        draws = Cell(jnp.where(arrays.n_kinds > 1, Tuning.kind_draws, 1))

        @while_(lambda: (draws.value > 0) & (spare.value < 0))
        def _() -> None:
            is_home = (draws.value == Tuning.kind_draws) & (home >= 0)
            kind = jnp.where(is_home, home, below(seed, 4 + draws.value, arrays.n_kinds))
            suits = (routes.idle[kind] > 0) & ~arrays.is_stranger(origin, kind)
            spare.value, draws.value = jnp.where(suits, kind, -1), draws.value - 1

        chance, ruined = uniform(seed, 1) / Tuning.exchange_share, routes.n_touched.value

        @if_((chance < 1) & (arrays.n_kinds > 1) & (ruined > 0))
        def _() -> None:
            route, is_swap = routes.touched[0], (chance < Tuning.swap_share) | (spare.value < 0)
            other = routes.touched[1 + below(seed, 2, ruined - 1)]
            is_any = (ruined < 2) | (chance < Tuning.far_swap_share)
            other = jnp.where(is_any, below(seed, 2, routes.share.k), other)
            other = jnp.where(is_swap & (routes.tours.size[other] > 0), other, route)
            own, theirs = kinds[route], kinds[other]
            routes.touch(other)
            kinds[other] = own
            kinds[route] = jnp.where(is_swap, theirs, spare.value)
            # The idle vehicle is now the one that the route has had, or a second of the new kind.
            is_taken = ~is_swap & ((routes.idle[spare.value] < 2) | (uniform(seed, 3) < 0.3))
            spare.value = jnp.where(is_taken, own, spare.value)
            if arrays.suits is not None:
                for_(2)(lambda second: self._remove_strangers(jnp.where(second, other, route)))

        @if_((spare.value >= 0) & (routes.empty.count.value > 0))
        def _() -> None:
            route = routes.empty.members[0]
            self.anchors[WIDTH - 1], self.has_idle.value = self._n + route, True

            @if_(kinds[route] != spare.value)
            def _() -> None:
                routes.touch(route)
                kinds[route] = spare.value

    def _remove_strangers(self, route: Array) -> None:
        routes = self._routes
        node, kind = Cell(routes.nodes.after[self._n + route]), routes.tours.kind[route]
        while_(lambda: (node.value < self._n) & (self.count.value < WIDTH))(
            lambda: self._pass(node, routes.arrays.is_stranger(node.value, kind))
        )
