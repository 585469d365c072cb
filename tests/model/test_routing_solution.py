import numpy as np
import pytest

from ncc_jax import InputError, RoutingInstance
from ncc_jax.model.check import check_routes

STOPS = RoutingInstance([0, 0], [[3, 0], [3, 4], [0, -2]], [2, 2, 4], capacity=4)


def test_feasible_routes_are_measured():
    solution = check_routes(STOPS, [[2], [], [1, 0]])
    assert solution.routes == [[2], [1, 0]]
    assert solution.lengths.tolist() == [4, 12]
    assert solution.loads.tolist() == [4, 4]
    assert solution.labels.tolist() == [1, 1, 0]
    assert "3 stops on 2 routes, length 16" in repr(solution)


@pytest.mark.parametrize(
    "routes",
    [[], [[0, 1]], [[0, 1], [2], [0]], [[0, 0], [2]], [[0], [1, 2]], [[0, 1], [-1]], [[0, 1], [3]]],
)
def test_a_missed_or_repeated_stop_and_an_overload_are_rejected(routes):
    assert check_routes(STOPS, routes) is None


@pytest.mark.parametrize(
    ("rounding", "leg"), [("none", 2.5), ("nearest", 3), ("up", 3), ("down", 2)]
)
def test_each_leg_is_rounded_by_the_instances_rule(rounding, leg):
    instance = RoutingInstance([0, 0], [[2.5, 0]], capacity=1, rounding=rounding)
    assert check_routes(instance, [[0]]).length == 2 * leg


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depot": [[0, 0, 0], [1, 1, 1]]}, "a row of them for each depot"),
        ({"depot": [0, np.nan]}, "depot"),
        ({"depot": [0]}, "depot must be 2 coordinates"),
        ({"points": [[1, 2, 3]]}, "2 coordinates a stop"),
        ({"weights": [-1]}, "weights"),
        ({"capacity": [3, 4]}, "mixed fleet"),
        ({"capacity": None}, "Give capacity"),
        ({"vehicles": 0}, "vehicles"),
        ({"rounding": "even"}, "rounding"),
    ],
)
def test_a_malformed_instance_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        RoutingInstance(**{"depot": [0, 0], "points": [[1, 1]], "capacity": 3} | change)
