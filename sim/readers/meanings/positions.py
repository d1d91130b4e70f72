"""Position traces: choosing the format, and reading those that are tables."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sim.base.durations import Interval, format_duration
from sim.readers.meanings.points import PointsFile, read_points
from sim.readers.source.file import Column, decode_text, start_report
from sim.readers.tables.table import Keys, Table
from sim.readers.traces.bonnmotion import looks_like_bonnmotion, read_bonnmotion
from sim.readers.traces.ns2 import looks_like_ns2, read_ns2
from sim.readers.traces.sumo import looks_like_sumo, read_sumo
from sim.readers.traces.tracks import Tracks, describe, next_times, one_device, sort_fixes
from solver.base import read_bytes


class PositionsFile(PointsFile):
    """A trace of positions over time."""

    format: Literal["table", "bonnmotion", "ns2", "sumo"] | None = Field(
        None, description="The file's format, if its content does not show it."
    )
    user: Column | None = Field(None, description="The column of user names.")
    time: Column | None = Field(None, description="The column of times.")
    geographic: bool | None = Field(None, description="Whether x and y are longitude and latitude.")
    hold: Interval = Field(600.0, description="In a table, the longest that a position holds.")

    def read(self, timezone: str | None = None) -> Tracks:
        if not isinstance(self.path, Path):
            return self._read_table(None, timezone)
        content = read_bytes(self.path)
        format = self.format or self._detect(content, self.path.name)
        if format == "table":
            return self._read_table(content, timezone)
        report = start_report(self)
        text = decode_text(content, self, report)
        if format == "sumo":
            return read_sumo(text, self.geographic, report)
        if self.geographic:
            raise report.error(f"the format {format!r} is always in metres. Remove `geographic`.")
        return read_ns2(text, report) if format == "ns2" else read_bonnmotion(text, report)

    def _keys(self) -> Keys:
        return {"user": self.user, "time": self.time, **self._point_keys()}

    def _detect(self, content: bytes, name: str) -> str:
        if content.startswith((b"PK\x03\x04", b"PAR1")):
            return "table"
        # The formats are told apart by ASCII, which this leaves readable in every encoding.
        head = content[:100_000].replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
        if looks_like_sumo(head):
            return "sumo"
        if looks_like_ns2(head):
            return "ns2"
        if any(key is not None for key in self._keys().values()):
            return "table"
        return "bonnmotion" if ".movements" in name.lower() or looks_like_bonnmotion(head) else "table"

    def _read_table(self, content: bytes | None, timezone: str | None) -> Tracks:
        table = Table(self, self._keys(), content)
        column = table.find("user")
        user = one_device(table) if column is None else table.labels(column)
        [times] = table.times([table.require("time")], timezone, user)
        points, geographic = read_points(table, self.geographic)
        if points is None:
            raise table.report.error("no positions were found. Set `x` and `y`, or `latitude` and `longitude`.")
        rows = table.complete(time=times.seconds, position=points.sum(axis=1))
        rows = sort_fixes(times.seconds, user, rows, table.report)
        times, user = times.take(rows), user.take(rows)

        following = next_times(times.seconds, user.codes)
        steps = pd.Series(following - times.seconds).replace(np.inf, np.nan)
        lapse = f"The user is absent in {{}} longer than `hold`, {format_duration(self.hold)}"
        table.report.warn_rows(user.lines[(steps > self.hold).to_numpy()], lapse, "gap")
        # A track of one fix has no step of its own, and borrows the file's.
        overall = steps.median() if steps.notna().any() else self.hold
        usual = steps.groupby(user.codes).transform("median").fillna(overall).to_numpy()
        until = np.where(np.isfinite(following), following, times.seconds + usual)
        return Tracks(
            **table.close(describe(times, user)),
            times=times,
            user=user,
            points=points[rows],
            geographic=geographic,
            until=np.minimum(until, times.seconds + self.hold),
            straight=False,
        )
