"""The kernels see the legs that the instance has, however the table is stored."""

import numpy as np
import pytest

from ncc_jax import RoutingInstance
from ncc_jax.routing.problem import RoutingProblem, slots


@pytest.mark.parametrize("n", [40, 1600], ids=["as given", "reordered"])
def test_the_kernels_table_holds_each_leg(n):
    rng = np.random.default_rng(n)
    matrix = rng.integers(1, 1000, (n + 1, n + 1)) * (1 - np.eye(n + 1))
    problem, size = (
        RoutingProblem(RoutingInstance.from_distances(matrix, capacity=10)),
        slots(n + 5),
    )
    visits = np.append(rng.permutation(n), [n] * 5)
    origins, targets = rng.integers(n + 5, size=(2, 5000))

    for space, nodes in (
        (problem.kernel_legs(size), np.arange(n + 5).clip(max=n)),
        (problem.kernel_legs(size, visits), visits),
    ):
        rows = (nodes + 1) % (n + 1)  # The matrix has the depot first.
        unit = problem.legs(0, 1) / matrix[1, 2]
        expected = unit * matrix[rows[origins], rows[targets]]
        np.testing.assert_array_equal(space.length(origins, targets), expected)
