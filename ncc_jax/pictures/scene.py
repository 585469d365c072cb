"""A plan laid out flat and coloured, for the plot and the map to draw."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, Note, arg
from ncc_jax.model import geometry, key_figures, polygons
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.evaluate import report_on
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.report import Report
from ncc_jax.model.route_report import RouteReport
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.pictures.areas import Areas
from ncc_jax.pictures.colours import INKS, colours, near_pairs
from ncc_jax.pictures.positions import of_clusters, of_routes
from ncc_jax.roads.background import Background

_RINGED = 200  # With more sites than this, their reaches would hide the map.
_OUTLINE_VERTICES = 100_000


@dataclasses.dataclass(frozen=True)
class Scene:
    """What there is to draw. Positions are (x, y), or (longitude, latitude) on the globe.

    Of its g groups, the first k are the plan's clusters or routes. The others are empty: closed
    sites, and groups that only the previous plan or the instance has.

    Attributes:
        points: (n, 2).
        ids, names, colors: (g,) each group's number in the plan, its name and its colour.
        labels, previous: (n,) each point's group, now and before; or -1.
        centers: (k, 2), where a group is marked.
        outlines: for each of those its convex hull, or its route from the depot and back.
        globe: whether positions are degrees.
        axes: what the two directions mean.
        closed: (g - k, 2) where the groups are sites; otherwise empty.
        depot: (m, 2), for routes and for "driving".
        ends: (k, 2) the vertices of each route's outline that are its first and its last stop.
        areas, regions: for polygons, those; and (n,) each one's region, if it has one.
        is_old: (g,) whether a site stands already, where the question is which to add.
        was_covered: (n,) whether one of those reaches a point, for "coverage".
        reaches: rings round the other sites.
        borders: the user's own lines, behind the plan.
        background: what an extract shows there.
    """

    report: Report
    points: np.ndarray
    ids: np.ndarray
    names: list[str]
    colors: list[str]
    labels: np.ndarray
    previous: np.ndarray | None
    centers: np.ndarray
    outlines: list[np.ndarray]
    globe: bool
    axes: tuple[str, str]
    borders: list[np.ndarray]
    background: Background | None
    closed: np.ndarray = dataclasses.field(default_factory=lambda: np.empty((0, 2)))
    depot: np.ndarray | None = None
    ends: np.ndarray | None = None
    areas: Areas | None = None
    regions: np.ndarray | None = None
    is_old: np.ndarray | None = None
    was_covered: np.ndarray | None = None
    reaches: Sequence[np.ndarray] = ()

    @property
    def has_routes(self) -> bool:
        """Whether its groups are routes."""
        return self.ends is not None

    @property
    def is_to_scale(self) -> bool:
        """Whether lengths in the picture are true."""
        return self.axes in (("x", "y"), ("longitude", "latitude"))

    @property
    def on_roads(self) -> bool:
        """Whether it was measured on OpenStreetMap's data, which must then be credited."""
        return self.report.instance.roads is not None

    @property
    def is_placed(self) -> np.ndarray:
        """(g,) whether a group's center is a site or a fixed center."""
        return self.report.chooses_sites | (self.ids < getattr(self.report.instance, "n_fixed", 0))

    @property
    def out_color(self) -> str:
        """That of the points that are left out."""
        return INKS["uncovered" if self.report.instance.objective == "coverage" else "out"]

    @property
    def broken(self) -> np.ndarray:
        """(k,) whether a group breaks a limit."""
        groups = [one.group for one in self.report.violations if one.group is not None]
        return np.isin(np.arange(len(self.centers)), groups)

    @property
    def faulty(self) -> np.ndarray:
        """(n,) whether a point does."""
        rows = [one.where or 0 for one in self.report.violations if one.is_at_point]
        return np.isin(np.arange(len(self.points)), rows)

    def point_colors(self, shown: str = "after") -> np.ndarray:
        """Returns (n,) each point's colour in the view "after", "before" or "moved"."""
        labels = self.previous if shown == "before" and self.previous is not None else self.labels
        found = np.array([*self.colors, self.out_color])[labels]
        if self.is_old is not None:
            was = self.is_old[labels] if self.was_covered is None else self.was_covered
            found = np.where(labels < 0, found, np.where(was, INKS["quiet"], INKS["gained"]))
        if shown == "moved" and self.previous is not None:
            found[(self.previous < 0) | (self.previous == labels)] = INKS["stays"]
        return found


def scene(
    instance: Instance | RoutingInstance,
    plan: Any,
    positions: Any = None,
    latlon: bool = False,
    site_positions: Any = None,
    outline: Any = None,
) -> Scene:
    """Lays out what `evaluate` takes.

    Args:
        positions, latlon, site_positions: these place the points of a matrix.
        outline: Shapely's lines or polygons, in the picture's coordinates.
    """
    is_ready = isinstance(plan, Report) and plan.instance is instance
    report = plan if is_ready else report_on(instance, plan, name="solution")
    if not len(report.ids):
        raise InputError(f"The plan has no {report.group}, so there is nothing to draw.")
    ids, previous = _group_ids(report), None
    if instance.previous is not None:
        places = np.append(np.argsort(ids), OUTLIER)
        previous = places[
            np.where(instance.previous < 0, -1, np.sort(ids).searchsorted(instance.previous))
        ]
    if isinstance(report, RouteReport):
        parts = of_routes(report, positions, latlon)
    else:
        assert isinstance(report, ClusterReport)
        parts = of_clusters(report, positions, latlon, site_positions) | _siting(report, ids)
    view = Scene(
        report=report,
        ids=ids,
        names=key_figures.group_names(report, ids),
        colors=[],
        labels=report.labels,
        previous=previous,
        borders=[] if outline is None else _borders(outline, parts["points"], parts["globe"]),
        background=_background(instance),
        **parts,
    )
    return dataclasses.replace(view, colors=_colors(view), reaches=_reaches(view))


def _group_ids(report: Report) -> np.ndarray:
    instance = report.instance
    known = np.arange(
        len(instance.sites) if report.chooses_sites else getattr(instance, "n_numbered", 0)
    )
    if instance.previous is not None:
        known = np.union1d(known, instance.previous[instance.previous >= 0])
    return np.append(report.ids, np.setdiff1d(known, report.ids))


def _colors(view: Scene) -> list[str]:
    if view.is_old is not None:
        return np.where(view.is_old, INKS["old"], INKS["new"]).tolist()
    plans = [one for one in (view.labels, view.previous) if one is not None]
    if view.areas is None:
        pairs = [near_pairs(view.points, labels) for labels in plans]
        pairs.append(near_pairs(view.centers, np.arange(len(view.centers))))
    else:
        pairs = [np.append(labels, OUTLIER)[view.areas.stretches[:, 2:]] for labels in plans]
    return colours(len(view.ids), np.vstack(pairs))


def _siting(report: ClusterReport, ids: np.ndarray) -> dict[str, Any]:
    if (old := key_figures.existing(report)) is None:
        return {}
    instance, found = report.instance, {"is_old": np.isin(ids, old)}
    if instance.objective == "coverage":
        nearest = geometry.nearest_distances(instance, report.centers[np.isin(report.ids, old)], 1)
        found["was_covered"] = nearest[:, 0] <= geometry.reach(instance)
    return found


def _reaches(view: Scene) -> list[np.ndarray]:
    """Returns a ring round each new site, where its reach is a straight distance."""
    instance = view.report.instance
    if instance.objective != "coverage" or instance.distances is not None or not view.is_to_scale:
        return []
    centers = (
        view.centers if view.is_old is None else view.centers[~view.is_old[: len(view.centers)]]
    )
    if len(centers) > _RINGED:
        return []
    turn = np.exp(1j * np.linspace(0, 2 * np.pi, 49)).view(float).reshape(-1, 2)
    if not view.globe:
        return [center + instance.max_distance * turn for center in centers]
    ring = np.degrees(instance.max_distance / geometry.EARTH_RADIUS) * turn
    return [center + ring / (max(np.cos(np.radians(center[1])), 0.05), 1) for center in centers]


def _borders(outline: Any, points: np.ndarray, globe: bool) -> list[np.ndarray]:
    """Returns the lines that lie round the points."""
    shapely, low, high = polygons.library(), points.min(axis=0), points.max(axis=0)
    side = (high - low).max() or 1
    shapes = shapely.get_parts(shapely.get_parts(outline))
    lines = np.where(shapely.get_dimensions(shapes) == 2, shapely.boundary(shapes), shapes)
    turns = [np.array([east, 0]) for east in ((-360, 0, 360) if globe else (0,))]
    moved = (shapely.transform(lines, turn.__add__) for turn in turns)
    lines = np.concatenate(
        [shapely.clip_by_rect(one, *(low - side), *(high + side)) for one in moved]
    )
    for detail in (20_000, 5000, 1000):
        if shapely.get_num_coordinates(lines).sum() > _OUTLINE_VERTICES:
            lines = shapely.simplify(lines, side / detail, preserve_topology=False)
    found = (shapely.get_coordinates(line) for line in shapely.get_parts(lines))
    if not (drawn := [line for line in found if len(line) > 1]):
        warnings.warn(Note(f"No line of {arg('outline')} lies near the points."), stacklevel=4)
    return drawn


def _background(instance: Instance | RoutingInstance) -> Background | None:
    if instance.on_globe is None:
        return None
    places = instance.on_globe.places if isinstance(instance, Instance) else instance.positions
    try:
        return instance.roads.background(places)
    except (InputError, ImportError) as error:
        note = f"There is no background. {getattr(error, 'marked', error)}"
        warnings.warn(Note(note), stacklevel=3)
        return None
