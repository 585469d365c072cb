"""Label, train and solve through the launchers, with the tiny config."""

import dataclasses
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from ncc_jax import InputError, solve
from ncc_jax.datasets import generators
from ncc_jax.training import config
from ncc_jax.training.train import best, train

pytestmark = pytest.mark.slow

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
TINY = EXPERIMENTS / "configs" / "tiny.toml"
PATIENCE = 900  # seconds, after which a process is taken to hang


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Starts a launcher. All share a compilation cache, and none outlives the tests."""
    cache = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path_factory.mktemp("cache")),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    started = []

    def start(script, **flags):
        command = [sys.executable, "-u", EXPERIMENTS / script]
        command += [f"--{name}={value}" for name, value in flags.items()]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(command, env=os.environ | cache, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def finish(process, status=0):
    output, _ = process.communicate(timeout=PATIENCE)
    assert process.returncode == status, output
    return output


@pytest.fixture(scope="module")
def labels(start, tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    finish(start("label.py", out=folder, distribution="gmm", n=40, count=8, workers=1))
    return folder


@pytest.fixture(scope="module")
def run(start, labels, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    assert "holds the network" in finish(start("train.py", config=TINY, labels=labels, out=folder))
    return folder


def history(folder):
    return json.loads((folder / "history.json").read_text())["rows"]


def column(folder, name):
    return [row[name] for row in history(folder)]


def test_training_lowers_the_loss_and_its_result_solves(run):
    assert column(run, "step") == [0, 10, 20, 30, 40]
    assert column(run, "validation_loss")[-1] < column(run, "validation_loss")[0]
    assert history(run)[-1]["accuracy"] > history(run)[-1]["always_no_accuracy"]
    instance = generators.mixture(np.random.default_rng(5), 60)
    solution = solve(instance, scorer=run, refine=False)
    assert np.bincount(solution.labels, instance.weights).max() <= 1 + 1e-9


def test_killed_run_resumes_exactly(start, labels, run, tmp_path):
    process = start("train.py", config=TINY, labels=labels, out=tmp_path)
    next(line for line in process.stdout if line.split()[:2] == ["step", "10"])
    process.kill()
    process.wait()
    assert column(tmp_path, "step")[-1] < 40
    output = finish(start("train.py", config=TINY, labels=labels, out=tmp_path))
    assert ["step", "10"] not in [line.split()[:2] for line in output.splitlines()]
    assert history(tmp_path) == history(run)
    with np.load(tmp_path / "scorer.npz") as resumed, np.load(run / "scorer.npz") as straight:
        np.testing.assert_equal(dict(resumed), dict(straight))


def test_two_processes_reach_the_loss_of_one(start, labels, run, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        together = {"coordinator": f"127.0.0.1:{free.getsockname()[1]}", "processes": 2}
    processes = [
        start("train.py", config=TINY, labels=labels, out=tmp_path, process_id=number, **together)
        for number in range(2)
    ]
    outputs = [finish(process) for process in processes]
    assert ["holds the network" in output for output in outputs] == [True, False]
    for name in ("loss", "validation_loss"):
        assert column(tmp_path, name) == pytest.approx(column(run, name), rel=1e-3)


def test_fine_tuning_starts_from_the_network_with_the_least_cost(start, labels, run, tmp_path):
    finish(start("train.py", config=TINY, labels=labels, out=tmp_path, init=run))
    kept, first = min(history(run), key=lambda row: row["cost"]), history(tmp_path)[0]
    assert (first["cost"], first["validation_loss"]) == (kept["cost"], kept["validation_loss"])


def test_a_run_can_keep_the_least_loss_instead():
    rows = [{"cost": 1, "validation_loss": 2}, {"cost": 2, "validation_loss": 1}]
    assert [best(rows), best(rows, "validation_loss")] == rows


def test_run_is_not_resumed_with_other_settings(labels, run):
    with pytest.raises(InputError, match=r"begun with learning_rate = 0\.01, not 0\.5"):
        train(dataclasses.replace(config.read(TINY), learning_rate=0.5), [labels], run)


def test_damaged_optimizer_state_is_named(start, labels, run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    for path in (copy / "checkpoints").rglob("*"):
        if path.is_file() and path.parent.name == "d":
            path.write_bytes(b"")
    assert "40 is damaged" in finish(start("train.py", config=TINY, labels=labels, out=copy), 2)


def test_shipped_network_is_not_fine_tuned_in_another_shape(labels, tmp_path):
    with pytest.raises(InputError, match=r"differs from that of .*clustering\.npz"):
        train(config.read(TINY), [labels], tmp_path, init="shipped")


def test_launcher_says_how_to_get_labels(start, tmp_path):
    output = finish(start("train.py", config=TINY, labels=tmp_path, out=tmp_path), status=2)
    assert "experiments/label.py" in output and "Traceback" not in output


def test_a_run_and_its_labels_of_version_1_go_on(start, tmp_path):
    stored = shutil.copytree(Path(__file__).parent / "data" / "whole_run_v1", tmp_path / "stored")
    before = history(stored / "run")
    drawing = {"distribution": "gmm", "n": 20, "count": 2, "workers": 1}
    assert "0 labelled, 2 kept" in finish(start("label.py", out=stored / "labels", **drawing))
    output = finish(start("train.py", config=TINY, labels=stored / "labels", out=stored / "run"))
    assert column(stored / "run", "step") == [0, 10, 20, 30, 40]
    assert history(stored / "run")[:2] == before
    assert "step     10" not in output and "step     20" in output


def test_training_works_under_the_callers_settings_of_jax(labels, tmp_path):
    settings = dataclasses.replace(config.read(TINY), steps=2, validate_every=2)
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        assert len(train(settings, [labels], tmp_path / "run")) == 2
