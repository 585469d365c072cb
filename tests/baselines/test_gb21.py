import numpy as np
import pytest

from ncc_jax import solve
from ncc_jax.baselines.gb21 import Gb21Settings, gb21
from ncc_jax.io.reading.pmedian import read_pmedian
from ncc_jax.runtime.clock import Clock
from tests.oracles import Instance, assert_solves, brute_force


def test_the_local_phase_moves_a_median_that_the_global_phase_cannot():
    points = np.array([[0], [1], [2], [50], [51], [52], [99], [100], [101]])
    instance = Instance(points, capacity=6, k=3, objective="median")
    best, steps = gb21(instance, [instance.points[[0, 2, 5]]], Gb21Settings(), Clock())
    assert min(solution.cost for _, solution in steps) > 100
    assert best.cost == brute_force(instance) == 6


def test_the_reach_doubles_until_the_points_fit():
    points = np.arange(8.0)[:, None]
    instance = Instance(points, capacity=2, k=4, fixed_centers=[[0], [20], [40], [60]])
    best, _ = gb21(instance, [instance.fixed_centers], Gb21Settings(reach=1), Clock())
    assert_solves(instance, best)
    assert best.labels.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]


def test_it_finds_a_known_optimum_of_the_or_library(shared_data):
    instance = read_pmedian(shared_data / "pmedian" / "cpmp05.txt", "euclidean_floor")
    assert solve(instance, method="gb21").cost == pytest.approx(664)
