"""A clustering problem in the user's own units."""

import copy
import dataclasses
import functools
import warnings
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from ncc_jax.errors import InputError, Note, arg
from ncc_jax.model import (
    driving,
    fields,
    frames,
    goals,
    graph,
    limits,
    restating,
    sphere,
    territories,
    validate,
)
from ncc_jax.model.fields import OBJECTIVES
from ncc_jax.model.limits import LoadLimits

if TYPE_CHECKING:
    from ncc_jax.model.city import City
    from ncc_jax.model.layout import Layout

TOLERANCE = 1e-9  # The share of a limit by which a load or a distance may pass it.
OUTLIER = -1  # The label of a point that stays out.


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Instance:
    """Weighted points, and the limits that their clusters must keep.

    pandas objects are lined up with the points by their labels.

    Args:
        points: (n, d) coordinates.
        weights: (n,) what each point adds to its cluster's load. One each by default. With (n, r)
            there are r measures, and `capacity`, `min_load` and `tolerance` have a last axis of r.
        capacity: the most that a cluster may hold: one number, or one per cluster or site; inf for
            no limit. By default `(1 + slack) * total / k`, or what the heaviest point or equal
            weights need if more. Sites have no limit by default.
        k: the number of clusters, none of them empty. By default the fewest that are found to fit;
            with `min_load` alone the most; with sites the cheapest number.
        slack: the spare share in the default capacity.
        objective: "inertia" sums squared distances to centroids, and is the default without sites.
            "median" sums distances to a member of each cluster, or to its site. "centered" sums
            distances to centroids. "coverage" sums the weight that is left out, because it is
            beyond `max_distance` or has no room. "longest" is the longest distance. In these two,
            centers are sites or members, no capacity is assumed, and distance breaks ties.
            "driving" sums each cluster's mean tour from the `depot` through a day's customers.
        min_load: the least that a cluster may hold: one number, or one per cluster or site.
        cost_weights: (n,) multiplies each point's term in the objective. For "coverage" it is the
            weight to cover, and for "longest" it counts in ties alone.
        fixed_centers: (m, d) centers that clusters 0 to m - 1 keep.
        tolerance: the share by which a load may differ from `total / k`, instead of `capacity` and
            `min_load`. It gives way where whole points of equal weight need it.
        max_distance: no point is farther from its center.
        outlier_cost: one number or (n,). A point may stay out at this cost, with the label -1.
        sites: (m, d) the places among which the centers are chosen.
        opening_costs: one number or (m,), added to the cost for each open site.
        required_sites: the indices of the sites that must open.
        adjacency: (e, 2) pairs of rows, or a SciPy sparse matrix. Each cluster is connected in it.
        contiguous: without `adjacency`, True makes such a graph from the points.
        previous: (n,) today's cluster or site of each point, or -1 for a new point. The search
            starts there, and clusters keep their numbers.
        max_moved: the most that may leave its previous cluster, as a share of the first weight.
        new_sites: instead of `k`, so many beside the required sites or the fixed centers.
        min_covered: instead of `k`, the share of the weight to serve within `max_distance`. The
            cost is then the number of sites, or their opening costs.
        locked: (n,) the cluster or the site that each point must have, or -1.
        together: (n,) the number or the name of each point's group, or -1. A group is not parted.
        keep_homes: locks to each fixed center or required site the polygon that holds it, or else
            the nearest point.
        smoothing: from 0 to 1, how much the borders between clusters count against the distances.
        regions: (n,) the number or the name of each point's state or county, or -1.
        split_penalty: multiplies what each further cluster in a region costs.
        depot: (2,) where those tours start and end.
        daily_stops: one number or (n,): the stops in a polygon on an average day, or for a point
            the chance of a visit.
        max_tour: no cluster's mean tour is longer.

    >>> Instance([[0], [1], [2], [3]], [5, 5, 1, 1], k=2, slack=0.5)
    Instance(n=4, d=1, k=2, capacity=9, objective='inertia')
    """

    points: np.ndarray  # (latitude, longitude) on the globe; each point's index for a matrix
    weights: np.ndarray
    capacity: float | np.ndarray
    k: int | None
    slack: float
    objective: str
    min_load: float | np.ndarray | None
    cost_weights: np.ndarray | None
    fixed_centers: np.ndarray | None
    geometry: Literal["plane", "globe", "matrix"] = "plane"
    distances: np.ndarray | None = None  # (n, n), or (n, m) to sites
    # Pickles from before these existed take the defaults.
    tolerance: float | np.ndarray | None = None
    max_distance: float | None = None
    outlier_cost: np.ndarray | None = None  # (n,)
    sites: np.ndarray | None = None  # each site's index for a matrix
    opening_costs: np.ndarray | None = None  # (m,)
    required_sites: np.ndarray | None = None  # ascending
    adjacency: np.ndarray | None = None  # (e, 2)
    previous: np.ndarray | None = None
    max_moved: float | None = None
    new_sites: int | None = None
    min_covered: float | None = None
    locked: np.ndarray | None = None
    together: np.ndarray | None = None
    keep_homes: bool = False
    smoothing: float | None = None
    regions: np.ndarray | None = None
    split_penalty: float = 1.0
    depot: np.ndarray | None = None
    daily_stops: np.ndarray | None = None  # (n,)
    max_tour: float | None = None
    shapes: np.ndarray | None = None  # (n,) Shapely polygons that `read` found
    has_degrees: bool = False  # whether a matrix's shapes are in longitude and latitude
    roads: Any = None  # the `Roads` on which `distances` were measured
    on_globe: "Instance | None" = None  # with those, the same problem on great circles
    # With those, the centers that the columns stand for, if not all points: first the fixed ones,
    # which count up to -1, and then the rows of some points.
    center_ids: np.ndarray | None = None
    _narrow: np.ndarray | None = None  # float32 points, which become `points` when that is read
    _stated: dict[str, Any] | None = None  # as `restating.remember` gives it
    _labels: dict[str, Any] | None = None  # as `frames.owners` gives them

    def __init__(
        self,
        points: Any,
        weights: Any = None,
        *,
        capacity: Any = None,
        k: int | None = None,
        slack: float = 0.1,
        objective: str | None = None,
        min_load: Any = None,
        cost_weights: Any = None,
        fixed_centers: Any = None,
        tolerance: Any = None,
        max_distance: float | None = None,
        outlier_cost: Any = None,
        sites: Any = None,
        opening_costs: Any = None,
        required_sites: Any = None,
        adjacency: Any = None,
        contiguous: bool = False,
        previous: Any = None,
        max_moved: float | None = None,
        new_sites: int | None = None,
        min_covered: float | None = None,
        locked: Any = None,
        together: Any = None,
        keep_homes: bool = False,
        smoothing: float | None = None,
        regions: Any = None,
        split_penalty: float = 1.0,
        depot: Any = None,
        daily_stops: Any = None,
        max_tour: float | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name not in ("self", "points")}
        labels = frames.owners(given, frames.labels(points), frames.labels(points, 1))
        given = frames.align_all("the points", labels, given)
        points = validate.coordinates("points", points, narrow=True)
        self._set(**{"points" if points.dtype == float else "_narrow": points}, _labels=labels)
        _note_square(points)
        self._set(
            weights=validate.weights(given["weights"], self.n),
            slack=validate.number("slack", slack),
        )
        self._set(**driving.validated(self, given))
        self._set_centers(given)
        self._set_costs(given)
        self._set(**territories.validated(self, given))
        self._set(**goals.validated(given))
        wanted = LoadLimits(*(given[name] for name in LoadLimits._fields))
        has_radius = max_distance is not None or self.max_tour is not None
        found = self._complete(goals.with_defaults(self, wanted), has_radius)
        goals.check_count(self, found.k)
        territories.check_count(self, found.k)
        self._set(**found._asdict(), _stated=restating.remember(given))
        count = self.k or self.n_fixed + self.n_required
        limits.check_count(count, count if self.may_open_fewer else len(self.standing), self.n)
        self._place("plane", contiguous)

    @classmethod
    def from_latlon(
        cls,
        latitude: Any,
        longitude: Any,
        weights: Any = None,
        *,
        roads: Any = None,
        **options: Any,
    ) -> Self:
        """Measures along great circles, in kilometres; or on `roads`, in minutes.

        Centers and sites are (latitude, longitude) in degrees. `options` are the keyword arguments
        of `Instance`. With `roads`, the objective is "median" by default.
        """
        options |= {"weights": weights, "longitude": longitude}
        labels = frames.owners(options, frames.labels(latitude))
        options = frames.bare(frames.align_all("latitude", labels, options))
        latitude = validate.array("latitude", latitude)
        longitude = validate.array("longitude", options.pop("longitude"))
        if latitude.ndim != 1 or latitude.shape != longitude.shape:
            raise InputError(
                "latitude and longitude must be 1-D and of one length, "
                f"but have shapes {latitude.shape} and {longitude.shape}."
            )
        validate.degrees("latitude", latitude, 90)
        validate.degrees("longitude", longitude, 360)
        contiguous = options.pop("contiguous", False)
        instance = cls(np.column_stack([latitude, longitude]), **options)
        for name, item in (("fixed_centers", "center"), ("sites", "site")):
            if (places := getattr(instance, name)) is not None:
                validate.degrees(f"{arg(name)}' latitude", places[:, 0], 90, item)
                validate.degrees(f"{arg(name)}' longitude", places[:, 1], 360, item)
        if instance.depot is not None:
            validate.degrees("The depot's latitude", instance.depot[:1], 90, "depot")
            validate.degrees("The depot's longitude", instance.depot[1:], 360, "depot")
        instance._set(_labels=labels)
        instance._place("globe", contiguous)
        if roads is None:
            return instance
        from ncc_jax.model.road_tables import on_roads

        return on_roads(instance, roads)

    @classmethod
    def from_distances(cls, matrix: Any, weights: Any = None, **options: Any) -> Self:
        """Takes `matrix[i, j]` as the distance or time from point i to a center at point j.

        Infinity marks an unreachable pair. The objective is "median" by default. A point's one
        coordinate is its index, so `fixed_centers` lists the indices of the points that are
        centers. `options` are the keyword arguments of `Instance`.
        """
        driving.refuse_table(options.get("objective"), "Instance.from_distances")
        rows = frames.labels(matrix)
        matrix = validate.matrix(frames.aligned("matrix", matrix, rows, "its rows", axis=1))
        labels = frames.owners(options := options | {"weights": weights}, rows)
        options = frames.bare(frames.align_all("the matrix", labels, options))
        if options.get("sites") is not None:
            raise InputError(
                f"{arg('sites')} has no meaning with {arg('Instance.from_distances')}. Pass the "
                "sites' columns of the matrix to Instance.from_site_costs."
            )
        if (objective := options.pop("objective", None)) not in (None, *goals.AT_PLACES):
            raise InputError(
                f"{arg('objective', objective)} has no meaning with "
                f"{arg('Instance.from_distances')}: a matrix has no centroids. Use "
                f"{arg('objective', 'median')}."
            )
        if options.get("fixed_centers") is not None:
            options["fixed_centers"] = _point_indices(options["fixed_centers"], len(matrix))
        contiguous = options.pop("contiguous", False)
        instance = cls(np.arange(len(matrix))[:, None], objective=objective or "median", **options)
        instance._set(distances=matrix, _labels=labels)
        instance._place("matrix", contiguous)
        return instance

    @classmethod
    def from_site_costs(cls, costs: Any, weights: Any = None, **options: Any) -> Self:
        """Takes `costs[i, j]` as what point i costs at site j. Infinity forbids the pair.

        A point's and a site's one coordinate is its index. `options` are the keyword arguments of
        `Instance`.
        """
        driving.refuse_table(options.get("objective"), "costs")
        options |= {"weights": weights}
        labels = frames.owners(options, frames.labels(costs), sites=frames.labels(costs, 1))
        options = frames.align_all("the costs", labels, options)
        costs, contiguous = validate.matrix(costs, "costs", False), options.pop("contiguous", False)
        if options.pop("sites", None) is not None:
            raise InputError(f"The columns of costs are the sites, so leave {arg('sites')} out.")
        if contiguous and options.get("adjacency") is None:
            raise InputError(
                f"{arg('contiguous')} needs the points' coordinates, and a table of site costs has "
                f"none. Give {arg('adjacency')}."
            )
        if options.get("smoothing") and options.get("adjacency") is None:
            raise InputError(
                f"{arg('smoothing')} needs to know who is whose neighbour, and a table of site "
                f"costs does not say. Give {arg('adjacency')}."
            )
        points, places = (np.arange(count)[:, None] for count in costs.shape)
        instance = cls(points, sites=places, **frames.bare(options))
        instance._set(distances=costs, _labels=labels)
        instance._place("matrix", contiguous)
        return instance

    def replace(self, **changes: Any) -> Self:
        """Returns a validated copy with other values for some arguments. None leaves one out.

        What was worked out, such as the capacity from `k` and `slack`, is worked out again. A table
        of distances or costs is replaced as `distances`.

        >>> Instance([[0], [1], [2], [3]], [5, 5, 1, 1], k=2, slack=0.5).replace(k=3).capacity
        6.0
        """
        if self.roads is None and "roads" not in changes:
            return restating.replace_clusters(self, changes)
        from ncc_jax.model import road_tables

        return road_tables.replace(self, changes)

    @property
    def stated(self) -> dict[str, Any]:
        """The arguments that were left out or were a single value, as they were given."""
        return restating.guess_clusters(self) if self._stated is None else self._stated

    if not TYPE_CHECKING:  # The type checker would take it for any name.

        def __getattr__(self, name: str) -> np.ndarray:
            if name != "points" or self._narrow is None:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            self._set(points=validate.array("points", self._narrow))
            return self.points

    @property
    def stored_points(self) -> np.ndarray:
        """`points` without a copy: in float32, if many dimensions were given so."""
        return self.points if self._narrow is None else vars(self).get("points", self._narrow)

    @property
    def n(self) -> int:
        """The number of points."""
        return len(self.stored_points)

    @property
    def d(self) -> int:
        """The number of coordinates of a point."""
        return self.stored_points.shape[1]

    @property
    def places(self) -> np.ndarray:
        """The points, and after them any sites or fixed centers."""
        given = self.points, self.sites, self.fixed_centers
        return np.vstack([one for one in given if one is not None])

    @property
    def has_member_centers(self) -> bool:
        """Whether the table is square, so that even a fixed center is one of the points."""
        return self.distances is not None and self.sites is None and self.center_ids is None

    @property
    def n_fixed(self) -> int:
        """The number of fixed centers."""
        return 0 if self.fixed_centers is None else len(self.fixed_centers)

    @property
    def n_numbered(self) -> int:
        """The first so many clusters are told apart by their centers, limits or points."""
        given = (limit for limit in (self.capacity, self.min_load) if limit is not None)
        listed = self.weights.ndim in map(np.ndim, given)
        if self.k and (listed or self.previous is not None):
            return self.k
        return max(self.n_fixed, 0 if self.locked is None else int(self.locked.max()) + 1)

    @property
    def n_required(self) -> int:
        """The number of sites that must open."""
        return 0 if self.required_sites is None else len(self.required_sites)

    @property
    def may_stand_empty(self) -> bool:
        """Whether a required site or a fixed center is open without any point."""
        return self.objective in goals.BY_REACH or self.new_sites is not None

    @property
    def standing(self) -> np.ndarray:
        """The sites or clusters that are open even so."""
        kept = np.arange(self.n_fixed) if self.required_sites is None else self.required_sites
        return kept if self.may_stand_empty else kept[:0]

    @property
    def may_open_fewer(self) -> bool:
        """Whether `k` is only the most sites: a further one may have nobody within its reach."""
        is_free = self.sites is not None and not np.any(self.min_load)
        return is_free and self.objective in goals.BY_REACH

    @property
    def demand(self) -> np.ndarray:
        """(n,) the weights in which the share that is covered counts."""
        if self.objective == "coverage" and self.cost_weights is not None:
            return self.cost_weights
        return self.measures[:, 0]

    @property
    def measures(self) -> np.ndarray:
        """(n, r) the weights, with one column if there is one measure."""
        return self.weights.reshape(self.n, -1)

    @property
    def extras(self) -> list[str]:
        """The arguments in use that the paper's methods do not know."""
        used = ["roads"] * (self.roads is not None) + fields.extras(fields.CLUSTERS, self)
        used = ["objective", *used] if self.objective in goals.BY_REACH else used
        return [*used, "weights"] if self.weights.ndim > 1 else used

    @property
    def has_territories(self) -> bool:
        """Whether there is a graph, an axis of measures or previous clusters."""
        return not {"adjacency", "previous", "weights"}.isdisjoint(self.extras)

    @property
    def has_borders(self) -> bool:
        """Whether there is a rule or a cost that only the search on borders knows."""
        has_rules = self.adjacency is not None or self.max_moved is not None or self.has_bonds
        return has_rules or self.has_layout

    @property
    def has_bonds(self) -> bool:
        """Whether some points are locked, or must stay together."""
        return self.locked is not None or self.together is not None or self.keep_homes

    @property
    def prices_splits(self) -> bool:
        """Whether split regions cost anything."""
        return self.regions is not None and bool(self.split_penalty)

    @property
    def has_layout(self) -> bool:
        """Whether borders or split regions cost anything."""
        return bool(self.smoothing) or self.prices_splits

    @functools.cached_property
    def layout(self) -> "Layout":
        """What those cost. Copies by `changed` keep it, and so the prices."""
        from ncc_jax.model.layout import Layout

        return Layout.of(self)

    @functools.cached_property
    def city(self) -> "City":
        """Where the customers of "driving" turn up."""
        from ncc_jax.model.city import City

        return City(self)

    @functools.cached_property
    def homes(self) -> np.ndarray:
        """The point that each fixed center or required site lies in, or nearest to."""
        from ncc_jax.model import bonds

        return bonds.homes(self)

    @property
    def shapes_on_globe(self) -> bool:
        """Whether `shapes` are in longitude and latitude."""
        return self.geometry == "globe" or self.has_degrees

    @property
    def has_gaps(self) -> bool:
        """Whether a radius or the table forbids some pairs of a point and a center."""
        is_full = self.distances is None or np.isfinite(self.distances.max())
        return self.max_distance is not None or not is_full

    def limits(self, k: int, sites: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Returns the (k,) least and the (k,) most that each of `k` clusters may hold.

        With several measures they are (k, r). `sites` are the (k,) that are open, if not all.
        """
        count = k if sites is None or self.sites is None else len(self.sites)
        shape, chosen = (count, *self.weights.shape[1:]), slice(None) if sites is None else sites
        least = 0.0 if self.min_load is None else self.min_load
        return np.broadcast_to(least, shape)[chosen], np.broadcast_to(self.capacity, shape)[chosen]

    def __repr__(self) -> str:
        low, high = np.min(self.capacity), np.max(self.capacity)
        capacity = f"{low:g}" if low == high else f"{low:g}..{high:g}"
        space = f"d={self.d}" if self.geometry == "plane" else self.geometry
        sites = "" if self.sites is None else f" sites={len(self.sites)},"
        return (
            f"Instance(n={self.n}, {space},{sites} k={self.k}, capacity={capacity}, "
            f"objective={self.objective!r})"
        )

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def _complete(self, given: LoadLimits, has_radius: bool) -> LoadLimits:
        if self.sites is not None:
            if given.k is None and given.tolerance is not None and self.previous is not None:
                given = given._replace(k=len(np.setdiff1d(self.previous, OUTLIER)) or None)
            return limits.for_sites(self.weights, given, len(self.sites), self.n_required)
        today = 0 if self.previous is None else int(self.previous.max()) + 1
        return limits.for_clusters(self.weights, given, self.slack, self.n_fixed, today, has_radius)

    def _set_centers(self, given: dict[str, Any]) -> None:
        self._set(fixed_centers=None)
        for name, item in (("fixed_centers", "center"), ("sites", "site")):
            if given[name] is None:
                continue
            places, d = validate.coordinates(name, given[name], item), self.d
            if places.shape[1] != d:
                raise InputError(
                    f"{arg(name)} has {places.shape[1]} coordinates a row; points has {d}."
                )
            self._set(**{name: places})
        if self.sites is None:
            for name in ("opening_costs", "required_sites"):
                if given[name] is not None:
                    raise InputError(f"{arg(name)} has no meaning without {arg('sites')}.")
            return
        count = len(self.sites)
        validate.at_most("sites", count, validate.MAX_CLUSTERS)
        if self.fixed_centers is not None:
            raise InputError(
                f"{arg('fixed_centers')} cannot be combined with {arg('sites')}. List those "
                f"centers among the sites, and name them in {arg('required_sites')}."
            )
        if (opening := given["opening_costs"]) is not None:
            self._set(opening_costs=validate.one_or_each("opening_costs", opening, count, "site"))
        if (required := given["required_sites"]) is not None:
            self._set(required_sites=_site_indices(required, count))

    def _set_costs(self, given: dict[str, Any]) -> None:
        objective, pull = given["objective"], given["cost_weights"]
        if objective is None:
            is_free = self.sites is None and given["new_sites"] is None
            objective = "inertia" if is_free else "median"
        if validate.choice("objective", objective, OBJECTIVES) == "centered" and (
            self.sites is not None
        ):
            raise InputError(
                f"{arg('objective', 'centered')} measures to centroids, and cannot be combined "
                f"with {arg('sites')}. {arg('objective', 'median')} sums the distances to them."
            )
        if (
            pull is not None
            and not (pull := validate.per_point("cost_weights", pull, self.n)).any()
        ):
            raise InputError(
                f"{arg('cost_weights')} are all zero, so every solution would cost nothing."
            )
        self._set(objective=objective, cost_weights=pull)
        if (radius := given["max_distance"]) is not None and not np.array_equal(radius, np.inf):
            self._set(max_distance=validate.number("max_distance", radius))
        if (cost := given["outlier_cost"]) is not None:
            self._set(outlier_cost=validate.one_or_each("outlier_cost", cost, self.n))

    def _place(self, geometry: str, contiguous: Any) -> None:
        """Sets the geometry, and makes the graph that `contiguous` asks for."""
        self._set(geometry=geometry)
        if not isinstance(contiguous, bool | np.bool_):
            raise InputError(
                f"{arg('contiguous')} must be True or False. A graph goes to {arg('adjacency')}."
            )
        self._set(_stated=self.stated | {"contiguous": bool(contiguous)})
        if not contiguous or self.adjacency is not None:
            return
        if self.distances is not None:
            self._set(adjacency=graph.of_distances(self.distances))
            return
        positions = sphere.to_space(self.points) if geometry == "globe" else self.points
        edges = graph.of_points(positions, geometry == "globe")
        if len(links := graph.point_links(edges, positions)):
            note = (
                f"The points' neighbours fall into {len(links) + 1} parts, so each part is linked "
                f"to the one nearest to it. For other links, give {arg('adjacency')}."
            )
            warnings.warn(Note(note), stacklevel=3)
        self._set(adjacency=graph.tidy(np.vstack([edges, links])))


def changed(instance: Instance, **values: Any) -> Instance:
    """Returns a copy with other values in some fields, which are taken as they are."""
    other = copy.copy(instance)
    other._set(**values)
    return other


def _note_square(points: np.ndarray) -> None:
    n, d = points.shape
    if n == d > 2 and not points.diagonal().any() and points.min() >= 0 and points.any():
        note = (
            "points is square with a zero diagonal, like a distance matrix, and is read as "
            f"coordinates. For distances, use {arg('Instance.from_distances')}."
        )
        warnings.warn(Note(note), stacklevel=3)


def _site_indices(values: Any, count: int) -> np.ndarray:
    """Returns the required sites, from their indices or from a mask over all sites."""
    given = np.asarray(sorted(values) if isinstance(values, set) else values)
    if given.dtype == bool and given.shape == (count,):
        given = np.flatnonzero(given)
    found = validate.indices("required_sites", given, count, f"site indices below {count}")
    return np.unique(found)


def _point_indices(values: Any, n: int) -> np.ndarray:
    """Returns the (m, 1) point indices that stand for fixed centers in a distance matrix."""
    sites = validate.array("fixed_centers", values)
    if sites.ndim == 0 or sites.size != len(sites):
        raise InputError(
            f"{arg('fixed_centers')} as coordinates have no meaning with "
            f"{arg('Instance.from_distances')}. List the indices of the points that are centers."
        )
    sites = sites.ravel()
    outside = ~np.isin(sites, np.arange(n))
    validate.refuse("fixed_centers", sites, outside, f"point indices below {n}", "center")
    if len(np.unique(sites)) < len(sites):
        raise InputError(f"{arg('fixed_centers')} names one point twice.")
    return sites[:, None]
