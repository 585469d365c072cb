"""Judges a scorer by the solutions that it leads to on held-out instances."""

from collections.abc import Sequence

import numpy as np

from ncc_jax.clustering.starts.construction import run
from ncc_jax.core.loop import Settings
from ncc_jax.core.nearest import Scorer
from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.model import geometry
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.routing_solution import route_lengths
from ncc_jax.routing.problem import RoutingProblem
from ncc_jax.routing.search import tours
from ncc_jax.training.batches import Example
from ncc_jax.training.config import Config
from ncc_jax.training.labelled_set import Labelled

_PER_UNPLACED = 0.01  # The share that a point without room adds to its solution's cost.
_TOUR_EFFORT = 0.25


def mean_cost(
    scorer: Scorer, labelled: Sequence[Labelled], examples: Sequence[Example], config: Config
) -> float:
    """Returns the geometric mean `cost_ratio` of Algorithm 2, from the same seeds each time."""
    ratios, settings = [], Settings(config.validation_alpha, starts=1)
    starts = config.validation_starts
    for index, (answer, example) in enumerate(zip(labelled, examples, strict=True)):
        # Each start counts, and not only the best: the mean is the steadier measure.
        for seed in np.arange(index * starts, (index + 1) * starts, dtype=np.uint32):
            labels = run(example.problem, seed, scorer, settings, None).labels
            ratios.append(cost_ratio(answer, np.asarray(labels)[: answer.instance.n]))
    return float(np.prod(np.power(ratios, 1 / len(ratios))))


def cost_ratio(answer: Labelled, labels: np.ndarray) -> float:
    """Returns the cost of (n,) `labels` over that of the labeller's own solution.

    An unplaced point joins the cluster of the nearest placed one, and adds a penalty.
    """
    instance, unplaced = answer.instance, labels == UNASSIGNED
    if unplaced.any():
        points, labels = instance.points, labels.copy()
        nearest = geometry.nearest_centers(instance, points[unplaced], points[~unplaced])
        labels[unplaced] = labels[~unplaced][nearest]
    reference = _cost(answer, answer.labels)
    ratio = _cost(answer, labels) / reference if reference else 1.0
    return ratio * (1 + _PER_UNPLACED * unplaced.sum())


def _cost(answer: Labelled, labels: np.ndarray) -> float:
    """Returns the objective, or with a depot the length of the routes."""
    instance = answer.instance
    if answer.depot is not None:
        stops = RoutingInstance(answer.depot, instance.points, capacity=instance.n)
        routes = [np.flatnonzero(labels == cluster) for cluster in np.unique(labels)]
        return float(
            route_lengths(
                stops, tours.shorten(RoutingProblem(stops), routes, effort=_TOUR_EFFORT)
            ).sum()
        )
    used, labels = np.unique(np.r_[np.arange(instance.n_fixed), labels], return_inverse=True)
    labels = labels[instance.n_fixed :]
    centers, _ = geometry.best_centers(instance, labels, len(used))
    return float(geometry.costs(instance, np.arange(instance.n), centers[labels]).sum())
