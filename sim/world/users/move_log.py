"""The one way that a crowd's moves take to all who count them."""

import math
from collections.abc import Callable

import numpy as np

from sim.world.epochs import Handovers
from sim.world.kernels.handovers import note_entries
from sim.world.moves import Moves
from sim.world.users.zone_overrides import ZoneOverrides


class MoveLog:
    """Turns a mobility model's moves into those that the network sees, which flash crowds override.

    Attributes:
        entered: when the user in each slot was first seen in the zone that it is in.
        listeners: called with each batch of the moves seen. They must copy what they keep.
    """

    def __init__(self, handovers: Handovers, overrides: ZoneOverrides) -> None:
        self.entered = np.empty(0)
        self.listeners: list[Callable[[Moves], object]] = []
        self._handovers, self._overrides = handovers, overrides
        self._times: list[float] = []
        self._singles: list[int] = []
        self._at_edge: list[Moves] = []

    def record(self, moves: Moves) -> None:
        self.flush()
        if self._overrides.active:
            moves = self._overrides.seen(moves)
        self._announce(moves)
        if self._overrides.next_edge < math.inf and (at_edge := moves.time >= self._overrides.next_edge).any():
            # A user who moves just as a flash crowd takes it or lets it go is handed over once at most.
            self._at_edge.append(moves.take(at_edge))
            moves = moves.take(~at_edge)
        self._handovers.add(moves)

    def record_one(self, time: float, slot: int, identity: int, before: int, after: int) -> None:
        """As `record`, but put off until `flush`, since NumPy is slow on one at a time."""
        self._times.append(time)
        self._singles += slot, identity, before, after
        if len(self._times) >= 10_000:
            self.flush()

    def record_edge(self, moves: Moves) -> None:
        """The moves that a flash crowd's edge makes."""
        self._announce(moves)
        self._handovers.add(Moves.join([*self._at_edge, moves]).netted() if self._at_edge else moves)
        self._at_edge = []

    def flush(self) -> None:
        if self._times:
            time = np.array(self._times).round(6)
            slot, identity, before, after = np.array(self._singles, np.int64).reshape(-1, 4).T.copy()
            self._times, self._singles = [], []
            self.record(Moves(time, slot, identity, before.astype(np.int32), after.astype(np.int32)))

    def _announce(self, moves: Moves) -> None:
        note_entries(moves.time, moves.slot, moves.before, moves.after, self.entered)
        for listener in self.listeners:
            listener(moves)
