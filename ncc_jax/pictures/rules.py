"""What the map needs to measure an edited plan as `evaluate` does. Its half is page/rules.js."""

import base64
from typing import Any

import numpy as np

from ncc_jax.model import bonds, geometry, goals, validate
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import TOLERANCE
from ncc_jax.pictures.scene import Scene

_MOST_NUMBERS = 150_000  # for the distances, which is 1.6 MB


def of(view: Scene) -> dict[str, Any] | None:
    """Returns the limits of clusters, with groups by their place in the scene."""
    if not isinstance(report := view.report, ClusterReport):
        return None
    instance, place = (
        report.instance,
        dict(zip(view.ids.tolist(), range(len(view.ids)), strict=True)),
    )

    def groups(ids: Any) -> list[int]:
        return [place[id_] for id_ in ([] if ids is None else ids.tolist())]

    def pairs(rows: np.ndarray, ids: np.ndarray) -> list[tuple[int, int]]:
        return list(zip(rows.tolist(), groups(ids), strict=True))

    locked = np.full(instance.n, bonds.FREE) if instance.locked is None else instance.locked
    homes = (
        pairs(instance.homes, bonds.home_clusters(instance))
        if bonds.has_locked_homes(instance)
        else []
    )
    together, edges = instance.together, instance.adjacency
    has_demand = instance.objective == "coverage" and instance.cost_weights is not None
    return {
        "slip": TOLERANCE,
        "called": [report.called(id_) for id_ in place],
        "k": instance.k,
        "mayOpenFewer": instance.may_open_fewer,
        "hasSites": report.chooses_sites,
        "kept": groups(
            instance.required_sites if report.chooses_sites else np.arange(instance.n_numbered)
        ),
        "standing": groups(instance.standing),
        "hasTolerance": instance.tolerance is not None,
        "maxMoved": instance.max_moved,
        "locked": pairs(np.flatnonzero(locked >= 0), locked[locked >= 0]),
        "homes": homes if instance.keep_homes else [],
        "heads": homes if instance.has_member_centers else [],
        "together": None if together is None else validate.numbered(together)[0].tolist(),
        "edges": None if edges is None else edges.ravel().tolist(),
        "edgeRule": "contiguous" if instance.stated["contiguous"] else "adjacency",
        "mayStayOut": instance.outlier_cost is not None or instance.objective == "coverage",
        "isCoverage": instance.objective == "coverage",
        "demand": instance.demand.tolist() if has_demand else None,
        "minCovered": instance.min_covered,
        "mostLeftOut": None if instance.min_covered is None else goals.most_left_out(instance),
        "radius": instance.max_distance,
        "hasGaps": instance.has_gaps,
        **_distances(view, report),
    }


def _distances(view: Scene, report: ClusterReport) -> dict[str, Any]:
    """Returns a table or coordinates, if they are few enough and no center is a free member."""
    instance, is_placed = report.instance, view.is_placed
    if report.driven or (not is_placed.all() and instance.objective in goals.AT_PLACES):
        return {}
    given = instance.fixed_centers if instance.sites is None else instance.sites
    centers = np.zeros((len(view.ids), instance.d))
    if given is not None:
        centers[is_placed] = given[view.ids[is_placed]]
    if instance.distances is not None:
        counts = (
            count
            for count in (len(view.ids), len(report.ids))
            if count * instance.n <= _MOST_NUMBERS
        )
        columns = geometry.columns(instance, centers[: next(counts, 0)])
        return {"table": _packed(instance.distances[:, columns].T)} if len(columns) else {}
    if instance.n * instance.d > _MOST_NUMBERS / 2 and instance.max_distance is None:
        return {}
    if instance.n * instance.d > 2 * _MOST_NUMBERS:
        return {}
    pull = instance.cost_weights
    return {
        "places": _packed(instance.points),
        "centers": _packed(centers),
        "earth": geometry.EARTH_RADIUS if instance.geometry == "globe" else None,
        "pull": None if pull is None or is_placed.all() else _packed(pull),
    }


def _packed(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
