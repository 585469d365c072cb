"""Works out the number of clusters and the limits on their loads from what the user has given."""

import math
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import validate


class LoadLimits(NamedTuple):
    """A limit is one for all clusters, or has a first axis over the clusters or the sites."""

    k: int | None
    capacity: Any
    min_load: Any
    tolerance: Any = None


def for_clusters(
    weights: np.ndarray, given: LoadLimits, slack: float, fixed: int, today: int, has_radius: bool
) -> LoadLimits:
    """Completes the limits where centers are free or fixed.

    Args:
        fixed: the number of fixed centers.
        today: the number of clusters in `previous`, or 0.
        has_radius: whether `max_distance` or `max_tour` can settle the number of clusters.
    """
    k, capacity, min_load, tolerance = given = _validated(weights, given, "cluster")
    source = "k"
    for name, limit in (("capacity", capacity), ("min_load", min_load)):
        if np.ndim(limit) < weights.ndim:
            continue
        if k is None:
            k, source = len(limit), name
        elif k != len(limit):
            raise InputError(
                f"{arg(name)} has {len(limit)} entries, but {arg(source)} sets {k} clusters."
            )
    if k is None and (today or capacity is None):
        k = max(today, fixed) or None
    if k is not None and fixed > k:
        raise InputError(f"{arg('fixed_centers')} has {fixed} centers, more than k = {k}.")
    if tolerance is not None:
        return _by_tolerance(weights, given._replace(k=k))
    if capacity is None and k is not None:
        capacity = _default_capacity(weights, k, slack, min_load)
    elif capacity is None:
        if not has_radius and not np.any(min_load):
            raise InputError(
                f"Give {arg('capacity')}, {arg('k')} or both: without either, one cluster holds "
                "all."
            )
        capacity = _unlimited(weights)
    if min_load is not None:
        _refuse_crossed(min_load, capacity, weights.ndim)
    return LoadLimits(k, capacity, min_load)


def for_sites(weights: np.ndarray, given: LoadLimits, sites: int, required: int) -> LoadLimits:
    """Completes the limits where centers are chosen among so many `sites`."""
    k, capacity, min_load, tolerance = given = _validated(weights, given, "site")
    for name, limit in (("capacity", capacity), ("min_load", min_load)):
        if np.ndim(limit) == weights.ndim and len(limit) != sites:
            raise InputError(f"{arg(name)} has {len(limit)} entries, but there are {sites} sites.")
    if k is not None and k > sites:
        raise InputError(f"{arg('k', k)} sites cannot open: there are only {sites}.")
    if k is not None and k < required:
        raise InputError(f"{arg('required_sites')} names {required} sites, more than k = {k}.")
    if tolerance is not None:
        return _by_tolerance(weights, given)
    capacity = _unlimited(weights) if capacity is None else capacity
    # One site whose own limits cross just stays closed.
    if min_load is not None and max(np.ndim(min_load), np.ndim(capacity)) < weights.ndim:
        _refuse_crossed(min_load, capacity, weights.ndim)
    return LoadLimits(k, capacity, min_load)


def _validated(weights: np.ndarray, given: LoadLimits, item: str) -> LoadLimits:
    (k, capacity, min_load, tolerance), measures = given, weights.shape[1:]
    if capacity is not None:
        positive = item == "cluster" or np.ndim(capacity) == 0
        capacity = validate.limit("capacity", capacity, measures, positive, item)
    if min_load is not None:
        min_load = validate.limit("min_load", min_load, measures, False, item)
        validate.finite("min_load", np.asarray(min_load), item)
    if tolerance is not None:
        shares = validate.array("tolerance", tolerance, amounts=True)
        if shares.shape not in ((), measures):
            raise InputError(
                f"{arg('tolerance')} must be one share, or one for each measure of the weights, "
                f"but has shape {shares.shape}."
            )
        rule = "a share from 0 to 1, such as 0.05 for 5%"
        validate.refuse("tolerance", shares, ~((shares >= 0) & (shares <= 1)), rule, "measure")
        tolerance = shares if shares.ndim else float(shares)
    return LoadLimits(None if k is None else validate.whole("k", k), capacity, min_load, tolerance)


def check_count(k: int, may_be_empty: int, n: int) -> None:
    """Refuses more clusters than `n` points can fill."""
    if k - may_be_empty > n:
        raise InputError(f"k = {k} clusters cannot all have a point: there are only {n} points.")
    validate.at_most("clusters (k)", k, validate.MAX_CLUSTERS)


def _by_tolerance(weights: np.ndarray, given: LoadLimits) -> LoadLimits:
    k, capacity, min_load, tolerance = given
    for name, limit in (("capacity", capacity), ("min_load", min_load)):
        if limit is not None:
            raise InputError(f"{arg('tolerance')} replaces {arg(name)}. Give only one of the two.")
    if k is None:
        raise InputError(f"{arg('tolerance')} needs {arg('k')}, which sets the equal share.")
    share, (fewest, most) = weights.sum(axis=0) / k, _whole_shares(weights, k)
    least = np.fmin((1 - tolerance) * share, fewest)
    most = np.where(share > 0, np.fmax((1 + tolerance) * share, most), 1.0)
    return LoadLimits(k, _plain(most), _plain(least), tolerance)


def _default_capacity(weights: np.ndarray, k: int, slack: float, min_load: Any) -> Any:
    least = np.reshape(0 if min_load is None else min_load, (-1, *np.shape(min_load)[-1:]))
    least = least.max() if weights.ndim == 1 else least.max(axis=0)
    heaviest, share = weights.max(axis=0), np.maximum(weights.sum(axis=0) / k, least)
    needed = np.fmax(heaviest, _whole_shares(weights, k)[1])
    return _plain(np.where(heaviest > 0, np.maximum((1 + slack) * share, needed), 1.0))


def _whole_shares(weights: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Returns the equal share rounded down and up to whole points; NaN for unequal weights."""
    unit, count = weights.max(axis=0), np.count_nonzero(weights, axis=0)
    unit = np.where(((weights == unit) | (weights == 0)).all(axis=0), unit, np.nan)
    return unit * (count // k), unit * -(-count // k)


def _unlimited(weights: np.ndarray) -> Any:
    return _plain(np.full(weights.shape[1:], math.inf))


def _plain(limit: np.ndarray) -> Any:
    return validate.array("limit", limit) if np.ndim(limit) else float(limit)


def _refuse_crossed(min_load: Any, capacity: Any, ndim: int) -> None:
    least, most = np.broadcast_arrays(np.asarray(min_load), np.asarray(capacity))
    if (least > most).any():
        first = np.unravel_index((least > most).argmax(), least.shape)
        where = f" for cluster {first[0]}" if least.ndim == ndim and len(least) > 1 else ""
        raise InputError(
            f"{arg('min_load')} {least[first]:g} is above capacity {most[first]:g}{where}."
        )
