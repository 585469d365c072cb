"""Cuts a problem with very many clusters into parts of the map, each of which can hold its load."""

import math
from typing import NamedTuple

import numpy as np

from ncc_jax.clustering.search.completing import distances
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning


class Part(NamedTuple):
    """Some points and clusters as a problem of their own."""

    problem: Problem
    rows: np.ndarray
    ids: np.ndarray  # ascending, with that of the outliers

    def paste(self, own: Clustering, whole: Clustering) -> None:
        """Writes the part's clustering into that of the whole."""
        whole.labels[self.rows] = self.ids[own.labels]
        whole.centers[self.ids], whole.prices[self.ids] = own.centers, own.prices


def count(problem: Problem) -> int:
    """Returns the number of parts."""
    return math.ceil(int(problem.k) / (Tuning.clusters_a_placed_part - 1))


def cut(problem: Problem, clustering: Clustering, rng: np.random.Generator) -> list[Part]:
    """Cuts across the line between two random centers, and then each side in the same way.

    Points stay with their clusters, but for those that one side cannot hold, or cannot do without.
    """
    labels, centers, limits = clustering.labels, clustering.centers, problem.limits
    positions, weights = problem.points.positions, problem.points.weights

    def divide(rows: np.ndarray, ids: np.ndarray, pieces: int) -> list[Part]:
        if pieces == 1:
            ids = np.union1d(ids, np.arange(problem.outside))
            return [Part(problem.part(rows, ids), rows, ids)]
        ends, first = centers[rng.choice(ids, 2, replace=False)], pieces // 2
        sides = np.full(len(centers), np.nan)
        sides[ids] = np.subtract(*distances(problem, centers[ids], ends).T)
        near, far = np.split(ids[sides[ids].argsort(kind="stable")], [len(ids) * first // pieces])
        own, home = np.subtract(*distances(problem, positions[rows], ends).T), labels[rows]
        stays = np.where(np.isnan(sides[home]), own < sides[far[0]], np.isin(home, near))
        rows = rows[np.lexsort((own, ~stays))]
        before, size = weights[rows].cumsum(dtype=float), stays.sum()
        if not problem.outside:
            least, most = (
                [limit[side].sum(dtype=float) for side in (near, far)] for limit in limits[:2]
            )
            low, high = max(least[0], before[-1] - most[1]), min(most[0], before[-1] - least[1])
            margin = Tuning.part_margin * (high - low if least[0] else sum(most) - before[-1])
            size = np.clip(size, *np.searchsorted(before, [low + margin, high - margin]))
        size = np.clip(size, len(near), len(rows) - len(far))
        return divide(rows[:size], near, first) + divide(rows[size:], far, pieces - first)

    return divide(np.arange(problem.n), np.arange(problem.outside, problem.k), count(problem))
