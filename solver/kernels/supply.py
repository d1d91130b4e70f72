"""What suppliers offer at a price, and what they cost: problems (7) and (8) of the paper.

A supplier is a row with the columns below. One whose cost is not convex (`BENT`) offers as if its cost
were a straight line that lies under the true cost between its bounds: the chord, if the cost is concave.
"""

import math

import numpy as np

from solver.kernels.curves import KIND, SCALE, SHAPE, gain, marginal
from solver.kernels.jit.decorators import jit_inline
from solver.kernels.jit.numba_internals import larger, smaller
from solver.kernels.market import EXPONENTIAL, LINEAR, LOG, QUADRATIC, TIERED, Market, index

Array = np.ndarray
Offer = tuple[float, float, float, float, float]

BASE, BENT = 3, 4  # these follow the columns of `kernels.curves`
LOW, HIGH = 5, 6  # the bounds on the amount
FROM, TO = 7, 8  # the marginal costs at the bounds
FLOOR = 9  # for a bent cost, the height of its line at LOW
HEIGHT, WIDTH = 10, 11  # between its bounds, a quadratic or exponential supplier offers (t - HEIGHT)·WIDTH
COLUMNS = 12


@jit_inline
def relaxed_gain(rows: Array, j: int, tiers: Array, amount: float) -> float:
    """The convex cost that the supplier's offers follow."""
    if rows[j, BENT]:
        return rows[j, FLOOR] + rows[j, FROM] * (amount - rows[j, LOW])
    return gain(rows, index(j), tiers, amount)


@jit_inline
def set_bounds(rows: Array, j: int, tiers: Array, low: float, high: float) -> None:
    rows[j, LOW], rows[j, HIGH] = low, high
    if not rows[j, BENT]:
        rows[j, FROM], rows[j, TO] = marginal(rows, j, tiers, low), marginal(rows, j, tiers, high)
        return
    floor = gain(rows, index(j), tiers, low)
    slope = larger((gain(rows, index(j), tiers, high) - floor) / (high - low), 0.0) if high > low else 0.0
    if rows[j, KIND] == TIERED:
        # Steps that both rise and fall can dip under the chord.
        row = int(rows[j, SHAPE])
        while tiers[row, 0] < high:
            if tiers[row, 0] > low:
                floor = smaller(floor, tiers[row, 2] - slope * (tiers[row, 0] - low))
            row += 1
    rows[j, FROM], rows[j, TO], rows[j, FLOOR] = slope, slope, floor


@jit_inline
def offer(rows: Array, j: int, tiers: Array, price: float, toll: float, log_net: float) -> Offer:
    """The amount offered when each unit costs `toll` more, its slope, and the nearest jumps.

    `log_net` is ln(price - toll), or NaN if not yet known. It is handed back, as a zone's providers share it.
    The toll is added to the cost, not taken from the price, so that a jump has one exact position.
    """
    kind, low, high = rows[j, KIND], rows[j, LOW], rows[j, HIGH]
    if high <= low:
        return low, 0.0, np.inf, -1.0, log_net
    opens = rows[j, FROM] + toll
    if kind == LINEAR or rows[j, BENT]:
        return (low, 0.0, opens, -1.0, log_net) if price <= opens else (high, 0.0, np.inf, opens, log_net)
    if kind == TIERED:
        row, below = int(rows[j, SHAPE]), -1.0
        while tiers[row, 0] < high and tiers[row, 1] + toll < price:
            below = tiers[row, 1] + toll
            row += 1
        above = tiers[row, 1] + toll if tiers[row, 0] < high else np.inf
        return smaller(larger(tiers[row, 0], low), high), 0.0, above, below, log_net
    if price <= opens:
        return low, 0.0, np.inf, -1.0, log_net
    if price >= rows[j, TO] + toll:
        return high, 0.0, np.inf, -1.0, log_net
    scale, shape, width, net = rows[j, SCALE], rows[j, SHAPE], rows[j, WIDTH], price - toll
    if kind == QUADRATIC:
        amount, slope = (net - rows[j, HEIGHT]) * width, width
    elif kind == EXPONENTIAL:
        if math.isnan(log_net):
            log_net = math.log(net)
        amount, slope = (log_net - rows[j, HEIGHT]) * width, width / net
    elif kind == LOG:
        amount, slope = scale / net - width, -scale / (net * net)
    else:
        amount = (net / (scale * shape)) ** (1 / (shape - 1))
        slope = amount / ((shape - 1) * net)
    return smaller(larger(amount, low), high), slope, np.inf, -1.0, log_net


@jit_inline
def supplier_surplus(market: Market, zone: int, price: float, lam: float) -> float:
    """The suppliers' terms of the dual function: Σ max(price·v - cost(v)), with λ charged on own supply."""
    rows, surplus, toll, log_net = market.suppliers, 0.0, lam, np.nan
    for j in range(index(market.first[zone]), index(market.first[zone + 1])):
        amount, slope, _, _, log_net = offer(rows, j, market.tiers, price, toll, log_net)
        if slope > 0 and rows[j, KIND] == EXPONENTIAL and rows[j, LOW] < amount < rows[j, HIGH]:
            # Its marginal cost is the net price, which gives the cost without another exponential.
            cost = (price - toll) * rows[j, WIDTH] - rows[j, SCALE]
        else:
            cost = relaxed_gain(rows, j, market.tiers, amount)
        surplus += (price - toll) * amount - cost
        if toll:
            toll, log_net = 0.0, np.nan
    return surplus
