"""Hands routes to PyVRP until the time is over: all at once, or in groups of neighbours."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ncc_jax.model.routing_solution import route_lengths
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.pyvrp import adapter
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.workers import usable_cores

MOST_STOPS = 1500  # in one call of PyVRP, which holds all their distances
_GROUP_STOPS = 150
_SECONDS_A_STOP = 0.004  # in one call, at most, where there are several groups
_SHORTEST_CALL = 0.1  # seconds; less would be spent on setting it up


class _Job(NamedTuple):
    members: np.ndarray  # indices of routes
    spare: int  # further vehicles that it may use
    seconds: float
    seed: int


def improve(
    problem: RoutingProblem,
    routes: list[np.ndarray],
    rng: np.random.Generator,
    clock: Clock,
    workers: int | None = None,
) -> list[np.ndarray]:
    """Returns routes that are no longer than the feasible, non-empty `routes`."""
    instance, cores = problem.instance, workers or usable_cores()
    most = min(instance.most_vehicles or len(routes), instance.n)

    def solved(job: _Job) -> list[np.ndarray]:
        given, end = [routes[member] for member in job.members], clock.elapsed + job.seconds
        if clock.expired:
            return given

        def done(_: float) -> bool:
            return clock.expired or clock.elapsed > end

        vehicles = len(given) + job.spare
        found = adapter.search(problem, given, vehicles, done, job.seed)
        return min(given, found, key=length)

    def length(some: list[np.ndarray]) -> float:
        return route_lengths(instance, some).sum()

    with ThreadPoolExecutor(cores) as pool:
        while not clock.expired and (groups := _groups(problem, routes, rng)):
            clock.report("PyVRP", clock.progress(0))
            whole = len(groups[0]) == len(routes)
            if whole:  # Each core searches all of it, from its own seed.
                groups, spares = groups * cores, [most - len(routes)] * cores
            else:
                spares = rng.multinomial(
                    most - len(routes), [1 / len(groups)] * len(groups)
                ).tolist()
            seconds = clock.left / math.ceil(len(groups) / cores)
            if not whole:
                seconds = max(min(seconds, _SECONDS_A_STOP * _GROUP_STOPS), _SHORTEST_CALL)
            seeds = rng.integers(2**31, size=len(groups)).tolist()
            jobs = [
                _Job(group, spare, seconds, seed)
                for group, spare, seed in zip(groups, spares, seeds, strict=True)
            ]
            found = list(pool.map(solved, jobs))
            untouched = np.setdiff1d(np.arange(len(routes)), np.concatenate(groups))
            chosen = [min(found, key=length)] if whole else found
            routes = [routes[i] for i in untouched] + [route for some in chosen for route in some]
    return routes


def _groups(
    problem: RoutingProblem, routes: list[np.ndarray], rng: np.random.Generator
) -> list[np.ndarray]:
    """Cuts the routes into groups of neighbours, but for those that are too long for PyVRP."""
    if problem.n <= 2 * _GROUP_STOPS:
        return [np.arange(len(routes))]
    middles = np.array([problem.points[route].mean(axis=0) for route in routes])
    sizes = np.array([len(route) for route in routes])
    groups, pending = [], [np.flatnonzero(sizes <= MOST_STOPS)]
    while pending:
        members = pending.pop()
        stops = sizes[members].sum()
        if stops <= 1.4 * _GROUP_STOPS or (len(members) <= 4 and stops <= MOST_STOPS):
            if stops:
                groups.append(members)
            continue
        # Halve across the line between two random routes, which mostly runs the group's long way.
        a, b = middles[rng.choice(members, 2, replace=False)]
        pending += np.array_split(members[np.argsort(middles[members] @ (a - b))], 2)
    return [groups[index] for index in rng.permutation(len(groups))]
