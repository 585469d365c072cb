"""The least longest distance: the smallest radius within which `k` sites can serve all."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ncc_jax.clustering import presolve
from ncc_jax.clustering.candidates import Candidates
from ncc_jax.clustering.covering import choice, limited, programs, seating, ties
from ncc_jax.clustering.covering.best import Best, Seating
from ncc_jax.clustering.covering.cover import Cover
from ncc_jax.clustering.feasibility import proofs
from ncc_jax.clustering.lower_bound.relaxation import Location, Relaxation
from ncc_jax.clustering.options import Options
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import geometry, reach
from ncc_jax.runtime.clock import Clock

_HAIR = 1e-12  # of a distance, by which two ways to measure it may differ


def search(best: Best, options: Options, clock: Clock) -> None:
    """Solves without the limits on loads and borders first, which is enough if it keeps them."""
    candidates, instance = best.candidates, best.instance
    if instance.sites is not None or len(candidates) == candidates.required:
        proofs.refuse_unreached(instance, candidates.centers, "site")
    radii = _Radii(best, options, clock)
    if programs.is_tiny(candidates):
        radii.descend(radii.by_program, geometry.reach(instance), is_exact=True)
        if best.is_proved:
            return
    with clock.sparing(0.9 if candidates.have_limits else 0.3):
        fits = _without_limits(best, radii, clock)
    if not fits and candidates.have_limits:
        _first_within_limits(best, radii, options, clock)
        with clock.sparing(0.3):
            _within_limits(best, radii, options, clock)
    if best.report is None:
        return
    with clock.sparing(0.7):
        radii.prove()
    while clock.limited and options.refine and not (best.is_proved or clock.expired):
        if fits:
            fits = _without_limits(best, radii, clock)
        else:
            _within_limits(best, radii, options, clock)


def _without_limits(best: Best, radii: "_Radii", clock: Clock) -> bool:
    """Says whether the plan that it finds keeps them all the same."""
    with clock.sparing(0.08):
        radius = radii.descend(radii.by_cover, radii.length(radii.chosen))
    candidates, radius = best.candidates, min(radius * (1 + _HAIR), geometry.reach(best.instance))
    homes = candidates.nearest(radii.chosen, radius)
    return best.offer_homes(ties.shortened(candidates, homes, radius, clock))


def _first_within_limits(best: Best, radii: "_Radii", options: Options, clock: Clock) -> None:
    """Widens the radius until all have room, or else takes a plan for the summed distance."""
    candidates, instance, radius = best.candidates, best.instance, radii.length(radii.chosen)
    widest, stride = min(geometry.reach(instance), presolve.diameter(instance)), Tuning.widening
    with clock.sparing(0.7):
        while best.report is None and seating.suits(candidates, min(radius, widest)):
            radii.by_seating(min(radius, widest) * (1 + _HAIR))
            if radius >= widest or clock.stopped:
                break
            radius, stride = max(radius, widest / 1000) * (1 + stride), 2 * stride
    if best.report is None:  # Refining would take all of a time limit.
        first = dataclasses.replace(options, refine=options.refine and not clock.limited)
        stated = limited.as_sum(candidates, instance.k, instance.max_distance)
        start = candidates.labels(candidates.nearest(radii.chosen, geometry.reach(instance)))
        best.offer(limited.solved(stated, first, clock, start)[0])


def _within_limits(best: Best, radii: "_Radii", options: Options, clock: Clock) -> None:
    if best.report is None or not options.refine:
        return
    candidates, k = best.candidates, best.instance.k or 1
    suits = seating.suits(candidates, best.cost)
    with clock.sparing(0.1 if suits else 0.3):
        radii.descend(radii.by_seating if suits else radii.by_trials, best.cost)
    if suits:
        seater = seating.Seater(candidates, radius := best.cost * (1 + _HAIR), options, clock)
        best.offer_homes(ties.filled(candidates, seater.shortened(best.seating, k).homes, radius))
    else:
        stated = limited.as_sum(candidates, k, best.cost)
        best.offer(limited.attempt(stated, options, clock, best.report.given, insists=False))


class _Radii:
    """Tries radii in four ways. Each returns the length of a plan within one, or None."""

    def __init__(self, best: Best, options: Options, clock: Clock) -> None:
        self._best, self._options, self._clock = best, options, clock
        self._candidates, self._instance = best.candidates, best.instance
        self._rng, self._k = np.random.default_rng(options.seed), best.instance.k or 1
        self._rows, self._effort = np.arange(best.instance.n), 1.0
        self._listed = -1.0, np.zeros(0)  # a radius, and the distances within it
        self._failed = -np.inf  # the last radius within which no plan was found
        self.chosen = _farthest_first(best.candidates, self._k)
        if best.instance.sites is not None:
            best.bound = self.length(np.arange(len(best.candidates)))

    def length(self, chosen: np.ndarray) -> float:
        """Returns the longest distance to the nearest of some candidates."""
        centers = self._candidates.centers[self._candidates.nearest(chosen, np.inf)]
        return float(geometry.distances(self._instance, self._instance.points, centers).max())

    def descend(
        self, attempt: Callable[[float], float | None], high: float, is_exact: bool = False
    ) -> float:
        """Closes in on the least radius from above, where success is quick, and returns it."""
        best, clock, most = self._best, self._clock, geometry.reach(self._instance)
        if high >= most and (high := attempt(most) or (0.0 if best.cost == 0 else np.inf)) > most:
            return high
        precision = Tuning.rough_radius if attempt == self.by_trials else Tuning.radius_precision
        while (self._options.refine or is_exact) and not clock.expired:
            failed = max(min(self._failed, high), best.bound * (1 - 2 * _HAIR) - 1e-300)
            clock.report("Shortening", clock.progress(max(failed, 0) / (high or 1)))
            radius = self._at_most(failed + Tuning.radius_step * (high - failed))
            is_last = high - failed < precision * high
            if is_last or radius <= failed:
                radius = self._at_most(high * (1 - 3 * _HAIR) - 1e-300)
                is_last |= radius <= failed or self._at_most(radius * (1 - 3 * _HAIR)) <= failed
            if radius < best.bound * (1 - _HAIR):
                best.bound = high
                break
            self._effort = Tuning.last_effort if is_last else 1.0
            with clock.sparing(0.6):
                found = attempt(radius * (1 + _HAIR))
            if found is None:
                self._failed = radius
                if is_last:
                    break
            elif (high := found) <= failed and clock.limited:  # That failure was for want of time.
                self._failed = high * (1 - Tuning.reopened_radius)
        return high

    def by_program(self, radius: float) -> float | None:
        """Has HiGHS find the plan, with all its limits."""
        homes, bound = programs.assign(self._candidates, radius, self._clock)
        if np.isinf(bound):
            self._refute(radius)
        if homes is None or not self._best.offer_homes(homes):
            return None
        self._best.offer_homes(ties.filled(self._candidates, homes, self._best.cost * (1 + _HAIR)))
        return self._best.cost if self._best.cost <= radius else None

    def by_cover(self, radius: float) -> float | None:
        """Seeks a cover, whatever the loads."""
        cover, count = self._cover(radius), self._k - self._candidates.required
        options, columns = self._reseeded(), np.arange(0)
        if cover.lost or (len(cover.weights) and not count):
            if not cover.is_sample:
                self._refute(radius)
            return None
        if len(cover.weights):
            start = np.flatnonzero(np.isin(cover.ids, self.chosen))
            columns = choice.all_covered(cover, start, count, options, self._clock, self._effort)
        if cover.missed(columns):
            found, bound = programs.choose(cover, count, 0, self._clock)
            if np.isinf(bound) and not cover.is_sample:
                self._refute(radius)
            if found is None:
                return None
            columns = found
        chosen = np.union1d(np.arange(self._candidates.required), cover.ids[columns])
        if (length := self.length(chosen)) >= self.length(self.chosen):
            return None
        self.chosen = chosen
        return length

    def by_seating(self, radius: float) -> float | None:
        """Seeks room for all, under capacities alone."""
        best, candidates, is_first = self._best, self._candidates, self._best.report is None
        if is_first:
            homes = candidates.nearest(self.chosen, radius)
        start = Seating(homes, candidates.are_open(homes)) if is_first else best.seating
        seater = seating.Seater(candidates, radius, self._reseeded(), self._clock)
        effort = Tuning.quick_seating_effort if is_first else self._effort
        found = seater.anneal(start, self._k, 0, effort, insists=is_first)
        if not seater.lost(found):
            best.offer_homes(ties.filled(candidates, found.homes, radius))
        return best.cost if best.cost <= radius else None

    def by_trials(self, radius: float) -> float | None:
        """Repairs the best plan, under any limits."""
        best, stated = self._best, limited.as_sum(self._candidates, self._k, radius)
        assert best.report is not None
        start = np.where(best.report.distances <= radius, best.report.given, -1)
        quick = dataclasses.replace(self._reseeded(), refine=False)
        best.offer(limited.attempt(stated, quick, self._clock, start, insists=False))
        return best.cost if best.cost <= radius else None

    def prove(self) -> None:
        """Bisects for the longest radius that the Lagrangian bound rules out."""
        best, high = self._best, self._best.cost
        # There may be time for one try alone, which should then succeed.
        wanted = high * (Tuning.safe_radius if self._clock.limited else 1 - 3 * _HAIR)
        for _ in range(Tuning.radius_proofs if self._options.refine else 0):
            if best.is_proved or self._clock.expired:
                break
            radius = self._at_most(wanted)
            if radius < best.bound * (1 - _HAIR) or self._refutes(radius * (1 + _HAIR)):
                self._refute(wanted)
            else:
                high = radius
            wanted = max((best.bound + high) / 2, high - 4 * (best.cost - high) - 0.02 * high)

    def _refutes(self, radius: float) -> bool:
        candidates, instance, target = self._candidates, self._instance, self._k + 1
        if not candidates.have_limits:
            cover, count = self._cover(radius), target - candidates.required
            if cover.is_sample or not len(cover.weights):
                return False
            return bool(cover.lost) or choice.least_cost(cover, 0, count, self._clock) >= count
        if instance.n * len(candidates) > Tuning.most_cover_pairs:
            return False
        table = reach.within(instance, self._rows, candidates.centers, radius, False)
        rest = {"ceilings": np.full(instance.n, np.inf), "opening": np.ones(len(candidates))}
        location = Location.of(candidates, None, True, costs=table, unit=1.0, **rest)
        relaxation = Relaxation(location, np.full(instance.n, self._k / instance.n))
        return relaxation.raise_(target, Tuning.cover_bound_work, self._clock) >= target

    def _refute(self, radius: float) -> None:
        """Raises the bound to the next distance beyond a radius within which there is no plan."""
        following = np.inf
        if radius < geometry.reach(self._instance):
            known = self._distances(max(self._best.cost * (1 + _HAIR), radius))
            following = radius if known is None else known[known > radius].min(initial=np.inf)
        self._best.bound = max(self._best.bound, following)

    def _at_most(self, radius: float) -> float:
        """Returns the longest distance from a point to a candidate within a radius, or -1."""
        known = self._distances(radius)
        return radius if known is None else float(known.max(where=known <= radius, initial=-1))

    def _distances(self, radius: float) -> np.ndarray | None:
        """Returns those up to a radius or beyond; or None if they are so many as to lie close."""
        centers = self._candidates.centers
        if len(self._rows) * len(centers) > Tuning.most_cover_pairs:
            return None
        if not radius <= self._listed[0] <= 2 * radius:
            self._listed = radius, reach.within(self._instance, self._rows, centers, radius).data
        return self._listed[1]

    def _cover(self, radius: float) -> Cover:
        candidates, required = self._candidates, np.arange(self._candidates.required)
        each = np.ones(self._instance.n), np.ones(len(candidates))
        return Cover(candidates, required, radius, *each, self._rng, self._clock, most_lost=0)

    def _reseeded(self) -> Options:
        return dataclasses.replace(self._options, seed=int(self._rng.integers(2**31)))


def _farthest_first(candidates: Candidates, k: int) -> np.ndarray:
    """Opens the candidate nearest to the point that is farthest from the others, up to `k`."""
    instance, centers, chosen = candidates.instance, candidates.centers, []
    apart = np.full(instance.n, np.inf)
    for turn in range(k):
        offered = geometry.distances(instance, instance.points[apart.argmax()], centers)
        site = turn if turn < candidates.required else int(offered.argmin())
        if site in chosen:
            break
        chosen.append(site)
        apart = np.minimum(apart, geometry.distances(instance, instance.points, centers[site]))
    return np.sort(chosen)
