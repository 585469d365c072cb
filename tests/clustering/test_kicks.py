"""The kicks of the search for territories, alone and in a solve."""

import numpy as np
import pytest

from ncc_jax import evaluate, solve
from ncc_jax.clustering.territories.annealing import Annealer
from ncc_jax.clustering.territories.kicks import kicked
from ncc_jax.runtime.programs import core_settings
from tests.clustering.test_territories import grid
from tests.oracles import Instance, assert_keeps_all, is_connected

CELLS, EDGES = grid(8, 8)
STRIPES = (CELLS[:, 0] // 2).astype(int)


@pytest.mark.parametrize(
    ("options", "staying", "counts"),
    [
        ({"k": 4, "capacity": [20, 30, 40, 50]}, [], {4}),
        ({"k": 4, "fixed_centers": [[0, 0], [2, 7]], "objective": "median"}, [0, 1], {4}),
        ({"k": 4, "sites": CELLS[::9], "required_sites": [0]}, [0], {4}),
        ({"sites": CELLS[::9], "opening_costs": np.ones(8)}, [], {3, 4, 5}),
    ],
    ids=["unlike limits", "fixed", "sites", "any number"],
)
def test_a_kick_leaves_connected_clusters_in_an_allowed_number(options, staying, counts):
    instance = Instance(CELLS, adjacency=EDGES, smoothing=0.5, **options)
    with core_settings():
        problem, rules, state = Annealer(instance, 8 if "sites" in options else 4).whole(STRIPES)
    rng, seen, changes = np.random.default_rng(0), set(), 0
    for _ in range(150):
        labels = kicked(problem, rules, state, rng)[:64]
        assert all(is_connected(EDGES, np.flatnonzero(labels == one)) for one in set(labels))
        assert set(staying) <= set(labels)
        seen.add(len(set(labels)))
        changes += (labels != STRIPES).any()
    assert seen == counts and changes > 100


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_limits_cross_the_map_to_the_regions_that_they_fit(seed):
    cells, edges = grid(78, 4)
    widths = np.random.default_rng(seed).permutation(12) + 1
    regions = np.arange(12).repeat(widths)[cells[:, 0].astype(int)]
    instance = Instance(
        cells,
        k=12,
        capacity=4 * np.arange(1, 13) + 1,
        adjacency=edges,
        regions=regions,
        split_penalty=100,
    )
    assert_keeps_all(instance, solution := solve(instance))
    assert evaluate(instance, solution).totals["splits"] == 0
