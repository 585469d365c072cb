"""Where loads or borders count: the questions about reach, restated as sums of distances."""

import numpy as np

from ncc_jax.clustering import presolve, summed
from ncc_jax.clustering.candidates import Candidates
from ncc_jax.clustering.covering import ties
from ncc_jax.clustering.options import Options
from ncc_jax.clustering.starts import given
from ncc_jax.errors import InfeasibleError, NoSolutionError
from ncc_jax.model import geometry, goals
from ncc_jax.model.bonds import FREE
from ncc_jax.model.check import site_labels
from ncc_jax.model.cluster_report import ClusterReport
from ncc_jax.model.instance import OUTLIER, Instance, changed
from ncc_jax.runtime.clock import Clock


def solved(
    instance: Instance,
    options: Options,
    clock: Clock,
    start: np.ndarray | None,
    insists: bool = True,
    proves: bool = False,
) -> tuple[np.ndarray, float | None]:
    """Returns labels and any bound for a sum of distances, where required sites may stand empty.

    The searches give each open site a point, so each of those gets one more, which weighs nothing.
    """
    kept = _in_need_of_keepers(instance)
    stated = _with_keepers(instance, kept)
    if start is not None:
        start = given.without_gaps(stated, np.append(start, kept))
    if proves:
        solution = summed.search(stated, options, clock, None, start)
    else:
        solution = summed.best_found(stated, options, clock, None, start, insists=insists)
    labels = site_labels(solution)[: instance.n]
    if instance.sites is None and not ClusterReport(instance, labels).feasible:  # One was a medoid.
        plain = changed(instance, new_sites=None)
        return summed.best_found(plain, options, clock, insists=insists).labels, solution.bound
    if instance.sites is not None:  # Or it was all that a new site had.
        candidates = Candidates.of(instance)
        homes = candidates.homes(ClusterReport(instance, labels).plan)
        more = candidates.labels(ties.filled(candidates, homes, geometry.reach(instance)))
        labels = more if ClusterReport(instance, more).feasible else labels
    return labels, solution.bound


def _in_need_of_keepers(instance: Instance) -> np.ndarray:
    kept = instance.standing
    if instance.distances is not None and instance.sites is None:  # Those centers are points.
        return kept[:0]
    if instance.adjacency is None or not len(kept):
        return kept
    # A keeper ties a territory down, so only those get one for which there is no real point.
    are_used = Candidates.of(instance).can_have_points(
        np.arange(len(kept)), geometry.reach(instance)
    )
    return np.sort(kept)[~are_used]


def _with_keepers(instance: Instance, kept: np.ndarray) -> Instance:
    plain = changed(instance, new_sites=None)
    places = instance.fixed_centers if instance.sites is None else instance.sites
    if not len(kept) or places is None:
        return plain
    n, pull = instance.n, instance.cost_weights
    leaving = instance.outlier_cost

    def longer(values: np.ndarray | None, fill: float) -> np.ndarray | None:
        if values is None:
            return None
        return np.concatenate([values, np.full((len(kept), *values.shape[1:]), fill, values.dtype)])

    rows, table = n + np.arange(len(kept)), longer(instance.distances, np.inf)
    if table is not None:
        table[rows, kept] = 0
    edges, layout = instance.adjacency, instance.layout if instance.has_layout else None
    if edges is not None:  # It hangs on the nearest point, and so connects nothing.
        nearest = [geometry.distances(instance, instance.points, p).argmin() for p in places[kept]]
        edges = np.vstack([edges, np.column_stack([nearest, rows])])
    if layout is not None:
        layout = layout._replace(regions=np.append(layout.regions, 0 * rows - 1))
        if edges is not None and instance.smoothing:
            layout = layout._replace(borders=edges, lengths=np.append(layout.lengths, 0 * rows))
        plain = changed(plain, layout=layout)
    return changed(
        plain,
        points=np.vstack([instance.points, places[kept] if table is None else rows[:, None]]),
        distances=table,
        weights=longer(instance.weights, 0),
        cost_weights=longer(pull, 0 if pull is None else pull.mean()),
        outlier_cost=longer(leaving, 0 if leaving is None else leaving.max()),
        previous=longer(instance.previous, OUTLIER),
        locked=longer(instance.locked, FREE),
        together=longer(instance.together, FREE),
        adjacency=edges,
    )


def as_sum(candidates: Candidates, k: int | None, radius: float | None) -> Instance:
    """Returns the problem of the summed distance, with as many of `k` sites as can have a point."""
    instance, required = candidates.instance, candidates.required
    pull = goals.tie_weights(instance)
    stated = changed(
        instance,
        objective="median",
        cost_weights=pull.clip(1e-4 * pull.min(where=pull > 0, initial=pull.max() or 1)),
        max_distance=radius,
        opening_costs=None,
        min_covered=None,
        new_sites=0,  # This keeps `standing`.
        k=k,
    )
    if k is None or not instance.may_open_fewer:
        return stated
    new = np.arange(required, len(candidates))
    usable = int(candidates.can_have_points(new, geometry.reach(stated)).sum())
    return changed(stated, k=max(min(k, required + usable), 1))


def leaving_costs(stated: Instance, factor: float) -> np.ndarray:
    """Returns (n,) `factor` times what each point would cost at the radius."""
    assert stated.cost_weights is not None
    radius = min(stated.max_distance or 0, presolve.diameter(stated)) or 1.0
    return factor * radius * stated.cost_weights


def with_leaving(stated: Instance, factor: float) -> Instance:
    """Lets each point stay out, at its `leaving_costs`."""
    return changed(stated, outlier_cost=leaving_costs(stated, factor))


def attempt(
    stated: Instance, options: Options, clock: Clock, start: np.ndarray, insists: bool = True
) -> np.ndarray | None:
    """Is `solved` for a caller who has other things to try."""
    try:
        return solved(stated, options, clock, start, insists)[0]
    except (InfeasibleError, NoSolutionError):
        return None
