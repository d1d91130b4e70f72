"""A scenario's files, read once each and put on one time axis."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np

from sim.base.durations import DAY, format_duration
from sim.base.errors import under
from sim.base.timezones import parse_timezone
from sim.readers import Data, DataFile, Times, shared_parsing
from solver import InputError
from solver.base import Floats, Integers

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Inputs:
    def __init__(
        self,
        files: Mapping[str, DataFile],
        duration: float,
        start: datetime | None,
        timezone: str | None,
        bandwidth: str | None = None,
    ) -> None:
        """`files` are by their keys in the scenario, and the rest are the scenario's keys of the same names."""
        self._duration, self._given_timezone = duration, timezone
        self.bandwidth = bandwidth
        self._read: dict[int, tuple[DataFile, Data]] = {}
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.steps: list[Floats] = []
        """For each load table, the times at which it steps."""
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
        if id(file) not in self._read:
            data = file.read(self._given_timezone)
            self._read[id(file)] = file, data
            _extend(self.notes, (f"{data.source}: {note}" for note in data.notes))
            _extend(self.warnings, (f"{data.source}: {warning}" for warning in data.warnings))
        return self._read[id(file)][1]

    def warn(self, message: str) -> None:
        self.notes.append(message)
        self.warnings.append(message)

    def origin(self, times: Times) -> float:
        """What to subtract from a file's times to get the run's."""
        if times.kind == "relative" or self.start is None:
            return self.phase % DAY if times.clock else 0.0
        return _seconds(self.start.replace(tzinfo=None) if times.kind == "naive" else self.start)

    def seconds(self, data: Data) -> Floats:
        """A file's times on the run's axis. Rows that the run never reaches are reported."""
        assert data.times is not None
        seconds = (data.times.seconds - self.origin(data.times)).round(6)
        if late := int((seconds >= self._duration).sum()):
            mend = " Check `start`, `duration` and `time_unit`." if late == len(seconds) else ""
            self.warn(f"{data.source}: {late:,} of {len(seconds):,} rows come after the end of the run.{mend}")
        return seconds

    def held_steps(self, data: Data) -> tuple[Floats, Integers]:
        """The distinct `seconds` of a table in order of time, and the first row of each, followed by the row count.

        Its last values hold to the end of the run, and a long hold is reported.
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
        """Seconds from the start for a duration, the first time that the clock shows a time of day, or a date."""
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
    """One file may serve several keys, and what is said of it is said once."""
    lines += [line for line in more if line not in lines]


def _earliest(file: tuple[str, Times]) -> float:
    return float(file[1].seconds.min())


def _seconds(moment: datetime) -> float:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _UNIX_EPOCH).total_seconds()
