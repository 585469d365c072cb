"""The routing entry point: cluster, make the fleet fit, refine, find tours, check in float64."""

import contextlib
import dataclasses
import os
import threading
from typing import Any

import numpy as np

from ncc_jax.clustering.options import Options, refuse_with_start
from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError, arg
from ncc_jax.model import validate
from ncc_jax.model.check import check_routes
from ncc_jax.model.evaluate import as_routes
from ncc_jax.model.fleet_report import FleetReport
from ncc_jax.model.matching import line_up
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.routing import proofs, vehicle_count
from ncc_jax.routing.given import complete_routes
from ncc_jax.routing.paper.construction import first_routes
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.pyvrp import adapter, handover
from ncc_jax.routing.savings import savings_routes
from ncc_jax.routing.search import annealing, tours
from ncc_jax.routing.search.annealing import Annealing
from ncc_jax.routing.search.schedule import refine_on_all
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import core_settings, prepare_all

METHODS = ("ncc", "pyvrp", "sweep", "sweep+", "petal")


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
    start: Any = None,
) -> RoutingSolution:
    """Returns short routes that visit each stop once and keep the limits.

    Args:
        method: "ncc"; "pyvrp", which needs that extra; or a baseline, which is never refined:
            "sweep", "sweep+" or "petal". With reloads or shipments, "ncc" too runs PyVRP.
        refine: False gives the paper's clusters, repaired where they do not fit, and their tours.
            A matrix, a working day or a fleet's options start in another way, and then take no
            baseline, nor `scorer`, `alpha`, `rollouts` or `starts`.
        scorer: None for the shipped routing network, the path of a checkpoint, or a rule without
            a network: "priced", "distance" or "none".
        seed: without `time_limit`, the same seed gives the same answer.
        time_limit: seconds to search for, compiling apart. With `refine=False` they go to
            PyVRP, if that is installed. By default the effort follows the instance's size.
        alpha: the last share of the stops, which choose their clusters themselves.
        rollouts: tries at that last share: 1 is greedy, and the others are sampled.
        starts: independent constructions. By default 2, or 8 without refinement.
        workers: the most threads to use, as for `solve`.
        progress: whether long runs show a bar, on a terminal or in a notebook.
        stop: once it is set, the best routes so far are returned.
        start: routes to go on from, in any form that `evaluate` takes. They may break limits. If
            they break none, the answer is no longer. They keep their order, and without `vehicles`
            their number if that is enough.

    Raises:
        InputError: if an argument is malformed.
        InfeasibleError: if no routes can exist.
        NoSolutionError: if none were found, and none were ruled out.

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
    is_baseline = method not in ("ncc", "pyvrp")
    given = [arg("method", method)] if is_baseline else list(map(arg, options.own_arguments))
    if method == "pyvrp" and given:
        raise InputError(f"{arg('method', method)} cannot be combined with {given[0]}.")
    if instance.extras and given:
        raise InputError(
            f"{given[0]} works on straight lines and loads alone, so it cannot be combined with "
            f"{arg(instance.extras[0])}. Leave it out."
        )
    routes = None
    if start is not None:
        refuse_with_start(method if is_baseline else "ncc", options)
        routes = as_routes(instance, start, "start")
    clock = Clock(options.time_limit, stop, progress)
    with contextlib.closing(clock), core_settings():
        solver = _for_fleet if instance.fleet_options or method == "pyvrp" else _for_alike
        solution = solver(instance, method, options, clock, routes)
        return dataclasses.replace(solution, seconds=clock.elapsed, interrupted=clock.stopped)


def _for_fleet(
    instance: RoutingInstance,
    method: str,
    options: Options,
    clock: Clock,
    start: list[np.ndarray] | None,
) -> RoutingSolution:
    from ncc_jax.routing.fleets import presolve, search
    from ncc_jax.routing.fleets import proofs as proofs_for_fleets
    from ncc_jax.routing.pyvrp import whole

    plan = None if start is None else FleetReport(instance, start)
    if method == "ncc" and (plain := presolve.as_plain(instance)) is not None:
        proofs_for_fleets.fewest_vehicles(instance)  # Its errors speak of the fleet.
        with contextlib.suppress(InfeasibleError, NoSolutionError):
            routes = _for_alike(plain, method, options, clock, start).routes
            if solution := check_routes(
                instance, routes if plan is None else line_up(routes, plan.stop_vehicles)
            ):
                return solution
    is_ours = method == "ncc" and not whole.needed_for(instance)
    found = (search if is_ours else whole).search(instance, options, clock, plan)
    fewest = len(plan.ids) if plan is not None and plan.feasible else 0

    def rank(report: FleetReport) -> tuple[float, ...]:
        count = max(len(report.ids), fewest) * search.wants_fewest(instance)
        longest = report.durations.max(initial=0) * (instance.objective == "longest")
        return count, float(f"{longest:.12g}"), report.cost

    best = min(found, key=rank)
    return best.plan if instance.fleet_options else RouteReport(instance, best.routes).plan


def _for_alike(
    instance: RoutingInstance,
    method: str,
    options: Options,
    clock: Clock,
    start: list[np.ndarray] | None,
) -> RoutingSolution:
    plan = None if start is None else RouteReport(instance, start)
    fewest, problem = proofs.fewest_vehicles(instance), RoutingProblem(instance)
    if method == "ncc":
        solution = _by_ncc(problem, fewest, options, clock, plan.routes if plan else [])
    else:
        with clock.paused():
            from ncc_jax.routing.paper import baselines  # OR-Tools takes a while to import.
        solution = baselines.run(method, problem, options.seed, clock)
    if plan is None:
        return solution
    return check_routes(instance, line_up(solution.routes, plan.labels)) or solution


def _first_solution(
    problem: RoutingProblem, fewest: int, options: Options, clock: Clock, start: list[np.ndarray]
) -> tuple[RoutingSolution, Annealing]:
    """Returns routes that keep the limits, and the search that stands at them."""
    instance, rng, workers = problem.instance, np.random.default_rng(options.seed), options.workers
    if start:
        routes = complete_routes(problem, start)
        fewest = max(fewest, len(routes))
    elif problem.table is None:
        routes = first_routes(problem, fewest, options, clock)
    else:
        routes = savings_routes(problem)
    if start or problem.table is not None:
        k = vehicle_count.with_room(max(fewest, len(routes)))
        prepare_all([annealing.call(problem, k), tours.call(problem, k)], clock, workers)
    if start and (solution := check_routes(instance, routes)):
        return solution, Annealing(
            problem, vehicle_count.with_spares(instance, routes), rng, workers
        )
    if problem.table is None:
        search = Annealing(
            problem, vehicle_count.with_spares(instance, routes, fewest), rng, workers
        )
        return vehicle_count.grow_to_fit(search, clock), search
    try:
        search = Annealing(problem, routes, rng, workers)
        return vehicle_count.shrink_to_fit(search, fewest, clock), search
    except NoSolutionError:
        if not start:
            raise
    return _first_solution(problem, fewest, options, clock, [])  # The start is too far off.


def _by_ncc(
    problem: RoutingProblem, fewest: int, options: Options, clock: Clock, start: list[np.ndarray]
) -> RoutingSolution:
    instance, workers = problem.instance, options.workers
    with clock.paused():
        hands_over = clock.limited and not options.refine and adapter.is_installed()
    solution, search = _first_solution(problem, fewest, options, clock, start)

    def shorter(routes: list[np.ndarray] | None) -> RoutingSolution:
        found = check_routes(instance, routes or []) or solution
        return min(solution, found, key=lambda one: one.length)

    if hands_over:
        return shorter(
            handover.improve(
                problem, list(map(np.array, solution.routes)), search.rng, clock, workers
            )
        )
    if (options.refine or clock.limited) and not clock.expired:
        for chain in refine_on_all(search, clock, options.replicas):
            solution = shorter(chain.best)
    if clock.limited or clock.stopped:  # The search has had all the time.
        return solution
    clock.report("Finding tours", 1)
    return shorter(tours.shorten(problem, solution.routes, options.seed, workers=workers))
