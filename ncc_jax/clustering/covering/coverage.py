"""The most weight within reach, and the fewest or cheapest sites that cover a share of it."""

import math

import numpy as np

from ncc_jax.clustering.covering import choice, programs, ties, within_limits
from ncc_jax.clustering.covering.best import Best
from ncc_jax.clustering.covering.cover import Cover
from ncc_jax.clustering.feasibility import proofs
from ncc_jax.clustering.options import Options
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.errors import InfeasibleError, arg
from ncc_jax.model import geometry, goals
from ncc_jax.model.instance import OUTLIER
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
    # Under a time limit, most of it is kept for the limits, and is taken up later if they hold.
    for spared in (0.8, 0.15) if candidates.have_limits and clock.limited else (0.15,):
        with clock.sparing(spared):
            chosen = _chosen(best, radius, options, clock)
        with clock.sparing(max(spared, 0.5)):
            homes = ties.shortened(candidates, candidates.nearest(chosen, radius), radius, clock)
        if not best.offer_homes(homes) and not (best.report is not None and best.is_proved):
            within_limits.search(best, homes, options, clock)
            return
        if best.is_proved:
            return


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
        cover = Cover(candidates, chosen, radius, demand, np.zeros(len(candidates)), rng, clock)
        count, is_start = instance.k - len(chosen), candidates.have_limits
        columns, bound = choice.most_covered(cover, count, is_start, options, clock)
        best.bound = max(best.bound, 0 if cover.is_sample else cover.lost + bound)
        return np.union1d(chosen, cover.ids[columns])
    allowed = goals.most_left_out(instance)
    for turn in range(Tuning.cover_samples):  # What a sample has overlooked comes next.
        cover = Cover(candidates, chosen, radius, demand, prices, rng, clock, allowed)
        columns, bound = choice.cheapest(cover, max(allowed - cover.lost, 0), options, clock)
        if turn == 0:
            bound = 0 if cover.is_sample else bound
            best.bound = max(best.bound, prices[chosen].sum() + bound)
        chosen = np.union1d(chosen, cover.ids[columns])
        if not cover.is_sample or demand[candidates.nearest(chosen, radius) < 0].sum() <= allowed:
            break
    return chosen
