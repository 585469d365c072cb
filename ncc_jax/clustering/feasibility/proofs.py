"""What counting proves about sites, a radius, a graph and a limit on moves."""

import math

import numpy as np

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.errors import InfeasibleError, arg, point
from ncc_jax.model import geometry, graph
from ncc_jax.model.instance import TOLERANCE, Instance

_NAMED = 5  # points in one message


def refuse_sites(instance: Instance) -> None:
    """Raises if counting shows that no choice of sites can serve the points."""
    assert instance.sites is not None
    m, k = len(instance.sites), instance.k
    refuse_unreached(instance, instance.sites, "site")
    _refuse_empty_sites(instance)
    required = np.isin(
        np.arange(m), [] if instance.required_sites is None else instance.required_sites
    )
    limits = (limit.reshape(m, -1).T for limit in instance.limits(m))
    for weights, least, most in zip(instance.measures.T, *limits, strict=True):
        total, more = weights.sum(), None if k is None else k - required.sum()
        needed = least[required].sum() + np.sort(least[~required])[: more or 0].sum()
        if total < (needed := max(needed, least.min())) * (1 - TOLERANCE):
            raise InfeasibleError(
                f"The points weigh {total:.10g} in all, but the sites that must open need "
                f"{needed:.10g}. Lower {arg('min_load')}, or open fewer sites."
            )
        if instance.outlier_cost is not None:
            continue
        if (heavy := weights > most.max() * (1 + TOLERANCE)).any():
            raise InfeasibleError(
                f"{point(int(heavy.argmax()), capital=True)} weighs {weights[heavy][0]:.10g}, more "
                f"than the largest site's capacity of {most.max():.10g}. Raise {arg('capacity')}, "
                f"split it, or let points stay out with {arg('outlier_cost', ...)}."
            )
        room = most[required].sum() + np.sort(most[~required])[::-1][:more].sum()
        if total > room * (1 + TOLERANCE):
            or_k = "" if k is None else f" or {arg('k')}"
            raise InfeasibleError(
                f"The points weigh {total:.10g} in all, but {k or f'all {m}'} sites hold at most "
                f"{room:.10g}. Raise {arg('capacity')}{or_k}, or let points "
                f"stay out with {arg('outlier_cost', ...)}."
            )


def _refuse_empty_sites(instance: Instance) -> None:
    if not (instance.n_required and instance.has_gaps):
        return
    places, radius = np.arange(instance.n_required), geometry.reach(instance)
    if empty := np.count_nonzero(~Candidates.of(instance).can_have_points(places, radius)):
        raise InfeasibleError(
            f"No choice of sites gives every open one a point: {empty:,} of the required sites "
            f"would have none. They may stand empty if you give {arg('new_sites', ...)} instead of "
            f"{arg('k')}, or {arg('objective', 'coverage')}."
        )


def refuse_unreached(instance: Instance, centers: np.ndarray, kind: str) -> None:
    """Raises if some points, and without outliers any, can go to none of the `centers`."""
    if instance.max_distance is None and instance.distances is None:
        return
    rows = np.flatnonzero(~_reached(instance, centers))
    if not len(rows) or (instance.outlier_cost is not None and len(rows) < instance.n):
        return
    nearest = centers[geometry.nearest_centers(instance, instance.points[rows], centers)]
    needed = geometry.distances(instance, instance.points[rows], nearest).max()
    remedy = "Give the missing distances"
    if np.isfinite(needed):
        digits = 10.0 ** (math.floor(math.log10(needed)) - 5)
        remedy = (
            f"Raise {arg('max_distance')} to at least {math.ceil(needed / digits) * digits:.6g}"
        )
    raise InfeasibleError(
        f"No {kind} reaches {named(rows)}. {remedy}, add a {kind} near them, or let points stay "
        f"out with {arg('outlier_cost', ...)}."
    )


def named(rows: np.ndarray) -> str:
    """Lists the first few of some points, for a message."""
    names = ", ".join(map(point, rows[:_NAMED].tolist()))
    return f"{names} and {len(rows) - _NAMED:,} more" if len(rows) > _NAMED else names


def fewest_within_reach(instance: Instance) -> int:
    """Returns a lower bound on the clusters: some points are too far apart to share a center."""
    if instance.max_distance is None:
        return 1
    waiting, count = np.ones(instance.n, bool), instance.n_fixed
    if instance.fixed_centers is not None:
        waiting = ~_reached(instance, instance.fixed_centers)
    reach = geometry.reach(instance)
    if instance.distances is not None:
        allowed, taken = instance.distances <= reach, np.zeros(instance.n, bool)
        for row in np.argsort(allowed.sum(axis=1), kind="stable"):
            if waiting[row] and not (allowed[row] & taken).any():
                taken, count = taken | allowed[row], count + 1
        return count
    from scipy.spatial import KDTree

    tree = KDTree(points := geometry.cartesian(instance, instance.points))
    for row in np.argsort(points[:, 0], kind="stable").tolist():
        if waiting[row]:
            waiting[tree.query_ball_point(points[row], 2 * reach)], count = False, count + 1
    return count


def counts_in_parts(instance: Instance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns each point's part of the graph, and the fewest and the most clusters in each part."""
    assert instance.adjacency is not None
    parts = graph.pieces(instance.adjacency, instance.n)
    sizes, count = np.bincount(parts), instance.k or 1
    count = count if instance.sites is None else len(instance.sites)
    least, most = (limit.reshape(count, -1) for limit in instance.limits(count))
    totals = np.column_stack([np.bincount(parts, weights) for weights in instance.measures.T])
    with np.errstate(divide="ignore", invalid="ignore"):
        fewest = np.nan_to_num(np.ceil(totals / most.max(axis=0) / (1 + TOLERANCE))).max(axis=1)
        ample = np.floor(totals / least.min(axis=0) / (1 - TOLERANCE))
    ample = np.fmin(np.fmin.reduce(ample, axis=1), sizes)
    fewest = fewest.clip(1, instance.n + 1) if instance.outlier_cost is None else 0 * sizes
    return parts, fewest.astype(int), ample.astype(int)


def connected_counts(instance: Instance) -> range:
    """Returns the numbers of clusters that the parts of the graph can be shared out among."""
    if instance.adjacency is None:
        return range(1, instance.n + 1)
    parts, fewest, most = counts_in_parts(instance)
    if len(fewest) == 1:
        return range(1, instance.n + 1)
    fact = f"The graph falls into {len(fewest):,} parts, and no cluster may span two."
    remedy = f"Link the parts in {arg('adjacency')}"
    if (fewest > most).any():
        rows = np.flatnonzero(parts == (fewest > most).argmax())
        weighs = " and ".join(f"{total:.10g}" for total in instance.measures[rows].sum(axis=0))
        raise InfeasibleError(
            f"{fact} The part with {point(rows[0])} weighs {weighs}, which no whole number of "
            f"clusters holds within their limits. {remedy}, or widen the limits."
        )
    counts = range(max(fewest.sum(), 1), most.sum() + 1)
    if instance.k is not None and instance.k not in counts:
        needed = (
            f"at least {counts.start}" if instance.k < counts.start else f"at most {most.sum()}"
        )
        raise InfeasibleError(
            f"{fact} Within the limits they make {needed} clusters, not {instance.k}. {remedy}, "
            f"or change {arg('k')}."
        )
    return counts


def refuse_moves(instance: Instance, k: int) -> None:
    """Raises if the previous clusters are further from their limits than `max_moved` can mend."""
    if instance.previous is None or instance.max_moved is None:
        return
    weights = instance.measures[:, 0]
    new, *loads = np.bincount(instance.previous + 1, weights, k + 1)
    least, most = (limit.reshape(k, -1)[:, 0] for limit in instance.limits(k))
    least = least * (instance.sites is None)  # A site may close.
    over = np.clip(loads[:k] - most, 0, None).sum() + sum(loads[k:])
    needed = max(over, np.clip(least - loads[:k], 0, None).sum() - new)
    if needed > (instance.max_moved + 2 * TOLERANCE) * weights.sum():
        raise InfeasibleError(
            f"To bring the previous clusters within their limits, at least "
            f"{needed / weights.sum():.2%} of the weight must move, and {arg('max_moved')} allows "
            f"{instance.max_moved:.2%}. Raise it, or widen the limits."
        )


def _reached(instance: Instance, centers: np.ndarray) -> np.ndarray:
    nearest = centers[geometry.nearest_centers(instance, instance.points, centers)]
    return np.isfinite(geometry.costs(instance, np.arange(instance.n), nearest))
