"""Finds the busy hour, the hours with the most denied traffic, and other periods in a run's `trace` table."""

from typing import Any, NamedTuple

import numpy as np

from sim.base.durations import HOUR
from sim.findings.zones import rounded
from sim.storage.run import RunTables
from sim.storage.traffic import TOLERANCE, noticeable


class Period(NamedTuple):
    start: float
    end: float


class TraceRows:
    """The `rows` of the trace after the warm-up. Row i lasts from `edges[i]` to `edges[i + 1]`."""

    def __init__(self, results: RunTables) -> None:
        self.results, trace, warmup = results, results.trace, results.summary["warmup"]
        ends = np.append(trace["time"].to_numpy()[1:], results.summary["simulated"])
        self.rows = trace[ends > warmup]
        self.edges = np.append(self.rows["time"].clip(lower=warmup), ends[-1])

    @property
    def denied(self) -> np.ndarray:
        """The rate denied in each row, or 0 where it is only rounding or was not measured."""
        return noticeable(self.rows["denied"].to_numpy(), self.rows["served"].to_numpy())

    def mean(self, values: Any, start: Any, end: Any) -> Any:
        """Return the time average of finite `values`, one for each row, from each `start` to its `end`."""
        sums = np.append(0, np.cumsum(np.asarray(values) * np.diff(self.edges)))
        return (np.interp(end, self.edges, sums) - np.interp(start, self.edges, sums)) / np.subtract(end, start)

    def periods(self, holds: np.ndarray) -> list[Period]:
        """Return the unbroken periods in which a mask over the rows is true."""
        changes = np.flatnonzero(np.diff(holds, prepend=False, append=False))
        return [Period(*edges) for edges in self.edges[changes].reshape(-1, 2)]

    def busy_hour(self, traffic: Any) -> Period | None:
        """Return the first hour with the most `traffic`, or None if all have the same.

        It may start at any quarter hour.
        """
        starts = clock_edges(self.results, HOUR / 4)
        starts = starts[starts + HOUR <= self.edges[-1]]
        means = self.mean(traffic, starts, starts + HOUR)
        busiest = means >= means.max(initial=0) * (1 - TOLERANCE)
        if busiest.all():
            return None
        start = starts[busiest.argmax()]
        return Period(start, start + HOUR)

    def worst_hours(self, count: int) -> list[Period]:
        """Return the clock hours with the most denied traffic, worst first. Equal hours in a row make one period."""
        edges = clock_edges(self.results, HOUR)
        denied = self.mean(self.denied, edges[:-1], edges[1:])
        first = np.flatnonzero(np.append(True, ~np.isclose(denied[1:], denied[:-1], TOLERANCE, 0)))
        edges, denied = np.append(edges[first], edges[-1]), denied[first]
        worst = np.argsort(-rounded(denied), kind="stable")[:count]
        return [Period(edges[index], edges[index + 1]) for index in worst if denied[index] > 0]


def clock_edges(results: RunTables, step: float) -> np.ndarray:
    """Return the end of the warm-up, the later times at which the clock shows a multiple of `step`, and the end."""
    start, end, date = results.summary["warmup"], results.summary["simulated"], results.date(0)
    past = 60 * date.minute + date.second + date.microsecond / 1e6 if date else 0
    ticks = np.arange(step - (start + past) % step + start, end, step)
    return np.unique([start, *ticks[ticks < end], end])
