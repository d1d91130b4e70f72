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
    latitude_first: bool | None = Field(
        default=None,
        description=(
            "Whether a geometry such as POINT(60.2 25) has the latitude first. By default the longitude is first, "
            "unless only the other order fits the globe or the zones."
        ),
    )

    def _point_keys(self) -> Keys:
        return {"x": self.x, "y": self.y, "latitude": self.latitude, "longitude": self.longitude}


@dataclass(frozen=True)
class Places:
    """Each row's x, y in metres or, if `geographic`, its longitude and latitude; NaN if it has none."""

    points: np.ndarray
    geographic: bool
    shapes: np.ndarray | None = None


def read_places(table: InputTable, file: PointsFile) -> Places | None:
    """Return each row's position, or None if the table has none. Unless `file` says, degrees are detected."""
    geographic = file.geographic
    pairs = [_PLANE, _GLOBE] if geographic is False else [_GLOBE, _PLANE]
    named = [pair for pair in pairs if any(table.keys[key] is not None for key in pair)]
    if len(named) > 1:
        raise table.report.error("set either `x` and `y`, or `latitude` and `longitude`, but not both.")
    found = named or [pair for pair in pairs if all(map(table.candidates, pair))]
    geometry = None if named else find_geometry(table)
    if geometry is None and file.latitude_first and found != [_GLOBE]:
        raise table.report.error("`latitude_first` is for geometries. For columns, set `latitude` and `longitude`.")
    if geometry is not None:
        places = _from_geometry(table, geometry, geographic, file.latitude_first)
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


def _from_geometry(table: InputTable, column: int, geographic: bool | None, latitude_first: bool | None) -> Places:
    points, shapes = read_geometries(table, column, swap=bool(latitude_first))
    if latitude_first and geographic is False:
        raise table.report.error("`latitude_first` is for degrees, and geographic = false says metres. Remove one.")
    if latitude_first is not None and geographic is not False and not can_be_degrees(points):
        first = "latitude" if latitude_first else "longitude"
        raise table.report.error(
            f"{table.title(column)} is not in degrees with the {first} first. Check `latitude_first`."
        )
    if latitude_first:
        table.report.note(f"The coordinates in {table.title(column)} are read as latitude, then longitude.")
        return Places(points, True, shapes)
    if geographic is False or (geographic is None and last_word(table.names[column]) == "m"):
        return Places(points, False, shapes)
    if can_be_degrees(points):
        doubt = " For the other order, set latitude_first = true." * (latitude_first is None)
        table.report.note(f"The coordinates in {table.title(column)} are read as longitude, then latitude.{doubt}")
        known = points[~np.isnan(points).any(axis=1)]
        # Small round numbers suggest a floor plan in metres, and a network seldom spans a continent.
        if geographic is None and np.ptp(known, axis=0).max() > (30 if (known % 0.5).any() else 2):
            table.report.warn("Took the coordinates for degrees. If they are metres, set geographic = false.")
        return Places(points, True, shapes)
    if shapes is None and can_be_degrees(points[:, ::-1]) and (geographic or np.nanstd(points, axis=0).max() < 2):
        table.report.warn(
            f"Read {table.title(column)} as latitude, then longitude. Set latitude_first = true to confirm. For "
            "metres, set geographic = false."
        )
        return Places(points[:, ::-1], True)
    if geographic:
        raise table.report.error(f"{table.title(column)} is not in degrees. Set `geographic` to false.")
    table.report.note(f"The coordinates in {table.title(column)} are too large for degrees, and are read as metres.")
    return Places(points, False, shapes)
