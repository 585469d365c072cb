"""Validates the arguments for territories: the graph, today's plan, and the rules."""

from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg, point
from ncc_jax.model import graph, validate


def validated(instance: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Returns the fields that they set, for an `Instance` that has its points and centers."""
    n, found = instance.n, {}
    for name, needed, meaning in (
        ("max_moved", "previous", "today's clusters"),
        ("split_penalty", "regions", "each point's state or county"),
    ):
        usual = 1 if name == "split_penalty" else None
        if given[name] is not None:
            found[name] = validate.number(name, given[name], high=np.inf if usual else 1)
        if given[needed] is None and found.get(name, usual) != usual:
            raise InputError(f"{arg(name)} needs {arg(needed)}: {meaning}.")
    fields: dict[str, Any] = found | {"keep_homes": _keeps_homes(instance, given["keep_homes"])}
    if given["adjacency"] is not None:
        fields["adjacency"] = graph.given(given["adjacency"], n)
    for name, blank in (("previous", "a new point"), ("locked", "a free point")):
        if given[name] is not None:
            fields[name] = _clusters(instance, name, given[name], blank)
    for name in ("together", "regions"):
        if given[name] is not None:
            fields[name] = validate.groups(name, given[name], n)
    if given["smoothing"] is not None:
        fields["smoothing"] = validate.number("smoothing", given["smoothing"], high=1)
    return fields


def check_count(instance: Any, k: int | None) -> None:
    """Refuses a lock to a cluster that there is not."""
    if instance.locked is None or instance.sites is not None:
        return
    if (highest := instance.locked.max()) >= (k or instance.n):
        raise InputError(
            f"{arg('locked')} puts {point(instance.locked.argmax())} in cluster {highest}, but "
            f"there are at most {k or instance.n} clusters, which count from 0."
        )


def _keeps_homes(instance: Any, given: Any) -> bool:
    if given is not None and not isinstance(given, bool | np.bool_):
        raise InputError(f"{arg('keep_homes')} must be True or False.")
    if given and not instance.n_fixed + instance.n_required:
        raise InputError(
            f"{arg('keep_homes')} needs the homes: {arg('fixed_centers')}, or "
            f"{arg('required_sites')} among the sites."
        )
    return bool(given)


def _clusters(instance: Any, name: str, values: Any, blank: str) -> np.ndarray:
    count, rule = validate.MAX_CLUSTERS, "cluster numbers from 0"
    if instance.sites is not None:
        count, rule = len(instance.sites), f"site indices below {len(instance.sites)}"
    clusters = validate.indices(name, values, count, f"{rule}, or -1 for {blank}", -1)
    validate.per_point(name, clusters + 1, instance.n)
    return clusters
