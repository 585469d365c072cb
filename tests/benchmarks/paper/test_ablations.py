import numpy as np
from paper import ablations
from paper.tables import Protocol
from paper.trials import Runner

from ncc_jax import solve
from ncc_jax.clustering.options import Options
from ncc_jax.datasets import generators


def test_no_two_rows_solve_in_the_same_way():
    options = {Options(**{"refine": False} | change) for change in ablations.CHANGES.values()}
    assert len(options) == len(ablations.CHANGES)


def test_the_columns_go_from_the_papers_size_to_beyond_the_training_sizes():
    sets = ablations.instance_sets(20, {}).values()
    assert [[one.n for one in some] for some in sets] == [
        [200] * 20,
        [200] * 20,
        [2000] * 10,
        [8000] * 10,
    ]


def test_a_cell_is_the_gap_to_the_best_in_its_column(monkeypatch, tmp_path):
    changes = {f"alpha: {alpha}": {"alpha": alpha} for alpha in (0.0, 0.5)}
    monkeypatch.setattr(ablations, "CHANGES", changes)
    instances = generators.mixtures(2)
    protocol = Protocol(seeds=1, scorer="distance")
    table = ablations.ablations(Runner(tmp_path, workers=1), protocol, {"Two": instances})
    costs = np.array(
        [
            [solve(one, refine=False, scorer="distance", **change).cost for one in instances]
            for change in changes.values()
        ]
    )
    for name, gaps in zip(changes, 100 * (costs / costs.min(axis=0) - 1), strict=True):
        assert f"| {name} | {gaps.mean():.2f}% ± {np.ptp(gaps) / 2:.2f}, " in table
