"""Cluster first: Algorithm 2 with a depot, and the choice among its starts by real length."""

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.completing import complete
from ncc_jax.clustering.search.merging import coarsen
from ncc_jax.clustering.starts import construction
from ncc_jax.core.loop import Construction, Settings
from ncc_jax.model import geometry
from ncc_jax.model.routing_solution import route_lengths
from ncc_jax.prepare import to_problem
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.search import annealing, tours
from ncc_jax.routing.vehicle_count import fleet_size
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import prepare_all
from ncc_jax.runtime.workers import REPLICAS, side_by_side

_ALPHA = 0.8  # The paper has 0.2. With the trained network, a larger last share does better.
_TOUR_EFFORT = 0.04  # enough to tell starts apart


def first_routes(
    problem: RoutingProblem, k: int, options: Options, clock: Clock
) -> list[np.ndarray]:
    """Returns the k routes of the best start. A stop that found no room overloads the nearest."""
    clock.report("Constructing", 0)
    instance = problem.instance
    clustering = to_problem(instance.stops, k, instance.depot)
    coarse, groups = coarsen(clustering)
    with clock.paused():
        scorer = construction.chosen_scorer(coarse, options)
    # Refinement forgets most of what further starts and rounds add.
    brief = options.refine or instance.n > 4096
    starts = options.starts or (REPLICAS if brief else 8)
    alpha = _ALPHA if options.alpha is None else options.alpha
    settings = Settings(alpha, options.rollouts, starts=1, rounds=8 if brief else 50)
    seeds = np.random.SeedSequence(options.seed).generate_state(starts)
    programs = [
        construction.construct_call(coarse, scorer, None),
        tours.call(problem, k),
        annealing.call(problem, fleet_size(instance, k)),
    ]
    prepare_all(programs, clock)

    def start(seed: np.uint32) -> tuple[float, list[np.ndarray]]:
        found: Construction = construction.run(coarse, seed, scorer, settings, None)
        labels = complete(
            clustering, np.asarray(found.labels)[groups], np.asarray(found.centers)
        ).labels
        routes = tours.shorten(
            problem, geometry.members(labels, k), int(seed), _TOUR_EFFORT, workers=1
        )
        lengths = route_lengths(instance, routes)
        loads = np.bincount(labels, instance.weights, k)
        # A route's overload is charged at that route's own length for a full load.
        return lengths @ np.maximum(loads / instance.capacity, 1), routes

    def best_start(seeds: np.ndarray) -> tuple[float, list[np.ndarray]]:
        in_time = (s for turn, s in enumerate(seeds) if not (turn and clock.expired))
        return min(map(start, in_time), key=lambda one: one[0])

    shares = np.array_split(seeds, min(REPLICAS, starts))
    return min(side_by_side(best_start, shares, options.workers), key=lambda one: one[0])[1]
