"""A zone's demand and supply at one price, and what two such quotes say about the prices between them."""

from typing import NamedTuple

import numpy as np

from solver.kernels.demand import zone_demand
from solver.kernels.jit.decorators import jit_inline, python_or_jit
from solver.kernels.jit.numba_internals import larger, smaller
from solver.kernels.market import EDGE, TOP, Market, index
from solver.kernels.supply import HIGH, offer

Array = np.ndarray

TIE = 5e-13
"""Amounts that differ by less than this share, and that no small change of price moves, are equal but for rounding."""


class Quote(NamedTuple):
    """Slopes are those towards lower prices. Jumps are as in `Demand`, and `other` is the users with the providers."""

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
def after(price: float) -> float:
    """A price on the far side of a jump at `price`, and as good as equal to it."""
    return price + larger(price * 2.3e-16, 1e-300)


@python_or_jit
def blend_error(width: float, low_excess: float, high_excess: float, low_slope: float, high_slope: float) -> float:
    """About how far the blend's amounts can be from the optimum's, if the excess bends within the bracket.

    The gap is of second order in this, so alone it would leave five digits right when a root lies on a kink.
    """
    secant = (low_excess + high_excess) / width
    bend = max(abs(low_slope - secant), abs(high_slope - secant))
    # At a sharp bend the estimate is no longer generous, so it is given a margin.
    return min(low_excess, high_excess) * (bend / secant if bend < 0.1 * secant else 10.0)


@jit_inline
def quote(market: Market, zone: int, lam: float, price: float, offers: Array, slot: int) -> Quote:
    rows, own_row = market.suppliers, index(market.first[zone])
    demand, fall, above, below = zone_demand(market, zone, price)
    own, own_slope, own_above, own_below, _ = offer(rows, own_row, market.tiers, price, lam, np.nan)
    offers[index(slot), own_row] = own
    supply, rise, yielding, log_price = own, 0.0, 0.0, np.nan
    for j in range(own_row + index(1), index(market.first[index(zone) + index(1)])):
        amount, slope, up, down, log_price = offer(rows, j, market.tiers, price, 0.0, log_price)
        offers[index(slot), j] = amount
        supply += amount
        rise += slope
        yielding += amount if slope > 0 else 0.0
        above, below = smaller(above, up), larger(below, down)
    excess, traded = demand - supply, smaller(demand, supply)
    own_slope = own_slope if own > EDGE * traded else 0.0
    other_slope = fall + (rise if yielding > EDGE * traded else 0.0)
    noise = 1e-15 if own_slope + other_slope > 0 else TIE
    if abs(excess) <= noise * demand or price == (0.0 if excess < 0 else market.zones[zone, TOP]):
        excess = 0.0
    return Quote(price, excess, traded, own, own_slope, other_slope, own_above, own_below, above, below, slot)


class LambdaResponse(NamedTuple):
    """How a cleared zone answers a change of λ."""

    follow: float
    """d(price)/dλ"""
    fall: float
    """How fast own supply grows as λ falls."""
    rise_to_jump: float
    """How far λ must rise for own supply to jump, if no kink comes first; infinite if no jump is in sight."""
    fall_to_jump: float


@jit_inline
def smooth_response(market: Market, zone: int, near: Quote) -> LambdaResponse:
    follow = near.own_slope / (near.own_slope + near.other_slope) if near.own_slope > 0 else 0.0
    has_room = near.own < (1 - EDGE) * market.suppliers[market.first[zone], HIGH]
    return LambdaResponse(follow, follow * near.other_slope if has_room else 0.0, np.inf, np.inf)


@jit_inline
def jump_response(market: Market, zone: int, low: Quote, high: Quote) -> LambdaResponse:
    """The price is on a jump. Own supply jumps at the λ that brings a jump of its own onto another's."""
    price, edge = low.price, EDGE * high.traded
    own_jumps, other_jumps = low.own_above == price, low.other_above == price
    unserved, unsold = low.excess > edge, -high.excess > edge
    next_bid = price if other_jumps and unserved else low.other_below
    next_ask = price if own_jumps and unsold else high.own_above
    last_bid = price if other_jumps and unsold else high.other_above
    last_ask = price if own_jumps and unserved else low.own_below
    rise_to_jump = last_bid - last_ask if last_ask >= 0 else np.inf
    fall_to_jump = next_ask - next_bid if next_bid >= 0 else np.inf
    if 2 * (high.own - low.own) > low.excess - high.excess:
        return LambdaResponse(1.0, low.other_slope if unsold else 0.0, rise_to_jump, fall_to_jump)
    has_room = low.own < (1 - EDGE) * market.suppliers[market.first[zone], HIGH]
    return LambdaResponse(0.0, low.own_slope if unserved and has_room else 0.0, rise_to_jump, fall_to_jump)
