"""A clustering problem in the user's own units."""

import dataclasses
import math
import warnings
from typing import Any, Literal, Self

import numpy as np

from ncc_jax.errors import InputError, Note, arg
from ncc_jax.model import validate

OBJECTIVES = ("inertia", "median")
TOLERANCE = 1e-9  # The share of a limit by which a load may pass it.


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Instance:
    """Weighted points, and the limits that their clusters must keep.

    Args:
        points: (n, d) coordinates.
        weights: (n,) what each point adds to its cluster's load. One each by default.
        capacity: the most that a cluster may hold: one number, or one per cluster. By default
            `(1 + slack) * total / k`, or what the heaviest point or equal weights need if more.
        k: the number of clusters, none of them empty. By default the fewest that are found to fit.
        slack: the spare share in the default capacity.
        objective: "inertia" sums squared distances to centroids; "median" sums distances to a
            member of each cluster.
        min_load: the least that a cluster may hold: one number, or one per cluster.
        cost_weights: (n,) multiplies each point's term in the objective.
        fixed_centers: (m, d) centers that clusters 0 to m - 1 keep.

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
    geometry: Literal["plane", "globe", "matrix"]
    distances: np.ndarray | None

    def __init__(
        self,
        points: Any,
        weights: Any = None,
        *,
        capacity: Any = None,
        k: int | None = None,
        slack: float = 0.1,
        objective: str = "inertia",
        min_load: Any = None,
        cost_weights: Any = None,
        fixed_centers: Any = None,
    ) -> None:
        points = validate.coordinates("points", points)
        n, d = points.shape
        if n == d > 2 and not points.diagonal().any() and points.min() >= 0 and points.any():
            warnings.warn(
                Note(
                    "points is square with a zero diagonal, like a distance matrix, and is read as "
                    f"coordinates. For distances, use {arg('Instance.from_distances')}."
                ),
                stacklevel=2,
            )
        weights = validate.per_point("weights", np.ones(n) if weights is None else weights, n)
        slack = validate.number("slack", slack)
        if capacity is not None:
            capacity = validate.per_cluster("capacity", capacity, positive=True)
        if min_load is not None:
            min_load = validate.per_cluster("min_load", min_load, positive=False)
        if cost_weights is not None:
            cost_weights = validate.per_point("cost_weights", cost_weights, n)
            if not cost_weights.any():
                raise InputError(
                    f"{arg('cost_weights')} are all zero, so every solution would cost nothing."
                )
        if fixed_centers is not None:
            fixed_centers = validate.coordinates("fixed_centers", fixed_centers, "center")
            if fixed_centers.shape[1] != d:
                raise InputError(
                    f"{arg('fixed_centers')} has {fixed_centers.shape[1]} coordinates a row; "
                    f"points has {d}."
                )
        k = _cluster_count(k, capacity, min_load, fixed_centers, n)
        if capacity is None:
            capacity = _default_capacity(weights, k, slack, min_load)
        _check_limits_agree(min_load, capacity)
        self._set(
            points=points,
            weights=weights,
            capacity=capacity,
            k=k,
            slack=slack,
            objective=validate.choice("objective", objective, OBJECTIVES),
            min_load=min_load,
            cost_weights=cost_weights,
            fixed_centers=fixed_centers,
            geometry="plane",
            distances=None,
        )

    @classmethod
    def from_latlon(
        cls, latitude: Any, longitude: Any, weights: Any = None, **options: Any
    ) -> Self:
        """Measures along great circles, in kilometres.

        Centers, the fixed ones too, are (latitude, longitude) in degrees. `options` are the
        keyword arguments of `Instance`.
        """
        latitude = validate.array("latitude", latitude)
        longitude = validate.array("longitude", longitude)
        if latitude.ndim != 1 or latitude.shape != longitude.shape:
            raise InputError(
                "latitude and longitude must be 1-D and of one length, "
                f"but have shapes {latitude.shape} and {longitude.shape}."
            )
        validate.degrees("latitude", latitude, 90)
        validate.degrees("longitude", longitude, 360)
        instance = cls(np.column_stack([latitude, longitude]), weights, **options)
        if (fixed := instance.fixed_centers) is not None:
            validate.degrees(f"{arg('fixed_centers')}' latitude", fixed[:, 0], 90, "center")
            validate.degrees(f"{arg('fixed_centers')}' longitude", fixed[:, 1], 360, "center")
        instance._set(geometry="globe")
        return instance

    @classmethod
    def from_distances(cls, matrix: Any, weights: Any = None, **options: Any) -> Self:
        """Takes `matrix[i, j]` as the distance or time from point i to a center at point j.

        Infinity marks an unreachable pair. The objective is "median". A point's one coordinate is
        its index, so `fixed_centers` lists the indices of the points that are centers.
        `options` are the keyword arguments of `Instance`.
        """
        matrix = validate.matrix(matrix)
        if options.setdefault("objective", "median") != "median":
            raise InputError(
                f"{arg('objective', options['objective'])} has no meaning with "
                f"{arg('Instance.from_distances')}: a matrix has no centroids. Use "
                f"{arg('objective', 'median')}."
            )
        if options.get("fixed_centers") is not None:
            options["fixed_centers"] = _site_indices(options["fixed_centers"], len(matrix))
        instance = cls(np.arange(len(matrix))[:, None], weights, **options)
        instance._set(geometry="matrix", distances=matrix)
        return instance

    @property
    def n(self) -> int:
        """The number of points."""
        return len(self.points)

    @property
    def n_fixed(self) -> int:
        """The number of fixed centers."""
        return 0 if self.fixed_centers is None else len(self.fixed_centers)

    def limits(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the (k,) least and the (k,) most that each of `k` clusters may hold."""
        least = 0.0 if self.min_load is None else self.min_load
        return np.broadcast_to(least, k), np.broadcast_to(self.capacity, k)

    def __repr__(self) -> str:
        low, high = np.min(self.capacity), np.max(self.capacity)
        capacity = f"{low:g}" if low == high else f"{low:g}..{high:g}"
        space = f"d={self.points.shape[1]}" if self.geometry == "plane" else self.geometry
        return (
            f"Instance(n={self.n}, {space}, k={self.k}, capacity={capacity}, "
            f"objective={self.objective!r})"
        )

    def _set(self, **fields: Any) -> None:
        vars(self).update(fields)


def _cluster_count(
    k: int | None, capacity: Any, min_load: Any, fixed_centers: np.ndarray | None, n: int
) -> int | None:
    """Returns the k that the arguments state or imply, or None where it is open."""
    source = "k"
    k = None if k is None else validate.whole("k", k)
    for name, limit in (("capacity", capacity), ("min_load", min_load)):
        if np.ndim(limit) == 0:
            continue
        if k is None:
            k, source = len(limit), name
        elif k != len(limit):
            raise InputError(
                f"{arg(name)} has {len(limit)} entries, but {arg(source)} sets {k} clusters."
            )
    fixed = 0 if fixed_centers is None else len(fixed_centers)
    if k is None and capacity is None:
        if not fixed:
            raise InputError(
                f"Give {arg('capacity')}, {arg('k')} or both: without either, one cluster holds "
                "all."
            )
        k = fixed
    if k is not None and fixed > k:
        raise InputError(f"{arg('fixed_centers')} has {fixed} centers, more than k = {k}.")
    least = k or fixed
    if least > n:
        raise InputError(
            f"k = {least} clusters cannot all have a point: there are only {n} points."
        )
    validate.at_most("clusters (k)", least, validate.MAX_CLUSTERS)
    return k


def _default_capacity(weights: np.ndarray, k: int | None, slack: float, min_load: Any) -> float:
    assert k is not None
    heaviest = float(weights.max())
    if heaviest == 0:
        return 1.0
    loaded = weights[weights > 0]
    needed = heaviest * math.ceil(len(loaded) / k) if loaded.min() == heaviest else heaviest
    fair_share = max(weights.sum() / k, 0 if min_load is None else np.max(min_load))
    return float(max((1 + slack) * fair_share, needed))


def _check_limits_agree(min_load: Any, capacity: Any) -> None:
    if min_load is None:
        return
    least, most = np.broadcast_arrays(np.atleast_1d(min_load), np.atleast_1d(capacity))
    if (least > most).any():
        first = (least > most).argmax()
        where = f" for cluster {first}" if len(least) > 1 else ""
        raise InputError(
            f"{arg('min_load')} {least[first]:g} is above capacity {most[first]:g}{where}."
        )


def _site_indices(values: Any, n: int) -> np.ndarray:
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
