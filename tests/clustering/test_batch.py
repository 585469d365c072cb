import os
import subprocess
import sys

import numpy as np
import pytest

from ncc_jax import InfeasibleError, InputError, Instance, solve, solve_many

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


@pytest.mark.parametrize("options", [{}, {"refine": False, "scorer": "distance"}])
def test_errors_can_be_returned_in_their_places(options):
    good = Instance(np.random.default_rng(0).random((40, 2)), k=3)
    too_heavy = Instance([[0]], [5], capacity=1)
    no_packing = Instance([[0], [1], [2], [3], [4]], [4, 4, 4, 3, 3], k=2, capacity=9)
    found = solve_many([too_heavy, good, no_packing, "text", good], on_error="return", **options)
    assert [type(one) for one in found[:4:2]] == [InfeasibleError] * 2
    assert isinstance(found[3], InputError) and found[0].point == 0
    assert [str(found[i])[:13] for i in (0, 2, 3)] == [f"instances[{i}]:" for i in (0, 2, 3)]
    for solution in found[1::3]:
        np.testing.assert_array_equal(solution.labels, solve(good, **options).labels)


def test_an_argument_that_is_wrong_for_all_is_raised():
    with pytest.raises(InputError, match="on_error must be one of raise, return"):
        solve_many([], on_error="skip")
    with pytest.raises(InputError, match="time_limit"):
        solve_many([Instance([[0]], k=1)], on_error="return", time_limit=-1)
    with pytest.raises(InputError, match="missing"):
        solve_many([Instance([[0]], k=1)], on_error="return", time_limit=1, scorer="missing.npz")
