"""The answer to a routing problem, and the check that it must pass."""

import dataclasses
from collections.abc import Iterable, Sequence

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
    """

    routes: list[list[int]]
    loads: np.ndarray
    lengths: np.ndarray
    seconds: float = 0.0
    interrupted: bool = False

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


def check_routes(instance: RoutingInstance, routes: Iterable[Route]) -> RoutingSolution | None:
    """Measures routes, or returns None unless each stop is visited once and every load fits."""
    used = [np.asarray(route, dtype=np.int64) for route in routes if len(route)]
    if not used or not np.array_equal(np.sort(np.concatenate(used)), np.arange(instance.n)):
        return None
    loads = np.array([instance.weights[route].sum() for route in used])
    if not within_limits(loads, 0.0, instance.capacity):
        return None
    return RoutingSolution([route.tolist() for route in used], loads, route_lengths(instance, used))
