"""Our own tables on disk. Text survives the trip, and a spreadsheet never takes it for a formula."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

_ROWS_AT_ONCE = 131_072

# A leading apostrophe marks a cell as text. Text that has one gets another, so that reading can undo it.
_FORMULA = re.compile(r"'|\s*[=+@]|[\t\r]|\s*-(?!\d+(\.\d+)?\Z)")


def write(table: pd.DataFrame, path: Path) -> None:
    if path.suffix == ".parquet":
        table.to_parquet(path, index=False)
        return
    header = (_guard(str(name)) for name in table)
    quoted = (name if re.fullmatch(r"[\w.]+", name) else '"' + name.replace('"', '""') + '"' for name in header)
    with path.open("wb") as file:
        file.write(f"{','.join(quoted)}\n".encode())
        for first in range(0, len(table), _ROWS_AT_ONCE):
            part = table.iloc[first : first + _ROWS_AT_ONCE]
            columns = {str(index): _column(part[name]) for index, name in enumerate(part)}
            csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=False, batch_size=16384))


def read(path: Path, text: Collection[str]) -> pd.DataFrame:
    """A table as it was written. The columns named in `text` are never taken for numbers."""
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
        return pa.array(values, from_pandas=True)
    cells = values.astype("category")
    names = pa.array([_guard(str(cell)) for cell in cells.cat.categories], pa.string())
    return names.take(pa.array(cells.cat.codes.to_numpy(), mask=cells.isna().to_numpy()))


def _guard(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell
