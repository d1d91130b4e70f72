"""Reads the position in each row of a table, from x and y, from latitude and longitude, or from a geometry."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from sim.readers.meanings.shapes import find_geometry, read_geometries
from sim.readers.source.file import Column, DataFile
from sim.readers.tables.columns import Keys
from sim.readers.tables.headers.common_names import last_word
from sim.readers.tables.table import InputTable
from sim.readers.traces.degrees import are_degrees, can_be_degrees

_PLANE = ("x", "y")
_GLOBE = ("longitude", "latitude")


class PointsFile(DataFile):
    """A file whose rows can have a position."""

    x: Column | None = Field(None, description="The column of x, in metres.")
    y: Column | None = Field(None, description="The column of y, in metres.")
    latitude: Column | None = Field(None, description="The column of latitudes, in degrees.")
    longitude: Column | None = Field(None, description="The column of longitudes, in degrees.")
    geographic: bool | None = Field(
        default=None,
        description="Whether x and y are longitude and latitude. By default that is judged from the numbers.",
    )

    def _point_keys(self) -> Keys:
        return {"x": self.x, "y": self.y, "latitude": self.latitude, "longitude": self.longitude}


@dataclass(frozen=True)
class Places:
    """Each row's x, y in metres or, if `geographic`, its longitude and latitude; NaN if it has none."""

    points: np.ndarray
    geographic: bool
    shapes: np.ndarray | None = None


def read_places(table: InputTable, geographic: bool | None) -> Places | None:
    """Return each row's position, or None if the table has none. If `geographic` is None, degrees are detected."""
    pairs = [_PLANE, _GLOBE] if geographic is False else [_GLOBE, _PLANE]
    named = [pair for pair in pairs if any(table.keys[key] is not None for key in pair)]
    if len(named) > 1:
        raise table.report.error("set either `x` and `y`, or `latitude` and `longitude`, but not both.")
    found = named or [pair for pair in pairs if all(map(table.candidates, pair))]
    geometry = None if named else find_geometry(table)
    if geometry is not None:
        places = _from_geometry(table, geometry, geographic)
        # Columns of coordinates are preferred to point geometries, since they leave no doubt about their order.
        if places.shapes is not None or not found:
            table.use(geometry, "position")
            return places
    if not found:
        for key, other in (_GLOBE, _GLOBE[::-1]):
            if table.candidates(key):
                raise table.lacks(other)
        return None
    columns = [table.require(key) for key in found[0]]
    units = [last_word(table.heading(column)) for column in columns]
    if found[0] == _GLOBE or geographic or (geographic is None and "deg" in units):
        return _on_the_globe(
            np.column_stack([table.numbers(columns[0], -180, 360), table.numbers(columns[1], -90, 90)])
        )
    points = np.column_stack(
        [table.numbers(c) * (1000 if u == "km" else 1) for c, u in zip(columns, units, strict=True)]
    )
    if geographic is None and not {"m", "km"}.intersection(units):
        for ordered, names in ((points, "longitude and latitude"), (points[:, ::-1], "latitude and longitude")):
            if can_be_degrees(ordered):
                return _on_the_globe(ordered) if are_degrees(ordered, table.report, names) else Places(points, False)
    return Places(points, False)


def _on_the_globe(degrees: np.ndarray) -> Places:
    longitude, latitude = degrees.T
    return Places(np.column_stack([np.where(longitude > 180, longitude - 360, longitude), latitude]), True)


def _from_geometry(table: InputTable, column: int, geographic: bool | None) -> Places:
    points, shapes = read_geometries(table, column)
    if geographic is False or (geographic is None and last_word(table.names[column]) == "m"):
        return Places(points, False, shapes)
    if can_be_degrees(points):
        table.report.note(f"The coordinates in {table.title(column)} are read as longitude, then latitude.")
        known = points[~np.isnan(points).any(axis=1)]
        # Small round numbers suggest a floor plan in metres, and a network seldom spans a continent.
        if geographic is None and np.ptp(known, axis=0).max() > (30 if (known % 0.5).any() else 2):
            table.report.warn("Took the coordinates for degrees. If they are metres, set geographic = false.")
        return Places(points, True, shapes)
    if shapes is None and can_be_degrees(points[:, ::-1]) and (geographic or np.nanstd(points, axis=0).max() < 2):
        table.report.warn(
            f"Read {table.title(column)} as latitude, then longitude. For metres, set geographic = false."
        )
        return Places(points[:, ::-1], True)
    if geographic:
        raise table.report.error(f"{table.title(column)} is not in degrees. Set `geographic` to false.")
    table.report.note(f"The coordinates in {table.title(column)} are too large for degrees, and are read as metres.")
    return Places(points, False, shapes)
