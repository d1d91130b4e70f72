"""Turning a column of numbers, clock times or dates into `Times`."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.base.durations import DAY, HOUR, LONGEST
from sim.base.timezones import format_offset, parse_timezone, second_pass, wall_offsets
from sim.readers.source.data import Times
from sim.readers.source.file import DataFile
from sim.readers.source.report import Report
from sim.readers.tables.dates import Dates, parse_dates
from sim.readers.tables.grid import TEXT, Grid, blank_out, is_blank, is_in, matches
from sim.readers.tables.names import fold, last_word
from sim.readers.tables.numbers import MISSING, CellError, are_numbers, parse_numbers

UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": HOUR, "d": DAY}
_UNIT_WORDS = {"sec": "s", "second": "s", "milli": "ms", "minute": "min", "hour": "h", "day": "d"}
_YEAR_2200 = 7_258_118_400
_EXCEL_1970, _EXCEL_2000, _EXCEL_2050 = 25569, 36526, 54789
_COMPACT_DATE = r"(19[7-9]\d|20[0-4]\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?"


def unit_in(name: str) -> str | None:
    """The unit that a header such as "time_ms" or "Hour" gives."""
    word = last_word(name)
    return word if word in UNITS else _UNIT_WORDS.get(word.removesuffix("s"))


@dataclass(frozen=True)
class TimeColumn:
    """The cells of one or more columns of times, row by row, and what is needed to read them."""

    cells: pa.Array
    name: str
    file: DataFile
    grid: Grid
    report: Report
    default_timezone: str | None
    series: np.ndarray

    def read(self) -> Times:
        """The times, with NaN for the missing ones."""
        cells = blank_out(self.cells, is_in(self.cells, MISSING))
        if self.file.time_format:
            return self._from_dates(parse_dates(_apply_format(cells, self.file.time_format), None))
        filled = cells.filter(~is_blank(cells))
        numeric = are_numbers(filled[:100]).sum() * 2 >= len(filled[:100])
        if numeric and (self.file.time_unit or not matches(filled, _COMPACT_DATE).all()):
            return self._from_numbers(parse_numbers(cells, self.file.decimal, self.grid))
        return self._from_dates(parse_dates(cells, self.file.date_order))

    def _from_numbers(self, values: np.ndarray) -> Times:
        known = values[~np.isnan(values)]
        unit = self.file.time_unit or unit_in(self.name) or self._guess_unit(known)
        if unit == "excel":
            self.report.note("Times are Excel serial dates.")
            # Exports round a serial date to a few decimals, which leaves it slightly off its second.
            wall = np.round((values - _EXCEL_1970) * DAY)
            self._refuse((wall < 0) | (wall > _YEAR_2200), "is not an Excel date between 1970 and 2200.")
            return self._from_dates(Dates(wall, np.full(len(wall), np.nan), ~np.isnan(wall), None))
        seconds = values * UNITS[unit] if UNITS[unit] >= 1 else values / round(1 / UNITS[unit])
        if not len(known) or np.nanmedian(seconds) <= LONGEST:
            self._refuse(np.abs(seconds) > LONGEST, "is more than ten years from the start. Mend it.")
            if unit != "s":
                self.report.note(f"Times are in {unit} from the start.")
            return Times(seconds)
        cause = f"is not a Unix time in {unit}, as most others are. Mend it, or set `time_unit`."
        self._refuse((seconds <= LONGEST) | (seconds > _YEAR_2200), cause)
        self.report.note(f"Times are Unix times in {unit}.")
        return Times(seconds, "aware", self.file.timezone or self.default_timezone or "UTC")

    def _guess_unit(self, values: np.ndarray) -> str:
        if not len(values):
            return "s"
        if values.min() >= _EXCEL_2000 and values.max() < _EXCEL_2050:
            on_the_minute = np.abs(values * 1440 - np.round(values * 1440)) < 0.01
            if "date" in fold(self.name) or (on_the_minute.all() and (np.round(values, 3) != values).any()):
                return "excel"
            cause = 'can be seconds or an Excel date. Set `time_unit` to "s" or "excel".'
            self._refuse(~is_in(self.cells, MISSING), cause)
        middle = np.median(values)
        return next((unit for unit in ("s", "ms", "us") if middle * UNITS[unit] < _YEAR_2200), "ns")

    def _from_dates(self, dates: Dates) -> Times:
        if not dates.dated.any():
            self.report.note("Times have no date, and are read as the clock of the run's first day.")
            return Times(dates.wall, clock=True)
        self._refuse(~dates.dated & ~np.isnan(dates.wall), "has no date, though other rows do. Add it.")
        if dates.order:
            self.report.note(f"Dates were read in the order {dates.order!r}.")
        local = dates.dated & np.isnan(dates.offset)
        if not local.any():
            seconds = dates.wall - dates.offset
            earliest = format_offset(dates.offset[np.nanargmin(seconds)])
            return Times(seconds, "aware", self.file.timezone or self.grid.timezone or earliest)
        in_utc = "UTC" if last_word(self.name) == "utc" else None
        timezone = self.file.timezone or in_utc or self.default_timezone
        if timezone is None:
            if not np.isnan(dates.offset).all():
                self._refuse(local, "has no offset from UTC, though other rows do. Set `timezone`.")
            return Times(dates.wall, "naive")
        offset = dates.offset.copy()
        offset[local] = self._local_offsets(dates.wall, np.flatnonzero(local), timezone)
        return Times(dates.wall - offset, "aware", timezone)

    def _local_offsets(self, wall: np.ndarray, rows: np.ndarray, timezone: str) -> np.ndarray:
        before, after = wall_offsets(wall[rows], parse_timezone(timezone))
        if (skipped := before < after).any():
            cause = (
                f"does not exist in {timezone}, where the clocks went forward then. If the file ignores "
                f'daylight saving, set `timezone` to an offset such as "{format_offset(before[skipped][0])}".'
            )
            raise CellError(self.cells, rows[skipped], cause)
        twice = before > after
        if not twice.any():
            return before
        columns = len(self.cells) // len(self.grid)
        self.report.warn_rows(
            self.grid.lines[rows[twice] // columns],
            "Placed {} in the hour that daylight saving repeats by the order of the rows",
            "time",
        )
        late = second_pass(wall[rows], twice, self.series[rows], paired=columns > 1)
        return np.where(late, after, before)

    def _refuse(self, where: np.ndarray, cause: str) -> None:
        if where.any():
            raise CellError(self.cells, where, cause)


def _apply_format(cells: pa.Array, time_format: str) -> pa.Array:
    """The cells in ISO spelling."""
    has_offset = "%z" in time_format.lower()
    try:
        moments = pd.to_datetime(cells.to_pandas(), format=time_format, errors="coerce", utc=has_offset)
    except (ValueError, re.error) as error:
        raise CellError(cells, np.array([0]), f"cannot be read with this `time_format`: {error}.") from None
    if (unfit := moments.isna().to_numpy() & ~is_blank(cells)).any():
        raise CellError(cells, unfit, f"does not fit `time_format`, which is {time_format!r}.")
    text = pa.array(moments.dt.tz_localize(None)).cast(TEXT)
    return (pc.replace_substring_regex(text, "(.)$", r"\1Z") if has_offset else text).fill_null("")
