"""The center update, for every objective."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import HUGE, LANES, add, least, look, native, read, repeat, when, write
from ncc_jax.core.objective import over_axes
from ncc_jax.core.problem import UNASSIGNED, Problem, row_of


class Clusters(NamedTuple):
    """What follows from labels. An empty cluster keeps its old center and costs nothing."""

    centers: Any  # (K, d)
    medoids: Any  # (K,) the row of the point that is the center or UNASSIGNED; None for centroids
    costs: Array  # (K,)
    loads: Array  # (K,) int32
    sizes: Array  # (K,) int32
    # (K, d) how the cost grows as a point pulls its centroid along, if that is not its best center
    tilts: Any = None


def measure(problem: Problem, labels: Array, centers: Array) -> Clusters:
    """Moves each free center to the best place for its points, skipping UNASSIGNED ones.

    Args:
        labels: (N,)
        centers: (K, d) the centers so far, with the fixed ones in place.
    """
    rule = {"centroid": _centroids, "medoid": _medoids, "site": _at_sites}[problem.objective.center]
    return rule(problem, labels, centers)


update_centers = native(measure)


def tilt(position: Array, axes: Array) -> Array:
    """Returns what others lose as a point pulls on centroids, from (2d, ...) centers and tilts."""
    d = len(position)
    return over_axes(d, lambda i: (look(position, i) - look(axes, i)) * look(axes, d + i))


def _no_loads(problem: Problem, size: int) -> Array:
    return jnp.zeros((size, *problem.points.weights.shape[1:]), jnp.int32)


class _Sums(NamedTuple):
    offsets: Array  # (K, d) from the old center, which float32 sums better than coordinates
    pull: Array  # (K,) cost weights
    costs: Array  # (K,) at the old center
    loads: Array
    sizes: Array


def _centroids(problem: Problem, labels: Array, centers: Array) -> Clusters:
    size, d = centers.shape

    def count(row: Array, sums: _Sums) -> _Sums:
        cluster = look(labels, row)
        center = look(centers, cluster)
        member = cluster != UNASSIGNED
        pull = look(problem.points.cost_weights, row) * member
        return _Sums(
            add(sums.offsets, cluster, pull * (look(problem.points.positions, row) - center)),
            add(sums.pull, cluster, pull),
            add(sums.costs, cluster, problem.costs(row, center) * member),
            add(sums.loads, cluster, look(problem.points.weights, row) * member),
            add(sums.sizes, cluster, member),
        )

    floats, counts = jnp.zeros(size, jnp.float32), jnp.zeros(size, jnp.int32)
    start = _Sums(jnp.zeros_like(centers), floats, floats, _no_loads(problem, size), counts)
    sums = repeat(problem.n, count, start)
    moves = (lax.iota(jnp.int32, size) >= problem.n_fixed) & (sums.sizes > 0)
    shift = jnp.where(moves[:, None], sums.offsets / sums.pull[:, None], 0)
    if not problem.objective.is_inertia:
        pull = jnp.where(moves, sums.pull, HUGE) if problem.objective.power == 1 else None
        return _at_sites(problem, labels, centers + shift, pull)
    saved = sums.pull * over_axes(d, lambda axis: look(shift.T, axis) ** 2)
    costs = jnp.maximum(sums.costs - saved, 0)
    return Clusters(centers + shift, None, costs, sums.loads, sums.sizes)


def _at_sites(problem: Problem, labels: Array, centers: Array, pull: Any = None) -> Clusters:
    """Measures at centers that stay. With the (K,) `pull` of each, it finds their tilts too."""

    def count(row: Array, sums: Clusters) -> Clusters:
        cluster, point = look(labels, row), row_of(problem.points, row)
        center, member, tilts = look(centers, cluster), cluster != UNASSIGNED, sums.tilts
        if pull is not None:
            strength = lax.rsqrt(problem.squared(point.positions, center) + 1e-20) * member
            tilts = add(tilts, cluster, point.cost_weights * strength * (center - point.positions))
        return sums._replace(
            costs=add(sums.costs, cluster, problem.costs(row, center) * member),
            loads=add(sums.loads, cluster, point.weights * member),
            sizes=add(sums.sizes, cluster, member),
            tilts=tilts,
        )

    counts, tilts = jnp.zeros(len(centers), jnp.int32), None if pull is None else centers * 0
    start = Clusters(
        None, None, counts.astype(jnp.float32), _no_loads(problem, len(centers)), counts, tilts
    )
    sums = repeat(problem.n, count, start)._replace(centers=centers)
    return sums if pull is None else sums._replace(tilts=sums.tilts / pull[:, None])


class _Shortlist(NamedTuple):
    rows: Array  # (K * LANES,)
    squared: Array  # (K * LANES,) to the old center; HUGE in an empty slot
    loads: Array
    sizes: Array


def _medoids(problem: Problem, labels: Array, centers: Array) -> Clusters:
    """Tries LANES members of each cluster: all of a small one, else some near its old center."""
    size, d = centers.shape

    def nominate(row: Array, state: _Shortlist) -> _Shortlist:
        # Members are dealt to the slots in turn, and each slot keeps its nearest.
        cluster = look(labels, row)
        member = cluster != UNASSIGNED
        turn = read(state.sizes, cluster)
        slot = cluster * LANES + (turn & (LANES - 1))
        squared = problem.squared(look(problem.points.positions, row), look(centers, cluster))
        held = read(state.squared, slot)
        nearer = member & (squared < held)
        return _Shortlist(
            write(state.rows, slot, jnp.where(nearer, row, read(state.rows, slot))),
            write(state.squared, slot, jnp.where(nearer, squared, held)),
            add(state.loads, cluster, look(problem.points.weights, row) * member),
            write(state.sizes, cluster, turn + member),
        )

    counts = jnp.zeros(size, jnp.int32)
    slots = jnp.zeros(size * LANES, jnp.int32)
    start = _Shortlist(
        slots, jnp.full(size * LANES, HUGE, jnp.float32), _no_loads(problem, size), counts
    )
    shortlist = repeat(problem.n, nominate, start)
    rows, squared = shortlist.rows.reshape(size, LANES), shortlist.squared.reshape(size, LANES)

    def locate(cluster: Array, places: Array) -> Array:
        listed = problem.points.positions.at[look(rows, cluster)].get(mode="clip").T
        fixed = look(centers, cluster)[:, None]
        return write(places, cluster, jnp.where(cluster < problem.n_fixed, fixed, listed))

    places = repeat(problem.k, locate, jnp.zeros((size, d, LANES), centers.dtype))

    def total(row: Array, totals: Array) -> Array:
        cluster = look(labels, row)
        costs = problem.costs(row, look(places, cluster))
        return add(totals, cluster, costs * (cluster != UNASSIGNED))

    totals = repeat(problem.n, total, jnp.zeros((size, LANES), jnp.float32))

    def elect(cluster: Array, found: Clusters) -> Clusters:
        gaps = look(squared, cluster)
        free = cluster >= problem.n_fixed
        sums = jnp.where(gaps < HUGE, look(totals, cluster), HUGE)
        lane, _ = least(jnp.where(free, sums, gaps))
        # A fixed center in a matrix is a point, and stays in its cluster like any medoid.
        is_point = free | (problem.objective.listed & (cluster >= problem.outside))
        row = jnp.where(is_point, look(look(rows, cluster), lane), UNASSIGNED)
        return when(
            look(shortlist.sizes, cluster) > 0,
            lambda found: found._replace(
                centers=write(found.centers, cluster, look(look(places, cluster).T, lane)),
                medoids=write(found.medoids, cluster, row),
                costs=write(found.costs, cluster, look(sums, lane)),
            ),
            found,
        )

    costs = jnp.zeros(size, jnp.float32)
    unmoved = Clusters(centers, counts + UNASSIGNED, costs, shortlist.loads, shortlist.sizes)
    return repeat(problem.k, elect, unmoved)
