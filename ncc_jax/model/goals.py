"""The questions about reach: coverage, the longest trip and new sites, and what they go with."""

import math
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import validate
from ncc_jax.model.limits import LoadLimits

BY_REACH = ("coverage", "longest")  # the objectives that are no sum of distances
AT_PLACES = ("median", *BY_REACH)  # those whose centers are never centroids

_NO_LAYOUT = dict.fromkeys(("smoothing", "regions"), "that is weighed against a sum of distances")
# For each question, the arguments that it cannot have, and why.
_REFUSED = {
    "coverage": {
        "outlier_cost": "a point that is left out costs its weight",
        "opening_costs": f"weight and money do not add up. {arg('min_covered', ...)} uses them",
        **_NO_LAYOUT,
    },
    "longest": {
        "outlier_cost": "it serves every point",
        "opening_costs": "the cost is one distance",
        **_NO_LAYOUT,
    },
    "min_covered": {
        "k": "it finds the number of sites",
        "new_sites": "it finds the number of sites",
        "tolerance": "an equal share needs a number of sites",
        "previous": "today's clusters set the number of sites",
        "outlier_cost": "the share says how much may be left out",
        **_NO_LAYOUT,
    },
    "new_sites": {"k": "each sets the number of sites"},
}


def validated(given: dict[str, Any]) -> dict[str, Any]:
    """Returns the fields that these questions set, from the arguments of an `Instance`."""
    objective = given["objective"]
    found: dict[str, Any] = {}
    asked = {objective: arg("objective", objective)}
    if given["min_covered"] is not None:
        if objective not in (None, "median", "coverage"):
            raise InputError(
                f"{arg('min_covered')} cannot be combined with {asked[objective]}. Leave one out."
            )
        if not 0 < (share := validate.number("min_covered", given["min_covered"])) <= 1:
            raise InputError(
                f"{arg('min_covered')} must be a share above 0 and up to 1, such as 0.9 for 90%, "
                f"but is {share:g}."
            )
        asked = {"min_covered": arg("min_covered")}
        found |= {"objective": "coverage", "min_covered": share}
    if given["new_sites"] is not None:
        asked["new_sites"] = arg("new_sites")
        found["new_sites"] = validate.whole("new_sites", given["new_sites"], low=0)
    for question, called in asked.items():
        for name, reason in _REFUSED.get(question, {}).items():
            if given[name] is not None:
                raise InputError(f"{called} cannot be combined with {arg(name)}: {reason}.")
        if question in ("coverage", "min_covered") and given["max_distance"] is None:
            raise InputError(f"{called} needs {arg('max_distance')}: how far a site reaches.")
    return found


def with_defaults(instance: Any, given: LoadLimits) -> LoadLimits:
    """Returns the limits with the `k` that `new_sites` stands for, and with no capacity assumed."""
    if instance.objective == "coverage" and not instance.demand.any():
        raise InputError("The weights are all zero, so there is nothing to cover.")
    if instance.may_stand_empty and given.capacity is None and given.tolerance is None:
        given = given._replace(capacity=np.full(instance.weights.shape[1:], math.inf))
    if (new := instance.new_sites) is None:
        return given
    existing = instance.n_required + instance.n_fixed
    most = instance.n if instance.sites is None else len(instance.sites) - existing
    if new > most:
        others = "points" if instance.sites is None else "sites that are not required"
        raise InputError(f"{arg('new_sites', new)} cannot open: there are only {most} {others}.")
    if not new + existing:
        raise InputError(f"{arg('new_sites', 0)} opens nothing, since no site is required.")
    return given._replace(k=new + existing)


def check_count(instance: Any, k: int | None) -> None:
    """Refuses a question whose number of sites is missing, or is settled twice."""
    if instance.min_covered is not None and k is not None:
        raise InputError(
            f"{arg('min_covered')} finds the number of clusters, so it cannot be combined with a "
            f"list in {arg('capacity')} or {arg('min_load')}. Give one number, or {arg('sites')}."
        )
    if instance.objective in BY_REACH and instance.min_covered is None and k is None:
        raise InputError(
            f"{arg('objective', instance.objective)} needs {arg('k')} or {arg('new_sites')}. For "
            f"the fewest sites that cover, give {arg('min_covered', ...)} instead."
        )


def most_left_out(instance: Any) -> float:
    """Returns the weight that `min_covered` lets stay out. All means all, however light a point."""
    return float((1 - instance.min_covered) * instance.demand.sum() * (1 + 1e-9))


def tie_weights(instance: Any) -> np.ndarray:
    """Returns (n,) how much each point's distance counts, where distance breaks ties."""
    if instance.objective == "coverage":
        return instance.demand
    return np.ones(instance.n) if instance.cost_weights is None else instance.cost_weights
