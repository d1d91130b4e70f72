"""DataFrames and Parquet files."""

import numpy as np
import pandas as pd
import pyarrow as pa

from sim.base.timezones import parse_timezone
from sim.readers.source.report import Report
from sim.readers.tables.grid import TEXT, Grid, check_cells, join, tidy
from solver import InputError
from solver.base import check_size


def read_parquet(content: bytes, report: Report) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        layout = file.metadata
        check_cells(layout.num_rows * layout.num_columns, report)
        size = sum(layout.row_group(group).total_byte_size for group in range(layout.num_row_groups))
        check_size(size, f"{report.source}, decompressed,")
        table = file.read()
        table.validate(full=True)
        return read_frame(table.to_pandas(), report)
    except InputError:
        raise
    except Exception as error:  # Damage also reaches the pandas metadata, whose errors have no common type.
        raise report.error(f"this is not a readable Parquet file ({error}). Write it again.") from None


def read_frame(frame: pd.DataFrame, report: Report) -> Grid:
    """The cells as text, so that they get the same checks as a file's. Rows are lines counted from 1."""
    check_cells(frame.size, report)
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [name for name in frame.index.names if name is not None]
        frame = frame.reset_index(
            drop=bool(names) and all(name in frame.columns for name in names), allow_duplicates=True
        )
    columns = [column for _, column in frame.items()]
    rows = np.arange(len(frame))
    return Grid(
        cells=tidy([_as_text(column) for column in columns]),
        starts=rows,
        widths=np.full(len(frame), len(columns)),
        lines=rows + 1,
        stride=len(frame),
        names=[str(name).strip() for name in frame.columns],
        timezone=next(filter(None, map(_timezone_of, columns)), None),
    )


def _as_text(column: pd.Series) -> pa.Array:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        clock = _as_text(column.dt.tz_convert(None)).fill_null("")
        return join([clock, pa.repeat(pa.scalar("UTC", TEXT), len(clock))], " ")
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    if column.dtype.kind == "f" and _is_whole(column.dropna().to_numpy(float)):
        # One missing value turns a column of ids into floats.
        column = column.astype("Int64")
    try:
        cells = pa.array(column, from_pandas=True).cast(TEXT)
    except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
        texts = [str(value).encode(errors="replace").decode() for value in column]
        cells = pa.array(texts, TEXT, mask=column.isna().to_numpy())
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _is_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2**53).all() and (values == np.round(values)).all())


def _timezone_of(column: pd.Series) -> str | None:
    if not isinstance(column.dtype, pd.DatetimeTZDtype) or column.isna().all():
        return None
    name = str(column.dt.tz)
    if not name.startswith("UTC"):
        try:
            parse_timezone(name)
            return name
        except ValueError:
            pass
    return column.min().isoformat()[-6:]
