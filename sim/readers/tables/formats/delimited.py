"""Splits text tables into cells: CSV, TSV, and columns separated by spaces. The delimiter is detected."""

import csv
import io
import re
import unicodedata
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sim.readers.source.file import DataFile
from sim.readers.source.members import Member
from sim.readers.source.parse_cache import once
from sim.readers.source.report import ReadReport
from sim.readers.source.text import read_blocks
from sim.readers.tables.cells.grid import (
    TEXT,
    CellGrid,
    check_cells,
    from_dictionaries,
    from_lists,
    from_rows,
    matches,
    stack,
)
from sim.readers.tables.headers.common_names import count_known
from solver.internal import thread_limit

# A comma comes last because it also turns up inside the numbers and names of the other dialects.
_DELIMITERS = "\t;|,，"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_FORMULA = re.compile(r'(?<![^\n,;\t|])(?:="([^"\n]*)"|"=""([^"\n]*)""")(?![^\n,;\t|])')
_DATE_AND_CLOCK = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")
_REPEATING = pa.dictionary(pa.int32(), pa.string())
_QUOTED_ROWS = 100_000


def split_text(member: Member, file: DataFile, known: frozenset[str], report: ReadReport) -> CellGrid:
    """Return the cells of a text table. `known` holds likely column names, which help to find the delimiter."""
    blocks = map(_clean, read_blocks(member.content, file.encoding, report))
    first, delimiter = next(blocks), file.delimiter
    if declared := _DECLARATION.match(first):
        delimiter, first = delimiter or declared[1], first[declared.end() :]
    sample = [line[:20_000] for line in first[:500_000].split("\n") if line.strip()][:200]
    delimiter = delimiter or _find_delimiter(sample, known)
    dates_apart = any("date" in line.lower().split() for line in sample[:30])
    splitter = _Splitter(delimiter, dates_apart, report)
    grid, long_rows = once((member.path, file.encoding, delimiter), lambda: splitter.split(chain([first], blocks)))
    report.warn_rows(long_rows, "Read {} whose quoted text runs over several lines")
    return grid


def _clean(text: str) -> str:
    text = unicodedata.normalize("NFC", text)
    # Exports write ="007" to stop a spreadsheet from dropping the zeros.
    return _FORMULA.sub(r'"\1\2"', text) if '"' in text and '="' in text else text


@dataclass
class _Splitter:
    """Splits blocks of lines by the fastest method that is correct for them: Arrow, a plain split, or `csv`."""

    delimiter: str
    dates_apart: bool
    """Whether a date and the clock time after it are two cells, where spaces separate cells."""
    report: ReadReport
    _lines: int = 0
    _cells: int = 0
    _long_rows: list[int] = field(default_factory=list)

    def split(self, blocks: Iterator[str]) -> tuple[CellGrid, np.ndarray]:
        """Return the grid of cells, and the first line of each row that spans several lines."""
        grids: list[CellGrid] = []
        parsed = self._parsed_ahead(map(self._prepare, blocks))
        for block, table in parsed:
            if '"' in block:
                if self.delimiter == " " or not _quotes_are_needless(_lines_of(block), self.delimiter):
                    grids += self._split_quoted(chain([block], (later for later, _ in parsed)))
                    break
                block = block.replace('"', "")
                table = self._parse_regular(block) if grids else None
            grids.append(self._split_plain(_lines_of(block)) if table is None else self._grid_of(table))
        grid = replace(stack(grids), delimiter=self.delimiter)
        grids.clear()
        pa.default_memory_pool().release_unused()
        return grid, np.array(self._long_rows)

    def _prepare(self, block: str) -> str:
        if self.delimiter != " ":
            return block
        block = block.replace("\t", " ")
        return block if self.dates_apart else _DATE_AND_CLOCK.sub("T", block)

    def _parsed_ahead(self, blocks: Iterator[str]) -> Iterator[tuple[str, pa.Table | None]]:
        """Yield each block, with its Arrow table if it is regular and has no quotes. Two are parsed at a time."""
        # The first block may have titles above the table, and is the only block of a small file.
        yield next(blocks), None
        waiting: deque[tuple[str, Future[pa.Table | None]]] = deque()
        with ThreadPoolExecutor(min(thread_limit(), 2)) as pool:
            for block in blocks:
                waiting.append((block, pool.submit(self._parse_regular, "" if '"' in block else block)))
                if len(waiting) > 2:
                    block, table = waiting.popleft()
                    yield block, table.result()
            yield from ((block, table.result()) for block, table in waiting)

    def _parse_regular(self, block: str) -> pa.Table | None:
        """Parse a block with Arrow, which is twice as fast. Return None unless all lines have equally many cells."""
        from pyarrow import csv as arrow

        if self.delimiter == " " or not self.delimiter.isascii() or not block or block.endswith("\n"):
            return None
        content = block.encode()
        names = [str(column) for column in range(block[: block.find("\n")].count(self.delimiter) + 1)]
        try:
            return arrow.read_csv(
                pa.BufferReader(content),
                arrow.ReadOptions(use_threads=False, column_names=names, block_size=len(content) + 1),
                arrow.ParseOptions(delimiter=self.delimiter, quote_char=False, ignore_empty_lines=False),
                arrow.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, _REPEATING)),
            )
        except pa.ArrowInvalid:
            return None

    def _grid_of(self, table: pa.Table) -> CellGrid:
        self._count(len(table) * table.num_columns)
        columns = [column.combine_chunks() for column in table.columns]
        first, self._lines = self._lines + 1, self._lines + len(table)
        return from_dictionaries(columns, np.arange(first, self._lines + 1, dtype=np.int32))

    def _split_plain(self, lines: pa.Array) -> CellGrid:
        if self.delimiter == " ":
            rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        else:
            rows = pc.split_pattern(lines, self.delimiter)
        self._count(len(rows.values) - (not lines[-1].as_py()))
        first, self._lines = self._lines + 1, self._lines + len(rows)
        return from_rows(rows, np.arange(first, self._lines + 1))

    def _split_quoted(self, blocks: Iterator[str]) -> Iterator[CellGrid]:
        text = (line for block in chain(blocks, ["\n"]) for line in io.StringIO(block + "\n"))
        # A stray quote in a comment must not swallow the rows after it.
        source = (line.replace('"', "") if line.startswith("# ") else line for line in text)
        reader = csv.reader(source, delimiter=self.delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        lines: list[int] = []
        unclosed = "a quote opens here and is not closed. Close it, or double it if it is part of the text."
        line = self._lines + 1
        try:
            for row in reader:
                if len(rows) == _QUOTED_ROWS:
                    yield from_lists(rows, lines)
                    rows, lines = [], []
                self._count(len(row))
                rows.append(row)
                lines.append(line)
                if self._lines + reader.line_num > line:
                    self._long_rows.append(line)
                line = self._lines + reader.line_num + 1
        except csv.Error:
            raise self.report.error(unclosed, line) from None
        if rows[-1]:
            raise self.report.error(unclosed, lines[-1])
        yield from_lists(rows, lines)

    def _count(self, cells: int) -> None:
        self._cells += cells
        check_cells(self._cells, self.report)


def _lines_of(block: str) -> pa.Array:
    return pc.split_pattern(pa.array([block], TEXT), "\n").flatten()


def _find_delimiter(sample: list[str], known: frozenset[str]) -> str:
    body = [_QUOTED.sub("_", line).strip(" ") for line in sample if not line.startswith("#")]
    # Titles sit at the top and footnotes at the bottom, so a minority of lines decides nothing.
    usable = [mark for mark in _DELIMITERS if sum(mark in line for line in body) * 3 >= max(len(body), 1)]

    def names_found(mark: str | None) -> int:
        return max((count_known(line.split(mark)[:200], known) for line in sample[:30]), default=0)

    best = max(usable, key=lambda mark: (names_found(mark), _is_steady(body, mark)), default=None)
    if best and (names_found(best) or names_found(None) < 2 or not _is_steady(body, None)):
        return best
    one_column = any(count_known([line], known) for line in sample[:5]) and names_found(None) < 2
    spaced = sum(len(line.split()) > 1 for line in body) * 3 >= len(body) * 2
    return " " if spaced and not one_column else "\t"


def _is_steady(lines: list[str], mark: str | None) -> bool:
    """Return whether the later lines all split into the same number of cells, and into more than one."""
    widths = {len(line.split(mark)) for line in lines[len(lines) // 2 :]}
    return len(widths) == 1 and widths != {1}


def _quotes_are_needless(lines: pa.Array, delimiter: str) -> bool:
    """Return whether quotes only enclose cells that do not need them, so that a plain split is correct."""
    mark = rf"\x{{{ord(delimiter):x}}}"
    cell = f'(?:"[^"{mark}]*"|[^"{mark}]*)'
    return bool(matches(lines, f"{cell}(?:{mark}{cell})*").all())
