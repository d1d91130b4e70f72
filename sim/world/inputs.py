"""Reads a scenario's data files, each once, and converts their times to seconds from the start of the run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np

from sim.base.durations import DAY, format_duration
from sim.base.errors import under
from sim.base.timezones import parse_timezone
from sim.readers import Data, DataFile, Load, Times, shared_parsing
from solver import InputError
from solver.base import Floats, Integers

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Inputs:
    """The data files of a run, its start date and time zone, and the notes and warnings from reading them."""

    def __init__(
        self,
        files: Mapping[str, DataFile],
        duration: float,
        start: datetime | None,
        timezone: str | None,
        bandwidth: str | None = None,
    ) -> None:
        """Read `files`, which are given by their keys in the scenario.

        The other arguments are the scenario's settings.
        """
        self.files, self._duration, self._given_timezone = files, duration, timezone
        self.bandwidth = bandwidth
        """The scenario's unit of bandwidth, to which load tables convert their values."""
        self._read: dict[int, tuple[DataFile, Data]] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.steps: list[Floats] = []
        """The times at which each load table steps. The tables add them, and the meter reads them."""
        with shared_parsing():
            for key, file in files.items():
                with under(key):
                    self.read(file)
        self.timezone = timezone
        self.start = self._find_start(start)
        """The date of time 0, if there is one."""
        start = self.start or datetime(2024, 1, 1)
        self.phase = start.weekday() * DAY + (start - start.replace(hour=0, minute=0, second=0)).total_seconds()
        """Seconds from the last Monday's midnight to time 0. A run without a date starts at that midnight."""

    def read(self, file: DataFile) -> Any:
        """Return the parsed content of a file, reading it on the first call only."""
        if id(file) not in self._read:
            data = file.read(self._given_timezone)
            self._read[id(file)] = file, data
            _extend(self.notes, (f"{data.source}: {note}" for note in data.notes))
            _extend(self.warnings, (f"{data.source}: {warning}" for warning in data.warnings))
        return self._read[id(file)][1]

    def warn(self, message: str) -> None:
        """Add a warning to the run's summary."""
        self.notes.append(message)
        self.warnings.append(message)

    def measured_until(self) -> float | None:
        """Return the seconds from the start to the end of the users' measured data, or None if there is none."""
        ends = []
        for key, file in self.files.items():
            times = self.read(file).times if key.startswith("populations") else None
            if times is not None and len(seconds := np.unique(times.seconds)) > 1:
                ends.append(seconds[-1] + np.median(np.diff(seconds)) - self.origin(times))
        return float(max(ends)) if ends else None

    def origin(self, times: Times) -> float:
        """Return the number to subtract from a file's times to get seconds from the start of the run."""
        if times.kind == "relative" or self.start is None:
            return self.phase % DAY if times.clock else 0.0
        return _seconds(self.start.replace(tzinfo=None) if times.kind == "naive" else self.start)

    def seconds(self, data: Data) -> Floats:
        """Return the time of each row as seconds from the start, and warn of rows after the end of the run."""
        assert data.times is not None
        seconds = (data.times.seconds - self.origin(data.times)).round(6)
        # A counter's last reading only closes its last step.
        closes = isinstance(data, Load) and data.cumulative
        if late := int((seconds > self._duration if closes else seconds >= self._duration).sum()):
            mend = " Check `start`, `duration` and `time_unit`." if late == len(seconds) else ""
            self.warn(f"{data.source}: {late:,} of {len(seconds):,} rows come after the end of the run.{mend}")
        return seconds

    def held_steps(self, data: Data) -> tuple[Floats, Integers]:
        """Return the distinct times of a table that is sorted by time, and the first row of each.

        The second array ends with the number of rows. The table's last values hold until the end of the run, and a
        warning is given if that is over two of its steps.
        """
        rows = self.seconds(data)
        first = np.concatenate(([0], np.flatnonzero(rows[1:] != rows[:-1]) + 1, [len(rows)]))
        seconds = rows[first[:-1]]
        steps = np.diff(seconds)
        left = self._duration - seconds.max()
        if left > (2 * np.median(steps) if len(steps) else self._duration):
            held = format_duration(min(left, self._duration))
            self.warn(
                f"{data.source}: the table ends before the run, and its last values hold for {held}. "
                "If that is not meant, check `start`, `duration` and `time_unit`."
            )
        return seconds, first

    def moment(self, when: float | time | datetime) -> float:
        """Convert a duration, a date or a time of day, at its first occurrence, to seconds from the start."""
        if isinstance(when, time):
            return (3600 * when.hour + 60 * when.minute + when.second - self.phase) % DAY
        if not isinstance(when, datetime):
            return when
        if self.start is None or (when.tzinfo and not self.start.tzinfo):
            raise InputError(
                "a date here needs a run with dates: set the scenario's `start`, and `timezone` if it has one"
            )
        seconds = _seconds(when if when.tzinfo else when.replace(tzinfo=self.start.tzinfo)) - _seconds(self.start)
        if seconds < 0:
            raise InputError(f"{when} is before the run starts, at {self.start}; choose a later time")
        return seconds

    def _find_start(self, start: datetime | None) -> datetime | None:
        """Return the date of time 0: `start` if given, or else the earliest date in the files. Also set `timezone`."""
        dated = [(data.source, data.times) for _, data in self._read.values() if data.times is not None]
        dated = sorted(((source, times) for source, times in dated if times.kind != "relative"), key=_earliest)
        by_kind = {times.kind: source for source, times in dated}
        if len(by_kind) > 1:
            raise InputError(
                f"the times in {by_kind['aware']} have a time zone and those in {by_kind['naive']} have none; "
                'set `timezone`, as in timezone = "Europe/Rome"'
            )
        self.timezone = self.timezone or next((times.timezone for _, times in dated if times.timezone), None)
        zone = parse_timezone(self.timezone) if self.timezone else UTC if "aware" in by_kind else None
        if start is None and dated:
            start = _UNIX_EPOCH + timedelta(seconds=_earliest(dated[0]))
            start = start if zone else start.replace(tzinfo=None)
        if start is None or zone is None:
            return start
        return start.astimezone(zone) if start.tzinfo else start.replace(tzinfo=zone)


def _extend(lines: list[str], more: Iterable[str]) -> None:
    """Append the lines that are not there yet, since one file may be used by several settings."""
    lines += [line for line in more if line not in lines]


def _earliest(file: tuple[str, Times]) -> float:
    return float(file[1].seconds.min())


def _seconds(moment: datetime) -> float:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _UNIX_EPOCH).total_seconds()
