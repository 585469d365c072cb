"""Every kind of job on roads, against the stand-in's formula."""

import itertools
import pickle

import numpy as np
import pytest

from ncc_jax import (
    InfeasibleError,
    InputError,
    Instance,
    RoutingInstance,
    Vehicle,
    evaluate,
    solve,
    solve_many,
    solve_routes,
)
from ncc_jax.errors import Note
from ncc_jax.model import road_tables
from ncc_jax.roads import tables
from tests.oracles import is_connected
from tests.roads import mock

POINTS, CENTERS, WEIGHTS = mock.places(8, 4), mock.places(3, 5), np.array([3, 1, 4, 1, 5, 2, 2, 3])


def stated(roads, points=POINTS, weights=WEIGHTS, **options):
    return Instance.from_latlon(*points.T, weights, roads=roads, **options)


def least_minutes(choices, capacity):
    """Over all choices of centers, and all labels in which each has a point."""
    labels = np.array(list(itertools.product(range(k := len(choices[0])), repeat=len(POINTS))))
    loads = np.stack([(labels == cluster) @ WEIGHTS for cluster in range(k)], axis=1)
    labels = labels[((loads > 0) & (loads <= capacity)).all(axis=1)]
    tables = (mock.minutes(POINTS, np.array(centers)) for centers in choices)
    return min(table[np.arange(len(POINTS)), labels].sum(axis=1).min() for table in tables)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "choices"),
    [
        ({"k": 2}, list(itertools.combinations(POINTS, 2))),
        ({"k": 2, "sites": CENTERS}, list(itertools.combinations(CENTERS, 2))),
        ({"fixed_centers": CENTERS}, [CENTERS]),
        ({"k": 2, "fixed_centers": CENTERS[:1]}, [(CENTERS[0], one) for one in POINTS]),
        ({"new_sites": 1, "fixed_centers": CENTERS[:1]}, [(CENTERS[0], one) for one in POINTS]),
    ],
    ids=["members", "sites", "fixed", "fixed and free", "new sites"],
)
def test_clusters_take_the_least_minutes(roads, options, choices):
    solution = solve(instance := stated(roads, capacity=13, **options))
    assert solution.cost == pytest.approx(least_minutes(choices, 13))
    own = mock.minutes(POINTS, solution.centers)[np.arange(8), solution.labels]
    assert own.sum() == pytest.approx(solution.cost)
    assert solve_many([instance], start=[solution])[0].cost == pytest.approx(solution.cost)


@pytest.mark.slow
@pytest.mark.parametrize("fixed", [0, 1])
def test_coverage_and_the_longest_trip_count_in_minutes(roads, fixed):
    given = {"new_sites": 2, "fixed_centers": CENTERS[:1] if fixed else None}
    choices = (np.array([*CENTERS[:fixed], *new]) for new in itertools.combinations(POINTS, 2))
    trips = np.array([mock.minutes(POINTS, centers).min(axis=1) for centers in choices])
    covering = stated(roads, objective="coverage", max_distance=4, **given)
    assert solve(covering).cost == ((trips > 4) @ WEIGHTS).min()
    longest = covering.replace(objective="longest", max_distance=None)
    assert solve(longest).cost == pytest.approx(trips.max(axis=1).min())


@pytest.mark.slow
def test_territories_stay_connected_when_one_more_is_added(roads):
    points = mock.places(80, 6)
    options = {"fixed_centers": CENTERS, "contiguous": True, "tolerance": 0.1, "smoothing": 0.3}
    first = solve(today := stated(roads, points, None, keep_homes=True, **options))
    second = solve(today.replace(k=4, previous=first.labels, max_moved=0.35))
    edges = Instance.from_latlon(*points.T, k=1, contiguous=True).adjacency.tolist()
    for solution, k in ((first, 3), (second, 4)):
        assert (solution.centers[:3] == CENTERS).all()
        assert solution.labels[today.homes].tolist() == [0, 1, 2]
        assert all(
            is_connected(edges, np.flatnonzero(solution.labels == c).tolist()) for c in range(k)
        )
    assert np.mean(first.labels != second.labels) <= 0.35


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"k": 4}, {"capacity": 80, "fixed_centers": CENTERS[:1]}], ids=str
)
def test_of_many_points_only_some_are_measured_as_centers(roads, stand_in, monkeypatch, options):
    points = mock.places(300, 7)
    whole = solve(full := stated(roads, points, None, **options))
    monkeypatch.setattr(road_tables, "MOST_PAIRS", 300 * 75)
    stand_in.cells.clear()
    solution = solve(stated(roads, points, None, **options))
    assert sum(stand_in.cells) <= 1.5 * 300 * 76  # A sample is measured first, to choose them.
    assert solution.bound is None and solution.k == 4
    assert evaluate(full, solution).cost <= solution.cost + 1e-9 <= 1.05 * whole.cost


def test_a_radius_spares_the_pairs_that_are_too_far(roads, stand_in, monkeypatch):
    monkeypatch.setattr(tables, "_WHOLE_CELLS", 0)
    points, sites = mock.places(1500, 8, side=0.9), mock.places(60, 9, side=0.9)
    instance = stated(roads, points, None, sites=sites, max_distance=2, outlier_cost=9)
    true = mock.minutes(points, sites)
    assert sum(stand_in.cells) < 0.5 * true.size
    assert instance.distances[true <= 2] == pytest.approx(true[true <= 2])
    assert instance.replace(max_distance=None).distances == pytest.approx(true)


def test_replace_measures_again_only_if_the_places_change(roads, stand_in):
    instance = stated(roads, k=2)
    stand_in.cells.clear()
    other = pickle.loads(pickle.dumps(instance)).replace(k=3)
    assert not stand_in.cells and other.capacity == Instance(POINTS, WEIGHTS, k=3).capacity
    moved = instance.replace(points=POINTS[::-1])
    assert moved.distances == pytest.approx(instance.distances[::-1, ::-1])
    assert instance.replace(roads=None).replace(roads=roads).objective == "median"


def test_what_cannot_be_reached_is_said_to_be_so(roads):
    points = np.vstack([POINTS, [47.8, 2]])
    with pytest.warns(Note, match="No road leads to any site for point 8"):
        instance = stated(roads, points, None, sites=CENTERS, k=2)
    with pytest.raises(InfeasibleError, match="point 8"):
        solve(instance)
    with pytest.warns(Note, match="No road leads to most other points for point 8"):
        stated(roads, points, None, k=2)
    with pytest.warns(Note, match="No road leads from a depot and back for point 8"):
        routes = RoutingInstance.from_latlon(CENTERS[0], *points.T, capacity=5, roads=roads)
    with pytest.raises(InfeasibleError, match=r"Point 8 .*no way from a depot"):
        solve_routes(routes)


def test_what_roads_cannot_do_is_refused_by_name(roads):
    with pytest.raises(InputError, match="objective='inertia' has no meaning with roads"):
        stated(roads, k=2, objective="inertia")
    with pytest.raises(InputError, match=r"must be an ncc_jax\.Roads"):
        stated("town.osm", k=2)
    with pytest.raises(InputError, match="from_latlon"):
        Instance(POINTS, k=2).replace(roads=roads)
    with pytest.raises(InputError, match="method='pack' cannot be combined with roads"):
        solve(stated(roads, k=2), method="pack")
    with pytest.raises(InputError, match="leave speed out"):
        RoutingInstance.from_latlon(CENTERS[0], *POINTS.T, capacity=5, speed=30, roads=roads)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "table"),
    [
        ({"capacity": 8}, mock.minutes),
        ({"fleet": [Vehicle(8)]}, mock.kilometres),
        ({"capacity": 8, "time_windows": [[0, 900]] * 7}, mock.minutes),
    ],
    ids=["minutes", "a fleet's kilometres", "windows"],
)
def test_a_route_is_the_best_in_its_table_and_has_both(roads, options, table):
    nodes = np.vstack([CENTERS[:1], POINTS[:7]])
    solution = solve_routes(
        RoutingInstance.from_latlon(nodes[0], *nodes[1:].T, roads=roads, **options)
    )
    orders = np.array([(0, *order, 0) for order in itertools.permutations(range(1, 8))])
    best = table(nodes, nodes)[orders[:, :-1], orders[:, 1:]].sum(axis=1).min()
    path = nodes[[0, *np.add(solution.routes[0], 1), 0]]
    assert solution.cost == pytest.approx(best)
    assert solution.length == pytest.approx(mock.kilometres(path[:-1], path[1:]).trace())
    assert solution.durations[0] == pytest.approx(mock.minutes(path[:-1], path[1:]).trace())
