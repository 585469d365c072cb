"""Where the vehicles of a plan drive."""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, Note

if TYPE_CHECKING:
    from ncc_jax.model.route_report import RouteReport


class Way(NamedTuple):
    """One route along the streets."""

    line: np.ndarray  # (v, 2) longitudes and latitudes
    first: int  # the vertex at the first stop
    last: int  # and at the last
    minutes: float  # of driving


def ways(report: "RouteReport") -> list[Way] | None:
    """Returns each route's; or None without roads, or if they no longer answer."""
    instance, orders = report.instance, []
    if instance.roads is None:
        return None
    for nodes in map(report.nodes, range(len(report.ids))):
        last = len(nodes) - 1 - (nodes[-1] < instance.n_depots)
        orders += [nodes[:2], nodes[1 : last + 1], nodes[last:]]
    try:
        paths = instance.roads.paths(instance.positions, orders)
    except (InputError, ImportError) as error:  # The plan is worth more than its picture.
        note = f"The routes are drawn as straight lines. {getattr(error, 'marked', error)}"
        warnings.warn(Note(note), stacklevel=2)
        return None
    found = []
    for out, middle, back in zip(paths[::3], paths[1::3], paths[2::3], strict=True):
        # A path of one stop is that stop itself, which is not on the road.
        line = np.vstack([out.line, *(one.line[1:] for one in (middle, back))])
        first, minutes = len(out.line) - 1, out.minutes + middle.minutes + back.minutes
        found.append(Way(line, first, first + len(middle.line) - 1, minutes))
    return found
