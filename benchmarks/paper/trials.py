"""Solves instances with several methods and seeds, and sums the runs up."""

import dataclasses
import hashlib
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import stats

from ncc_jax import scorer
from ncc_jax.baselines import ON_CP_SAT
from ncc_jax.clustering.solve import solve
from ncc_jax.clustering.starts.construction import RULES
from ncc_jax.errors import InfeasibleError, NoSolutionError
from ncc_jax.model import geometry
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.runtime import jobs
from ncc_jax.runtime.jobs import Record
from ncc_jax.runtime.workers import REPLICAS, usable_cores
from ncc_jax.scorer import seeder

_COMPILED = "/jax/core/compile/backend_compile_duration"


class Entry(NamedTuple):
    """A method as it enters a comparison."""

    options: dict[str, Any]  # For `solve`.
    seeds: int
    repeated: int | None = None  # Only the first so many instances get more than one seed.


class Summary(NamedTuple):
    """One method's runs. A mean is over each instance's feasible runs, then over the instances."""

    runs: int
    infeasible: int
    cost: float  # NaN, like the other means, where no run is feasible.
    deviation: float  # Over an instance's seeds.
    spectral: float
    gap: float  # In percent of each instance's reference cost.
    seconds: float  # Infeasible runs included.
    error: float  # The standard error of the gap, over the instances.


@dataclasses.dataclass(frozen=True)
class Runner:
    """Where trials run, and the folder in which their results are kept."""

    folder: Path
    workers: int | None = None
    scheduler: str | None = None

    def compare(
        self, title: str, instances: Sequence[Instance], entries: Mapping[str, Entry]
    ) -> dict[str, list[Record]]:
        """Returns each entry's runs. A run has its instance's `index` and what `trial` returns."""
        digests = [_digest(repr(one), one.points, one.weights, one.capacity) for one in instances]
        by_digest = dict(zip(digests, instances, strict=True))
        runs: dict[str, list[Record]] = {name: [] for name in entries}
        # CP-SAT gets one core. Our solver uses several, and would be timed badly beside others.
        for slow, cores in ((False, REPLICAS), (True, 1)):
            planned = [
                (name, index, task)
                for name, entry in entries.items()
                if (entry.options.get("method") in ON_CP_SAT) == slow
                for index, task in _tasks(entry, digests)
            ]
            records = jobs.run_recorded(
                _trial_of,
                [task for _, _, task in planned],
                self.folder,
                inputs=lambda task: {"instance": by_digest[task["instance"]]},
                workers=max(1, usable_cores() // cores) if self.workers is None else self.workers,
                scheduler=self.scheduler,
                description=title,
            )
            for (name, index, _), record in zip(planned, records, strict=True):
                runs[name].append(record | {"index": index})
        return runs


def trial(instance: Instance, seed: int, options: dict[str, Any]) -> Record:
    """Times one warm solve. Without a solution, its `cost` is None."""
    if options.get("method") in ON_CP_SAT:
        _timed(instance, seed, options | {"time_limit": 1e-3})  # Loads and compiles all it needs.
    solution, seconds, compiled = _timed(instance, seed, options)
    if compiled:
        solution, seconds, _ = _timed(instance, seed, options)
    if solution is None:
        return {"cost": None, "seconds": seconds}
    return {
        "cost": solution.cost,
        "spectral": spectral_inertia(instance, solution),
        "seconds": seconds,
        "labels": solution.labels.tolist(),
    }


def spectral_inertia(instance: Instance, solution: Solution) -> float:
    """Returns the measure of the paper's Tables 1 and 2, which is not a sum of squares.

    It adds up each cluster's squared spectral norm: the spread along its longest axis only.
    """
    clusters = (instance.points[rows] for rows in geometry.members(solution.labels, solution.k))
    return float(sum(np.linalg.norm(points - points.mean(axis=0), 2) ** 2 for points in clusters))


def best_found(runs: Mapping[str, list[Record]]) -> dict[int, float]:
    """Returns the least cost of any run, by the index of its instance."""
    best: dict[int, float] = {}
    for run in (run for some in runs.values() for run in some if run["cost"] is not None):
        best[run["index"]] = min(run["cost"], best.get(run["index"], np.inf))
    return best


def standard_error(values: Sequence[float] | np.ndarray) -> float:
    """Returns that of the mean, which a single value does not have."""
    return float(stats.sem(values)) if len(values) > 1 else np.nan


def summarise(runs: Sequence[Record], reference: Mapping[int, float]) -> Summary:
    """Sums up one entry's runs, with gaps to each instance's `reference` cost."""
    feasible = [run for run in runs if run["cost"] is not None]
    costs = _by_instance(feasible, "cost")
    gaps = [100 * (np.mean(some) / reference[index] - 1) for index, some in costs.items()]
    return Summary(
        runs=len(runs),
        infeasible=len(runs) - len(feasible),
        cost=_mean(costs.values()),
        deviation=_mean(np.std(some, ddof=1) for some in costs.values() if len(some) > 1),
        spectral=_mean(_by_instance(feasible, "spectral").values()),
        gap=_mean(gaps),
        seconds=_mean(_by_instance(runs, "seconds").values()),
        error=standard_error(gaps),
    )


def _by_instance(runs: Sequence[Record], field: str) -> dict[int, list[float]]:
    values = defaultdict(list)
    for run in runs:
        values[run["index"]].append(run[field])
    return values


def _mean(groups: Iterable[Any]) -> float:
    means = [np.mean(group) for group in groups]
    return float(np.mean(means)) if means else np.nan


def _tasks(entry: Entry, instances: Sequence[str]) -> Iterator[tuple[int, Record]]:
    """Yields each run's instance index and task.

    Instances and networks are named by their content, so that neither is answered from the results
    of an earlier one.
    """
    task: Record = {"options": entry.options}
    if "method" not in entry.options and entry.options.get("scorer") not in RULES:
        task["network"] = _digest(*jax.tree.leaves(scorer.load(entry.options.get("scorer"))))
    if entry.options.get("seeding") == "learned":
        task["seeder"] = _digest(*jax.tree.leaves(seeder.shipped()))
    for index, instance in enumerate(instances):
        for seed in range(entry.seeds if entry.repeated is None or index < entry.repeated else 1):
            yield index, task | {"instance": instance, "seed": seed}


def _trial_of(**task: Any) -> Record:
    return trial(task["instance"], task["seed"], task["options"])


def _timed(
    instance: Instance, seed: int, options: dict[str, Any]
) -> tuple[Solution | None, float, bool]:
    """Returns the solution if there is one, the seconds, and whether they include compiling."""
    events = []

    def note(event: str, duration_secs: float, **_: Any) -> None:
        events.append(event)

    jax.monitoring.register_event_duration_secs_listener(note)
    begun = time.perf_counter()
    try:
        solution = solve(instance, seed=seed, **options)
    except (InfeasibleError, NoSolutionError):
        solution = None
    finally:
        jax.monitoring.unregister_event_duration_listener(note)
    return solution, time.perf_counter() - begun, _COMPILED in events


def _digest(*parts: Any) -> str:
    return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in parts)).hexdigest()[:16]
