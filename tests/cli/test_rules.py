"""The columns and flags for the rules of territories, and today's plan with sites."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import ncc_jax
from ncc_jax.cli import arguments, messages, surprises
from ncc_jax.io.reading import reader
from ncc_jax.io.writing import results

pytestmark = pytest.mark.filterwarnings("ignore::ncc_jax.errors.Note")
TODAY = ["West", "West", "Mid", "Mid", "East", "East"]
X = [0, 1, 10, 11, 20, 21]


@pytest.fixture(autouse=True)
def files(run):
    Path("bases.csv").write_text("id,name,x,y\n71,West,0,0\n72,Mid,10,0\n73,East,21,0\n")
    costs = pd.DataFrame(abs(np.subtract.outer(X, [0, 10, 21])), list("abcdef"), TODAY[::2])
    costs.to_csv("km.csv")


def units(**columns):
    """Writes six points on a line. A text has a column's cells, parted by commas."""
    columns = {
        title: cells.split(",") if isinstance(cells, str) else cells
        for title, cells in columns.items()
    }
    table = {"name": list("abcdef"), "x": X, "y": 0, "today": TODAY} | columns
    pd.DataFrame(table).to_csv("u.csv", index=False)


def load(flags, file="u.csv"):
    request, notes = arguments.parse(["solve", file, *flags.split()]), []
    source = reader.load(request.file, request.reading, notes, False, request.plan)
    return source, " ".join(map(messages.explain, notes))


def locks(source):
    """Returns what the output calls the cluster or the site of each lock."""
    instance = source.instance
    names = source.group_names(instance.k or 6) if instance.sites is None else source.site_names
    return ",".join("" if one < 0 else str(names[one]) for one in instance.locked)


def squares(count=6):
    shapes = [shapely.box(at, 50, at + 1, 51).__geo_interface__ for at in range(count)]
    features = [
        {"type": "Feature", "geometry": shape, "properties": {"name": name, "today": today}}
        for shape, name, today in zip(shapes, "abcdef", TODAY, strict=True)
    ]
    Path("u.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.mark.parametrize(
    "flags",
    [
        "--k 3",
        "--capacity 2",
        "--previous today",
        "--start today",
        "--evaluate today",
        "--fixed-centers bases.csv",
        "--fixed-centers bases.csv --k 4",
        "--fixed-centers bases.csv --previous today --evaluate today",
        "--fixed-centers bases.csv --distances km.csv --previous today",
        "--sites bases.csv --previous today",
        "--sites bases.csv --distances km.csv",
    ],
)
def test_a_lock_means_the_cluster_that_the_output_calls_so(flags):
    units(lock=",West,,,,East")
    source, _ = load(f"--locked lock {flags}")
    assert locks(source) == ",West,,,,East"
    for plan in (source.instance.previous, source.plan):
        assert plan is None or (plan[[1, 5]] == source.instance.locked[[1, 5]]).all()
    if "bases" in flags:
        assert source.instance.locked.tolist() == [-1, 0, -1, -1, -1, 2]


@pytest.mark.parametrize(
    ("lock", "flags", "numbers", "names"),
    [
        (",2,,,,0", "--k 4", [2, 0], [0, 1, 2, 3]),
        (",3,,,,1", "--k 3", [2, 0], [1, 2, 3]),
        (",101,,,,7", "--k 3", [1, 0], ["7", "101", "102"]),
        (",new 1,,,,Key", "--k 4", [1, 0], ["Key", "new 1", "new 2", "new 3"]),
        (
            ",Key,,,,east ",
            "--previous today --k 5",
            [3, 0],
            ["East", "Mid", "West", "Key", "new 1"],
        ),
        (
            ",new 2,,,,Mid",
            "--previous today --k 5",
            [4, 1],
            ["East", "Mid", "West", "new 1", "new 2"],
        ),
        (",73,,,,71", "--fixed-centers bases.csv", [2, 0], ["West", "Mid", "East"]),
        (",2,,,,1", "--fixed-centers bases.csv", [2, 1], [0, 1, 2]),
        (",East,,,,Mid", "--fixed-centers bases.csv --start cluster", [2, 1], [0, 1, 2]),
    ],
)
def test_other_clusters_get_names_that_do_not_collide(lock, flags, numbers, names):
    units(lock=lock, **({"cluster": "0,0,1,1,2,2"} if "cluster" in flags else {}))
    source, _ = load(f"--locked lock {flags}")
    assert source.instance.locked[[1, 5]].tolist() == numbers
    assert source.group_names(source.instance.k) == names


def test_our_own_numbers_win_over_the_ids_of_the_centers():
    Path("bases.csv").write_text("id,x,y\n1,0,0\n2,10,0\n3,21,0\n")
    units(lock=",,,,,2", cluster="0,0,1,1,2,2")
    assert load("--locked lock --fixed-centers bases.csv")[0].instance.locked[5] == 2
    units(lock=",,,,,2")
    assert load("--locked lock --fixed-centers bases.csv")[0].instance.locked[5] == 1


def test_our_own_number_stands_for_the_site_that_was_written_beside_it():
    units(cluster="0,0,0,1,1,1", site="West,West,West,East,East,East", lock=",1,,,,")
    source, notes = load("--locked lock --sites bases.csv --previous site")
    assert locks(source) == ",East,,,," and '1 stands for "East"' in notes


@pytest.mark.parametrize("flags", ["--previous today", "--start today"])
@pytest.mark.parametrize("centers", ["", "--sites bases.csv"])
@pytest.mark.parametrize(
    "lock", ["x,,,,X,", "yes,no,no,,TRUE,NA", "1,0,0,0,1,0", "1,,,,1,", "x,,,,East,"]
)
def test_a_mark_keeps_a_row_where_it_is_today(lock, centers, flags):
    units(lock=lock)
    source, notes = load(f"--locked lock {flags} {centers}")
    assert locks(source) == "West,,,,East," and "stays where it is today" in notes


def test_ones_and_zeros_beside_numbered_clusters():
    units(today="0,0,1,1,2,2", marks="1,0,0,0,1,0", one=",,,,1,")
    assert locks(load("--locked marks --previous today")[0]) == "0,,,,2,"
    source, notes = load("--locked one --previous today")
    assert locks(source) == ",,,,1," and "write x" in notes


def test_a_blank_column_of_locks_is_no_error():
    units(lock=",,,,,")
    source, notes = load("--locked lock --k 2")
    assert source.instance.locked is None and "--locked has no effect" in notes


@pytest.mark.parametrize(
    ("lock", "flags", "message"),
    [
        (",Wset,,,,", "--previous today", r'row 3, column "lock": "Wset" is no known.*mean "West"'),
        (",Far,,,,", "--fixed-centers bases.csv", r'--k 3 has no room.*"West", "Mid", "East"'),
        ("North,North,Nort,South,,", "--k 2", r'row 4.*"Nort".*mean "North"'),
        (",Eats,,,,", "--sites bases.csv", r'row 3.*none of the sites.*mean "East"'),
        (",Eats,,,,", "--fixed-centers bases.csv --distances km.csv", "none of the fixed centers"),
        (",x,,,,", "--k 3", r"row 3.*does not say in which cluster.*--previous"),
        (",x,,,,", "--previous gaps", r"row 3.*has no cluster today"),
    ],
)
def test_a_lock_that_cannot_be_read_is_named(lock, flags, message):
    units(lock=lock, gaps="a,,a,b,b,b")
    with pytest.raises(ncc_jax.InputError) as error:
        load(f"--locked lock {flags}")
    assert pd.Series([messages.explain(error.value)]).str.contains(message).all(), error.value


def test_a_plan_with_a_new_cluster_is_evaluated_under_the_same_locks(run):
    units(lock=",Key,,,,", cluster="West,Key,Mid,Mid,East,East")
    result = run("solve u.csv --previous today --k 4 --locked lock --evaluate cluster")
    assert "all are kept" in result.out
    result = run("solve u.csv --previous today --k 4 --locked lock --evaluate today")
    assert 'Cluster "Key" lacks a point that is locked to it: row 3 ("b")' in result.out


def test_groups_and_regions_keep_the_users_text_and_are_no_weights_or_coordinates():
    units(group="7,007,,NA,8,8", state="01,1, Île ,île,,02", **{"north": "1,1,1,2,2,2"})
    flags = "--k 2 --together group --regions state --locked north"
    source, notes = load(f"{flags} --smoothing 50% --split-penalty 2")
    instance = source.instance
    assert instance.together.tolist() == ["7", "7", "", "", "8", "8"]
    assert instance.regions.tolist() == ["01", "01", "Île", "Île", "", "02"]
    assert (instance.smoothing, instance.split_penalty) == (0.5, 2) and "weighs 1" not in notes


def test_read_takes_columns_and_arrays():
    units(lock=",1,,,,", site="0,0,1,1,2,2")
    arrays = {"together": [0, 0, -1, -1, 1, 1], "regions": list("AABBCC")}
    instance = ncc_jax.read("u.csv", previous="today", locked=[-1, 2, -1, -1, -1, 0], **arrays)
    assert instance.locked.tolist() == [-1, 2, -1, -1, -1, 0]
    assert all(getattr(instance, name).tolist() == given for name, given in arrays.items())
    instance = ncc_jax.read("u.csv", previous=[0, 0, 1, 1, 2, 2], locked="lock")
    assert instance.replace(slack=1).locked.tolist() == [-1, 1, -1, -1, -1, -1]
    instance = ncc_jax.read(
        "u.csv", sites=[[0, 0], [9, 0], [20, 0]], previous="site", locked="lock"
    )
    assert (instance.previous.tolist(), instance.locked[1]) == ([0, 0, 1, 1, 2, 2], 1)


def test_smoothing_measures_the_borders_of_polygons_and_asks_for_no_contiguity():
    squares()
    np.savetxt("square.csv", abs(np.subtract.outer(X, X)), delimiter=",")
    for table in ({}, {"distances": "square.csv"}):
        instance = ncc_jax.read("u.geojson", k=2, smoothing=0.5, **table)
        assert instance.adjacency is None and instance.has_degrees == bool(table)
        assert instance.layout.lengths == pytest.approx([111.2] * 5, rel=0.01)


def test_smoothing_with_costs_to_centers_says_what_it_needs(run):
    squares()
    flags = {"fixed_centers": "bases.csv", "distances": "km.csv", "smoothing": 0.5}
    instance = ncc_jax.read("u.geojson", contiguous=True, **flags)
    assert instance.layout.lengths == pytest.approx([111.2] * 5, rel=0.01)
    result = run("solve u.geojson --fixed-centers bases.csv --distances km.csv --smoothing 0.5")
    assert result.status == 2 and "Add --contiguous" in result.err and "--sites" not in result.err


@pytest.mark.parametrize("today", [TODAY, "71,71,72,72,73,73", "0,0,1,1,2,2"])
def test_previous_names_the_fixed_centers_of_a_travel_table(today):
    units(today=today)
    flags = "--previous today --fixed-centers bases.csv --distances km.csv --tolerance 10%"
    instance = load(f"{flags} --max-moved 0")[0].instance
    assert (instance.previous.tolist(), instance.k) == ([0, 0, 1, 1, 2, 2], 3)


@pytest.mark.parametrize("flags", ["--objective centered", "--k 2", "--previous name"])
def test_fixed_centers_are_never_called_sites(run, flags):
    units()
    result = run(
        f"solve u.csv --previous today --fixed-centers bases.csv --distances km.csv {flags}"
    )
    assert result.status == 2 and "sites" not in result.err


def test_a_home_is_found_by_location_where_the_table_has_ties():
    units(lock="West,,,,,")
    pd.DataFrame(5, list("abcdef"), TODAY[::2]).to_csv("km.csv")
    source, _ = load("--fixed-centers bases.csv --distances km.csv --keep-homes --locked lock")
    assert source.instance.homes.tolist() == [0, 2, 5]


@pytest.mark.parametrize(
    ("flags", "is_noted"),
    [
        ("--previous today", True),
        ("--previous today --distances km.csv", True),
        ("--tolerance 10%", True),
        ("", False),
        ("--previous today --keep-homes", False),
        ("--previous today --locked lock", False),
    ],
)
def test_a_center_in_anothers_territory_gets_a_note(flags, is_noted):
    units(lock=",,West,,,")
    source, _ = load(f"--fixed-centers bases.csv {flags}")
    report = results.report(source, [0, 1, 0, 1, 2, 2])
    notes = [messages.explain(one, source) for one in surprises.notes(source, report, {})]
    expected = (
        'The center "Mid" has its home in row 4 ("c"), which goes to the territory "West". To keep '
        "each home in its own territory, pass --keep-homes."
    )
    assert [one for one in notes if "home" in one] == [expected] * is_noted


@pytest.mark.parametrize(
    ("flags", "column"),
    [
        ("--k 3", "cluster"),
        ("--previous today", "cluster"),
        ("--previous today --fixed-centers bases.csv --distances km.csv --keep-homes", "site"),
    ],
)
def test_a_solve_keeps_locks_and_groups_under_the_users_names(run, flags, column):
    units(lock="West,,,West,,East", group=",g,g,,,")
    rules = "--capacity 4 --locked lock --together group"
    result = run(f"solve u.csv {rules} {flags} --out plan.csv")
    assert result.status == 0, result.err
    a, b, c, d, _, f = pd.read_csv("plan.csv")[column]
    assert (a, d, f) == ("West", "West", "East") and b == c
    assert "all are kept" in run(f"solve plan.csv {rules} {flags} --evaluate {column}").out


def test_todays_plan_with_a_travel_table_stays_if_nothing_may_move(run):
    units(today="West,Mid,Mid,East,East,West")
    flags = "--previous today --fixed-centers bases.csv --distances km.csv --tolerance 10%"
    result = run(f"solve u.csv {flags} --max-moved 0 --out plan.csv")
    rows = pd.read_csv("plan.csv")
    assert rows["site"].tolist() == rows["today"].tolist() and "--sites" not in result.err
    run(f"solve u.csv {flags} --out plan.csv")
    assert pd.read_csv("plan.csv")["site"].tolist() == TODAY


def test_no_plan_is_explained_by_the_column_and_the_rows(run):
    units(calls=[1] * 6, beds=[1, 1, 5, 5, 0, 0])
    limits = "--weight calls --weight beds --capacity 6 --capacity 6 --k 2 --contiguous"
    status, _, err = run(f"solve u.csv {limits}")
    assert status and 'has 7 of "beds"' in err and '"c"' in err


def test_a_changed_instance_keeps_the_homes_that_were_found_by_location():
    units()
    pd.DataFrame(1, list("abcdef"), TODAY[::2]).to_csv("km.csv")
    source, _ = load("--fixed-centers bases.csv --distances km.csv --keep-homes")
    assert source.instance.replace(capacity=4).homes.tolist() == [0, 2, 5]
