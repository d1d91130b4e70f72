"""The conditional gradient method (CGM) of the paper. It minimises η, which is costs plus λx less fees."""

import math
from typing import NamedTuple

import numpy as np

from solver.kernels import pieces
from solver.kernels.curves import KIND, SCALE, SHAPE, gain, marginal
from solver.kernels.fees import fee_gain
from solver.kernels.jit.decorators import jit_inline, kernel
from solver.kernels.market import EXPONENTIAL, HEADS, LINEAR, LOG, PIECE, QUADRATIC, Market, index
from solver.kernels.paper.lots import OWN, SIZE, trade

Array = np.ndarray
Span = tuple[int, int, int]

ALPHA, GAMMA = 0.4, 0.7
MOST_STEPS = 100_000
"""For one zone at one λ."""
_SHORTEST_STEP = 1e-24

# The entries of `Descent.progress`.
ZONE, STEPS = 0, 1  # where to go on
UNFINISHED = 2  # zones that stopped short of the accuracy
WORK = 3  # users visited


class Descent(NamedTuple):
    """The state of (CGM) at one λ. All but `ranges` and `progress` have a row per lot."""

    lots: Array
    ranges: Array
    order: Array
    point: Array
    gradient: Array
    vertex: Array
    progress: Array


@jit_inline
def _marginal_fee(market: Market, lots: Array, lot: int, amount: float) -> float:
    kind, height, width = lots[lot, KIND], lots[lot, SCALE], lots[lot, SHAPE]
    if kind == LINEAR:
        return height
    if kind == QUADRATIC:
        return height - amount / width
    if kind == EXPONENTIAL:
        return math.exp(height - amount / width)
    if kind == LOG:
        return 1 / (amount / width - height)
    # No step passes Armijo's test against the infinite slope that a power has at 0.
    share = amount / lots[lot, SIZE] if amount > 0 else 1e-12
    if kind == PIECE:
        table, j = market.pieces, int(height)
        rate = table[j, pieces.START] + share * table[j, pieces.SIZE]
        return (marginal(table, j, market.tiers, rate) + table[j, pieces.BONUS]) * width
    return math.exp(height - math.log(share) / width)


@jit_inline
def _loss(descent: Descent, market: Market, span: Span, lam: float, theta: float) -> float:
    """η at the share `theta` of the way from the point to the vertex."""
    lots, point, vertex, loss = descent.lots, descent.point, descent.vertex, 0.0
    for lot in range(index(span[0]), index(span[1])):
        amount = (1 - theta) * point[lot] + theta * vertex[lot]
        kind, height, width = lots[lot, KIND], lots[lot, SCALE], lots[lot, SHAPE]
        # The paper's fee is spared the call, as it is in (BS), so that their times compare fairly.
        if kind == QUADRATIC:
            loss -= amount * (height - 0.5 * amount / width)
        else:
            loss -= fee_gain(int(kind), height, width, lots[lot, SIZE], market.tiers, market.pieces, amount)
    for lot in range(span[1], span[2]):
        amount = (1 - theta) * point[lot] + theta * vertex[lot]
        if amount > 0:
            loss += gain(lots, lot, market.tiers, amount) + lam * lots[lot, OWN] * amount
    return loss


@jit_inline
def _start_on_boundary(descent: Descent, span: Span) -> None:
    """The largest volume in D: one side at its upper bounds, and the other scaled to match."""
    first, middle, last = span
    wanted, offered = 0.0, 0.0
    for lot in range(first, middle):
        wanted += descent.lots[lot, SIZE]
    for lot in range(middle, last):
        offered += descent.lots[lot, SIZE]
    for lot in range(first, last):
        share = min(wanted, offered) / (wanted if lot < middle else offered)
        descent.point[lot] = share * descent.lots[lot, SIZE]


@jit_inline
def _direction(descent: Descent, market: Market, span: Span, lam: float) -> tuple[float, float]:
    """Find the vertex ũ. Returns the slope ⟨η′(w), ũ - w⟩ and the price at which ũ clears."""
    lots, point, gradient = descent.lots, descent.point, descent.gradient
    for lot in range(span[0], span[1]):
        gradient[lot] = -_marginal_fee(market, lots, lot, point[lot])
    for lot in range(span[1], span[2]):
        gradient[lot] = marginal(lots, lot, market.tiers, point[lot]) + lam * lots[lot, OWN]
    price, slope = trade(lots, span, gradient, descent.order, descent.vertex), 0.0
    for lot in range(span[0], span[2]):
        # An idle seller may ask an infinite price.
        if descent.vertex[lot] != point[lot]:
            slope += gradient[lot] * (descent.vertex[lot] - point[lot])
    return slope, price


@jit_inline
def _advance(descent: Descent, market: Market, span: Span, lam: float, slope: float) -> tuple[bool, int]:
    """Take Armijo's step. Returns whether there is one, and how often η was evaluated."""
    loss, theta, passes = _loss(descent, market, span, lam, 0.0), 1.0, 2
    while not _loss(descent, market, span, lam, theta) - loss <= ALPHA * theta * slope:
        theta, passes = theta * GAMMA, passes + 1
        if theta < _SHORTEST_STEP:
            return False, passes
    for lot in range(span[0], span[2]):
        descent.point[lot] = (1 - theta) * descent.point[lot] + theta * descent.vertex[lot]
    return True, passes


@kernel
def descend_zones(
    market: Market,
    descent: Descent,
    lam: float,
    from_boundary: bool,
    accuracy: float,
    budget: int,
    prices: Array,
) -> bool:
    """Go on with (CGM), zone by zone, for about `budget` visits to lots. True once all zones are done.

    The point and the progress must hold zeros before the first call. The point is always feasible.
    """
    progress, ranges = descent.progress, descent.ranges
    while progress[ZONE] < len(prices) and budget > 0:
        zone = progress[ZONE]
        span = ranges[zone, 0], ranges[zone, 1], ranges[zone, 2]
        if from_boundary and progress[STEPS] == 0:
            _start_on_boundary(descent, span)
        slope, prices[zone] = _direction(descent, market, span, lam)
        moved, passes = False, 0
        if not slope >= -accuracy:
            if progress[STEPS] < MOST_STEPS:
                moved, passes = _advance(descent, market, span, lam, slope)
            progress[UNFINISHED] += not moved
        progress[ZONE], progress[STEPS] = (zone, progress[STEPS] + 1) if moved else (zone + 1, 0)
        progress[WORK] += (passes + 1) * int(market.zones[zone, HEADS])
        budget -= (passes + 1) * (span[2] - span[0])
    return progress[ZONE] == len(prices)
