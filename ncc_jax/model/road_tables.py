"""Puts an instance on the globe onto roads. It gets their table, and keeps its coordinates."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, Note, arg, point
from ncc_jax.model import driving, sphere, validate
from ncc_jax.model.instance import Instance, changed
from ncc_jax.model.routing_instance import MAX_FLEET_NODES, RoutingInstance

MOST_PAIRS = 25_000_000  # Beyond these, only some of the points can be centers.
_CANDIDATES = 8  # for each cluster, at least
_TRIED, _SAMPLE = 12, 100  # points for each of those; and for each cluster, to measure them from
_NAMED = 5  # points in one message

Namer = Callable[[int], str]


def on_roads(
    instance: Any,
    roads: Any,
    points: Namer = point,
    others: Namer | None = None,
    earlier: Any = None,
) -> Any:
    """Returns the same problem in minutes by road.

    Args:
        points, others: give the names of the points, and of the sites, fixed centers or depots.
        earlier: an instance whose table may still hold.
    """
    if not hasattr(roads, "measure"):
        raise InputError(
            f"{arg('roads')} must be an ncc_jax.Roads, but is a {type(roads).__name__}. Make one "
            "with Roads(path) or Roads(address)."
        )
    if instance.geometry != "globe":
        raise InputError(f"{arg('roads')} needs latitudes and longitudes: use from_latlon.")
    driving.refuse_table(instance.objective, "roads")
    earlier = earlier if earlier is not None and earlier.roads == roads else None
    make = _clusters if isinstance(instance, Instance) else _routes
    return make(instance, roads, points, others, earlier)


def replace(instance: Any, changes: dict[str, Any]) -> Any:
    """Is `replace` for an instance that is on roads, or is to be."""
    roads = changes.pop("roads", instance.roads)
    straight = (instance.on_globe or instance).replace(**changes)
    return straight if roads is None else on_roads(straight, roads, earlier=instance)


def has_site_form(instance: Instance) -> bool:
    """Says whether its free clusters are alike, so that a choice among sites can stand for them."""
    if instance.k == instance.n_fixed:
        return True
    is_counted = instance.k or instance.min_covered or instance.max_distance is None
    return bool(is_counted) and instance.n_numbered <= instance.n_fixed


def _clusters(
    straight: Instance, roads: Any, points: Namer, others: Namer | None, earlier: Instance | None
) -> Instance:
    objective, n = straight.stated.get("objective") and straight.objective, straight.n
    if objective in ("inertia", "centered") and straight.sites is None:
        raise InputError(
            f"{arg('objective', objective)} has no meaning with {arg('roads')}, on which there are "
            f"no centroids. Use {arg('objective', 'median')}."
        )
    f, places = straight.n_fixed, straight.places
    if earlier is not None and not _has_places_of(earlier, straight):
        earlier = None

    def called(row: int) -> str:
        return points(row) if row < n else others(row - n) if others else f"{kind} {row - n}"

    def minutes(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings(action="ignore", category=Note):  # The whole table says it.
            return roads.measure(places, rows, columns, called)[0].clip(max=1e9)

    changes: dict[str, Any] = {"homes": straight.homes}
    if straight.sites is None:
        members = _candidates(straight, earlier, minutes)
        columns, kind = np.append(n + np.arange(f), members), "fixed center"
        changes["fixed_centers"] = np.arange(-f, 0.0)[:, None] if f else None
        if f or len(members) < n:
            changes["center_ids"] = np.append(np.arange(-f, 0), members)
    else:
        columns, kind = np.arange(n, len(places)), "site"
        changes["sites"] = columns[:, None] - float(n)
    if not objective and straight.objective == "inertia":
        changes["objective"] = "median"
    if earlier is not None and _has_table_for(earlier, straight, changes.get("center_ids")):
        table = earlier.distances
    else:
        (table,) = roads.measure(
            places, np.arange(n), columns, called, within=straight.max_distance
        )
        table.setflags(write=False)
        ways, has_members = np.isfinite(table), bool(columns.min() < n)
        if has_members and straight.max_distance is None:
            _note_cut_off(~ways[:, ways.sum(axis=0).argmax()], points, "to most other points")
        else:
            _note_cut_off(~ways.any(axis=1), points, f"to any {'center' if has_members else kind}")
    return changed(
        straight,
        points=np.arange(float(n))[:, None],
        geometry="matrix",
        distances=table,
        has_degrees=True,
        roads=roads,
        on_globe=straight,
        **changes,
    )


def _has_places_of(earlier: Instance, straight: Instance) -> bool:
    assert earlier.on_globe is not None
    is_alike = (earlier.n, earlier.n_fixed) == (straight.n, straight.n_fixed)
    return is_alike and np.array_equal(earlier.on_globe.places, straight.places)


def _has_table_for(earlier: Instance, straight: Instance, center_ids: Any) -> bool:
    was, now = (one.max_distance or np.inf for one in (earlier, straight))
    return now <= was and np.array_equal(earlier.center_ids, center_ids)  # type: ignore[arg-type]


def _candidates(
    instance: Instance, earlier: Instance | None, minutes: Callable[..., np.ndarray]
) -> np.ndarray:
    """Returns the rows of the points that may be centers. Those of an `earlier` one may do."""
    n, k = instance.n, instance.k
    if k == instance.n_fixed:
        return np.arange(0)
    if not has_site_form(instance):
        remedy = f" Give {arg('sites', ...)}: then only the ways to those are measured."
        validate.at_most(f"points with {arg('roads')}", n, validate.MAX_MATRIX_POINTS, remedy)
        return np.arange(n)
    if k is None:
        least, most = (limit[0] for limit in instance.limits(1))
        loads = np.where(np.isfinite(most) | (least == 0), most, least)
        k = int((instance.weights.sum(axis=0) / loads).max())
    if (count := max(MOST_PAIRS // n, _CANDIDATES * k)) >= n:
        return np.arange(n)
    if earlier is not None and earlier.center_ids is not None:
        rows = earlier.center_ids[earlier.center_ids >= 0]
        if len(rows) >= 0.9 * count:
            return rows
    return _well_placed(instance, count, max(k, 1), minutes)


def _well_placed(
    instance: Instance, count: int, k: int, minutes: Callable[..., np.ndarray]
) -> np.ndarray:
    """Returns up to `count` rows: most where the points are dense, and the rest in the gaps.

    A good center lies by a quick road, which coordinates do not show. So a few points of each dense
    cell are measured from a sample, and the one that is nearest to a cluster's worth of it stays.
    """
    from scipy.spatial import KDTree

    order = KDTree(positions := sphere.to_space(instance.points), 4).indices
    cells = np.array_split(order, count - count // 4)
    tried = np.array([one[np.arange(_TRIED) * len(one) // _TRIED] for one in cells])
    sample = order[
        :: max(2 * tried.size * len(order) // MOST_PAIRS, len(order) // (_SAMPLE * k), 1)
    ]
    nearest = np.sort(minutes(sample, tried.ravel()), axis=0)[: max(len(sample) // k, 1)]
    rows = list(
        tried[np.arange(len(cells)), nearest.sum(axis=0).reshape(tried.shape).argmin(axis=1)]
    )
    gaps, axes = KDTree(positions[rows]).query(positions)[0] ** 2, positions.T.copy()
    for _ in range(count // 4):
        rows.append(far := gaps.argmax())
        gaps = np.minimum(gaps, np.square(axes - axes[:, [far]]).sum(axis=0))
    return np.unique(rows)


def _routes(
    straight: RoutingInstance,
    roads: Any,
    points: Namer,
    others: Namer | None,
    earlier: RoutingInstance | None,
) -> RoutingInstance:
    for name in (name for name in ("speed", "durations") if getattr(straight, name) is not None):
        raise InputError(
            f"{arg('roads')} gives the driving times, so leave {arg(name)} out. To make them "
            f"longer or shorter, use {arg('speed_factor', ...)}."
        )
    m, n, places = straight.n_depots, straight.n, np.vstack([straight.depot, straight.points])
    validate.at_most(f"stops with {arg('roads')}", m + n, MAX_FLEET_NODES)

    def called(node: int) -> str:
        if node >= m:
            return points(node - m)
        return (others and others(node)) or ("the depot" if m == 1 else f"depot {node}")

    if earlier is not None and np.array_equal(earlier.positions, places):  # type: ignore[arg-type]
        minutes, kilometres = earlier.durations, earlier.distances
    else:
        nodes = np.arange(m + n)
        minutes, kilometres = roads.measure(places, nodes, nodes, called, with_lengths=True)
        minutes.setflags(write=False)
        kilometres.setflags(write=False)
        has_ways = np.isfinite(minutes[:m, m:] + minutes[m:, :m].T).any(axis=0)
        _note_cut_off(~has_ways, points, "from a depot and back")
    found = copy.copy(straight)  # That leaves out what was worked out from the coordinates.
    vars(found).update(
        depot=np.array([-1.0]) if m == 1 else np.arange(-m, 0.0)[:, None],
        stops=changed(straight.stops, points=np.arange(float(n))[:, None], geometry="plane"),
        distances=kilometres,
        durations=minutes,
        positions=places,
        latlon=True,
        roads=roads,
        on_globe=straight,
    )
    return found


def _note_cut_off(is_cut_off: np.ndarray, called: Namer, way: str) -> None:
    if len(rows := np.flatnonzero(is_cut_off).tolist()):
        more = f" and {len(rows) - _NAMED:,} more" * (len(rows) > _NAMED)
        names = ", ".join(map(called, rows[:_NAMED]))
        warnings.warn(Note(f"No road leads {way} for {names}{more}."), stacklevel=5)
