"""A vehicle routing problem in the user's own units."""

import contextlib
import dataclasses
from typing import Any, Literal, Self

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import fields, frames, geometry, restating, validate
from ncc_jax.model.fields import ROUNDINGS
from ncc_jax.model.instance import Instance, changed

MAX_STOPS = 100_000
ANY = "any"


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class RoutingInstance:
    """Stops to be served from one depot by vehicles of one capacity.

    Args:
        depot: (2,) where every route starts and ends.
        points: (n, 2) the stops, without the depot.
        weights: (n,) what each stop adds to its vehicle's load. One each by default.
        capacity: the most that a vehicle may carry. Without it and `max_duration`, it follows from
            `vehicles`, as an `Instance`'s does from `k`.
        vehicles: how many vehicles may be used, or "any" for whichever number gives the shortest
            routes. By default the fewest that are found to fit.
        rounding: how each leg's distance is rounded to a whole number: "none", "nearest" (halves
            go up, as in VRPLIB's EUC_2D), "up" or "down".
        service_times: one number or (n,), the time spent at a stop, in the unit of the legs.
        max_duration: the most that a route's legs and service times may add up to. With it, and
            without `capacity`, the load has no limit.

    >>> RoutingInstance([0, 0], [[1, 0], [0, 2]], [3, 4], capacity=5)
    RoutingInstance(n=2, plane, capacity=5, vehicles=None, rounding='none')
    """

    depot: np.ndarray
    stops: Instance  # the clustering problem inside
    vehicles: int | Literal["any"] | None
    rounding: str
    depot_node: int  # the depot's place among the nodes of a VRPLIB file, from 0
    # Pickles from before these existed take the defaults.
    service_times: np.ndarray | None = None  # (n,)
    max_duration: float | None = None
    distances: np.ndarray | None = None  # (n + 1, n + 1), with the depot first
    positions: np.ndarray | None = None  # (n + 1, 2) where to draw the nodes of `distances`
    latlon: bool = False  # whether `positions` are degrees
    _stated: dict[str, Any] | None = None  # as `restating.remember` gives it
    _labels: dict[str, Any] | None = None  # as `frames.owners` gives them

    def __init__(
        self,
        depot: Any,
        points: Any,
        weights: Any = None,
        *,
        capacity: float | None = None,
        vehicles: int | Literal["any"] | None = None,
        rounding: str = "none",
        service_times: Any = None,
        max_duration: float | None = None,
    ) -> None:
        given = {"depot": depot, "weights": weights, "service_times": service_times}
        labels = frames.owners(given, frames.labels(points), frames.labels(points, 1))
        given = frames.align_all("the points", labels, given | {"capacity": capacity})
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
        vehicles, max_duration = _fleet(vehicles), _working_day(max_duration, len(points))
        if (service_times := given["service_times"]) is not None:
            service_times = validate.one_or_each("service_times", service_times, len(points))
        if capacity is None:
            capacity = _default_capacity(points, weights, vehicles, max_duration)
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
            service_times=service_times,
            max_duration=max_duration,
            _stated=restating.remember(given),
            _labels=labels,
        )

    @classmethod
    def from_latlon(
        cls, depot: Any, latitude: Any, longitude: Any, weights: Any = None, **options: Any
    ) -> Self:
        """Measures along great circles, in kilometres. `depot` is (latitude, longitude).

        `options` are the keyword arguments of `RoutingInstance`.
        """
        stops = Instance.from_latlon(latitude, longitude, weights, k=1)
        options = frames.bare(frames.align_all("latitude", stops._labels, options))
        instance = cls(depot, stops.points, None if weights is None else stops.weights, **options)
        validate.degrees("The depot's latitude", instance.depot[0], 90)
        validate.degrees("The depot's longitude", instance.depot[1], 360)
        vars(instance).update(
            stops=changed(instance.stops, geometry="globe"), _labels=stops._labels
        )
        return instance

    @classmethod
    def from_distances(
        cls,
        matrix: Any,
        weights: Any = None,
        *,
        positions: Any = None,
        latlon: bool = False,
        **options: Any,
    ) -> Self:
        """Takes `matrix[i, j]` as the distance or time from node i to node j.

        `options` are the keyword arguments of `RoutingInstance`.

        Args:
            matrix: (n + 1, n + 1), symmetric or not. Node 0 is the depot, and node i + 1 is stop i.
                Infinity forbids a leg, and the diagonal is not used.
            weights: (n,) without the depot.
            positions: (n + 1, 2) the nodes' coordinates, which only the pictures use.
            latlon: whether those are (latitude, longitude).

        >>> RoutingInstance.from_distances([[0, 4], [6, 0]], capacity=1, max_duration=10)
        RoutingInstance(n=1, matrix, capacity=1, vehicles=None, rounding='none', max_duration=10)
        """
        rows = frames.labels(matrix)
        matrix = validate.matrix(frames.aligned("matrix", matrix, rows, "its rows", axis=1))
        if (n := len(matrix) - 1) < 1:
            raise InputError("matrix has only row 0, which is the depot. There are no stops.")
        options |= {"weights": weights}
        for name in ("weights", "service_times"):
            given = options.get(name)
            if given is not None and validate.array(name, given).shape == (n + 1,):
                raise InputError(
                    f"{arg(name)} has {n + 1} numbers, and must have {n}, one for each stop. "
                    "Leave out the depot's, which is the first."
                )
        labels = frames.owners(options, None if rows is None else rows[1:])
        options = frames.align_all("the matrix", labels, options)
        instance = cls([0, 0], np.zeros((n, 2)), **frames.bare(options))
        vars(instance).update(
            depot=np.array([-1.0]),
            stops=changed(instance.stops, points=validate.array("points", np.arange(n)[:, None])),
            distances=matrix,
            _labels=labels,
        )
        if positions is not None:
            positions = frames.aligned("positions", positions, rows, "the matrix")
            vars(instance).update(positions=node_positions(positions, n, latlon), latlon=latlon)
        return instance

    def replace(self, **changes: Any) -> Self:
        """Returns a validated copy with other values for some arguments, as `Instance` does.

        >>> RoutingInstance([0, 0], [[1, 0], [0, 2]], capacity=5).replace(vehicles="any").vehicles
        'any'
        """
        return restating.replace_routes(self, changes)

    @property
    def stated(self) -> dict[str, Any]:
        """The arguments that were left out or were a single value, as they were given."""
        if self._stated is not None:
            return self._stated
        # Earlier releases stored no such record. There, a default capacity counts as left out.
        with contextlib.suppress(InputError):
            usual = _default_capacity(self.points, self.weights, self.vehicles, self.max_duration)
            if usual == self.capacity:
                return {"capacity": None}
        return {}

    @property
    def points(self) -> np.ndarray:
        """(n, 2) the stops; (latitude, longitude) on the globe; (n, 1) indices for a matrix."""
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
        """One of "plane", "globe" and "matrix"."""
        return self.stops.geometry if self.distances is None else "matrix"

    @property
    def most_vehicles(self) -> int | None:
        """The number that `vehicles` allows, or None where the fewest are wanted."""
        return self.n if isinstance(self.vehicles, str) else self.vehicles

    @property
    def extras(self) -> list[str]:
        """The arguments in use that the paper's methods do not know."""
        used = fields.extras(fields.ROUTES, self)
        return used if self.distances is None else ["distances", *used]

    @property
    def n(self) -> int:
        """The number of stops."""
        return self.stops.n

    def legs(self, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Returns the rounded distances between rows of `points` or `depot`, which broadcast."""
        if self.distances is None:
            exact = geometry.distances(self.stops, origins, targets)
        else:
            rows, columns = (ends[..., 0].astype(int) + 1 for ends in (origins, targets))
            exact = np.where(rows == columns, 0, self.distances[rows, columns])
        if self.rounding == "none":
            return exact
        if self.rounding == "up":
            return np.ceil(exact)
        return np.floor(exact + 0.5 if self.rounding == "nearest" else exact)

    def __repr__(self) -> str:
        day = "" if self.max_duration is None else f", max_duration={self.max_duration:g}"
        return (
            f"RoutingInstance(n={self.n}, {self.geometry}, capacity={self.capacity:g}, "
            f"vehicles={self.vehicles!r}, rounding={self.rounding!r}{day})"
        )


def node_positions(positions: Any, n: int, latlon: bool) -> np.ndarray:
    """Returns the checked (n + 1, 2) coordinates of the depot and the stops of a matrix."""
    positions = validate.coordinates("positions", positions, "node")
    if positions.shape != (n + 1, 2):
        raise InputError(
            f"{arg('positions')} must have {n + 1} rows of 2 coordinates, with the depot first, "
            f"but has shape {positions.shape}."
        )
    if latlon:
        validate.degrees("The latitude in positions", positions[:, 0], 90, "node")
        validate.degrees("The longitude in positions", positions[:, 1], 360, "node")
    return positions


def _fleet(vehicles: Any) -> Any:
    if isinstance(vehicles, str) and vehicles != ANY:
        raise InputError(f"{arg('vehicles')} must be a whole number or 'any', but is {vehicles!r}.")
    return vehicles if isinstance(vehicles, str | None) else validate.whole("vehicles", vehicles)


def _working_day(max_duration: Any, n: int) -> float | None:
    if max_duration is None or np.array_equal(max_duration, np.inf):
        return None
    # Durations are added exactly, from a table of all legs.
    validate.at_most(f"stops with {arg('max_duration')}", n, validate.MAX_MATRIX_POINTS)
    return validate.number("max_duration", max_duration)


def _default_capacity(
    points: np.ndarray, weights: np.ndarray, vehicles: Any, max_duration: float | None
) -> float:
    if max_duration is not None:
        return np.inf
    if not isinstance(vehicles, int):
        raise InputError(
            f"Give {arg('capacity')}, the most that one vehicle may carry, or a number of "
            f"{arg('vehicles')}, or {arg('max_duration')}."
        )
    return float(Instance(points, weights, k=min(vehicles, len(points))).capacity)
