"""Sees where a fleet's options bind nothing, since the plain search is several times quicker."""

import numpy as np

from ncc_jax.model.routing_instance import RoutingInstance


def as_plain(instance: RoutingInstance) -> RoutingInstance | None:
    """Returns an instance of alike vehicles that has the same best routes, if there is one."""
    kinds, (opens, closes) = instance.kinds, instance.windows.T
    if not {"fleet", "time_windows", "skills", "speed"}.issuperset(instance.fleet_options):
        return None
    are_alike = all((column == column[0]).all() for column in kinds[1:]) and kinds.skilled.all()
    is_free = not (kinds.fixed_cost.any() or kinds.time_cost.any() or kinds.reloads.any())
    ends = np.concatenate([closes, kinds.shift[:, 1], kinds.max_stops])
    is_open = np.isinf(ends).all() and (opens <= kinds.shift[0, 0]).all()
    day, capacity = kinds.max_duration[0], kinds.capacity[0, 0]
    is_usual = kinds.end[0] == 0 and kinds.distance_cost[0] > 0 and 0 < capacity < np.inf
    if not (are_alike and is_free and is_open and is_usual) or (instance.speed and day < np.inf):
        return None
    return instance.replace(
        **dict.fromkeys(instance.fleet_options),
        capacity=capacity,
        vehicles=instance.vehicles if instance.fleet is None else int(kinds.counts.sum()),
        max_duration=day,
    )
