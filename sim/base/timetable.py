"""Parses and evaluates step functions of time that repeat every day or week, such as a demand schedule."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator

from sim.base.durations import DAY, format_duration, parse_duration
from sim.base.values import number
from solver import InputError
from solver.base import Floats

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


def _offset(key: str) -> float:
    """Return the seconds from midnight for "8h" or "08:30", and from Monday's midnight for "sat" or "sat 10h"."""
    day, _, rest = key.strip().lower().partition(" ")
    return _WEEKDAYS.index(day[:3]) * DAY + parse_duration(rest or 0) if day[:3] in _WEEKDAYS else parse_duration(key)


def _parse_steps(steps: Any) -> Any:
    if isinstance(steps, Mapping):
        parsed: Any = {str(key): number(value) for key, value in steps.items()}
        if len({_offset(key) for key in parsed}) < len(parsed):
            raise ValueError("two of its times are the same; remove one")
        values = list(parsed.values())
    else:
        parsed = values = [
            number(each) for each in (steps if isinstance(steps, list | tuple | np.ndarray) else [steps])
        ]
    if not values or min(values) < 0 or max(values) > 1e30:
        raise ValueError('must hold finite numbers, none negative, as in { "7h" = 1, "22h" = 0.2 }')
    return parsed


Steps = Annotated[Any, PlainValidator(_parse_steps)]
"""The type of a setting that is a number, a list that divides the period evenly, or a table from times to numbers."""


class Timetable:
    """A periodic step function of the simulated time.

    Args:
        steps: The value of a `Steps` setting.
        period: The seconds after which it repeats. By default that is a day, or a week if the steps need one.
        phase: The seconds from the last Monday's midnight to time 0 of the run.
    """

    def __init__(self, steps: Any, period: float | None, phase: float) -> None:
        if isinstance(steps, dict):
            times, values = np.array(sorted((_offset(key), value) for key, value in steps.items())).T
            weekly = times[-1] >= DAY or any(key.strip().lower()[:3] in _WEEKDAYS for key in steps)
            period = period or (7 * DAY if weekly else DAY)
            if times[-1] >= period:
                last, whole = format_duration(times[-1]), format_duration(period)
                raise InputError(f"the time {last} is not within the period of {whole}; set a longer `period`")
        else:
            period, values = period or DAY, np.array(steps)
            times = np.arange(len(values)) * period / len(values)
        self.period, self.values = period, values
        # A period that does not divide the week has no place in the calendar, and starts with the run.
        self._phase = phase if 7 * DAY % period == 0 else 0.0
        self._times = np.append(times, times[0] + period)

    def at(self, time: ArrayLike) -> Floats:
        """Return the value of the step that holds at each time."""
        return self.values[self._step(np.asarray(time)) - 1]

    def between(self, time: float) -> float:
        """Return the value at a time, interpolated linearly between the steps."""
        return float(np.interp(time + self._phase, self._times[:-1], self.values, period=self.period))

    def next_change(self, time: float) -> float:
        """Return the time of the first step after `time`, or infinity if the value never changes."""
        if self.values.min() == self.values.max():
            return math.inf
        moment = np.asarray(time)
        return round(float(time + 1e-6 - self._within(moment) + self._times[self._step(moment)]), 6)

    def _within(self, time: Floats) -> Floats:
        # The added microsecond moves a time that rounding left just short of a step onto that step.
        return (time + self._phase + 1e-6) % self.period

    def _step(self, time: Floats) -> Any:
        return np.searchsorted(self._times[:-1], self._within(time), side="right")
