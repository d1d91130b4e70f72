"""What users pay for what they get. `kernels.demand` says what a user's three numbers mean."""

import numpy as np

from solver.kernels.curves import tiered_gain
from solver.kernels.demand import AFRESH, add_demand, constant
from solver.kernels.jit.decorators import jit_inline, jit_noinline, jit_vectorised
from solver.kernels.jit.numba_internals import larger
from solver.kernels.market import EXPONENTIAL, HUGE, LINEAR, LOG, PIECE, POWER, QUADRATIC, TIERED, Market, index
from solver.kernels.pieces import piece_gain
from solver.kernels.vector_math import exp, expm1, log, log1p

Array = np.ndarray


@jit_vectorised
def fee_gain(kind: int, height: float, width: float, limit: float, tiers: Array, pieces: Array, amount: float) -> float:
    """What one user pays for `amount`, over its fee at 0."""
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


@jit_noinline
def block_fees(market: Market, block: int, zone: int, amounts: Array) -> tuple[float, float]:
    """The sums of a block's amounts and of the fees for them, over the fees at 0."""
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
    """The users' term of the dual function: Σ max(φ(y) - price·y)."""
    if price >= HUGE:
        return 0.0
    add_demand(market, zone, price, 1.0, AFRESH, scratch)
    total, fees = zone_fees(market, zone, scratch)
    return fees - price * total
