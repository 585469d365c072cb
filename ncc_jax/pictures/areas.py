"""The units' polygons, cut into stretches that each face one neighbour.

A border between any two groups is then the stretches whose two sides differ, so the map can draw it
after an edit without merging polygons.
"""

from typing import NamedTuple

import numpy as np

from ncc_jax.model import polygons

_MOST_VERTICES = 200_000
_PROBE = 0.02  # of a unit's width. So far outside its edge, its neighbour is looked for.


class Areas(NamedTuple):
    """All rings, one after another. Each ends at its first vertex, and holes run the other way."""

    vertices: np.ndarray  # (v, 2)
    sizes: np.ndarray  # (rings,) their vertices
    owners: np.ndarray  # (rings,) ascending units
    stretches: np.ndarray  # (s, 4) a first and a last vertex, the unit, and its neighbour or -1

    @classmethod
    def of(cls, shapes: np.ndarray) -> "Areas":
        """Takes (n,) polygons. Beyond what a page draws quickly, they are straightened."""
        shapely = polygons.library()
        shapes = drawn = polygons.valid(shapes)
        widths = np.sqrt(np.nan_to_num(shapely.area(shapes)))
        for share in (0.003, 0.01, 0.03, 0.1):
            if shapely.get_num_coordinates(drawn).sum() > _MOST_VERTICES:
                drawn = shapely.simplify(shapes, share * widths)
        parts, units = shapely.get_parts(drawn, return_index=True)
        parts, within = shapely.get_parts(parts, return_index=True)
        rings, pieces = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        vertices, ring_of = shapely.get_coordinates(rings, return_index=True)
        owners = units[within][pieces]
        firsts = np.flatnonzero(ring_of[:-1] == ring_of[1:])  # of the edges
        own, along = owners[ring_of[firsts]], vertices[firsts + 1] - vertices[firsts]
        outward = along[:, ::-1] * (1, -1) / np.hypot(*along.T).clip(1e-300)[:, None]
        tree, beyond = shapely.STRtree(shapes), np.full(len(firsts), -1)
        for reach in (_PROBE / 10, _PROBE, 8 * _PROBE):  # The last is for streets between units.
            rows = np.flatnonzero(beyond < 0)
            spots = vertices[firsts[rows]] + along[rows] / 2
            spots += reach * widths[own[rows], None] * outward[rows]
            probes, found = tree.query(shapely.points(spots), "within")
            is_other = found != own[rows[probes]]
            beyond[rows[probes[is_other]]] = found[is_other]
        is_new = np.diff(ring_of[firsts], prepend=-1) | np.diff(beyond, prepend=-2)
        begins = np.flatnonzero(is_new)
        lasts = firsts[np.append(begins, len(firsts))[1:] - 1] + 1
        stretches = np.column_stack([firsts[begins], lasts, own[begins], beyond[begins]])
        return cls(vertices, shapely.get_num_coordinates(rings), owners, stretches)

    @property
    def rings(self) -> list[np.ndarray]:
        """Each ring's (m, 2) vertices."""
        return np.split(self.vertices, self.sizes.cumsum()[:-1])

    def borders(self, labels: np.ndarray) -> list[np.ndarray]:
        """Returns the lines between units whose (n,) labels differ, and round them all."""
        _, _, own, other = self.stretches.T
        drawn = self.stretches[(other < 0) | (labels[own] != labels[other])]
        return [self.vertices[first : last + 1] for first, last, *_ in drawn.tolist()]
