"""Route second: a short tour through each cluster. This drives the kernel in tour_moves.py."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ncc_jax.model.routing_solution import Route, route_lengths
from ncc_jax.prepare import pad_rows
from ncc_jax.routing.problem import RoutingProblem, nearest_nodes, slots
from ncc_jax.routing.search.tour_moves import LEVELS, NEIGHBOURS, Tours, anneal_tours
from ncc_jax.runtime.programs import Call, Program
from ncc_jax.runtime.workers import REPLICAS, side_by_side

_FIRST_TEMPERATURE = 0.8  # in typical legs
_MOVES = 120  # for each pair of a tour's stops
_MOST_MOVES = 8000  # for each stop
_TRIES = 6  # among which a short tour's moves are shared
_SHORT = 120  # stops

_anneal = Program("tours", anneal_tours)


def shorten(
    problem: RoutingProblem,
    routes: Sequence[Route],
    seed: int = 0,
    effort: float = 1.0,
    workers: int | None = None,
) -> list[np.ndarray]:
    """Returns each non-empty route in an order that is no longer. Routes may share stops."""
    instance, sizes = problem.instance, np.array([len(route) for route in routes])
    depots = np.r_[0, (sizes + 1).cumsum()]
    visits = np.insert(np.concatenate(routes), np.r_[0, sizes.cumsum()], instance.n)
    size = slots(len(visits))
    moves = effort * sizes * np.minimum(_MOVES * sizes, _MOST_MOVES) / LEVELS
    temperatures = _FIRST_TEMPERATURE * _typical_legs(problem, visits, depots)
    tours = Tours(
        legs=problem.kernel_legs(size, visits),
        neighbours=pad_rows(_neighbours_on_tour(problem, visits, depots), size),
        depots=pad_rows(depots.astype(np.int32), size),
        temperatures=pad_rows(temperatures.astype(np.float32), size),
        moves=None,
        k=np.int32(len(routes)),
    )
    owners = np.arange(len(routes)) % REPLICAS
    # On a short tour, several quick runs escape more traps than one slow run does.
    tries = np.where(sizes <= _SHORT, math.ceil(_TRIES * effort) or 1, 1)

    def work(worker: int, attempt: int) -> np.ndarray:
        mine = np.where(
            (sizes > 2) & (owners == worker) & (attempt < tries), np.ceil(moves / tries), 0
        )
        own = tours._replace(moves=pad_rows(mine.astype(np.int32), size))
        return _anneal(own, np.uint32((seed * _TRIES + attempt) % 2**32))

    best, shortest = list(map(np.asarray, routes)), route_lengths(instance, routes)
    for attempt in range(tries.max()):
        paths = np.stack(
            side_by_side(functools.partial(work, attempt=attempt), range(REPLICAS), workers)
        )
        order = visits[paths[np.repeat(owners, sizes + 1), np.arange(depots[-1])]]
        found = np.split(order[order != instance.n], sizes.cumsum()[:-1])
        lengths = route_lengths(instance, found)
        for tour in np.flatnonzero(lengths < shortest):
            best[tour], shortest[tour] = found[tour], lengths[tour]
    return best


def call(problem: RoutingProblem, k: int) -> Call:
    """Returns what `shorten` compiles for `k` routes that hold each stop once."""
    size = slots(problem.n + k + 1)
    zeros = np.zeros(size, np.int32)
    tours = Tours(
        legs=problem.kernel_legs(size, zeros),
        neighbours=np.zeros((size, NEIGHBOURS), np.int32),
        depots=zeros,
        temperatures=zeros.astype(np.float32),
        moves=zeros,
        k=np.int32(0),
    )
    return _anneal, (tours, np.uint32(0))


def _neighbours_on_tour(
    problem: RoutingProblem, visits: np.ndarray, depots: np.ndarray
) -> np.ndarray:
    if (table := problem.table) is not None:
        spans = itertools.pairwise([*depots, len(visits)])
        return np.vstack([a + table.nearest(visits[a:b], NEIGHBOURS) for a, b in spans]).astype(
            np.int32
        )
    nodes, sizes = problem.points[visits], np.diff(depots) - 1
    tour = np.r_[np.repeat(np.arange(len(sizes)), sizes + 1), len(sizes)]
    apart = 2 * np.ptp(nodes, axis=0).max() + 1
    near = nearest_nodes(np.column_stack([nodes, tour * apart]), NEIGHBOURS)
    others = np.r_[sizes, 1][tour, None]
    return np.take_along_axis(near, np.arange(NEIGHBOURS) % others, axis=1)


def _typical_legs(problem: RoutingProblem, visits: np.ndarray, depots: np.ndarray) -> np.ndarray:
    """Returns for each tour the diagonal of its stops' box over the root of their number.

    With a table, it is the mean of the legs between its stops.
    """
    if problem.table is not None:
        inner = (visits[:-1] < problem.n) & (visits[1:] < problem.n)
        legs = problem.real_legs(visits[:-1], visits[1:]) * inner
        return np.add.reduceat(legs, depots[:-1]) / (np.diff(depots) - 2).clip(1)
    stops = np.delete(problem.points[visits], depots, axis=0)
    firsts = depots[:-1] - np.arange(len(depots) - 1)
    sides = np.maximum.reduceat(stops, firsts) - np.minimum.reduceat(stops, firsts)
    return np.linalg.norm(sides, axis=1) / np.sqrt(np.diff(depots))
