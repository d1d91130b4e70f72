"""Parses and formats the durations, times of day and dates that people write in a scenario."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

HOUR = 3600.0
DAY = 24 * HOUR
SHORTEST = 0.001
LONGEST = 3660 * DAY

_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "min": 60.0, "s": 1.0, "ms": 0.001}
_PART = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*(min|ms|[wdhs])\s*")
_SPELLINGS = {"min": "m|mins|minutes?", "h": "hrs?|hours?", "s": "secs?|seconds?", "d": "days?", "w": "weeks?"}


def parse_duration(value: Any) -> float:
    """Return the seconds in a duration such as "90s", "1h30min" or "08:30", or in a timedelta."""
    if isinstance(value, timedelta):
        value = f"{value.total_seconds():f}s"
    text = str(value).strip().lower()
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text):
        text = f"{clock[1]}h{clock[2]}min{clock[3] or 0}s"
    for unit, spellings in _SPELLINGS.items():
        text = re.sub(rf"(?<![a-z])({spellings})(?![a-z])", unit, text)
    if text.startswith("-"):
        raise ValueError(f"a duration cannot be negative, and {value!r} is")
    if text in ("0", "0.0"):
        return 0.0
    if not text or len(text) > 100 or _PART.sub("", text):
        fault = "needs" if re.fullmatch(r"[\d.]+", text) else "is not a number with"
        raise ValueError(f'{value!r:.60} {fault} a unit (ms, s, min, h, d or w): write "90s", "5min" or "1h30min"')
    seconds = sum(float(number) * _UNITS[unit] for number, unit in _PART.findall(text))
    if seconds > LONGEST:
        raise ValueError(f"{value!r} is longer than the limit of {format_duration(LONGEST)}")
    return round(seconds, 6)


def format_duration(seconds: float) -> str:
    """Write seconds as text such as "1h30min", which `parse_duration` reads back exactly."""
    text = ""
    for unit in ("d", "h", "min"):
        count, seconds = divmod(round(seconds, 6), _UNITS[unit])
        text += f"{count:.0f}{unit}" if count else ""
    rest = f"{seconds:.6f}".rstrip("0").rstrip(".")
    return text if text and rest == "0" else f"{text}{rest}s"


def _parse_interval(value: Any) -> float:
    seconds = parse_duration(value)
    if seconds < SHORTEST:
        raise ValueError(f"must be at least 1ms so that time advances, and {value!r} is not")
    return seconds


Duration = Annotated[float, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
"""The type of a setting that is written as a duration and held as seconds. It may be zero."""

Interval = Annotated[float, BeforeValidator(_parse_interval), PlainSerializer(format_duration)]
"""The type of a setting that is a duration of at least 1 ms."""


def parse_date(value: Any) -> datetime:
    """Return the datetime for an ISO 8601 text, or for a date that TOML has already parsed."""
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value.strip())
    except (ValueError, AttributeError):
        raise ValueError(
            f'{value!r:.60} is not a date; write it with the year first, as in "2026-03-14 09:00"'
        ) from None
    if not 1900 <= moment.year <= 2200:
        raise ValueError("must be a date between 1900 and 2200")
    return moment


def _parse_moment(value: Any) -> float | time | datetime:
    text = str(value).strip()
    if re.match(r"\d+[-/]\d", text):
        return parse_date(value)
    seconds = parse_duration(value)
    is_clock = ":" in text and seconds < DAY and not isinstance(value, timedelta)
    return (datetime.min + timedelta(seconds=seconds)).time() if is_clock else seconds


def _dump_moment(value: float | time | datetime) -> str:
    return value.isoformat() if isinstance(value, time | datetime) else format_duration(value)


Moment = Annotated[Any, PlainValidator(_parse_moment), PlainSerializer(_dump_moment)]
"""The type of a setting that names a time: a duration from the start of the run, a time of day, or a date."""
