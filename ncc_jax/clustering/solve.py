"""The entry point: validate, scale and pad, run the compiled core, check in float64."""

import contextlib
import dataclasses
import os
import threading
from typing import Any

from ncc_jax.clustering import ncc
from ncc_jax.clustering.cluster_count import possible_counts, with_fewest
from ncc_jax.clustering.options import Options
from ncc_jax.core.loop import Construction
from ncc_jax.errors import InputError
from ncc_jax.model.check import check_labels
from ncc_jax.model.instance import Instance
from ncc_jax.model.solution import Solution
from ncc_jax.prepare import to_problem
from ncc_jax.runtime.clock import Clock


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
    seeding: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    stop: threading.Event | None = None,
) -> Solution:
    """Returns compact clusters that keep the instance's limits.

    Args:
        method: "ncc", or a baseline, which is never refined: "random", "rnd-nn", "topk-nn",
            "capkmeans", "pack" or "gb21".
        refine: False gives the paper's Algorithm 2 alone.
        scorer: of Algorithm 2: None for the shipped network, the path of a checkpoint, or a rule
            without a network: "priced", "distance" or "none". A refined solve starts from
            Algorithm 2 if a checkpoint, one of the last two rules, `alpha`, `rollouts`, `starts`
            or `seeding` is given. Otherwise it places its centers by a flow, which is quicker.
        seed: without `time_limit`, the same seed gives the same answer.
        time_limit: seconds to search for; compiling comes on top. By default the search goes
            on for as long as it gains, within a bound that follows the instance's size.
        alpha: the last share of the points, which choose their centers themselves.
        rollouts: tries at that last share: 1 is greedy, and the others are sampled.
        starts: independent constructions. By default 8, or 2 for a large instance.
        seeding: "ckm++" (the default), "kmeans++", "topk" or "random".
        workers: the most threads to use. By default one for each core that the process's affinity
            and container allow. Without `time_limit`, the answer does not depend on it.
        progress: whether long runs show a bar, if standard error is a terminal.
        stop: once it is set, the best solution so far is returned.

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
        return solve_with(instance, options, clock)


def solve_with(
    instance: Instance, options: Options, clock: Clock, first: list[Construction] | None = None
) -> Solution:
    """Is `solve`, and takes the constructions for the `first` k to try if the caller has them."""
    counts = possible_counts(require_instance(instance))

    def by_ncc(k: int) -> ncc.Feasible | None:
        problem = to_problem(instance, k)
        starts = ncc.first_clusterings(problem, options, clock, first if k == counts[0] else None)
        return ncc.make_feasible(instance, problem, starts, options, clock)

    def by_baseline(k: int) -> Solution | None:
        from ncc_jax import baselines

        left = None if clock.time_limit is None else max(clock.left, 1e-3)
        settings: dict[str, Any] = {
            "starts": options.starts,
            "seeding": options.seeding,
            "stop": clock.stop,
        }
        labels = baselines.run(
            options.method, instance, k, seed=options.seed, time_limit=left, **settings
        )
        return None if labels is None else check_labels(instance, labels, k)

    if options.method == "ncc":
        solution = ncc.refine_feasible(instance, with_fewest(counts, by_ncc, clock), options, clock)
    else:
        solution = with_fewest(counts, by_baseline, clock)
    return dataclasses.replace(solution, seconds=clock.elapsed, interrupted=clock.stopped)


def require_instance(instance: object) -> Instance:
    """Returns `instance`, or says what to pass instead."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"instance must be an ncc_jax.Instance, but is a {type(instance).__name__}. Build one "
            "with Instance(points, weights, capacity=...); a RoutingInstance goes to solve_routes."
        )
    return instance
