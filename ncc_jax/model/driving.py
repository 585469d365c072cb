"""Validates the arguments of the objective "driving"."""

from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.model import validate

MOST_STOPS = 100_000  # on a day
_OWN = "depot", "daily_stops", "max_tour"
_REFUSED = {
    "sites": "all tours start at the depot",
    "new_sites": "all tours start at the depot",
    "min_covered": "it serves every unit",
    "outlier_cost": "it serves every unit",
    "max_distance": f"no distance to a center counts. {arg('max_tour', ...)} limits a tour",
    "cost_weights": f"{arg('daily_stops')} says how much a unit counts",
}


def validated(instance: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Returns the fields that they set."""
    driving = arg("objective", "driving")
    if given["objective"] != "driving":
        for name in (name for name in _OWN if given[name] is not None):
            raise InputError(f"{arg(name)} has no meaning for clusters without {driving}.")
        return {}
    for name in (name for name in _REFUSED if given[name] is not None):
        raise InputError(f"{driving} cannot be combined with {arg(name)}: {_REFUSED[name]}.")
    if given["fixed_centers"] is not None and not given["keep_homes"]:
        raise InputError(
            f"With {driving}, {arg('fixed_centers')} count only as homes. Add "
            f"{arg('keep_homes', True)}, or leave them out."
        )
    for name in (name for name in _OWN[:2] if given[name] is None):
        raise InputError(f"{driving} needs {arg(name, ...)}.")
    depot = validate.array("depot", given["depot"]).ravel()
    if instance.d != 2 or depot.shape != (2,):
        raise InputError(f"{driving} needs two coordinates for each point, and one {arg('depot')}.")
    validate.finite("depot", depot, "coordinate")
    stops = validate.one_or_each("daily_stops", given["daily_stops"], instance.n)
    if not 0 < stops.sum() <= MOST_STOPS:
        raise InputError(
            f"{arg('daily_stops')} must add up to more than 0 and at most {MOST_STOPS:,}, but add "
            f"up to {stops.sum():,.6g}. They are the stops of one day."
        )
    found = {"depot": depot, "daily_stops": stops}
    if (most := given["max_tour"]) is None or np.array_equal(most, np.inf):
        return found
    return found | {"max_tour": validate.number("max_tour", most, low=1e-30)}


def refuse_table(objective: Any, table: str) -> None:
    """Tours run straight, through places that a table does not have."""
    if objective == "driving":
        raise InputError(
            f"{arg('objective', 'driving')} measures straight lines between the stops of sampled "
            f"days, so it cannot be combined with {arg(table)}."
        )
