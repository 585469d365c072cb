"""The routing entry point: cluster, make the fleet fit, refine, find tours, check in float64."""

import contextlib
import dataclasses
import os
import threading

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.errors import InputError
from ncc_jax.model import validate
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution, check_routes
from ncc_jax.prepare import to_problem
from ncc_jax.routing import fleet, handover, pyvrp_search, tours
from ncc_jax.routing.annealing import Annealing
from ncc_jax.routing.construction import first_routes
from ncc_jax.routing.refine import refine
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import core_settings

METHODS = ("ncc", "sweep", "sweep+", "petal")
_OWN_SHARE = 0.85  # of the time left, before PyVRP takes over


def solve_routes(
    instance: RoutingInstance,
    *,
    method: str = "ncc",
    refine: bool = True,
    scorer: str | os.PathLike[str] | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    alpha: float | None = None,
    rollouts: int = 1,
    starts: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    stop: threading.Event | None = None,
) -> RoutingSolution:
    """Returns short routes that visit each stop once and keep the capacity.

    Args:
        method: "ncc", or a baseline, which is never refined: "sweep", "sweep+" or "petal".
        refine: False gives the paper's clusters, repaired where they do not fit, and their tours.
        scorer: None for the shipped routing network, the path of a checkpoint, or a rule without
            a network: "priced", "distance" or "none".
        seed: without `time_limit`, the same seed gives the same answer.
        time_limit: seconds to search for, compiling apart. With "ncc", PyVRP does the last of
            that search. By default the effort follows the instance's size.
        alpha: the last share of the stops, which choose their clusters themselves.
        rollouts: tries at that last share: 1 is greedy, and the others are sampled.
        starts: independent constructions. By default 2, or 8 without refinement.
        workers: the most threads to use, as for `solve`.
        progress: whether long runs show a bar, on a terminal or in a notebook.
        stop: once it is set, the best routes so far are returned.

    Raises:
        InputError: if an argument is malformed.
        InfeasibleError: if no routes can exist.
        NoSolutionError: if none were found for the instance's `vehicles`, and none were ruled out.
        ImportError: if `time_limit` needs PyVRP, and that is not installed.

    >>> stops = RoutingInstance([0, 0], [[3, 0], [3, 4], [0, -2]], [2, 2, 4], capacity=4)
    >>> solve_routes(stops, method="sweep").length
    16.0
    """
    if not isinstance(instance, RoutingInstance):
        raise InputError(
            f"instance must be an ncc_jax.RoutingInstance, but is a {type(instance).__name__}. "
            "Build one with RoutingInstance(depot, points, weights, capacity=...)."
        )
    validate.choice("method", method, METHODS)
    options = Options(
        "ncc", refine, scorer, seed, time_limit, alpha, rollouts, starts, None, workers
    )
    clock = Clock(options.time_limit, stop, progress)
    with contextlib.closing(clock), core_settings():
        fewest = fleet.fewest_vehicles(instance)
        if method == "ncc":
            solution = _by_ncc(instance, fewest, options, clock)
        else:
            with clock.paused():
                from ncc_jax.routing import baselines  # OR-Tools takes a while to import.
            solution = baselines.run(method, instance, options.seed, clock)
        return dataclasses.replace(solution, seconds=clock.elapsed, interrupted=clock.stopped)


def _by_ncc(instance: RoutingInstance, k: int, options: Options, clock: Clock) -> RoutingSolution:
    if options.time_limit is not None:
        with clock.paused():
            pyvrp_search.require_pyvrp()
    rng = np.random.default_rng(options.seed)
    problem = to_problem(instance.stops, k, instance.depot)
    weights, capacity = (
        np.asarray(problem.points.weights[: instance.n]),
        int(problem.limits.capacity[0]),
    )
    routes = fleet.with_spares(instance, first_routes(instance, problem, options, clock))
    annealing = Annealing(instance, weights, capacity, routes, rng, options.workers)
    solution = fleet.make_feasible(instance, annealing, clock)

    def shorter(routes: list[np.ndarray] | None) -> RoutingSolution:
        found = check_routes(instance, routes or []) or solution
        return min(solution, found, key=lambda one: one.length)

    if options.refine and not clock.expired:
        refine(annealing, clock, None if clock.time_limit is None else _OWN_SHARE * clock.left)
        solution = shorter(annealing.best)
    if clock.time_limit is not None:
        routes = list(map(np.array, solution.routes))
        return shorter(
            handover.improve(instance, weights, capacity, routes, rng, clock, options.workers)
        )
    if clock.stopped:
        return solution
    clock.report("Finding tours", 1)
    return shorter(tours.shorten(instance, solution.routes, options.seed, workers=options.workers))
