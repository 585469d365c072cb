"""Which rows the ids in a travel table or a flag stand for."""

import json

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ncc_jax import InputError

RNG = np.random.default_rng(0)
HOMES, SITES = RNG.integers(0, 99, (6, 2)), RNG.integers(0, 99, (6, 2))
COSTS = np.round(cdist(HOMES, SITES) * RNG.uniform(1, 1.3, (6, 6)), 1)


def numbered(places, located=True):
    rows = (f"{i},{x},{y}\n" if located else f"{i}\n" for i, (x, y) in enumerate(places, 1))
    return ("id,x,y\n" if located else "id\n") + "".join(rows)


def listed(table, header="from,to,km"):
    return f"{header}\n" + "".join(f"{i + 1},{j + 1},{v}\n" for (i, j), v in np.ndenumerate(table))


def labelled(table, corner=""):
    rows = [[corner, *range(1, table.shape[1] + 1)], *([i, *row] for i, row in enumerate(table, 1))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def bare(table):
    return "".join(",".join(map(str, row)) + "\n" for row in table)


@pytest.mark.parametrize("kind", ["sites", "fixed_centers"])
@pytest.mark.parametrize("layout", [listed, labelled, bare])
@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("is_turned", [False, True])
def test_either_direction_gives_the_same_costs(load, saved, kind, layout, count, is_turned):
    costs = COSTS[:, :count]
    files = {kind: saved(numbered(SITES[:count]), "b.csv")}
    table = saved(layout(costs.T if is_turned else costs), "m.csv")
    source, notes = load(numbered(HOMES), k=count, distances=table, **files)
    np.testing.assert_array_equal(source.instance.distances, costs)
    assert ("from the sites" in notes) == is_turned


@pytest.mark.parametrize("layout", [listed, labelled])
@pytest.mark.parametrize(("start", "table"), [("points", COSTS), ("sites", COSTS.T)])
def test_as_many_sites_as_points_need_evidence_or_a_word(load, saved, layout, start, table):
    def costs(located, **options):
        files = {"sites": saved(numbered(SITES, located), "b.csv")}
        files["distances"] = saved(layout(table), "m.csv")
        return load(numbered(HOMES, located), **files, **options)[0].instance.distances

    np.testing.assert_array_equal(costs(located=True), COSTS)
    np.testing.assert_array_equal(costs(located=False, distances_from=start), COSTS)
    with pytest.raises(InputError, match="distances_from='points' or"):
        costs(located=False)


def test_a_title_tells_the_direction(load, saved):
    files = {"sites": saved(numbered(SITES, False), "depots.csv")}
    for content in (listed(COSTS.T, "depot,to,km"), labelled(COSTS.T, "site")):
        source, _ = load(numbered(HOMES, False), distances=saved(content, "m.csv"), **files)
        np.testing.assert_array_equal(source.instance.distances, COSTS)


@pytest.mark.parametrize("located", [True, False])
def test_a_center_is_no_point_for_having_its_number(load, saved, located):
    content = listed(COSTS[:, :2]).replace(f"6,1,{COSTS[5, 0]}", "6,1,")
    files = {"fixed_centers": saved(numbered(SITES[:2], located), "b.csv")}
    source, _ = load(numbered(HOMES, located), k=None, distances=saved(content, "m.csv"), **files)
    assert source.instance.distances.shape == (6, 2) and source.instance.k == 2


def test_a_list_may_leave_out_the_way_from_a_center_to_itself(load, saved):
    files = {"fixed_centers": saved("name\nA\nC\n", "b.csv")}
    files["distances"] = saved("from,to,km\nA,C,5\nB,A,1\nB,C,4\nC,A,6\n", "m.csv")
    instance = load("name\nA\nB\nC\n", k=2, **files)[0].instance
    assert instance.distances[:, [0, 2]].tolist() == [[0, 5], [1, 4], [6, 0]]


STORES = "store,name\n3,a\n1,b\n2,c\n"
LEGS = np.array([[0, 1, 2], [3, 0, 4], [5, 6, 0]])


def arcgis(titles):
    rows = (f"{i + 1},{j + 1},{v},{'abc'[i]},{'abc'[j]}" for (i, j), v in np.ndenumerate(LEGS))
    return "".join(
        ",".join(row.split(",")[: len(titles)]) + "\n" for row in (",".join(titles), *rows)
    )


def test_names_win_over_numbers_unless_the_user_names_a_column(load, saved):
    titles = ["OriginOID", "DestinationOID", "Total_Time", "OriginName", "DestinationName"]
    by_store, table = LEGS[np.ix_([2, 0, 1], [2, 0, 1])], saved(arcgis(titles), "m.csv")
    np.testing.assert_array_equal(load(STORES, distances=table)[0].instance.distances, LEGS)
    source, _ = load(STORES, distances=table, name="store")
    np.testing.assert_array_equal(source.instance.distances, by_store)
    with pytest.raises(InputError, match=r"may count the rows .* name='store'"):
        load(STORES, distances=saved(arcgis(titles[:3]), "m.csv"))


def test_ids_may_be_negative_as_pgrouting_writes_them(load, saved):
    rows = "".join(f"-{i + 1},-{j + 1},{v}\n" for (i, j), v in np.ndenumerate(LEGS) if v)
    source, _ = load("pid\n1\n2\n3\n", distances=saved("start_vid,end_vid,agg_cost\n" + rows, "m"))
    np.testing.assert_array_equal(source.instance.distances, LEGS)


@pytest.mark.parametrize("layout", [listed, labelled])
def test_rows_may_share_a_place(load, saved, layout):
    places = [3, 1, 1, 2, 1, 3, 1]
    points = "order,location\n" + "".join(f"o{i},{one}\n" for i, one in enumerate(places))
    content = layout(LEGS).replace("\n1,1,0\n", "\n")
    source, notes = load(points, distances=saved(content, "m.csv"))
    rows = np.subtract(places, 1)
    np.testing.assert_array_equal(source.instance.distances, LEGS[np.ix_(rows, rows)])
    assert "are at one place" in notes


@pytest.mark.parametrize(
    ("wanted", "sites"),
    [("3", [0]), ("1.0, 2", [1, 2]), ("west", [2]), ("North, upper", [0]), ("0,2", [0, 2])],
)
def test_a_required_sites_id_wins_over_its_position(load, saved, wanted, sites):
    content = 'floors,id,name,x,y\n1,3,"North, upper",0,0\n0,1,East,1,0\n3,2,West,2,0\n'
    source, _ = load(numbered(HOMES), k=2, sites=saved(content, "b.csv"), required_sites=wanted)
    assert source.instance.required_sites.tolist() == sites


def test_a_depot_is_found_by_its_id_in_any_spelling(load):
    content = "kg,id,name,x,y\n7.0,6.0,Mill,1,1\n2.0,7.0,Yard,5,5\n"
    assert load(content, k=None, depot="7", vehicles=1)[0].instance.depot.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("names", "k", "previous"),
    [
        ("East West NA", None, [0, 1, -1]),
        ("East n/a null", None, [0, -1, -1]),
        ("East West NA", 3, [0, 2, 1]),
        ("EMEA APAC NA", None, [1, 0, 2]),
    ],
)
def test_na_is_a_blank_unless_it_is_north_america(load, names, k, previous):
    content = "x,y,rep\n" + "".join(f"{x},0,{name}\n" for x, name in enumerate(names.split()))
    source, notes = load(content, k=k, previous="rep")
    assert source.instance.previous.tolist() == previous and "is read as" in notes


PLACES = [[50.0, 8.0], [50.1, 8.0], [50.0, 8.2]]
LOCATED = "lat,lon\n" + bare(PLACES)


def answer(order=(0, 1, 2), shift=0.0, table=LEGS):
    waypoints = [
        {"location": [PLACES[i][1], PLACES[i][0] + shift], "distance": 111_195 * shift}
        for i in order
    ]
    durations = table[np.ix_(order, order)].tolist()
    return json.dumps({"durations": durations, "sources": waypoints, "destinations": waypoints})


def test_the_waypoints_of_osrm_are_checked_against_the_points(load, saved):
    def read(content):
        source, notes = load(LOCATED, distances=saved(content, "m.json"))
        np.testing.assert_array_equal(source.instance.distances, LEGS)
        return notes

    assert not read(answer(shift=1e-4))
    assert "another order" in read(answer((2, 0, 1), 1e-4))
    assert "2.224 km away" in read(answer(shift=0.02))
    assert "3 negative values" in read(answer(table=LEGS - 0.4 * np.eye(3)))
    with pytest.raises(InputError, match=r"556 km away\. Check that the server's map"):
        read(answer(shift=5))
    with pytest.raises(InputError, match="NoSegment: Could not find a road"):
        read('{"code": "NoSegment", "message": "Could not find a road"}')


@pytest.mark.parametrize(
    ("title", "cells", "legs", "times"),
    [
        ("stay", ["20 min", "1 h"], answer(), [1200, 3600]),
        ("stay", ["00:20:00", "1:30"], answer(), [1200, 5400]),
        ("stay_minutes", ["20", "0.5"], answer(), [1200, 30]),
        ("stay", ["20", "5"], answer(), [20, 5]),
        ("stay", ["90 sec", "30 s"], listed(LEGS, "from,to,minutes"), [1.5, 0.5]),
        ("stay", ["1h30", "15 min"], listed(LEGS, "from,to,DURATION_H"), [1.5, 0.25]),
        ("stay", ["0:20", "0:05"], bare(LEGS), [20, 5]),
    ],
    ids=range(7),
)
def test_service_times_are_brought_into_the_unit_of_the_legs(
    load, saved, title, cells, legs, times
):
    content = f"id,{title}\n1,0\n2,{cells[0]}\n3,{cells[1]}\n"
    options = {"depot": "1", "vehicles": 1, "service_times": title}
    source, notes = load(content, k=None, distances=saved(legs, "legs"), **options)
    assert source.instance.service_times.tolist() == pytest.approx(times)
    assert "service times" in notes


def test_minutes_beside_kilometres_get_a_note(load):
    source, notes = load(LOCATED, k=None, depot=[50, 8], vehicles=1, service_times="20 min")
    assert source.instance.service_times.tolist() == [20] * 3
    assert "legs are in km, and the service times in minutes" in notes
