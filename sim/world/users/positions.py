"""Computes users' x and y coordinates on demand. Most runs need only zones, and never compute a position."""

import math
from collections.abc import Callable

import numpy as np

from sim.world.geometry.geography import Geography
from sim.world.kernels.random_points import scatter, scatter_in_slabs
from sim.world.moves import Moves
from sim.world.random import Stream
from sim.world.users.zone_overrides import ZoneOverrides
from solver.base import Floats, Integers

Track = Callable[[Integers, Integers, Floats], Floats]
"""A mobility model's function from slots, ids and times to positions.

It is asked only for the present time, or for the times of the moves that are being applied.
"""

OFF_TRACK = math.inf
"""Stands in place of a point for a user whose process has put it in a zone, so that its track no longer applies."""


class Positions:
    """The positions of one population's users.

    A user is at the point where it was placed, or else on its mobility model's `track`, or else at a random point of
    its zone. A user in a flash crowd is always at a random point of the crowd's zone.
    """

    def __init__(self, geography: Geography, overrides: ZoneOverrides, random: Stream) -> None:
        self.track: Track | None = None
        self._geography, self._overrides, self._random = geography, overrides, random
        self._placed: Floats | None = None
        self._size = 0

    @property
    def known(self) -> bool:
        """Whether the model gives real positions, which can change while a user stays in one zone."""
        return self.track is not None or self._placed is not None

    def grow(self, size: int) -> None:
        self._size = size
        if self._placed is not None:
            self._placed = np.vstack((self._placed, np.full((size - len(self._placed), 2), math.nan)))

    def place(self, slots: Integers | slice, points: Floats | float | None) -> None:
        """Fix users at points, or release them if `points` is None."""
        if self._placed is None and points is not None:
            self._placed = np.full((self._size, 2), math.nan)
        if self._placed is not None:
            self._placed[slots] = math.nan if points is None else points

    def after(self, moves: Moves, now: float | None = None) -> Floats:
        """Return each user's position just after its move or, if `now` is given, at that later time."""
        times = moves.time if now is None else np.full(len(moves.time), now)
        if not self.known:
            return self._scatter(moves)
        points = np.full((len(times), 2), math.nan) if self._placed is None else self._placed[moves.slot]
        if self.track is not None:
            rows = np.flatnonzero(np.isnan(points[:, 0]) & (moves.after >= 0))
            points[rows] = self.track(moves.slot[rows], moves.id[rows], times[rows])
        unknown = ~np.isfinite(points[:, 0]) | (moves.after < 0)
        if self._overrides.active:
            unknown |= self._overrides.zone_of(moves.id, times) >= 0
        points[unknown] = self._scatter(moves.take(unknown))
        return points

    def _scatter(self, moves: Moves) -> Floats:
        points = np.full((len(moves.id), 2), math.nan)
        if (moves.after >= 0).any():
            # Shapely takes a while to import, and most runs never ask for a position.
            from sim.world.geometry.slabs import slabs_of
            from sim.world.geometry.triangles import triangulate

            self._random.draws.made = True
            zones, entered = moves.after.astype(np.int32, copy=False), np.maximum(moves.time, 0.0)
            if self._geography.draws_in_triangles:
                scatter(triangulate(self._geography), self._random.key, moves.id, zones, entered, points)
            else:
                scatter_in_slabs(slabs_of(self._geography), self._random.key, moves.id, zones, entered, points)
        return points
