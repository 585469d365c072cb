"""The entry point: validate, scale and pad, run the compiled core, check in float64."""

import contextlib
import dataclasses
import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ncc_jax.clustering import assignment, fewest, pipeline, presolve
from ncc_jax.clustering.feasibility.cluster_count import possible_counts, with_first_count
from ncc_jax.clustering.options import Options, refuse_with_start
from ncc_jax.clustering.starts import given
from ncc_jax.core.loop import Construction
from ncc_jax.errors import InfeasibleError, InputError, NoSolutionError, arg
from ncc_jax.model.check import check_labels, site_labels
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.evaluate import as_labels
from ncc_jax.model.instance import Instance, changed
from ncc_jax.model.matching import renumber
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.programs import core_settings


def solve(
    instance: Instance,
    *,
    method: str = "ncc",
    refine: bool = True,
    scorer: str | os.PathLike[str] | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    alpha: float | None = None,
    rollouts: int = 1,
    starts: int | None = None,
    seeding: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool = False,
    stop: threading.Event | None = None,
    start: Any = None,
) -> Solution:
    """Returns compact clusters that keep the instance's limits.

    Args:
        method: "ncc", or a baseline, which is never refined: "random", "rnd-nn", "topk-nn",
            "capkmeans", "pack" or "gb21".
        refine: False gives the paper's Algorithm 2 alone.
        scorer: of Algorithm 2, which a default solve does not run: the path of a checkpoint, or a
            rule without a network: "priced", "distance" or "none". Where Algorithm 2 runs, None
            stands for the shipped network. A refined solve starts from it if a checkpoint, one of
            the last two rules, `alpha`, `rollouts`, `starts` or one of the paper's seedings is
            given. Otherwise it places its centers by a flow, which is quicker.
        seed: without `time_limit`, the same seed gives the same answer.
        time_limit: seconds to search for; compiling comes on top. By default the search goes
            on for as long as it gains, within a bound that follows the instance's size.
        alpha: the last share of the points, which choose their centers themselves.
        rollouts: tries at that last share: 1 is greedy, and the others are sampled.
        starts: independent constructions. By default 8, or 2 for a large instance.
        seeding: the paper's "ckm++", "kmeans++", "topk" or "random"; "density", a formula for
            each area's share of the centers; or a network that corrects it: "learned", or a path.
            By default "ckm++" where Algorithm 2 is asked for, and otherwise "density".
        workers: the most threads to use. By default one for each core that the process's affinity
            and container allow. Without `time_limit`, the answer does not depend on it.
        progress: whether long runs show a bar, on a terminal or in a notebook.
        stop: once it is set, the best solution so far is returned.
        start: a plan to go on from, in any form that `evaluate` takes. It may break limits. If it
            breaks none, the answer is no worse. Its clusters keep their numbers where they can, and
            without `k` their count. With `refine=False` it is only made to fit.

    Raises:
        InputError: if an argument is malformed.
        InfeasibleError: if no solution can exist.
        NoSolutionError: if none was found, and none was ruled out.

    >>> solve(Instance([[0], [1], [2], [3]], [5, 5, 1, 1], capacity=6, k=2)).cost
    4.0
    """
    options = Options(
        method, refine, scorer, seed, time_limit, alpha, rollouts, starts, seeding, workers
    )
    with contextlib.closing(Clock(options.time_limit, stop, progress)) as clock:
        return solve_with(instance, options, clock, start=start)


def solve_with(
    instance: Instance,
    options: Options,
    clock: Clock,
    first: list[Construction] | None = None,
    start: Any = None,
) -> Solution:
    """Is `solve`, and takes the constructions for the `first` k to try if the caller has them."""
    refuse_unsupported(require_instance(instance), options)
    if start is not None:
        refuse_with_start(options.method, options)
        start = given.without_gaps(instance, as_labels(instance, start, "start"))
    with core_settings():
        solution = _search(instance, options, clock, first, start)
    if start is not None and (own := ClusterReport(instance, start)).feasible:
        solution = min(solution, own.plan, key=lambda one: one.cost)
    if start is not None and instance.sites is None and instance.previous is None:
        labels = renumber(instance, solution.labels, start, solution.k)
        solution = check_labels(instance, labels, solution.k) or solution
    return dataclasses.replace(solution, seconds=clock.elapsed, interrupted=clock.stopped)


def refuse_unsupported(instance: Instance, options: Options) -> None:
    """Refuses, by name, what the paper's methods cannot do."""
    names = {"weights": f"several measures in {arg('weights')}"}
    used = [names.get(name, arg(name)) for name in instance.extras]
    if used and options.method != "ncc":
        raise InputError(
            f"{arg('method', options.method)} cannot be combined with {used[0]}. Use 'ncc'."
        )
    if instance.distances is not None and options.seeds_by_shares and options.seeding != "density":
        raise InputError(
            f"{arg('seeding', str(options.seeding))} is a network that needs coordinates, so it "
            "cannot be combined with a distance matrix. Use 'density'."
        )
    used = [one for one in used if one != arg("max_distance")]
    if used and options.own_arguments:
        raise InputError(
            f"{arg(options.own_arguments[0])} steers Algorithm 2, which cannot be combined with "
            f"{used[0]}. Leave it out."
        )


def _search(
    instance: Instance,
    options: Options,
    clock: Clock,
    first: list[Construction] | None,
    start: np.ndarray | None = None,
) -> Solution:
    own = None if start is None else max(int(start.max()) + 1, instance.n_fixed) or None
    if instance.outlier_cost is not None and instance.k is None and instance.sites is None:
        is_kept = start is not None and own is not None and check_labels(instance, start, own)
        instance = changed(instance, k=own if is_kept else _count_for_all(instance, options, clock))
    counts = possible_counts(instance)
    if options.method != "ncc":
        return with_first_count(instance, counts, _baseline(instance, options, clock), clock)
    simple, finish = presolve.without_idle_limits(instance), None
    if start is None and simple.previous is not None and not simple.has_borders:
        start = given.from_previous(simple.previous, counts[-1])
    if (strict := presolve.without_huge_costs(simple)) is not None:
        with contextlib.suppress(InfeasibleError, NoSolutionError), clock.sparing(0.5):
            finish = _begin(
                strict, possible_counts(strict), options, clock, first, start, insists=False
            )
    finish = finish or _begin(simple, counts, options, clock, first, start, own)
    solution = finish()
    if simple is instance and strict is None and instance.previous is None:
        return solution
    labels, k = site_labels(solution), solution.k if instance.sites is None else counts[0]
    if instance.previous is not None:
        labels = min(
            [labels, renumber(instance, labels, instance.previous, k)],
            key=lambda one: (one != instance.previous) @ instance.measures[:, 0],
        )
    restated = check_labels(instance, labels, k)
    assert restated is not None
    return restated


def _begin(
    instance: Instance,
    counts: range,
    options: Options,
    clock: Clock,
    first: list[Construction] | None,
    start: np.ndarray | None,
    own: int | None = None,
    insists: bool = True,
) -> Callable[[], Solution]:
    """Finds a first solution, and returns what makes the best of it."""
    if instance.has_borders:
        from ncc_jax.clustering.territories.borders import TerritorySearch

        def by_borders(k: int) -> TerritorySearch | None:
            return TerritorySearch(instance, k, options, clock, start).find_first()

        return with_first_count(instance, counts, by_borders, clock, own).refine
    instance = presolve.without_territories(instance)
    if options.refine and (best := assignment.proved_best(instance, counts[0], clock)):
        return lambda: best

    def by_trials(k: int) -> pipeline.Feasible | None:
        found = first if k == counts[0] else None
        return pipeline.first_solution(instance, k, options, clock, found, start, insists)

    feasible = None
    if (
        len(counts) > 1
        and counts.step > 0
        and instance.has_gaps
        and own is None
        and not options.own_arguments
    ):
        feasible = fewest.first_solution(instance, counts, options, clock)
    feasible = feasible or with_first_count(instance, counts, by_trials, clock, own)

    def finish() -> Solution:
        solution = pipeline.refine_feasible(instance, feasible, options, clock, start is None)
        return assignment.reassigned(instance, solution, clock) if options.refine else solution

    return finish


def _baseline(
    instance: Instance, options: Options, clock: Clock
) -> Callable[[int], Solution | None]:
    from ncc_jax import baselines

    def attempt(k: int) -> Solution | None:
        labels = baselines.run(
            options.method,
            instance,
            k,
            seed=options.seed,
            time_limit=None if clock.time_limit is None else max(clock.left, 1e-3),
            starts=options.starts,
            seeding=None if options.seeding is None else str(options.seeding),
            stop=clock.stop,
        )
        return None if labels is None else check_labels(instance, labels, k)

    return attempt


def _count_for_all(instance: Instance, options: Options, clock: Clock) -> int:
    """Returns the k that would serve all points. With outliers alone, one cluster would do."""
    counts = possible_counts(instance)
    if instance.extras == ["outlier_cost"] and instance.min_load is None:
        return counts[0]
    try:
        with clock.sparing(0.5):
            quick = dataclasses.replace(options, refine=False)
            return _search(changed(instance, outlier_cost=None), quick, clock, None).k
    except (InfeasibleError, NoSolutionError):
        return counts[0]


def require_instance(instance: object) -> Instance:
    """Returns `instance`, or says what to pass instead."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance must be an ncc_jax.Instance, but is a {type(instance).__name__}. Build one "
            "with Instance(points, weights, capacity=...); a RoutingInstance goes to solve_routes."
        )
    return instance
