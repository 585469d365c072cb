"""Territories for driving: the measure against exact means, and the search against brute force."""

import functools
import itertools
import pickle
import threading

import jax
import numpy as np
import pytest
import shapely

from ncc_jax import InfeasibleError, InputError, Instance, NoSolutionError, evaluate, solve
from ncc_jax.clustering.driving.annealing import TourAnnealer, compact
from ncc_jax.datasets import cities
from ncc_jax.model import geometry
from ncc_jax.model.instance import changed
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import core_settings
from ncc_jax.scorer import tour_cost
from ncc_jax.training import tour_examples, tours
from ncc_jax.training.tour_labels import LabelledTours
from tests.oracles import is_connected
from tests.runtime.test_day_tours import shortest

slow = pytest.mark.slow


def driving(points, **options):
    return Instance(
        points, **{"objective": "driving", "depot": (0, 0), "daily_stops": 0.5} | options
    )


def exact_means(instance):
    """Returns what gives a territory's mean tour, over all the days that there can be."""
    tour = functools.cache(lambda rows: shortest(instance.points[list(rows)] - instance.depot))

    @functools.cache
    def mean(rows):
        chances, total = instance.daily_stops[list(rows)], 0
        for came in itertools.product([False, True], repeat=len(rows)):
            odds = np.where(came, chances, 1 - chances).prod()
            total += odds * tour(tuple(itertools.compress(rows, came)))
        return total

    return lambda labels: np.array([mean(tuple(np.flatnonzero(labels == c))) for c in set(labels)])


@pytest.fixture(scope="module")
def city():
    drawn = cities.districts(np.random.default_rng(7), 60)
    stops = 180 * drawn.daily_stops / drawn.daily_stops.sum()
    limits = {"k": 6, "min_load": 8, "capacity": 12, "depot": drawn.points.mean(axis=0)}
    return drawn.replace(weights=np.ones(60), daily_stops=stops, **limits)


@pytest.fixture(scope="module")
def solved(city):
    return solve(city)


def test_measured_tours_are_the_exact_means_within_their_standard_errors():
    rng = np.random.default_rng(0)
    instance = driving(rng.random((18, 2)), depot=(2, 0), daily_stops=rng.random(18), k=3)
    labels = np.arange(18) % 3
    report = evaluate(instance, labels)
    off = (report.plan.tours - exact_means(instance)(labels)) / report.driven.errors
    assert 0.05 < np.abs(off).max() < 3.5
    assert report.cost == pytest.approx(report.plan.tours.sum())
    assert "standard error" in str(report)


def test_a_polygons_stops_are_anywhere_in_it_but_its_holes():
    ring = shapely.Point(0, 0).buffer(2, 64) - shapely.Point(0, 0).buffer(1, 64)
    days = changed(driving([[0, 0]], daily_stops=0.05, k=1), shapes=np.array([ring])).city.days(1)
    lengths = days.tours([np.array([0])])[0]
    assert np.count_nonzero(lengths) == pytest.approx(0.049 * days.count, rel=0.4)
    assert lengths[lengths > 0].min() > 1.99
    assert np.median(lengths[lengths > 0]) == pytest.approx(2 * 2.5**0.5, rel=0.08)


def test_tours_on_the_globe_are_in_kilometres():
    options = {"objective": "driving", "depot": (60, 179.9), "daily_stops": 1, "k": 2}
    instance = Instance.from_latlon([60.1, 60], [179.9, -179.9], **options)
    assert evaluate(instance, [0, 1]).plan.tours == pytest.approx([22.24, 22.24], rel=1e-3)


def test_a_tour_that_is_too_long_is_a_violation():
    instance = driving([[3, 4], [0, 1]], daily_stops=1, k=2, max_tour=8)
    (violation,) = evaluate(instance, [0, 1]).violations
    assert (violation.rule, violation.amount) == ("max_tour", pytest.approx(2))
    assert evaluate(pickle.loads(pickle.dumps(instance)), [0, 1]).cost == pytest.approx(12)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"depot": None}, "needs depot"),
        ({"daily_stops": None}, "needs daily_stops"),
        ({"daily_stops": 0}, "more than 0"),
        ({"daily_stops": [0.5, 3, 1]}, "chance of a visit"),
        ({"depot": (0, np.nan)}, "depot"),
        ({"max_tour": 0}, "max_tour"),
        ({"objective": "inertia"}, "depot has no meaning"),
        ({"sites": [[0, 0]]}, "sites"),
        ({"outlier_cost": 1}, "outlier_cost"),
        ({"max_distance": 1}, "max_distance"),
        ({"fixed_centers": [[0, 0]]}, "only as homes"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        str(evaluate(driving(np.eye(3, 2), k=1, **options), [0, 0, 0]))


def test_a_table_and_the_papers_methods_are_refused():
    with pytest.raises(InputError, match="straight lines"):
        Instance.from_distances(1 - np.eye(3), objective="driving", depot=0, daily_stops=1, k=1)
    for options in ({"method": "gb21"}, {"scorer": "priced"}, {"alpha": 1}):
        with pytest.raises(InputError, match=next(iter(options))):
            solve(driving(np.eye(3, 2), k=2), **options)


def test_a_point_that_is_too_far_is_named():
    with pytest.raises(InfeasibleError, match="point 1 alone has a mean tour of 10"):
        solve(driving([[0, 1], [3, 4]], daily_stops=1, k=2, max_tour=8))


@slow
def test_small_answers_are_near_the_exact_optimum():
    gaps, plans = [], [np.array([0, *rest]) for rest in itertools.product(range(2), repeat=9)]
    for rng in map(np.random.default_rng, range(6)):
        chances, depot = rng.uniform(0.2, 1, 10), rng.random(2)
        instance = driving(rng.random((10, 2)), depot=depot, daily_stops=chances, k=2, capacity=6)
        means = exact_means(instance)
        best = min(means(one).sum() for one in plans if 4 <= one.sum() <= 6)
        gaps.append(means(solve(instance).labels).sum() / best - 1)
    assert np.mean(gaps) < 0.02


@slow
def test_the_searchs_running_price_is_what_training_predicts_and_about_what_is_measured(
    city, solved
):
    cost = tour_cost.named(None)
    with core_settings():
        annealer = TourAnnealer(city, 6, cost, solved.labels, Clock())
        price, labels = annealer.cool(
            solved.labels, 30_000, np.random.default_rng(0), Clock()
        ).found[-1]
    members = labels[:60] == np.arange(6)[:, None]
    measured = city.city.reported.tours(geometry.members(labels[:60], 6)).mean(axis=1)
    example = tour_examples.to_example(LabelledTours(city, members, measured))
    predicted = measured - annealer.graph.unit * jax.jit(tours.errors)(cost, example)[:6]
    assert price / annealer.price == pytest.approx(float(predicted.sum()), rel=1e-3)
    np.testing.assert_allclose(predicted, measured, rtol=0.05)


@slow
def test_territories_are_cheaper_to_drive_than_compact_ones_and_repeat(city, solved):
    assert solved.cost < 0.98 * evaluate(city, solve(compact(city)).labels).cost
    assert all(8 <= load <= 12 for load in np.bincount(solved.labels))
    assert all(is_connected(city.adjacency, rows) for rows in geometry.members(solved.labels, 6))
    np.testing.assert_array_equal(solve(city, workers=1).labels, solved.labels)
    assert solve(city, time_limit=0.3, start=solved).cost <= solved.cost


@slow
def test_the_longest_tour_is_kept_or_the_nearest_plan_is_described(city, solved):
    most = 0.92 * solved.tours.max()
    limited = solve(city.replace(max_tour=most))
    assert evaluate(city, limited).plan.tours.max() <= most
    assert limited.cost < 1.05 * solved.cost
    with pytest.raises(NoSolutionError, match="The nearest has 6 territories"):
        solve(city.replace(max_tour=0.9 * solved.tours.mean()))


@slow
def test_without_k_the_longest_tour_sets_the_number_of_territories():
    angles = np.repeat(np.arange(3), 5) * 2 * np.pi / 3
    spokes = (
        np.column_stack([np.cos(angles), np.sin(angles)]) * np.tile(np.arange(1, 6), 3)[:, None]
    )
    solution = solve(driving(spokes, daily_stops=1, max_tour=11))
    assert solution.tours == pytest.approx([10, 10, 10], rel=0.1)


@slow
def test_the_rules_of_territories_hold_in_a_second_round(city):
    today = solve(compact(city)).labels
    pair = city.adjacency[today[city.adjacency[:, 0]] == today[city.adjacency[:, 1]]][-1]
    locked = np.where(np.arange(60) < 10, today, -1)
    together = np.where(np.isin(np.arange(60), pair), 0, -1)
    rules = {"locked": locked, "together": together, "regions": np.arange(60) // 20}
    instance = city.replace(previous=today, max_moved=0.15, smoothing=0.1, **rules)
    solution = solve(instance)
    moved = solution.labels != today
    assert 0 < moved.sum() <= 9
    assert not moved[:10].any()
    assert len(set(solution.labels[pair])) == 1
    assert solution.cost < evaluate(instance, today).cost


@slow
@pytest.mark.parametrize(("k", "time_limit"), [(None, None), (None, 0.05), (5, None)])
def test_a_far_village_gets_the_territories_that_its_long_tours_need(k, time_limit):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(size=(40, 2)), rng.normal((50, 0), 0.1, (6, 2))])
    # A driver with two of the six goes there on 51% of the days, and one with three on 66%.
    instance = driving(points, daily_stops=0.3, max_tour=58, k=k, capacity=46)
    solution = solve(instance, time_limit=time_limit)
    assert np.bincount(solution.labels[40:]).max() == 2
    assert solution.k <= 6


@slow
def test_under_a_time_limit_the_start_leaves_the_search_its_time(monkeypatch):
    left, cool = [], TourAnnealer.cool

    def watched(self, labels, steps, rng, clock, *rest):
        if steps:
            left.append(clock.left)
            stop.set()
        return cool(self, labels, steps, rng, clock, *rest)

    monkeypatch.setattr(TourAnnealer, "cool", watched)
    stop, points = threading.Event(), np.random.default_rng(0).random((40, 2))
    assert solve(driving(points, k=3), time_limit=40, stop=stop).interrupted
    assert max(left) > 0
