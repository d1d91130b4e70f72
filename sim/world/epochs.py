"""The grid of epochs, and the handovers counted on it."""

import math
from bisect import bisect_right

import numpy as np

from solver.base import Floats, Integers


class Epochs:
    """The manager's grid of times. The last epoch ends with the run."""

    def __init__(self, length: float, duration: float) -> None:
        self.length, self.duration = length, duration
        self.count = max(math.ceil(round(duration / length, 9)), 1)
        self.edges = np.append((np.arange(self.count) * length).round(6), duration)
        self._edges = self.edges.tolist()

    def overlaps(self, start: float, end: float) -> list[tuple[int, float]]:
        """The epochs that [start, end) touches, each with the share of it that is covered."""
        epoch, found = bisect_right(self._edges, start) - 1, []
        while epoch < self.count and self._edges[epoch] < end:
            first, last = self._edges[epoch : epoch + 2]
            found.append((epoch, (min(end, last) - max(start, first)) / (last - first)))
            epoch += 1
        return found


class Handovers:
    """Moves into each zone from another, counted in the epoch in which they happened."""

    def __init__(self, epochs: Epochs, zones: int) -> None:
        self._epochs = epochs
        self.counts = np.zeros((epochs.count, zones), np.int64)

    def add(self, zones: Integers, times: Floats) -> None:
        inside = (times > 0) & (times < self._epochs.duration)
        epochs = np.minimum((times[inside] + 1e-7) / self._epochs.length, self._epochs.count - 1).astype(np.int64)
        np.add.at(self.counts.reshape(-1), epochs * self.counts.shape[1] + zones[inside], 1)

    def add_one(self, zone: int, time: float) -> None:
        if 0 < time < self._epochs.duration:
            self.counts[min(int((time + 1e-7) / self._epochs.length), self._epochs.count - 1), zone] += 1
