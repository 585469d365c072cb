"""What the network sees. All but `raw` are ratios, so they hold at any scale and in any space."""

import jax.numpy as jnp
from jax import Array

from ncc_jax.core import prices
from ncc_jax.core.nearest import Candidates
from ncc_jax.core.prices import Market, Prices
from ncc_jax.core.problem import Problem


def against(value: Array, unit: Array | float) -> Array:
    """Returns a value between -1 and 1 that is a half where `value` equals `unit`."""
    return value / (jnp.abs(value) + unit + 1e-15)


def raw(problem: Problem, positions: Array, weights: Array) -> Array:
    """Returns the paper's (..., 3) node features: x, y and the weight's share of the capacity."""
    plane = jnp.concatenate([positions, jnp.zeros_like(positions)], axis=-1)[..., :2]
    return jnp.concatenate([plane, weights[..., None] / problem.limits.capacity.max()], axis=-1)


def of_points(problem: Problem, spacing: Array, depot: bool) -> Array:
    """Returns (N, f) features, given each point's (N,) mean squared distance to its neighbours."""
    weights = problem.points.weights / prices.mean_weight(problem)
    columns = [
        against(weights, 1),
        against(weights, problem.n / problem.k / 4),
        against(problem.points.cost_weights, 1),
        against(spacing, _mean(problem, spacing)),
    ]
    if depot:
        reach = _from_depot(problem, problem.points.positions)
        columns += [against(reach, _mean(problem, reach)), against(reach, 4 * jnp.sqrt(spacing))]
    return _center(columns)


def of_problem(problem: Problem) -> Array:
    """Returns (f,) features of the whole: the size and number of clusters, and the spare room."""
    total = prices.mean_weight(problem) * problem.n
    spare = problem.limits.capacity.astype(float).sum() / total - 1
    columns = [against(problem.n / problem.k, 20), against(problem.k, 12), against(spare, 0.1)]
    return _center([*columns, jnp.asarray(problem.objective.power == 1, float)])


def of_depot(problem: Problem) -> Array:
    """Returns (f,) features of the depot: how far it is from the middle and the nearest point."""
    reach = _from_depot(problem, problem.points.positions)
    middle = problem.point_mask @ problem.points.positions / problem.n
    lengths = [_from_depot(problem, middle), reach.min(where=problem.point_mask, initial=jnp.inf)]
    return _center([against(length, _mean(problem, reach) / 2) for length in lengths])


def of_market(market: Market, state: Prices) -> tuple[Array, Array, Array]:
    """Describes the priced assignment.

    Returns:
        (K, f) features of the centers, (C, N, f) features of the pairs, and the (C, N) regret:
        how much dearer a pair is than its point's cheapest.
    """
    regret = jnp.where(market.usable, prices.regrets(market, state), 0)
    costs = jnp.where(market.usable, market.costs, 0)
    shares = market.usable * jnp.exp(prices.log_shares(market, state))
    carried = shares * market.weights
    counts, loads, spread, curvature = prices.cluster_sums(
        market, shares, carried, shares * costs, carried * (market.weights - carried)
    )
    spread /= counts + 1e-3
    centers = [
        against(state.value, 2),
        against(state.change, 0.2),
        against(loads - market.capacity, market.mean_load / 20),
        against(loads, market.mean_load),
        against(counts, market.mean_load),
        against(spread, 1),
        against(curvature, 3 * market.damping),
    ]
    pairs = [
        shares,
        against(regret, 2),
        against(costs, 2),
        against(costs - costs[0], 2),
        against(costs, spread[market.clusters]),
    ]
    return _center(centers), _center(pairs), regret


def of_routes(problem: Problem, candidates: Candidates) -> tuple[Array, Array]:
    """Returns (K, f) and (C, N, f) features of where centers and pairs lie from the depot."""
    distance = jnp.sqrt(jnp.where(candidates.mask, candidates.squared, 0)).T
    radius = _mean(problem, distance[0])
    reach = _from_depot(problem, candidates.centers)
    outward = _from_depot(problem, problem.points.positions) - reach[candidates.clusters.T]
    sideways = jnp.sqrt(jnp.maximum(distance**2 - outward**2, 0))
    detour = distance + outward  # What the point adds to the trip from the depot to the center.
    pairs = [against(length, radius) for length in (outward, sideways, detour)]
    pairs += [against(length - length[0], radius / 2) for length in (sideways, detour)]
    return _center([against(reach, 4 * radius)]), _center(pairs)


def _from_depot(problem: Problem, positions: Array) -> Array:
    assert problem.depot is not None
    return jnp.linalg.norm(positions - problem.depot, axis=-1)


def _mean(problem: Problem, values: Array) -> Array:
    return jnp.where(problem.point_mask, values, 0).sum() / problem.n


def _center(columns: list[Array]) -> Array:
    """Stacks features that lie mostly between 0 and 1, with about unit spread round zero."""
    return 3 * jnp.stack(columns, axis=-1) - 1.5
