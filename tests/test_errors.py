import pickle

import pytest

from ncc_jax import InfeasibleError, InputError, Instance, solve
from ncc_jax.cli.messages import explain
from ncc_jax.errors import arg


def test_an_error_knows_its_arguments_and_its_point_even_after_pickling():
    with pytest.raises(InfeasibleError) as caught:
        solve(Instance([[0], [1]], [5, 106], capacity=30))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.arguments, error.point) == (("capacity",), 1)
    assert str(error).startswith("Point 1 weighs 106, more than the capacity of 30. Raise capacity")
    assert "more than the capacity of 30. Raise --capacity" in explain(error)


def test_words_that_only_look_like_arguments_stay_as_they_are():
    text = "Raise capacity in k=3/min_load.csv, at point 3"
    error = InputError(f"{text}: pass {arg('x', 'k=3')} or {arg('points')}.")
    assert explain(error) == f"{text}: pass --x k=3 or points."
    assert error.point is None
