"""Batches, the loss and the validation cost, against sums worked out directly."""

import jax
import numpy as np
import pytest
from scipy.special import softmax

from ncc_jax import Instance
from ncc_jax.core.rules import distance_scorer
from ncc_jax.training.batches import Batches, to_examples
from ncc_jax.training.labelled_set import Labelled
from ncc_jax.training.loss import fit
from ncc_jax.training.validation import cost_ratio

pytestmark = pytest.mark.slow


def labelled(points, labels, depot=None):
    k, (n, d) = max(labels) + 1, np.shape(points)
    steps = np.empty((0, k, d)), np.empty((0, n), int)
    return Labelled(Instance(points, k=k, capacity=n), np.array(labels), *steps, "test", depot)


def strips(n, seed=0):
    points = np.random.default_rng(seed).random((n, 2))
    return labelled(points, (3 * points[:, 0] ** 2).astype(int))


def test_loss_is_binary_cross_entropy_over_the_pairs():
    answer = strips(50)
    points, truth = answer.instance.points, np.eye(3, dtype=bool)[answer.labels]
    squared = ((points[:, None] - [points[members].mean(0) for members in truth.T]) ** 2).sum(-1)
    yes = softmax(-squared / squared.min(1).mean(), axis=1)
    found = jax.jit(fit, static_argnums=0)(distance_scorer, to_examples([answer])[0])
    assert found.entropy == pytest.approx(-np.log(np.where(truth, yes, 1 - yes)).sum(), rel=1e-3)
    assert (found.mistakes, found.points, found.pairs) == (((yes > 0.5) != truth).sum(), 50, 150)


def test_examples_share_a_few_shapes():
    examples = to_examples([strips(n) for n in (30, 300, 600, 1500)])
    assert [example.labels.shape[1] for example in examples] == [512, 512, 2048, 2048]


def test_batch_depends_on_its_step_alone_and_extra_shards_add_no_labels():
    examples = to_examples([strips(30 + seed, seed) for seed in range(9)])
    batches, others = (Batches(examples, 768, 2, seed=3) for _ in range(2))
    earlier, batch, padded = batches.draw(6), batches.draw(7), others.draw(7, shards=2)
    assert not np.array_equal(earlier.labels, batch.labels)
    np.testing.assert_array_equal(padded.labels[:3], batch.labels)
    assert padded.labels.shape == (4, 2, 256) and (padded.labels[3] == -1).all()


def test_cost_is_relative_to_the_labellers_and_unplaced_points_add_to_it():
    answer = labelled([[0], [1], [3], [4]], [0, 0, 1, 1])
    assert cost_ratio(answer, np.array([0, 1, 0, 1])) == pytest.approx(9)
    assert cost_ratio(answer, np.array([1, 1, 0, -1])) == pytest.approx(1.01)


def test_cost_with_a_depot_is_the_length_of_the_routes():
    answer = labelled([[1, 0], [2, 0], [-1, 0], [-3, 0]], [0, 0, 1, 1], depot=np.zeros(2))
    assert cost_ratio(answer, np.array([0, 1, 0, 1])) == pytest.approx((4 + 10) / (4 + 6))
