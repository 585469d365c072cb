"""Coverage, the fewest sites, the longest trip and new sites, alone and with other options."""

import numpy as np
import pytest

from ncc_jax import (
    InfeasibleError,
    InputError,
    Instance,
    NoSolutionError,
    evaluate,
    solve,
    solve_many,
)
from ncc_jax.clustering.covering import within_limits
from ncc_jax.clustering.covering.seating import Seater
from ncc_jax.core.search.tuning import Tuning
from tests.clustering.covering import oracles

QUESTIONS = ["coverage", "min_covered", "longest"]
VILLAGES, PEOPLE = [[0.0], [100], [200]], [1000, 500, 300]
HOSPITALS = {"sites": [[1], [2], [100], [200], [900]], "required_sites": [0, 1, 4]}


@pytest.fixture(params=["with HiGHS", "by search"])
def has_highs(request, monkeypatch):
    """Small problems go to HiGHS, which would hide the search and the bound of the large ones."""
    if request.param == "by search":
        monkeypatch.setattr(Tuning, "exact_plan_pairs", 0)
        monkeypatch.setattr(Tuning, "exact_cover_pairs", 0)
    return request.param == "with HiGHS"


def gaps(instances, optimum):
    """Checks each answer and its bound, and returns how far each is off."""
    found = []
    for instance in instances:
        if np.isinf(best := optimum(instance)):
            with pytest.raises((InfeasibleError, NoSolutionError)):
                solve(instance)
            continue
        oracles.assert_keeps_all(instance, solution := solve(instance))
        assert solution.bound <= best + 1e-7 <= solution.cost + 2e-7
        found.append((solution.cost - best) / max(best, 1))
    return np.array(found)


@pytest.mark.slow
@pytest.mark.parametrize("question", [*QUESTIONS, "new_sites"])
def test_the_answer_is_that_of_brute_force(question, has_highs):
    found = gaps((oracles.drawn(question, seed) for seed in range(34)), oracles.brute_force)
    assert len(found) > 18 and np.count_nonzero(found > 1e-9) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("question", QUESTIONS)
def test_the_answer_is_near_that_of_an_integer_program(question, has_highs):
    among = ["sites", "matrix", "capacity", "unlike", "measures", "kept", "opening"]
    drawn = (oracles.drawn(question, seed, 40, 14, among) for seed in range(22))
    found = gaps((one for one in drawn if one.sites is not None), oracles.by_cp_sat)
    assert len(found) > 5 and found.mean() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("question", [*QUESTIONS, "new_sites"])
def test_locks_and_groups_hold_in_the_answer_of_brute_force(question):
    among = ["sites", "capacity", "kept", "locks", "groups"]
    drawn = (oracles.drawn(question, seed, among=among) for seed in range(16))
    found = gaps(drawn, oracles.brute_force)
    assert len(found) > 5 and np.count_nonzero(found > 1e-9) <= 1


def test_required_sites_may_stand_empty():
    instance = Instance(
        VILLAGES, PEOPLE, objective="coverage", max_distance=15, new_sites=1, **HOSPITALS
    )
    solution = solve(instance)
    assert solution.sites.tolist() == [0, 1, 2, 4] and solution.labels.tolist() == [0, 2, -1]
    assert solution.loads.tolist() == [1000, 0, 500, 0]
    assert (solution.cost, solution.bound, solution.gap) == (300, 300, 0)
    assert solution.covered == pytest.approx(15 / 18)
    assert evaluate(instance, solution).feasible
    assert solve_many([instance])[0].cost == 300


def test_a_call_that_needs_a_point_for_each_site_is_told_of_new_sites():
    villages = [*VILLAGES, [300]]
    instance = Instance(villages, k=4, max_distance=15, outlier_cost=[50, 40, 30, 20], **HOSPITALS)
    with pytest.raises(InfeasibleError, match=r"2 of the required sites.*new_sites"):
        solve(instance)
    assert solve(instance.replace(k=None, new_sites=1)).cost == 1 + 30 + 20


def test_new_sites_come_in_the_order_in_which_they_add_most():
    points, people = [[0.0], [10], [11], [20], [30]], [5, 2, 2, 3, 8]
    instance = Instance(
        points, people, fixed_centers=[[0]], new_sites=3, objective="coverage", max_distance=1
    )
    solution = solve(instance)
    before, clusters, covered = solution.rollout
    assert (solution.centers[clusters, 0] // 10).tolist() == [3, 1, 2]
    np.testing.assert_allclose([before, *covered], [0.25, 0.65, 0.85, 1])


def test_distance_breaks_ties():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(middle, 1, (60, 2)) for middle in (0, 100)])
    sites = [[8, 0], [0, 0], [0, 9], [100, 92], [93, 100], [100, 100]]
    solution = solve(Instance(points, sites=sites, objective="coverage", max_distance=20, k=2))
    assert solution.cost == 0 and solution.sites.tolist() == [1, 5]


def test_cost_weights_are_what_is_covered_while_weights_fill_the_room():
    asked = {"objective": "coverage", "max_distance": 5, "k": 1, "capacity": 4}
    solution = solve(Instance([[0], [1], [2]], [4, 2, 2], cost_weights=[3, 1, 1], **asked))
    assert solution.labels.tolist() == [0, -1, -1] and solution.covered == pytest.approx(0.6)


def test_no_capacity_is_assumed():
    assert solve(Instance([[0], [1], [2], [3], [4], [50]], k=2, objective="longest")).cost == 2


def test_the_most_covered_is_never_below_a_greedy_choice():
    rng = np.random.default_rng(3)
    points, people = rng.random((700, 2)), rng.integers(1, 100, 700)
    reaches, waiting = np.linalg.norm(points[:, None] - points, axis=-1) <= 0.12, people.copy()
    for _ in range(15):
        waiting[reaches[(reaches @ waiting).argmax()]] = 0
    instance = Instance(points, people, objective="coverage", max_distance=0.12, k=15)
    assert solve(instance, time_limit=1e-3).cost <= waiting.sum()
    assert solve(instance, refine=False).cost <= waiting.sum()
    assert solve(instance).cost < waiting.sum()


@pytest.mark.parametrize(
    "asked", [{"objective": "coverage", "k": 12}, {"min_covered": 0.9}, {"min_covered": 1}]
)
def test_a_sample_of_too_many_pairs_proves_nothing_false(asked, monkeypatch):
    instance = Instance(np.random.default_rng(0).random((900, 2)), max_distance=0.15, **asked)
    whole = solve(instance)
    monkeypatch.setattr(Tuning, "most_cover_pairs", 2e4)
    sampled = solve(instance)
    assert evaluate(instance, sampled).feasible
    assert sampled.bound <= whole.cost <= sampled.cost <= 1.6 * whole.cost


def test_an_answer_is_no_worse_than_its_start():
    instance = Instance(np.random.default_rng(1).random((400, 2)), objective="longest", k=12)
    good = solve(instance)
    assert solve(instance, refine=False).cost > good.cost
    assert solve(instance, refine=False, start=good).cost <= good.cost


def test_too_small_a_share_is_a_violation():
    instance = Instance(VILLAGES, PEOPLE, min_covered=0.9, max_distance=15)
    (violation,) = evaluate(instance, [0, 1, -1]).violations
    assert violation.rule == "min_covered" and violation.amount == pytest.approx(0.9 - 15 / 18)


def test_a_share_beyond_reach_says_what_can_be_covered():
    with pytest.raises(InfeasibleError, match=r"cover 83\.33% of the weight"):
        solve(Instance(VILLAGES, PEOPLE, sites=[[0], [100]], min_covered=0.9, max_distance=15))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": "coverage", "k": 1}, "needs max_distance"),
        ({"objective": "coverage", "max_distance": 1}, "needs k or new_sites"),
        ({"objective": "longest"}, "needs k or new_sites"),
        ({"objective": "longest", "k": 1, "outlier_cost": 1}, "serves every point"),
        ({"min_covered": 90, "max_distance": 1}, "0.9 for 90%"),
        ({"min_covered": 1, "max_distance": 1, "k": 2}, "finds the number"),
        ({"min_covered": 1, "max_distance": 1, "objective": "longest"}, "Leave one out"),
        ({"new_sites": 1, "k": 2}, "each sets the number"),
        ({"new_sites": 3, **HOSPITALS}, "only 2 sites that are not required"),
        ({"new_sites": 0}, "opens nothing"),
    ],
)
def test_a_question_that_is_not_whole_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Instance(VILLAGES, PEOPLE, **options)


@pytest.mark.parametrize("capacity", [None, 30])
def test_a_seed_repeats_its_answer_on_any_number_of_threads(capacity, monkeypatch):
    monkeypatch.setattr(Tuning, "exact_cover_pairs", 0)
    points = np.random.default_rng(2).random((400, 2))
    instance = Instance(points, min_covered=0.93, max_distance=0.14, capacity=capacity)
    np.testing.assert_array_equal(*(solve(instance, workers=count).labels for count in (1, 2)))


@pytest.mark.slow
def test_every_count_above_one_that_fails_gets_its_try(monkeypatch):
    points = np.random.default_rng(0).random((300, 2))
    instance = Instance(points, min_covered=0.6, max_distance=0.3, capacity=10)
    anneal = Seater.anneal

    def wasteful(seater, start, budget, allowed, effort=1, insists=False):
        if insists:  # The first plan has a site to spare.
            return anneal(seater, start, budget + 1, 0, effort)
        return anneal(seater, start, budget, allowed, effort)

    monkeypatch.setattr(Seater, "anneal", wasteful)
    monkeypatch.setattr(within_limits, "_prove", lambda *_: None)
    assert solve(instance).k == 0.6 * 300 / 10
