"""The grid of epochs, and the handovers counted on it."""

import math
from bisect import bisect_right

import numpy as np

from sim.world.kernels.handovers import EpochGrid, count_handovers
from sim.world.moves import Moves


class Epochs:
    """The manager's grid of times. The last epoch ends with the run.

    So that tables add up to the totals, the epoch in which the warm-up ends counts only from then on.
    """

    def __init__(self, length: float, duration: float, warmup: float = 0.0) -> None:
        self.length, self.duration, self.warmup = length, duration, warmup
        self.count = max(math.ceil(round(duration / length, 9)), 1)
        self.edges = np.append((np.arange(self.count) * length).round(6), duration)
        self._edges = self.edges.tolist()
        self.dropped = self._edges[bisect_right(self._edges, warmup) - 1]
        """What happens from this time until the warm-up ends is in no epoch's row."""
        self.calendar = EpochGrid(float(length), float(duration), self.dropped, float(warmup))


class Handovers:
    """Moves into each zone from another, counted in the epoch in which they happened."""

    def __init__(self, epochs: Epochs, zones: int) -> None:
        # numba takes longer to pass a named tuple than to count a few moves.
        self._calendar = tuple(epochs.calendar)
        self.counts = np.zeros((epochs.count, zones), np.int64)

    def add(self, moves: Moves) -> None:
        count_handovers(self._calendar, moves.time, moves.before, moves.after, self.counts)
