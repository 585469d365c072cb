"""Prints what driving territories save, by an independent measure. Run nothing else meanwhile."""

import collections
import csv
import functools
import json
import runpy
import types
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from absl import flags
from paper.markdown import number, section

from ncc_jax import Instance, evaluate, read, solve
from ncc_jax.clustering.driving.annealing import compact
from ncc_jax.datasets import cities
from ncc_jax.errors import Note
from ncc_jax.runtime import jobs
from ncc_jax.runtime.launching import launch

SHARED = Path(__file__).resolve().parents[2] / "shared"
TUNED_ON, PARTS = "birmingham", ["cases", "points", "large"]
CUSTOMERS, POINT_DAYS = 800, 300

flags.DEFINE_string("data", str(SHARED / "data" / "delivery"), "The folder of cases.")
flags.DEFINE_string("measure", str(SHARED / "daily_km.py"), "What measures the plans.")
flags.DEFINE_string("out", "results/driving", "Where results are kept, so that a run resumes.")
flags.DEFINE_list("parts", PARTS, "The tables to make.")
flags.DEFINE_float("seconds", 1.5, "The time limit for the network against the terms.")
flags.DEFINE_bool("tuning", False, "Runs the cases that are for tuning, in place of the others.")
FLAGS = flags.FLAGS


@functools.cache
def measure() -> Any:
    found = types.SimpleNamespace(**runpy.run_path(FLAGS.measure))
    found.Days.lib = found.build(found.SOURCE)
    return found


def table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((Path(FLAGS.data) / name).read_text().splitlines()))


@functools.cache
def cases() -> dict[str, dict[str, str]]:
    rows = table("cases.csv")
    return {row["case"]: row for row in rows if (row["city"] == TUNED_ON) == FLAGS.tuning}


def stated(case: dict[str, str]) -> tuple[Instance, Any]:
    """Returns a case's instance, and its days as the measure draws them."""
    path, chance = Path(FLAGS.data) / f"{case['city']}.geojson", float(case["order_probability"])
    units, depot = json.loads(path.read_text())["features"], (case["depot_lon"], case["depot_lat"])
    people = np.array([unit["properties"]["population"] for unit in units])
    instance = read(
        path,
        objective="driving",
        depot=np.array(depot[::-1], float),
        daily_stops=chance * people,
        k=int(case["k"]),
        min_load=int(case["min_units"]),
        capacity=int(case["max_units"]),
        adjacency=path.with_name(f"{case['city']}-neighbours.csv"),
    )
    assert isinstance(instance, Instance)
    outlines = (unit["geometry"]["coordinates"][0] for unit in units)
    rings = [measure().project(one, np.array(depot, float)) for one in outlines]
    return instance, measure().Days(rings, people, chance, int(case["days"]), int(case["seed"]))


@functools.cache
def warm_up() -> None:
    instance = stated(next(iter(cases().values())))[0]
    for one, scorer in ((instance, None), (instance, "none"), (compact(instance), None)):
        solve(one, scorer=scorer, time_limit=0.2)


def run_case(case: str, seconds: float) -> dict[str, Any]:
    warm_up()
    instance, days = stated(cases()[case])
    # Each gets an instance of its own, because an instance remembers the tours that it has driven.
    found = {
        "default": solve(instance.replace()),
        "compact": solve(compact(instance)),
        "network": solve(instance.replace(), time_limit=seconds, seed=1),
        "terms": solve(instance.replace(), time_limit=seconds, seed=1, scorer="none"),
    }
    stored = [int(row["cluster"]) for row in table("best-plans.csv") if row["case"] == case]
    best = days.plan(np.array(stored)).mean()
    gaps = {name: 100 * (days.plan(one.labels).mean() / best - 1) for name, one in found.items()}
    return gaps | {"took": found["default"].seconds}


def of_cases() -> str:
    tasks = [{"case": case, "seconds": FLAGS.seconds} for case in cases()]
    records, groups = (
        jobs.run_recorded(run_case, tasks, FLAGS.out, workers=1),
        collections.defaultdict(list),
    )
    for record in records:
        groups[cases()[record["case"]]["city"].title()].append(record)
    rows = []
    for name, own in (groups | {"All": records}).items():
        gaps = np.array(
            [[one[key] for key in ("compact", "default", "network", "terms")] for one in own]
        )
        lead, took = gaps[:, 3] - gaps[:, 2], [one["took"] for one in own]
        rows.append(
            [
                f"{name} ({len(own)})",
                *(number(one, 2, "%") for one in (*gaps.mean(axis=0)[:2], gaps[:, 1].max())),
                f"{np.mean(took):.1f} ({max(took):.1f})",
                *(number(one, 2, "%") for one in gaps.mean(axis=0)[2:]),
                f"{lead.mean():.2f} ± {lead.std(ddof=1) / len(own) ** 0.5:.2f}",
            ]
        )
    header = [
        "City",
        "Compact",
        "Default",
        "Its worst",
        "Seconds (most)",
        "Network",
        "Terms alone",
        "Lead",
    ]
    caption = (
        f"Kilometres over the best plan known. The last three columns are at {FLAGS.seconds:g} s "
        "each, and the lead is the network's, with its standard error over the cases."
    )
    return section("Cities of 120 units", caption, header, rows)


def point_km(instance: Instance, labels: np.ndarray) -> float:
    """Returns the mean day of a plan of points, by the measure's own tours."""
    is_visited = np.random.default_rng(1).random((POINT_DAYS, instance.n)) < instance.city.stops
    total, km = 0.0, np.zeros(POINT_DAYS)
    for own in (is_visited & (labels == one) for one in np.unique(labels)):
        first, stops = np.append(0, own.sum(axis=1).cumsum()), instance.points[own.nonzero()[1]]
        arguments = 1, np.zeros(1, np.int64), POINT_DAYS, first, stops.astype(np.float32), 0.15, km
        measure().call(measure().Days.lib.tours, *arguments)
        total += km.mean()
    return total


def run_points(case: str, k: int, chance: float) -> dict[str, Any]:
    city, rng, size = stated(cases()[case])[0].city, np.random.default_rng(0), CUSTOMERS / k
    units = rng.choice(len(city.stops), CUSTOMERS, p=city.stops / city.stops.sum())
    limits: Any = {"k": k, "min_load": round(0.8 * size), "capacity": round(1.2 * size)}
    places = city.spots(units, rng.random((CUSTOMERS, 3)))
    instance = Instance(places, objective="driving", depot=(0, 0), daily_stops=chance, **limits)
    solve(instance.replace(), refine=False)  # This compiles.
    found, plain = solve(instance), solve(compact(instance))
    saved = 1 - point_km(instance, found.labels) / point_km(instance, plain.labels)
    return {"saved": 100 * saved, "took": found.seconds}


def of_points() -> str:
    rows = []
    for k, chance in ((10, 0.25), (20, 0.5)):
        for depot in ("centre", "corner"):
            named = {row["city"]: case for case, row in cases().items() if depot in case}
            tasks = [{"case": case, "k": k, "chance": chance} for case in named.values()]
            own = jobs.run_recorded(run_points, tasks, FLAGS.out, workers=1)
            saved, took = ([one[key] for one in own] for key in ("saved", "took"))
            figures = number(np.mean(saved), 1, "%"), number(min(saved), 1, "%")
            rows.append(
                [
                    f"k = {k}, a chance of {chance:g}, depot at the {depot}",
                    *figures,
                    number(max(took), 1),
                ]
            )
    caption = (
        "They are drawn where the cities' people live, and sizes are within 20% of equal. "
        "Kilometres below compact territories."
    )
    return section(
        f"{CUSTOMERS} customers as points", caption, ["Case", "Mean", "Least", "Most seconds"], rows
    )


def of_large() -> str:
    drawn, rows = cities.districts(np.random.default_rng(1000), 1000), []
    for size, stops in ((6, 96), (20, 20)):
        k, limits = (
            round(drawn.n / size),
            {"min_load": int(0.8 * size), "capacity": -int(-1.2 * size // 1)},
        )
        daily = drawn.city.stops * stops * k / drawn.city.stops.sum()
        instance = drawn.replace(weights=np.ones(drawn.n), k=k, daily_stops=daily, **limits)
        solve(instance.replace(), refine=False)  # This compiles.
        found, plain = solve(instance), solve(compact(instance))
        saved = 100 * (1 - found.cost / evaluate(instance, plain.labels).cost)
        rows.append(
            [f"{k} territories of {stops} stops", number(saved, 1, "%"), number(found.seconds, 1)]
        )
    caption = "A generated city, by our own measure."
    return section("1,000 units", caption, ["Case", "Below compact", "Seconds"], rows)


def main() -> None:
    warnings.simplefilter("ignore", Note)
    for name, part in zip(PARTS, (of_cases, of_points, of_large), strict=True):
        if name in FLAGS.parts:
            print(part(), flush=True)


if __name__ == "__main__":
    launch(main)
