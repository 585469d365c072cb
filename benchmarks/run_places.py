"""Prints how the default does on real maps, in pairs, in many dimensions and in a first run.

Run nothing else meanwhile. Solves are warm, but for those of the first run.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers
from absl import flags
from paper.markdown import number, section

from ncc_jax import InputError, Instance, Solution, plot, solve
from ncc_jax.model.check import check_labels
from ncc_jax.runtime.jobs import make_folder
from ncc_jax.runtime.launching import launch

PARTS = ["places", "pairs", "dimensions", "first_run"]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "places"
SCRIPT = """
import numpy as np, ncc_jax
rng = np.random.default_rng(0)
ncc_jax.solve(ncc_jax.Instance(rng.random(({0}, 2)), rng.integers(1, 9, {0}), k={1}))
"""

flags.DEFINE_list("parts", PARTS, "What to measure.")
flags.DEFINE_string("data", str(DATA), "The folder with cases.csv and its files.")
flags.DEFINE_integer("seeds", 5, "The runs on each case.", lower_bound=1)
flags.DEFINE_float("long", 10, "Seconds for a further run, which may lower the reference.", 0)
flags.DEFINE_bool("peer", True, "Runs k-means-constrained where the weights are equal.")
flags.DEFINE_string("plots", None, "A folder for a picture of each case's worst run.")
FLAGS = flags.FLAGS


def _cases() -> Iterator[tuple[str, Instance, float]]:
    listing = Path(FLAGS.data) / "cases.csv"
    if not listing.is_file():
        raise InputError(f"{listing} is missing. docs/benchmarks.md describes it.")
    for case in csv.DictReader(listing.read_text().splitlines()):
        rows = np.loadtxt(listing.with_name(case["file"]), delimiter=",", skiprows=1)
        latitude, longitude, weights = rows[: int(case["rows"])].T
        weighted, k = bool(int(case["weighted"])), int(case["k"])
        points, capacity = np.column_stack([longitude, latitude]), float(case["capacity"])
        instance = Instance(points, weights if weighted else None, k=k, capacity=capacity)
        name = f"{Path(case['file']).stem}, n = {instance.n:,}, k = {k}"
        name += ", weighted" if weighted else ""
        yield name, instance, float(case["reference"])


def _runs(instance: Instance) -> list[Solution]:
    solve(instance)  # This compiles.
    return [solve(instance, seed=seed) for seed in range(FLAGS.seeds)]


def _beside_peer(instance: Instance, runs: list[Solution]) -> list[str]:
    """Returns our worst inertia against the peer's, and how many times as fast we are."""
    if not FLAGS.peer or np.ptp(instance.weights):
        return ["-", "-"]
    peers.k_means_constrained(Instance(instance.points[:20], k=2))
    began = time.perf_counter()
    labels, seconds = peers.k_means_constrained(instance), time.perf_counter() - began
    theirs = check_labels(instance, labels, runs[0].k)
    assert theirs is not None
    worst, ours = max(run.cost for run in runs), np.mean([run.seconds for run in runs])
    return [number(100 * (worst / theirs.cost - 1), 3, "%"), f"{seconds / ours:.1f}x"]


def _cells(gaps: np.ndarray, runs: list[Solution]) -> list[str]:
    seconds = float(np.mean([run.seconds for run in runs]))
    return [number(gaps.mean(), 2, "%"), number(gaps.max(), 2, "%"), number(seconds, 2)]


def places() -> str:
    rows, all_gaps, all_runs = [], [], []
    for index, (name, instance, reference) in enumerate(_cases()):
        runs = _runs(instance)
        costs = np.array([run.cost for run in runs])
        long = solve(instance, time_limit=FLAGS.long).cost if FLAGS.long else np.inf
        all_gaps.append(100 * (costs / min(reference, long, costs.min()) - 1))
        all_runs += runs
        rows.append([name, *_cells(all_gaps[-1], runs), *_beside_peer(instance, runs)])
        if FLAGS.plots:
            plot(instance, runs[costs.argmax()], make_folder(FLAGS.plots) / f"case{index}.png")
    rows.append(["All", *_cells(np.array(all_gaps), all_runs), "", ""])
    caption = (
        f"The default, with {FLAGS.seeds} seeds. A gap is to the least of the case's reference, "
        f"these runs and a run of {FLAGS.long:g} s. The peer is k-means-constrained with 3 starts."
    )
    header = [
        "Case",
        "Mean gap",
        "Worst gap",
        "Seconds",
        "Worst against peer",
        "Speed against peer",
    ]
    return section("Real maps", caption, header, rows)


def pairs() -> str:
    rows = []
    for n, d in ((120, 2), (120, 32), (500, 2), (500, 32)):
        draws = [
            np.random.default_rng([n, d, seed]).normal(size=(n, d)) for seed in range(FLAGS.seeds)
        ]
        solve(Instance(draws[0], capacity=2), time_limit=0.01)
        runs = [solve(Instance(points, capacity=2)) for points in draws]
        gaps = 100 * (
            np.divide([run.cost for run in runs], list(map(peers.best_matching, draws))) - 1
        )
        rows.append([f"{n} points, {d} dimensions", *_cells(gaps, runs)])
    caption = f"{FLAGS.seeds} draws of normal points each, against the exact matching."
    return section("Pairs", caption, ["Case", "Mean gap", "Worst gap", "Seconds"], rows)


def dimensions() -> str:
    from sklearn.datasets import load_digits

    rng, digits = np.random.default_rng(64), load_digits().data
    noise = rng.normal(size=(10_000, 64))
    blobs = noise + rng.normal(size=(30, 64))[rng.integers(30, size=10_000)]
    cases = (
        ("Digits", digits, 10),
        ("Digits", digits, 50),
        ("Blobs", blobs, 20),
        ("Noise", noise, 20),
    )
    rows = []
    for name, points, k in cases:
        instance = Instance(points, k=k, min_load=9 * len(points) // (10 * k))
        runs = _runs(instance)
        seconds = number(float(np.mean([run.seconds for run in runs])), 2)
        rows.append(
            [f"{name}, n = {instance.n:,}, k = {k}", seconds, *_beside_peer(instance, runs)]
        )
    caption = f"Sizes within 10% of equal in 64 dimensions, with {FLAGS.seeds} seeds."
    header = ["Case", "Seconds", "Worst against peer", "Speed against peer"]
    return section("Many dimensions", caption, header, rows)


def first_run() -> str:
    programs = {
        "Starting JAX alone": "import jax; jax.numpy.zeros(1)",
        "200 points in 8 clusters, with an empty cache": SCRIPT.format(200, 8),
        "The same again": SCRIPT.format(200, 8),
        "Then 700 points in 14 clusters": SCRIPT.format(700, 14),
        "Then 700 points in 28 clusters, which also compiles the placing": SCRIPT.format(700, 28),
    }
    seconds = np.empty((FLAGS.seeds, len(programs)))
    for repeat in seconds:
        with tempfile.TemporaryDirectory() as cache:
            for column, program in enumerate(programs.values()):
                began, environment = time.perf_counter(), os.environ | {"NCC_JAX_CACHE": cache}
                subprocess.run([sys.executable, "-c", program], env=environment, check=True)
                repeat[column] = time.perf_counter() - began
    medians = np.median(seconds, axis=0)
    rows = [
        [name, f"{s:.2f}", f"{s / medians[0]:.2f}x"]
        for name, s in zip(programs, medians, strict=True)
    ]
    caption = f"Whole processes, one after another. Medians of {FLAGS.seeds} repeats."
    return section("The first run", caption, ["Script", "Seconds", "Over starting JAX"], rows)


def main() -> None:
    if unknown := [part for part in FLAGS.parts if part not in PARTS]:
        raise InputError(f"--parts has {unknown[0]!r}. Choose from {', '.join(PARTS)}.")
    for measure in (places, pairs, dimensions, first_run):
        if measure.__name__ in FLAGS.parts:
            print(measure(), flush=True)


if __name__ == "__main__":
    launch(main)
