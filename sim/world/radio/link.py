"""What the path-loss models share."""

from typing import NamedTuple

import numpy as np

from solver.base import Floats

LIGHT = 3e8
"""In m/s, as TR 38.901 has it."""
USER_HEIGHT = 1.5


class Link(NamedTuple):
    """The path from a site that is `height` metres high."""

    gigahertz: float
    height: float
    line_of_sight: bool

    def direct(self, ground: Floats) -> Floats:
        """The distance from antenna to antenna, for one on the ground."""
        return np.hypot(ground, self.height - USER_HEIGHT)

    @property
    def urban_breakpoint(self) -> float:
        """Where the reflection from the ground makes the loss grow faster. Traffic raises that ground by 1 m."""
        return 4 * (self.height - 1) * (USER_HEIGHT - 1) * self.gigahertz * 1e9 / LIGHT
