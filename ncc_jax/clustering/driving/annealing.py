"""The border search on the learned cost of tours."""

import math

import numpy as np

from ncc_jax.clustering import presolve
from ncc_jax.clustering.territories import annealing
from ncc_jax.clustering.territories.annealing import Annealer, Run, Schedule
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model.instance import Instance, changed
from ncc_jax.prepare import cost_unit
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace
from ncc_jax.runtime.programs import on_cpu, prepare_all
from ncc_jax.scorer import tour_cost, tour_graph
from ncc_jax.scorer.tour_cost import TourCost


def compact(instance: Instance) -> Instance:
    """Returns the instance with the same limits and rules, but for the tours, and with inertia."""
    own = dict.fromkeys(("depot", "daily_stops", "max_tour"))
    plain = changed(presolve.with_plain_rules(instance), objective="inertia", **own)
    return presolve.without_idle_limits(plain)


class TourAnnealer:
    """Holds one map with `k` territories for many annealings.

    Attributes:
        price: what the kernel counts for a length of 1 in the instance's unit.
    """

    def __init__(
        self, instance: Instance, k: int, cost: TourCost, labels: np.ndarray, clock: Clock
    ) -> None:
        self.graph, plain = tour_graph.of(instance.city, k), compact(instance)
        self._problem, rules, self._start = Annealer(plain, k).whole(labels)
        self._n, self._unit, self.price = instance.n, float(self.graph.unit), 1 / cost_unit(plain)
        share = max(1 - (instance.smoothing or 0), Tuning.least_distance_share)
        self._scale = share * self._unit * self.price
        prepare_all(tour_cost.calls(cost, self.graph), clock)
        model = tour_cost.to_model(cost, self.graph, len(self._start.labels))
        # A move changes a large territory's tour by less.
        self._usual = (
            self._scale * Tuning.tour_temperature * (instance.n / k / 8) ** -Tuning.tour_size_power
        )
        hope = np.float32(Tuning.tour_hope * self._usual)
        self._model = on_cpu(model._replace(scale=np.float32(self._scale), hope=hope))
        self._rules = rules._replace(flat=np.float32(Tuning.tour_flat))
        if rules.border_prices is not None:
            edges = max(rules.neighbours.starts[instance.n], 1)
            self._usual += Tuning.border_temperature * rules.border_prices.sum() / edges
        rules = self._rules._replace(tours=self._model)
        prepare_all([annealing.call(self._problem, rules, self._start)], clock)

    def cool(
        self,
        labels: np.ndarray,
        steps: float,
        rng: np.random.Generator,
        clock: Clock,
        heat: float = 1,
        most: tuple[float, float] = (1, 0),
        calls: int = 1,
    ) -> Run:
        """Anneals from (n,) labels. The first plan that it has found is those, if they fit.

        Args:
            heat: the first temperature, next to the usual one.
            most: the longest tour in the instance's unit, and the factor on what is beyond it.
            calls: of the kernel, at least.
        """
        limit = np.array([most[0] / self._unit, most[1]], np.float32)
        rules = self._rules._replace(tours=self._model._replace(most=limit))
        start = self._start._replace(labels=self._start.labels.copy())
        start.labels[: self._n] = labels
        run = Run(self._problem, rules, start, Pace(clock, Tuning.probe_moves), rng)
        heat *= math.sqrt(max(most[1], 1))  # Dear tours would freeze the plan.
        schedule = Schedule(
            steps=steps,
            penalty=Tuning.tour_penalty * self._usual * (1 + most[1]),
            temperature=heat * self._usual,
            cooling=max(heat * Tuning.tour_cooling, 1),
            emphasis=math.sqrt(math.prod(Tuning.first_emphasis)),
            longest=min(Tuning.longest_tour_call, steps / calls),
        )
        if steps:
            run.anneal(schedule, Tuning.tour_odds)
        return run
