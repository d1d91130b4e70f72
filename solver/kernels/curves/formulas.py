"""The compiled value and slope of a curve that is stored as a row of a table: a supplier's cost, or a piece of
a fee.
"""

import math

import numpy as np

from solver.kernels.jit.decorators import jit_inline, jit_noinline
from solver.kernels.market import EXPONENTIAL, LINEAR, LOG, POWER, QUADRATIC
from solver.kernels.vector_math import expm1

Array = np.ndarray

KIND, SCALE, SHAPE = range(3)
"""The first columns of such a table. For a tariff, SHAPE is its first row in the tiers."""


@jit_inline
def tiered_gain(tiers: Array, row: int, amount: float) -> float:
    """Return the value at `amount` of the tariff that starts at this row of `tiers`."""
    while tiers[row + 1, 0] < amount:
        row += 1
    return tiers[row, 2] + tiers[row, 1] * (amount - tiers[row, 0])


@jit_noinline
def gain(rows: Array, j: int, tiers: Array, amount: float) -> float:
    """Return the value of curve j at `amount`, less its value at 0."""
    kind, scale, shape = rows[j, KIND], rows[j, SCALE], rows[j, SHAPE]
    if amount <= 0:
        return 0.0
    if kind == LINEAR:
        return scale * amount
    if kind == QUADRATIC:
        return amount * (scale + 0.5 * shape * amount)
    if kind == EXPONENTIAL:
        return scale * expm1(shape * amount)
    if kind == LOG:
        return scale * math.log1p(shape * amount)
    if kind == POWER:
        return scale * amount**shape
    return tiered_gain(tiers, int(shape), amount)


@jit_inline
def marginal(rows: Array, j: int, tiers: Array, amount: float) -> float:
    """Return the slope of curve j at `amount`."""
    kind, scale, shape = rows[j, KIND], rows[j, SCALE], rows[j, SHAPE]
    if kind == LINEAR:
        return scale
    if kind == QUADRATIC:
        return scale + shape * amount
    if kind == EXPONENTIAL:
        return scale * shape * math.exp(shape * amount)
    if kind == LOG:
        return scale * shape / (1 + shape * amount)
    if kind == POWER:
        return scale * shape * amount ** (shape - 1)
    row = int(shape)
    while tiers[row + 1, 0] <= amount:
        row += 1
    return tiers[row, 1]
