"""Puts all workers to use: on parts of one plan, or on copies of it."""

import copy

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.routing.fleets import schedule
from ncc_jax.routing.fleets.annealing import Annealing, Best
from ncc_jax.routing.fleets.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.workers import REPLICAS, side_by_side


def most_parts(n: int, options: Options) -> int:
    """Returns the most workers that share one plan. Without a time limit the cores do not count."""
    by_size = min(max(n // Tuning.stops_a_fixed_part, REPLICAS), Tuning.most_parts)
    most = by_size if options.time_limit is None else options.replicas
    return min(max(n // Tuning.stops_a_part, 1), most)


def best(
    annealing: Annealing, options: Options, clock: Clock, work: float, evens: bool = False
) -> Best | None:
    """Anneals the routes, and returns the best plan of all chains.

    With few routes, brief annealings can end far apart, by which vehicle goes where. While they do,
    more of them are worth more than a slow one. The best is then annealed on from less heat.
    """
    n, found, done = annealing.problem.n, list[Best](), 0.0
    has_few = len(annealing.routes) <= Tuning.few_routes
    hot = Tuning.hot_with_few if has_few else Tuning.hot

    def anneal(chains: list[Annealing], share: float) -> None:
        def cool(chain: Annealing) -> Best | None:
            own = clock.part(share / (1 - done))
            schedule.cool(chain, own, work * share / len(chains), evens, hot)
            return chain.best

        found.extend(filter(None, side_by_side(cool, chains, options.workers)))

    def are_scattered() -> bool:
        values = [one.longest if evens else one.cost for one in found]
        if n < Tuning.few_stops or len(values) < 2:
            return True
        return bool(np.median(values) > min(values) * (1 + Tuning.scattered))

    if has_few and n <= Tuning.most_tried_stops:
        chains = _copies(annealing, options.replicas, 1)
        first = Tuning.first_trials * Tuning.trial_share
        while (
            done < Tuning.trials_share and not clock.expired and (done < first or are_scattered())
        ):
            anneal(chains, Tuning.trial_share)
            done += Tuning.trial_share
        if found and are_scattered():
            annealing.routes = min(found, key=lambda one: one.rank(evens)).routes
            hot = Tuning.reheated
    parts = min(max(len(annealing.routes) // Tuning.routes_a_part, 1), annealing.parts)
    count = max(options.replicas // parts, 1)
    anneal(_copies(annealing, count, parts if count > 1 else annealing.parts), 1 - done)
    return min(found, key=lambda one: one.rank(evens), default=None)


def _copies(annealing: Annealing, count: int, parts: int) -> list[Annealing]:
    chains = [copy.copy(annealing) for _ in range(count)]
    for chain, rng in zip(chains, annealing.rng.spawn(count), strict=True):
        chain.rng, chain.parts = rng, parts
    return chains
