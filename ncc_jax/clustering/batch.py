"""Solves many instances side by side. Algorithm 2 takes them in batches, over the CPU's devices."""

import collections
import contextlib
import dataclasses
import functools
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, overload

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, PartitionSpec

from ncc_jax.clustering.feasibility.cluster_count import possible_counts
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.solve import require_instance, solve_with
from ncc_jax.clustering.starts import construction
from ncc_jax.core.loop import Construction
from ncc_jax.core.nearest import Scorer
from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError, arg
from ncc_jax.model import validate
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.prepare import to_problem
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import callers_device, core_settings, cpu_devices, shapes
from ncc_jax.runtime.workers import side_by_side, usable_cores

_PER_DEVICE = 8  # Instances in one call. It is fixed, so that a batch's length compiles nothing.
_LARGEST_BATCHED = 2048  # Beyond this, one instance keeps the cores busy by itself.

Failure = InputError | InfeasibleError | NoSolutionError


@overload
def solve_many(
    instances: Iterable[Instance], *, on_error: Literal["raise"] = ..., **options: Any
) -> list[Solution]: ...


@overload
def solve_many(
    instances: Iterable[Instance], *, on_error: Literal["return"], **options: Any
) -> list[Solution | Failure]: ...


def solve_many(
    instances: Iterable[Instance],
    *,
    progress: bool = False,
    stop: threading.Event | None = None,
    start: Iterable[Any] | None = None,
    on_error: str = "raise",
    **options: Any,
) -> list[Any]:
    """Returns what `solve` returns for each instance, in order.

    `options` are the keyword arguments of `solve`; a `time_limit` holds for each instance, and
    `start` has a plan or None for each. An error says which instance it is about.

    Args:
        on_error: "return" puts an instance's error in the place of its solution, and solves the
            others. An argument that is wrong for all of them is raised even so.
    """
    instances, chosen = list(instances), Options(**options)
    validate.choice("on_error", on_error, ("raise", "return"))
    plans = list(start) if isinstance(start, Iterable) else [None] * len(instances)
    if not isinstance(start, Iterable | None) or len(plans) != len(instances):
        raise InputError(f"{arg('start')} must be a list with a plan or None for each instance.")
    drives = any(getattr(one, "objective", None) == "driving" for one in instances)
    if chosen.method == "ncc" and chosen.scorer is not None and not drives:
        construction.scorer_for(1, 1, chosen)  # A file that cannot be read is no instance's fault.
    results: dict[int, Solution | Failure] = {}

    @contextlib.contextmanager
    def naming(index: int) -> Iterator[None]:
        try:
            yield
        except (InputError, InfeasibleError, NoSolutionError) as error:
            results[index] = named = type(error)(f"instances[{index}]: {error.marked}", error.point)
            if on_error == "raise":
                raise named from None

    counts = {}
    for index, instance in enumerate(instances):
        with naming(index):
            is_plain = not require_instance(instance).may_stand_empty and instance.roads is None
            counts[index] = possible_counts(instance)[0] if is_plain else 0
    devices, workers = cpu_devices(), chosen.workers or usable_cores()
    batched = chosen.method == "ncc" and chosen.constructs and chosen.time_limit is None
    batched &= not chosen.seeds_by_shares  # Those centers are drawn outside the compiled program.
    batched &= start is None
    first = _construct_all(instances, counts, chosen, devices) if batched else {}

    # A time limit is for one instance with all the workers. Without one, instances share them.
    at_once, device = 1 if chosen.time_limit else min(workers, len(counts)), callers_device()
    each = dataclasses.replace(chosen, workers=max(1, workers // max(1, at_once)))

    def finish(index: int) -> None:
        with naming(index), jax.default_device(device):  # A new thread has its own default.
            clock, plan = Clock(chosen.time_limit, stop), plans[index]
            results[index] = solve_with(instances[index], each, clock, first.get(index), plan)

    with contextlib.closing(Clock(progress=progress)) as overall:
        pool = ThreadPoolExecutor(max(1, at_once))
        try:
            for done, _ in enumerate(pool.map(finish, counts), 1):
                overall.report("Solving", done / len(counts))
        finally:
            pool.shutdown(cancel_futures=True)
    return [results[index] for index in range(len(instances))]


def _construct_all(
    instances: list[Instance], counts: dict[int, int], options: Options, devices: list[jax.Device]
) -> dict[int, list[Construction]]:
    """Returns the constructions of the small instances, by index."""
    by_shape = collections.defaultdict(list)
    for index, k in counts.items():
        if (instance := instances[index]).n <= _LARGEST_BATCHED and not instance.extras:
            problem = to_problem(instance, k)
            coarse, groups = construction.to_construct_on(problem, options)
            plan = tuple(construction.plan(problem, options))
            by_shape[plan, shapes(coarse)].append((index, coarse, groups))
    mesh, size = Mesh(np.array(devices), ("instances",)), _PER_DEVICE * len(devices)
    found: dict[int, list[Construction]] = {}
    for (plan, _), alike in by_shape.items():
        for start in range(0, len(alike), size):
            indices, problems, groups = zip(*alike[start : start + size], strict=True)
            results = _construct_batch(problems, plan, options, mesh)
            found |= dict(zip(indices, map(construction.best_first, results, groups), strict=True))
    return found


def _construct_batch(
    problems: tuple, plan: tuple, options: Options, mesh: Mesh
) -> list[list[Construction]]:
    """Returns each worker's construction for each of some problems of one shape."""
    # Problems are dealt to the devices in turn. Slots left over repeat one, with no starts.
    dealt = np.arange(mesh.size * _PER_DEVICE).reshape(_PER_DEVICE, -1).T.ravel()
    used = dealt < len(problems)
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves)[dealt * used], *problems)
    scorer = construction.chosen_scorer(problems[0], options)

    def work_on(job: tuple) -> Construction:
        with core_settings():
            return jax.device_get(_sharded(stacked, used, scorer, job, mesh, options.seeding))

    results = side_by_side(work_on, plan, options.workers)
    slots = np.argsort(dealt)[: len(problems)]
    return [[Construction(*(field[slot] for field in one)) for one in results] for slot in slots]


@functools.partial(jax.jit, static_argnames=("mesh", "seeding"))
def _sharded(
    problems: Any, used: Any, scorer: Scorer, job: tuple, mesh: Mesh, seeding: str | None
) -> Construction:
    def on_device(problems: Any, used: Any, scorer: Scorer, job: tuple) -> Construction:
        seed, settings = job

        def one(slot: tuple) -> Construction:
            wanted = settings._replace(starts=settings.starts * slot[1])
            return construction.run.function(slot[0], seed, scorer, wanted, seeding)

        return lax.map(one, (problems, used))

    split, same = PartitionSpec("instances"), PartitionSpec()
    specs = split, split, same, same
    mapped = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)
    return mapped(problems, used, scorer, job)
