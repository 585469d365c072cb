"""Borders or coasts, which a picture shows behind a plan."""

import os
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.tables import formats, geojson, layers, shapes, systems
from ncc_jax.io.tables.text import Text


def read(source: Any, system: str | None) -> np.ndarray:
    """Returns the lines and polygons of a GIS file or a GeoDataFrame, in the picture's `system`."""
    if hasattr(type(source), "crs"):
        found, own = np.array(source.geometry.array), source.crs.to_wkt() if source.crs else system
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"{arg('outline')} must be a GIS file or a GeoDataFrame.")
    elif isinstance(content := formats.load(source), Text) and formats.is_json(content):
        found, own = geojson.read_geometry(str(source), content.content)
    elif isinstance(content, bytes) and layers.recognises(content):
        file, layer = formats.locate(source)
        found, own = layers.read_geometry(file, content, layer)
    else:
        raise InputError(f"{source} is no GIS file, which {arg('outline')} takes.")
    if not len(
        found := np.atleast_1d(found)[np.atleast_1d(shapes.library().get_dimensions(found)) > 0]
    ):
        raise InputError(f"{arg('outline')} has neither lines nor polygons.")
    # Where either system is unknown, the two are taken to be the same.
    if own == system or systems.PLANE in (own, system):
        return found
    if systems.convert(np.zeros((1, 2)), own, system) is None:
        raise InputError(
            f"The coordinate system of {arg('outline')} cannot be turned into the points'."
        )
    return shapes.converted(found, own, system)
