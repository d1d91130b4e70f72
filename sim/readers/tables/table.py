"""`InputTable` reads a table of any format, and gives its columns as names, numbers and times."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from sim.readers.source.data import Labels, Rows, Times
from sim.readers.source.report import ReadReport
from sim.readers.tables.amounts import have_units, in_one_unit, split_units
from sim.readers.tables.cells.grid import TEXT, Cells, blank_out, by_rows, interleave, is_blank, is_in, join
from sim.readers.tables.cells.numbers import CellError, are_percentages, are_plain, parse_numbers, refuse
from sim.readers.tables.cells.spellings import check_spellings
from sim.readers.tables.columns import Columns
from sim.readers.tables.headers.detection import Sheet
from sim.readers.tables.times.split_columns import assemble_times, join_time_columns
from sim.readers.tables.times.time_column import TimeColumn, unit_in
from solver import InputError


class InputTable(Columns):
    """A table whose columns can be read as typed arrays.

    Missing numbers and times are NaN, and a missing name has the code -1. `complete` then gives the rows that lack
    nothing.
    """

    def set_sheet(self, sheet: Sheet) -> None:
        super().set_sheet(sheet)
        self._missing: dict[str, np.ndarray] = {}
        self._moments: dict[int, Cells] = {}

    def text(self, *columns: int) -> Cells:
        """Return the texts in a column, or those in several columns joined with "-"."""
        parts = [self.cells(column).change(lambda texts: blank_out(texts, is_in(texts, ["-"]))) for column in columns]
        return join(parts, "-")

    def labels(self, *columns: int) -> Labels:
        role = self._used[columns[0]]
        labels = self.encode(self.text(*columns), self.lines, "user" if role == "user" else "zone")
        self._missing[role] = labels.codes < 0
        return labels

    def encode(self, cells: Cells, lines: np.ndarray, noun: str = "zone") -> Labels:
        filled = ~is_blank(cells.texts)
        names = cells.texts.filter(filled)
        check_spellings(names, noun, self.report)
        codes = np.where(filled, np.cumsum(filled) - 1, -1).astype(np.int32)[cells.codes]
        return Labels(codes, tuple(names.to_pylist()), self.report, lines)

    def headings(self, columns: Sequence[int], rows: np.ndarray) -> Labels:
        """Return the names of these columns as labels, repeated for each of the rows, as a wide table needs them."""
        names = tuple(self.names[column] for column in columns)
        check_spellings(pa.array(names, TEXT), "zone", self.report)
        codes = np.tile(np.arange(len(columns), dtype=np.int32), len(rows))
        where = "in the header" if self.header_line is None else f"line {self.header_line}"
        return Labels(codes, names, self.report, np.repeat(self.lines[rows], len(columns)), where)

    def numbers(self, column: int, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
        return self._numbers(self.cells(column), [column], low, high)

    def amounts(self, columns: Sequence[int], low: float, stated: str | None) -> tuple[np.ndarray, str | None]:
        """Like `number_block`, for cells that may hold a unit of traffic too, as "965 MB" does.

        If they do, they are converted to the `stated` unit or else to that of the first. That unit is returned with
        them, and is None for bare numbers.
        """
        try:
            return self.number_block(columns, low), None
        except InputError:
            cells = interleave([self.cells(column) for column in columns])
            if not have_units(cells.texts).any():
                raise
        with self._locating_errors(columns):
            bare, units = split_units(cells)
            values, unit = in_one_unit(cells, self._numbers(bare, columns, low, np.inf), units, stated)
        self.report.note(f"The cells give their own units, and were converted to {unit}.")
        return values.reshape(-1, len(columns)), unit

    def number_block(self, columns: Sequence[int], low: float) -> np.ndarray:
        """Return the numbers in these columns as a matrix, with a row for each row of the table."""
        if len(columns) > 1:
            # Thousands of columns are parsed much faster together. If their spellings differ, they are parsed one by
            # one.
            cells = Cells.of(self.grid.texts, by_rows(self.grid, columns).codes)
            with suppress(CellError):
                if are_plain(cells.texts):
                    values = parse_numbers(cells, self.file.decimal, self.grid)
                    refuse(cells, values < low, "is too low.")
                    return values.reshape(-1, len(columns))
        return np.column_stack([self.numbers(column, low) for column in columns])

    def times(self, columns: Sequence[int], timezone: str | None, series: Labels | None) -> list[Times]:
        """Parse columns of times together, so that they agree on the order of dates and on the time zone."""
        cells = interleave([self.moments(column) for column in columns])
        # Without names, a column of times is one series, but each start and end is a pair of its own.
        codes = np.arange(len(self.grid)) * (len(columns) > 1) if series is None else series.codes
        times = self._read_times(cells, columns, timezone, np.repeat(codes, len(columns)), None)
        return [replace(times, seconds=seconds) for seconds in times.seconds.reshape(-1, len(columns)).T]

    def steps(self, column: int, timezone: str | None, zone: Labels | None, empty: np.ndarray) -> Times:
        """Parse the times of a table with a row per time step. Those of `empty` rows may fall in a skipped hour."""
        series = np.zeros(len(self.grid), dtype=np.int32) if zone is None else zone.codes
        return self._read_times(self.moments(column, series), [column], timezone, series, empty)

    def lengths(self, column: int) -> np.ndarray:
        """Return the seconds in a column of durations such as 1:30:00."""
        return self._read_times(self.cells(column), [column], None, np.zeros(len(self.grid), dtype=int), None).seconds

    def moments(self, column: int, series: np.ndarray | None = None) -> Cells:
        """Return a column's times as one text each. Any columns that complete them are marked as used."""
        if column not in self._moments:
            listed = self.listed(self._used[column])
            self._moments[column] = (
                join_time_columns(self, listed) if len(listed) > 1 else assemble_times(self, column, series)
            )
        return self._moments[column]

    def instants(self, column: int, series: np.ndarray | None = None) -> np.ndarray:
        """Return a number for each row that is the same for the same time, however it is spelt, and rises with it.

        This reports nothing. If the times cannot be parsed, their texts are numbered in the order of their first rows.
        """
        cells, report = self.moments(column, series), ReadReport(self.report.source)
        distinct = Cells(cells.texts, np.arange(len(cells.texts)))
        file = self.file.model_copy(update={"timezone": "UTC"})
        try:
            parser = TimeColumn(distinct, self.heading(column), None, file, self.grid, report, None, distinct.codes)
            return parser.read().seconds[cells.codes]
        except CellError:
            return cells.codes.astype(float)

    def time_unit(self, column: int) -> str | None:
        """Return the unit of time that a column's type or its header gives."""
        return "s" if column in self.grid.in_seconds else unit_in(self.heading(column)) or unit_in(self.names[column])

    def complete(self, **values: np.ndarray) -> np.ndarray:
        """Return the rows that have all their labels and all these values, and warn of the others."""
        return np.arange(len(self.grid))[self.complete_rows(**values)]

    def complete_rows(self, **values: np.ndarray) -> Rows:
        """Like `complete`, but return a slice if all rows are complete, which saves copying a large table."""
        keep = np.ones(len(self.grid), dtype=bool)
        missing = self._missing | {role: np.isnan(column) for role, column in values.items()}
        for role, blank in missing.items():
            self.report.warn_rows(self.lines[keep & blank], f"Dropped {{}} with no {role}")
            keep &= ~blank
        if not keep.any():
            raise self.report.error(f"no row is complete. {' '.join(self.report.warnings)}")
        return slice(None) if keep.all() else np.flatnonzero(keep)

    def _numbers(self, cells: Cells, columns: Sequence[int], low: float, high: float) -> np.ndarray:
        with self._locating_errors(columns):
            values = parse_numbers(cells, self.file.decimal, self.grid)
            cause = "is negative." if low == 0 else f"is outside {low:g} to {high:g}."
            refuse(cells, (values < low) | (values > high), f"{cause} Mend it, or name another column.")
        if are_percentages(cells.texts[:100]).any():
            self.report.note("Percentages are read as shares: 10% is 0.1.")
        return values

    def _read_times(
        self, cells: Cells, columns: Sequence[int], timezone: str | None, series: np.ndarray, empty: np.ndarray | None
    ) -> Times:
        first = columns[0]
        unit = self.time_unit(first) if first in self.grid.in_seconds else self.file.time_unit or self.time_unit(first)
        name, step = self.heading(first), None if self.file.time_unit or first in self.grid.in_seconds else self.step
        with self._locating_errors(columns):
            return TimeColumn(
                cells, name, unit, self.file, self.grid, self.report, timezone, series, empty, step
            ).read()

    @contextmanager
    def _locating_errors(self, columns: Sequence[int]) -> Iterator[None]:
        """Turn a `CellError` in this block into an `InputError` that names the file, the line and the column."""
        try:
            yield
        except CellError as error:
            row, index = divmod(error.row, len(columns))
            cause = f"in {self.title(columns[index])}, {error}"
            if error.answers:
                doubt, _, advice = cause.rpartition(" Set ")
                raise self.report.unanswered(doubt, error.answers, f"Set {advice}", self.lines[row]) from None
            raise self.report.error(cause, self.lines[row]) from None
