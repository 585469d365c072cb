"""The paper's six baselines. OR-Tools is loaded only for the two that need it."""

import itertools
import threading
from collections.abc import Iterable, Iterator

import numpy as np

from ncc_jax import prepare
from ncc_jax.baselines.capkmeans import best_round
from ncc_jax.baselines.starts import first_centers, scaled_centers
from ncc_jax.baselines.turns import take_turns
from ncc_jax.errors import InputError, arg
from ncc_jax.model import check
from ncc_jax.model.instance import Instance, changed
from ncc_jax.model.solution import Solution
from ncc_jax.runtime.clock import Clock

_DEFAULTS = {  # The seeding, and the number of starts.
    "random": ("random", 1),
    "rnd-nn": ("random", 1),
    "topk-nn": ("topk", 1),
    "capkmeans": ("ckm++", 8),
    "pack": ("kmeans++", 8),
    "gb21": ("kmeans++", 8),
}
ON_CP_SAT = ("pack", "gb21")
_MOST_PAIRS = 20_000_000  # Of a point and a cluster: every baseline holds a table of them.
_MOST_VARIABLES = 1_000_000  # In one assignment model.


def run(
    method: str,
    instance: Instance,
    k: int,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    starts: int | None = None,
    seeding: str | None = None,
    stop: threading.Event | None = None,
) -> np.ndarray | None:
    """Returns the (n,) labels of the best solution with `k` clusters that a baseline finds.

    `time_limit` and `stop` cut a baseline short, but one that finishes sooner does not go on.
    The greedy methods always finish their first pass over the points.
    """
    own_seeding, own_starts = _DEFAULTS[method]
    seeding = seeding or own_seeding
    check_supported(method, instance, k, seeding)
    instance = _with_heads_at_home(instance)
    drawn = method == "random" or (seeding != "topk" and instance.n_fixed < k)
    count = (starts or own_starts) if drawn else 1
    if method in ON_CP_SAT:
        centers = first_centers(instance, k, seed, seeding, count)
        found = _on_cp_sat(method, instance, centers, time_limit, stop)
    else:
        passes = _greedily(method, instance, k, seed, seeding, count, Clock(time_limit, stop))
        found = (check.check_labels(instance, labels, k) for labels in passes)
    best = min(filter(None, found), key=lambda solution: solution.cost, default=None)
    return None if best is None else best.labels


def _with_heads_at_home(instance: Instance) -> Instance:
    """Returns a matrix in which a point that is a fixed center can join no other center."""
    if instance.distances is None or instance.fixed_centers is None:
        return instance
    heads, matrix = instance.fixed_centers[:, 0].astype(int), instance.distances.copy()
    matrix[heads] = np.inf
    matrix[heads, heads] = 0
    return changed(instance, distances=matrix)


def _greedily(
    method: str, instance: Instance, k: int, seed: int, seeding: str, count: int, clock: Clock
) -> Iterator[np.ndarray]:
    """Yields each start's (n,) labels, which may leave points out."""
    if method == "capkmeans":
        problem = prepare.to_problem(instance, k)
        for centers in _in_time(scaled_centers(problem, seed, seeding, count), clock):
            yield best_round(problem, centers, clock)
    else:
        shuffle = np.random.default_rng(seed) if method == "random" else None
        for centers in _in_time(first_centers(instance, k, seed, seeding, count), clock):
            yield take_turns(instance, centers, shuffle)


def _on_cp_sat(
    method: str,
    instance: Instance,
    starts: Iterator[np.ndarray],
    time_limit: float | None,
    stop: threading.Event | None,
) -> Iterator[Solution | None]:
    from ncc_jax.baselines.gb21 import Gb21Settings, gb21
    from ncc_jax.baselines.pack import pack

    # Loading OR-Tools and compiling the seeding would use up a short limit, and leave no solution.
    starts = itertools.chain([next(starts)], starts)
    clock = Clock(time_limit, stop)
    if method == "gb21":
        yield gb21(instance, starts, Gb21Settings(), clock)[0]
    else:
        for centers in _in_time(starts, clock):
            yield from pack(instance, centers, clock)


def _in_time(starts: Iterable[np.ndarray], clock: Clock) -> Iterator[np.ndarray]:
    for centers in starts:
        yield centers
        if not clock.left:
            return


def check_supported(method: str, instance: Instance, k: int, seeding: str) -> None:
    """Refuses, by name, what a baseline cannot do."""
    if method in ("random", "rnd-nn", "topk-nn") and seeding != _DEFAULTS[method][0]:
        raise InputError(
            f"{arg('method', method)} is defined by its seeding, so leave {arg('seeding')} out."
        )
    if method not in ON_CP_SAT and instance.limits(k)[0].any():
        raise InputError(
            f"{arg('method', method)} fills clusters greedily and cannot keep {arg('min_load')}. "
            "Use 'ncc', 'pack' or 'gb21'."
        )
    variables = instance.n * {"pack": k, "gb21": min(k, 10)}.get(method, 0)
    for count, most, what in (
        (instance.n * k, _MOST_PAIRS, "pairs of a point and a cluster"),
        (variables, _MOST_VARIABLES, "variables in an assignment"),
    ):
        if count > most:
            raise InputError(
                f"{arg('method', method)} takes at most {most:,} {what}, and {instance.n:,} "
                f"points in {k:,} clusters make {count:,}. Use 'ncc'."
            )
