"""The path for many dimensions. Most instances have one shape, which compiles once."""

import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import peers
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ncc_jax import CapacitatedKMeans, Instance, KMeansConstrained, evaluate, solve
from ncc_jax.clustering import pipeline
from tests.oracles import assert_solves

N, K, D = 960, 12, 128
RNG = np.random.default_rng(0)
X = (RNG.normal(size=(N, D)) * np.geomspace(1, 0.3, D)).astype(np.float32)
WEIGHTS = np.ceil(10 * RNG.lognormal(0, 1, N))


@pytest.fixture
def alone(monkeypatch):
    """Fails a solve that needs the other searches."""
    monkeypatch.setattr(pipeline, "first_solution", lambda *_: pytest.fail("It took the trials."))


@pytest.fixture(scope="module")
def equal():
    return solve(Instance(X, k=K, tolerance=0))


@pytest.mark.slow
def test_equal_sizes_beat_a_priced_lloyd_and_the_placing(equal):
    assert_solves(instance := Instance(X, k=K, tolerance=0), equal)
    assert equal.cost < evaluate(instance, peers.priced_lloyd(X, K)).cost
    assert equal.cost < solve(instance, seeding="kmeans++").cost


def test_float32_points_get_no_copy_in_float64_until_it_is_read(alone, equal):
    instance = Instance(X, k=K, tolerance=0).replace(slack=0.2)
    np.testing.assert_array_equal(solve(instance).labels, equal.labels)
    assert evaluate(instance, equal).feasible and "d=128" in repr(instance)
    for one in (pickle.loads(pickle.dumps(instance)), instance):
        assert one.stored_points.dtype == np.float32
        assert one.points.dtype == np.float64 and not one.points.flags.writeable
        np.testing.assert_array_equal(one.points, X)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"capacity": np.inf},
        {"min_load": 70},
        {"capacity": np.linspace(25, 135, K)},
        {"k": None, "capacity": 80},
        {"fixed_centers": X[:3] / 10},
        {"cost_weights": WEIGHTS - 1},
        {"max_distance": 12},
        {"weights": WEIGHTS, "slack": 0.01},
        {"weights": WEIGHTS, "tolerance": 0.02},
        {"weights": WEIGHTS * (WEIGHTS > 5), "slack": 0.05},
    ],
    ids=lambda options: " ".join(options),
)
def test_limits_are_kept_and_the_clusters_are_about_as_good(options, alone, equal):
    instance = Instance(X, **({"k": K} | options))
    report = evaluate(instance, solve(instance))
    assert report.feasible and len(report.ids) == K
    plain = evaluate(Instance(X, k=K, capacity=np.inf), report.given).cost
    assert plain < equal.cost * (
        1.02 if options.keys() & {"cost_weights", "fixed_centers"} else 1.006
    )


@pytest.mark.parametrize(
    "points",
    [X.astype(float) * 1e-30, X + np.float64(1e9), X[np.argsort(X[:, 0])]],
    ids=["tiny", "far off", "sorted"],
)
def test_the_form_of_the_points_changes_little(points, alone, equal):
    found = solve(Instance(points, k=K, tolerance=0))
    assert found.cost / points.astype(float).var(axis=0).sum() == pytest.approx(
        equal.cost / X.var(axis=0).sum(), rel=0.003
    )


def test_one_remote_point_and_many_copies_do_not_spoil_the_rest(equal):
    points = np.vstack([X[: N - 161], np.tile(X[-1], (160, 1)), 1e5 * X[-2]])
    found = solve(Instance(points, k=K, capacity=N))
    assert (found.labels == found.labels[-1]).sum() == 1
    assert found.cost < 1.01 * equal.cost * (N - 161) / N
    assert solve(Instance(np.ones((N, D)), k=K, tolerance=0)).cost == 0


@pytest.mark.parametrize("options", [{"tolerance": 0}, {"capacity": np.inf}])
def test_distinct_groups_are_found(options):
    groups = np.arange(N) % K
    found = solve(Instance(X + 3 * X[:K][groups], k=K, **options))
    assert len(set(zip(found.labels, groups, strict=True))) == K


@pytest.mark.slow
def test_other_objectives_go_on_from_the_annealing(equal):
    instance = Instance(X, k=K, tolerance=0, objective="centered")
    assert solve(instance).cost <= evaluate(instance, equal.labels).cost * (1 + 1e-9)


@pytest.mark.slow
def test_two_measures_are_repaired_from_it(equal):
    instance = Instance(X, np.column_stack([WEIGHTS, np.ones(N)]), k=K, slack=0.05)
    assert solve(instance).cost < 1.006 * equal.cost


def test_the_annealed_plan_stands_if_the_other_search_finds_none(monkeypatch):
    monkeypatch.setattr("ncc_jax.clustering.dense.is_final", lambda *_: False)
    monkeypatch.setattr("ncc_jax.clustering.pipeline.first_solution", lambda *_: None)
    assert_solves(instance := Instance(X, k=K, tolerance=0), solve(instance))


def test_a_start_keeps_its_numbers_and_may_have_gaps(alone, equal):
    start = np.where(np.arange(N) < 30, -1, equal.labels)
    found = solve(Instance(X, k=K, tolerance=0), start=start)
    assert (found.labels == equal.labels).mean() > 0.5 and found.cost < 1.001 * equal.cost


def test_a_time_limit_or_a_stop_gives_a_solution(alone, equal):
    instance, stop = Instance(X, k=K, tolerance=0), threading.Event()
    assert_solves(instance, solve(instance, time_limit=1e-3))
    assert solve(instance, time_limit=1).cost < 1.002 * equal.cost
    stop.set()
    assert_solves(instance, stopped := solve(instance, stop=stop))
    assert stopped.interrupted


def test_both_estimators_take_it(alone, equal):
    assert CapacitatedKMeans(K, 80, 80, random_state=0).fit(X).inertia_ == equal.cost
    assert CapacitatedKMeans(K, 80, 80, random_state=0, n_init=3).fit(X).inertia_ <= equal.cost
    model = KMeansConstrained(K, 80, 80, random_state=0).fit(X)
    seats = np.repeat(cdist(X, model.cluster_centers_, "sqeuclidean"), 80, axis=1)
    assert model.inertia_ == pytest.approx(seats[linear_sum_assignment(seats)].sum())
    assert model.inertia_ <= equal.cost * (1 + 1e-9)
    np.testing.assert_array_equal(model.predict(X), model.labels_)


ON_FOUR_DEVICES = """
import jax, numpy as np
from ncc_jax import Instance, cluster, solve, solve_many
from ncc_jax.runtime.programs import Program

points, devices, used = np.random.default_rng(0).normal(size=(4, 128, 128)), jax.devices(), []
call = Program.__call__
def watched(program, problem, *rest):
    used.extend(problem.points.positions.devices())
    return call(program, problem, *rest)
Program.__call__ = watched

instance = Instance(points[0], 1 + np.arange(128) % 3, k=4)
first = solve(instance).labels
assert set(used) == {devices[0]}
used.clear()
with jax.default_device(devices[2]):
    for solution in (solve(instance), *solve_many([instance] * 2)):
        np.testing.assert_array_equal(solution.labels, first)
assert set(used) == {devices[2]}

mesh, rows = jax.sharding.Mesh(np.array(devices), "sets"), jax.sharding.PartitionSpec("sets")
batch = jax.vmap(lambda one: cluster(one, k=4, capacity=32, key=jax.random.key(0)))
found = jax.jit(batch)(jax.device_put(points, jax.sharding.NamedSharding(mesh, rows)))
assert found.labels.devices() == set(devices)
assert [np.bincount(one).tolist() for one in np.asarray(found.labels)] == [[32] * 4] * 4
"""


@pytest.mark.slow
def test_it_runs_on_the_default_device_and_on_a_sharded_batch():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    subprocess.run([sys.executable, "-c", ON_FOUR_DEVICES], env=environment, check=True)
