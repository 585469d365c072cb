"""Which vehicles the search may take for one another."""

from collections.abc import Sequence

import numpy as np

from ncc_jax.model.matching import successors
from ncc_jax.model.routing_instance import RoutingInstance


class Vehicles:
    """Sorts the vehicles into the search's kinds.

    Those that are alike in all share a kind. One that a stop is locked to, or had before, is a kind
    of its own.

    Attributes:
        rows: (K,) each kind's row in `instance.kinds`.
        counts: (K,)
        locks, previous: (n,) each stop's kind, or -1. It is K for a vehicle that is gone.
        most: the routes that a plan may have.
    """

    def __init__(self, instance: RoutingInstance) -> None:
        table, nothing = instance.kinds, np.full(instance.n, -1)
        given = [nothing if one is None else one for one in (instance.locked, instance.previous)]
        named = np.setdiff1d(given, [-1])
        self._is_fleet = instance.fleet is not None
        if self._is_fleet:
            self._table_rows = table.kinds
            named = named[named < len(self._table_rows)]
            others = np.delete(np.arange(len(self._table_rows)), named)
            facts = np.column_stack([*table[1:-1], np.packbits(table.skilled, axis=1)])
            alike = np.unique(facts, axis=0, return_inverse=True)[1].ravel()[table.kinds[others]]
            groups = [others[alike == one] for one in np.unique(alike)]
            self._ids = [*named[:, None], *groups]
            self.rows = self._table_rows[[ids[0] for ids in self._ids]]
            self.counts = np.array(list(map(len, self._ids)))
        else:  # A further route gets any number that is free, whatever its depot.
            others = np.setdiff1d(np.arange(instance.n + len(named)), named)
            self._ids = [*named[:, None], *[others] * instance.n_depots]
            self.rows = np.append(np.zeros(len(named), int), np.arange(instance.n_depots))
            self.counts = np.append(np.ones(len(named), int), table.counts)
        self.most = int(min(self.counts.sum(), instance.most_vehicles or instance.n, instance.n))
        self._named = named
        self.locks, self.previous = (
            np.select([one < 0, np.isin(one, named)], [-1, named.searchsorted(one)], len(self.rows))
            for one in given
        )

    def kind_of(self, vehicle: int, row: int) -> int:
        """Returns the kind of a vehicle that has a `row` in `instance.kinds`."""
        if vehicle in self._named or self._is_fleet:
            return next(kind for kind, ids in enumerate(self._ids) if vehicle in ids)
        return len(self._named) + row

    def hand_out(
        self, routes: Sequence[np.ndarray], kinds: Sequence[int], earlier: np.ndarray
    ) -> list[np.ndarray]:
        """Returns a route for each vehicle up to the last in use.

        Args:
            earlier: (n,) each stop's vehicle in a start, or -1. Most keep it, where they can.
        """
        found: dict[int, np.ndarray] = {}
        pools = np.array(kinds, int) if self._is_fleet else np.minimum(kinds, len(self._named))
        for pool in np.unique(pools).astype(int):
            own, ids = [routes[i] for i in np.flatnonzero(pools == pool).tolist()], self._ids[pool]
            taken = np.full(len(own), -1)
            if len(ids) > 1 and (before := np.where(np.isin(earlier, ids), earlier, -1)).max() >= 0:
                labels = np.full(len(earlier), -1)
                labels[np.concatenate(own)] = np.arange(len(own)).repeat(list(map(len, own)))
                taken = successors(labels, before, np.ones(len(labels)), len(own))
            taken[taken < 0] = np.setdiff1d(ids[: len(own)], taken)[: (taken < 0).sum()]
            found |= dict(zip(taken.tolist(), own, strict=True))
        return [found.get(id_, np.empty(0, int)) for id_ in range(max(found, default=-1) + 1)]
