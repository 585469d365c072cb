"""Prints how fleets and time windows do, beside PyVRP. Run nothing else meanwhile.

Results are kept in --out, so a run that is killed goes on. After a change, take a new folder.
"""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np
from absl import flags
from paper.markdown import number, section
from paper.memory import peak_memory

from ncc_jax import NoSolutionError, read, solve_routes
from ncc_jax.datasets import fleets
from ncc_jax.runtime.jobs import run_recorded
from ncc_jax.runtime.launching import launch

PARTS = ["large", "families", "orders"]
FAMILIES = ["solomon", "homberger", "ortec", "mdvrptw", "hfvrp", "sdvrptw", "pcvrptw"]
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

flags.DEFINE_multi_enum("parts", PARTS, PARTS, "What to measure. Repeat the flag for several.")
flags.DEFINE_multi_enum("families", FAMILIES, FAMILIES, "Of published instances.")
flags.DEFINE_string("data", str(DATA), "The folder with fleets/ and jobs/.")
flags.DEFINE_string("out", "results/fleets", "The folder for the results.")
flags.DEFINE_float("time_limit", 10, "Seconds for each run of a published instance.")
FLAGS = flags.FLAGS


def _solved(instance: Any, method: str, time_limit: float | None) -> dict[str, float]:
    """Returns the cost and the seconds of a run that has nothing left to compile."""
    try:
        if method == "ncc":
            solve_routes(instance, refine=False)
        found = solve_routes(instance, method=method, time_limit=time_limit)
    except NoSolutionError:
        return {"cost": math.inf, "seconds": math.nan}
    return {"cost": found.cost, "seconds": found.seconds}


def large() -> str:
    found = solve_routes(fleets.generate("windows", 5000, seed=1))
    row = [str(found.vehicles), number(found.seconds, 1), number(peak_memory() / 1e9, 2)]
    caption = "5,000 generated stops with windows. The default, with any compiling."
    return section("A large day", caption, ["Vehicles", "Seconds", "GB"], [row])


def _run(family: str, name: str, rounding: str, method: str, limit: float, data: Path) -> Any:
    return _solved(read(data / "fleets" / family / name, rounding=rounding), method, limit)


def families() -> str:
    data = Path(FLAGS.data)
    cases = [
        {"family": family} | row
        for family in FLAGS.families
        for row in csv.DictReader((data / "fleets" / family / "index.csv").read_text().splitlines())
    ]
    jobs = [
        {"family": case["family"], "name": case["instance"], "rounding": case["rounding"]}
        | {"method": method, "limit": FLAGS.time_limit}
        for case in cases
        for method in ("ncc", "pyvrp")
    ]
    records = run_recorded(_run, jobs, FLAGS.out, inputs=lambda _: {"data": data}, workers=1)
    costs = np.reshape([record["cost"] for record in records], (-1, 2))
    gaps = 100 * (costs / [[float(case["best"])] for case in cases] - 1)
    rows = []
    for family in [*FLAGS.families, "All"]:
        own = gaps[[family in (case["family"], "All") for case in cases]]
        both = own[np.isfinite(own).all(axis=1)]
        figures = [*both.mean(axis=0), own[:, 0].max()]
        failed = " and ".join(map(str, np.isinf(own).sum(axis=0)))
        rows.append([family, str(len(own)), *(number(one, 2, "%") for one in figures), failed])
    caption = "Mean gaps to the best known, where both have a plan. PyVRP has one seed a core."
    header = ["Family", "Instances", "Ours", "PyVRP", "Our worst", "No plan"]
    return section(f"Published fleets, {FLAGS.time_limit:g} s each", caption, header, rows)


def orders() -> str:
    folder, time = Path(FLAGS.data) / "jobs" / "deliveries", "CUSTOMER_TIME_WINDOW_{}_MIN"
    instance = read(
        folder / "orders.csv",
        fleet=folder / "trucks.csv",
        depot=(43.37391833, 17.60171712),
        weight=["TOTAL_WEIGHT_KG", "TOTAL_VOLUME_M3"],
        capacity=["kg", "m3"],
        service_times="CUSTOMER_DELIVERY_SERVICE_TIME_MIN",
        time_windows=[time.format("FROM"), time.format("TO")],
        speed=55,
    )
    runs = {"The default": _solved(instance, "ncc", None), "PyVRP": _solved(instance, "pyvrp", 60)}
    rows = [[name, number(one["cost"], 2), number(one["seconds"], 1)] for name, one in runs.items()]
    caption = "221 orders with windows and two measures, on nine unlike trucks."
    return section("A distributor's orders", caption, ["Method", "Cost", "Seconds"], rows)


def main() -> None:
    for measure in (large, families, orders):  # The first has the peak memory to itself.
        if measure.__name__ in FLAGS.parts:
            print(measure(), flush=True)


if __name__ == "__main__":
    launch(main)
