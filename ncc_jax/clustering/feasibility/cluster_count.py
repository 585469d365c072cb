"""The numbers of clusters to try, and the search among them when the instance leaves k open."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ncc_jax.clustering.feasibility import cp_sat, packing, proofs
from ncc_jax.errors import InfeasibleError, NoSolutionError, arg
from ncc_jax.model import validate
from ncc_jax.model.instance import TOLERANCE, Instance, changed
from ncc_jax.runtime.clock import Clock

_Found = TypeVar("_Found")


def possible_counts(instance: Instance) -> range:
    """Returns the numbers of clusters that counting does not rule out, the most wanted first.

    For sites it is their number, open or not.
    """
    connected = proofs.connected_counts(instance)
    if instance.sites is not None:
        proofs.refuse_sites(instance)
        proofs.refuse_moves(instance, len(instance.sites))
        return range(len(instance.sites), len(instance.sites) + 1)
    ranges = [connected, *map(_by_weight, _each_measure(instance))]
    if instance.fixed_centers is not None and instance.k == instance.n_fixed and instance.extras:
        proofs.refuse_unreached(instance, instance.fixed_centers, "fixed center")
    apart = proofs.fewest_within_reach(instance) if instance.outlier_cost is None else 1
    fewest, most = max(apart, *(one.start for one in ranges)), min(one.stop for one in ranges) - 1
    if instance.k is not None and instance.k < apart:
        raise InfeasibleError(
            f"Within a {arg('max_distance')} of {instance.max_distance:g}, the points need at "
            f"least {apart} clusters, more than k = {instance.k}. Raise {arg('k')} or "
            f"{arg('max_distance')}, or let points stay out with {arg('outlier_cost', ...)}."
        )
    if most < fewest:
        raise InfeasibleError(
            f"Some limits need at least {fewest} clusters, and others allow at most {most}. "
            f"{cp_sat.advice(instance)}"
        )
    proofs.refuse_moves(instance, fewest)
    if not fills_clusters(instance):
        validate.at_most("clusters needed", fewest, validate.MAX_CLUSTERS)
        return range(fewest, min(most, validate.MAX_CLUSTERS) + 1)
    remedy = f" Raise {arg('min_load')}, or give {arg('k')}."
    validate.at_most("clusters that reach the minimum load", most, validate.MAX_CLUSTERS, remedy)
    return range(most, fewest - 1, -1)


def fills_clusters(instance: Instance) -> bool:
    """Says whether only a minimum load settles the number of clusters, so that more are better."""
    unbounded = np.isinf(instance.capacity).all() and instance.max_distance is None
    return bool(instance.k is None and unbounded and np.any(instance.min_load))


def _each_measure(instance: Instance) -> Iterator[Instance]:
    if instance.weights.ndim == 1:
        yield instance
        return
    for measure, weights in enumerate(instance.measures.T):
        limits = {"capacity": instance.capacity, "min_load": instance.min_load}
        limits = {name: v if v is None else np.take(v, measure, -1) for name, v in limits.items()}
        yield changed(instance, weights=weights, **limits)


def _by_weight(instance: Instance) -> range:
    """Is `possible_counts` for the loads of one measure alone."""
    capacity, weights = float(np.max(instance.capacity)), instance.weights
    if instance.outlier_cost is not None:
        fits = weights <= capacity * (1 + TOLERANCE)
        if fits.sum() < (instance.k or 1):
            packing.refuse_heavy_point(instance)
        weights = weights * fits
        if instance.k is not None:
            packing.refuse_minimum(changed(instance, weights=weights), instance.k)
            return range(instance.k, instance.k + 1)
    else:
        packing.refuse_heavy_point(instance)
    if instance.k is not None:
        packing.refuse_totals(instance, instance.k)
        return range(instance.k, instance.k + 1)
    fewest, most = packing.fewest_clusters(weights, capacity), instance.n
    fewest = max(fewest, instance.n_numbered, packing.island_count(instance))
    validate.at_most("clusters needed at this capacity", fewest, validate.MAX_CLUSTERS)
    if least := float(instance.min_load or 0):
        most = math.floor(min(most, np.minimum(weights, least).sum() / least / (1 - TOLERANCE)))
        if np.ptp(weights) == 0 and weights[0]:
            most = instance.n // math.ceil(least * (1 - TOLERANCE) / weights[0])
    if instance.outlier_cost is not None:
        fewest = max(min(fewest, most), instance.n_numbered, 1)
    if most < fewest:
        need, way = "", "Lower"
        if capacity < math.inf:
            need = f" and need at least {fewest} clusters of capacity {capacity:.10g}"
            way = f"Raise {arg('capacity')} or lower"
        raise InfeasibleError(
            f"The points weigh {weights.sum():.10g} in all{need}, but only "
            f"{most} can reach the {arg('min_load')} of {least:.10g}. {way} {arg('min_load')}."
        )
    return range(fewest, most + 1)


def with_first_count(
    instance: Instance,
    counts: range,
    attempt: Callable[[int], _Found | None],
    clock: Clock,
    own: int | None = None,
) -> _Found:
    """Returns what `attempt` finds with the earliest count: by growing strides, then by bisection.

    `attempt` returns None where it finds nothing, and raises where nothing exists. The `own`
    count of a given plan comes first.
    """
    if own is not None and own in counts[1:]:
        with contextlib.suppress(InfeasibleError):
            if (found := attempt(own)) is not None:
                return found
    proofs: list[InfeasibleError] = []

    def tried(index: int) -> _Found | None:
        try:
            return attempt(counts[index])
        except InfeasibleError as proof:
            proofs.append(proof)
            return None

    failed, index, failures, last = -1, 0, 0, len(counts) - 1
    while (found := tried(index)) is None:
        if index == last:
            raise proofs[0] if len(proofs) == len(counts) else _not_found(instance, counts, clock)
        failed, index, failures = index, min(index + 2 ** max(failures - 1, 0), last), failures + 1
    while index - failed > 1 and not clock.expired:
        middle = (failed + index) // 2
        if (earlier := tried(middle)) is None:
            failed = middle
        else:
            found, index = earlier, middle
    return found


def _not_found(instance: Instance, counts: range, clock: Clock) -> NoSolutionError:
    span = f"{counts[0]}" if len(counts) == 1 else f"{min(counts)} to {max(counts)}"
    kind = f"solution with {span} clusters" if instance.sites is None else "choice of sites"
    if clock.stopped:
        return NoSolutionError(f"Stopped before a {kind} was found.")
    longer = f" A longer {arg('time_limit')} may help too." if clock.expired else ""
    return NoSolutionError(
        f"No {kind} was found, though none was ruled out. {cp_sat.advice(instance)}{longer}"
    )
