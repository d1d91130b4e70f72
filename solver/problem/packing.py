"""Rewrites costs and tariffs as the tables of numbers that the kernels evaluate fastest.

A curve's value at 0 is kept apart as its base, and a curve without curvature becomes linear.
"""

from dataclasses import dataclass

import numpy as np

from solver.base.arrays import Floats
from solver.kernels.curves import supply
from solver.kernels.curves.formulas import KIND, SCALE, SHAPE
from solver.kernels.market import EXPONENTIAL, LINEAR, LOG
from solver.problem.checks import slope_changes
from solver.problem.curves import Curves, Tiers


@dataclass(frozen=True, eq=False)
class PackedCosts:
    rows: Floats
    """Rows for `kernels.curves.supply`, with the bounds not yet set."""
    tiers: Floats
    convex: bool


def curve_rows(curves: Curves, columns: int) -> Floats:
    """Return the curves as rows for `kernels.curves.formulas`. The rows of tariffs do not yet point to their tiers."""
    rows = np.zeros((len(curves), columns))
    # A curve has a scale and up to two more parameters, whose meaning depends on its kind.
    scale, second, third = curves.parameters
    rows[:, KIND], rows[:, SCALE], rows[:, SHAPE] = curves.kind, scale, second
    logs = curves.kind == LOG
    rows[logs, SHAPE] = third[logs] / second[logs]
    return rows


def pack_costs(cost: Curves) -> PackedCosts:
    """Return cost curves as the kernels read them. A curve whose slope neither rises nor falls is packed as linear."""
    rows = curve_rows(cost, supply.COLUMNS)
    scale, second, _ = cost.parameters
    rises, falls = slope_changes(cost)
    tiers = tier_table(cost, rows[:, SHAPE])
    straight = ~(rises | falls)
    rows[straight, KIND], rows[straight, SCALE] = LINEAR, cost.marginal(0.0)[straight]
    rows[:, supply.NONCONVEX], rows[:, supply.BASE] = falls, cost.value(0.0)
    # These two constants spare the kernels a logarithm and a division whenever they invert a marginal cost.
    with np.errstate(all="ignore"):
        rows[:, supply.HEIGHT] = np.where(cost.kind == EXPONENTIAL, np.log(scale * second), scale)
        rows[:, supply.WIDTH] = 1 / rows[:, SHAPE]
    return PackedCosts(rows, tiers, not falls.any())


def tier_table(curves: Curves, pointers: Floats) -> Floats:
    """Return all tariffs as rows of (start, slope, gain), each ended by an infinite start.

    `gain` is the tariff's rise from 0 to `start`. For each curve that is a tariff, the index of its first row is
    written to `pointers`.
    """
    parts, size = [np.empty((0, 3))], 0
    for shape, rows in curves.by_shape:
        assert isinstance(shape, Tiers), "functions are replaced by tariffs before packing"
        for scale in np.unique(curves.parameters[0, rows]):
            table = np.column_stack((shape.starts, scale * shape.slopes, scale * shape.gains))
            parts += [table, np.array([[np.inf, 0.0, 0.0]])]
            pointers[rows[curves.parameters[0, rows] == scale]] = size
            size += len(table) + 1
    return np.concatenate(parts)
