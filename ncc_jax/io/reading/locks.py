"""The column of `locked`, in the names that the other columns and files give to the clusters."""

import collections
import re
from typing import Any

import numpy as np

from ncc_jax.errors import InputError, arg
from ncc_jax.io.reading import columns, plans
from ncc_jax.io.reading.plans import Column
from ncc_jax.io.reading.sites import NO, YES
from ncc_jax.io.reading.source import Source
from ncc_jax.io.tables.table import as_id, as_key, quote
from ncc_jax.model.bonds import FREE
from ncc_jax.model.instance import TOLERANCE, Instance
from ncc_jax.model.wording import count


def attach(source: Source, titles: dict[str, str]) -> Source:
    """Returns `source` with its locks, and with names for the clusters that they speak of.

    Args:
        titles: the column that "locked" names, and those of "previous" and of a plan.
    """
    instance, points = source.instance, source.points
    assert isinstance(instance, Instance)
    known = [*source.site_names, *source.cluster_names]
    column = Column.read(points, titles["locked"], "locked", known)
    today = source.plan if instance.previous is None else instance.previous
    marks = _marks(source, column, today, _first_round(source, column, titles))
    named, locked = column.without(marks), np.full(instance.n, FREE)
    earlier = _first_round(source, named, titles)
    if named.names and instance.sites is not None:
        locked = _at_sites(source, named, earlier)
    elif named.names:
        locked, names = _in_clusters(source, instance, named, earlier is not None)
        source = source._replace(cluster_names=names)
    if stays := marks & YES:
        is_marked = np.isin(column.keys, list(stays))
        if (is_new := is_marked & (today == FREE)).any():
            raise InputError(
                f"{points.table.place(points.kept[is_new.argmax()], column.place)} is marked to "
                "stay, but has no cluster today. Write the name of its cluster instead."
            )
        locked = np.where(is_marked, today, locked)
        points.table.note(
            f"{quote(column.names[min(stays)])} in {quote(points.table.title(column.place))} is "
            f"read as: stays where it is today ({count(is_marked.sum(), points.table.unit)})."
        )
    if (locked == FREE).all():
        return source
    return source._replace(instance=instance.replace(locked=locked))


def _marks(source: Source, column: Column, today: Any, earlier: Column | None) -> set[str]:
    """Returns the keys that say yes or no, and name no cluster."""
    keys, points = set(column.names), source.points
    known = set(map(as_id, (*source.site_names, *source.cluster_names)))
    words = {key for key in (keys & (YES | NO)) - known if not key.isdecimal()}
    if today is None:
        if len(words & YES) == 1 and words == keys:
            raise InputError(
                f"{column.cell(points, min(words & YES))} does not say in which cluster the "
                f"{points.table.unit} is to stay. Write that cluster's name, or give today's "
                f"clusters with {arg('previous', ...)}."
            )
        return set()
    if not keys or not keys <= {"0", "1"}:
        return words
    if not source.cluster_names and (earlier or source.has_fixed_centers or not source.sites):
        known |= set(map(str, earlier.names if earlier else np.unique(today)))
    # Locks on all points to these two would leave nothing for the other clusters.
    if not keys <= known or (all(column.keys) and len(np.unique(today)) > len(keys)):
        return keys
    if keys == {"1"}:
        points.table.note(
            f'"1" in {quote(points.table.title(column.place))} is read as the name of a cluster. '
            f"To keep a {points.table.unit} where it is today, write x."
        )
    return set()


def _first_round(source: Source, column: Column, titles: dict[str, str]) -> Column | None:
    """Returns the clusters that `--out` has written, if the locks are some of their numbers."""
    points, header = source.points, source.points.table.header
    ours = [at for at, title in enumerate(header) if re.fullmatch(r"cluster(_\d+)?", as_key(title))]
    in_use = [at for at in columns.called(header, titles.values()) if at in ours]
    if not ours or not column.are_numbers:
        return None
    place = (in_use or ours)[-1]
    keys = [as_id(points.table.rows[row][place]) for row in points.kept]
    keys = [key if key.isdecimal() else "" for key in keys]
    names = {key: key for key in keys if key}
    return Column(place, keys, names) if {"0", *column.names} <= names.keys() else None


def _at_sites(source: Source, column: Column, earlier: Column | None) -> np.ndarray:
    points, names = source.points, source.site_names
    if earlier is None or (column.place != earlier.place and column.names_some(names)):
        return plans.at_sites(source, column, strict=True)
    site_of = dict(zip(earlier.keys, plans.at_sites(source, earlier).tolist(), strict=True))
    if names:
        key, title = next(iter(column.names)), points.table.title
        points.table.note(
            f"The numbers in {quote(title(column.place))} are read as those in "
            f"{quote(title(earlier.place))}, so {key} stands for {quote(names[site_of[key]])}."
        )
    return np.array([site_of[key] if key else FREE for key in column.keys])


def _in_clusters(
    source: Source, instance: Instance, column: Column, is_ours: bool
) -> tuple[np.ndarray, list[Any]]:
    """Returns each point's lock, and each cluster's name. A new name takes a spare cluster.

    Args:
        is_ours: whether the column has numbers that `--out` has written.
    """
    given = (plan for plan in (instance.previous, source.plan) if plan is not None)
    taken = max([instance.n_fixed, *(int(plan.max()) + 1 for plan in given)])
    fewest = np.ceil(np.max(instance.measures.sum(axis=0) / instance.capacity) - TOLERANCE)
    k = instance.k or max(taken, int(fewest), max(map(int, column.names)) + 1 if is_ours else 0)
    names = list(source.cluster_names) or _own_names(source, column, is_ours, taken, k)
    names = source._replace(cluster_names=names).group_names(max(k, len(names)))
    number = {as_id(name): index for index, name in enumerate(names)}
    if not column.names.keys() <= number.keys():
        # Spare clusters give up their usual names, and a fixed center's name stands for its own.
        number = {key: index for key, index in number.items() if index < taken}
        number = _fixed_centers(source, column.without(number)) | number
    if new := [key for key in column.names if key not in number]:
        known = [*names[:taken], *filter(None, source.site_names)]
        _check_room(source, instance, column, new, known, taken)
        number |= {key: taken + index for index, key in enumerate(new)}
        names = [*names[:taken], *(column.names[key] for key in new)]
    return np.array([number[key] if key else FREE for key in column.keys]), names


def _own_names(source: Source, column: Column, is_ours: bool, taken: int, k: int) -> list[Any]:
    """Returns the clusters' names where neither today's clusters nor a plan have given any."""
    fixed, table = source.site_names, source.points.table
    if is_ours:
        return list(range(k))
    are_named = all(fixed) and len(set(map(as_id, fixed))) == len(fixed)
    centers = plans.sites_by_key(source, column, strict=True)
    if are_named and (column.names_some(fixed) or column.names.keys() <= centers.keys()):
        return list(fixed)
    if not column.are_numbers:
        return list(range(taken))
    first = int("0" not in column.names and max(map(int, column.names)) == k)
    if taken or first:
        title = quote(table.title(column.place))
        table.note(f"The clusters of {title} are taken to count from {first}.")
    return list(range(first, first + k))


def _fixed_centers(source: Source, column: Column) -> dict[str, int]:
    """Returns the clusters of the fixed centers that a column calls by their names or ids."""
    found = plans.sites_by_key(source, column, strict=True)
    for key in (key for key in column.names if len(found.get(key, ())) > 1):
        raise InputError(
            f"{column.cell(source.points, key)} is the name of {len(found[key])} of the "
            f"{arg('fixed_centers')}. Give each a name of its own."
        )
    return {key: own[0] for key, own in found.items()}


def _check_room(
    source: Source, instance: Instance, column: Column, new: list[str], known: list[Any], taken: int
) -> None:
    """Refuses more new names than `k` has room for, and notes one that may be a slip."""
    points, room = source.points, max((instance.k or instance.n) - taken, 0)
    if len(new) > room:
        # A slip of the pen is rarer than the name that was meant.
        key = min(new, key=collections.Counter(column.keys).__getitem__)
        others = known or [column.names[one] for one in new if one != key]
        raise InputError(
            f"{column.cell(points, key)} is no known cluster, and {arg('k', instance.k)} has no "
            f"room for a new one. {plans.hint(key, others)}"
        )
    if known:
        points.table.note(
            f"{column.cell(points, new[0])} is no known cluster, so it is the name of a new one. "
            f"{plans.hint(new[0], known)}"
        )
    elif instance.n_numbered:
        order = ", ".join(quote(column.names[key]) for key in new[:5])
        points.table.note(f"The limits go to the locked clusters first, in this order: {order}.")
