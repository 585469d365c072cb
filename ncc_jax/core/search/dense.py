"""Annealing in many dimensions, by matrix products on blocks of points.

Each point of a block draws its cluster by a softmax over cost plus price (Gibbs sampling). Centers
and prices follow after every block, so one pass over the points moves them many times. The prices
are those of an augmented Lagrangian on the loads. No loop goes over single points, so all of it
suits an accelerator.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.kernel import HUGE, LANES, below, mix, ordered_bits, repeat, uniform
from ncc_jax.core.objective import Values
from ncc_jax.core.prices import mean_weight
from ncc_jax.core.problem import Problem
from ncc_jax.core.search.tuning import Tuning

_NO_PULL = 1e-3  # Running sums leave so much of the cost weights in an empty cluster.


class Annealing(NamedTuple):
    """Where an annealing stands. Its loads are near their limits, and may break them."""

    labels: Values  # (N,)
    prices: Values  # (K,) for a mean weight; negative where `min_load` binds
    multipliers: Values  # (K,) the prices' slow average
    loads: Values  # (blocks, K) what each block is expected to add, in mean weights


class Contrast(NamedTuple):
    """Typical squared distances, which a few odd points or clusters do not change."""

    between: Values  # () from a center to the middle of all
    within: Values  # () from a point to its center


class Annealed(NamedTuple):
    """What a call of `anneal` found."""

    state: Annealing
    centers: Values  # (K, d)
    contrast: Contrast


class Moments(NamedTuple):
    """The sums over each cluster's points."""

    positions: Array  # (K, d) times the cost weights
    pull: Array  # (K,) the cost weights


class _Tables(NamedTuple):
    """What is worked out once for all passes."""

    norms: Array  # (N,) squared
    typical_weight: Array  # () in mean weights
    luck: Array  # one over exponential draws, twice as many as a block has pairs


class _Heat(NamedTuple):
    """What holds for one pass."""

    temperature: Array
    is_noisy: Array  # whether a point draws its cluster, or takes the likeliest
    price_scale: Array


def suits(n: int, k: int, d: int) -> bool:
    """Says whether so many points, clusters and dimensions are worth an annealing."""
    is_large = n * k * d >= Tuning.dense_work or (d >= Tuning.very_many_dimensions and n >= 64)
    is_affordable = n * k <= Tuning.most_dense_pairs * d**2
    return d >= Tuning.many_dimensions and is_large and is_affordable and 1 < k <= n // 3


def is_diffuse(problem: Problem, contrast: Contrast) -> Values:
    """Says whether clusters overlap so much that the placing and the trials have nothing to add."""
    size, _, d = problem.shape
    by_chance = 2 * problem.k / problem.n  # Centers of a few random points lie apart too.
    most = Tuning.diffuse_contrasts[size * d > Tuning.quickly_placed] + by_chance
    return contrast.between < most * contrast.within


def block_count(n: int, k: int) -> int:
    """Returns into how many blocks the points are cut: a power of two that must divide N."""
    return max(Tuning.dense_blocks, 1 << (n * k // Tuning.dense_pairs).bit_length())


def room(n: int, k: int) -> tuple[int, int]:
    """Returns N and K. Padding takes as long as points do, so there is little of it."""
    clusters = -(-k // LANES) * LANES
    step = max(1 << max(n.bit_length() - 4, 0), block_count(2 * n, clusters))
    return -(-n // step) * step, clusters


def without_empty_clusters(problem: Problem) -> Problem:
    """Gives each cluster a minimum load that takes a point. NumPy and JAX arrays both do."""
    least, most = problem.limits[:2]
    return problem.replace(limits=problem.limits._replace(min_load=least.clip(most.clip(max=1))))


def begin(problem: Problem, labels: Values) -> Annealing:
    """Returns the state of (N,) labels without prices. It takes NumPy and JAX arrays alike."""
    xp, (size, clusters, _) = labels.__array_namespace__(), problem.shape
    blocks, prices = block_count(size, clusters), xp.zeros(clusters, xp.float32)
    share = (xp.arange(clusters) < problem.k) * problem.n / problem.k / blocks
    return Annealing(labels, prices, prices, xp.tile(share.astype(xp.float32), (blocks, 1)))


def anneal(problem: Problem, state: Annealing, passes: Array, span: Array, seed: Array) -> Annealed:
    """Goes over all points so many times, for the (2,) `span` of a schedule from 0 to 1."""
    (size, clusters, _), points, blocks = problem.shape, problem.points, len(state.loads)
    tables = _Tables(
        norms=jnp.square(points.positions).sum(1),
        typical_weight=(jnp.square(points.weights / mean_weight(problem)).sum() / problem.n).clip(
            1
        ),
        luck=-1 / jnp.log(uniform(seed, lax.iota(jnp.int32, 2 * size // blocks * clusters))),
    )

    def one_pass(turn: Array, now: tuple[Annealing, Moments]) -> tuple[Annealing, Moments]:
        done = span[0] + (span[1] - span[0]) * (turn + 1) / passes
        heat = _heat(problem, now[0], _contrast(problem, *now, tables), done)
        seeds = mix(seed, -1 - turn)
        return repeat(
            blocks, lambda i, now: _draw(problem, *now, tables, heat, i, mix(seeds, i)), now
        )

    state, sums = repeat(passes, one_pass, (state, moments(problem, state.labels)))
    return Annealed(state, centers_of(problem, sums), _contrast(problem, state, sums, tables))


def moments(problem: Problem, labels: Array) -> Moments:
    """Sums over the (N,) labels."""
    (size, clusters, d), points = problem.shape, problem.points

    def count(sums: Moments, block: tuple[Array, Array, Array]) -> tuple[Moments, None]:
        own, positions, pull = block
        pulled = pull[:, None] * positions
        return Moments(sums.positions.at[own].add(pulled), sums.pull.at[own].add(pull)), None

    shape = block_count(size, clusters), -1
    blocks = labels.reshape(shape), points.positions.reshape(*shape, d)
    empty = Moments(jnp.zeros((clusters, d), jnp.float32), jnp.zeros(clusters, jnp.float32))
    return lax.scan(count, empty, (*blocks, points.cost_weights.reshape(shape)))[0]


def centers_of(problem: Problem, sums: Moments) -> Array:
    """Returns the (K, d) centers. That of an empty cluster is zero, the middle of the points."""
    is_fixed = jnp.arange(len(sums.pull)) < problem.n_fixed
    means = sums.positions * jnp.where(sums.pull > _NO_PULL, 1 / sums.pull, 0)[:, None]
    return jnp.where(is_fixed[:, None], problem.limits.fixed_centers, means)


def offsets(positions: Array, centers: Array) -> Array:
    """Returns the (m, K) squared distances from (m, d) positions, less each one's squared norm."""
    return jnp.square(centers).sum(1) - 2 * jnp.matmul(positions, centers.T, precision="highest")


def _contrast(problem: Problem, state: Annealing, sums: Moments, tables: _Tables) -> Contrast:
    centers, ids = centers_of(problem, sums), jnp.arange(problem.shape[1])
    between = jnp.square(centers - centers[(ids + 1) % problem.k]).sum(1) / 2
    costs = (centers * (sums.pull[:, None] * centers - 2 * sums.positions)).sum(1)
    costs = costs.at[state.labels].add(tables.norms * problem.points.cost_weights)
    both = jnp.stack([between, costs / jnp.maximum(sums.pull, _NO_PULL)])
    upper_quartiles = jnp.sort(jnp.where(problem.cluster_mask, both, HUGE))[:, problem.k * 3 // 4]
    return Contrast(*jnp.maximum(upper_quartiles, 1e-25))


def _heat(problem: Problem, state: Annealing, contrast: Contrast, done: Array) -> _Heat:
    first, last = Tuning.dense_temperatures
    planned = (first * contrast.between) ** (1 - done) * (last * jnp.minimum(*contrast)) ** done
    # A price moves by about a temperature in a step, so high prices need a high one.
    floor = Tuning.price_temperature * jnp.sqrt(jnp.square(state.multipliers).sum() / problem.k)
    return _Heat(jnp.maximum(planned, floor), done < Tuning.noisy_share, contrast.between)


def _draw(
    problem: Problem,
    state: Annealing,
    sums: Moments,
    tables: _Tables,
    heat: _Heat,
    block: Array,
    seed: Array,
) -> tuple[Annealing, Moments]:
    """Gives new labels to one block."""
    (size, clusters, _), blocks = problem.shape, len(state.loads)
    # It has a random one of each few rows, so that sorted data gives fair blocks too.
    runs = lax.iota(jnp.int32, size // blocks)
    rows = runs * blocks + (below(jnp.uint32(0), runs, blocks) + block) % blocks
    positions, pull = problem.points.positions[rows], problem.points.cost_weights[rows]
    weights, old = problem.points.weights[rows] / mean_weight(problem), state.labels[rows]

    costs = tables.norms[rows, None] + offsets(positions, centers_of(problem, sums))
    costs = costs * _hartigan(problem, sums, old, pull) + weights[:, None] * state.prices
    costs = jnp.where(problem.cluster_mask, costs, HUGE)
    odds = jnp.exp(jnp.maximum((costs.min(1, keepdims=True) - costs) / heat.temperature, -40))
    softness = heat.temperature / tables.typical_weight
    state, scaling = _repriced(problem, state, block, odds, weights, softness, heat.price_scale)

    # The first of exponential clocks to ring is a draw by the odds.
    luck = lax.dynamic_slice_in_dim(tables.luck, below(seed, 0, odds.size), odds.size)
    new = _likeliest(
        odds
        * (scaling * problem.cluster_mask)
        * jnp.where(heat.is_noisy, luck.reshape(odds.shape), 1)
    )
    joined, left = (jnp.where(new == old, clusters, one) for one in (new, old))  # K is skipped.
    parts = zip(sums, (pull[:, None] * positions, pull), strict=True)
    sums = Moments(*(total.at[joined].add(one).at[left].subtract(one) for total, one in parts))
    return state._replace(labels=state.labels.at[rows].set(new)), sums


def _usual_loads(problem: Problem) -> Array:
    """Returns (K,) the loads, in mean weights, that are as even as the limits allow."""
    unit, limits = mean_weight(problem), problem.limits
    return jnp.clip(problem.n / problem.k, limits.min_load / unit, limits.capacity / unit).clip(1)


def _hartigan(problem: Problem, sums: Moments, labels: Array, pull: Array) -> Array:
    """Returns (m, K) factors that turn squared distances into what a point adds to a cluster.

    A point draws its own center towards itself, which in many dimensions holds it there. A nearly
    empty cluster counts as larger, or a whole block would join it at once.
    """
    ids, own = jnp.arange(len(sums.pull)), sums.pull[labels]
    staying = jnp.where(own > 1.01 * pull, own / (own - pull), 0)
    held = jnp.maximum(sums.pull, Tuning.least_pull * _usual_loads(problem))
    factors = jnp.where(labels[:, None] == ids, staying[:, None], held / (held + pull[:, None]))
    return pull[:, None] * jnp.where(ids < problem.n_fixed, 1, factors)


def _repriced(
    problem: Problem,
    state: Annealing,
    block: Array,
    odds: Array,
    weights: Array,
    softness: Array,
    price_scale: Array,
) -> tuple[Annealing, Array]:
    """Returns the state with new prices, and the (K,) factors that they put on a block's `odds`.

    That is Sinkhorn's scaling, which is exact for equal weights, and else for a typical one.
    """
    least, most = (limit / mean_weight(problem) for limit in problem.limits[:2])
    others = state.loads.sum(0) - state.loads[block]
    give = _usual_loads(problem) / (Tuning.price_gain * price_scale)

    def scaling(prices: Array) -> Array:
        return jnp.exp((state.prices - prices) / softness)

    def loads_at(prices: Array) -> Array:
        return scaling(prices) * ((weights / (odds @ scaling(prices))) @ odds)

    def step(_: Array, prices: Array) -> Array:
        """Is Newton's, with an upper bound for the slope so that it does not overshoot."""
        loads, longest = loads_at(prices), Tuning.longest_price_step * softness
        wanted = others + loads - give * (prices - state.multipliers)
        up, down = (prices + (wanted - one) / (loads / softness + give) for one in (most, least))
        return (jnp.maximum(up, 0) + jnp.minimum(down, 0)).clip(prices - longest, prices + longest)

    prices = repeat(Tuning.price_steps, step, state.prices)
    multipliers = state.multipliers + (prices - state.multipliers) / len(state.loads)
    loads = state.loads.at[block].set(loads_at(prices))
    return Annealing(state.labels, prices, multipliers, loads), scaling(prices)


def _likeliest(odds: Array) -> Array:
    """Is `argmax` over rows of positive floats but for near ties, and several times as fast."""
    size = 1 << (odds.shape[1] - 1).bit_length()
    keys = (ordered_bits(odds) & -size) | lax.iota(jnp.int32, odds.shape[1])
    return keys.max(1) & (size - 1)
