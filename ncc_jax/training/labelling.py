"""Labels instances with a solver, into a set that a killed run resumes."""

import json
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import ncc_jax
from ncc_jax import baselines
from ncc_jax.baselines.gb21 import Gb21Settings, gb21
from ncc_jax.baselines.starts import first_centers
from ncc_jax.clustering.feasibility.cluster_count import possible_counts
from ncc_jax.datasets.subsampling import variant
from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError, arg
from ncc_jax.model import geometry, validate
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.runtime import jobs
from ncc_jax.runtime.atomic import replacing
from ncc_jax.runtime.clock import Clock
from ncc_jax.training import labelled_set, routing
from ncc_jax.training.labelled_set import Labelled

LABELLERS = ("gb21", "refined", "placed", "pyvrp")


class Tally(NamedTuple):
    """What a run of labelling did."""

    labelled: int
    kept: int  # Labelled by an earlier run.
    failures: dict[str, str]  # Why, for each name.


def label_all(
    instances: Mapping[str, Instance | RoutingInstance],
    folder: str | Path,
    source: dict[str, Any],
    *,
    labeller: str | None = None,
    effort: int = 1,
    **options: Any,
) -> Tally:
    """Labels each named instance whose labels are not in `folder` yet.

    Args:
        instances: by the names of their files.
        folder: the labelled set.
        source: JSON values that say where the instances come from. A resumed run must repeat them.
        labeller: one of `LABELLERS`. By default "gb21", or "pyvrp" for routing instances.
        effort: multiplies the work on each instance.
        options: those of `jobs.run`.
    """
    routed = any(isinstance(instance, RoutingInstance) for instance in instances.values())
    labeller = validate.choice("labeller", labeller or ("pyvrp" if routed else "gb21"), LABELLERS)
    effort = validate.whole("effort", effort)
    for name, instance in instances.items():
        if isinstance(instance, RoutingInstance) and instance.extras:
            raise InputError(
                f"{name} has {instance.extras[0]}, and the routing network learns only from "
                "straight lines and loads."
            )
        if isinstance(instance, RoutingInstance) != (labeller == "pyvrp"):
            raise InputError(
                f"{labeller} cannot label {name}: pyvrp labels routing instances, and the "
                "other labellers all others."
            )
    folder = jobs.make_folder(folder)
    _claim(folder, source | {"labeller": labeller, "effort": effort})
    tasks = [task for task in instances.items() if not _is_labelled(folder, *task)]
    failures = {}
    for (name, _), answer in jobs.run(
        partial(_label, labeller, effort), tasks, description="Labelling", **options
    ):
        if isinstance(answer, str):
            failures[name] = answer
            (folder / f"{name}.npz").unlink(missing_ok=True)  # Of an earlier form of the instance.
        else:
            labelled_set.save(folder / f"{name}.npz", answer)
    return Tally(len(tasks) - len(failures), len(instances) - len(tasks), failures)


def by_gb21(instance: Instance, seed: int, effort: int = 1) -> Labelled:
    """Labels with a short GB21, whose limits are counts of work and not of time.

    Many instances teach more than a few exact ones, so the local phase is far below its published
    size. Every assignment of the global phase is kept as a step.
    """
    instance, k = _with_k(instance, seed)
    settings = Gb21Settings(
        candidates=3 * effort,
        rounds=8 * effort,
        assignment_work=0.02 * effort,
        relocation_work=0.02 * effort,
        relocations=effort,
    )
    baselines.check_supported("gb21", instance, k, "ckm++")
    starts = first_centers(instance, k, seed, "ckm++", effort)
    best, steps = gb21(instance, starts, settings, Clock())
    if best is None:
        raise NoSolutionError("GB21 found no solution. Raise the effort, or label with refined.")
    centers = np.array([centers for centers, _ in steps])
    labels = np.array([solution.labels for _, solution in steps])
    return Labelled(instance, best.labels, centers, labels, "gb21")


def by_refinement(instance: Instance, seed: int, effort: int = 1) -> Labelled:
    """Labels with the refined solver, started without a network.

    The steps are its assignments to fixed centers, in the first rounds from a seeding.
    """
    instance, k = _with_k(instance, seed)
    solve = partial(ncc_jax.solve, scorer="distance", seed=seed)
    tries = [solve(instance, seed=seed + attempt) for attempt in range(effort)]
    step_centers, step_labels = [], []
    for centers in first_centers(instance, k, seed, "ckm++", effort):
        for _ in range(4):
            try:
                labels = solve(variant(instance, fixed_centers=centers)).labels
            except (InfeasibleError, NoSolutionError):
                break  # In a matrix, these centers may be out of some point's reach.
            step_centers.append(centers)
            step_labels.append(labels)
            centers, _ = geometry.best_centers(instance, labels, k)
    return Labelled(
        instance,
        min(tries, key=lambda solution: solution.cost).labels,
        np.reshape(step_centers, (-1, k, instance.points.shape[1])),
        np.reshape(step_labels, (-1, instance.n)),
        "refined",
    )


def by_placing(instance: Instance, seed: int, effort: int = 1) -> Labelled:
    """Labels with the best of some default solves without a network, and keeps no steps."""
    instance, k = _with_k(instance, seed)
    solve = partial(ncc_jax.solve, instance, scorer="priced")
    best = min((solve(seed=seed + turn) for turn in range(effort)), key=lambda one: one.cost)
    no_steps = np.empty((0, k, instance.points.shape[1])), np.empty((0, instance.n), int)
    return Labelled(instance, best.labels, *no_steps, "placed")


def _label(labeller: str, effort: int, task: tuple[str, Any]) -> Labelled | str:
    """Returns a named instance's labels, or why it has none."""
    name, instance = task
    solvers: dict[str, Any] = {"gb21": by_gb21, "refined": by_refinement, "placed": by_placing}
    solvers["pyvrp"] = routing.label
    try:
        return solvers[labeller](instance, zlib.crc32(name.encode()) >> 2, effort)
    except (InfeasibleError, NoSolutionError) as error:
        return str(error)


def _is_labelled(folder: Path, name: str, instance: Instance | RoutingInstance) -> bool:
    """Says whether an instance's file is there, is sound, and still holds the same points."""
    try:
        stored = labelled_set.load(folder / f"{name}.npz").instance
    except InputError:
        return False
    same_points = np.array_equal(stored.points, instance.points)
    return same_points and np.array_equal(stored.weights, instance.weights)


def _with_k(instance: Instance, seed: int) -> tuple[Instance, int]:
    if instance.extras:
        raise InputError(f"The scorer cannot learn from instances with {arg(instance.extras[0])}.")
    if instance.k is not None:
        return instance, possible_counts(instance)[0]  # It raises where that k cannot work.
    k = ncc_jax.solve(instance, refine=False, scorer="distance", seed=seed).k
    return variant(instance, k=k), k


def _claim(folder: Path, settings: dict[str, Any]) -> None:
    """Notes how a set is made, and refuses to resume it in another way."""
    path, settings = folder / "set.json", {"version": labelled_set.VERSION} | settings
    if not path.exists():
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(settings, indent=1) + "\n")
    try:
        before = dict(json.loads(path.read_text()))
    except (TypeError, ValueError):
        raise InputError(f"{path} is damaged. Delete it to go on with these settings.") from None
    for name in sorted(before.keys() | settings.keys()):
        if before.get(name) != settings.get(name):
            raise InputError(
                f"{folder} was begun with {name} = {before.get(name)}, not {settings.get(name)}. "
                "Resume it with the same settings, or label into another folder."
            )
