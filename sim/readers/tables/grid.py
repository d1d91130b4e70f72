"""Cells as text, in rows that may differ in length: what every table format is turned into."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sim.readers.source.report import Report

MAX_CELLS = 100_000_000
TEXT = pa.large_string()
_PADDING = " \t\n\v\f\u00a0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff"


@dataclass(frozen=True)
class Grid:
    """Row i has `widths[i]` cells, `stride` apart in `cells` from `starts[i]`. The last cell is a blank."""

    cells: pa.Array
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray
    stride: int = 1
    delimiter: str | None = None
    names: list[str] | None = None
    timezone: str | None = None

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> list[str]:
        return self.cells.take(self.starts[index] + self.stride * np.arange(self.widths[index])).to_pylist()

    def column(self, index: int) -> pa.Array:
        blank = len(self.cells) - 1
        return self.cells.take(np.where(index < self.widths, self.starts + index * self.stride, blank))

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows])


def from_rows(rows: pa.Array, lines: np.ndarray, delimiter: str | None = None) -> Grid:
    """The grid of a list of lists of text, without blank rows and without blanks at the ends of rows."""
    cells = tidy([rows.flatten()])
    bounds = rows.offsets.to_numpy().astype(np.int64)
    filled = np.append(-1, np.flatnonzero(~is_blank(cells)))
    last_filled = filled[np.searchsorted(filled, bounds[1:]) - 1]
    widths = last_filled + 1 - bounds[:-1]
    return Grid(cells, bounds[:-1], widths, lines, delimiter=delimiter).take(widths > 0)


def tidy(parts: list[pa.Array]) -> pa.Array:
    """The `cells` of a grid."""
    cells = pa.concat_arrays([*(part.cast(TEXT) for part in parts), pa.array([""], TEXT)])
    return pc.utf8_trim(cells.fill_null(""), _PADDING)


def check_cells(number: int, report: Report) -> None:
    if number > MAX_CELLS:
        raise report.error(
            f"the table has about {number:,} cells, and the limit is {MAX_CELLS:,}. "
            "Cut it to the rows and columns that the run needs."
        )


def is_blank(cells: pa.Array) -> np.ndarray:
    return pc.binary_length(cells).to_numpy() == 0


def is_in(cells: pa.Array, texts: list[str]) -> np.ndarray:
    return pc.is_in(cells, pa.array(texts, TEXT)).to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match the whole pattern."""
    return pc.match_substring_regex(cells, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


def join(columns: list[pa.Array], separator: str) -> pa.Array:
    """The columns joined row by row; blank where any of them is."""
    joined = pc.binary_join_element_wise(*columns, pa.scalar(separator, TEXT))
    return blank_out(joined, np.any([is_blank(column) for column in columns], axis=0))


def interleave(columns: list[pa.Array]) -> pa.Array:
    """The cells of the columns, row by row."""
    cells = pa.concat_arrays(columns)
    return cells.take(np.arange(len(cells)).reshape(len(columns), -1).T.ravel())


def blank_out(cells: pa.Array, where: np.ndarray) -> pa.Array:
    return pc.if_else(where, pa.scalar("", TEXT), cells) if where.any() else cells
