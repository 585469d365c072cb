"""A vehicle routing problem in the user's own units."""

import contextlib
import dataclasses
import functools
from typing import Any, Literal, Self

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import fields, frames, geometry, restating, stop_rules, validate
from ncc_jax.model import fleet as fleets
from ncc_jax.model.fields import ROUNDINGS
from ncc_jax.model.fleet import Fleet, Vehicle
from ncc_jax.model.instance import Instance, changed

MAX_STOPS = 100_000
MAX_FLEET_NODES = 11_000  # The search for fleets holds tables of all legs.
ANY = "any"
# Into how many parts a unit is cut, and what is added before rounding down. In float64, ten times
# a typed 2.3 can be a hair less than 23.
ROUNDED = {"nearest": (1, 0.5), "down": (1, 0.0), "dimacs": (10, 1e-9), "milli": (1000, 0.5)}


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class RoutingInstance:
    """Stops to be served by vehicles: alike ones of a `capacity`, or a `fleet`.

    Args:
        depot: (2,) where every route starts and ends; or (m, 2) several depots.
        points: (n, 2) the stops, without the depot.
        weights: (n,) what is delivered to each stop, or (n, r) in several measures. One each by
            default.
        capacity: the most that a vehicle may carry, or (r,). By default it follows from `vehicles`,
            as an `Instance`'s does from `k`. With `max_duration`, `time_windows` or the objective
            "longest", there is then no limit.
        vehicles: how many vehicles may be used, or "any" for whichever number gives the shortest
            routes. By default the fewest that are found to fit.
        rounding: of each leg's distance: "none"; to a whole number by "nearest" (halves go up, as
            in VRPLIB's EUC_2D), "up" or "down"; "dimacs", down to one decimal; or "milli", to the
            nearest thousandth.
        service_times: one number or (n,), the time spent at a stop, in the unit of the legs' times.
        max_duration: the most that a route's driving, service and waiting may add up to.
        fleet: a `Vehicle` for each kind, in the place of `capacity` and `vehicles`.
        durations: (m + n, m + n) the times of the legs, with the depots first. By default a leg
            takes as long as it is far.
        speed: in their place, the distance in an hour. Times are then minutes.
        time_windows: (n, 2) the first and the last time at which service may start.
        pickups: what is collected at each stop, in the shape of `weights`.
        skills: for each stop, the names that its vehicle must have.
        outlier_cost: one number or (n,), at which a stop may stay out. With infinity it may not.
        shipments: (p, 2) pairs of stops. One vehicle takes a load from the first to the second.
        objective: "cost"; or "longest", for the least duration of the longest route, and then cost.
        locked: (n,) the vehicle that a stop must have, by its number from 0 or its name; or -1.
        previous: today's vehicles in the same form, or a solution. The search starts from them.
        max_moved: the share of the first measure's weight that may change its vehicle.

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
    fleet: tuple[Vehicle, ...] | None = None
    durations: np.ndarray | None = None
    speed: float | None = None
    time_windows: np.ndarray | None = None
    pickups: np.ndarray | None = None
    skills: tuple[tuple[str, ...], ...] | None = None
    outlier_cost: np.ndarray | None = None  # (n,)
    shipments: np.ndarray | None = None
    objective: str = "cost"
    locked: np.ndarray | None = None  # (n,) numbers
    previous: np.ndarray | None = None  # the same
    max_moved: float | None = None
    depot_nodes: tuple[int, ...] | None = None  # as `depot_node`, where a file has several
    distances: np.ndarray | None = None  # (m + n, m + n), with the depots first
    positions: np.ndarray | None = None  # (m + n, 2) where to draw the nodes of `distances`
    latlon: bool = False  # whether `positions` are degrees
    roads: Any = None  # the `Roads` on which `distances` and `durations` were measured
    on_globe: "RoutingInstance | None" = None  # with those, the same problem on great circles
    _stated: dict[str, Any] | None = None  # as `restating.remember` gives it
    _labels: dict[str, Any] | None = None  # as `frames.owners` gives them

    def __init__(
        self,
        depot: Any,
        points: Any,
        weights: Any = None,
        *,
        capacity: Any = None,
        vehicles: int | Literal["any"] | None = None,
        rounding: str = "none",
        service_times: Any = None,
        max_duration: float | None = None,
        fleet: Any = None,
        durations: Any = None,
        speed: float | None = None,
        time_windows: Any = None,
        pickups: Any = None,
        skills: Any = None,
        outlier_cost: Any = None,
        shipments: Any = None,
        objective: str = "cost",
        locked: Any = None,
        previous: Any = None,
        max_moved: float | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name not in ("self", "points")}
        labels = frames.owners(given, frames.labels(points), frames.labels(points, 1))
        given = frames.align_all("the points", labels, given)
        points = validate.coordinates("points", points)
        weights, n = validate.weights(given["weights"], len(points)), len(points)
        validate.at_most("stops", n, MAX_STOPS)
        if points.shape[1] != 2:
            raise InputError(f"points must have 2 coordinates a stop, but has {points.shape[1]}.")
        if (service_times := given["service_times"]) is not None:
            service_times = validate.one_or_each("service_times", service_times, n)
        own = vars(self)
        own.update(
            depot=_depots(given["depot"]),
            stops=Instance(points, weights, capacity=np.inf),
            vehicles=_vehicle_count(vehicles),
            rounding=validate.choice("rounding", rounding, ROUNDINGS),
            depot_node=0,
            service_times=service_times,
            max_duration=_working_day(max_duration, n),
            _stated=restating.remember(given),
            _labels=labels,
        )
        own.update(_driving_times(durations, speed, self.n_depots + n))
        if fleet is not None:
            for name in (name for name in ("capacity", "vehicles") if given[name] is not None):
                raise InputError(
                    f"{arg('fleet')} takes the place of {arg(name)}, so give only one of them."
                )
            own["fleet"] = fleets.checked(fleet, self.stops.measures.shape[1], self.n_depots)
        own.update(stop_rules.checked(self, given))
        if fleet is None:
            own["stops"] = Instance(points, weights, capacity=self._capacity(given["capacity"]))
        if self.shipments is not None:
            stop_rules.shipped(self)
        if used := self.fleet_options:
            validate.at_most(f"stops with {arg(used[0])}", self.n_depots + n, MAX_FLEET_NODES)

    def _capacity(self, given: Any) -> Any:
        """Returns the capacity of alike vehicles."""
        if given is not None:
            if validate.array("capacity", given).shape not in ((), self.weights.shape[1:]):
                raise InputError(
                    f"{arg('capacity')} must be one number for each measure. For a mixed fleet, "
                    f"use {arg('fleet')}."
                )
            return given
        if self.max_duration is not None or self.time_windows is not None:
            return np.inf
        if self.objective == "longest" and isinstance(self.vehicles, int):
            return np.inf
        if not isinstance(self.vehicles, int):
            raise InputError(
                f"Give {arg('capacity')}, the most that one vehicle may carry, or a number of "
                f"{arg('vehicles')}, or {arg('max_duration')}."
            )
        weights = np.maximum(self.weights, 0 if self.pickups is None else self.pickups)
        return Instance(self.points, weights, k=min(self.vehicles, self.n)).capacity

    @classmethod
    def from_latlon(
        cls,
        depot: Any,
        latitude: Any,
        longitude: Any,
        weights: Any = None,
        *,
        roads: Any = None,
        **options: Any,
    ) -> Self:
        """Measures along great circles, in kilometres. `depot` is (latitude, longitude).

        `options` are the keyword arguments of `RoutingInstance`. On `roads`, lengths are kilometres
        and times are minutes. Without a `fleet`, the cost is then the minutes of all routes.
        """
        stops = Instance.from_latlon(latitude, longitude, weights, k=1)
        options = frames.bare(frames.align_all("latitude", stops._labels, options))
        instance = cls(depot, stops.points, None if weights is None else stops.weights, **options)
        validate.degrees("The depot's latitude", instance.depot[..., 0], 90, "depot")
        validate.degrees("The depot's longitude", instance.depot[..., 1], 360, "depot")
        vars(instance).update(
            stops=changed(instance.stops, geometry="globe"), _labels=stops._labels
        )
        if roads is None:
            return instance
        from ncc_jax.model.road_tables import on_roads

        return on_roads(instance, roads)

    @classmethod
    def from_distances(
        cls,
        matrix: Any,
        weights: Any = None,
        *,
        positions: Any = None,
        latlon: bool = False,
        depots: int = 1,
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
            depots: how many of the first nodes are depots. The stops follow them.

        >>> RoutingInstance.from_distances([[0, 4], [6, 0]], capacity=1, max_duration=10)
        RoutingInstance(n=1, matrix, capacity=1, vehicles=None, rounding='none', max_duration=10)
        """
        rows = frames.labels(matrix)
        matrix = validate.matrix(frames.aligned("matrix", matrix, rows, "its rows", axis=1))
        m = validate.whole("depots", depots)
        if (n := len(matrix) - m) < 1:
            rows = "row 0, which is the depot" if m == 1 else "rows for the depots"
            raise InputError(f"matrix has only {rows}. There are no stops.")
        options |= {"weights": weights}
        for name in ("weights", "service_times"):
            given = options.get(name)
            if given is not None and validate.array(name, given).shape == (n + m,):
                raise InputError(
                    f"{arg(name)} has {n + m} numbers, and must have {n}, one for each stop. "
                    "Leave out the depot's, which is the first."
                )
        for axis in (0, 1) if options.get("durations") is not None else ():
            times = frames.aligned("durations", options["durations"], rows, "the matrix", axis)
            options["durations"] = times
        labels = frames.owners(options, None if rows is None else rows[m:])
        options = frames.align_all("the matrix", labels, options)
        instance = cls(np.zeros((m, 2)), np.zeros((n, 2)), **frames.bare(options))
        vars(instance).update(
            depot=np.array([-1.0]) if m == 1 else np.arange(-m, 0.0)[:, None],
            stops=changed(instance.stops, points=validate.array("points", np.arange(n)[:, None])),
            distances=matrix,
            _labels=labels,
        )
        if positions is not None:
            positions = frames.aligned("positions", positions, rows, "the matrix")
            vars(instance).update(positions=node_positions(positions, m + n, latlon), latlon=latlon)
        return instance

    def replace(self, **changes: Any) -> Self:
        """Returns a validated copy with other values for some arguments, as `Instance` does.

        >>> RoutingInstance([0, 0], [[1, 0], [0, 2]], capacity=5).replace(vehicles="any").vehicles
        'any'
        """
        if self.roads is None and "roads" not in changes:
            return restating.replace_routes(self, changes)
        from ncc_jax.model import road_tables

        return road_tables.replace(self, changes)

    @property
    def stated(self) -> dict[str, Any]:
        """The arguments that were left out or were a single value, as they were given."""
        if self._stated is not None:
            return self._stated
        # Earlier releases stored no such record. There, a default capacity counts as left out.
        with contextlib.suppress(InputError):
            if self._capacity(None) == self.capacity:
                return {"capacity": None}
        return {}

    @property
    def points(self) -> np.ndarray:
        """(n, 2) the stops; (latitude, longitude) on the globe; (n, 1) indices for a matrix."""
        return self.stops.points

    @property
    def weights(self) -> np.ndarray:
        """(n,) each stop's demand, or (n, r)."""
        return self.stops.weights

    @property
    def capacity(self) -> Any:
        """The most that a vehicle may carry, or (r,). In a fleet, it is the largest."""
        most = self.stops.capacity if self.fleet is None else self.kinds.capacity.max(axis=0)
        return most if self.weights.ndim > 1 else float(np.ravel(most)[0])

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
        used = [*self.fleet_options, *fields.extras(fields.ROUTES, self)]
        return used if self.distances is None or self.roads else ["distances", *used]

    @property
    def fleet_options(self) -> list[str]:
        """The arguments in use that go beyond alike vehicles, one depot and one measure."""
        names = fields.names(fields.FLEETS)
        used = {name: getattr(self, name) is not None for name in names}
        used |= {"objective": self.objective != "cost", "depot": self.n_depots > 1}
        used["weights"] = self.weights.ndim > 1
        if self.roads is not None:
            used |= {"durations": False, "roads": True}
        return [name for name, is_used in used.items() if is_used]

    @property
    def n_depots(self) -> int:
        """The number of depots, m."""
        return len(self.depot) if self.depot.ndim > 1 else 1

    @property
    def file_nodes(self) -> np.ndarray:
        """(m + n,) the place of each depot and then each stop in a VRPLIB file, from 0."""
        depots = self.depot_nodes or (self.depot_node, *range(1, self.n_depots))
        return np.append(depots, np.delete(np.arange(self.n_depots + self.n), depots))

    @property
    def vehicle_names(self) -> list[Any]:
        """What each vehicle of a `fleet` is called."""
        return fleets.vehicle_names(self.fleet or ())

    @functools.cached_property
    def kinds(self) -> Fleet:
        """The fleet as a table. Without a `fleet`, there is one kind at each depot."""
        count = min(self.most_vehicles or self.n, self.n)
        costs: dict[str, Any] = {} if self.roads is None else {"distance_cost": 0, "time_cost": 1}
        vehicles = self.fleet or [
            Vehicle(self.capacity, count, start=depot, **costs) for depot in range(self.n_depots)
        ]
        table = Fleet.of(vehicles, self.skills or [()] * self.n, self.stops.measures.shape[1])
        day = np.inf if self.max_duration is None else self.max_duration
        return table._replace(max_duration=np.minimum(table.max_duration, day))

    @functools.cached_property
    def cargo(self) -> np.ndarray:
        """(3, n, r) what a stop gets from the depot, sends there, and ships (or gets: below 0)."""
        cargo = np.zeros((3, *self.stops.measures.shape))
        cargo[0] = self.stops.measures
        if self.pickups is not None:
            cargo[1] = self.pickups.reshape(self.n, -1)
        if self.shipments is not None:
            cargo[:, self.shipments] = 0
            cargo[2, self.shipments.T] = np.multiply.outer([1, -1], stop_rules.shipped(self))
        return cargo

    @property
    def windows(self) -> np.ndarray:
        """(n, 2) `time_windows`, which are wide open by default."""
        if self.time_windows is None:
            return np.broadcast_to([0, np.inf], (self.n, 2))
        return self.time_windows

    @property
    def service(self) -> np.ndarray:
        """(n,) `service_times`, which are zero by default."""
        return np.broadcast_to(0.0, self.n) if self.service_times is None else self.service_times

    @property
    def n(self) -> int:
        """The number of stops."""
        return self.stops.n

    def legs(self, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Returns the rounded distances between rows of `points` or `depot`, which broadcast."""
        if self.distances is None:
            exact = geometry.distances(self.stops, origins, targets)
        else:
            rows, columns = (
                ends[..., 0].astype(int) + self.n_depots for ends in (origins, targets)
            )
            exact = np.where(rows == columns, 0, self.distances[rows, columns])
        if self.rounding == "none":
            return exact
        if self.rounding == "up":
            return np.ceil(exact)
        parts, offset = ROUNDED[self.rounding]
        return np.floor(exact * parts + offset) / parts

    def travel(self, origins: Any, targets: Any) -> np.ndarray:
        """Returns (2, ...) the distances and the times between nodes, with the depots first.

        A leg that either table forbids is infinite in both.
        """
        legs = self.legs(self._places[origins], self._places[targets])
        if self.durations is None:
            return np.array([legs, legs if self.speed is None else legs * 60 / self.speed])
        found = np.array([legs, np.where(origins == targets, 0, self.durations[origins, targets])])
        return np.where(np.isinf(found).any(axis=0), np.inf, found)

    @functools.cached_property
    def _places(self) -> np.ndarray:
        return np.vstack([self.depot, self.points])

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out what is worked out on demand."""
        return {name: v for name, v in vars(self).items() if name in self.__dataclass_fields__}

    def __repr__(self) -> str:
        if used := self.fleet_options:
            return f"RoutingInstance(n={self.n}, {self.geometry}, with {', '.join(used)})"
        day = "" if self.max_duration is None else f", max_duration={self.max_duration:g}"
        return (
            f"RoutingInstance(n={self.n}, {self.geometry}, capacity={self.capacity:g}, "
            f"vehicles={self.vehicles!r}, rounding={self.rounding!r}{day})"
        )


def node_positions(positions: Any, nodes: int, latlon: bool) -> np.ndarray:
    """Returns the checked coordinates of the depots and the stops of a matrix."""
    positions = validate.coordinates("positions", positions, "node")
    if positions.shape != (nodes, 2):
        raise InputError(
            f"{arg('positions')} must have {nodes} rows of 2 coordinates, with the depot first, "
            f"but has shape {positions.shape}."
        )
    if latlon:
        validate.degrees("The latitude in positions", positions[:, 0], 90, "node")
        validate.degrees("The longitude in positions", positions[:, 1], 360, "node")
    return positions


def _depots(given: Any) -> np.ndarray:
    """Returns (2,) one depot, or (m, 2) several."""
    depot = validate.array("depot", given)
    if depot.size != 2 and (depot.ndim != 2 or depot.shape[1] != 2 or not len(depot)):
        raise InputError(
            f"{arg('depot')} must be 2 coordinates, or a row of them for each depot, but has shape "
            f"{depot.shape}."
        )
    depot = depot.ravel() if depot.size == 2 else depot
    validate.finite("depot", depot, "coordinate" if depot.ndim == 1 else "depot")
    return depot


def _driving_times(durations: Any, speed: Any, nodes: int) -> dict[str, Any]:
    if durations is not None and speed is not None:
        raise InputError(f"Give the times in one way: {arg('durations')} or {arg('speed')}.")
    if speed is not None:
        return {"speed": validate.number("speed", speed, low=1e-30)}
    if durations is None:
        return {}
    if len(durations := validate.matrix(durations, "durations")) != nodes:
        raise InputError(
            f"{arg('durations')} has {len(durations):,} rows, and must have {nodes:,}: one for "
            "each depot, and then one for each stop."
        )
    return {"durations": durations}


def _vehicle_count(vehicles: Any) -> Any:
    if isinstance(vehicles, str) and vehicles != ANY:
        raise InputError(f"{arg('vehicles')} must be a whole number or 'any', but is {vehicles!r}.")
    return vehicles if isinstance(vehicles, str | None) else validate.whole("vehicles", vehicles)


def _working_day(max_duration: Any, n: int) -> float | None:
    if max_duration is None or np.array_equal(max_duration, np.inf):
        return None
    # Durations are added exactly, from a table of all legs.
    validate.at_most(f"stops with {arg('max_duration')}", n, validate.MAX_MATRIX_POINTS)
    return validate.number("max_duration", max_duration)
