import shutil

import numpy as np
import pytest

from ncc_jax import InputError, Instance, solve, solve_many
from ncc_jax.clustering.search.merging import Tree
from ncc_jax.clustering.starts import density
from ncc_jax.clustering.starts.seeding import learned_shares
from ncc_jax.datasets import landscapes
from ncc_jax.prepare import to_problem
from ncc_jax.scorer import seeder

pytestmark = pytest.mark.slow

UNREFINED = {"refine": False, "scorer": "priced"}
SHARED = UNREFINED | {"seeding": "density"}


def towns(seed, n=240, k=12, **options):
    return Instance(landscapes.towns(np.random.default_rng([404, seed]), n), k=k, **options)


def test_the_construction_keeps_its_documented_defaults():
    default, named = (
        solve(towns(0), **UNREFINED, **options).labels.tolist()
        for options in ({}, {"seeding": "ckm++", "alpha": 0.6})
    )
    assert default == named


@pytest.mark.parametrize("seeding", ["learned", "density"])
def test_shares_seed_the_globe_and_keep_fixed_centers(seeding):
    globe = Instance.from_latlon(*towns(0).points.T, k=12, fixed_centers=[[0.5, 0.5]])
    solution = solve(globe, seeding=seeding, **UNREFINED)
    assert solution.centers[0] == pytest.approx([0.5, 0.5])
    assert solution.cost < 1.25 * solve(globe, **UNREFINED).cost


def test_the_network_knows_better_than_the_formula_where_a_solve_puts_its_centers():
    gains = []
    for seed in range(12):
        instance = towns(seed)
        problem, solution = to_problem(instance, 12), solve(instance)
        merged = Tree(problem, 108, np.random.default_rng(0)).merge(108)
        at_centers = np.square(instance.points[:, None] - solution.centers).sum(-1).argmin(0)
        learned = learned_shares(seeder.shipped(), problem, merged)
        assert learned.sum() == pytest.approx(12, rel=1e-3)
        odds = learned / density.center_shares(problem, merged)
        gains.append(np.log(odds[merged.groups[at_centers]]).mean())
    assert np.mean(gains) > 0.1


def test_a_network_is_taken_from_a_runs_folder_or_from_its_file(tmp_path):
    shutil.copy(seeder.SHIPPED, tmp_path / seeder.IN_RUN)
    instance = towns(1)
    shipped, formula, *own = (
        solve(instance, seeding=seeding, **UNREFINED).labels.tolist()
        for seeding in ("learned", "density", tmp_path, str(tmp_path / seeder.IN_RUN))
    )
    assert own == [shipped] * 2
    assert shipped != formula


@pytest.mark.parametrize(("n", "k"), [(240, 12), (600, 20)], ids=["seeded", "placed"])
def test_a_refined_solve_starts_from_the_network_only_if_asked(n, k):
    default, formula, network = (
        solve(towns(2, n, k), seeding=seeding) for seeding in (None, "density", "learned")
    )
    assert default.labels.tolist() == formula.labels.tolist() != network.labels.tolist()
    assert network.cost == pytest.approx(default.cost, rel=0.05)


def test_further_starts_keep_the_first_ones_and_find_better():
    few, many = (
        np.array([solve(towns(seed), starts=starts, **SHARED).cost for seed in range(6)])
        for starts in (8, 21)
    )
    assert (many <= few * (1 + 1e-5)).all()
    assert (many < few).any()


def test_a_batch_draws_the_centers_that_single_solves_draw():
    instances = [towns(3), towns(4, 200, 9)]
    for instance, solution in zip(instances, solve_many(instances, **SHARED), strict=True):
        np.testing.assert_array_equal(solution.labels, solve(instance, **SHARED).labels)


def test_what_cannot_use_the_network_is_refused_by_name(tmp_path):
    matrix = Instance.from_distances(1 - np.eye(6), k=2)
    for instance, options, message in [
        (matrix, {}, "needs coordinates"),
        (towns(0), {"method": "capkmeans"}, "cannot be combined with seeding"),
        (towns(0, outlier_cost=1), {}, "cannot be combined with outlier_cost"),
        (towns(0), {"seeding": tmp_path}, "train_seeding.py"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(instance, **{"seeding": "learned"} | options)
