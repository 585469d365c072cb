"""The answer to a routing problem."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.model.routing_instance import RoutingInstance

Route = Sequence[int] | np.ndarray


class Dispatch(NamedTuple):
    """What a solution has only with the options for fleets. `RoutingSolution` explains most."""

    cost: float
    vehicle_ids: np.ndarray
    durations: np.ndarray
    departures: np.ndarray
    depots: np.ndarray
    reloads: list[list[int]]
    waits: np.ndarray
    reasons: dict[int, str]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class RoutingSolution:
    """Feasible routes, measured in float64, in the user's units and by the instance's rounding.

    Attributes:
        routes: each vehicle's stops in driving order, as indices into `points`, without the depot.
        loads: (vehicles,) the most weight that is on board on each route, or (vehicles, r).
        lengths: (vehicles,) each route's length, from the depot and back to it.
        seconds: the wall time of the solve, with any compiling.
        interrupted: whether the caller's `stop` cut the search short.
        service: (vehicles,) each route's summed service times, if the instance has any.
        arrivals: (n,) when the vehicle reaches each stop; NaN for one that is left out.
    """

    routes: list[list[int]]
    loads: np.ndarray
    lengths: np.ndarray
    seconds: float = 0.0
    interrupted: bool = False
    service: np.ndarray | None = None
    arrivals: np.ndarray | None = None
    _dispatch: Dispatch | None = None

    @property
    def cost(self) -> float:
        """What the vehicles and the stops that are left out cost. By default it is the length."""
        return self.length if self._dispatch is None else self._dispatch.cost

    @property
    def vehicle_ids(self) -> np.ndarray:
        """(vehicles,) each route's vehicle, by its number in the fleet from 0."""
        return np.arange(self.vehicles) if self._dispatch is None else self._dispatch.vehicle_ids

    @property
    def stop_vehicles(self) -> np.ndarray:
        """(n,) each stop's vehicle or -1, as `locked` and `previous` take them."""
        return np.append(self.vehicle_ids, -1)[self.labels]

    @property
    def reasons(self) -> dict[int, str]:
        """For each stop that is left out, why."""
        return {} if self._dispatch is None else self._dispatch.reasons

    @property
    def unserved(self) -> np.ndarray:
        """The stops that are left out."""
        return np.array(sorted(self.reasons), np.int64)

    @property
    def departures(self) -> np.ndarray:
        """(vehicles,) when each leaves: as early as it can without a longer day."""
        return np.zeros(self.vehicles) if self._dispatch is None else self._dispatch.departures

    @property
    def waits(self) -> np.ndarray:
        """(n,) from the arrival at each stop to the start of its service."""
        return np.zeros(len(self.labels)) if self._dispatch is None else self._dispatch.waits

    @property
    def depots(self) -> np.ndarray:
        """(vehicles,) where each route starts."""
        return np.zeros(self.vehicles, int) if self._dispatch is None else self._dispatch.depots

    @property
    def reloads(self) -> list[list[int]]:
        """For each route, the stops before which its vehicle goes back to its depot."""
        return [[] for _ in self.routes] if self._dispatch is None else self._dispatch.reloads

    @property
    def durations(self) -> np.ndarray:
        """(vehicles,) each route's driving, service and waiting together."""
        if self._dispatch is not None:
            return self._dispatch.durations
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
        """(n,) each stop's route, or -1."""
        return self._by_stop([np.full(len(one), i) for i, one in enumerate(self.routes)], -1)

    @property
    def order(self) -> np.ndarray:
        """(n,) each stop's place on its route, from 1; or 0."""
        return self._by_stop([1 + np.arange(len(route)) for route in self.routes], 0)

    def _by_stop(self, values: list[np.ndarray], outside: int) -> np.ndarray:
        stops = np.concatenate([*self.routes, self.unserved])
        return np.concatenate([*values, np.full(len(self.reasons), outside)])[stops.argsort()]

    def __repr__(self) -> str:
        size = f"{sum(map(len, self.routes)):,} stops on {self.vehicles:,} routes"
        if self._dispatch is not None:
            size += f", {len(self.reasons):,} left out" * bool(self.reasons)
            figures = f"cost {self.cost:.8g}, length {self.length:.8g}"
        else:
            loads = f"loads {self.loads.min():.6g} to {self.loads.max():.6g}"
            figures = f"length {self.length:.8g}, {loads}"
        return f"RoutingSolution({size}, {figures}, {self.seconds:.2f} s)"


def route_lengths(instance: RoutingInstance, routes: Sequence[Route]) -> np.ndarray:
    """Returns the length of each non-empty route, from the depot and back to it."""
    return np.add.reduceat(*route_legs(instance, routes))


def route_legs(instance: RoutingInstance, routes: Sequence[Route]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the legs of all routes in a row, and where each route's begin."""
    sizes = np.array([len(route) for route in routes])
    firsts = sizes.cumsum() - sizes
    path = np.insert(instance.points[np.concatenate(routes)], firsts, instance.depot, axis=0)
    return instance.legs(path, np.roll(path, -1, axis=0)), firsts + np.arange(len(routes))


def __getattr__(name: str) -> Any:
    if name != "check_routes":  # Earlier releases had it here.
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ncc_jax.model.check import check_routes

    return check_routes
