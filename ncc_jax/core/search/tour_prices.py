"""The learned cost: what a territory's mean tour comes to, from sums over its units.

A territory keeps sums to which a move only adds or subtracts. Some terms follow from those, such as
the distance from the depot to the day's nearest customer. Their fitted sum is most of the tour, and
a small head predicts the rest from them and from the sums of the graph network's embeddings.

Lengths are in a unit of about a territory's width.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ncc_jax.core.cells import Cell, for_, if_
from ncc_jax.core.kernel import LANES, look, mix, one_call, pick
from ncc_jax.core.objective import Values

RINGS = 64  # round the depot
NEAR = 32  # neighbours of a unit
WIDTH = 32  # of the terms, of the embeddings together, and of the head's layers
# A unit's moments. Those that begin with "root" are weighted by sqrt(area x stops).
MOMENTS = (
    *("units", "stops", "area", "away", "x", "y", "xx", "yy", "xy"),
    *("root", "root x", "root y", "root squared"),
)
_CACHED = 1 << 16


class Head(NamedTuple):
    """Two hidden layers. The first has a block for the terms, and one for the embeddings."""

    first: Values  # (2, WIDTH, WIDTH)
    second: Values  # (WIDTH, WIDTH)
    biases: Values  # (2, WIDTH)
    last: Values  # (WIDTH,)


class Pricing(NamedTuple):
    """What turns one map's sums into a tour."""

    depot: Values  # (2,) from the origin of the moments
    rings: Values  # (2,) the radius of the first, and the step
    coefficients: Values  # (WIDTH,) of the terms
    head: Head | None


class Sums(NamedTuple):
    """Of one unit or territory; or of each, with a first axis."""

    rings: Values  # (RINGS,) minus the logarithm of the chance of no customer within each
    moments: Values  # (LANES,)
    units: Values  # (LANES,) embeddings
    pairs: Values  # (LANES,) those of the inner pairs. The first is fixed: about their border.
    local: Values  # (2,) stops over the root of the own customers' density nearby, at two widths


class TourModel(NamedTuple):
    """A map as the search needs it. A unit that lacks neighbours lists itself, with zeros."""

    units: Sums  # (N, ...), with zeros for `pairs`, and each unit's own density for `local`
    near: Values  # (N, NEAR) Each lists the unit in turn.
    pairs: Values  # (N, NEAR, LANES)
    taken: Values  # (N, 2, NEAR) the density that each neighbour adds at the unit
    given: Values  # (N, 2, NEAR) and that the unit adds there
    stops: Values  # (N, NEAR) the neighbours'
    pricing: Pricing
    scale: Values  # () turns a tour into the search's cost
    most: Values  # (2,) the longest tour, and the factor on what is beyond it
    hope: Values  # () by which the price of two moves may be less than their sum


def _total(values: Array) -> Array:
    return (values[: RINGS // 2] + values[RINGS // 2 :]).sum()


def _squared(values: Array, times: int) -> Array:
    for _ in range(times):
        values *= values
    return values


def terms(sums: Sums, pricing: Pricing) -> tuple[Array, Array, Array]:
    """Returns (WIDTH,) lengths, the same as the head's inputs, and the territory's radius."""
    m = dict(zip(MOMENTS, sums.moments, strict=False))
    stops, root = jnp.maximum(m["stops"], 1e-4), jnp.maximum(m["root"], 1e-6)
    (first, step), hazard = pricing.rings, jnp.maximum(sums.rings[-1], 1e-4)
    idle, within = jnp.exp(-hazard), (sums.rings / hazard).clip(0, 1)
    used, mean = 1 - idle, m["away"] / stops

    def distance(beyond: Array) -> Array:
        """Integrates the chance that the distance is beyond each ring."""
        return first + step * _total(beyond)

    nearest = first * used + step * _total(jnp.exp(-sums.rings) - idle)
    of_4, of_16 = (distance(_squared(1 - within, times)) * used for times in (2, 4))
    farthest = distance(1 - _squared(within, 3)) * used
    x, y = m["x"] / stops, m["y"] / stops
    xx, yy, xy = m["xx"] / stops - x * x, m["yy"] / stops - y * y, m["xy"] / stops - x * y
    trace, skew = jnp.maximum(xx + yy, 1e-3), jnp.sqrt((xx - yy) ** 2 + 4 * xy**2 + 1e-12)
    east, north = x - pricing.depot[0], y - pricing.depot[1]
    outward = east**2 * xx + 2 * east * north * xy + north**2 * yy + 0.05 * trace**2
    outward /= east**2 + north**2 + 0.1 * trace
    variances = (trace + skew) / 2, (trace - skew) / 2, outward, trace - outward
    spread = m["root squared"] / root - (m["root x"] ** 2 + m["root y"] ** 2) / root**2
    long, short, along, across, wide, side, radius = (
        jnp.sqrt(jnp.maximum(one, 1e-5)) for one in (*variances, spread, m["area"], trace)
    )
    closeness, count, spacing = radius / (radius + nearest), jnp.sqrt(stops), root / (stops + 1)
    near, far = sums.local
    shape = [long, short, along, across, wide, side, spacing, sums.pairs[0]]
    lengths = [nearest, mean * used, of_4, of_16, farthest, root, near, far]
    lengths += [side * count, jnp.sqrt(long * short) * count, *shape]
    lengths += [closeness * across, closeness * spacing, closeness * along]
    lengths += [jnp.minimum(idle * mean, 10), wide / (1 + count), near / (1 + count)]
    # The head sees what is free of the scale, and of the way to the depot.
    ratios = [one - mean * used for one in (nearest, of_4, of_16, farthest)]
    ratios += [root / count, near - root, far - root, side - root / count, *shape]
    inputs = [(one / radius).clip(-12, 12) for one in ratios]
    inputs += [closeness, radius / (radius + mean), radius / (radius + jnp.hypot(east, north))]
    inputs += [1 / (1 + count), jnp.log(stops), jnp.log(radius), jnp.log(m["units"].clip(1)), idle]
    return _vector(lengths), _vector(inputs), radius


def _vector(values: list[Array]) -> Array:
    return jnp.stack([*values, *[jnp.float32(0)] * (WIDTH - len(values))])


def activation(values: Array) -> Array:
    """A smooth ramp that needs no exponential."""
    return (values + jnp.sqrt(values * values + 1)) / 2


def correction(head: Head, inputs: Array, embedded: Array, radius: Array) -> Array:
    """Returns what the terms miss, from their `inputs` and (WIDTH,) summed embeddings."""

    def dense(values: Array, weights: Array) -> Array:
        return (values[:, None] * weights).sum(axis=0)

    hidden = dense(inputs, head.first[0]) + dense(embedded, head.first[1]) + head.biases[0]
    hidden = dense(activation(hidden), head.second) + head.biases[1]
    return radius * (activation(hidden) * head.last).sum() + embedded[0] + embedded[LANES + 1]


def tour(sums: Sums, pricing: Pricing) -> Array:
    """Returns the predicted mean tour."""
    lengths, inputs, radius = one_call(terms)(sums, pricing._replace(head=None))
    found = (lengths * pricing.coefficients).sum()
    if pricing.head is None:
        return found
    embedded = jnp.concatenate([sums.units, sums.pairs.at[0].set(0)])
    return found + correction(pricing.head, inputs, embedded, radius)


class TourPrices:
    """The territories' sums under search, and a cache of prices by a hash of the members."""

    def __init__(self, model: TourModel, n: Array, width: int, labels: Array) -> None:
        self._model, size = model, len(labels)
        self._sums = Sums(*(Cell(jnp.zeros((width, *one.shape[1:]))) for one in model.units))
        self._hashes = Cell(jnp.zeros((width, 2), jnp.uint32))
        self._keys = Cell(jnp.zeros(_CACHED, jnp.uint32))
        self._prices = Cell(jnp.zeros(_CACHED, jnp.float32))  # So an empty territory costs nothing.
        self._labels = Cell(jnp.full(size, -1, jnp.int32))
        self._densities = [Cell(jnp.ones(size, jnp.float32)) for _ in range(2)]
        for_(n)(lambda row: self._book(row, look(labels, row), jnp.float32(1)))

    def change(self, row: Array, source: Array, target: Array) -> Array:
        """Returns what a move adds to the cost."""
        total = Cell(0.0)

        @for_(4)
        def _(case: Array) -> None:
            is_after, is_target = (case & 1).astype(jnp.float32), case >= 2
            sign = is_after * jnp.where(is_target, 1.0, -1.0)
            price = self._price(row, jnp.where(is_target, target, source), sign)
            total.value += (2 * is_after - 1) * price

        return total.value

    def price(self, cluster: Array) -> Array:
        """Returns what a territory costs now."""
        return self._price(jnp.int32(0), cluster, jnp.float32(0))

    def move(self, row: Array, source: Array, target: Array) -> None:
        """Counts a unit in another territory."""
        for_(2)(
            lambda i: self._book(row, jnp.where(i, target, source), 2 * i.astype(jnp.float32) - 1)
        )

    def _price(self, row: Array, cluster: Array, sign: Array) -> Array:
        """Returns that of a territory with a unit more, less, or at a `sign` of zero as it is."""
        model, code = self._model, self._hashes[cluster] ^ jnp.where(sign == 0, 0, _code(row))
        slot = (code[0] & (_CACHED - 1)).astype(jnp.int32)

        @if_(self._keys[slot] != code[1])
        def _() -> None:
            length = tour(self._changed(row, cluster, sign)[0], model.pricing)
            over = jnp.maximum(length - model.most[0], 0)
            # The square presses the longest tours most, where not all can keep the limit.
            price = model.scale * (length + model.most[1] * over * (1 + 20 * over / model.most[0]))
            self._keys[slot], self._prices[slot] = code[1], jnp.where(code[1] == 0, 0, price)

        return self._prices[slot]

    def _changed(self, row: Array, cluster: Array, sign: Array) -> tuple[Sums, Array, list[Array]]:
        """Returns such a territory's sums; which neighbours it holds; and the unit's densities."""
        model, near = self._model, look(self._model.near, row)
        own = Sums(*(look(one, row) for one in model.units))
        holds = (pick(self._labels.value, near) == cluster).astype(jnp.float32)
        taken, given, stops = (look(one, row) for one in (model.taken, model.given, model.stops))
        local, densities = [], []
        for width, cell in enumerate(self._densities):
            before = pick(cell.value, near)
            after = jnp.maximum(before + sign * given[width], 1e-4 * before)
            densities.append(own.local[width] + (holds * taken[width]).sum())
            theirs = (holds * stops * (lax.rsqrt(after) - lax.rsqrt(before))).sum()
            local.append(sign * theirs + own.moments[1] * lax.rsqrt(densities[-1]))
        pairs = (holds[:, None] * look(model.pairs, row)).sum(axis=0)
        added = own._replace(pairs=pairs, local=jnp.stack(local))
        sums = (cell[cluster] + sign * one for cell, one in zip(self._sums, added, strict=True))
        return Sums(*sums), holds, densities

    def _book(self, row: Array, cluster: Array, sign: Array) -> None:
        sums, holds, densities = self._changed(row, cluster, sign)
        near, given = look(self._model.near, row), look(self._model.given, row)
        for cell, one in zip(self._sums, sums, strict=True):
            cell[cluster] = one
        self._hashes[cluster] ^= _code(row)

        @for_(NEAR)
        def _(lane: Array) -> None:
            other, share = look(near, lane), sign * look(holds, lane)
            for width, cell in enumerate(self._densities):
                before = cell[other]
                cell[other] = jnp.maximum(before + share * look(given[width], lane), 1e-4 * before)

        for cell, density in zip(self._densities, densities, strict=True):
            cell[row] = density
        self._labels[row] = jnp.where(sign > 0, cluster, -1)


def _code(row: Array) -> Array:
    """Returns a unit's two random numbers. A territory's hash is the exclusive or of its units'."""
    return mix(jnp.array([0x243F6A88, 0x13198A2E], jnp.uint32), row)
