"""Points and polygons in a table's cells, as WKT or as hexadecimal WKB."""

from typing import Any

import numpy as np

from sim.readers.source.report import quote
from sim.readers.tables.grid import is_blank, matches
from sim.readers.tables.moments import SEARCHED_COLUMNS
from sim.readers.tables.names import COMMON, stem
from sim.readers.tables.numbers import MISSING
from sim.readers.tables.table import InputTable

_WKT = r"(?is)(SRID=\d+;)?\s*(MULTI)?(POINT|POLYGON|LINESTRING|GEOMETRYCOLLECTION)\s*(Z|M|ZM)?\s*(\(.*|EMPTY)"
_WKB = r"(?i)010[1-7]0000[0-9a-f]{34,}"


def find_geometry(table: InputTable) -> int | None:
    free = table.free()
    named = [column for column in free if stem(table.names[column]).startswith(COMMON["geometry"])]
    for column in (*named, *free[:SEARCHED_COLUMNS]):
        texts = table.grid.top(column, 20)
        if (matches(texts, _WKT) | matches(texts, _WKB)).sum() * 2 > (~is_blank(texts)).sum():
            return column
    return None


def read_geometries(table: InputTable, column: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's point or centroid, and its polygon or None if any row has one."""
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
    """The centroids; NaN where there is no shape."""
    import shapely

    return shapely.bounds(shapely.centroid(shapes))[:, :2]


def _as_area(shape: Any) -> Any:
    """A polygon or several, with no edges that cross."""
    import shapely

    if shape.is_valid and shape.geom_type != "GeometryCollection":
        return shape
    parts = shapely.get_parts(shapely.make_valid(shape))
    areas = parts[shapely.get_dimensions(parts) == 2]
    return shapely.union_all(areas) if len(areas) else shape.centroid
