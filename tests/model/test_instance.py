import dataclasses

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from ncc_jax import InputError, Instance

POINTS = [[0, 0], [1, 0], [2, 5]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": [[0, 0], [np.nan, 1]]}, r"points\[1, 0\] is NaN"),
        ({"points": [[0, 0], [1, np.inf]]}, r"points\[1, 1\] is inf"),
        ({"points": np.zeros((2, 2, 2))}, "3-D"),
        ({"points": [0, 1, 2]}, "reshape"),
        ({"points": np.zeros((0, 2))}, "empty"),
        ({"points": [[0, 0], [1]]}, "rows of one length"),
        ({"points": [["a", "b"]]}, "real numbers"),
        ({"points": np.broadcast_to(0.0, (10**8, 2))}, "the limit is 5,000,000"),
        ({"points": np.broadcast_to(0.0, (3, 10**6))}, "Too many dimensions"),
        ({"weights": [1, -2, -3]}, r"weights\[1\] is -2"),
        ({"weights": [1, 2]}, "weights must have length 3"),
        ({"weights": [1, None, 2]}, r"weights\[1\] is NaN"),
        ({"k": 4}, "only 3 points"),
        ({"k": 0}, "k must be a whole number"),
        ({"k": 1.5}, "k must be a whole number"),
        ({"k": None}, "capacity, k or both"),
        ({"capacity": 0}, "capacity must be positive"),
        ({"capacity": [2, 2, 2]}, "capacity has 3 entries"),
        ({"capacity": 2, "min_load": 3}, "min_load 3 is above capacity 2"),
        ({"slack": -0.1}, "slack"),
        ({"objective": "mean"}, "objective must be one of"),
        ({"cost_weights": [0, 0, 0]}, "all zero"),
        ({"fixed_centers": POINTS}, "more than k"),
        ({"fixed_centers": [[1, 2, 3]]}, "3 coordinates"),
    ],
)
def test_malformed_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Instance(**{"points": POINTS, "k": 2} | arguments)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        ([[0, np.nan], [1, 0]], {}, r"matrix\[0, 1\] is NaN"),
        ([[0, -1], [1, 0]], {}, "non-negative"),
        ([[0, 1, 2], [1, 0, 2]], {}, "square"),
        (np.broadcast_to(0.0, (10**5, 10**5)), {}, "the limit is 20,000"),
        (1 - np.eye(2), {"objective": "inertia"}, "no meaning with Instance.from_distances"),
        (1 - np.eye(2), {"fixed_centers": [[0.5, 0.5]]}, "no meaning with Instance.from_distances"),
        (1 - np.eye(2), {"fixed_centers": [2]}, "indices below 2"),
    ],
)
def test_a_malformed_matrix_is_named(matrix, options, message):
    with pytest.raises(InputError, match=message):
        Instance.from_distances(matrix, k=1, **options)


def test_a_latitude_off_the_globe_suggests_a_swap():
    with pytest.raises(InputError, match="swapped"):
        Instance.from_latlon([121.4], [31.2], k=1)


def test_a_matrix_passed_as_points_gets_a_warning():
    with pytest.warns(UserWarning, match="from_distances"):
        Instance(1 - np.eye(4), k=2)


@pytest.mark.parametrize("convert", [np.array, jnp.array, pd.DataFrame])
def test_arrays_of_any_library_are_taken(convert):
    instance = Instance(convert(POINTS), pd.Series([1, 2, 3], index=[9, 8, 7]), k=np.int64(2))
    assert (instance.points.tolist(), instance.weights.tolist()) == (POINTS, [1, 2, 3])


def test_an_instance_cannot_be_changed_even_through_its_source():
    source = np.array(POINTS, float)
    instance = Instance(source, k=2)
    source[0] = 9
    assert instance.points.tolist() == POINTS
    with pytest.raises(dataclasses.FrozenInstanceError):
        instance.k = 3
    with pytest.raises(ValueError, match="read-only"):
        instance.points[0] = 9


@pytest.mark.parametrize(("weights", "capacity"), [([4, 3, 3], 5.5), ([9, 1, 0], 9), (None, 2)])
def test_the_default_capacity_has_slack_and_holds_whole_points(weights, capacity):
    assert Instance(POINTS, weights, k=2).capacity == pytest.approx(capacity)
