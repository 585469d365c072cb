"""Cuts a large extract down to the area of the points."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.roads.libraries import library
from ncc_jax.runtime.clock import progress_bar

MARGIN = 0.15, 0.25  # at least so many degrees of latitude (17 km); and this share of the span
_STEPS = 20  # in a degree. Tomorrow's points should fit into today's box.
_PROBES = 8  # nodes of a way, and its last, by which it is found in the box
_RELATIONS = [
    ("type", "restriction"),
    ("natural", "water"),
    ("natural", "wood"),
    ("landuse", "forest"),
]


class Box(NamedTuple):
    """An area, in steps of a degree."""

    west: int
    south: int
    east: int
    north: int

    @classmethod
    def round(cls, spots: np.ndarray, growth: float = 1) -> "Box":
        """Returns one for (p, 2) longitudes and latitudes, with room for a way round."""
        low, high = spots.min(axis=0), spots.max(axis=0)
        widths = np.array([max(math.cos(math.radians(np.abs(spots[:, 1]).max())), 0.05), 1])
        margin = growth * max(MARGIN[0], MARGIN[1] * ((high - low) * widths).max()) / widths
        corners = np.floor((low - margin) * _STEPS), np.ceil((high + margin) * _STEPS)
        return cls(*np.concatenate(corners).astype(int).tolist())

    def holds(self, other: "Box") -> bool:
        """Says whether another lies inside."""
        return bool((np.subtract(other, self) * (1, 1, -1, -1) >= 0).all())


def covered(path: str, spots: np.ndarray) -> np.ndarray:
    """Returns those of the spots that lie in the area which the file's header names, or one.

    A stray spot is refused later, and must not make the box large first.
    """
    with library("osmium").io.Reader(path, library("osmium").osm.NOTHING) as reader:
        box = reader.header().box()
    if not box.valid():
        return spots
    low, high = ((one.lon, one.lat) for one in (box.bottom_left, box.top_right))
    inside = (np.abs(spots.clip(low, high) - spots) < MARGIN[0]).all(axis=1)
    return spots[inside] if inside.any() else spots[:1].clip(low, high)


def cut(path: str, box: Box, target: Path) -> None:
    """Writes the ways that touch the box, but for buildings, with their nodes and restrictions."""
    osmium = library("osmium")
    west, south, east, north = (side * 10**7 // _STEPS for side in box)
    kept, only, osm = osmium.IdTracker(), osmium.filter, osmium.osm

    def is_inside(node: Any) -> bool:
        return west <= (at := node.location).x <= east and south <= at.y <= north

    # The nodes' places wait on disk, since a country has a hundred million.
    index = target.with_name("locations")
    source = osmium.FileProcessor(path).with_locations(f"sparse_file_array,{index}")
    source.with_filter(only.KeyFilter("place").enable_for(osm.NODE))
    source.with_filter(only.InvertFilter(only.KeyFilter("building")).enable_for(osm.WAY))
    source.with_filter(only.TagFilter(*_RELATIONS).enable_for(osm.RELATION))
    with progress_bar("Cutting the extract", None) as bar:
        for item in source:
            bar.update()
            if item.is_way():
                refs = item.nodes
                probes = (*range(0, len(refs), 1 + len(refs) // _PROBES), len(refs) - 1)
                if len(refs) and any(is_inside(refs[probe]) for probe in probes):
                    kept.add_way(item.id)
            elif item.is_node():
                if is_inside(item):
                    kept.add_node(item.id)
            elif kept.contains_any_references(item):
                kept.add_relation(item.id)
        del source
        index.unlink()
        kept.complete_backward_references(path, relation_depth=1)
        with osmium.SimpleWriter(target) as writer:
            osmium.apply(path, kept.id_filter(), writer)
