"""Algorithm 2 of the paper, as one program that `jax.jit` and `jax.vmap` can take."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.assignment import assign_in_turns, assign_last
from ncc_jax.core.centers import update_centers
from ncc_jax.core.kernel import HUGE, look, mix, repeat, uniform
from ncc_jax.core.nearest import Candidates, Score, Scorer, nearest
from ncc_jax.core.objective import Values
from ncc_jax.core.problem import Problem
from ncc_jax.core.seeding import seed_centers
from ncc_jax.core.settings import usual_numbers

CANDIDATES = 8  # The centers that each point sees during the turns.
_HEAVY = 0.1  # of a mean load, and twice the mean weight


class Settings(NamedTuple):
    """Algorithm 2's options. They are traced, so changing one compiles nothing."""

    alpha: float = 0.25  # the last share of the points, which choose their centers themselves
    rollouts: int = 1  # tries at that last share: the first greedy, the others sampled
    starts: int = 8
    rounds: int = 50  # at most, in each start
    tolerance: float = 1e-4  # a start ends when a round changes its cost by less than this share
    patience: int = 6  # or after this many rounds without a new best


class Construction(NamedTuple):
    """Clusters that keep every capacity, and may have left points out to do so."""

    labels: Values  # (N,) UNASSIGNED for padding and for points that found no room
    centers: Values  # (K, d)
    cost: Array  # () of the assigned points, in scaled units
    unplaced: Array  # ()


@usual_numbers()
def construct(
    problem: Problem,
    key: Array,
    scorer: Scorer,
    settings: Settings = Settings(),  # noqa: B008
    seeding: str | Values = "ckm++",
) -> Construction:
    """Returns the best round of several starts: the fewest points unplaced, then the least cost.

    `seeding` names a rule, or is (S, K, d) the first centers of each start.
    """
    problem = jax.tree.map(jnp.asarray, problem)
    score = scorer(problem)

    def start(index: Array, best: Construction) -> Construction:
        start_key = jax.random.fold_in(key, index)
        centers = (
            look(seeding, index)
            if not isinstance(seeding, str)
            else seed_centers(problem, start_key, seeding)
        )
        seed = mix(jax.random.bits(start_key, dtype=jnp.uint32), -1)
        return _better(converge(problem, score, centers, seed, settings), best)

    return repeat(settings.starts, start, _nothing(problem, problem.limits.fixed_centers))


class _Rounds(NamedTuple):
    latest: Construction
    best: Construction
    done: Array  # () rounds
    stale: Array  # () rounds since the best
    converged: Array


def converge(
    problem: Problem, score: Score, centers: Array, seed: Array, settings: Settings
) -> Construction:
    """Alternates assignment and center update from (K, d) `centers`; returns the best round."""

    def unfinished(state: _Rounds) -> Array:
        return (state.done < settings.rounds) & (state.stale < settings.patience) & ~state.converged

    def advance(state: _Rounds) -> _Rounds:
        latest = one_round(problem, score, state.latest.centers, mix(seed, state.done), settings)
        steady = jnp.abs(latest.cost - state.latest.cost) <= settings.tolerance * latest.cost
        return _Rounds(
            latest,
            _better(latest, state.best),
            state.done + 1,
            jnp.where(_beats(latest, state.best), 0, state.stale + 1),
            steady & (latest.unplaced == 0),
        )

    nothing = _nothing(problem, centers)
    start = _Rounds(nothing, nothing, jnp.int32(0), jnp.int32(0), jnp.bool_(False))
    return lax.while_loop(unfinished, advance, start).best


def one_round(
    problem: Problem, score: Score, centers: Array, seed: Array, settings: Settings
) -> Construction:
    """Runs lines 4 to 22 once. Unplaced points, the paper's dummy cluster, pull on no center."""
    candidates = nearest(problem, centers, CANDIDATES)
    log_probability = jnp.where(candidates.mask, score(candidates), -HUGE)
    priority = log_probability + jnp.log(_heuristic(problem, candidates))
    last = jnp.floor(settings.alpha * problem.n).astype(jnp.int32)
    partial = assign_in_turns(problem, candidates, priority, turn_order(problem, seed), last)
    urgency = log_probability.max(axis=1)  # equation 14
    if problem.depot is None:  # Routes come out shorter if their own repair makes the room.
        urgency += _head_start(problem)

    def rollout(index: Array, best: Construction) -> Construction:
        # Sorting with Gumbel noise samples from the softmax without replacement.
        noise = -jnp.log(-jnp.log(uniform(mix(seed, -index), lax.iota(jnp.int32, len(urgency)))))
        sampled = urgency + (index > 0) * noise
        labels, _, unplaced = assign_last(problem, candidates, log_probability, sampled, partial)
        clusters = update_centers(problem, labels, centers)
        moved = clusters.centers
        if problem.depot is not None:  # The depot counts as one more member of every cluster.
            moved += (problem.depot - moved) / (clusters.sizes[:, None] + 1)
        return _better(Construction(labels, moved, clusters.costs.sum(), unplaced), best)

    return repeat(settings.rollouts, rollout, _nothing(problem, centers))


def turn_order(problem: Problem, seed: Array) -> Array:
    """Returns (K,) a random order of the k clusters in use, followed by the padding."""
    draws = uniform(seed, lax.iota(jnp.int32, problem.shape[1]))
    return jnp.argsort(jnp.where(problem.cluster_mask, draws, 2)).astype(jnp.int32)


def _heuristic(problem: Problem, candidates: Candidates) -> Array:
    """Returns (N, C) weight / distance (equation 9), plus the distance to a depot."""
    share = (problem.points.weights.astype(jnp.float32) + 1e-6) / (
        problem.limits.capacity.max() + 1
    )
    priority = share[:, None] * lax.rsqrt(candidates.squared + 1e-24)
    if problem.depot is None:
        return priority
    return priority + jnp.sqrt(problem.squared(problem.depot, problem.points.positions.T))[:, None]


def _head_start(problem: Problem) -> Array:
    """Returns (N,) what lets heavy points choose first, the heaviest foremost.

    Late in the order, such a point finds no room near it, and ends up across the map.
    """
    weights = problem.points.weights.astype(jnp.float32)
    shares = weights / (weights.sum() + 1)
    heavy = (shares * problem.k > _HEAVY) & (shares * problem.n > 2)
    return jnp.where(heavy, 100 * shares * problem.k, 0)


def _nothing(problem: Problem, centers: Array) -> Construction:
    labels = jnp.full_like(problem.points.weights, -1)
    return Construction(labels, centers, jnp.float32(HUGE), problem.n + 1)


def _beats(new: Construction, old: Construction) -> Array:
    return (new.unplaced < old.unplaced) | ((new.unplaced == old.unplaced) & (new.cost < old.cost))


def _better(new: Construction, old: Construction) -> Construction:
    wins = _beats(new, old)
    return jax.tree.map(lambda a, b: jnp.where(wins, a, b), new, old)
