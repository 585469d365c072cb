"""The choice of sites on a `Cover`: by HiGHS where that is quick, and else by local search."""

from typing import NamedTuple

import numpy as np

from ncc_jax.clustering.covering import programs
from ncc_jax.clustering.covering.cover import Cover
from ncc_jax.clustering.lower_bound.relaxation import Location, Relaxation, common_unit, rounded_up
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.search.interchange import Chooser
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model.greedy import best_first
from ncc_jax.runtime.clock import Clock


class Chosen(NamedTuple):
    """Some columns, and what no others go below."""

    columns: np.ndarray
    bound: float


def most_covered(
    cover: Cover, count: int, is_start: bool, options: Options, clock: Clock
) -> Chosen:
    """Returns up to `count` columns that miss little weight.

    Args:
        is_start: whether limits may yet undo the choice, so that a large one is not worth long.
    """
    if count == 0 or count >= len(cover.ids):
        return Chosen(columns := np.arange(min(count, len(cover.ids))), cover.missed(columns))
    chooser, unit = _by_weight(cover, options, clock), common_unit(cover.weights)
    best = chooser.greedy(count)
    if not cover.missed(best) or not options.refine:
        return Chosen(best, 0.0)
    with clock.sparing(0.5):
        found, bound = programs.choose(cover, count, None, clock)
    best = best if found is None else min(found, best, key=cover.missed)
    bound, stale = rounded_up(bound * (1 - 1e-10), unit), 0
    for turn in clock.turns(Tuning.cover_annealings):
        if _is_closed(bound, missed := cover.missed(best)) or (stale and not clock.limited):
            break
        clock.report("Choosing sites", clock.progress(turn / Tuning.cover_annealings))
        with clock.sparing(0 if turn else 0.4):
            best = _annealed(cover, chooser, best, 1 + turn)
        if is_start and cover.table.nnz > Tuning.large_cover_pairs:
            break
        stale = bool(turn) and cover.missed(best) > missed - Tuning.cover_gain * cover.weights.sum()
        if turn == 0 and cover.missed(best) < Tuning.nearly_covered * cover.weights.sum():
            with clock.sparing(0.7):
                best = min(best, all_covered(cover, best, count, options, clock), key=cover.missed)
        if turn == 0 and not cover.is_sample:
            free = np.zeros(len(cover.ids))
            location = Location(cover.table, cover.weights, free, count, unit=unit)
            prices = cover.weights * np.where(cover.are_covered(best), 0.5, 1)
            with clock.sparing(0.3):
                bound = max(bound, _bound(location, prices, cover.missed(best), clock))
    return Chosen(best, bound)


def cheapest(cover: Cover, allowed: float, options: Options, clock: Clock) -> Chosen:
    """Returns columns that cost little, and miss no more than the `allowed` weight."""

    def cost(columns: np.ndarray) -> float:
        return float(cover.costs[columns].sum())

    best, unit = _completed(cover, np.arange(0), allowed), common_unit(cover.costs)
    if not cost(best) or not options.refine:
        return Chosen(best, 0.0)
    with clock.sparing(0.5):
        found, bound = programs.choose(cover, None, allowed, clock)
    best = best if found is None else min(_completed(cover, found, allowed), best, key=cost)
    bound = rounded_up(bound * (1 - 1e-10), unit)
    if not _is_closed(bound, cost(best)) and not cover.is_sample:
        with clock.sparing(0.7):
            bound = max(bound, least_cost(cover, allowed, cost(best), clock))
    chooser = (_by_need if cover.is_whole else _by_weight)(cover, options, clock)
    for turn in clock.turns(Tuning.cover_annealings):
        if _is_closed(bound, before := cost(best)):
            break
        clock.report("Choosing sites", clock.progress(turn / Tuning.cover_annealings))
        if np.ptp(cover.costs):
            found = _priced(cover, best, allowed, options, clock)
        elif cover.is_whole:
            enough = 0, round(bound / cover.costs[0])
            found = chooser.anneal(best, "fewer", 0, enough=enough)[0]
        else:
            found = _thinned(cover, chooser, best, allowed, round(bound / cover.costs[0]), clock)
        best = min(best, _completed(cover, found, allowed), key=cost)
        if cost(best) == before and turn and not clock.limited:
            break
    return Chosen(best, bound)


def all_covered(
    cover: Cover, start: np.ndarray, count: int, options: Options, clock: Clock, effort: float = 1
) -> np.ndarray:
    """Returns up to `count` columns that miss few rows. A missed row counts more with each step."""
    chooser = _by_need(cover, options, clock)
    start = chooser.greedy(count, start)
    if not cover.missed(start) or count == 0:
        return start
    return chooser.anneal(start, "same", 0, effort, (0, np.inf), rounds=1)[0]


def least_cost(cover: Cover, allowed: float, target: float, clock: Clock) -> float:
    """Returns a bound on what the columns cost that miss no more than the `allowed` weight."""
    n, unit = len(cover.weights), common_unit(cover.costs)
    shares = None if cover.is_whole else cover.weights / allowed
    location = Location(
        cover.table, np.full(n, np.inf), cover.costs, None, shares=shares, unit=unit
    )
    sizes = np.ones(n) if cover.is_whole else cover.weights
    rates = cover.costs / (sizes @ cover.table)
    prices = sizes * np.minimum.reduceat(rates[cover.table.indices], cover.table.indptr[:-1])
    return _bound(location, prices, target, clock)


def _bound(location: Location, prices: np.ndarray, target: float, clock: Clock) -> float:
    return Relaxation(location, prices).raise_(target, Tuning.cover_bound_work, clock)


def _is_closed(bound: float, cost: float) -> bool:
    return bound >= cost * (1 - Tuning.closed_gap)


def _by_weight(cover: Cover, options: Options, clock: Clock) -> Chooser:
    weights, free = cover.weights / cover.weights.mean(), np.zeros(len(cover.ids))
    return Chooser(cover.table, weights, free, 0, options, clock)


def _by_need(cover: Cover, options: Options, clock: Clock) -> Chooser:
    needed, each = np.full(len(cover.weights), np.inf), np.ones(len(cover.ids))
    return Chooser(cover.table, needed, each, 0, options, clock)


def _annealed(
    cover: Cover, chooser: Chooser, start: np.ndarray, effort: float = 1, allowed: float = 0
) -> np.ndarray:
    unit = cover.weights.mean()
    typical = (cover.weights.sum() - cover.missed(start)) / unit / len(start)
    heat = Tuning.cover_temperature * typical
    return chooser.anneal(start, "same", heat, effort, (0, allowed / unit))[0]


def _thinned(
    cover: Cover, chooser: Chooser, best: np.ndarray, allowed: float, fewest: int, clock: Clock
) -> np.ndarray:
    """Closes ever more sites at once for as long as the rest can make up for them, then fewer."""
    stride = 1
    while stride and len(best) > max(fewest, 1) and not clock.expired:
        start, count = best, max(len(best) - stride, fewest, 1)
        while len(start) > count:
            start = np.delete(start, _losses(cover, start).argmin())
        with clock.sparing(0.6):
            found = _annealed(cover, chooser, start, allowed=allowed)
        if cover.missed(found) <= allowed:
            best, stride = _completed(cover, found, allowed), 2 * stride
        else:
            fewest, stride = count + 1, (len(best) - count) // 2
    return best


def _priced(
    cover: Cover, best: np.ndarray, allowed: float, options: Options, clock: Clock
) -> np.ndarray:
    """Anneals over any number of sites, and bisects the price at which weight may stay out."""
    costs, found = cover.costs / cover.costs[best].mean(), [best]
    price, factor = len(best) / cover.weights.sum() * 2, 3.0
    for _ in range(1 if cover.is_whole else Tuning.price_bisections):
        leaving = cover.weights * (np.inf if cover.is_whole else price)
        chooser = Chooser(cover.table, leaving, costs.clip(max=len(best) + 1), 0, options, clock)
        with clock.sparing(0 if cover.is_whole else 0.7):
            ends = chooser.anneal(best, "any", Tuning.priced_temperature)
        found += [_completed(cover, end, allowed) for end in ends]
        price, factor = (
            price * factor ** (1 if cover.missed(ends[0]) > allowed else -1),
            factor**0.6,
        )
    return min(found, key=lambda columns: cover.costs[columns].sum())


def _losses(cover: Cover, columns: np.ndarray) -> np.ndarray:
    """Returns the weight that each of some columns alone covers."""
    own = cover.by_site[columns]
    return own @ (cover.weights * (np.bincount(own.indices, minlength=own.shape[1]) == 1))


def _completed(cover: Cover, columns: np.ndarray, allowed: float) -> np.ndarray:
    """Opens the sites that cover most for their cost until little is missed, and closes spares."""
    lists, weights, costs = cover.by_site, cover.weights, cover.costs.clip(1e-100)
    counts = np.bincount(lists[columns].indices, minlength=len(weights))
    allowed, chosen = 0 if cover.is_whole else allowed, columns.tolist()

    def rows(column: int) -> np.ndarray:
        return lists.indices[lists.indptr[column] : lists.indptr[column + 1]]

    def gain(column: int) -> float:
        own = rows(column)
        return float(min(weights[own] @ (counts[own] == 0), lacking) / costs[column])

    closed = best_first(np.setdiff1d(np.arange(len(costs)), columns).tolist(), gain)
    while (lacking := weights @ (counts == 0) - allowed) > 0:
        chosen.append(column := next(closed)[0])
        counts[rows(column)] += 1
    columns = np.array(chosen, int)
    for column in columns[np.argsort(_losses(cover, columns) / costs[columns])].tolist():
        own = rows(column)
        if (after := lacking + weights[own] @ (counts[own] == 1)) <= 0:
            counts[own], lacking = counts[own] - 1, after
            chosen.remove(column)
    return np.sort(np.array(chosen, int))
