"""Prints how sites, coverage, bounds and the centered objective do. Run nothing else meanwhile."""

from collections.abc import Iterator
from itertools import starmap
from pathlib import Path

import numpy as np
import peers
import speed
from absl import flags
from location import bounds as proofs
from location import clinics as job
from location import highs
from location.cases import FAMILIES, cases, listing
from paper.markdown import number, section
from paper.memory import peak_memory

from ncc_jax import InputError, Instance, NoSolutionError, Solution, solve
from ncc_jax.runtime.launching import launch

PARTS = ["large", "published", "race", "centered", "clinics", "location", "leads", "bounds"]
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
flags.DEFINE_list("families", list(FAMILIES), "The families of location problems.")
flags.DEFINE_float("time_limit", None, "Seconds for each instance, instead of each set's own.")
FLAGS = flags.FLAGS


def _instances(prefix: str) -> Iterator[tuple[str, Instance, float]]:
    for row in (
        row for row in listing(Path(FLAGS.data) / "sites") if row["name"].startswith(prefix)
    ):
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


def _seconds_to(instance: Instance, target: float) -> float:
    """Returns the seconds of the first of doubling time limits that reaches a cost."""
    runs = filter(None, (_within(instance, 0.01 * 2**power) for power in range(12)))
    return next((run.seconds for run in runs if run.cost <= target), np.inf)


def _percents(gaps: np.ndarray) -> list[str]:
    return [number(100 * value, 2, "%") for value in (gaps.mean(), gaps.max())]


def large() -> str:
    rng = np.random.default_rng(1004)
    points, sites = np.split(speed.towns(rng, 102_000), [100_000])
    weights = rng.lognormal(0, 0.7, len(points))
    capacity = rng.uniform(0.9, 1.5, len(sites)) * weights.sum() / 100
    plain = Instance(points, weights, sites=sites, capacity=capacity, k=100)
    radius = np.ptp(points) / 30
    covering = plain.replace(objective="coverage", max_distance=radius)
    questions = {
        "Shortest trips, unlike capacities": plain,
        "Most covered": covering.replace(capacity=None),
        "Most covered, three times the radius, k = 15": covering.replace(
            capacity=None, max_distance=3 * radius, k=15
        ),
        "Most covered, unlike capacities": covering,
        "Fewest sites for 90%": covering.replace(capacity=None, k=None, min_covered=0.9),
    }
    rows = []
    for name, instance in questions.items():
        found = solve(instance)
        figures = (found.cost, 0), (found.bound, 0), (found.seconds, 1), (peak_memory() / 1e9, 2)
        rows.append([name, number(100 * (found.covered or 0), 2, "%"), *starmap(number, figures)])
    caption = (
        "100,000 generated points, 2,000 sites, k = 100. The default, with any compiling. The "
        "memory is the peak so far."
    )
    header = ["Question", "Covered", "Cost", "Bound", "Seconds", "GB"]
    return section("Many points and sites", caption, header, rows)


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
        ours = _seconds_to(instance, 1.01 * best)
        cells, fastest = [], np.inf
        for peer in (peers.sites_by_highs, peers.sites_by_cp_sat) if ours < np.inf else ():
            cost, seconds = peer(instance, limit := max(LEAD * ours, 1), 1.01 * best)
            reached = cost <= 1.01 * best
            cells.append(number(seconds, 2) if reached else f"over {limit:.1f}")
            fastest = min(fastest, seconds if reached else np.inf)
        lead = f"{fastest / ours:.1f}x" if fastest < np.inf else f"over {max(LEAD, 1 / ours):.0f}x"
        rows.append(
            [name, number(ours, 2), *cells, lead] if cells else [name, "over 20", "-", "-", "-"]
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
    for row in listing(Path(FLAGS.data) / "centered"):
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


def clinics() -> str:
    return job.table(Path(FLAGS.data) / "jobs" / "clinics")


def location() -> str:
    rows = []
    for family in FLAGS.families:
        runs = []
        for case in cases(Path(FLAGS.data) / "location", family):
            _within(case.instance, 0.3)  # This compiles.
            found = solve(case.instance)
            runs.append((case.gap(found.cost), found.gap == 0, found.seconds))
        gaps, are_proved, seconds = np.transpose(runs)
        timing = [number(value, 1) for value in (np.median(seconds), seconds.max())]
        name = f"{FAMILIES[family]} ({len(runs)})"
        rows.append([name, *_percents(gaps), f"{are_proved.sum():.0f}", *timing])
    header = ["Family", "Mean gap", "Worst", "Proved best", "Median seconds", "Most"]
    caption = "The default. Gaps are to the optimum or the best known value."
    return section("Location problems", caption, header, rows)


def leads() -> str:
    rows = []
    for family in FLAGS.families:
        known = list(cases(Path(FLAGS.data) / "location", family))
        for case in (case for case in known if case.pairs == max(one.pairs for one in known)):
            _within(case.instance, 0.3)
            ours = _seconds_to(case.instance, target := case.cost_at(0.01))
            cells = ["over 20", "-", "-"]
            if ours < np.inf:
                theirs = highs.seconds_to(case.instance, target, limit := max(LEAD * ours, 1))
                cells = [number(ours, 2), number(theirs, 2), f"{theirs / ours:.1f}x"]
                if theirs == np.inf:
                    cells[1:] = f"over {limit:.1f}", f"over {limit / ours:.0f}x"
            rows.append([f"{FAMILIES[family]}: {case.name}", *cells])
    caption = "Seconds until within 1% of the best, on each family's problems with the most pairs."
    return section("Location beside HiGHS", caption, ["Problem", "Ours", "HiGHS", "Lead"], rows)


def bounds() -> str:
    sets = {SETS[one][0]: [case[1:] for case in _instances(one)] for one in FLAGS.sets}
    return proofs.table(sets | proofs.medians(Path(FLAGS.data)))


def main() -> None:
    for flag, known in (("parts", PARTS), ("sets", SETS), ("families", FAMILIES)):
        if unknown := [one for one in getattr(FLAGS, flag) if one not in known]:
            raise InputError(f"--{flag} has {unknown[0]!r}. Choose from {', '.join(known)}.")
    # The first has the peak memory to itself.
    for measure in (large, published, race, centered, clinics, location, leads, bounds):
        if measure.__name__ in FLAGS.parts:
            print(measure(), flush=True)


if __name__ == "__main__":
    launch(main)
