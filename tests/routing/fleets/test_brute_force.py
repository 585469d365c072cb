import math

import numpy as np
import pytest

from ncc_jax import InfeasibleError, NoSolutionError, evaluate, solve_routes
from tests.routing.fleets import brute

ALL = "windows shifts depots costs measures pickups skills optional locked durations"
# Those on one line share a compiled program.
OURS = [
    *("plain", "costs", "depots", "optional"),
    *("windows", "shifts", "durations windows", "forbidden", "longest", "longest windows shifts"),
    *("windows shifts depots costs optional forbidden",),
    *("pickups stops",),
    *("moves windows costs", "moves longest", "moves shifts optional"),
    *("skills windows", "locked shifts"),
    *(f"{ALL} moves",),
]


def assert_best(options, seeds, n=6, slack=1e-9, **arguments):
    solved = 0
    for seed in seeds:
        case = brute.draw(seed, options.split(), n)
        if (best := case.best()) is None:
            with pytest.raises((InfeasibleError, NoSolutionError)):
                solve_routes(case.instance, **arguments)
            continue
        solution = solve_routes(case.instance, **arguments)
        assert case.cost(evaluate(case.instance, solution).given) == pytest.approx(solution.cost)
        longest = solution.durations.max() if "longest" in options else 0
        assert (longest, solution.cost) == pytest.approx(best, rel=slack), seed
        solved += 1
    assert solved


@pytest.mark.slow
@pytest.mark.parametrize("options", OURS)
def test_the_search_finds_the_best_plan(options):
    assert_best(options, range(12 if ALL in options else 5))


@pytest.mark.slow
@pytest.mark.parametrize("options", ["windows shifts costs", "depots stops pickups", ALL])
def test_pyvrp_finds_it_too(options):
    assert_best(options, range(4), method="pyvrp")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    ["shipments", "reloads", "shipments windows optional costs", "reloads windows depots"],
)
def test_reloads_and_shipments_go_to_pyvrp(options):
    assert_best(options, range(4), n=5, slack=0.05)  # PyVRP misses one optimum, by 4%.


@pytest.mark.parametrize("options", [*OURS, "shipments windows", "reloads shifts windows pickups"])
def test_evaluate_agrees_on_random_plans(options):
    rng, verdicts = np.random.default_rng(0), set()
    for seed in range(12):
        case = brute.draw(seed, options.split(), n=4)
        for _ in range(25):
            labels = rng.integers(-("optional" in options), 3, 4)
            for name in ("previous", "locked"):  # Otherwise hardly a plan would keep all rules.
                wanted = case.given.get(name, labels)
                labels = np.where((wanted >= 0) & (rng.random(4) < 0.7), wanted, labels)
            routes = [rng.permutation(np.flatnonzero(labels == one)).tolist() for one in range(3)]
            report, cost = evaluate(case.instance, routes), case.cost(routes)
            assert report.feasible == math.isfinite(cost), (seed, routes)
            assert not report.feasible or report.cost == pytest.approx(cost)
            verdicts.add(report.feasible)
    assert verdicts == {True, False}
