"""Sums kept by epoch."""

import copy
from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from sim.storage.metrics import Metric, Reduce
from sim.world.epochs import Epochs
from solver.base import Floats

Columns = tuple[array, ...]


class Means:
    """Time averages, by epoch, of metrics whose values hold from one reading to the next."""

    def __init__(self, epochs: Epochs, metrics: Sequence[Metric], rows: int) -> None:
        self._epochs = epochs
        self._names = [metric.name for metric in metrics]
        self._gappy = [index for index, metric in enumerate(metrics) if metric.reduce is Reduce.MEAN_WHERE_DEFINED]
        # After the metrics come the shares of time for which those with gaps are defined.
        columns = len(metrics) + len(self._gappy)
        self._sums = np.zeros((columns, epochs.count, rows))
        self._held, self._since = np.zeros((columns, rows)), 0.0

    def hold(self, time: float, values: Mapping[str, np.ndarray]) -> None:
        self._accrue(self._sums, time)
        columns = [values[name] for name in self._names]
        for index in self._gappy:
            columns.append(~np.isnan(columns[index]))
            columns[index] = np.nan_to_num(columns[index])
        self._held, self._since = np.array(columns, float), time

    def until(self, time: float) -> dict[str, Floats]:
        """Each has the shape (epochs begun, rows). An unfinished epoch is averaged over its part so far."""
        edges, sums = self._epochs.edges, self._sums
        if time >= self._epochs.duration:
            self._accrue(sums, time)
            self._since = time
        elif len((sums := sums[:, : (begun := int(edges.searchsorted(time)))].copy())[0]):
            self._accrue(sums, time)
            sums[:, -1] *= (edges[begun] - edges[begun - 1]) / (time - edges[begun - 1])
        means = dict(zip(self._names, sums, strict=False))
        for index, defined in zip(self._gappy, sums[len(self._names) :], strict=True):
            means[self._names[index]] = np.minimum(sums[index] / np.where(defined > 0, defined, np.nan), 1)
        return means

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
