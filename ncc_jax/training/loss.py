"""Binary cross-entropy and accuracy of a scorer on labelled (point, center) pairs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ncc_jax.core.loop import CANDIDATES
from ncc_jax.core.nearest import Scorer, nearest
from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.training.batches import Example

# Labels come from heuristics, so some are wrong. This bounds the loss that one of them can cause.
_DOUBT = 1e-4


class Fit(NamedTuple):
    """Sums over labelled points, which add up across examples."""

    entropy: Array  # binary cross-entropy of the pairs that the scorer rates
    mistakes: Array  # wrong answers among all pairs, where one that is not rated is a "no"
    points: Array  # also the mistakes of always answering "no"
    pairs: Array


def fit(scorer: Scorer, example: Example) -> Fit:
    """Compares the scorer's answers with each of an example's assignments."""
    problem = example.problem
    score = scorer(problem)

    def compare(centers: Array, labels: Array) -> Fit:
        candidates = nearest(problem, centers, CANDIDATES)
        labelled = labels != UNASSIGNED
        rated = candidates.mask & labelled[:, None]
        truth = rated & (candidates.clusters == labels[:, None])
        yes = rated * jnp.exp(score(candidates))
        entropy = -jnp.log(_DOUBT + (1 - _DOUBT) * jnp.where(truth, yes, 1 - yes))
        points = labelled.sum()
        mistakes = ((yes > 0.5) != truth).sum() + points - truth.sum()
        return Fit(entropy.sum(), mistakes, points, points.astype(float) * problem.k)

    fits = jax.vmap(compare)(jnp.asarray(example.centers), jnp.asarray(example.labels))
    return jax.tree.map(jnp.sum, fits)
