"""What `evaluate` says of a plan, and what every output is made from."""

import abc
import collections
import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.model import wording

Columns = dict[str, Any]  # each a list or a 1-D array
Line = tuple[str, str]  # a label, and a figure in words
Listing = dict[str, list[str]]  # columns of text
OTHER_TABLES = ("build_order", "territories", "split_regions", "transfers")
_LISTED = 10  # violations, in a summary


@dataclasses.dataclass(frozen=True)
class Violation:
    """One broken limit. It prints as a sentence.

    Attributes:
        rule: the name of the argument that sets the limit.
        where: the index of the cluster, site, route or point, as the plan numbers them; None for
            the plan as a whole.
        amount: by how much the limit is missed, in its own unit.
        measure: the column of the weights, for a load where there are several.
        group: the row of the cluster or route that it is in, in the report's table of those.
        is_at_point: whether `where` is a point.
    """

    rule: str
    where: int | None
    amount: float
    sentence: str = dataclasses.field(repr=False)
    measure: int | None = None
    group: int | None = dataclasses.field(default=None, repr=False)
    is_at_point: bool = dataclasses.field(default=False, repr=False)

    def __str__(self) -> str:
        return self.sentence


class Names(NamedTuple):
    """What the user calls things. Where a list is empty, numbers serve."""

    groups: Sequence[Any] = ()  # the clusters or routes, by the plan's numbers
    centers: Sequence[str] = ()  # the sites, or the fixed centers
    measures: Sequence[str] = ()
    point: Callable[[int], str] | None = None  # in a sentence
    member: Callable[[int], str] | None = None  # the same in a table
    cost_weights: str = ""  # the titles of those columns
    regions: str = ""
    unit: str = ""  # of distances on a plane
    minute: float | None = None  # in the unit of the times, if those are times of day


class Tables(collections.UserDict[str, Any]):
    """Tables by their names. Each is held as a function until it is first looked up."""

    def __getitem__(self, name: str) -> Columns:
        if callable(self.data[name]):
            self.data[name] = self.data[name]()
        return self.data[name]

    def __repr__(self) -> str:
        return repr(dict(self))


class Report(abc.ABC):
    """A plan, measured in float64 from the instance's own numbers. It may break limits.

    Attributes:
        instance: the problem.
        given: the plan's labels or routes.
        plan: the plan in the form of a solution, without any empty cluster or route.
        ids: the number that the given plan had for each of those.
        labels: (n,) each point's place among those, or -1.
    """

    item: str  # what a point is called
    group: str  # and a cluster
    road_unit: str  # of its distances, on roads
    first: int  # the number by which the first group is called
    instance: Any
    given: Any
    ids: np.ndarray
    labels: np.ndarray
    names: Names
    seconds, interrupted = 0.0, False  # of the solve, which the command fills in
    bound: float | None = None  # the same

    @property
    @abc.abstractmethod
    def plan(self) -> Any: ...

    @property
    @abc.abstractmethod
    def cost(self) -> float:
        """The value of the objective. It is infinite only if the plan uses a forbidden pair."""

    @property
    @abc.abstractmethod
    def loads(self) -> np.ndarray:
        """(k, r) of each cluster or route."""

    @property
    @abc.abstractmethod
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The (k, r) least and most loads."""

    @property
    def centers(self) -> np.ndarray | None:
        """(k, d) of the clusters; for a table of distances, indices. Routes have none."""
        return None

    @property
    def center_names(self) -> list[Any]:
        """What each cluster's site, fixed center or medoid is called; "" where it has no name."""
        return []

    @property
    def chooses_sites(self) -> bool:
        """Whether the centers are some of the instance's sites, and `ids` are their indices."""
        return False

    @functools.cached_property
    def feasible(self) -> bool:
        """Whether the plan keeps every limit."""
        return next(self._find_violations(), None) is None

    @functools.cached_property
    def violations(self) -> list[Violation]:
        """The limits that the plan breaks."""
        return list(self._find_violations())

    @functools.cached_property
    def tables(self) -> Tables:
        """Columns for `pandas.DataFrame`. A table is made when it is first looked up.

        The tables are "points" and "clusters", or "stops" and "routes"; any `other_tables`;
        "violations"; and "summary".
        """
        return Tables(
            {
                f"{self.item}s": self._item_columns,
                f"{self.group}s": self._group_columns,
                **self.other_tables,
                "violations": self._violation_columns,
                "summary": self._summary_columns,
            }
        )

    @property
    def other_tables(self) -> dict[str, Callable[[], Columns]]:
        """What makes each of the `OTHER_TABLES` that this instance has."""
        return {}

    @property
    def totals(self) -> dict[str, Any]:
        """The figures for the whole."""
        return self._totals() | {"cost": self.cost, "feasible": self.feasible}

    @property
    def group_names(self) -> list[Any]:
        """What each cluster or route is called."""
        named = self.names.groups
        return [named[id_] if id_ < len(named) else id_ + self.first for id_ in self.ids.tolist()]

    @property
    def unit(self) -> str:
        """That of distances, with a space before it; empty if it is unknown."""
        unit = "km" if self.instance.geometry == "globe" else self.names.unit
        if self.instance.roads is not None:
            unit = self.road_unit
        return unit and f" {unit}"

    @property
    def headline(self) -> str:
        """The result in one line."""
        broken = [] if self.feasible else [f"breaks {wording.count(len(self.violations), 'limit')}"]
        return ", ".join([*self._headline_parts(), *broken])

    @property
    def verdict(self) -> list[Line]:
        """Whether the limits hold, and the first few violations, in the form of `lines`."""
        if self.feasible:
            return [("limits", "all are kept")]
        sentences, count = [one.sentence for one in self.violations], len(self.violations)
        if count > _LISTED + 1:
            sentences[_LISTED:] = [f"There are {count - _LISTED:,} more."]
        broken = "1 is broken" if count == 1 else f"{count:,} are broken"
        return [("limits", broken), *(("", sentence) for sentence in sentences)]

    @property
    @abc.abstractmethod
    def size(self) -> str:
        """How many points are in how many groups, in words."""

    @property
    @abc.abstractmethod
    def lines(self) -> list[Line]:
        """The main figures in words, each with a label."""

    @property
    @abc.abstractmethod
    def overview(self) -> Listing:
        """A few columns of text, with a row for each group; or none."""

    @property
    def listings(self) -> list[Listing]:
        """The tables that are short enough to print."""
        return [self.overview] if self.overview else []

    @property
    @abc.abstractmethod
    def numbers(self) -> tuple[Columns, dict[str, Any]]:
        """The plan for a program to read: columns with a row for each point, and other lists."""

    @staticmethod
    @abc.abstractmethod
    def added_titles(instance: Any, names: Names | None = None) -> list[str]:
        """Returns the columns of the points' table that are added to the user's own rows."""

    def __repr__(self) -> str:
        return f"Report({self.headline})"

    def __str__(self) -> str:
        return "\n".join([self.size, *labelled([*self.lines, *self.verdict])])

    def point_name(self, index: int) -> str:
        """Returns what a sentence calls a point."""
        return f"{self.item} {index}" if self.names.point is None else self.names.point(index)

    def point(self, index: int) -> str:
        """Returns a point as the subject of a sentence."""
        return wording.capital(self.point_name(index))

    def for_points(self, values: list[Any], outside: Any) -> list[Any]:
        """Returns for each point the value of its group, or `outside` if it is in none."""
        return np.array([*values, outside], object)[self.labels].tolist()

    def called(self, id_: int) -> str:
        """Returns a cluster or a route as the subject of a sentence."""
        name = self.names.groups[id_] if id_ < len(self.names.groups) else id_ + self.first
        return wording.capital(f"{self.group} {wording.quoted(name)}")

    @abc.abstractmethod
    def _find_violations(self) -> Iterator[Violation]:
        """Yields those first that are quick to find, so that `feasible` can stop early."""

    @abc.abstractmethod
    def _item_columns(self) -> Columns: ...

    @abc.abstractmethod
    def _group_columns(self) -> Columns: ...

    def _violation_columns(self) -> Columns:
        titles = ("rule", "where", "amount", "sentence")
        return {title: [getattr(one, title) for one in self.violations] for title in titles}

    def _summary_columns(self) -> Columns:
        totals = self.totals
        return {"figure": list(totals), "value": list(totals.values())}

    @abc.abstractmethod
    def _totals(self) -> dict[str, Any]: ...

    @abc.abstractmethod
    def _headline_parts(self) -> list[str]: ...


def labelled(lines: list[Line]) -> list[str]:
    """Lays out some of a report's `lines` for printing."""
    return [f"  {label:<13}{text}" for label, text in lines]
