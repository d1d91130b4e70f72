"""What users take at a price, and what they pay: problem (9) of the paper.

A user is three numbers, whose meaning depends on the kind of fee. At price p it takes:

    quadratic, exponential, log   clamp((height - t)·width, 0, limit), with t = p, ln p or -1/p
    linear                        limit if p ≤ height, else 0
    power                         limit·exp(min((height - ln p)·width, 0))
    tiered                        the tiers from row `height` with a slope of at least p, stretched by `width`
    piece                         see `kernels.pieces`

A zone's linear users stand in order of falling height, and `width` is the sum of the limits so far. So their demand
is looked up, which makes up for the many more prices that a search among jumps has to try.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.kernels.compiling import loop, shared, shared_loop, step
from solver.kernels.curves import tiered_gain
from solver.kernels.elementary import exp, expm1, log, log1p
from solver.kernels.market import EDGE, EXPONENTIAL, HUGE, LINEAR, LOG, PIECE, POWER, QUADRATIC, TIERED, Market, index
from solver.kernels.numba_internals import larger, smaller
from solver.kernels.pieces import piece_demand, piece_gain

Array = np.ndarray
constant: Any = np.int64
AFRESH: Any = np.False_
"""`keep` for a first sum. A literal False would have its callee compiled a second time."""


class Demand(NamedTuple):
    amount: float
    fall: float
    """How fast the amount grows as the price falls."""
    above: float
    """The nearest jump at the price or above it, or infinity. A jump at s lies between s and the next float."""
    below: float
    """The nearest jump under the price, or -1."""


@step
def transform(kind: int, price: float) -> tuple[float, float]:
    """The price on the scale t that the kind uses, and dt/dp."""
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


@step
def _tariff_demand(tiers: Array, first: float, price: float) -> Demand:
    """The amount up to which a falling tariff pays `price`."""
    row, amount, above, below = index(first), 0.0, np.inf, -1.0
    # Going through all tiers costs less than the mispredicted branch of stopping early.
    while tiers[row, 0] < np.inf:
        slope = tiers[row, 1] if tiers[row, 1] > 0 else -1.0
        amount = larger(amount, tiers[row + index(1), 0] if slope >= price else 0.0)
        above = smaller(above, slope if slope >= price else np.inf)
        below = larger(below, slope if slope < price else -1.0)
        row += index(1)
    return Demand(amount, 0.0, above, below)


@step
def _linear_demand(users: Array, first: int, last: int, price: float) -> Demand:
    """A binary search for the last user who pays `price`, with no branch to mispredict."""
    at, left = index(first), index(last - first)
    if users[0, at] < price:
        return Demand(0.0, 0.0, np.inf, users[0, at])
    while left > index(1):
        half = left >> index(1)
        at += half * index(users[0, at + half] >= price)
        left -= half
    following = at + index(1)
    return Demand(users[1, at], 0.0, users[0, at], users[0, following] if following < index(last) else -1.0)


@loop
def _smooth_demand(users: Array, first: int, last: int, kind: int, price: float) -> Demand:
    t, rate = transform(kind, price)
    total, fall = 0.0, 0.0
    if kind == POWER:
        for i in range(index(first), index(last)):
            exponent = (users[0, i] - t) * users[1, i]
            amount = users[2, i] * exp(smaller(exponent, 0.0))
            total += amount
            fall += amount * users[1, i] * (exponent < -EDGE)
    else:
        for i in range(index(first), index(last)):
            width, limit = users[1, i], users[2, i]
            wish = (users[0, i] - t) * width
            total += smaller(larger(wish, 0.0), limit)
            fall += width if (wish > 0) & (wish < (1 - EDGE) * limit) else 0.0
    return Demand(total, fall * rate, np.inf, -1.0)


@shared
def _stepped_demand(
    users: Array, tiers: Array, pieces: Array, first: int, last: int, kind: int, price: float
) -> Demand:
    total, fall, above, below = 0.0, 0.0, np.inf, -1.0
    tariff, amount = -1.0, 0.0
    for i in range(index(first), index(last)):
        if kind == PIECE:
            share, slope, up, down = piece_demand(pieces, tiers, users[0, i], users[1, i], price)
            total += share * users[2, i]
            fall += slope * users[2, i]
            above, below = smaller(above, up), larger(below, down)
            continue
        # A population shares one tariff, so the last user's answer usually holds.
        if users[0, i] != tariff:
            tariff = users[0, i]
            amount, _, up, down = _tariff_demand(tiers, tariff, price)
            above, below = smaller(above, up), larger(below, down)
        total += smaller(amount * users[1, i], users[2, i])
    return Demand(total, fall, above, below)


@step
def zone_demand(market: Market, zone: int, price: float) -> Demand:
    total, fall, above, below = 0.0, 0.0, np.inf, -1.0
    for block in range(len(market.kinds)):
        kind, first, last = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
        if first == last:
            continue
        if kind == LINEAR:
            part = _linear_demand(market.users, first, last, price)
        elif kind < TIERED:
            part = _smooth_demand(market.users, first, last, kind, price)
        else:
            part = _stepped_demand(market.users, market.tiers, market.pieces, first, last, kind, price)
        total += part.amount
        fall += part.fall
        above, below = smaller(above, part.above), larger(below, part.below)
    return Demand(total, fall, above, below)


@shared_loop
def add_block_demand(
    market: Market, block: int, zone: int, price: float, weight: float, keep: bool, out: Array
) -> None:
    """Put weight·(what each user of a block takes at `price`) in `out`, or with `keep` add it."""
    users, kind = market.users, market.kinds[block]
    first, last = index(market.start[block, zone]), index(market.start[block, zone + 1])
    t = transform(kind, price)[0]
    tariff, amount = -1.0, 0.0
    if not keep:
        for i in range(first, last):
            out[i] = 0.0
    if kind == LINEAR:
        for i in range(first, last):
            out[i] += weight * users[2, i] * (users[0, i] >= t)
    elif kind == POWER:
        for i in range(first, last):
            out[i] += weight * users[2, i] * exp(smaller((users[0, i] - t) * users[1, i], 0.0))
    elif kind < TIERED:
        for i in range(first, last):
            out[i] += weight * smaller(larger((users[0, i] - t) * users[1, i], 0.0), users[2, i])
    else:
        for i in range(first, last):
            if kind == PIECE:
                share = piece_demand(market.pieces, market.tiers, users[0, i], users[1, i], price)[0]
                out[i] += weight * share * users[2, i]
                continue
            if users[0, i] != tariff:
                tariff = users[0, i]
                amount = _tariff_demand(market.tiers, tariff, price).amount
            out[i] += weight * smaller(amount * users[1, i], users[2, i])


@step
def add_demand(market: Market, zone: int, price: float, weight: float, keep: bool, out: Array) -> None:
    for block in range(len(market.kinds)):
        add_block_demand(market, block, zone, price, weight, keep, out)


@step
def fee_gain(kind: int, height: float, width: float, limit: float, tiers: Array, pieces: Array, amount: float) -> float:
    """What one user pays for `amount`, over its fee at 0."""
    if kind == LINEAR:
        return height * amount
    if kind == QUADRATIC:
        return amount * (height - 0.5 * amount / width)
    if kind == EXPONENTIAL:
        return -width * exp(height) * expm1(-amount / width)
    if kind == LOG:
        return width * log1p(-amount / (height * width))
    if kind == POWER:
        exponent = 1 - 1 / width
        return limit * exp(height + exponent * log(larger(amount / limit, 1e-300))) / exponent * (amount > 0)
    if kind == TIERED:
        return width * tiered_gain(tiers, int(height), amount / width)
    return piece_gain(pieces, tiers, height, width, limit, amount)


@loop
def _fees(market: Market, first: int, last: int, kind: int, amounts: Array) -> tuple[float, float]:
    users, total, fees = market.users, 0.0, 0.0
    for i in range(index(first), index(last)):
        total += amounts[i]
        fees += fee_gain(kind, users[0, i], users[1, i], users[2, i], market.tiers, market.pieces, amounts[i])
    return total, fees


@shared
def block_fees(market: Market, block: int, zone: int, amounts: Array) -> tuple[float, float]:
    """The sums of a block's amounts and of the fees for them, over the fees at 0."""
    kind, first, last = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
    # With the kind a constant, each inlined copy of the loop keeps only its own formula, and vectorises.
    if kind == LINEAR:
        return _fees(market, first, last, constant(LINEAR), amounts)
    if kind == QUADRATIC:
        return _fees(market, first, last, constant(QUADRATIC), amounts)
    if kind == EXPONENTIAL:
        return _fees(market, first, last, constant(EXPONENTIAL), amounts)
    if kind == LOG:
        return _fees(market, first, last, constant(LOG), amounts)
    if kind == POWER:
        return _fees(market, first, last, constant(POWER), amounts)
    if kind == TIERED:
        return _fees(market, first, last, constant(TIERED), amounts)
    return _fees(market, first, last, constant(PIECE), amounts)


@step
def zone_fees(market: Market, zone: int, amounts: Array) -> tuple[float, float]:
    total, fees = 0.0, 0.0
    for block in range(len(market.kinds)):
        amount, paid = block_fees(market, block, zone, amounts)
        total, fees = total + amount, fees + paid
    return total, fees


@step
def user_surplus(market: Market, zone: int, price: float, scratch: Array) -> float:
    """The users' term of the dual function: Σ max(φ(y) - price·y)."""
    if price >= HUGE:
        return 0.0
    add_demand(market, zone, price, 1.0, AFRESH, scratch)
    total, fees = zone_fees(market, zone, scratch)
    return fees - price * total
