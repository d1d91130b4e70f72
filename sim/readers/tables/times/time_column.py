"""Converts a column of numbers, clock times or dates to seconds, and applies time zones and daylight saving."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.base.durations import DAY, HOUR, LONGEST, format_duration
from sim.base.timezones import format_offset, parse_timezone, second_pass, wall_offsets
from sim.readers.source.data import Times
from sim.readers.source.file import DataFile
from sim.readers.source.questions import Answer
from sim.readers.source.report import ReadReport
from sim.readers.tables.cells.grid import TEXT, CellGrid, Cells, blank_out, is_blank, is_in, matches
from sim.readers.tables.cells.numbers import MISSING, CellError, are_numbers, by_text, parse_numbers, refuse
from sim.readers.tables.headers.common_names import fold, last_word
from sim.readers.tables.times.dates import Dates, parse_dates

UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": HOUR, "d": DAY}
_UNIT_WORDS = {"sec": "s", "second": "s", "milli": "ms", "minute": "min", "hour": "h", "hr": "h", "day": "d"}
_YEAR_2200 = 7_258_118_400
_EXCEL_1970, _EXCEL_2000, _EXCEL_2050 = 25569, 36526, 54789
COMPACT_DATE = r"(19[7-9]\d|20[0-4]\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?"


def unit_in(name: str) -> str | None:
    """Return the unit of time that a header such as "time_ms" or "Hour" gives."""
    word = last_word(name)
    return word if word in UNITS else _UNIT_WORDS.get(word.removesuffix("s"))


def serial_1970(grid: CellGrid) -> int:
    """Return the serial date of 1 January 1970 in a workbook's calendar."""
    return _EXCEL_1970 - 1462 * grid.from_1904


@dataclass(frozen=True)
class TimeColumn:
    """The cells of one or more columns of times, row by row, and what is needed to read them."""

    cells: Cells
    name: str
    unit: str | None
    file: DataFile
    grid: CellGrid
    report: ReadReport
    default_timezone: str | None
    series: np.ndarray
    empty: np.ndarray | None = None
    """The cells whose rows hold no value, and so may be in the hour that daylight saving skips."""
    step: float | None = None
    """The seconds that bare numbers count in, unless they are too large for that."""

    def read(self) -> Times:
        """Return the times, with NaN for missing ones."""
        cells = self.cells.change(lambda texts: blank_out(texts, is_in(texts, MISSING)))
        filled = cells.texts.filter(~is_blank(cells.texts))
        numeric = not self.file.time_format and are_numbers(filled[:100]).sum() * 2 >= len(filled[:100])
        if numeric and (self.file.time_unit or not matches(filled, COMPACT_DATE).all()):
            return self._from_numbers(parse_numbers(cells, self.file.decimal, self.grid))
        with by_text(cells) as texts:
            if self.file.time_format:
                dates = parse_dates(_apply_format(texts, self.file.time_format), None)
            else:
                dates = parse_dates(texts, self.file.date_order)
        return self._from_dates(dates, cells.codes)

    def _from_numbers(self, values: np.ndarray) -> Times:
        known = values[~np.isnan(values)]
        if self.step and len(known) and np.abs(known).max() * self.step <= LONGEST:
            self.report.note(f"Times count steps of {format_duration(self.step)} from the start.")
            return Times(values * self.step)
        unit = self.unit or self._guess_unit(known)
        if unit == "excel":
            self.report.note("Times are Excel serial dates.")
            # Exports round a serial date to a few decimals, which leaves it slightly off its second.
            wall = np.round((values - serial_1970(self.grid)) * DAY)
            self._refuse((wall < 0) | (wall > _YEAR_2200), "is not an Excel date between 1970 and 2200.")
            return self._from_dates(
                Dates(wall, np.full(len(wall), np.nan), ~np.isnan(wall), None), np.arange(len(wall))
            )
        seconds = values * UNITS[unit] if UNITS[unit] >= 1 else values / round(1 / UNITS[unit])
        if not len(known) or np.nanmedian(seconds) <= LONGEST:
            self._refuse(np.abs(seconds) > LONGEST, "is more than ten years from the start. Mend it.")
            if self.step:
                self._refuse(
                    np.abs(values) * self.step > LONGEST, "steps are over ten years. Set `time_unit`, or remove `step`."
                )
            if unit != "s":
                self.report.note(f"Times are in {unit} from the start.")
            return Times(seconds)
        cause = f"is not a Unix time in {unit}, as most others are. Mend it, or set `time_unit`."
        self._refuse((seconds <= LONGEST) | (seconds > _YEAR_2200), cause)
        self.report.note(f"Times are Unix times in {unit}.")
        return Times(seconds, "aware", self.file.timezone or self.default_timezone or "UTC")

    def _guess_unit(self, values: np.ndarray) -> str:
        """Tell Excel dates, seconds, and Unix times in smaller units apart by the size of the numbers."""
        if not len(values):
            return "s"
        if values.min() >= _EXCEL_2000 and values.max() < _EXCEL_2050:
            on_the_minute = np.abs(values * 1440 - np.round(values * 1440)) < 0.01
            on_the_second = np.abs(values * DAY - np.round(values * DAY)) < 0.001
            recurring = (np.round(values, 7) != values).sum() > 1 and on_the_second.all()
            if (
                "date" in fold(self.name)
                or recurring
                or (on_the_minute.all() and (np.round(values, 3) != values).any())
            ):
                return "excel"
            cause = 'can be seconds or an Excel date. Set `time_unit` to "s" or "excel".'
            answers = [
                Answer({"time_unit": "excel"}, "the times are Excel dates"),
                Answer({"time_unit": "s"}, "they are seconds"),
            ]
            refuse(self.cells, ~self.cells.is_in(MISSING), cause, answers)
        middle = np.median(values)
        return next((unit for unit in ("s", "ms", "us") if middle * UNITS[unit] < _YEAR_2200), "ns")

    def _from_dates(self, dates: Dates, codes: np.ndarray) -> Times:
        """Convert parsed dates to times. Cell i holds the date with the index `codes[i]`."""
        if not dates.dated.any():
            self.report.note("Times have no date, and are read as the clock of the run's first day.")
            return Times(dates.wall[codes], clock=True)
        self._refuse((~dates.dated & ~np.isnan(dates.wall))[codes], "has no date, though other rows do. Add it.")
        if dates.order:
            self.report.note(f"Dates were read in the order {dates.order!r}.")
        local = dates.dated & np.isnan(dates.offset)
        if not local.any():
            seconds = dates.wall - dates.offset
            earliest = format_offset(dates.offset[np.nanargmin(seconds)])
            return Times(seconds[codes], "aware", self.file.timezone or self.grid.timezone or earliest)
        timezone = self.file.timezone or self._timezone_in_header() or self.default_timezone
        if timezone is None:
            if not np.isnan(dates.offset).all():
                answers = [Answer({"timezone": "UTC"}, "such times are in UTC; any other time zone can be named")]
                refuse(
                    self.cells, local[codes], "has no offset from UTC, though other rows do. Set `timezone`.", answers
                )
            return Times(dates.wall[codes], "naive")
        before, after = dates.offset.copy(), dates.offset.copy()
        before[local], after[local] = wall_offsets(dates.wall[local], parse_timezone(timezone))
        wall, offset = dates.wall[codes], before[codes]
        if (skipped := (before < after)[codes]).any():
            cause = (
                f"does not exist in {timezone}, where the clocks went forward then. If the file ignores "
                f'daylight saving, set `timezone` to an offset such as "{format_offset(offset[skipped][0])}".'
            )
            self._refuse(skipped if self.empty is None else skipped & ~self.empty, cause)
            wall[skipped] = np.nan
        if (twice := (before > after)[codes]).any():
            late = self._second_pass(wall, twice, local[codes])
            offset[late] = after[codes[late]]
        return Times(wall - offset, "aware", timezone)

    def _timezone_in_header(self) -> str | None:
        if last_word(self.name) == "utc":
            return "UTC"
        # Energy markets write "(CET/CEST)". That is ignored unless the scenario has a time zone, so that the file stays
        # comparable with others that have none.
        named = re.search(r"\b([CEW])ET ?/ ?\1EST\b", self.name)
        return f"{named[1]}ET" if named and self.default_timezone else None

    def _second_pass(self, wall: np.ndarray, twice: np.ndarray, local: np.ndarray) -> np.ndarray:
        """Return the cells whose times are in the second occurrence of the hour that daylight saving repeats."""
        columns = len(self.cells) // len(self.grid)
        self.report.warn_rows(
            self.grid.lines[np.flatnonzero(twice) // columns],
            "Placed {} in the hour that daylight saving repeats by the order of the rows",
            "time",
        )
        rows = np.flatnonzero(local & ~np.isnan(wall))
        return rows[second_pass(wall[rows], twice[rows], self.series[rows], paired=columns > 1)]

    def _refuse(self, where: np.ndarray, cause: str) -> None:
        refuse(self.cells, where, cause)


def _apply_format(cells: pa.Array, time_format: str) -> pa.Array:
    """Parse cells with a `strptime` format, and return them as ISO 8601 text."""
    has_offset = "%z" in time_format.lower()
    try:
        moments = pd.to_datetime(cells.to_pandas(), format=time_format, errors="coerce", utc=has_offset)
    except (ValueError, re.error) as error:
        raise CellError(cells, np.array([0]), f"cannot be read with this `time_format`: {error}.") from None
    if (unfit := moments.isna().to_numpy() & ~is_blank(cells)).any():
        raise CellError(cells, unfit, f"does not fit `time_format`, which is {time_format!r}.")
    text = pa.array(moments.dt.tz_localize(None)).cast(TEXT)
    return (pc.replace_substring_regex(text, "(.)$", r"\1Z") if has_offset else text).fill_null("")
