"""Compiled loops that compute how much the users of a zone demand at a price: problem (9) of the paper.

Each user's fee is stored as three numbers, `height`, `width` and `limit`. Its demand at the price p is:

    quadratic, exponential, log:  clamp((height - t)·width, 0, limit), with t = p, ln p or -1/p
    linear:  limit if p ≤ height, and otherwise 0
    power:  limit·exp(min((height - ln p)·width, 0))
    tiered:  the tiers from row `height` whose slope is at least p, scaled by `width`
    piece:  see `kernels.curves.pieces`

Linear and tiered fees make demand *jump* at certain prices. A zone's linear users are sorted by falling height, and
their `width` is the cumulative sum of their limits, so their total demand is found by binary search.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.kernels.curves.pieces import piece_demand
from solver.kernels.jit.decorators import jit_inline, jit_noinline, jit_vectorised
from solver.kernels.jit.numba_internals import larger, prefetch, smaller
from solver.kernels.market import (
    EXPONENTIAL,
    HUGE,
    LINEAR,
    LOG,
    NEAR_BOUND,
    PIECE,
    POWER,
    QUADRATIC,
    TIERED,
    Market,
    index,
)
from solver.kernels.vector_math import exp

Array = np.ndarray
constant: Any = np.int64
OVERWRITE: Any = np.False_
ACCUMULATE: Any = np.True_
"""`accumulate` for a first sum, and for a later one. A literal would have its callee compiled a second time."""

_MOST_FETCHED = 256
"""The most users of a block to prefetch. Beyond these, the processor sees the pattern and fetches ahead by itself."""


class ZoneDemand(NamedTuple):
    """The total demand at a price, its slope, and the nearest prices at which it jumps."""

    amount: float
    sensitivity: float
    """How fast the amount grows as the price falls."""
    above: float
    """The nearest jump at the price or above it, or infinity. A jump at s lies between s and the next float."""
    below: float
    """The nearest jump under the price, or -1."""


@jit_inline
def transform(kind: int, price: float) -> tuple[float, float]:
    """Return the price on the scale t that this kind of fee uses, and dt/dp."""
    if not EXPONENTIAL <= kind <= POWER:
        return price, 1.0
    if price <= 0:
        return -HUGE, 0.0
    if price >= HUGE:
        return HUGE, 0.0
    if kind == LOG:
        inverse = smaller(1 / price, HUGE)
        return -inverse, inverse * inverse
    return math.log(price), 1 / price


@jit_inline
def _tariff_demand(tiers: Array, first: float, price: float) -> ZoneDemand:
    """Return the amount up to which the tariff that starts at row `first` pays at least `price` per unit."""
    row, amount, above, below = index(first), 0.0, np.inf, -1.0
    # Going through all tiers costs less than the mispredicted branch of stopping early.
    while tiers[row, 0] < np.inf:
        slope = tiers[row, 1] if tiers[row, 1] > 0 else -1.0
        amount = larger(amount, tiers[row + index(1), 0] if slope >= price else 0.0)
        above = smaller(above, slope if slope >= price else np.inf)
        below = larger(below, slope if slope < price else -1.0)
        row += index(1)
    return ZoneDemand(amount, 0.0, above, below)


@jit_inline
def _linear_demand(users: Array, first: int, last: int, price: float) -> ZoneDemand:
    """Find the last user who pays `price`, by a binary search without branches."""
    at, left = index(first), index(last - first)
    if users[0, at] < price:
        return ZoneDemand(0.0, 0.0, np.inf, users[0, at])
    while left > index(1):
        half = left >> index(1)
        at += half * index(users[0, at + half] >= price)
        left -= half
    following = at + index(1)
    return ZoneDemand(users[1, at], 0.0, users[0, at], users[0, following] if following < index(last) else -1.0)


@jit_vectorised
def _smooth_demand(users: Array, first: int, last: int, kind: int, price: float) -> ZoneDemand:
    t, rate = transform(kind, price)
    total, sensitivity = 0.0, 0.0
    if kind == POWER:
        for i in range(index(first), index(last)):
            exponent = (users[0, i] - t) * users[1, i]
            amount = users[2, i] * exp(smaller(exponent, 0.0))
            total += amount
            sensitivity += amount * users[1, i] * (exponent < -NEAR_BOUND)
    else:
        for i in range(index(first), index(last)):
            width, limit = users[1, i], users[2, i]
            unclamped = (users[0, i] - t) * width
            total += smaller(larger(unclamped, 0.0), limit)
            sensitivity += width if smaller(unclamped, (1 - NEAR_BOUND) * limit - unclamped) > 0 else 0.0
    return ZoneDemand(total, sensitivity * rate, np.inf, -1.0)


@jit_inline
def _tiered_demand(users: Array, tiers: Array, first: int, last: int, price: float) -> ZoneDemand:
    total, above, below = 0.0, np.inf, -1.0
    tariff, amount = -1.0, 0.0
    for i in range(index(first), index(last)):
        # A population shares one tariff, so the last user's answer usually holds.
        if users[0, i] != tariff:
            tariff = users[0, i]
            amount, _, up, down = _tariff_demand(tiers, tariff, price)
            above, below = smaller(above, up), larger(below, down)
        total += smaller(amount * users[1, i], users[2, i])
    return ZoneDemand(total, 0.0, above, below)


@jit_noinline
def _pieces_demand(users: Array, tiers: Array, pieces: Array, first: int, last: int, price: float) -> ZoneDemand:
    total, sensitivity, above, below = 0.0, 0.0, np.inf, -1.0
    for i in range(index(first), index(last)):
        share, slope, up, down = piece_demand(pieces, tiers, users[0, i], users[1, i], price)
        total += share * users[2, i]
        sensitivity += slope * users[2, i]
        above, below = smaller(above, up), larger(below, down)
    return ZoneDemand(total, sensitivity, above, below)


@jit_inline
def prefetch_users(market: Market, zone: int) -> None:
    """Ask for a zone's users to be brought into the cache, so that they arrive while the zone before is worked on."""
    if zone < len(market.zones):
        size = index(market.users.shape[1])
        for block in range(len(market.kinds)):
            first, last = market.start[block, zone], market.start[block, index(zone) + index(1)]
            for i in range(index(first), index(min(last, first + _MOST_FETCHED)), index(8)):
                prefetch(market.users, i)
                prefetch(market.users, i + size)
                prefetch(market.users, i + size + size)


@jit_inline
def zone_demand(market: Market, zone: int, price: float) -> ZoneDemand:
    """Return the total demand of a zone's users at a price."""
    total, sensitivity, above, below = 0.0, 0.0, np.inf, -1.0
    for block in range(len(market.kinds)):
        kind, first, last = market.kinds[block], market.start[block, zone], market.start[block, index(zone) + index(1)]
        if first == last:
            continue
        if kind == LINEAR:
            part = _linear_demand(market.users, first, last, price)
        elif kind < TIERED:
            part = _smooth_demand(market.users, first, last, kind, price)
        elif kind == TIERED:
            part = _tiered_demand(market.users, market.tiers, first, last, price)
        else:
            part = _pieces_demand(market.users, market.tiers, market.pieces, first, last, price)
        total += part.amount
        sensitivity += part.sensitivity
        above, below = smaller(above, part.above), larger(below, part.below)
    return ZoneDemand(total, sensitivity, above, below)


@jit_inline
def _write_demand(
    market: Market, first: int, last: int, kind: int, t: float, weight: float, accumulate: bool, out: Array
) -> None:
    users, tariff, reach = market.users, -1.0, 0.0
    for i in range(index(first), index(last)):
        height, width, limit = users[0, i], users[1, i], users[2, i]
        if kind == LINEAR:
            amount = limit if height >= t else 0.0
        elif kind == POWER:
            amount = limit * exp(smaller((height - t) * width, 0.0))
        elif kind == PIECE:
            amount = limit * piece_demand(market.pieces, market.tiers, height, width, t)[0]
        elif kind == TIERED:
            if height != tariff:
                tariff, reach = height, _tariff_demand(market.tiers, height, t).amount
            amount = smaller(reach * width, limit)
        else:
            amount = smaller(larger((height - t) * width, 0.0), limit)
        out[i] = weight * amount + (out[i] if accumulate else 0.0)


@jit_noinline
def add_block_demand(
    market: Market, block: int, zone: int, price: float, weight: float, accumulate: bool, out: Array
) -> None:
    """Write weight times each user's demand at `price` to `out`, for one block. With `accumulate`, add it instead."""
    kind, first, last = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
    t = transform(kind, price)[0]
    # With the kind a constant, each inlined copy of the loop keeps only its own formula, and vectorises.
    if kind == POWER:
        _write_demand(market, first, last, constant(POWER), t, weight, accumulate, out)
    elif LINEAR < kind < POWER:
        _write_demand(market, first, last, constant(QUADRATIC), t, weight, accumulate, out)
    elif kind == TIERED:
        _write_demand(market, first, last, constant(TIERED), t, weight, accumulate, out)
    else:
        _write_demand(market, first, last, constant(LINEAR if kind == LINEAR else PIECE), t, weight, accumulate, out)


@jit_inline
def add_demand(market: Market, zone: int, price: float, weight: float, accumulate: bool, out: Array) -> None:
    for block in range(len(market.kinds)):
        add_block_demand(market, block, zone, price, weight, accumulate, out)
