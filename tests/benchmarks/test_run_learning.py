import numpy as np
import pytest
import run_learning

from ncc_jax import Instance, solve
from tests.launchers import run

pytestmark = pytest.mark.slow


def test_a_gap_is_a_geometric_mean_and_is_set_against_the_controls():
    logs, control = np.log([[1.0, 1.0], [1.21, 1.21]]), np.log(np.full((2, 2), 1.4))
    cells = run_learning.cells(logs, control, np.array([False, True]))
    assert cells == ["10.00% ± 0.00", "0.25", "0.00%", "21.00%"]


def test_each_table_is_set_against_its_own_first_row():
    tables = {"One": {"a": {}, "b": {}}, "Two": {"c": {}, "d": {}}}
    logs = np.log([[1.1] * 2, [1.2] * 2, [1.04] * 2, [1.02] * 2])
    maps = {"town": Instance([[0, 0], [1, 1]], k=1)}
    one, two, by_map = run_learning.report(maps, tables, np.array([[logs, np.ones((4, 2))]]))
    assert "| b | 20.00% ± 0.00 | 2.00 |" in one
    assert "| d | 2.00% ± 0.00 | 0.50 |" in two
    assert "| town | 10.00% | 20.00% | 4.00% | 2.00% |" in by_map


def test_known_centers_are_where_the_construction_starts():
    rng = np.random.default_rng(0)
    instance = Instance(rng.random((200, 2)), k=12, capacity=200)
    best = solve(instance)
    options = {"scorer": "priced", "refine": False, "starts": 1}
    known, drawn = (run_learning.solved(instance, best, one, **options) for one in (True, False))
    assert known.cost == pytest.approx(best.cost, rel=0.01)
    assert drawn.cost > 1.01 * best.cost


def test_a_folder_without_the_maps_is_refused(tmp_path):
    assert "none of the maps" in run("benchmarks/run_learning.py", 2, data=tmp_path).stderr
