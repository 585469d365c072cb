"""The answer to a routing problem."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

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


def __getattr__(name: str) -> Any:
    if name != "check_routes":  # Earlier releases had it here.
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ncc_jax.model.check import check_routes

    return check_routes
