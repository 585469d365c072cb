"""Prints how sites and the centered objective do. Run nothing else meanwhile."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers
import speed
from absl import flags
from paper.markdown import number, section
from paper.memory import peak_memory

from ncc_jax import InputError, Instance, NoSolutionError, Solution, solve
from ncc_jax.runtime.launching import launch

PARTS = ["large", "published", "race", "centered"]
SETS = {
    "holmberg": ("Holmberg", 10),
    "yang": ("Yang", 10),
    "orlib": ("OR-Library", 30),
    "tbed1": ("tbed1", 30),
}
LEAD = 10  # A peer is stopped once it has had so many times our seconds.

flags.DEFINE_list("parts", PARTS, "What to measure.")
flags.DEFINE_string("data", str(Path(__file__).resolve().parents[2] / "shared" / "data"), "Data.")
flags.DEFINE_list("sets", list(SETS), "The sets of sites.")
flags.DEFINE_float("time_limit", None, "Seconds for each instance, instead of each set's own.")
FLAGS = flags.FLAGS


def _listing(folder: str) -> list[dict[str, str]]:
    if not (path := Path(FLAGS.data) / folder / "index.csv").is_file():
        raise InputError(f"{path} is missing. docs/benchmarks.md describes it.")
    return list(csv.DictReader(path.read_text().splitlines()))


def _instances(prefix: str) -> Iterator[tuple[str, Instance, float]]:
    for row in (row for row in _listing("sites") if row["name"].startswith(prefix)):
        arrays = dict(np.load(Path(FLAGS.data) / "sites" / f"{row['name']}.npz"))
        instance = Instance.from_site_costs(**arrays)
        _within(instance, 0.01)  # This compiles.
        yield row["name"], instance, float(row["best"])


def _within(instance: Instance, seconds: float) -> Solution | None:
    """Returns None where the time is too short to find any solution."""
    try:
        return solve(instance, time_limit=seconds)
    except NoSolutionError:
        return None


def _percents(gaps: np.ndarray) -> list[str]:
    return [number(100 * value, 2, "%") for value in (gaps.mean(), gaps.max())]


def large() -> str:
    rng = np.random.default_rng(1004)
    points, sites = np.split(speed.towns(rng, 102_000), [100_000])
    weights = rng.lognormal(0, 0.7, len(points))
    capacity = rng.uniform(0.9, 1.5, len(sites)) * weights.sum() / 100
    found = solve(Instance(points, weights, sites=sites, capacity=capacity, k=100))
    row = [number(found.cost, 1), number(found.seconds, 1), number(peak_memory() / 1e9, 2)]
    caption = (
        "100,000 generated points, 2,000 sites with unlike capacities, k = 100. The default, "
        "with any compiling."
    )
    return section("Many points and sites", caption, ["Cost", "Seconds", "GB"], [row])


def published() -> str:
    rows = []
    for prefix in FLAGS.sets:
        (name, limit), runs = SETS[prefix], []
        for _, instance, best in _instances(prefix):
            quick, timed = solve(instance), solve(instance, time_limit=FLAGS.time_limit or limit)
            runs.append((quick.cost / best - 1, quick.seconds, timed.cost / best - 1))
        gaps, seconds, timed_gaps = np.transpose(runs)
        timing = [number(seconds.mean(), 2), f"{FLAGS.time_limit or limit:g} s"]
        rows.append([f"{name} ({len(runs)})", *_percents(gaps), *timing, *_percents(timed_gaps)])
    header = ["Set", "Default: mean gap", "Worst", "Seconds", "Limit", "Mean gap", "Worst"]
    return section(
        "Published sites", "Gaps are to the optimum or the best known cost.", header, rows
    )


def race() -> str:
    rows = []
    for name, instance, best in (case for prefix in FLAGS.sets for case in _instances(prefix)):
        if instance.n < 200:
            continue
        runs = filter(None, (_within(instance, 0.01 * 2**power) for power in range(11)))
        ours = next((run.seconds for run in runs if run.cost <= 1.01 * best), np.inf)
        cells, fastest = [], np.inf
        for peer in (peers.sites_by_highs, peers.sites_by_cp_sat) if ours < np.inf else ():
            cost, seconds = peer(instance, limit := max(LEAD * ours, 1), 1.01 * best)
            reached = cost <= 1.01 * best
            cells.append(number(seconds, 2) if reached else f"over {limit:.1f}")
            fastest = min(fastest, seconds if reached else np.inf)
        lead = f"{fastest / ours:.1f}x" if fastest < np.inf else f"over {max(LEAD, 1 / ours):.0f}x"
        rows.append(
            [name, number(ours, 2), *cells, lead] if cells else [name, "over 10", "-", "-", "-"]
        )
    caption = (
        "Seconds until the cost is within 1% of the best. Ours is the first of doubling time "
        f"limits that suffices. A peer gets {LEAD} times that, or a second if that is more."
    )
    return section(
        "Beside integer programs", caption, ["Instance", "Ours", "HiGHS", "CP-SAT", "Lead"], rows
    )


def centered() -> str:
    rows, gaps = [], []
    for row in _listing("centered"):
        table = np.loadtxt(
            Path(FLAGS.data) / "centered" / f"{row['name']}.csv", delimiter=",", skiprows=1
        )
        instance = Instance(
            table[:, :2],
            table[:, 2],
            k=int(row["k"]),
            capacity=float(row["capacity"]),
            objective="centered",
        )
        costs = [solve(instance, time_limit=limit).cost for limit in (None, FLAGS.time_limit or 10)]
        gaps.append(100 * (np.divide(costs, float(row["reference"])) - 1))
        rows.append([row["name"], *(number(gap, 3, "%") for gap in gaps[-1])])
    rows.append(["Mean", *(number(gap, 3, "%") for gap in np.mean(gaps, axis=0))])
    header = ["Instance", "Default", f"{FLAGS.time_limit or 10:g} s"]
    return section(
        "The centered objective", "Gaps are to short runs of a published tabu search.", header, rows
    )


def main() -> None:
    for flag, known in (("parts", PARTS), ("sets", SETS)):
        if unknown := [one for one in getattr(FLAGS, flag) if one not in known]:
            raise InputError(f"--{flag} has {unknown[0]!r}. Choose from {', '.join(known)}.")
    for measure in (large, published, race, centered):  # The first has the peak memory to itself.
        if measure.__name__ in FLAGS.parts:
            print(measure(), flush=True)


if __name__ == "__main__":
    launch(main)
