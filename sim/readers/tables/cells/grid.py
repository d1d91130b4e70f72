"""`CellGrid` holds a table's cells as text, and is what every file format is converted to.

The cells are dictionary-encoded: a text that repeats is stored once, so each name, time and number is parsed once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.readers.source.data import Rows
from sim.readers.source.report import ReadReport

UNSAVED = "=(no saved value)"
"""Stands in a workbook's cell for a formula whose value was not saved."""

MAX_CELLS = 100_000_000
TEXT = pa.large_string()
_PADDING = " \t\n\v\f\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff"


@dataclass(frozen=True)
class Cells:
    """A column: row i holds `texts[codes[i]]`. The texts differ, and are in order of first appearance."""

    texts: pa.Array
    codes: np.ndarray

    @classmethod
    def of(cls, texts: pa.Array, codes: np.ndarray) -> Self:
        """Build a column from texts that may repeat, go unused or be in any order."""
        codes, used = pd.factorize(codes, size_hint=min(len(texts), len(codes)))
        encoded = texts.take(used).dictionary_encode()
        return cls(encoded.dictionary, encoded.indices.to_numpy()[codes])

    def __len__(self) -> int:
        return len(self.codes)

    def change(self, function: Callable[[pa.Array], pa.Array]) -> Self:
        """Return the column with a function applied to its distinct texts."""
        if (texts := function(self.texts)) is self.texts:
            return self
        encoded = texts.dictionary_encode()
        merged = len(encoded.dictionary) < len(self.texts)
        return type(self)(encoded.dictionary, encoded.indices.to_numpy()[self.codes] if merged else self.codes)

    def matches(self, pattern: str) -> np.ndarray:
        return matches(self.texts, pattern)[self.codes]

    def is_in(self, texts: list[str]) -> np.ndarray:
        return is_in(self.texts, texts)[self.codes]

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]].as_py()


@dataclass(frozen=True)
class CellGrid:
    """Rows of cells that may differ in length, each with its line number in `lines`.

    Row i has `widths[i]` cells, which are `stride` apart in `codes` from `starts[i]` on. A code is an index into
    `texts`.
    """

    texts: pa.Array
    """The texts that the codes refer to. The last is always a blank."""
    codes: np.ndarray
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    stride: int = 1
    delimiter: str | None = None
    names: list[str] | None = None
    """The columns' names, in a format that keeps them apart from the cells."""
    is_fixed: bool = False
    """Whether the format fixes the columns, so that none of them can be another under an unusual name."""
    timezone: str | None = None
    in_seconds: frozenset[int] = frozenset()
    """The columns whose type says that they are seconds, whatever their names say."""
    from_1904: bool = False
    """Whether serial dates count from 1904, as in workbooks from older Macs."""
    _columns: dict[int, Cells] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> list[str]:
        return self.texts.take(self.codes[self.starts[index] :: self.stride][: self.widths[index]]).to_pylist()

    def column(self, index: int) -> Cells:
        if index not in self._columns:
            self._columns[index] = Cells.of(self.texts, self.codes_of(index))
        return self._columns[index]

    def remember(self, index: int, cells: Cells) -> None:
        """Cache a column that the caller already has, so that `column` need not build it."""
        self._columns[index] = cells

    def codes_of(self, index: int) -> np.ndarray:
        if len(self.codes) <= index * self.stride:
            return np.full(len(self), len(self.texts) - 1, dtype=np.int32)
        codes = self.codes[index * self.stride :].take(self.starts, mode="clip")
        codes[self.widths <= index] = len(self.texts) - 1
        return codes

    def top(self, index: int, rows: int = 100) -> pa.Array:
        """Return the texts in the first rows of a column."""
        return self.texts.take(self.take(slice(rows)).codes_of(index))

    def sample(self) -> pa.Array:
        """Return the distinct texts among the grid's first cells."""
        return self.texts.take(np.unique(self.codes[:20_000]))

    def take(self, rows: Rows) -> Self:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])

    def without(self, dropped: np.ndarray) -> Self:
        return self.take(~dropped) if dropped.any() else self


def from_rows(rows: pa.Array, lines: np.ndarray) -> CellGrid:
    """Build a grid from an Arrow list of lists of text, dropping blank rows and blanks at the ends of rows."""
    encoded = rows.flatten().dictionary_encode()
    texts, codes = _tidy([encoded.dictionary]), encoded.indices.to_numpy()
    return _without_blanks(texts, codes, rows.offsets.to_numpy().astype(np.int32), lines)


def from_dictionaries(columns: Sequence[pa.DictionaryArray], lines: np.ndarray) -> CellGrid:
    """Like `from_rows`, for dictionary-encoded columns of equal length."""
    codes, first = np.empty((len(lines), len(columns)), dtype=np.int32), 0
    for index, column in enumerate(columns):
        np.add(column.indices.to_numpy(), first, out=codes[:, index])
        first += len(column.dictionary)
    bounds = np.arange(0, codes.size + 1, len(columns), dtype=np.int32)
    return _without_blanks(_tidy([column.dictionary for column in columns]), codes.ravel(), bounds, lines)


def _without_blanks(texts: pa.Array, codes: np.ndarray, bounds: np.ndarray, lines: np.ndarray) -> CellGrid:
    widths = np.diff(bounds)
    if (blank := is_blank(texts))[:-1].any():
        filled = np.append(-1, np.flatnonzero(~blank[codes]))
        widths = (filled[np.searchsorted(filled, bounds[1:]) - 1] + 1 - bounds[:-1]).astype(np.int32)
    return CellGrid(texts, codes, bounds[:-1], widths, lines.astype(np.int32)).without(widths <= 0)


def from_lists(rows: Sequence[Sequence[str]], lines: Sequence[int], names: list[str] | None = None) -> CellGrid:
    return replace(from_rows(pa.array(rows, pa.large_list(TEXT)), np.array(lines)), names=names)


def from_columns(columns: Sequence[Cells], lines: np.ndarray, names: list[str]) -> CellGrid:
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)]).tolist()
    codes = [column.codes + first for column, first in zip(columns, firsts, strict=False)]
    return CellGrid(
        texts=_tidy([column.texts for column in columns]),
        codes=np.concatenate([np.zeros(0, np.int32), *codes], dtype=np.int32),
        starts=np.arange(len(lines), dtype=np.int32),
        widths=np.full(len(lines), len(columns), dtype=np.int32),
        lines=lines,
        stride=max(len(lines), 1),
        names=names,
    )


def by_rows(grid: CellGrid, columns: Sequence[int]) -> CellGrid:
    """Return a grid of these columns, stored row by row. A column that the grid lacks is blank."""
    codes = np.column_stack([grid.codes_of(column) for column in columns]).ravel()
    starts = np.arange(len(grid), dtype=np.int32) * len(columns)
    return replace(grid, codes=codes, starts=starts, widths=np.full_like(starts, len(columns)), stride=1)


def stack(grids: Sequence[CellGrid]) -> CellGrid:
    """Concatenate the rows of grids that are stored row by row. The other fields are those of the first."""
    if len(grids) == 1:
        return grids[0]
    codes = np.empty(sum(len(grid.codes) for grid in grids), dtype=np.int32)
    starts, first_text, first_cell = [], 0, 0
    for grid in grids:
        np.add(grid.codes, first_text, out=codes[first_cell : first_cell + len(grid.codes)])
        starts.append(grid.starts + first_cell)
        first_text += len(grid.texts)
        first_cell += len(grid.codes)
    return replace(
        grids[0],
        texts=pa.concat_arrays([grid.texts for grid in grids]),
        codes=codes,
        starts=np.concatenate(starts),
        widths=np.concatenate([grid.widths for grid in grids]),
        lines=np.concatenate([grid.lines for grid in grids]),
    )


def _tidy(parts: list[pa.Array]) -> pa.Array:
    """Concatenate and trim texts, and append a blank, to make the `texts` of a grid."""
    texts = pa.concat_arrays([*(part.cast(TEXT) for part in parts), pa.array([""], TEXT)])
    return pc.utf8_trim(texts.fill_null(""), _PADDING)


def check_cells(number: int, report: ReadReport) -> None:
    if number > MAX_CELLS:
        raise report.error(
            f"the table has about {number:,} cells, and the limit is {MAX_CELLS:,}. "
            "Cut it to the rows and columns that the run needs."
        )


def encode(texts: pa.Array) -> Cells:
    encoded = texts.cast(TEXT).fill_null("").dictionary_encode()
    return Cells(encoded.dictionary, encoded.indices.to_numpy())


def is_blank(texts: pa.Array) -> np.ndarray:
    return pc.binary_length(texts).to_numpy() == 0


def is_in(texts: pa.Array, among: list[str]) -> np.ndarray:
    return pc.is_in(texts, pa.array(among, TEXT)).to_numpy(zero_copy_only=False)


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """Return a mask of the texts that match the whole pattern."""
    return pc.match_substring_regex(texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def blank_out(texts: pa.Array, where: np.ndarray) -> pa.Array:
    return pc.if_else(where, pa.scalar("", TEXT), texts) if where.any() else texts


def join(columns: Sequence[Cells], separator: str) -> Cells:
    """Join columns row by row with a separator. A row is blank if any of its parts is."""
    joined = columns[0]
    for column in columns[1:]:
        codes, pairs = pd.factorize(joined.codes.astype(np.int64) * len(column.texts) + column.codes)
        left, right = joined.texts.take(pairs // len(column.texts)), column.texts.take(pairs % len(column.texts))
        texts = pc.binary_join_element_wise(left, right, pa.scalar(separator, TEXT))
        encoded = encode(blank_out(texts, is_blank(left) | is_blank(right)))
        joined = Cells(encoded.texts, encoded.codes[codes])
    return joined


def interleave(columns: Sequence[Cells]) -> Cells:
    """Return the columns' cells row by row, as one column. Its texts may repeat; `Cells.of` removes that."""
    if len(columns) == 1:
        return columns[0]
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)]).tolist()
    codes = np.column_stack([column.codes + first for column, first in zip(columns, firsts, strict=False)])
    return Cells(pa.concat_arrays([column.texts for column in columns]), codes.ravel())
