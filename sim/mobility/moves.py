"""Moves that are known before they happen."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sim.world.clock import Process
from sim.world.crowd import Crowd
from solver.base import Floats, Integers


class Moves(NamedTuple):
    """At `time`, the user in `slot` goes from the zone `before` to the zone `after`."""

    time: Floats
    slot: Integers
    before: Integers
    after: Integers

    @classmethod
    def sorted(cls, batches: Iterable[Moves]) -> Moves:
        """All the batches in order of time. Moves at one instant keep their order."""
        none = cls(np.empty(0), *np.empty((3, 0), np.int32))
        columns = [np.concatenate(column) for column in zip(none, *batches, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return cls(*(column[order] for column in columns))

    def apply(self, crowd: Crowd) -> None:
        crowd.count_handovers(self.slot, self.before, self.after, self.time)
        crowd.zone[self.slot] = self.after

    def play(self, crowd: Crowd, end: float) -> Process:
        """Apply what is due at each look. Returns at the first look at or after `end`."""
        done = 0
        while True:
            due = slice(done, done := int(self.time.searchsorted(crowd.env.now, "right")))
            if due.start < done:
                Moves._make(column[due] for column in self).apply(crowd)
            if crowd.env.now >= end:
                return
            yield crowd.next_look()
