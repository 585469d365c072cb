"""Clusters in many dimensions: anneals on JAX's default device, and then makes the loads fit."""

import dataclasses
import functools
import math
from typing import NamedTuple

import jax
import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.searcher import with_one_measure
from ncc_jax.core.problem import Problem, take
from ncc_jax.core.search import dense
from ncc_jax.core.search.filling import fill
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model.check import check_labels, with_weightless_nearest, within_limits
from ncc_jax.model.instance import Instance, changed
from ncc_jax.model.solution import Solution
from ncc_jax.model.transport import Assignment, SquaredDistances, cheapest_assignment
from ncc_jax.prepare import cost_unit, to_problem
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Call, Program, callers_device, prepare_all


class Found(NamedTuple):
    """The best of some annealings, which know the inertia and the loads alone."""

    labels: np.ndarray  # (n,)
    solution: Solution | None  # if they keep all of the instance's limits
    is_diffuse: bool  # whether the clusters overlap so much that the placing would do worse

    @property
    def cost(self) -> float:
        """The solution's cost, if there is one."""
        return math.inf if self.solution is None else self.solution.cost


def applies(instance: Instance, k: int, options: Options) -> bool:
    """Says whether an annealing is worth a try. Algorithm 2's arguments ask for that instead."""
    understood = {"starts", "seeding"} if options.seeding == "random" else {"starts"}
    if not options.refine or not understood.issuperset(options.own_arguments):
        return False
    if instance.sites is not None or not dense.suits(instance.n, k, instance.d):
        return False
    totals, room = instance.measures.sum(axis=0), instance.limits(k)[1].sum(axis=0)
    return bool(totals.any()) and within_limits(totals, 0, room)  # It leaves no point out.


def search(
    instance: Instance, k: int, options: Options, clock: Clock, start: np.ndarray | None
) -> Found:
    """Anneals from random labels, or from a `start`. With time to spare, again and more slowly."""
    annealer, rng = _Annealer(instance, k, clock), np.random.default_rng(options.seed)

    def anneal(passes: float, share: float) -> Found:
        labels = rng.integers(k, size=instance.n)
        if start is not None:
            labels = np.where((start >= 0) & (start < k), start, labels)
        return annealer.run(labels, passes, share, rng)

    best = anneal(Tuning.dense_passes, Tuning.first_dense_share)
    for _ in clock.turns((options.starts or 1) - 1):
        if not is_final(instance, best) or not annealer.has_time():
            break
        passes = Tuning.most_dense_passes if clock.limited else Tuning.dense_passes
        best = min(best, anneal(passes, 1)._replace(is_diffuse=True), key=lambda one: one.cost)
    return best


def is_final(instance: Instance, found: Found) -> bool:
    """Says whether the other searches have nothing to add."""
    is_plain = instance.objective == "inertia" and instance.outlier_cost is None
    return is_plain and found.is_diffuse and found.solution is not None


@functools.cache
def _programs(device: jax.Device) -> tuple[Program, Program]:
    return Program("dense", dense.anneal, {}, device=device), Program(
        "fill", fill, {}, device=device
    )


class _Annealer:
    """Holds one problem on the device for many calls."""

    def __init__(self, instance: Instance, k: int, clock: Clock) -> None:
        self._instance, self._k, self._clock = instance, k, clock
        plain = changed(instance, objective="inertia", max_distance=None, outlier_cost=None)
        problem = with_one_measure(to_problem(plain, k, room=dense.room(instance.n, k)))[0]
        self._cost_unit = cost_unit(plain)
        self._problem = problem = dense.without_empty_clusters(problem)
        self._has_equal_weights = not np.ptp(problem.points.weights[: instance.n])
        self._on_device = jax.device_put(self._problem, device := callers_device())
        self._anneal, self._fill = _programs(device)
        state = dense.begin(problem, np.zeros(problem.shape[0], np.int32))
        calls: list[Call] = [
            (self._anneal, (self._on_device, state, 0, np.zeros(2, np.float32), np.uint32(0)))
        ]
        if not self._has_equal_weights:
            given = self._on_device, state.labels, problem.limits.fixed_centers, state.prices
            calls.append((self._fill, given))
        prepare_all(calls, clock)
        self._pace, self._finishing = Pace(clock, 1), 0.0

    def has_time(self) -> bool:
        """Says whether a further annealing would end in time."""
        return self._pace.affordable(self._clock.left - self._finishing) >= Tuning.dense_passes / 2

    def run(
        self, labels: np.ndarray, passes: float, share: float, rng: np.random.Generator
    ) -> Found:
        """Anneals from (n,) labels, in at most a `share` of the time that is left."""
        clock, size = self._clock, self._problem.shape[0]
        state = dense.begin(self._problem, np.pad(labels, (0, size - len(labels))).astype(np.int32))

        def call(count: int, begin: float, end: float) -> dense.Annealed:
            span, seed = np.array([begin, end], np.float32), rng.integers(2**32, dtype=np.uint32)
            return self._anneal(self._on_device, state, count, span, seed)

        found, share = None, share * (1 - min(self._finishing / max(clock.left, 1e-9), 1))
        for epoch in self._pace.epochs(
            passes, fewest=Tuning.dense_calls, share=share, least=Tuning.fewest_dense_passes
        ):
            clock.report("Annealing", clock.progress(epoch.begin))
            epoch.work = max(round(epoch.work), 1)
            state = (found := call(epoch.work, epoch.begin, epoch.end)).state
        found, began = found or call(1, 0, 1), clock.elapsed
        labels, solution = self._finished(found)
        self._finishing = Tuning.finishing_margin * (clock.elapsed - began)
        return Found(labels, solution, bool(dense.is_diffuse(self._problem, found.contrast)))

    def _finished(self, found: dense.Annealed) -> tuple[np.ndarray, Solution | None]:
        instance, n, k, exact = self._instance, self._instance.n, self._k, None
        labels, prices = found.state.labels, found.state.prices
        if not self._has_equal_weights:
            labels = self._fill(self._on_device, labels, found.centers, prices)
        elif exact := _by_flow(self._problem, found):
            labels = exact.labels
        if (solution := check_labels(instance, labels[:n], k)) is None:
            return labels[:n], None
        if exact is not None:
            solution = dataclasses.replace(solution, _prices=exact.prices * self._cost_unit)
        return labels[:n], with_weightless_nearest(instance, solution)


def _by_flow(problem: Problem, found: dense.Annealed) -> Assignment | None:
    """Assigns points of equal weight to the annealed centers."""
    points, limits = take(problem.points, slice(problem.n)), take(problem.limits, slice(problem.k))
    centers, prices = take((found.centers, found.state.prices), slice(problem.k))
    costs, unit = (
        SquaredDistances(points.positions, centers, points.cost_weights),
        points.weights[0],
    )
    return cheapest_assignment(
        costs, -(-limits.min_load // unit), limits.capacity // unit, prices.astype(float)
    )
