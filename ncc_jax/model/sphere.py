"""Latitudes and longitudes as points in space."""

import numpy as np

EARTH_RADIUS = 6371.0088  # The mean radius in kilometres.


def to_space(degrees: np.ndarray) -> np.ndarray:
    """Returns (..., 3) kilometres from the Earth's middle for (..., 2) latitudes and longitudes."""
    latitude, longitude = np.moveaxis(np.radians(degrees), -1, 0)
    ring = np.cos(latitude)
    axes = [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS * np.stack(axes, axis=-1)


def to_degrees(positions: np.ndarray) -> np.ndarray:
    """Returns the (m, 2) places on the surface above (m, 3) positions."""
    x, y, z = positions.T
    return np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))


def arc(chord: np.ndarray) -> np.ndarray:
    """Returns the length of the great circle over a straight line."""
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))
