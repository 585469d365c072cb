import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

from ncc_jax import InputError, solve
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.solve import solve_with
from tests.clocks import Ticking
from tests.oracles import Instance, assert_solves


def random_instance(seed, n=200, k=9):
    rng = np.random.default_rng(seed)
    weights = np.minimum(rng.lognormal(size=n), n / k)
    return Instance(rng.random((n, 2)), weights, k=k, slack=rng.uniform(0.02, 0.1))


def test_tight_instances_are_solved_and_refining_gains():
    ratios = []
    for seed in range(8):
        instance = random_instance(seed, n=100 + 20 * seed, k=5 + seed)
        constructed, refined = solve(instance, refine=False), solve(instance)
        assert_solves(instance, constructed)
        assert_solves(instance, refined)
        ratios.append(refined.cost / constructed.cost)
    assert max(ratios) <= 1 + 1e-9
    assert np.mean(ratios) < 0.99


def test_a_seed_repeats_its_answer_and_another_seed_need_not():
    instance = random_instance(0)
    np.testing.assert_array_equal(solve(instance, seed=5).labels, solve(instance, seed=5).labels)
    assert len({solve(instance, seed=seed, refine=False).cost for seed in range(4)}) > 1


@pytest.mark.parametrize(("n", "k"), [(200, 9), (1200, 20), (1200, 400)])
def test_the_answer_does_not_depend_on_the_workers(n, k):
    instance = Instance(np.random.default_rng(0).random((n, 2)), k=k)
    one, many = (solve(instance, workers=workers).labels for workers in (1, 5))
    np.testing.assert_array_equal(one, many)


def test_many_clusters_are_searched_in_halves_and_find_planted_blobs():
    rng = np.random.default_rng(0)
    blob = np.arange(240) % 60
    points = np.column_stack(np.divmod(blob, 10)) + rng.uniform(0, 0.2, (240, 2))
    labels = solve(Instance(points, capacity=4), seeding="random", scorer="none").labels
    assert len(set(zip(labels, blob, strict=True))) == 60


def test_other_sizes_and_options_compile_nothing():
    solve(random_instance(0), starts=2)
    compiled = []

    def listen(event, _seconds, **_details):
        compiled.append(event) if "compile" in event else None

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        solve(random_instance(1, n=131, k=14), alpha=0.3, rollouts=4, starts=3, seed=7)
        solve(random_instance(2, n=1000, k=16))
        assert not compiled
        jax.jit(lambda x: x + 1)(1)
        assert compiled
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize("refine", [True, False])
def test_a_time_limit_is_used_up(refine):
    instance, clock = random_instance(0), Ticking(0.5)
    assert_solves(instance, solve_with(instance, Options(refine=refine, time_limit=0.5), clock))
    assert 0.45 <= clock.elapsed <= 0.55


def test_the_shortest_time_limit_still_gives_a_solution():
    assert_solves(instance := random_instance(0), solve(instance, time_limit=1e-6))


def test_a_stop_returns_the_best_so_far():
    instance, stop = random_instance(0), threading.Event()
    threading.Timer(0.5, stop.set).start()
    solution = solve(instance, time_limit=3600, stop=stop)
    assert_solves(instance, solution)
    assert solution.interrupted


def test_the_callers_precision_does_not_change_the_answer():
    instance = random_instance(0)
    with jax.enable_x64(True):
        labels = solve(instance).labels
    np.testing.assert_array_equal(labels, solve(instance).labels)


def test_a_solution_is_numpy_and_prints_as_a_summary():
    solution = solve(random_instance(0))
    assert all(type(v) is np.ndarray for v in (solution.labels, solution.centers, solution.loads))
    assert "200 points in 9 clusters" in str(solution)


@pytest.mark.parametrize(
    "option",
    [
        {"method": "kmeans"},
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"alpha": 2},
        {"rollouts": 0},
        {"starts": 1.5},
        {"seed": -1},
        {"seeding": "first"},
        {"scorer": 3},
        {"workers": 0},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(random_instance(0), **option)


def test_bare_points_are_refused():
    with pytest.raises(InputError, match=r"must be an ncc_jax\.Instance"):
        solve(np.zeros((3, 2)))


def test_importing_changes_no_setting_and_loads_nothing_heavy():
    program = """
import sys, jax
before = dict(jax.config.values)
from ncc_jax import *
assert all(jax.config.values[name] == value for name, value in before.items())
print(*{"ortools", "pandas", "matplotlib", "sklearn", "pyvrp", "flax"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


def test_table_1_is_solved_close_to_the_best_known(shared_data):
    table = np.load(shared_data / "gmm" / "table1.npz")
    rows = zip(table["points"], table["weights"], table["k"], strict=True)
    instances = [Instance(points, weights, k=k, capacity=1) for points, weights, k in rows]
    assert np.mean([solve(one).cost for one in instances] / table["best_inertia"]) <= 1.002
