"""Labels a time axis, whose values are seconds from the start of the run, with round clock times and dates."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator

from sim.base.durations import DAY, HOUR
from sim.storage.run import RunTables

_STEPS = (
    *(1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800),
    *(HOUR * hours for hours in (1, 2, 3, 6, 12)),
    *(DAY * days for days in (1, 2, 3, 7, 14, 28, 56, 91, 182, 364, 728)),
)
_MIDNIGHT = datetime(2001, 1, 1)
"""An arbitrary midnight, which stands for time 0 in a run without dates."""


def clock_axis(ax: Axes, results: RunTables, span: tuple[float, float] | None = None) -> str:
    """Put the ticks on the horizontal axis, which covers `span` or else the whole run, and return its label."""
    first, last = span or (0, results.summary["simulated"] or results.summary["duration"])
    start = results.date(first)
    ax.set_xlim(first, last)
    if last < 60 or last - first < 2:
        return f"seconds from {results.when(0) if start else 'the start'}"
    ax.xaxis.set_major_locator(_RoundTimes(results))
    ax.xaxis.set_major_formatter(_ClockLabels(results))
    if start is None:
        return "time"
    zone = results.summary["timezone"] or start.tzname()
    return f"time from {start.day} {start:%b %Y}" + (f" ({zone})" if zone else "")


def round_step(seconds: float) -> float:
    """Return the shortest round duration, such as 15 minutes or 6 hours, that is at least this long."""
    return next((step for step in _STEPS if step >= seconds), seconds)


def _date(results: RunTables, seconds: float) -> datetime:
    return results.date(seconds) or _MIDNIGHT + timedelta(seconds=seconds)


class _RoundTimes(Locator):
    def __init__(self, results: RunTables) -> None:
        self.results = results
        self.most = 9.0
        """The most ticks that fit."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        # The number of ticks never grows, since a tick that came back after the layout was done would be cut off.
        self.most = min(max(self.axis.get_tick_space() * 0.7, 2), self.most)
        step = round_step((high - low) / self.most)
        start = _date(self.results, 0)
        start = start if start.tzinfo else start.replace(tzinfo=UTC)
        # Adding to a date moves its wall clock, so ticks stay round when the clocks change.
        midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
        first, last = (
            (_date(self.results, edge).replace(tzinfo=start.tzinfo) - midnight).total_seconds() / step
            for edge in (low, high)
        )
        counts = range(math.floor(first), math.ceil(max(last, first + (high - low) / step)) + 1)
        ticks = {(midnight + timedelta(seconds=n * step)).timestamp() - start.timestamp() for n in counts}
        return sorted(tick for tick in ticks if low <= tick <= high)


class _ClockLabels(Formatter):
    def __init__(self, results: RunTables) -> None:
        self.results = results

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.results.when(x)

    def format_ticks(self, values: list[float]) -> list[str]:
        summary, dates = self.results.summary, [_date(self.results, value) for value in values]
        clock = "%H:%M:%S" if any(date.second for date in dates) else "%H:%M"
        clocks = [date.strftime(clock) for date in dates]
        if summary["start"]:
            long = max(values, default=0) - min(values, default=0) > 120 * DAY
            days = [f"{date:%b %Y}" if long else f"{date:%a} {date.day} {date:%b}" for date in dates]
        elif summary["simulated"] > DAY:
            days = [f"day {int(value // DAY) + 1}" for value in values]
        else:
            return ["24:00" if value == DAY else text for value, text in zip(values, clocks, strict=True)]
        if set(clocks) == {"00:00"}:
            return [day.replace(" ", "\n", 1) if summary["start"] else day for day in days]
        return [
            text if day == before else f"{text}\n{day}"
            for text, day, before in zip(clocks, days, ["", *days], strict=False)
        ]
