import csv

import numpy as np
import pandas as pd
import pytest

from ncc_jax import InputError, RoutingInstance, Vehicle, evaluate, read
from ncc_jax.io.reading import plans, reader
from ncc_jax.io.writing import vrplib

LINE = {"depot": [0, 0], "points": [[10, 0], [20, 0], [-10, 0]]}


def test_a_vehicle_leaves_as_late_as_saves_waiting():
    windows = [[0, 40], [100, 120], [0, np.inf]]
    fleet = [Vehicle(9, name="van", time_cost=2, fixed_cost=7)]
    instance = RoutingInstance(**LINE, fleet=fleet, time_windows=windows, service_times=5)
    report = evaluate(instance, [[0, 1, 2]])
    assert report.plan.departures.tolist() == [30] and report.plan.durations.tolist() == [120]
    assert report.cost == 7 + 60 + 2 * 120
    stops = pd.DataFrame(report.tables["stops"])
    assert stops[["vehicle", "arrival", "wait"]].values.tolist() == [
        ["van", 40, 0],
        ["van", 55, 45],
        ["van", 135, 0],
    ]


def test_each_broken_rule_has_its_sentence():
    fleet = [Vehicle([9, 2], name="van", shift=(0, 50), max_stops=2), Vehicle(9, skills="cold")]
    instance = RoutingInstance(
        **LINE,
        weights=np.ones((3, 2)),
        fleet=fleet,
        time_windows=[[0, 99], [0, 15], [0, 99]],
        skills=["cold", "", ""],
        locked=["", "", "2"],
        previous=[1, 0, 0],
        max_moved=0.2,
    )
    assert list(map(str, evaluate(instance, [[0, 1, 2]]).violations)) == [
        'Vehicle "van" carries 3 in measure 1, which is 1 more than its capacity of 2.',
        'Vehicle "van" has 3 stops, and may have 2.',
        'Vehicle "van" is done at 60, and its shift ends at 50.',
        "Stop 1 is reached at 20, which is 5 after it closes at 15.",
        'Stop 0 needs "cold", which vehicle "van" lacks.',
        "Stop 2 is locked to vehicle 2, and is not on it.",
        "33.3% of the weight changes its vehicle, and 20.0% may.",
    ]


def test_each_stop_that_is_left_out_has_a_reason():
    instance = RoutingInstance(
        [0, 0],
        [[10, 0]] * 5 + [[0, 10]],
        [3, 9, 1, 1, 3, 1],
        fleet=[Vehicle(5)],
        skills=["", "", "crane", "", "", ""],
        time_windows=[[0, 99]] * 3 + [[0, 5]] + [[0, 99]] * 2,
        outlier_cost=1,
    )
    assert evaluate(instance, [[0]]).plan.reasons == {
        1: "too heavy",
        2: "no vehicle with the skill",
        3: "not reachable in its window",
        4: "no room",
        5: "cheaper to leave out",
    }


def test_a_vehicle_reloads_where_that_costs_least():
    instance = RoutingInstance(**LINE, fleet=[Vehicle(2, reloads=1)])
    plan = evaluate(instance, [[2, 0, 1]]).plan
    assert (plan.reloads, plan.length, plan.loads.tolist()) == ([[0]], 60, [2])


@pytest.mark.parametrize(("rounding", "leg"), [("dimacs", 1.4), ("milli", 1.414)])
def test_legs_are_rounded_and_speed_makes_minutes(rounding, leg):
    instance = RoutingInstance([0, 0], [[1, 1]], capacity=1, rounding=rounding, speed=30)
    plan = evaluate(instance, [[0]]).plan
    assert (plan.length, *plan.arrivals) == pytest.approx((2 * leg, 2 * leg))


def test_columns_of_a_frame_line_up_and_survive_replace():
    frame = pd.DataFrame({"x": [1, 2], "y": 0, "a": [5, 7], "b": [6, None]}, index=["p", "q"])
    instance = RoutingInstance([0, 0], frame[["x", "y"]], time_windows=frame[["a", "b"]][::-1])
    again = instance.replace(fleet=[Vehicle(4)], depot=[[0, 0], [1, 1]])
    assert again.time_windows.tolist() == [[5, 6], [7, np.inf]] and again.capacity == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacity": 3}, "takes the place of capacity"),
        ({"fleet": [3]}, "list of ncc_jax.Vehicle"),
        ({"fleet": [Vehicle(1, 0)]}, "no vehicles"),
        ({"fleet": [Vehicle([1, 2])]}, "2 measures"),
        ({"fleet": [Vehicle(1, end=1)]}, "depot 1"),
        ({"fleet": [Vehicle(1, name="a")] * 2}, 'two vehicles called "a"'),
        ({"time_windows": [[0, 1], [5, 4], [0, 1]]}, "ends before it begins at point 1"),
        ({"time_windows": [0, 1]}, "for each stop"),
        ({"speed": 1, "durations": np.ones((4, 4))}, "in one way"),
        ({"durations": np.ones((3, 3))}, "must have 4"),
        ({"skills": "cold"}, "length 3"),
        ({"shipments": [[0, 1], [1, 2]]}, "Point 1 stands twice"),
        ({"shipments": [[0, 1]], "weights": [1, 2, 0]}, "two different weights"),
        ({"locked": [0, 1, -1]}, "below 1"),
        ({"locked": ["bus", "", ""]}, '"bus"'),
        ({"max_moved": 0.1}, "needs previous"),
        ({"objective": "longest", "outlier_cost": 1}, "cannot be combined"),
        ({"fleet": None, "capacity": 1, "skills": ["a"] * 3}, "needs a fleet"),
    ],
)
def test_malformed_options_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        RoutingInstance(**LINE | {"fleet": [Vehicle(5)]} | options)


@pytest.mark.parametrize(
    "options",
    [{"capacity": -1}, {"count": 1.5}, {"end": "far"}, {"shift": (9, 8)}, {"time_cost": -1}],
)
def test_a_malformed_vehicle_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Vehicle(**{"capacity": 1} | options)


@pytest.mark.parametrize(
    "family", ["solomon", "homberger", "ortec", "mdvrptw", "hfvrp", "sdvrptw", "pcvrptw"]
)
def test_published_plans_keep_their_limits_and_cost_what_is_listed(family, shared_data, tmp_path):
    folder = shared_data / "fleets" / family
    for row in list(csv.DictReader((folder / "index.csv").read_text().splitlines()))[:3]:
        path, options = folder / row["instance"], {"rounding": row["rounding"]}
        wanted = plans.Wanted("evaluate", str(folder / row["solution"]))
        report = evaluate(read(path, **options), reader.load(path, options, [], True, wanted).plan)
        assert report.feasible and report.cost == pytest.approx(float(row["best"]))
        vrplib.write(own := tmp_path / "own.sol", report.instance, report.plan)
        again = reader.load(path, options, [], True, plans.Wanted("evaluate", str(own))).plan
        assert (
            evaluate(report.instance, again).stop_vehicles.tolist() == report.stop_vehicles.tolist()
        )
