"""An instance together with the files that it came from."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.sites import measured_system
from ncc_jax.io.tables import systems
from ncc_jax.io.tables.table import as_id, as_key
from ncc_jax.model.instance import Instance
from ncc_jax.model.routing_instance import RoutingInstance


class Source(NamedTuple):
    """An instance, with what is needed to write results in the file's own terms."""

    instance: Instance | RoutingInstance
    points: Points
    sites: Points | None = None  # the fixed centers or the candidates, if a file lists them
    cluster_names: Sequence[Any] = ()  # or the routes', from the column of today's or of a plan
    plan: Any = None  # labels or routes, if a plan was asked for
    has_fixed_centers: bool = False  # With a table of their costs, they are the instance's sites.
    minute: float | None = None  # in the unit of the routes' times, if those are times of day
    group_titles: Mapping[str, str] = {}  # the column that each option on groups names
    is_joined: bool = False  # whether some columns come from another file
    depot_rows: Sequence[int | None] = ()  # in the points' table, where they have any

    @property
    def site_names(self) -> list[str]:
        """What each row of `sites` is called. A fixed center may go without a name."""
        if (sites := self.sites) is None:
            return []
        is_chosen = getattr(self.instance, "sites", None) is not None
        return list(map(sites.called if is_chosen else sites.name, sites.kept))

    def depot_name(self, depot: int) -> str:
        """Returns what a depot is called, for a driver."""
        row = self.depot_rows[depot] if self.depot_rows else None
        usual = "depot" if getattr(self.instance, "n_depots", 1) == 1 else f"depot {depot}"
        return (row is not None and self.points.name(row)) or usual

    @property
    def unit(self) -> str:
        """That of straight lines on a known grid; otherwise empty."""
        is_plane = self.instance.geometry == "plane"
        return systems.length_unit(measured_system(self.points)) if is_plane else ""

    def group_names(self, count: int) -> list[Any]:
        """Returns names for so many clusters or routes, if any have one. New ones follow on."""
        names = list(self.cluster_names)[:count]
        if not names:
            return []
        if all(isinstance(name, int) or as_id(name).isdecimal() for name in self.cluster_names):
            last = max((int(as_id(name)) for name in self.cluster_names if name != -1), default=-1)
            more = range(last + 1, last + 1 + count - len(names))
            return names + [str(one) if isinstance(names[0], str) else one for one in more]
        taken = set(map(as_key, self.cluster_names))
        fresh = (f"new {number}" for number in range(1, count + len(taken) + 1))
        return names + [name for name in fresh if name not in taken][: count - len(names)]
