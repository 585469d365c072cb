"""The figures by which one plan's territories are compared with another's."""

import functools
from typing import NamedTuple

import numpy as np

from ncc_jax.model import geometry, graph, outlines, polygons, validate
from ncc_jax.model.instance import OUTLIER, Instance


class Sums(NamedTuple):
    """What the points of each of m sets add up to."""

    points: np.ndarray  # (m,)
    loads: np.ndarray  # (m, r)

    @classmethod
    def of(cls, instance: Instance, sets: np.ndarray, m: int) -> "Sums":
        """Takes (n,) each point's set, or -1."""
        loads = [np.bincount(sets + 1, one, m + 1)[1:] for one in instance.measures.T]
        return cls(np.bincount(sets + 1, minlength=m + 1)[1:], np.column_stack(loads))


class Transfers(NamedTuple):
    """Who gives what to whom, the largest of the first measure first."""

    givers: np.ndarray  # (t,) or -1 for new points
    takers: np.ndarray  # (t,) or -1 for points that are left out
    sums: Sums

    @classmethod
    def of(cls, instance: Instance, before: np.ndarray, after: np.ndarray) -> "Transfers":
        """Compares two plans' (n,) labels."""
        rows, sets = before != after, np.full(instance.n, -1)
        pairs = np.column_stack([before, after])[rows]
        pairs, found = np.unique(pairs, axis=0, return_inverse=True)
        sets[rows] = found.ravel()
        points, loads = Sums.of(instance, sets, len(pairs))
        order = np.argsort(-loads[:, 0], kind="stable")
        return cls(pairs[order, 0], pairs[order, 1], Sums(points[order], loads[order]))


class Tally:
    """One plan's figures for each of m territories. Each is found once, when it is asked for.

    Attributes:
        given: (n,) the plan's labels.
        ids: (m,) ascending labels, which include the plan's own.
        labels: (n,) each point's place among those, or -1.
    """

    def __init__(self, instance: Instance, given: np.ndarray, ids: np.ndarray) -> None:
        self.instance, self.given, self.ids = instance, given, ids
        self.labels = np.where(given == OUTLIER, OUTLIER, np.searchsorted(ids, given))

    @functools.cached_property
    def sums(self) -> Sums:
        """Each territory's points and loads."""
        return Sums.of(self.instance, self.labels, len(self.ids))

    def pieces(self, edges: np.ndarray) -> np.ndarray:
        """Returns (m,) into how many pieces each territory falls in a graph."""
        found = graph.pieces(edges, self.instance.n, self.labels)
        firsts = np.unique(found, return_index=True)[1]
        return np.bincount(self.labels[firsts] + 1, minlength=len(self.ids) + 1)[1:]

    @functools.cached_property
    def compactness(self) -> np.ndarray:
        """(m,) Polsby-Popper scores; NaN without polygons. Merging those takes long."""
        shapes, on_globe = self.instance.shapes, self.instance.shapes_on_globe
        if shapes is None:
            return np.full(len(self.ids), np.nan)
        members = geometry.members(self.labels, len(self.ids))
        return np.array([outlines.compactness(shapes[rows], on_globe) for rows in members])

    @functools.cached_property
    def regions(self) -> tuple[np.ndarray, np.ndarray]:
        """The instance's, as `validate.numbered` gives them."""
        assert self.instance.regions is not None
        return validate.numbered(self.instance.regions)

    @functools.cached_property
    def parts(self) -> np.ndarray:
        """(n,) each point's region and territory in one number, `region * m + place`; or -1."""
        regions = self.regions[0]
        is_part = (regions >= 0) & (self.labels != OUTLIER)
        return np.where(is_part, regions * len(self.ids) + self.labels, -1)

    @functools.cached_property
    def held(self) -> tuple[np.ndarray, np.ndarray]:
        """The region and the territory of each pair that has points, by region."""
        return np.divmod(np.setdiff1d(self.parts, -1), len(self.ids))

    @functools.cached_property
    def sharers(self) -> np.ndarray:
        """For each region, how many territories have a part of it."""
        return np.bincount(self.held[0], minlength=len(self.regions[1]))


def neighbour_graph(instance: Instance) -> np.ndarray | None:
    """Returns the graph in which pieces are counted. That of polygons takes long to find."""
    if instance.adjacency is not None:
        return instance.adjacency
    if instance.smoothing:
        return instance.layout.borders
    return None if instance.shapes is None else polygons.borders(instance.shapes)
