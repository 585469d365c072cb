import numpy as np
import pytest

from ncc_jax import solve
from ncc_jax.datasets import generators, telecom
from tests.launchers import command, run, running, wait_until

pytestmark = pytest.mark.slow

TABLES = "benchmarks/run_tables.py"


def cells(path):
    """Returns a saved table's cells by method and column."""
    lines = [line for line in path.read_text().splitlines() if line.startswith("|")]
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def test_a_killed_quick_run_resumes_and_prints_the_tables(tmp_path):
    stations = np.random.default_rng(0).random((1500, 3)) * [0.3, 0.2, 1] + [9, 45, 0]
    telecom.write_stations(tmp_path / "made_up.csv", stations)
    flags = {"quick": True, "out": tmp_path, "milan": tmp_path / "made_up.csv", "workers": 1}
    with running(command(TABLES, **flags)) as process:
        wait_until(lambda: len(list(tmp_path.glob("runs/[!.]*"))) >= 4, process)
    before = {path: path.read_text() for path in tmp_path.glob("runs/[!.]*")}
    assert not (tmp_path / "table1.md").exists()

    done = run(TABLES, **flags)
    assert {path: path.read_text() for path in before} == before
    assert "table2 leaves Shanghai out" in done.stderr
    assert "Shanghai" not in done.stdout
    for part, quote in (("table1", "7.38"), ("table2", "2.12")):
        assert (tmp_path / f"{part}.md").read_text() in done.stdout
        table = cells(tmp_path / f"{part}.md")
        assert len(table) == 10
        assert table["topk-NN"]["Quoted: measure"] == quote
        assert float(table["NCC refined (the default)"]["Gap"].rstrip("%")) < 2
    costs = [solve(instance, method="topk-nn").cost for instance in generators.mixtures()[:2]]
    assert cells(tmp_path / "table1.md")["topk-NN"]["Inertia"] == f"{np.mean(costs):.3f}"


@pytest.mark.parametrize(
    ("flags", "message"),
    [({"parts": "table9"}, "Choose from table1"), ({"milan": "absent.csv"}, "absent.csv")],
)
def test_bad_flags_are_reported_before_any_run(flags, message, tmp_path):
    assert message in run(TABLES, status=2, out=tmp_path, **flags).stderr
    assert not list(tmp_path.iterdir())
