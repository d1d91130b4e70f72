"""Means over each epoch, of values that hold through a stretch."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sim.storage.metrics import Metric, Reduce
from sim.world.epochs import Epochs
from solver.base import Floats


class _Averager(ABC):
    """Sums the stretches of one epoch at a time. They come in order, and without gaps."""

    def __init__(self, epochs: Epochs, columns: int, rows: int) -> None:
        self._epochs = epochs
        self._sums = np.zeros((columns, rows))
        self._epoch, self._end = epochs.around(0.0)
        self._seconds = 0.0

    def state(self) -> dict[str, Any]:
        """Numbers and arrays that are good until something is added. `restore` copies them into a new one."""
        return {"sums": self._sums, "epoch": self._epoch, "end": self._end, "seconds": self._seconds}

    def restore(self, state: dict[str, Any]) -> None:
        self._sums[:] = state["sums"]
        self._epoch, self._end, self._seconds = state["epoch"], state["end"], state["seconds"]

    @abstractmethod
    def _keep(self, epoch: int, means: Floats) -> None: ...

    def _add(self, start: float, end: float, values: Floats) -> None:
        while start < end:
            if start >= self._end:
                self._begin(start)
            seconds = min(end, self._end) - start
            self._sums += seconds * values
            self._seconds += seconds
            start = self._end

    def _begin(self, time: float) -> None:
        epoch, self._end = self._epochs.around(time)
        # Where a warm-up ends, the same epoch begins afresh.
        if epoch > self._epoch:
            self._finish()
        self._epoch, self._seconds = epoch, 0.0
        self._sums[:] = 0.0

    def _finish(self) -> None:
        if self._seconds:
            self._keep(self._epoch, self._sums / self._seconds)
            self._seconds = 0.0


class Means(_Averager):
    """A row for each epoch and each zone, provider or population."""

    def __init__(self, epochs: Epochs, metrics: Sequence[Metric], rows: int) -> None:
        self._names = [metric.name for metric in metrics]
        self._gappy = {
            index: metric.weight for index, metric in enumerate(metrics) if metric.reduce is Reduce.MEAN_WHERE_DEFINED
        }
        # After the metrics come the weights of those with gaps.
        super().__init__(epochs, len(metrics) + len(self._gappy), rows)
        self._means = np.zeros((len(metrics), epochs.count, rows))
        self._kept = 0

    def state(self) -> dict[str, Any]:
        return super().state() | {"means": self._means[:, : self._kept]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._kept = state["means"].shape[1]
        self._means[:, : self._kept] = state["means"]

    def add(self, start: float, end: float, values: Mapping[str, np.ndarray]) -> None:
        columns = [values[name] for name in self._names]
        for index, weight in self._gappy.items():
            defined = ~np.isnan(columns[index])
            columns.append(values[weight] if weight else defined)
            columns[index] = np.where(defined, columns[index] * columns[-1], 0.0)
        self._add(start, end, np.array(columns, float))

    def columns(self) -> dict[str, np.ndarray]:
        """Each has the shape (epochs begun, rows). Nothing can be added afterwards."""
        self._finish()
        return dict(zip(self._names, self._means[:, : self._kept], strict=True))

    def _keep(self, epoch: int, means: Floats) -> None:
        for index, defined in zip(self._gappy, means[len(self._names) :], strict=True):
            means[index] /= np.where(defined > 0, defined, np.nan)
        self._means[:, epoch], self._kept = means[: len(self._names)], epoch + 1


class Purchases(_Averager):
    """A row for each epoch and offer, but only where something was bought."""

    def __init__(self, epochs: Epochs, offers: int) -> None:
        super().__init__(epochs, 2, offers)
        self._kept: dict[str, array] = {
            "time": array("d"),
            "offer": array("i"),
            "amount": array("d"),
            "cost": array("d"),
        }

    def state(self) -> dict[str, Any]:
        return super().state() | {"kept": {name: np.array(column) for name, column in self._kept.items()}}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        for name, column in state["kept"].items():
            self._kept[name].frombytes(column.tobytes())

    def add(self, start: float, end: float, values: Mapping[str, np.ndarray]) -> None:
        self._add(start, end, np.array((values["amount"], values["cost"])))

    def columns(self) -> dict[str, np.ndarray]:
        """Nothing can be added afterwards."""
        self._finish()
        return {name: np.asarray(column) for name, column in self._kept.items()}

    def _keep(self, epoch: int, means: Floats) -> None:
        amount, cost = means
        bought = (amount > 0).nonzero()[0]
        self._kept["time"].extend(array("d", [self._epochs.edges[epoch]]) * len(bought))
        self._kept["offer"].frombytes(bought.astype(np.intc).tobytes())
        self._kept["amount"].frombytes(amount[bought].tobytes())
        self._kept["cost"].frombytes(cost[bought].tobytes())
