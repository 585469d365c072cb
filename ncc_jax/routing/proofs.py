"""What rules routes out: stops beyond reach, and too few vehicles."""

import math

import numpy as np

from ncc_jax.clustering.feasibility.cluster_count import possible_counts
from ncc_jax.errors import InfeasibleError, arg, point
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.model.routing_instance import RoutingInstance


def fewest_vehicles(instance: RoutingInstance) -> int:
    """Returns a lower bound on the vehicles, or raises if the instance can have no routes."""
    fewest, most = possible_counts(instance.stops)[0], instance.most_vehicles or instance.n
    if most < fewest:
        raise InfeasibleError(
            f"The stops weigh {instance.weights.sum():.10g} in all and need at least {fewest} "
            f"vehicles of capacity {instance.capacity:.10g}, but {arg('vehicles')} is {most}. "
            f"Raise {arg('vehicles')} to at least {fewest}, or raise {arg('capacity')}."
        )
    _refuse_unreached(instance)
    if not (day := instance.max_duration):
        return fewest
    time = sum(_legs_from(instance, stop, others=True).min() for stop in range(instance.n))
    time += _service(instance).sum()
    needed = math.ceil(time / day / (1 + TOLERANCE))
    if most < needed:
        raise InfeasibleError(
            f"Serving the stops and driving on from each takes at least {time:.10g}, which needs "
            f"{needed} vehicles with a {arg('max_duration')} of {day:g}, but {arg('vehicles')} is "
            f"{most}. Raise {arg('vehicles')} or {arg('max_duration')}."
        )
    return max(fewest, needed)


def unserved_alone(instance: RoutingInstance) -> np.ndarray:
    """Returns the stops that a vehicle cannot serve straight from the depot and back."""
    trips = instance.legs(instance.depot, instance.points)
    trips = trips + instance.legs(instance.points, instance.depot) + _service(instance)[:-1]
    return _beyond(instance, trips)


def _refuse_unreached(instance: RoutingInstance) -> None:
    if not len(unserved_alone(instance)):
        return
    # A way over other stops may be quicker than the direct one, or the only one.
    out, back = (_quickest(instance, backward) for backward in (False, True))
    trips = out + back + _service(instance)[:-1]
    if not len(stops := _beyond(instance, trips)):
        return
    worst = stops[trips[stops].argmax()]
    subject = point(worst, capital=True)
    more = f" So it is with {len(stops) - 1:,} more." if len(stops) > 1 else ""
    if np.isinf(trips[worst]):
        way = "from the depot to it" if np.isinf(out[worst]) else "from it back to the depot"
        raise InfeasibleError(
            f"{subject} cannot be served: no allowed legs lead {way}. Add the missing distances, "
            "or leave the stop out."
        )
    raise InfeasibleError(
        f"{subject} cannot be served in time even alone: the way there, its service and the way "
        f"back take {trips[worst]:.10g}, and {arg('max_duration')} is {instance.max_duration:g}."
        f"{more} Raise {arg('max_duration')} to at least {trips[worst]:.10g}, or leave such stops "
        "out."
    )


def _beyond(instance: RoutingInstance, trips: np.ndarray) -> np.ndarray:
    day = np.inf if instance.max_duration is None else instance.max_duration * (1 + TOLERANCE)
    return np.flatnonzero(np.isinf(trips) | (trips > day))


def _quickest(instance: RoutingInstance, backward: bool) -> np.ndarray:
    """Returns (n,) the least time from the depot to each stop, or back, by Dijkstra's method.

    It takes one row of the legs at a time, where SciPy's would copy them all into a sparse graph.
    """
    service, waiting = _service(instance), np.ones(instance.n + 1, bool)
    times = np.append(np.full(instance.n, np.inf), 0)
    while np.isfinite(queue := np.where(waiting, times, np.inf)).any():
        waiting[node := int(queue.argmin())] = False
        times = np.minimum(
            times, times[node] + service[node] + _legs_from(instance, node, backward)
        )
    return times[:-1]


def _legs_from(
    instance: RoutingInstance, node: int, backward: bool = False, others: bool = False
) -> np.ndarray:
    """Returns (n + 1,) the legs from or to a node, with the depot last; or those to `others`."""
    nodes = np.vstack([instance.points, instance.depot])
    legs = instance.legs(nodes, nodes[node]) if backward else instance.legs(nodes[node], nodes)
    return np.delete(legs, node) if others else legs


def _service(instance: RoutingInstance) -> np.ndarray:
    service = instance.service_times
    return np.zeros(instance.n + 1) if service is None else np.append(service, 0)
