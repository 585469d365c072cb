"""First centers among the sites or the points, chosen as if loads did not count.

They reach every point if the search finds any such choice. Where no limit on loads binds, they are
about the best that there are.
"""

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import complete, point_costs
from ncc_jax.clustering.search.interchange import Chooser
from ncc_jax.clustering.search.level import with_limits_by_load
from ncc_jax.clustering.starts import sites
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.runtime.clock import Clock


class Pairs:
    """The pairs of a point and a possible center that can matter, with their costs.

    Attributes:
        centers: (m, d) the possible centers: first those that must open.
        ids: (m,) for each its cluster if it is a site or fixed, and else its point's row.
        rows: (n,) the points that are listed. Of very many, these are a sample.
        sizes: (n,) of their lists.
        sites, costs: (e,) by point, the cheapest first.
        unlisted: (n,) what a point costs at none of its sites; infinite if it needs one.
    """

    def __init__(self, problem: Problem, count: int | None, rng: np.random.Generator) -> None:
        self.required, n = int(problem.n_fixed) - problem.outside, int(problem.n)
        self.ids = np.arange(problem.outside, problem.k if problem.has_sites else problem.n_fixed)
        self.centers, opening = problem.limits.fixed_centers[self.ids], problem.limits.opening_costs
        if not problem.has_sites:
            most = max(Tuning.most_pairs_priced // n, 4 * (count or 0))
            members = np.sort(rng.permutation(n)[:most])
            if problem.objective.listed:  # There a fixed center is one of the points.
                members = np.setdiff1d(members, self.centers[:, 0])
            self.ids = np.append(self.ids, members)
            self.centers = np.vstack([self.centers, problem.points.positions[members]])
        m = len(self.ids)
        self.opening = np.zeros(m, np.float32) if opening is None else opening[self.ids]
        self.rows = np.sort(
            rng.permutation(n)[: max(Tuning.most_pairs_priced // m, 4 * (count or 0))]
        )
        wanted = m if count is None else max(Tuning.listed_clusters * m // count, 64)
        blocks = np.array_split(self.rows, 1 + len(self.rows) * self.centers.size // 2**21)
        longest = min(wanted, m, max(10 * Tuning.most_pairs // len(self.rows), 64))
        sizes, self.sites, self.costs, self.unlisted = map(
            np.concatenate,
            zip(*(self._list(problem, rows, longest) for rows in blocks), strict=True),
        )
        # Points with long lists are easy to reach, so some of them stand for the others.
        odds = np.minimum(_longest_list(sizes) / np.maximum(sizes, 1), 1)
        kept, factors = rng.random(len(odds)) < odds, (n / len(self.rows) / odds).astype(np.float32)
        self.sites = self.sites[kept.repeat(sizes)]
        self.costs = (self.costs * factors.repeat(sizes))[kept.repeat(sizes)]
        self.rows, self.unlisted = self.rows[kept], (self.unlisted * factors)[kept]
        self.sizes = sizes[kept]

    def _list(self, problem: Problem, rows: np.ndarray, longest: int) -> tuple[np.ndarray, ...]:
        costs = point_costs(problem, rows[:, None], self.centers)
        unlisted = np.full(len(rows), np.inf, np.float32)
        if (leaving := problem.points.outlier_costs) is not None:
            unlisted = leaving[rows]
        costs[costs >= unlisted[:, None]] = np.inf
        sizes = np.isfinite(costs).sum(axis=1)
        width = int(np.clip(sizes.max(), 1, longest))
        near = np.argpartition(costs, width - 1)[:, :width]
        near = np.take_along_axis(near, np.take_along_axis(costs, near, 1).argsort(), 1)
        listed = np.take_along_axis(costs, near, 1)
        # Sites beyond a list that is cut short are taken to cost somewhat more than its last.
        unlisted = np.where(sizes > width, np.minimum(1.5 * listed[:, -1], unlisted), unlisted)
        used = np.isfinite(listed)
        return used.sum(axis=1), near[used], listed[used], unlisted

    def chooser(self, options: Options, clock: Clock, counts_sites: bool = False) -> Chooser:
        """Returns the search on these pairs; or on which of them exist, to count sites alone."""
        from scipy.sparse import csr_array

        costs = np.ones(len(self.costs), bool) if counts_sites else self.costs
        shape = len(self.rows), len(self.ids)
        table = csr_array((costs, self.sites, np.append(0, self.sizes.cumsum())), shape)
        if not counts_sites:
            return Chooser(table, self.unlisted, self.opening, self.required, options, clock)
        needed, each = np.where(np.isinf(self.unlisted), np.inf, 0), np.ones(shape[1])
        return Chooser(table, needed, each, self.required, options, clock)


def _longest_list(sizes: np.ndarray) -> float:
    """Returns the length to which lists of these sizes would be cut to fit `Tuning.most_pairs`."""
    ordered = np.sort(sizes)
    totals = ordered.cumsum() + ordered * np.arange(len(ordered))[::-1]
    if totals[-1] <= Tuning.most_pairs:
        return np.inf
    return float(np.interp(Tuning.most_pairs, np.append(0, totals), np.append(0, ordered)))


def first_clusterings(
    problem: Problem, count: int | None, options: Options, clock: Clock
) -> list[Clustering]:
    """Returns each replica's start with `count` centers, or with any number, the best first.

    Each point has its nearest center, whatever the limits on loads.
    """
    pairs = Pairs(problem, count, np.random.default_rng(options.seed))
    chooser = pairs.chooser(options, clock)
    start = chooser.greedy(count)
    scale = chooser.rate(start)[1] / np.sqrt(len(pairs.rows) * len(start))
    found = chooser.anneal(
        start, "same" if count else "any", Tuning.interchange_temperature * scale
    )
    return [_served(problem, pairs, chosen, options, clock) for chosen in found]


def fewest_clusters(problem: Problem, options: Options, clock: Clock) -> np.ndarray:
    """Returns (n,) the nearest of as few members and fixed centers as are found to reach all."""
    pairs = Pairs(problem, None, np.random.default_rng(options.seed))
    chooser = pairs.chooser(options, clock, counts_sites=True)
    centers = pairs.centers[chooser.anneal(chooser.greedy(None), "fewer")[0]]
    nothing = np.full(problem.n, UNASSIGNED, np.int32)
    return complete(problem.replace(k=len(centers)), nothing, centers).labels


def _served(
    problem: Problem, pairs: Pairs, chosen: np.ndarray, options: Options, clock: Clock
) -> Clustering:
    if problem.has_sites:
        return sites.serve(problem, pairs.ids[chosen], False, options, clock)
    centers = np.vstack([problem.limits.fixed_centers[: problem.outside], pairs.centers[chosen]])
    found = complete(problem, np.full(problem.n, UNASSIGNED, np.int32), centers)
    return with_limits_by_load(problem, found)
