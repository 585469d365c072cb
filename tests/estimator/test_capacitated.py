import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from ncc_jax import CapacitatedKMeans, InfeasibleError, InputError

# The docstring of CapacitatedKMeans names this too.
EXCEPTIONS = {
    "check_sample_weight_equivalence_on_dense_data": (
        "A point that weighs 2 cannot be split between clusters as two points can, and its "
        "weight does not count in the inertia."
    ),
}
LINE = np.array([[0, 0], [1, 0], [2, 0], [3, 0], [10, 0], [11, 0.0]])


@parametrize_with_checks(
    [CapacitatedKMeans(n_clusters=2, refine=False, scorer="distance")],
    expected_failed_checks=lambda _: EXCEPTIONS,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def least_inertia(points, weights, least, most):
    """Tries every split into two clusters."""
    splits = map(np.array, itertools.product([False, True], repeat=len(points)))
    return min(
        sum(((points[side] - points[side].mean(0)) ** 2).sum() for side in (split, ~split))
        for split in splits
        if all(max(least, 1) <= weights[side].sum() <= most for side in (split, ~split))
    )


@pytest.mark.parametrize(("least", "most"), [(None, None), (3, None), (None, 3), (2, 4)])
def test_sizes_are_given_as_to_k_means_constrained(least, most):
    model = CapacitatedKMeans(2, least, most, random_state=0, n_jobs=-1, max_iter=300).fit(LINE)
    assert model.inertia_ == pytest.approx(least_inertia(LINE, np.ones(6), least or 0, most or 6))
    assert model.loads_.tolist() == np.bincount(model.labels_).tolist()


def test_weights_count_against_the_capacity_in_a_pipeline():
    weights = np.array([5, 5, 1, 1, 1, 1])
    model = CapacitatedKMeans(n_clusters=None, capacity=7, random_state=0)
    pipeline = make_pipeline(StandardScaler(with_std=False), model)
    labels = pipeline.fit_predict(pd.DataFrame(LINE), capacitatedkmeans__sample_weight=weights)
    assert np.bincount(labels, weights).tolist() == [7, 7]
    assert model.inertia_ == pytest.approx(least_inertia(LINE, weights, 0, 7))


def test_predict_gives_the_nearest_center_whatever_the_minimum():
    points = np.random.default_rng(0).random((20, 2))
    model = CapacitatedKMeans(n_clusters=4, size_min=5, random_state=0).fit(points)
    assert np.bincount(model.labels_).tolist() == [5] * 4
    for cluster, center in enumerate(model.cluster_centers_):
        assert model.predict([center + 1e-3]).tolist() == [cluster]


def test_place_uses_only_the_room_that_is_left():
    model = CapacitatedKMeans(n_clusters=2, size_max=5, random_state=0).fit(LINE)
    left, right = model.labels_[[0, -1]]
    new = [[4, 0], [0, 0], [12, 0]]
    assert model.predict(new).tolist() == [left, left, right]
    assert model.place(new).tolist() == [right, left, right]
    assert model.room_[[left, right]].tolist() == [1, 3]
    with pytest.raises(InfeasibleError, match="room for 4"):
        model.place(np.zeros((5, 2)))


@pytest.mark.parametrize(
    ("options", "weights", "cause"),
    [
        ({"size_max": 2}, None, "leaves no room for all 6 points"),
        ({"size_min": 4}, None, "needs more than the 6 points"),
        ({"size_max": 4, "capacity": 4}, None, "not both"),
        ({"size_max": 4}, np.ones(6), "use min_load and capacity"),
        ({"n_clusters": None}, None, "needs size_max or capacity"),
        ({"init": LINE[:2]}, None, "init must be one of"),
    ],
)
def test_limits_that_make_no_sense_are_refused(options, weights, cause):
    with pytest.raises(InputError, match=cause):
        CapacitatedKMeans(**{"n_clusters": 2} | options).fit(LINE, sample_weight=weights)


def test_a_score_takes_weights_as_that_of_scikit_learn_does():
    from sklearn.cluster import KMeans

    points, weights = [[0.0], [2], [10], [14]], [1, 2, 3, 0.5]
    ours, theirs = (
        kind(2, random_state=0).fit(points).score(points, sample_weight=weights)
        for kind in (CapacitatedKMeans, KMeans)
    )
    assert ours == pytest.approx(theirs) == -17
