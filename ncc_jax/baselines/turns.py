"""The assignment of the three naive baselines: centers take turns, one point a turn."""

import numpy as np

from ncc_jax.model import geometry
from ncc_jax.model.instance import TOLERANCE, Instance


def take_turns(
    instance: Instance, centers: np.ndarray, shuffle: np.random.Generator | None = None
) -> np.ndarray:
    """Lets each of (k, d) centers in turn take the nearest free point that fits.

    With `shuffle`, it takes any free point that fits. Returns (n,) labels, -1 where none fits.
    """
    queues = {}
    for cluster, center in enumerate(centers):
        spans = geometry.distances(instance, instance.points, center)
        order = spans.argsort(kind="stable")[: np.isfinite(spans).sum()].astype(np.int32)
        if shuffle is not None:
            shuffle.shuffle(order[1:])  # The center starts in its own cluster.
        queues[cluster] = iter(order.data)
    labels, weights = [-1] * instance.n, instance.weights.tolist()
    room = (instance.limits(len(centers))[1] * (1 + TOLERANCE / 2)).tolist()
    while queues:
        for cluster, queue in list(queues.items()):
            # Room only shrinks, so a point that is passed over is never wanted again.
            for point in queue:
                if labels[point] < 0 and weights[point] <= room[cluster]:
                    labels[point] = cluster
                    room[cluster] -= weights[point]
                    break
            else:
                del queues[cluster]
    return np.array(labels)
