"""Reads a session log, which says which user was in which zone from when to when."""

import re
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from sim.base.durations import DAY, LONGEST, Interval, format_duration
from sim.readers.meanings.guesses import check_one_device, find_user, find_zone, name_by_files, one_device
from sim.readers.source.data import Data, Labels, Times
from sim.readers.source.file import Absent, Columns, DataFile
from sim.readers.source.report import ReadReport, count
from sim.readers.tables.cells.numbers import MISSING
from sim.readers.tables.headers.common_names import words
from sim.readers.tables.headers.detection import is_time
from sim.readers.tables.table import InputTable
from sim.readers.tables.times.split_columns import END_WORDS
from sim.readers.tables.times.time_column import UNITS
from sim.readers.traces.tracks import next_times


@dataclass(frozen=True, eq=False, kw_only=True)
class SessionLog(Data):
    """Stays over [start, end), sorted by user and then start. A user's stays do not overlap."""

    times: Times
    end: np.ndarray
    user: Labels
    zone: Labels


class SessionsFile(DataFile):
    """A log of sessions, or of sightings that have no end."""

    user: Columns | Absent | None = Field(
        default=None, description="The column of user names, or false if there is none."
    )
    start: Columns | None = Field(None, description="The column of start times.")
    end: Columns | Absent | None = Field(
        default=None, description="The column of end times, or false if each row is a sighting."
    )
    zone: Columns | None = Field(None, description='The column of zone names, or columns to join with "-".')
    hold: Interval = Field(default=1800.0, description="The longest duration for which a row without an end holds.")

    def read(self, timezone: str | None = None) -> SessionLog:
        keys = {"user": self.user, "start": self.start, "end": self.end, "zone": self.zone, "duration": None}
        table = InputTable(self, keys)
        zone = table.labels(*_find_zone(table))
        starts, ends = table.require("start"), _find_end(table)
        if ends == starts:
            # The two lists share their column of dates, so each is known by its last column.
            starts, ends = table.listed("start")[-1], table.listed("end")[-1]
        lasting = ends is not None or bool(table.candidates("duration"))
        user = find_user(table, repeats=not lasting)
        times, end = _read_times(table, starts, ends, timezone, user)
        user = user or _invent_users(table, each_row=end is not None)
        rows = table.complete(start=times.seconds)
        if end is None:
            table.note_absent("end", "each row is a sighting")
            _refuse_unnamed_end(table)
            check_one_device(table, times.seconds, rows)
            end = np.full(len(table.lines), np.nan)
        else:
            empty = end[rows] <= times.seconds[rows]
            table.report.warn_rows(table.lines[rows[empty]], "Dropped {} whose end is not after the start")
            if empty.all():
                raise table.report.error("no session ends after it starts. Check `start` and `end`.")
            rows = rows[~empty]
            open_ended = table.lines[rows[np.isnan(end[rows])]]
            table.report.warn_rows(open_ended, "Held {} with no end until the next, or for `hold`")

        rows = rows[np.lexsort((times.seconds[rows], user.codes[rows]))]
        start, end, lines = times.seconds[rows], end[rows], table.lines[rows]
        following = next_times(start, user.codes[rows])
        end = self._end_sightings(start, end, following, lines, table.report)
        table.report.warn_rows(lines[end > following], "Cut {} where the user's next begins", "session")
        pieces, start, end = _remove_overlaps(start, end, following, user.codes[rows])
        times, user, zone = replace(times, seconds=start), user.take(rows[pieces]), zone.take(rows[pieces])
        span = replace(times, seconds=np.array([start.min(), end.max()])).span()
        found = f"{count(len(user.names), 'user')} in {count(len(zone.names), 'zone')}, {span}"
        return SessionLog(**table.close(found), times=times, end=end, user=user, zone=zone)

    def _end_sightings(
        self, start: np.ndarray, end: np.ndarray, following: np.ndarray, lines: np.ndarray, report: ReadReport
    ) -> np.ndarray:
        """Return the ends, where a row without one ends at the user's next row, or after `hold` if that is sooner."""
        sighting, hold = np.isnan(end), format_duration(self.hold)
        if sighting.any():
            report.note(f"A sighting holds until the user's next one, for at most {hold}.")
        repeated = sighting & (following == start)
        report.warn_rows(lines[repeated], "Dropped {} for a later row with the same user and time")
        lapsed = sighting & np.isfinite(following) & (following > start + self.hold)
        report.warn_rows(lines[lapsed], f"The user is absent in {{}} longer than `hold`, {hold}", "gap")
        return np.where(sighting, np.minimum(following, start + self.hold), end)


def _find_zone(table: InputTable) -> list[int]:
    columns = find_zone(table, "zone")
    if not columns and not table.report.files:
        raise table.lacks("zone")
    return columns or [name_by_files(table, "zone")]


def _find_end(table: InputTable) -> int | None:
    """Return the column of end times. A guessed one such as "disconnected" is rejected if it only holds yes or no."""
    column = table.find("end")
    if column is not None and table.keys["end"] is None:
        cells = {cell for cell in table.grid.top(column).to_pylist() if cell not in MISSING}
        if cells and not any(character.isdigit() for cell in cells for character in cell):
            table.release(column)
            return None
    return column


def _refuse_unnamed_end(table: InputTable) -> None:
    """Raise an error if an unused column looks like end times, since ignoring it would change every
    session's length.
    """
    for column in table.free() if table.keys["end"] is None else ():
        times = [cell for cell in table.grid.top(column, 20).to_pylist() if cell]
        if words(table.names[column]) & END_WORDS and times and all(map(is_time, times)):
            cause = f"{table.title(column)} may hold the ends. Set end = {table.as_key(column)}, or end = false."
            raise table.report.error(cause)


def _read_times(
    table: InputTable, start: int, end: int | None, timezone: str | None, user: Labels | None
) -> tuple[Times, np.ndarray | None]:
    """Return the start times, and the end times if the table has ends or durations."""
    if end is not None:
        times, ends = table.times([start, end], timezone, user)
        overnight = _has_no_date(table, end) & (ends.seconds < times.seconds)
        table.report.warn_rows(table.lines[overnight], "Took {} with an end before the start to end on the next day")
        return times, ends.seconds + DAY * overnight
    [times] = table.times([start], timezone, user)
    duration = table.find("duration")
    if duration is None:
        return times, None
    if table.cells(duration).matches(r"\d+:\d\d:\d\d.*").any():
        return times, times.seconds + table.lengths(duration)
    unit = UNITS[table.time_unit(duration) or "s"]
    return times, times.seconds + table.numbers(duration, -LONGEST / unit, LONGEST / unit) * unit


def _has_no_date(table: InputTable, column: int) -> np.ndarray | bool:
    """Return whether each cell of a column of times holds only a time of day, or shares the start's date."""
    if len(table.listed("end")) > 1 and table.listed("end")[0] in table.listed("start"):
        return True
    if table.file.time_format:
        return not re.search(r"%[-_]?[dejxcsDF]", table.file.time_format)
    return table.text(column).matches(r"(?i)\d\d?(:\d\d(:[\d.,]+)? ?([ap]\.?m\.?)?| ?[ap]\.?m\.?)")


def _invent_users(table: InputTable, each_row: bool) -> Labels:
    if not each_row:
        return one_device(table)
    table.note_absent("user", "each row is a user of its own")
    table.report.note("There is no user column, so each row is a user of its own.")
    rows = len(table.lines)
    return Labels(np.arange(rows), tuple(map(str, range(1, rows + 1))), table.report, table.lines)


def _remove_overlaps(
    start: np.ndarray, end: np.ndarray, following: np.ndarray, user: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut each user's overlapping sessions into pieces, and return the row, the start and the end of each.

    The session that began last is the one that counts. An earlier one resumes if it outlasts that.
    """
    rows, stop = np.arange(len(start)), np.minimum(end, following)
    # A session can resume only in a pause between one session's end and the next one's start.
    outlasts = np.append((end[:-1] > end[1:]) & np.isfinite(following[:-1]), False)
    tangled = np.flatnonzero(np.isin(user, user[outlasts]))
    resumed: list[tuple[int, int, float, float]] = []
    waiting: list[tuple[int, float]] = []
    for row, now, until in zip(tangled.tolist(), end[tangled].tolist(), following[tangled].tolist(), strict=True):
        if now > until:
            waiting.append((row, now))
        while waiting and now < until:
            earlier, ends = waiting[-1]
            if ends > now:
                resumed.append((row, earlier, now, min(ends, until)))
                now = ends
            if ends <= until:
                waiting.pop()
    if resumed:
        after, *columns = np.array(resumed).T
        rows, start, stop = (
            np.insert(old, after.astype(np.int64) + 1, new)
            for old, new in zip((rows, start, stop), columns, strict=True)
        )
    lasting = stop > start
    return rows[lasting], start[lasting], stop[lasting]
