import json
import math
import os
import shutil
import sys
import time
from concurrent.futures import BrokenExecutor
from pathlib import Path

import pytest

from ncc_jax import InputError
from ncc_jax.runtime import jobs

VERSION_1 = Path(__file__).parent / "data" / "sweep_v1"


class Squares:
    def __init__(self):
        self.asked = []

    def __call__(self, x):
        self.asked.append(x)
        return {"square": x * x}


def test_processes_pair_each_task_with_its_result():
    assert dict(jobs.run(math.factorial, [5, 3, 4], workers=2)) == {3: 6, 4: 24, 5: 120}


def test_an_error_ends_the_sweep_without_waiting_for_the_rest():
    with pytest.raises(ValueError, match="non-negative"):
        list(jobs.run(time.sleep, [1e6, -1], workers=2))


def test_a_dead_process_is_named():
    with pytest.raises(BrokenExecutor, match="worker process died"):
        list(jobs.run(os._exit, [1], workers=2))


def test_only_new_and_damaged_results_are_computed(tmp_path):
    jobs.run_recorded(Squares(), [{"x": 2}], tmp_path, workers=1)
    (damaged,) = tmp_path.iterdir()
    jobs.run_recorded(Squares(), [{"x": 3}], tmp_path, workers=1)
    damaged.write_text('{"version": 1, "res')
    squares = Squares()
    records = jobs.run_recorded(squares, [{"x": x} for x in (4, 3, 2)], tmp_path, workers=1)
    assert records == [{"x": x, "square": x * x} for x in (4, 3, 2)]
    assert squares.asked == [4, 2]


def test_results_of_version_1_are_read_and_newer_ones_refused(tmp_path):
    folder, squares = shutil.copytree(VERSION_1, tmp_path / "results"), Squares()
    assert jobs.run_recorded(squares, [{"x": 7}], folder, workers=1) == [{"x": 7, "square": 49}]
    assert not squares.asked
    (path,) = folder.iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="format version 2"):
        jobs.run_recorded(squares, [{"x": 7}], folder, workers=1)


def test_an_unusable_folder_is_reported_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    squares = Squares()
    with pytest.raises(InputError, match="Cannot make the folder"):
        jobs.run_recorded(squares, [{"x": 1}], tmp_path / "file" / "results", workers=1)
    assert not squares.asked


def test_a_missing_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install.*dask"):
        list(jobs.run(abs, [1], scheduler="unused"))
