"""Merges neighbouring points into groups, top down, so that a remote or heavy point stays alone."""

import functools
from typing import NamedTuple

import jax
import numpy as np

from ncc_jax.core.objective import Matrix
from ncc_jax.core.problem import Points, Problem, take
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.prepare import pad_problem, padded_size

_LANDMARKS = 12  # Their distances stand in for the coordinates of a table's points.


class Merged(NamedTuple):
    """Groups of points, in an order that keeps neighbours together."""

    points: Points  # (g, ...) each group as one point, with its members' sums
    spread: np.ndarray  # (g,) the mean squared distance of its members from it
    reach: np.ndarray  # (g,) the squared distance to the points that it was last parted from
    groups: np.ndarray  # (n,) each point's group

    @property
    def sizes(self) -> np.ndarray:
        """(g,) the points in each group."""
        return np.bincount(self.groups)


class Tree:
    """The points, halved again and again until there are `count` groups, or single points."""

    def __init__(self, problem: Problem, count: int, rng: np.random.Generator) -> None:
        self._metric, points = problem.objective.metric, take(problem.points, slice(problem.n))
        places = points.positions
        if isinstance(self._metric, Matrix):
            places = _embed(self._metric, points.positions[:, 0])
        self._order, self._cuts, self._gaps = _split(places, points, min(count, len(places)), rng)
        self._points, self._places = take((points, places), self._order)

    def merge(self, count: int) -> Merged:
        """Returns the first `count` groups that there were."""
        points, places, n = self._points, self._places, len(self._order)
        ages = np.argsort(self._cuts[:count])
        starts, pull = self._cuts[ages], points.cost_weights.astype(float)
        sizes = np.diff(starts, append=n)
        sums = functools.partial(np.add.reduceat, indices=starts, dtype=float)
        middles = sums(pull[:, None] * places) / sums(pull)[:, None]
        apart = np.square(places - middles.repeat(sizes, axis=0)).sum(axis=1)
        ordered = np.arange(len(starts), dtype=np.int32).repeat(sizes)
        if isinstance(self._metric, Matrix):  # A group stands at its most central member.
            middles = points.positions[np.lexsort((apart, ordered))[starts]]
            apart = (
                np.minimum(self._metric.distances[points.positions[:, 0], middles[ordered, 0]], 1)
                ** 2
            )
        merged = jax.tree.map(sums, points._replace(positions=None))._replace(positions=middles)
        merged = jax.tree.map(lambda new, old: new.astype(old.dtype), merged, points)
        groups = np.empty(n, np.int32)
        groups[self._order] = ordered
        last_cut = np.maximum(ages, np.append(ages[1:], 0))
        return Merged(merged, sums(pull * apart) / sums(pull), self._gaps[last_cut], groups)


def singles(problem: Problem) -> Merged:
    """Returns each point as a group of its own."""
    nothing = np.zeros(problem.n)
    return Merged(take(problem.points, slice(problem.n)), nothing, nothing, np.arange(problem.n))


def centroids(problem: Problem, labels: np.ndarray) -> np.ndarray:
    """Returns the (k, d) centers of (n,) labels: the fixed ones, and the others' centroids."""
    positions, pull = (
        values[: len(labels)] for values in (problem.points.positions, problem.points.cost_weights)
    )
    sums = np.column_stack([np.bincount(labels, pull * axis) for axis in positions.T])
    centers = (sums / np.bincount(labels, pull)[:, None]).astype(np.float32)
    centers[: problem.n_fixed] = problem.limits.fixed_centers[: problem.n_fixed]
    return centers


def coarsen(problem: Problem, smallest: int = 4096) -> tuple[Problem, np.ndarray]:
    """Returns a problem of a moderate size for Algorithm 2, and the (n,) row in it of each point.

    A group has its points' weight, so labels that fit the groups fit the points.
    """
    n, size = int(problem.n), padded_size(Tuning.groups_to_construct * int(problem.k), smallest)
    if n <= size or problem.objective.listed:
        return problem, np.arange(n)
    points, *_, groups = Tree(problem, size, np.random.default_rng(0)).merge(size)
    points = points._replace(cost_weights=points.cost_weights / points.cost_weights.mean())
    return pad_problem(
        problem.replace(points=points, n=np.int32(size)), size, problem.shape[1]
    ), groups


def _split(
    places: np.ndarray, points: Points, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halves the most scattered and the heaviest groups, many at a time, until there are `count`.

    Returns:
        The points in the order of their groups; the cuts in that order, the oldest first; and
        for each cut the squared distance between the two halves.
    """
    order, cuts, gaps = np.arange(len(places)), np.zeros(1, np.int64), np.zeros(1)
    columns = np.ascontiguousarray(places.T)
    while len(cuts) < count:
        starts = np.sort(cuts)
        sizes = np.diff(starts, append=len(order))
        sums = functools.partial(np.add.reduceat, indices=starts, axis=-1)
        each = functools.partial(np.repeat, repeats=sizes, axis=-1)
        pull, weights, offsets = (
            points.cost_weights[order],
            points.weights[order],
            columns.take(order, axis=1),
        )
        pulls, loads = sums(pull), sums(weights, dtype=float)
        offsets -= each(sums(pull * offsets) / pulls)
        scatter = sums(pull * np.einsum("dn,dn->n", offsets, offsets), dtype=float)
        by_scatter = scatter / (scatter.sum() or 1)
        by_load = Tuning.load_urgency * loads / (loads.sum() or 1)
        urgency = (np.maximum(by_scatter, by_load) + 1e-12 * sizes) * (sizes > 1)
        # Halving leaves about a third of the scatter, so the groups above that are next anyway.
        wanted = max((urgency > urgency.max() / 3).sum(), len(starts) // 2, 1)
        chosen = np.argsort(-urgency)[: min(wanted, count - len(cuts), (sizes > 1).sum())]

        direction = rng.standard_normal((len(offsets), len(starts)), np.float32)
        for _ in range(2):  # toward each group's longest axis
            direction = sums(pull * np.einsum("dn,dn->n", offsets, each(direction)) * offsets)
            direction /= np.abs(direction).max(axis=0) + 1e-37
        side = np.einsum("dn,dn->n", offsets, each(direction)) > 0
        # A heavy point may do best far from its light neighbours.
        heavy = weights > pull * each(Tuning.heavy_burden * loads / pulls)
        parted = (by_scatter < by_load) & (sums(weights * heavy, dtype=float) > loads / 3)
        side = np.where(each(parted), heavy, side)
        if (alike := sums(side, dtype=np.int64) % sizes == 0)[chosen].any():  # all on one spot
            side = np.where(each(alike), np.arange(len(order)) >= each(starts + sizes // 2), side)

        second = sums(pull * side, dtype=float)[chosen]
        shift = sums(pull * side * offsets)[:, chosen] * (
            1 / second + 1 / sums(pull * ~side)[chosen]
        )
        gaps = np.append(gaps, np.square(shift).sum(axis=0))
        cuts = np.append(cuts, (starts + sizes - sums(side, dtype=np.int64))[chosen])
        keys = each(2 * np.arange(len(starts), dtype=np.min_scalar_type(2 * len(starts)))) + side
        order = order[np.argsort(keys, kind="stable")]
    return order, cuts, gaps


def _embed(table: Matrix, rows: np.ndarray) -> np.ndarray:
    """Returns coordinates for some rows of a table: their distances to landmarks far apart."""
    columns, nearest = [], np.full(len(rows), np.inf)
    for _ in range(_LANDMARKS):
        columns.append(np.minimum(table.distances[rows, rows[nearest.argmax()]], 2))
        nearest = np.minimum(nearest, columns[-1])
    return np.column_stack(columns) / np.float32(_LANDMARKS / 2) ** 0.5
