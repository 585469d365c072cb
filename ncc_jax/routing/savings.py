"""First routes by the savings of Clarke and Wright, which need nothing but the legs."""

import numpy as np

from ncc_jax.routing.problem import RoutingProblem


def savings_routes(problem: RoutingProblem) -> list[np.ndarray]:
    """Begins with a route for each stop, and joins the end of one to the start of another.

    No route is turned round. One may break the working day, or use a forbidden leg, but only where
    its parts did so too.
    """
    n, stops = problem.n, np.arange(problem.n)
    near, own = problem.neighbours.ravel(), stops.repeat(problem.neighbours.shape[1])
    ends, starts = np.append(own, near), np.append(near, own)
    saved = problem.legs(ends, n) + problem.legs(n, starts) - problem.legs(ends, starts)
    gained = problem.times(ends, n) + problem.times(n, starts) - problem.times(ends, starts)
    order = np.argsort(-saved, kind="stable")[: np.count_nonzero(saved >= 0)]
    limit = 0 if problem.duration_limit is None else int(problem.duration_limit.limit)
    # The two ends of a route know each other, and its first stop has its load and its time.
    after, has_before, other_end = [-1] * n, [False] * n, stops.tolist()
    loads, times = (
        problem.weights.tolist(),
        (problem.times(n, stops) + problem.times(stops, n)).tolist(),
    )
    for end, start, gain in zip(
        *(one[order].tolist() for one in (ends, starts, gained)), strict=True
    ):
        if after[end] >= 0 or has_before[start] or other_end[end] == start:
            continue
        first, last = other_end[end], other_end[start]
        load, time = loads[first] + loads[start], times[first] + times[start] - gain
        if load <= problem.capacity and time <= max(limit, times[first], times[start]):
            after[end], has_before[start] = start, True
            other_end[first], other_end[last], loads[first], times[first] = last, first, load, time
    routes = [[stop] for stop in range(n) if not has_before[stop]]
    for route in routes:
        while after[route[-1]] >= 0:
            route.append(after[route[-1]])
    return list(map(np.array, routes))
