"""A plan in a column of the points' table, as `--out` wrote it or a person typed it."""

import collections
import difflib
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, values
from ncc_jax.io.reading.labels import find
from ncc_jax.io.reading.points import Points
from ncc_jax.io.reading.source import Source
from ncc_jax.io.tables import formats, numbers
from ncc_jax.io.tables.table import as_id, as_key, quote
from ncc_jax.io.tables.text import Text
from ncc_jax.model import geometry
from ncc_jax.model.fleet import vehicle_names
from ncc_jax.model.instance import OUTLIER, Instance
from ncc_jax.model.routing_instance import RoutingInstance
from ncc_jax.model.wording import count

RULES = ("locked", "together", "regions")  # Their columns need not name every cluster, or any.
_BLANK = ("", "-1", "nan", "#n/a")
_SOL_ROUTE = re.compile(r"^\s*Route\s*#?\s*(\d{1,7})\s*:(.*)$", re.I | re.M)


class Wanted(NamedTuple):
    """A plan that is to be read."""

    option: str  # that asks for it
    column: str  # or for routes a .sol file

    @property
    def is_file(self) -> bool:
        """Whether it is a VRPLIB solution."""
        return self.column.lower().endswith(".sol")


class Column(NamedTuple):
    """The groups that a column names."""

    place: int
    keys: list[str]  # for each point; "" for a blank
    names: dict[str, Any]  # for each key its cell, in a natural order

    @classmethod
    def read(
        cls, points: Points, title: str, option: str, known: Sequence[Any] = (), k: Any = None
    ) -> "Column":
        """Reads the column that the user named with `option`.

        Args:
            known, k: the names of the centers, and the number of groups, as far as they are given.
        """
        index = columns.find(points.table, title, option)
        cells = [points.table.rows[row][index] for row in points.kept]
        keys = ["" if key in _BLANK else key for key in map(as_id, cells)]
        spelled = dict(zip(keys, cells, strict=True))
        blank = _words_for_blank(points, index, option, spelled, known, k)
        keys = ["" if key in blank else key for key in keys]
        found = dict(zip(keys[::-1], cells[::-1], strict=True))  # The first spelling counts.
        found.pop("", None)
        fact = f"{points.table.path}: {quote(title)} is blank"
        if not found and option not in RULES:
            raise InputError(f"{fact}, and names no groups.")
        if not found:
            points.table.note(f"{fact}, so {arg(option)} has no effect.")
        return cls(index, keys, {key: found[key] for key in sorted(found, key=_natural)})

    def labels(self, known: list[Any]) -> tuple[np.ndarray, list[Any]]:
        """Returns each point's number and each number's name. The `known` names come first."""
        names = {as_id(name): name for name in known} | self.names
        number = {key: index for index, key in enumerate(names)}
        return np.array([number.get(key, OUTLIER) for key in self.keys]), list(names.values())

    @property
    def are_numbers(self) -> bool:
        """Whether all names are whole numbers."""
        return all(key.isdecimal() and len(key) < 10 for key in self.names)

    def names_some(self, names: list[str]) -> bool:
        """Says whether it has any of some names, which must all differ."""
        keys = set(map(as_id, names))
        return len(keys) == len(names) and not keys.isdisjoint(self.names)

    def without(self, keys: Collection[str]) -> "Column":
        """Returns it with blanks in the place of some names."""
        names = {key: cell for key, cell in self.names.items() if key not in keys}
        return self._replace(keys=[key if key in names else "" for key in self.keys], names=names)

    def cell(self, points: Points, key: str) -> str:
        """Begins a message on a name, with the place where it first stands."""
        row = points.kept[self.keys.index(key)]
        return f"{points.table.place(row, self.place)}: {quote(self.names[key])}"


def hint(key: str, known: Sequence[Any]) -> str:
    """Returns a sentence with the `known` names that are close to a key, or else the first few."""
    names = {as_id(name): quote(name) for name in known}
    if close := difflib.get_close_matches(key, names):
        return f"Did you mean {' or '.join(map(names.__getitem__, close))}?"
    more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
    return f"The names are {', '.join(list(names.values())[:10])}{more}."


def previous_clusters(
    title: str, points: Points, fixed: list[str], k: Any = None
) -> tuple[np.ndarray, list[Any]]:
    """Returns each point's cluster in a column, or -1 for a blank; and each cluster's name.

    A name that one of the `fixed` centers has stands for that center's cluster.
    """
    column = Column.read(points, title, "previous", fixed, k)
    return column.labels(fixed if column.names_some(fixed) else [])


def previous_sites(title: str, source: Source) -> np.ndarray:
    """Returns each point's site in a column, or -1 for a blank."""
    return at_sites(source, Column.read(source.points, title, "previous", source.site_names))


def with_count(options: dict[str, Any], points: Points, wanted: Wanted | None) -> dict[str, Any]:
    """Adds the plan's own `k`, if nothing else says how many clusters there are."""
    settling = ("capacity", "min_load", "max_distance", "sites")
    if wanted is None or options.keys() & {"k", "previous", "fixed_centers"}:
        return options
    if options.keys() & settling and "tolerance" not in options:
        return options
    return options | {"k": len(Column.read(points, wanted.column, wanted.option).names)}


def with_vehicles(options: dict[str, Any], points: Points, wanted: Wanted | None) -> dict[str, Any]:
    """Is `with_count` for routes."""
    if (
        wanted is None
        or wanted.is_file
        or options.keys() & {"vehicles", "capacity", "max_duration", "fleet", "time_windows"}
    ):
        return options
    return options | {"vehicles": len(Column.read(points, wanted.column, wanted.option).names)}


def attach(source: Source, wanted: Wanted) -> Source:
    """Returns `source` with the plan as `evaluate` takes it, and with its names for the groups."""
    instance = source.instance
    if isinstance(instance, RoutingInstance) and wanted.is_file:
        return source._replace(plan=_from_sol(wanted.column, instance))
    k = instance.k if isinstance(instance, Instance) else instance.vehicles
    known = [*source.site_names, *source.cluster_names]
    column = Column.read(source.points, wanted.column, wanted.option, known, k)
    if all(key.isdecimal() and len(key) < 10 and key == cell for key, cell in column.names.items()):
        column = column._replace(names={key: int(key) for key in column.names})
    table = source.points.table
    usual = re.sub(r"_\d+$", "", as_key(table.header[column.place]))
    later = _following(source.points, column, re.escape(usual))
    if later is not None and later > column.place:
        table.notes.append(
            f"{table.path} also has {quote(table.title(later))}, which may be a later plan. "
            f"The one that is read is {quote(table.title(column.place))}."
        )
    if isinstance(instance, RoutingInstance):
        labels, names = at_vehicles(source.points, column, known, instance.fleet, wanted.option)
        return source._replace(plan=_in_order(source.points, column, labels), cluster_names=names)
    if instance.sites is not None:
        return source._replace(plan=at_sites(source, column))
    labels, names = _clusters(source, instance, column)
    return source._replace(plan=labels, cluster_names=names)


def at_vehicles(
    points: Points, column: Column, known: Sequence[Any], fleet: Any, option: str
) -> tuple[np.ndarray, list[Any]]:
    """Returns each stop's vehicle or -1, and each vehicle's name. The `known` ones come first.

    A vehicle of a `fleet` may also go by its number from 1. A previous one may be gone.
    """
    if not fleet:
        return column.labels(list(known))
    names = vehicle_names(fleet)
    numbers = {as_id(name): index for index, name in enumerate(names)}
    if _ending(points, column, "route") is not None or numbers.keys().isdisjoint(column.names):
        numbers |= {str(index + 1): index for index in range(len(names))}
    for key in (key for key in column.names if key not in numbers):
        fact = f"{column.cell(points, key)} is no vehicle of {arg('fleet')}"
        if option != "previous" or numbers.keys().isdisjoint(column.names):
            raise InputError(f"{fact}. {hint(key, names)}")
        points.table.notes.append(f"{fact}, so its stops must move.")
    numbers[""] = OUTLIER
    return np.array([numbers.get(key, len(names)) for key in column.keys]), names


def _words_for_blank(
    points: Points, index: int, option: str, names: dict[str, Any], known: Sequence[Any], k: Any
) -> set[str]:
    """Returns the keys such as NA that stand for no group, and notes how they are read."""
    words = {key for key in names.keys() - map(as_id, known) if key and numbers.is_missing(key)}
    others = [str(cell).strip() for key, cell in names.items() if key and key not in words]
    # Beside EMEA and APAC, NA is North America.
    is_code = words == {"na"} and all(re.fullmatch("[A-Z]{2,5}", one) for one in others)
    are_groups = k == len(others) + len(words) or (is_code and k != len(others))
    are_groups &= option not in ("locked", "together")  # In these, most rows are blank.
    if words:
        table, word = points.table, quote(names[min(words)])
        reading = "the name of a group" if are_groups else "a blank"
        way = "blank it" if are_groups else "rename it"
        if not are_groups and option not in RULES:
            way += f", or pass {arg('k', len(others) + len(words))}"
        table.note(
            f"{table.path}: {word} in {quote(table.title(index))} is read as {reading}. "
            f"If that is wrong, {way}."
        )
    return set() if are_groups else words


def _natural(key: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", key)]


def _ending(points: Points, column: Column, usual: str) -> str | None:
    """Returns "" or "_2" and so on, if the column has the `usual` title that `--out` gives it."""
    found = re.fullmatch(rf"{usual}(_\d+)?", as_key(points.table.header[column.place]))
    return found and (found[1] or "")


def _following(points: Points, column: Column, usual: str) -> int | None:
    """Returns the column of a `usual` title that `--out` wrote together with another one."""
    titles = list(map(as_key, points.table.header))
    matching = [i for i, title in enumerate(titles) if re.fullmatch(rf"{usual}(_\d+)?", title)]
    later = [index for index in matching if index > column.place]
    return later[0] if later else titles.index(usual) if usual in titles else None


def with_new_names(source: Source, column: Column, count: int) -> list[Any]:
    """Returns names for `count` clusters or more: those so far, a column's own, and usual ones."""
    count = max(count, len(source.cluster_names))
    usual = set(map(as_id, source.group_names(count)))
    new = [cell for key, cell in column.names.items() if key not in usual]
    names = [*source.cluster_names, *new]
    return source._replace(cluster_names=names).group_names(max(count, len(names)))


def _clusters(source: Source, instance: Instance, column: Column) -> tuple[np.ndarray, list[Any]]:
    points, numbered = source.points, instance.n_numbered
    if source.cluster_names:  # those of the previous clusters
        return column.labels(with_new_names(source, column, numbered))
    are_numbers = all(key.isdecimal() for key in column.names)
    is_ours = are_numbers and _ending(points, column, "cluster") is not None
    if not is_ours and column.names_some(source.site_names):
        return column.labels(source.site_names)
    if not numbered:
        return column.labels([])
    title = quote(points.table.title(column.place))
    if not are_numbers:
        if instance.n_fixed and all(str(one) in column.names for one in range(instance.n_fixed)):
            return column.labels(list(range(instance.n_fixed)))
        if instance.n_fixed:
            some = quote(next(iter(column.names.values())))
            raise InputError(
                f"{points.table.path}: {title} has names such as {some}, and none is that of one "
                f"of the {arg('fixed_centers')}. Use their names, or their numbers from 0."
            )
        order = ", ".join(map(quote, list(column.names.values())[:5]))
        points.table.notes.append(
            f"The limits go to the clusters of {title} in this order: {order}."
        )
        return column.labels([])
    first = int(
        not is_ours and "0" not in column.names and str(instance.k or numbered) in column.names
    )
    if first:
        points.table.notes.append(f"The clusters of {title} are taken to count from 1.")
    return column.labels(list(range(first, first + numbered)))


def at_sites(source: Source, column: Column, strict: bool = False) -> np.ndarray:
    """Returns each point's site. A cluster's number stands for the site written beside it.

    Args:
        strict: whether a bare number counts only in a column of the sites that is called an id.
    """
    points, table, keys, instance = source.points, source.points.table, column.keys, source.instance
    assert isinstance(instance, Instance) and instance.sites is not None
    has_numbers = source.has_fixed_centers or not source.sites  # as clusters do, from 0
    if is_ours := _ending(points, column, "cluster") is not None:
        if (beside := _following(points, column, "site")) is not None:
            named = Column.read(points, table.title(beside), "sites", source.site_names)
            return _by_majority(points, column, named, at_sites(source, named))
        if column.are_numbers and not has_numbers:
            raise InputError(
                f"{table.path}: {quote(table.title(column.place))} numbers the clusters, and does "
                "not say which site each has. Name the column that holds the sites."
            )
    candidates = sites_by_key(source, column, strict)
    if has_numbers and column.are_numbers and (is_ours or column.names.keys() - candidates.keys()):
        candidates = {str(site): [site] for site in range(len(instance.sites))}
    for key in (key for key in dict.fromkeys(keys) if key and key not in candidates):
        kind = "fixed centers" if source.has_fixed_centers else "sites"
        where = f" in {source.sites.table.path}" if source.sites else ""
        known = source.site_names or range(len(instance.sites))
        raise InputError(
            f"{column.cell(points, key)} is none of the {kind}{where}. {hint(key, known)}"
        )
    labels = np.array([candidates[key][0] if key else OUTLIER for key in keys])
    written = (
        _following(points, column, "distance")
        if _ending(points, column, "site") is not None
        else None
    )
    for point in (point for point, key in enumerate(keys) if key and len(candidates[key]) > 1):
        # Of sites with one name, it is the one at the written distance, or else the nearest.
        sites = candidates[keys[point]]
        apart = geometry.distances(instance, instance.points[point], instance.sites[sites])
        cell = "" if written is None else str(table.rows[points.kept[point]][written])
        fits = [f"{one:.9g}" == cell.replace(",", ".") for one in apart]
        labels[point] = sites[fits.index(True) if any(fits) else int(apart.argmin())]
    return labels


def sites_by_key(source: Source, column: Column, strict: bool) -> dict[str, list[int]]:
    """Returns the sites that each key may stand for: by name, or by another of their columns."""
    best: dict[str, list[int]] = {}
    for site, name in enumerate(source.site_names):
        best.setdefault(as_id(name), []).append(site)
    if source.sites and not column.names.keys() <= best.keys():
        found = find(list(column.names.values()), source.sites, strict) or ()
        other = {key: own for key, own in zip(column.names, found, strict=False) if len(own) == 1}
        best = other if len(other) > len(column.names.keys() & best.keys()) else best
    return best


def _by_majority(points: Points, clusters: Column, named: Column, sites: np.ndarray) -> np.ndarray:
    """Gives each cluster the site that most of its points have in another column."""
    votes = collections.Counter(zip(clusters.keys, sites.tolist(), strict=True))
    site_of = {key: site for (key, site), _ in votes.most_common()[::-1] if site != OUTLIER}
    labels = np.array([site_of.get(key, OUTLIER) if key else OUTLIER for key in clusters.keys])
    if len(odd := np.flatnonzero(labels != sites)):
        one, other = (quote(points.table.title(column.place)) for column in (clusters, named))
        points.table.notes.append(
            f"{one} and {other} disagree in {count(len(odd), points.table.unit)}, such as "
            f"{points.label(points.kept[odd[0]])}. There {one} counts."
        )
    return labels


def _in_order(points: Points, column: Column, labels: np.ndarray) -> list[np.ndarray]:
    """Returns the routes, each in the order of the column `stop`. A blank there comes last."""
    table, places = points.table, np.zeros(len(labels))
    if (index := _following(points, column, "stop")) is None:
        table.notes.append(
            f'{table.path} has no column "stop", so each route is driven in the order of its rows.'
        )
    else:
        places = values.read_columns(table, {index: ""}, points.decimal, [])[0][index][points.kept]
    routes = geometry.members(labels, labels.max() + 1)
    return [stops[np.argsort(places[stops], kind="stable")] for stops in routes]


def _from_sol(path: str | os.PathLike[str], instance: RoutingInstance) -> list[np.ndarray]:
    content = formats.load(path, None)
    lines = _SOL_ROUTE.findall(content.content if isinstance(content, Text) else "")
    if not lines:
        raise InputError(f'{Path(path)} has no lines such as "Route #1: 4 2 7".')
    depots, stops = np.split(instance.file_nodes, [instance.n_depots])
    nodes = {str(node): stop for stop, node in enumerate(stops.tolist())}
    listed = (
        f"{', '.join(map(str, depots))} {'are the depots' if len(depots) > 1 else 'is the depot'}"
    )
    for number, line in lines:
        for word in (word for word in line.split() if word not in nodes):
            raise InputError(
                f"{path}, route {number}: {quote(word)} is no stop. The nodes count from 0 to "
                f"{len(depots) + instance.n - 1}, and {listed}."
            )
    routes = [np.array([nodes[word] for word in line.split()], int) for _, line in lines]
    numbered = {int(number): route for (number, _), route in zip(lines, routes, strict=True)}
    if instance.fleet is None or len(numbered) < len(routes) or 0 in numbered:
        return routes
    return [numbered.get(number + 1, np.empty(0, int)) for number in range(max(numbered))]
