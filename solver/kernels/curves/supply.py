"""What suppliers offer at a price, and what they cost: problems (7) and (8) of the paper.

A supplier is a row with the columns below. One whose cost is not convex (`NONCONVEX`) offers as if its cost
were a straight line that lies under the true cost between its bounds: the chord, if the cost is concave.
"""

import math

import numpy as np

from solver.kernels.curves.formulas import KIND, SCALE, SHAPE, gain, marginal
from solver.kernels.jit.decorators import jit_inline
from solver.kernels.jit.numba_internals import larger, smaller
from solver.kernels.market import EXPONENTIAL, LINEAR, LOG, QUADRATIC, TIERED, Market, index

Array = np.ndarray
Offer = tuple[float, float, float, float, float]

BASE, NONCONVEX = 3, 4  # these follow the columns of `kernels.curves.formulas`
LOW, HIGH = 5, 6  # the bounds on the amount
MARGINAL_LOW, MARGINAL_HIGH = 7, 8  # the marginal costs at the bounds
FLOOR = 9  # for a non-convex cost, the height of its line at LOW
HEIGHT, WIDTH = 10, 11  # between its bounds, a quadratic or exponential supplier offers (t - HEIGHT)·WIDTH
COLUMNS = 12


@jit_inline
def relaxed_gain(rows: Array, j: int, tiers: Array, amount: float) -> float:
    """Return the convex cost that a supplier's offers follow: its true cost, or the line under a non-convex one."""
    if rows[j, NONCONVEX]:
        return rows[j, FLOOR] + rows[j, MARGINAL_LOW] * (amount - rows[j, LOW])
    return gain(rows, index(j), tiers, amount)


@jit_inline
def set_bounds(rows: Array, j: int, tiers: Array, low: float, high: float) -> None:
    """Set the bounds on a supplier's amount, and recompute its marginal costs or its line for them."""
    rows[j, LOW], rows[j, HIGH] = low, high
    if not rows[j, NONCONVEX]:
        rows[j, MARGINAL_LOW], rows[j, MARGINAL_HIGH] = marginal(rows, j, tiers, low), marginal(rows, j, tiers, high)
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
    rows[j, MARGINAL_LOW], rows[j, MARGINAL_HIGH], rows[j, FLOOR] = slope, slope, floor


@jit_inline
def offer(rows: Array, j: int, tiers: Array, price: float, surcharge: float, log_net: float) -> Offer:
    """Return the amount that supplier j offers at `price`, its slope, the nearest jumps above and below, and `log_net`.

    Each unit costs the supplier `surcharge` more, which is λ for own supply. That is added to the cost and not
    subtracted from the price, so that a jump has one exact position. `log_net` is ln(price - surcharge), or NaN if not
    yet computed. It is passed on because a zone's providers share it.
    """
    kind, low, high = rows[j, KIND], rows[j, LOW], rows[j, HIGH]
    if high <= low:
        return low, 0.0, np.inf, -1.0, log_net
    first_ask = rows[j, MARGINAL_LOW] + surcharge
    if kind == LINEAR or rows[j, NONCONVEX]:
        return (low, 0.0, first_ask, -1.0, log_net) if price <= first_ask else (high, 0.0, np.inf, first_ask, log_net)
    if kind == TIERED:
        row, below = int(rows[j, SHAPE]), -1.0
        while tiers[row, 0] < high and tiers[row, 1] + surcharge < price:
            below = tiers[row, 1] + surcharge
            row += 1
        above = tiers[row, 1] + surcharge if tiers[row, 0] < high else np.inf
        return smaller(larger(tiers[row, 0], low), high), 0.0, above, below, log_net
    if price <= first_ask:
        return low, 0.0, np.inf, -1.0, log_net
    if price >= rows[j, MARGINAL_HIGH] + surcharge:
        return high, 0.0, np.inf, -1.0, log_net
    scale, shape, width, net = rows[j, SCALE], rows[j, SHAPE], rows[j, WIDTH], price - surcharge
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
    """Return the suppliers' terms of the dual function, Σ max(price·v - cost(v)), with λ charged on own supply."""
    rows, surplus, surcharge, log_net = market.suppliers, 0.0, lam, np.nan
    for j in range(index(market.first[zone]), index(market.first[zone + 1])):
        amount, slope, _, _, log_net = offer(rows, j, market.tiers, price, surcharge, log_net)
        if slope > 0 and rows[j, KIND] == EXPONENTIAL and rows[j, LOW] < amount < rows[j, HIGH]:
            # Its marginal cost is the net price, which gives the cost without another exponential.
            cost = (price - surcharge) * rows[j, WIDTH] - rows[j, SCALE]
        else:
            cost = relaxed_gain(rows, j, market.tiers, amount)
        surplus += (price - surcharge) * amount - cost
        if surcharge:
            surcharge, log_net = 0.0, np.nan
    return surplus
