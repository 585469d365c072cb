"""Prints gaps to the best known capacitated p-median costs as Markdown, and plots gap against time.

Results are saved as they come, and the same command resumes. Each solve is warm.
"""

import csv
import statistics
from pathlib import Path
from typing import NamedTuple

from absl import flags
from paper.markdown import number, section
from paper.trials import trial

from ncc_jax import InputError, Instance
from ncc_jax.io.reading.pmedian import read_pmedian
from ncc_jax.runtime import jobs
from ncc_jax.runtime.atomic import replacing
from ncc_jax.runtime.jobs import Record
from ncc_jax.runtime.launching import launch


class Set(NamedTuple):
    """Files that share a time limit."""

    prefixes: tuple[str, ...]
    seconds: float


SETS = {
    "OR-Library": Set(("cpmp",), 2),
    "SJC": Set(("SJC",), 10),
    "medium": Set(("lin318", "u724", "spain737", "p3038", "fnl4461"), 30),
    "large": Set(("XMC", "SRA"), 120),
}
CURVES: dict[str, Record] = {
    "the default": {},
    'refined from "distance"': {"scorer": "distance"},
    "Algorithm 2 alone": {"refine": False},
    "GB21": {"method": "gb21"},
    "PACK": {"method": "pack"},
}
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "pmedian"

flags.DEFINE_string("data", str(DATA), "The folder with the instances and best_known.csv.")
flags.DEFINE_string("out", "results/pmedian", "The folder for results and the plot.")
flags.DEFINE_list("sets", list(SETS), "The sets in the table.")
flags.DEFINE_list("methods", ["ncc"], "The methods in the table.")
flags.DEFINE_float("time_limit", None, "Seconds for each instance, instead of each set's own.")
flags.DEFINE_list("curve", [], "Files on which to plot gap against time for each method.")
flags.DEFINE_list("curve_limits", ["0.1", "0.3", "1", "3"], "The time limits on those curves.")
flags.DEFINE_bool("quick", False, "A smoke test: one file of each of the small sets, briefly.")
flags.DEFINE_integer("workers", 1, "Local processes. More than 1 needs two cores for each.")
flags.DEFINE_string("scheduler", None, "The address of a Dask scheduler to run on instead.")
FLAGS = flags.FLAGS


def _listing() -> dict[str, dict[str, str]]:
    path = Path(FLAGS.data) / "best_known.csv"
    if not path.is_file():
        raise InputError(
            f"{path} is missing. The instances are at github.com/albuquef/benchmark_cpmp. List "
            "them in that file, with columns file, distance and best_known, and pass --data."
        )
    with path.open(newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def _read(row: dict[str, str]) -> Instance:
    folder, rule = Path(FLAGS.data), row["distance"]
    return read_pmedian(folder / row["file"], rule if "euclidean" in rule else folder / rule)


def _warm_trial(instance: Instance, seed: int, options: Record) -> Record:
    if options["time_limit"] >= 10:  # `trial` repeats a run that compiled; let that be a short one.
        trial(instance, seed, options | {"time_limit": options["time_limit"] / 40})
    return trial(instance, seed, options)


def _gaps(files: list[str], options: Record) -> list[Record]:
    """Returns each file's run, with its gap in percent, or None where no solution was found."""
    listing = _listing()
    if unknown := set(files) - set(listing):
        raise InputError(f"best_known.csv does not list {', '.join(sorted(unknown))}.")
    runs = jobs.run_recorded(
        _warm_trial,
        [{"instance": file, "seed": 0, "options": options} for file in files],
        FLAGS.out,
        inputs=lambda task: {"instance": _read(listing[task["instance"]])},
        workers=FLAGS.workers,
        scheduler=FLAGS.scheduler,
    )
    for run in runs:
        best = float(listing[run["instance"]]["best_known"])
        run["gap"] = None if run["cost"] is None else 100 * (run["cost"] / best - 1)
    return runs


def _table() -> str:
    rows = []
    for name in FLAGS.sets:
        if name not in SETS:
            raise InputError(f"--sets takes {', '.join(SETS)}, but got {name!r}.")
        prefixes, seconds = SETS[name]
        files = [file for file in _listing() if file.startswith(prefixes)]
        if FLAGS.quick:
            files, seconds = files[: name in ("OR-Library", "SJC")], 0.5
        limit = FLAGS.time_limit or seconds
        for method in FLAGS.methods if files else []:
            runs = _gaps(files, {"method": method, "time_limit": limit})
            gaps = [run["gap"] for run in runs if run["gap"] is not None]
            spread = (statistics.fmean(gaps), max(gaps)) if gaps else (None, None)
            longest = max(run["seconds"] for run in runs)
            cells = name, method, f"{len(gaps)} of {len(runs)}", f"{limit:g} s"
            rows.append([*cells, number(longest, 2, " s"), *(number(g, 2, "%") for g in spread)])
    header = "Set", "Method", "Solved", "Limit", "Longest run", "Mean gap", "Worst gap"
    return section("Capacitated p-median", "Gaps are to the best known costs.", header, rows)


def _plot(files: list[str]) -> str:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="seconds", ylabel="mean gap to best known (%)")
    for label, options in CURVES.items():
        marks = []
        for limit in FLAGS.curve_limits:
            runs = _gaps(files, options | {"time_limit": float(limit)})
            if all(run["gap"] is not None for run in runs):
                marks.append([statistics.fmean(r[key] for r in runs) for key in ("seconds", "gap")])
        if marks:
            axes.plot(*zip(*marks, strict=True), marker="o", label=label)
    axes.set_yscale("symlog", linthresh=0.1)
    axes.set_title(", ".join(Path(file).stem for file in files))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    with replacing(path := Path(FLAGS.out) / "gap_against_time.png") as temporary:
        figure.savefig(temporary, dpi=100)
    return f"![Gap against time]({path})"


def main() -> None:
    if FLAGS.sets:
        print(_table())
    if FLAGS.curve:
        print(_plot(FLAGS.curve))


if __name__ == "__main__":
    launch(main)
