"""Converts pandas DataFrames and Parquet files to grids of text cells."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.base.timezones import parse_timezone
from sim.readers.source.report import ReadReport
from sim.readers.tables.cells.grid import TEXT, CellGrid, Cells, check_cells, encode, from_columns
from solver import InputError
from solver.base import check_size

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(content: bytes, report: ReadReport) -> CellGrid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        layout = file.metadata
        check_cells(layout.num_rows * layout.num_columns, report)
        size = sum(layout.row_group(group).total_byte_size for group in range(layout.num_row_groups))
        check_size(size, f"{report.source}, decompressed,")
        table = file.read()
        table.validate(full=True)
        # Beside a null, pandas would turn whole numbers into floats, and long ids would merge.
        frame = table.to_pandas(types_mapper=lambda kind: pd.ArrowDtype(kind) if pa.types.is_integer(kind) else None)
        return read_frame(frame, report)
    except InputError:
        raise
    except Exception as error:  # Damage also reaches the pandas metadata, whose errors have no common type.
        raise report.error(f"this is not a readable Parquet file ({error}). Write it again.") from None


def read_frame(frame: pd.DataFrame, report: ReadReport) -> CellGrid:
    """Return a DataFrame's cells as text, so that they get the same checks as a file's.

    Its rows count as lines from 1.
    """
    check_cells(frame.size, report)
    if any(name is not None for name in frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [name for name in frame.index.names if name is not None]
        frame = frame.reset_index(
            drop=bool(names) and all(name in frame.columns for name in names), allow_duplicates=True
        )
    columns = [_to_arrow(column) for _, column in frame.items()]
    names = [str(name).strip() for name in frame.columns]
    cells = [_as_text(column) for column in columns]
    grid = replace(
        from_columns(cells, np.arange(1, len(frame) + 1), names),
        timezone=next(filter(None, map(_timezone_of, columns)), None),
        in_seconds=frozenset(index for index, column in enumerate(columns) if pa.types.is_duration(column.type)),
    )
    for index, column in enumerate(columns):
        # Only text can have padding, which the grid trims.
        if pa.types.is_primitive(column.type):
            grid.remember(index, cells[index])
    return grid


def _to_arrow(column: pd.Series) -> pa.Array:
    """Convert a column to Arrow, with one type for each kind of value however pandas stored it."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    try:
        values = pa.array(column, from_pandas=True)
        values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
        values = values.dictionary_decode() if pa.types.is_dictionary(values.type) else values
        if not pa.types.is_duration(values.type):
            # Lists, intervals and the like have no text of their own, and nor have most bytes.
            (values if column.dtype == object else values[:100]).cast(TEXT)
        return values
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        # Bytes are geometries in GeoParquet, which Shapely reads in hexadecimal too.
        texts = [value.hex() if isinstance(value, bytes) else str(value) for value in column]
        return pa.array([text.encode(errors="replace").decode() for text in texts], TEXT, mask=column.isna().to_numpy())


def _as_text(values: pa.Array) -> Cells:
    if pa.types.is_null(values.type) or pa.types.is_float16(values.type):
        values = values.cast(pa.float32())
    encoded = values.dictionary_encode(null_encoding="encode")
    values, kind = encoded.dictionary, values.type
    if pa.types.is_duration(kind):
        values = pc.divide(values.cast(pa.int64()).cast(pa.float64(), safe=False), _PER_SECOND[kind.unit])
    elif pa.types.is_timestamp(kind) and kind.tz:
        clock = values.cast(pa.timestamp(kind.unit)).cast(TEXT)
        values = pc.replace_substring_regex(clock, "(.)$", r"\1 UTC")
    if pa.types.is_floating(values.type) and _is_whole(values.drop_null().to_numpy()):
        # One missing value turns a column of ids into floats.
        values = values.cast(pa.int64(), safe=False)
    if not values.null_count and pa.types.is_primitive(kind):
        # Distinct numbers give distinct texts, so they need not be encoded again.
        return Cells(values.cast(TEXT), encoded.indices.to_numpy())
    texts = encode(values)
    return Cells(texts.texts, texts.codes[encoded.indices.to_numpy()])


def _is_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2**53).all() and (values == np.round(values)).all())


def _timezone_of(values: pa.Array) -> str | None:
    if not (pa.types.is_timestamp(values.type) and values.type.tz):
        return None
    try:
        parse_timezone(values.type.tz)
    except ValueError:
        return None
    return "+00:00" if values.type.tz == "UTC" else values.type.tz
