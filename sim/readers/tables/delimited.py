"""Text tables: CSV, TSV and columns separated by spaces."""

import csv
import io
import re
import unicodedata
from array import array

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sim.readers.source.report import Report
from sim.readers.tables.grid import TEXT, Grid, check_cells, from_rows, matches
from sim.readers.tables.names import count_known

# A comma comes last because it also turns up inside the numbers and names of the other dialects.
_DELIMITERS = "\t;|,"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n)', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_FORMULA = re.compile(r'(?<![^\n,;\t|])(?:="([^"\n]*)"|"=""([^"\n]*)""")(?![^\n,;\t|])')
_DATE_AND_CLOCK = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")


def split_text(text: str, delimiter: str | None, known: frozenset[str], report: Report) -> Grid:
    """The cells of a text table. `known` column names help to find the delimiter."""
    text = unicodedata.normalize("NFC", text)
    if declared := _DECLARATION.match(text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if '="' in text:
        # Exports write ="007" to stop a spreadsheet from dropping the zeros.
        text = _FORMULA.sub(r'"\1\2"', text)
    sample = [line[:20_000] for line in text[:500_000].split("\n") if line.strip()][:200]
    delimiter = delimiter or _find_delimiter(sample, known)
    check_cells(text.count("\n") + (0 if delimiter == " " else text.count(delimiter)), report)
    if delimiter == " ":
        text = text.replace("\t", " ")
        if not any("date" in line.lower().split() for line in sample[:30]):
            text = _DATE_AND_CLOCK.sub("T", text)
    lines = pc.split_pattern(pa.array([text], TEXT), "\n").flatten()
    if '"' in text:
        if delimiter == " " or not _quotes_are_idle(lines, delimiter):
            return _split_quoted(text, delimiter, report)
        lines = pc.split_pattern(pa.array([text.replace('"', "")], TEXT), "\n").flatten()
    if delimiter == " ":
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
    else:
        rows = pc.split_pattern(lines, delimiter)
    return from_rows(rows, np.arange(1, len(rows) + 1), delimiter)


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
    """Whether the later lines all split into the same number of cells, more than one."""
    widths = {len(line.split(mark)) for line in lines[len(lines) // 2 :]}
    return len(widths) == 1 and widths != {1}


def _quotes_are_idle(lines: pa.Array, delimiter: str) -> bool:
    """Whether quotes only wrap cells that do not need them, so that the faster plain split will do."""
    mark = rf"\x{{{ord(delimiter):x}}}"
    cell = f'(?:"[^"{mark}]*"|[^"{mark}]*)'
    return bool(matches(lines, f"{cell}(?:{mark}{cell})*").all())


def _split_quoted(text: str, delimiter: str, report: Report) -> Grid:
    # A stray quote in a comment must not swallow the rows after it.
    source = (line.replace('"', "") if line.startswith("# ") else line for line in io.StringIO(text + "\n\n"))
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    cells: list[str] = []
    bounds, last_lines = array("q", [0]), array("q", [0])
    row: list[str] = []
    unclosed = "a quote opens here and is not closed. Close it, or double it if it is part of the text."
    try:
        for row in reader:
            cells += row
            bounds.append(len(cells))
            last_lines.append(reader.line_num)
    except csv.Error:
        raise report.error(unclosed, last_lines[-1] + 1) from None
    if row:
        raise report.error(unclosed, last_lines[-2] + 1)
    lines = np.array(last_lines[:-1]) + 1
    report.warn_rows(lines[np.diff(last_lines) > 1], "Read {} whose quoted text runs over several lines")
    return from_rows(pa.LargeListArray.from_arrays(np.array(bounds), pa.array(cells, TEXT)), lines, delimiter)
