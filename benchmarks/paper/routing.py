"""Table 3 of the paper, and the comparison with PyVRP and HGS: the runs, and their tables."""

import functools
import multiprocessing
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
import routing_peers
import vrplib

from ncc_jax.errors import InputError, NoSolutionError
from ncc_jax.io.reading.vrplib import read
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution
from ncc_jax.routing.solve import solve_routes
from ncc_jax.runtime import jobs
from ncc_jax.runtime.jobs import Record
from ncc_jax.runtime.workers import REPLICAS
from paper import pomo
from paper.markdown import number, section
from paper.memory import peak_memory

SOURCE = "https://github.com/PyVRP/Instances (the folder CVRP)"
PYVRP, HGS, FREE = "PyVRP alone", "HGS", "any fleet"
_PEERS = {"pyvrp": routing_peers.pyvrp_alone, "hgs": routing_peers.hgs}
METHODS: dict[str, dict[str, Any]] = {  # the arguments of `solve_routes`, and `any_fleet`
    "sweep": {"method": "sweep"},
    "sweep+": {"method": "sweep+"},
    "petal": {"method": "petal"},
    "refine=False": {"refine": False},
    "refine=False, rollouts=16": {"refine": False, "rollouts": 16},
    "default": {},
    FREE: {"any_fleet": True},
    PYVRP: {"method": "pyvrp"},
    HGS: {"method": "hgs"},
    "POMO greedy": {"method": "pomo"},
    "POMO sampling": {"method": "pomo", "sampled": True},
}
_SETS = {"N1": range(250), "N2": range(250, 500), "N3": range(500, sys.maxsize)}  # by nodes
_QUOTED = {  # Table 3: length in thousands, vehicles and seconds, for N1, N2 and N3
    "sweep": ((57.2, 28.1, 0.65), (109.7, 47.9, 2.21), (220.7, 96.5, 9.80)),
    "sweep+": ((40.8, 28.1, 23.9), (73.1, 47.9, 105.4), (136.4, 96.5, 656.5)),
    "petal": ((40.4, 28.1, 6.9), (72.5, 47.9, 18.2), (133.8, 96.5, 86.4)),
    "POMO greedy": ((33.7, 24.7, 0.1), (64.8, 44.8, 0.2), (143.7, 87.2, 0.5)),
    "POMO sampling": ((33.3, 24.7, 1.4), (63.8, 44.7, 10.2), (136.0, 87.1, 92.3)),
    "NCC greedy": ((35.9, 24.0, 5.1), (67.2, 43.6, 10.2), (122.5, 84.9, 29.2)),
    "NCC sampling": ((35.7, 24.0, 7.1), (66.2, 43.6, 18.5), (121.5, 84.9, 39.2)),
}


def find(folder: Path, patterns: Sequence[str]) -> list[Path]:
    """Returns the instances whose names match, each with a best-known solution, smallest first."""
    paths = []
    for pattern in patterns:
        found = sorted(folder.glob(f"{pattern}.vrp"))
        missing = [path for path in found if not path.with_suffix(".sol").exists()]
        if missing or not found:
            name = f"{missing[0].stem}.sol" if missing else f"{pattern}.vrp"
            raise InputError(
                f"There is no {name} in {folder}. Get the instances with their solutions from "
                f"{SOURCE}, and give their folder as --data."
            )
        paths += found
    return sorted(paths, key=lambda path: read(path).n)


def measure(
    paths: Sequence[Path],
    methods: Sequence[str],
    out: Path,
    options: Record,
    apart: bool = False,
) -> list[Record]:
    """Runs each of `methods` on each instance, one at a time, or takes the result from `out`.

    Args:
        options: further arguments of `solve_routes`.
        apart: whether each run has a process of its own, so that its peak memory is its own.
    """
    by_name = {path.stem: path for path in paths}
    tasks = [
        {"name": name, "row": method, "options": METHODS[method] | options}
        for name in by_name
        for method in methods
    ]
    return jobs.run_recorded(
        _trial_apart if apart else _trial,
        tasks,
        out,
        inputs=lambda task: {"path": by_name[task["name"]]},
        workers=1,
        description="Routing",
    )


def table_by_size(title: str, records: Sequence[Record], quoted: bool) -> str:
    """Returns each method's means on N1, N2 and N3; with the paper's rows if they are `quoted`."""
    rows = []
    for index, (group, nodes) in enumerate(_SETS.items()):
        here = [record for record in records if record["stops"] + 1 in nodes]
        if not here:
            continue
        each = list({record["name"]: record for record in here}.values())
        best = [number(_mean(each, "best") / 1000, 2), "", number(_mean(each, "best_vehicles"), 1)]
        rows.append([f"**{group}**, {len(each)} instances: best known", *best, "", "", ""])
        rows += _method_rows(here)
        for name, figures in _QUOTED.items() if quoted else ():
            length, vehicles, seconds = map(str, figures[index])
            rows.append([f"{name} (quoted from the paper)", length, "", vehicles, seconds, "", ""])
    rows += [["**All**", *[""] * 6], *_method_rows(records)]
    caption = (
        "Means over the feasible runs. Lengths are in thousands; gaps are to the best known. Times "
        f"are warm. A peer has any number of vehicles, and the best of {REPLICAS} seeds that "
        "run side by side."
    )
    header = ["Method", "Length", "Gap", "Vehicles", "Seconds", "Slowest", "Infeasible"]
    return section(title, caption, header, rows)


def table_by_instance(title: str, records: Sequence[Record]) -> str:
    """Returns one row for each run, with its peak memory."""
    rows = [
        [
            f"{record['name']}, {record['row']}",
            f"{record['stops']:,}",
            number(record["gap"], 2, "%"),
            f"{record['vehicles'] or '-'} ({record['best_vehicles']})",
            number(record["seconds"], 1),
            number(record["peak"] / 1e9, 2),
        ]
        for record in records
    ]
    caption = (
        "Gaps are to the best known, whose vehicles are in brackets; a dash is a run without a "
        "feasible result. Peak memory is that of the whole process."
    )
    return section(title, caption, ["Run", "Stops", "Gap", "Vehicles", "Seconds", "GB"], rows)


def table_of_gaps(title: str, records: Sequence[Record]) -> str:
    """Returns a row for each instance, with a column for each method."""
    names, methods = (list(dict.fromkeys(one[key] for one in records)) for key in ("name", "row"))
    by_run = {(one["name"], one["row"]): one["gap"] for one in records}
    gaps = np.array([[by_run[name, method] for method in methods] for name in names], float)
    rows = [
        [name, *(number(gap, 2, "%") for gap in row)]
        for name, row in zip([*names, "Mean"], [*gaps, gaps.mean(axis=0)], strict=True)
    ]
    return section(title, "Gaps are to the best known.", ["Instance", *methods], rows)


def _method_rows(records: Sequence[Record]) -> list[list[str]]:
    rows = []
    for method in dict.fromkeys(record["row"] for record in records):
        runs = [record for record in records if record["row"] == method]
        solved = [run for run in runs if run["length"] is not None]
        rows.append(
            [
                method,
                number(_mean(solved, "length") / 1000, 2),
                number(_mean(solved, "gap"), 2, "%"),
                number(_mean(solved, "vehicles"), 1),
                number(_mean(runs, "seconds"), 2),
                number(max(run["seconds"] for run in runs), 2),
                str(len(runs) - len(solved)),
            ]
        )
    return rows


def _mean(records: Sequence[Record], key: str) -> float:
    return float(np.mean([record[key] for record in records])) if records else np.nan


def _trial(name: str, row: str, options: Record, path: Path) -> Record:
    options, instance = dict(options), read(path)
    if options.pop("any_fleet", False):
        instance = read(path, vehicles="any")
    if peer := _PEERS.get(options.get("method", "")):
        solution, seconds = peer(instance, options["time_limit"])
    elif options.get("method") == "pomo":
        del options["method"]
        weights = pomo.load(Path(options.pop("weights")))
        pomo.warm_up(instance, weights, options.get("starts"), options.get("sampled", False))
        solution, seconds = _warm(functools.partial(pomo.solve, instance, weights, **options))
    else:
        solution, seconds = warm_solve(instance, options)
    known = vrplib.read_solution(path.with_suffix(".sol"))
    return {
        "stops": instance.n,
        "best": known["cost"],
        "best_vehicles": len(known["routes"]),
        "length": solution and solution.length,
        "gap": solution and 100 * (solution.length / known["cost"] - 1),
        "vehicles": solution and solution.vehicles,
        "seconds": seconds,
        "peak": peak_memory(),
    }


def warm_solve(instance: RoutingInstance, options: Record) -> routing_peers.Timed:
    """Times `solve_routes` without its compiling."""
    if options.get("time_limit"):  # A short run compiles nearly all that the long one needs.
        brief: Record = options | {"time_limit": 1e-3}
        solve_routes(instance, **brief)
    return _warm(functools.partial(solve_routes, instance, **options))


def _warm(solve: Callable[[], RoutingSolution]) -> routing_peers.Timed:
    """Times a solve in which nothing compiles, and repeats it if something did."""
    compiled: list[str] = []

    def note(event: str, *_: Any, **__: Any) -> None:
        if event.endswith("backend_compile_duration"):
            compiled.append(event)

    jax.monitoring.register_event_duration_secs_listener(note)
    began = time.perf_counter()
    try:
        solution = solve()
    except NoSolutionError:
        solution = None
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    return _warm(solve) if compiled else (solution, time.perf_counter() - began)


def _trial_apart(**task: Any) -> Record:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_trial, **task).result()
