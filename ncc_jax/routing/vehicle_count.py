"""Finds the fewest vehicles that work, within the number that the instance allows."""

import math

import numpy as np

from ncc_jax.clustering.feasibility import packing
from ncc_jax.errors import InfeasibleError, NoSolutionError, arg, point
from ncc_jax.model import geometry
from ncc_jax.model.check import check_routes
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.routing import proofs
from ncc_jax.routing.given import with_stops
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.search import tours
from ncc_jax.routing.search.annealing import Annealing
from ncc_jax.routing.search.schedule import refine, relieve, relieve_all
from ncc_jax.routing.tuning import Tuning
from ncc_jax.runtime.clock import Clock

_EMPTY = np.empty(0, np.int64)
_LAST_RESORT = 2.0  # seconds to find any routes, however short the time limit


def with_room(k: int) -> int:
    """Returns `k` plus as many further vehicles as can help a search."""
    return k + Tuning.spares + k // 10


def fleet_size(instance: RoutingInstance, k: int) -> int:
    """Returns `k` plus the further vehicles that are allowed, up to as many as can help."""
    return max(k, min(instance.most_vehicles or 0, instance.n, with_room(k)))


def with_spares(
    instance: RoutingInstance, routes: list[np.ndarray], fewest: int = 0
) -> list[np.ndarray]:
    """Adds empty routes up to the `fewest`, and for the further vehicles of `fleet_size`."""
    return routes + [_EMPTY] * (fleet_size(instance, max(len(routes), fewest)) - len(routes))


def grow_to_fit(annealing: Annealing, clock: Clock) -> RoutingSolution:
    """Repairs overloads, and adds vehicles whenever that stalls. Leaves `annealing` at the result.

    Raises:
        InfeasibleError: if the stops cannot be packed into the vehicles allowed.
        NoSolutionError: if no packing was found, and none was ruled out.
    """
    instance = annealing.problem.instance
    most = min(instance.most_vehicles or instance.n, instance.n)
    clock.report("Fitting the fleet", 0)
    for _ in range(Tuning.growing_rounds):
        if relieve_all(annealing, clock) or annealing.vehicles >= most or clock.expired:
            break
        wanted = min(math.ceil(annealing.overload), most - annealing.vehicles)
        annealing.restart(annealing.current + [_EMPTY] * wanted)
    if (solution := check_routes(instance, annealing.current)) is not None:
        return solution
    routes = _unload(instance, annealing.current)
    if len(routes) > most:
        routes = _pack(annealing.problem, most, clock)
    solution = check_routes(instance, routes)
    assert solution is not None
    annealing.restart(with_spares(instance, routes))
    return solution


def shrink_to_fit(annealing: Annealing, fewest: int, clock: Clock) -> RoutingSolution:
    """Is `grow_to_fit` from ample routes: takes vehicles away for as long as the rest can cope.

    Args:
        fewest: a lower bound on the vehicles.
    """
    problem = annealing.problem
    instance, most = problem.instance, problem.instance.most_vehicles
    needed = clock if clock.left > _LAST_RESORT else Clock(_LAST_RESORT)
    clock.report("Fitting the fleet", 0)
    if not (routes := _mended(annealing, annealing.current + [_EMPTY] * Tuning.spares, needed)):
        raise _no_routes(instance, clock)
    with clock.sparing(1 - Tuning.fitting_share if most is None else 0):
        # The way down is the same whatever is allowed, so a fleet that was found is found again.
        pace, wanted = clock if most is None else needed, most or fewest
        routes = _thinned(annealing, routes, fewest, wanted, pace)
        for _ in range(0 if most is None else Tuning.fitting_rounds):
            if len(routes) <= wanted or pace.expired:
                break
            annealing.restart(routes)
            refine(annealing, pace, 1)  # Other routes may be easier to do without.
            shorter = list(filter(len, annealing.best or routes))
            routes = shorter if _fit(instance, shorter) else routes
            routes = _thinned(annealing, routes, fewest, wanted, pace)
    if most is not None and len(routes) > most:
        routes = _mended(annealing, _pack(problem, most, clock), needed)
        if not routes:
            raise _no_routes(instance, clock, most)
    annealing.restart(with_spares(instance, routes))
    solution = check_routes(instance, routes)
    assert solution is not None
    return solution


def _thinned(
    annealing: Annealing, routes: list[np.ndarray], fewest: int, wanted: int, clock: Clock
) -> list[np.ndarray]:
    """Takes the least used routes away, down to the `wanted`, in steps that halve if they fail."""
    problem, step = annealing.problem, len(routes)
    while len(routes) > wanted and step and not clock.expired:
        annealing.restart(routes)
        usage = annealing.usage
        spare = len(routes) - max(fewest, math.ceil(usage.sum()))
        step = max(min(step, spare if problem.duration_limit is None else spare // 2), 1)
        fewer = _mended(annealing, _without(problem, routes, usage.argsort()[:step]), clock)
        routes, step = (fewer, step) if fewer else (routes, step // 2)
    return routes


def _mended(annealing: Annealing, routes: list[np.ndarray], clock: Clock) -> list[np.ndarray]:
    """Returns as many routes or fewer that keep all limits; none if the search finds no such."""
    annealing.restart(routes)
    if not relieve(annealing, clock) and annealing.problem.duration_limit is not None:
        refine(annealing, clock, Tuning.fitting_effort)  # Shorter routes leave more of the day.
    found = list(filter(len, annealing.best or annealing.current))
    return found if _fit(annealing.problem.instance, found) else []


def _fit(instance: RoutingInstance, routes: list[np.ndarray]) -> bool:
    """Says whether routes keep every limit but that on their number."""
    return all(one.rule == "vehicles" for one in RouteReport(instance, routes).violations)


def _without(
    problem: RoutingProblem, routes: list[np.ndarray], dropped: np.ndarray
) -> list[np.ndarray]:
    """Gives the stops of some routes to the others, each behind its nearest stop there."""
    kept = [route for index, route in enumerate(routes) if index not in dropped]
    return with_stops(problem, kept, np.concatenate([routes[index] for index in dropped]))


def _no_routes(instance: RoutingInstance, clock: Clock, most: int | None = None) -> NoSolutionError:
    fleet, advice = (
        ("", []) if most is None else (f"for {most} vehicles ", [f"raise {arg('vehicles')}"])
    )
    has_day = instance.max_duration is not None
    advice.append(f"raise {arg('max_duration')}" if has_day else "allow more legs")
    if clock.expired:
        advice.append("search for longer")
    stops = proofs.unserved_alone(instance)
    cause = "".join(f" {point(stop, capital=True)} cannot be served alone." for stop in stops[:1])
    return NoSolutionError(
        f"No routes {fleet}were found, though none were ruled out."
        f"{cause} To get some, {', or '.join(advice)}."
    )


def _unload(instance: RoutingInstance, routes: list[np.ndarray]) -> list[np.ndarray]:
    """Cuts each route where its vehicle is full, and fills new vehicles with what is left over."""
    kept, left = [], []
    for route in filter(len, routes):
        fits = instance.weights[route].cumsum() <= instance.capacity
        kept.append(route[fits])
        left += route[~fits].tolist()
    added: list[list[int]] = []
    room = -1.0
    for stop in left:
        if instance.weights[stop] > room:
            added.append([])
            room = instance.capacity
        added[-1].append(stop)
        room -= instance.weights[stop]
    return [np.asarray(route) for route in (*kept, *added) if len(route)]


def _pack(problem: RoutingProblem, vehicles: int, clock: Clock) -> list[np.ndarray]:
    """Returns routes from a packing that takes no notice of distance: the last resort."""
    instance, advice = problem.instance, f"Raise {arg('vehicles')} or {arg('capacity')}"
    try:
        labels = packing.pack(instance.stops, vehicles, max(clock.left, 1))
    except InfeasibleError:
        raise InfeasibleError(
            f"The total weight of {instance.weights.sum():.10g} would fit {vehicles} vehicles of "
            f"capacity {instance.capacity:.10g}, but no packing of whole stops does. {advice}."
        ) from None
    if labels is None:
        raise NoSolutionError(
            f"No routes for {vehicles} vehicles were found, though none were ruled out. "
            f"{advice}{', or search for longer' if clock.expired else ''}."
        )
    return tours.shorten(
        problem, list(filter(len, geometry.members(labels, vehicles))), effort=0.1, workers=1
    )
