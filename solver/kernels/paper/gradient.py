"""The conditional gradient method (CGM) of the paper. It minimises η, which is costs plus λx less fees."""

import math
from typing import NamedTuple

import numpy as np

from solver.kernels.curves import pieces
from solver.kernels.curves.fees import fee_gain
from solver.kernels.curves.formulas import KIND, SCALE, SHAPE, gain, marginal
from solver.kernels.jit.decorators import jit_inline, kernel
from solver.kernels.market import EXPONENTIAL, LINEAR, LOG, PIECE, QUADRATIC, USER_COUNT, Market, index
from solver.kernels.paper.variables import OWN, SIZE, trade

Array = np.ndarray
Span = tuple[int, int, int]

ALPHA, GAMMA = 0.4, 0.7
MOST_STEPS = 100_000
"""For one zone at one λ."""
_SHORTEST_STEP = 1e-24

# The entries of `GradientState.progress`.
ZONE, STEPS = 0, 1  # where to go on
UNFINISHED = 2  # zones that stopped short of the accuracy
WORK = 3  # users visited


class GradientState(NamedTuple):
    """The state of (CGM) at one λ. All but `ranges` and `progress` have a row per variable."""

    variables: Array
    ranges: Array
    order: Array
    point: Array
    gradient: Array
    vertex: Array
    progress: Array


@jit_inline
def _marginal_fee(market: Market, variables: Array, variable: int, amount: float) -> float:
    kind, height, width = variables[variable, KIND], variables[variable, SCALE], variables[variable, SHAPE]
    if kind == LINEAR:
        return height
    if kind == QUADRATIC:
        return height - amount / width
    if kind == EXPONENTIAL:
        return math.exp(height - amount / width)
    if kind == LOG:
        return 1 / (amount / width - height)
    # No step passes Armijo's test against the infinite slope that a power has at 0.
    share = amount / variables[variable, SIZE] if amount > 0 else 1e-12
    if kind == PIECE:
        table, j = market.pieces, int(height)
        rate = table[j, pieces.START] + share * table[j, pieces.SIZE]
        return (marginal(table, j, market.tiers, rate) + table[j, pieces.BONUS]) * width
    return math.exp(height - math.log(share) / width)


@jit_inline
def _objective(state: GradientState, market: Market, span: Span, lam: float, theta: float) -> float:
    """η at the share `theta` of the way from the point to the vertex."""
    variables, point, vertex, objective = state.variables, state.point, state.vertex, 0.0
    for variable in range(index(span[0]), index(span[1])):
        amount = (1 - theta) * point[variable] + theta * vertex[variable]
        kind, height, width = variables[variable, KIND], variables[variable, SCALE], variables[variable, SHAPE]
        # The paper's fee is spared the call, as it is in (BS), so that their times compare fairly.
        if kind == QUADRATIC:
            objective -= amount * (height - 0.5 * amount / width)
        else:
            objective -= fee_gain(
                int(kind), height, width, variables[variable, SIZE], market.tiers, market.pieces, amount
            )
    for variable in range(span[1], span[2]):
        amount = (1 - theta) * point[variable] + theta * vertex[variable]
        if amount > 0:
            objective += gain(variables, variable, market.tiers, amount) + lam * variables[variable, OWN] * amount
    return objective


@jit_inline
def _start_on_boundary(state: GradientState, span: Span) -> None:
    """The largest volume in D: one side at its upper bounds, and the other scaled to match."""
    first, middle, last = span
    wanted, offered = 0.0, 0.0
    for variable in range(first, middle):
        wanted += state.variables[variable, SIZE]
    for variable in range(middle, last):
        offered += state.variables[variable, SIZE]
    for variable in range(first, last):
        share = min(wanted, offered) / (wanted if variable < middle else offered)
        state.point[variable] = share * state.variables[variable, SIZE]


@jit_inline
def _direction(state: GradientState, market: Market, span: Span, lam: float) -> tuple[float, float]:
    """Find the vertex ũ. Returns the slope ⟨η′(w), ũ - w⟩ and the price at which ũ clears."""
    variables, point, gradient = state.variables, state.point, state.gradient
    for variable in range(span[0], span[1]):
        gradient[variable] = -_marginal_fee(market, variables, variable, point[variable])
    for variable in range(span[1], span[2]):
        gradient[variable] = (
            marginal(variables, variable, market.tiers, point[variable]) + lam * variables[variable, OWN]
        )
    price, slope = trade(variables, span, gradient, state.order, state.vertex), 0.0
    for variable in range(span[0], span[2]):
        # An idle seller may ask an infinite price.
        if state.vertex[variable] != point[variable]:
            slope += gradient[variable] * (state.vertex[variable] - point[variable])
    return slope, price


@jit_inline
def _armijo_step(state: GradientState, market: Market, span: Span, lam: float, slope: float) -> tuple[bool, int]:
    """Take Armijo's step. Returns whether there is one, and how often η was evaluated."""
    objective, theta, passes = _objective(state, market, span, lam, 0.0), 1.0, 2
    while not _objective(state, market, span, lam, theta) - objective <= ALPHA * theta * slope:
        theta, passes = theta * GAMMA, passes + 1
        if theta < _SHORTEST_STEP:
            return False, passes
    for variable in range(span[0], span[2]):
        state.point[variable] = (1 - theta) * state.point[variable] + theta * state.vertex[variable]
    return True, passes


@kernel
def descend_zones(
    market: Market,
    state: GradientState,
    lam: float,
    from_boundary: bool,
    accuracy: float,
    budget: int,
    prices: Array,
) -> bool:
    """Go on with (CGM), zone by zone, for about `budget` visits to variables. True once all zones are done.

    The point and the progress must hold zeros before the first call. The point is always feasible.
    """
    progress, ranges = state.progress, state.ranges
    while progress[ZONE] < len(prices) and budget > 0:
        zone = progress[ZONE]
        span = ranges[zone, 0], ranges[zone, 1], ranges[zone, 2]
        if from_boundary and progress[STEPS] == 0:
            _start_on_boundary(state, span)
        slope, prices[zone] = _direction(state, market, span, lam)
        moved, passes = False, 0
        if not slope >= -accuracy:
            if progress[STEPS] < MOST_STEPS:
                moved, passes = _armijo_step(state, market, span, lam, slope)
            progress[UNFINISHED] += not moved
        progress[ZONE], progress[STEPS] = (zone, progress[STEPS] + 1) if moved else (zone + 1, 0)
        progress[WORK] += (passes + 1) * int(market.zones[zone, USER_COUNT])
        budget -= (passes + 1) * (span[2] - span[0])
    return progress[ZONE] == len(prices)
