"""First routes by the savings of Clarke and Wright, which need nothing but the legs."""

import numpy as np

from ncc_jax.routing.problem import Ground


def savings_routes(ground: Ground) -> list[np.ndarray]:
    """Begins with a route for each stop, and joins the end of one to the start of another.

    No route is turned round. One may break the working day, or use a forbidden leg, but only where
    its parts did so too.
    """
    n, stops = ground.n, np.arange(ground.n)
    near, own = ground.neighbours.ravel(), stops.repeat(ground.neighbours.shape[1])
    ends, starts = np.append(own, near), np.append(near, own)
    saved = ground.legs(ends, n) + ground.legs(n, starts) - ground.legs(ends, starts)
    gained = ground.times(ends, n) + ground.times(n, starts) - ground.times(ends, starts)
    order = np.argsort(-saved, kind="stable")[: np.count_nonzero(saved >= 0)]
    limit = 0 if ground.day is None else int(ground.day.limit)
    # The two ends of a route know each other, and its first stop has its load and its time.
    after, has_before, other_end = [-1] * n, [False] * n, stops.tolist()
    loads, times = (
        ground.weights.tolist(),
        (ground.times(n, stops) + ground.times(stops, n)).tolist(),
    )
    for end, start, gain in zip(
        *(one[order].tolist() for one in (ends, starts, gained)), strict=True
    ):
        if after[end] >= 0 or has_before[start] or other_end[end] == start:
            continue
        first, last = other_end[end], other_end[start]
        load, time = loads[first] + loads[start], times[first] + times[start] - gain
        if load <= ground.capacity and time <= max(limit, times[first], times[start]):
            after[end], has_before[start] = start, True
            other_end[first], other_end[last], loads[first], times[first] = last, first, load, time
    routes = [[stop] for stop in range(n) if not has_before[stop]]
    for route in routes:
        while after[route[-1]] >= 0:
            route.append(after[route[-1]])
    return list(map(np.array, routes))
