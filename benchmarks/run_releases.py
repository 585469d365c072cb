"""Prints this checkout's costs and times over another's, on the same instances in the same run.

Each checkout solves in a process of its own, and they take turns. Run nothing else meanwhile.
"""

import contextlib
import csv
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from absl import flags
from paper.markdown import number, section

from ncc_jax import InputError
from ncc_jax.runtime.launching import launch

ROOT = Path(__file__).resolve().parents[1]
SETS = ["places", "sites", "districts", "x", "roads", "pmedian"]
# It uses public names alone, so it runs in any release.
WORKER = """
import operator, pickle, sys, ncc_jax
while sys.stdin.buffer.peek(1):
    maker, arguments, options = pickle.load(sys.stdin.buffer)
    instance = operator.attrgetter(maker)(ncc_jax)(**arguments)
    try:
        if isinstance(instance, ncc_jax.Instance):
            found = ncc_jax.solve(instance, **options)
            print(found.cost, found.seconds, flush=True)
        else:
            found = ncc_jax.solve_routes(instance, **options)
            print(found.length, found.seconds, flush=True)
    except ncc_jax.NoSolutionError:
        print("nan nan", flush=True)
"""

flags.DEFINE_string("other", None, "The folder of the checkout to compare with.", required=True)
flags.DEFINE_list("sets", SETS, "The sets of instances.")
flags.DEFINE_string("data", str(ROOT.parent / "shared" / "data"), "The folder of the data.")
flags.DEFINE_integer("seeds", 3, "The runs on each instance.", lower_bound=1)
flags.DEFINE_integer("every", 1, "With 4, takes every fourth instance of each set.", lower_bound=1)
flags.DEFINE_float("time_limit", None, "Seconds for each run, instead of the default effort.")
FLAGS = flags.FLAGS

Case = tuple[str, str, dict[str, Any]]  # its name, what makes its instance, and the arguments


def _rows(name: str) -> list[dict[str, str]]:
    if not (path := Path(FLAGS.data) / name).is_file():
        raise InputError(f"{path} is missing. docs/benchmarks.md describes it.")
    return list(csv.DictReader(path.read_text().splitlines()))


def _columns(name: str, *titles: str) -> np.ndarray:
    return np.array([[float(row[title]) for title in titles] for row in _rows(name)])


def places() -> Iterator[Case]:
    for case in _rows("places/cases.csv"):
        rows = _columns(f"places/{case['file']}", "lon", "lat", "weight")[: int(case["rows"])]
        arguments = {"points": rows[:, :2], "k": int(case["k"])}
        arguments["capacity"] = float(case["capacity"])
        arguments["weights"] = rows[:, 2] if int(case["weighted"]) else None
        yield f"{case['file']}, k = {case['k']}", "Instance", arguments


def sites() -> Iterator[Case]:
    for row in _rows("sites/index.csv"):
        arrays = dict(np.load(Path(FLAGS.data) / "sites" / f"{row['name']}.npz"))
        yield row["name"], "Instance.from_site_costs", arrays


def districts() -> Iterator[Case]:
    for row in _rows("districts/index.csv"):
        if row["reference"]:
            nodes = _columns(f"districts/{row['name']}.nodes.csv", "x_km", "y_km", "population")
            arguments = {
                "points": nodes[:, :2],
                "weights": nodes[:, 2],
                "cost_weights": nodes[:, 2],
                "k": int(row["k"]),
                "min_load": float(row["min_load"]),
                "capacity": float(row["capacity"]),
                "adjacency": _columns(f"districts/{row['name']}.edges.csv", "i", "j"),
            }
            yield row["name"], "Instance", arguments


def x() -> Iterator[Case]:
    """Every eighth X instance, by size."""
    paths = (Path(FLAGS.data) / "cvrp").glob("X-*.vrp")
    for path in sorted(paths, key=lambda path: int(path.stem.split("-")[1][1:]))[::8]:
        yield path.stem, "read", {"path": str(path)}


def roads() -> Iterator[Case]:
    for path in sorted((Path(FLAGS.data) / "roads").glob("*.vrp")):
        yield path.stem, "read", {"path": str(path), "vehicles": "any"}


def pmedian() -> Iterator[Case]:
    folder = Path(FLAGS.data) / "pmedian"
    for pattern in ("SJC*", "lin318*", "u724*", "p3038*"):
        for path in sorted(folder.glob(pattern)):
            yield path.stem, "read", {"path": str(path)}


@contextlib.contextmanager
def _solver(checkout: Path) -> Iterator[Callable[..., list[float]]]:
    """Yields a function that returns a solve's cost and seconds in that checkout."""
    if not (checkout / "ncc_jax").is_dir():
        raise InputError(f"{checkout} is no checkout of ncc_jax.")
    with subprocess.Popen(
        [sys.executable, "-c", WORKER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout.resolve())},
    ) as process:

        def solve(case: Case, **options: Any) -> list[float]:
            assert process.stdin is not None and process.stdout is not None
            pickle.dump((*case[1:], options), process.stdin)
            process.stdin.flush()
            return list(map(float, process.stdout.readline().split()))

        yield solve


def main() -> None:
    if unknown := [name for name in FLAGS.sets if name not in SETS]:
        raise InputError(f"--sets has {unknown[0]!r}. Choose from {', '.join(SETS)}.")
    rows = []
    with _solver(ROOT) as ours, _solver(Path(FLAGS.other)) as theirs:
        for cases in (places, sites, districts, x, roads, pmedian):
            if cases.__name__ not in FLAGS.sets:
                continue
            runs: list[list[float]] = []
            for case in list(cases())[:: FLAGS.every]:
                for solve in (ours, theirs):
                    solve(case, time_limit=0.05)  # This compiles.
                for seed in range(FLAGS.seeds):
                    order = (ours, theirs) if len(runs) % 2 else (theirs, ours)
                    found = {s: s(case, seed=seed, time_limit=FLAGS.time_limit) for s in order}
                    runs.append([*found[ours], *found[theirs]])
                print(case[0], np.mean(runs[-FLAGS.seeds :], axis=0).tolist(), file=sys.stderr)
            cost, seconds, their_cost, their_seconds = np.transpose(runs)
            rows.append(
                [
                    f"{cases.__name__} ({len(runs)} runs)",
                    number(100 * np.nanmean(cost / their_cost - 1), 3, "%"),
                    number(float(np.nansum(seconds) / np.nansum(their_seconds)), 3, "x"),
                    f"{np.isnan(cost).sum()}; {np.isnan(their_cost).sum()}",
                ]
            )
    caption = "The mean change of the cost, and the summed warm time over the other's."
    header = ["Set", "Cost", "Time", "Unsolved: here; there"]
    print(section("Beside another checkout", caption, header, rows))


if __name__ == "__main__":
    launch(main)
