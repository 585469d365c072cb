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
        (BARE.replace("inf", ""), 'row 2, distance 4: "" is not a distance'),
        (BARE.replace("inf", "NaN"), '"NaN" is not a distance'),
        (BARE.replace("7", "-7"), 'row 3, distance 2: "-7"'),
        ("0,1\n1,0\n", "2 rows of 2 distances, and 4 points need 4"),
        (LABELLED.replace("Coe", "Cow"), 'row 4, column "name": "Coe" is not in'),
        (LABELLED.replace("Coe", "Dun"), 'label "Dun" twice'),
        (BARE.replace(",", ";").replace("1.5", "1,500"), "can mean 1500 or 1.5"),
        (PAIRS + "Coe,Dun,99\n", "listed again with another distance"),
    ],
)
def test_a_refusal_names_its_cause(load, saved, content, cause):
    with pytest.raises(InputError, match=cause):
        load(POINTS, distances=saved(content, "minutes.csv"))


def test_pairs_with_several_measures_are_refused(load, saved):
    pairs = "".join(f"{i},{j},1,2\n" for i in range(6) for j in range(6))
    with pytest.raises(InputError, match="must have three: origin, destination and distance"):
        load("id\n0\n1\n2\n3\n4\n5\n", distances=saved("from,to,km,minutes\n" + pairs, "m.csv"))
