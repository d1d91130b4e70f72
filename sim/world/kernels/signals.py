"""Compiled loops that compute the SINR at users' positions, from the power received from all cell sites.

The plane is divided by a quadtree. Within each square box, near sites are summed one by one, and the sum over far sites
is approximated by a polynomial in x and y. A site joins a box's polynomial only if its own power is matched within
`TOLERANCE` there. Smaller boxes inherit the polynomial unchanged, so the sum is at least as accurate.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.base import Floats, Integers
from solver.internal import jit_inline, kernel

TOLERANCE = 0.01
CLOSE = 4.5
"""A site within this many half sides of a box's centre never meets the tolerance, so it is not tried."""
ORDER = 4
"""The interpolation nodes along each axis. The polynomial is cubic in x and in y."""

_NEAREST, _FARTHEST = 100.0, 2.0**59
_FRACTION_BITS = 44
_FIRST_STEP = int(np.float64(_NEAREST).view(np.int64)) >> _FRACTION_BITS


def tabulated_distances() -> Floats:
    """Return the distances at which the received power is tabulated.

    There are 256 for each doubling of the squared distance, so the leading bits of that float are the table's index.
    """
    steps = np.arange(_FIRST_STEP, (np.float64(_FARTHEST).view(np.int64) >> _FRACTION_BITS) + 2)
    return np.sqrt((steps << _FRACTION_BITS).view(np.float64))


class Masts(NamedTuple):
    """The distinct positions of sites, the number of `sites` at each, and one site's `power` at the tabulated
    distances.
    """

    points: Floats
    sites: Floats
    power: Floats


class Boxes(NamedTuple):
    """The squares of one level of the quadtree, with their centres and their half side.

    The masts `near[first[b]:first[b + 1]]` are not yet in the polynomial of box b. `far` is the total power of all
    other masts at the box's ORDER × ORDER interpolation nodes.
    """

    centre: Floats
    half: float
    first: Integers
    near: Integers
    far: Floats


class Stencil(NamedTuple):
    """The interpolation `nodes` and the points `checks` at which the error is tested, both from -1 to 1.

    `weights` is the matrix that interpolates from the nodes to the checks.
    """

    nodes: Floats
    checks: Floats
    weights: Floats


class SiteTree(NamedTuple):
    """The finished quadtree, whose root is the square of half side `half` around (x, y).

    `child` gives the first of a box's four quarters or, if negative, the bitwise complement of its leaf number. Leaf 0
    stands for everything outside the root. Each leaf has its `near` masts as in `Boxes`, and in `far` the coefficients
    of its polynomial, for coordinates from -1 to 1 across the leaf.
    """

    x: float
    y: float
    half: float
    child: Integers
    first: Integers
    near: Integers
    far: Floats


@kernel
def absorb(boxes: Boxes, masts: Masts, stencil: Stencil, scratch: Floats, kept: np.ndarray, close: Integers) -> None:
    """Add the masts that are far enough from each box to its polynomial.

    The others are marked in `kept`, and those within `CLOSE` are counted in `close`. A mast that may be the nearest to
    some point of the box is always kept.
    """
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
            kept[pair] = is_close or may_serve or not _fits(masts.power, stencil, east, north, boxes.half, scratch)
            if not kept[pair]:
                for i in range(ORDER):
                    for j in range(ORDER):
                        boxes.far[box, i, j] += masts.sites[mast] * scratch[i, j]


@kernel
def signal_ratios(tree: SiteTree, masts: Masts, interference: float, points: Floats, ratios: Floats) -> None:
    """Write the SINR at each point to `ratios`. The masts' powers are given as multiples of the noise power."""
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
    """Interpolate the power received at a squared distance from the table."""
    # The order of the comparisons keeps a NaN inside the table too.
    inside = square if square > _NEAREST else _NEAREST
    bits = np.float64(inside if inside < _FARTHEST else _FARTHEST).view(np.int64)
    index = np.uint64((bits >> _FRACTION_BITS) - _FIRST_STEP)
    fraction = (bits & ((1 << _FRACTION_BITS) - 1)) * 2.0**-_FRACTION_BITS
    return table[index] + fraction * (table[index + np.uint64(1)] - table[index])


@jit_inline
def _fits(power: Floats, stencil: Stencil, east: float, north: float, half: float, scratch: Floats) -> bool:
    """Write a mast's power at a box's nodes to `scratch`, and return whether interpolating it meets the tolerance."""
    for i in range(ORDER):
        for j in range(ORDER):
            scratch[i, j] = _power(
                power, (east - half * stencil.nodes[i]) ** 2 + (north - half * stencil.nodes[j]) ** 2
            )
    for a in range(len(stencil.checks)):
        for j in range(ORDER):
            scratch[ORDER, j] = 0.0
            for i in range(ORDER):
                scratch[ORDER, j] += stencil.weights[a, i] * scratch[i, j]
        for b in range(len(stencil.checks)):
            estimate = 0.0
            for j in range(ORDER):
                estimate += stencil.weights[b, j] * scratch[ORDER, j]
            truth = _power(power, (east - half * stencil.checks[a]) ** 2 + (north - half * stencil.checks[b]) ** 2)
            if abs(estimate - truth) > TOLERANCE * truth:
                return False
    return True


@jit_inline
def _descend(tree: SiteTree, x: float, y: float) -> tuple[int, float, float]:
    """Return the leaf that holds a point, and the point's coordinates within it, from -1 to 1."""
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
