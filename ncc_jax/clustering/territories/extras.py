"""Locks, groups and regions as the kernel takes them, for any part of the map."""

import numpy as np

from ncc_jax.core.problem import UNASSIGNED
from ncc_jax.core.search.layout import Regions
from ncc_jax.core.search.plan import Groups, Rules
from ncc_jax.model.bonds import FREE, Bonds, has_locked_homes
from ncc_jax.model.instance import Instance
from ncc_jax.prepare import cost_unit, pad_rows, to_core_labels


class Extras:
    """Holds them for the whole map."""

    def __init__(self, instance: Instance, k: int) -> None:
        self._locks = self._groups = self._regions = None
        if instance.has_bonds or has_locked_homes(instance):
            locks, groups = Bonds.of(instance)
            self._locks = np.where(locks == FREE, UNASSIGNED, to_core_labels(instance, locks, k))
            self._groups = groups if groups.max() > FREE else None
        if instance.prices_splits:
            self._regions = instance.layout.regions
            self._price = np.float32(instance.layout.split_price / cost_unit(instance))

    def added(
        self, rules: Rules, labels: np.ndarray, rows: np.ndarray, ids: np.ndarray, size: int
    ) -> Rules:
        """Returns `rules` for some `rows` in the clusters `ids`, padded to a `size`."""
        if self._locks is not None:
            locks = self._locks[rows]
            if self._groups is not None:
                groups = self._groups[rows]
                whole, inside = (np.bincount(one + 1)[groups + 1] for one in (self._groups, groups))
                # A group that reaches beyond these rows must stay where it is.
                locks = np.where((groups != FREE) & (inside < whole), labels[rows], locks)
                rules = rules._replace(groups=pad_rows(_rings(groups), size))
            rules = rules._replace(locks=pad_rows(among(locks, ids), size))
        if self._regions is not None:
            regions = self._regions[rows]
            sizes = np.bincount(regions + 1)
            slots = np.where(regions < 0, UNASSIGNED, (sizes.cumsum() - sizes)[regions + 1])
            own = slots.astype(np.int32), (1 / sizes[regions + 1]).astype(np.float32)
            rules = rules._replace(regions=Regions(*pad_rows(own, size), self._price))
        return rules


def among(clusters: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Numbers clusters by their places in `ids`. Others get a number that no point can have."""
    own = np.where(np.isin(clusters, ids), np.searchsorted(ids, clusters), len(ids))
    return np.where(clusters == UNASSIGNED, UNASSIGNED, own).astype(np.int32)


def _rings(groups: np.ndarray) -> Groups:
    rows = np.arange(len(groups), dtype=np.int32)
    keys = np.where(groups == FREE, groups.max() + 1 + rows, groups)
    order, sizes = np.argsort(keys, kind="stable"), np.bincount(keys)
    firsts = (sizes.cumsum() - sizes)[keys[order]]
    after, before = rows.copy(), rows.copy()
    after[order] = order[firsts + (rows - firsts + 1) % sizes[keys[order]]]
    before[after] = rows
    return Groups(after, before, sizes[keys].astype(np.float32))
