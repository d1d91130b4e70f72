"""Means over each epoch, of values that hold through a stretch."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sim.storage.metrics import Metric, Reduce
from sim.world.epochs import Epochs
from solver.base import Floats, Integers


class Periods:
    """The epochs, with the one in which the warm-up ends cut in two. Its second part replaces its first."""

    def __init__(self, epochs: Epochs) -> None:
        self.edges = np.union1d(epochs.edges, [epochs.warmup])
        self.epoch = np.searchsorted(epochs.edges, self.edges[:-1], "right") - 1
        self.replaced = np.append(self.epoch[1:] == self.epoch[:-1], False)


class Pieces:
    """Stretches that follow one another, cut where periods end."""

    def __init__(self, periods: Periods, starts: Floats, end: float) -> None:
        inner = periods.edges[slice(*periods.edges.searchsorted([starts[0], end]))]
        times = np.union1d(starts, inner)
        period = np.searchsorted(periods.edges, times, "right") - 1
        self.periods = np.arange(period[0], period[-1] + 1)
        self.end = end
        rank = np.arange(len(times)) - np.searchsorted(period, period)
        stretch, seconds = np.searchsorted(starts, times, "right") - 1, np.diff(times, append=end)
        self._turns = [
            (period[turn] - period[0], stretch[turn], seconds[turn, None, None])
            for turn in (rank == number for number in range(rank.max() + 1))
        ]

    def add_up(self, values: Floats, sums: Floats) -> None:
        """Each period's pieces are added in order, so the sums do not depend on how many stretches come at once."""
        for rows, stretches, seconds in self._turns:
            if len(rows) == 1:
                sums[rows[0]] += seconds[0] * values[stretches[0]]
            else:
                sums[rows] += seconds * values[stretches]


class _Averager(ABC):
    def __init__(self, periods: Periods, columns: int, rows: int) -> None:
        self._periods = periods
        self._sums, self._period, self._until = np.zeros((columns, rows)), 0, 0.0

    def state(self) -> dict[str, Any]:
        """Numbers and arrays that are good until something is added. `restore` copies them into a new one."""
        return {"sums": self._sums, "period": self._period, "until": self._until}

    def restore(self, state: dict[str, Any]) -> None:
        self._sums, self._period, self._until = state["sums"].copy(), state["period"], state["until"]

    @abstractmethod
    def _keep(self, epochs: Integers, means: Floats) -> None:
        """`means` has the shape (epochs, columns, rows)."""

    def _add(self, pieces: Pieces, values: Floats) -> None:
        periods = np.arange(self._period, pieces.periods[-1] + 1)
        sums = np.zeros((len(periods), *self._sums.shape))
        sums[0] = self._sums
        pieces.add_up(values, sums[pieces.periods[0] - self._period :])
        if len(over := np.flatnonzero(~self._periods.replaced[periods[:-1]])):
            edges, done = self._periods.edges, periods[over]
            self._keep(self._periods.epoch[done], sums[over] / (edges[done + 1] - edges[done])[:, None, None])
        self._sums, self._period, self._until = sums[-1], int(periods[-1]), pieces.end

    def _finish(self) -> None:
        if (seconds := self._until - self._periods.edges[self._period]) > 0:
            self._keep(self._periods.epoch[[self._period]], self._sums[None] / seconds)
            self._until = 0.0


class Means(_Averager):
    """A row for each epoch and each zone, provider or population."""

    def __init__(self, periods: Periods, metrics: Sequence[Metric], rows: int) -> None:
        self._names = [metric.name for metric in metrics]
        self._gappy = {
            index: metric.weight for index, metric in enumerate(metrics) if metric.reduce is Reduce.MEAN_WHERE_DEFINED
        }
        # After the metrics come the weights of those with gaps.
        super().__init__(periods, len(metrics) + len(self._gappy), rows)
        self._means = np.zeros((len(metrics), periods.epoch[-1] + 1, rows))
        self._kept = 0

    def state(self) -> dict[str, Any]:
        return super().state() | {"means": self._means[:, : self._kept]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._kept = state["means"].shape[1]
        self._means[:, : self._kept] = state["means"]

    def add(self, pieces: Pieces, values: Mapping[str, np.ndarray]) -> None:
        columns = [values[name] for name in self._names]
        for index, weight in self._gappy.items():
            defined = ~np.isnan(columns[index])
            columns.append(values[weight] if weight else defined)
            columns[index] = np.where(defined, columns[index] * columns[-1], 0.0)
        self._add(pieces, np.stack(columns, axis=1, dtype=float))

    def columns(self) -> dict[str, np.ndarray]:
        """Each has the shape (epochs begun, rows). Nothing can be added afterwards."""
        self._finish()
        return dict(zip(self._names, self._means[:, : self._kept], strict=True))

    def _keep(self, epochs: Integers, means: Floats) -> None:
        means = means.swapaxes(0, 1)
        for index, weight in zip(self._gappy, means[len(self._names) :], strict=True):
            means[index] /= np.where(weight > 0, weight, np.nan)
        self._means[:, self._kept : epochs[-1] + 1] = means[: len(self._names)]
        self._kept = epochs[-1] + 1


class Purchases(_Averager):
    """A row for each epoch and offer, but only where something was bought."""

    def __init__(self, periods: Periods, offers: int) -> None:
        super().__init__(periods, 2, offers)
        self._kept: dict[str, array] = {
            "epoch": array("i"),
            "offer": array("i"),
            "amount": array("d"),
            "cost": array("d"),
        }

    def state(self) -> dict[str, Any]:
        return super().state() | {"kept": {name: np.array(column) for name, column in self._kept.items()}}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._append(state["kept"])

    def add(self, pieces: Pieces, values: Mapping[str, np.ndarray]) -> None:
        self._add(pieces, np.stack((values["amount"], values["cost"]), axis=1))

    def columns(self) -> dict[str, np.ndarray]:
        """Nothing can be added afterwards."""
        self._finish()
        return {name: np.asarray(column) for name, column in self._kept.items()}

    def _keep(self, epochs: Integers, means: Floats) -> None:
        amount, cost = means.swapaxes(0, 1)
        bought = row, offer = (amount > 0).nonzero()
        self._append({"epoch": epochs[row], "offer": offer, "amount": amount[bought], "cost": cost[bought]})

    def _append(self, columns: Mapping[str, np.ndarray]) -> None:
        for name, kept in self._kept.items():
            kept.frombytes(columns[name].astype(kept.typecode).tobytes())
