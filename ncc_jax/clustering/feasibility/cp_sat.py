"""The last resort on a small instance: CP-SAT seeks any solution, or a proof that there is none."""

from typing import Any

import numpy as np

from ncc_jax.errors import InfeasibleError, arg
from ncc_jax.model import geometry
from ncc_jax.model.bonds import FREE, Bonds
from ncc_jax.model.instance import OUTLIER, TOLERANCE, Instance
from ncc_jax.model.units import whole_units

_MOST_PAIRS = 20_000  # of a point and a cluster
_MOST_TERMS = 100_000  # in the rules for a radius round a free center
_SEARCHED_POINTS = 30  # Where k is open, each k that fails would wait for it on more than these.
_WORK = 3.0  # CP-SAT's deterministic time, which is roughly seconds


def any_solution(instance: Instance, k: int, seconds: float) -> np.ndarray | None:
    """Returns (n,) labels for `check_labels`, or None if a bounded effort finds none.

    Round centroids, the labels may still break `max_distance`.

    Raises:
        InfeasibleError: if there are none.
    """
    n, fixed = instance.n, instance.fixed_centers if instance.sites is None else instance.sites
    free = k - (0 if fixed is None else len(fixed))
    bounded = free and (instance.max_distance is not None or instance.distances is not None)
    searches_k = instance.k is None and instance.sites is None and n > _SEARCHED_POINTS
    if n * k > _MOST_PAIRS or (bounded and n * n * free > _MOST_TERMS) or searches_k:
        return None
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    joins = np.array([[model.new_bool_var("") for _ in range(k)] for _ in range(n)])
    for row in joins:
        (model.add_exactly_one if instance.outlier_cost is None else model.add_at_most_one)(row)
    opens = _add_counts(model, instance, joins)
    _add_loads(model, instance, joins, opens)
    if fixed is not None:
        for joined in joins[:, : len(fixed)][np.isinf(_costs(instance, fixed))]:
            model.add(joined == 0)
        if instance.distances is not None and instance.sites is None:
            model.add_bool_and(joins[fixed[:, 0].astype(int), np.arange(len(fixed))])
    if bounded:
        _add_radius(model, instance, joins[:, k - free :])
    if instance.adjacency is not None:
        _add_connection(model, instance.adjacency, joins, opens)
    if instance.previous is not None and instance.max_moved is not None:
        _add_moves(model, instance, joins)
    if instance.has_bonds:
        _add_bonds(model, Bonds.of(instance), joins)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_deterministic_time = _WORK
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.catch_sigint_signal = False
    if (status := solver.solve(model)) == cp_model.INFEASIBLE:
        subject = f"{k} clusters" if instance.sites is None else "choice of sites"
        raise InfeasibleError(f"No {subject} can keep all the limits together. {advice(instance)}")
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    taken = np.array([[solver.value(joined) for joined in row] for row in joins])
    return np.where(taken.any(axis=1), taken.argmax(axis=1), OUTLIER)


def advice(instance: Instance) -> str:
    """Says what to loosen."""
    limited = instance.tolerance is None and np.isfinite(instance.capacity).any()
    # The presolve turns homes and some groups into locks. These are what the user gave.
    rules = ("locked", "together", "keep_homes") if instance.has_bonds else ()
    bonds = [name for name in rules if instance.stated.get(name, True)]
    ways = {
        f"raise {arg('tolerance')}": instance.tolerance is not None,
        f"raise {arg('capacity')}": limited,
        f"raise {arg('max_distance')}": instance.max_distance is not None,
        f"raise {arg('max_moved')}": instance.max_moved is not None,
        f"lower {arg('min_load')}": instance.tolerance is None and np.any(instance.min_load),
        f"lower {arg('min_covered')}": instance.min_covered is not None,
        f"change {arg('k')}": instance.k is not None,
        f"add {arg('sites')}": instance.sites is not None,
        f"free some points in {arg('locked')}": "locked" in bonds,
        f"part some groups in {arg('together')}": "together" in bonds,
        f"leave {arg('keep_homes')} out": "keep_homes" in bonds,
        "let clusters fall into pieces": instance.adjacency is not None,
    }
    text = ", or ".join(way for way, applies in ways.items() if applies) or "loosen a limit"
    return f"{text[0].upper()}{text[1:]}."


def _costs(instance: Instance, centers: np.ndarray) -> np.ndarray:
    return geometry.costs(instance, np.arange(instance.n)[:, None], centers)


def _add_counts(model: Any, instance: Instance, joins: np.ndarray) -> list[Any]:
    """Returns for each cluster whether it has any point."""
    opens = [model.new_bool_var("") for _ in joins.T]
    for column, is_open in zip(joins.T, opens, strict=True):
        model.add_max_equality(is_open, column)
    if instance.sites is None:
        model.add_bool_and(opens)
        return opens
    model.add_linear_constraint(sum(opens), instance.k or 1, instance.k or len(opens))
    for site in () if instance.required_sites is None else instance.required_sites:
        model.add(opens[site] == 1)
    return opens


def _weighed(variables: Any, weights: np.ndarray) -> Any:
    from ortools.sat.python import cp_model

    return cp_model.LinearExpr.weighted_sum(list(variables), weights.tolist())


def _add_loads(model: Any, instance: Instance, joins: np.ndarray, opens: list[Any]) -> None:
    limits = (limit.reshape(len(opens), -1).T for limit in instance.limits(len(opens)))
    for measure, least, most in zip(instance.measures.T, *limits, strict=True):
        # At this resolution, rounding is far below the tolerance on the limits.
        weights, lows, highs = whole_units(measure, least, most, top=2**44)
        for column, is_open, low, high in zip(joins.T, opens, lows, highs, strict=True):
            model.add(_weighed(column, weights) <= int(high) * is_open)
            model.add(_weighed(column, weights) >= int(low) * is_open)


def _add_radius(model: Any, instance: Instance, joins: np.ndarray) -> None:
    if instance.objective != "median":  # Points twice the radius apart cannot share a centroid.
        assert instance.max_distance is not None
        apart = geometry.distances(instance, instance.points[:, None], instance.points)
        for pair in np.argwhere(np.triu(apart > 2 * instance.max_distance * (1 + TOLERANCE))):
            for both in joins[pair].T:
                model.add_at_most_one(both)
        return
    allowed = np.isfinite(_costs(instance, instance.points))
    for column in joins.T:
        medoids = np.array([model.new_bool_var("") for _ in column])
        model.add_exactly_one(medoids)
        for joined, medoid, near in zip(column, medoids, allowed, strict=True):
            model.add_implication(medoid, joined)
            model.add_bool_or([~joined, *medoids[near]])


def _add_connection(model: Any, edges: np.ndarray, joins: np.ndarray, opens: list[Any]) -> None:
    """Each cluster is a tree: all its points but one have a parent in it that is less deep."""
    n = len(joins)
    roots = np.array([[model.new_bool_var("") for _ in row] for row in joins])
    depths = [model.new_int_var(0, n - 1, "") for _ in range(n)]
    parents: list[list[Any]] = [[] for _ in range(n)]
    for child, parent in np.vstack([edges, edges[:, ::-1]]).tolist():
        parents[child].append(hangs := model.new_bool_var(""))
        model.add(depths[child] > depths[parent]).only_enforce_if(hangs)
        for own, theirs in zip(joins[child], joins[parent], strict=True):
            model.add_bool_or([~hangs, ~own, theirs])
    for row, own_roots, own_parents in zip(joins, roots, parents, strict=True):
        model.add(sum(own_roots) + sum(own_parents) == sum(row))
        for root, joined in zip(own_roots, row, strict=True):
            model.add_implication(root, joined)
    for column, is_open in zip(roots.T, opens, strict=True):
        model.add(sum(column) == is_open)


def _add_bonds(model: Any, bonds: Bonds, joins: np.ndarray) -> None:
    rows = np.flatnonzero(bonds.locks != FREE)
    model.add_bool_and(joins[rows, bonds.locks[rows]])
    for first, *others in geometry.members(bonds.groups, bonds.groups.max() + 1):
        for own, theirs in zip(np.tile(joins[first], len(others)), joins[others].flat, strict=True):
            model.add(own == theirs)


def _add_moves(model: Any, instance: Instance, joins: np.ndarray) -> None:
    previous, weights = instance.previous, instance.measures[:, 0]
    assert previous is not None and instance.max_moved is not None
    most = np.array([instance.max_moved * weights.sum()])
    units = whole_units(weights, np.zeros(1), most, top=2**44)
    rows = np.flatnonzero((previous >= 0) & (previous < joins.shape[1]))
    staying = _weighed(joins[rows, previous[rows]], units.weights[rows])
    model.add(staying >= int(units.weights[previous >= 0].sum() - units.most[0]))
