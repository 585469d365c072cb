"""Coverage where loads or borders bind: by seating for capacities alone, and else by trials."""

import contextlib

import numpy as np

from ncc_jax.clustering.covering import limited, seating, ties
from ncc_jax.clustering.covering.best import Best, Seating
from ncc_jax.clustering.covering.seating import Seater
from ncc_jax.clustering.feasibility.cluster_count import with_first_count
from ncc_jax.clustering.lower_bound.relaxation import Location, Relaxation, common_unit
from ncc_jax.clustering.options import Options
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.errors import NoSolutionError
from ncc_jax.model import geometry, goals, reach
from ncc_jax.model.instance import changed
from ncc_jax.runtime.clock import Clock


def search(best: Best, homes: np.ndarray, options: Options, clock: Clock) -> None:
    """Goes on from (n,) each point's candidate in a good plan without those limits."""
    candidates, instance, radius = best.candidates, best.instance, geometry.reach(best.instance)
    start, fewest = Seating(homes, candidates.are_open(homes)), 0
    if instance.min_covered is not None:
        if (fewest := _fewest_with_room(best)) > len(candidates):
            best.bound = np.inf
            return
        fewest = max(fewest, int(start.is_open.sum()))
    if suits := seating.suits(candidates, radius):
        seater = Seater(candidates, radius, options, clock)
        if instance.k is not None:
            _most_seated(best, seater, start, clock)
        else:
            _cheapest_seated(best, seater, start, fewest, clock)
    if suits and best.report is not None:
        return
    with clock.sparing(0.15):
        labels = candidates.labels(homes)
        if instance.k is not None:
            _most_by_trials(best, instance.k, labels, options, clock)
        else:
            _fewest_by_trials(best, fewest, labels, options, clock)
            if np.ptp(candidates.prices):
                _cheapest_by_trials(best, labels, options, clock)
    _prove(best, clock)


def _most_seated(best: Best, seater: Seater, found: Seating, clock: Clock) -> None:
    candidates, k, radius = best.candidates, best.instance.k or 0, geometry.reach(best.instance)
    best.offer_homes(ties.filled(candidates, seater.anneal(found, k, 0, 0).homes, radius))
    with clock.sparing(0.12):
        for turn in clock.turns(Tuning.seating_annealings):
            if (before := best.cost) < np.inf and best.is_proved:
                break
            with clock.sparing(0 if turn else 0.3):
                found = seater.anneal(found, k, best.bound, 1 if seater.is_large else 1 + turn)
            best.offer_homes(ties.filled(candidates, found.homes, radius))
            if not turn:
                with clock.sparing(0.7):
                    _prove(best, clock)
            elif best.cost > before - Tuning.cover_gain * seater.demand.sum() and not clock.limited:
                break
    if best.report is not None:
        best.offer_homes(ties.filled(candidates, seater.shortened(best.seating, k).homes, radius))


def _cheapest_seated(best: Best, seater: Seater, found: Seating, fewest: int, clock: Clock) -> None:
    """Raises the budget until the share is covered, and then bisects it."""
    prices, allowed = best.candidates.prices, goals.most_left_out(best.instance)
    typical, unit = prices[found.is_open].mean() or prices.mean(), common_unit(prices)
    budget = max(prices[found.is_open].sum(), fewest * typical)
    failed, stride = (
        best.bound - max(unit, 1e-9 * budget),
        max(Tuning.budget_stride * budget, typical),
    )
    with clock.sparing(0.7):
        while best.report is None:
            found = seater.anneal(found, budget, allowed, Tuning.quick_seating_effort, insists=True)
            if not best.offer_homes(found.homes) and (budget >= prices.sum() or clock.stopped):
                return
            budget, stride = budget + stride, 2 * stride
        _prove(best, clock)
    with clock.sparing(0.12):
        for _ in clock.turns(Tuning.most_budgets):
            if best.is_proved:
                break
            step = max(unit, Tuning.budget_precision * best.cost)
            failed = max(failed, best.bound - step)
            budget = min(failed + Tuning.budget_step * (best.cost - failed), best.cost - step)
            if unit:  # What no plan can spend must not make this look like the last budget.
                budget = unit * np.floor(budget / unit + 1e-9)
            is_last = budget >= best.cost - 2 * step + 1e-9 * step
            with clock.sparing(0.5):
                found = seater.anneal(
                    best.seating, budget, allowed, Tuning.last_effort if is_last else 1
                )
            if not best.offer_homes(found.homes):
                if is_last and not clock.limited:
                    break
                failed = budget
    best.offer_homes(seater.shortened(best.seating, best.cost).homes)


def _fewest_with_room(best: Best) -> int:
    """Returns how many sites it takes to hold the share, wherever they stand."""
    instance, demand, fewest = best.instance, best.instance.demand, 1
    for own, most in zip(instance.measures.T, best.candidates.most.T, strict=True):
        order = np.argsort(own / demand.clip(1e-100))[::-1]  # These are the first to stay out.
        before = np.append(0, demand[order].cumsum())[:-1]
        needed = own[order][before >= goals.most_left_out(instance)].sum() * (1 - 1e-6)
        fewest = max(fewest, int(np.searchsorted(np.sort(most)[::-1].cumsum(), needed)) + 1)
    return fewest


def _most_by_trials(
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


def _fewest_by_trials(
    best: Best, fewest: int, start: np.ndarray, options: Options, clock: Clock
) -> None:
    candidates, instance = best.candidates, best.instance

    def attempt(k: int) -> bool | None:
        with clock.sparing(0.7):
            return _most_by_trials(best, k, start, options, clock) or None

    most = min(len(candidates), instance.n + candidates.required)
    with contextlib.suppress(NoSolutionError), clock.sparing(0.5 * bool(np.ptp(candidates.prices))):
        with_first_count(instance, range(min(fewest, most), most + 1), attempt, clock)


def _cheapest_by_trials(best: Best, start: np.ndarray, options: Options, clock: Clock) -> None:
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


def _prove(best: Best, clock: Clock) -> None:
    candidates, instance, demand = best.candidates, best.instance, best.instance.demand
    is_huge = instance.n * len(candidates) > 10 * Tuning.most_cover_pairs
    if best.report is None or best.is_proved or is_huge or clock.expired:
        return
    radius = geometry.reach(instance)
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
    bound = Relaxation(location, prices).raise_(best.cost, Tuning.cover_bound_work, clock)
    best.bound = max(best.bound, bound)
