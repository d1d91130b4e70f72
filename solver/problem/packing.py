"""Curves rewritten in the forms that the kernels evaluate fastest.

A curve's value at 0 is kept apart as `base`, and a curve with no bend becomes linear.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, Integers
from solver.kernels import supply
from solver.kernels.market import EXPONENTIAL, LINEAR, LOG, POWER, QUADRATIC, TIERED
from solver.problem.checks import bends
from solver.problem.curves import Curves, Tiers

_TARIFF_BLOCKS = 64


class PackedFees(NamedTuple):
    columns: Floats
    """Shape (3, users): the `height`, `width` and `limit` of `kernels.demand`."""
    base: Floats
    """Empty when no fee has a value at 0."""
    block: Integers
    """Each user's block. The users of a block share a kind and a group."""
    kinds: Integers
    groups: Integers
    tiers: Floats


@dataclass(frozen=True, eq=False)
class PackedCosts:
    rows: Floats
    """Rows for `kernels.supply`, with the bounds not yet set."""
    tiers: Floats


def pack_fees(fee: Curves, limit: Floats, group: Integers) -> PackedFees:
    columns, kinds = np.ones((3, len(fee))), fee.kind.copy()
    height, width, end = columns
    end[:] = limit
    first = fee.marginal(0.0)
    with np.errstate(all="ignore"):
        for kind, rows in fee.by_kind:
            a, b, _ = fee.parameters[:, rows]
            if kind == QUADRATIC:
                height[rows], width[rows] = a, -1 / b
                end[rows] = np.minimum(limit[rows], -2 * a / b)
            elif kind == EXPONENTIAL:
                height[rows], width[rows] = np.log(first[rows]), -1 / b
            elif kind == LOG:
                height[rows], width[rows] = -1 / first[rows], a
            elif kind == POWER:
                height[rows], width[rows] = np.log(a * b) + (b - 1) * np.log(limit[rows]), 1 / (1 - b)
        straight = (fee.kind < TIERED) & (fee.marginal(limit) >= first * (1 - 1e-15))
        straight |= (fee.kind < TIERED) & ~bends(fee)[1]
    idle = ~(first > 0) | (limit == 0)
    flat = np.flatnonzero(straight | idle)
    tiers = _tier_table(fee, height)
    kinds[flat], width[flat] = LINEAR, 1.0
    height[flat], end[flat] = np.where(idle[flat], 0.0, first[flat]), np.where(idle[flat], 0.0, limit[flat])

    # The kernels are fastest on a run of users with one tariff, so each of a few tariffs gets its own blocks.
    key, tiered = group * (8 * _TARIFF_BLOCKS) + kinds, np.flatnonzero(kinds == TIERED)
    key[tiered] += 8 * (np.unique(height[tiered], return_inverse=True)[1] % _TARIFF_BLOCKS)
    present = np.flatnonzero(np.bincount(key))
    lookup = np.zeros(key.max(initial=0) + 1, np.int32)
    lookup[present] = np.arange(len(present))
    base = fee.value(0.0)
    return PackedFees(
        columns, base if base.any() else np.empty(0), lookup[key], present % 8, present // (8 * _TARIFF_BLOCKS), tiers
    )


def pack_costs(cost: Curves) -> PackedCosts:
    rows = np.zeros((len(cost), supply.COLUMNS))
    scale, second, third = cost.parameters
    rises, falls = bends(cost)
    rows[:, supply.KIND], rows[:, supply.SCALE], rows[:, supply.SHAPE] = cost.kind, scale, second
    logs = cost.kind == LOG
    rows[logs, supply.SHAPE] = third[logs] / second[logs]
    tiers = _tier_table(cost, rows[:, supply.SHAPE])
    straight = ~(rises | falls)
    rows[straight, supply.KIND], rows[straight, supply.SCALE] = LINEAR, cost.marginal(0.0)[straight]
    rows[:, supply.BENT], rows[:, supply.BASE] = falls, cost.value(0.0)
    with np.errstate(all="ignore"):
        rows[:, supply.HEIGHT] = np.where(cost.kind == EXPONENTIAL, np.log(scale * second), scale)
        rows[:, supply.WIDTH] = 1 / rows[:, supply.SHAPE]
    return PackedCosts(rows, tiers)


def _tier_table(curves: Curves, pointers: Floats) -> Floats:
    """Rows of (start, slope, gain), each tariff closed by an infinite start. Sets the curves' pointers."""
    parts, size = [np.empty((0, 3))], 0
    for shape, rows in curves.by_shape:
        assert isinstance(shape, Tiers), "functions are replaced by tariffs before packing"
        for scale in np.unique(curves.parameters[0, rows]):
            table = np.column_stack((shape.starts, scale * shape.slopes, scale * shape.gains))
            parts += [table, np.array([[np.inf, 0.0, 0.0]])]
            pointers[rows[curves.parameters[0, rows] == scale]] = size
            size += len(table) + 1
    return np.concatenate(parts)
