"""Says where the nearest plan breaks its limits, when none keeps them."""

import numpy as np

from ncc_jax.clustering.feasibility.proofs import named
from ncc_jax.clustering.territories.regions import missed_loads
from ncc_jax.errors import measure
from ncc_jax.model.cluster_report import ClusterReport

_MOST_CLUSTERS = 3
_LANDMARKS = 3  # the heaviest points of a cluster, by which a message calls it


def described(report: ClusterReport) -> str:
    """Names the measures and the areas whose loads are farthest off; else the first broken rule."""
    missed = missed_loads(report)
    broken = np.argsort(-missed.max(axis=1), kind="stable")[: np.count_nonzero(missed.any(axis=1))]
    if not len(broken):
        rules = sorted({one.rule for one in report.violations})
        return f"The nearest plan keeps the limits on loads, but breaks {' and '.join(rules)}."
    faults = [_fault(report, one, missed[one].argmax()) for one in broken[:_MOST_CLUSTERS]]
    if more := len(broken[_MOST_CLUSTERS:]):
        faults.append(f"and {more:,} more miss a limit")
    return f"In the nearest plan, {'; '.join(faults)}."


def _fault(report: ClusterReport, cluster: int, column: int) -> str:
    instance, load = report.instance, report.loads[cluster, column]
    least, most = (limit[cluster, column] for limit in report.limits)
    rows = np.flatnonzero((report.labels == cluster) & instance.measures.any(axis=1))
    heaviest = rows[np.argsort(-instance.measures[rows, column], kind="stable")[:_LANDMARKS]]
    area = f"the cluster with {named(heaviest)}" if len(rows) else "a cluster"
    of = f" of {measure(column)}" if instance.weights.ndim > 1 else ""
    limit = f"at most {most:,.10g} fits" if load > most else f"it needs {least:,.10g}"
    return f"{area} has {load:,.10g}{of}, where {limit}"
