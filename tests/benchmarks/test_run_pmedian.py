import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.oracles import Instance, brute_force

pytestmark = pytest.mark.slow

LAUNCHER = Path(__file__).parents[2] / "benchmarks" / "run_pmedian.py"


def launched(folder, *flags):
    command = [sys.executable, LAUNCHER, f"--data={folder}", f"--out={folder / 'out'}", *flags]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_gap_is_to_the_listed_cost_and_a_second_run_reads_the_first(tmp_path):
    points = np.random.default_rng(0).integers(100, size=(8, 2))
    best = brute_force(Instance(points, k=2, capacity=4, objective="median"))
    (tmp_path / "SJC0.dat").write_text("8 2\n" + "".join(f"{x} {y} 4 1\n" for x, y in points))
    listing = f"file,distance,best_known\nSJC0.dat,euclidean,{best / 1.25}\n"
    (tmp_path / "best_known.csv").write_text(listing)
    first = launched(tmp_path, "--quick")
    assert "| SJC | ncc | 1 of 1 |" in first.stdout, first.stderr
    assert "| 25.00% | 25.00% |" in first.stdout
    (tmp_path / "SJC0.dat").unlink()
    assert launched(tmp_path, "--quick").stdout == first.stdout


def test_missing_data_is_named_with_its_source(tmp_path):
    result = launched(tmp_path)
    assert result.returncode == 2
    assert "benchmark_cpmp" in result.stderr
