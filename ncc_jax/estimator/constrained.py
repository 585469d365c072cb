"""A stand-in for the class `KMeansConstrained` of the package k-means-constrained."""

import numbers
from typing import Any, NamedTuple, Self

import numpy as np

from ncc_jax.core.search import dense
from ncc_jax.errors import InputError
from ncc_jax.estimator import CapacitatedKMeans
from ncc_jax.model import geometry, validate
from ncc_jax.model.transport import Assignment, SquaredDistances, cheapest_assignment

# isort: split
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data


class _Fit(NamedTuple):
    inertia: float
    labels: np.ndarray
    centers: np.ndarray
    rounds: int
    prices: np.ndarray | None  # from which the last assignment began


class KMeansConstrained(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """K-means with limits on each cluster's size, with the interface of k-means-constrained.

    Args:
        n_clusters: the number of clusters.
        size_min, size_max: the least and the most points in a cluster.
        init: "k-means++" or "random", which leave the start to the solver; or (k, d) centers, or a
            function of X, k and `random_state` that returns them. The result is then no worse than
            Lloyd's iteration from there, and cluster i is the one that began at center i.
        n_init: at least 1. The solver's own search takes the place of restarts.
        max_iter, tol: bound Lloyd's iteration, which ends each fit with an exact assignment. In
            many dimensions that assignment is all, unless `init` gives centers.
        verbose: shows progress on a terminal.
        random_state: a seed, a `RandomState` or None, as in scikit-learn.
        copy_x, n_jobs: have no effect. X is never changed, and all cores are used.

    Attributes:
        cluster_centers_: (k, d).
        labels_: (n,) each point's cluster.
        inertia_: the summed squared distance to the centers.
        n_iter_: the rounds of Lloyd's iteration after the search.
        algorithm, precompute_distances: "auto", as in the original. They have no effect.
    """

    algorithm = precompute_distances = "auto"
    _prices: np.ndarray | None = None

    def __init__(
        self,
        n_clusters: Any = 8,
        size_min: Any = None,
        size_max: Any = None,
        init: Any = "k-means++",
        n_init: Any = 10,
        max_iter: Any = 300,
        tol: Any = 1e-4,
        verbose: Any = False,
        random_state: Any = None,
        copy_x: Any = True,
        n_jobs: Any = 1,
    ) -> None:
        self.n_clusters = n_clusters
        self.size_min = size_min
        self.size_max = size_max
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Finds the clusters."""
        X, k = self._validated(X, reset=True), validate.whole("n_clusters", self.n_clusters)
        if len(X) < k:
            raise InputError(f"n_samples={len(X)} should be >= n_clusters={k}.")
        validate.whole("n_init", self.n_init), validate.whole("max_iter", self.max_iter)
        least, most = _sizes(self.size_min, self.size_max, len(X), k)
        rng = check_random_state(self.random_state)
        given = self._first_centers(X, k, rng)
        seed = self.random_state if isinstance(self.random_state, numbers.Integral) else rng
        model = CapacitatedKMeans(
            k, least or None, most, random_state=seed, verbose=self.verbose
        ).fit(X)
        # In many dimensions, centers creep on for hundreds of rounds that gain next to nothing.
        rounds = 0 if dense.suits(len(X), k, X.shape[1]) else self.max_iter
        found = self._iterate(X, model.cluster_centers_, least, most, rounds, model._prices)
        if given is not None:
            own = self._iterate(X, given, least, most, self.max_iter)
            found = (
                _numbered_like(own.centers, found)
                if found.inertia < own.inertia * (1 - 1e-9)
                else own
            )
        self.inertia_, self.labels_, centers, self.n_iter_, self._prices = found
        self.cluster_centers_, self._n_features_out = centers.astype(X.dtype), k
        return self

    def predict(self, X: Any, size_min: Any = "init", size_max: Any = "init") -> np.ndarray:
        """Returns the cheapest labels for the fitted centers that keep the sizes, exactly.

        Args:
            size_min, size_max: replace the estimator's own. None is no limit.
        """
        squared = self._squared(X)
        least, most = (
            own if isinstance(given, str) and given == "init" else given
            for given, own in ((size_min, self.size_min), (size_max, self.size_max))
        )
        prices = self._prices if (least, most) == (self.size_min, self.size_max) else None
        return _assign(squared, *_sizes(least, most, *squared.shape), prices).labels

    def transform(self, X: Any) -> np.ndarray:
        """Returns the (n, k) distances to the centers."""
        return np.sqrt(self._squared(X)[:]).astype(
            np.result_type(self._validated(X), self.cluster_centers_)
        )

    def score(self, X: Any, y: Any = None) -> float:
        """Returns minus the summed squared distance to the nearest centers, whatever the sizes."""
        return -float(self._squared(X)[:].min(axis=1).sum())

    def _validated(self, X: Any, reset: bool = False) -> np.ndarray:
        if hasattr(X, "toarray"):
            raise NotImplementedError("Not implemented for sparse X. Pass X.toarray().")
        return validate_data(self, X, dtype=[np.float64, np.float32], reset=reset)

    def _squared(self, X: Any) -> SquaredDistances:
        check_is_fitted(self, "cluster_centers_")
        return SquaredDistances(self._validated(X), self.cluster_centers_)

    def _first_centers(self, X: np.ndarray, k: int, rng: Any) -> np.ndarray | None:
        if isinstance(self.init, str):
            validate.choice("init", self.init, ("k-means++", "random"))
            return None
        given = (
            self.init(X.astype(float), k, random_state=rng) if callable(self.init) else self.init
        )
        if (centers := validate.coordinates("init", given, "center")).shape != (k, X.shape[1]):
            raise InputError(
                f"The shape of the initial centers {centers.shape} does not match "
                f"{(k, X.shape[1])}."
            )
        return centers

    def _iterate(
        self,
        X: np.ndarray,
        centers: np.ndarray,
        least: int,
        most: int,
        most_rounds: int,
        prices: np.ndarray | None = None,
    ) -> _Fit:
        """Runs Lloyd's iteration, from a guess at the clusters' `prices` if there is one."""
        at_rest = self.tol * X.var(axis=0, dtype=float).mean() if most_rounds else 0
        rounds, shift, rows = 0, np.inf, np.arange(len(X))
        while True:
            labels, prices = _assign(SquaredDistances(X, centers), least, most, guess := prices)
            if shift <= at_rest or rounds == most_rounds:
                break
            is_used = np.bincount(labels, minlength=len(centers))[:, None] > 0
            moved = np.where(is_used, geometry.means(X, labels, len(centers)), centers)
            shift, centers, rounds = np.square(moved - centers).sum(), moved, rounds + 1
            if shift <= 1e-9 * at_rest:  # The labels are those of these centers already.
                break
        blocks = geometry.in_blocks(rows, X.shape[1])
        inertia = sum(np.square(X[some] - centers[labels[some]]).sum() for some in blocks)
        return _Fit(float(inertia), labels, centers, max(rounds, 1), guess)


def _sizes(least: Any, most: Any, n: int, k: int) -> tuple[int, int]:
    least = 0 if least is None else int(np.ceil(validate.number("size_min", least)))
    most = n if most is None else int(validate.number("size_max", most))
    if max(least, most) > n:
        raise InputError(
            "size_min and size_max must be a positive number smaller than the number of data "
            f"points ({n}), or None."
        )
    if most < least:
        raise InputError(f"size_max must be larger than size_min, but {most} is below {least}.")
    if least * k > n:
        raise InputError(
            f"The product of size_min and n_clusters, {least * k}, cannot exceed the number of "
            f"samples, {n}."
        )
    if most * k < n:
        raise InputError(
            f"The product of size_max and n_clusters, {most * k}, must be at least the number of "
            f"samples, {n}."
        )
    return least, most


def _assign(
    squared: SquaredDistances, least: int, most: int, prices: np.ndarray | None
) -> Assignment:
    found = cheapest_assignment(squared, least, most, prices)
    assert found is not None  # The sizes are checked to fit.
    return found


def _numbered_like(wanted: np.ndarray, found: _Fit) -> _Fit:
    """Returns a result in which each cluster has the number of a `wanted` center near it."""
    from scipy.optimize import linear_sum_assignment

    order = linear_sum_assignment(SquaredDistances(wanted, found.centers)[:])[1]
    labels = np.argsort(order).astype(np.int32)[found.labels]
    return found._replace(labels=labels, centers=found.centers[order], prices=None)
