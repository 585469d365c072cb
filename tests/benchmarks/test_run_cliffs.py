import numpy as np
import pytest
from cliffs import trial
from cliffs.draws import draw
from cliffs.forms import FORMS
from cliffs.program import by_highs

from ncc_jax.clustering.territories import starts
from tests.clustering.drawn import drawn
from tests.launchers import run
from tests.oracles import exhaustive


@pytest.mark.parametrize("seed", range(40))
def test_each_form_states_the_same_question(seed):
    question, rng = draw(seed, None, 100), np.random.default_rng(seed)
    own = trial.score(question.instance(), question.plan)
    assert own != trial.NOTHING
    for form in FORMS[1:]:  # These keep the order of the rows.
        if (other := form(question, rng)) is not None:
            count, cost = trial.score(other[0].instance(), question.plan)
            assert count == own[0] and np.isfinite(cost)
            assert form.__name__ == "scaled" or cost == pytest.approx(own[1])


@pytest.mark.parametrize("names", ["sites opening", "sites matrix opening outliers minimum"])
def test_the_integer_program_agrees_with_brute_force(names):
    for seed in range(6):
        instance = drawn(names, seed)
        cost = trial.score(instance, by_highs(instance, 60))[1]
        assert cost == pytest.approx(exhaustive(instance), rel=1e-3)


def test_a_gap_counts_clusters_before_costs():
    assert trial.gap([11, 1.0], [10, 2.0]) == pytest.approx(0.1)
    assert trial.gap([0, 3.0], [0, 2.0]) == 0.5
    assert trial.gap(trial.NOTHING, [0, 2.0]) == np.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_a_small_draw_shows_no_cliff(seed):
    question = draw(seed, None, 120)
    own = trial.score(instance := question.instance(), trial.answer(instance)[0])
    assert (
        trial.gap(own, min(trial.compare(question, seed, 0, long=False)["scores"].values())) < 0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("changes", [{}, {"regions": None}], ids=["regions", "plain"])
def test_restarts_find_which_group_gets_which_tight_limits(shared_data, changes, seed):
    question = draw(1020, shared_data / "places")  # One run ends up to 2.6 times too dear.
    planted = trial.score(instance := question.instance().replace(**changes), question.plan)
    assert trial.gap(trial.score(instance, trial.answer(instance, seed=seed)[0]), planted) < 0.03


@pytest.mark.slow
def test_a_limit_on_moves_buys_more_where_centers_may_cross_the_map(shared_data, monkeypatch):
    instance = draw(7311, shared_data / "places").instance()  # Its cities have too many.
    own = trial.score(instance, trial.answer(instance)[0])
    monkeypatch.setattr(starts, "relocated", lambda plan, *_: plan.given)
    assert trial.gap(own, trial.score(instance, trial.answer(instance)[0])) < -0.01


@pytest.mark.slow
def test_no_point_stays_out_at_a_huge_cost_where_borders_are_hard_to_fit(shared_data):
    question = draw(12017, shared_data / "places")
    assert {"contiguous", "outliers at 1e+09"} <= set(question.words)
    assert trial.answer(question.instance())[0].min() >= 0


@pytest.mark.slow
def test_the_launcher_lists_and_plots_the_worst(tmp_path):
    flags = {"draws": 2, "most": 40, "worst": 2, "places": tmp_path / "none", "out": tmp_path}
    printed = run("benchmarks/run_cliffs.py", **flags).stdout
    assert "| 2 | 0 |" in printed and list(tmp_path.glob("*.png"))
