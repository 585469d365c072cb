"""States an instance again with some arguments changed.

An instance keeps what was worked out from its arguments. So it also remembers which of them were
left out, and which were one number for all points, and those are worked out anew.
"""

import contextlib
import difflib
from collections.abc import Collection
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import fields, frames, polygons
from ncc_jax.model.limits import LoadLimits

_CENTERS = "fixed_centers", "sites", "required_sites"


def remember(given: dict[str, Any]) -> dict[str, Any]:
    """Returns those of some valid arguments that are left out, or are a single value."""
    single = {name: v for name, v in given.items() if np.isscalar(v) or v is None}
    return single | {n: v.item() for n, v in given.items() if getattr(v, "shape", None) == ()}


def replace_clusters(instance: Any, changes: dict[str, Any]) -> Any:
    """Is `Instance.replace`."""
    table_name = "matrix" if instance.sites is None else "costs"
    others = {
        "plane": ["points"],
        "globe": ["points", "latitude", "longitude"],
        "matrix": ["distances", table_name],
    }[instance.geometry]
    given = _restated(instance, ("weights", *fields.names(fields.CLUSTERS)), changes, others)
    stays = changes.keys().isdisjoint(others)
    shapes = instance.shapes if stays or instance.geometry == "matrix" else None
    if "adjacency" not in changes and instance.stated["contiguous"] and not given["contiguous"]:
        given["adjacency"] = None
    if given["contiguous"] and given["adjacency"] is None and shapes is not None:
        given["adjacency"] = np.vstack(polygons.neighbours(shapes, instance.shapes_on_globe))
    if instance.geometry == "plane":
        other = type(instance)(given.pop("points", instance.stored_points), **given)
    elif instance.geometry == "globe":
        other = instance.from_latlon(*_latitudes_and_longitudes(instance.points, given), **given)
    else:
        table = given.pop("distances", given.pop(table_name, instance.distances))
        given["sites"] = changes.get("sites")
        make = instance.from_distances if instance.sites is None else instance.from_site_costs
        other = make(table, **given)
    if other.n == instance.n:
        labels = (instance._labels or {}) | (other._labels or {})
        other._set(shapes=shapes, has_degrees=instance.has_degrees, _labels=labels)
        # A reader finds homes by coordinates, which a table of costs has lost.
        if stays and "homes" in vars(instance) and changes.keys().isdisjoint(_CENTERS):
            other._set(homes=instance.homes)
    return other


def replace_routes(instance: Any, changes: dict[str, Any]) -> Any:
    """Is `RoutingInstance.replace`."""
    names, others = {
        "plane": (["depot"], ["points"]),
        "globe": (["depot"], ["points", "latitude", "longitude"]),
        "matrix": (["positions", "latlon"], ["distances", "matrix", "depots"]),
    }[instance.geometry]
    names += ["weights", *fields.names(fields.ROUTES)]
    given = _restated(instance, names, changes, others)
    if changes.get("fleet") is not None:  # It takes the place of these.
        given |= {name: changes.get(name) for name in ("capacity", "vehicles")}
    if instance.geometry == "plane":
        other = type(instance)(points=given.pop("points", instance.points), **given)
    elif instance.geometry == "globe":
        latitude, longitude = _latitudes_and_longitudes(instance.points, given)
        other = instance.from_latlon(latitude=latitude, longitude=longitude, **given)
    else:
        matrix = given.pop("distances", given.pop("matrix", instance.distances))
        other = instance.from_distances(matrix, **{"depots": instance.n_depots} | given)
    if (other.n, other.n_depots) == (instance.n, instance.n_depots):
        labels = (instance._labels or {}) | (other._labels or {})
        nodes = {"depot_node": instance.depot_node, "depot_nodes": instance.depot_nodes}
        vars(other).update(nodes, _labels=labels)
    return other


def guess_clusters(instance: Any) -> dict[str, Any]:
    """Is `remember` for an `Instance` from a release that kept no record.

    A limit counts as left out if that gives the same limits.
    """
    own = LoadLimits(*(getattr(instance, name) for name in LoadLimits._fields))
    stated: dict[str, Any] = {"contiguous": False}
    if instance.tolerance is not None:
        stated |= {"capacity": None, "min_load": None}
    for name in ("capacity", "k"):
        trial = {key: None for key in (*stated, name) if key in own._fields}
        with contextlib.suppress(InputError):
            found = instance._complete(own._replace(**trial), instance.max_distance is not None)
            if all(np.array_equal(getattr(found, n), getattr(own, n)) for n in own._fields):
                stated[name] = None
    return stated


def _restated(
    instance: Any, names: Collection[str], changes: dict[str, Any], others: Collection[str]
) -> dict[str, Any]:
    """Returns the arguments of these `names` as they were given, but for the `changes`.

    Args:
        others: further names that may be changed, which the result holds only if they are.
    """
    known = [*names, *others]
    for name in (name for name in changes if name not in known):
        close = difflib.get_close_matches(name, known, n=1)
        hint = f" Did you mean {arg(close[0])}?" if close else ""
        raise InputError(f"This instance has no {name} to replace.{hint}")
    if frames.labels(changes.get("points")) is None:
        changes = frames.bare(frames.align_all("the points", instance._labels, changes))
    stated = instance.stated
    return {n: stated[n] if n in stated else getattr(instance, n) for n in names} | changes


def _latitudes_and_longitudes(points: np.ndarray, arguments: dict[str, Any]) -> tuple[Any, Any]:
    """Takes those out of restated `arguments`, which may hold either, or both as `points`."""
    if "points" in arguments:
        points = np.asarray(arguments.pop("points"))
        if points.ndim != 2 or points.shape[1] != 2:
            raise InputError(
                f"On the globe, points must be rows of a latitude and a longitude, but has shape "
                f"{points.shape}."
            )
    return arguments.pop("latitude", points[:, 0]), arguments.pop("longitude", points[:, 1])
