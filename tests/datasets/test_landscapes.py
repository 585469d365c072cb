import numpy as np
from scipy.spatial import KDTree

from ncc_jax.datasets import landscapes


def test_the_density_of_towns_spans_four_orders_of_magnitude():
    points = landscapes.towns(np.random.default_rng(0), 5000)
    areas = KDTree(points).query(points, [10])[0] ** 2
    assert np.quantile(areas, 0.99) > 1e4 * np.quantile(areas, 0.01)


def test_islands_and_outliers_lie_off_the_mainland():
    for draw, most in ((landscapes.islands, 400), (landscapes.outliers, 3)):
        points = draw(np.random.default_rng(1), 2000)
        assert 1 <= (np.linalg.norm(points - 0.5, axis=1) > 0.85).sum() <= most
