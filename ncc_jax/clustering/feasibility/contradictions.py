"""Locks, homes and groups that contradict one another or a limit. Each error names the points."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncc_jax.clustering.feasibility.proofs import named
from ncc_jax.errors import InfeasibleError, arg, measure, point
from ncc_jax.model import bonds, geometry, graph, validate
from ncc_jax.model.bonds import FREE, Bonds
from ncc_jax.model.instance import TOLERANCE, Instance

_MOST_PAIRS = 2**24  # of a bound point and a center, for the checks on distances


class _Set(NamedTuple):
    """Points that must share a cluster."""

    rows: np.ndarray
    cluster: int  # or FREE
    rule: str  # the arguments that say so

    def error(self, fault: str, remedy: str) -> InfeasibleError:
        """Says what is wrong with them."""
        bound = "must share a cluster" if len(self.rows) > 1 else "has its cluster"
        return InfeasibleError(
            f"By {self.rule}, {named(self.rows)} {bound}, but {fault}. {remedy}, or loosen that "
            "rule."
        )


def refuse(instance: Instance) -> None:
    """Raises an `InfeasibleError` for the first contradiction that it finds."""
    if not instance.has_bonds:
        return
    _refuse_two_locks(instance)
    found = Bonds.of(instance)
    _refuse_count(instance, found)
    _refuse_moves(instance, found)
    pairs, parts = _MOST_PAIRS, None
    if instance.adjacency is not None:
        parts = graph.pieces(instance.adjacency, instance.n)
    count = (instance.k or 1) if instance.sites is None else len(instance.sites)
    most = instance.limits(count)[1].reshape(count, -1)
    may_stay_out = instance.outlier_cost is not None or instance.objective == "coverage"
    for one in _sets(instance, found):
        if one.cluster == FREE and may_stay_out:
            continue
        _refuse_weight(
            instance,
            one,
            most[min(one.cluster, count - 1)] if one.cluster != FREE else most.max(axis=0),
        )
        if parts is not None and np.ptp(parts[one.rows]):
            raise one.error("the graph has no way between them", f"Link them in {arg('adjacency')}")
        if instance.has_gaps and pairs > 0:
            pairs -= _refuse_distance(instance, one)
    if instance.adjacency is not None:
        _refuse_walls(instance, instance.adjacency, found)


def _sets(instance: Instance, found: Bonds) -> Iterator[_Set]:
    sets, rules = found.bundles, {}
    if instance.locked is not None:
        rules["locked"] = instance.locked != FREE
    if instance.keep_homes:
        rules["keep_homes"] = np.isin(np.arange(instance.n), instance.homes)
    if instance.together is not None:
        rules["together"] = validate.numbered(instance.together)[0] != FREE
    for rows in geometry.members(sets, sets.max() + 1):
        rule = " and ".join(arg(name) for name, applies in rules.items() if applies[rows].any())
        yield _Set(rows, int(found.locks[rows[0]]), rule or arg("fixed_centers"))


def _refuse_two_locks(instance: Instance) -> None:
    homes = instance.homes if bonds.has_locked_homes(instance) else None
    locks, rule = (
        bonds.own_locks(instance),
        arg("keep_homes" if instance.keep_homes else "fixed_centers"),
    )
    if homes is not None and (shared := locks[homes] != bonds.home_clusters(instance)).any():
        raise InfeasibleError(
            f"{point(homes[shared][0], capital=True)} is the home of two centers, and can be in "
            f"one cluster only. Split it, or leave {rule} out."
        )
    own = locks if instance.locked is None else instance.locked
    if len(rows := np.flatnonzero((own != FREE) & (own != locks))):
        raise InfeasibleError(
            f"By {rule}, {point(rows[0])} belongs to the center that lies in it, but "
            f"{arg('locked')} puts it in another cluster. Change one of the two."
        )
    if instance.together is not None:
        groups, spread = validate.numbered(instance.together)[0], Bonds.of(instance).locks
        if len(rows := np.flatnonzero((locks != FREE) & (locks != spread))):
            other = int(np.argmax((groups == groups[rows[0]]) & (locks == spread)))
            by = arg("locked") if instance.locked is not None else rule
            raise InfeasibleError(
                f"By {arg('together')}, {point(rows[0])} and {point(other)} must share a cluster, "
                f"but {by} puts them in different ones. Change one of the two."
            )


def _refuse_count(instance: Instance, found: Bonds) -> None:
    held = np.unique(found.locks[found.locks != FREE])
    needed = np.union1d(held, bonds.home_clusters(instance))
    if instance.sites is not None and instance.k is not None and len(needed) > instance.k:
        rows = np.unique(found.locks, return_index=True)[1][-len(held) :]
        name = "k" if instance.new_sites is None else "new_sites"
        raise InfeasibleError(
            f"By {arg('locked')}, {named(rows)} need their sites. With the required ones that "
            f"makes {len(needed)}, but only {instance.k} may open. Raise {arg(name)}."
        )
    free = np.count_nonzero((found.locks == FREE) & (found.groups == FREE)) + found.groups.max() + 1
    count = instance.k or (instance.n_numbered if instance.sites is None else instance.n_required)
    count = 0 if instance.may_open_fewer else count - len(np.setdiff1d(instance.standing, held))
    if len(held) + free < count:
        rules = " and ".join(arg(one) for one in ("locked", "together") if one in instance.extras)
        rows = np.flatnonzero(found.bundles != FREE)
        raise InfeasibleError(
            f"By {rules}, which bind {named(rows)}, the points can fill at most "
            f"{len(held) + free} clusters, and {count} need a point. Lower {arg('k')}."
        )


def _refuse_moves(instance: Instance, found: Bonds) -> None:
    if (previous := instance.previous) is None or instance.max_moved is None:
        return
    weights = instance.measures[:, 0] * (previous >= 0)
    rows = np.flatnonzero((found.enforced(previous, weights) != previous) & (weights > 0))
    if (moved := weights[rows].sum()) > (instance.max_moved + TOLERANCE) * instance.measures[
        :, 0
    ].sum():
        rules = (one for one in ("locked", "together", "keep_homes") if one in instance.extras)
        raise InfeasibleError(
            f"By {' and '.join(map(arg, rules))}, {named(rows)} must move. That is "
            f"{moved / instance.measures[:, 0].sum():.2%} of the weight, and {arg('max_moved')} "
            f"allows {instance.max_moved:.2%}. Raise it."
        )


def _refuse_weight(instance: Instance, one: _Set, most: np.ndarray) -> None:
    loads = instance.measures[one.rows].sum(axis=0)
    if (is_over := loads > most * (1 + TOLERANCE)).any():
        column, limit = is_over.argmax(), "capacity" if instance.tolerance is None else "tolerance"
        of = f" in {measure(column)}" if instance.weights.ndim > 1 else ""
        fault = f"that weighs {loads[column]:.10g}{of}, and at most {most[column]:.10g} fits"
        raise one.error(fault, f"Raise {arg(limit)}")


def _refuse_distance(instance: Instance, one: _Set) -> int:
    """Returns the number of pairs that it has measured."""
    points, reach = instance.points[one.rows], geometry.reach(instance)
    centers = instance.fixed_centers if instance.sites is None else instance.sites
    remedy = f"Raise {arg('max_distance')}" if instance.max_distance else "Give the distances"
    if centers is not None and 0 <= one.cluster < len(centers):
        apart = geometry.distances(instance, points, centers[one.cluster])
        if (is_far := apart > reach).any():
            raise one._replace(rows=one.rows[is_far]).error("its center is out of reach", remedy)
        return len(points)
    if instance.sites is None and instance.n_fixed != instance.k:
        if instance.distances is None:  # Points twice the radius apart share no center.
            far = points[geometry.distances(instance, points, points[0]).argmax()]
            if geometry.distances(instance, points, far).max() > 2 * reach:
                raise one.error("no center can reach them all", remedy)
            return len(points)
        centers = instance.points
    assert centers is not None
    if len(points) * len(centers) > _MOST_PAIRS:
        return 0
    if (geometry.distances(instance, points[:, None], centers) > reach).any(axis=0).all():
        raise one.error("no center reaches them all", remedy)
    return len(points) * len(centers)


def _refuse_walls(instance: Instance, edges: np.ndarray, found: Bonds) -> None:
    """Raises if the points that are locked to other clusters part those of one."""
    locks = found.locks
    lower, upper = np.sort(locks[edges], axis=1).T
    areas = graph.pieces(edges[upper == FREE], instance.n)  # A locked point is an area of its own.
    owners = np.where((lower == FREE) | (lower == upper), upper, FREE)  # who may use each pair
    count = locks.max() + 1
    for cluster, (rows, own) in enumerate(
        zip(geometry.members(locks, count), geometry.members(owners, count), strict=True)
    ):
        if len(rows) < 2:
            continue
        reached = graph.pieces(areas[edges[own]], areas.max() + 1)[areas[rows]]
        if np.ptp(reached):
            pair = _Set(rows[[0, int(np.argmax(reached != reached[0]))]], cluster, arg("locked"))
            fault = "points that are locked to other clusters cut every way between them"
            raise pair.error(fault, "Let clusters fall into pieces")
