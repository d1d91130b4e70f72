"""Detects the format of each file of an input, parses it, and joins all the files into one table with one header."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from sim.readers.source.file import DataFile
from sim.readers.source.members import ZIP, Member
from sim.readers.source.parse_cache import once, shared
from sim.readers.source.report import ReadReport, count, quote
from sim.readers.source.text import ascii_head, decode_text
from sim.readers.source.unsupported import refuse_unsupported
from sim.readers.tables.cells.grid import CellGrid, by_rows, check_cells, stack
from sim.readers.tables.formats import fixed_columns
from sim.readers.tables.formats.dataframe import read_frame, read_parquet
from sim.readers.tables.formats.delimited import split_text
from sim.readers.tables.formats.geojson import looks_like_geojson, read_geojson
from sim.readers.tables.headers.common_names import COMMON, count_known, fold, stem
from sim.readers.tables.headers.detection import Sheet, split_header
from sim.readers.tables.headers.traffic_unit import traffic_unit

_XLS = b"\xd0\xcf\x11\xe0"
BINARY = (*ZIP, _XLS, b"PAR1")


def read_sheet(file: DataFile, members: Iterable[Member], known: frozenset[str], report: ReadReport) -> Sheet:
    """Return an input's table.

    `known` holds likely column names, which help to find the delimiter, sheet and header.
    """
    if isinstance(file.path, pd.DataFrame):
        return split_header(read_frame(file.path, report), None, known, report)
    key = (file.path, file.encoding, file.delimiter, file.header, file.sheet)
    if (sheet := shared().get(key)) and count_known(sheet.names, known) > 1:
        return sheet
    sheet = _read_files(file, members, known, report)
    # A plain table, with its header on the first line, is the same whatever names are looked for.
    if sheet.line == 1 and not (report.files or report.notes or report.warnings):
        shared()[key] = sheet
    return sheet


def _read_files(file: DataFile, members: Iterable[Member], known: frozenset[str], report: ReadReport) -> Sheet:
    sheets, cells = [], 0
    for member in members:
        sheet = split_header(_read_grid(member, file, known, report), file.header, known, report)
        check_cells(cells := cells + len(sheet.grid.codes), report)
        if len(sheet.grid) or not report.files:
            sheets.append(_located(sheet, report))
        else:
            report.warn(f"{member.path.name} has no rows of data.")
    if not any(len(sheet.grid) for sheet in sheets):
        raise report.error("there are no rows of data.")
    return sheets[0] if len(sheets) == 1 else _join(sheets, report)


def _read_grid(member: Member, file: DataFile, known: frozenset[str], report: ReadReport) -> CellGrid:
    content, head = member.content, ascii_head(member.content)
    if content.startswith((*ZIP, _XLS)):
        from sim.readers.tables.formats.workbook import read_workbook

        return read_workbook(member, file.sheet, known, report)
    if content.startswith(b"PAR1"):
        return once(member.path, lambda: read_parquet(content, report))
    if looks_like_geojson(head):
        return read_geojson(decode_text(content, file.encoding, report), report)
    if head.lstrip().startswith("<") and re.search(r"<(\w+:)?gpx\b", head):
        from sim.readers.tables.formats.gpx import read_gpx

        return read_gpx(decode_text(content, file.encoding, report), report)
    refuse_unsupported(member, report)
    if file.header is None and fixed_columns.looks_like_plt(member, head):
        return fixed_columns.as_plt(
            split_text(member, file.model_copy(update={"delimiter": ","}), known, report), report
        )
    if file.header is None and fixed_columns.looks_like_one(member, head):
        return fixed_columns.as_one(
            split_text(member, file.model_copy(update={"delimiter": " "}), known, report), report
        )
    return split_text(member, file, known, report)


def _located(sheet: Sheet, report: ReadReport) -> Sheet:
    """Check that no row is wider than the header, and make the sheet's line numbers say which file they are in."""
    grid = sheet.grid
    if sheet.names is not None and (long := grid.widths > len(sheet.names)).any():
        row = int(long.argmax())
        raise report.error(
            f"the row has {grid.widths[row]} cells, and the header {len(sheet.names)}. Put quotes "
            "around cells that hold the delimiter, or set `delimiter` or `header`.",
            grid.lines[row],
        )
    if not report.files:
        return sheet
    return replace(sheet, grid=replace(grid, lines=report.locate(grid.lines)), line=None)


def _join(sheets: list[Sheet], report: ReadReport) -> Sheet:
    """Concatenate the rows of several files. Columns are matched by their names, or else by their positions."""
    first = sheets[0]
    columns: dict[tuple[str, int], str] = {}
    for sheet in sheets:
        _check_alike(first, sheet, report)
        columns |= {key: name for key, name in _keys(sheet).items() if key not in columns}
    check_cells(len(columns) * sum(len(sheet.grid) for sheet in sheets), report)
    grids = []
    for sheet in sheets:
        positions = {key: position for position, key in enumerate(_keys(sheet))}
        grids.append(by_rows(sheet.grid, [positions.get(key, len(positions)) for key in columns]))
        if first.names is not None and len(positions) < len(columns):
            lacking = next(name for key, name in columns.items() if key not in positions)
            advice = f"The first is {quote(lacking)}."
            report.warn_rows(sheet.grid.lines[:1], "Took the columns missing from {} as blank", "file", advice)
    report.note(f"Joined {count(len(sheets), 'file')}.")
    names = None if first.names is None else list(columns.values())
    is_even = names is None or all(len(sheet.names or ()) == len(names) for sheet in sheets)
    return replace(first, names=names, grid=stack(grids), is_even=is_even)


def _keys(sheet: Sheet) -> dict[tuple[str, int], str]:
    """Return each column's name, under a key that tells it from other columns of the same name."""
    keys: dict[tuple[str, int], str] = {}
    seen: dict[str, int] = {}
    for name in [""] * int(sheet.grid.widths.max()) if sheet.names is None else sheet.names:
        # Names with digits may be those of zones, such as 1-12 and 11-2, and must match exactly.
        plain = name if any(map(str.isdigit, name)) else fold(name)
        seen[plain] = seen.get(plain, 0) + 1
        keys[plain, seen[plain]] = name
    return keys


def _check_alike(first: Sheet, other: Sheet, report: ReadReport) -> None:
    difference = None
    if (first.names is None) != (other.names is None):
        difference = "only one of them has a header"
    elif not _keys(first).keys() & _keys(other).keys():
        difference = "they have no column in common"
    elif first.grid.from_1904 != other.grid.from_1904:
        difference = "only one of them counts dates from 1904"
    elif first.subtitles and other.subtitles and _subtitles(first).items() - _subtitles(other).items():
        difference = "the second rows of their headers differ"
    elif clash := _unit_clash(first, other):
        difference = f"one has {clash[0]!r} where the other has {clash[1]!r}"
    if difference:
        one, two = (report.files[report.file_of(sheet.grid.lines[:1])[0]].name for sheet in (first, other))
        raise report.error(
            f"{one} and {two} are not parts of one table: {difference}. Make them alike, or narrow `path`."
        )


def _unit_clash(first: Sheet, other: Sheet) -> tuple[str, str] | None:
    """Return two names for the same quantity in different units, which would otherwise become separate columns."""
    ours, theirs = _keys(first), _keys(other)
    for one in [name for key, name in ours.items() if key not in theirs][:20]:
        for two in [name for key, name in theirs.items() if key not in ours][:20]:
            units = {traffic_unit(one), traffic_unit(two)}
            measure = stem(one) == stem(two) and any(stem(one) in names for names in COMMON.values())
            if measure or (len(units) == 2 and None not in units):
                return one, two
    return None


def _subtitles(sheet: Sheet) -> dict[tuple[str, int], str]:
    return {key: subtitle for key, subtitle in zip(_keys(sheet), sheet.subtitles, strict=False) if subtitle}
