"""Finding the header and the data among titles, comments and footers."""

import re
from statistics import median_high

import numpy as np

from sim.readers.source.report import Report
from sim.readers.tables.grid import Grid, is_in, matches
from sim.readers.tables.names import count_known, is_total
from sim.readers.tables.numbers import MISSING

_TOP = 60
_NUMBER_OR_DATE = re.compile(r"[-+−.]?\d[-+\d.,:/_ eETZ]*|.{0,20}\d:\d\d.{0,20}|\d\d?[- ]\w{3,9}[- ]\d{2,4}")


def split_header(
    grid: Grid, header: bool | int | None, known: frozenset[str], report: Report
) -> tuple[list[str] | None, int | None, Grid]:
    """The column names, their line where they have one, and the rows of data."""
    if grid.names is not None:
        return grid.names, None, grid
    names = None
    if not isinstance(header, bool | None):
        if header not in grid.lines:
            raise report.error("`header` names this line, but it is empty.", header)
        first = int(np.searchsorted(grid.lines, header))
        names = grid.row(first)
    else:
        grid, commented = _drop_comments(grid, known, report)
        rows = [grid.row(index) for index in range(min(len(grid), _TOP))]
        if not rows:
            return None, None, grid
        first = _skip_titles(rows, known)
        if header or (header is None and _is_header(rows[first], rows[first + 1 :], known)):
            names = rows[first]
        elif header is None and commented:
            return commented, None, _drop_extras(grid, commented, report)
        elif header is None and not any(map(_is_data, rows[first])):
            report.warn(f"Line {grid.lines[first]} was read as data. If it names the columns, set `header`.")
    report.warn_rows(grid.lines[:first], "Skipped {} above the table", "line")
    if names is None:
        return None, None, _drop_extras(grid.take(slice(first, None)), None, report)
    return names, int(grid.lines[first]), _drop_extras(grid.take(slice(first + 1, None)), names, report)


def _is_data(cell: str) -> bool:
    return bool(_NUMBER_OR_DATE.fullmatch(cell))


def _drop_comments(grid: Grid, known: frozenset[str], report: Report) -> tuple[Grid, list[str] | None]:
    """The other rows, and the names in a header written as a comment, as numpy.savetxt does."""
    leading = grid.column(0)
    marked = matches(leading, r"(?s)(#|//|%).*") & ~is_in(leading, MISSING)
    if not marked.any() or marked.all():
        return grid, None
    width = np.median(grid.widths[~marked])
    # "#1" can be a name, and "#" the title of a column.
    spaced = matches(leading, r"(?s)#+ .*|//.*" + ("|#+" if grid.delimiter == " " else ""))
    comment = marked & (spaced | (grid.widths < width))
    names = None
    for index in range(min(int(comment.argmin()), _TOP)):
        first, *others = grid.row(index)
        cells = [cell for cell in (first.lstrip("#/% "), *others) if cell]
        if len(cells) == width and count_known(cells, known):
            names = cells
    if comment.any():
        report.note(f"Skipped the comments on {comment.sum():,} of the lines.")
    return grid.take(~comment), names


def _skip_titles(rows: list[list[str]], known: frozenset[str]) -> int:
    filled = [sum(map(bool, row)) for row in rows]
    usual = median_high(filled[len(rows) // 2 :])
    for index, row in enumerate(rows):
        fits = usual <= filled[index] <= max(map(len, rows[index + 1 :]), default=0)
        if fits and count_known(row, known) >= 2 and not any(map(_is_data, row)):
            return index
        if filled[index] >= max(usual, 3) and any(map(_is_data, row)):
            break
    for index, row in enumerate(rows):
        text = [cell for cell in row if cell]
        if usual == 1 and count_known(text, known) == len(text) == 1 and index < 5:
            return index
    for index, row in enumerate(rows):
        text = [cell for cell in row if cell]
        names_columns = count_known(text, known) == len(text) > 1
        corner_is_blank = not row[0] and len(row) == usual
        title = len(text) < usual and (len(text) == 1 or not _is_data(text[0]))
        if names_columns or corner_is_blank or not title or len(text) > 2:
            return index
    return 0


def _is_header(row: list[str], below: list[list[str]], known: frozenset[str]) -> bool:
    named, worded = count_known(row, known) > 0, not any(map(_is_data, row))
    if named == worded:
        return named
    # The signs disagree, so look for a word above a column of numbers or dates.
    for position, cell in enumerate(row):
        column = [other[position] for other in below if position < len(other)]
        values = [value for value in column if value not in MISSING]
        word = cell not in MISSING and not _is_data(cell)
        if word and sum(map(_is_data, values)) > 0.8 * len(values):
            return True
    return False


def _drop_extras(grid: Grid, names: list[str] | None, report: Report) -> Grid:
    """The rows without repeats of the header, totals and footnotes."""
    if names:
        repeated = np.flatnonzero(is_in(grid.column(0), names[:1]) & (grid.widths == len(names)))
        for position, name in enumerate(names[1:20], 1):
            repeated = repeated[is_in(grid.take(repeated).column(position), [name])]
        report.warn_rows(grid.lines[repeated], "Skipped {} repeating the header", "line")
        grid = grid.take(np.delete(np.arange(len(grid)), repeated))
    end = len(grid)
    width = np.median(grid.widths) if end else 0
    while width > 1 and end > max(1, len(grid) - 10):
        text = [cell for cell in grid.row(end - 1) if cell]
        sentence = " " in text[0] and not _is_data(text[0]) and (len(text) == 1 or ": " in f"{text[0]} ")
        if not (is_total(text[0]) or (sentence and len(text) < width)):
            break
        end -= 1
    report.warn_rows(grid.lines[end:], "Skipped {} of totals or notes below the table", "line")
    return grid.take(slice(end))
