"""Pieces: the fees that three numbers cannot describe.

A piece is the part of a fee from the rate START to START + SIZE, with BONUS more paid for each unit. It is what a
penalty makes of most fees, and what an efficiency makes of a tariff. Its three numbers in the market are its row
in this table, the user's efficiency, and the capacity that the whole piece takes.
"""

import math

import numpy as np

from solver.kernels.curves import KIND, SCALE, SHAPE, gain
from solver.kernels.jit.decorators import jit_noinline
from solver.kernels.market import EDGE, EXPONENTIAL, HUGE, LOG, TIERED, index

Array = np.ndarray

START, SIZE, BONUS = 3, 4, 5
LAST = 6  # the tiers of a piece run from row SHAPE up to this one
BID = 7  # what its first unit of rate is worth; if that is infinite, minus what its last is worth
COLUMNS = 8


@jit_noinline
def piece_demand(
    pieces: Array, tiers: Array, row: float, efficiency: float, price: float
) -> tuple[float, float, float, float]:
    """The share of a piece that is taken at `price`, its fall per unit of price, and the nearest jumps."""
    j = index(row)
    kind, scale, shape, bonus = pieces[j, KIND], pieces[j, SCALE], pieces[j, SHAPE], pieces[j, BONUS]
    fall, above, below = 0.0, np.inf, -1.0
    if price >= HUGE:
        return 0.0, fall, above, below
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
            fall = -1 / (net * shape)
        elif kind == LOG:
            rate = (1 / ratio - 1) / shape
            fall = scale / (net * net)
        else:
            rate = ratio ** (1 / (shape - 1))
            fall = rate / ((1 - shape) * net)
    share = (rate - pieces[j, START]) / pieces[j, SIZE]
    if 0 < share < 1 - EDGE:
        return share, fall / (efficiency * pieces[j, SIZE]), above, below
    return 0.0 if share <= 0 else 1.0 if share > 1 - 1e-15 else share, 0.0, above, below


@jit_noinline
def piece_gain(pieces: Array, tiers: Array, row: float, efficiency: float, limit: float, amount: float) -> float:
    """What is paid for `amount` of the capacity `limit` that the whole piece takes."""
    j = index(row)
    start, size = pieces[j, START], pieces[j, SIZE]
    rate, level = size * amount / limit, limit * efficiency / size
    return level * (gain(pieces, j, tiers, start + rate) - gain(pieces, j, tiers, start) + pieces[j, BONUS] * rate)
