"""The schedule of the search for territories: what it anneals, how hot and how often.

It serves every instance with a graph, a limit on moves, locks, groups, smoothing or regions. The
plan to beat is the solution without those. Where that keeps the rules, and neither borders nor
splits cost anything, it is the answer. Otherwise it is the first start.
"""

import dataclasses
import itertools
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering.feasibility import cp_sat
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.starts import given
from ncc_jax.clustering.starts.placement import placing_call
from ncc_jax.clustering.territories import regions
from ncc_jax.clustering.territories.annealing import Annealer, Cooled, Job
from ncc_jax.clustering.territories.progress import Progress, annealing_steps
from ncc_jax.clustering.territories.starts import Starts
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import check
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.matching import with_fewest_moves
from ncc_jax.model.solution import Solution
from ncc_jax.prepare import cluster_ids, to_core_labels
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Call, prepare_all
from ncc_jax.runtime.workers import side_by_side


class TerritorySearch:
    """The search for one number of clusters, in rounds of about one annealing of the whole map."""

    def __init__(
        self,
        instance: Instance,
        k: int,
        options: Options,
        clock: Clock,
        start: np.ndarray | None = None,
    ) -> None:
        self._instance, self._k, self._options, self._clock = instance, k, options, clock
        self._given, self._rng = start, np.random.default_rng(options.seed)
        self._starts, self._annealer = Starts(instance, k, options, clock), Annealer(instance, k)
        self._regions = regions.Regions(instance, self._annealer.edges)
        self._ids = cluster_ids(instance, k)
        self._progress = Progress(instance.n, self._annealer.grain, instance.has_layout)
        self._best: Solution | None = None
        self._relaxed: ClusterReport | None = None
        self._draft: ClusterReport | None = None  # near the relaxed solution, until it fits
        self._whole_rounds = self._draft_rounds = 0
        self._temperature = 1.0  # that has last paid
        # Where annealings ended while there was no plan.
        self._misses: deque[np.ndarray] = deque(maxlen=Tuning.kept_misses)
        self.call: Call = self._annealer.call
        placing = [placing_call(self._starts.problem)] if self._starts.places else []
        prepare_all([self.call, *placing], clock, options.workers)

    def find_first(self, insists: bool = True) -> "TerritorySearch | None":
        """Searches until a plan fits, or briefly unless it `insists`. Else it returns None."""
        instance, clock = self._instance, self._clock
        self._offer(instance.previous)
        self._offer(self._given)
        if self._best is None or self._options.refine:
            self._relax(restarts=self._given is None and instance.max_moved is None)
        patience = self._progress.usual_rounds
        if instance.k is None and instance.sites is None:  # Another number of clusters may do.
            patience = Tuning.fewest_rounds
        while self._best is None and self._whole_rounds < (patience if insists else 1):
            if self._whole_rounds and clock.expired:
                break
            self._run_round()
        if self._best is None and not insists:
            return None
        if self._best is None and not clock.stopped:
            self._offer(cp_sat.any_solution(instance, self._k, max(clock.left, 1)))
        while self._best is None and clock.limited and not clock.expired and instance.k is not None:
            self._run_round()
        return None if self._best is None else self

    @property
    def nearest(self) -> np.ndarray | None:
        """The labels that came nearest to the limits, while none keep them."""
        misses = [*self._misses, *([] if self._draft is None else [self._draft.given])]
        reports = (ClusterReport(self._instance, labels) for labels in misses)
        broken = (one for one in reports if not one.feasible)
        found = min(broken, key=lambda one: regions.violations(one).sum(), default=None)
        return None if found is None else found.given

    def refine(self, is_best: Callable[[Solution], bool] | None = None) -> Solution:
        """Returns the best plan after the remaining rounds, or once it `is_best`."""
        if self._options.refine and self._run_until(self._is_done, is_best):
            if self._kicks_centers and self._given is None:
                with self._clock.sparing(1 - Tuning.restart_share):
                    self._restart()
            self._run_until(lambda: not self._clock.limited, is_best)
        assert self._best is not None
        return self._best

    def _run_until(
        self, is_done: Callable[[], bool], is_best: Callable[[Solution], bool] | None = None
    ) -> bool:
        """Refines the best plan. Says whether it ended as it `is_done`, and for no other reason."""
        clock, progress = self._clock, self._progress
        while not clock.expired:
            assert self._best is not None
            if is_done():
                return True
            if is_best is not None and is_best(self._best):
                break
            clock.report("Refining", clock.progress(progress.rounds / progress.usual_rounds))
            self._run_round()
            progress.best_costs.append(self._cost)
        return False

    def _restart(self) -> None:
        """Searches anew from other seeds, until two runs agree on the best."""
        rounds, clock = self._progress.rounds, self._clock.unpaced()
        costs, spent = [self._cost], rounds
        for seed in self._rng.integers(2**31, size=Tuning.most_puzzle_runs - 1).tolist():
            agreeing = np.array(costs) <= min(costs) * (1 + Tuning.agreeing_runs)
            is_too_long = spent + spent / len(costs) > self._progress.affordable_rounds
            if agreeing.sum() > 1 or is_too_long or clock.expired:
                return
            options = dataclasses.replace(self._options, seed=seed, time_limit=None)
            run = TerritorySearch(self._instance, self._k, options, clock)
            run._relax(restarts=False)
            while run._best is None and run._progress.rounds < rounds and not clock.expired:
                run._run_round()
            if run._best is None:
                return
            run._run_until(run._is_done)
            costs.append(self._offer(check.site_labels(run._best)))
            spent += run._progress.rounds

    def _relax(self, restarts: bool) -> None:
        instance, start = self._instance, self._given
        if start is None and instance.previous is not None:
            start = given.from_previous(instance.previous, self._k)
        if (labels := self._starts.relaxed(start, restarts)) is None:
            return
        self._relaxed = ClusterReport(instance, labels)
        self._begin_at(labels)
        if instance.prices_splits and self._options.refine and not self._clock.expired:
            self._begin_at(self._starts.of_whole_regions(self._relaxed))

    def _begin_at(self, relaxed: np.ndarray | None) -> None:
        """Takes a relaxed solution as a plan if it fits, and else as the draft if it is cheaper."""
        if relaxed is None or self._offer(relaxed) < math.inf or not self._is_regional:
            return
        instance = self._instance
        draft = ClusterReport(instance, self._starts.near(relaxed, self._rng))
        is_allowed = instance.max_moved is None or (draft.moved_share or 0) <= instance.max_moved
        if is_allowed and (self._draft is None or draft.cost < self._draft.cost):
            self._draft = draft

    @property
    def _cost(self) -> float:
        return math.inf if self._best is None else self._best.cost

    @property
    def _is_regional(self) -> bool:
        """Whether there are enough clusters to anneal some apart from the others."""
        known = self._best if self._relaxed is None else self._relaxed.plan
        fewest = Tuning.kicked_clusters if self._instance.has_layout else Tuning.regional_clusters
        return known is not None and known.k >= fewest

    @property
    def _needs_kicks(self) -> bool:
        """Whether the relaxed solution says little about where the centers belong."""
        instance, best, relaxed = self._instance, self._best, self._relaxed
        if instance.has_layout:
            return True
        if instance.max_moved is not None or best is None or relaxed is None:
            return False
        return self._is_regional and best.cost > relaxed.cost * (1 + Tuning.far_from_relaxed)

    @property
    def _kicks_centers(self) -> bool:
        """Whether kicks must find the places of free centers, so that runs can end far apart."""
        has_free_centers = self._instance.sites is None and self._instance.n_fixed < self._k
        return has_free_centers and self._is_regional and self._needs_kicks

    @property
    def _trades_moves(self) -> bool:
        """Whether whole rounds serve mainly to share a limit on moves out among regions."""
        return self._instance.max_moved is not None and self._is_regional

    @property
    def _rounds_a_start(self) -> int:
        return Tuning.rounds_a_start if self._trades_moves else 2

    def _is_done(self) -> bool:
        """Says whether the best plan is about as good as the relaxed one, or gains no more."""
        cost, progress = self._cost, self._progress
        relaxed = None if self._instance.has_layout else self._relaxed
        if relaxed is not None and cost <= relaxed.cost * (1 + Tuning.near_relaxed):
            # Merged points stand for their sets only roughly.
            return (relaxed.feasible and not self._instance.has_bonds) or progress.stale_rounds > 0
        if self._kicks_centers and progress.is_still_gaining:
            return False
        return progress.is_settled(cost, self._is_regional, self._draft is not None)

    def _offer(self, labels: np.ndarray | None) -> float:
        began = self._clock.elapsed
        found = None if labels is None else check.check_labels(self._instance, labels, self._k)
        if found is not None and (self._best is None or found.cost < self._best.cost):
            self._best = found
            self._clock.reserve(Tuning.last_checks * (self._clock.elapsed - began))
        return math.inf if found is None else found.cost

    def _best_labels(self) -> np.ndarray:
        """Returns the best plan to go on from. Other numbers for its clusters may free moves."""
        assert self._best is not None
        instance, labels = self._instance, check.site_labels(self._best)
        is_limited = instance.max_moved is not None
        return with_fewest_moves(instance, labels, self._k) if is_limited else labels

    def _run_round(self) -> None:
        before = self._cost
        every = Tuning.whole_round_every if self._instance.max_moved is None else 2
        if self._best is None and self._draft_rounds >= Tuning.draft_rounds:
            every = 2
        has_plan = self._draft is not None or self._best is not None
        is_hurried = self._best is None and self._clock.expired
        is_regions_turn = self._progress.rounds % every < every - 1
        if self._is_regional and has_plan and is_regions_turn and not is_hurried:
            self._anneal_regions()
        else:
            self._anneal_whole()
        self._progress.count(before, self._cost)

    def _anneal_regions(self) -> None:
        """Mends the draft for as long as it promises more than the best plan, and then that."""
        if self._draft is not None and self._best is not None:
            is_hopeless = self._draft_rounds >= 2 * Tuning.draft_rounds
            self._draft = None if is_hopeless or self._draft.cost >= self._cost else self._draft
        plan, spent = self._draft, 0.0
        if plan is None:
            plan = ClusterReport(self._instance, self._best_labels())
        steps = self._progress.steps * self._options.replicas
        lenient = Tuning.lenient_share * steps
        may_worsen = self._needs_kicks and self._draft is None
        while spent < steps and not self._clock.expired:
            missed = regions.violations(plan)
            leniency = Tuning.leniency * max(1 - spent / lenient, 0) if may_worsen else 0
            jobs = self._regional_jobs(plan, missed, leniency)
            labels, unmended = plan.given.copy(), []
            for job, cooled in zip(jobs, self._cool(jobs), strict=True):
                labels[job.rows] = self._ids[[*cooled.feasible, cooled.last][0]]
                unmended += [] if cooled.feasible else [job.rows]
                spent += job.steps
            after = (
                regions.violations(tried := ClusterReport(self._instance, labels))
                if unmended
                else missed
            )
            for rows in unmended:
                if _total(after, tried.labels[rows]) >= _total(missed, plan.labels[rows]):
                    labels[rows] = plan.given[rows]
            plan = ClusterReport(self._instance, labels)
            if leniency and plan.cost < self._cost:
                self._offer(labels)
        self._draft_rounds += self._draft is not None
        is_mended = self._offer(plan.given) < math.inf
        self._draft = None if is_mended or self._draft is None else plan

    def _regional_jobs(self, plan: ClusterReport, missed: np.ndarray, leniency: float) -> list[Job]:
        """Aims at broken limits, and else at the clusters that promise most."""
        rng, k = self._rng, len(plan.ids)
        urgency = regions.urgency(plan, self._relaxed, rng)
        count = max(self._options.replicas, k // Tuning.clusters_a_region)
        fewest, most, effort = (
            Tuning.regions_with_splits if self._instance.prices_splits else Tuning.regions
        )
        widening = Tuning.region_widening * self._draft_rounds if missed.any() else 0
        sizes = rng.integers(fewest, most + widening + 1, count)
        kicks = self._needs_kicks and not missed.any()
        apart = Tuning.parted_share if kicks else 0
        drawn = self._regions.draw(plan, missed > 0 if missed.any() else urgency, sizes, apart, rng)
        labels = to_core_labels(self._instance, plan.given, self._k)
        size = sum(len(rows) for rows, _ in drawn) / len(drawn)
        steps = effort * annealing_steps(size, base=0) * (Tuning.kicked_effort if kicks else 1)
        steps *= 2 ** rng.uniform(-1, 1)
        return [
            Job(
                labels=labels,
                rows=rows,
                ids=np.union1d(
                    to_core_labels(self._instance, ids, self._k),
                    np.flatnonzero(self._ids == OUTLIER),
                ),
                steps=max(steps, Tuning.probe_moves),
                temperature=2 ** rng.uniform(*Tuning.regional_doublings),
                odds_factor=Tuning.strictest ** rng.random(),
                spare_moves=1 / len(drawn),
                seed=int(rng.integers(2**32)),
                kicks=self._kicks() if kicks else 0,
                leniency=leniency and leniency * rng.exponential(),
                by_chunks=self._by_chunks(),
            )
            for rows, ids in drawn
        ]

    def _anneal_whole(self) -> None:
        rng, turn, is_new = self._rng, self._whole_rounds, not self._goes_on_from_best()
        starts = itertools.islice(itertools.cycle(self._next_starts()), self._options.replicas)
        # Limits that only odd shapes can keep need a far higher temperature than usual.
        temperature = (
            self._temperature if self._best else 2.0 ** (turn % Tuning.most_temperature_doublings)
        )
        if self._trades_moves and not is_new:
            temperature = Tuning.kept_temperature
        spread, growth = Tuning.temperature_doublings if turn else 0, 1 + turn / 4
        if self._clock.limited:
            growth **= rng.random()
        steps = self._progress.steps
        jobs = [
            Job(
                labels=to_core_labels(self._instance, labels, self._k),
                rows=np.arange(self._instance.n),
                ids=np.arange(len(self._ids)),
                steps=steps * (growth if self._clock.limited or not self._best else 1),
                temperature=temperature * 2 ** rng.uniform(-spread, spread),
                odds_factor=Tuning.strictest ** rng.random(),
                spare_moves=1,
                seed=int(rng.integers(2**32)),
                kicks=0 if is_new else self._kicks(),
                by_chunks=self._by_chunks(),
            )
            for labels in starts
        ]
        found = self._cool(jobs, 0 if self._best else steps * Tuning.hurried_share)
        self._whole_rounds += 1
        for job, cooled in zip(jobs, found, strict=True):
            before = self._cost
            cost = min((self._offer(self._ids[one]) for one in cooled.feasible), default=math.inf)
            if self._best is None:
                self._misses.append(self._ids[cooled.last])
            if is_new:
                self._progress.new_costs.append(cost)
            if cost < before * (1 - Tuning.worthwhile) and (
                is_new or job.temperature > self._temperature
            ):
                self._temperature = max(job.temperature, 1.0)

    def _by_chunks(self) -> bool:
        return self._instance.prices_splits and self._rng.random() < Tuning.chunk_share

    def _kicks(self) -> int:
        if not self._needs_kicks or self._rng.random() >= Tuning.kick_share:
            return 0
        return int(self._rng.integers(Tuning.most_kicks)) + 1

    def _cool(self, jobs: list[Job], hurried_steps: float = 0) -> list[Cooled]:
        def cool(job: Job) -> Cooled:
            return self._annealer.cool(job, Pace(self._clock, Tuning.probe_moves), hurried_steps)

        return side_by_side(cool, jobs, self._options.workers)

    def _goes_on_from_best(self) -> bool:
        return self._best is not None and self._whole_rounds % self._rounds_a_start > 0

    def _next_starts(self) -> list[np.ndarray]:
        """Returns the starts for the whole map: new ones and the best plan so far in turn."""
        instance, starts, rng, turn = self._instance, self._starts, self._rng, self._whole_rounds
        replicas = range(self._options.replicas)
        if self._goes_on_from_best():
            best = self._best_labels()
            return [best if (turn // 2 + i) % 2 else starts.relocated(best, rng) for i in replicas]
        if self._given is not None and turn < 2:
            return [starts.given(self._given, rng) for _ in replicas]
        ignores_today = (turn + self._rounds_a_start) % Tuning.rounds_a_free_start == 0
        if instance.max_moved is not None and not ignores_today:
            return [starts.previous(rng) for _ in replicas]
        if instance.n <= Tuning.drawn_start_size * self._k and turn % 4:
            return [starts.drawn(rng) for _ in replicas]
        if self._relaxed is not None and (turn == 0 or not starts.places):
            return [starts.near(self._relaxed.given, rng) for _ in replicas]
        return starts.placed(rng)


def _total(missed: np.ndarray, labels: np.ndarray) -> float:
    return missed[np.unique(labels[labels != OUTLIER])].sum()
