import numpy as np
import pytest

from ncc_jax import Instance
from ncc_jax.model import reach
from tests.oracles import lengths


@pytest.mark.parametrize("n", [50, 1500])
@pytest.mark.parametrize("form", ["plane", "globe", "table"])
def test_the_pairs_are_those_within_each_limit(form, n):
    rng = np.random.default_rng(0)
    points, rows = rng.uniform(-80, 80, (n, 2)), rng.permutation(n)[5:]
    instance = {
        "plane": lambda: Instance(points, k=1),
        "globe": lambda: Instance.from_latlon(*points.T, k=1),
        "table": lambda: Instance.from_distances(rng.random((n, n)) * (1 - np.eye(n)), k=1),
    }[form]()
    apart = np.column_stack([lengths(instance, rows, center) for center in instance.points])
    limits = apart.max() * rng.uniform(0, 0.1, len(rows))
    table = reach.within(instance, rows, instance.points, limits)
    pairs = np.nonzero(apart <= limits[:, None])
    np.testing.assert_array_equal((reach.owners(table), table.indices), pairs)
    np.testing.assert_allclose(table.data, apart[pairs], atol=1e-7)
