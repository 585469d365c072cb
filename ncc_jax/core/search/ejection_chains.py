"""Annealing over ejection chains, priced with the shifts of the centroids that they cause.

The trials judge a move against centers that stand still, which is far off where a cluster has a
few points. Here a point takes the place of another in a neighbouring cluster, that one takes the
place of a third, and so on, until the last takes the first's place or finds room. As in the search
of Lin and Kernighan, a chain goes on only while it has gained, and all such chains from one point
are tried breadth first.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, for_, if_, put, while_
from ncc_jax.core.kernel import HUGE, below, look, mix, native, uniform
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.members import Members, Neighbours
from ncc_jax.core.search.tuning import Tuning

_ROW, _THRESHOLD, _SIZE = range(3)  # The random numbers of one search.


class _Link(NamedTuple):
    """A point that has lost its place."""

    row: Any
    cluster: Any  # that it was in
    parent: Any  # the link whose point took its place, or UNASSIGNED
    change: Any  # of the cost, up to here


@native
def anneal_chains(
    problem: Problem,
    neighbours: Neighbours,
    labels: Array,
    centers: Array,
    temperatures: Array,
    count: Array,
    seed: Array,
) -> Array:
    """Prices `count` links, and returns the (N,) labels. Limits that hold are kept.

    Args:
        centers: (K, d), of which only the fixed ones count.
        temperatures: (N,) the temperature of a chain that starts at each point.
    """
    members, priced = Members(problem, labels, centers), Cell(0)
    kinds = jnp.int32, jnp.int32, jnp.int32, jnp.float32
    links = _Link(*(Cell(jnp.zeros(Tuning.most_links, kind)) for kind in kinds))
    least = Cell(jnp.full(len(labels), HUGE, jnp.float32))  # change with which a point has left

    @while_(lambda: priced.value < count)
    def _() -> None:
        luck = mix(seed, priced.value)
        first = below(luck, _ROW, problem.n)
        origin = members.labels[first]
        threshold = -look(temperatures, first) * jnp.log(uniform(luck, _THRESHOLD))
        # Each doubling of the search's size gets the same share of all the work.
        room = jnp.minimum(Tuning.fewest_links / uniform(luck, _SIZE), Tuning.most_links)
        put(links, 0, _Link(first, origin, UNASSIGNED, 0.0))
        listed, at, end = Cell(1), Cell(-1), Cell(UNASSIGNED)
        may_shrink = members.violation(origin, -look(problem.points.weights, first)) == 0
        may_shrink &= members.sizes[origin] > 1
        shrinking = jnp.where(may_shrink, members.change(first, origin, -1), HUGE)

        def extend(link: _Link, cluster: Array) -> None:
            """Tries the link's point in a cluster: beside its points, and in the place of each."""
            weight, other = look(problem.points.weights, link.row), Cell(members.any[cluster])
            beside = link.change + shrinking + members.change(link.row, cluster, 1)
            fits = (cluster != origin) & (members.violation(cluster, weight) == 0)
            end.value = jnp.where(fits & (beside < threshold), cluster, end.value)

            @for_(jnp.minimum(members.sizes[cluster], Tuning.most_replaced))
            def replace(turn: Array) -> None:
                row = jnp.where(cluster == origin, first, other.value)
                other.value = members.after[row]
                change = link.change + members.replacement(link.row, row, cluster)
                added = weight - look(problem.points.weights, row)
                gains = (change < threshold) & (members.violation(cluster, added) == 0)
                end.value = jnp.where(gains & (row == first), cluster, end.value)
                priced.value += 1

                @if_(gains & (change < least[row]) & (listed.value < room.astype(jnp.int32)))
                def _() -> None:
                    put(links, listed.value, _Link(row, cluster, at.value, change))
                    least[row] = change
                    listed.value += 1

        @while_(lambda: (at.value + 1 < listed.value) & (end.value == UNASSIGNED))
        def _() -> None:
            at.value += 1
            link = _Link(*(cell[at.value] for cell in links))
            start, stop = (look(neighbours.starts, link.row + step) for step in (0, 1))
            priced.value += 1

            @for_(stop - start)
            def _(rank: Array) -> None:
                cluster = members.labels[look(neighbours.rows, start + rank)]
                # A chain passes each cluster once, or its prices would not add up.
                back = Cell(at.value)

                @while_(lambda: (back.value > 0) & (links.cluster[back.value] != cluster))
                def _() -> None:
                    back.value = links.parent[back.value]

                is_new = (back.value == 0) & (cluster != link.cluster)
                if_(is_new & (end.value == UNASSIGNED))(lambda: extend(link, cluster))

        @while_(lambda: (end.value != UNASSIGNED) & (at.value != UNASSIGNED))
        def _() -> None:
            members.move(links.row[at.value], end.value)
            end.value, at.value = links.cluster[at.value], links.parent[at.value]

        @for_(listed.value)
        def _(index: Array) -> None:
            least[links.row[index]] = HUGE

    return members.labels.value
