"""Prints what the networks add to clustering, on real maps that they were not trained on.

Run nothing else meanwhile. Solves are warm, and the rows take turns on each map and seed.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from absl import flags
from paper.markdown import number, section
from paper.trials import standard_error

import ncc_jax
from ncc_jax import InputError, Instance, Solution, plot, solve
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.merging import centroids
from ncc_jax.clustering.solve import solve_with
from ncc_jax.clustering.starts import construction
from ncc_jax.clustering.starts.seeding import BLOCK
from ncc_jax.errors import Note
from ncc_jax.prepare import pad_rows, to_problem
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.jobs import make_folder
from ncc_jax.runtime.launching import launch

Tables = dict[str, dict[str, dict[str, Any]]]

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
_COUNTIES = "places/us_county_votes_2016.csv", "lon", "lat"
_BLOCKS = "tables/west_virginia_blocks.csv", "X", "Y"
# A name; a file with its x, y and weight; every how many rows to take; and k.
MAPS = [
    ("US counties", _COUNTIES, 1, 50),
    ("US counties, votes", (*_COUNTIES, "weight"), 1, 20),
    ("Milan, traffic", ("milan/stations.csv", "longitude", "latitude", "internet"), 1, 25),
    ("Arizona's tracts", ("districts/AZ_tract.nodes.csv", "x_km", "y_km"), 1, 30),
    ("Oklahoma's tracts", ("districts/OK_tract.nodes.csv", "x_km", "y_km"), 1, 20),
    ("Tennessee, people", ("districts/TN_tract.nodes.csv", "x_km", "y_km", "population"), 1, 28),
    ("West Virginia's blocks", _BLOCKS, 10, 60),
    ("West Virginia, people", (*_BLOCKS, "POP"), 20, 40),
    ("Doni3's customers", ("centered/Doni3.csv", "x", "y"), 1, 30),
    ("Leuven1, demand", ("cvrp/Leuven1.vrp",), 1, 45),
]
CONTROL = '`"priced"`'
PRICED = {"scorer": "priced"}
SHARED = {"seeding": "density", "alpha": 1}  # The best for "priced" on the real places.
LEARNED = {"seeding": "learned"}
UNREFINED: dict[str, dict[str, Any]] = {
    CONTROL: SHARED | PRICED,
    "Both networks": SHARED | LEARNED,
    "The seeding network alone": SHARED | PRICED | LEARNED,
    "The scorer alone": SHARED,
    f"{CONTROL} from ckm++": SHARED | PRICED | {"seeding": "ckm++"},
    f"{CONTROL} from the reference's centers": SHARED | PRICED | {"known": True},
    f"{CONTROL} from ckm++, with `alpha=0.6`": PRICED,
    "The scorer from ckm++, with `alpha=0.6` (the default)": {},
}

flags.DEFINE_string("data", str(DATA), "The folder with the maps.")
flags.DEFINE_integer("seeds", 5, "The runs of each row on each map.", lower_bound=1)
flags.DEFINE_float("time_limit", 0.5, "Of the rows at equal time.", lower_bound=1e-3)
flags.DEFINE_float("long", 10, "Seconds for the run that gives a reference.", lower_bound=1e-3)
flags.DEFINE_string("plots", None, "A folder for the networks' worst unrefined run on each map.")
FLAGS = flags.FLAGS


def _maps() -> Iterator[tuple[str, Instance]]:
    """Yields the maps whose files are there, with a tenth of the capacity to spare."""
    for name, (file, *columns), every, k in MAPS:
        if (path := Path(FLAGS.data) / file).is_file():
            named = dict(zip(("x", "y", "weight"), columns, strict=False))
            whole = ncc_jax.read(path, **named, **({"k": k} if columns else {}))
            instance = Instance(whole.points[::every], whole.weights[::every], k=k)
            yield f"{name}, n = {instance.n:,}, k = {k}", instance


def _tables() -> Tables:
    """Returns the options of each row of each table. The first row is the control."""
    limit = FLAGS.time_limit
    timed = {"time_limit": limit}
    return {
        "Without refinement": {name: row | {"refine": False} for name, row in UNREFINED.items()},
        f"Without refinement, in {limit:g} s": {
            name: row | timed | {"refine": False} for name, row in list(UNREFINED.items())[:3]
        },
        f"Refined, in {limit:g} s": {
            f"{CONTROL} (the default)": PRICED | timed,
            "The seeding network": LEARNED | timed,
            f"{CONTROL} in {1.5 * limit:g} s": PRICED | {"time_limit": 1.5 * limit},
        },
    }


def solved(instance: Instance, best: Solution, known: bool = False, **options: Any) -> Solution:
    """Is `solve`. If they are `known`, every start of Algorithm 2 is at the `best` centers."""
    if not known:
        return solve(instance, **options)
    clock, chosen, problem = Clock(), Options(**options), to_problem(instance, best.k)
    coarse, groups = construction.to_construct_on(problem, chosen)
    centers = np.stack([pad_rows(centroids(problem, best.labels), coarse.shape[1])] * BLOCK)
    scorer = construction.chosen_scorer(coarse, chosen)
    found = [
        construction.run(coarse, seed, scorer, settings, centers)
        for seed, settings in construction.plan(problem, chosen)
    ]
    return solve_with(instance, chosen, clock, construction.best_first(found, groups))


def _measure(instance: Instance, rows: list[dict[str, Any]]) -> tuple[np.ndarray, Solution]:
    """Returns (2, rows, seeds) the logarithms of cost over the reference, and the seconds.

    The worst run of the second row comes with them.
    """
    best = solve(instance, time_limit=FLAGS.long, seed=FLAGS.seeds)
    brief: dict[str, Any] = {"time_limit": 1e-3}
    for options in rows:  # Compiles each row's programs.
        solved(instance, best, **(options | brief))
    seeds = range(FLAGS.seeds)
    runs = [[solved(instance, best, **options, seed=seed) for options in rows] for seed in seeds]
    costs, seconds = np.array([[(run.cost, run.seconds) for run in some] for some in runs]).T
    gaps = np.log(costs / min(best.cost, costs.min()))
    return np.stack([gaps, seconds]), runs[costs[1].argmax()][1]


def _gap(logs: np.ndarray) -> float:
    return float(100 * np.expm1(logs.mean())) if logs.size else np.nan


def cells(logs: np.ndarray, control: np.ndarray, weighted: np.ndarray) -> list[str]:
    """Sums up one row's (maps, seeds) logarithms."""
    error = standard_error(100 * np.expm1(logs.mean(axis=0)))
    return [
        f"{number(_gap(logs), 2, '%')} ± {number(error, 2)}",
        number(_gap(logs) / _gap(control) if control.any() else np.nan, 2),
        *(number(_gap(logs[some]), 2, "%") for some in (~weighted, weighted)),
    ]


def report(maps: dict[str, Instance], tables: Tables, measured: np.ndarray) -> Iterator[str]:
    """Yields the Markdown of each table, from the (maps, 2, rows, seeds) figures."""
    logs, seconds = np.transpose(measured, (1, 2, 0, 3))  # each (rows, maps, seeds)
    weighted = np.array([np.ptp(instance.weights) > 0 for instance in maps.values()])
    header = ["Method", "Gap", "Over the first row's", "Equal weights", "Weighted", "Seconds"]
    caption, firsts = f"Maps: {len(maps)}. Seeds: {logs.shape[2]}.", [0]
    for title, table in tables.items():
        lines = [
            [name, *cells(logs[row], logs[firsts[-1]], weighted), number(seconds[row].mean(), 2)]
            for row, name in enumerate(table, firsts[-1])
        ]
        yield section(title, caption, header, lines)
        firsts.append(firsts[-1] + len(table))
    shown = logs[[0, 1, firsts[-2], firsts[-2] + 1]]
    header = ["Map", f"Unrefined: {CONTROL}", "Networks", f"Refined: {CONTROL}", "Network"]
    lines = [
        [name, *(number(_gap(row), 2, "%") for row in shown[:, index])]
        for index, name in enumerate(maps)
    ]
    yield section("Map by map", "The first two rows of the first and last table.", header, lines)


def main() -> None:
    warnings.simplefilter("ignore", Note)  # They tell how each file was read.
    maps, tables = dict(_maps()), _tables()
    if not maps:
        raise InputError(f"{FLAGS.data} holds none of the maps. docs/benchmarks.md describes them.")
    rows, measured = [row for table in tables.values() for row in table.values()], []
    for index, instance in enumerate(maps.values()):
        figures, worst = _measure(instance, rows)
        measured.append(figures)
        if FLAGS.plots:
            plot(instance, worst, make_folder(FLAGS.plots) / f"map{index}.png")
    print(*report(maps, tables, np.array(measured)), sep="\n")


if __name__ == "__main__":
    launch(main)
