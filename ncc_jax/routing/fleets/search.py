"""The method "ncc" for fleets: a first plan, the fewest vehicles, and the refinement."""

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.model.fleet_report import FleetReport
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.routing.fleets import chains, proofs, schedule
from ncc_jax.routing.fleets.annealing import Annealing, Best, Route
from ncc_jax.routing.fleets.problem import FleetProblem
from ncc_jax.routing.fleets.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import prepare_all


def wants_fewest(instance: RoutingInstance) -> bool:
    """Says whether the number of routes counts before their cost."""
    return instance.fleet is None and instance.vehicles is None and instance.outlier_cost is None


def search(
    instance: RoutingInstance, options: Options, clock: Clock, start: FleetReport | None
) -> list[FleetReport]:
    """Returns a few plans that keep all limits, with the `start` if it does.

    Raises:
        InfeasibleError, NoSolutionError: as `solve_routes` does.
    """
    fewest, problem = proofs.fewest_vehicles(instance), FleetProblem(instance)
    routes, work = _first_routes(problem, start), schedule.usual_work(instance.n)
    rng, parts = np.random.default_rng(options.seed), chains.most_parts(instance.n, options)
    annealing = Annealing(problem, routes, rng, parts, options.workers)
    prepare_all([annealing.call], clock)
    clock.report("Fitting the fleet", 0)
    if start is None and instance.previous is not None:
        _order_previous(annealing, clock, work)
    elif not routes:
        schedule.fill(annealing)
    with clock.sparing(1 - Tuning.fitting_share):
        schedule.fit(annealing, clock)
        if annealing.best is not None and wants_fewest(instance):
            schedule.thin(annealing, max(fewest, len(routes)), clock, Tuning.thinning_work * work)
            schedule.fit(annealing, clock)
        elif annealing.best is not None and _saves_by_fewer(problem):
            schedule.thin(annealing, fewest, clock, Tuning.thinning_work * work)
            annealing.most = problem.vehicles.most
            schedule.fit(annealing, clock)
    began = clock.elapsed
    first = annealing.best and _report(problem, annealing.best.routes, start)
    clock.reserve(2 * (clock.elapsed - began))
    best = None
    if first is None or not first.feasible or options.refine or clock.limited:
        annealing.routes = annealing.best.routes if annealing.best else annealing.routes
        best = _refined(annealing, options, clock, work)
    reports = (first, best and _report(problem, best.routes, start), start)
    if not (found := [one for one in reports if one is not None and one.feasible]):
        schedule.fit(
            annealing, clock if clock.left > Tuning.last_resort else Clock(Tuning.last_resort)
        )
        if annealing.best and (last := _report(problem, annealing.best.routes, start)).feasible:
            return [last]
        out = annealing.out
        raise proofs.no_routes(
            instance, np.sort(problem.order[out[problem.required[out]]]), clock.expired
        )
    return found


def _saves_by_fewer(problem: FleetProblem) -> bool:
    """Says whether to start from the fewest routes, since the annealing seldom empties one."""
    instance = problem.instance
    return (
        problem.has_dear_vehicles and instance.objective == "cost" and instance.outlier_cost is None
    )


def _first_routes(problem: FleetProblem, start: FleetReport | None) -> list[Route]:
    """Returns the routes of a start; or else each vehicle's locked and previous stops, by time."""
    instance, vehicles, routes = problem.instance, problem.vehicles, []
    if start is not None:
        places = problem.order.argsort()
        for row, (stops, drive) in enumerate(zip(start.routes, start.drives, strict=True)):
            turns = 1 + np.arange(len(stops))
            is_last_visit = (start.labels[stops] == row) & (start.order[stops] == turns)
            kind = vehicles.kind_of(start.ids[row], drive.kind)
            routes.append(Route(places[stops[is_last_visit]], kind))
    else:
        home = np.asarray(problem.arrays.stops.home)[: instance.n]
        by_time = instance.windows[problem.order].clip(0, 1e300).sum(axis=1).argsort(kind="stable")
        for kind in np.unique(home[home >= 0]).tolist():
            routes.append(Route(by_time[home[by_time] == kind], kind))
    routes = [route for route in routes if len(route.stops)]
    routes.sort(key=lambda route: (route.kind not in vehicles.locks, -len(route.stops)))
    return routes[: vehicles.most]


def _order_previous(annealing: Annealing, clock: Clock, work: float) -> None:
    """Finds the order of today's routes, with hardly a stop leaving its vehicle."""
    arrays = annealing.arrays
    annealing.arrays = arrays._replace(move_cost=np.float32(Tuning.sticky_cost))
    with clock.sparing(1 - Tuning.ordering_share):
        schedule.cool(annealing, clock, Tuning.ordering_share * work)
    annealing.arrays = arrays
    annealing.restart(annealing.best.routes if annealing.best else annealing.routes)


def _refined(annealing: Annealing, options: Options, clock: Clock, work: float) -> Best | None:
    """Returns the best plan of all chains."""
    if annealing.problem.instance.objective == "cost":
        return chains.best(annealing, options, clock, work)
    arrays = annealing.arrays
    annealing.arrays = arrays._replace(kinds=annealing.problem.for_evening())
    # Leaving a stop out would shorten the longest route, and so lower the target ever further.
    annealing.prices = np.full_like(annealing.prices, Tuning.dearest_stop)
    with clock.sparing(1 - Tuning.evening_share):
        even = chains.best(annealing, options, clock, Tuning.evening_share * work, evens=True)
    annealing.arrays = arrays
    if even is None:
        return None
    day = np.minimum(arrays.kinds.day, np.int32(even.longest))
    annealing.arrays = arrays._replace(kinds=arrays.kinds._replace(day=day))
    annealing.routes = even.routes
    return chains.best(annealing, options, clock, (1 - Tuning.evening_share) * work) or even


def _report(problem: FleetProblem, routes: list[Route], start: FleetReport | None) -> FleetReport:
    instance, stops = problem.instance, [problem.order[route.stops] for route in routes]
    earlier = np.full(instance.n, -1) if start is None else start.stop_vehicles
    return FleetReport(
        instance, problem.vehicles.hand_out(stops, [one.kind for one in routes], earlier)
    )
