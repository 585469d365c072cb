"""Finds the fewest clusters that work, when the instance leaves k open."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ncc_jax.clustering import packing
from ncc_jax.errors import InfeasibleError, NoSolutionError, arg
from ncc_jax.model import validate
from ncc_jax.model.instance import TOLERANCE, Instance
from ncc_jax.runtime.clock import Clock

_Found = TypeVar("_Found")


def possible_counts(instance: Instance) -> range:
    """Returns the numbers of clusters that counting does not rule out."""
    packing.refuse_heavy_point(instance)
    if instance.k is not None:
        packing.refuse_totals(instance, instance.k)
        return range(instance.k, instance.k + 1)
    capacity, total = float(np.max(instance.capacity)), instance.weights.sum()
    fewest = packing.fewest_clusters(instance.weights, capacity)
    fewest = max(fewest, instance.n_fixed, packing.island_count(instance))
    validate.at_most("clusters needed at this capacity", fewest, validate.MAX_CLUSTERS)
    most = min(instance.n, validate.MAX_CLUSTERS)
    if instance.min_load:
        most = math.floor(min(most, total / float(instance.min_load) / (1 - TOLERANCE)))
    if most < fewest:
        raise InfeasibleError(
            f"The points weigh {total:.10g} in all and need at least {fewest} clusters of "
            f"capacity {capacity:.10g}, but only {most} can reach the {arg('min_load')} of "
            f"{instance.min_load:.10g}. Raise {arg('capacity')} or lower {arg('min_load')}."
        )
    return range(fewest, most + 1)


def with_fewest(counts: range, attempt: Callable[[int], _Found | None], clock: Clock) -> _Found:
    """Returns what `attempt` finds with the least k: by growing strides, then by bisection.

    `attempt` returns None where it finds nothing, and raises where nothing exists.
    """
    proofs: list[InfeasibleError] = []

    def tried(k: int) -> _Found | None:
        try:
            return attempt(k)
        except InfeasibleError as proof:
            proofs.append(proof)
            return None

    failed, k, failures = counts[0] - 1, counts[0], 0
    while (found := tried(k)) is None:
        if k == counts[-1]:
            raise proofs[0] if len(proofs) == len(counts) else _not_found(counts, clock)
        failed, k, failures = k, min(k + 2 ** max(failures - 1, 0), counts[-1]), failures + 1
    while k - failed > 1 and not clock.expired:
        middle = (failed + k) // 2
        if (fewer := tried(middle)) is None:
            failed = middle
        else:
            found, k = fewer, middle
    return found


def _not_found(counts: range, clock: Clock) -> NoSolutionError:
    span = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    if clock.stopped:
        return NoSolutionError(f"Stopped before a solution with {span} clusters was found.")
    longer = f", or raise {arg('time_limit')}" if clock.expired else ""
    return NoSolutionError(
        f"No solution with {span} clusters was found, though none was ruled out. Raise "
        f"{arg('capacity')} or {arg('k')}, or lower {arg('min_load')} if there is one{longer}."
    )
