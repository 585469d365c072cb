"""The paper's six baselines. OR-Tools is loaded only for the two that need it."""

import itertools
import threading
from collections.abc import Iterator

import numpy as np

from ncc_jax import check, prepare, validate
from ncc_jax.baselines.capkmeans import capkmeans
from ncc_jax.baselines.clock import Clock
from ncc_jax.baselines.starts import first_centers, start_keys
from ncc_jax.baselines.turns import take_turns
from ncc_jax.core.seeding import SEEDINGS
from ncc_jax.errors import InputError
from ncc_jax.instance import Instance
from ncc_jax.solution import Solution

_DEFAULTS = {  # The seeding, and the number of starts.
    "random": ("random", 1),
    "rnd-nn": ("random", 1),
    "topk-nn": ("topk", 1),
    "capkmeans": ("ckm++", 8),
    "pack": ("kmeans++", 8),
    "gb21": ("kmeans++", 8),
}
METHODS = tuple(_DEFAULTS)
ON_CP_SAT = ("pack", "gb21")
MAX_PAIRS = 20_000_000  # Of a point and a cluster: every baseline holds a table of them.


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
    """
    own_seeding, own_starts = _DEFAULTS[validate.choice("method", method, METHODS)]
    seeding = validate.choice("seeding", seeding or own_seeding, SEEDINGS)
    _check_supported(method, instance, k, seeding)
    drawn = method == "random" or (seeding != "topk" and instance.n_fixed < k)
    count = (starts or own_starts) if drawn else 1

    # Each of these is what a start gives: labels, or for the CP-SAT methods their first centers.
    if method == "capkmeans":
        problem = prepare.to_problem(instance, k)
        runs = (capkmeans(problem, key, seeding) for key in start_keys(seed, count))
        begun: Iterator[np.ndarray] = (np.asarray(labels)[: instance.n] for labels in runs)
    else:
        begun = first_centers(instance, k, seed, seeding, count)
    if method not in ("capkmeans", *ON_CP_SAT):
        shuffle = np.random.default_rng(seed) if method == "random" else None
        begun = (take_turns(instance, centers, shuffle) for centers in begun)

    first = next(begun)  # Before the clock starts, since it may compile.
    clock = Clock(time_limit, stop)
    in_time = itertools.chain([first], itertools.takewhile(lambda _: clock.left(), begun))
    found = filter(None, _solutions(method, instance, k, in_time, clock))
    best = min(found, key=lambda solution: solution.cost, default=None)
    return None if best is None else best.labels


def _solutions(
    method: str, instance: Instance, k: int, starts: Iterator[np.ndarray], clock: Clock
) -> Iterator[Solution | None]:
    if method == "gb21":
        from ncc_jax.baselines.gb21 import Settings, gb21

        yield gb21(instance, starts, Settings(), clock)[0]
    elif method == "pack":
        from ncc_jax.baselines.pack import pack

        for centers in starts:
            yield from pack(instance, centers, clock)
    else:
        yield from (check.checked(instance, labels, k) for labels in starts)


def _check_supported(method: str, instance: Instance, k: int, seeding: str) -> None:
    if method in ("random", "rnd-nn", "topk-nn") and seeding != _DEFAULTS[method][0]:
        raise InputError(f"method={method!r} is defined by its seeding, so leave seeding out.")
    if method not in ON_CP_SAT and instance.limits(k)[0].any():
        raise InputError(
            f"method={method!r} fills clusters greedily and cannot keep min_load. "
            "Use 'ncc', 'pack' or 'gb21'."
        )
    if instance.n * k > MAX_PAIRS:
        raise InputError(
            f"method={method!r} takes at most {MAX_PAIRS:,} pairs of a point and a cluster, and "
            f"{instance.n:,} points in {k:,} clusters make {instance.n * k:,}. Use 'ncc'."
        )
