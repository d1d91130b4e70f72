"""Finding each zone's price for a given λ (problem (16) of the paper).

A search ends with two prices, one with excess demand e₁ ≥ 0 and one with e₂ ≤ 0. The blend of their
allocations that balances is feasible, and it is within (p₂ - p₁)·e₁·|e₂| / (e₁ + |e₂|) of the optimum.

A search may also stop early, at one price with a small excess e. Demand falls and supply rises with the price,
so own supply at the true price is within |e| of that seen. This often settles on which side of its root λ lies.
"""

import math

import numpy as np

from solver.kernels.compiling import kernel, step, twofold
from solver.kernels.demand import index, zone_demand
from solver.kernels.market import HEADS, HUGE, TOP, TYPICAL, Market
from solver.kernels.supply import offer

Array = np.ndarray

# The columns of a state, which has a row per zone.
LOW_PRICE, HIGH_PRICE, LOW_WEIGHT, HIGH_WEIGHT, PRICE = range(5)
FOLLOW = 5  # d(price)/dλ
OWN, OWN_FALL = 6, 7  # own supply x, and -dx/dλ
TURNOVER = 8  # price times the amount traded: the scale that tolerances are relative to
WORK = 9  # users visited
DOUBT = 10  # |e| after an early stop, which leaves the price tried in LOW_PRICE, and no weights or amounts
COLUMNS = 11

# `offers` has a column per supplier. Three rows hold the offers at the bracket's ends and at the next price.
AMOUNT = 3  # the row for their blend

_MOST_STEPS = 400


@step
def after(price: float) -> float:
    """A price on the far side of a jump at `price`, and as good as equal to it."""
    return price + max(price * 2.3e-16, 1e-300)


@twofold
def blend_error(width: float, low_excess: float, high_excess: float, low_slope: float, high_slope: float) -> float:
    """About how far the blend's amounts can be from the optimum's, if the excess bends within the bracket.

    The gap is of second order in this, so alone it would leave five digits right when a root lies on a kink.
    """
    secant = (low_excess + high_excess) / width
    bend = max(abs(low_slope - secant), abs(high_slope - secant))
    # At a sharp bend the estimate is no longer generous, so it is given a margin.
    return min(low_excess, high_excess) * (bend / secant if bend < 0.1 * secant else 10.0)


@step
def clear_zone(
    market: Market, zone: int, lam: float, guess: float, tolerance: float, slack: float, state: Array, offers: Array
) -> None:
    """A safeguarded Newton search for the price at which a zone's demand meets its supply.

    It stops early once the excess is under the share `slack` of own supply.
    """
    rows, top = market.suppliers, market.zones[zone, TOP]
    own_row, end_row = index(market.first[zone]), index(market.first[zone + 1])
    price = min(guess, top) if 0 <= guess < np.inf else 0.5 * market.zones[zone, TYPICAL]
    low, high, low_excess, high_excess, low_slope, high_slope = -1.0, np.inf, 0.0, 0.0, 0.0, 0.0
    jump_above, jump_below, at_low, at_high, spare = np.inf, -1.0, 1, 2, 0
    last_move, earlier_move, shrink, snaps = np.inf, np.inf, 0.5, 6
    for steps in range(1, _MOST_STEPS):
        demand, other_slope, above, below = zone_demand(market, zone, price)
        own, own_slope, up, down, _ = offer(rows, own_row, market.tiers, price, lam, np.nan)
        above, below, excess, log_price = min(above, up), max(below, down), demand - own, np.nan
        at = index(spare)
        offers[at, own_row] = own
        for j in range(own_row + index(1), end_row):
            amount, slope, up, down, log_price = offer(rows, j, market.tiers, price, 0.0, log_price)
            excess, other_slope, offers[at, j] = excess - amount, other_slope + slope, amount
            above, below = min(above, up), max(below, down)
        if abs(excess) <= 1e-15 * demand or (price == 0 and excess < 0) or (price == top and excess > 0):
            excess = 0.0
        total_slope = own_slope + other_slope
        if excess >= 0:
            low, low_excess, low_slope, jump_above, at_low = price, excess, total_slope, above, spare
        if excess <= 0:
            high, high_excess, high_slope, jump_below, at_high = price, -excess, total_slope, below, spare
        spare = 3 - at_low - at_high
        traded = min(demand, demand - excess)
        closed, allowance = low >= 0 and high < np.inf, tolerance * price * traded
        if closed and high <= after(low):
            break
        if closed and (high - low) * min(low_excess, high_excess) <= allowance:
            error = blend_error(high - low, low_excess, high_excess, low_slope, high_slope)
            if error <= 10 * tolerance * traded or high - low <= tolerance * high:
                break
            allowance = 0.0

        move = excess / total_slope
        if abs(excess) < slack * own and max(below, 0.0) < price + move < above:
            row, follow = state[zone], own_slope / total_slope
            row[LOW_PRICE], row[PRICE], row[DOUBT] = price, price + move, abs(excess)
            row[OWN], row[FOLLOW], row[OWN_FALL] = own + follow * excess, follow, follow * other_slope
            row[TURNOVER], row[WORK] = price * traded, steps * market.zones[zone, HEADS]
            return
        # Overshooting by as much as the tolerance allows closes the bracket in the same step.
        if abs(move) < np.inf:
            move *= 1 + min(1.0, 0.5 * allowance / (excess * move + 1e-300))
        target = price + math.copysign(max(abs(move), price * 4.5e-16), excess)
        if not (max(low, 0.0) < target < min(high, top) and (steps < 4 or abs(move) < 0.7 * earlier_move)):
            if not closed:
                target = top if excess > 0 else 0.0
                if top >= HUGE and excess > 0 and steps < 8:
                    target = min(4 * max(price, market.zones[zone, TYPICAL]), top)
            elif high > 16 * low:
                target, shrink = max(high * shrink, math.sqrt(low) * math.sqrt(high), 1e-300), shrink * shrink
            else:
                target = 0.5 * (low + high)
        # A price often sits exactly on a jump, which halving would take fifty steps to pin down.
        alone = closed and jump_above == jump_below
        if excess > 0 and above < target and (snaps > 0 or alone or price == above):
            target, snaps = above if price < above else min(after(above), top), snaps - 1
        elif excess < 0 and below >= target and (snaps > 0 or alone or price <= after(below)):
            target, snaps = after(below) if price > after(below) else below, snaps - 1
        else:
            earlier_move, last_move = last_move, abs(target - price)
        price = target

    spread = low_excess + high_excess
    low_weight, high_weight = (high_excess / spread, low_excess / spread) if spread > 0 else (1.0, 0.0)
    traded = 0.0
    for j in range(own_row, end_row):
        offers[AMOUNT, j] = low_weight * offers[index(at_low), j] + high_weight * offers[index(at_high), j]
        traded += offers[AMOUNT, j]
    if low < high <= after(low):
        own_jumps = 2 * (offers[at_high, own_row] - offers[at_low, own_row]) > spread
        follow, own_fall = (1.0, other_slope) if own_jumps else (0.0, own_slope)
    else:
        follow = own_slope / total_slope if own_slope > 0 else 0.0
        own_fall = follow * other_slope
    row = state[zone]
    row[LOW_PRICE], row[HIGH_PRICE], row[LOW_WEIGHT], row[HIGH_WEIGHT] = low, high, low_weight, high_weight
    row[PRICE] = min(low + high_weight * (high - low), high)
    row[OWN], row[FOLLOW], row[OWN_FALL] = offers[AMOUNT, own_row], follow, own_fall
    row[TURNOVER], row[WORK], row[DOUBT] = row[PRICE] * traded, steps * market.zones[zone, HEADS], 0.0


@kernel
def clear_zones(
    first: int,
    last: int,
    market: Market,
    lam: float,
    before: Array,
    change: float,
    tolerance: float,
    slack: float,
    state: Array,
    offers: Array,
) -> None:
    """Clear a range of zones, each starting from its price in `before`, when λ was less by `change`.

    With a negative `slack`, `state` is `before`, and only its zones that stopped early are finished.
    """
    for zone in range(first, last):
        if slack < 0 and state[zone, DOUBT] == 0:
            state[zone, WORK] = 0.0
            continue
        guess = before[zone, PRICE] + before[zone, FOLLOW] * change
        clear_zone(market, zone, lam, guess, tolerance, slack, state, offers)


@kernel
def totals(state: Array) -> tuple[float, float, float, float, float]:
    """The sums of a state's last five columns."""
    own, fall, turnover, work, doubt = 0.0, 0.0, 0.0, 0.0, 0.0
    for row in state:
        own, fall, turnover = own + row[OWN], fall + row[OWN_FALL], turnover + row[TURNOVER]
        work, doubt = work + row[WORK], doubt + row[DOUBT]
    return own, fall, turnover, work, doubt
