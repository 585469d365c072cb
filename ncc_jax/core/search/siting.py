"""What each trial tries where centers are sites: it closes up to two, and opens up to two."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, cells, for_, if_, put, values
from ncc_jax.core.kernel import (
    HUGE,
    LANES,
    below,
    lanes,
    least,
    look,
    mix,
    read,
    uniform,
    write,
)
from ncc_jax.core.nearest import rank_nearest, write_in_blocks
from ncc_jax.core.problem import UNASSIGNED, Limits, row_of
from ncc_jax.core.search.cutting import Selection, Whole
from ncc_jax.core.search.kicks import push, region_size, select
from ncc_jax.core.search.region import Region
from ncc_jax.core.search.tuning import Tuning

# The random numbers of one change.
_ANCHOR, _PARTNER, _STYLE, _SIZE, _ROW, _COUNT, _UNEVEN, _OUTSIDE, _PUSH = range(9)
_RIVALS, _OVERLOOKED, _ANYWHERE = range(LANES, LANES + 3)  # of one opening


class Change(NamedTuple):
    """One trial."""

    selection: Selection
    closing: Array  # (2,) sites, of which the first `closes` count
    closes: Array
    spots: Array  # (2,) rows, near the first `opens` of which a site opens
    opens: Array
    pushes: Array  # () whether one point is forced into another cluster instead


class _Listing:
    """Some of the sites, laid out for finding the nearest."""

    def __init__(self, whole: Whole) -> None:
        self._problem, self.count = whole.problem, Cell(0)
        self.ids, self._blocks = cells(
            jax.tree.map(jnp.zeros_like, values((whole.first, whole.blocks)))
        )

    def offer(self, site: Array, wanted: Array) -> None:
        position = look(self._problem.limits.fixed_centers, site)
        self.ids[self.count.value] = site
        self._blocks.value = write_in_blocks(self._blocks.value, self.count.value, position)
        self.count.value += wanted

    def any(self, seed: Array, index: int) -> Array:
        return look(self.ids.value, below(seed, index, self.count.value))

    def nearest(self, row: Array, count: Array) -> Array:
        """Returns (LANES,) sites, of which the first `count` are the nearest to a point."""
        spot, used = look(self._problem.points.positions, row), self.count.value
        found = rank_nearest(self._problem, spot, self._blocks.value, used, LANES, count)
        return self.ids.value.at[found.indices].get(mode="clip")


class Siting:
    """Draws, applies and books the trials on a `Whole` whose clusters are sites."""

    def __init__(self, whole: Whole) -> None:
        self._whole, self._open, self._closed = whole, _Listing(whole), _Listing(whole)
        self._relist()

    def draw(self, settling: Array, seed: Array) -> Change:
        """Draws a trial: about a violated site if there is one, and no change if `settling`."""
        whole, problem, mending = self._whole, self._whole.problem, self._whole.violated.value > 0
        anchor = whole.next_violated(self._open.any(seed, _ANCHOR))
        if problem.outside:  # Outliers may deserve a site.
            wanted = ~mending & (uniform(seed, _OUTSIDE) < Tuning.outside_share)
            anchor = jnp.where(wanted & (look(whole.clusters.sizes.value, 0) > 0), 0, anchor)
        size = jnp.minimum(region_size(mending | settling, uniform(seed, _SIZE)), LANES - 1)
        count = jnp.minimum(size, self._open.count.value + problem.outside)
        real = count - problem.outside
        spot = whole.member(anchor, mix(seed, _ROW))
        around, style = self._open.nearest(spot, real), uniform(seed, _STYLE)
        partner = look(around, below(seed, _PARTNER, jnp.minimum(real, Tuning.neighbours)))
        partner = jnp.where(style < Tuning.far_share, self._open.any(seed, _PARTNER), partner)
        partner = jnp.where(
            (style > 1 - Tuning.own_site_share) & (anchor >= problem.outside), anchor, partner
        )
        other = whole.member(partner, mix(seed, _PARTNER))
        first, second = (
            _led_by(*pair)
            for pair in ((anchor, around), (partner, self._open.nearest(other, real)))
        )
        selection = select(problem, first, second, look(around, real - 1), count)

        free = jnp.asarray(problem.free_count)
        chance, uneven = uniform(seed, _COUNT), uniform(seed, _UNEVEN)
        changes = (chance > Tuning.no_site_share).astype(jnp.int32) + (
            chance > 1 - Tuning.two_sites_share
        )
        changes = jnp.where(settling, 0, jnp.minimum(changes, self._closed.count.value + free))
        fewer = free & (uneven < Tuning.uneven_share)
        more = free & (uneven > 1 - Tuning.uneven_share)
        movable = partner >= problem.n_fixed, (anchor >= problem.n_fixed) & (anchor != partner)
        closes = jnp.clip(changes - more, 0, movable[0].astype(jnp.int32) + movable[1])
        opens = jnp.where(free, jnp.minimum(changes - fewer, closes + 1), closes)
        opens = jnp.clip(opens, 0, self._closed.count.value)
        closes = jnp.minimum(closes, real + opens - 1)
        closing = jnp.stack([jnp.where(movable[0], partner, anchor), anchor])
        pushes = (
            ~settling & (opens + closes == 0) & (uniform(seed, _PUSH) < Tuning.stuck_push_share)
        )
        return Change(selection, closing, closes, jnp.stack([spot, other]), opens, pushes)

    def apply(self, region: Region, change: Change, seed: Array) -> Array:
        """Changes the sites of the region that was cut out. Says whether they cannot serve it."""
        problem, violation = region.problem, region.violation()
        demand = region.loads.astype(jnp.float32).sum(axis=0)
        rate = jnp.maximum(region.prices.value, 0).sum(axis=0) / problem.k
        lanes_ = _Lanes(region)
        for_(change.closes)(lambda turn: lanes_.close(look(change.closing, turn)))

        @for_(change.opens)
        def _(turn: Array) -> None:
            lacking = jnp.where(turn == change.opens - 1, demand - lanes_.room(), 0)
            spot, luck = look(change.spots, turn), mix(seed, turn)
            site, price = self._best_site(lanes_.region(), spot, lacking, rate, luck)
            lanes_.open(site, row_of(self._whole.problem.limits, site), price)

        doomed = (demand * (1 - 1e-6) - lanes_.room()).max() > violation
        changed = lanes_.region()
        region.problem, region.ids = changed.problem, changed.ids
        if problem.limits.opening_costs is not None:
            region.opened = lanes_.opened.value
        filled = Cell(True)
        if_(~doomed & (change.opens + change.closes > 0))(
            lambda: _fill(region, change.opens, filled)
        )
        if_(change.pushes)(lambda: push(region, mix(seed, _PUSH)))
        return doomed | ~filled.value

    def paste(self, region: Region, change: Change) -> None:
        """Writes an accepted trial back."""
        for_(change.closes)(lambda turn: self._whole.close(look(change.closing, turn)))
        self._whole.paste(region)
        if_(change.opens + change.closes > 0)(self._relist)

    def _relist(self) -> None:
        whole = self._whole
        self._open.count.value = self._closed.count.value = 0

        @for_(whole.problem.k - whole.problem.outside)
        def _(index: Array) -> None:
            site = index + whole.problem.outside
            is_open = look(whole.clusters.sizes.value, site) > 0
            self._open.offer(site, is_open)
            self._closed.offer(site, ~is_open)

    def _best_site(
        self, region: Region, spot: Array, lacking: Array, rate: Array, seed: Array
    ) -> tuple[Array, Array]:
        """Returns the most promising of some closed sites near a point, and a first price for it.

        A site gains what it would save the points that prefer it, at no price or at the region's
        `rate`, whichever promises less. It must bring the capacity that is `lacking`, if any can.
        """
        problem, closed = self._whole.problem, self._closed.count.value
        anywhere = uniform(seed, _ANYWHERE) < Tuning.anywhere_share
        spot = jnp.where(anywhere, below(seed, _ANYWHERE + 1, problem.n), spot)
        count = jnp.minimum(2 + below(seed, _RIVALS, LANES - 1), closed)
        sites = self._closed.nearest(spot, count)
        limits = jax.tree.map(lambda array: array.at[sites].get(mode="clip"), problem.limits)
        room, axes, rivals = (
            limits.capacity.astype(jnp.float32),
            region.axes,
            limits.fixed_centers.T,
        )
        free, charged = Cell(jnp.zeros(LANES, jnp.float32)), Cell(problem.summed(rate * room))

        @for_(region.problem.n)
        def _(row: Array) -> None:
            weight = region.weight(row).astype(jnp.float32)
            paid = least(region.lane_costs(row, axes) + region.charges(row))[1]
            saving = jnp.minimum(paid, Tuning.dearest_point) - region.problem.costs(row, rivals)
            free.value += jnp.maximum(saving, 0)
            charged.value += jnp.maximum(saving - problem.summed(rate * weight), 0)

        loss = -jnp.minimum(free.value, charged.value)
        if limits.opening_costs is not None:
            loss += limits.opening_costs
        chances = uniform(mix(seed, _OVERLOOKED), lanes())
        loss = jnp.where(chances < Tuning.overlooked_sites, 1e12 * (1 + chances), loss)
        short = problem.summed(jnp.maximum(lacking - room, 0) / jnp.maximum(lacking, 1))
        loss = jnp.where(short > 0, 1e14 * (1 + short), loss)
        just_opened = sites == look(region.ids, region.problem.k - 1)
        lane = least(jnp.where((lanes() < count) & ~just_opened, loss, HUGE))[0]
        charges = look(charged.value, lane) < look(free.value, lane)
        return look(sites, lane), jnp.where(charges, rate, 0)


def _led_by(leader: Array, sites: Array) -> Array:
    """Returns (LANES,) `leader`, and then `sites` but for the last."""
    return write(sites.at[lanes() - 1].get(mode="clip", wrap_negative_indices=False), 0, leader)


class _Lanes:
    """The lanes of a region while sites leave and join it. Those in use stay side by side."""

    def __init__(self, region: Region) -> None:
        self._region, self.opened = region, Cell(0.0)
        self._ids, self._limits, self._k = cells(
            (region.ids, region.problem.limits, region.problem.k)
        )
        self._rows = self._ids, self._limits, region.clusters, region.prices

    def region(self) -> Region:
        old = self._region
        problem = old.problem.replace(limits=values(self._limits), k=self._k.value)
        return Region(
            problem, self._ids.value, old.rows, old.labels, old.clusters, old.prices, old.held
        )

    def room(self) -> Array:
        return self._limits.capacity.value.astype(jnp.float32).sum(axis=0)

    def close(self, site: Array) -> None:
        """Leaves a site's points UNASSIGNED, and gives its lane to the last."""
        region, last = self._region, self._k.value - 1
        lane = jnp.where(self._ids.value == site, lanes(), LANES).min()
        if self._limits.opening_costs is not None:
            self.opened.value -= self._limits.opening_costs[lane]
        moved = jax.tree.map(lambda cell: cell[last], self._rows)
        put(self._rows, lane, moved)
        put(self._rows, last, jax.tree.map(jnp.zeros_like, moved))
        self._ids[last], self._k.value = UNASSIGNED, last

        @for_(region.problem.n)
        def _(row: Array) -> None:
            own = region.labels[row]
            region.labels[row] = jnp.where(
                own == lane, UNASSIGNED, jnp.where(own == last, lane, own)
            )

    def open(self, site: Array, limits: Limits, price: Array) -> None:
        """Gives a site a new lane, without any point."""
        region, lane = self._region, self._k.value
        joined = self._ids, self._limits, region.clusters.centers, region.prices
        put(joined, lane, (site, limits, limits.fixed_centers, price))
        self._k.value += 1
        if limits.opening_costs is not None:
            self.opened.value += limits.opening_costs


def _fill(region: Region, opens: Array, filled: Cell) -> None:
    """Gives each point of a closed site a lane, and each of the last `opens` lanes a point."""
    problem, axes = region.problem, region.axes

    @for_(problem.n)
    def _(row: Array) -> None:
        @if_(region.labels[row] == UNASSIGNED)
        def _() -> None:
            charges = region.charges(row)
            region.move(
                row, jnp.int32(UNASSIGNED), least(region.lane_costs(row, axes) + charges)[0]
            )

    @for_(opens)
    def _(turn: Array) -> None:
        lane, best, loss = problem.k - 1 - turn, Cell(UNASSIGNED), Cell(HUGE)

        @for_(jnp.where(region.clusters.sizes[lane] == 0, problem.n, 0))
        def _(row: Array) -> None:
            own, costs = region.labels[row], region.lane_costs(row, axes)
            lost = jnp.where(region.is_alone(own), HUGE, read(costs, lane) - read(costs, own))
            best.value = jnp.where(lost < loss.value, row, best.value)
            loss.value = jnp.minimum(lost, loss.value)

        if_(best.value != UNASSIGNED)(
            lambda: region.move(best.value, region.labels[best.value], lane)
        )
        filled.value &= region.clusters.sizes[lane] > 0
