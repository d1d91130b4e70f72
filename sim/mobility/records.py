"""Holds the stays and positions of recorded users, and looks up where a user was at a given time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.base import Floats, Integers


class Stays(NamedTuple):
    """A row for each stay of a user in a zone, sorted by user and then by time. A user's stays do not overlap."""

    user: Integers
    start: Floats
    end: Floats
    zone: Integers

    def joined(self) -> np.ndarray:
        """Return a mask of the stays that begin exactly when the same user's previous stay ends."""
        return np.append(False, (self.user[1:] == self.user[:-1]) & (self.start[1:] == self.end[:-1]))


class Fixes(NamedTuple):
    """The position at the start of each stay. With `straight`, users move in a straight line to the next position."""

    stays: Stays
    points: Floats
    straight: bool


class StayIndex:
    """Finds the stay that a user is in at a given time. The index is built on first use, since most runs need none."""

    def __init__(self, stays: Stays, ids: Integers) -> None:
        """`ids` gives the identity of each user number in `stays.user`."""
        self._stays, self._ids = stays, ids

    def position(self, fixes: Fixes, ids: Integers, times: Floats) -> Floats:
        """Return the x and y of each user at its time."""
        row, stays = self._latest(ids, times), self._stays
        points = fixes.points[row].astype(float)
        if fixes.straight:
            moving = np.flatnonzero(self._leads_on[row])
            leg = row[moving]
            progress = (times[moving] - stays.start[leg]) / (stays.end[leg] - stays.start[leg])
            points[moving] += progress.clip(0, 1)[:, None] * (fixes.points[leg + 1] - fixes.points[leg])
        return points

    def roaming_since(self, ids: Integers, times: Floats) -> Floats:
        """Return when each user joined the network, if it has changed zone since then, and otherwise -inf."""
        return self._roaming_since[self._latest(ids, times)]

    def _latest(self, ids: Integers, times: Floats) -> Integers:
        """Return the row of each user's latest stay that starts at or before its time."""
        user = self._by_id.take(np.searchsorted(self._ids, ids, sorter=self._by_id), mode="clip")
        return np.maximum(self._keys.searchsorted(user + 1j * times, "right") - 1, 0)

    @cached_property
    def _by_id(self) -> Integers:
        return np.argsort(self._ids)

    @cached_property
    def _keys(self) -> np.ndarray:
        """Each stay as user + i·start.

        NumPy orders complex numbers by their real parts first, as the stays are ordered.
        """
        return self._stays.user + 1j * self._stays.start

    @cached_property
    def _leads_on(self) -> np.ndarray:
        """A mask of the stays during which the user travels to its next position."""
        return np.roll(self._stays.joined(), -1) & (self._stays.end > self._stays.start)

    @cached_property
    def _roaming_since(self) -> Floats:
        stays, joined = self._stays, self._stays.joined()
        arrival = np.flatnonzero(~joined)[np.cumsum(~joined) - 1]
        changes = np.cumsum(joined & (stays.zone != np.roll(stays.zone, 1)))
        return np.where(changes > changes[arrival], stays.start[arrival], -np.inf)
