"""Finding each zone's price for a given λ (problem (16) of the paper).

A search ends with two prices, one with excess demand e₁ ≥ 0 and one with e₂ ≤ 0. The blend of their
allocations that balances is feasible, and it is within (p₂ - p₁)·e₁·|e₂| / (e₁ + |e₂|) of the optimum.

A whole range of prices may balance. The lowest is what one more unit is worth, so a price that balances ends the
search only if the excess has a slope there. On flat ground it counts as too high.

A search may also stop early, at one price with a small excess e. Demand falls and supply rises with the price,
so own supply at the true price is within |e| of that seen. This often settles on which side of its root λ lies.
"""

import math

import numpy as np

from solver.kernels.demand import fetch_users
from solver.kernels.excess_demand import Quote, after, blend_error, jump_response, quote, smooth_response
from solver.kernels.jit.decorators import jit_inline, kernel
from solver.kernels.jit.numba_internals import larger, smaller
from solver.kernels.market import HEADS, HUGE, TOP, TYPICAL, Market, index
from solver.kernels.supply import FROM, HIGH, LOW

Array = np.ndarray

# The columns of a state, which has a row per zone.
PRICE, FOLLOW = 0, 1  # the price, and d(price)/dλ
LOW_PRICE, HIGH_PRICE, LOW_WEIGHT, HIGH_WEIGHT = range(2, 6)
OWN, OWN_FALL = 6, 7  # own supply x, and -dx/dλ
TURNOVER = 8  # price times the amount traded: the scale that tolerances are relative to
WORK = 9  # users visited
DOUBT = 10  # |e| after an early stop, which leaves the price tried in LOW_PRICE, and no weights or amounts
RISE_TO_JUMP, FALL_TO_JUMP = 11, 12  # as in `Response`
COLUMNS = 13

# `offers` has a column per supplier. Three rows hold the offers at the bracket's ends and at the next price.
AMOUNT = 3  # the row for their blend

ONLY_DOUBTFUL = -1.0
"""The slack with which `clear_zones` leaves alone every zone whose DOUBT is 0."""

_MOST_STEPS = 400


@jit_inline
def _idle_price(market: Market, zone: int, lam: float) -> float:
    """The lowest price at which nothing is traded: the highest bid, or the lowest ask if bids have no end."""
    if market.zones[zone, TOP] < HUGE:
        return market.zones[zone, TYPICAL]
    rows, lowest, toll = market.suppliers, HUGE, lam
    for j in range(market.first[zone], market.first[index(zone) + index(1)]):
        if rows[j, HIGH] > rows[j, LOW]:
            lowest = smaller(lowest, rows[j, FROM] + toll)
        toll = 0.0
    return lowest


@jit_inline
def _is_exact(low: Quote, high: Quote, tolerance: float) -> bool:
    """Whether the blend has the right price and amounts, and not only the right profit."""
    width = high.price - low.price
    low_slope, high_slope = low.own_slope + low.other_slope, high.own_slope + high.other_slope
    near_slope = low_slope if low.excess < -high.excess else high_slope
    error = blend_error(width, low.excess, -high.excess, low_slope, high_slope)
    traded = larger(low.traded, high.traded)
    return width <= tolerance * high.price or (near_slope > 0 and error <= 10 * tolerance * traded)


@jit_inline
def _record(market: Market, zone: int, lam: float, low: Quote, high: Quote, state: Array, offers: Array) -> None:
    """Blend the ends of a finished search."""
    spread = low.excess - high.excess
    low_weight, high_weight = (-high.excess / spread, low.excess / spread) if spread > 0 else (1.0, 0.0)
    traded = 0.0
    for j in range(index(market.first[zone]), index(market.first[index(zone) + index(1)])):
        offers[AMOUNT, j] = low_weight * offers[index(low.slot), j] + high_weight * offers[index(high.slot), j]
        traded += offers[AMOUNT, j]
    if low.price < high.price <= after(low.price):
        price, response = low.price, jump_response(market, zone, low, high)
    else:
        price = smaller(low.price + high_weight * (high.price - low.price), high.price)
        response = smooth_response(market, zone, low if low_weight > high_weight else high)
    if traded == 0:
        price = _idle_price(market, zone, lam)
    state[zone, PRICE] = price
    state[zone, LOW_PRICE], state[zone, LOW_WEIGHT] = low.price, low_weight
    state[zone, HIGH_PRICE], state[zone, HIGH_WEIGHT] = high.price, high_weight
    state[zone, OWN] = low_weight * low.own + high_weight * high.own
    state[zone, FOLLOW], state[zone, OWN_FALL] = response.follow, response.fall
    state[zone, RISE_TO_JUMP] = response.rise_to_jump
    state[zone, FALL_TO_JUMP] = high.own_above - price if traded == 0 else response.fall_to_jump
    state[zone, TURNOVER] = price * traded
    state[zone, DOUBT] = 0.0


@jit_inline
def _record_early(zone: int, now: Quote, move: float, state: Array) -> None:
    follow = now.own_slope / (now.own_slope + now.other_slope)
    state[zone, LOW_PRICE], state[zone, PRICE] = now.price, now.price + move
    state[zone, OWN] = now.own + follow * now.excess
    state[zone, FOLLOW], state[zone, OWN_FALL] = follow, follow * now.other_slope
    state[zone, RISE_TO_JUMP] = state[zone, FALL_TO_JUMP] = np.inf
    state[zone, TURNOVER] = now.price * now.traded
    state[zone, DOUBT] = abs(now.excess)


@jit_inline
def clear_zone(
    market: Market, zone: int, lam: float, guess: float, tolerance: float, slack: float, state: Array, offers: Array
) -> None:
    """A safeguarded Newton search for the lowest price at which a zone's demand meets its supply.

    It stops early once the excess is under the share `slack` of own supply.
    """
    top, typical = market.zones[zone, TOP], market.zones[zone, TYPICAL]
    price = smaller(guess, top) if 0 <= guess < np.inf else 0.5 * typical
    low = Quote(-1.0, 0.0, 0.0, 0.0, 0.0, 0.0, np.inf, -1.0, np.inf, -1.0, 1)
    high = Quote(np.inf, 0.0, 0.0, 0.0, 0.0, 0.0, np.inf, -1.0, np.inf, -1.0, 2)
    last_move = earlier_move = np.inf
    shrink, snaps = 0.5, 4
    for steps in range(1, _MOST_STEPS):
        now = quote(market, zone, lam, price, offers, 3 - low.slot - high.slot)
        state[zone, WORK] = steps * market.zones[zone, HEADS]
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
        if closed and high.price <= after(low.price):
            break
        if closed and width * smaller(low.excess, -high.excess) <= allowance:
            if _is_exact(low, high, tolerance):
                break
            allowance = 0.0

        above, below = smaller(now.own_above, now.other_above), larger(now.own_below, now.other_below)
        move = excess / slope
        if abs(excess) < slack * now.own and larger(below, 0.0) < price + move < above:
            _record_early(zone, now, move, state)
            return
        # Overshooting by as much as the tolerance allows closes the bracket in the same step.
        if abs(move) < np.inf:
            move *= 1 + smaller(1.0, 0.5 * allowance / (excess * move + 1e-300))
            target = price + math.copysign(larger(abs(move), price * 4.5e-16), excess)
        elif excess == 0 and closed:
            # Flat ground says nothing of where it ends, so the step is taken from the other end.
            target = low.price + low.excess / (low.own_slope + low.other_slope)
            target = price * (1 - 0.5 * tolerance) if abs(target - price) < 0.5 * tolerance * price else target
            move = 0.0
        else:
            target = -1.0
        inside = larger(low.price, 0.0) < target < smaller(high.price, top)
        if not (inside and (steps < 4 or abs(move) < 0.7 * earlier_move)):
            if not closed:
                target = top if excess > 0 else 0.0
                if top >= HUGE and excess > 0 and steps < 8:
                    target = smaller(4 * larger(price, typical), top)
            elif high.price > 16 * low.price:
                target = larger(larger(high.price * shrink, math.sqrt(low.price) * math.sqrt(high.price)), 1e-300)
                shrink *= shrink
            else:
                target = 0.5 * (low.price + high.price)
        # A price often sits exactly on a jump, which halving would take fifty steps to pin down.
        alone = closed and smaller(low.own_above, low.other_above) == larger(high.own_below, high.other_below)
        if excess > 0 and above < target and (snaps > 0 or alone or price == above):
            target = above if price < above else smaller(after(above), top)
            snaps -= 1
        elif excess <= 0 and below >= target and (snaps > 0 or alone or price <= after(below)):
            target = after(below) if price > after(below) else below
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
    slack: float,
    state: Array,
    offers: Array,
) -> None:
    """Clear a range of zones, each starting from its price in `before`, when λ was less by `change`.

    With the slack ONLY_DOUBTFUL, `state` holds earlier results, and only its zones that are in doubt are cleared.
    """
    for zone in range(index(first), index(last)):
        if slack < 0 and state[zone, DOUBT] == 0:
            state[zone, WORK] = 0.0
            continue
        fetch_users(market, zone + index(1))
        guess = before[zone, PRICE] + (before[zone, FOLLOW] * change if change else 0.0)
        clear_zone(market, zone, lam, guess, tolerance, slack, state, offers)


@kernel
def totals(state: Array) -> tuple[float, float, float, float, float, float, float]:
    """The columns of a state from OWN on, over all zones: sums, and the nearest jumps."""
    own = lost = fall = turnover = work = doubt = 0.0
    rise_to_jump = fall_to_jump = np.inf
    for zone in range(index(len(state))):
        # A tie with B is told from rounding only if the sum loses nothing over many zones.
        total = own + state[zone, OWN]
        lost += state[zone, OWN] - (total - own)
        own = total
        fall += state[zone, OWN_FALL]
        turnover += state[zone, TURNOVER]
        work += state[zone, WORK]
        doubt += state[zone, DOUBT]
        rise_to_jump = smaller(rise_to_jump, state[zone, RISE_TO_JUMP])
        fall_to_jump = smaller(fall_to_jump, state[zone, FALL_TO_JUMP])
    return own + lost, fall, turnover, work, doubt, rise_to_jump, fall_to_jump
