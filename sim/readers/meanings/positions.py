"""Reads a trace of users' positions. It detects the format, reads tables itself, and leaves the others to `traces`."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sim.base.durations import Interval, format_duration
from sim.readers import traces
from sim.readers.meanings.guesses import check_one_device, find_time, find_user, one_device
from sim.readers.meanings.points import Places, PointsFile, read_places
from sim.readers.source.data import Labels, Times
from sim.readers.source.file import Absent, Columns, open_members, start_report
from sim.readers.source.members import Member
from sim.readers.source.report import ReadReport
from sim.readers.source.text import ascii_head, decode_text
from sim.readers.tables.columns import Keys
from sim.readers.tables.formats.fixed_columns import looks_like_one
from sim.readers.tables.sheets import BINARY
from sim.readers.tables.table import InputTable
from sim.readers.traces.tracks import Tracks, describe, next_times, sort_fixes

_UNIX_TIME = r"1\d{9}(\d{3})?(\.\d*)?"


class PositionsFile(PointsFile):
    """A trace of positions over time."""

    format: Literal["table", "bonnmotion", "ns2", "sumo"] | None = Field(
        default=None,
        description="The file's format: `table`, `bonnmotion`, `ns2` or `sumo`. By default the content decides.",
    )
    user: Columns | Absent | None = Field(
        default=None, description="The column of user names, or false if all rows are one device's."
    )
    time: Columns | Absent | None = Field(
        default=None, description="The column of times, or false if each row is a user who stays put."
    )
    hold: Interval = Field(
        default=600.0,
        description="In a table, the longest duration for which a position holds. After that the user is absent.",
    )

    def read(self, timezone: str | None = None) -> Tracks:
        report = start_report(self)
        if isinstance(self.path, pd.DataFrame):
            return self._read_table(None, report, timezone)
        members: Iterator[Member] = open_members(self, report)
        first = next(members)
        format = self._detect(first)
        members = chain([first], members)
        if format == "table":
            return self._read_table(members, report, timezone)
        if self.latitude_first:
            raise report.error(f"the format {format!r} has an order of its own. Remove `latitude_first`.")
        texts = (decode_text(member.content, self.encoding, report) for member in members)
        if format == "sumo":
            return traces.sumo.read_sumo(texts, self.geographic, report)
        if self.geographic:
            raise report.error(f"the format {format!r} is always in metres. Remove `geographic`.")
        return (
            traces.ns2.read_ns2(texts, report) if format == "ns2" else traces.bonnmotion.read_bonnmotion(texts, report)
        )

    def _keys(self) -> Keys:
        return {"user": self.user, "time": self.time, **self._point_keys()}

    def _detect(self, member: Member) -> str:
        head = ascii_head(member.content)
        if member.content.startswith(BINARY) or head.startswith("timestep_time"):
            return "table"
        if self.format:
            return self.format
        if traces.sumo.looks_like_sumo(head):
            return "sumo"
        if traces.ns2.looks_like_ns2(head):
            return "ns2"
        if any(key is not None for key in self._keys().values()) or looks_like_one(member, head):
            return "table"
        return (
            "bonnmotion"
            if ".movements" in member.path.name.lower() or traces.bonnmotion.looks_like_bonnmotion(head)
            else "table"
        )

    def _read_table(self, members: Iterable[Member] | None, report: ReadReport, timezone: str | None) -> Tracks:
        table = InputTable(self, self._keys(), members, report)
        if traces.sumo.is_sumo_table(table) and all(key is None for key in self._keys().values()):
            return traces.sumo.read_sumo_table(table, self.geographic)
        time = find_time(table)
        user = find_user(table, repeats=time is not None)
        places = read_places(table, self)
        if places is None:
            raise report.error("no positions were found. Set `x` and `y`, or `latitude` and `longitude`.")
        if time is None:
            return _stationary_users(table, user, places)
        user = user or one_device(table)
        [times] = table.times([time], timezone, user)
        rows = table.complete(time=times.seconds, position=places.points.sum(axis=1))
        check_one_device(table, times.seconds, rows)
        rows = sort_fixes(times.seconds, user, rows, report)
        times, user = times.take(rows), user.take(rows)

        following = next_times(times.seconds, user.codes)
        steps = pd.Series(following - times.seconds).replace(np.inf, np.nan)
        lapse = f"The user is absent in {{}} longer than `hold`, {format_duration(self.hold)}"
        report.warn_rows(user.lines[(steps > self.hold).to_numpy()], lapse, "gap")
        # A user with a single position has no time step of its own, so the file's median step is used.
        overall = steps.median() if steps.notna().any() else self.hold
        usual = steps.groupby(user.codes).transform("median").fillna(overall).to_numpy()
        until = np.where(np.isfinite(following), following, times.seconds + usual)
        return Tracks(
            **table.close(describe(times, user)),
            times=times,
            user=user,
            points=places.points[rows],
            geographic=places.geographic,
            until=np.minimum(until, times.seconds + self.hold),
            straight=False,
        )


def _stationary_users(table: InputTable, user: Labels | None, places: Places) -> Tracks:
    """Read a table without times, in which each row is a user who stays at one place for the whole run."""
    dated = table.keys["time"] is None and any(table.cells(c).matches(_UNIX_TIME).all() for c in table.unused()[:40])
    moving = user is not None and len(user.names) < (user.codes >= 0).sum()
    if dated or (moving and table.keys["time"] is None):
        raise table.lacks("time", "If each row is a user who stays put, set time = false.")
    table.note_absent("time", "each row is a user who stays put")
    table.report.note("There is no time column, so each row is a user who stays put.")
    count = len(table.lines)
    if user is None or moving:
        user = Labels(np.arange(count), tuple(map(str, range(1, count + 1))), table.report, table.lines)
    rows = table.complete(position=places.points.sum(axis=1))
    return Tracks(
        **table.close(f"the positions of {len(rows):,} users"),
        times=Times(np.zeros(len(rows))),
        user=user.take(rows),
        points=places.points[rows],
        geographic=places.geographic,
        until=np.full(len(rows), np.inf),
        straight=False,
    )
