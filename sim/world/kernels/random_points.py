"""The compiled loop that draws a uniformly random position for each user within its zone."""

import math
from typing import NamedTuple

import numpy as np

from sim.world.kernels.draws import first_at_least, uniform
from solver.base import Floats, Integers
from solver.internal import kernel


class Triangulation(NamedTuple):
    """The triangles of all zones. Those of one zone are `triangles[first[zone]:first[zone + 1]]`.

    `cumulative_share` is the share of its zone's area that a triangle and those before it cover.
    """

    first: Integers
    triangles: Floats
    cumulative_share: Floats


@kernel
def scatter(
    triangulation: Triangulation, key: np.uint64, ids: Integers, zones: Integers, entered: Floats, points: Floats
) -> None:
    """Write a uniformly random point of each user's zone to `points`, or NaN for an absent user.

    The point depends only on the user's id and the time at which it `entered`, so it stays the same during a stay.
    """
    for row in range(len(ids)):
        zone, draw = zones[row], 3 * int(entered[row] * 1e6 + 0.5)
        if zone < 0:
            points[row, 0] = points[row, 1] = math.nan
            continue
        first, last = triangulation.first[zone], triangulation.first[zone + 1] - 1
        corners = triangulation.triangles[
            first_at_least(triangulation.cumulative_share, uniform(key, ids[row], draw), first, last)
        ]
        outwards = math.sqrt(uniform(key, ids[row], draw + 1))
        across = uniform(key, ids[row], draw + 2)
        for axis in range(2):
            opposite = across * corners[1, axis] + (1 - across) * corners[2, axis]
            points[row, axis] = corners[0, axis] + outwards * (opposite - corners[0, axis])


class Slabs(NamedTuple):
    """The vertical slabs of all zones. Those of one zone are `first[zone]` up to `first[zone + 1]`; the last is empty.

    Attributes:
        cumulative_share: The share of its zone's area that a slab and those to its left cover.
        sides: The x of a slab's left and right side.
        heights: The total height of the zone at those sides.
        first_trapezoid: Where each slab's trapezoids start, from the bottom up.
        trapezoids: The y of the bottom at the left and the right side, and the height at both.
        sites: Each zone's site, which stands in for a zone that has no area.
    """

    first: Integers
    cumulative_share: Floats
    sides: Floats
    heights: Floats
    first_trapezoid: Integers
    trapezoids: Floats
    sites: Floats


@kernel
def scatter_in_slabs(
    slabs: Slabs, key: np.uint64, ids: Integers, zones: Integers, entered: Floats, points: Floats
) -> None:
    """Do as `scatter` does, with points that depend only on the zones' regions."""
    for row in range(len(ids)):
        zone, draw = zones[row], 3 * int(entered[row] * 1e6 + 0.5)
        if zone < 0:
            points[row, 0] = points[row, 1] = math.nan
            continue
        first, last = slabs.first[zone], slabs.first[zone + 1] - 2
        if last < first or slabs.cumulative_share[last] < 0.5:
            points[row, 0], points[row, 1] = slabs.sites[zone, 0], slabs.sites[zone, 1]
            continue
        share = uniform(key, ids[row], draw) * slabs.cumulative_share[last]
        slab = first_at_least(slabs.cumulative_share, share, first, last)
        before = slabs.cumulative_share[slab - 1] if slab > first else 0.0
        within = (share - before) / (slabs.cumulative_share[slab] - before)
        # The height changes linearly across a slab, so the area to the left of a point is quadratic in its x.
        left, right = slabs.heights[slab, 0], slabs.heights[slab, 1]
        height = math.sqrt(left * left + within * (right * right - left * left))
        across = within * (left + right) / (left + height)
        points[row, 0] = slabs.sides[slab, 0] + across * (slabs.sides[slab, 1] - slabs.sides[slab, 0])
        rest = uniform(key, ids[row], draw + 1) * height
        for part in range(slabs.first_trapezoid[slab], slabs.first_trapezoid[slab + 1]):
            points[row, 1] = (1 - across) * slabs.trapezoids[part, 0] + across * slabs.trapezoids[part, 1] + rest
            rest -= (1 - across) * slabs.trapezoids[part, 2] + across * slabs.trapezoids[part, 3]
            if rest <= 0:
                break
