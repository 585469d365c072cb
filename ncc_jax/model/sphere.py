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


def to_plane(degrees: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """Returns (n, 2) kilometres east and north, true from the place above a (3,) `middle`."""
    up = to_space(to_degrees(middle[None])[0]) / EARTH_RADIUS
    longitude = np.arctan2(up[1], up[0])
    east, positions = np.array([-np.sin(longitude), np.cos(longitude), 0]), to_space(degrees)
    flat = positions @ np.column_stack([east, np.cross(up, east)])
    aside = np.hypot(*flat.T).clip(1e-300)
    return flat * (EARTH_RADIUS * np.arctan2(aside, positions @ up) / aside)[:, None]
