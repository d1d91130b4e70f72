"""The paper's bisection algorithm (BS) for each zone's price, and the evaluation of any of the paper's answers."""

import numpy as np

from solver.kernels.curves.demand import add_demand, zone_demand
from solver.kernels.curves.fees import user_surplus, zone_fees
from solver.kernels.curves.formulas import gain
from solver.kernels.curves.supply import HIGH, MARGINAL_LOW, offer, supplier_surplus
from solver.kernels.jit.decorators import jit_inline, kernel
from solver.kernels.market import CHOKE_PRICE, HUGE, PRICE_SCALE, USER_COUNT, Market

Array = np.ndarray


@jit_inline
def _excess(market: Market, zone: int, price: float, lam: float) -> float:
    """Return θ′(p), which is demand less supply."""
    excess = zone_demand(market, zone, price).amount
    for j in range(market.first[zone], market.first[zone + 1]):
        surcharge = lam if j == market.first[zone] else 0.0
        excess -= offer(market.suppliers, j, market.tiers, price, surcharge, np.nan)[0]
    return excess


@jit_inline
def _lowest_ask(market: Market, zone: int, lam: float) -> float:
    """Return p′, the price up to which nobody sells."""
    lowest = np.inf
    for j in range(market.first[zone], market.first[zone + 1]):
        if market.suppliers[j, HIGH] > 0:
            lowest = min(lowest, market.suppliers[j, MARGINAL_LOW] + (lam if j == market.first[zone] else 0.0))
    return lowest


@kernel
def bisect_zones(market: Market, lam: float, accuracy: float, served: Array, supplied: Array, prices: Array) -> float:
    """Run (BS) in every zone. `served` and `supplied` must hold zeros. Returns the users visited."""
    work = 0.0
    for zone in range(len(prices)):
        low, high = _lowest_ask(market, zone, lam), market.zones[zone, CHOKE_PRICE]
        if high <= low:
            prices[zone] = high
            continue
        shortage, surplus, passes = -1.0, -1.0, 2
        if high >= HUGE:
            # A fee with an infinite slope at 0 has no p″, so look for a price at which supply suffices.
            high = max(low, market.zones[zone, PRICE_SCALE], 1e-300)
            while surplus < 0 and high < HUGE:
                high = min(2 * high, HUGE)
                surplus, passes = -_excess(market, zone, high, lam), passes + 1
        middle = 0.5 * (low + high)
        while high - low >= accuracy and low < middle < high:
            excess = _excess(market, zone, middle, lam)
            if excess > 0:
                low, shortage = middle, excess
            else:
                high, surplus = middle, -excess
            middle, passes = 0.5 * (low + high), passes + 1
        if shortage < 0:
            shortage, passes = _excess(market, zone, low, lam), passes + 1
        if surplus < 0:
            surplus, passes = -_excess(market, zone, high, lam), passes + 1

        span = shortage + surplus
        low_weight, high_weight = (surplus / span, shortage / span) if span > 0 else (1.0, 0.0)
        for price, weight in ((low, low_weight), (high, high_weight)):
            add_demand(market, zone, price, weight, True, served)
            for j in range(market.first[zone], market.first[zone + 1]):
                surcharge = lam if j == market.first[zone] else 0.0
                supplied[j] += weight * offer(market.suppliers, j, market.tiers, price, surcharge, np.nan)[0]
        prices[zone] = low + high_weight * (high - low)
        work += passes * market.zones[zone, USER_COUNT]
    return work


@kernel
def value_zones(
    market: Market, lam: float, prices: Array, served: Array, supplied: Array, scratch: Array
) -> tuple[float, float, float]:
    """An allocation's fees and true costs, and the dual function without λB. Values at 0 are left out."""
    fees, costs, dual = 0.0, 0.0, 0.0
    for zone in range(len(prices)):
        fees += zone_fees(market, zone, served)[1]
        for j in range(market.first[zone], market.first[zone + 1]):
            costs += gain(market.suppliers, j, market.tiers, supplied[j])
        dual += user_surplus(market, zone, prices[zone], scratch)
        dual += supplier_surplus(market, zone, prices[zone], lam)
    return fees, costs, dual
