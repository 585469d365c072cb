"""Other forms of an instance that are simpler to search. Their labels mean the same as its own."""

import numpy as np

from ncc_jax.model import geometry
from ncc_jax.model.bonds import FREE, Bonds, home_clusters
from ncc_jax.model.instance import Instance, changed
from ncc_jax.prepare import Frame, ample_cost


def without_idle_limits(instance: Instance) -> Instance:
    """Returns an instance with the same solutions, less the limits that no plan can break."""
    if instance.max_moved is not None and _allows_all_moves(instance):
        instance = changed(instance, max_moved=None)
    if instance.max_distance is not None and instance.max_distance >= diameter(instance):
        instance = changed(instance, max_distance=None)
    return instance if instance.weights.ndim == 1 else _with_needed_measures(instance)


def without_huge_costs(instance: Instance) -> Instance | None:
    """Forbids the pairs and the outliers that cost more than any saving, if there are such.

    A number like 999999 means "only if nothing else will do". Where this form has a solution, that
    number then has no say in the search.
    """
    if instance.k is None and instance.sites is None:  # It could need more clusters.
        return None
    if instance.distances is None and instance.outlier_cost is None:
        return None
    pull = np.ones(instance.n) if instance.cost_weights is None else instance.cost_weights
    power = 2 if instance.objective == "inertia" else 1
    extent = Frame.of(instance).extent
    ample = ample_cost(instance.n, instance.k or 1) * extent**power * np.maximum(pull, pull.mean())
    if (opening := instance.opening_costs) is not None:
        ample = ample + 2 * np.median(opening)
    changes: dict[str, object] = {}
    if instance.outlier_cost is not None and (instance.outlier_cost >= ample).all():
        changes["outlier_cost"] = None
    if (table := instance.distances) is not None:
        with np.errstate(divide="ignore"):
            is_huge = table >= np.maximum(ample / pull, 2 * extent)[:, None] ** (1 / power)
        if np.isfinite(table[is_huge]).any():
            changes["distances"] = np.where(is_huge, np.inf, table)
    return changed(instance, **changes) if changes else None


def without_territories(instance: Instance) -> Instance:
    """Drops what only the search on borders knows. Each solution of `instance` is one of this."""
    dropped = "adjacency", "previous", "max_moved", "locked", "together", "smoothing", "regions"
    return changed(instance, keep_homes=False, **dict.fromkeys(dropped))


def with_plain_rules(instance: Instance) -> Instance:
    """States homes as locks, requires the sites that have locks, and drops idle rules."""
    changes: dict[str, object] = {"smoothing": instance.smoothing or None, "regions": None}
    if instance.has_layout:  # Its prices are to stay those of the instance as it was stated.
        changes |= {"layout": instance.layout, "regions": instance.regions}
    if instance.has_bonds:
        locks, groups = Bonds.of(instance)
        changes |= {
            "locked": locks if locks.max() > FREE else None,
            "together": groups if groups.max() > FREE else None,
            "keep_homes": False,
        }
        if instance.sites is not None and locks.max() > FREE:
            changes["required_sites"] = np.union1d(home_clusters(instance), locks[locks != FREE])
    return changed(instance, **changes)


def _allows_all_moves(instance: Instance) -> bool:
    assert instance.previous is not None and instance.max_moved is not None
    weights = instance.measures[:, 0]
    return bool(weights[instance.previous >= 0].sum() <= instance.max_moved * weights.sum())


def diameter(instance: Instance) -> float:
    """Returns a distance that no point and center can pass."""
    if instance.distances is not None:
        return float(instance.distances.max(where=np.isfinite(instance.distances), initial=0))
    if instance.geometry == "globe":
        return np.pi * geometry.EARTH_RADIUS
    return float(np.linalg.norm(np.ptp(instance.places, axis=0)))


def _with_needed_measures(instance: Instance) -> Instance:
    """Drops each measure whose limits hold whenever those of another do."""
    count = (instance.k or 1) if instance.sites is None else len(instance.sites)
    (least, most), weights = instance.limits(count), instance.weights

    def follows(own: int, other: int) -> bool:
        is_used = weights[:, [own, other]].any(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = weights[is_used, own] / weights[is_used, other]
            highest = np.fmin(ratios.max(initial=0) * most[:, other], weights[:, own].sum())
            lowest = np.nan_to_num(ratios.min(initial=np.inf) * least[:, other], posinf=0)
        slip = 1 + 1e-12  # for the rounding of the ratios
        return bool(((highest <= most[:, own] * slip) & (lowest * slip >= least[:, own])).all())

    kept = list(range(weights.shape[1]))
    # A limit on moves counts in the first measure.
    for own in kept[: 0 if instance.max_moved is not None else None : -1]:
        if any(follows(own, other) for other in kept if other != own):
            kept.remove(own)
    columns = kept[0] if len(kept) == 1 else kept
    changes = {}
    for name in ("weights", "capacity", "min_load", "tolerance"):
        if np.ndim(values := getattr(instance, name)):
            changes[name] = np.take(values, columns, axis=-1)[()]
    return changed(instance, **changes)
