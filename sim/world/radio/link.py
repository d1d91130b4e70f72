"""The geometry of a radio link from a site to a user, which all path-loss models take as their input."""

from typing import NamedTuple

import numpy as np

from solver.base import Floats

LIGHT = 3e8
"""The speed of light in m/s, rounded as in 3GPP TR 38.901."""
USER_HEIGHT = 1.5


class Link(NamedTuple):
    """A radio link from a site whose antenna is `height` metres high."""

    gigahertz: float
    height: float
    line_of_sight: bool

    def direct(self, ground: Floats) -> Floats:
        """Return the distance from antenna to antenna, given the distance along the ground."""
        return np.hypot(ground, self.height - USER_HEIGHT)

    @property
    def urban_breakpoint(self) -> float:
        """The distance in metres beyond which the ground reflection makes the loss grow faster.

        In a city, vehicles raise the reflecting surface by 1 m.
        """
        return 4 * (self.height - 1) * (USER_HEIGHT - 1) * self.gigahertz * 1e9 / LIGHT
