"""Turns labelled instances into padded batches, in an order that depends on the step alone."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from ncc_jax import prepare
from ncc_jax.core.problem import UNASSIGNED, Problem
from ncc_jax.model import geometry
from ncc_jax.training.labelled_set import Labelled


class Example(NamedTuple):
    """A problem with S assignments to learn from. In a batch, each leaf gains a leading axis."""

    problem: Problem
    centers: np.ndarray  # (S, K, d) in the problem's units
    labels: np.ndarray  # (S, N) UNASSIGNED for padding


def to_examples(labelled: Sequence[Labelled]) -> list[Example]:
    """Returns an example of each instance, with its unfinished assignments and its final one.

    Every further shape takes many seconds to compile. So all are padded to one number of clusters,
    and to the largest one's number of points or a quarter of that, a sixteenth, and so on.
    """
    clusters = prepare.padded_size(max(one.instance.k or 1 for one in labelled), 16)
    smallest = prepare.padded_size(max(one.instance.n for one in labelled), 256)
    while smallest >= 4 * 256:
        smallest //= 4
    return [
        _example(one, prepare.padded_size(one.instance.n, smallest, 4), clusters)
        for one in labelled
    ]


def _example(labelled: Labelled, size: int, clusters: int) -> Example:
    instance, labels, k = labelled.instance, labelled.labels, labelled.step_centers.shape[1]
    problem = prepare.to_problem(instance, k, labelled.depot)
    final, _ = geometry.best_centers(instance, labels, k)
    if labelled.depot is not None:  # As in the loop, the depot is one more member of each cluster.
        final += (labelled.depot - final) / (np.bincount(labels, minlength=k)[:, None] + 1)
    centers = prepare.Frame.of(instance).scale(np.vstack([labelled.step_centers, final[None]]))
    assignments = np.vstack([labelled.step_labels, labels]).astype(np.int32)
    return Example(
        prepare.pad_problem(problem, size, clusters),
        np.stack([prepare.pad_rows(one, clusters) for one in centers]),
        np.stack([prepare.pad_rows(one, size, UNASSIGNED) for one in assignments]),
    )


def _with_assignments(example: Example, picks: np.ndarray) -> Example:
    return example._replace(centers=example.centers[picks], labels=example.labels[picks])


class Batches:
    """Draws batches of examples that have one shape.

    Args:
        examples: all are drawn equally often, but for rounding.
        points: the padded points in a batch, which holds one example at least.
        assignments: how many of its assignments each example brings.
        seed: fixes the draws.
    """

    def __init__(
        self, examples: Sequence[Example], points: int, assignments: int, seed: int
    ) -> None:
        by_shape: dict[object, list[Example]] = {}
        for example in examples:
            leaves, structure = jax.tree.flatten(example.problem)
            by_shape.setdefault((structure, *map(np.shape, leaves)), []).append(example)
        self._groups = list(by_shape.values())
        self._sizes = [max(1, points // group[0].problem.shape[0]) for group in self._groups]
        batches = np.array([len(group) for group in self._groups]) / self._sizes
        self.steps_per_epoch = float(batches.sum())
        self._odds = batches / batches.sum()
        self._assignments, self._seed = assignments, seed

    def draw(self, step: int, shards: int = 1) -> Example:
        """Returns the batch of a step, padded with unlabelled examples to divide into `shards`."""
        rng = np.random.default_rng([self._seed, step])
        choice = rng.choice(len(self._groups), p=self._odds)
        group = self._groups[choice]
        drawn = [group[index] for index in rng.integers(len(group), size=self._sizes[choice])]
        batch = [
            _with_assignments(example, rng.integers(len(example.labels), size=self._assignments))
            for example in drawn
        ]
        blank = batch[0]._replace(labels=np.full_like(batch[0].labels, UNASSIGNED))
        batch += [blank] * (-len(batch) % shards)
        return jax.tree.map(lambda *leaves: np.stack(leaves), *batch)
