"""The classical cluster-first baselines: sweep, sweep+ and petal."""

from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from ncc_jax.errors import NoSolutionError, arg
from ncc_jax.model import geometry
from ncc_jax.model.check import check_routes
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import RoutingSolution, route_lengths
from ncc_jax.routing.given import each_stop_once
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.search import tours
from ncc_jax.runtime.clock import Clock

_MOST_VISITS = 2_000_000  # stops times starts; up to 1,414 stops, a sweep starts from each
_TOUR_EFFORT = 0.05  # for the routes of all sweeps, of which only the chosen are solved exactly
_EXACT_STOPS = 100  # A longer tour is annealed only.
_TOUR_WORK, _COVER_WORK = 1.0, 10.0  # CP-SAT's deterministic time, which is roughly seconds
_COST_UNITS = 1e7


class Sweeps(NamedTuple):
    """The ways to fill vehicles in order of angle."""

    petals: list[np.ndarray]  # the distinct routes, each in order of angle
    plans: list[np.ndarray]  # for each start and direction, its indices into `petals`


def run(method: str, problem: RoutingProblem, seed: int, clock: Clock) -> RoutingSolution:
    """Returns the routes of "sweep", "sweep+" or "petal", with any number of vehicles allowed."""
    instance = problem.instance
    petals, plans = sweeps(instance)
    most, fewest = instance.most_vehicles or instance.n, min(map(len, plans))
    if fewest > most:
        raise NoSolutionError(
            f"Every sweep needs at least {fewest} vehicles, but {arg('vehicles')} is {most}. "
            "Raise it, or "
            'use the method "ncc".'
        )
    if method != "sweep":
        petals = tours.shorten(problem, petals, seed, _TOUR_EFFORT)
    lengths = route_lengths(instance, petals)
    plan = min((plan for plan in plans if len(plan) <= most), key=lambda plan: lengths[plan].sum())
    if method == "petal":
        plan = _cheapest_cover(petals, lengths, plan, most, clock)
    routes = each_stop_once([petals[index] for index in plan], instance.n)
    if method != "sweep":
        routes = [
            exact_tour(instance, route, clock) for route in tours.shorten(problem, routes, seed)
        ]
    solution = check_routes(instance, routes)
    assert solution is not None
    return solution


def sweeps(instance: RoutingInstance) -> Sweeps:
    """Fills vehicles in order of angle round the depot, from each start and in both directions."""
    n, by_angle = instance.n, np.argsort(_angles(instance), kind="stable")
    starts = np.unique(np.linspace(0, n - 1, min(n, _MOST_VISITS // n)).round().astype(int))
    petals: list[np.ndarray] = []
    plans = []
    for order in (np.tile(by_angle, 2), np.tile(by_angle[::-1], 2)):
        before = np.r_[0, instance.weights[order].cumsum()]
        reach = np.searchsorted(before, before + instance.capacity * (1 + TOLERANCE / 2), "right")
        reach = np.maximum(reach - 1, np.arange(2 * n + 1) + 1)
        cuts = [starts]
        while (cuts[-1] < starts + n).any():
            cuts.append(np.minimum(reach[cuts[-1]], starts + n))
        firsts, sizes = np.transpose(cuts[:-1]) % n, np.diff(cuts, axis=0).T
        codes, indices = np.unique((sizes * n + firsts)[sizes > 0], return_inverse=True)
        plans += np.split(len(petals) + indices, (sizes > 0).sum(axis=1).cumsum()[:-1])
        petals += [
            order[first : first + size] for size, first in zip(*divmod(codes, n), strict=True)
        ]
    return Sweeps(petals, plans)


def exact_tour(instance: RoutingInstance, route: np.ndarray, clock: Clock) -> np.ndarray:
    """Returns the route's shortest order by CP-SAT, or the best that a bounded effort finds."""
    if not 2 < len(route) <= _EXACT_STOPS or clock.expired:
        return route
    positions = np.vstack([instance.depot, instance.points[route]])
    legs, size = _whole(instance.legs(positions[:, None], positions)), len(positions)
    model = cp_model.CpModel()
    arcs = [(a, b, model.new_bool_var("")) for a in range(size) for b in range(size) if a != b]
    model.add_circuit(arcs)
    for a, b, used in arcs:
        model.add_hint(used, b == (a + 1) % size)
    costs = [legs[a, b] for a, b, _ in arcs]
    model.minimize(cp_model.LinearExpr.weighted_sum([used for *_, used in arcs], costs))
    if (solver := _solve(model, _TOUR_WORK, clock)) is None:
        return route
    following, order = {a: b for a, b, used in arcs if solver.value(used)}, [0]
    for _ in route:
        order.append(following[order[-1]])
    found = route[np.array(order[1:]) - 1]
    return (route, found)[route_lengths(instance, [route, found]).argmin()]


def _angles(instance: RoutingInstance) -> np.ndarray:
    """Returns (n,) the direction of each stop from the depot."""
    if instance.geometry == "plane":
        x, y = (instance.points - instance.depot).T
        return np.arctan2(y, x)
    latitude, longitude = instance.depot
    compass = np.array([[0, longitude + 90], [latitude + 90, longitude]])
    east, north = geometry.cartesian(instance.stops, compass)
    points = geometry.cartesian(instance.stops, instance.points)
    return np.arctan2(points @ north, points @ east)


def _cheapest_cover(
    petals: list[np.ndarray], lengths: np.ndarray, known: np.ndarray, most: int, clock: Clock
) -> np.ndarray:
    """Returns the indices of at most `most` petals that hold all stops; at worst the `known`."""
    model = cp_model.CpModel()
    used = [model.new_bool_var("") for _ in petals]
    stops = np.concatenate(petals)
    holders = np.repeat(np.arange(len(petals)), [len(petal) for petal in petals])
    for visits in geometry.members(stops, stops.max() + 1):
        model.add_bool_or([used[petal] for petal in holders[visits]])
    model.add(cp_model.LinearExpr.sum(used) <= most)
    for variable, hint in zip(used, np.isin(np.arange(len(used)), known).tolist(), strict=True):
        model.add_hint(variable, hint)
    model.minimize(cp_model.LinearExpr.weighted_sum(used, _whole(lengths).tolist()))
    if (solver := _solve(model, _COVER_WORK, clock)) is None:
        return known
    found = np.flatnonzero([solver.value(variable) for variable in used])
    return min(known, found, key=lambda plan: lengths[plan].sum())


def _whole(lengths: np.ndarray) -> np.ndarray:
    """Returns lengths as integers for CP-SAT: as they are if they can be, or else scaled."""
    if (lengths % 1).any() or lengths.max() > _COST_UNITS:
        lengths = lengths / lengths.max() * _COST_UNITS
    return lengths.round().astype(np.int64)


def _solve(model: cp_model.CpModel, work: float, clock: Clock) -> cp_model.CpSolver | None:
    if clock.expired:
        return None
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1  # More would make the answer depend on timing.
    solver.parameters.catch_sigint_signal = False
    solver.parameters.linearization_level = 2
    solver.parameters.cp_model_presolve = False
    solver.parameters.cp_model_probing_level = 0
    solver.parameters.symmetry_level = 0
    solver.parameters.max_deterministic_time = work
    solver.parameters.max_time_in_seconds = max(clock.left, 0)
    return solver if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
