"""Computes a zone's excess demand at one price, and how a cleared zone's price and own supply respond to λ.

Linear and tiered curves make demand or supply *jump* at certain prices. The nearest jumps are returned with the
amounts, so that the search can step straight to them.
"""

from typing import NamedTuple

import numpy as np

from solver.kernels.curves.demand import zone_demand
from solver.kernels.curves.supply import HIGH, offer
from solver.kernels.jit.decorators import jit_inline, python_or_jit
from solver.kernels.jit.numba_internals import larger, smaller
from solver.kernels.market import CHOKE_PRICE, NEAR_BOUND, Market, index

Array = np.ndarray

TIE_TOLERANCE = 5e-13
"""Amounts that differ by less than this share, and that no small change of price moves, are equal but for rounding."""


class ExcessDemand(NamedTuple):
    """A zone's demand and supply at one `price`.

    `own` refers to the zone's own supply, and `other` to the users and the providers together. A slope is the one
    towards lower prices. `above` and `below` are the nearest prices at which the amount jumps, or infinity and -1.
    """

    price: float
    excess: float
    """Demand less supply."""
    traded: float
    own: float
    own_slope: float
    other_slope: float
    own_above: float
    own_below: float
    other_above: float
    other_below: float
    slot: int
    """The row of `offers` that holds each supplier's amount."""


@jit_inline
def just_above(price: float) -> float:
    """Return a price just past a jump at `price`, which differs from it only by rounding."""
    return price + larger(price * 2.3e-16, 1e-300)


@python_or_jit
def blend_error(width: float, low_excess: float, high_excess: float, low_slope: float, high_slope: float) -> float:
    """Estimate how far the amounts interpolated within a bracket can be from the optimal ones.

    The gap in profit is of second order in this error. Alone, it would leave only five digits right when the root is on
    a kink.
    """
    secant = (low_excess + high_excess) / width
    deviation = max(abs(low_slope - secant), abs(high_slope - secant))
    # At a sharp bend the estimate is no longer generous, so it is given a margin.
    return min(low_excess, high_excess) * (deviation / secant if deviation < 0.1 * secant else 10.0)


@jit_inline
def excess_demand_at(market: Market, zone: int, lam: float, price: float, offers: Array, slot: int) -> ExcessDemand:
    """Evaluate a zone at a price, and write each supplier's amount to row `slot` of `offers`."""
    rows, own_row = market.suppliers, index(market.first[zone])
    demand, sensitivity, above, below = zone_demand(market, zone, price)
    own, own_slope, own_above, own_below, _ = offer(rows, own_row, market.tiers, price, lam, np.nan)
    offers[index(slot), own_row] = own
    supply, provider_slope, elastic_supply, log_price = own, 0.0, 0.0, np.nan
    for j in range(own_row + index(1), index(market.first[index(zone) + index(1)])):
        amount, slope, up, down, log_price = offer(rows, j, market.tiers, price, 0.0, log_price)
        offers[index(slot), j] = amount
        supply += amount
        provider_slope += slope
        elastic_supply += amount if slope > 0 else 0.0
        above, below = smaller(above, up), larger(below, down)
    excess, traded = demand - supply, smaller(demand, supply)
    own_slope = own_slope if own > NEAR_BOUND * traded else 0.0
    other_slope = sensitivity + (provider_slope if elastic_supply > NEAR_BOUND * traded else 0.0)
    noise = 1e-15 if own_slope + other_slope > 0 else TIE_TOLERANCE
    if abs(excess) <= noise * demand or price == (0.0 if excess < 0 else market.zones[zone, CHOKE_PRICE]):
        excess = 0.0
    return ExcessDemand(price, excess, traded, own, own_slope, other_slope, own_above, own_below, above, below, slot)


class LambdaResponse(NamedTuple):
    """How a cleared zone's price and own supply respond to a change of λ."""

    price_slope: float
    """d(price)/dλ"""
    sensitivity: float
    """How fast own supply grows as λ falls."""
    rise_to_jump: float
    """How far λ must rise for own supply to jump, if no kink comes first; infinite if no jump is in sight."""
    fall_to_jump: float


@jit_inline
def smooth_response(market: Market, zone: int, near: ExcessDemand) -> LambdaResponse:
    """Return the response of a zone whose price is not on a jump, from the slopes at a price `near` it."""
    price_slope = near.own_slope / (near.own_slope + near.other_slope) if near.own_slope > 0 else 0.0
    has_room = near.own < (1 - NEAR_BOUND) * market.suppliers[market.first[zone], HIGH]
    return LambdaResponse(price_slope, price_slope * near.other_slope if has_room else 0.0, np.inf, np.inf)


@jit_inline
def jump_response(market: Market, zone: int, low: ExcessDemand, high: ExcessDemand) -> LambdaResponse:
    """Return the response of a zone whose price is on a jump.

    Own supply jumps at the λ that brings one of its own jumps onto one of the users' or the providers'.
    """
    price, negligible = low.price, NEAR_BOUND * high.traded
    own_jumps, other_jumps = low.own_above == price, low.other_above == price
    unserved, unsold = low.excess > negligible, -high.excess > negligible
    next_bid = price if other_jumps and unserved else low.other_below
    next_ask = price if own_jumps and unsold else high.own_above
    last_bid = price if other_jumps and unsold else high.other_above
    last_ask = price if own_jumps and unserved else low.own_below
    rise_to_jump = last_bid - last_ask if last_ask >= 0 else np.inf
    fall_to_jump = next_ask - next_bid if next_bid >= 0 else np.inf
    if 2 * (high.own - low.own) > low.excess - high.excess:
        return LambdaResponse(1.0, low.other_slope if unsold else 0.0, rise_to_jump, fall_to_jump)
    has_room = low.own < (1 - NEAR_BOUND) * market.suppliers[market.first[zone], HIGH]
    return LambdaResponse(0.0, low.own_slope if unserved and has_room else 0.0, rise_to_jump, fall_to_jump)
