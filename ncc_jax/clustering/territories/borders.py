"""The schedule of the search for territories: which starts it anneals, how hot and how often.

It serves every instance with a graph, several measures or previous clusters.
"""

import itertools
import math
from typing import NamedTuple

import jax
import numpy as np

from ncc_jax.clustering.feasibility import cp_sat
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import point_costs
from ncc_jax.clustering.search.level import place_call
from ncc_jax.clustering.search.neighbours import nearest_others
from ncc_jax.clustering.territories.starts import Starts
from ncc_jax.core.kernel import HUGE
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.borders import Cooling, Territories, anneal_borders
from ncc_jax.core.search.members import Neighbours
from ncc_jax.core.search.plan import Penalties, Rules
from ncc_jax.core.search.tuning import Grain, Tuning
from ncc_jax.model import check, graph
from ncc_jax.model.instance import TOLERANCE, Instance, changed
from ncc_jax.model.solution import Solution
from ncc_jax.prepare import (
    cluster_ids,
    pad_problem,
    pad_rows,
    padded_size,
    to_core_labels,
    to_problem,
)
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Call, Program, on_cpu, prepare_all
from ncc_jax.runtime.workers import side_by_side

_anneal = Program("borders", anneal_borders)


class _Job(NamedTuple):
    """One annealing."""

    labels: np.ndarray
    temperature: float  # next to the usual one
    odds_factor: float  # the same
    seed: int


class TerritorySearch:
    """The search for one number of clusters, in rounds of one annealing for each replica."""

    def __init__(
        self,
        instance: Instance,
        k: int,
        options: Options,
        clock: Clock,
        start: np.ndarray | None = None,
    ) -> None:
        self._given = start
        self._instance, self._k, self._options, self._clock = instance, k, options, clock
        self._rng, self._starts = (
            np.random.default_rng(options.seed),
            Starts(instance, k, options, clock),
        )
        self._problem = _to_problem(instance, k)
        is_fine = instance.n > Tuning.fine_size * (instance.k or k)
        self._grain = Tuning.fine_grain if is_fine else Tuning.coarse_grain
        self._shared = on_cpu((self._problem, _to_rules(instance, self._problem, self._grain)))
        self._ids, self._rounds = cluster_ids(instance, k), 0
        self._best: Solution | None = None
        self._temperature = 1.0  # that has last paid
        self._costs: list[float] = []  # of the annealings from new starts
        base, factor, power = Tuning.territory_steps
        self._steps = (
            min(base, Tuning.territory_steps_a_pair * instance.n**2) + factor * instance.n**power
        )
        idle = (
            self._start(np.zeros(instance.n, int), 1.0),
            _cooling(0, (1, 1), (1, 1)),
            np.uint32(0),
        )
        self.call: Call = _anneal, (*self._shared, *idle)
        placing = [place_call(self._starts.problem)] if self._starts.places else []
        prepare_all([self.call, *placing], clock, options.workers)

    def find_first(self) -> "TerritorySearch | None":
        """Searches until a plan fits. Returns None if there seems to be none."""
        instance, clock = self._instance, self._clock
        self._offer(instance.previous)
        self._offer(self._given)
        patience = self._usual_rounds()
        if instance.k is None and instance.sites is None:  # Another number of clusters may do.
            patience = Tuning.fewest_rounds
        for _ in range(patience):
            if self._best is not None or (self._rounds and clock.expired):
                break
            self._run_round()
        if self._best is None and not clock.stopped:
            self._offer(cp_sat.any_solution(instance, self._k, max(clock.left, 1)))
        while self._best is None and clock.limited and not clock.expired and instance.k is not None:
            self._run_round()
        return None if self._best is None else self

    def refine(self) -> Solution:
        """Returns the best plan after the remaining rounds."""
        clock, rounds = self._clock, self._usual_rounds() if self._options.refine else 0
        timed = clock.limited and self._options.refine
        while not clock.expired and (timed or (self._rounds < rounds and not self._is_settled())):
            clock.report("Refining", clock.progress(self._rounds / rounds))
            self._run_round()
        assert self._best is not None
        if self._instance.previous is not None:
            labels = self._starts.renumber(self._best.labels)
            self._best = check.check_labels(self._instance, labels, self._k) or self._best
        return check.with_weightless_nearest(self._instance, self._best)

    def _is_settled(self) -> bool:
        """Says whether several annealings from new starts have ended at the best cost."""
        assert self._best is not None
        near = np.array(self._costs) <= self._best.cost * (1 + Tuning.same_territories)
        return bool(near.sum() >= Tuning.confirmations)

    def _usual_rounds(self) -> int:
        return int(
            np.clip(Tuning.territory_effort / self._steps, Tuning.fewest_rounds, self._grain.rounds)
        )

    def _offer(self, labels: np.ndarray | None) -> float:
        found = None if labels is None else check.check_labels(self._instance, labels, self._k)
        if found is not None and (self._best is None or found.cost < self._best.cost):
            self._best = found
        return math.inf if found is None else found.cost

    def _run_round(self) -> None:
        rng, is_new, steps = self._rng, not self._goes_on_from_best(), self._round_steps()
        starts = itertools.islice(itertools.cycle(self._next_starts()), self._options.replicas)
        # Limits that only odd shapes can keep need a far higher temperature than usual.
        temperature = (
            self._temperature
            if self._best
            else 2.0 ** (self._rounds % Tuning.most_temperature_doublings)
        )
        spread = Tuning.temperature_doublings if self._rounds else 0
        jobs = [
            _Job(
                labels,
                temperature * 2 ** rng.uniform(-spread, spread),
                Tuning.strictest ** rng.random(),
                int(rng.integers(2**32)),
            )
            for labels in starts
        ]
        found = side_by_side(lambda job: self._cool(job, steps), jobs, self._options.workers)
        self._rounds += 1
        for job, plans in zip(jobs, found, strict=True):
            before = self._best.cost if self._best else math.inf
            cost = min(map(self._offer, plans), default=math.inf)
            if is_new:
                self._costs.append(cost)
            if cost < before * (1 - Tuning.worthwhile) and (
                is_new or job.temperature > self._temperature
            ):
                self._temperature = max(job.temperature, 1.0)

    def _round_steps(self) -> float:
        """Returns the length of the next annealings. Later ones may be longer."""
        growth = 1 + self._rounds / 4
        if not self._clock.limited:
            return self._steps * (1 if self._best else growth)
        return self._steps * growth ** self._rng.random()

    def _goes_on_from_best(self) -> bool:
        return self._best is not None and self._rounds % 2 == 1

    def _next_starts(self) -> list[np.ndarray]:
        """Returns a round's starts: new ones and the best plan so far in turn."""
        instance, starts, rng, turn = self._instance, self._starts, self._rng, self._rounds
        is_small, replicas = (
            instance.n <= Tuning.drawn_start_size * self._k,
            range(self._options.replicas),
        )
        if self._best is not None and self._goes_on_from_best():
            return [check.site_labels(self._best)]
        if self._given is not None and turn < 2:
            return [starts.given(self._given, rng) for _ in replicas]
        stays_close = instance.max_moved is not None and turn % 8 != 6
        if instance.previous is not None and (turn < 2 or stays_close):
            return [starts.previous(rng) for _ in replicas]
        if is_small and turn % 4 and (instance.previous is None or turn > 2):
            return [starts.drawn(rng) for _ in replicas]
        return starts.solved(rng)

    def _start(self, labels: np.ndarray, penalty: float) -> Territories:
        size, width, _ = self._problem.shape
        penalties = Penalties(
            np.full(self._problem.limits.capacity.shape, penalty, np.float32), np.float32(penalty)
        )
        core = pad_rows(to_core_labels(self._instance, labels, self._k), size)
        return Territories(core, pad_rows(self._starts.centers(labels), width), penalties)

    def _typical_cost(self, state: Territories) -> float:
        """Returns the mean cost of a point, with some of what outliers and sites cost."""
        problem, labels = self._problem, state.labels[: self._instance.n]
        costs = point_costs(problem, np.arange(len(labels)), state.centers[labels])
        typical = float(costs[np.isfinite(costs)].sum()) / len(labels) or 1e-3
        for overhead in (problem.points.outlier_costs, problem.limits.opening_costs):
            if overhead is not None:
                typical += min(
                    overhead.sum() / len(labels) / 4, Tuning.overhead_cost_scale * typical
                )
        return typical

    def _cool(self, job: _Job, steps: float) -> list[np.ndarray]:
        """Anneals, and then mends the limits in the cold. Returns the best feasible labels."""
        instance, rng = self._instance, np.random.default_rng(job.seed)
        found: list[tuple[float, np.ndarray]] = []

        pace, longest = (
            Pace(self._clock, Tuning.probe_moves),
            max(Tuning.longest_territory_call, 20 * instance.n),
        )

        def run(state: Territories, share: float, temperatures: tuple, odds: tuple) -> Territories:
            least = 0 if found or self._best else share * self._steps * Tuning.hurried_share
            for epoch in pace.epochs(
                share * steps, longest=longest, share=max(share, 0.7), least=least
            ):
                ends = np.array([epoch.begin, epoch.end])
                cooling = _cooling(
                    epoch.work, *(a * (b / a) ** ends for a, b in (temperatures, odds))
                )
                state, best, cost = _anneal(
                    *self._shared, state, cooling, rng.integers(2**32, dtype=np.uint32)
                )
                if cost < HUGE / 2:
                    found.append((cost, best[: instance.n]))
                if self._clock.expired and found:
                    break
            return state

        # A call without steps brings the centers to their clusters.
        start = _anneal(
            *self._shared, self._start(job.labels, 1.0), _cooling(0, (1, 1), (1, 1)), np.uint32(0)
        ).last
        typical, clusters = self._typical_cost(start), len(np.unique(job.labels))
        hot = (
            job.temperature
            * Tuning.territory_temperature
            * typical
            * math.sqrt(clusters / instance.n)
        )
        cold, limits = hot / self._grain.cooling, clusters * instance.measures.shape[1]
        start = start._replace(
            penalties=jax.tree.map(
                lambda penalties: penalties * np.float32(typical), start.penalties
            )
        )
        odds = tuple(job.odds_factor * odds / limits for odds in Tuning.violation_odds)
        state = run(start, 0.9, (hot, cold), odds)
        run(state, 0.1, (cold, cold / 1e3), (odds[1], odds[1] / 10))
        return [self._ids[labels] for _, labels in sorted(found, key=lambda one: one[0])[:2]]


def _cooling(steps: float, temperatures: object, violation_odds: object) -> Cooling:
    return Cooling(
        np.int32(steps), np.array(temperatures, np.float32), np.array(violation_odds, np.float32)
    )


def _to_problem(instance: Instance, k: int) -> Problem:
    """Returns the problem with an axis of measures, and padded so that one program serves many."""
    limits = dict(
        zip(
            ("min_load", "capacity"),
            (one.reshape(k, -1) for one in instance.limits(k)),
            strict=True,
        )
    )
    problem = to_problem(changed(instance, weights=instance.measures, **limits), k)
    return pad_problem(problem, padded_size(instance.n, 2048, 8), padded_size(k + 1, 64, 8))


def _to_rules(instance: Instance, problem: Problem, grain: Grain) -> Rules:
    n, size, weights = instance.n, problem.shape[0], problem.points.weights
    if (edges := instance.adjacency) is None:
        is_square = not (problem.has_sites and problem.objective.listed)
        near = nearest_others(problem, Tuning.neighbours) if is_square else np.empty((n, 0))
        edges = graph.of_nearest(near)
    lists = graph.as_sparse(edges, n)
    starts, rows = (values.astype(np.int32) for values in (lists.indptr, lists.indices))
    neighbours = Neighbours(
        pad_rows(starts, size + 1), pad_rows(rows, padded_size(len(rows), 16 * size))
    )
    units = (n / np.maximum(weights.sum(axis=0), 1)).astype(np.float32)
    rules = Rules(neighbours, units, np.float32(grain.flat))
    if instance.adjacency is not None:
        rules = rules._replace(connected=np.bool_(True))
    if instance.previous is not None and instance.max_moved is not None:
        # A cluster that is gone keeps a number that no point can have.
        previous = np.where(instance.previous < 0, UNASSIGNED, instance.previous + problem.outside)
        most = instance.max_moved * weights[:, 0].sum() * (1 + TOLERANCE / 2)
        rules = rules._replace(
            previous=pad_rows(previous.astype(np.int32), size), most_moved=np.int32(most)
        )
    return rules
