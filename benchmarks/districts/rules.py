"""What smoothing, regions and locks give, on the states and on the sales job."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from paper.markdown import number, section

from districts import maps
from districts.maps import State
from ncc_jax import Instance, Solution, evaluate, plot, read, solve
from ncc_jax.model import graph

LOCKED_SHARE = 0.03
BEYOND_A_NECK = 5  # units, at least


def _warm(instance: Instance, **options: Any) -> Solution:
    solve(instance, refine=False)
    return solve(instance, **options)


def _cut(instance: Instance, solution: Solution) -> int:
    assert instance.adjacency is not None
    return int(np.not_equal(*solution.labels[instance.adjacency].T).sum())


def _percent(ratio: float) -> str:
    return number(100 * (ratio - 1), 2, "%")


def cuts(states: list[State], folder: Path, seconds: float | None) -> str:
    """Returns the pairs that are parted where only they count, beside the published ones."""
    published = {row["name"]: int(row["cut_edges"]) for row in maps.rows(folder / "cut_edges.csv")}
    rows, ratios = [], []
    for state in (one for one in states if one.name in published):
        instance, best = state.instance(smoothing=1), published[state.name]
        ratios.append((own := _cut(instance, _warm(instance, time_limit=seconds))) / best)
        rows.append([state.name, str(own), str(best), _percent(ratios[-1])])
    rows.append(["Mean", "", "", _percent(float(np.mean(ratios)))])
    caption = "Pairs of neighbours that are parted, at a smoothing of 1."
    return section("Cut pairs", caption, ["State", "Ours", "Published", "Gap"], rows)


def rules(states: list[State]) -> str:
    """Returns what each rule changes, next to the default plan without it."""
    rows = []
    for state in (one for one in states if "tract" in one.name):
        known = _warm(plain := state.instance())
        smooth = _warm(state.instance(smoothing=0.5))
        counted = state.instance(regions=state.counties)
        whole = _warm(counted)
        before, after = (counted.layout.splits(one.labels).sum() for one in (known, whole))
        is_locked = np.random.default_rng(1023).random(plain.n) < LOCKED_SHARE
        cells = [
            _percent(_cut(plain, smooth) / _cut(plain, known)),
            _percent(evaluate(plain, smooth).cost / known.cost),
            f"{before} to {after}",
        ]
        for without in ({}, {"adjacency": None}):
            free = solve(state.instance(**without))
            locked = state.instance(locked=np.where(is_locked, free.labels, -1), **without)
            cells.append(_percent(solve(locked, seed=1).cost / free.cost))
        rows.append([state.name, str(plain.k), *cells, number(whole.seconds, 1)])
    caption = (
        "Cut pairs and distances are at a smoothing of 0.5, and splits with the counties as "
        f"regions. {LOCKED_SHARE:.0%} of the points are locked as in a plan of another seed."
    )
    header = ["State", "k", "Cut pairs", "Distances", "Splits", "Locked", "Locked, unconnected"]
    return section("Rules", caption, [*header, "Seconds with regions"], rows)


def _necks(instance: Instance, labels: np.ndarray) -> int:
    """Counts the units without which several others would hang in the air, but not on the map."""
    edges, n, count = instance.adjacency, instance.n, 0
    assert edges is not None
    for row in np.unique(edges[np.not_equal(*labels[edges].T)]):
        others, is_own = edges[(edges != row).all(axis=1)], labels == labels[row]
        in_plan, on_map = (
            is_own.sum() - 1 - np.bincount(graph.pieces(others, n, one)[is_own]).max()
            for one in (labels, None)
        )
        count += in_plan - on_map >= BEYOND_A_NECK
    return int(count)


def sales(folder: Path, plots: Path | None, seeds: int = 3) -> str:
    """Returns the sales job's plans, without the rules and with them."""
    asked: dict[str, Any] = {
        "weight": ["beds", "hospitals"],
        "cost_weights": "hospitals",
        "tolerance": [0.1, 0.25],
        "contiguous": True,
        "previous": "territory",
        "fixed_centers": folder / "homes.csv",
        "regions": "state",
    }
    rows, ruled = [], {"keep_homes": True, "smoothing": 0.5}
    runs: list[tuple[str, dict[str, Any], int]] = [("None", {"split_penalty": 0}, 0)]
    runs += [(f"Homes, smoothing and states, seed {seed}", ruled, seed) for seed in range(seeds)]
    for index, (name, options, seed) in enumerate(runs):
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            instance = read(folder / "counties.geojson", **asked | options)
        assert isinstance(instance, Instance)
        reading, found = time.perf_counter() - began, _warm(instance, seed=seed)
        counts = evaluate(instance, found).totals["splits"], _necks(instance, found.labels)
        away = np.count_nonzero(found.labels[instance.homes] != np.arange(instance.n_fixed))
        rows.append([name, *map(str, (*counts, away)), number(reading + found.seconds, 1)])
        if plots is not None:
            plot(instance, found, plots / f"sales_{index}.png")
    caption = (
        f"A neck is a county that alone joins {BEYOND_A_NECK} or more to their territory. The "
        "seconds include reading."
    )
    header = ["Rules", "Splits", "Necks", "Homes elsewhere", "Seconds"]
    return section("The sales job", caption, header, rows)
