"""Cuts a region out of the whole problem and pastes it back, at a cost of the region's size."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.centers import measure
from ncc_jax.core.kernel import LANES, look, read, repeat, when, write
from ncc_jax.core.metric import in_blocks
from ncc_jax.core.problem import UNASSIGNED, UNREACHABLE, Problem
from ncc_jax.core.search.region import Layout, breach


class Members(NamedTuple):
    """Each cluster's points, as linked lists."""

    first: Array  # (K,)
    after: Array  # (N,)


class Whole(NamedTuple):
    """What an accepted trial changes."""

    layout: Layout
    members: Members
    blocks: Array  # the centers again, laid out by `in_blocks`
    faults: Array  # () clusters that break a limit or use an unreachable pair


class Selection(NamedTuple):
    """The clusters of a region."""

    ids: Array  # (LANES,) the cluster in each lane, fixed centers first; negative in unused lanes
    size: Array  # () clusters
    fixed: Array  # () fixed centers among them


class Scratch(NamedTuple):
    """Room for a region's points, all (N, ...), made once and overwritten by each trial."""

    rows: Array  # where each point is in the whole problem
    points: Array
    weights: Array
    cost_weights: Array
    labels: Array


def opened(problem: Problem, labels: Array, centers: Array, prices: Array) -> tuple[Whole, Scratch]:
    """Measures and indexes (N,) labels, and makes room for regions."""
    layout = Layout(labels, measure(problem, labels, centers), prices, jnp.int32(UNASSIGNED))

    def enlist(index: Array, members: Members) -> Members:
        row = problem.n - 1 - index
        cluster = look(labels, row)
        return when(cluster != UNASSIGNED, lambda held: _linked(held, cluster, row), members)

    nobody = Members(jnp.full_like(problem.capacity, UNASSIGNED), jnp.zeros_like(labels))
    members = repeat(problem.n, enlist, nobody)
    whole = Whole(layout, members, in_blocks(layout.clusters.centers), _faults(problem, layout))
    like = labels, problem.points, problem.weights, problem.cost_weights, labels
    return whole, Scratch(*map(jnp.zeros_like, like))


def is_faulty(problem: Problem, layout: Layout, cluster: Array) -> Array:
    """Says whether a cluster breaks its limits or uses an unreachable pair."""
    limits = look(problem.min_load, cluster), look(problem.capacity, cluster)
    unreachable = look(layout.clusters.costs, cluster) > UNREACHABLE / 1e3
    return (breach(look(layout.clusters.loads, cluster), *limits) > 0) | unreachable


def picked(values: Array, ids: Array) -> Array:
    """Returns the (LANES, ...) rows of (K, ...) values, and zero for the unused lanes."""
    rows = values.at[ids].get(mode="clip", wrap_negative_indices=False)
    return jnp.where((ids >= 0).reshape(-1, *[1] * (values.ndim - 1)), rows, 0)


def cut_out(
    problem: Problem, whole: Whole, scratch: Scratch, selection: Selection, first_lane: Array
) -> tuple[Problem, Layout, Array]:
    """Returns the region as a problem, its layout, and its points' rows in the whole.

    Args:
        first_lane: () whose points come first, and so get the first say in a sweep.
    """
    ids = selection.ids
    clusters = jax.tree.map(lambda values: picked(values, ids), whole.layout.clusters)

    def copy_cluster(turn: Array, state: tuple[Scratch, Array, Array]) -> tuple:
        scratch, medoids, start = state
        lane = lax.rem(first_lane + turn, selection.size)
        medoid, size = look(clusters.medoids, lane), look(clusters.sizes, lane)

        def copy_point(index: Array, state: tuple[Scratch, Array, Array]) -> tuple:
            scratch, row, local = state
            sources = problem.points, problem.weights, problem.cost_weights
            values = row, *(look(source, row) for source in sources), lane
            copied = (write(a, start + index, v) for a, v in zip(scratch, values, strict=True))
            local = jnp.where(row == medoid, start + index, local)
            return Scratch(*copied), look(whole.members.after, row), local

        head = look(whole.members.first, look(ids, lane))
        scratch, _, local = repeat(size, copy_point, (scratch, head, jnp.int32(UNASSIGNED)))
        return scratch, write(medoids, lane, local), start + size

    start = scratch, jnp.full(LANES, UNASSIGNED, jnp.int32), jnp.int32(0)
    scratch, medoids, n = repeat(selection.size, copy_cluster, start)
    region = dataclasses.replace(
        problem,
        points=scratch.points,
        weights=scratch.weights,
        cost_weights=scratch.cost_weights,
        capacity=picked(problem.capacity, ids),
        min_load=picked(problem.min_load, ids),
        fixed_centers=clusters.centers,
        n=n,
        k=selection.size,
        n_fixed=selection.fixed,
    )
    clusters, prices = clusters._replace(medoids=medoids), picked(whole.layout.prices, ids)
    return region, Layout(scratch.labels, clusters, prices, whole.layout.held), scratch.rows


def pasted(
    problem: Problem, whole: Whole, region: Problem, settled: Layout, rows: Array, ids: Array
) -> Whole:
    """Writes a settled region back, into the (LANES,) clusters `ids`."""
    local = settled.clusters.medoids
    medoids = jnp.where(local == UNASSIGNED, UNASSIGNED, picked(rows, local))
    found = settled.clusters._replace(medoids=medoids)

    def paste_cluster(lane: Array, whole: Whole) -> Whole:
        cluster = look(ids, lane)
        clusters, prices = jax.tree.map(
            lambda old, new: write(old, cluster, look(new, lane)),
            (whole.layout.clusters, whole.layout.prices),
            (found, settled.prices),
        )
        center = look(found.centers, lane)[None, :, None]
        corner = lax.div(cluster, jnp.int32(LANES)), jnp.int32(0), cluster & (LANES - 1)
        return whole._replace(
            layout=whole.layout._replace(clusters=clusters, prices=prices),
            members=whole.members._replace(first=write(whole.members.first, cluster, UNASSIGNED)),
            blocks=lax.dynamic_update_slice(whole.blocks, center, corner),
        )

    def paste_point(index: Array, state: tuple[Array, Members]) -> tuple[Array, Members]:
        row, cluster = look(rows, index), look(ids, look(settled.labels, index))
        return write(state[0], row, cluster), _linked(state[1], cluster, row)

    whole = repeat(region.k, paste_cluster, whole)
    labels, members = repeat(region.n, paste_point, (whole.layout.labels, whole.members))
    layout = whole.layout._replace(labels=labels)
    faults = when(whole.faults > 0, lambda _: _faults(problem, layout), whole.faults)
    return Whole(layout, members, whole.blocks, faults)


def _faults(problem: Problem, layout: Layout) -> Array:
    return repeat(problem.k, lambda c, count: count + is_faulty(problem, layout, c), jnp.int32(0))


def _linked(members: Members, cluster: Array, row: Array) -> Members:
    following = read(members.first, cluster)
    # The `following < ...` test is always true; it orders the write after the read.
    return Members(
        write(members.first, cluster, jnp.where(following < len(members.after), row, 0)),
        write(members.after, row, following),
    )
