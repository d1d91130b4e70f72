"""Where users are within their zones. Nothing is worked out until someone asks."""

import math
from collections.abc import Callable

import numpy as np

from sim.world.geometry.geography import Geography
from sim.world.kernels.random_points import scatter
from sim.world.moves import Moves
from sim.world.random import Stream
from sim.world.users.zone_overrides import ZoneOverrides
from solver.base import Floats, Integers

Track = Callable[[Integers, Integers, Floats], Floats]
"""From slots, ids and times to points. The times are now, or those of the moves that are being applied."""

OFF_TRACK = math.inf
"""In place of a point, for a user who is put in a zone against its track."""


class Positions:
    """A user is where it was placed, or else on its model's `track`, or else at a random point of its zone.

    One whom a flash crowd keeps is always at a random point.
    """

    def __init__(self, geography: Geography, overrides: ZoneOverrides, random: Stream) -> None:
        self.track: Track | None = None
        self._geography, self._overrides, self._random = geography, overrides, random
        self._placed: Floats | None = None
        self._size = 0

    @property
    def known(self) -> bool:
        """Whether any position is more than a random point, and so may change within a zone."""
        return self.track is not None or self._placed is not None

    def grow(self, size: int) -> None:
        self._size = size
        if self._placed is not None:
            self._placed = np.vstack((self._placed, np.full((size - len(self._placed), 2), math.nan)))

    def place(self, slots: Integers | slice, points: Floats | float | None) -> None:
        """Pin users to points, or with None let go of them."""
        if self._placed is None and points is not None:
            self._placed = np.full((self._size, 2), math.nan)
        if self._placed is not None:
            self._placed[slots] = math.nan if points is None else points

    def after(self, moves: Moves, now: float | None = None) -> Floats:
        """Where the moves put their users, as the network sees them. With `now`, where they have got to since."""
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
            from sim.world.geometry.triangles import patches_of

            self._random.draws.made = True
            zones, entered = moves.after.astype(np.int32, copy=False), np.maximum(moves.time, 0.0)
            scatter(patches_of(self._geography), self._random.key, moves.id, zones, entered, points)
        return points
