"""What the borders between clusters cost, and the regions that they split."""

import math
from typing import NamedTuple

import numpy as np

from ncc_jax.model import geometry, graph, polygons, validate
from ncc_jax.model.instance import OUTLIER, Instance

# At a smoothing of one half, typical borders cost so many times what typical distances do. At par,
# a corridor to a heavy point still pays.
BORDER_WEIGHT = 2


class Layout(NamedTuple):
    """The terms that `smoothing` and `regions` add to the cost, in the units of its distances."""

    distance_share: float  # by which the distances are multiplied
    borders: np.ndarray  # (e, 2) the pairs of neighbours; none without smoothing
    lengths: np.ndarray  # (e,)
    border_price: float  # for a length of 1
    regions: np.ndarray  # (n,) from 0, or -1
    split_price: float

    @classmethod
    def of(cls, instance: Instance) -> "Layout":
        """Sets the prices by what a typical plan of the instance would cost."""
        n, k, share = instance.n, _typical_count(instance), instance.smoothing or 0.0
        typical = _spread(instance) / (k if instance.objective == "inertia" else math.sqrt(k))
        if instance.objective == "driving":  # About the tours, without the ways to the depot
            middles, stops = instance.city.middles, instance.city.stops
            apart = np.linalg.norm(middles - stops @ middles / stops.sum(), axis=1)
            typical = float(stops @ apart / math.sqrt(stops.sum())) or 1.0
        borders, lengths = (
            _borders(instance.on_globe or instance)
            if share
            else (np.empty((0, 2), int), np.empty(0))
        )
        regions = np.full(n, -1) if instance.regions is None else instance.regions
        typical_border = float(lengths.sum()) * math.sqrt(k / n) or 1
        return cls(
            distance_share=1 - share,
            borders=borders,
            lengths=lengths,
            border_price=share * BORDER_WEIGHT * typical / typical_border,
            regions=validate.numbered(regions)[0],
            split_price=instance.split_penalty * typical / k,
        )

    def cut(self, labels: np.ndarray) -> np.ndarray:
        """Returns (e,) whether each pair is parted. What is left out counts as one more cluster."""
        return labels[self.borders[:, 0]] != labels[self.borders[:, 1]]

    def border(self, labels: np.ndarray) -> float:
        """Returns the length of the borders between the clusters."""
        return float(self.lengths[self.cut(labels)].sum())

    def splits(self, labels: np.ndarray) -> np.ndarray:
        """Returns for each region how many clusters it has beyond its first."""
        rows, width = (self.regions >= 0) & (labels != OUTLIER), max(int(labels.max()), 0) + 1
        held = np.unique(self.regions[rows] * width + labels[rows]) // width
        return (np.bincount(held, minlength=self.regions.max() + 1) - 1).clip(0)


def _typical_count(instance: Instance) -> float:
    """Returns `k`; or what the limits on the first measure suggest; or the root of n."""
    if instance.k is not None:
        return instance.k
    count = 1 if instance.sites is None else len(instance.sites)
    least, most = (limit.reshape(count, -1)[:, 0].mean() for limit in instance.limits(count))
    load = most if np.isfinite(most) else least
    guess = instance.measures[:, 0].sum() / load if load else math.sqrt(instance.n)
    return float(np.clip(guess, 1, instance.n if instance.sites is None else count))


def _spread(instance: Instance) -> float:
    """Returns what the distances would cost in a single cluster."""
    rows = np.arange(instance.n)
    if (table := instance.distances) is None:
        middle = geometry.centroids(instance, 0 * rows, 1)
        apart = geometry.distances(instance, instance.points, middle)
        return float(geometry.terms(instance, rows, apart).sum()) or 1.0
    longest = geometry.longest(table)
    sums = sum(
        geometry.terms(instance, block[:, None], np.minimum(table[block], longest)).sum(axis=0)
        for block in np.array_split(rows, 1 + table.size // 2**22)
    )
    return float(np.min(sums)) or 1.0


def _borders(instance: Instance) -> tuple[np.ndarray, np.ndarray]:
    """Returns the instance's graph, or the one that `contiguous` would make; and its lengths."""
    shapes, edges, on_globe = instance.shapes, instance.adjacency, instance.shapes_on_globe
    if shapes is not None and (edges is None or instance.stated["contiguous"]):
        if edges is None:
            edges = graph.tidy(np.vstack(polygons.neighbours(shapes, on_globe)))
        return edges, polygons.shared_lengths(shapes, edges, on_globe)
    if edges is None and instance.distances is not None:
        edges = graph.of_distances(instance.distances)
    elif edges is None:
        positions = geometry.cartesian(instance, instance.points)
        edges = graph.of_points(positions, instance.geometry == "globe")
    return edges, np.ones(len(edges))
