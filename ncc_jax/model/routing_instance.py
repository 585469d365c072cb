"""A vehicle routing problem in the user's own units."""

import dataclasses
from typing import Any, Self

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import frames, geometry, validate
from ncc_jax.model.instance import Instance

MAX_STOPS = 100_000
ROUNDINGS = ("none", "nearest", "up", "down")


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class RoutingInstance:
    """Stops to be served from one depot by vehicles of one capacity.

    Args:
        depot: (2,) where every route starts and ends.
        points: (n, 2) the stops, without the depot.
        weights: (n,) what each stop adds to its vehicle's load. One each by default.
        capacity: the most that a vehicle may carry. By default it follows from `vehicles`, as an
            `Instance`'s does from `k`.
        vehicles: how many vehicles may be used. By default the fewest that are found to fit.
        rounding: how each leg's distance is rounded to a whole number: "none", "nearest" (halves
            go up, as in VRPLIB's EUC_2D), "up" or "down".

    >>> RoutingInstance([0, 0], [[1, 0], [0, 2]], [3, 4], capacity=5)
    RoutingInstance(n=2, plane, capacity=5, vehicles=None, rounding='none')
    """

    depot: np.ndarray
    stops: Instance  # the clustering problem inside
    vehicles: int | None
    rounding: str
    depot_node: int  # the depot's place among the nodes of a VRPLIB file, from 0

    def __init__(
        self,
        depot: Any,
        points: Any,
        weights: Any = None,
        *,
        capacity: float | None = None,
        vehicles: int | None = None,
        rounding: str = "none",
    ) -> None:
        rows, axes = frames.labels(points), frames.labels(points, 1)
        given = frames.align_all("the points", rows, {"depot": depot, "weights": weights}, axes)
        depot, points = given["depot"], validate.coordinates("points", points)
        weights = validate.weights(given["weights"], len(points))
        if weights.ndim > 1:
            raise InputError(f"Routes take one measure in {arg('weights')}, not several.")
        validate.at_most("stops", len(points), MAX_STOPS)
        if points.shape[1] != 2:
            raise InputError(f"points must have 2 coordinates a stop, but has {points.shape[1]}.")
        depot = validate.array("depot", depot)
        if depot.ndim == 2 and len(depot) > 1 and depot.shape[1] == 2:
            raise InputError(f"Several depots are not supported, and depot lists {len(depot)}.")
        if depot.size != 2:
            raise InputError(f"{arg('depot')} must be 2 coordinates, but has shape {depot.shape}.")
        validate.finite("depot", depot.ravel(), "coordinate")
        vehicles = None if vehicles is None else validate.whole("vehicles", vehicles)
        if capacity is None and vehicles is None:
            raise InputError(
                f"Give {arg('capacity')}, the most that one vehicle may carry, or "
                f"{arg('vehicles')}."
            )
        if capacity is None:
            capacity = float(Instance(points, weights, k=min(vehicles or 1, len(points))).capacity)
        if validate.array("capacity", capacity).ndim:
            raise InputError(
                f"A mixed fleet is not supported: {arg('capacity')} must be one number."
            )
        vars(self).update(
            depot=depot.ravel(),
            stops=Instance(points, weights, capacity=capacity),
            vehicles=vehicles,
            rounding=validate.choice("rounding", rounding, ROUNDINGS),
            depot_node=0,
        )

    @classmethod
    def from_latlon(
        cls, depot: Any, latitude: Any, longitude: Any, weights: Any = None, **options: Any
    ) -> Self:
        """Measures along great circles, in kilometres. `depot` is (latitude, longitude).

        `options` are the keyword arguments of `RoutingInstance`.
        """
        stops = Instance.from_latlon(latitude, longitude, weights, k=1)
        instance = cls(depot, stops.points, stops.weights, **options)
        validate.degrees("The depot's latitude", instance.depot[0], 90)
        validate.degrees("The depot's longitude", instance.depot[1], 360)
        vars(instance)["stops"] = Instance.from_latlon(
            stops.points[:, 0], stops.points[:, 1], instance.weights, capacity=instance.capacity
        )
        return instance

    @property
    def points(self) -> np.ndarray:
        """(n, 2) the stops; (latitude, longitude) on the globe."""
        return self.stops.points

    @property
    def weights(self) -> np.ndarray:
        """(n,) each stop's demand."""
        return self.stops.weights

    @property
    def capacity(self) -> float:
        """The most that a vehicle may carry."""
        return float(self.stops.capacity)

    @property
    def geometry(self) -> str:
        """Either "plane" or "globe"."""
        return self.stops.geometry

    @property
    def n(self) -> int:
        """The number of stops."""
        return self.stops.n

    def legs(self, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Returns the rounded distances between (..., 2) positions, which broadcast."""
        exact = geometry.distances(self.stops, origins, targets)
        if self.rounding == "none":
            return exact
        if self.rounding == "up":
            return np.ceil(exact)
        return np.floor(exact + 0.5 if self.rounding == "nearest" else exact)

    def __repr__(self) -> str:
        return (
            f"RoutingInstance(n={self.n}, {self.geometry}, capacity={self.capacity:g}, "
            f"vehicles={self.vehicles}, rounding={self.rounding!r})"
        )
