"""The base of every part of a scenario, and the durations that the parts hold."""

import re
from datetime import timedelta
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

HOUR = 3600.0
DAY = 24 * HOUR
SHORTEST = 0.001
LONGEST = 3660 * DAY

_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "min": 60.0, "s": 1.0, "ms": 0.001}
_PART = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*(min|ms|[wdhs])\s*")


class Spec(BaseModel):
    """A frozen, validated part of a scenario. Unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False)


def parse_duration(value: Any) -> float:
    """Seconds in a duration such as "90s" or "1h30min", or in a timedelta."""
    if isinstance(value, timedelta):
        value = f"{value.total_seconds():f}s"
    text = str(value).strip().lower()
    if text.startswith("-"):
        raise ValueError(f"a duration cannot be negative, and {value!r} is")
    if text in ("0", "0.0"):
        return 0.0
    if not text or len(text) > 100 or _PART.sub("", text):
        raise ValueError(f'{value!r} needs a unit (ms, s, min, h, d or w): write "90s", "5min" or "1h30min"')
    seconds = sum(float(number) * _UNITS[unit] for number, unit in _PART.findall(text))
    if seconds > LONGEST:
        raise ValueError(f"{value!r} is longer than the limit of {format_duration(LONGEST)}")
    return round(seconds, 6)


def format_duration(seconds: float) -> str:
    """The text that `parse_duration` reads back to `seconds`."""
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
"""Seconds, zero or more, written with a unit."""

Interval = Annotated[float, BeforeValidator(_parse_interval), PlainSerializer(format_duration)]
"""A duration that is not zero."""

Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
