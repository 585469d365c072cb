"""Calls the compiled search from the host, on a whole problem or on two parts side by side."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.trials import Effort, search
from ncc_jax.prepare import pad_problem, pad_rows, padded_size
from ncc_jax.runtime.compiling import Program, shapes
from ncc_jax.runtime.traces import kept
from ncc_jax.runtime.workers import side_by_side

_search = kept("search", search)


class Draft(NamedTuple):
    """Clusters under search, without padding and in the core's units."""

    labels: np.ndarray  # (n,)
    centers: np.ndarray  # (k, d)
    prices: np.ndarray  # (k,)
    cost: float = np.inf
    faults: int = 0  # clusters that break a limit or use an unreachable pair
    steps: int = 0  # that the last call took


def effort(
    steps: float, settles: int = 0, heat: tuple[float, float] = (0, 0), until_feasible: bool = False
) -> Effort:
    """Returns an `Effort` in the types that the search is compiled for."""
    values = min(steps, 1e9), settles, heat, until_feasible
    return Effort(*map(np.asarray, values, (np.int32, np.int32, np.float32, np.bool_)))


def step_cost(problem: Problem) -> float:
    """Returns about how long a step takes, next to one on a plane."""
    return max(1.0, problem.points.shape[1] / 6)


def is_smooth(problem: Problem) -> bool:
    """Says whether there is no puzzle of packing unequal weights, nor of choosing medoids."""
    return not problem.median and bool(np.ptp(problem.weights[: problem.n]) == 0)


def search_program(problem: Problem) -> Program:
    """Returns the form of the search that `problem` needs."""

    def idle() -> list[Draft]:
        n, k, d = int(problem.n), int(problem.k), problem.points.shape[1]
        draft = Draft(np.zeros(n, np.int32), np.zeros((k, d), np.float32), np.zeros(k, np.float32))
        return Searcher(problem, draft.labels).whole([draft], effort(0), np.random.default_rng(0))

    space = shapes(problem.points[0], problem.distances)
    return Program(("search", _sizes(problem), problem.median, space), idle)


def _sizes(problem: Problem) -> tuple[int, int]:
    """The search loops over real points alone, so generous padding costs little."""
    return padded_size(int(problem.n), 1024, 4), padded_size(int(problem.k), 64, 4)


class Searcher:
    """Holds one problem on the device for many calls."""

    def __init__(self, problem: Problem, labels: np.ndarray) -> None:
        """Stores the points cluster by cluster, by (n,) `labels`, so that regions are read fast."""
        self.n, self.k = int(problem.n), int(problem.k)
        self._order = np.argsort(labels, kind="stable")
        by_point = ("points", "weights", "cost_weights")
        ordered = {name: getattr(problem, name)[self._order] for name in by_point}
        self._host = pad_problem(
            dataclasses.replace(problem, depot=None, **ordered), *_sizes(problem)
        )
        self._device = jax.device_put(self._host)

    def whole(self, drafts: list[Draft], effort: Effort, rng: np.random.Generator) -> list[Draft]:
        """Searches on from each of `drafts`, side by side."""
        every = np.arange(self.k)
        return self._side_by_side([(draft, every) for draft in drafts], effort, rng)

    def halves(self, draft: Draft, effort: Effort, rng: np.random.Generator) -> Draft:
        """Cuts the clusters in two at random, and searches the halves side by side."""
        halves = self._halve(draft.centers, rng)
        found = self._side_by_side([(draft, half) for half in halves], effort, rng)
        labels, centers, prices = (values.copy() for values in draft[:3])
        for half, part in zip(halves, found, strict=True):
            labels = np.where(part.labels == UNASSIGNED, labels, half[part.labels])
            centers[half], prices[half] = part.centers, part.prices
        *_, costs, faults, steps = zip(*found, strict=True)
        return Draft(labels, centers, prices, sum(costs), sum(faults), max(steps))

    def _halve(self, centers: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        one, other = centers[rng.choice(self.k, 2, replace=False)]
        if self._host.distances is None:
            side = centers @ (one - other)
        else:
            rows = self._host.distances[centers[:, 0].astype(int)]
            side = rows[:, int(one[0])] - rows[:, int(other[0])]
        # A cut that is always through the middle would always part the clusters there.
        cut = int(self.k * rng.uniform(0.4, 0.6))
        return [np.sort(half) for half in np.split(np.argsort(side, kind="stable"), [cut])]

    def _side_by_side(
        self, jobs: list[tuple[Draft, np.ndarray]], effort: Effort, rng: np.random.Generator
    ) -> list[Draft]:
        """Searches the ascending clusters of each job; a result numbers those from zero."""
        host, seeds = self._host, rng.integers(2**32, size=len(jobs), dtype=np.uint32)
        points, clusters = len(host.weights), len(host.capacity)

        def run(job: int) -> Draft:
            draft, ids = jobs[job]
            part = dataclasses.replace(
                self._device,
                capacity=pad_rows(host.capacity[ids], clusters),
                min_load=pad_rows(host.min_load[ids], clusters),
                k=np.int32(len(ids)),
                n_fixed=np.int32(np.searchsorted(ids, host.n_fixed)),
            )
            renumbered = np.full(self.k, UNASSIGNED, np.int32)
            renumbered[ids] = np.arange(len(ids))
            labels = pad_rows(renumbered[draft.labels[self._order]], points)
            centers, prices = (pad_rows(v[ids], clusters) for v in (draft.centers, draft.prices))
            found = _search(part, labels, centers, prices, effort, seeds[job])
            layout, faults, steps = jax.device_get(found)
            labels = np.empty(self.n, np.int32)
            labels[self._order] = layout.labels[: self.n]
            centers, prices = layout.clusters.centers[: len(ids)], layout.prices[: len(ids)]
            cost = layout.clusters.costs.sum(dtype=float)
            return Draft(labels, centers, prices, cost, faults, steps)

        return side_by_side(run, range(len(jobs)))
