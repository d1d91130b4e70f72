"""Reads tables of load or of prices, which give a value over time for each zone or for all zones."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field, StrictBool, field_validator

from sim.base.durations import Interval
from sim.base.units import are_convertible, is_rate, unit_ratio
from sim.readers.meanings import load_questions
from sim.readers.meanings.guesses import drop_totals, find_time, find_zone, name_by_files, splitting_column
from sim.readers.meanings.load_layouts import (
    has_file_per_zone,
    numeric_columns,
    unfold_steps,
    unfold_times,
    value_columns,
    without_sum,
    zone_columns,
)
from sim.readers.meanings.load_series import (
    LoadSeries,
    Repeated,
    merge,
    merged_sentence,
    report_blanks,
)
from sim.readers.meanings.load_steps import counted_times, from_counters, over_gaps, report_joined_files
from sim.readers.source.data import Data, Labels, Rows, Times
from sim.readers.source.file import Absent, Column, Columns, DataFile
from sim.readers.source.questions import Answer
from sim.readers.source.report import count
from sim.readers.tables.headers.common_names import stem, words
from sim.readers.tables.headers.traffic_unit import rate_without_period, traffic_unit
from sim.readers.tables.table import InputTable

_NOT_TRAFFIC = ("users", "count", "price")
_CHOOSE = 'Set `repeated` to "sum", "mean", "first" or "last" to choose.'


@dataclass(frozen=True, eq=False, kw_only=True)
class Load(Data):
    """The rows of a load table, sorted by time, with at most one for each zone and time."""

    times: Times
    zone: Labels | None
    value: np.ndarray
    step: float | None
    """The usual seconds from one of a zone's rows to the next; None if no zone has two. A month counts as 730 hours."""
    steps: np.ndarray | None
    """The seconds that each row covers; None if all cover `step`."""
    unit: str | None
    """The unit of traffic that the header or the cells give, such as "GB" or "Mbit/s"."""
    unit_in_cells: bool = False
    cumulative: bool = False
    """Whether the values are the differences of counters. Each zone's last reading then has a value of 0."""

    @property
    def covered_until(self) -> float:
        """The time up to which the table covers, on the scale of `times`."""
        if self.cumulative or self.steps is None:
            return self.times.seconds[-1] + (0 if self.cumulative else self.step or 0)
        return (self.times.seconds + self.steps).max()

    def per_step(self) -> np.ndarray:
        """Return the values, which are volumes, scaled from the time that each row covers to the usual step."""
        return self.value if self.steps is None else self.value * (self.step / self.steps)


@dataclass(frozen=True)
class _Layout:
    """Where a table has its times, zones and values. `time` is None if the rows count the steps."""

    time: int | None
    zone: Labels | None
    values: list[int]
    is_wide: bool
    hours: int | None
    """An unused column that may hold the time of day."""


class _Values(NamedTuple):
    """The columns that hold the values, a matrix of those, the unit that the file gives, and whether its cells do."""

    columns: list[int]
    values: np.ndarray
    unit: str | None
    in_cells: bool


class LoadFile(DataFile):
    """A table of values over time: long, with a column per zone or per time, or without zones."""

    time: Columns | Absent | None = Field(
        default=None,
        description="The column of times, a list of the columns of dates and hours, or false if the rows count steps.",
    )
    zone: Columns | Absent | None = Field(
        default=None,
        description=(
            'The column of zone names, a list of columns to join with "-", or false for one series that applies to '
            'all zones. "column" says that each column is a zone, and "row" that each row is one and each column a '
            "step."
        ),
    )
    value: Column | None = Field(None, description="The column of values.")
    step: Interval | None = Field(
        default=None,
        description=(
            "The duration of a row. A time column of small numbers counts such steps, and without a time column the "
            "rows do. By default it is the usual time from one row to the next."
        ),
    )
    cumulative: StrictBool | None = Field(
        default=None,
        description=(
            "Whether the values are counters, whose differences are the volumes. By default they are not, with a "
            "warning if they keep rising."
        ),
    )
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
    _may_count: ClassVar[bool] = True

    def read(self, timezone: str | None = None) -> Load:
        table = InputTable(self, {"time": self.time, "zone": self.zone, "value": self.value})
        table.step = self.step
        layout = self._find_layout(table)
        columns, values, unit, in_cells = self._read_values(table, layout)
        times = self._read_times(table, layout, timezone, np.isnan(values).all(axis=1))
        rows, zone = table.complete_rows(time=times.seconds), layout.zone
        if layout.is_wide:
            series, zone = _wide_steps(table, columns, times, values, rows)
        else:
            series = _long_steps(zone, times, values, rows)
        series, blanks = self._without_repeats(series, table, layout)
        taken_as = self._given_unit() or unit
        if self.cumulative:
            series, step, steps = from_counters(series, table, taken_as)
        else:
            if self.cumulative is None and self._may_count:
                load_questions.ask_about_counters(table, columns, series, taken_as)
            series, step, steps = over_gaps(series, blanks, table, times, self.missing)
        bare = times.kind == "relative" and not times.clock and self.step is None
        are_volumes = self.cumulative or (taken_as and not is_rate(taken_as))
        if layout.time is not None and bare and are_volumes:
            load_questions.ask_about_time_unit(table, layout.time, step)

        times = replace(times, seconds=series.seconds)
        zone = zone and replace(zone, codes=series.zone, lines=table.lines[series.row]).take(slice(None))
        scope = "one series for all zones" if zone is None else count(len(zone.names), "zone")
        return Load(
            **table.close(f"{scope}, {times.span()}"),
            times=times,
            zone=zone,
            value=series.value,
            step=step,
            steps=steps,
            unit=unit,
            unit_in_cells=in_cells,
            cumulative=bool(self.cumulative),
        )

    def _given_unit(self) -> str | None:
        """Return the unit of the values that the user gave, in a subclass that has such a setting."""
        return None

    def _find_layout(self, table: InputTable) -> _Layout:
        by_columns, by_rows = table.take_keyword("zone", "column"), table.take_keyword("zone", "row")
        if self.step is None and (by_rows or self.time is False):
            setting = 'zone = "row"' if by_rows else "time = false"
            raise table.report.unanswered(
                f"{setting} needs the length of a step.", [Answer({"step": "1h"}, "it is an hour")]
            )
        if not (by_rows or by_columns):
            unfold_times(table)
        if self.step is not None and not by_columns:
            unfold_steps(table, by_rows)
        drop_totals(table, "zone")
        time, zone = self._find_time_and_zone(table)
        codes = np.zeros(len(table.lines), dtype=np.int32) if zone is None else zone.codes
        hours = None if time is None or self.repeated else load_questions.ask_about_hours(table, time, codes)
        wide = []
        if by_columns or not (zone or self.value is not None or self.zone is False):
            wide = zone_columns(table, by_columns or (time is None and not table.has_header and len(table.names) > 1))
        return _Layout(time, zone, wide or [self._find_value(table)], bool(wide), hours)

    def _find_time_and_zone(self, table: InputTable) -> tuple[int | None, Labels | None]:
        """Return the time column, and each row's zone. That is None if zones are columns, or if there are none."""
        named = find_zone(table, "zone")
        time = find_time(table)
        if time is None and self.step is None:
            raise load_questions.no_time_column(table)
        if time is not None and self.time is None and "end" in words(table.names[time]):
            table.report.warn(f"Each value holds from its time on, though {table.title(time)} sounds like an end.")
        if not named and table.keys["zone"] is None and has_file_per_zone(table, time):
            named = [name_by_files(table, "zone")]
        zone = table.labels(*named) if named else None
        if time is not None:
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
            raise table.lacks("value", answers=load_questions.as_values(table, numeric_columns(table, table.free())))
        if len(found) > 1 and table.names[found[0]] == table.names[found[1]]:
            raise table.duplicate_names_error(found[:2], found, "value")
        if len(found) > 1 and [stem(table.names[column]) == "value" for column in found[:2]] != [True, False]:
            advice = f"Set `value` to one of {[table.names[column] for column in found[:12]]}."
            answers = load_questions.as_values(table, found)
            raise table.report.unanswered("several columns can hold the values.", answers, advice)
        return table.use(found[0], "value")

    def _read_values(self, table: InputTable, layout: _Layout) -> _Values:
        """Read the columns of values, and find the unit that the file gives them."""
        columns, given = layout.values, self._given_unit()
        guessed = layout.is_wide and self.zone is None
        # The names are judged first, since a column that is no zone may hold what cannot be read as load.
        doubted = guessed and load_questions.ask_about_column_names(table, columns, "zone")
        units = [traffic_unit(table.heading(column)) for column in columns]
        unit = units[0] if len(set(units)) == 1 else None
        values, cells_unit = table.amounts(columns, self._lowest_value, given or unit)
        if cells_unit is None and unit is None and are_convertible([*units, given or units[0]]):
            unit = given or units[0]
            values = values * [unit_ratio(str(each), str(unit)) for each in units]
            table.report.note(f"The columns differ in their units, and were converted to {unit}.")
        if guessed and not doubted:
            columns, values = without_sum(table, columns, values)
            load_questions.ask_about_column_values(table, columns, values)
        if cells_unit is None and unit and rate_without_period(table.heading(columns[0])) and not self.cumulative:
            unit = None
            if given is None:
                load_questions.ask_about_rate(table, columns[0])
        elif not (cells_unit or unit or given):
            self._lacks_unit(table)
        return _Values(columns, values, cells_unit or unit, cells_unit is not None)

    def _lacks_unit(self, table: InputTable) -> None:
        """React to values that have no unit. They are plain levels, unless a subclass needs traffic."""

    def _read_times(self, table: InputTable, layout: _Layout, timezone: str | None, empty: np.ndarray) -> Times:
        if layout.time is None:
            return counted_times(table, layout.zone)
        times = table.steps(layout.time, timezone, layout.zone, empty)
        if layout.zone is None and not layout.is_wide and len(table.report.files) > 1 and self.zone is None:
            report_joined_files(table, times.seconds)
        return times

    def _value_columns(self, table: InputTable) -> list[int]:
        return value_columns(table)

    def _without_repeats(self, series: LoadSeries, table: InputTable, layout: _Layout) -> tuple[LoadSeries, LoadSeries]:
        """Return the values in order, with one for each zone and time, and apart from them the blanks."""
        blank = np.isnan(series.value)
        if blank.all():
            raise table.report.error("no row is complete: the table holds no values.")
        blanks = series.take(blank)
        if not self.cumulative:
            report_blanks(table.lines[blanks.row], "cell" if layout.is_wide else "row", self.missing, table.report)
        series = self._bounded(series.take(~blank) if blank.any() else series, table).in_order()
        if not (firsts := series.firsts()).all():
            series = merge(series, self._handle_repeats(series, firsts, table, layout))
        return series, blanks

    def _bounded(self, steps: LoadSeries, table: InputTable) -> LoadSeries:
        return steps

    def _handle_repeats(self, steps: LoadSeries, firsts: np.ndarray, table: InputTable, layout: _Layout) -> Repeated:
        """Decide how to merge rows with the same zone and time, and report that."""
        has_zones = layout.is_wide or layout.zone is not None
        lines = table.lines[steps.row[~firsts]]
        if self.repeated:
            table.report.note_rows(lines, merged_sentence(self.repeated, has_zones))
            return self.repeated
        if _are_copies(steps, firsts, table):
            table.report.warn_rows(lines, "Dropped {} that only copied an earlier one", advice=_CHOOSE)
            return "first"
        groups = np.cumsum(firsts)
        other = splitting_column(table, steps.row, groups)
        if self.zone is None and not layout.is_wide:
            load_questions.ask_about_repeats(table, other, steps.row, groups, layout.hours)
        if not has_zones:
            table.note_absent("zone", "the rows of one time are taken together, for all zones")
        hint = ""
        if other is not None and other != layout.hours:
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
    _may_count: ClassVar[bool] = False

    @field_validator("cumulative")
    @classmethod
    def _refuse_counters(cls, value: bool | None) -> bool | None:
        if value:
            raise ValueError("prices are not counters; remove this key")
        return value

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
