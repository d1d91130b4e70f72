"""When traffic was highest, and when most of it was denied."""

from typing import Any, NamedTuple

import numpy as np

from sim.base.durations import HOUR
from sim.findings.zones import TOLERANCE, noticeable, rounded
from sim.storage.run import RunTables


class Period(NamedTuple):
    start: float
    end: float


class TraceRows:
    """The meter's readings after the warm-up."""

    def __init__(self, results: RunTables) -> None:
        self.results, trace, warmup = results, results.trace, results.summary["warmup"]
        ends = np.append(trace["time"].to_numpy()[1:], results.summary["simulated"])
        self.rows = trace[ends > warmup]
        self.edges = np.append(self.rows["time"].clip(lower=warmup), ends[-1])

    @property
    def denied(self) -> np.ndarray:
        """0 in a run that was saved without it."""
        return noticeable(self.rows["denied"].to_numpy(), self.rows["served"].to_numpy())

    def mean(self, values: Any, start: Any, end: Any) -> Any:
        """The means of finite values, one for each reading, over periods."""
        sums = np.append(0, np.cumsum(np.asarray(values) * np.diff(self.edges)))
        return (np.interp(end, self.edges, sums) - np.interp(start, self.edges, sums)) / np.subtract(end, start)

    def periods(self, holds: np.ndarray) -> list[Period]:
        """The unbroken periods in which something holds."""
        changes = np.flatnonzero(np.diff(holds, prepend=False, append=False))
        return [Period(*edges) for edges in self.edges[changes].reshape(-1, 2)]

    def busy_hour(self, traffic: Any) -> Period | None:
        """The first of the hours with the most traffic, unless all have the same. It may begin at any quarter."""
        starts = clock_edges(self.results, HOUR / 4)
        starts = starts[starts + HOUR <= self.edges[-1]]
        means = self.mean(traffic, starts, starts + HOUR)
        busiest = means >= means.max(initial=0) * (1 - TOLERANCE)
        if busiest.all():
            return None
        start = starts[busiest.argmax()]
        return Period(start, start + HOUR)

    def worst_hours(self, count: int) -> list[Period]:
        """The hours of the clock with the most denied, worst first. Equal hours in a row are one period."""
        edges = clock_edges(self.results, HOUR)
        denied = self.mean(self.denied, edges[:-1], edges[1:])
        first = np.flatnonzero(np.append(True, ~np.isclose(denied[1:], denied[:-1], TOLERANCE, 0)))
        edges, denied = np.append(edges[first], edges[-1]), denied[first]
        worst = np.argsort(-rounded(denied), kind="stable")[:count]
        return [Period(edges[index], edges[index + 1]) for index in worst if denied[index] > 0]


def clock_edges(results: RunTables, step: float) -> np.ndarray:
    """The end of the warm-up, the multiples of `step` on the clock after it, and the end of the run."""
    start, end, date = results.summary["warmup"], results.summary["simulated"], results.date(0)
    past = 60 * date.minute + date.second + date.microsecond / 1e6 if date else 0
    ticks = np.arange(step - (start + past) % step + start, end, step)
    return np.unique([start, *ticks[ticks < end], end])
