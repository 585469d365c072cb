"""Arguments as other libraries hand them over."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from ncc_jax import InputError, Instance, RoutingInstance, solve, solve_routes

FRAME = pd.DataFrame({"x": [0, 1, 2], "y": [5, 6, 7]}, index=["c", "a", "b"])
SORTED = pd.Series([1, 2, 3], index=["a", "b", "c"])
pytestmark = pytest.mark.filterwarnings("error::ncc_jax.errors.Note")


def test_a_series_follows_the_points_by_label():
    matrix = pd.DataFrame(1 - np.eye(3), FRAME.index, FRAME.index)
    for instance in (
        Instance(FRAME, SORTED, k=1),
        Instance.from_latlon(FRAME.x, FRAME.y.sort_index(), SORTED, k=1),
        Instance.from_distances(matrix, SORTED, k=1),
        Instance.from_site_costs(matrix, SORTED),
        RoutingInstance([0, 0], FRAME, SORTED, capacity=9),
        RoutingInstance.from_latlon([0, 0], FRAME.x, FRAME.y, SORTED, capacity=9),
    ):
        assert instance.weights.tolist() == [3, 1, 2]
        assert instance.geometry == "matrix" or instance.points.tolist() == FRAME.values.tolist()


def test_columns_and_sites_follow_their_labels_too():
    instance = Instance(FRAME, sites=FRAME[["y", "x"]], capacity=SORTED, cost_weights=SORTED)
    assert instance.sites.tolist() == instance.points.tolist()
    assert instance.capacity.tolist() == instance.cost_weights.tolist() == [3, 1, 2]
    matrix = pd.DataFrame([[0, 1, 2], [3, 0, 4], [5, 6, 0]], FRAME.index, FRAME.index)
    assert (
        Instance.from_distances(matrix[["b", "c", "a"]], k=1).distances.tolist()
        == matrix.values.tolist()
    )


@pytest.mark.parametrize("index", [None, ["p", "q", "r"], ["a", "a", "b"]])
def test_labels_that_settle_nothing_leave_the_order_with_a_warning(index):
    with pytest.warns(UserWarning, match="weights is matched to the points by position"):
        assert Instance(FRAME, pd.Series([1, 2, 3], index), k=1).weights.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("share", "kind"), [(0.1, np.float32), (1 / 3, np.float32), (0.2, np.float16)]
)
def test_narrow_floats_fit_as_wide_ones_do(share, kind):
    points = np.random.default_rng(0).random((n := round(4 / share), 2))
    weights = np.full(n, share, kind)
    assert solve(Instance(points, weights, capacity=1)).k == 4
    assert (
        solve_routes(RoutingInstance([0, 0], points, weights, capacity=1), method="sweep").vehicles
        == 4
    )


@pytest.mark.parametrize("n", [50, 5000])
def test_computed_floats_are_taken_as_they_are(n):
    weights = np.random.default_rng(0).random(n, np.float32)
    assert Instance(np.ones((n, 1)), weights, k=1).weights.tolist() == weights.tolist()


def test_vectors_in_a_series_and_tensors_are_points():
    class Tensor:
        dtype = "float32"

        def __array__(self, *_, **__):
            raise RuntimeError("It requires a gradient.")

        def detach(self):
            return self

        def cpu(self):
            return FRAME.values

    for points in (pd.Series(list(FRAME.values)), Tensor()):
        assert Instance(points, k=1).points.tolist() == FRAME.values.tolist()


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (sparse.eye(3, format="csr"), r"sparse matrix.*\.toarray\(\)"),
        (pd.DataFrame({"x": pd.array([1, None], "Int64"), "y": [1.0, 2]}), r"NaN \(point 1\)"),
        (pd.Series([[1, 2], [1, 2, 3]]), "row 1 has shape"),
        (np.ones((2, 5000)), "PCA"),
    ],
)
def test_a_refusal_says_what_to_change(points, cause):
    with pytest.raises(InputError, match=cause):
        Instance(points, k=1)


def test_long_embeddings_are_solved():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2, 3072)).repeat(6, axis=0) + 0.1 * rng.normal(size=(12, 3072))
    assert len(set(solve(Instance(points, k=2)).labels[:6])) == 1


def test_rounding_noise_in_a_matrix_is_zero():
    assert Instance.from_distances([[-2e-16, 1], [1, -1e-7]], k=1).distances.tolist() == [
        [0, 1],
        [1, 0],
    ]
    with pytest.raises(InputError, match="non-negative"):
        Instance.from_distances([[0, -0.01], [1e308, 0]], k=1)


@pytest.mark.parametrize(
    "huge", [np.finfo(float).max, float(np.finfo(np.float32).max), 1e12, 999_999]
)
def test_a_huge_value_for_no_route_blurs_nothing(huge):
    places = np.array([0, 1, 2, 50, 51, 52, 100, 101, 102])
    matrix = np.abs(places[:, None] - places).astype(float)
    matrix[0, 8] = matrix[8, 0] = huge
    assert solve(Instance.from_distances(matrix, k=3, capacity=3)).cost == 6


def test_an_infinite_capacity_is_no_limit_and_a_minimum_alone_fills_clusters():
    points = np.r_[np.arange(7), 50, 51, 52][:, None] * (1, 0)
    for method in ("ncc", "capkmeans", "topk-nn"):
        assert solve(Instance(points, k=2, capacity=np.inf), method=method).k == 2
    assert sorted(solve(Instance(points, k=2, capacity=np.inf)).loads) == [3, 7]
    assert sorted(solve(Instance(points, min_load=3)).loads) == [3, 3, 4]
    assert solve(Instance(points[:5], [9, 2, 2, 2, 1], min_load=3)).k == 3
