"""Reads a sheet of a workbook (xlsx, xlsb, xls or ods) as a grid of text cells, using calamine."""

import io
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import Any

from sim.readers.source.members import Member
from sim.readers.source.parse_cache import once
from sim.readers.source.questions import Answer
from sim.readers.source.report import ReadReport
from sim.readers.tables.cells.grid import UNSAVED, CellGrid, check_cells, from_lists
from sim.readers.tables.formats.workbook_xml import WorkbookParts, inspect
from sim.readers.tables.headers.common_names import count_known, fold
from solver import InputError
from solver.base import suggest


def read_workbook(member: Member, key: str | int | None, known: frozenset[str], report: ReadReport) -> CellGrid:
    """Return the cells of the sheet that `key` names or counts from 1, or else of the only sheet that holds a table.

    `member` is the file, which may be in an archive. `known` holds the column names by which a table is recognised.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        parts = once((member.path, "parts"), lambda: inspect(member.content, report))
        book = CalamineWorkbook.from_filelike(io.BytesIO(member.content))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        title = _choose_sheet(book, sheets, key, known, report)
        grid = once((member.path, "sheet", title), lambda: _read_sheet(book.get_sheet_by_name(title), parts, report))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage raises errors of many types, and a panic in Rust is no Exception.
        raise report.error(
            f"this is not a readable workbook ({error}). Save it as xlsx or CSV, without a password."
        ) from None
    if len(sheets) > 1:
        report.note(f"Read the sheet {title!r}.")
    return grid


def _choose_sheet(
    book: Any, sheets: list[Any], key: str | int | None, known: frozenset[str], report: ReadReport
) -> str:
    from python_calamine import SheetVisibleEnum

    titles = [sheet.name for sheet in sheets]
    if key is not None:
        for position, title in enumerate(titles, 1):
            if key == position or (isinstance(key, str) and fold(key) == fold(title)):
                return title
        raise report.error(f"there is no sheet {key!r}. {suggest(str(key), titles)}")
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if len(visible) == 1:
        return visible[0]
    tops = {title: book.get_sheet_by_name(title).to_python(nrows=30) for title in visible}
    filled = [title for title, rows in tops.items() if rows]
    headed = [title for title, rows in tops.items() if any(count_known(map(str, row), known) for row in rows)]
    candidates = headed or filled or titles[:1]
    if len(candidates) > 1:
        answers = [Answer({"sheet": title}, "that is the one") for title in candidates]
        raise report.unanswered("several sheets hold a table.", answers, f"Set `sheet` to one of {titles}.")
    return candidates[0]


def _read_sheet(sheet: Any, parts: WorkbookParts, report: ReadReport) -> CellGrid:
    last_row, last_column = sheet.end or (0, 0)
    check_cells((last_row + 1) * (last_column + 1), report)
    rows = sheet.to_python(skip_empty_area=False)
    # A formula whose result was not saved would otherwise be read as a blank.
    for row, column in parts.unsaved.get(sheet.name, ()):
        if row < len(rows):
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = UNSAVED
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or parts.merged.get(sheet.name, ()):
        if top < len(rows) and left < len(rows[top]):
            value = rows[top][left]
            # Text that is merged sideways is a title, and would look like a header if it filled its row.
            width = min(1 if isinstance(value, str) else right + 1 - left, last_column + 1 - left)
            for row in rows[top : bottom + 1]:
                row[left : left + width] = [value] * width
    day_zero = datetime(1904, 1, 1) if parts.from_1904 else datetime(1899, 12, 31)
    texts = [[value if type(value) is str else _as_text(value, day_zero) for value in row] for row in rows]
    return replace(from_lists(texts, range(1, len(rows) + 1)), from_1904=parts.from_1904)


def _as_text(value: Any, day_zero: datetime) -> str:
    if isinstance(value, float):
        # A whole number of 2**53 or more has lost digits, so it is written with an exponent.
        return str(int(value)) if value.is_integer() and abs(value) < 2**53 else repr(value)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        # Excel stores a time such as 25:00 as a date just after its day zero, so such dates are durations.
        if not timedelta(0) <= moment - day_zero < timedelta(days=60):
            return moment.isoformat(" ").removesuffix(" 00:00:00")
        value = moment - day_zero
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)
