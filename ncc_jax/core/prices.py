"""Capacity prices: a scorer without a network, and the rule that the network corrects.

A full cluster charges for each unit of weight, and a point prefers the cluster where its distance
cost plus that charge is least. The prices are the dual variables of the assignment problem at the
given centers, and a few damped Newton steps on its softened form come close to them.

Pairs are held as (C, N), the transpose of `Candidates`, so that a softmax runs over whole vectors.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from ncc_jax.core.nearest import Candidates, Score
from ncc_jax.core.objective import UNREACHABLE
from ncc_jax.core.problem import Problem

# One step at each temperature. Warm steps carry a price across many clusters; cold ones settle it.
TEMPERATURES = np.geomspace(8.0, 0.3, 15, dtype=np.float32)
_STEP = 1.2
_MOMENTUM = 0.6
_DAMPING = 0.02
_HANDICAP = 5.0  # Over the cluster size. Hartigan's 2 moves too few points to gain much.
_SMALL_CLUSTER = 20  # Smaller ones get the handicap of this size, or too many points would move.
_EVEN_WEIGHTS = 3.0  # The most that the heaviest point weighs, in means.


class Market(NamedTuple):
    """The assignment problem at given centers, free of the instance's scale."""

    clusters: Array  # (C, N) int32
    usable: Array  # (C, N) false for padding and for unreachable pairs
    costs: Array  # (C, N) in units of a typical cost
    weights: Array  # (N,) with a mean of one
    capacity: Array  # (K,) in the units of `weights`
    min_load: Array  # (K,)
    mean_load: Array  # ()
    damping: Array  # () the least curvature that a step assumes


class Prices(NamedTuple):
    """The state of the price steps."""

    value: Array  # (K,) positive where capacity binds, negative where the minimum load does
    change: Array  # (K,) what the last step added


def priced(problem: Problem) -> Score:
    """Scores by a softmax over each point's distance costs plus capacity charges."""

    def score(candidates: Candidates) -> Array:
        market = open_market(problem, candidates)
        return log_shares(market, settle(market, no_prices(market), TEMPERATURES)).T

    return score


def with_handicap(problem: Problem, score: Score) -> Score:
    """Returns `score` with a handicap on each point's favourite center, for use in the loop.

    A centroid leans toward its own m points, which makes each seem about 2 / m cheaper where it is
    than a move would show (Hartigan's rule), and holds the loop in poor solutions. Medoids and
    fixed centers do not lean, and routes have another cost. Uneven weights get no handicap either:
    packing them shakes the loop enough, and more only does harm.
    """
    if problem.objective.center != "centroid" or problem.depot is not None:
        return score

    def handicapped(candidates: Candidates) -> Array:
        market, scores = open_market(problem, candidates), score(candidates).T
        leans = market.usable & (market.clusters >= problem.n_fixed)
        favourite = scores >= scores.max(0) - 1e-4
        even = market.weights.max() <= _EVEN_WEIGHTS
        share = even * _HANDICAP / jnp.maximum(market.mean_load, _SMALL_CLUSTER)
        handicap = jnp.where(leans & favourite, share * market.costs, 0) / TEMPERATURES[-1]
        return jax.nn.log_softmax(scores - handicap, axis=0).T

    return handicapped


@Partial
def priced_scorer(problem: Problem) -> Score:
    """Is the rule "priced" of `solve`."""
    return with_handicap(problem, priced(problem))


def mean_weight(problem: Problem) -> Array:
    """Returns the unit of weight: that of an average point, or one where all weigh nothing."""
    total = problem.points.weights.sum()
    return jnp.where(total > 0, total / problem.n, 1.0)


def open_market(problem: Problem, candidates: Candidates) -> Market:
    """Returns the candidate pairs with their costs, weights and limits in scale-free units."""
    squared = candidates.squared.T
    usable = candidates.mask.T & candidates.reachable.T
    costs = problem.points.cost_weights * problem.objective.cost(squared)
    unit = mean_weight(problem)
    weights = problem.points.weights / unit
    return Market(
        clusters=candidates.clusters.T,
        usable=usable,
        costs=jnp.where(
            usable, jnp.minimum(costs / _typical_cost(costs, usable), 1e6), UNREACHABLE
        ),
        weights=weights,
        capacity=problem.limits.capacity / unit,
        min_load=problem.limits.min_load / unit,
        mean_load=problem.n / problem.k,
        damping=_DAMPING * jnp.maximum(weights @ weights, 1) / problem.k,
    )


def _typical_cost(costs: Array, usable: Array) -> Array:
    """Returns the mean cost to the nearest center, or half the mean step to the next if less.

    The step is the smaller one in many dimensions, where all centers are about equally far.
    """
    second = min(1, len(costs) - 1)
    terms = jnp.stack([costs[0], (costs[second] - costs[0]) / 2])
    counted = jnp.stack([usable[0], usable[second]])
    means = jnp.where(counted, terms, 0).sum(1) / jnp.maximum(counted.sum(1), 1)
    return jnp.maximum(means.min(), 1e-6 * means.max() + 1e-20)


def no_prices(market: Market) -> Prices:
    """Returns the state in which every cluster is free."""
    return Prices(jnp.zeros_like(market.capacity), jnp.zeros_like(market.capacity))


def regrets(market: Market, prices: Prices) -> Array:
    """Returns (C, N) how much dearer each pair is, with its charge, than its point's cheapest."""
    charge = prices.value.at[market.clusters].get(mode="promise_in_bounds")
    costs = market.costs + charge * market.weights
    # XLA may work out `costs` twice and round it in two ways, which the clip keeps harmless.
    return jnp.clip(costs - lax.stop_gradient(costs.min(0)), -1)


def log_shares(market: Market, prices: Prices) -> Array:
    """Returns the (C, N) log-probability of each pair at the last temperature."""
    return jax.nn.log_softmax(regrets(market, prices) / -TEMPERATURES[-1], axis=0)


def cluster_sums(market: Market, *terms: Array) -> Array:
    """Returns the (len(terms), K) sums of (C, N) terms over each cluster's pairs."""
    rows = jnp.stack(terms, axis=-1).reshape(-1, len(terms))
    sums = jnp.zeros((len(market.capacity), len(terms)))
    return sums.at[market.clusters.ravel()].add(rows, mode="promise_in_bounds").T


def settle(market: Market, prices: Prices, temperatures: np.ndarray) -> Prices:
    """Moves the prices by one step at each temperature, toward loads that keep their limits."""

    def step(prices: Prices, temperature: Array) -> tuple[Prices, None]:
        shares = jax.nn.softmax(regrets(market, prices) / -temperature, axis=0)
        carried = shares * market.weights
        loads, curvature = cluster_sums(market, carried, carried * (market.weights - carried))

        def toward(limit: Array) -> Array:
            excess = loads - limit
            # Far from its limit, a load says little about the price that would meet it.
            damping = market.damping * jnp.maximum(1, 3 * jnp.abs(excess) / market.mean_load)
            newton = temperature * excess / (curvature + damping)
            return prices.value + _MOMENTUM * prices.change + _STEP * newton

        subsidy = jnp.where(market.min_load > 0, jnp.minimum(toward(market.min_load), 0), 0)
        value = jnp.maximum(toward(market.capacity), 0) + subsidy
        return Prices(value, value - prices.value), None

    return lax.scan(step, prices, jnp.asarray(temperatures))[0]
