"""Reduces values that are constant over each meter interval to their time averages and maxima over each epoch."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sim.storage.metrics import Metric, Reduce
from sim.world.epochs import Epochs
from solver.base import Floats, Integers


class Periods:
    """The spans that values are averaged over: the epochs, with the one in which the warm-up ends cut in two.

    Only the second part of that epoch is kept, and `replaced` marks the first.
    """

    def __init__(self, epochs: Epochs) -> None:
        self.edges = np.union1d(epochs.edges, [epochs.warmup])
        self.epoch = np.searchsorted(epochs.edges, self.edges[:-1], "right") - 1
        self.replaced = np.append(self.epoch[1:] == self.epoch[:-1], False)


class IntervalPieces:
    """Consecutive meter intervals, cut into pieces wherever a period ends.

    The pieces are processed in rounds: the first piece of every period, then the second, and so on.
    """

    def __init__(self, periods: Periods, starts: Floats, end: float) -> None:
        inner = periods.edges[slice(*periods.edges.searchsorted([starts[0], end]))]
        times = np.union1d(starts, inner)
        period = np.searchsorted(periods.edges, times, "right") - 1
        self.periods = np.arange(period[0], period[-1] + 1)
        self.end = end
        rank = np.arange(len(times)) - np.searchsorted(period, period)
        interval, seconds = np.searchsorted(starts, times, "right") - 1, np.diff(times, append=end)
        self._rounds = [
            (period[nth] - period[0], interval[nth], seconds[nth, None, None])
            for nth in (rank == number for number in range(rank.max() + 1))
        ]

    def add_up(self, values: Floats, sums: Floats) -> None:
        """Add each interval's `values`, times its seconds in each period, to that period's row of `sums`.

        The pieces of a period are added in order, so the result does not depend on how the intervals were batched.
        """
        for rows, intervals, seconds in self._rounds:
            if len(rows) == 1:
                sums[rows[0]] += seconds[0] * values[intervals[0]]
            else:
                sums[rows] += seconds * values[intervals]

    def keep_highest(self, values: Floats, highest: Floats) -> None:
        """Raise each period's row of `highest` to the values of its pieces. NaN counts as no value."""
        for rows, intervals, _ in self._rounds:
            highest[rows] = np.fmax(highest[rows], values[intervals])


class _Accumulator(ABC):
    """Reduces columns over each epoch: the first `means` columns to their means, and the next `maxima` to maxima."""

    def __init__(self, periods: Periods, rows: int, means: int, maxima: int = 0) -> None:
        self._periods, self._averaged = periods, means
        self._blank = np.append(np.zeros(means), np.full(maxima, np.nan))[:, None]
        self._sums, self._period, self._until = self._blank.repeat(rows, axis=1), 0, 0.0

    def state(self) -> dict[str, Any]:
        """Return the running sums, without copying them. They are valid until more is added."""
        return {"sums": self._sums, "period": self._period, "until": self._until}

    def restore(self, state: dict[str, Any]) -> None:
        self._sums, self._period, self._until = state["sums"].copy(), state["period"], state["until"]

    @abstractmethod
    def _store(self, epochs: Integers, reduced: Floats) -> None:
        """Store the results of finished epochs. `reduced` has the shape (epochs, columns, rows)."""

    def _add(self, pieces: IntervalPieces, values: Floats) -> None:
        """Add values of the shape (intervals, columns, rows), and store the periods that they complete."""
        periods, averaged = np.arange(self._period, pieces.periods[-1] + 1), self._averaged
        sums = np.empty((len(periods), *self._sums.shape))
        sums[0], sums[1:] = self._sums, self._blank
        reached = sums[pieces.periods[0] - self._period :]
        pieces.add_up(values[:, :averaged], reached[:, :averaged])
        if averaged < len(self._blank):
            pieces.keep_highest(values[:, averaged:], reached[:, averaged:])
        if len(over := np.flatnonzero(~self._periods.replaced[periods[:-1]])):
            edges, done = self._periods.edges, periods[over]
            self._close(done, sums[over], edges[done + 1] - edges[done])
        self._sums, self._period, self._until = sums[-1], int(periods[-1]), pieces.end

    def _finish(self) -> None:
        """Store the period that is still open, averaged over the part of it that has passed."""
        if (seconds := self._until - self._periods.edges[self._period]) > 0:
            self._close(np.array([self._period]), self._sums[None].copy(), np.array([seconds]))
            self._until = 0.0

    def _close(self, periods: Integers, sums: Floats, seconds: Floats) -> None:
        sums[:, : self._averaged] /= seconds[:, None, None]
        self._store(self._periods.epoch[periods], sums)


class EpochTable(_Accumulator):
    """A table with a row for each epoch and each zone, provider or population. Each metric says how it is reduced."""

    def __init__(self, periods: Periods, metrics: Sequence[Metric], rows: int) -> None:
        self._means = [metric for metric in metrics if metric.reduce is not Reduce.MAX]
        self._maxima = [metric for metric in metrics if metric.reduce is Reduce.MAX]
        self._with_gaps = [
            index for index, metric in enumerate(self._means) if metric.reduce is Reduce.MEAN_WHERE_DEFINED
        ]
        # The columns are the means, then the weights of those that have gaps, and then the maxima.
        super().__init__(periods, rows, len(self._means) + len(self._with_gaps), len(self._maxima))
        self._table = np.zeros((len(metrics), periods.epoch[-1] + 1, rows))
        self._kept = 0

    def state(self) -> dict[str, Any]:
        return super().state() | {"table": self._table[:, : self._kept]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._kept = state["table"].shape[1]
        self._table[:, : self._kept] = state["table"]

    def add(self, pieces: IntervalPieces, values: Mapping[str, np.ndarray]) -> None:
        columns = [values[metric.name] for metric in self._means]
        for index in self._with_gaps:
            defined, weight = ~np.isnan(columns[index]), self._means[index].weight
            columns.append(values[weight] if weight else defined)
            columns[index] = np.where(defined, columns[index] * columns[-1], 0.0)
        columns += [values[metric.name] for metric in self._maxima]
        self._add(pieces, np.stack(columns, axis=1, dtype=float))

    def columns(self) -> dict[str, np.ndarray]:
        """Return each metric as an array of the shape (epochs begun, rows). Nothing can be added afterwards."""
        self._finish()
        names = [metric.name for metric in self._means + self._maxima]
        return dict(zip(names, self._table[:, : self._kept], strict=True))

    def _store(self, epochs: Integers, reduced: Floats) -> None:
        reduced, means = reduced.swapaxes(0, 1), len(self._means)
        for index, weight in zip(self._with_gaps, reduced[means : self._averaged], strict=True):
            reduced[index] /= np.where(weight > 0, weight, np.nan)
        kept = self._table[:, self._kept : epochs[-1] + 1]
        kept[:means], kept[means:] = reduced[:means], reduced[self._averaged :]
        self._kept = epochs[-1] + 1


class Purchases(_Accumulator):
    """The mean amount and cost for each epoch and offer. A row is stored only where something was bought."""

    def __init__(self, periods: Periods, offers: int) -> None:
        super().__init__(periods, offers, means=2)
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

    def add(self, pieces: IntervalPieces, values: Mapping[str, np.ndarray]) -> None:
        self._add(pieces, np.stack((values["amount"], values["cost"]), axis=1))

    def columns(self) -> dict[str, np.ndarray]:
        """Return the stored rows as columns. Nothing can be added afterwards."""
        self._finish()
        return {name: np.asarray(column) for name, column in self._kept.items()}

    def _store(self, epochs: Integers, reduced: Floats) -> None:
        amount, cost = reduced.swapaxes(0, 1)
        bought = row, offer = (amount > 0).nonzero()
        self._append({"epoch": epochs[row], "offer": offer, "amount": amount[bought], "cost": cost[bought]})

    def _append(self, columns: Mapping[str, np.ndarray]) -> None:
        for name, kept in self._kept.items():
            kept.frombytes(columns[name].astype(kept.typecode).tobytes())
