"""The table in which users' changes of zone are passed around, each with its exact time."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solver.base import Floats, Integers

ABSENT = -1


class Moves(NamedTuple):
    """Columns with a row per move: at `time`, the user `id` in `slot` goes from zone `before` to zone `after`.

    Either zone may be `ABSENT`, for a user who arrives or leaves. The moves of one slot are in order of time.
    """

    time: Floats
    slot: Integers
    id: Integers
    before: Integers
    after: Integers

    @classmethod
    def blank(cls, count: int) -> Moves:
        """Allocate `count` rows, with the types that the kernels are compiled for."""
        return cls(np.empty(count), *np.empty((2, count), np.int64), *np.empty((2, count), np.int32))

    @classmethod
    def join(cls, batches: Iterable[Moves]) -> Moves:
        return cls._make(np.concatenate(column) for column in zip(*batches, strict=True))

    def take(self, rows: np.ndarray | slice) -> Moves:
        return Moves(self.time[rows], self.slot[rows], self.id[rows], self.before[rows], self.after[rows])

    def netted(self) -> Moves:
        """Merge each user's moves into one, from where its first began to where its last ended."""
        first = np.unique(self.id, return_index=True)[1]
        last = len(self.id) - 1 - np.unique(self.id[::-1], return_index=True)[1]
        return self.take(last)._replace(before=self.before[first])


def by_time(times: Floats, rank: Integers) -> Integers:
    """Return the indexes that sort by `times`, then by the whole numbers `rank`, then by position.

    It is much faster than `np.lexsort`.
    """
    order = np.argsort(times)
    same = np.append(False, times[order[1:]] == times[order[:-1]])
    tied = np.flatnonzero(same | np.roll(same, -1))
    rows = np.sort(order[tied])
    order[tied] = rows[np.lexsort((rank[rows], times[rows]))]
    return order
