"""The power that arrives from all sites: near ones one by one, and far ones as a polynomial over a box.

A site joins a box's polynomial only if its own power is matched to TOLERANCE there. A polynomial is handed down to
smaller boxes unchanged, so the sum over the sites is matched at least as well.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.base import Floats, Integers
from solver.internal import jit_inline, kernel

TOLERANCE = 0.01
CLOSE = 4.5
"""Within so many half sides of a box's centre, no site would meet the tolerance."""
ORDER = 4
"""A polynomial is cubic in x and in y."""

_NEAREST, _FARTHEST = 100.0, 2.0**59
_FRACTION_BITS = 44
_FIRST_STEP = int(np.float64(_NEAREST).view(np.int64)) >> _FRACTION_BITS


def tabulated_distances() -> Floats:
    """Those of a table of powers: 256 for each doubling of the square, so that its leading bits are the index."""
    steps = np.arange(_FIRST_STEP, (np.float64(_FARTHEST).view(np.int64) >> _FRACTION_BITS) + 2)
    return np.sqrt((steps << _FRACTION_BITS).view(np.float64))


class Masts(NamedTuple):
    """Distinct `points`, the number of `sites` at each, and the `power` of one at the tabulated distances."""

    points: Floats
    sites: Floats
    power: Floats


class Boxes(NamedTuple):
    """Squares of one size. Box b has yet to account for the masts near[first[b] : first[b + 1]].

    `far` is the power of all the others at its ORDER × ORDER nodes.
    """

    centre: Floats
    half: float
    first: Integers
    near: Integers
    far: Floats


class Stencil(NamedTuple):
    """From -1 to 1: the `nodes`, the `checks`, and the `weights` that interpolate from those to these."""

    nodes: Floats
    checks: Floats
    weights: Floats


class SiteTree(NamedTuple):
    """A quadtree. `child` is a box's first quarter, or ~leaf. Leaf 0 is all that lies outside the root.

    `far` has each leaf's coefficients, for coordinates that run from -1 to 1 across it.
    """

    x: float
    y: float
    half: float
    child: Integers
    first: Integers
    near: Integers
    far: Floats


@kernel
def absorb(boxes: Boxes, masts: Masts, stencil: Stencil, room: Floats, kept: np.ndarray, close: Integers) -> None:
    """Move the masts that are far enough into each box's `far`. Mark the rest as `kept`, and count the `close`."""
    for box in range(len(boxes.centre)):
        x, y = boxes.centre[box, 0], boxes.centre[box, 1]
        reach = math.inf
        for pair in range(boxes.first[box], boxes.first[box + 1]):
            east, north = masts.points[boxes.near[pair], 0] - x, masts.points[boxes.near[pair], 1] - y
            reach = min(reach, (abs(east) + boxes.half) ** 2 + (abs(north) + boxes.half) ** 2)
        for pair in range(boxes.first[box], boxes.first[box + 1]):
            mast = boxes.near[pair]
            east, north = masts.points[mast, 0] - x, masts.points[mast, 1] - y
            is_close = east**2 + north**2 < (CLOSE * boxes.half) ** 2
            may_serve = max(abs(east) - boxes.half, 0.0) ** 2 + max(abs(north) - boxes.half, 0.0) ** 2 <= reach
            close[box] += is_close
            kept[pair] = is_close or may_serve or not _fits(masts.power, stencil, east, north, boxes.half, room)
            if not kept[pair]:
                for i in range(ORDER):
                    for j in range(ORDER):
                        boxes.far[box, i, j] += masts.sites[mast] * room[i, j]


@kernel
def signal_ratios(tree: SiteTree, masts: Masts, interference: float, points: Floats, ratios: Floats) -> None:
    """The SINR at each point, where the masts' powers are multiples of the noise."""
    for row in range(len(points)):
        x, y = points[row, 0], points[row, 1]
        leaf, u, v = _descend(tree, x, y)
        total, nearest = _polynomial(tree.far, leaf, u, v), math.inf
        for pair in range(tree.first[leaf], tree.first[leaf + 1]):
            mast = tree.near[pair]
            square = (masts.points[mast, 0] - x) ** 2 + (masts.points[mast, 1] - y) ** 2
            total += masts.sites[mast] * _power(masts.power, square)
            nearest = min(nearest, square)
        signal = _power(masts.power, nearest)
        ratios[row] = signal / (1.0 + interference * max(total - signal, 0.0))


@jit_inline
def _power(table: Floats, square: float) -> float:
    # The order of the comparisons keeps a NaN inside the table too.
    inside = square if square > _NEAREST else _NEAREST
    bits = np.float64(inside if inside < _FARTHEST else _FARTHEST).view(np.int64)
    index = np.uint64((bits >> _FRACTION_BITS) - _FIRST_STEP)
    fraction = (bits & ((1 << _FRACTION_BITS) - 1)) * 2.0**-_FRACTION_BITS
    return table[index] + fraction * (table[index + np.uint64(1)] - table[index])


@jit_inline
def _fits(power: Floats, stencil: Stencil, east: float, north: float, half: float, room: Floats) -> bool:
    """Leave a mast's power at the nodes in `room`, and tell whether that gives it well enough at the checks."""
    for i in range(ORDER):
        for j in range(ORDER):
            room[i, j] = _power(power, (east - half * stencil.nodes[i]) ** 2 + (north - half * stencil.nodes[j]) ** 2)
    for a in range(len(stencil.checks)):
        for j in range(ORDER):
            room[ORDER, j] = 0.0
            for i in range(ORDER):
                room[ORDER, j] += stencil.weights[a, i] * room[i, j]
        for b in range(len(stencil.checks)):
            estimate = 0.0
            for j in range(ORDER):
                estimate += stencil.weights[b, j] * room[ORDER, j]
            truth = _power(power, (east - half * stencil.checks[a]) ** 2 + (north - half * stencil.checks[b]) ** 2)
            if abs(estimate - truth) > TOLERANCE * truth:
                return False
    return True


@jit_inline
def _descend(tree: SiteTree, x: float, y: float) -> tuple[int, float, float]:
    """The leaf that holds a point, and the point's coordinates in it."""
    u, v = (x - tree.x) / tree.half, (y - tree.y) / tree.half
    if not (abs(u) <= 1 and abs(v) <= 1):
        return 0, 0.0, 0.0
    child = tree.child[0]
    while child >= 0:
        right, up = int(u >= 0), int(v >= 0)
        child = tree.child[child + 2 * right + up]
        u = 2 * u + (1 - 2 * right)
        v = 2 * v + (1 - 2 * up)
    return int(~child), u, v


@jit_inline
def _polynomial(far: Floats, leaf: int, u: float, v: float) -> float:
    value = 0.0
    for i in range(ORDER - 1, -1, -1):
        value = value * u + ((far[leaf, i, 3] * v + far[leaf, i, 2]) * v + far[leaf, i, 1]) * v + far[leaf, i, 0]
    return value
