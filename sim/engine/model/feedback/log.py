"""Counts each population's downloads by the epoch in which they end, and keeps the distribution of their times."""

from typing import Any

import numpy as np

from sim.engine.histogram import Histogram
from sim.world.epochs import Epochs

_MOST_BUFFERED = 20_000


class DownloadLog:
    """The downloads of one population.

    Attributes:
        waiting: How many have begun, and have neither ended nor been abandoned.
        backlog: Earlier values of `waiting`, each with its time.
    """

    def __init__(self, epochs: Epochs) -> None:
        self._epochs = epochs
        self.waiting = 0
        self.backlog: list[tuple[float, int]] = []
        self._finished: list[float] = []
        self._abandoned: list[float] = []
        self._sums = np.zeros((3, epochs.count))
        self._counted = np.zeros(3)
        self._times = Histogram(1)

    def finish(self, time: float, seconds: float) -> None:
        self.waiting -= 1
        self._finished += time, seconds
        if len(self._finished) > _MOST_BUFFERED:
            self._flush()

    def abandon(self, time: float, count: int = 1) -> None:
        """Record that a download was abandoned at `time`, or take that back with a `count` of -1."""
        self.waiting -= count
        self._abandoned += time, count
        if len(self._abandoned) > _MOST_BUFFERED:
            self._flush()

    def columns(self, epochs: int) -> dict[str, Any]:
        """Return the columns of the `populations` table for the first epochs. The last includes its closing instant."""
        self._flush()
        sums = self._sums[:, :epochs].copy()
        sums[:, -1:] += self._sums[:, epochs:].sum(axis=1, keepdims=True)
        downloads, seconds, abandoned = sums
        mean = seconds / np.where(downloads > 0, downloads, np.nan)
        return {"downloads": downloads.astype(int), "abandoned": abandoned.astype(int), "download_time": mean}

    def totals(self) -> tuple[int, float, int]:
        """Return the downloads that ended after the warm-up, the sum of their times, and those abandoned."""
        self._flush()
        return int(self._counted[0]), float(self._counted[1]), int(self._counted[2])

    def times(self) -> Histogram:
        """Return the distribution of the times of the downloads that ended after the warm-up."""
        self._flush()
        return self._times

    def _flush(self) -> None:
        (ended, seconds), (left, counts) = (np.reshape(each, (-1, 2)).T for each in (self._finished, self._abandoned))
        self._finished, self._abandoned, epochs = [], [], self._epochs
        for row, (times, values) in enumerate(((ended, np.ones(len(ended))), (ended, seconds), (left, counts))):
            times = times.round(6)
            counted, shown = times >= epochs.warmup, (times < epochs.dropped) | (times >= epochs.warmup)
            epoch = np.minimum(epochs.edges.searchsorted(times[shown], "right") - 1, epochs.count - 1)
            # Values are added one by one, so that the sums do not depend on when the run was paused.
            np.add.at(self._sums[row], epoch, values[shown])
            np.add.at(self._counted, np.full(counted.sum(), row), values[counted])
        self._times.count(seconds[ended.round(6) >= epochs.warmup])
