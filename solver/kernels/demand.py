"""What users take at a price, and what they pay: problem (9) of the paper.

A user is three numbers, whose meaning depends on the kind of fee. At price p it takes:

    quadratic, exponential, log   clamp((height - t)·width, 0, limit), with t = p, ln p or -1/p
    linear                        limit if p ≤ height, else 0
    power                         limit·exp(min((height - ln p)·width, 0))
    tiered                        the tiers from row `height` with a slope of at least p, stretched by `width`

Indices are unsigned, because numba's check for a negative index stops a loop from vectorising.
"""

import math

import numpy as np

from solver.curves import EXPONENTIAL, LINEAR, LOG, POWER, QUADRATIC, TIERED
from solver.kernels.compiling import decay, loop, step
from solver.kernels.market import HUGE, Market

Array = np.ndarray
index = np.uint64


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
def tiered_amount(tiers: Array, row: int, price: float) -> tuple[float, float, float]:
    """The amount up to which a falling tariff pays `price`, and the slopes just above and below that."""
    above = np.inf
    while tiers[row, 0] < np.inf and tiers[row, 1] >= price and tiers[row, 1] > 0:
        above = tiers[row, 1]
        row += 1
    return tiers[row, 0], above, tiers[row, 1] if tiers[row, 1] > 0 else -1.0


@step
def tiered_gain(tiers: Array, row: int, amount: float) -> float:
    while tiers[row + 1, 0] < amount:
        row += 1
    return tiers[row, 2] + tiers[row, 1] * (amount - tiers[row, 0])


@loop
def block_demand(
    users: Array, first: int, last: int, kind: int, t: float
) -> tuple[float, float, float, float]:
    """One pass over a block with a formula: total demand, -d(total)/dt, and the nearest jumps."""
    total, slope, above, below = 0.0, 0.0, np.inf, -1.0
    if kind == LINEAR:
        for i in range(index(first), index(last)):
            height, limit = users[0, i], users[2, i]
            total += limit if height >= t else 0.0
            above = min(above, height if height >= t else np.inf)
            below = max(below, height if height < t else -1.0)
    elif kind == POWER:
        for i in range(index(first), index(last)):
            exponent = (users[0, i] - t) * users[1, i]
            amount = users[2, i] * decay(exponent)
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
            for i in range(first, last):
                amount, up, down = tiered_amount(market.tiers, int(users[0, i]), price)
                total += min(amount * users[1, i], users[2, i])
                above, below = min(above, up), max(below, down)
        elif first < last:
            t, rate = transform(kind, price)
            amount, fall, up, down = block_demand(users, first, last, kind, t)
            total, slope = total + amount, slope + fall * rate
            above, below = min(above, up), max(below, down)
    return total, slope, above, below


@loop
def add_demand(market: Market, zone: int, price: float, weight: float, keep: float, out: Array) -> None:
    """For each user of a zone, set `out` to keep·out + weight·(what it takes at `price`)."""
    users = market.users
    for block in range(len(market.kinds)):
        kind = market.kinds[block]
        first, last = index(market.start[block, zone]), index(market.start[block, zone + 1])
        t = transform(kind, price)[0]
        if kind == LINEAR:
            for i in range(first, last):
                out[i] = (out[i] if keep else 0.0) + weight * users[2, i] * (users[0, i] >= t)
        elif kind == POWER:
            for i in range(first, last):
                amount = users[2, i] * decay((users[0, i] - t) * users[1, i])
                out[i] = (out[i] if keep else 0.0) + weight * amount
        elif kind == TIERED:
            for i in range(first, last):
                amount = tiered_amount(market.tiers, int(users[0, i]), price)[0] * users[1, i]
                out[i] = (out[i] if keep else 0.0) + weight * min(amount, users[2, i])
        else:
            for i in range(first, last):
                amount = min(max((users[0, i] - t) * users[1, i], 0.0), users[2, i])
                out[i] = (out[i] if keep else 0.0) + weight * amount


@step
def fee_gain(kind: int, height: float, width: float, limit: float, tiers: Array, amount: float) -> float:
    """What one user pays for `amount`, over its fee at 0."""
    if amount <= 0:
        return 0.0
    if kind == LINEAR:
        return height * amount
    if kind == QUADRATIC:
        return amount * (height - 0.5 * amount / width)
    if kind == EXPONENTIAL:
        return -width * math.exp(height) * math.expm1(-amount / width)
    if kind == LOG:
        return width * math.log1p(-amount / (height * width))
    if kind == POWER:
        exponent = 1 - 1 / width
        return limit * math.exp(height + exponent * math.log(amount / limit)) / exponent
    return width * tiered_gain(tiers, int(height), amount / width)


@loop
def block_fees(market: Market, block: int, zone: int, amounts: Array) -> tuple[float, float]:
    """The sums of a block's amounts and of the fees for them, over the fees at 0."""
    users, kind = market.users, market.kinds[block]
    first, last = index(market.start[block, zone]), index(market.start[block, zone + 1])
    total, fees = 0.0, 0.0
    if kind == QUADRATIC:
        for i in range(first, last):
            total += amounts[i]
            fees += amounts[i] * (users[0, i] - 0.5 * amounts[i] / users[1, i])
    else:
        for i in range(first, last):
            total += amounts[i]
            fees += fee_gain(kind, users[0, i], users[1, i], users[2, i], market.tiers, amounts[i])
    return total, fees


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
    add_demand(market, zone, price, 1.0, 0.0, scratch)
    total, fees = zone_fees(market, zone, scratch)
    return fees - price * total
