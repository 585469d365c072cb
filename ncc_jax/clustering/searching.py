"""Calls the compiled search from the host, on a whole problem or on two parts side by side."""

import jax
import numpy as np

from ncc_jax.core.objective import Table
from ncc_jax.core.problem import UNASSIGNED, Problem, take
from ncc_jax.core.search.trials import Budget, Clustering, Outcome, search
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.prepare import pad_problem, pad_rows, padded_size
from ncc_jax.runtime.compiling import Program, shapes
from ncc_jax.runtime.traces import keep_traces
from ncc_jax.runtime.workers import side_by_side

_search = keep_traces("search", search)


def budget(
    steps: float, settles: int = 0, heat: tuple[float, float] = (0, 0), until_feasible: bool = False
) -> Budget:
    """Returns a `Budget` in the types that the search is compiled for."""
    values = min(steps, 1e9), settles, heat, until_feasible
    return Budget(*map(np.asarray, values, (np.int32, np.int32, np.float32, np.bool_)))


def step_cost(problem: Problem) -> float:
    """Returns about how long a step takes, next to one on a plane."""
    return max(1.0, problem.shape[2] / Tuning.dimensions_a_step)


def is_smooth(problem: Problem) -> bool:
    """Says whether there is no puzzle of packing unequal weights, nor of choosing medoids."""
    equal = np.ptp(problem.points.weights[: problem.n]) == 0
    return problem.objective.center == "centroid" and bool(equal)


def search_program(problem: Problem) -> Program:
    """Returns the form of the search that `problem` needs."""

    def idle() -> list[Outcome]:
        n, k = int(problem.n), int(problem.k)
        centers = problem.limits.fixed_centers[:k]
        start = Clustering(np.zeros(n, np.int32), centers, np.zeros(k, np.float32))
        return Searcher(problem, start.labels).whole([start], budget(0), np.random.default_rng(0))

    return Program(("search", _sizes(problem), problem.shape[2], shapes(problem.objective)), idle)


def _sizes(problem: Problem) -> tuple[int, int]:
    """The search loops over real points alone, so generous padding costs little."""
    return padded_size(int(problem.n), 1024, 4), padded_size(int(problem.k), 64, 4)


class Searcher:
    """Holds one problem on the device for many calls."""

    def __init__(self, problem: Problem, labels: np.ndarray) -> None:
        """Stores the points cluster by cluster, by (n,) `labels`, so that regions are read fast."""
        self.n, self.k = int(problem.n), int(problem.k)
        self._order = np.argsort(labels, kind="stable")
        ordered = problem.replace(points=take(problem.points, self._order), depot=None)
        self._host = pad_problem(ordered, *_sizes(problem))
        self._device = jax.device_put(self._host)

    def whole(
        self, starts: list[Clustering], budget: Budget, rng: np.random.Generator
    ) -> list[Outcome]:
        """Searches on from each of `starts`, side by side."""
        every = np.arange(self.k)
        return self._side_by_side([(start, every) for start in starts], budget, rng)

    def halves(self, start: Clustering, budget: Budget, rng: np.random.Generator) -> Outcome:
        """Cuts the clusters in two at random, and searches the halves side by side."""
        halves = self._halve(start.centers, rng)
        found = self._side_by_side([(start, half) for half in halves], budget, rng)
        labels, centers, prices = (values.copy() for values in start)
        costs = np.empty(self.k, np.float32)
        for half, (part, part_costs, *_) in zip(halves, found, strict=True):
            labels = np.where(part.labels == UNASSIGNED, labels, half[part.labels])
            centers[half], prices[half], costs[half] = part.centers, part.prices, part_costs
        *_, violated, steps = zip(*found, strict=True)
        return Outcome(Clustering(labels, centers, prices), costs, sum(violated), max(steps))

    def _halve(self, centers: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        one, other = centers[rng.choice(self.k, 2, replace=False)]
        if isinstance(metric := self._host.objective.metric, Table):
            rows = metric.distances[centers[:, 0]]
            side = rows[:, one[0]] - rows[:, other[0]]
        else:
            side = centers @ (one - other)
        cut = int(self.k * rng.uniform(*Tuning.cut_shares))
        return [np.sort(half) for half in np.split(np.argsort(side, kind="stable"), [cut])]

    def _side_by_side(
        self, jobs: list[tuple[Clustering, np.ndarray]], budget: Budget, rng: np.random.Generator
    ) -> list[Outcome]:
        """Searches the ascending clusters of each job; a result numbers those from zero."""
        host, seeds = self._host, rng.integers(2**32, size=len(jobs), dtype=np.uint32)
        points, clusters, _ = host.shape

        def run(job: int) -> Outcome:
            start, ids = jobs[job]
            part = self._device.replace(
                limits=pad_rows(take(host.limits, ids), clusters),
                k=np.int32(len(ids)),
                n_fixed=np.int32(np.searchsorted(ids, host.n_fixed)),
            )
            renumbered = np.full(self.k, UNASSIGNED, np.int32)
            renumbered[ids] = np.arange(len(ids))
            labels = pad_rows(renumbered[start.labels[self._order]], points)
            start = Clustering(labels, *pad_rows(take(start[1:], ids), clusters))
            end, costs, violated, steps = jax.device_get(_search(part, start, budget, seeds[job]))
            labels = np.empty(self.n, np.int32)
            labels[self._order] = end.labels[: self.n]
            centers, prices, costs = take((*end[1:], costs), slice(len(ids)))
            return Outcome(Clustering(labels, centers, prices), costs, violated, steps)

        return side_by_side(run, range(len(jobs)))
