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
