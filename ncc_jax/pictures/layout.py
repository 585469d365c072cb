"""Positions in two dimensions, for points that have more, fewer or none."""

from typing import Any

import numpy as np

from ncc_jax.errors import InputError
from ncc_jax.model import geometry, validate


def flat(
    points: np.ndarray, sites: np.ndarray, globe: bool, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[str, str]]:
    """Returns (n, d) points and (m, d) sites in two dimensions, and the names of those."""
    both, n = np.vstack([points, sites]), len(points)
    if globe:
        # The picture's edge goes in the widest gap, so that longitude 180 may run through it.
        east = np.sort((both[:, 1] + 180) % 360 - 180)
        gaps = np.diff(east, prepend=east[-1] - 360)
        edge = east[gaps.argmax()] - gaps.max() / 2
        flat = np.column_stack([edge + (both[:, 1] - edge) % 360, both[:, 0]])
        axes = ("longitude", "latitude")
    elif both.shape[1] == 1:
        flat = np.column_stack([both, np.append(weights, np.zeros(len(sites)))])
        axes = ("x", "weight")
    elif both.shape[1] == 2:
        flat, axes = both, ("x", "y")
    else:
        both = both - points.mean(axis=0)
        flat = both @ np.linalg.eigh(both[:n].T @ both[:n])[1][:, :-3:-1]
        axes = ("first principal axis", "second principal axis")
    return flat[:n], flat[n:], axes


def given(name: str, positions: Any, n: int) -> np.ndarray:
    places = validate.coordinates(name, positions)
    if len(places) != n:
        raise InputError(f"{name} has {len(places)} rows, but needs {n}.")
    return places


def embed_by_sites(costs: np.ndarray) -> np.ndarray:
    """Returns (n, 2) positions that are near each other where the points' costs are alike."""
    columns = costs[:, :: 1 + costs.shape[1] // geometry.LANDMARKS]
    profiles = np.minimum(columns, 1.5 * geometry.longest(columns))
    profiles = np.column_stack([profiles - profiles.mean(axis=0), np.zeros(len(costs))])
    return profiles @ np.linalg.eigh(profiles.T @ profiles)[1][:, :-3:-1]


def hull(points: np.ndarray) -> np.ndarray:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return points[ConvexHull(points - points[0]).vertices]
    except QhullError:  # The points lie on one line.
        return points[np.lexsort(points.T)[[0, -1]]]
