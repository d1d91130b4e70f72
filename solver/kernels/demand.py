"""What users take at a price, and what they pay: problem (9) of the paper.

A user is three numbers, whose meaning depends on the kind of fee. At price p it takes:

    quadratic, exponential, log   clamp((height - t)·width, 0, limit), with t = p, ln p or -1/p
    linear                        limit if p ≤ height, else 0
    power                         limit·exp(min((height - ln p)·width, 0))
    tiered                        the tiers from row `height` with a slope of at least p, stretched by `width`

Indices are unsigned, because numba's check for a negative index stops a loop from vectorising.
"""

import math
from typing import Any

import numpy as np

from solver.kernels.compiling import loop, shared, step
from solver.kernels.elementary import exp, expm1, log, log1p
from solver.kernels.market import EXPONENTIAL, HUGE, LINEAR, LOG, POWER, QUADRATIC, TIERED, Market
from solver.kernels.numba_internals import larger, smaller

Array = np.ndarray
index: Any = np.uint64
constant: Any = np.int64
AFRESH: Any = np.False_
"""`keep` for a first sum. A literal False would have its callee compiled a second time."""


@step
def transform(kind: int, price: float) -> tuple[float, float]:
    """The price on the scale t that the kind uses, and dt/dp."""
    if kind not in (EXPONENTIAL, LOG, POWER):
        return price, 1.0
    if price <= 0:
        return -HUGE, 0.0
    if price >= HUGE:
        return HUGE, 0.0
    if kind == LOG:
        inverse = min(1 / price, HUGE)
        return -inverse, inverse * inverse
    return math.log(price), 1 / price


@step
def tiered_amount(tiers: Array, first: float, price: float) -> tuple[float, float, float]:
    """The amount up to which a falling tariff pays `price`, and the slopes just above and below that."""
    row, amount, above, below = index(first), 0.0, np.inf, -1.0
    # Going through all tiers costs less than the mispredicted branch of stopping early.
    while tiers[row, 0] < np.inf:
        slope = tiers[row, 1] if tiers[row, 1] > 0 else -1.0
        amount = larger(amount, tiers[row + index(1), 0] if slope >= price else 0.0)
        above = smaller(above, slope if slope >= price else np.inf)
        below = larger(below, slope if slope < price else -1.0)
        row += index(1)
    return amount, above, below


@step
def tiered_gain(tiers: Array, row: int, amount: float) -> float:
    while tiers[row + 1, 0] < amount:
        row += 1
    return tiers[row, 2] + tiers[row, 1] * (amount - tiers[row, 0])


@loop
def block_demand(users: Array, first: int, last: int, kind: int, t: float) -> tuple[float, float, float, float]:
    """One pass over a block with a formula: total demand, -d(total)/dt, and the nearest jumps."""
    total, slope, above, below = 0.0, 0.0, np.inf, -1.0
    if kind == LINEAR:
        for i in range(index(first), index(last)):
            height, limit = users[0, i], users[2, i]
            total += limit if height >= t else 0.0
            above = smaller(above, height if height >= t else np.inf)
            below = larger(below, height if height < t else -1.0)
    elif kind == POWER:
        for i in range(index(first), index(last)):
            exponent = (users[0, i] - t) * users[1, i]
            amount = users[2, i] * exp(min(exponent, 0.0))
            total += amount
            slope += amount * users[1, i] * (exponent < 0)
    else:
        for i in range(index(first), index(last)):
            width, limit = users[1, i], users[2, i]
            wish = (users[0, i] - t) * width
            total += min(max(wish, 0.0), limit)
            slope += width if (wish > 0) & (wish < limit) else 0.0
    return total, slope, above, below


@step
def zone_demand(market: Market, zone: int, price: float) -> tuple[float, float, float, float]:
    """A zone's demand, its fall per unit of price, and the nearest prices at which it jumps.

    A jump at s lies between s and the next float. `above` is at least `price`, and `below` is less.
    """
    users = market.users
    total, slope, above, below = 0.0, 0.0, np.inf, -1.0
    for block in range(len(market.kinds)):
        kind, first, last = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
        if kind == TIERED:
            tariff, amount = -1.0, 0.0
            for i in range(index(first), index(last)):
                # A population shares one tariff, so the last user's answer usually holds.
                if users[0, i] != tariff:
                    tariff = users[0, i]
                    amount, up, down = tiered_amount(market.tiers, tariff, price)
                    above, below = min(above, up), max(below, down)
                total += min(amount * users[1, i], users[2, i])
        elif first < last:
            t, rate = transform(kind, price)
            amount, fall, up, down = block_demand(users, first, last, kind, t)
            total, slope = total + amount, slope + fall * rate
            above, below = min(above, up), max(below, down)
    return total, slope, above, below


@loop
def add_block_demand(
    market: Market, block: int, zone: int, price: float, weight: float, keep: bool, out: Array
) -> None:
    """Put weight·(what each user of a block takes at `price`) in `out`, or with `keep` add it."""
    users, kind = market.users, market.kinds[block]
    first, last = index(market.start[block, zone]), index(market.start[block, zone + 1])
    t = transform(kind, price)[0]
    if not keep:
        for i in range(first, last):
            out[i] = 0.0
    if kind == LINEAR:
        for i in range(first, last):
            out[i] += weight * users[2, i] * (users[0, i] >= t)
    elif kind == POWER:
        for i in range(first, last):
            out[i] += weight * users[2, i] * exp(min((users[0, i] - t) * users[1, i], 0.0))
    elif kind == TIERED:
        tariff, amount = -1.0, 0.0
        for i in range(first, last):
            if users[0, i] != tariff:
                tariff, amount = users[0, i], tiered_amount(market.tiers, users[0, i], price)[0]
            out[i] += weight * min(amount * users[1, i], users[2, i])
    else:
        for i in range(first, last):
            out[i] += weight * min(max((users[0, i] - t) * users[1, i], 0.0), users[2, i])


@step
def add_demand(market: Market, zone: int, price: float, weight: float, keep: bool, out: Array) -> None:
    for block in range(len(market.kinds)):
        add_block_demand(market, block, zone, price, weight, keep, out)


@step
def fee_gain(kind: int, height: float, width: float, limit: float, tiers: Array, amount: float) -> float:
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
        return limit * exp(height + exponent * log(max(amount / limit, 1e-300))) / exponent * (amount > 0)
    return width * tiered_gain(tiers, int(height), amount / width)


@loop
def _fees(market: Market, first: int, last: int, kind: int, amounts: Array) -> tuple[float, float]:
    users, total, fees = market.users, 0.0, 0.0
    for i in range(index(first), index(last)):
        total += amounts[i]
        fees += fee_gain(kind, users[0, i], users[1, i], users[2, i], market.tiers, amounts[i])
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
    return _fees(market, first, last, constant(TIERED), amounts)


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
