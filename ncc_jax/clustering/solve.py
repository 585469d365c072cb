"""The entry point: validate, scale and pad, run the compiled core, check in float64."""

import contextlib
import dataclasses
import os
import threading
from typing import Any

from ncc_jax.clustering import on_roads, presolve, summed
from ncc_jax.clustering.feasibility import contradictions
from ncc_jax.clustering.options import Options, refuse_with_start
from ncc_jax.clustering.starts import given
from ncc_jax.core.loop import Construction
from ncc_jax.errors import InputError, arg
from ncc_jax.model.check import check_labels, site_labels
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.evaluate import as_labels
from ncc_jax.model.instance import TOLERANCE, Instance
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
            given. Otherwise it places its centers by a flow, which is quicker. For
            "driving" it is the path of a model of tours, or "none" for its fitted terms alone.
        seed: without `time_limit`, the same seed gives the same answer.
        time_limit: seconds to search for; compiling comes on top. By default the search goes
            on for as long as it gains, within a bound that follows the instance's size. Either
            way it ends once the solution is proved to be the best.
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
        others = options if instance.depot is None else dataclasses.replace(options, scorer=None)
        refuse_with_start(options.method, others)
        start = given.without_gaps(instance, as_labels(instance, start, "start"))
    solution = _search(instance, options, clock, first, start)
    bound = solution.bound
    if start is not None and (own := ClusterReport(instance, start)).feasible:
        solution = min(solution, own.plan, key=lambda one: one.cost)
    if start is not None and instance.sites is None and instance.previous is None:
        labels = renumber(instance, solution.labels, start, solution.k)
        solution = check_labels(instance, labels, solution.k) or solution
    if bound is not None and bound >= solution.cost * (1 - TOLERANCE):
        bound = solution.cost
    rollout = None
    if instance.objective == "coverage":
        rollout = ClusterReport(instance, site_labels(solution)).rollout
    return dataclasses.replace(
        solution, seconds=clock.elapsed, interrupted=clock.stopped, bound=bound, rollout=rollout
    )


def _search(
    instance: Instance, options: Options, clock: Clock, first: list[Construction] | None, start: Any
) -> Solution:
    if instance.roads is not None:
        quick = dataclasses.replace(options, refine=False, time_limit=None)
        return on_roads.search(
            instance,
            start,
            lambda table, own: solve_with(table, options, clock, start=own),
            lambda straight: solve_with(straight, quick, clock.unpaced()).k,
        )
    if instance.objective == "driving":
        from ncc_jax.clustering.driving.search import search

        with core_settings():
            return search(instance, options, clock, start, solve_with)
    contradictions.refuse(instance)
    plain = presolve.with_plain_rules(instance)
    with core_settings():
        if not instance.may_stand_empty:
            return summed.search(plain, options, clock, first, start)
        from ncc_jax.clustering.covering import questions

        return questions.search(plain, options, clock, start)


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
    steering = [one for one in options.own_arguments if one != "scorer" or instance.depot is None]
    if used and steering:
        raise InputError(
            f"{arg(steering[0])} steers Algorithm 2, which cannot be combined with "
            f"{used[0]}. Leave it out."
        )


def require_instance(instance: object) -> Instance:
    """Returns `instance`, or says what to pass instead."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance must be an ncc_jax.Instance, but is a {type(instance).__name__}. Build one "
            "with Instance(points, weights, capacity=...); a RoutingInstance goes to solve_routes."
        )
    return instance
