"""The grid of epochs, and the handovers counted on it."""

import math
from bisect import bisect_right

import numpy as np

from solver.base import Floats, Integers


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

    def around(self, time: float) -> tuple[int, float]:
        """The epoch that holds `time`, and the next time at which an epoch or the warm-up ends."""
        epoch = bisect_right(self._edges, time) - 1
        return epoch, self.warmup if self.dropped <= time < self.warmup else self._edges[epoch + 1]

    def counted(self, times: Floats) -> np.ndarray:
        """Which events count in a row. Those at time 0 are only the start."""
        return (times > 0) & (times < self.duration) & ((times < self.dropped) | (times >= self.warmup))

    def index(self, times: Floats) -> Integers:
        return np.minimum((times + 1e-7) / self.length, self.count - 1).astype(np.int64)


class Handovers:
    """Moves into each zone from another, counted in the epoch in which they happened."""

    def __init__(self, epochs: Epochs, zones: int) -> None:
        self._epochs = epochs
        self.counts = np.zeros((epochs.count, zones), np.int64)

    def add(self, zones: Integers, times: Floats) -> None:
        inside = self._epochs.counted(times)
        np.add.at(self.counts.reshape(-1), self._epochs.index(times[inside]) * self.counts.shape[1] + zones[inside], 1)

    def add_one(self, zone: int, time: float) -> None:
        epochs = self._epochs
        if 0 < time < epochs.duration and not epochs.dropped <= time < epochs.warmup:
            self.counts[min(int((time + 1e-7) / epochs.length), epochs.count - 1), zone] += 1
