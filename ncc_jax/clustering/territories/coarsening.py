"""Merges points into chunks, so that an annealing can move large parts of a region in one step."""

from typing import NamedTuple

import numpy as np

from ncc_jax.core.problem import UNASSIGNED, Points, Problem
from ncc_jax.core.search.members import Neighbours
from ncc_jax.core.search.plan import Groups, Rules
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.prepare import pad_rows


class Coarse(NamedTuple):
    """A problem of chunks, padded as that of the points is."""

    problem: Problem
    rules: Rules
    labels: np.ndarray  # (N,) of the chunks
    chunks: np.ndarray  # (N,) of the points


def coarsened(
    problem: Problem, rules: Rules, labels: np.ndarray, count: int, rng: np.random.Generator
) -> Coarse:
    """Returns about `count` connected chunks, each within one cluster and one region."""
    from scipy import sparse

    n, size, others = int(problem.n), len(labels), rules.neighbours.rows
    tails, heads = rules.neighbours.pairs(n)
    seeds, chunks = _chunks(problem, rules, labels, (tails, heads), count, rng)

    def summed(values: np.ndarray) -> np.ndarray:
        np.add.at(sums := np.zeros_like(values), chunks, values[:n])
        return sums

    def of_seeds(values: np.ndarray | None) -> np.ndarray | None:
        return None if values is None else pad_rows(values[seeds], size)

    positions, weights, pull, leaving = problem.points
    pulls, places = summed(pull), of_seeds(positions)
    if not problem.objective.listed:
        places = summed(positions * pull[:, None]) / pulls.clip(1e-30)[:, None]
    points = Points(places, summed(weights), pulls, None if leaving is None else summed(leaving))
    # Chunks cannot keep narrow limits. The points mend what is missed.
    mean, limits = weights.sum(axis=0) / len(seeds), problem.limits
    missing = Tuning.coarse_room * rng.random() * mean - (limits.capacity - limits.min_load)
    more = (missing.clip(0) * (limits.capacity > 0) / 2).astype(np.int32)
    limits = limits.widen(np.minimum(more, limits.min_load), more)

    is_between = chunks[tails] != chunks[heads]
    prices = np.ones(len(tails)) if rules.border_prices is None else rules.border_prices
    pairs = chunks[tails[is_between]], chunks[heads[is_between]]
    lists = sparse.csr_array((prices[: len(tails)][is_between], pairs), (size, size))
    rules = rules._replace(
        neighbours=Neighbours(
            lists.indptr.astype(np.int32), pad_rows(lists.indices.astype(np.int32), len(others))
        ),
        units=rules.units * np.float32(len(seeds) / n),
        flat=np.float32(Tuning.coarse_flat),
        previous=of_seeds(rules.previous),
    )
    if rules.border_prices is not None:
        rules = rules._replace(border_prices=pad_rows(lists.data, len(others)))
    if rules.locks is not None:
        np.maximum.at(locks := np.full_like(rules.locks, UNASSIGNED), chunks, rules.locks[:n])
        rules = rules._replace(locks=locks)
    if (groups := rules.groups) is not None:
        groups = Groups(
            after=chunks[groups.after[seeds]],
            before=chunks[groups.before[seeds]],
            sizes=groups.sizes[seeds],
        )
        rules = rules._replace(groups=pad_rows(groups, size))
    if (regions := rules.regions) is not None:
        slots = regions.slots[seeds]
        shares = (1 / np.bincount(slots + 1)[slots + 1]).astype(np.float32)
        regions = regions._replace(slots=pad_rows(slots, size), shares=pad_rows(shares, size))
        rules = rules._replace(regions=regions)
    problem = problem.replace(points=points, limits=limits, n=np.int32(len(seeds)))
    return Coarse(problem, rules, pad_rows(labels[seeds], size), pad_rows(chunks, size))


def _chunks(
    problem: Problem,
    rules: Rules,
    labels: np.ndarray,
    pairs: tuple[np.ndarray, np.ndarray],
    count: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns some points, drawn by weight, and (n,) which of them is nearest to each point."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components, dijkstra

    n, (tails, heads) = int(problem.n), pairs
    may_merge = np.ones(len(tails), bool)
    for keys in (labels, rules.previous, rules.regions and rules.regions.slots):
        may_merge &= keys is None or keys[tails] == keys[heads]
    if rules.groups is not None:
        may_merge &= (rules.groups.sizes[tails] == 1) & (rules.groups.sizes[heads] == 1)
    ends = np.array([tails[may_merge], heads[may_merge]], np.int32)
    within = sparse.csr_array((1 + rng.random(may_merge.sum()), ends), (n, n))
    weights = problem.points.weights[:n]
    odds = (weights / weights.sum(axis=0).clip(1)).mean(axis=1) + 0.5 / n
    order = np.argsort(rng.exponential(size=n) / odds)
    pieces = connected_components(within, directed=False)[1]
    seeds = np.union1d(order[:count], order[np.unique(pieces[order], return_index=True)[1]])
    nearest = dijkstra(within, indices=seeds, min_only=True, return_predecessors=True)[2]
    return seeds, np.searchsorted(seeds, nearest).astype(np.int32)
