"""Recorded stays and positions, and what they say of a user at any time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.base import Floats, Integers


class Stays(NamedTuple):
    """Rows sorted by user and then by time, with no overlaps within a user."""

    user: Integers
    start: Floats
    end: Floats
    zone: Integers

    def joined(self) -> np.ndarray:
        """Which rows follow on the one before without a gap."""
        return np.append(False, (self.user[1:] == self.user[:-1]) & (self.start[1:] == self.end[:-1]))


class Fixes(NamedTuple):
    """A point for the start of each of the `stays`. With `straight`, users move on to the next point."""

    stays: Stays
    points: Floats
    straight: bool


class Records:
    """Looks users up in stays. The indexes are built on first use, as most runs need none."""

    def __init__(self, stays: Stays, ids: Integers) -> None:
        """`ids` has one for each number in `stays.user`."""
        self._stays, self._ids = stays, ids

    def position(self, fixes: Fixes, ids: Integers, times: Floats) -> Floats:
        row, stays = self._latest(ids, times), self._stays
        points = fixes.points[row].astype(float)
        if fixes.straight:
            moving = np.flatnonzero(self._leads_on[row])
            leg = row[moving]
            progress = (times[moving] - stays.start[leg]) / (stays.end[leg] - stays.start[leg])
            points[moving] += progress.clip(0, 1)[:, None] * (fixes.points[leg + 1] - fixes.points[leg])
        return points

    def roaming_since(self, ids: Integers, times: Floats) -> Floats:
        """When each user arrived, if it has changed zone since, and else -inf."""
        return self._roaming_since[self._latest(ids, times)]

    def _latest(self, ids: Integers, times: Floats) -> Integers:
        user = self._by_id.take(np.searchsorted(self._ids, ids, sorter=self._by_id), mode="clip")
        return np.maximum(self._keys.searchsorted(user + 1j * times, "right") - 1, 0)

    @cached_property
    def _by_id(self) -> Integers:
        return np.argsort(self._ids)

    @cached_property
    def _keys(self) -> np.ndarray:
        """Complex numbers are ordered by their real parts and then by the imaginary, as rows are by user and time."""
        return self._stays.user + 1j * self._stays.start

    @cached_property
    def _leads_on(self) -> np.ndarray:
        return np.roll(self._stays.joined(), -1) & (self._stays.end > self._stays.start)

    @cached_property
    def _roaming_since(self) -> Floats:
        stays, joined = self._stays, self._stays.joined()
        arrival = np.flatnonzero(~joined)[np.cumsum(~joined) - 1]
        changes = np.cumsum(joined & (stays.zone != np.roll(stays.zone, 1)))
        return np.where(changes > changes[arrival], stays.start[arrival], -np.inf)
