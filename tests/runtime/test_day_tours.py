import itertools

import numpy as np
import pytest

from ncc_jax.runtime import day_tours


def shortest(stops):
    orders = np.array(list(itertools.permutations(range(len(stops)))), int)
    paths = np.pad(stops[orders], ((0, 0), (1, 1), (0, 0)))
    return np.linalg.norm(np.diff(paths, axis=1), axis=2).sum(axis=1).min()


def test_short_tours_are_about_the_shortest_and_never_shorter():
    rng = np.random.default_rng(0)
    sizes = rng.integers(0, 8, 150)
    stops = rng.random((sizes.sum(), 2)) + rng.choice([-0.5, 3], 150).repeat(sizes)[:, None]
    best = np.array([shortest(one) for one in np.split(stops, sizes.cumsum()[:-1])])
    found = day_tours.lengths(stops, sizes)
    assert (found >= best - 1e-9).all()
    assert found.sum() <= 1.001 * best.sum()


def test_stops_on_a_circle_through_the_depot_are_driven_round_it():
    angles = np.append(0, np.sort(np.random.default_rng(1).uniform(0, 2 * np.pi, 400)))
    ring = np.column_stack([np.cos(angles) - 1, np.sin(angles)])
    stops = np.random.default_rng(2).permutation(ring[1:])
    round_it = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).sum()
    assert day_tours.lengths(stops, np.array([400])) == pytest.approx(round_it)


def test_stops_may_share_a_place_with_each_other_and_the_depot():
    stops = np.repeat([[0.0, 0], [3, 4], [0, 0]], [20, 30, 5], axis=0)
    assert day_tours.lengths(stops, np.array([20, 35])) == pytest.approx([0, 10])
