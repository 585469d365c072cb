import os
import subprocess
import sys

import numpy as np
import pytest

from ncc_jax import InfeasibleError, Instance, solve_many

ON_THREE_DEVICES = """
import jax, numpy as np
from ncc_jax import Instance
from ncc_jax import solve
from ncc_jax import solve_many

assert jax.device_count() == 3
rng = np.random.default_rng(0)
sizes = [40, 300, 90, 200, 280, 33, 150]
instances = [Instance(rng.random((n, 2)), rng.integers(1, 9, n), k=2 + n % 7) for n in sizes]
options = {"scorer": "distance", "refine": False, "seed": 3}
for instance, solution in zip(instances, solve_many(iter(instances), **options), strict=True):
    np.testing.assert_array_equal(solution.labels, solve(instance, **options).labels)
"""


def test_a_batch_of_mixed_sizes_on_several_devices_keeps_its_order_and_its_answers():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    subprocess.run([sys.executable, "-c", ON_THREE_DEVICES], env=environment, check=True)


def test_a_batch_is_refined_by_default():
    rng = np.random.default_rng(0)
    instances = [Instance(rng.random((n, 2)), rng.lognormal(size=n), k=8) for n in (150, 220)]
    for refined, plain in zip(
        solve_many(instances), solve_many(instances, refine=False), strict=True
    ):
        assert refined.cost < plain.cost


def test_an_empty_batch_is_empty():
    assert solve_many([]) == []


def test_an_error_names_its_instance():
    instances = [Instance([[0]], k=1), Instance([[0]], [5], capacity=1)]
    with pytest.raises(InfeasibleError, match=r"instances\[1\]: Point 0"):
        solve_many(instances)
