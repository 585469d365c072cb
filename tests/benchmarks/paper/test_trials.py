import math
import sys

import jax
import numpy as np
import pytest
from paper import trials
from paper.trials import Entry, Runner

from ncc_jax import Instance, solve
from ncc_jax.datasets import generators
from tests.launchers import running


def test_topk_nn_gives_the_papers_figure_in_the_papers_measure():
    runs = [trials.trial(one, 0, {"method": "topk-nn"}) for one in generators.mixtures()]
    assert round(np.mean([run["spectral"] for run in runs]), 2) == 7.38


def test_the_papers_measure_counts_only_the_longest_axis():
    instance = Instance([[-3, 0], [3, 0], [0, -1], [0, 1]], k=1)
    solution = solve(instance, method="topk-nn")
    assert (solution.cost, trials.spectral_inertia(instance, solution)) == pytest.approx((20, 18))


def test_an_infeasible_run_is_counted_and_each_instance_weighs_the_same():
    costs = [(0, 2.0), (0, 4.0), (0, None), (1, 10.0), (2, None)]
    runs = [{"index": i, "cost": cost, "spectral": cost, "seconds": i} for i, cost in costs]
    summary = trials.summarise(runs, trials.best_found({"one": runs}))
    assert summary == pytest.approx((5, 2, 6.5, math.sqrt(2), 6.5, 25, 1, 25))
    assert math.isnan(trials.summarise(runs[-1:], {}).cost)


def test_a_run_that_compiled_is_timed_again(monkeypatch):
    calls, fresh = [], jax.jit(lambda x: x + 1)

    def compiling_once(instance, **options):
        calls.append(fresh(1))
        return solve(instance, **options)

    monkeypatch.setattr(trials, "solve", compiling_once)
    for expected in (2, 3):
        trials.trial(generators.mixtures(1)[0], 0, {"method": "topk-nn"})
        assert len(calls) == expected


def test_changed_data_is_not_answered_from_old_results(tmp_path):
    entries = {"naive": Entry({"method": "rnd-nn"}, seeds=3, repeated=1)}
    for seed in (1, 2):
        instances = generators.mixtures(2, seed=seed)
        runs = Runner(tmp_path, workers=1).compare("", instances, entries)["naive"]
        assert [(run["index"], run["seed"]) for run in runs] == [(0, 0), (0, 1), (0, 2), (1, 0)]
        assert runs[-1]["cost"] == solve(instances[1], method="rnd-nn").cost


def test_trials_run_on_a_dask_worker_that_cannot_import_the_benchmarks(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        worker = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, "--no-nanny"]
        worker += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        instances, entries = generators.mixtures(1), {"naive": Entry({"method": "topk-nn"}, 1)}
        with running(worker, cwd=tmp_path):
            runner = Runner(tmp_path / "runs", scheduler=cluster.scheduler_address)
            (run,) = runner.compare("", instances, entries)["naive"]
    assert run["cost"] == solve(instances[0], method="topk-nn").cost
