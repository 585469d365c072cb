"""The solver as a scikit-learn estimator."""

import numbers
from typing import Any, Self

import numpy as np

from ncc_jax.clustering.solve import solve
from ncc_jax.errors import InfeasibleError, InputError
from ncc_jax.model import frames, validate
from ncc_jax.model.instance import TOLERANCE, Instance
from ncc_jax.model.solution import Solution
from ncc_jax.model.transport import SquaredDistances

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError:
    raise ImportError(
        "The estimators need scikit-learn 1.6 or later: run pip install scikit-learn, or "
        'pip install ".[sklearn]" in the checkout.'
    ) from None

_SEEDINGS = {"k-means++": None, "random": "random"}


class CapacitatedKMeans(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator
):
    """K-means with limits on each cluster's size, or on its summed `sample_weight`.

    It passes scikit-learn's estimator checks but for the one that equates a weight with repeated
    rows: a point that weighs 2 cannot be split as two points can, and counts once in the inertia.

    Args:
        n_clusters: the number of clusters. None asks for the fewest that are found to fit.
        size_min, size_max: the least and the most points in a cluster.
        capacity, min_load: the most and the least weight in a cluster. Like the sizes, each is
            one number or one per cluster. They cannot be combined with the sizes. With
            `sample_weight` and no limit at all, the capacity is 10% above an equal share.
        random_state: a seed, a `RandomState` or None, as in scikit-learn.
        refine, scorer, time_limit: as for `ncc_jax.solve`.
        init: "k-means++" or "random".
        n_init: the number of starts. By default it follows the size of the data.
        verbose: shows progress on a terminal.
        max_iter, tol, copy_x, n_jobs: have no effect. For code that was written for
            `k-means-constrained`, use `KMeansConstrained`.

    Attributes:
        labels_: (n,) each point's cluster.
        cluster_centers_: (k, d).
        inertia_: the summed squared distance to the centers.
        loads_: (k,) each cluster's size or weight.
        room_: (k,) what each cluster can still take; infinite without an upper limit.
        n_iter_: 1, as the whole search is one call of the solver.
    """

    def __init__(
        self,
        n_clusters: int | None = 8,
        size_min: Any = None,
        size_max: Any = None,
        *,
        capacity: Any = None,
        min_load: Any = None,
        random_state: Any = None,
        refine: bool = True,
        scorer: Any = None,
        time_limit: float | None = None,
        init: str = "k-means++",
        n_init: int | str = "auto",
        verbose: bool = False,
        max_iter: int | None = None,
        tol: float | None = None,
        copy_x: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.size_min = size_min
        self.size_max = size_max
        self.capacity = capacity
        self.min_load = min_load
        self.random_state = random_state
        self.refine = refine
        self.scorer = scorer
        self.time_limit = time_limit
        self.init = init
        self.n_init = n_init
        self.verbose = verbose
        self.max_iter = max_iter
        self.tol = tol
        self.copy_x = copy_x
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Finds the clusters. `sample_weight` counts against the limits, and not in the inertia."""
        sample_weight = frames.aligned("sample_weight", sample_weight, frames.labels(X), "X")
        X = validate_data(self, X, dtype=[np.float64, np.float32])
        k = None if self.n_clusters is None else validate.whole("n_clusters", self.n_clusters)
        if k is not None and k > len(X):
            raise InputError(f"n_samples={len(X)} should be at least n_clusters={k}.")
        weights = self._weights(X, sample_weight)
        if not weights.any():
            raise InputError("sample_weight must hold at least one weight that is not zero.")
        least, most = self._limits(k, len(X))
        if k is None and most is None:
            raise InputError("n_clusters=None needs size_max or capacity.")
        unlimited = most is None and (least is not None or sample_weight is None)
        capacity = np.inf if unlimited else most
        instance = Instance(X, weights, k=k, capacity=capacity, min_load=least)
        solution = self._solve(instance)
        self.labels_ = solution.labels.astype(np.int32)
        self.cluster_centers_ = solution.centers
        self.inertia_ = solution.cost
        self.loads_ = solution.loads
        self._capacity = np.array(instance.limits(solution.k)[1])
        self.room_ = np.maximum(self._capacity - solution.loads, 0)
        self.n_iter_ = 1
        self._prices = solution._prices
        self._n_features_out = solution.k
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Returns each point's nearest center. No limit applies."""
        return self._distances(X).argmin(axis=1).astype(np.int32)

    def place(self, X: Any, sample_weight: Any = None) -> np.ndarray:
        """Returns clusters for new points that together fit in `room_`, at the least inertia found.

        The centers stay, and the estimator does not change: pass all new points in one call.

        Raises:
            InfeasibleError: the points do not fit.
        """
        labels = self.predict(X)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        weights = self._weights(X, sample_weight)
        room = self.room_ + self._capacity * TOLERANCE / 2
        if (np.bincount(labels, weights, len(room)) <= room).all():
            return labels
        heaviest = int(weights.argmax())
        if weights.sum() > room.sum() or weights[heaviest] > room.max():
            raise InfeasibleError(
                f"The new points weigh {weights.sum():g}, the heaviest {weights[heaviest]:g}. The "
                f"clusters have room for {self.room_.sum():g}, and at most {self.room_.max():g} "
                "in one. Fit again with higher limits or more clusters."
            )
        loaded = np.flatnonzero(weights)
        (usable,) = np.nonzero(room >= weights[loaded].min())
        centers = self.cluster_centers_[usable]
        # No cluster may be empty, so each gets a weightless point at its center.
        instance = Instance(
            np.vstack([X[loaded], centers]),
            np.append(weights[loaded], np.zeros(len(usable))),
            capacity=np.maximum(self.room_[usable], weights[loaded].min()),
            fixed_centers=centers,
        )
        labels[loaded] = usable[self._solve(instance).labels[: len(loaded)]]
        return labels

    def transform(self, X: Any) -> np.ndarray:
        """Returns the (n, k) distances to the centers."""
        return self._distances(X)

    def fit_transform(self, X: Any, y: Any = None, sample_weight: Any = None) -> np.ndarray:
        """Fits, and returns the (n, k) distances to the centers."""
        return self.fit(X, y, sample_weight).transform(X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Returns minus the summed squared distance to the nearest centers, times any weights."""
        squared = self._distances(X).min(axis=1) ** 2
        if sample_weight is None:
            return -float(squared.sum())
        weights = frames.aligned("sample_weight", sample_weight, frames.labels(X), "X")
        weights = validate.array("sample_weight", weights, True)
        weights = np.full(len(squared), weights) if weights.ndim == 0 else weights
        return -float(squared @ validate.per_point("sample_weight", weights, len(squared)))

    def _distances(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        X = validate_data(self, X, dtype=[np.float64, np.float32], reset=False)
        return np.sqrt(SquaredDistances(X, self.cluster_centers_)[:])

    def _weights(self, X: np.ndarray, sample_weight: Any) -> np.ndarray:
        if sample_weight is None:
            return np.ones(len(X))
        if self.size_min is not None or self.size_max is not None:
            raise InputError(
                "size_min and size_max count points, so sample_weight would have no effect. "
                "To limit weights, use min_load and capacity."
            )
        return validate.per_point(
            "sample_weight", validate.array("sample_weight", sample_weight, True), len(X)
        )

    def _limits(self, k: int | None, n: int) -> tuple[Any, Any]:
        """Returns the least and the most that a cluster may hold; None where that is open."""
        least, most = self.size_min, self.size_max
        if least is None and most is None:
            return self.min_load, self.capacity
        if self.min_load is not None or self.capacity is not None:
            raise InputError("Give size_min and size_max, or min_load and capacity, but not both.")
        # Sizes that cannot add up raise a ValueError, as they do in k-means-constrained.
        low = validate.per_cluster("size_min", 0 if least is None else least, positive=False)
        high = validate.per_cluster("size_max", n if most is None else most, positive=True)
        if k is not None and np.mean(low) * k > n * (1 + TOLERANCE):
            raise InputError(f"size_min={least} in {k} clusters needs more than the {n} points.")
        if k is not None and np.mean(high) * k < n * (1 - TOLERANCE):
            raise InputError(f"size_max={most} in {k} clusters leaves no room for all {n} points.")
        return least, most

    def _solve(self, instance: Instance) -> Solution:
        seed = self.random_state
        if not isinstance(seed, numbers.Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        return solve(
            instance,
            seed=int(seed),
            refine=self.refine,
            scorer=self.scorer,
            time_limit=self.time_limit,
            seeding=_SEEDINGS[validate.choice("init", self.init, tuple(_SEEDINGS))],
            starts=None if self.n_init == "auto" else validate.whole("n_init", self.n_init),
            progress=bool(self.verbose),
        )
