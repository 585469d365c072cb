import numpy as np
import pytest

from ncc_jax import InputError, Instance
from ncc_jax.datasets import maps


def test_drawn_problems_vary_and_have_room_for_their_points():
    drawn = [maps.generate(np.random.default_rng(seed)) for seed in range(60)]
    for one in drawn:
        assert one.weights.max() <= one.capacity
        assert 1.02 * one.weights.sum() <= one.k * one.capacity
        assert one.n >= 8 * one.k
    assert {one.objective for one in drawn} == {"inertia", "median"}
    assert {np.ptp(one.weights) > 0 for one in drawn} == {True, False}


def test_a_sample_is_a_turned_part_of_the_map():
    line = Instance(np.column_stack([np.arange(500), np.zeros(500)]), k=1)
    points = maps.sample(np.random.default_rng(0), line, 40).points
    along = np.linalg.norm(points, axis=1)
    assert along == pytest.approx(np.rint(along))
    assert len(set(np.rint(along))) == 40
    assert np.ptp(points[:, 1]) > 1


def test_only_maps_are_sampled():
    with pytest.raises(InputError, match="two coordinates"):
        maps.sample(np.random.default_rng(0), Instance(np.eye(3), k=1))
