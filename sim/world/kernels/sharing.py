"""The compiled loop that shares one zone's pool among its users, and advances their downloads.

The rule is the meter's: the pool is shared so as to maximise fees less penalties. So each user takes what it wants at
the lowest price at which the pool suffices, and users who are indifferent at that price get the same fraction of what
is in doubt. The solver does this for all zones at once. This loop does it for one zone in about a microsecond, on rows
that can be changed one at a time.
"""

import math

from solver.base import Floats, Integers
from solver.internal import EXPONENTIAL, LINEAR, LOG, QUADRATIC, TIERED, jit_inline, jit_noinline, kernel

# A row stands for one user, or for several equal ones.
KIND, FIRST, SECOND, THIRD = range(4)  # the fee's kind and parameters; for a tariff, its first and last row in `tiers`
LIMIT, GUARANTEE, PENALTY, EFFICIENCY = range(4, 8)
LEVEL = 8  # the sum of the users' levels
RATE = 9  # the rate that is served for each unit of level
SERVED = 10  # the volume that has been served for each unit of level, in unit-seconds
TARGET = 11  # the value of SERVED at which the row's next download ends, or infinity
COLUMNS = 12

_MOST_STEPS = 200
_TOLERANCE = 1e-13


@jit_inline
def _wanted(
    rows: Floats, row: int, tiers: Floats, price: float, bonus: float
) -> tuple[float, float, float, float, float]:
    """Return the rate at which a row's marginal fee plus `bonus` equals the price, before any limit.

    That is a range where the fee is straight. Returns its two ends, the rate's derivative by the price, and the nearest
    prices above and below at which the rate jumps.
    """
    kind, efficiency = rows[row, KIND], rows[row, EFFICIENCY]
    first, second, third = rows[row, FIRST], rows[row, SECOND], rows[row, THIRD]
    if kind == LINEAR:
        bid = efficiency * (first + bonus)
        least, most = math.inf if price < bid else 0.0, math.inf if price <= bid else 0.0
        return least, most, 0.0, bid if bid > price else math.inf, bid if bid < price else 0.0
    if kind == TIERED:
        # Tiers are rows of a start and a slope. Find the first whose bid is not above the price.
        tier, end = int(second), int(third)
        while tier < end:
            middle = (tier + end) // 2
            tier, end = (middle + 1, end) if efficiency * (tiers[middle, 1] + bonus) > price else (tier, middle)
        after = tier
        while efficiency * (tiers[after, 1] + bonus) == price:
            after += 1
        above = efficiency * (tiers[tier - 1, 1] + bonus) if tier > second else math.inf
        return tiers[tier, 0], tiers[after, 0], 0.0, above, max(efficiency * (tiers[after, 1] + bonus), 0.0)
    net, sign = price / efficiency - bonus, first * (third if kind == LOG else second)
    if kind == QUADRATIC:
        rate, slope = (net - first) / second, 1 / second
    elif net * sign <= 0:
        # The marginal fee has one sign throughout, and the price is on the other side of 0.
        rate, slope = math.inf if sign > 0 else 0.0, 0.0
    elif kind == EXPONENTIAL:
        rate, slope = math.log(net / sign) / second, 1 / (second * net)
    elif kind == LOG:
        rate, slope = first / net - second / third, -first / net**2
    else:
        rate = (net / sign) ** (1 / (second - 1))
        slope = rate / ((second - 1) * net)
    return rate, rate, slope / efficiency, math.inf, 0.0


@jit_noinline
def _demand(
    rows: Floats, count: int, tiers: Floats, price: float, tied: float
) -> tuple[float, float, float, float, float]:
    """Set the rates of the first `count` rows at a price. Those who are indifferent get the fraction `tied`.

    Returns the least and the most capacity that they would take, its derivative by the price, and the nearest prices
    above and below at which it jumps.
    """
    least = most = change = below = 0.0
    above = math.inf
    for row in range(count):
        if rows[row, EFFICIENCY] <= 0:
            rows[row, RATE] = 0.0
            continue
        low = high = slope = 0.0
        # The rates up to the guarantee are worth the penalty more.
        for part in range(2 if rows[row, PENALTY] > 0 else 1):
            bonus, end = (rows[row, PENALTY], rows[row, GUARANTEE]) if part else (0.0, rows[row, LIMIT])
            part_low, part_high, part_slope, up, down = _wanted(rows, row, tiers, price, bonus)
            if min(part_low, end) > low:
                low, slope = min(part_low, end), part_slope if part_low < end else 0.0
            high, above, below = max(high, min(part_high, end)), min(above, up), max(below, down)
        rows[row, RATE] = low + tied * (high - low)
        weight = rows[row, LEVEL] / rows[row, EFFICIENCY]
        least, most, change = least + weight * low, most + weight * high, change + weight * slope
    return least, most, change, above, below


@jit_noinline
def _share(fixed: Floats, rows: Floats, count: int, tiers: Floats, pool: float, guess: float) -> float:
    """Find the lowest price at which the pool suffices for the rows of both tables, and set their rates.

    It takes Newton steps from `guess`, which stop at any jump, and bisects if those are slow.
    """
    low, high, price = -1.0, math.inf, guess if guess < math.inf else 0.0
    tied = 0.0
    for step in range(_MOST_STEPS):
        one, other = _demand(fixed, len(fixed), tiers, price, 0.0), _demand(rows, count, tiers, price, 0.0)
        least, most, slope = one[0] + other[0], one[1] + other[1], one[2] + other[2]
        short, full = least > pool * (1 + _TOLERANCE), most > pool * (1 + _TOLERANCE)
        if not short and (full or price == 0 or (slope < 0 and least >= pool * (1 - _TOLERANCE))):
            # What is free and earns nothing is not taken.
            tied = min(max((pool - least) / (most - least), 0.0), 1.0) if most > least and price > 0 else 0.0
            break
        low, high = (price, high) if short else (low, price)
        if high - low <= 1e-15 * low or low > 1e200:
            price = high
            break
        if short:
            following = min(price - (least - pool) / slope if slope < 0 else math.inf, one[3], other[3])
        else:
            following = max(price - (most - pool) / slope if slope < 0 else 0.0, one[4], other[4])
        if not low < following < high or (step > 5 and step % 2):
            following = (max(low, 0.0) + high) / 2 if high < math.inf else max(2 * low, low * low, 1.0)
        price = following
    else:
        price = high
    if tied or price == high:
        _demand(fixed, len(fixed), tiers, min(price, 1e300), tied)
        _demand(rows, count, tiers, min(price, 1e300), tied)
    return price


@kernel
def advance_and_share(
    fixed: Floats, rows: Floats, count: int, tiers: Floats, pool: float, guess: float, seconds: float
) -> tuple[float, float, int]:
    """Serve the first `count` of `rows` at their old rates for so many seconds, and then share the pool anew.

    `fixed` are the zone's other users, who have no downloads. Returns the price, the seconds until the next download
    ends, and its row.
    """
    for row in range(count):
        rows[row, SERVED] += rows[row, RATE] * seconds
    price = _share(fixed, rows, count, tiers, pool, guess)
    soonest, first = math.inf, -1
    for row in range(count):
        if pool <= 0:
            rows[row, RATE] = 0.0
        left = rows[row, TARGET] - rows[row, SERVED]
        wait = 0.0 if left <= 1e-14 * rows[row, SERVED] else left / rows[row, RATE] if rows[row, RATE] > 0 else math.inf
        if wait < soonest:
            soonest, first = wait, row
    return price, soonest, first


@kernel
def share_all(rows: Floats, starts: Integers, tiers: Floats, pools: Floats) -> None:
    """Set the rates in every zone. Zone k has the rows from `starts[k]` up to `starts[k + 1]`."""
    for zone in range(len(pools)):
        if pools[zone] > 0:
            _share(rows[starts[zone] : starts[zone + 1]], rows, 0, tiers, pools[zone], 0.0)
