"""Algorithm 2's round against a line-by-line NumPy transcription of the paper's pseudocode."""

import itertools

import jax
import numpy as np
import pytest

from ncc_jax import Instance
from ncc_jax.core.kernel import mix
from ncc_jax.core.loop import CANDIDATES, Settings, converge, one_round, turn_order
from ncc_jax.core.rules import distance_scorer
from ncc_jax.prepare import pad_rows, to_problem


def transcribed_round(points, weights, capacity, centers, order, alpha):
    n, k = len(points), len(centers)
    squared = ((points[:, None] - centers) ** 2).sum(axis=-1)
    odds = np.exp(-squared / squared.min(axis=1).mean())
    probability = odds / odds.sum(axis=1, keepdims=True)
    priority = probability * weights[:, None] / np.sqrt(squared)  # line 7
    labels, room = np.full(n, -1), capacity.copy()
    for cluster in itertools.cycle(order):  # lines 9 and 10
        free = labels < 0
        if free.sum() <= int(alpha * n) or not (weights[free, None] <= room).any():  # line 16
            break
        for row in np.argsort(-priority[:, cluster]):  # lines 8 and 11
            if free[row] and weights[row] <= room[cluster]:
                labels[row], room[cluster] = cluster, room[cluster] - weights[row]
                break
    for row in np.argsort(-probability.max(axis=1)):  # lines 17 and 18
        if labels[row] < 0 and (fits := weights[row] <= room).any():
            labels[row] = np.where(fits, squared[row], np.inf).argmin()
            room[labels[row]] -= weights[row]
    return labels, np.array([points[labels == cluster].mean(axis=0) for cluster in range(k)])


def random_case(seed):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(20, 60), rng.integers(2, CANDIDATES + 1)
    instance = Instance(rng.random((n, 2)), rng.integers(1, 9, n), k=k, slack=rng.uniform(0, 0.2))
    problem = to_problem(instance, k)
    # Centers close together keep the probabilities apart in float32.
    centers = rng.uniform(-0.1, 0.1, (k, 2)).astype(np.float32)
    plain = (
        problem.points.positions[:n].astype(float),
        problem.points.weights[:n],
        problem.limits.capacity[:k],
    )
    return problem, centers, plain


@jax.jit
def compiled_round(problem, centers, seed, settings):
    return one_round(problem, distance_scorer(problem), centers, seed, settings)


@pytest.mark.parametrize("alpha", [0, 0.25, 0.625, 1])
def test_a_round_follows_the_pseudocode(alpha):
    unplaced = 0
    for seed in map(np.uint32, range(30)):
        problem, centers, plain = random_case(seed)
        order = np.asarray(turn_order(problem, seed))[: problem.k]
        labels, moved = transcribed_round(*plain, centers, order, alpha)
        found = compiled_round(problem, pad_rows(centers, 16), seed, Settings(float(alpha)))
        np.testing.assert_array_equal(found.labels[: problem.n], labels)
        used = np.isin(np.arange(problem.k), labels)
        np.testing.assert_allclose(found.centers[: problem.k][used], moved[used], atol=1e-6)
        assert found.unplaced == (labels < 0).sum()
        unplaced += found.unplaced
    assert unplaced > 0, "No case reached the dummy cluster."


def test_the_loop_keeps_the_best_of_the_pseudocodes_rounds():
    settings = Settings(alpha=0.0, rounds=4, tolerance=-1.0)
    compiled = jax.jit(lambda p, c, seed: converge(p, distance_scorer(p), c, seed, settings))
    for seed in map(np.uint32, range(10)):
        problem, start, plain = random_case(seed)
        centers, ranks = start, []
        for done in range(settings.rounds):
            order = np.asarray(turn_order(problem, mix(seed, done)))[: problem.k]
            labels, centers = transcribed_round(*plain, centers, order, settings.alpha)
            placed = labels >= 0
            ranks.append(((~placed).sum(), ((plain[0] - centers[labels])[placed] ** 2).sum()))
        found = compiled(problem, pad_rows(start, 16), seed)
        assert (int(found.unplaced), float(found.cost)) == pytest.approx(min(ranks), rel=1e-5)


def test_sampled_rollouts_never_lose_to_the_greedy_one_and_sometimes_win():
    wins = 0
    for seed in map(np.uint32, range(10)):
        problem, centers, _ = random_case(seed)
        greedy, sampled = (
            compiled_round(problem, pad_rows(centers, 16), seed, Settings(0.625, rollouts))
            for rollouts in (1, 32)
        )
        assert (sampled.unplaced, sampled.cost) <= (greedy.unplaced, greedy.cost)
        wins += sampled.cost < greedy.cost
    assert wins > 0
