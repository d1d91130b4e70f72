"""The one table reader: any format in, columns of names, numbers and times out."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sim.readers.source.data import Labels, Times, count, quote
from sim.readers.source.file import DataFile, decode_text, start_report
from sim.readers.source.report import Report
from sim.readers.tables.delimited import split_text
from sim.readers.tables.frame import read_frame, read_parquet
from sim.readers.tables.grid import TEXT, Grid, blank_out, check_cells, interleave, is_blank, is_in, join, matches
from sim.readers.tables.header import split_header
from sim.readers.tables.names import COMMON, fold, stem
from sim.readers.tables.numbers import MISSING, CellError, parse_numbers
from sim.readers.tables.times import TimeColumn, unit_in
from sim.readers.tables.workbook import read_workbook
from solver import InputError
from solver.base import read_bytes, suggest

Keys = Mapping[str, str | int | None]
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx or CSV",
    b"BZh9": "a bzip2 file. Unpack it, or use gzip",
    b"\xfd7zXZ": "an xz file. Unpack it, or use gzip",
}


class Table:
    """A table whose columns are found through `keys`: each key's name or position, or None for common names.

    Columns are passed around as positions from 0. Missing numbers and times are NaN, and a missing name has
    the code -1, until `complete` drops their rows.
    """

    def __init__(self, file: DataFile, keys: Keys, content: bytes | None = None) -> None:
        self.file, self.keys = file, keys
        self.report = start_report(file)
        given = [stem(key) for key in keys.values() if isinstance(key, str)]
        known = frozenset(given).union(*(COMMON.get(key, ()) for key in keys)) - {""}
        grid = _read_grid(file, content, known, self.report)
        names, self._header_line, self.grid = split_header(grid, file.header, known, self.report)
        if not len(self.grid):
            raise self.report.error("there are no rows of data.")
        self.has_header = names is not None
        self.names = names if names is not None else [""] * int(self.grid.widths.max())
        self.lines = self.grid.lines
        check_cells(len(self.names) * len(self.grid), self.report)
        self._check_widths()
        self._used: dict[int, str] = {}
        self._gone_without: dict[str, str] = {}
        self._missing: dict[str, np.ndarray] = {}

    def find(self, key: str) -> int | None:
        """The column that `key` names, or else the unused one with the best common name."""
        if (given := self.keys[key]) is not None:
            return self.use(self.locate(given, key), key)
        candidates = self.candidates(key)
        return self.use(candidates[0], key) if candidates else None

    def require(self, key: str) -> int:
        column = self.find(key)
        if column is None:
            raise self.lacks(key)
        return column

    def go_without(self, key: str, outcome: str) -> None:
        """Note that an optional column is absent. That is worth a warning if it may just have an unusual name."""
        self._gone_without[key] = outcome

    def lacks(self, key: str) -> InputError:
        if self.has_header:
            mend = f"Set `{key}` to its name. {suggest(key, filter(None, self.names))}"
        else:
            first = quote(" | ".join(self.grid.row(0)))
            mend = f"There is no header, so set `{key}` to its position, counted from 1, in {first}."
        return self.report.error(f"no {key} column was found. {mend}")

    def candidates(self, key: str) -> list[int]:
        """The columns with a common name for `key`, best first, but for those that other keys have."""
        taken = {self.locate(given, other) for other, given in self.keys.items() if given is not None}
        stems = {column: stem(self.names[column]) for column in self.unused() if column not in taken}
        common = COMMON[key]
        found = sorted((c for c in stems if stems[c] in common), key=lambda c: common.index(stems[c]))
        if len(found) > 1 and stems[found[0]] == stems[found[1]]:
            raise self._twins(found[:2], key)
        return found

    def locate(self, given: str | int, key: str) -> int:
        if isinstance(given, str):
            for simplify in (str.strip, fold, stem):
                wanted = simplify(given)
                found = [column for column, name in enumerate(self.names) if simplify(name) == wanted != ""]
                if len(found) > 1:
                    raise self._twins(found, key)
                if found:
                    return found[0]
            if not self.has_header:
                cause = f"`{key}` is {given!r}, but no header was found. Give a position, or set `header`."
                raise self.report.error(cause)
            raise self.report.error(f"there is no column {given!r} for `{key}`. {suggest(given, self.names)}")
        if given > len(self.names):
            raise self.report.error(f"`{key}` is {given}, but the table has {count(len(self.names), 'column')}.")
        return given - 1

    def use(self, column: int, role: str) -> int:
        self._used[column] = role
        return column

    def unused(self) -> list[int]:
        return [column for column in range(len(self.names)) if column not in self._used]

    def title(self, column: int) -> str:
        return f"column {quote(self.names[column]) if self.names[column] else column + 1}"

    def text(self, column: int) -> pa.Array:
        cells = self.grid.column(column)
        return blank_out(cells, is_in(cells, ["-"]))

    def labels(self, column: int) -> Labels:
        labels = self.encode(self.text(column), self.lines)
        self._missing[self._used[column]] = labels.codes < 0
        return labels

    def encode(self, cells: pa.Array, lines: np.ndarray) -> Labels:
        encoded = pc.if_else(is_blank(cells), None, cells).dictionary_encode()
        codes = encoded.indices.fill_null(-1).to_numpy().astype(np.int64)
        return Labels(codes, tuple(encoded.dictionary.to_pylist()), self.report.source, lines)

    def headings(self, columns: Sequence[int], rows: np.ndarray) -> Labels:
        """The names of these columns as labels, for their cells in these rows, row by row."""
        codes, lines = np.tile(np.arange(len(columns)), len(rows)), np.repeat(self.lines[rows], len(columns))
        where = "in the header" if self._header_line is None else f"line {self._header_line}"
        return Labels(codes, tuple(self.names[column] for column in columns), self.report.source, lines, where)

    def numbers(self, column: int, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
        cells = self.grid.column(column)
        with self._placing([column]):
            values = parse_numbers(cells, self.file.decimal, self.grid)
            if (outside := (values < low) | (values > high)).any():
                cause = "is negative." if low == 0 else f"is outside {low:g} to {high:g}."
                raise CellError(cells, outside, f"{cause} Mend it, or name another column.")
        return values

    def times(self, columns: Sequence[int], timezone: str | None, series: Labels | None) -> list[Times]:
        """Columns of times, read together so that they agree on spelling and kind."""
        cells = interleave([self._dated(column) for column in columns])
        # Without names, a column of times is one series, but each start and end is a pair of its own.
        codes = np.arange(len(self.grid)) * (len(columns) > 1) if series is None else series.codes
        apart = np.repeat(codes, len(columns))
        name = self.names[columns[0]]
        with self._placing(columns):
            times = TimeColumn(cells, name, self.file, self.grid, self.report, timezone, apart).read()
        return [replace(times, seconds=seconds) for seconds in times.seconds.reshape(-1, len(columns)).T]

    def complete(self, **values: np.ndarray) -> np.ndarray:
        """The rows that have all their labels and all these values. The others are reported."""
        keep = np.ones(len(self.grid), dtype=bool)
        missing = self._missing | {role: np.isnan(column) for role, column in values.items()}
        for role, blank in missing.items():
            self.report.warn_rows(self.lines[keep & blank], f"Dropped {{}} with no {role}")
            keep &= ~blank
        if not keep.any():
            raise self.report.error(f"no row is complete. {' '.join(self.report.warnings)}")
        return np.flatnonzero(keep)

    def close(self, found: str) -> dict[str, Any]:
        """The fields of `Data` that hold the account."""
        if ignored := ", ".join(self.title(column) for column in self.unused()[:8]):
            for key, outcome in self._gone_without.items():
                self.report.warn(f"No {key} column was found, so {outcome}. If it is one of {ignored}, set `{key}`.")
        roles = ", ".join(f"{role} from {self.title(column)}" for column, role in self._used.items())
        return self.report.close(f"Read {count(len(self.grid), 'row')}{roles and f' ({roles})'}: {found}.")

    def _dated(self, column: int) -> pa.Array:
        """A column's cells, joined to their dates if those have a column of their own."""
        cells, name = self.grid.column(column), stem(self.names[column])
        stems = [stem(other) for other in self.names]
        partners = [name.replace("time", "date"), f"{name}date", "date", "day"]
        partner = next((stems.index(other) for other in partners if other in stems and other != name), None)
        if partner is None or self.file.time_format:
            return cells
        days = pc.replace_substring_regex(self.grid.column(partner), r" 00:00:00(\.0*)?$", "")
        missing = is_in(cells, MISSING)
        if unit_in(self.names[column]) == "h" and (matches(cells, r"\d\d?") | missing).all():
            cells = join([cells, pa.repeat(pa.scalar("00", TEXT), len(cells))], ":")
        clocks = matches(cells, r"\d\d?(:\d\d.*|\s?[aApP][mM])") | missing
        if not clocks.all() or not matches(days, r".*\d.*\d.*\d.*\d.*").any():
            return self.grid.column(column)
        self.use(partner, "date")
        return join([days, blank_out(cells, missing)], " ")

    def _check_widths(self) -> None:
        if (long := self.grid.widths > len(self.names)).any():
            row = int(long.argmax())
            raise self.report.error(
                f"the row has {self.grid.widths[row]} cells, and the header {len(self.names)}. Put quotes "
                "around cells that hold the delimiter, or set `delimiter` or `header`.",
                self.lines[row],
            )

    def _twins(self, columns: list[int], key: str) -> InputError:
        return self.report.error(
            f"columns {columns[0] + 1} and {columns[1] + 1} are both called {quote(self.names[columns[0]])}. "
            f"Set `{key}` to the position of one."
        )

    @contextmanager
    def _placing(self, columns: Sequence[int]) -> Iterator[None]:
        try:
            yield
        except CellError as error:
            row, index = divmod(error.row, len(columns))
            raise self.report.error(f"in {self.title(columns[index])}, {error}", self.lines[row]) from None


def _read_grid(file: DataFile, content: bytes | None, known: frozenset[str], report: Report) -> Grid:
    if not isinstance(file.path, Path):
        return read_frame(file.path, report)
    content = read_bytes(file.path) if content is None else content
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, file.sheet, known, report)
    if content.startswith(b"PAR1"):
        return read_parquet(content, report)
    for mark, description in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise report.error(f"this is {description}.")
    return split_text(decode_text(content, file, report), file.delimiter, known, report)
