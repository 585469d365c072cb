import math
import pickle

import numpy as np
import pandas as pd
import pytest
import shapely

from ncc_jax import Instance, evaluate
from ncc_jax.model import outlines, polygons
from ncc_jax.model.instance import changed

# Two rows of four unit squares.
CELLS = np.argwhere(np.ones((2, 4)))
SQUARES = shapely.box(*CELLS.T, *(CELLS + 1).T)
SIDES = np.argwhere(np.triu(np.abs(CELLS[:, None] - CELLS).sum(axis=2) == 1))
STATES = ["W", "W", "E", "E"] * 2
ROWS, HALVES = [0] * 4 + [1] * 4, [0, 0, 1, 1] * 2


def grid(**options):
    return changed(Instance(CELLS + 0.5, np.arange(1, 9), capacity=99, **options), shapes=SQUARES)


def records(report, name):
    return pd.DataFrame(report.tables[name]).to_dict("list")


def test_each_territory_is_measured_before_and_after():
    report = evaluate(grid(previous=[0, 0, 0, 0, 1, 2, 2, 1], regions=STATES), [0, 0, 3, 3] * 2)
    square = math.pi / 4
    assert records(report, "territories") == {
        "territory": [0, 1, 2, 3],
        "status": ["kept", "dissolved", "dissolved", "new"],
        "previous_points": [4, 2, 2, 0],
        "points": [4, 0, 0, 4],
        "previous_load": [10, 13, 13, 0],
        "load": [14, 0, 0, 22],
        "previous_pieces": [1, 2, 1, 0],
        "pieces": [1, 0, 0, 1],
        "previous_compactness": pytest.approx(
            [square * 16 / 25, square / 2, square * 8 / 9, np.nan], nan_ok=True
        ),
        "compactness": pytest.approx([square, np.nan, np.nan, square], nan_ok=True),
        "previous_shared_regions": ["E; W", "E; W", "E; W", ""],
        "shared_regions": ["", "", "", ""],
    }
    lines = dict(report.lines)
    assert (lines["dissolved"], lines["new"], lines["splits"]) == ("1, 2", "3", "0 (before: 4)")
    assert lines["regions"] == "0 of 2 split (before: 2 of 2 split)"
    assert lines["compactness"] == "mean 0.785, least 0.785 (before: mean 0.531, least 0.393)"
    assert report.overview["compactness"] == ["0.785", "0.785"]


@pytest.mark.parametrize("seed", range(12))
def test_tables_and_totals_are_those_of_pandas(seed):
    rng, n = np.random.default_rng(seed), 30
    rows = pd.DataFrame(rng.integers(-1, 4, (n, 2)) * 2, columns=["before", "after"]).clip(-1)
    rows = rows.assign(region=rng.choice([-1, *range(70, 82)], n), a=rng.random(n), b=rng.random(n))
    sites = {"sites": rng.random((7, 2))} if seed % 2 else {}
    options = {"previous": rows.before, "regions": rows.region, **sites}
    report = evaluate(Instance(rng.random((n, 2)), rows[["a", "b"]], **options), rows.after)
    loads = ["load_measure 0", "load_measure 1"]

    transfers = pd.DataFrame(report.tables["transfers"]).fillna(-1).set_index(["from", "to"])
    moves = rows[rows.before != rows.after].groupby(["before", "after"])[["a", "b"]]
    assert transfers["points"].to_dict() == moves.size().to_dict()
    np.testing.assert_allclose(transfers[loads], moves.sum().sort_values("a", ascending=False))

    territories = pd.DataFrame(report.tables["territories"]).set_index("territory")
    table = pd.DataFrame(report.tables["split_regions"]).set_index(["region", "territory"])
    placed = {plan: rows[(rows.region >= 0) & (rows[plan] >= 0)] for plan in ("before", "after")}
    counts = {plan: own.groupby("region")[plan].nunique() for plan, own in placed.items()}
    split = {region for one in counts.values() for region in one.index[one > 1]}
    for plan, prefix in (("before", "previous_"), ("after", "")):
        sums = rows.groupby(plan)[["a", "b"]].sum().reindex(territories.index, fill_value=0)
        np.testing.assert_allclose(territories[[prefix + one for one in loads]], sums)
        assert report.totals[f"{prefix}splits"] == (counts[plan] - 1).sum()
        assert report.totals[f"{prefix}regions_split"] == (counts[plan] > 1).sum()
        parts = placed[plan][placed[plan].region.isin(split)].groupby(["region", plan]).a.sum()
        shares = parts.div(rows.groupby("region").a.sum(), level=0)
        found = table[table[f"{prefix}points"] > 0]
        assert found[f"{prefix}share"].to_dict() == pytest.approx(shares.to_dict())
        assert found[f"{prefix}territories"].tolist() == [counts[plan][r] for r, _ in found.index]


def test_a_region_that_weighs_nothing_is_shared_out_by_its_points():
    instance = Instance(CELLS, [0, 0, 1, 1] * 2, k=2, regions=STATES)
    table = records(evaluate(instance, [0, 1, 1, 1, 0, 0, 1, 1]), "split_regions")
    assert (table["region"], table["share"]) == (["W", "W"], [0.75, 0.25])


@pytest.mark.parametrize("labels", [[-1] * 8, [0] * 8])
@pytest.mark.parametrize("blank", [None, "previous", "regions", "shapes"])
def test_blanks_leave_every_table_readable(labels, blank):
    options = {"previous": ROWS, "regions": STATES, "k": 2}
    instance = grid(**options | ({blank: [-1] * 8} if blank in options else {}))
    if blank == "shapes":
        instance = changed(instance, shapes=np.append(SQUARES[:6], [None, shapely.Point(9, 9)]))
    report = evaluate(instance, labels)
    assert all(len(pd.DataFrame(table).columns) for table in report.tables.values())
    assert "nan" not in f"{report} {report.listings} {report.totals}"


def test_the_cost_is_told_in_parts_and_without_a_unit():
    points = {"latitude": CELLS[:, 0], "longitude": CELLS[:, 1], "capacity": 8, "outlier_cost": 7}
    plain, labels = Instance.from_latlon(**points), [0, 0, 0, 0, 1, 1, 1, -1]
    instance = plain.replace(smoothing=0.25, regions=STATES, adjacency=SIDES, previous=HALVES)
    report, layout = evaluate(instance, labels), instance.layout
    parts = {
        "distance_cost": 0.75 * (evaluate(plain, labels).cost - 7),
        "border_cost": 5 * layout.border_price,
        "split_cost": 2 * layout.split_price,
        "outlier_cost": 7,
    }
    assert {key: report.totals[key] for key in parts} == pytest.approx(parts)
    assert report.cost == pytest.approx(sum(parts.values()))
    assert "for 0.75 times the summed squared distance" in str(report)
    assert dict(report.lines)["borders"] == "5 pairs of neighbours (before: 2 pairs of neighbours)"
    without = evaluate(instance.replace(outlier_cost=None), ROWS)
    assert "km" not in dict(without.lines)["cost"] + without.headline


def test_a_forbidden_pair_stays_infinite_where_only_borders_count():
    instance = Instance.from_site_costs([[1, np.inf], [1, 1]], adjacency=[(0, 1)], smoothing=1)
    assert evaluate(instance, [1, 0]).totals["distance_cost"] == math.inf


def test_previous_sites_are_told_apart_from_the_clusters_numbers():
    instance = Instance(CELLS, sites=CELLS[:5], previous=[1, 1, 4, 4, 1, 1, 4, -1])
    report = evaluate(instance, [3, 3, 4, 4, 3, 4, 4, 4])
    assert report.tables["points"]["moved"].tolist() == [1, 1, 0, 0, 1, 1, 0, 0]
    table = report.tables["territories"]
    assert (table["territory"], table["cluster"]) == ([1, 3, 4], [None, 0, 1])
    assert table["status"] == ["dissolved", "new", "kept"]
    assert report.listings[-1] == {
        "from": ["1", "(new)", "1"],
        "to": ["3", "4", "4"],
        "points": ["3", "1", "1"],
        "load": ["3", "1", "1"],
    }


def test_polygons_are_measured_only_for_the_table_that_needs_them(monkeypatch):
    monkeypatch.setattr(outlines, "compactness", None)
    monkeypatch.setattr(polygons, "borders", None)
    report = evaluate(grid(previous=ROWS), HALVES)
    assert str(report) and report.listings and "territories" in report.tables
    assert all(report.tables[name] for name in report.tables if name != "territories")
    with pytest.raises(TypeError, match="not callable"):
        report.tables["territories"]
    assert list(evaluate(grid(), HALVES).tables) == ["points", "clusters", "violations", "summary"]


def test_a_report_pickles_with_tables_that_are_not_made_yet():
    report = evaluate(grid(previous=ROWS), HALVES)
    assert report.tables["clusters"]
    assert records(pickle.loads(pickle.dumps(report)), "transfers") == records(report, "transfers")
