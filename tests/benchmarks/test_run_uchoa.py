import shutil

import pytest

from ncc_jax import read, solve_routes
from ncc_jax.io.writing.vrplib import write
from tests.launchers import ROOT, peak_memory, run

pytestmark = pytest.mark.slow

UCHOA = "benchmarks/run_uchoa.py"


def rows(text):
    """Returns the cells of each table row by its first cell; of equal ones, the first."""
    lines = [line.strip("|").split("|") for line in text.splitlines() if line.startswith("|")]
    return {cells[0].strip(): [cell.strip() for cell in cells[1:]] for cells in reversed(lines)}


def test_a_quick_run_prints_the_tables_and_resumes(tmp_path):
    path = shutil.copy(ROOT / "examples/deliveries.vrp", tmp_path / "X-made-up.vrp")
    instance = read(path)
    sweep = solve_routes(instance, method="sweep")
    write(path.with_suffix(".sol"), instance, sweep)
    flags = {"quick": True, "data": tmp_path, "out": tmp_path / "out", "scorer": "distance"}
    printed = run(UCHOA, **flags).stdout
    table = rows(printed)
    assert table["sweep"][:3] == [f"{sweep.length / 1000:.2f}", "0.00%", f"{sweep.vehicles:.1f}"]
    assert float(table["default"][0]) < float(table["refine=False"][0])
    assert table["POMO sampling (quoted from the paper)"][0] == "33.3"
    assert {"sweep+", "petal", "refine=False", "PyVRP alone"} <= table.keys()
    saved = {file: file.stat().st_mtime_ns for file in flags["out"].iterdir()}
    assert run(UCHOA, **flags).stdout == printed
    assert {file: file.stat().st_mtime_ns for file in flags["out"].iterdir()} == saved

    large = run(UCHOA, **flags, parts="large", large="X-*", large_time_limit=0.4).stdout
    stops, gap, *_, gigabytes = rows(large)["X-made-up, PyVRP alone"]
    assert int(stops) == instance.n
    assert float(gap.rstrip("%")) < 0
    alone = peak_memory("import ncc_jax.routing.solve, pyvrp, vrplib") / 1e9
    assert 0.9 * alone <= float(gigabytes) <= 1.5 * alone  # Sixty stops add little to the imports.


def test_missing_instances_come_with_their_source(tmp_path):
    assert "github.com/PyVRP/Instances" in run(UCHOA, status=2, data=tmp_path, out=tmp_path).stderr


def test_pomo_gives_the_length_that_its_weights_are_known_for(shared_data, tmp_path):
    flags = {"parts": "table3", "instances": "X-n101-k25", "out": tmp_path, "pomo_symmetries": 1}
    table = rows(run(UCHOA, pomo=shared_data / "pomo/amdkd_pomo_cvrp100.npz", **flags).stdout)
    assert table["POMO greedy"][0] == "29.92"
    assert table["POMO sampling"][0] != "29.92" and float(table["POMO sampling"][0]) < 33
    refused = run(UCHOA, status=2, pomo=ROOT / "README.md", **flags)
    assert "cannot be read as POMO's weights" in refused.stderr
