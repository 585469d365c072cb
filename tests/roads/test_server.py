"""The client, against a stand-in that can misbehave."""

import json
import pickle
import socket

import numpy as np
import pytest

from ncc_jax import InputError, Roads
from ncc_jax.errors import Note
from tests.roads import mock

PLACES = mock.places(12, seed=0)


def assert_is_right(table, origins=PLACES, destinations=PLACES):
    assert table.minutes == pytest.approx(mock.minutes(origins, destinations))
    assert table.kilometres == pytest.approx(mock.kilometres(origins, destinations))


@pytest.mark.parametrize(("n", "m"), [(1, 1), (230, 140), (700, 3), (2, 400)])
def test_a_table_comes_in_blocks_that_a_default_server_takes(roads, stand_in, n, m):
    origins, destinations = mock.places(n, 1), mock.places(m, 2)
    assert_is_right(roads.table(origins, destinations), origins, destinations)
    assert sum(stand_in.cells) == n * m and max(stand_in.cells) <= 10_000
    assert max(len(path) for path, _ in stand_in.requests) < 8000


def test_a_place_that_is_repeated_is_asked_for_once(roads, stand_in):
    repeated = PLACES[np.arange(50) % 12]
    assert_is_right(roads.table(repeated), repeated, repeated)
    assert sum(stand_in.cells) == 144


def test_the_speed_factor_changes_the_minutes_alone(stand_in):
    slow = Roads(stand_in.address, speed_factor=0.8).table(PLACES)
    assert_is_right(slow._replace(minutes=0.8 * slow.minutes))


def test_an_island_has_no_way(roads):
    table = roads.table([[47.8, 2], [48, 2]])
    assert table.minutes.tolist() == table.kilometres.tolist() == [[0, np.inf], [np.inf, 0]]


def test_a_point_off_the_roads_is_refused_or_noted(roads, stand_in):
    far = [[48, 2], [49.004, 2], [49.01, 2]]
    with pytest.raises(InputError, match=r"1\.11 km to a road from destination 2, at 49\.01, 2\."):
        roads.table(PLACES, far)
    with pytest.warns(Note, match="from origin 2.* over 0.1 km from 1 more: origin 1"):
        Roads(stand_in.address, max_snap=2).table(far)


@pytest.mark.parametrize(
    "fault",
    [
        "drop",
        (414,),
        (400, json.dumps({"code": "TooBig"})),
        (429, "", [("Retry-After", "0")]),
        (503, "<html>"),
    ],
    ids=str,
)
def test_a_passing_fault_costs_nothing(roads, stand_in, fault):
    stand_in.faults += [fault, fault]
    assert_is_right(roads.table(PLACES))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("drop", "not even for one pair: it closes the connection"),
        ((503,), r"does not answer as OSRM does \(HTTP 503\)"),
        ((200, "<html>"), "does not answer as OSRM does"),
        ((200, '{"code": "Ok", "durations": [[1]]}'), "no table of OSRM's"),
        ((400, '{"code": "InvalidUrl", "message": "Odd"}'), "InvalidUrl: Odd"),
        (
            (400, '{"code": "NoSegment", "message": "for coordinate 3"}'),
            "server to a road from origin 3",
        ),
        ((302, "", [("Location", "/new/table/v1/x")]), "has moved to '/new'"),
    ],
)
def test_a_lasting_fault_is_named(roads, stand_in, fault, message):
    stand_in.faults += [fault] * 100
    with pytest.raises(InputError, match=message):
        roads.table(PLACES)
    assert len(stand_in.requests) < 12


def test_a_server_that_is_not_there_is_named():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))  # It does not listen.
        with pytest.raises(InputError, match=r"127\.0\.0\.1:\d+ cannot be reached"):
            Roads(f"http://127.0.0.1:{own.getsockname()[1]}").table(PLACES)


def test_a_password_and_a_key_are_sent_and_never_shown(stand_in):
    roads = Roads(f"http://me:secret@127.0.0.1:{stand_in.server_port}/osrm/?key=secret")
    assert_is_right(pickle.loads(pickle.dumps(roads)).table(PLACES))
    path, headers = stand_in.requests[0]
    assert path.startswith("/osrm/table/v1/") and path.endswith("&key=secret")
    assert headers["Authorization"] == "Basic bWU6c2VjcmV0"
    stand_in.faults.append((403,))
    with pytest.raises(InputError) as error:
        roads.table(PLACES)
    assert "secret" not in f"{error.value} {roads} {roads!r}"


def test_a_long_path_is_asked_for_in_parts_and_skips_a_leg_without_a_way(roads):
    stops = np.vstack([mock.places(600, 3), [[47.8, 2]]])
    whole, cut = roads.paths(stops, [np.arange(600), np.array([0, 1, 600, 2])])
    assert whole.minutes == pytest.approx(mock.minutes(stops[:599], stops[1:600]).trace())
    assert cut.minutes == np.inf and [2, 47.8] in cut.line.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([5], "path of an OpenStreetMap extract"),
        (["ftp://127.0.0.1"], "an address such as"),
        (["http://127.0.0.1:port"], "an address such as"),
        (["127.0.0.1:5000"], "begins with http://"),
        ([__file__], "ends in .osm.pbf"),
        (["http://127.0.0.1", "lorry"], "profile"),
        (["http://127.0.0.1", "car", 0], "speed_factor"),
        (["http://127.0.0.1", "car", 1, -1], "max_snap"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, message):
    with pytest.raises(InputError, match=message):
        Roads(*arguments)
