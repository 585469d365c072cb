import jax
import numpy as np
import pytest

from ncc_jax import Instance, scorer
from ncc_jax.clustering.starts.construction import RULES
from ncc_jax.core.loop import Settings, construct
from ncc_jax.core.rules import distance_scorer
from ncc_jax.core.seeding import seed_centers
from ncc_jax.prepare import to_problem


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, k = 100 + 30 * seed, 4 + seed
    return to_problem(Instance(rng.random((n, 2)), rng.integers(1, 9, n), k=k), k)


def test_the_whole_program_holds_loops_and_no_host_callback():
    def text(function):
        return jax.jit(function).lower(random_problem(0), jax.random.key(0)).as_text()

    network = scorer.load()
    program = text(lambda problem, key: construct(problem, key, network))
    assert "stablehlo.while" in program
    assert "callback" not in program
    assert "callback" in text(lambda problem, _: jax.debug.callback(print, problem.n))


def test_it_runs_under_a_users_jit_and_vmap():
    def users(problem, key):
        return construct(problem, key, distance_scorer, Settings(starts=2))

    problems, keys = (
        [random_problem(seed) for seed in range(3)],
        jax.random.split(jax.random.key(1), 3),
    )
    together = jax.jit(jax.vmap(users))(jax.tree.map(lambda *x: np.stack(x), *problems), keys)
    alone = jax.jit(users)
    for problem, key, labels in zip(problems, keys, together.labels, strict=True):
        np.testing.assert_array_equal(labels, alone(problem, key).labels)
        loads = np.bincount(labels[: problem.n], problem.points.weights[: problem.n], 16)
        assert (loads <= problem.limits.capacity).all()


def test_it_runs_for_a_user_who_has_turned_on_64_bits():
    problem = random_problem(0)
    with jax.enable_x64(True):
        found = jax.jit(lambda p, key: construct(p, key, distance_scorer))(
            problem, jax.random.key(0)
        )
    assert found.unplaced == 0


def test_ckm_draws_by_weight_times_squared_distance():
    instance = Instance([[0], [1], [2], [3]], [1, 8, 4, 1], k=2, fixed_centers=[[0]])
    problem, keys = to_problem(instance, 2), jax.random.split(jax.random.key(0), 4000)
    problem = jax.tree.map(jax.numpy.asarray, problem)
    second = jax.vmap(lambda key: seed_centers(problem, key)[1])(keys)
    shares = (np.asarray(second) == np.asarray(problem.points.positions)[:4, 0]).mean(axis=0)
    assert shares == pytest.approx(np.array([0, 8, 16, 9]) / 33, abs=0.025)


@pytest.mark.parametrize(("depot", "unplaced"), [(None, 0), (np.array([5.0]), 1)])
def test_a_heavy_point_chooses_first_unless_a_route_repair_follows(depot, unplaced):
    # The heavy point lies between two centers, so it is the least certain of all.
    points = np.r_[[5.0], np.zeros(8), np.full(8, 10.0)][:, None]
    instance = Instance(points, [4] + [1] * 16, k=2, capacity=10, fixed_centers=[[0], [10]])
    found = jax.jit(construct)(
        to_problem(instance, 2, depot), jax.random.key(0), RULES["distance"], Settings(alpha=1.0)
    )
    assert found.unplaced == unplaced
