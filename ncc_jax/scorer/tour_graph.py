"""A city as the learned cost sees it: each unit's sums, and the graph that the network reads."""

from typing import NamedTuple

import numpy as np

from ncc_jax.core.kernel import LANES
from ncc_jax.core.search.tour_prices import MOMENTS, NEAR, RINGS, Sums
from ncc_jax.model.city import City

HEARD = 8  # neighbours, over which messages pass
_SPOTS, _FEW_SPOTS = 96, 12  # in a polygon: for its moments, and for its pairs
_COVERED = (
    0.3,
    1.5,
    6,
)  # stops, under each kernel. The first is about a border, and the others give densities.
_ROWS_AT_ONCE = 128


class TourGraph(NamedTuple):
    """All that does not depend on what has been learned. Lengths are in `unit`."""

    units: Sums
    near: np.ndarray  # (n, NEAR) nearest first. Each lists the unit in turn, or is the unit itself.
    borders: np.ndarray  # (n, NEAR) about the length that two share
    taken: np.ndarray  # (n, 2, NEAR) as in `TourModel`
    given: np.ndarray
    nodes: np.ndarray  # (n, f) features
    edges: np.ndarray  # (n, NEAR, g)
    depot: np.ndarray  # as in `Pricing`
    rings: np.ndarray
    regime: np.ndarray  # (5,) one, and functions of the stops and the units in a typical territory
    size: np.ndarray  # () those units
    unit: np.ndarray  # ()


def of(city: City, k: int) -> TourGraph:
    """Describes a city that is to have `k` territories."""
    n, stops = len(city.stops), np.maximum(city.stops, 1e-3 * city.stops.mean())
    # An even spread of numbers, by the roots of Roberts's generalised golden ratio
    luck = (
        0.5
        + np.arange(1 if city.areas is None else _SPOTS)[:, None] * 1.22074408 ** -np.arange(1, 4)
    ) % 1
    spots = city.spots(np.arange(n)[:, None], np.broadcast_to(luck, (n, *luck.shape)))
    near, reach, room = _neighbours(middles := spots.mean(axis=1))
    areas = room if city.areas is None else np.maximum(city.areas, 1e-3 * np.median(room))
    unit = np.sqrt(n / k * np.exp(np.log(areas).mean()))
    spots, middles, reach, areas = spots / unit, middles / unit, reach / unit, areas / unit**2
    away, spacing = np.hypot(*np.moveaxis(spots, -1, 0)), np.sqrt(areas / stops)
    is_real = near != np.arange(n)[:, None]
    # A point's kernel goes by the stops round it, and none reaches far beyond the list.
    around = np.sqrt(
        (areas + (areas[near] * is_real)[:, :HEARD].sum(1))
        / (stops + (stops[near] * is_real)[:, :HEARD].sum(1))
    )
    widths = (
        np.sqrt(np.array(_COVERED) / np.pi)
        * (around if city.areas is None else np.minimum(spacing, 3 * around))[:, None]
    )
    widths = np.minimum(widths, np.multiply.outer(reach, (0.25, 0.4, 0.65)))
    kernel = _kernel(spots[:, :_FEW_SPOTS], np.column_stack([np.arange(n), near]), widths)
    own, taken = kernel[..., 0] * stops[:, None], kernel[..., 1:] * (stops[near] * is_real)[:, None]
    totals = own + taken.sum(axis=2)
    own = np.maximum(own, 1e-3 * totals)
    back = (near[near] == np.arange(n)[:, None, None]).argmax(
        axis=2
    )  # a unit's place in its neighbour's list
    given = np.moveaxis(taken[near, :, back], -1, 1) * is_real[:, None]
    shares = taken / totals[..., None]
    border = shares[:, 0] * (areas / widths[:, 0])[:, None]
    borders = (border + border[near, back]) * is_real
    centre, typical = (
        stops @ middles / stops.sum(),
        np.log([stops.sum() / k / 45, n / k / 8]).clip(-3, 3),
    )
    regime = np.array([1, *typical, typical.prod(), city.areas is None])
    rings, first, step = _rings(
        away, stops if city.areas is not None else -np.log1p(-stops.clip(max=0.998))
    )
    zeros = np.zeros((n, LANES))
    found = TourGraph(
        units=Sums(rings, _moments(spots - centre, away, stops, areas), zeros, zeros, own[:, 1:]),
        near=near,
        borders=borders,
        taken=taken[:, 1:],
        given=given[:, 1:],
        nodes=_nodes(
            spots, away, stops, areas, own / totals, totals * spacing[:, None] ** 2, regime
        ),
        edges=_edges(middles, away, areas, spacing, near, shares, back) * is_real[..., None],
        depot=-centre,
        rings=np.array([first, step]),
        regime=regime,
        size=np.array(n / k),
        unit=np.array(unit),
    )
    narrow = (np.asarray(one, np.float32) for one in found[2:])
    return TourGraph(
        Sums(*(one.astype(np.float32) for one in found.units)), near.astype(np.int32), *narrow
    )


def _neighbours(middles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the mutual nearest; how far a list reaches; and the room that each unit has."""
    from scipy.spatial import KDTree

    n, rows = len(middles), np.arange(len(middles))[:, None]
    count, extent = min(NEAR, n - 1), np.ptp(middles, axis=0).max() or np.abs(middles).max() or 1
    apart, near = KDTree(middles).query(middles, list(range(1, count + 2)))
    apart = np.maximum(apart, 1e-3 * extent / np.sqrt(n))  # Some may share one spot.
    heard = min(HEARD, count)
    room = np.pi * (apart[:, heard] if heard else np.full(n, extent)) ** 2 / (heard + 0.5)
    reach = apart[:, -1] * (NEAR + 1) / (count + 1) if count else np.full(n, extent)
    is_mutual = (near != rows) & np.isin(rows * n + near, (near * n + rows)[:, : count + 1])
    is_mutual &= is_mutual.cumsum(axis=1) <= NEAR
    is_mutual &= np.isin(rows * n + near, (near * n + rows)[is_mutual])
    order = np.argsort(~is_mutual, axis=1, kind="stable")[:, :NEAR]
    near = np.take_along_axis(np.where(is_mutual, near, rows), order, axis=1)
    return np.hstack([near, rows.repeat(NEAR - near.shape[1], axis=1)]), reach, room


def _kernel(spots: np.ndarray, others: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Returns (n, w, m) the density at a unit's spots of one stop in each of m other units."""
    found, places = np.empty((*widths.shape, others.shape[1])), spots[..., 0] + 1j * spots[..., 1]
    for rows in np.array_split(np.arange(len(spots)), 1 + len(spots) // _ROWS_AT_ONCE):
        offsets = (places[others[rows]][..., None] - places[rows, None, None]).astype(np.complex64)
        squared = (offsets.real**2 + offsets.imag**2).reshape(*others[rows].shape, -1)
        for index, width in enumerate(widths[rows].T.astype(np.float32)):
            bells = np.exp(-np.minimum(squared / width[:, None, None] ** 2, 30)).mean(axis=2)
            found[rows, index] = bells / (np.pi * width[:, None] ** 2)
    return found


def _rings(away: np.ndarray, hazards: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Returns (n, RINGS) each unit's hazard within each ring; the first's radius; and the step."""
    first, step = away.min(), np.ptp(away) / (RINGS - 1.001) or 1.0
    ring, share = np.divmod((away - first) / step, 1)
    cells = (np.arange(len(away))[:, None] * RINGS + ring.astype(int)).ravel()
    parts = (
        np.bincount(cells + i, own.ravel(), len(away) * RINGS)
        for i, own in enumerate((1 - share, share))
    )
    within = np.add(*parts).reshape(-1, RINGS).cumsum(axis=1) / away.shape[1]
    return within * hazards[:, None], first, step


def _moments(
    spots: np.ndarray, away: np.ndarray, stops: np.ndarray, areas: np.ndarray
) -> np.ndarray:
    (x, y), root = np.moveaxis(spots, -1, 0), np.sqrt(areas * stops)
    found = {"units": np.ones(len(stops)), "stops": stops, "area": areas, "root": root}
    for name, values in {
        "away": away,
        "x": x,
        "y": y,
        "xx": x * x,
        "yy": y * y,
        "xy": x * y,
    }.items():
        found[name] = stops * values.mean(axis=1)
    for name, values in {"root x": x, "root y": y, "root squared": x * x + y * y}.items():
        found[name] = root * values.mean(axis=1)
    return np.pad(
        np.column_stack([found[name] for name in MOMENTS]), ((0, 0), (0, LANES - len(MOMENTS)))
    )


def _nodes(
    spots: np.ndarray,
    away: np.ndarray,
    stops: np.ndarray,
    areas: np.ndarray,
    own_shares: np.ndarray,
    crowding: np.ndarray,
    regime: np.ndarray,
) -> np.ndarray:
    side, mean, least = np.sqrt(areas), away.mean(axis=1), away.min(axis=1)
    across = np.sqrt(np.maximum(spots.var(axis=1).sum(axis=1) - away.var(axis=1), 0))
    logs = np.log([stops + 0.02, side, np.sqrt(areas / stops), mean + 0.1, *crowding.T]).clip(-4, 4)
    shapes = (np.array([away.std(axis=1), across, mean - least]) / side).clip(max=2)
    rest = [1 / (1 + mean), side / (side + least), *own_shares.T, np.minimum(stops, 1)]
    return np.column_stack(
        [*logs / 2, *shapes * 2, *rest, np.tile(regime[1:] / 2, (len(stops), 1))]
    )


def _edges(
    middles: np.ndarray,
    away: np.ndarray,
    areas: np.ndarray,
    spacing: np.ndarray,
    near: np.ndarray,
    shares: np.ndarray,
    back: np.ndarray,
) -> np.ndarray:
    apart, side = np.linalg.norm(middles[near] - middles[:, None], axis=2) + 1e-6, np.sqrt(areas)
    mean, least, sides = away.mean(axis=1), away.min(axis=1), side[near] + side[:, None]
    outward = ((mean[near] - mean[:, None]) / apart).clip(-1, 1)
    found = [sides / (sides + apart), 1 / (1 + apart), outward, np.abs(outward)]
    found += [((least[near] - least[:, None]) / sides).clip(-2, 2) / 2]
    found += [np.log(one[near] / one[:, None]).clip(-3, 3) / 2 for one in (spacing, side)]
    found += [np.exp(-apart / (spacing[near] + spacing[:, None]))]
    roots = 2 * np.sqrt(np.moveaxis(shares, 1, 0))
    return np.stack([*found, *roots, *roots[:, near, back]], axis=-1)
