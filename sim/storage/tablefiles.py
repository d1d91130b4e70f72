"""Writes and reads the result tables as CSV or Parquet files.

Text is read back exactly, and is escaped in CSV so that a spreadsheet never takes it for a formula.
"""

import re
from collections import deque
from collections.abc import Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from solver import InputError
from solver.internal import thread_limit

_ROWS_AT_ONCE = 8_192

# A leading apostrophe marks a cell as text. Text that has one gets another, so that reading can undo it.
_FORMULA = re.compile(r"'|\s*[=+@]|[\t\r]|\s*-(?!\d+(\.\d+)?\Z)")


def write(table: pd.DataFrame, path: Path) -> None:
    """Write a table, in the format that the path's suffix names. CSV is formatted in parts, on several threads."""
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False)
        return
    header = (_escape_formula(str(name)) for name in table)
    quoted = (name if re.fullmatch(r"[\w.]+", name) else '"' + name.replace('"', '""') + '"' for name in header)
    columns = [_column(table[name]) for name in table] if len(table) else []
    threads = min(thread_limit(), 4)
    with path.open("wb") as file, ThreadPoolExecutor(threads) as pool:
        file.write(f"{','.join(quoted)}\n".encode())
        # Only a few parts are under way at a time, so that the text is never in memory whole.
        parts: deque[Future[Any]] = deque()
        for first in range(0, len(table), _ROWS_AT_ONCE):
            parts.append(pool.submit(_text, columns, first))
            if len(parts) > threads + 1:
                file.write(parts.popleft().result())
        file.writelines(part.result() for part in parts)


def read(path: Path, text: Collection[str]) -> pd.DataFrame:
    """Read a table that `write` wrote. The columns named in `text` are never converted to numbers."""
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    types = dict.fromkeys(text, pa.dictionary(pa.int32(), pa.string()))
    parsing, converting = csv.ParseOptions(newlines_in_values=True), csv.ConvertOptions(column_types=types)
    table = csv.read_csv(path, parse_options=parsing, convert_options=converting).to_pandas()
    for name in set(text) & set(table):
        table[name] = table[name].cat.rename_categories(lambda cell: cell.removeprefix("'"))
    return table


def _column(values: pd.Series) -> Any:
    if values.dtype.kind in "fiub":
        return values.to_numpy()
    cells = values.astype("category")
    names = pa.array([_escape_formula(str(cell)) for cell in cells.cat.categories.tolist()], pa.string())
    return pa.DictionaryArray.from_arrays(pa.array(cells.cat.codes.to_numpy(), mask=cells.isna().to_numpy()), names)


def _text(columns: list[Any], first: int) -> Any:
    parts = {str(index): _cells(column[first : first + _ROWS_AT_ONCE]) for index, column in enumerate(columns)}
    csv.write_csv(
        pa.table(parts), text := pa.BufferOutputStream(), csv.WriteOptions(include_header=False, batch_size=4096)
    )
    return text.getvalue()


def _cells(values: Any) -> Any:
    if not isinstance(values, np.ndarray):
        return values.dictionary_decode()
    # Many columns hold only zeros or counts, and an integer is written the same in a fraction of the time.
    if values.dtype.kind == "f" and values[0].is_integer() and np.abs(values).max() < 1e9:
        whole = values.astype(np.int32)
        values = whole if (whole == values).all() else values
    return pa.array(values, from_pandas=True)


def _escape_formula(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


Columns = dict[str, dict[str, type]]
"""For each table, the type of each column."""


def write_typed(folder: Path, tables: Mapping[str, pd.DataFrame]) -> dict[str, int]:
    """Write several tables to a folder as CSV, and return the number of rows of each, for the summary."""
    for name, table in tables.items():
        write(table, folder / f"{name}.csv")
    return {name: len(table) for name, table in tables.items()}


def read_typed(folder: Path, columns: Columns, rows: Any, remedy: str) -> dict[str, pd.DataFrame]:
    """Read the tables that `write_typed` wrote, and check their `rows`. A table that was not written is empty."""
    tables = {name: pd.DataFrame(columns=list(types)).astype(types) for name, types in columns.items()}
    try:
        for name, count in rows.items():
            text = [column for column, kind in columns[name].items() if kind is object]
            tables[name] = read(folder / f"{name}.csv", text).astype(columns[name])
            if len(tables[name]) != count:
                raise ValueError(f"{name}.csv has {len(tables[name]):,} rows, and {count:,} were saved")
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder} is damaged ({error}); {remedy}") from None
    return tables
