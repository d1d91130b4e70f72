"""Excel workbooks."""

import io
import warnings
import zipfile
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from sim.readers.source.report import Report
from sim.readers.tables.grid import TEXT, Grid, check_cells, from_rows
from sim.readers.tables.names import count_known, fold
from solver import InputError
from solver.base import check_size, suggest

_EXCEL_ROWS = 2**20


def read_workbook(content: bytes, key: str | int | None, known: frozenset[str], report: Report) -> Grid:
    """The cells of the sheet that `key` names, or of the only one that holds a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), f"{report.source}, decompressed,")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheet = _choose_sheet(book.worksheets, key, known, report)
            rows = _read_rows(sheet, _EXCEL_ROWS, report)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook raises errors of a dozen unrelated types.
        raise report.error(
            f"this is not a readable xlsx workbook ({error}). Save it again, or unpack the archive."
        ) from None
    if len(book.worksheets) > 1:
        report.note(f"Read the sheet {sheet.title!r}.")
    return from_rows(pa.array(rows, pa.large_list(TEXT)), np.arange(1, len(rows) + 1))


def _choose_sheet(sheets: list[Any], key: str | int | None, known: frozenset[str], report: Report) -> Any:
    titles = [sheet.title for sheet in sheets]
    if key is not None:
        for position, sheet in enumerate(sheets, 1):
            if key == position or (isinstance(key, str) and fold(key) == fold(sheet.title)):
                return sheet
        raise report.error(f"there is no sheet {key!r}. {suggest(str(key), titles)}")
    tops = [(sheet, _read_rows(sheet, 30, report)) for sheet in sheets if sheet.sheet_state == "visible"]
    filled = [sheet for sheet, rows in tops if any(map(any, rows))]
    headed = [sheet for sheet, rows in tops if any(count_known(row, known) for row in rows)]
    candidates = headed or filled or sheets[:1]
    if len(candidates) > 1:
        raise report.error(f"several sheets hold a table. Set `sheet` to one of {titles}.")
    return candidates[0]


def _read_rows(sheet: Any, limit: int, report: Report) -> list[list[str]]:
    # Some programs record the wrong extent, which would hide rows.
    sheet.reset_dimensions()
    rows, cells = [], 0
    for _, row in zip(range(limit), sheet.iter_rows(values_only=True), strict=False):
        cells += len(row)
        check_cells(cells, report)
        rows.append([_as_text(value) for value in row])
    return rows


def _as_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)
