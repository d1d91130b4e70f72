"""Compiled demand and fees for *pieces*, the general form for fees that the fast three-number form cannot describe.

A piece is the part of a fee curve from the rate START to START + SIZE, with BONUS more paid for each unit. Pieces arise
when a penalty is added to a nonlinear fee, and when a tiered fee is combined with an efficiency. In the market, such a
user's three numbers are its row in the table of pieces, its efficiency, and the capacity that the whole piece takes.
"""

import math

import numpy as np

from solver.kernels.curves.formulas import KIND, SCALE, SHAPE, gain
from solver.kernels.jit.decorators import jit_noinline
from solver.kernels.market import EXPONENTIAL, HUGE, LOG, NEAR_BOUND, TIERED, index

Array = np.ndarray

START, SIZE, BONUS = 3, 4, 5
LAST = 6  # the tiers of a piece run from row SHAPE up to this one
BID = 7  # what its first unit of rate is worth; if that is infinite, minus what its last is worth
COLUMNS = 8


@jit_noinline
def piece_demand(
    pieces: Array, tiers: Array, row: float, efficiency: float, price: float
) -> tuple[float, float, float, float]:
    """Return the share of a piece that is demanded at `price`, its fall per unit of price, and the nearest jumps."""
    j = index(row)
    kind, scale, shape, bonus = pieces[j, KIND], pieces[j, SCALE], pieces[j, SHAPE], pieces[j, BONUS]
    sensitivity, above, below = 0.0, np.inf, -1.0
    if price >= HUGE:
        return 0.0, sensitivity, above, below
    if kind == TIERED:
        taken, refused = int(shape), int(pieces[j, LAST])
        while taken < refused:
            middle = (taken + refused) >> 1
            bid = (tiers[middle, 1] + bonus) * efficiency
            if bid >= price:
                taken, above = middle + 1, bid
            else:
                refused, below = middle, bid
        rate = tiers[taken, 0]
    else:
        net = price / efficiency - bonus
        # At 0, a fee that rises is taken without end, and one that falls not at all.
        ratio = abs(net / (scale * shape)) if net * scale * shape > 0 else 0.0
        if kind == EXPONENTIAL:
            rate = math.log(ratio) / shape
            sensitivity = -1 / (net * shape)
        elif kind == LOG:
            rate = (1 / ratio - 1) / shape
            sensitivity = scale / (net * net)
        else:
            rate = ratio ** (1 / (shape - 1))
            sensitivity = rate / ((1 - shape) * net)
    share = (rate - pieces[j, START]) / pieces[j, SIZE]
    if 0 < share < 1 - NEAR_BOUND:
        return share, sensitivity / (efficiency * pieces[j, SIZE]), above, below
    return 0.0 if share <= 0 else 1.0 if share > 1 - 1e-15 else share, 0.0, above, below


@jit_noinline
def piece_gain(pieces: Array, tiers: Array, row: float, efficiency: float, limit: float, amount: float) -> float:
    """Return the fee for `amount` of capacity, where the whole piece takes the capacity `limit`."""
    j = index(row)
    start, size = pieces[j, START], pieces[j, SIZE]
    rate, level = size * amount / limit, limit * efficiency / size
    return level * (gain(pieces, j, tiers, start + rate) - gain(pieces, j, tiers, start) + pieces[j, BONUS] * rate)
