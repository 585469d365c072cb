"""First routes from the user's own, which may miss or repeat stops, or be too many."""

from collections.abc import Iterable

import numpy as np

from ncc_jax.routing.problem import RoutingProblem


def complete_routes(problem: RoutingProblem, routes: list[np.ndarray]) -> list[np.ndarray]:
    """Returns routes that visit each stop once, within the vehicles allowed. None is empty."""
    routes = each_stop_once(routes, problem.n)
    lightest = np.argsort([problem.weights[route].sum() for route in routes], kind="stable")
    extra = max(len(routes) - (problem.instance.most_vehicles or problem.n), 0)
    kept = [routes[index] for index in np.sort(lightest[extra:])]
    return with_stops(problem, kept, np.setdiff1d(np.arange(problem.n), np.concatenate(kept)))


def each_stop_once(routes: list[np.ndarray], n: int) -> list[np.ndarray]:
    """Keeps the first visit to each stop, and the routes that then have any."""
    unvisited, kept = np.ones(n, bool), []
    for route in routes:
        firsts = route[np.sort(np.unique(route, return_index=True)[1])]
        kept.append(firsts[unvisited[firsts]])
        unvisited[route] = False
    return list(filter(len, kept))


def with_stops(
    problem: RoutingProblem, routes: list[np.ndarray], added: Iterable[int]
) -> list[np.ndarray]:
    """Puts further stops on the routes, each behind its nearest stop there."""
    kept, stops = [route.tolist() for route in routes], np.concatenate(routes)
    owners = np.repeat(np.arange(len(kept)), list(map(len, kept)))
    for stop in added:
        nearest = problem.legs(stops, stop).argmin()
        route = kept[owners[nearest]]
        route.insert(route.index(stops[nearest]) + 1, stop)
    return list(map(np.array, kept))
