"""Time zones, and the offsets that they give to wall-clock times."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from solver.base import suggest

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?", re.IGNORECASE)
_QUARTER_HOUR = 900


def parse_timezone(text: str) -> tzinfo:
    """The zone for an IANA name, "UTC" or an offset such as "+08:00"."""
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
    """The offsets in force before and after any change of the clocks at each wall-clock time.

    The first is larger for a time that occurs twice, and smaller for one that is skipped.
    """
    # Clocks change on the quarter hour, so one look-up serves all the times in a quarter.
    quarters, inverse = np.unique(wall // _QUARTER_HOUR, return_inverse=True)
    moments = [datetime(1970, 1, 1) + timedelta(seconds=quarter * _QUARTER_HOUR) for quarter in quarters]
    before, after = (
        np.array([zone.utcoffset(moment.replace(fold=fold)) for moment in moments], dtype="m8[s]") for fold in (0, 1)
    )
    return before.astype(float)[inverse], after.astype(float)[inverse]


def second_pass(wall: np.ndarray, twice: np.ndarray, series: np.ndarray, paired: bool) -> np.ndarray:
    """Which of the times that occur `twice` come after the change, judging by each series' row order.

    The change is where the clock steps back or, in hourly rows, repeats. Starts and ends that are `paired`
    repeat times anyway, and always run forwards.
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
