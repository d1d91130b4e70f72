"""Gives the rows of a table by months or by days an even step, although months and local days differ in length."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from sim.base.durations import DAY, HOUR, format_duration
from sim.base.timezones import parse_timezone, wall_offsets
from sim.readers.source.data import Times
from sim.readers.source.report import count

MONTH = 730 * HOUR
"""The length of every month on the even scale."""


@dataclass(frozen=True)
class Calendar:
    """Converts between real seconds and an even scale, on which every day, or every month, has the same length.

    `into_month` is the seconds from the start of its month to each row, which is negative for rows on the last day of
    the month before. It is None for a table by days.
    """

    zone: tzinfo
    into_month: float | None

    def even(self, seconds: np.ndarray) -> np.ndarray:
        wall = _wall(seconds, self.zone)
        return wall if self.into_month is None else _months(wall - self.into_month).astype(float) * MONTH

    def real(self, even: np.ndarray) -> np.ndarray:
        if self.into_month is not None:
            even = _start_of(np.round(even / MONTH).astype(np.int64).astype("M8[M]")) + self.into_month
        return even - wall_offsets(even, self.zone)[0]


def find_calendar(times: Times) -> Calendar | None:
    """Return the calendar that the times keep to, or None if their steps are even as they are."""
    moments = np.sort(pd.unique(times.seconds))
    moments = moments[~np.isnan(moments)]
    if times.kind == "relative" or len(moments) < 2 or np.diff(moments).min() < 23 * HOUR:
        return None
    zone = parse_timezone(times.timezone) if times.timezone else UTC
    wall = _wall(moments, zone)
    for months in (_months(wall), _months(wall) + 1):
        into_month = wall - _start_of(months)
        if np.ptp(into_month) == 0 and -DAY <= into_month[0] < 28 * DAY:
            return Calendar(zone, float(into_month[0]))
    return Calendar(zone, None) if np.ptp(wall % DAY) == 0 and np.ptp(wall - moments) > 0 else None


def step_in_words(seconds: float) -> str:
    """Return a step on the even scale as text, such as "15min" or "1 month"."""
    return count(int(seconds // MONTH), "month") if seconds and seconds % MONTH == 0 else format_duration(seconds)


def _wall(seconds: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Return the local time of each instant, as seconds since 1970."""
    moments, inverse = np.unique(seconds, return_inverse=True)
    instants = pd.to_datetime(moments, unit="s", utc=True)
    offsets = instants.tz_convert(zone).tz_localize(None) - instants.tz_localize(None)
    return (moments + offsets.total_seconds().to_numpy())[inverse]


def _months(wall: np.ndarray) -> np.ndarray:
    return np.floor(wall).astype(np.int64).astype("M8[s]").astype("M8[M]")


def _start_of(months: np.ndarray) -> np.ndarray:
    return months.astype("M8[s]").astype(float)
