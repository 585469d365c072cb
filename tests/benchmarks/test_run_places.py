import numpy as np
import pytest

from ncc_jax import Instance, solve
from tests.launchers import run

pytestmark = pytest.mark.slow


def test_a_gap_is_to_the_reference_or_to_our_own_best_where_that_is_lower(tmp_path):
    rows = np.random.default_rng(0).integers(1, 50, (60, 3))
    np.savetxt(tmp_path / "made_up.csv", rows, "%d", ",", header="lat,lon,weight", comments="")
    cost = solve(Instance(rows[:, 1::-1], k=3, capacity=22)).cost
    cases = [f"made_up.csv,60,0,3,22,{reference}" for reference in (cost / 1.1, cost * 2)]
    (tmp_path / "cases.csv").write_text(
        "\n".join(["file,rows,weighted,k,capacity,reference", *cases])
    )
    flags = {"parts": "places", "seeds": 1, "long": 0, "peer": False, "plots": tmp_path}
    printed = run("benchmarks/run_places.py", data=tmp_path, **flags).stdout
    gaps = [line.split(" | ")[1] for line in printed.splitlines() if "%" in line]
    assert gaps == ["10.00%", "0.00%", "5.00%"]
    assert (tmp_path / "case1.png").exists()
