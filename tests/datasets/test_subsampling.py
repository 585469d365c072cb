import numpy as np
import pytest

from ncc_jax import InputError, Instance, solve
from ncc_jax.datasets import subsampling


def stations(n):
    rng = np.random.default_rng(0)
    return np.column_stack([9 + 0.4 * rng.random(n), 45 + 0.2 * rng.random(n), rng.pareto(2, n)])


def test_a_city_is_scaled_as_in_the_paper():
    whole = subsampling.telecom_instance(np.array([[9, 45, 1], [9.4, 45.1, 3], [9.2, 45, 7]]), 2)
    np.testing.assert_allclose(whole.points, [[0, 0], [1, 0.25], [0.5, 0]])
    np.testing.assert_allclose(whole.weights, np.array([1, 3, 7]) / (1.1 * 11 / 2))


@pytest.mark.parametrize("seed", range(3))
def test_a_box_sample_follows_the_papers_recipe(seed):
    whole = subsampling.telecom_instance(stations(2000), 25)
    sample = subsampling.box_sample(np.random.default_rng(seed), whole, (2.0, 5.0))
    rows = (sample.points[:, None] == whole.points).all(axis=-1).argmax(axis=1)
    assert len(set(rows)) == 200
    assert (np.ptp(sample.points, axis=0) <= np.median(whole.points, axis=0)).all()
    factor = np.median(sample.weights / whole.weights[rows])
    assert 2 <= factor < 5
    np.testing.assert_allclose(sample.weights, np.minimum(factor * whole.weights[rows], 0.2))
    fewest = solve(Instance(sample.points, sample.weights, capacity=1), method="random", starts=3)
    assert sample.k == fewest.k


def test_too_few_stations_for_a_box_are_refused():
    whole = subsampling.telecom_instance(stations(300), 25)
    with pytest.raises(InputError, match="300 stations are too few"):
        subsampling.box_sample(np.random.default_rng(0), whole, (2.0, 5.0))


def test_a_region_keeps_the_geometry_and_the_spare_capacity():
    east, north, weights = stations(1000).T
    whole = Instance.from_latlon(north, east, weights + 5, k=40, slack=0.3, cost_weights=east)
    sample = subsampling.region_sample(np.random.default_rng(0), whole, 100)
    assert (sample.n, sample.geometry) == (100, "globe")
    assert sample.k * sample.capacity == pytest.approx(1.3 * sample.weights.sum())
    np.testing.assert_equal(sample.cost_weights, sample.points[:, 1])


@pytest.mark.parametrize(
    ("n", "options", "message"),
    [(50, {}, "need more than the 50"), (20, {"min_load": 2}, "min_load cannot be sub-sampled")],
)
def test_a_region_that_has_no_meaning_is_refused(n, options, message):
    whole = Instance(stations(50)[:, :2], k=4, **options)
    with pytest.raises(InputError, match=message):
        subsampling.region_sample(np.random.default_rng(0), whole, n)
