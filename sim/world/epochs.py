"""Divides a run into epochs, and counts the handovers in each."""

import math
from bisect import bisect_right

import numpy as np

from sim.world.kernels.handovers import EpochGrid, count_handovers
from sim.world.moves import Moves


class Epochs:
    """The manager's regular planning periods. The last one ends with the run, and may be shorter.

    The epoch in which the warm-up ends counts only from that time on, so that the tables add up to the totals.
    """

    def __init__(self, length: float, duration: float, warmup: float = 0.0) -> None:
        self.length, self.duration, self.warmup = length, duration, warmup
        self.count = max(math.ceil(round(duration / length, 9)), 1)
        self.edges = np.append((np.arange(self.count) * length).round(6), duration)
        self._edges = self.edges.tolist()
        self.dropped = self._edges[bisect_right(self._edges, warmup) - 1]
        """The start of the epoch in which the warm-up ends. From here until it ends, nothing is counted."""
        self.grid = EpochGrid(float(length), float(duration), self.dropped, float(warmup))


class Handovers:
    """Counts the moves into each zone from another zone. `counts` has a row per epoch and a column per zone."""

    def __init__(self, epochs: Epochs, zones: int) -> None:
        # numba takes longer to pass a named tuple than to count a few moves.
        self._grid = tuple(epochs.grid)
        self.counts = np.zeros((epochs.count, zones), np.int64)

    def add(self, moves: Moves) -> None:
        count_handovers(self._grid, moves.time, moves.before, moves.after, self.counts)
