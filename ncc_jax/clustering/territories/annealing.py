"""One annealing of the borders, on the whole map or on some of its clusters."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from ncc_jax.clustering.search.completing import point_costs
from ncc_jax.clustering.search.neighbours import nearest_others
from ncc_jax.clustering.territories.extras import Extras, among
from ncc_jax.clustering.territories.recutting import recut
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
    recuts: int = 0  # pairs of neighbours that are merged and cut anew first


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
        problem, rules, start = self._cut(Job(labels, np.arange(1), ids, 0, 1, 1, 1, 0))
        return _anneal, (problem, rules, start, _no_cooling(rules), np.uint32(0))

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
        labels, centers = (
            np.searchsorted(ids, job.labels[rows]),
            problem.limits.fixed_centers.copy(),
        )
        if not problem.has_sites:  # Any member is near enough to go on from.
            used, first = np.unique(labels, return_index=True)
            free = used >= problem.n_fixed
            centers[used[free]] = problem.points.positions[first[free]]
        problem = pad_problem(problem, self._size, self._width)
        penalties = Penalties(np.ones(problem.limits.capacity.shape, np.float32), np.float32(1))
        labels = pad_rows(labels.astype(np.int32), self._size)
        return problem, rules, Territories(labels, pad_rows(centers, self._width), penalties)

    def cool(self, job: Job, pace: Pace, hurried_steps: float = 0) -> Cooled:
        """Anneals, and then mends the limits in the cold.

        Args:
            hurried_steps: are taken however late it is, until a plan fits.
        """
        problem, rules, start = self._cut(job)
        shared, n, rng = on_cpu((problem, rules)), len(job.rows), np.random.default_rng(job.seed)
        found: list[tuple[float, np.ndarray]] = []
        longest = max(Tuning.longest_territory_call, 20 * n)

        def run(state: Territories, share: float, *ranges: Any) -> Territories:
            least = 0 if found else share * hurried_steps
            for epoch in pace.epochs(
                share * job.steps, longest=longest, share=max(share, 0.7), least=least
            ):
                ends = epoch.begin, epoch.end
                now = ([a * (b / a) ** end for end in ends] for a, b in ranges)
                state = call(
                    state, _cooling(rules, epoch.work, *now), rng.integers(2**32, dtype=np.uint32)
                )
                if pace.clock.expired and found:
                    break
            return state

        def call(state: Territories, cooling: Cooling, seed: np.uint32) -> Territories:
            state, best, cost = _anneal(*shared, state, cooling, seed)
            if cost < HUGE / 2:
                found.append((cost, best[:n]))
            return state

        # A call without steps brings the centers to their clusters.
        start = call(start, _no_cooling(rules), np.uint32(0))
        typical, clusters = _typical_cost(problem, start), len(np.unique(start.labels[:n]))
        hot = Tuning.territory_temperature * typical * math.sqrt(clusters / n)
        if rules.border_prices is not None:
            price = rules.border_prices.sum() / max(rules.neighbours.starts[n], 1)
            hot, typical = hot + Tuning.border_temperature * price, typical + price
        for _ in range(job.recuts):
            start = start._replace(labels=recut(problem, rules, start.labels, rng))
        hot *= job.temperature
        cold, limits = hot / self.grain.cooling, clusters * problem.points.weights.shape[1]
        penalties = jax.tree.map(lambda one: one * np.float32(typical), start.penalties)
        odds = tuple(job.odds_factor * odds / limits for odds in Tuning.violation_odds)
        gentle = (
            1.0 if rules.regions is None else np.exp(rng.uniform(*np.log(Tuning.first_emphasis)))
        )
        guided, true = np.array([Tuning.counted_share, 1]), np.array([1, 1e-3])
        state = start._replace(penalties=penalties)
        state = run(state, 0.9, (hot, cold), odds, (gentle * guided, guided))
        state = run(state, 0.1, (cold, cold / 1e3), (odds[1], odds[1] / 10), (true, true))
        best = sorted(found, key=lambda one: one[0])[:2]
        return Cooled([job.ids[labels] for _, labels in best], job.ids[state.labels[:n]])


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
