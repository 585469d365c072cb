"""Prints how connected, balanced territories do on US states. Run nothing else meanwhile."""

import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import peers
from absl import flags
from districts import maps, rules
from paper.markdown import number, section
from paper.memory import peak_memory
from scipy.optimize import linear_sum_assignment

from ncc_jax import (
    InfeasibleError,
    InputError,
    Instance,
    NoSolutionError,
    Solution,
    plot,
    read,
    solve,
)
from ncc_jax.model import graph
from ncc_jax.runtime.jobs import make_folder
from ncc_jax.runtime.launching import launch

PARTS = ["blocks", "states", "measures", "realignment", "polygons", "cuts", "rules", "sales"]
POLYGONS = {"iowa_counties": "IA_county", "hawaii_tracts": "HI_tract", "nyc_tracts": None}

flags.DEFINE_list("parts", PARTS, "What to measure.")
flags.DEFINE_string("data", str(Path(__file__).resolve().parents[2] / "shared" / "data"), "Data.")
flags.DEFINE_list("names", [], "Only the states whose names hold one of these.")
flags.DEFINE_float("time_limit", 10, "Seconds for the timed run; 0 leaves it out.", 0)
flags.DEFINE_bool("peer", True, "Runs GerryChain for ten times the default's seconds.")
flags.DEFINE_string("plots", None, "A folder for a picture of each state's default plan.")
FLAGS = flags.FLAGS


def _table(name: str, *titles: str) -> np.ndarray:
    return maps.columns(Path(FLAGS.data) / name, *titles)


def _states() -> list[maps.State]:
    return list(maps.states(Path(FLAGS.data) / "districts", FLAGS.names))


def _tried(instance: Instance, **options: Any) -> Solution | str:
    try:
        return solve(instance, **options)
    except (InfeasibleError, NoSolutionError) as error:
        return type(error).__name__


def _warm(instance: Instance) -> Solution | str:
    _tried(instance, time_limit=0.01)
    return _tried(instance)


def blocks() -> str:
    people, longitude, latitude = _table("tables/west_virginia_blocks.csv", "POP", "X", "Y").T
    began, options = time.perf_counter(), {"k": 17, "tolerance": 0.01, "contiguous": True}
    instance = Instance.from_latlon(latitude, longitude, people, cost_weights=people, **options)
    found, seconds = solve(instance), time.perf_counter() - began
    memory, loose = (
        peak_memory(),
        Instance.from_latlon(
            latitude, longitude, people, cost_weights=people, k=17, tolerance=0.01
        ),
    )
    if FLAGS.plots:
        plot(instance, found, make_folder(FLAGS.plots) / "blocks.png")
    row = [
        number(seconds, 1),
        number(memory / 1e9, 2),
        number(100 * (found.cost / solve(loose).cost - 1), 2, "%"),
    ]
    caption = (
        "72,558 blocks in 17 connected districts within 1%, with making the graph and any "
        "compiling."
    )
    return section(
        "West Virginia's blocks",
        caption,
        ["Seconds", "GB", "Cost over unconnected districts"],
        [row],
    )


def states() -> str:
    rows, all_gaps = [], []
    for state in _states():
        row, instance = state.row, state.instance()
        quick = _warm(instance)
        timed = _tried(instance, time_limit=FLAGS.time_limit) if FLAGS.time_limit else quick
        if not row["reference"]:
            rows.append([row["name"], str(quick), "-", str(timed), "-"])
            continue
        costs = [one.cost if isinstance(one, Solution) else np.inf for one in (quick, timed)]
        seconds = quick.seconds if isinstance(quick, Solution) else 1.0
        costs.append(peers.gerrychain(instance, 10 * seconds) if FLAGS.peer else np.inf)
        all_gaps.append(gaps := 100 * (np.divide(costs, float(row["reference"])) - 1))
        cells = [number(gap, 2, "%") if gap < np.inf else "no plan" for gap in gaps]
        rows.append([row["name"], cells[0], number(seconds, 2), *cells[1:]])
        if FLAGS.plots and isinstance(quick, Solution):
            plot(instance, quick, make_folder(FLAGS.plots) / f"{row['name']}.png")
    found = [column[np.isfinite(column)].clip(0) for column in np.reshape(all_gaps, (-1, 3)).T]
    for name, summed in (("Mean", np.mean), ("Worst", np.max)):
        cells = [number(float(summed(gaps)), 2, "%") if len(gaps) else "-" for gaps in found]
        rows.append([name, cells[0], "", *cells[1:]])
    caption = (
        "Gaps are to the published plans. The last two rows count a negative gap as 0, and leave "
        "out runs without a plan. GerryChain gets ten times the default's seconds."
    )
    return section(
        "Districts",
        caption,
        ["State", "Default", "Seconds", f"{FLAGS.time_limit:g} s", "GerryChain"],
        rows,
    )


def measures() -> str:
    rows = []
    for row, arguments, _ in (state for state in _states() if "tract" in state.name):
        people = arguments.pop("weights")
        both = np.column_stack([people, np.ones(len(people))])
        one, two = (
            _warm(Instance(**arguments, weights=weights, tolerance=0.02))
            for weights in (people, both)
        )
        assert isinstance(one, Solution)
        cells = (
            [two, "-"]
            if isinstance(two, str)
            else [
                number(100 * (two.cost / one.cost - 1), 1, "%"),
                f"{two.seconds / one.seconds:.1f}x",
            ]
        )
        rows.append([row["name"], *cells])
    caption = (
        "Connected districts with the population and the number of tracts each within 2%, next "
        "to the population alone."
    )
    return section("Two measures", caption, ["State", "Added cost", "Time"], rows)


def realignment() -> str:
    gaps: list[float] = []
    rng = np.random.default_rng(1005)
    while len(gaps) < 10:
        points, weights = rng.random((24, 2)), rng.integers(5, 20, 24)
        limits: dict[str, Any] = {
            "k": 3,
            "contiguous": True,
            "objective": "median",
        }
        today = _tried(Instance(points, rng.permutation(weights) ** 2, **limits, tolerance=0.3))
        if isinstance(today, str):
            continue
        instance = Instance(
            points, weights, previous=today.labels, max_moved=0.2, tolerance=0.05, **limits
        )
        if (best := peers.proved_realignment(instance)) < np.inf:
            gaps.append(100 * (solve(instance).cost / best - 1))
    caption = (
        "10 generated maps of 24 points in 3 connected clusters round medoids, within 5%. A "
        "fifth may move. Gaps are to CP-SAT's proved optimum."
    )
    return section(
        "Realignment",
        caption,
        ["Mean gap", "Worst gap"],
        [[number(float(np.mean(gaps)), 3, "%"), number(max(gaps), 3, "%")]],
    )


def polygons() -> str:
    from ncc_jax.model.polygons import borders, library

    rows = []
    for name, state in POLYGONS.items():
        with warnings.catch_warnings(action="ignore"):
            areas = read(Path(FLAGS.data) / "polygons" / f"{name}.geojson", k=1).shapes  # type: ignore[union-attr]
        assert areas is not None
        edges, cells = borders(areas), ["-", "-"]
        if state is not None:
            # The published points lie inside their polygons, or nearly.
            places = library().points(_table(f"districts/{state}.nodes.csv", "lon", "lat"))
            centroids = library().centroid(areas)
            _, own = linear_sum_assignment(library().distance(places[:, None], centroids) ** 2)
            published = graph.tidy(
                own[_table(f"districts/{state}.edges.csv", "i", "j").astype(int)]
            )
            ours, theirs = (set(map(tuple, one.tolist())) for one in (edges, published))
            cells = [str(len(ours - theirs)), str(len(theirs - ours))]
        rows.append([name, str(len(edges)), str(graph.pieces(edges, len(areas)).max() + 1), *cells])
    header = ["File", "Borders", "Parts", "Not published", "Published only"]
    return section(
        "Polygons", "The neighbours that are found, before islands are linked.", header, rows
    )


def main() -> None:
    if unknown := [part for part in FLAGS.parts if part not in PARTS]:
        raise InputError(f"--parts has {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    data, plots = Path(FLAGS.data), make_folder(FLAGS.plots) if FLAGS.plots else None
    tables: dict[str, Callable[[], str]] = {
        "blocks": blocks,  # The first has the peak memory to itself.
        "states": states,
        "measures": measures,
        "realignment": realignment,
        "polygons": polygons,
        "cuts": lambda: rules.cuts(_states(), data / "districts", FLAGS.time_limit or None),
        "rules": lambda: rules.rules(_states()),
        "sales": lambda: rules.sales(data / "jobs" / "sales", plots),
    }
    for name in (name for name in tables if name in FLAGS.parts):
        print(tables[name](), flush=True)


if __name__ == "__main__":
    launch(main)
