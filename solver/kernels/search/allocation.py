"""Compiled loops that turn a finished search for λ into the allocation, its profit and the dual bound.

The search ends with two values of λ, and each zone has two prices at each. The allocation is the weighted mean of the
demand and supply at those four prices, with the weights that balance every zone and use exactly B.
"""

import numpy as np

from solver.kernels.curves.demand import ACCUMULATE, OVERWRITE, add_block_demand, add_demand, prefetch_users
from solver.kernels.curves.fees import block_fees
from solver.kernels.curves.formulas import gain
from solver.kernels.curves.supply import supplier_surplus
from solver.kernels.jit.decorators import jit_inline, jit_vectorised, kernel
from solver.kernels.jit.numba_internals import larger, smaller
from solver.kernels.market import HUGE, LINEAR, QUADRATIC, Market, index
from solver.kernels.search.zone_price import AMOUNT, HIGH_PRICE, HIGH_WEIGHT, LOW_PRICE, LOW_WEIGHT, PRICE

Array = np.ndarray
Four = tuple[float, float, float, float]

# The rows of the sums that `allocate_zones` writes, which have a column per zone. Values at 0 are left out.
FEES, COSTS, DUAL, FINAL_PRICE = range(4)


@jit_vectorised
def _allocate_linear(
    users: Array, first: int, last: int, prices: Four, weights: Four, price: float, served: Array
) -> tuple[float, float]:
    """Do what `_allocate_block` does in a single pass, for linear fees."""
    fees, surplus = 0.0, 0.0
    for i in range(index(first), index(last)):
        height, limit, share = users[0, i], users[2, i], 0.0
        for end in range(4):
            share += weights[end] if height >= prices[end] else 0.0
        served[i] = share * limit
        fees += share * limit * height
        surplus += limit * larger(height - price, 0.0)
    return fees, surplus


@jit_vectorised
def _allocate_quadratic(
    users: Array, first: int, last: int, prices: Four, weights: Four, price: float, served: Array
) -> tuple[float, float]:
    """Do what `_allocate_block` does in a single pass, for quadratic fees."""
    fees, surplus = 0.0, 0.0
    for i in range(index(first), index(last)):
        height, width, limit = users[0, i], users[1, i], users[2, i]
        amount, half_curvature = 0.0, 0.5 / width
        for end in range(4):
            amount += weights[end] * smaller(larger((height - prices[end]) * width, 0.0), limit)
        best = smaller(larger((height - price) * width, 0.0), limit)
        served[i] = amount
        fees += amount * (height - half_curvature * amount)
        surplus += best * (height - price - half_curvature * best)
    return fees, surplus


@jit_inline
def _allocate_block(
    market: Market, block: int, zone: int, prices: Four, weights: Four, price: float, served: Array
) -> tuple[float, float]:
    """Serve a block's users the weighted mean of their demand at four prices.

    Return their fees, and their surplus at `price`.
    """
    add_block_demand(market, block, zone, price, 1.0, OVERWRITE, served)
    taken, fees = block_fees(market, block, zone, served)
    surplus, begun = fees - price * taken if price < HUGE else 0.0, OVERWRITE
    for end in range(4):
        if weights[end] > 0:
            add_block_demand(market, block, zone, prices[end], weights[end], begun, served)
            begun = True
    return block_fees(market, block, zone, served)[1], surplus


@kernel
def allocate_zones(
    first: int,
    last: int,
    market: Market,
    states: Array,
    offers: Array,
    slots: tuple[int, int],
    shares: tuple[float, float],
    price_weight: float,
    lam: float,
    served: Array,
    supplied: Array,
    out: Array,
) -> None:
    """Blend both ends of the λ bracket, which lie in these slots of `states` and `offers`.

    The dual function is valued at `lam`, and at prices the share `price_weight` of the way to the high end's.
    """
    one_weight, one, one_offers = shares[0], states[slots[0]], offers[slots[0]]
    other_weight, other, other_offers = shares[1], states[slots[1]], offers[slots[1]]
    for zone in range(first, last):
        prefetch_users(market, zone + 1)
        start, end = one[zone, PRICE], other[zone, PRICE]
        price = smaller(
            larger((1 - price_weight) * start + price_weight * end, smaller(start, end)), larger(start, end)
        )
        prices = one[zone, LOW_PRICE], one[zone, HIGH_PRICE], other[zone, LOW_PRICE], other[zone, HIGH_PRICE]
        weights = (
            one_weight * one[zone, LOW_WEIGHT],
            one_weight * one[zone, HIGH_WEIGHT],
            other_weight * other[zone, LOW_WEIGHT],
            other_weight * other[zone, HIGH_WEIGHT],
        )
        fees, costs, dual = 0.0, 0.0, supplier_surplus(market, zone, price, lam)
        for block in range(len(market.kinds)):
            kind, head, tail = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
            if kind == LINEAR:
                paid, surplus = _allocate_linear(market.users, head, tail, prices, weights, price, served)
            elif kind == QUADRATIC:
                paid, surplus = _allocate_quadratic(market.users, head, tail, prices, weights, price, served)
            else:
                paid, surplus = _allocate_block(market, block, zone, prices, weights, price, served)
            fees, dual = fees + paid, dual + surplus
        for j in range(index(market.first[zone]), index(market.first[zone + 1])):
            supplied[j] = one_weight * one_offers[AMOUNT, j] + other_weight * other_offers[AMOUNT, j]
            costs += gain(market.suppliers, j, market.tiers, supplied[j])
        out[FEES, zone], out[COSTS, zone] = fees, costs
        out[DUAL, zone], out[FINAL_PRICE, zone] = dual, price


@kernel
def serve_zones(first: int, last: int, market: Market, state: Array, served: Array) -> None:
    """What each user takes in zones that have been cleared: the blend of its demand at the two prices found."""
    for zone in range(first, last):
        add_demand(market, zone, state[zone, LOW_PRICE], state[zone, LOW_WEIGHT], OVERWRITE, served)
        if state[zone, HIGH_WEIGHT] > 0:
            add_demand(market, zone, state[zone, HIGH_PRICE], state[zone, HIGH_WEIGHT], ACCUMULATE, served)
