"""Sees where a fleet's options bind nothing, since the plain search is several times quicker."""

import numpy as np

from ncc_jax.model.routing_instance import RoutingInstance

_IDLE = {
    "fleet",
    "time_windows",
    "skills",
    "speed",
    "durations",
    "roads",
}  # These may bind nothing.


def as_plain(instance: RoutingInstance) -> RoutingInstance | None:
    """Returns an instance of alike vehicles that has the same best routes, if there is one."""
    kinds, (opens, closes) = instance.kinds, instance.windows.T
    if not _IDLE.issuperset(instance.fleet_options):
        return None
    are_alike = all((column == column[0]).all() for column in kinds[1:]) and kinds.skilled.all()
    ends = np.concatenate([closes, kinds.shift[:, 1], kinds.max_stops])
    is_open = np.isinf(ends).all() and (opens <= kinds.shift[0, 0]).all()
    day, capacity = kinds.max_duration[0], kinds.capacity[0, 0]
    is_usual = kinds.end[0] == 0 and capacity > 0 and min(capacity, day) < np.inf
    if not (are_alike and is_open and is_usual) or kinds.fixed_cost.any() or kinds.reloads.any():
        return None
    vehicles = instance.vehicles if instance.fleet is None else int(kinds.counts.sum())
    limits = {"capacity": capacity, "vehicles": vehicles, "max_duration": day}
    costs = bool(kinds.distance_cost[0]), bool(kinds.time_cost[0])
    if instance.durations is None:
        if costs != (True, False) or (instance.speed and day < np.inf):
            return None
        return instance.replace(**dict.fromkeys(instance.fleet_options), **limits)
    # Of two tables, one must give both the cost and the working day.
    if costs != (False, True) and (costs != (True, False) or day < np.inf):
        return None
    nodes = np.arange(1 + instance.n)
    rows = np.array_split(nodes[:, None], 1 + len(nodes) // 256)
    table = np.vstack([instance.travel(block, nodes)[int(costs[1])] for block in rows])
    return RoutingInstance.from_distances(
        table, instance.weights, service_times=instance.service_times, **limits
    )
