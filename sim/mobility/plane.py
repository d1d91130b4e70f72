"""The rectangular area within which the random waypoint and Gauss-Markov models move their users."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from sim.world.users.crowd import Crowd
from solver.base import Floats


def _check_area(area: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    if not (0.001 <= area[2] - area[0] <= 1e8 and 0.001 <= area[3] - area[1] <= 1e8):
        raise ValueError("must be [left, bottom, right, top] in metres, with some width and height")
    return area


Area = Annotated[tuple[float, float, float, float], AfterValidator(_check_area)]


def corner_and_size(area: tuple[float, ...] | None, crowd: Crowd) -> tuple[Floats, Floats]:
    """Return the lower left corner and the width and height of `area`, or of the zones' area if it is None."""
    corner, far = crowd.geography.area if area is None else np.reshape(area, (2, 2))
    return corner, far - corner
