"""Lines pandas objects up by their labels, without importing pandas."""

import sys
import warnings
from typing import Any

from ncc_jax.errors import Note, arg
from ncc_jax.model import fields

_PER_POINT = ("plan", "start", "weights", "latitude", "longitude", *fields.along("point"))
_PLACES = ("depot", *fields.along("place"))
_LIMITS = (*fields.along("site"), *fields.along("measure"))


def labels(values: Any, axis: int = 0) -> Any:
    """Returns a pandas object's index, or with an `axis` of 1 its columns; else None."""
    axes = getattr(values, "axes", ()) if hasattr(values, "iloc") else ()
    return axes[axis] if axis < len(axes) else None


def aligned(name: str, values: Any, wanted: Any, owner: str, axis: int = 0) -> Any:
    """Returns `values` in the order of the `wanted` labels, which are those of `owner`.

    Where the labels cannot settle the order, it stays as it is, with a warning.
    """
    own = labels(values, axis)
    if own is None or wanted is None or len(own) != len(wanted):
        return values
    if own.equals(wanted := _as_index(wanted)):
        return values
    if _is_default(own) or _is_default(wanted):
        reason = "one of the two has pandas's default labels"
    elif own.is_unique and wanted.is_unique and (order := own.get_indexer(wanted)).min() >= 0:
        return values.take(order, axis=axis)
    else:
        reason = "their labels differ" if own.is_unique else "some labels are repeated"
    part = f"The columns of {name} are" if axis else f"{arg(name)} is"
    warnings.warn(
        Note(
            f"{part} matched to {owner} by position and not by label, because {reason}. Give both "
            "the same labels, or pass .to_numpy() if the order is right."
        ),
        stacklevel=4,
    )
    return values


def owners(
    arguments: dict[str, Any], rows: Any = None, axes: Any = None, sites: Any = None
) -> dict[str, Any]:
    """Returns the labels that an instance's arguments are lined up by, free of pandas's types.

    Args:
        rows, axes, sites: the labels of the points, of their coordinates, and of the sites. By
            default they are those of the first argument that has some.
    """
    for name, values in arguments.items():
        if rows is None and name in _PER_POINT:
            rows = labels(values)
        if sites is None and name in fields.along("place"):
            sites = labels(values)
    found = {"rows": rows, "axes": axes, "sites": sites}
    found["measures"] = labels(arguments.get("weights"), 1)
    return {
        key: range(len(index)) if _is_default(index) else index.to_numpy()
        for key, index in found.items()
        if index is not None
    }


def align_all(
    owner: str, wanted: dict[str, Any] | None, arguments: dict[str, Any]
) -> dict[str, Any]:
    """Returns an instance's arguments in the order of its own labels.

    Args:
        owner: the argument that the labels come from.
        wanted: the labels, as `owners` gives them.
    """
    result, own = dict(arguments), owners(arguments)
    # New sites or measures bring their own labels.
    wanted = own | (wanted or {}) | {key: own[key] for key in ("sites", "measures") if key in own}
    rows, axes, sites, several = map(wanted.get, ("rows", "axes", "sites", "measures"))
    for name, values in arguments.items():
        if labels(values) is None:
            continue
        last = values.ndim - 1
        if name in _PER_POINT:
            values = aligned(name, values, rows, owner)
        elif name in _PLACES and axes is not None and set(values.axes[last]) == set(axes):
            values = aligned(name, values, axes, owner, last)
        elif name in _LIMITS:
            if several is not None and name != "opening_costs":
                values = aligned(name, values, several, "the weights", last)
            if last or several is None or name == "opening_costs":
                values = aligned(name, values, sites, "the sites")
        result[name] = values
    return result


def bare(arguments: dict[str, Any]) -> dict[str, Any]:
    """Returns aligned arguments without their labels, so that they are not aligned again."""
    return {name: v if labels(v) is None else v.to_numpy() for name, v in arguments.items()}


def _as_index(wanted: Any) -> Any:
    """Returns labels as pandas has them. It is loaded, since another object is one of its."""
    if isinstance(wanted, range):
        return sys.modules["pandas"].RangeIndex(wanted)
    return wanted if hasattr(wanted, "equals") else sys.modules["pandas"].Index(wanted.tolist())


def _is_default(index: Any) -> bool:
    is_range = type(index).__name__ == "RangeIndex"
    return is_range and index.name is None and (index.start, index.step) == (0, 1)
