"""Recognises how a load table is laid out: a row per zone and time, a column per zone or per time, or a file
per zone.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from sim.readers.meanings.guesses import find_time
from sim.readers.meanings.load_questions import as_values
from sim.readers.source.questions import Answer
from sim.readers.source.report import quote
from sim.readers.tables.amounts import have_units
from sim.readers.tables.cells.grid import TEXT, Cells, check_cells, encode, from_columns, interleave, is_in
from sim.readers.tables.cells.numbers import MISSING, are_numbers
from sim.readers.tables.headers.common_names import COMMON, fold, is_total, stem, without_unit, words
from sim.readers.tables.headers.detection import Sheet, as_month, counted_hours, is_time, is_zone_by_numbers
from sim.readers.tables.table import InputTable

_NOT_VALUES = ("date", "day", "weekday", "remark", "note", "comment", "currency", "unit", "period", "granularity")


def unfold_times(table: InputTable) -> None:
    """Reshape a table with a column per time into one with a row per time. Any other table is left as it is."""
    if table.keys["time"] is None and table.keys["value"] is None and (times := _time_headings(table)):
        _unfold(table, times)


def unfold_steps(table: InputTable, by_rows: bool) -> None:
    """Reshape a table without times, if it has a row per zone and its columns count the steps.

    `by_rows` says that the user has chosen this. Otherwise it takes a column that names each zone once, or bare numbers
    in more columns than rows.
    """
    if not by_rows and (table.keys["time"] is not None or table.keys["value"] is not None or _has_times(table)):
        return
    zones = table.find_all("zone") if table.keys["zone"] is not None else table.candidates("zone")[:1]
    others = [column for column in table.unused() if column not in zones and not is_total(table.names[column])]
    steps = numeric_columns(table, others)
    if zones and (len(steps) < 2 or len(table.text(*zones).texts) < len(table.lines)):
        return
    if not (by_rows or zones):
        if table.has_header or table.keys["zone"] is False or len(steps) <= max(len(table.lines), len(others) - 1):
            return
        table.report.warn(
            "The table has no header, and more columns than rows, so each row is taken for a zone and each column for "
            'a step. If the rows are the steps, set time = false. To confirm, set zone = "row".'
        )
    if not steps:
        raise table.report.error("no column holds numbers.")
    names = [column for column in others if column not in steps][:1] if by_rows else zones
    labels = table.text(*names) if names else encode(pa.array(np.arange(1, len(table.lines) + 1)))
    table.keys["zone"] = None
    _unfold(table, {column: str(step) for step, column in enumerate(steps)}, labels)


def _has_times(table: InputTable) -> bool:
    column = find_time(table)
    if column is not None:
        table.release(column)
    return column is not None


def _unfold(table: InputTable, times: dict[int, str], zones: Cells | None = None) -> None:
    """Give the table a row for each cell of the columns in `times`. It keeps its other columns, or else has `zones`."""
    others = [column for column, name in enumerate(table.names) if column not in times and not is_total(name)]
    check_cells(len(table.lines) * len(times) * (len(others) + 2), table.report)
    table.report.note(f"The times are the columns from {table.title(min(times))} to {table.title(max(times))}.")
    names, kept = [table.names[column] for column in others], [table.cells(column) for column in others]
    zone_is_open = not (table.keys.get("zone") is not None or table.candidates("zone") or table.candidates("time"))
    if zones is not None or (len(others) == 1 and zone_is_open and not is_time(kept[0].text(0))):
        names, kept = ["zone"], kept if zones is None else [zones]
    kept = [Cells(cells.texts, np.repeat(cells.codes, len(times))) for cells in kept]
    time = encode(pa.array(times.values(), TEXT))
    time = Cells(time.texts, np.tile(time.codes, len(table.lines)))
    values = interleave([table.cells(column) for column in times])
    grid = from_columns([*kept, time, values], np.repeat(table.lines, len(times)), [*names, "time", "value"])
    table.set_sheet(Sheet(grid.names, table.header_line, replace(grid, delimiter=table.grid.delimiter)))


def _time_headings(table: InputTable) -> dict[int, str]:
    """Return the time that each column is named after, for the columns that are."""
    times = {column: name for column, name in enumerate(table.names) if is_time(name)}
    if len(times) > 1:
        return times
    months = {column: month for column, name in enumerate(table.names) if (month := as_month(name))}
    # Names such as Mar-30 and Mar-31 are days, and would not be evenly spaced within a year as months.
    apart = set(np.diff(np.array(list(months.values()), dtype="M8[M]")).astype(int).tolist())
    if len(apart) == 1 and 0 < apart.pop() < 12 and not _has_times(table):
        return months
    hours = counted_hours(table.names)
    if not hours and is_zone_by_numbers(table.names):
        if table.step:
            return dict(list(enumerate(table.names))[1:])
        numbers = [float(name) for name in table.names[1:]]
        counted = numbers[0] <= 1 and set(np.diff(numbers)) == {1} and table.file.time_unit is None
        reading = "hours from midnight" if counted else "times"
        table.report.warn(f"Took the numbers in the header for {reading}. Set `time_unit` or `step` if they are not.")
        return {column: f"{column - 1}:00" if counted else name for column, name in enumerate(table.names) if column}
    # Beside a column of times, numbers are the names of zones.
    if not hours or any(stem(table.names[column]) not in ("date", "day") for column in table.candidates("time")):
        return {}
    first_row = [table.grid.top(column, 1)[0].as_py() for column in range(hours[0])]
    if any(":" in cell and is_time(cell) for cell in first_row):
        return {}
    has_zones = any(c not in table.candidates("time") and not is_time(cell) for c, cell in enumerate(first_row))
    if table.step and table.names[hours[0]].isdigit():
        return {column: str(step) for step, column in enumerate(hours)} if has_zones or first_row else {}
    if not has_zones and (table.names[hours[0]].isdigit() or len(hours) != 24):
        if len(hours) == 24:
            table.report.warn("Took the 24 numbered columns for zones. If they are hours, call them h0, h1 and so on.")
        return {}
    # Hours that are counted from 1 start at midnight too.
    return {column: f"{hour}:00" for hour, column in enumerate(hours)}


def has_file_per_zone(table: InputTable, time: int | None) -> bool:
    """Return whether each of several files holds one zone, as opposed to one span of time."""
    if not table.report.files or not table.is_even:
        return False
    file = table.report.file_of(table.lines)
    if file.min() == file.max() or time is None:
        return table.keys["value"] is not None or not zone_columns(table)
    files_per_moment = pd.Series(file).groupby(table.instants(time, file)).transform("nunique")
    return bool((files_per_moment > 1).mean() > 0.5)


def zone_columns(table: InputTable, chosen: bool = False) -> list[int]:
    """Return the columns of a table with a column per zone, or none for any other table. Find the time column first.

    `chosen` says that the columns are known to be zones. Those without a name are then named by their positions.
    """
    if chosen and not table.has_header:
        table.names = [name or str(position) for position, name in enumerate(table.names, 1)]
    columns = _other_columns(table)
    if not chosen and ((len(columns) < 2 and table.is_even) or table.candidates("value")):
        return []
    numeric = numeric_columns(table, columns)
    if not chosen and len(numeric) == 1 and _is_called_value(table, numeric[0]):
        return []
    for column in filter(lambda column: _holds_text(table, column), sorted(set(columns) - set(numeric))):
        raise table.report.unanswered(
            f"no zone column was found, and {table.title(column)} holds text, so this is not a table "
            "with a column per zone.",
            _zones_or_values(table, sorted(set(columns) - set(numeric)), numeric),
            "Set `zone` and `value` for load, or `name` for zones.",
        )
    names = pd.Series([table.names[column] for column in columns])
    for name in names[names.duplicated()]:
        raise table.report.error(f"two columns are called {quote(name)}. Rename or remove one.")
    if columns and is_total(without_unit(table.names[columns[-1]])):
        table.report.warn(f"Left out {table.title(columns.pop())}, which is not a zone.")
    return columns


def _zones_or_values(table: InputTable, texts: list[int], numeric: list[int]) -> list[Answer]:
    """Return the answers for a table with columns of `texts`. If the values are in doubt too, they are asked first."""
    if "zone" not in table.keys:
        return [table.as_zones("name", column) for column in texts[:12]]
    if len(texts) == len(numeric) == 1 and len(table.cells(texts[0]).texts) > 1:
        return [table.as_zones("zone", texts[0])]
    return as_values(table, numeric)


def without_sum(table: InputTable, columns: list[int], values: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Leave out a first or last column whose values are the sum of all the others, whatever it is called."""
    for side in (-1, 0) if len(columns) > 2 else ():
        rows = np.flatnonzero(values[:1000, side] > 0)
        total, others = values[rows, side], np.delete(values[rows], side, axis=1)
        # Two zones in fixed proportions, or any with few rows, can add up to a third by chance.
        varied = len(np.unique((others[:, 0] / total).round(2) if len(columns) == 3 else total)) > 5
        if varied and np.allclose(np.nansum(others, axis=1), total, rtol=0.005, atol=0):
            table.report.warn(
                f"Left out {table.title(columns[side])}, which is the sum of the others. If it is a zone, set "
                'zone = "column".'
            )
            return np.delete(columns, side).tolist(), np.delete(values, side, axis=1)
    return columns, values


def value_columns(table: InputTable) -> list[int]:
    """Return the columns that could hold the values, most likely first."""
    others = _other_columns(table)
    numeric = numeric_columns(table, others)
    called = [column for column in numeric if _is_called_value(table, column)]
    return table.candidates("value") or called or numeric or others


def numeric_columns(table: InputTable, columns: list[int]) -> list[int]:
    """Return those of the columns that have a number in their first rows."""
    top = table.grid.take(slice(100))
    codes = np.array([top.codes_of(column) for column in columns], dtype=int).reshape(len(columns), len(top))
    used, inverse = np.unique(codes, return_inverse=True)
    texts = top.texts.take(used)
    has_number = (are_numbers(texts) | have_units(texts))[inverse].reshape(codes.shape).any(axis=1)
    return np.array(columns, dtype=int)[has_number].tolist()


def _other_columns(table: InputTable) -> list[int]:
    """Return the unused, named columns that could hold values or zones."""
    named = [column for column in table.unused() if table.names[column]]
    named = [column for column in named if stem(table.names[column]).removesuffix("s") not in _NOT_VALUES]
    first_row = [*table.grid.row(0), *[""] * len(table.names)]
    twins = {fold(table.names[column]) + "raw" for column in table.used_for("time")}
    return [column for column in named if not is_time(first_row[column]) and fold(table.names[column]) not in twins]


def _holds_text(table: InputTable, column: int) -> bool:
    texts = table.grid.top(column)
    return not is_in(texts, MISSING).all()


def _is_called_value(table: InputTable, column: int) -> bool:
    return bool(words(table.names[column]) & set(COMMON["value"]))
