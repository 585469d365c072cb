"""Gets the right number of centers into each area, by trials that the whole map reacts to.

It works on groups of points, which may split between clusters. A trial moves one center, and then
alternates the exact flow with moving all centers. A heavy point would split almost for free, which
no real solution can follow, so one that does is pinned to one cluster.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, assign, cells, for_, if_, put, values, while_
from ncc_jax.core.kernel import (
    HUGE,
    LANES,
    below,
    lanes,
    least,
    look,
    mix,
    native,
    smallest,
    uniform,
)
from ncc_jax.core.objective import Plane, Values
from ncc_jax.core.problem import Problem, row_of
from ncc_jax.core.search.flow import Flow, Shares
from ncc_jax.core.search.tuning import Tuning

# The random numbers of one trial.
_STYLE, _MOVERS, _SPOTS, _PINS, _ROUNDING, _PARTNER, _THRESHOLD, _RESORT, _BOLDNESS = range(9)


class Groups(NamedTuple):
    """What the points of a problem stand for."""

    spread: Values  # (N,) the mean squared distance of a group's members from its position
    whole: Values  # (N,) true for a single heavy point
    by_size: Values  # (K,) the fixed clusters, and then the free ones by ascending limits


class Placement(NamedTuple):
    """Centers, and a split assignment to them."""

    centers: Values  # (K, d)
    prices: Values  # (K,)
    shares: Shares
    count: Values  # () shares in use
    pinned: Values  # (N,) int32


class WorkLimit(NamedTuple):
    """How long one call of `place` goes on."""

    work: Values  # () int32 vectors of K, after which no trial begins
    most_work: Values  # () int32, after which a descent ends as soon as it can
    leeway: Values  # () int32, the load by which a cluster may miss its limits


class Placed(NamedTuple):
    """What a call of `place` found."""

    placement: Placement
    cost: Values  # () HUGE if the limits could not be met
    trials: Values  # ()
    work: Values  # ()


@native
def place(
    problem: Problem, groups: Groups, start: Placement, limit: WorkLimit, seed: Array
) -> Placed:
    """Descends from `start`, anneals over trials, and returns the best."""
    flow = Flow(
        problem,
        start.shares,
        start.count,
        start.prices,
        start.pinned,
        limit.work == 0,
        limit.leeway,
    )
    centers = Cell(start.centers)
    live = Placement(centers, flow.prices, flow.shares, flow.count, flow.pinned)
    current, best, cost, record, trials = (
        cells(start),
        cells(start),
        Cell(HUGE),
        Cell(HUGE),
        Cell(0),
    )

    @while_(lambda: (trials.value == 0) | (flow.work.value < limit.work))
    def _() -> None:
        luck, first = mix(seed, trials.value), trials.value == 0
        if_(~first)(lambda: _kick(flow, groups, centers, luck))
        # A new place for one center often pays only after a second move.
        cost_scale = _cost_scale(flow, record.value)
        temperature = (
            Tuning.placing_temperature
            * problem.contrast
            * cost_scale
            / problem.k.astype(jnp.float32)
        )
        threshold = cost.value - temperature * jnp.log(uniform(luck, _THRESHOLD))
        found = _descend(flow, groups, centers, threshold, limit.most_work, mix(luck, _ROUNDING))
        accepted = first | (found < threshold)
        if_(first | (found < record.value))(lambda: _copy(live, best, problem.n))
        if_(accepted)(lambda: _copy(live, current, problem.n))
        if_(~accepted)(lambda: _copy(current, live, problem.n))
        cost.value = jnp.where(accepted, found, cost.value)
        record.value = jnp.minimum(found, record.value)
        trials.value += 1

    return Placed(values(best), record.value, trials.value, flow.work.value)


def _cost_scale(flow: Flow, cost: Array) -> Array:
    """Returns the part of a cost that better centers could save: not much of the outliers'."""
    if not flow.problem.outside:
        return cost
    return jnp.minimum(cost, (1 + Tuning.overhead_cost_scale) * flow.inside.value)


def _copy(source: Placement, target: Placement, n: Array) -> None:
    assign(target[:2], values(source[:2]))
    target.count.value = source.count.value

    @for_(source.count.value)
    def _(index: Array) -> None:
        put(target.shares, index, Shares(*(cell[index] for cell in source.shares)))
        row = jnp.minimum(index, n - 1)  # There are at least as many shares as points.
        target.pinned[row] = source.pinned[row]


def _group_costs(problem: Problem, groups: Groups, row: Array, centers: Array) -> Array:
    """Returns what a group costs at (d, ...) centers."""
    point = row_of(problem.points, row)
    squared = problem.squared(point.positions, centers) + look(groups.spread, row)
    # A forbidden pair must not cost so much that prices lose their digits.
    costs = point.cost_weights * problem.objective.cost(
        jnp.minimum(squared, Tuning.forbidden_squared)
    )
    if point.outlier_costs is not None:
        reach = problem.objective.reach
        beyond = squared > (Tuning.forbidden_squared if reach is None else reach)
        costs += jnp.where(beyond, point.outlier_costs, 0)
    return problem.unless_outside(row, centers, costs)


def _descend(
    flow: Flow, groups: Groups, centers: Cell, threshold: Array, most_work: Array, seed: Array
) -> Array:
    """Alternates flow and centers until they rest, or will stay above `threshold`."""
    problem = flow.problem
    cost, rounds, done = Cell(HUGE), Cell(0), Cell(False)

    @while_(lambda: ~done.value)
    def _() -> None:
        axes = centers.value.T

        @for_(problem.n)
        def _(row: Array) -> None:
            costs = _group_costs(problem, groups, row, axes)
            flow.costs[row] = jnp.where(problem.cluster_mask, costs, HUGE)

        flow.work.value += problem.n * max(1, len(axes) // 3)
        flow.solve()
        before = cost.value
        cost.value = _move_centers(flow, groups, centers)
        whole = ~_pin_split_points(flow, groups, mix(seed, rounds.value))
        rounds.value += 1
        gain = jnp.maximum(before - cost.value, 0)
        at_rest = gain * problem.k.astype(
            jnp.float32
        ) <= Tuning.placed_at_rest * problem.contrast * _cost_scale(flow, cost.value)
        hopeless = cost.value - Tuning.rounds_hoped_for * gain > threshold
        late = (rounds.value >= Tuning.placing_rounds) | (flow.work.value > most_work)
        overdue = (rounds.value >= Tuning.pinning_rounds) | (flow.work.value >> 1 > most_work)
        given_up = flow.stuck.value | hopeless | overdue
        done.value = given_up | (whole & (at_rest | late))
        cost.value = jnp.where(flow.stuck.value, HUGE, cost.value)

    return cost.value


def _move_centers(flow: Flow, groups: Groups, centers: Cell) -> Array:
    """Moves the free centers toward their shares, and returns the cost after that, or nearly."""
    problem, total, outside = flow.problem, Cell(0.0), Cell(0.0)

    @for_(problem.k)
    def _(cluster: Array) -> None:
        if problem.outside:
            outside.value = jnp.where(cluster == 1, total.value, outside.value)
        center, cost = centers[cluster], Cell(0.0)
        total.value += look(flow.prices.value, cluster) * flow.surplus(cluster).astype(jnp.float32)
        if problem.objective.listed:
            _move_to_member(flow, groups, centers, cluster, total)
            return
        pull, offset = Cell(1e-30), Cell(jnp.zeros_like(center))

        def add(_: Array, share: Shares) -> None:
            point, own = row_of(problem.points, share.row), flow.cost(share.row, cluster)
            part = flow.part(share)
            strength = part * point.cost_weights
            if (
                problem.objective.power == 1
            ):  # A step of Weiszfeld's, which shuns a point on the spot.
                strength *= jnp.where(own > 0, point.cost_weights / (own + 1e-30), 0)
            cost.value += part * own
            pull.value += strength
            offset.value += strength * (point.positions - center)

        flow.each_share(cluster, add)
        shift = offset.value / pull.value
        saved = (
            pull.value * Plane().squared(shift, jnp.zeros_like(shift)) * problem.objective.power / 2
        )
        # A center that is all but at rest stays, and so does the flow round it.
        moves = (cluster >= problem.n_fixed) & (
            saved > Tuning.center_at_rest * problem.contrast * cost.value
        )
        centers[cluster] = center + jnp.where(moves, Tuning.overshoot, 0) * shift
        total.value += cost.value - jnp.where(moves, saved, 0)

    if problem.outside:
        flow.inside.value = jnp.maximum(total.value - outside.value, 0)
    return total.value


def _move_to_member(flow: Flow, groups: Groups, centers: Cell, cluster: Array, total: Cell) -> None:
    """Takes the best of a listed center and some of its members, and adds its cost to `total`."""
    problem = flow.problem
    rivals, seen = Cell(jnp.full(LANES, centers[cluster][0])), Cell(0)
    sums = Cell(jnp.zeros(LANES, jnp.float32))

    def nominate(_: Array, share: Shares) -> None:
        seen.value += 1

        @if_((cluster >= problem.n_fixed) & (share.amount > 0))
        def enter() -> None:
            rivals[1 + lax.rem(seen.value, LANES - 1)] = look(problem.points.positions, share.row)[
                0
            ]

    def add(_: Array, share: Shares) -> None:
        part = flow.part(share)
        sums.value += part * _group_costs(problem, groups, share.row, rivals.value[None])

    flow.each_share(cluster, nominate)
    flow.each_share(cluster, add)
    lane, cost = least(sums.value)
    centers[cluster] = look(rivals.value, lane)[None]
    total.value += cost


def _pin_split_points(flow: Flow, groups: Groups, seed: Array) -> Array:
    """Pins each split heavy point to one of its clusters. Says whether there was any."""
    problem, found = flow.problem, Cell(False)

    @for_(flow.count.value)
    def _(index: Array) -> None:
        row, amount = flow.shares.row[index], flow.shares.amount[index]
        weight = look(problem.points.weights, row)

        @if_(look(groups.whole, row) & (amount > 0) & (amount < weight))
        def _() -> None:
            found.value = True
            held, best, top = Cell(0), Cell(index), Cell(-HUGE)

            @for_(flow.count.value - index)
            def compare(step: Array) -> None:
                other = Shares(*(cell[index + step] for cell in flow.shares))

                @if_((other.row == row) & (other.amount > 0))
                def weigh() -> None:
                    def add(at: Array, share: Shares) -> None:
                        held.value += jnp.where(flow.pinned[share.row] != 0, share.amount, 0)

                    held.value = weight
                    flow.each_share(other.cluster, add)
                    fits = held.value <= look(problem.limits.capacity, other.cluster)
                    odds = other.amount.astype(jnp.float32) * uniform(seed, index + step)
                    odds = jnp.where(fits, odds, -1 / odds)
                    best.value = jnp.where(odds > top.value, index + step, best.value)
                    top.value = jnp.maximum(odds, top.value)
                    flow.shares.amount[index + step] = 0

            # If it fits none of them, the next round's prices find it another place.
            flow.shares.amount[best.value] = weight
            flow.pinned[row] = top.value > 0

    return found.value


def _kick(flow: Flow, groups: Groups, centers: Cell, seed: Array) -> None:
    """Moves a center that is little missed to where one is much wanted, and frees some pins.

    Two clusters with unlike limits may trade places instead.
    """
    problem, style = flow.problem, uniform(seed, _STYLE)
    mover = _spare_center(flow, mix(seed, _MOVERS))
    spot, price = _wanted_spot(flow, groups, mover, mix(seed, _SPOTS))
    other = _free_center(problem, seed, _PARTNER)
    unlike = row_of(problem.limits, mover).differs(row_of(problem.limits, other))
    trades, pins = unlike & (style < Tuning.trade_share), Cell(0)

    @for_(flow.count.value)
    def _(index: Array) -> None:
        row, cluster = flow.shares.row[index], flow.shares.cluster[index]
        pinned = flow.pinned[row]
        lucky = uniform(mix(seed, _PINS), row) < Tuning.unpinned_share
        flow.pinned[row] = jnp.where(
            lucky | (cluster == mover) | (trades & (cluster == other)), 0, pinned
        )
        pins.value += pinned

    @if_((mover < problem.k) & ((pins.value == 0) | (style < 1 - Tuning.repinning_share)))
    def _() -> None:
        for cell, new in ((centers, spot), (flow.prices, price)):
            own, theirs = cell[mover], cell[other]
            cell[other] = jnp.where(trades, own, theirs)
            cell[mover] = jnp.where(trades, theirs, new)

    least_limits, most_limits = (
        row_of(problem.limits, look(groups.by_size, i)) for i in (problem.n_fixed, problem.k - 1)
    )
    resorts = (mover < problem.k) & ~trades & (uniform(seed, _RESORT) < Tuning.resorting_share)
    if_(resorts & least_limits.differs(most_limits))(
        lambda: _resort(flow, groups, centers, mover, seed)
    )


def _resort(flow: Flow, groups: Groups, centers: Cell, mover: Array, seed: Array) -> None:
    """Hands unlike limits out anew: the more load a free center wants, the larger the ones it gets.

    A center wants something between its load and that of the groups nearest to it. So one move can
    shift each limit by a rank, across the whole map, where trades would have to make many.
    """
    problem, axes, size = flow.problem, centers.value.T, flow.problem.shape[1]
    boldness, wanted = uniform(seed, _BOLDNESS) ** 3, Cell(jnp.zeros(size, jnp.float32))

    @for_(flow.count.value)
    def _(index: Array) -> None:
        row, own, amount = (cell[index] for cell in flow.shares)
        costs = _group_costs(problem, groups, row, axes)
        nearest = smallest(jnp.where(problem.cluster_mask, costs, HUGE))[0]
        part = jnp.where((own == mover) | (nearest == mover), 1, boldness)
        wanted[nearest] += part * amount
        wanted[own] += (1 - part) * amount

    numbers = Cell(lax.iota(jnp.int32, size))
    old_centers, old_prices = centers.value, flow.prices.value

    @for_(problem.k - problem.n_fixed)
    def _(turn: Array) -> None:
        cluster, rank = problem.n_fixed + turn, Cell(problem.n_fixed)
        own = look(wanted.value, cluster)

        @for_(problem.k - problem.n_fixed)
        def _(step: Array) -> None:
            theirs = look(wanted.value, problem.n_fixed + step)
            rank.value += (theirs < own) | ((theirs == own) & (step < turn))

        numbers[cluster] = number = look(groups.by_size, rank.value)
        centers[number], flow.prices[number] = look(old_centers, cluster), look(old_prices, cluster)

    @for_(flow.count.value)
    def _(index: Array) -> None:
        flow.shares.cluster[index] = look(numbers.value, flow.shares.cluster[index])
        flow.pinned[flow.shares.row[index]] = 0

    flow.work.value += flow.count.value


def _free_center(problem: Problem, seed: Array, index: Array | int) -> Array:
    """Draws a cluster whose center may move; k if there is none."""
    return problem.n_fixed + below(seed, index, jnp.maximum(problem.k - problem.n_fixed, 1))


def _spare_center(flow: Flow, seed: Array) -> Array:
    """Returns the least missed of a few free centers, at the present prices."""
    problem, best, least_loss = flow.problem, Cell(0), Cell(jnp.float32(jnp.inf))
    ids = lax.iota(jnp.int32, problem.shape[1])

    @for_(1 + below(seed, -1, 1 + problem.k // Tuning.clusters_a_rival))
    def _(turn: Array) -> None:
        cluster = _free_center(problem, seed, turn)
        limits, price = row_of((problem.limits, flow.prices.value), cluster)
        loss = Cell(
            price * jnp.where(price > 0, limits.capacity, limits.min_load).astype(jnp.float32)
        )

        def add(_: Array, share: Shares) -> None:
            regret = smallest(jnp.where(ids == cluster, HUGE, flow.regrets(share.row, cluster)))[1]
            loss.value += flow.part(share) * regret

        flow.each_share(cluster, add)
        best.value = jnp.where(loss.value < least_loss.value, cluster, best.value)
        least_loss.value = jnp.minimum(loss.value, least_loss.value)

    return best.value


def _wanted_spot(flow: Flow, groups: Groups, mover: Array, seed: Array) -> tuple[Array, Array]:
    """Returns the best of some positions for a new center, and a first price for it.

    They are drawn by what their groups pay now. A new center gains what it would save the groups
    that prefer it, and is taken at no price or at that of the place, whichever promises less.
    """
    problem, shares, prices = flow.problem, values(flow.shares), flow.prices.value

    def paid(index: Array) -> tuple[Shares, Array]:
        share = row_of(shares, index)
        charge = look(prices, share.cluster) * share.amount.astype(jnp.float32)
        return share, flow.part(share) * flow.cost(share.row, share.cluster) + charge

    # Prices promise much in every crowded area, which would keep all trials from the remote ones.
    regard = uniform(seed, -2) ** Tuning.price_disregard
    totals, total = Cell(jnp.zeros(len(shares.row), jnp.float32)), Cell(0.0)

    @for_(flow.count.value)
    def _(index: Array) -> None:
        share, now = paid(index)
        own = flow.part(share) * flow.cost(share.row, share.cluster)
        total.value += own + regard * jnp.abs(now - own)
        totals[index] = total.value

    spots = Cell(jnp.zeros((LANES, problem.shape[2]), problem.points.positions.dtype))
    rates = Cell(jnp.zeros(LANES, jnp.float32))
    rivals = 1 + below(seed, -1, Tuning.spot_rivals)

    @for_(rivals)
    def _(lane: Array) -> None:
        mark, low, high = uniform(seed, lane) * total.value, Cell(0), Cell(flow.count.value - 1)

        @while_(lambda: low.value < high.value)
        def _() -> None:
            middle = (low.value + high.value) >> 1
            beyond = look(totals.value, middle) < mark
            low.value = jnp.where(beyond, middle + 1, low.value)
            high.value = jnp.where(beyond, high.value, middle)

        share = row_of(shares, low.value)
        spots[lane] = look(problem.points.positions, share.row)
        rates[lane] = look(prices, share.cluster)

    limits, axes = row_of(problem.limits, mover), spots.value.T
    bound = jnp.where(rates.value > 0, limits.capacity, limits.min_load).astype(jnp.float32)
    free, charged = Cell(jnp.zeros(LANES, jnp.float32)), Cell(regard * rates.value * bound)

    @for_(flow.count.value)
    def _(index: Array) -> None:
        share, now = paid(index)
        saving = now - flow.part(share) * _group_costs(problem, groups, share.row, axes)
        free.value += jnp.maximum(saving, 0)
        charged.value += jnp.maximum(saving - rates.value * share.amount.astype(jnp.float32), 0)

    lane = least(jnp.where(lanes() < rivals, -jnp.minimum(free.value, charged.value), HUGE))[0]
    flow.work.value += flow.count.value
    charges = look(charged.value, lane) < look(free.value, lane)
    return look(spots.value, lane), jnp.where(charges, look(rates.value, lane), 0)
