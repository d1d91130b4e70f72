"""A folder's small tables, whose columns and types are known."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sim.storage import tablefiles
from solver import InputError

Columns = dict[str, dict[str, type]]
"""For each table, the type of each column."""


def write_typed(folder: Path, tables: Mapping[str, pd.DataFrame]) -> dict[str, int]:
    """Gives the number of rows of each, for the summary."""
    for name, table in tables.items():
        tablefiles.write(table, folder / f"{name}.csv")
    return {name: len(table) for name, table in tables.items()}


def read_typed(folder: Path, columns: Columns, rows: Any, mend: str) -> dict[str, pd.DataFrame]:
    """All the tables. One that was not written is empty."""
    tables = {name: pd.DataFrame(columns=list(types)).astype(types) for name, types in columns.items()}
    try:
        for name, count in rows.items():
            text = [column for column, kind in columns[name].items() if kind is object]
            tables[name] = tablefiles.read(folder / f"{name}.csv", text).astype(columns[name])
            if len(tables[name]) != count:
                raise ValueError(f"{name}.csv has {len(tables[name]):,} rows, and {count:,} were saved")
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder} is damaged ({error}); {mend}") from None
    return tables
