"""Where a plan's points, centers, routes and polygons are drawn."""

from typing import Any

import numpy as np

from ncc_jax.model import geometry, validate
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import Instance
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.routing_instance import RoutingInstance, node_positions
from ncc_jax.model.solution import Solution
from ncc_jax.pictures import layout
from ncc_jax.pictures.areas import Areas


def _flat(
    instance: Instance | RoutingInstance,
    places: np.ndarray,
    marks: np.ndarray,
    positions: Any,
    latlon: bool,
) -> tuple[dict[str, Any], np.ndarray]:
    """Returns a scene's points, axes and globe; and where some `marks` are in it."""
    globe = instance.geometry == "globe" or (latlon and positions is not None)
    weights = instance.weights.reshape(instance.n, -1)[:, 0]
    points, marks, axes = layout.flat(places, marks, globe, weights)
    if instance.distances is not None and positions is None:
        axes = ("laid out from the distances", "")
    return {"points": points, "axes": axes, "globe": globe}, marks


def of_routes(report: RouteReport, positions: Any, latlon: bool) -> dict[str, Any]:
    """Returns the fields of a `Scene` that say where things are."""
    instance = report.instance
    if positions is None:
        positions, latlon = instance.positions, instance.latlon
    if instance.distances is None:
        nodes = np.vstack([instance.depot, instance.points])
    elif positions is None:
        nodes = geometry.embed(instance.distances)
    else:
        nodes = node_positions(positions, instance.n_depots + instance.n, latlon)
    m = instance.n_depots
    parts, depots = _flat(instance, nodes[m:], nodes[:m], positions, latlon)
    places = np.vstack([depots, parts["points"]])
    paths = [report.nodes(row) for row in range(len(report.ids))]
    # An open route has a last leg of no length.
    outlines = [places[path if path[-1] < m else np.append(path, path[-1])] for path in paths]
    centers = [one[1 + ((one[1:-1] - one[0]) ** 2).sum(1).argmax()] for one in outlines]
    ends = [(1, len(one) - 2) for one in outlines]
    if (ways := report.ways) is not None:
        outlines = [_beside(way.line, places[0, 0], True) for way in ways]
        ends = [(way.first, way.last) for way in ways]
    return parts | {
        "centers": np.array(centers),
        "outlines": outlines,
        "ends": np.array(ends),
        "depot": depots,
    }


def _places(
    instance: Instance, solution: Solution, positions: Any, site_positions: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Returns where the points are, and where the centers and then any closed sites are."""
    closed = np.arange(0 if instance.sites is None else len(instance.sites))
    order = (
        closed
        if solution.sites is None
        else np.append(solution.sites, np.delete(closed, solution.sites))
    )
    if instance.distances is None:
        return instance.points, solution.centers if instance.sites is None else instance.sites[
            order
        ]
    matrix = instance.distances
    if instance.sites is None:
        places = (
            geometry.embed(matrix)
            if positions is None
            else layout.given("positions", positions, instance.n)
        )
        return places, places[solution.medoids]
    places = (
        layout.embed_by_sites(matrix)
        if positions is None
        else layout.given("positions", positions, instance.n)
    )
    if positions is not None and site_positions is not None:
        return places, layout.given("site_positions", site_positions, len(order))[order]
    nearest = np.argsort(matrix, axis=0)[
        : 1 + instance.n // len(order) // 4
    ]  # A site lies among these.
    return places, places[nearest].mean(axis=0)[order]


def of_clusters(
    report: ClusterReport, positions: Any, latlon: bool, site_positions: Any
) -> dict[str, Any]:
    """Is `of_routes` for clusters."""
    instance, k = report.instance.on_globe or report.instance, len(report.ids)
    places, marks = _places(instance, report.plan, positions, site_positions)
    marks = marks if instance.depot is None else np.vstack([marks, instance.depot])
    parts, marks = _flat(instance, places, marks, positions, latlon)
    if instance.depot is not None:
        marks, parts["depot"] = marks[:-1], marks[-1:]
    points, axes, groups = parts["points"], parts["axes"], geometry.members(report.labels, k)
    if instance.shapes is not None and axes[0] in ("x", "longitude") and axes[1] != "weight":
        areas = Areas.of(instance.shapes)
        middle = (points[:, 0].min() + points[:, 0].max()) / 2
        rings = [_beside(ring, middle, parts["globe"]) for ring in areas.rings]
        parts["areas"] = areas._replace(vertices=np.vstack(rings))
        if instance.regions is not None:
            parts["regions"] = validate.numbered(instance.regions)[0]
    hulls = [
        layout.hull(points[rows] if len(rows) else marks[[i]]) for i, rows in enumerate(groups)
    ]
    return parts | {"centers": marks[:k], "outlines": hulls, "closed": marks[k:]}


def _beside(ring: np.ndarray, middle: float, globe: bool) -> np.ndarray:
    """Turns a ring by whole turns of the globe to the `middle` longitude of the picture."""
    return ring + np.array([360 * round((middle - ring[0, 0]) / 360), 0]) if globe else ring
