"""Reads points and polygons from a table's cells, which hold them as WKT or as hexadecimal WKB."""

from typing import Any

import numpy as np

from sim.readers.source.report import quote
from sim.readers.tables.cells.grid import is_blank, matches
from sim.readers.tables.cells.numbers import MISSING
from sim.readers.tables.headers.common_names import COMMON, stem
from sim.readers.tables.table import InputTable
from sim.readers.tables.times.split_columns import SEARCHED_COLUMNS

_WKT = r"(?is)(SRID=\d+;)?\s*(MULTI)?(POINT|POLYGON|LINESTRING|GEOMETRYCOLLECTION)\s*(Z|M|ZM)?\s*(\(.*|EMPTY)"
_WKB = r"(?i)010[1-7]0000[0-9a-f]{34,}"


def find_geometry(table: InputTable) -> int | None:
    """Return the column that holds geometries, if there is one."""
    free = table.free()
    named = [column for column in free if stem(table.names[column]).startswith(COMMON["geometry"])]
    for column in (*named, *free[:SEARCHED_COLUMNS]):
        texts = table.grid.top(column, 20)
        if (matches(texts, _WKT) | matches(texts, _WKB)).sum() * 2 > (~is_blank(texts)).sum():
            return column
    return None


def read_geometries(table: InputTable, column: int, swap: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each row's point or centroid. If any row has a polygon, also return each row's polygon or None.

    With `swap`, the first and the second coordinate change places.
    """
    import shapely

    cells = table.cells(column)
    texts = np.array([text.rpartition(";")[2] for text in cells.texts.to_pylist()], dtype=object)
    binary = matches(cells.texts, _WKB)
    shapes = np.full(len(texts), None, dtype=object)
    with np.errstate(all="ignore"):
        shapes[binary] = shapely.from_wkb(texts[binary], on_invalid="ignore")
        # Collections can nest deeply enough to crash the parser.
        plain = matches(cells.texts, _WKT) & ~matches(cells.texts, "(?is)(.*COLLECTION){5}.*")
        shapes[plain] = shapely.from_wkt(texts[plain], on_invalid="ignore")
    if swap:
        shapes = shapely.transform(shapes, lambda pairs: pairs[:, ::-1])
    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    unusable = shapely.is_missing(shapes) & ~np.isin(texts, MISSING)
    unusable[owner[~(np.abs(coordinates) < 1e12).all(axis=1)]] = True
    lines = (shapely.get_dimensions(shapes) == 1) & ~shapely.is_empty(shapes)
    for wrong, cause in ((unusable, "is not a valid point or polygon"), (lines, "is a line, not a point or a polygon")):
        if wrong.any():
            row = int(wrong[cells.codes].argmax())
            raise table.report.error(f"in {table.title(column)}, {quote(cells.text(row))} {cause}.", table.lines[row])
    polygons = (shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes)
    shapes[polygons] = [_as_area(shape) for shape in shapely.force_2d(shapes[polygons])]
    points = centres_of(shapes)[cells.codes]
    polygons &= shapely.area(shapes) > 0
    return points, np.where(polygons, shapes, np.array(None))[cells.codes] if polygons.any() else None


def centres_of(shapes: np.ndarray) -> np.ndarray:
    """Return the centroid of each shape, or NaN where there is none."""
    import shapely

    return shapely.bounds(shapely.centroid(shapes))[:, :2]


def _as_area(shape: Any) -> Any:
    """Repair a shape into valid polygons, whose edges do not cross."""
    import shapely

    if shape.is_valid and shape.geom_type != "GeometryCollection":
        return shape
    parts = shapely.get_parts(shapely.make_valid(shape))
    areas = parts[shapely.get_dimensions(parts) == 2]
    return shapely.union_all(areas) if len(areas) else shape.centroid
