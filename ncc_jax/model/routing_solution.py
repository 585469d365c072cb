"""The answer to a routing problem, and the check that it must pass."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ncc_jax.model.check import within_limits
from ncc_jax.model.routing_instance import RoutingInstance

Route = Sequence[int] | np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RoutingSolution:
    """Feasible routes, measured in float64, in the user's units and by the instance's rounding.

    Attributes:
        routes: each vehicle's stops in driving order, as indices into `points`, without the depot.
        loads: (vehicles,) each route's summed weight.
        lengths: (vehicles,) each route's length, from the depot and back to it.
        seconds: the wall time of the solve, with any compiling.
        interrupted: whether the caller's `stop` cut the search short.
        service: (vehicles,) each route's summed service times, if the instance has any.
    """

    routes: list[list[int]]
    loads: np.ndarray
    lengths: np.ndarray
    seconds: float = 0.0
    interrupted: bool = False
    service: np.ndarray | None = None

    @property
    def durations(self) -> np.ndarray:
        """(vehicles,) each route's length and service times together."""
        return self.lengths if self.service is None else self.lengths + self.service

    @property
    def length(self) -> float:
        """The length of all routes together."""
        return float(self.lengths.sum())

    @property
    def vehicles(self) -> int:
        """The number of routes."""
        return len(self.routes)

    @property
    def labels(self) -> np.ndarray:
        """(n,) each stop's route."""
        sizes = [len(route) for route in self.routes]
        return np.repeat(np.arange(self.vehicles), sizes)[np.concatenate(self.routes).argsort()]

    @property
    def order(self) -> np.ndarray:
        """(n,) each stop's place on its route, from 1."""
        places = np.concatenate([np.arange(len(route)) for route in self.routes])
        return places[np.concatenate(self.routes).argsort()] + 1

    def __repr__(self) -> str:
        return (
            f"RoutingSolution({len(self.labels):,} stops on {self.vehicles:,} routes, "
            f"length {self.length:.8g}, loads {self.loads.min():.6g} to {self.loads.max():.6g}, "
            f"{self.seconds:.2f} s)"
        )


def route_lengths(instance: RoutingInstance, routes: Sequence[Route]) -> np.ndarray:
    """Returns the length of each non-empty route, from the depot and back to it."""
    sizes = np.array([len(route) for route in routes])
    firsts = sizes.cumsum() - sizes
    path = np.insert(instance.points[np.concatenate(routes)], firsts, instance.depot, axis=0)
    legs = instance.legs(path, np.roll(path, -1, axis=0))
    return np.add.reduceat(legs, firsts + np.arange(len(routes)))


class Progress(NamedTuple):
    """How far a vehicle has come when it has served a stop. Each array is (n,)."""

    distance: np.ndarray
    load: np.ndarray
    duration: np.ndarray


def progress(instance: RoutingInstance, solution: RoutingSolution) -> Progress:
    """Adds up the legs, the weights and the service times along each route."""
    sums, service = np.zeros((3, instance.n)), instance.service_times
    for route in solution.routes:
        path = np.vstack([instance.depot, instance.points[route]])
        legs = instance.legs(path[:-1], path[1:])
        times = legs if service is None else legs + service[route]
        sums[:, route] = np.cumsum([legs, instance.weights[route], times], axis=1)
    return Progress(*sums)


def check_routes(instance: RoutingInstance, routes: Iterable[Route]) -> RoutingSolution | None:
    """Measures routes, or returns None unless they visit each stop once and keep every limit."""
    used = [np.asarray(route, dtype=np.int64) for route in routes if len(route)]
    if not used or not np.array_equal(np.sort(np.concatenate(used)), np.arange(instance.n)):
        return None
    loads, service = (
        None if values is None else np.array([values[route].sum() for route in used])
        for values in (instance.weights, instance.service_times)
    )
    assert loads is not None
    stops, lengths = [route.tolist() for route in used], route_lengths(instance, used)
    found, day = RoutingSolution(stops, loads, lengths, service=service), instance.max_duration
    in_time = day is None or within_limits(found.durations, 0.0, day)
    fits = within_limits(loads, 0.0, instance.capacity)
    return found if fits and in_time and np.isfinite(found.length) else None
