"""Whether weights fit at all, leaving distance aside: proofs that they do not, and packings."""

import bisect
import functools
import heapq
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ncc_jax.errors import InfeasibleError, arg, point
from ncc_jax.model.check import within_limits
from ncc_jax.model.instance import TOLERANCE, Instance
from ncc_jax.model.units import whole_units

_EXACT_VARIABLES = 50_000
_EXACT_WORK = 3.0  # CP-SAT's deterministic time, which is roughly seconds


def refuse_heavy_point(instance: Instance) -> None:
    """Raises if a point fits no cluster."""
    most = float(np.max(instance.capacity))
    heavy = instance.weights > most * (1 + TOLERANCE)
    if heavy.any():
        first = int(heavy.argmax())
        remedy = f"Raise {arg('capacity')} to at least {instance.weights.max():.10g}"
        if instance.tolerance is not None:
            remedy = f"Lower {arg('k')}, raise {arg('tolerance')}"
        raise InfeasibleError(
            f"{point(first, capital=True)} weighs {instance.weights[first]:.10g}, more than the "
            f"capacity of {most:.10g}. {remedy}, or split it."
        )


def refuse_totals(instance: Instance, k: int) -> None:
    """Raises if counting shows that `k` clusters cannot keep their limits."""
    most, total = instance.limits(k)[1], instance.weights.sum()
    if total > most.sum() * (1 + TOLERANCE):
        raise InfeasibleError(
            f"The points weigh {total:.10g} in all, but {k} clusters hold only {most.sum():.10g}. "
            f"Raise {arg('capacity')} to at least {total / k:.10g} a cluster, or {arg('k')} to at "
            f"least {math.ceil(total / most.max())}."
        )
    refuse_minimum(instance, k)
    if k < fewest_clusters(instance.weights, float(most.max())):
        raise _no_packing(instance, k)
    if k < (islands := island_count(instance)):
        raise InfeasibleError(
            f"The matrix falls into {islands} groups of points that cannot reach one another, "
            f"more than k = {k}. Raise {arg('k')} to at least {islands}, or give the missing "
            "distances."
        )


def refuse_minimum(instance: Instance, k: int) -> None:
    """Raises if the points are too light for the minimum loads of `k` clusters."""
    total, least = instance.weights.sum(), instance.limits(k)[0]
    if total < least.sum() * (1 - TOLERANCE):
        raise InfeasibleError(
            f"The points weigh {total:.10g} in all, but {arg('min_load')} asks for "
            f"{least.sum():.10g} in {k} clusters. Lower {arg('min_load')} to at most "
            f"{total / k:.10g} a cluster, or lower {arg('k')}."
        )


def island_count(instance: Instance) -> int:
    """Returns the number of groups of points between which all distances are infinite."""
    if instance.distances is None or (reachable := np.isfinite(instance.distances)).all():
        return 1
    unseen, count = np.ones(instance.n, bool), 0
    while unseen.any():
        front, count = np.flatnonzero(unseen)[:1], count + 1
        while len(front):
            unseen[front] = False
            front = np.flatnonzero(unseen & (reachable[front].any(0) | reachable[:, front].any(1)))
    return count


def fewest_clusters(weights: np.ndarray, capacity: float) -> int:
    """Returns a lower bound on the clusters that hold `weights`.

    >>> fewest_clusters(np.array([3.0, 3.0, 2.0]), 4)
    3
    """
    room = capacity * (1 + TOLERANCE)
    ordered = np.sort(weights[weights > 0])
    if not len(ordered) or capacity == math.inf:
        return 1
    before = np.r_[0, ordered.cumsum()]
    # A cluster holds only so many points of at least a given weight.
    by_count = np.arange(len(ordered), 0, -1) / np.maximum(np.floor(room / ordered), 1)
    # Martello and Toth's bound: a point that leaves less room than t shares with none above t.
    alone = np.searchsorted(ordered, np.maximum(room - ordered, room / 2), side="right")
    shared = np.maximum(before[alone] - before[:-1], 0)
    by_weight = np.where(ordered <= room / 2, len(ordered) - alone + shared / room, 0)
    return max(1, math.ceil(max(by_count.max(), by_weight.max(), before[-1] / room) - 1e-9))


def pack(
    instance: Instance,
    k: int,
    seconds: float = math.inf,
    wanted: np.ndarray | None = None,
    nearness: Callable[[int], np.ndarray] | None = None,
) -> np.ndarray | None:
    """Returns (n,) labels that keep the limits, or None if a bounded effort finds none.

    Clusters may be empty, if their minimum is zero.

    Args:
        wanted: (n,) labels to stay close to, if that can be done.
        nearness: ranks the (k,) clusters for a point that must leave its wanted one, least first.

    Raises:
        InfeasibleError: if there are none.
    """
    least, most = instance.limits(k)
    most = np.minimum(most, 2 * instance.weights.sum() + 1)  # The rules compare what is left.
    rules: list[Any] = [_best_fit, _emptiest]
    if wanted is not None and nearness is not None:
        rules.insert(0, functools.partial(_closest, least, wanted, nearness))
    for rule in rules:
        labels = rule(instance.weights, most)
        if within_limits(np.bincount(labels, instance.weights, k), least, most):
            return labels
    return _exact(instance, k, seconds)


def _closest(
    least: np.ndarray,
    wanted: np.ndarray,
    nearness: Callable[[int], np.ndarray],
    weights: np.ndarray,
    most: np.ndarray,
) -> np.ndarray:
    """Gives each point, heaviest first, its wanted cluster, or else the nearest in which it fits.

    A point does not fit where it would leave too little weight for the others' minimum loads.
    """
    labels, room, lack = wanted.copy(), most * (1 + TOLERANCE / 2), least.copy()
    spare = weights.sum() - least.sum()
    for row in np.argsort(-weights, kind="stable"):
        weight, cluster = weights[row], labels[row]
        if weight > room[cluster] or weight - lack[cluster] > spare:
            fits = (weight <= room) & (weight - lack <= spare)
            labels[row] = cluster = (
                np.where(fits, nearness(row), np.inf).argmin() if fits.any() else room.argmax()
            )
        spare -= max(weight - lack[cluster], 0)
        room[cluster] -= weight
        lack[cluster] = max(lack[cluster] - weight, 0)
    return labels


def _best_fit(weights: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Gives each point, heaviest first, the fullest cluster that has room."""
    labels = np.empty(len(weights), np.int64)
    rooms = sorted((room * (1 + TOLERANCE / 2), c) for c, room in enumerate(most.tolist()))
    for row in np.argsort(-weights, kind="stable"):
        weight = float(weights[row])
        room, labels[row] = rooms.pop(min(bisect.bisect_left(rooms, (weight,)), len(rooms) - 1))
        bisect.insort(rooms, (room - weight, int(labels[row])))
    return labels


def _emptiest(weights: np.ndarray, most: np.ndarray) -> np.ndarray:
    """Gives each point, heaviest first, the cluster with the most room."""
    labels = np.empty(len(weights), np.int64)
    excess = sorted((-room, cluster) for cluster, room in enumerate(most.tolist()))
    for row in np.argsort(-weights, kind="stable"):
        over, labels[row] = excess[0]
        heapq.heapreplace(excess, (over + float(weights[row]), excess[0][1]))
    return labels


def _exact(instance: Instance, k: int, seconds: float) -> np.ndarray | None:
    """Asks CP-SAT how many points of each weight go into each cluster."""
    # At this resolution, rounding is far below the tolerance on the limits.
    units = whole_units(instance.weights, *instance.limits(k), top=2**50)
    values, kinds, counts = np.unique(units.weights, return_inverse=True, return_counts=True)
    if len(values) * k > _EXACT_VARIABLES or seconds <= 0:
        return None
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    taken = [[model.new_int_var(0, int(count), "") for _ in range(k)] for count in counts]
    for row, count in zip(taken, counts, strict=True):
        model.add(sum(row) == int(count))
    for cluster, column in enumerate(zip(*taken, strict=True)):
        load = cp_model.LinearExpr.weighted_sum(column, values.tolist())
        model.add_linear_constraint(load, int(units.least[cluster]), int(units.most[cluster]))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_deterministic_time = _EXACT_WORK
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.catch_sigint_signal = False
    status = solver.solve(model)
    if status == cp_model.INFEASIBLE:
        raise _no_packing(instance, k)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    labels = np.empty(instance.n, np.int64)
    repeats = [solver.value(variable) for row in taken for variable in row]
    labels[np.argsort(kinds, kind="stable")] = np.repeat(
        np.tile(np.arange(k), len(values)), repeats
    )
    return labels


def _no_packing(instance: Instance, k: int) -> InfeasibleError:
    least, most = instance.limits(k)
    limits, advice = f"a capacity of {most.max():.10g}", f"Raise {arg('capacity')} or {arg('k')}."
    if most.min() < most.max():
        limits = f"capacities of {most.min():.10g} to {most.max():.10g}"
    if least.any():
        limits += f" and a {arg('min_load')} of {least.max():.10g}"
        advice = f"Raise {arg('capacity')}, lower {arg('min_load')}, or change {arg('k')}."
    if instance.tolerance is not None:
        advice = f"Raise {arg('tolerance')}, or change {arg('k')}."
    return InfeasibleError(
        f"The total weight of {instance.weights.sum():.10g} would fit {k} clusters with {limits}, "
        f"but no packing of whole points does. {advice}"
    )
