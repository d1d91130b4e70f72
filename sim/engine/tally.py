"""Sums kept by epoch."""

import copy
import math
from array import array
from bisect import bisect_right

import numpy as np

from solver.curves import Floats, Integers

Columns = tuple[array, ...]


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


class Means:
    """Time averages, by epoch, of an array whose value holds from one reading to the next."""

    def __init__(self, epochs: Epochs, columns: int, rows: int) -> None:
        self._epochs = epochs
        self._sums = np.zeros((columns, epochs.count, rows))
        self._held, self._since = np.zeros((columns, rows)), 0.0

    def hold(self, time: float, values: Floats) -> None:
        self._accrue(self._sums, time)
        self._held, self._since = values, time

    def until(self, time: float) -> Floats:
        """Shape (columns, epochs begun, rows). An unfinished epoch is averaged over its part so far."""
        edges = self._epochs.edges
        if time >= self._epochs.duration:
            self.hold(time, self._held)
            return self._sums
        begun = int(edges.searchsorted(time))
        sums = self._sums[:, :begun].copy()
        self._accrue(sums, time)
        if begun:
            sums[:, -1] *= (edges[begun] - edges[begun - 1]) / (time - edges[begun - 1])
        return sums

    def _accrue(self, sums: Floats, time: float) -> None:
        for epoch, share in self._epochs.overlaps(self._since, time):
            if share > 0:
                sums[:, epoch] += share * self._held


class Purchases:
    """Means by epoch of each offer's amount and cost, kept only where something was bought."""

    def __init__(self, epochs: Epochs, offers: int) -> None:
        self._epochs = epochs
        self._kept = array("d"), array("i"), array("d"), array("d")
        self._sums, self._held, self._since = np.zeros((2, offers)), np.zeros((2, offers)), 0.0

    def hold(self, time: float, values: Floats) -> None:
        self._accrue(self._kept, self._sums, time)
        self._held, self._since = values, time

    def until(self, time: float) -> tuple[np.ndarray, ...]:
        """The columns time, offer, amount and cost. An unfinished epoch is averaged over its part so far."""
        edges = self._epochs.edges
        if time >= self._epochs.duration:
            self.hold(time, self._held)
            return tuple(map(np.asarray, self._kept))
        kept, sums = copy.deepcopy((self._kept, self._sums))
        self._accrue(kept, sums, time)
        epoch = int(edges.searchsorted(time, "right")) - 1
        if time > edges[epoch]:
            _keep(kept, edges[epoch], sums * ((edges[epoch + 1] - edges[epoch]) / (time - edges[epoch])))
        return tuple(map(np.asarray, kept))

    def _accrue(self, kept: Columns, sums: Floats, time: float) -> None:
        if time > self._since:
            for epoch, share in self._epochs.overlaps(self._since, time):
                sums += share * self._held
                if self._epochs.edges[epoch + 1] <= time:
                    _keep(kept, self._epochs.edges[epoch], sums)
                    sums[:] = 0


def _keep(kept: Columns, time: float, means: Floats) -> None:
    (times, offers, amounts, costs), bought = kept, (means[0] > 0).nonzero()[0]
    times.extend(array("d", [time]) * len(bought))
    offers.frombytes(bought.astype(np.intc).tobytes())
    amounts.frombytes(means[0][bought].tobytes())
    costs.frombytes(means[1][bought].tobytes())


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
