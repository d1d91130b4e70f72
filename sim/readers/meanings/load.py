"""Reads tables of load or of prices, which give a value over time for each zone or for all zones."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from sim.readers.meanings.guesses import drop_totals, find_time, find_zone, name_by_files, splitting_column
from sim.readers.meanings.load_layouts import has_file_per_zone, unfold_times, value_columns, zone_columns
from sim.readers.meanings.load_series import (
    Gaps,
    LoadSeries,
    Repeated,
    fill_with_zeros,
    find_gaps,
    merge,
    merged_sentence,
    report_blanks,
    report_held,
    report_own_steps,
)
from sim.readers.source.data import Data, Labels, Rows, Times
from sim.readers.source.file import Absent, Column, Columns, DataFile
from sim.readers.source.report import count
from sim.readers.tables.headers.common_names import stem, words
from sim.readers.tables.headers.traffic_unit import traffic_unit
from sim.readers.tables.table import InputTable

_NOT_TRAFFIC = ("users", "count", "price")
_BY_FILE = 'If each belongs to a zone, set zone = "file".'
_CHOOSE = 'Set `repeated` to "sum", "mean", "first" or "last" to choose.'


@dataclass(frozen=True, eq=False, kw_only=True)
class Load(Data):
    """The rows of a load table, sorted by time, with at most one for each zone and time."""

    times: Times
    zone: Labels | None
    value: np.ndarray
    step: float | None
    """The usual seconds from one of a zone's rows to the next; None if no zone has two."""
    steps: np.ndarray | None
    """The step of each row's zone; None if all zones have `step`."""
    unit: str | None
    """The unit of traffic that the header gives, such as "GB" or "Mbit/s"."""


class LoadFile(DataFile):
    """A table of values over time: long, with a column per zone or per time, or without zones."""

    time: Columns | None = Field(
        default=None, description="The column of times, or a list of the columns of dates and hours."
    )
    zone: Columns | Absent | None = Field(
        default=None,
        description=(
            'The column of zone names, a list of columns to join with "-", or false for one series that applies to '
            "all zones."
        ),
    )
    value: Column | None = Field(None, description="The column of values.")
    repeated: Repeated | None = Field(
        default=None,
        description=(
            "What to take of rows with the same zone and time: their `sum` or `mean`, or the `first` or `last`. By "
            "default it is the sum, with a warning, but exact copies count once."
        ),
    )
    missing: Literal["hold", "zero"] | None = Field(
        default=None,
        description=(
            "What a blank value or a gap stands for: `hold` keeps the previous value, and `zero` takes 0 up to the "
            "table's last time. By default the value is held, with a warning."
        ),
    )

    _lowest_value: ClassVar[float] = 0.0
    _default_repeated: ClassVar[Repeated] = "sum"

    def read(self, timezone: str | None = None) -> Load:
        table = InputTable(self, {"time": self.time, "zone": self.zone, "value": self.value})
        unfold_times(table)
        drop_totals(table, "zone")
        time, zone = self._find_time_and_zone(table)
        wide = [] if zone or self.value is not None or self.zone is False else zone_columns(table)
        columns = wide or [self._find_value(table)]
        values = table.number_block(columns, self._lowest_value)
        times = table.steps(time, timezone, zone, empty=np.isnan(values).all(axis=1))
        rows = table.complete_rows(time=times.seconds)
        steps, zone = (
            _wide_steps(table, wide, times, values, rows) if wide else (_long_steps(zone, times, values, rows), zone)
        )
        steps, gaps = self._clean(steps, table, has_zones=zone is not None, noun="cell" if wide else "row")

        times = replace(times, seconds=steps.seconds)
        zone = zone and replace(zone, codes=steps.zone, lines=table.lines[steps.row]).take(slice(None))
        if zone is None and len(table.report.files) > 1 and self.zone is None:
            table.report.warn("The files follow one another in time, so they are one series. " + _BY_FILE)
        units = {traffic_unit(table.heading(column)) for column in columns}
        scope = "one series for all zones" if zone is None else count(len(zone.names), "zone")
        return Load(
            **table.close(f"{scope}, {times.span()}"),
            times=times,
            zone=zone,
            value=steps.value,
            step=gaps.usual,
            steps=None if gaps.own is None else gaps.own[steps.zone],
            unit=units.pop() if len(units) == 1 else None,
        )

    def _find_time_and_zone(self, table: InputTable) -> tuple[int, Labels | None]:
        """Return the time column, and each row's zone. That is None if zones are columns, or if there are none."""
        named = find_zone(table, "zone")
        time = find_time(table)
        if time is None:
            raise table.lacks("time")
        if self.time is None and "end" in words(table.names[time]):
            table.report.warn(f"Each value holds from its time on, though {table.title(time)} sounds like an end.")
        if not named and self.zone is None and has_file_per_zone(table, time):
            named = [name_by_files(table, "zone")]
        zone = table.labels(*named) if named else None
        # This marks any columns that complete the time as used, so that they are not mistaken for values.
        table.moments(time, np.zeros(len(table.lines), dtype=np.int32) if zone is None else zone.codes)
        # A zone column that was only guessed may hold the name of a market or of an export.
        if zone and self.zone is None and (len(zone.names) == 1 or table.is_named_by_files):
            zone = replace(zone, advice="If the table is for all zones, set zone = false.")
        return time, zone

    def _find_value(self, table: InputTable) -> int:
        if self.value is not None:
            return table.require("value")
        found = self._value_columns(table)
        if not found:
            raise table.lacks("value")
        if len(found) > 1 and stem(table.names[found[0]]) != "value":
            names = [table.names[column] for column in found[:12]]
            raise table.report.error(f"several columns can hold the values. Set `value` to one of {names}.")
        return table.use(found[0], "value")

    def _value_columns(self, table: InputTable) -> list[int]:
        return value_columns(table)

    def _clean(self, steps: LoadSeries, table: InputTable, has_zones: bool, noun: str) -> tuple[LoadSeries, Gaps]:
        """Deal with blanks, repeats and gaps, to leave one value for each zone and time. Return those, and the gaps."""
        blank = np.isnan(steps.value)
        if blank.all():
            raise table.report.error("no row is complete: the table holds no values.")
        blanks = steps.take(blank)
        report_blanks(table.lines[blanks.row], noun, self.missing, table.report)
        steps = self._bounded(steps.take(~blank) if blank.any() else steps, table).in_order()
        if not (firsts := steps.firsts()).all():
            steps = merge(steps, self._handle_repeats(steps, firsts, table, has_zones))
        if self.missing == "zero":
            steps, gaps = fill_with_zeros(steps, blanks, table.lines, table.report)
        else:
            gaps = find_gaps(steps)
            report_held(gaps, table.lines[steps.row], table.report, asked=self.missing is not None)
        report_own_steps(gaps, steps, table.lines, table.report)
        return steps, gaps

    def _bounded(self, steps: LoadSeries, table: InputTable) -> LoadSeries:
        return steps

    def _handle_repeats(self, steps: LoadSeries, firsts: np.ndarray, table: InputTable, has_zones: bool) -> Repeated:
        """Decide how to merge rows with the same zone and time, and report that."""
        lines = table.lines[steps.row[~firsts]]
        if self.repeated:
            table.report.note_rows(lines, merged_sentence(self.repeated, has_zones))
            return self.repeated
        if _are_copies(steps, firsts, table):
            table.report.warn_rows(lines, "Dropped {} that only copied an earlier one", advice=_CHOOSE)
            return "first"
        most = (~(firsts & np.append(firsts[1:], True))).mean() > 0.5
        other = splitting_column(table, steps.row, np.cumsum(firsts))
        if most and other is not None and not has_zones and self.zone is None:
            raise table.report.error(
                f"most times have several rows, which {table.title(other)} tells apart. If it holds the zones, set "
                f'zone = {table.as_key(other)}. To add the rows up, set repeated = "sum".'
            )
        if not has_zones:
            table.note_absent("zone", "the rows of one time are taken together, for all zones")
        hint = ""
        if other is not None:
            both = table.as_key(*table.used_for("zone"), other)
            hint = f"They differ in {table.title(other)}; if that tells zones apart, set zone = {both}. "
        table.report.warn_rows(lines, merged_sentence(self._default_repeated, has_zones), advice=hint + _CHOOSE)
        return self._default_repeated


class TrafficFile(LoadFile):
    """A table of traffic. It prefers a value column whose header has a unit of traffic, and never takes a
    user count.
    """

    def _value_columns(self, table: InputTable) -> list[int]:
        named = [column for column in table.candidates("value") if stem(table.names[column]) not in _NOT_TRAFFIC]
        with_unit = [column for column in table.unused() if traffic_unit(table.heading(column))]
        with_unit = [column for column in with_unit if "capacity" not in words(table.names[column])]
        return list(dict.fromkeys(named + with_unit)) or value_columns(table)


class PricesFile(LoadFile):
    """A table of prices. Negative prices are raised to 0, and repeated rows are averaged and not added."""

    _lowest_value: ClassVar[float] = -np.inf
    _default_repeated: ClassVar[Repeated] = "mean"

    def _bounded(self, steps: LoadSeries, table: InputTable) -> LoadSeries:
        negative = table.lines[steps.row[steps.value < 0]]
        table.report.warn_rows(negative, "Held {} at 0, since a cost cannot be negative", "negative price")
        return replace(steps, value=np.maximum(steps.value, 0))


def _long_steps(zone: Labels | None, times: Times, values: np.ndarray, rows: Rows) -> LoadSeries:
    codes = np.zeros(len(values), dtype=np.int32) if zone is None else zone.codes
    return LoadSeries(times.seconds, codes, values[:, 0], np.arange(len(values), dtype=np.int32)).take(rows)


def _wide_steps(
    table: InputTable, columns: list[int], times: Times, values: np.ndarray, rows: Rows
) -> tuple[LoadSeries, Labels]:
    table.report.note(f"The zones are the columns from {table.title(columns[0])} to {table.title(columns[-1])}.")
    kept = np.arange(len(values), dtype=np.int32)[rows]
    advice = "If the columns are not zones, set `value` to the one that holds the values."
    zone = replace(table.headings(columns, kept), advice=advice)
    row = kept.repeat(len(columns))
    return LoadSeries(times.seconds[row], zone.codes, values[kept].ravel(), row), zone


def _are_copies(steps: LoadSeries, firsts: np.ndarray, table: InputTable) -> bool:
    """Return whether all repeated rows are equal in every cell, as they are where two exports overlap."""
    later = np.flatnonzero(~firsts)
    values = steps.value[later]
    # A log with a row per event has the same value, such as 1, in all of them.
    if (values != steps.value[later - 1]).any() or values.min() == values.max():
        return False
    wide = len(steps.row) > len(table.lines)
    others = [] if wide else [table.grid.column(column).codes for column in table.unused()]
    return all((codes[steps.row[later]] == codes[steps.row[later - 1]]).all() for codes in others)
