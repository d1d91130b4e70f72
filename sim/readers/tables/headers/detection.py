"""Finds the header and the rows of data in a grid that may also hold titles, comments, totals and footnotes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high

import numpy as np

from sim.readers.source.report import ReadReport
from sim.readers.tables.cells.grid import CellGrid, is_in, matches
from sim.readers.tables.cells.numbers import MISSING, to_ascii
from sim.readers.tables.headers.common_names import COMMON, MONTHS, count_known, is_total, stem

_TOP = 60
_NUMBER_OR_DATE = re.compile(
    r"[-+−.]?\d[-+\d.,:/_ eETZ]*%?|.{0,20}\d:\d\d.{0,20}|\d\d?[- ]\w{3,9}[- ]\d{2,4}|\d.{0,60}\d:\d\d.{0,20}"
)
_TIME = re.compile(
    r"[\w ,./-]{0,24}\d:\d\d[-–\w ,./:+]{0,40}|\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d"
)
_HOUR = re.compile(r"(h|hr|hour|he)?[ _]?([0-9]{1,3})h?", re.IGNORECASE)
_COUNT = re.compile(r"[0-9]{1,19}(\.[0-9]+)?")
_SUMMARY = re.compile(
    r"((grand |sub-?)?(total|sum|average|avg|mean|median|min|max|minimum|maximum|peak)s?|\d+\w\w percentile"
    r"|summen?|gesamt|mittelwert|durchschnitt)\b|合计|总计|平均",
    re.IGNORECASE,
)
_COUNTED = re.compile(r"\D{1,30}\(\D{1,20} [\d,.]+ \D{1,20}\)")
_RULE = re.compile(r"[-:+=| ]*---[-:+=| ]*")


@dataclass(frozen=True)
class Sheet:
    """A table's rows of data, and its column `names`, which are None if it has no header."""

    names: list[str] | None
    line: int | None
    """The line of the header, if it has one."""
    grid: CellGrid
    """The rows of data."""
    subtitles: Sequence[str] = ()
    """A second row of the header, with the columns' codes or units."""
    is_even: bool = True
    """Whether all the files that make it up have the same columns."""


def split_header(grid: CellGrid, header: bool | int | None, known: frozenset[str], report: ReadReport) -> Sheet:
    """Separate the header from the data. `header` is the user's setting, and `known` holds likely column names."""
    if grid.names is not None:
        return Sheet(grid.names, None, grid)
    names = None
    if not isinstance(header, bool | None):
        if header not in grid.lines:
            raise report.error("`header` names this line, but it is empty.", header)
        grid = grid.without((grid.lines > header) & _are_rules(grid))
        first = int(np.searchsorted(grid.lines, header))
        names = grid.row(first)
    else:
        grid, commented = _drop_comments(grid.without(_are_rules(grid)), known, report)
        rows = [grid.row(index) for index in range(min(len(grid), _TOP))]
        if not rows:
            return Sheet(None, None, grid)
        first = _skip_titles(rows, known)
        if header or (header is None and _is_header(rows[first], rows[first + 1 :], known)):
            names = rows[first]
        elif header is None and commented:
            return Sheet(commented, None, _drop_extras(grid, 0, [commented], report))
        elif header is None and not any(map(_is_data, rows[first])):
            report.warn_rows(
                grid.lines[[first]], "Read {} of words as data", "row", "If it names the columns, set `header`."
            )
    report.warn_rows(grid.lines[:first], "Skipped {} above the table", "line")
    if names is None:
        return Sheet(None, None, _drop_extras(grid, first, [], report))
    line = int(grid.lines[first])
    below = [grid.row(index) for index in range(first + 1, min(len(grid), first + 20))]
    if len(below) > 1 and _is_subtitle(below[0], below[1:], names, known):
        report.warn_rows(grid.lines[[first + 1]], "Took {} below the header for its codes or units")
        names += below[0][len(names) :]
        return Sheet(names, line, _drop_extras(grid, first + 2, [names, below[0]], report), below[0])
    return Sheet(names, line, _drop_extras(grid, first + 1, [names], report))


def is_time(cell: str) -> bool:
    """Return whether a cell looks like a clock time, a date, or a span of those."""
    return bool(_TIME.fullmatch(to_ascii(cell)))


def as_month(cell: str) -> str | None:
    """Return a month that is written as 2025-07, Jul 2025 or Jul-25 in the first of these forms, and otherwise None."""
    named = re.fullmatch(r"([A-Za-z]{3,9})[- ](?:20)?(\d\d)", cell)
    if named and named[1].lower() in MONTHS:
        return f"20{named[2]}-{MONTHS[named[1].lower()]:02}"
    return cell if re.fullmatch(r"20\d\d-(0[1-9]|1[0-2])", cell) else None


def counted_hours(names: Sequence[str]) -> list[int]:
    """Return the positions of names that count hours, such as 0 to 23 or h1 to h24, if there are any."""
    numbers = {index: int(match[2]) for index, name in enumerate(names) if (match := _HOUR.fullmatch(name))}
    counted = list(numbers.values()) in (list(range(len(numbers))), list(range(1, len(numbers) + 1)))
    marked = len(numbers) > 2 and not any(names[index].isdigit() for index in numbers)
    return list(numbers) if counted and (marked or (numbers and len(numbers) % 24 == 0)) else []


def is_zone_by_numbers(names: Sequence[str]) -> bool:
    """Return whether a header is a zone column followed by rising numbers, such as "cell, 0, 900, 1800"."""
    if len(names) < 3 or stem(names[0]) not in COMMON["zone"] or not all(map(_COUNT.fullmatch, names[1:])):
        return False
    return bool((np.diff([float(name) for name in names[1:]]) > 0).all())


def _is_data(cell: str) -> bool:
    """Return whether a cell looks like a number or a date, as opposed to a word."""
    return bool(_NUMBER_OR_DATE.fullmatch(cell if cell.isascii() else to_ascii(cell)))


def _are_rules(grid: CellGrid) -> np.ndarray:
    """Return a mask of the rows that are only a ruled line, as Markdown and database clients draw under a header."""
    rules = np.zeros(len(grid), dtype=bool)
    for index in range(min(len(grid), 5)):
        text = "".join(row := grid.row(index))
        rules[index] = bool(_RULE.fullmatch(text)) and all(len(cell) > 2 for cell in row if cell)
    return rules


def _is_subtitle(row: list[str], below: list[list[str]], names: list[str], known: frozenset[str]) -> bool:
    """Return whether the row under the header holds the columns' codes or units, and not data."""
    heads = _above_data(row, below, share=1)
    if any(map(_is_data, row)):
        # The codes of counters can be numbers, but a row of data has a time.
        over_times = any(is_time(cell) for position in heads for cell in below[0][position : position + 1])
        return over_times and not any(map(is_time, row))
    # A zone's name beside a single word in a column of numbers is a row of data, with one odd cell.
    others = [cell for position, cell in enumerate(row) if position not in heads and cell not in (*MISSING, *names)]
    return len(heads) > 1 or (len(heads) == 1 and count_known(others, known) == len(others))


def _drop_comments(grid: CellGrid, known: frozenset[str], report: ReadReport) -> tuple[CellGrid, list[str] | None]:
    """Return the grid without comment lines, and the names of a header written as a comment, as numpy.savetxt does."""
    leading = grid.column(0)
    marked = (matches(leading.texts, r"(?s)(#|//|%).*") & ~is_in(leading.texts, MISSING))[leading.codes]
    if not marked.any() or marked.all():
        return grid, None
    width = np.median(grid.widths[~marked])
    # "#1" can be a name, and "#" the title of a column.
    spaced = leading.matches(r"(?s)#+ .*|//.*" + ("|#+" if grid.delimiter == " " else ""))
    comment = marked & (spaced | (grid.widths < width))
    names = None
    for index in range(min(int(comment.argmin()), _TOP)):
        first, *others = grid.row(index)
        cells = [cell for cell in (first.lstrip("#/% "), *others) if cell]
        if len(cells) == width and count_known(cells, known):
            names = cells
    if comment.any():
        report.note(f"Skipped the comments on {comment.sum():,} of the lines.")
    return grid.without(comment), names


def _skip_titles(rows: list[list[str]], known: frozenset[str]) -> int:
    """Return the index of the first row that belongs to the table, and is not a title above it."""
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
    """Return whether a row names the columns, judging by its words and by the rows below it."""
    named, worded = count_known(row, known) > 0, not any(map(_is_data, row))
    if named and (worded or is_zone_by_numbers(row) or sum(bool(as_month(cell)) for cell in row) > 1):
        return True
    # A table with a column per time has times above its numbers.
    times = [position for position, cell in enumerate(row) if is_time(cell)]
    under = [other[position] for other in below for position in times if position < len(other)]
    if (len(times) > 1 and under and not any(map(is_time, under))) or (counted_hours(row) and not _is_data(row[0])):
        return named or not row[0] or len(times) > 1
    return named != worded and bool(_above_data(row, below, share=0.81))


def _above_data(row: list[str], below: list[list[str]], share: float) -> list[int]:
    """Return the positions of the words in `row` under which at least this share of cells are numbers or dates."""
    found = []
    for position, cell in enumerate(row):
        values = [other[position] for other in below if position < len(other) and other[position] not in MISSING]
        if values and cell not in MISSING and not _is_data(cell) and sum(map(_is_data, values)) >= share * len(values):
            found.append(position)
    return found


def _is_summary(row: list[str], first: list[str]) -> bool:
    """Return whether a row has a title such as "Sums (of 24 values)" or "Average", and lacks the first row's time."""
    title = next(filter(None, row))
    timed = [position for position, cell in enumerate(first) if _is_data(cell) and is_time(cell)]
    # A site can be called "Peak Hill", so without dates it takes a count in brackets to tell a summary.
    if not timed and _COUNTED.fullmatch(title) and _is_data(first[0]):
        timed = [0]
    untimed = bool(timed) and not any(_is_data(row[position]) for position in timed if position < len(row))
    return untimed and bool(_SUMMARY.match(title) or _COUNTED.fullmatch(title))


def _drop_extras(grid: CellGrid, first: int, headers: list[list[str]], report: ReadReport) -> CellGrid:
    """Return the rows from `first` on, without repeats of the header, and without totals and footnotes at the end."""
    repeats = np.zeros(len(grid), dtype=bool)
    for names in headers:
        rows = first + np.flatnonzero((grid.column(0).is_in(names[:1]) & (grid.widths == len(names)))[first:])
        for position, name in enumerate(names[1:20], 1):
            rows = rows[grid.take(rows).column(position).is_in([name])] if len(rows) else rows
        repeats[rows] = True
    report.warn_rows(grid.lines[repeats], "Skipped {} repeating the header", "line")
    grid = grid.without(repeats).take(slice(first, None))
    end = len(grid)
    width = np.median(grid.widths[-100_000:]) if end else 0
    while width > 1 and end > max(1, len(grid) - 10):
        text = [cell for cell in grid.row(end - 1) if cell]
        sentence = " " in text[0] and not _is_data(text[0]) and (len(text) == 1 or ": " in f"{text[0]} ")
        if not (is_total(text[0]) or (sentence and len(text) < width) or _is_summary(grid.row(end - 1), grid.row(0))):
            break
        end -= 1
    report.warn_rows(grid.lines[end:], "Skipped {} of totals or notes below the table", "line")
    return grid.take(slice(end))
