import itertools
import math

import numpy as np
import pandas as pd
import pytest

from ncc_jax import InputError, Report, RoutingInstance, evaluate
from tests.clustering.drawn import COMBINATIONS, drawn
from tests.oracles import Instance, labelling_costs
from tests.routing import oracles as routing
from tests.routing.roads import one_way_town

LINE, WEIGHTS = [[0], [1], [2], [10]], [5, 5, 1, 1]
STOPS = {"depot": [0, 0], "points": [[3, 0], [3, 4], [0, -2]], "weights": [2, 2, 3]}


def faults(report):
    assert report.feasible == (not report.violations)
    return [(one.rule, one.where, pytest.approx(one.amount)) for one in report.violations]


@pytest.mark.parametrize("names", COMBINATIONS)
def test_feasibility_and_cost_are_those_of_the_oracle(names):
    verdicts = set()
    for seed in range(6):
        instance, rng = drawn(names, seed), np.random.default_rng(seed)
        count = instance.k if instance.sites is None else len(instance.sites)
        labellings = np.array(list(itertools.product(range(-1, count), repeat=instance.n)))
        costs = labelling_costs(instance, labellings, count)
        feasible = rng.permutation(np.flatnonzero(np.isfinite(costs)))[:25]
        # Plans that differ from a feasible one in one point are the hard ones to judge.
        near = feasible ^ rng.integers(1, 4, len(feasible))
        for index in [
            *feasible,
            *near.clip(max=len(costs) - 1),
            *rng.integers(len(costs), size=25),
        ]:
            report = evaluate(instance, labellings[index])
            assert report.feasible == np.isfinite(costs[index]) == (not report.violations)
            assert not report.feasible or report.cost == pytest.approx(costs[index])
            assert all(len(pd.DataFrame(table).columns) for table in report.tables.values())
            assert str(report) and repr(report)
            verdicts.add(report.feasible)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("options", "labels", "expected"),
    [
        ({"capacity": 6}, [0, 0, 1, 1], [("capacity", 0, 4)]),
        ({"capacity": 6}, [7, 7, 3, 3], [("capacity", 7, 4)]),
        ({"k": 2, "capacity": 6}, [1, 2, 1, 2], []),
        ({"capacity": [10, 1]}, [0, 0, 1, 1], [("capacity", 1, 1)]),
        ({"capacity": [10, 2]}, [1, 1, 2, 2], [("k", 0, 1), ("capacity", 1, 8)]),
        ({"capacity": 10, "min_load": 3}, [0, 0, 1, 1], [("min_load", 1, 1)]),
        ({"k": 2, "tolerance": 0.5}, [0, 0, 1, 1], [("tolerance", 0, 1), ("tolerance", 1, 1)]),
        ({"k": 3, "capacity": 12}, [0, 0, 0, 0], [("k", None, 2)]),
        ({"capacity": 12}, [0, 0, 0, -1], [("outlier_cost", 3, 1)]),
        ({"capacity": 12, "outlier_cost": 1}, [-1] * 4, [("k", None, 1)]),
        ({"max_distance": 3.5}, [0, 0, 1, 1], [("max_distance", 2, 0.5), ("max_distance", 3, 0.5)]),
        ({"max_distance": 2, "objective": "median"}, [0] * 4, [("max_distance", 3, 7)]),
        ({"capacity": 6, "contiguous": True}, [0, 1, 0, 2], [("contiguous", 0, 1)]),
        ({"capacity": 12, "adjacency": [(0, 1)]}, [0] * 4, [("adjacency", 0, 2)]),
        ({"fixed_centers": [[0], [9]], "capacity": 12}, [1] * 4, [("k", 0, 1)]),
        ({"sites": LINE, "required_sites": [2]}, [0, 0, 0, 3], [("required_sites", 2, 1)]),
        ({"sites": LINE, "capacity": [9, 9, 9, 1]}, [0, 1, 3, 3], [("capacity", 3, 1)]),
        ({"previous": [0, 0, 1, 1], "max_moved": 0.25}, [0, 1, 0, 1], [("max_moved", None, 0.25)]),
    ],
)
def test_each_violation_has_its_rule_place_and_amount(options, labels, expected):
    report = evaluate(Instance(LINE, WEIGHTS, **options), labels)
    assert isinstance(report, Report) and math.isfinite(report.cost)
    assert faults(report) == expected


def test_violations_read_as_sentences_and_stand_in_a_table():
    weights = np.column_stack([np.ones(4), WEIGHTS])
    report = evaluate(Instance(LINE, weights, capacity=[3, 6]), [0, 0, 1, 1])
    sentence = 'Cluster 0 holds 10 of "measure 1", which is 4 more than its capacity of 6.'
    assert [(str(one), one.measure) for one in report.violations] == [(sentence, 1)]
    assert pd.DataFrame(report.tables["violations"]).values.tolist() == [
        ["capacity", 0, 4, sentence]
    ]
    assert pd.DataFrame(report.tables["clusters"])["load_measure 1"].tolist() == [10, 2]
    assert pd.DataFrame(report.tables["points"])["distance"].tolist() == [0.5, 0.5, 4, 4]
    assert report.cost == 32.5 and sentence in str(report)


def test_a_forbidden_pair_costs_infinity():
    report = evaluate(Instance.from_site_costs([[1, np.inf], [2, 3]]), [1, 1])
    assert report.cost == np.inf and faults(report) == [("distances", 0, np.inf)]


def test_a_plan_is_lined_up_by_its_pandas_labels():
    points = pd.DataFrame(LINE, index=list("abcd"))
    plan = pd.Series([0, 1, 0, 1], index=list("acbd"))
    assert evaluate(Instance(points, capacity=2), plan).cost == 32.5


def test_the_medoid_of_a_large_cluster_keeps_the_radius_if_any_does():
    points = np.r_[np.linspace(0, 1, 9000), 50, 100][:, None]
    instance = Instance(points, max_distance=50, objective="median")
    assert evaluate(instance, np.zeros(9002)).feasible
    assert faults(evaluate(instance.replace(max_distance=49), np.zeros(9002))) == [
        ("max_distance", row, pytest.approx(points[row, 0] - 49.5, abs=0.5)) for row in (9000, 9001)
    ]


@pytest.mark.parametrize(
    ("options", "routes", "expected"),
    [
        ({"capacity": 4}, [[], [0, 1], [2]], []),
        ({"capacity": 4}, [[0], [], [1, 2]], [("capacity", 2, 1)]),
        ({"capacity": 4, "vehicles": 2}, [[0], [1], [2]], [("vehicles", None, 1)]),
        ({"max_duration": 13, "service_times": 1}, [[0, 1], [2]], [("max_duration", 0, 1)]),
        ({"capacity": 9}, [[0, 1], [0]], [("points", 0, 1), ("points", 2, 1)]),
        ({"capacity": 9}, [], [("points", stop, 1) for stop in range(3)]),
    ],
)
def test_routes_have_their_violations(options, routes, expected):
    instance = RoutingInstance(**STOPS, **options)
    report = evaluate(instance, routes)
    assert faults(report) == expected
    assert report.cost == pytest.approx(sum(routing.length(instance, r) for r in routes if r))
    assert len(pd.DataFrame(report.tables["stops"])) == 3 and str(report)


def test_random_routes_on_roads_are_judged_as_by_the_oracle():
    instance, verdicts = one_way_town(0, 8, 0.1, capacity=20, max_duration=330), set()
    for rng in np.random.default_rng(0).spawn(200):
        routes = np.split(rng.permutation(8), np.sort(rng.integers(9, size=4)))
        used = [route.tolist() for route in routes if len(route)]
        fits = all(routing.in_time(instance, r) and instance.weights[r].sum() <= 20 for r in used)
        report = evaluate(instance, routes)
        assert report.feasible == fits
        assert report.cost == pytest.approx(sum(routing.length(instance, r) for r in used))
        verdicts |= {one.rule for one in report.violations} or {"none"}
    assert verdicts == {"none", "capacity", "max_duration", "distances"}


@pytest.mark.parametrize(
    ("instance", "plan", "message"),
    [
        (Instance(LINE, k=2), [0, 1], "one label for each point"),
        (Instance(LINE, k=2), [0, 1, 0.5, 1], r"plan\[2\] is 0.5 \(point 2\)"),
        (Instance(LINE, k=2), [0, 1, np.nan, 1], "-1 for a point that is left out"),
        (Instance(LINE, k=2), list("abab"), "must be real numbers"),
        (Instance(LINE, sites=LINE), [0, 1, 2, 4], "site indices below 4"),
        (RoutingInstance(**STOPS, capacity=9), [0, 1, 2], "a list of routes"),
        (RoutingInstance(**STOPS, capacity=9), [[0], [1, 3]], "Route 1 of plan .* entry 1 is 3"),
        (LINE, [0] * 4, "must be an Instance"),
    ],
)
def test_a_malformed_plan_is_named(instance, plan, message):
    with pytest.raises(InputError, match=message):
        evaluate(instance, plan)
