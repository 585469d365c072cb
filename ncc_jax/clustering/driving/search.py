"""The schedule of the search for territories that are cheap to drive.

Compact territories that keep the limits are its start. It anneals them on the learned cost, and
drives tours only for the answer, to hold a plan to `max_tour`, and where they are cheap.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ncc_jax.clustering.driving.annealing import TourAnnealer, compact
from ncc_jax.clustering.driving.longest import TourLimit, refuse_far_units
from ncc_jax.clustering.driving.rivals import Rivals
from ncc_jax.clustering.feasibility.cluster_count import possible_counts, with_first_count
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.territories.annealing import Run
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.errors import NoSolutionError
from ncc_jax.model import geometry
from ncc_jax.model.check import check_labels
from ncc_jax.model.instance import Instance, changed
from ncc_jax.model.matching import renumber
from ncc_jax.model.solution import Solution
from ncc_jax.runtime import day_tours
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import prepare_all
from ncc_jax.runtime.workers import side_by_side
from ncc_jax.scorer import tour_cost
from ncc_jax.scorer.tour_cost import TourCost

_Begin = Callable[[int | None, np.ndarray | None], "TourSearch"]


def search(
    instance: Instance,
    options: Options,
    clock: Clock,
    start: np.ndarray | None,
    solve: Callable[..., Solution],
) -> Solution:
    """Returns the best plan that it finds. Without `k`, that has the fewest territories that fit.

    Args:
        solve: is `solve_with`, for the compact territories.
    """
    cost = tour_cost.named(options.scorer)
    quick = dataclasses.replace(options, scorer=None, refine=False)
    plain = changed(compact(instance), smoothing=None, regions=None)
    prepare_all([day_tours.call()], clock)
    refuse_far_units(instance)

    def begin(k: int | None, labels: np.ndarray | None) -> TourSearch:
        try:
            with clock.sparing(1 - Tuning.compact_share):  # Constructions would fill all the time.
                first = solve(changed(plain, k=k), quick, clock, start=labels)
        except NoSolutionError:
            if not clock.limited or clock.expired:
                raise
            first = solve(changed(plain, k=k), quick, clock, start=labels)
        return TourSearch(instance, first, cost, options, clock)

    tried = [begin(instance.k, start)]
    if instance.max_tour is None:
        return tried[0].finish()
    try:
        if instance.k is not None:
            return _by_relocating(instance, tried, begin, clock).finish()
        with clock.sparing(1 - Tuning.sizing_share):
            found = _by_splitting(plain, tried, begin, clock)
        return found.finish()
    except NoSolutionError:
        raise min((one.limit for one in tried), key=lambda one: one.excess).error() from None


def _by_relocating(
    instance: Instance, tried: list["TourSearch"], begin: _Begin, clock: Clock
) -> "TourSearch":
    """Moves territories to where the tours are too long, which moves on borders hardly do."""
    while not (last := tried[-1]).fits():
        since = len(tried) - 1 - np.argmin([one.limit.excess for one in tried])
        is_stale = since >= Tuning.stale_relocations and not clock.limited
        if is_stale or clock.expired or not 1 < last.k < instance.n:
            raise NoSolutionError("")
        tried.append(begin(last.k, last.limit.relocated()))
    return tried[-1]


def _by_splitting(
    plain: Instance, tried: list["TourSearch"], begin: _Begin, clock: Clock
) -> "TourSearch":
    """Finds the fewest territories. Each number starts from a plan with fewer, split where long."""
    counts = range(tried[0].k, possible_counts(plain).stop)

    def attempt(k: int) -> TourSearch | None:
        if k > tried[0].k:
            fewer = max((one for one in tried if one.k < k), key=lambda one: one.k)
            labels = fewer.limit.split(fewer.limit.nearest, k, counts[-1] if clock.expired else k)
            try:
                tried.append(begin(int(labels.max()) + 1, labels))
            except NoSolutionError:
                return None
        return tried[-1] if tried[-1].fits() else None

    return with_first_count(plain, counts, attempt, clock)


class _Plan(NamedTuple):
    cost: float  # as the search sees it
    labels: np.ndarray


class TourSearch:
    """The search for one number of territories, in rounds of annealings side by side."""

    def __init__(
        self, instance: Instance, first: Solution, cost: TourCost, options: Options, clock: Clock
    ) -> None:
        self._instance, self._options, self._clock, self.k = instance, options, clock, first.k
        self._rng, self._rounds = np.random.default_rng(options.seed), 0
        self._annealer = TourAnnealer(instance, self.k, cost, first.labels, clock)
        self.limit = TourLimit(instance, self.k, self._rng, options.workers)
        self._rivals = Rivals(instance, first)
        self._best: _Plan | None = None
        (factor, power), (base, each) = Tuning.tour_steps, Tuning.most_tour_steps
        self._steps = min(factor * instance.n**power, base + each * instance.n)
        self._usual = int(np.clip(Tuning.tour_effort / self._steps, *Tuning.tour_rounds))
        if clock.limited:
            a_day = _seconds_a_day(instance, first, clock, options.workers)
            if a_day * self._rivals.days > Tuning.rival_share * clock.left:
                self._rivals.room = 0
            clock.reserve(a_day * (instance.city.day_count() + self._rivals.days))
        self._offer([self._priced(first.labels)])

    def fits(self) -> bool:
        """Searches until a plan keeps `max_tour`, or seems unable to."""
        while self._best is None and not self._clock.expired and self.k < self._instance.n:
            if self._rounds >= self._planned or self.limit.is_hopeless:
                break
            self._run_round()
        return self._best is not None

    def finish(self) -> Solution:
        """Returns the best plan after the remaining rounds, measured."""
        instance, clock = self._instance, self._clock
        while self._options.refine and 1 < self.k < instance.n and not clock.expired:
            if not clock.limited and self._rounds >= self._planned:
                break
            clock.report("Refining", clock.progress(self._rounds / self._planned))
            self._run_round()
        assert self._best is not None
        plans = [self._best.labels]
        if self._options.refine and not clock.stopped:
            rival = self._rivals.winner(plans[0], lambda own: self._priced(own).cost, self._rng)
            plans = (
                [rival] if rival is not None and check_labels(instance, rival, self.k) else plans
            )
        if (previous := instance.previous) is not None:
            plans = [renumber(instance, plans[0], previous, self.k), *plans, previous]
        checked = (check_labels(instance, labels, self.k) for labels in plans)
        return min(filter(None, checked), key=lambda one: (one.cost, one.moved))

    @property
    def _planned(self) -> int:
        """The rounds without a time limit."""
        is_limited = self.limit.binds or self._best is None
        return self._usual + Tuning.limited_tour_rounds * is_limited

    def _priced(self, labels: np.ndarray) -> _Plan:
        found = self._annealer.cool(labels, 0, self._rng, Clock()).found
        return _Plan(found[0][0] if found else math.inf, labels)

    def _run_round(self) -> None:
        heat, steps = Tuning.tour_heats[self._rounds % len(Tuning.tour_heats)], self._steps
        if self._clock.limited:
            steps *= min(2 ** (self._rounds // self._usual), Tuning.longest_tour_rounds)
        labels = self.limit.nearest if self._best is None else self._best.labels

        def cool(rng: np.random.Generator) -> Run:
            calls = np.clip(self._rivals.room, 1, Tuning.kept_states // 2)
            return self._annealer.cool(
                labels, steps, rng, self._clock, heat, self.limit.price, calls
            )

        rngs = self._rng.spawn(self._options.replicas)
        runs, n = side_by_side(cool, rngs, self._options.workers), len(labels)
        self._rounds += 1
        self._rivals.add(own[:n] for run in runs for own in (*run.passed, *run.best))
        self._offer([_Plan(cost, own[:n]) for run in runs for cost, own in run.found[1:]])

    def _offer(self, plans: list[_Plan]) -> None:
        if not plans:
            return
        plan = min(plans, key=lambda one: one.cost)
        if self._instance.max_tour is not None:
            if not self.limit.holds(plan.labels, learns=self._rounds > 0):
                return
            plan = self._priced(plan.labels)  # The price of long tours changes from round to round.
        if self._best is None or plan.cost < self._best.cost:
            self._best = plan


def _seconds_a_day(instance: Instance, plan: Solution, clock: Clock, workers: int | None) -> float:
    """Returns how long it takes to measure the tours of one day."""
    began, days = clock.elapsed, instance.city.days(1, Tuning.timed_stops, fewest=1)
    days.tours(geometry.members(plan.labels, plan.k), workers=workers)
    return (clock.elapsed - began) / days.count
