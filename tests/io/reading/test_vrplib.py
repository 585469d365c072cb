import pytest
import vrplib

from ncc_jax import InputError
from ncc_jax.io.reading.vrplib import read
from ncc_jax.io.writing.vrplib import write
from ncc_jax.model.check import check_routes

FILE = """NAME : GEOFF
TYPE : CVRP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 2.5 0
3 0 4.2
DEMAND_SECTION
1 0
2 6
3 7
DEPOT_SECTION
1
-1
EOF
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "a.vrp").write_bytes(text.encode(encoding))
        return tmp_path / "a.vrp"

    return save


@pytest.mark.parametrize(
    ("rule", "lengths"),
    [("EUC_2D", [6, 8]), ("CEIL_2D", [6, 10]), ("FLOOR_2D", [4, 8]), ("EXACT_2D", [5, 8.4])],
)
def test_legs_follow_the_rounding_rule_and_halves_go_up(saved, rule, lengths):
    instance = read(saved(FILE.replace("EUC_2D", rule)))
    assert check_routes(instance, [[0], [1]]).lengths.tolist() == lengths


def test_options_replace_the_file(saved):
    path = saved(FILE.replace("CAPACITY", "VEHICLES : 4\nCAPACITY"))
    assert read(path).vehicles == 4
    instance = read(path, capacity=13, vehicles=1, rounding="none")
    assert (instance.capacity, instance.vehicles, instance.rounding) == (13, 1, "none")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (FILE, "utf-8-sig"),
        (FILE.replace("CAPACITY : 10\n", "").replace("DEMAND_", "CAPACITY : 10\nDEMAND_"), "utf-8"),
        (FILE.replace("\n", "\r\n"), "utf-16"),
        (FILE.replace("GEOFF", "Zürich").lower(), "cp1252"),
        (FILE.replace("2 6\n3 7", "3 7\n2 6"), "utf-8"),
    ],
)
def test_other_spellings_give_the_same_instance(saved, text, encoding):
    instance = read(saved(text, encoding))
    assert instance.points.tolist() == [[2.5, 0], [0, 4.2]]
    assert instance.weights.tolist() == [6, 7]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "DEPOT_SECTION",
            "RELEASE_TIME_SECTION\n1 0\n2 0\n3 0\nDEPOT_SECTION",
            "release times",
        ),
        ("DEPOT_SECTION", "CAPACITY_SECTION\n2 9\nDEPOT_SECTION", "number them from 1"),
        ("DEPOT_SECTION", "VEHICLES_DEPOT_SECTION\n1 2\nDEPOT_SECTION", "node 2, which is no"),
        ("CAPACITY", "DISTANCE : -5\nCAPACITY", "DISTANCE"),
        ("EUC_2D", "EXPLICIT", "EDGE_WEIGHT_SECTION is missing"),
        ("CAPACITY", "COLOUR : 50\nCAPACITY", "not supported: COLOUR"),
        ("CVRP", "OVRP", "TYPE OVRP"),
        ("EUC_2D", "GEO", "EDGE_WEIGHT_TYPE GEO"),
        ("CAPACITY : 10\n", "", "CAPACITY is missing"),
        ("CAPACITY : 10\n", "CAPACITY : 10\nCAPACITY : 9\n", "CAPACITY appears twice"),
        ("CAPACITY : 10", "CAPACITY : lots", "capacity"),
        ("DIMENSION : 3", "DIMENSION : 4", "has 3 nodes, but DIMENSION is 4"),
        ("2 2.5 0", "2 2.5", "one line is '2 2.5'"),
        ("2 2.5 0", "2 2,5 0", "NODE_COORD_SECTION must be real numbers"),
        ("2 2.5 0", "2 nan 0", "node 2 are not finite"),
        ("3 7", "2 7", "no node 3"),
        ("3 7", "3 -7", "demand of node 3 is -7"),
        ("1\n-1", "9\n-1", "node 9, which does not exist"),
        ("1\n-1", "2\n-1", "node 2, has a demand of 6"),
        (FILE, "x,y\n1,2\n", "not a VRPLIB instance"),
        (FILE, "C101\nVEHICLE\nNUMBER CAPACITY\n25 200\nCUSTOMER\n", "Solomon"),
        (FILE[FILE.index("DEMAND") :], "", "DEMAND_SECTION is missing"),
    ],
)
def test_refusals_name_the_file_and_the_cause(saved, old, new, message):
    with pytest.raises(InputError, match=f"a.vrp: .*{message}"):
        read(saved(FILE.replace(old, new)))


def explicit(layout, numbers, depot=1):
    demands = "".join(f"{node} {node * (node != depot)}\n" for node in range(1, 5))
    return (
        f"DIMENSION : 4\nEDGE_WEIGHT_TYPE : EXPLICIT\nEDGE_WEIGHT_FORMAT : {layout}\nCAPACITY : 9\n"
        f"EDGE_WEIGHT_SECTION\n{numbers}\nDEMAND_SECTION\n{demands}DEPOT_SECTION\n{depot}\n-1\nEOF"
    )


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "9999 12 13 14 12\n9999 23 24 13 23 9999 34 14 24 34 9999"),
        ("UPPER_ROW", "12 13 14\n23 24\n34"),
        ("LOWER_ROW", "12\n13 23\n14 24 34"),
        ("UPPER_COL", "12 13 23 14 24 34"),
        ("LOWER_COL", "12 13\n14 23\n24 34"),
        ("UPPER_DIAG_ROW", "0 12 13 14 0 23 24 0 34 0"),
        ("LOWER_DIAG_ROW", "0 12 0 13 23 0 14 24 34 0"),
        ("UPPER_DIAG_COL", "0 12 0 13 23 0 14 24 34 0"),
        ("LOWER_DIAG_COL", "0 12 13 14 0 23 24 0 34 0"),
    ],
)
def test_every_layout_gives_the_same_matrix(saved, layout, numbers):
    expected = [[0, 12, 13, 14], [12, 0, 23, 24], [13, 23, 0, 34], [14, 24, 34, 0]]
    assert read(saved(explicit(layout, numbers))).distances.tolist() == expected
    with pytest.raises(InputError, match=f"numbers, and {layout} needs"):
        read(saved(explicit(layout, numbers + " 1")))


def test_a_full_matrix_leads_from_row_to_column_wherever_the_depot_is(saved):
    numbers = " ".join(f"{row}{column}" for row in "1234" for column in "1234")
    instance = read(saved(explicit("FULL_MATRIX", numbers, depot=3)))
    assert instance.weights.tolist() == [1, 2, 4]
    assert check_routes(instance, [[0, 1, 2]]).length == 31 + 12 + 24 + 43


@pytest.mark.parametrize(
    ("old", "new", "durations"),
    [
        ("CAPACITY", "SERVICE_TIME : 2\nCAPACITY", [8, 10]),
        ("DEPOT_SECTION", "SERVICE_TIME_SECTION\n1 0\n3 1\n2 4\nDEPOT_SECTION", [10, 9]),
    ],
)
def test_service_times_count_against_the_distance(saved, old, new, durations):
    path = saved("DISTANCE : 10\n" + FILE.replace(old, new))
    assert check_routes(read(path), [[0], [1]]).durations.tolist() == durations
    assert check_routes(read(path, max_duration=9), [[0], [1]]) is None


def test_a_missing_file_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read(tmp_path / "absent.vrp")


def test_a_solution_keeps_the_node_numbers_wherever_the_depot_is(saved, tmp_path):
    instance = read(saved(FILE.replace("1 0\n2 6", "1 6\n2 0").replace("1\n-1", "2\n-1")))
    write(tmp_path / "a.sol", instance, check_routes(instance, [[1], [0]]))
    assert vrplib.read_solution(tmp_path / "a.sol") == {"routes": [[2], [0]], "cost": 16}


@pytest.mark.parametrize(
    "name", ["cvrp/X-n101-k25", "cvrp/Brussels1", "roads/Loggi-n401-k23", "roads/ORTEC-n242-k12"]
)
def test_published_solutions_have_their_published_length(shared_data, name):
    best = vrplib.read_solution(shared_data / f"{name}.sol")
    routes = [[node - 1 for node in route] for route in best["routes"]]
    assert check_routes(read(shared_data / f"{name}.vrp"), routes).length == best["cost"]
