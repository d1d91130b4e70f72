"""Finds each zone's market-clearing price for a given λ: problem (16) of the paper.

A search ends with two prices p₁ and p₂, one with excess demand e₁ ≥ 0 and one with e₂ ≤ 0. The weighted mean of their
allocations that balances is feasible, and is within (p₂ - p₁)·e₁·|e₂| / (e₁ + |e₂|) of the optimum.

A whole range of prices may balance. The lowest is what one more unit is worth, so a price that balances ends the search
only if the excess has a slope there, and otherwise counts as too high.

A search may also stop early, at one price with a small excess e. Demand falls and supply rises with the price, so own
supply at the true price is within |e| of that seen. This is often enough to tell whether λ is too high or too low.
"""

import math

import numpy as np

from solver.kernels.curves.demand import prefetch_users
from solver.kernels.curves.supply import HIGH, LOW, MARGINAL_LOW
from solver.kernels.jit.decorators import jit_inline, kernel
from solver.kernels.jit.numba_internals import larger, smaller
from solver.kernels.market import CHOKE_PRICE, HUGE, PRICE_SCALE, USER_COUNT, Market, index
from solver.kernels.search.excess_demand import (
    ExcessDemand,
    blend_error,
    excess_demand_at,
    jump_response,
    just_above,
    smooth_response,
)

Array = np.ndarray

# The columns of a state, which has a row per zone.
PRICE, PRICE_SLOPE = 0, 1  # the price, and d(price)/dλ
LOW_PRICE, HIGH_PRICE, LOW_WEIGHT, HIGH_WEIGHT = range(2, 6)
OWN, OWN_SENSITIVITY = 6, 7  # own supply x, and -dx/dλ
TURNOVER = 8  # price times the amount traded: the scale that tolerances are relative to
WORK = 9  # users visited
RESIDUAL = 10  # |e| after an early stop, which leaves the price tried in LOW_PRICE, and no weights or amounts
RISE_TO_JUMP, FALL_TO_JUMP = 11, 12  # as in `LambdaResponse`
COLUMNS = 13

# `offers` has a column per supplier. Three rows hold the offers at the bracket's ends and at the next price.
AMOUNT = 3  # the row for their blend

ONLY_UNFINISHED = -1.0
"""The value of `early_stop` with which `clear_zones` skips every zone whose RESIDUAL is 0."""

_MOST_STEPS = 400


@jit_inline
def _no_trade_price(market: Market, zone: int, lam: float) -> float:
    """Return the lowest price at which nothing is traded: the highest bid, or the lowest ask if bids are unbounded."""
    if market.zones[zone, CHOKE_PRICE] < HUGE:
        return market.zones[zone, PRICE_SCALE]
    rows, lowest, surcharge = market.suppliers, HUGE, lam
    for j in range(market.first[zone], market.first[index(zone) + index(1)]):
        if rows[j, HIGH] > rows[j, LOW]:
            lowest = smaller(lowest, rows[j, MARGINAL_LOW] + surcharge)
        surcharge = 0.0
    return lowest


@jit_inline
def _is_exact(low: ExcessDemand, high: ExcessDemand, tolerance: float) -> bool:
    """Return whether interpolating within the bracket gives the right price and amounts, and not only the
    right profit.
    """
    width = high.price - low.price
    low_slope, high_slope = low.own_slope + low.other_slope, high.own_slope + high.other_slope
    near_slope = low_slope if low.excess < -high.excess else high_slope
    error = blend_error(width, low.excess, -high.excess, low_slope, high_slope)
    traded = larger(low.traded, high.traded)
    return width <= tolerance * high.price or (near_slope > 0 and error <= 10 * tolerance * traded)


@jit_inline
def _record(
    market: Market, zone: int, lam: float, low: ExcessDemand, high: ExcessDemand, state: Array, offers: Array
) -> None:
    """Interpolate between the ends of a finished search, and write the zone's row of `state` and its suppliers'
    amounts.
    """
    span = low.excess - high.excess
    low_weight, high_weight = (-high.excess / span, low.excess / span) if span > 0 else (1.0, 0.0)
    traded = 0.0
    for j in range(index(market.first[zone]), index(market.first[index(zone) + index(1)])):
        offers[AMOUNT, j] = low_weight * offers[index(low.slot), j] + high_weight * offers[index(high.slot), j]
        traded += offers[AMOUNT, j]
    if low.price < high.price <= just_above(low.price):
        price, response = low.price, jump_response(market, zone, low, high)
    else:
        price = smaller(low.price + high_weight * (high.price - low.price), high.price)
        response = smooth_response(market, zone, low if low_weight > high_weight else high)
    if traded == 0:
        price = _no_trade_price(market, zone, lam)
    state[zone, PRICE] = price
    state[zone, LOW_PRICE], state[zone, LOW_WEIGHT] = low.price, low_weight
    state[zone, HIGH_PRICE], state[zone, HIGH_WEIGHT] = high.price, high_weight
    state[zone, OWN] = low_weight * low.own + high_weight * high.own
    state[zone, PRICE_SLOPE], state[zone, OWN_SENSITIVITY] = response.price_slope, response.sensitivity
    state[zone, RISE_TO_JUMP] = response.rise_to_jump
    state[zone, FALL_TO_JUMP] = high.own_above - price if traded == 0 else response.fall_to_jump
    state[zone, TURNOVER] = price * traded
    state[zone, RESIDUAL] = 0.0


@jit_inline
def _record_early(zone: int, now: ExcessDemand, move: float, state: Array) -> None:
    """Write the zone's row of `state` for a search that stops early, extrapolating by the Newton step `move`."""
    price_slope = now.own_slope / (now.own_slope + now.other_slope)
    state[zone, LOW_PRICE], state[zone, PRICE] = now.price, now.price + move
    state[zone, OWN] = now.own + price_slope * now.excess
    state[zone, PRICE_SLOPE], state[zone, OWN_SENSITIVITY] = price_slope, price_slope * now.other_slope
    state[zone, RISE_TO_JUMP] = state[zone, FALL_TO_JUMP] = np.inf
    state[zone, TURNOVER] = now.price * now.traded
    state[zone, RESIDUAL] = abs(now.excess)


@jit_inline
def _newton_target(
    now: ExcessDemand, low: ExcessDemand, move: float, allowance: float, tolerance: float, closed: bool
) -> tuple[float, float]:
    """Return the price after the Newton step `move`, or -1 if there is no slope to follow, and the step taken."""
    price = now.price
    if abs(move) < np.inf:
        # Overshooting by as much as the tolerance allows closes the bracket in the same step.
        move *= 1 + smaller(1.0, 0.5 * allowance / (now.excess * move + 1e-300))
        return price + math.copysign(larger(abs(move), price * 4.5e-16), now.excess), move
    if now.excess == 0 and closed:
        # The excess is 0 over a whole range of prices, whose start is found by a step from the bracket's low end.
        target = low.price + low.excess / (low.own_slope + low.other_slope)
        return price * (1 - 0.5 * tolerance) if abs(target - price) < 0.5 * tolerance * price else target, 0.0
    return -1.0, move


@jit_inline
def _expansion_target(now: ExcessDemand, choke_price: float, price_scale: float, steps: int) -> float:
    """Return a price that is likely to lie on the other side of the root, while only one side is known."""
    if choke_price >= HUGE and now.excess > 0 and steps < 8:
        return smaller(4 * larger(now.price, price_scale), choke_price)
    return choke_price if now.excess > 0 else 0.0


@jit_inline
def _bisection_target(low: float, high: float, shrink: float) -> tuple[float, float]:
    """Return the middle of a bracket, and the next `shrink`. One that spans orders of magnitude is cut faster."""
    if high > 16 * low:
        return larger(larger(high * shrink, math.sqrt(low) * math.sqrt(high)), 1e-300), shrink * shrink
    return 0.5 * (low + high), shrink


@jit_inline
def _snap_to_jump(
    now: ExcessDemand, target: float, above: float, below: float, choke_price: float, allowed: bool
) -> tuple[float, bool]:
    """Stop a step to `target` at the first jump that it would cross. Return the price, and whether it was stopped.

    The answer is often exactly on a jump, which bisection would take fifty steps to locate. A price that is next to a
    jump always steps across it, even if snapping is not `allowed`.
    """
    price = now.price
    if now.excess > 0 and above < target and (allowed or price == above):
        return above if price < above else smaller(just_above(above), choke_price), True
    if now.excess <= 0 and below >= target and (allowed or price <= just_above(below)):
        return just_above(below) if price > just_above(below) else below, True
    return target, False


@jit_inline
def clear_zone(
    market: Market,
    zone: int,
    lam: float,
    guess: float,
    tolerance: float,
    early_stop: float,
    state: Array,
    offers: Array,
) -> None:
    """Find the lowest price at which a zone's demand meets its supply, by Newton's method safeguarded by bisection.

    It starts from the price `guess`, and stops early once the excess is under the share `early_stop` of own supply.
    """
    choke_price, price_scale = market.zones[zone, CHOKE_PRICE], market.zones[zone, PRICE_SCALE]
    price = smaller(guess, choke_price) if 0 <= guess < np.inf else 0.5 * price_scale
    low = ExcessDemand(-1.0, 0.0, 0.0, 0.0, 0.0, 0.0, np.inf, -1.0, np.inf, -1.0, 1)
    high = ExcessDemand(np.inf, 0.0, 0.0, 0.0, 0.0, 0.0, np.inf, -1.0, np.inf, -1.0, 2)
    last_move = earlier_move = np.inf
    shrink, snaps = 0.5, 4
    for steps in range(1, _MOST_STEPS):
        now = excess_demand_at(market, zone, lam, price, offers, 3 - low.slot - high.slot)
        state[zone, WORK] = steps * market.zones[zone, USER_COUNT]
        excess, slope = now.excess, now.own_slope + now.other_slope
        if excess == 0 and (slope > 0 or price == 0 or now.traded == 0):
            low = high = now
            break
        if excess > 0:
            low = now
        else:
            high = now
        width, allowance = high.price - low.price, tolerance * price * now.traded
        closed = low.price >= 0 and high.price < np.inf
        if closed and high.price <= just_above(low.price):
            break
        if closed and width * smaller(low.excess, -high.excess) <= allowance:
            if _is_exact(low, high, tolerance):
                break
            allowance = 0.0

        above, below = smaller(now.own_above, now.other_above), larger(now.own_below, now.other_below)
        move = excess / slope
        if abs(excess) < early_stop * now.own and larger(below, 0.0) < price + move < above:
            _record_early(zone, now, move, state)
            return
        target, move = _newton_target(now, low, move, allowance, tolerance, closed)
        inside = larger(low.price, 0.0) < target < smaller(high.price, choke_price)
        if not (inside and (steps < 4 or abs(move) < 0.7 * earlier_move)):
            if closed:
                target, shrink = _bisection_target(low.price, high.price, shrink)
            else:
                target = _expansion_target(now, choke_price, price_scale, steps)
        only_jump = closed and smaller(low.own_above, low.other_above) == larger(high.own_below, high.other_below)
        target, snapped = _snap_to_jump(now, target, above, below, choke_price, snaps > 0 or only_jump)
        if snapped:
            snaps -= 1
        else:
            earlier_move, last_move = last_move, abs(target - price)
        price = target
    _record(market, zone, lam, low, high, state, offers)


@kernel
def clear_zones(
    first: int,
    last: int,
    market: Market,
    lam: float,
    before: Array,
    change: float,
    tolerance: float,
    early_stop: float,
    state: Array,
    offers: Array,
) -> None:
    """Clear a range of zones, each starting from its price in `before`, when λ was less by `change`.

    With ONLY_UNFINISHED, `state` holds earlier results, and only the zones that stopped early are cleared.
    """
    for zone in range(index(first), index(last)):
        if early_stop < 0 and state[zone, RESIDUAL] == 0:
            state[zone, WORK] = 0.0
            continue
        prefetch_users(market, zone + index(1))
        guess = before[zone, PRICE] + (before[zone, PRICE_SLOPE] * change if change else 0.0)
        clear_zone(market, zone, lam, guess, tolerance, early_stop, state, offers)


@kernel
def totals(state: Array) -> tuple[float, float, float, float, float, float, float]:
    """Return the columns of a state from OWN on, reduced over all zones: their sums, and the nearest jumps."""
    own = compensation = sensitivity = turnover = work = residual = 0.0
    rise_to_jump = fall_to_jump = np.inf
    for zone in range(index(len(state))):
        # A tie with B is told from rounding only if the sum loses nothing over many zones.
        total = own + state[zone, OWN]
        compensation += state[zone, OWN] - (total - own)
        own = total
        sensitivity += state[zone, OWN_SENSITIVITY]
        turnover += state[zone, TURNOVER]
        work += state[zone, WORK]
        residual += state[zone, RESIDUAL]
        rise_to_jump = smaller(rise_to_jump, state[zone, RISE_TO_JUMP])
        fall_to_jump = smaller(fall_to_jump, state[zone, FALL_TO_JUMP])
    return own + compensation, sensitivity, turnover, work, residual, rise_to_jump, fall_to_jump
