"""The most weight within reach, and the fewest or cheapest sites that cover a share of it."""

import contextlib
import math

import numpy as np

from ncc_jax.clustering.covering import choice, limited, programs, ties
from ncc_jax.clustering.covering.best import Best
from ncc_jax.clustering.covering.cover import Cover
from ncc_jax.clustering.feasibility import proofs
from ncc_jax.clustering.feasibility.cluster_count import with_first_count
from ncc_jax.clustering.lower_bound.relaxation import Location, Relaxation, common_unit
from ncc_jax.clustering.options import Options
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.errors import InfeasibleError, NoSolutionError, arg
from ncc_jax.model import geometry, goals, reach
from ncc_jax.model.instance import OUTLIER, changed
from ncc_jax.runtime.clock import Clock


def search(best: Best, options: Options, clock: Clock) -> None:
    """Solves without the limits on loads and borders first, which is enough if it keeps them."""
    candidates, instance, radius = best.candidates, best.instance, geometry.reach(best.instance)
    if instance.sites is not None:
        _refuse_unreached(best, radius)
    if programs.is_tiny(candidates):
        homes, best.bound = programs.assign(candidates, radius, clock)
        best.offer_homes(homes)
        best.offer_homes(None if homes is None else ties.filled(candidates, homes, radius))
        if best.is_proved:
            return
    with clock.sparing(0.8 if candidates.have_limits else 0.15):
        chosen = _chosen(best, radius, options, clock)
    with clock.sparing(0.9 if candidates.have_limits else 0.5):
        homes = ties.shortened(candidates, candidates.nearest(chosen, radius), radius, clock)
    if best.offer_homes(homes):
        return
    start = candidates.labels(homes)
    with clock.sparing(0.15):
        if instance.min_covered is None:
            _most_within_limits(best, instance.k, start, options, clock)
        else:
            _fewest_within_limits(best, len(chosen), start, options, clock)
            if instance.opening_costs is not None and np.ptp(instance.opening_costs):
                _cheapest_within_limits(best, start, options, clock)
    if best.report is not None and not best.is_proved:
        best.bound = max(best.bound, _bound_within_limits(best, radius, clock))


def _refuse_unreached(best: Best, radius: float) -> None:
    candidates, instance = best.candidates, best.instance
    is_asked = instance.min_covered is not None
    if not is_asked and candidates.required:
        return
    is_lost = candidates.nearest(np.arange(len(candidates)), radius) == OUTLIER
    lost, remedy = instance.demand[is_lost].sum(), f"raise {arg('max_distance')}"
    if is_asked and lost > goals.most_left_out(instance):
        most = math.floor(1e4 * (1 - lost / instance.demand.sum())) / 1e4
        names = proofs.named(np.flatnonzero(is_lost & (instance.demand > 0)))
        raise InfeasibleError(
            f"All the sites together cover {most:.2%} of the weight, since none reaches {names}. "
            f"Lower {arg('min_covered')} to that, add sites, or {remedy}."
        )
    if is_lost.all():
        raise InfeasibleError(f"No site reaches any point. Add sites, or {remedy}.")


def _chosen(best: Best, radius: float, options: Options, clock: Clock) -> np.ndarray:
    """Returns the candidates that are best without limits, and raises the bound."""
    candidates, instance, rng = best.candidates, best.instance, np.random.default_rng(options.seed)
    chosen, demand, prices = np.arange(candidates.required), instance.demand, candidates.prices
    if instance.k is not None:
        cover = Cover(candidates, chosen, radius, demand, np.zeros(len(candidates)), rng)
        columns, bound = choice.most_covered(cover, instance.k - len(chosen), options, clock)
        best.bound = max(best.bound, 0 if cover.is_sample else cover.lost + bound)
        return np.union1d(chosen, cover.ids[columns])
    allowed = goals.most_left_out(instance)
    for turn in range(Tuning.cover_samples):  # What a sample has overlooked comes next.
        cover = Cover(candidates, chosen, radius, demand, prices, rng, allowed)
        columns, bound = choice.cheapest(cover, max(allowed - cover.lost, 0), options, clock)
        if turn == 0:
            bound = 0 if cover.is_sample else bound
            best.bound = max(best.bound, prices[chosen].sum() + bound)
        chosen = np.union1d(chosen, cover.ids[columns])
        if not cover.is_sample or demand[candidates.nearest(chosen, radius) < 0].sum() <= allowed:
            break
    return chosen


def _most_within_limits(
    best: Best, k: int | None, start: np.ndarray, options: Options, clock: Clock
) -> bool:
    """Says whether it finds a plan with `k` sites that keeps all limits."""
    stated = limited.as_sum(best.candidates, k, best.instance.max_distance)
    fits = False
    for factor, spared in zip(Tuning.leaving_factors, (0.35, 0), strict=True):
        with clock.sparing(spared):
            found = limited.attempt(limited.with_leaving(stated, factor), options, clock, start)
        if found is None:
            break
        fits, start = best.offer(found) or fits, found
    return fits


def _fewest_within_limits(
    best: Best, fewest: int, start: np.ndarray, options: Options, clock: Clock
) -> None:
    candidates, instance = best.candidates, best.instance
    weights, demand = instance.measures, instance.demand
    for own, most in zip(weights.T, candidates.most.T, strict=True):
        order = np.argsort(own / demand.clip(1e-100))[::-1]  # These are the first to stay out.
        before = np.append(0, demand[order].cumsum())[:-1]
        needed = own[order][before >= goals.most_left_out(instance)].sum() * (1 - 1e-6)
        if (room := np.sort(most)[::-1].cumsum())[-1] < needed:
            best.bound = np.inf
            return
        fewest = max(fewest, int(np.searchsorted(room, needed)) + 1)

    def attempt(k: int) -> bool | None:
        with clock.sparing(0.7):
            return _most_within_limits(best, k, start, options, clock) or None

    most = min(len(candidates), instance.n + candidates.required)
    with contextlib.suppress(NoSolutionError), clock.sparing(0.5 * bool(np.ptp(candidates.prices))):
        with_first_count(instance, range(min(fewest, most), most + 1), attempt, clock)


def _cheapest_within_limits(best: Best, start: np.ndarray, options: Options, clock: Clock) -> None:
    """Lets any number of sites open, and bisects the price at which weight may stay out."""
    instance, prices = best.instance, best.candidates.instance.opening_costs
    assert prices is not None
    stated = limited.as_sum(best.candidates, None, instance.max_distance)
    worth = best.cost if best.report is not None else prices.sum()
    # At a factor of 1, all the weight is worth what the best plan's sites cost.
    total = limited.leaving_costs(stated, Tuning.leaving_factors[0]).sum()
    stated = changed(stated, opening_costs=prices * total / (worth or 1))
    low, high = 1.0, np.inf if instance.min_covered == 1 else 64.0
    for turn in range(Tuning.price_bisections if np.isfinite(high) else 1):
        factor = min(np.sqrt(low * high), 1e4)
        priced = limited.with_leaving(stated, Tuning.leaving_factors[0] * factor)
        with clock.sparing(1 - 1 / (Tuning.price_bisections - turn) if np.isfinite(high) else 0):
            fits = best.offer(limited.attempt(priced, options, clock, start))
        low, high = (low, factor) if fits else (factor, high)


def _bound_within_limits(best: Best, radius: float, clock: Clock) -> float:
    candidates, instance, demand = best.candidates, best.instance, best.instance.demand
    if instance.n * len(candidates) > 10 * Tuning.most_cover_pairs:
        return 0.0
    table = reach.within(instance, np.arange(instance.n), candidates.centers, radius, False)
    if instance.min_covered is None:
        rest = {"ceilings": demand, "unit": common_unit(demand)}
        prices = demand / 2
    else:
        allowed, opening = goals.most_left_out(instance), candidates.prices
        rest = {
            "ceilings": np.where(demand > 0, np.inf, 0),
            "opening": opening,
            "shares": demand / allowed if allowed else None,
            "unit": common_unit(opening),
        }
        prices = demand * best.cost / demand.sum()
    location = Location.of(candidates, instance.k, False, costs=table, **rest)
    return Relaxation(location, prices).raise_(best.cost, Tuning.cover_bound_work, clock)
