"""Random points in zones."""

import math
from typing import NamedTuple

import numpy as np

from sim.world.kernels.draws import first_at_least, uniform
from solver.base import Floats, Integers
from solver.internal import kernel


class Patches(NamedTuple):
    """A zone is the `triangles` from first[zone] up to first[zone + 1]. `swept` sums up their shares of its area."""

    first: Integers
    triangles: Floats
    swept: Floats


@kernel
def scatter(patches: Patches, key: np.uint64, ids: Integers, zones: Integers, entered: Floats, points: Floats) -> None:
    """A uniform point of each user's zone, drawn from its id and the microsecond at which it entered."""
    for row in range(len(ids)):
        zone, draw = zones[row], 3 * int(entered[row] * 1e6 + 0.5)
        if zone < 0:
            points[row, 0] = points[row, 1] = math.nan
            continue
        first, last = patches.first[zone], patches.first[zone + 1] - 1
        corners = patches.triangles[first_at_least(patches.swept, uniform(key, ids[row], draw), first, last)]
        outwards = math.sqrt(uniform(key, ids[row], draw + 1))
        across = uniform(key, ids[row], draw + 2)
        for axis in range(2):
            opposite = across * corners[1, axis] + (1 - across) * corners[2, axis]
            points[row, axis] = corners[0, axis] + outwards * (opposite - corners[0, axis])
