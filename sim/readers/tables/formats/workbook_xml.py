"""Reads from a workbook's own XML what calamine does not report.

That is a sheet's size before it is loaded, whether dates count from 1904, and the formulas that have no saved value.
"""

import html
import io
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from defusedxml import ElementTree

from sim.readers.source.members import ZIP
from sim.readers.source.report import ReadReport
from sim.readers.tables.cells.grid import check_cells

_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00"
_XLSX_1904 = re.compile(rb"""date1904=["'](1|true)""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_CELL = rb"""<(?:\w+:)?c\s(?:[^>]*\s)?r=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>"""
_FORMULA = re.compile(
    _CELL + rb"\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v\b[^>/]*>(?P<value>[^<]*))?"
)
_ODS_ELEMENT = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)((?:[\s/][^>]*)?)>")
_ATTRIBUTE = re.compile(rb""":([\w-]+)=["']([^"']*)""")


@dataclass(frozen=True)
class WorkbookParts:
    from_1904: bool
    unsaved: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    """For each sheet, the row and column of the formulas that have no saved value, counted from 0."""
    merged: dict[str, list[tuple[tuple[int, int], tuple[int, int]]]] = field(default_factory=dict)
    """For each sheet of an ods file, the first and last cell of each merged range."""


def inspect(content: bytes, report: ReadReport) -> WorkbookParts:
    """Return those facts about a workbook, and refuse one that is too large to load."""
    if not content.startswith(ZIP):
        return WorkbookParts(_XLS_1904 in content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if "word/document.xml" in names or "ppt/presentation.xml" in names:
        raise report.error("this is a Word or PowerPoint document, which is not read here. Export its table as CSV.")
    if "xl/workbook.xml" not in names:
        return _inspect_ods(_read(archive, "content.xml"), report) if "content.xml" in names else WorkbookParts(False)
    book, unsaved = _read(archive, "xl/workbook.xml"), {}
    for title, part in _sheet_parts(archive, book).items():
        sheet = _read(archive, part)
        # calamine fills the whole rectangle in, so one stray cell far away would take all the memory.
        check_cells(_extent(sheet), report)
        unsaved[title] = _unsaved(sheet, bool(_RECALCULATE.search(book)))
    return WorkbookParts(bool(_XLSX_1904.search(book)), unsaved)


def _inspect_ods(content: bytes, report: ReadReport) -> WorkbookParts:
    """Scan an ods file, in which one element can stand for any number of rows or cells."""
    parts = WorkbookParts(b'null-date table:date-value="1904' in content)
    title, row, next_row, column, width = "", 0, 0, 0, 0
    for element in _ODS_ELEMENT.finditer(content):
        kind, attributes = element[1], dict(_ATTRIBUTE.findall(element[2]))
        if kind == b"table":
            title, next_row, width = html.unescape(attributes.get(b"name", b"").decode()), 0, 0
        elif kind == b"table-row":
            row, column = next_row, 0
            next_row += int(attributes.get(b"number-rows-repeated", 1))
        else:
            if (rows := int(attributes.get(b"number-rows-spanned", 1))) > 1:
                parts.merged.setdefault(title, []).append(((row, column), (row + rows - 1, column)))
            if b"formula" in attributes and b"value-type" not in attributes and element[2].endswith(b"/"):
                parts.unsaved.setdefault(title, []).append((row, column))
            column += int(attributes.get(b"number-columns-repeated", 1))
            if b"value-type" in attributes:
                width = max(width, column)
                check_cells(next_row * width, report)
    return parts


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size + 1)


def _sheet_parts(archive: zipfile.ZipFile, book: bytes) -> dict[str, str]:
    links = ElementTree.fromstring(_read(archive, "xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): str(PurePosixPath("/xl", link.get("Target"))).lower() for link in links}
    parts = {f"/{name.lower()}": name for name in archive.namelist()}
    return {
        sheet.get("name"): parts[targets[link]]
        for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and targets.get(link) in parts
    }


def _extent(sheet: bytes) -> int:
    """Return the number of cells in the rectangle from A1 to a sheet's last row and column."""
    columns, rows = set(), set()
    for cell in re.finditer(_CELL, sheet):
        columns.add(cell[1])
        rows.add(cell[2])
    return max(map(_column_number, columns), default=0) * max(map(int, rows), default=0)


def _unsaved(sheet: bytes, recalculate: bool) -> list[tuple[int, int]]:
    formulas = list(_FORMULA.finditer(sheet)) if re.search(rb"[<:]f[ >/]", sheet) else []
    # Some libraries save 0 for every formula, and ask the spreadsheet to calculate them.
    zeros = recalculate and all(formula["value"] == b"0" for formula in formulas)
    bare = (each for each in formulas if zeros or not (each["value"] or b't="str"' in each[0]))
    return [(int(formula[2]) - 1, _column_number(formula[1]) - 1) for formula in bare]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper()[:9])))
