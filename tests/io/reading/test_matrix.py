import numpy as np
import pytest

from ncc_jax import InputError

POINTS = "name,pupils\nAsh End,1\nBée,2\nCoe,3\nDun,4\n"
NAMES = ["Ash End", "Bée", "Coe", "Dun"]
MATRIX = [[0, 1.5, 2, 3], [4, 0, 5, np.inf], [6, 7, 0, 8], [9, 10, 11, 0]]
BARE = "0,1.5,2,3\n4,0,5,inf\n6,7,0,8\n9,10,11,0\n"
LABELLED = ",Ash End,Bée,Coe,Dun\nAsh End,0,1.5,2,3\nBée,4,0,5,inf\nCoe,6,7,0,8\nDun,9,10,11,0\n"
PAIRS = "".join(
    f"{NAMES[i]},{NAMES[j]},{MATRIX[i][j]}\n"
    for j in range(4)
    for i in range(4)
    if 0 < MATRIX[i][j] < np.inf
)
FORMS = {
    "bare": BARE,
    "spaces": BARE.replace(",", " "),
    "one a line": BARE.replace(",", "\n"),
    "labels": LABELLED,
    "labels across": ",".join(NAMES) + "\n" + BARE,
    "named corner": "from/to" + LABELLED,
    "title": "Minutes by car\nExported,2024\n\n" + LABELLED,
    "decimal commas": LABELLED.replace(",", ";").replace(".", ","),
    "other spelling": LABELLED.replace("Ash End", "ASH\xa0END").replace("é", "e\u0301"),
    "other order": (
        ",Dun,Coe,Bée,Ash End\nBée,inf,5,0,4\nAsh End,3,2,1.5,0\nDun,0,11,10,9\nCoe,8,0,7,6\n"
    ),
    "pairs": "from,to,minutes\n" + PAIRS,
    "pairs without a header": PAIRS,
    "pairs with decimal commas": ("from,to,minutes\n" + PAIRS).replace(",", ";").replace(".", ","),
    "pairs below two headers": "Places,,Times\nfrom,to,minutes\n" + PAIRS,
    "pairs below a title": "Minutes\n\nfrom,to,minutes\n" + PAIRS,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_matrix(load, saved, form):
    source, _ = load(POINTS, distances=saved(FORMS[form], "minutes.csv"))
    assert source.instance.distances.tolist() == MATRIX


def test_a_numpy_file_is_read_and_runs_no_code(load, tmp_path):
    np.save(path := tmp_path / "minutes.npy", MATRIX)
    assert load(POINTS, distances=path)[0].instance.distances.tolist() == MATRIX
    np.save(path, np.array(MATRIX, dtype=object))
    with pytest.raises(InputError, match="cannot be read as a matrix"):
        load(POINTS, distances=path)


def test_a_skipped_row_leaves_the_matrix_too(load, saved):
    options = {"weight": "pupils", "skip_incomplete": True, "distances": saved(BARE, "m.csv")}
    source, _ = load(POINTS.replace("Bée,2", "Bée,"), **options)
    assert source.instance.distances.tolist() == [[0, 2, 3], [6, 0, 8], [9, 11, 0]]


def test_fixed_centers_are_found_by_name(load, saved):
    sites = saved("name\nDun\nbée\n", "sites.csv")
    source, _ = load(POINTS, k=2, distances=saved(BARE, "m.csv"), fixed_centers=sites)
    assert source.instance.fixed_centers.tolist() == [[3], [1]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BARE.replace("inf", ""), "row 2, distance 4: the distance is missing"),
        (BARE.replace("inf", "NaN"), "the distance is missing"),
        (BARE.replace("7", "-7"), 'row 3, distance 2: "-7"'),
        ("0,1\n1,0\n", "2 rows of 2 distances, and 4 points need 4"),
        (LABELLED.replace("Coe", "Cow"), 'row 4, column "name": "Coe" is not in'),
        (LABELLED.replace("Coe", "Dun"), 'label "Dun" twice'),
        (BARE.replace(",", ";").replace("1.5", "1,500"), "can mean 1500 or 1.5"),
        (PAIRS + ",Dun,99\n", "row 12 lacks its origin"),
        (PAIRS + "Coe,Dun,99\n", "listed again with another distance"),
    ],
)
def test_a_refusal_names_its_cause(load, saved, content, cause):
    with pytest.raises(InputError, match=cause):
        load(POINTS, distances=saved(content, "minutes.csv"))


def test_among_several_measures_one_is_chosen(load, saved):
    pairs = "".join(f"{i},{j},{abs(i - j)},{2 * abs(i - j)}\n" for i in range(6) for j in range(6))
    points, path = "id\n0\n1\n2\n3\n4\n5\n", saved("from,to,km,minutes\n" + pairs, "m.csv")
    with pytest.raises(InputError, match=r'"km", "minutes". Choose with distance_column='):
        load(points, distances=path)
    assert load(points, distances=path, distance_column="minutes")[0].instance.distances[0, 5] == 10


HALVES = [
    ",Ash End,Bée,Coe,Dun\nAsh End,0,,,\nBée,1,0,,\nCoe,2,4,0,\nDun,3,5,6,0\n",
    ",Ash End,Bée,Coe,Dun\nAsh End,-,1,2,3\nBée,,-,4,5\nCoe,,,-,6\nDun,,,,-\n",
    "0\n1,0\n2,4,0\n3,5,6,0\n",
    "0,1,2,3\n0,0,4,5\n0,0,0,6\n0,0,0,0\n",
    "Ash End,Bée,1\nCoe,Ash End,2\nAsh End,Dun,3\nBée,Coe,4\nBée,Dun,5\nCoe,Dun,6\n",
]


@pytest.mark.parametrize("content", HALVES)
def test_half_a_matrix_is_mirrored(load, saved, content):
    source, notes = load(POINTS, distances=saved(content, "m.csv"))
    assert source.instance.distances.tolist() == [
        [0, 1, 2, 3],
        [1, 0, 4, 5],
        [2, 4, 0, 6],
        [3, 5, 6, 0],
    ]
    assert "both directions" in notes


def test_where_two_columns_fit_the_name_or_the_corner_decides(load, saved):
    points, rows = "place,key\n1,2\n2,3\n3,1\n", ",1,2,3\n1,0,4,5\n2,6,0,7\n3,8,9,0\n"
    by_key = [[0, 7, 6], [9, 0, 8], [4, 5, 0]]
    assert (
        load(points, distances=saved("key" + rows, "m.csv"))[0].instance.distances.tolist()
        == by_key
    )
    assert (
        load(points, distances=saved(rows, "m.csv"), name="key")[0].instance.distances.tolist()
        == by_key
    )
    with pytest.raises(InputError, match=r'"place", "key". Choose one with name='):
        load(points, distances=saved(rows, "m.csv"))


def test_ids_match_without_their_zeros_and_never_in_part(load, saved):
    points, rows = "code\n042\n007\n100\n", "code,7,42,100\n7,0,4,5\n42,6,0,7\n100,8,9,0\n"
    assert load(points, distances=saved(rows, "m.csv"))[0].instance.distances[0].tolist() == [
        0,
        6,
        7,
    ]
    with pytest.raises(InputError, match='"042" is not in'):
        load(points, distances=saved(rows.replace("42", "43").replace("7,", "8,"), "m.csv"))
    assert "1 labels that are not in" in load("code\n042\n007\n", distances=saved(rows, "m.csv"))[1]


HOMES, SCHOOLS = "fid,home\n1,Ash\n2,Bay\n3,Cot\n", "fid,school,seats\n1,North,2\n2,South,2\n"
COSTS = [[3, 9], [4, 8], [7, 2]]
TRIPS = [
    (i, j, h, s, COSTS[i][j])
    for j, s in enumerate(["North", "South"])
    for i, h in enumerate(["Ash", "Bay", "Cot"])
]


def trips(header, form):
    return (
        header
        + "\n"
        + "".join(form.format(i=i + 1, j=j + 1, h=h, s=s, c=c) + "\n" for i, j, h, s, c in TRIPS)
    )


TO_SITES = {
    "long": trips("origin,destination,minutes", "{h},{s},{c}"),
    "long, sites first": trips("school,home,minutes", "{s},{h},{c}"),
    "QGIS": trips(
        "origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost", "{i},{j},1,1,1,{c}"
    ),
    "ArcGIS": trips(
        "ObjectID,Name,OriginID,DestinationID,DestinationRank,Total_Minutes",
        "{c},{h} - {s},9{i},9{j},{j},{c}",
    ),
    "long, minutes first": trips("minutes,destination,origin", "{c},{s},{h}"),
    "pgRouting": trips("start_vid,end_vid,agg_cost", "{i},{j},{c}"),
    "OSRM": '{"code": "Ok", "durations": [[3, 9], [4, 8], [7, 2]]}',
    "wide": "home,South,North\nCot,2,7\nAsh,9,3\nBay,8,4\n",
    "wide by number": "fid,2,1\n3,2,7\n1,9,3\n2,8,4\n",
    "wide, sites down": ",Cot,Ash,Bay\nSouth,2,9,8\nNorth,7,3,4\n",
    "bare": "3,9\n4,8\n7,2\n",
}


@pytest.mark.parametrize("kind", ["sites", "fixed_centers"])
@pytest.mark.parametrize("form", TO_SITES)
def test_every_layout_gives_the_same_costs_at_sites(load, saved, form, kind):
    files = {kind: saved(SCHOOLS, "schools.csv"), "distances": saved(TO_SITES[form], "m.csv")}
    instance = load(HOMES, k=None, capacity="seats", **files)[0].instance
    assert instance.distances.tolist() == COSTS
    assert instance.n_required == (2 if kind == "fixed_centers" else 0)


def test_a_pair_that_a_list_leaves_out_is_forbidden_and_counted(load, saved):
    listed = TO_SITES["long"].replace("Ash,South,9\n", "").replace(",7", ",NULL")
    source, notes = load(
        HOMES, sites=saved(SCHOOLS, "schools.csv"), distances=saved(listed, "m.csv")
    )
    assert source.instance.distances.tolist() == [[3, np.inf], [4, 8], [np.inf, 2]]
    assert "no distance for 2 pairs" in notes


def test_a_list_that_leads_to_sites_is_not_taken_for_one_between_points(load, saved):
    with pytest.raises(InputError, match="If those are sites"):
        load(HOMES, distances=saved(TO_SITES["long"], "m.csv"))


def test_long_files_are_read_in_parts_and_have_no_limit_on_lines(load, saved, monkeypatch):
    monkeypatch.setattr("ncc_jax.io.tables.delimited._BLOCK", 500)
    monkeypatch.setattr("ncc_jax.model.validate.MAX_POINTS", 100)
    matrix = np.random.default_rng(0).integers(1, 99, (30, 30))
    points = "id\n" + "".join(f"p{i}\n" for i in range(30))
    listed = "".join(f"p{i},p{j},{value}\n" for (i, j), value in np.ndenumerate(matrix))
    for content in (listed, "\n".join(",".join(map(str, row)) for row in matrix)):
        np.testing.assert_array_equal(
            load(points, distances=saved(content, "m.csv"))[0].instance.distances, matrix
        )
