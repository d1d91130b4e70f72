"""How a table of load is laid out: a row per zone and time, a column per zone or per time, or a file per zone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sim.readers.source.report import quote
from sim.readers.tables.grid import TEXT, Cells, check_cells, encode, from_columns, interleave, is_blank, is_in
from sim.readers.tables.header import Sheet, counted_hours, is_time
from sim.readers.tables.names import COMMON, is_total, stem, words
from sim.readers.tables.numbers import MISSING, are_numbers
from sim.readers.tables.table import Table

_NOT_VALUES = ("date", "day", "weekday", "remark", "note", "comment", "currency", "unit")


def unfold_times(table: Table) -> None:
    """Turn a table with a column per time into one with a row per time."""
    if table.keys["time"] is not None or table.keys["value"] is not None:
        return
    times = [column for column, name in enumerate(table.names) if is_time(name)]
    hours = [] if len(times) > 1 else counted_hours(table.names)
    # Beside a column of times, or of dates alone, numbers are the names of zones.
    dated = [column for column in table.candidates("time") if stem(table.names[column]) in ("date", "day")]
    if hours and (len(table.candidates("time")) > len(dated) or not _names_zones(table, hours)):
        return
    if len(times := hours or times) < 2:
        return
    labels = [_hour(table.names[column], table.names[hours[0]]) if hours else table.names[column] for column in times]
    others = [c for c in range(len(table.names)) if c not in set(times) and not is_total(table.names[c])]
    check_cells(len(table.lines) * len(times) * (len(others) + 2), table.report)
    kept = [Cells(cells.texts, np.repeat(cells.codes, len(times))) for cells in map(table.cells, others)]
    time = encode(pa.array(labels, TEXT))
    columns = [
        *kept,
        Cells(time.texts, np.tile(time.codes, len(table.lines))),
        interleave(list(map(table.cells, times))),
    ]
    names = [table.names[column] for column in others]
    if len(others) == 1 and not table.candidates("time") and stem(names[0]) not in COMMON["name"][:-2]:
        named = any(table.keys.get(key) is not None for key in ("zone", "name"))
        names = names if named else ["zone"]
    table.report.note(f"The times are the columns from {table.title(times[0])} to {table.title(times[-1])}.")
    grid = from_columns(columns, np.repeat(table.lines, len(times)), [*names, "time", "value"])
    table.hold(Sheet(grid.names, table.header_line, replace(grid, delimiter=table.grid.delimiter)))


def has_file_per_zone(table: Table, time: int) -> bool:
    """Whether each of several files is a zone's, rather than a stretch of time."""
    if not table.report.files or not table.is_even:
        return False
    file = table.report.file_of(table.lines)
    if file.min() == file.max():
        return table.keys["value"] is not None or not zone_columns(table)
    moments = table.moments(time, file).codes
    files_per_moment = pd.Series(file).groupby(moments).transform("nunique")
    return bool((files_per_moment > 1).mean() > 0.5)


def zone_columns(table: Table) -> list[int]:
    """The columns of a wide table, once its time column is found; none if the table is not wide."""
    columns = _other_columns(table)
    if (len(columns) < 2 and table.is_even) or table.candidates("value"):
        return []
    texts = [column for column in columns if _holds_text(table, column)]
    if len(numeric := value_columns(table)) == 1 and _is_called_value(table, numeric[0]):
        return []
    for column in texts:
        raise table.report.error(
            f"no zone column was found, and {table.title(column)} holds text, so this is not a table "
            "with a column per zone. Set `zone` and `value` for load, or `name` for zones."
        )
    names = pd.Series([table.names[column] for column in columns])
    for name in names[names.duplicated()]:
        raise table.report.error(f"two columns are called {quote(name)}. Rename or remove one.")
    if columns and is_total(table.names[columns[-1]]):
        table.report.warn(f"Left out {table.title(columns.pop())}, which is not a zone.")
    return columns


def value_columns(table: Table) -> list[int]:
    """The columns that can hold the values, best first."""
    others = _other_columns(table)
    numeric = [column for column in others if are_numbers(table.grid.top(column)).any()]
    return table.candidates("value") or numeric or others


def _other_columns(table: Table) -> list[int]:
    named = [column for column in table.unused() if table.names[column]]
    return [column for column in named if stem(table.names[column]).removesuffix("s") not in _NOT_VALUES]


def _holds_text(table: Table, column: int) -> bool:
    texts = table.grid.top(column)
    return not (is_blank(texts) | is_in(texts, MISSING)).all() and not are_numbers(texts).any()


def _is_called_value(table: Table, column: int) -> bool:
    return bool(words(table.names[column]) & set(COMMON["value"]))


def _names_zones(table: Table, hours: list[int]) -> bool:
    """Whether a column before the numbered ones can hold the zones, or the numbers say that they are hours."""
    before = [column for column in range(hours[0]) if stem(table.names[column]) not in ("date", "day")]
    return any(not is_time(table.cells(column).text(0)) for column in before) or "hour" in table.names[hours[0]].lower()


def _hour(name: str, first: str) -> str:
    """The clock time of a numbered hour. Hours that are counted from 1 start at midnight too."""
    number, start = (int("".join(filter(str.isdigit, text))) for text in (name, first))
    return f"{number - start}:00"
