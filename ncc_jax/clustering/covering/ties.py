"""Among the plans that serve the same points within a radius, seeks one with short trips."""

import numpy as np

from ncc_jax.clustering.candidates import Candidates
from ncc_jax.core.search.tuning import Tuning
from ncc_jax.model import geometry, goals
from ncc_jax.model.instance import OUTLIER, TOLERANCE
from ncc_jax.runtime.clock import Clock


def shortened(candidates: Candidates, homes: np.ndarray, radius: float, clock: Clock) -> np.ndarray:
    """Moves each new site to where its points are nearest, if none of them is lost by that.

    Args:
        homes: (n,) each point's candidate or -1. Loads must not count.
    """
    homes = filled(candidates, homes, radius)
    work = candidates.instance.n * int(candidates.are_open(homes).sum())
    for _ in range(min(int(Tuning.tie_work / max(work, 1)), Tuning.tie_passes)):
        is_open, has_moved = candidates.are_open(homes), False
        for site in np.flatnonzero(is_open)[candidates.required :]:
            has_moved |= not clock.expired and _move(candidates, homes, is_open, site, radius)
        homes = filled(candidates, candidates.nearest(np.flatnonzero(is_open), radius), radius)
        if not has_moved:
            break
    return homes


def _move(
    candidates: Candidates, homes: np.ndarray, is_open: np.ndarray, site: int, radius: float
) -> bool:
    """Changes `homes` and `is_open`, and says whether it did."""
    instance, centers, rows = candidates.instance, candidates.centers, np.flatnonzero(homes == site)
    points, others = instance.points[rows], np.flatnonzero(is_open)
    apart = geometry.distances(instance, points[:, None], centers[others])
    now = apart[:, others == site][:, 0]
    apart[(apart > radius) | (others == site)] = np.inf
    second, pull = apart.min(axis=1), goals.tie_weights(instance)[rows] + 1e-100
    is_rival = ~is_open & candidates.usable(radius) & (candidates.prices <= candidates.prices[site])
    rivals = np.flatnonzero(is_rival)
    if np.isinf(second).any():  # The farthest point that needs this site rules most out.
        farthest = points[np.where(np.isinf(second), now, -1).argmax()]
        rivals = rivals[geometry.distances(instance, farthest, centers[rivals]) <= radius]
    central = geometry.distances(instance, points[now.argmin()], centers[rivals])
    rivals = rivals[central.argsort(kind="stable")[: Tuning.tie_rivals]]
    tried = geometry.distances(instance, points[:, None], centers[rivals])
    tried[tried > radius] = np.inf
    sums = pull @ np.minimum(tried, second[:, None])
    if not sums.min(initial=np.inf) < pull @ now * (1 - TOLERANCE):
        return False
    best = sums.argmin()
    homes[rows] = np.where(tried[:, best] <= second, rivals[best], others[apart.argmin(axis=1)])
    is_open[site], is_open[rivals[best]] = False, True
    return True


def filled(candidates: Candidates, homes: np.ndarray, radius: float) -> np.ndarray:
    """Opens further sites up to `k`, each for the point that gains most by it, or loses least."""
    instance, homes = candidates.instance, homes.copy()
    pull, has_opened = goals.tie_weights(instance) + 1e-100, True
    while has_opened and (missing := (instance.k or 0) - candidates.are_open(homes).sum()) > 0:
        is_open, has_opened = candidates.are_open(homes), False
        closed = np.flatnonzero(~is_open & candidates.usable(radius) & candidates.most.any(axis=1))
        offered, centers = candidates.nearest(closed, radius), candidates.centers
        own = candidates.own[offered]
        rows = np.flatnonzero((offered != OUTLIER) & ((own < 0) | (own == np.arange(instance.n))))
        rows = rows[candidates.fit(rows, offered[rows])]
        new, now = (
            geometry.distances(instance, instance.points[rows], centers[one[rows]])
            for one in (offered, homes)
        )
        losses = np.where(
            homes[rows] == OUTLIER, -np.inf, pull[rows] * (new - now.clip(max=radius))
        )
        sizes = np.bincount(homes + 1, minlength=len(candidates) + 1)[1:]
        for row in rows[losses.argsort(kind="stable")].tolist():
            home, site = homes[row], offered[row]
            may_leave = home < candidates.required or sizes[home] > 1
            if missing and may_leave and not is_open[site]:
                sizes[home] -= home != OUTLIER
                homes[row], is_open[site], missing, has_opened = site, True, missing - 1, True
    return homes
