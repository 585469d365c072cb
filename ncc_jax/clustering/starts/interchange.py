"""First centers among the sites or the points, chosen as if loads did not count.

They reach every point if the search finds any such choice. Where no limit on loads binds, they are
about the best that there are.
"""

import heapq

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import complete, point_costs
from ncc_jax.clustering.search.level import with_limits_by_load
from ncc_jax.clustering.starts import sites
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.interchange import Choice, Lists, Selected, Stage, interchange
from ncc_jax.core.search.trials import Clustering
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.prepare import pad_rows, padded_size
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Program, on_cpu, prepare_all
from ncc_jax.runtime.workers import side_by_side

_interchange = Program("interchange", interchange)


class Pairs:
    """The pairs of a point and a possible center that can matter, with their costs.

    Attributes:
        centers: (m, d) the possible centers: first those that must open.
        ids: (m,) for each its cluster if it is a site or fixed, and else its point's row.
        rows: (n,) the points that are listed. Of very many, these are a sample.
        points, sites, costs: (e,) by point, the cheapest first.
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
        self.points = np.arange(len(self.rows)).repeat(sizes[kept])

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

    def paid(self, is_open: np.ndarray) -> np.ndarray:
        """Returns (n,) what each point costs at the cheapest open site."""
        paid, used = self.unlisted.astype(float), is_open[self.sites] > 0
        points, firsts = np.unique(self.points[used], return_index=True)
        paid[points] = self.costs[used][firsts]
        return paid

    def rate(self, is_open: np.ndarray) -> tuple[int, float]:
        """Returns the points that are missed, and the cost of the others and of the sites."""
        paid = self.paid(is_open)
        cost = paid[np.isfinite(paid)].sum() + self.opening[is_open[: len(self.ids)] > 0].sum(
            dtype=float
        )
        return int(np.isinf(paid).sum()), float(cost)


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
    found = sorted(_anneal(pairs, count, False, options, clock), key=pairs.rate)
    return [_served(problem, pairs, np.flatnonzero(one), options, clock) for one in found]


def fewest_clusters(problem: Problem, options: Options, clock: Clock) -> np.ndarray:
    """Returns (n,) the nearest of as few members and fixed centers as are found to reach all."""
    pairs = Pairs(problem, None, np.random.default_rng(options.seed))
    found = _anneal(pairs, None, True, options, clock)
    centers = pairs.centers[
        np.flatnonzero(min(found, key=lambda one: (pairs.rate(one)[0], one.sum())))
    ]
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


def _greedy(pairs: Pairs, by_site: Lists, penalties: np.ndarray, count: int | None) -> np.ndarray:
    """Opens the site that saves most, again and again. Savings only shrink, which spares work."""
    m, paid = len(pairs.ids), penalties[: len(pairs.rows)].astype(float)
    is_open, starts = np.zeros(len(penalties), np.int32), by_site.starts.tolist()

    def served(site: int) -> tuple[np.ndarray, np.ndarray]:
        own = slice(starts[site], starts[site + 1])
        return by_site.members[own], by_site.costs[own]

    def open_site(site: int) -> None:
        points, costs = served(site)
        is_open[site], paid[points] = 1, np.minimum(paid[points], costs)

    for site in range(pairs.required):
        open_site(site)
    queue, opened = (
        [(-np.inf, site) for site in np.flatnonzero(is_open[:m] == 0).tolist()],
        pairs.required,
    )
    while queue and opened < (count or m):
        site = heapq.heappop(queue)[1]
        points, costs = served(site)
        loss = float(pairs.opening[site] - (paid[points] - costs).clip(0).sum())
        if queue and loss > queue[0][0]:
            heapq.heappush(queue, (loss, site))
        elif count or loss < 0 or not opened:
            open_site(site)
            opened += 1
        else:
            break
    return is_open


def _anneal(
    pairs: Pairs,
    count: int | None,
    shrinks: bool,
    options: Options,
    clock: Clock,
) -> list[np.ndarray]:
    n, m, entries = len(pairs.rows), len(pairs.ids), len(pairs.points)
    size, room = padded_size(max(n, m) + 2, 8192, 8), padded_size(entries, 2**16, 8)
    costs = np.zeros_like(pairs.costs) if shrinks else pairs.costs

    def lists(owners: np.ndarray, members: np.ndarray) -> Lists:
        order, starts = (
            np.argsort(owners, kind="stable"),
            np.bincount(owners + 1, minlength=size + 1).cumsum(),
        )
        return Lists(
            starts.astype(np.int32),
            *pad_rows((members[order].astype(np.int32), costs[order]), room),
        )

    must_cover = np.isinf(pairs.unlisted)
    choice = Choice(
        by_point=lists(pairs.points, pairs.sites),
        by_site=lists(pairs.sites, pairs.points),
        opening_costs=pad_rows(pairs.opening, size),
        must_cover=pad_rows(must_cover, size),
        required=np.int32(pairs.required),
        free_count=np.bool_(count is None and not shrinks),
        n=np.int32(n),
        m=np.int32(m),
    )
    np.maximum.at(dearest := np.zeros(n, np.float32), pairs.points, costs)
    unit = 1.0 if shrinks else float(dearest.mean() + pairs.opening.mean()) or 1.0
    floor = pad_rows(
        np.where(must_cover, dearest + np.float32(unit), 0 if shrinks else pairs.unlisted), size
    )
    covering = np.where(choice.must_cover, floor + np.float32(10 * unit), floor)
    start = _greedy(pairs, choice.by_site, covering, count)
    k, (_, cost) = int(start.sum()), pairs.rate(start)
    scale = 0.0 if shrinks else Tuning.interchange_temperature * cost / np.sqrt(n * k)
    work = min(Tuning.interchange_passes * (entries + m * (k + 20)), Tuning.most_interchange_work)
    shared = on_cpu(choice)

    def stage(work: float, temperatures: list[float]) -> Stage:
        growth = np.float32(unit * Tuning.penalty_step)
        return Stage(
            np.int32(min(work, 1e9)), np.array(temperatures, np.float32), growth, np.bool_(shrinks)
        )

    prepare_all(
        [(_interchange, (choice, Selected(start, floor), stage(0, [0, 0]), np.uint32(0)))], clock
    )

    def rate(is_open: np.ndarray) -> tuple[int, float]:
        missed, cost = pairs.rate(is_open)
        return missed, float(is_open.sum()) if shrinks else cost

    def replica(rng: np.random.Generator) -> np.ndarray:
        state, best, record = Selected(start, floor), start, rate(start)
        pace = Pace(clock, Tuning.probe_pairs + 4 * entries)
        for _ in range(Tuning.covering_rounds):
            for epoch in pace.epochs(work, fewest=Tuning.interchange_epochs):
                temperatures = [scale * (1 - share) ** 2 for share in (epoch.begin, epoch.end)]
                seed = rng.integers(2**32, dtype=np.uint32)
                state, found, epoch.work = _interchange(
                    shared, state, stage(epoch.work + 2 * entries, temperatures), seed
                )
                if (rating := rate(found)) < record:
                    best, record = found, rating
                # Penalties that only grew would keep the search from crossing between covers.
                kept = np.float32(Tuning.penalty_memory)
                state = state._replace(penalties=floor + kept * (state.penalties - floor))
            if not record[0]:
                break
        return best

    rngs = np.random.default_rng(options.seed).spawn(options.replicas)
    return side_by_side(replica, rngs, options.workers)
