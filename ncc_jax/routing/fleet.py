"""Finds the fewest vehicles that work, within the number that the instance allows."""

import math

import numpy as np

from ncc_jax.clustering import packing
from ncc_jax.clustering.cluster_count import possible_counts
from ncc_jax.errors import InfeasibleError, NoSolutionError, arg
from ncc_jax.model import geometry
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution, check_routes
from ncc_jax.routing import tours
from ncc_jax.routing.annealing import Annealing
from ncc_jax.routing.refine import relieve
from ncc_jax.runtime.clock import Clock

_EMPTY = np.empty(0, np.int64)


def fewest_vehicles(instance: RoutingInstance) -> int:
    """Returns a lower bound on the vehicles, or raises if the instance allows fewer."""
    fewest = possible_counts(instance.stops)[0]
    if instance.vehicles is not None and instance.vehicles < fewest:
        raise InfeasibleError(
            f"The stops weigh {instance.weights.sum():.10g} in all and need at least {fewest} "
            f"vehicles of capacity {instance.capacity:.10g}, but {arg('vehicles')} is "
            f"{instance.vehicles}. Raise {arg('vehicles')} to at least {fewest}, or raise "
            f"{arg('capacity')}."
        )
    return fewest


def fleet_size(instance: RoutingInstance, k: int) -> int:
    """Returns `k` plus the further vehicles that are allowed, up to as many as can help."""
    return max(k, min(instance.vehicles or 0, instance.n, k + 2 + k // 10))


def with_spares(instance: RoutingInstance, routes: list[np.ndarray]) -> list[np.ndarray]:
    """Adds an empty route for each further vehicle that `fleet_size` allows."""
    return routes + [_EMPTY] * (fleet_size(instance, len(routes)) - len(routes))


def make_feasible(instance: RoutingInstance, annealing: Annealing, clock: Clock) -> RoutingSolution:
    """Repairs overloads, and adds vehicles whenever that stalls. Leaves `annealing` at the result.

    Raises:
        InfeasibleError: if the stops cannot be packed into the vehicles allowed.
        NoSolutionError: if no packing was found, and none was ruled out.
    """
    most = min(instance.vehicles or instance.n, instance.n)
    clock.report("Fitting the fleet", 0)
    while not relieve(annealing, clock) and annealing.vehicles < most and not clock.expired:
        wanted = math.ceil(annealing.overload / annealing.capacity)
        annealing.restart(annealing.current + [_EMPTY] * min(wanted, most - annealing.vehicles))
    if (solution := check_routes(instance, annealing.current)) is not None:
        return solution
    routes = _unload(instance, annealing.current)
    if len(routes) > most:
        routes = _pack(instance, most, clock)
    solution = check_routes(instance, routes)
    assert solution is not None
    annealing.restart(with_spares(instance, routes))
    return solution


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


def _pack(instance: RoutingInstance, vehicles: int, clock: Clock) -> list[np.ndarray]:
    """Returns routes from a packing that takes no notice of distance: the last resort."""
    advice = f"Raise {arg('vehicles')} or {arg('capacity')}"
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
        instance, list(filter(len, geometry.members(labels, vehicles))), effort=0.1, workers=1
    )
