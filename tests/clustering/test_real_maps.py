"""Remote or dense groups under a tight capacity: each area must get the right number of centers."""

import csv

import numpy as np
import pytest
from peers import best_matching

from ncc_jax import solve
from ncc_jax.clustering import pipeline, refinement
from ncc_jax.clustering.feasibility import packing
from ncc_jax.datasets import landscapes
from tests.oracles import Instance, assert_solves

pytestmark = pytest.mark.slow

OPTIONS = {
    "sizes": lambda w: {},
    "weights": lambda w: {"weights": w},
    "cost weights": lambda w: {"weights": w, "cost_weights": w},
    "minimum loads": lambda w: {"min_load": 2},
    "medians": lambda w: {"objective": "median"},
}


def mainland_and_island(rng):
    """An island center leaves the 29 others all but full, so load must cross the whole map."""
    return np.vstack([rng.random((2995, 2)) * [3, 1], rng.normal([-25, 0], 0.05, (5, 2))])


@pytest.mark.parametrize("kind", [*OPTIONS, "globe", "matrix"])
def test_a_far_island_gets_its_own_center(kind):
    rng = np.random.default_rng(0)
    points, options = mainland_and_island(rng), {"k": 30, "slack": 0.04}
    if kind == "globe":
        instance = Instance.from_latlon(*points.T, **options)
    elif kind == "matrix":
        instance = Instance.from_distances(
            np.linalg.norm(points[:, None] - points, axis=-1), **options
        )
    else:
        instance = Instance(points, **options, **OPTIONS[kind](rng.integers(1, 9, 3000)))
    solution = solve(instance)
    assert_solves(instance, solution)
    assert np.flatnonzero(solution.labels == solution.labels[-1]).tolist() == list(
        range(2995, 3000)
    )


@pytest.mark.parametrize("landscape", landscapes.LANDSCAPES)
def test_seeds_agree_with_one_another_and_beat_the_construction(landscape):
    rng = np.random.default_rng(1)
    instance = Instance(landscapes.LANDSCAPES[landscape](rng, 2500), k=32, slack=0.06)
    costs = [solve(instance, seed=seed).cost for seed in range(5)]
    assert max(costs) < 1.015 * min(costs)
    assert max(costs) < solve(instance, refine=False, scorer="priced").cost


def test_the_real_places_are_solved_near_their_references(shared_data):
    gaps = []
    for case in csv.DictReader((shared_data / "places/cases.csv").read_text().splitlines()):
        if int(case["rows"]) < 4000:
            rows = np.loadtxt(shared_data / "places" / case["file"], delimiter=",", skiprows=1)
            rows = rows[: int(case["rows"])]
            weights = rows[:, 2] if int(case["weighted"]) else None
            instance = Instance(
                rows[:, 1::-1], weights, k=int(case["k"]), capacity=float(case["capacity"])
            )
            gaps.append(solve(instance).cost / float(case["reference"]) - 1)
    assert len(gaps) == 5
    assert np.mean(gaps) < 0.006 and max(gaps) < 0.02


def test_a_stalled_repair_keeps_the_placing(monkeypatch):
    rng = np.random.default_rng(2)
    instance = Instance(
        landscapes.towns(rng, 1500), landscapes.populations(rng, 1500, 20), k=20, slack=0.03
    )
    usual, starts, pack = solve(instance), [], packing.pack

    def noted(*arguments):
        starts.append(pack(*arguments))
        return starts[-1]

    monkeypatch.setattr(pipeline, "repair", lambda *_: None)
    monkeypatch.setattr(refinement, "refine", lambda *_: [])
    monkeypatch.setattr(packing, "pack", noted)
    stalled = solve(instance)
    assert_solves(instance, stalled)
    assert starts
    assert (
        stalled.cost < 2 * usual.cost
    )  # A packing that ignores distance costs twenty times as much.


@pytest.mark.parametrize("d", [2, 32])
def test_pairs_are_within_a_percent_of_the_exact_matching(d):
    points = np.random.default_rng(d).standard_normal((120, d))
    assert 1 - 1e-4 <= solve(Instance(points, capacity=2)).cost / best_matching(points) <= 1.01


def test_small_clusters_of_unequal_weights_keep_all_limits():
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 6, 150)
    options = {
        "capacity": 11,
        "min_load": 6,
        "cost_weights": weights,
        "fixed_centers": rng.random((5, 2)),
    }
    instance = Instance(rng.random((150, 2)), weights, k=50, **options)
    assert_solves(instance, solve(instance))
