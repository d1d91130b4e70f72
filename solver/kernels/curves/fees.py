"""Compiled loops that compute the fees which users pay for given amounts of capacity.

Each user's fee is stored as three numbers, `height`, `width` and `limit`, which `kernels.curves.demand` defines.
"""

import numpy as np

from solver.kernels.curves.demand import OVERWRITE, add_demand, constant
from solver.kernels.curves.formulas import tiered_gain
from solver.kernels.curves.pieces import piece_gain
from solver.kernels.jit.decorators import jit_inline, jit_vectorised
from solver.kernels.jit.numba_internals import larger
from solver.kernels.market import EXPONENTIAL, HUGE, LINEAR, LOG, PIECE, POWER, QUADRATIC, TIERED, Market, index
from solver.kernels.vector_math import exp, expm1, log, log1p

Array = np.ndarray


@jit_vectorised
def fee_gain(kind: int, height: float, width: float, limit: float, tiers: Array, pieces: Array, amount: float) -> float:
    """Return one user's fee for `amount`, less its fee at 0."""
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
        return limit * exp(height + exponent * log(larger(amount / limit, 1e-300))) / exponent * (amount > 0)
    if kind == TIERED:
        return width * tiered_gain(tiers, int(height), amount / width)
    return piece_gain(pieces, tiers, height, width, limit, amount)


@jit_vectorised
def _fees(market: Market, first: int, last: int, kind: int, amounts: Array) -> tuple[float, float]:
    users, total, fees = market.users, 0.0, 0.0
    for i in range(index(first), index(last)):
        total += amounts[i]
        fees += fee_gain(kind, users[0, i], users[1, i], users[2, i], market.tiers, market.pieces, amounts[i])
    return total, fees


# A function with reordered sums must be inlined. Otherwise each kernel gets its own optimised copy, and which copy is
# called, and so the last digit, depends on whether the kernels were compiled or loaded from disk.
@jit_inline
def block_fees(market: Market, block: int, zone: int, amounts: Array) -> tuple[float, float]:
    """Return the total amount of a block's users in a zone, and their total fees less the fees at 0."""
    kind, first, last = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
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
    if kind == TIERED:
        return _fees(market, first, last, constant(TIERED), amounts)
    return _fees(market, first, last, constant(PIECE), amounts)


@jit_inline
def zone_fees(market: Market, zone: int, amounts: Array) -> tuple[float, float]:
    total, fees = 0.0, 0.0
    for block in range(len(market.kinds)):
        amount, paid = block_fees(market, block, zone, amounts)
        total, fees = total + amount, fees + paid
    return total, fees


@jit_inline
def user_surplus(market: Market, zone: int, price: float, scratch: Array) -> float:
    """Return the users' term of the dual function, Σ max(φ(y) - price·y)."""
    if price >= HUGE:
        return 0.0
    add_demand(market, zone, price, 1.0, OVERWRITE, scratch)
    total, fees = zone_fees(market, zone, scratch)
    return fees - price * total
