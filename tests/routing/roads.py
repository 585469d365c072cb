"""Made-up road matrices."""

import numpy as np

from ncc_jax import RoutingInstance


def one_way_town(seed, n, forbidden=0.0, **options):
    """Returns whole, asymmetric legs that break the triangle inequality. Some may be forbidden."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 50, (n + 1, 2))
    matrix = np.abs(places[:, None] - places).sum(axis=2)
    matrix = (matrix * rng.uniform(0.5, 2, matrix.shape)).round()
    matrix[rng.random(matrix.shape) < forbidden] = np.inf
    options = {"capacity": 20, "service_times": rng.integers(0, 9, n)} | options
    return RoutingInstance.from_distances(matrix, rng.integers(1, 10, n), **options)
