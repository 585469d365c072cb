"""The move that may open a step: lead on from a stop to a near one, by 2-opt or 2-opt*."""

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, for_, if_, while_
from ncc_jax.core.kernel import below, look
from ncc_jax.core.records import read
from ncc_jax.routing.fleets.routes import Node, Routes
from ncc_jax.routing.fleets.tuning import WIDTH, Tuning


def two_opt(routes: Routes, stop: Array, allowed: Array, seed: Array) -> None:
    """Makes such a move if it adds little more than is `allowed`. The routes are not refreshed."""
    arrays, nodes, found = routes.arrays, routes.nodes, Cell(-1)
    own, neighbours = read(nodes, stop), arrays.neighbours(stop, 0)
    reach = (allowed + Tuning.two_opt_reach) / routes.tours.distance_cost[own.route]

    @for_(jnp.where(own.route >= 0, Tuning.two_opt_tries, 0))
    def _(index: Array) -> None:
        target = look(neighbours, WIDTH // 2 + below(seed, index, Tuning.two_opt_neighbours))
        route, earlier = read((nodes.route, nodes.before), target)
        is_own = route == own.route
        other = read(nodes, node := jnp.where(is_own, target, earlier))
        ends = jnp.where(is_own, own.there, other.here), jnp.where(is_own, other.there, own.there)
        added = arrays.leg(arrays.distances, stop, target) + arrays.leg(arrays.distances, *ends)
        is_new = (route >= 0) & (target != own.there) & (target != stop)

        @if_(is_new & (added - own.leg - other.leg < reach))
        def _() -> None:
            is_fine = jnp.where(is_own, own.rank < other.rank, _tails_fit(routes, own, other))
            if arrays.times is not None:
                first, second = (arrays.leg(arrays.times, *leg) for leg in ((stop, target), ends))
                swapped = own.prefix.then(first, other.suffix).warp
                swapped += other.prefix.then(second, own.suffix).warp
                turned = own.prefix.then(first, arrays.visit(target))
                turned = turned.then(jnp.int32(0), arrays.visit(own.there))
                warp = jnp.where(is_own, turned.then(second, other.suffix).warp, swapped)
                is_fine &= warp * arrays.units.time < Tuning.two_opt_warp
            found.value = jnp.where(is_fine, node, found.value)

    @if_(found.value >= 0)
    def _() -> None:
        node, (theirs, beyond) = found.value, read((nodes.route, nodes.after), found.value)
        routes.touch(own.route)
        routes.touch(theirs)

        @if_(theirs == own.route)
        def _() -> None:
            at = Cell(own.after)

            @while_(lambda: at.value != beyond)
            def _() -> None:
                earlier, later = read((nodes.before, nodes.after), at.value)
                nodes.after[at.value], nodes.before[at.value], at.value = earlier, later, later

            routes.link(stop, node)
            routes.link(own.after, beyond)

        @if_(theirs != own.route)
        def _() -> None:
            routes.link(stop, beyond)
            routes.link(node, own.after)
            # That has made one ring of both, which is cut again in front of their ends.
            own_end, their_end = arrays.n + own.route, arrays.n + theirs
            lasts = nodes.before[own_end], nodes.before[their_end]
            routes.link(lasts[0], their_end)
            routes.link(lasts[1], own_end)


def _tails_fit(routes: Routes, one: Node, other: Node) -> Array:
    """Says whether two routes could about exchange what follows a node of each."""
    arrays, fits = routes.arrays, jnp.bool_(True)
    sides = [(node, read(routes.tours, node.route)) for node in (one, other)]
    for (own, tour), (theirs, their_tour) in (sides, sides[::-1]):
        over = own.loaded + their_tour.loads[0] - theirs.loaded - tour.capacity[0]
        fits &= over * arrays.units.loads[0] < Tuning.two_opt_overload
        fits &= (theirs.after >= arrays.n) | ~arrays.is_stranger(theirs.after, tour.kind)
    return fits
