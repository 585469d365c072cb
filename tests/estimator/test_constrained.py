"""`KMeansConstrained` beside the class that it stands in for."""

import inspect
import pickle

import k_means_constrained
import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone

from ncc_jax import KMeansConstrained

Theirs = k_means_constrained.KMeansConstrained
RNG = np.random.default_rng(0)
X = np.vstack([RNG.normal(middle, 1, (count, 2)) for middle, count in ((0, 40), (6, 14), (12, 6))])
NEW = RNG.normal(3, 3, (57, 2))


@pytest.fixture(scope="module")
def fitted():
    return [kind(3, 15, 22, random_state=0).fit(X.copy()) for kind in (KMeansConstrained, Theirs)]


@pytest.mark.parametrize("method", ["__init__", "fit", "predict", "transform", "score"])
def test_the_signatures_agree(method):
    ours, theirs = (
        inspect.signature(getattr(kind, method)).parameters.values()
        for kind in (KMeansConstrained, Theirs)
    )
    assert [(p.name, p.default, p.kind) for p in ours] == [
        (p.name, p.default, p.kind) for p in theirs
    ]


def test_the_attributes_agree_and_the_inertia_is_no_higher(fitted):
    ours, theirs = fitted
    assert vars(theirs).keys() - {"precompute_distances", "algorithm"} <= vars(ours).keys()
    for name in ("labels_", "cluster_centers_"):
        mine, other = getattr(ours, name), getattr(theirs, name)
        assert (mine.shape, mine.dtype) == (other.shape, other.dtype)
    assert ours.inertia_ == pytest.approx(((X - ours.cluster_centers_[ours.labels_]) ** 2).sum())
    assert ours.inertia_ <= theirs.inertia_ * (1 + 1e-9)
    assert np.bincount(ours.labels_).min() >= 15 and np.bincount(ours.labels_).max() <= 22


@pytest.mark.parametrize(
    "sizes",
    [{}, {"size_min": None, "size_max": None}, {"size_min": 19}, {"size_min": 0, "size_max": 30}],
)
def test_for_the_same_centers_the_methods_agree(fitted, sizes):
    ours, theirs = fitted[0], pickle.loads(pickle.dumps(fitted[1]))
    theirs.cluster_centers_ = ours.cluster_centers_
    mine, other = (model.predict(NEW, **sizes) for model in (ours, theirs))
    costs = [((NEW - ours.cluster_centers_[labels]) ** 2).sum() for labels in (mine, other)]
    assert costs[0] <= costs[1] * (1 + 1e-9)  # Theirs is cheapest by distance, not by its square.
    assert sorted(np.bincount(mine)) == sorted(np.bincount(other))
    np.testing.assert_allclose(ours.transform(NEW), theirs.transform(NEW))
    assert ours.score(NEW) == pytest.approx(theirs.score(NEW))


def test_it_repeats_itself_and_survives_pickling_and_cloning(fitted):
    ours = fitted[0]
    for labels in (
        ours.predict(X),
        pickle.loads(pickle.dumps(ours)).predict(X),
        clone(ours).fit_predict(X),
    ):
        np.testing.assert_array_equal(labels, ours.labels_)
    assert KMeansConstrained(3, 15).fit_transform(X.astype(np.float32)).dtype == np.float32


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_given_centers_keep_their_numbers(order):
    start = np.array([[0.0, 0], [6, 6], [12, 12]])[order]
    ours, theirs = (
        kind(3, 5, 40, start.copy(), 1).fit(X.copy()) for kind in (KMeansConstrained, Theirs)
    )
    np.testing.assert_array_equal(ours.labels_, theirs.labels_)


@pytest.mark.parametrize(
    ("arguments", "data"),
    [
        ({"size_min": 21}, X),
        ({"size_max": 19}, X),
        ({"size_max": 61}, X),
        ({"size_min": 20, "size_max": 10}, X),
        ({"size_min": -1}, X),
        ({"n_init": 0}, X),
        ({"max_iter": 0}, X),
        ({"init": "best"}, X),
        ({"init": np.zeros((2, 2)), "n_init": 1}, X),
        ({}, X[:2]),
        ({}, X * np.nan),
        ({}, sparse.csr_matrix(X)),
    ],
)
def test_the_same_mistakes_raise_the_same_errors(arguments, data):
    with pytest.raises((ValueError, NotImplementedError)) as theirs:
        Theirs(3, **arguments).fit(data.copy())
    with pytest.raises(theirs.type):
        KMeansConstrained(3, **arguments).fit(data)


def test_predicting_too_early_or_too_few_is_an_error(fitted):
    for kind, model in zip((KMeansConstrained, Theirs), fitted, strict=True):
        with pytest.raises(ValueError, match="not fitted"):
            kind().predict(X)
        with pytest.raises(ValueError, match="size_min"):
            model.predict(X[:5])


def test_it_has_the_attributes_of_the_original():
    ours = KMeansConstrained()
    assert {name: getattr(ours, name) for name in vars(Theirs())} == vars(Theirs())
