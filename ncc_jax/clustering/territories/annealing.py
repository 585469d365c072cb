"""One annealing of the borders, on the whole map or on some of its clusters."""

import math
from collections import deque
from typing import Any, NamedTuple

import jax
import numpy as np

from ncc_jax.clustering.search.completing import point_costs
from ncc_jax.clustering.search.neighbours import nearest_others
from ncc_jax.clustering.territories.coarsening import coarsened
from ncc_jax.clustering.territories.extras import Extras, among
from ncc_jax.clustering.territories.kicks import kicked
from ncc_jax.core.kernel import HUGE
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.core.search.borders import Cooling, Territories, anneal_borders
from ncc_jax.core.search.members import Neighbours
from ncc_jax.core.search.plan import Penalties, Rules
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import graph
from ncc_jax.model.instance import TOLERANCE, Instance, changed
from ncc_jax.prepare import (
    cost_unit,
    pad_problem,
    pad_rows,
    padded_size,
    to_core_labels,
    to_problem,
)
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import Call, Program, on_cpu

_anneal = Program("borders", anneal_borders)


class Job(NamedTuple):
    """One annealing, in the core's labels."""

    labels: np.ndarray  # (n,) connected
    rows: np.ndarray  # the points that take part
    ids: np.ndarray  # their clusters and any closed sites, ascending, with that of the outliers
    steps: float
    temperature: float  # next to the usual one
    odds_factor: float  # the same
    spare_moves: float  # the share of what may still move that it can use
    seed: int
    kicks: int = 0  # that come first
    leniency: float = 0  # mean costs of a cluster, by which a plan may be worse and still win
    by_chunks: bool = False  # whether chunks of points are annealed first


class Cooled(NamedTuple):
    """What an annealing found, as labels for the job's rows."""

    feasible: list[np.ndarray]  # the best first
    last: np.ndarray


class Annealer:
    """Holds the map for many annealings."""

    def __init__(self, instance: Instance, k: int) -> None:
        least, most = (one.reshape(k, -1) for one in instance.limits(k))
        measured = changed(instance, weights=instance.measures, min_load=least, capacity=most)
        problem, edges, prices = to_problem(measured, k), instance.adjacency, None
        self._extras = Extras(instance, k)
        if instance.smoothing:
            layout = instance.layout
            edges, prices = (
                layout.borders,
                layout.border_price * layout.lengths / cost_unit(instance),
            )
            share = np.float32(max(layout.distance_share, Tuning.least_distance_share))
            points = problem.points._replace(cost_weights=share * problem.points.cost_weights)
            problem = problem.replace(points=points)
        elif edges is None:
            edges = graph.of_nearest(nearest_others(problem, Tuning.neighbours))
        self.problem, self._smooths = problem, prices is not None
        self.edges, self._graph = edges, graph.as_sparse(edges, instance.n, prices)
        is_fine = instance.n > Tuning.fine_size * (instance.k or k)
        self.grain = Tuning.fine_grain if is_fine else Tuning.coarse_grain
        self._connected, self._previous = instance.adjacency is not None, None
        if instance.previous is not None and instance.max_moved is not None:
            # A cluster that is gone keeps a number that no point can have.
            previous = instance.previous
            kept = to_core_labels(instance, previous.clip(0, k - 1), k)
            self._previous = np.where(previous < 0, UNASSIGNED, np.where(previous < k, kept, k + 1))
            total = problem.points.weights[:, 0].sum()
            self._most_moved = int(instance.max_moved * total * (1 + TOLERANCE / 2))
        # One program serves many sizes.
        self._size, self._width = padded_size(instance.n, 2048, 8), padded_size(k + 1, 64, 8)
        self._edges = padded_size(self._graph.nnz, 16 * self._size)

    @property
    def call(self) -> Call:
        """The form of the kernel that this map needs."""
        labels, ids = np.zeros(self.problem.n, np.int32), np.arange(self.problem.k)
        return call(*self._cut(Job(labels, np.arange(1), ids, 0, 1, 1, 1, 0)))

    def whole(self, labels: np.ndarray) -> tuple[Problem, Rules, Territories]:
        """Returns the kernel's arguments for the whole map."""
        rows, ids = np.arange(self.problem.n), np.arange(self.problem.k)
        return self._cut(Job(labels, rows, ids, 0, 1, 1, 1, 0))

    def _cut(self, job: Job) -> tuple[Problem, Rules, Territories]:
        whole, rows, ids = self.problem, job.rows, job.ids
        problem = whole.part(rows, ids)
        lists = self._graph if len(rows) == whole.n else self._graph[rows][:, rows]
        starts, others = (values.astype(np.int32) for values in (lists.indptr, lists.indices))
        rules = Rules(
            neighbours=Neighbours(pad_rows(starts, self._size + 1), pad_rows(others, self._edges)),
            units=(len(rows) / problem.points.weights.sum(axis=0).clip(1)).astype(np.float32),
            flat=np.float32(self.grain.flat),
            connected=np.bool_(True) if self._connected else None,
        )
        if self._smooths:
            rules = rules._replace(
                border_prices=pad_rows(lists.data.astype(np.float32), self._edges)
            )
        rules = self._extras.added(rules, job.labels, rows, ids, self._size)
        if self._previous is not None:
            has_moved = (self._previous != UNASSIGNED) & (self._previous != job.labels)
            previous, moved = self._previous[rows], whole.points.weights[: whole.n, 0] * has_moved
            most = moved[rows].sum() + job.spare_moves * (self._most_moved - int(moved.sum()))
            rules = rules._replace(
                previous=pad_rows(among(previous, ids), self._size),
                most_moved=np.int32(max(most, 0)),
            )
        problem = pad_problem(problem, self._size, self._width)
        penalties = Penalties(np.ones(problem.limits.capacity.shape, np.float32), np.float32(1))
        labels = pad_rows(np.searchsorted(ids, job.labels[rows]).astype(np.int32), self._size)
        return problem, rules, Territories(labels, _first_centers(problem, labels), penalties)

    def cool(self, job: Job, pace: Pace, hurried_steps: float = 0) -> Cooled:
        """Anneals, and then mends the limits in the cold.

        Args:
            hurried_steps: are taken however late it is, until a plan fits.
        """
        problem, rules, start = self._cut(job)
        n, rng = len(job.rows), np.random.default_rng(job.seed)
        fine = Run(problem, rules, start, pace, rng)
        typical, hot = fine.scales()
        handicap = 1 + job.leniency / fine.clusters
        fine.found = [(cost * handicap, labels) for cost, labels in fine.found]
        for _ in range(job.kicks):
            fine.relabel(kicked(problem, rules, fine.state, rng))
        schedule = Schedule(job.steps, typical, job.temperature * hot, self.grain.cooling)
        if job.by_chunks:
            fine.anneal_chunks(job)
            schedule = schedule._replace(
                steps=(1 - Tuning.coarse_share) * job.steps,
                temperature=Tuning.fine_temperature * hot,
                emphasis=Tuning.first_emphasis[1],
            )
        elif rules.regions is not None:
            emphasis = np.exp(rng.uniform(*np.log(Tuning.first_emphasis)))
            schedule = schedule._replace(emphasis=emphasis)
        fine.anneal(schedule, job.odds_factor, hurried_steps)
        return Cooled([job.ids[one[:n]] for one in fine.best], job.ids[fine.state.labels[:n]])


def call(problem: Problem, rules: Rules, start: Territories) -> Call:
    """Returns the form of the kernel for some arguments."""
    return _anneal, (problem, rules, start, _no_cooling(rules), np.uint32(0))


class Schedule(NamedTuple):
    """One annealing of a `Run`."""

    steps: float
    penalty: float  # for each limit, at first
    temperature: float  # at first
    cooling: float  # the first temperature over the last
    emphasis: float = 1.0  # the share of a split's price that counts at first
    longest: float = Tuning.longest_territory_call


class Run:
    """Calls the kernel on one problem, and keeps the feasible plans that it passes.

    Attributes:
        found: the kernel's cost and the (N,) labels of each of those.
        passed: the labels after each call, which may break limits.
    """

    def __init__(
        self,
        problem: Problem,
        rules: Rules,
        start: Territories,
        pace: Pace,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._rules, self._pace, self._rng = problem, rules, pace, rng
        self._shared, self.state = on_cpu((problem, rules)), start
        self.found: list[tuple[float, np.ndarray]] = []
        self.passed: deque[np.ndarray] = deque(maxlen=Tuning.kept_states)
        self.clusters = len(np.unique(start.labels[: problem.n]))
        self._call(_no_cooling(rules), 0)  # This brings the centers to their clusters.

    @property
    def best(self) -> list[np.ndarray]:
        """The (N,) labels of up to two plans that fit, the best first."""
        return [labels for _, labels in sorted(self.found, key=lambda one: one[0])[:2]]

    def relabel(self, labels: np.ndarray) -> None:
        """Goes on from other labels."""
        centers = _first_centers(self._problem, labels)
        self.state = self.state._replace(labels=labels, centers=centers)
        self._call(_no_cooling(self._rules), 0)

    def anneal_chunks(self, job: Job) -> None:
        """Goes on from the result of an annealing of chunks of the points."""
        assert self._rules.regions is not None
        count = int(self.clusters * self._rng.uniform(*Tuning.chunks))
        coarse = coarsened(self._problem, self._rules, self.state.labels, count, self._rng)
        start = self.state._replace(labels=coarse.labels)
        run = Run(coarse.problem, coarse.rules, start, self._pace, self._rng)
        run.found.clear()  # The start must not count among its plans.
        typical, hot = run.scales()
        hot += Tuning.split_temperature * self._rules.regions.price
        schedule = Schedule(
            steps=Tuning.coarse_share * job.steps,
            penalty=typical + hot,
            temperature=job.temperature * hot,
            cooling=Tuning.coarse_cooling,
        )
        run.anneal(schedule, job.odds_factor)
        self.relabel([*run.best, run.state.labels][0][coarse.chunks])

    def scales(self) -> tuple[float, float]:
        """Returns what a point typically costs, and the usual first temperature."""
        n, rules = int(self._problem.n), self._rules
        typical, price = _typical_cost(self._problem, self.state), 0.0
        if rules.border_prices is not None:
            price = rules.border_prices.sum() / max(rules.neighbours.starts[n], 1)
        hot = Tuning.territory_temperature * typical * math.sqrt(self.clusters / n)
        return typical + price, hot + Tuning.border_temperature * price

    def anneal(self, schedule: Schedule, odds_factor: float, hurried_steps: float = 0) -> None:
        """Cools, and then quenches."""
        steps, penalty, hot, cooling, emphasis, longest = schedule
        cold, limits = hot / cooling, self.clusters * self._problem.points.weights.shape[1]
        odds = tuple(odds_factor * odds / limits for odds in Tuning.violation_odds)
        guided, true = np.array([Tuning.counted_share, 1]), np.array([1, 1e-3])
        penalties = jax.tree.map(lambda one: np.full_like(one, penalty), self.state.penalties)
        self.state = self.state._replace(penalties=penalties)
        longest = max(longest, 20 * int(self._problem.n))
        for share, *ranges in (
            (0.9, (hot, cold), odds, (emphasis * guided, guided)),
            (0.1, (cold, cold / 1e3), (odds[1], odds[1] / 10), (true, true)),
        ):
            least = 0 if self.found else share * hurried_steps
            for epoch in self._pace.epochs(
                share * steps, longest=longest, share=max(share, 0.7), least=least
            ):
                now = ([a * (b / a) ** end for end in (epoch.begin, epoch.end)] for a, b in ranges)
                seed = self._rng.integers(2**32, dtype=np.uint32)
                self._call(_cooling(self._rules, epoch.work, *now), seed)
                if self._pace.clock.expired and self.found:
                    break

    def _call(self, cooling: Cooling, seed: Any) -> None:
        self.state, best, cost = _anneal(*self._shared, self.state, cooling, np.uint32(seed))
        self.passed.append(self.state.labels)
        if cost < HUGE / 2:
            self.found.append((cost, best))


def _first_centers(problem: Problem, labels: np.ndarray) -> np.ndarray:
    """Returns (K, d) centers. For a free one, any member is near enough to go on from."""
    centers = problem.limits.fixed_centers.copy()
    if not problem.has_sites:
        used, first = np.unique(labels[: problem.n], return_index=True)
        free = used >= problem.n_fixed
        centers[used[free]] = problem.points.positions[first[free]]
    return centers


def _typical_cost(problem: Problem, state: Territories) -> float:
    """Returns the mean cost of a point, with some of what outliers and sites cost."""
    n = int(problem.n)
    costs = point_costs(problem, np.arange(n), state.centers[state.labels[:n]])
    typical = float(costs[np.isfinite(costs)].sum()) / n or 1e-3
    for overhead in (problem.points.outlier_costs, problem.limits.opening_costs):
        if overhead is not None:
            typical += min(overhead.sum() / n / 4, Tuning.overhead_cost_scale * typical)
    return typical


def _cooling(rules: Rules, steps: float, temperatures: Any, odds: Any, emphasis: Any) -> Cooling:
    return Cooling(
        steps=np.int32(steps),
        temperatures=np.array(temperatures, np.float32),
        violation_odds=np.array(odds, np.float32),
        emphasis=None if rules.regions is None else np.array(emphasis, np.float32),
    )


def _no_cooling(rules: Rules) -> Cooling:
    return _cooling(rules, 0, (1, 1), (1, 1), np.ones((2, 2)))
