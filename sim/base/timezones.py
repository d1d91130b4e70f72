"""Parses time zones, and finds the UTC offsets of local times, including those at a daylight-saving change."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from solver.base import suggest

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.IGNORECASE)
_QUARTER_HOUR = 900


def parse_timezone(text: str) -> tzinfo:
    """Return the time zone for an IANA name, for "UTC", or for an offset such as "+08:00"."""
    text = text.strip()
    if text.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        offer = suggest(text, sorted(available_timezones()))
        offer = offer if offer.startswith("Did") else 'Write "Europe/Dublin", "UTC" or "+08:00".'
        raise ValueError(f"{text!r} is not a time zone. {offer}") from None


def format_offset(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def wall_offsets(wall: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Return the UTC offsets, in seconds, before and after any daylight-saving change at each local time.

    `wall` holds local times as seconds since 1970. The two offsets are usually equal. The first is larger for a time
    that occurs twice, and smaller for a time that the clocks skip.
    """
    # Clocks change on the quarter hour, so one look-up serves all the times in a quarter.
    quarters, inverse = np.unique(wall // _QUARTER_HOUR, return_inverse=True)
    moments = [datetime(1970, 1, 1) + timedelta(seconds=quarter * _QUARTER_HOUR) for quarter in quarters]
    before, after = (
        np.array([zone.utcoffset(moment.replace(fold=fold)) for moment in moments], dtype="m8[s]") for fold in (0, 1)
    )
    return before.astype(float)[inverse], after.astype(float)[inverse]


def second_pass(wall: np.ndarray, twice: np.ndarray, series: np.ndarray, paired: bool) -> np.ndarray:
    """Return a mask of the rows whose local time is in the second occurrence of a repeated hour.

    The order of the rows decides: the clocks went back where a series' times step backwards or, in hourly data, repeat.

    Args:
        wall: The local time of each row, in seconds.
        twice: A mask of the rows whose local time occurs twice.
        series: The number of the time series that each row belongs to.
        paired: Whether the times are the starts and ends of sessions. Those repeat anyway, and are never in reverse
            order.
    """
    late = np.zeros(len(wall), dtype=bool)
    rows = np.flatnonzero(twice)
    day = wall[rows] // 86400
    order = np.lexsort((day, series[rows]))
    rows, day = rows[order], day[order]
    by_series = np.argsort(series, kind="stable")
    steps = np.diff(wall[by_series])[np.diff(series[by_series]) == 0]
    newest_first = not paired and (steps < 0).sum() > 3 * (steps > 0).sum()
    for night in np.split(rows, np.flatnonzero((np.diff(series[rows]) != 0) | (np.diff(day) != 0)) + 1):
        night = night[::-1] if newest_first else night
        step = np.diff(wall[night])
        if (step < 0).any():
            late[night[step.argmin() + 1 :]] = True
        elif not paired and len(step) and not step.any():
            late[night[len(night) // 2 :]] = True
    return late
