"""Load and price tables: a value over time, for each zone or for all."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from sim.base.durations import format_duration
from sim.readers.source.data import Data, Labels, Times, count, quote
from sim.readers.source.file import Column, DataFile
from sim.readers.source.report import Report
from sim.readers.tables.grid import is_blank, matches
from sim.readers.tables.names import is_total, stem
from sim.readers.tables.numbers import are_numbers
from sim.readers.tables.table import Table
from sim.readers.tables.traffic import traffic_unit

_NOT_VALUES = ("date", "day", "weekday", "remark", "note", "comment")


@dataclass(frozen=True, eq=False, kw_only=True)
class Load(Data):
    """Rows sorted by time, with one row at most for a zone and a time."""

    times: Times
    zone: Labels | None
    value: np.ndarray
    step: float | None
    """The usual seconds from one of a zone's rows to the next; None if no zone has two."""
    unit: str | None
    """The unit of traffic that the header gives, such as "GB" or "Mbit/s"."""


class LoadFile(DataFile):
    """A table of values over time: long, wide (a column per zone) or without zones."""

    time: Column | None = Field(None, description="The column of times.")
    zone: Column | None = Field(None, description="The column of zone names.")
    value: Column | None = Field(None, description="The column of values.")

    def read(self, timezone: str | None = None) -> Load:
        table = Table(self, {"time": self.time, "zone": self.zone, "value": self.value})
        time = find_time(table)
        if time is None:
            raise table.lacks("time")
        column = table.find("zone")
        zone = None if column is None else table.labels(column)
        [times] = table.times([time], timezone, zone)
        if zone is None and self.value is None and (columns := zone_columns(table)):
            times, zone, value = _read_wide(table, times, columns)
            lines, unit = zone.lines, None
        else:
            column = _find_value(table)
            value, unit = table.numbers(column, low=0), traffic_unit(table.names[column])
            rows = table.complete(time=times.seconds, value=value)
            times, value, lines = times.take(rows), value[rows], table.lines[rows]
            zone = zone and zone.take(rows)

        codes = np.zeros(len(value), dtype=np.int64) if zone is None else zone.codes
        order = np.lexsort((codes, times.seconds))
        is_new = np.append(True, (np.diff(times.seconds[order]) != 0) | (np.diff(codes[order]) != 0))
        if zone is None and not is_new.all():
            table.go_without("zone", "the rows of one time are added up, for all zones")
        same = "time" if zone is None else "zone and time"
        table.report.warn_rows(lines[order[~is_new]], f"Added {{}} to an earlier one with the same {same}")
        value, rows = np.add.reduceat(value[order], np.flatnonzero(is_new)), order[is_new]
        times, zone = times.take(rows), zone and zone.take(rows)
        step = _report_gaps(times.seconds, codes[rows], lines[rows], table.report)
        scope = "one series for all zones" if zone is None else count(len(zone.names), "zone")
        return Load(
            **table.close(f"{scope}, {times.span()}"), times=times, zone=zone, value=value, step=step, unit=unit
        )


def find_time(table: Table) -> int | None:
    """The time column: by name, or else the first if it holds dates or clock times."""
    column = table.find("time")
    if column is None and matches(table.grid.column(0)[:5], r".*\d(:\d\d|[-/.]\d+[-/.]\d).*").all():
        return table.use(0, "time")
    return column


def zone_columns(table: Table) -> list[int]:
    """The columns of a wide table, once its time column is found; none if the table is not wide."""
    columns = _other_columns(table)
    if len(columns) < 2 or table.candidates("value"):
        return []
    names = [table.names[column] for column in columns]
    for column, name in zip(columns, names, strict=True):
        cells = table.text(column)[:100]
        if not is_blank(cells).all() and not are_numbers(cells).any():
            raise table.report.error(
                f"no zone column was found, and {table.title(column)} holds text, so this is not a table "
                "with a column per zone. Set `zone` and `value` for load, or `name` for zones."
            )
        if names.count(name) > 1:
            raise table.report.error(f"two columns are called {quote(name)}. Rename or remove one.")
    if is_total(names[-1]):
        table.report.warn(f"Left out {table.title(columns.pop())}, which is not a zone.")
    return columns


def _other_columns(table: Table) -> list[int]:
    named = [column for column in table.unused() if table.names[column]]
    return [column for column in named if stem(table.names[column]).removesuffix("s") not in _NOT_VALUES]


def _find_value(table: Table) -> int:
    if table.keys["value"] is not None:
        return table.require("value")
    found = table.candidates("value") or _other_columns(table)
    if not found:
        raise table.lacks("value")
    if len(found) > 1 and stem(table.names[found[0]]) != "value":
        names = [table.names[column] for column in found[:12]]
        raise table.report.error(f"several columns can hold the values. Set `value` to one of {names}.")
    return table.use(found[0], "value")


def _read_wide(table: Table, times: Times, columns: list[int]) -> tuple[Times, Labels, np.ndarray]:
    rows = table.complete(time=times.seconds)
    value = np.column_stack([table.numbers(column, low=0)[rows] for column in columns]).ravel()
    zone, rows = table.headings(columns, rows), np.repeat(rows, len(columns))
    filled = ~np.isnan(value)
    if not filled.any():
        raise table.report.error("the columns of the zones hold no values.")
    table.report.note(f"The zones are the columns from {table.title(columns[0])} to {table.title(columns[-1])}.")
    table.report.warn_rows(zone.lines[~filled], "Dropped {} with no value", "cell")
    return times.take(rows[filled]), zone.take(filled), value[filled]


def _report_gaps(seconds: np.ndarray, codes: np.ndarray, lines: np.ndarray, report: Report) -> float | None:
    """Compare each zone's rows with the table's usual step. `seconds` is sorted."""
    order = np.argsort(codes, kind="stable")
    within = np.diff(codes[order]) == 0
    steps, after = np.diff(seconds[order])[within], lines[order][1:][within]
    usual = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else None
    if usual:
        report.warn_rows(
            after[steps > 1.5 * usual],
            f"Held the previous value over {{}} in the usual step of {format_duration(usual)}, "
            f"the longest lasting {format_duration(steps.max())}",
            "gap",
        )
    first, last = order[np.append(True, ~within)], order[np.append(~within, True)]
    report.warn_rows(lines[first[seconds[first] > seconds[0]]], "Found {} starting after the others", "zone")
    report.warn_rows(
        lines[last[seconds[last] < seconds[-1]]], "Held the last value of {} ending before the others", "zone"
    )
    return usual
