"""A lower bound on the choice of sites, raised by subgradient steps in float64.

"Each point is served once" is dropped, at a price for each point. Each site then solves a knapsack
over the points that cost less there than their price, and the best sites open. Any prices give a
valid bound, as long as none is above what its point costs off its list.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ncc_jax.core.cells import Cell, cells, for_, if_, values, while_
from ncc_jax.core.kernel import look, native
from ncc_jax.core.objective import Values
from ncc_jax.core.search.interchange import Lists
from ncc_jax.core.search.knapsack import Knapsack, wide
from ncc_jax.core.search.tuning import Tuning


class Relaxed(NamedTuple):
    """The problem of choosing among m sites for n points. Either `k` or `demand` is None."""

    by_site: Lists
    ceilings: Values  # (S,) on each point's price
    scales: Values  # (S,) of its steps
    weights: Values  # (S,)
    capacity: Values  # (S,) of each site, beside any point of its own
    opening_costs: Values  # (S,) with what that point costs there
    own: Values  # (S,) the point that a site must serve, or n
    required: Values  # () the first so many sites are open
    n: Values
    m: Values
    k: Values | None = None  # () the sites that open
    demand: Values | None = None  # () the weight that any number of them must hold
    shares: Values | None = None  # (S,) points stay out for nothing while theirs sum to at most 1


class Ascent(NamedTuple):
    """Where the steps start or end."""

    prices: Values  # (S,)
    direction: Values  # (S,)
    rates: Values  # (S,) what a unit of each site's capacity was last worth
    step: Values  # () as a share of the one that would reach the target
    stale: Values  # () int32, rounds without a gain
    bound: Values  # () the best so far
    best: Values  # (S,) its prices


class Aim(NamedTuple):
    """One call of `ascend`."""

    rounds: Values  # () int32
    patience: Values  # () int32, the stale rounds after which the step shrinks
    target: Values  # () the cost of the best known plan
    enough: Values  # () a bound that ends it
    margin: Values  # () of its scale, by which a price may rise before the lists are made anew


class _Sites:
    """The relaxed problem at some prices."""

    def __init__(self, problem: Relaxed, state: Ascent) -> None:
        size, self.problem, self._prices, self._rates = (
            len(problem.own),
            problem,
            state.prices,
            state.rates,
        )
        self.total, self.served = wide(), Cell(jnp.zeros(size, jnp.int32))
        self._knapsack, self._values, self._keys = Knapsack(size), wide(size), wide(size)
        self._closed = Knapsack(size if problem.k is None else 0)
        self._packed = Cell(jnp.zeros_like(problem.by_site.members))
        self.ceilings, self._lists = Cell(problem.ceilings), cells(problem.by_site)
        self._sizes, self._tree = (Cell(jnp.zeros(s, jnp.int32)) for s in (size, 2 * size))

    def shorten_lists(self, margin: Array) -> None:
        """Lowers the ceilings to a little above the prices, and drops the pairs that cost more."""
        problem, short, whole, size = self.problem, self._lists, self.problem.by_site, Cell(0)

        @for_(problem.n)
        def _(point: Array) -> None:
            near = self._prices[point] + margin * look(problem.scales, point)
            self.ceilings[point] = jnp.minimum(near, look(problem.ceilings, point))

        @for_(problem.m)
        def _(site: Array) -> None:
            begin = look(whole.starts, site)

            @for_(look(whole.starts, site + 1) - begin)
            def _(index: Array) -> None:
                point, cost = look(whole.members, begin + index), look(whole.costs, begin + index)
                short.members[size.value], short.costs[size.value] = point, cost
                size.value += cost < look(self.ceilings.value, point)

            short.starts[site + 1] = size.value

    def open_best(self, k: Array) -> None:
        """Opens `k` sites. Only those that look best at their last rates solve a knapsack."""
        problem, tree, opened = self.problem, self._tree, Cell(0)

        def play(node: Array) -> None:  # The tree is a tournament, with the least key at node 1.
            one, other = tree[2 * node], tree[2 * node + 1]
            tree[node] = jnp.where(self._keys[one] <= self._keys[other], one, other)

        @for_(problem.m)
        def _(site: Array) -> None:
            self._estimate(site)
            self._keys[site] = jnp.where(site < problem.required, -1e300, self._values[site])
            tree[problem.m + site] = site

        for_(problem.m - 1)(lambda index: play(problem.m - 1 - index))

        @while_(lambda: opened.value < k)
        def _() -> None:
            site = tree[1]
            is_packed, node = self._sizes[site] >= 0, Cell(problem.m + site)
            self.total.value += jnp.where(is_packed, self._values[site], 0)
            if_(is_packed)(lambda: self._serve(site))
            if_(~is_packed)(lambda: self._pack(site))
            key = jnp.where(site < problem.required, -1e300, self._values[site])
            self._keys[site] = jnp.where(is_packed, 1e300, key)
            opened.value += is_packed

            @while_(lambda: node.value > 1)
            def _() -> None:
                node.value >>= 1
                play(node.value)

    def open_any(self, demand: Array) -> None:
        """Opens the sites that pay, and the cheapest others that hold the rest of the demand."""
        problem, closed, spare = self.problem, self._closed, Cell(-demand)
        closed.clear()

        @for_(problem.m)
        def _(site: Array) -> None:
            held = look(problem.capacity, site) + look(problem.weights, look(problem.own, site))
            held = jnp.minimum(held, demand)
            self._estimate(site)
            is_near = self._values[site] <= Tuning.near_opening * closed.price.value * held
            if_(is_near | (site < problem.required))(lambda: self._pack(site))
            value, self._keys[site], spare.value = self._values[site], 0, spare.value + held
            if_((site >= problem.required) & (value > 0))(lambda: closed.offer(site, value, held))

        self.total.value -= closed.solve(jnp.maximum(spare.value, 0))

        @for_(closed.count.value)
        def _(item: Array) -> None:
            self._keys[closed.ids[item]] = closed.taken[item]

        @for_(problem.m)
        def _(site: Array) -> None:
            self.total.value += self._values[site]

            @if_(self._keys[site] == 0)
            def _() -> None:
                if_(self._sizes[site] < 0)(lambda: self._pack(site))
                self._serve(site)

    def leave_out(self, shares: Array) -> None:
        """Lets the points with the highest prices stay out, up to the share that may."""
        out = self._knapsack
        out.clear()

        @for_(self.problem.n)
        def _(point: Array) -> None:
            price = self._prices[point]
            if_(price > 0)(lambda: out.offer(point, price, look(shares, point)))

        self.total.value -= out.solve(jnp.float64(1))

        @for_(out.count.value)
        def _(item: Array) -> None:
            self.served[out.ids[item]] += out.taken[item]

    def _overhead(self, site: Array) -> Array:
        return look(self.problem.opening_costs, site) - self._prices[look(self.problem.own, site)]

    def _each_point(self, site: Array, visit: Callable[[Array, Array], None]) -> None:
        lists, prices = values((self._lists, self._prices))
        begin = look(lists.starts, site)

        @for_(look(lists.starts, site + 1) - begin)
        def _(index: Array) -> None:
            point = look(lists.members, begin + index)
            visit(point, look(prices, point) - look(lists.costs, begin + index))

    def _estimate(self, site: Array) -> None:
        """Bounds a site's value from below, by the rate that its capacity had when last packed."""
        problem, rate = self.problem, self._rates[site]
        value = Cell(self._overhead(site) - rate * look(problem.capacity, site))

        def add(point: Array, profit: Array) -> None:
            value.value -= jnp.maximum(profit - rate * look(problem.weights, point), 0)

        self._each_point(site, add)
        self._values[site], self._sizes[site] = value.value, -1

    def _pack(self, site: Array) -> None:
        problem, knapsack = self.problem, self._knapsack
        knapsack.clear()

        def offer(point: Array, profit: Array) -> None:
            if_(profit > 0)(lambda: knapsack.offer(point, profit, look(problem.weights, point)))

        self._each_point(site, offer)
        profit, begin = (
            knapsack.solve(look(problem.capacity, site)),
            look(problem.by_site.starts, site),
        )
        self._values[site], self._rates[site] = self._overhead(site) - profit, knapsack.price.value
        size = Cell(0)

        @for_(knapsack.count.value)
        def _(item: Array) -> None:
            self._packed[begin + size.value] = knapsack.ids[item]
            size.value += knapsack.taken[item]

        self._sizes[site] = size.value

    def _serve(self, site: Array) -> None:
        begin = look(self.problem.by_site.starts, site)
        self.served[look(self.problem.own, site)] += 1

        @for_(self._sizes[site])
        def _(index: Array) -> None:
            self.served[self._packed[begin + index]] += 1


@native
def ascend(problem: Relaxed, start: Ascent, aim: Aim) -> Ascent:
    """Takes deflected subgradient steps of Polyak's length."""
    state, rounds = cells(start), Cell(0)
    sites = _Sites(problem, state)

    def unfinished() -> Array:
        is_moving = (state.step.value > Tuning.least_step) | (rounds.value == 0)
        return (rounds.value < aim.rounds) & (state.bound.value < aim.enough) & is_moving

    @while_(unfinished)
    def _() -> None:
        sites.total.value, norm = 0.0, wide()
        if len(problem.by_site.costs) > 1:
            if_(rounds.value % Tuning.listing_rounds == 0)(lambda: sites.shorten_lists(aim.margin))
        if problem.k is not None:
            sites.open_best(problem.k)
        if problem.demand is not None:
            sites.open_any(problem.demand)
        if problem.shares is not None:
            sites.leave_out(problem.shares)

        @for_(problem.n)
        def _(point: Array) -> None:
            price, slope = state.prices[point], 1 - sites.served[point]
            is_stuck = jnp.where(slope > 0, price >= sites.ceilings[point], price <= 0)
            turned = Tuning.deflection * state.direction[point]
            turned += (1 - Tuning.deflection) * jnp.where(is_stuck, 0, slope)
            state.direction[point], sites.served[point] = turned, 0
            norm.value += look(problem.scales, point) * turned**2
            sites.total.value += price

        found = sites.total.value
        gains = found > state.bound.value
        length = state.step.value * jnp.maximum(aim.target - found, 0) / (norm.value + 1e-100)
        state.bound.value = jnp.maximum(found, state.bound.value)
        stale = jnp.where(gains, 0, state.stale.value + 1)
        state.step.value *= jnp.where(stale >= aim.patience, Tuning.step_shrinking, 1)
        state.stale.value = jnp.where(stale >= aim.patience, 0, stale)

        @for_(problem.n)
        def _(point: Array) -> None:
            price = state.prices[point]
            state.best[point] = jnp.where(gains, price, state.best[point])
            moved = price + length * look(problem.scales, point) * state.direction[point]
            state.prices[point] = jnp.clip(moved, 0, sites.ceilings[point])

        rounds.value += 1

    return values(state)
