"""Every move of a user passes through `MoveLog`, which counts handovers and tells admission control."""

import math
from collections.abc import Callable

import numpy as np

from sim.world.epochs import Handovers
from sim.world.kernels.handovers import note_entries
from sim.world.moves import Moves
from sim.world.users.zone_overrides import ZoneOverrides


class MoveLog:
    """Receives a population's moves, corrects them for flash crowds, counts the handovers and calls the listeners.

    Attributes:
        entered: The time at which the user in each slot entered its current zone.
        listeners: Functions that are called with each batch of corrected moves. They must copy what they keep.
    """

    def __init__(self, handovers: Handovers, overrides: ZoneOverrides) -> None:
        self.entered = np.empty(0)
        self.listeners: list[Callable[[Moves], object]] = []
        self._handovers, self._overrides = handovers, overrides
        self._times: list[float] = []
        self._singles: list[int] = []
        self._deferred: list[Moves] = []

    def record(self, moves: Moves) -> None:
        """Record moves that a mobility model has made."""
        self.flush()
        if self._overrides.active:
            moves = self._overrides.corrected(moves)
        self._notify(moves)
        if self._overrides.next_change < math.inf and (deferred := moves.time >= self._overrides.next_change).any():
            # A user may move at the very instant at which a flash crowd attracts or releases it. Its moves are counted
            # together later, so that it is handed over once at most.
            self._deferred.append(moves.take(deferred))
            moves = moves.take(~deferred)
        self._handovers.add(moves)

    def record_one(self, time: float, slot: int, identity: int, before: int, after: int) -> None:
        """Queue a single move until the next `flush`, because NumPy is slow on one move at a time."""
        self._times.append(time)
        self._singles += slot, identity, before, after
        if len(self._times) >= 10_000:
            self.flush()

    def record_flash_crowd(self, moves: Moves) -> None:
        """Record the moves of users whom a flash crowd attracts or releases at this instant."""
        self._notify(moves)
        self._handovers.add(Moves.join([*self._deferred, moves]).netted() if self._deferred else moves)
        self._deferred = []

    def flush(self) -> None:
        """Record the single moves that are queued."""
        if self._times:
            time = np.array(self._times).round(6)
            slot, identity, before, after = np.array(self._singles, np.int64).reshape(-1, 4).T.copy()
            self._times, self._singles = [], []
            self.record(Moves(time, slot, identity, before.astype(np.int32), after.astype(np.int32)))

    def _notify(self, moves: Moves) -> None:
        note_entries(moves.time, moves.slot, moves.before, moves.after, self.entered)
        for listener in self.listeners:
            listener(moves)
