"""The method "ncc" for fleets: a first plan, and then chains of annealings side by side."""

import copy

import numpy as np

from ncc_jax.clustering.options import Options
from ncc_jax.model.fleet_report import FleetReport
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.routing.fleets import proofs, schedule
from ncc_jax.routing.fleets.annealing import Annealing, Best, Route
from ncc_jax.routing.fleets.problem import FleetProblem
from ncc_jax.routing.fleets.tuning import Tuning
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import prepare_all
from ncc_jax.runtime.workers import REPLICAS, side_by_side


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
    rng, parts = np.random.default_rng(options.seed), _parts(instance.n, options)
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
            schedule.thin(annealing, max(fewest, len(routes)), clock, Tuning.fitting_share * work)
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


def _parts(n: int, options: Options) -> int:
    """Returns the most workers that share one plan. Without a time limit the cores do not count."""
    if options.time_limit is None:
        return int(
            np.clip(
                n // Tuning.stops_a_part,
                1,
                np.clip(n // Tuning.stops_a_fixed_part, REPLICAS, Tuning.most_parts),
            )
        )
    return int(np.clip(n // Tuning.stops_a_part, 1, options.replicas))


def _first_routes(problem: FleetProblem, start: FleetReport | None) -> list[Route]:
    """Returns the routes of a start; or else each vehicle's locked and previous stops, by time."""
    instance, vehicles, places = problem.instance, problem.vehicles, problem.order.argsort()
    if start is not None:
        routes = [
            Route(
                places[
                    stops[
                        (start.labels[stops] == row)
                        & (start.order[stops] == 1 + np.arange(len(stops)))
                    ]
                ],
                vehicles.kind_of(id_, drive.kind),
            )
            for row, (id_, stops, drive) in enumerate(
                zip(start.ids, start.routes, start.drives, strict=True)
            )
        ]
    else:
        home = np.asarray(problem.arrays.stops.home)[: instance.n]
        by_time = (
            np.minimum(instance.windows[problem.order], 1e300).sum(axis=1).argsort(kind="stable")
        )
        routes = [
            Route(by_time[home[by_time] == kind], kind)
            for kind in np.unique(home[home >= 0]).tolist()
        ]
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
        return _best_chain(annealing, options, clock, work)
    arrays = annealing.arrays
    annealing.arrays = arrays._replace(kinds=annealing.problem.for_evening())
    # Leaving a stop out would shorten the longest route, and so lower the target ever further.
    annealing.prices = np.full_like(annealing.prices, Tuning.dearest_stop)
    with clock.sparing(1 - Tuning.evening_share):
        even = _best_chain(annealing, options, clock, Tuning.evening_share * work, evens=True)
    annealing.arrays = arrays
    if even is None:
        return None
    day = np.minimum(arrays.kinds.day, np.int32(even.longest))
    annealing.arrays, annealing.routes = (
        arrays._replace(kinds=arrays.kinds._replace(day=day)),
        even.routes,
    )
    return _best_chain(annealing, options, clock, (1 - Tuning.evening_share) * work) or even


def _best_chain(
    annealing: Annealing, options: Options, clock: Clock, work: float, evens: bool = False
) -> Best | None:
    """Anneals the routes on all workers.

    With few routes, brief annealings can end far apart, by which vehicle goes where. While they do,
    more of them are worth more than a slow one. The best is then annealed on from less heat.
    """
    n, k, found, done = annealing.problem.n, len(annealing.routes), list[Best](), 0.0
    share = Tuning.trial_share

    def are_scattered() -> bool:
        values = np.array([one.longest if evens else one.cost for one in found])
        return (
            n < Tuning.few_stops
            or len(found) < 2
            or np.median(values) > values.min() * (1 + Tuning.scattered)
        )

    def anneal(chain: Annealing, effort: float, hot: float) -> Best | None:
        schedule.cool(
            chain, clock.part(effort / (1 - done)), work * effort / len(chains), evens, hot
        )
        return chain.best

    def copies(count: int, parts: int) -> list[Annealing]:
        chains = [copy.copy(annealing) for _ in range(count)]
        for chain, rng in zip(chains, annealing.rng.spawn(count), strict=True):
            chain.rng, chain.parts = rng, parts
        return chains

    hot = Tuning.hot_with_few if k <= Tuning.few_routes else Tuning.hot
    if k <= Tuning.few_routes and n <= Tuning.most_tried_stops:
        chains = copies(options.replicas, 1)
        while (
            done < Tuning.trials_share
            and not clock.expired
            and (done < Tuning.first_trials * share or are_scattered())
        ):
            found += filter(
                None, side_by_side(lambda one: anneal(one, share, hot), chains, options.workers)
            )
            done += share
        if found and are_scattered():
            annealing.routes, hot = (
                min(found, key=lambda one: one.rank(evens)).routes,
                Tuning.reheated,
            )
    parts = int(np.clip(len(annealing.routes) // Tuning.routes_a_part, 1, annealing.parts))
    count = max(options.replicas // parts, 1)
    chains = copies(count, parts if count > 1 else annealing.parts)
    found += filter(
        None, side_by_side(lambda one: anneal(one, 1 - done, hot), chains, options.workers)
    )
    return min(found, key=lambda one: one.rank(evens), default=None)


def _report(problem: FleetProblem, routes: list[Route], start: FleetReport | None) -> FleetReport:
    instance, stops = problem.instance, [problem.order[route.stops] for route in routes]
    earlier = np.full(instance.n, -1) if start is None else start.stop_vehicles
    return FleetReport(
        instance, problem.vehicles.hand_out(stops, [one.kind for one in routes], earlier)
    )
