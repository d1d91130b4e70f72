"""Positions in a table: x and y, or latitude and longitude."""

import numpy as np
from pydantic import Field

from sim.readers.source.file import Column, DataFile
from sim.readers.tables.names import last_word
from sim.readers.tables.table import Keys, Table


class PointsFile(DataFile):
    """A file whose rows can have a position."""

    x: Column | None = Field(None, description="The column of x, in metres.")
    y: Column | None = Field(None, description="The column of y, in metres.")
    latitude: Column | None = Field(None, description="The column of latitudes, in degrees.")
    longitude: Column | None = Field(None, description="The column of longitudes, in degrees.")

    def _point_keys(self) -> Keys:
        return {"x": self.x, "y": self.y, "latitude": self.latitude, "longitude": self.longitude}


def read_points(table: Table, geographic: bool | None = None) -> tuple[np.ndarray | None, bool]:
    """Rows of x, y or of longitude, latitude, and whether they are the latter."""
    plane, globe = ("x", "y"), ("longitude", "latitude")
    pairs = [plane, globe] if geographic is False else [globe, plane]
    named = [pair for pair in pairs if any(table.keys[key] is not None for key in pair)]
    if len(named) > 1:
        raise table.report.error("set either `x` and `y`, or `latitude` and `longitude`, but not both.")
    found = named or [pair for pair in pairs if all(map(table.candidates, pair))]
    if not found:
        for key, other in (globe, globe[::-1]):
            if table.candidates(key):
                raise table.lacks(other)
        return None, False
    columns = [table.require(key) for key in found[0]]
    if found[0] == globe or geographic:
        longitude, latitude = table.numbers(columns[0], -180, 360), table.numbers(columns[1], -90, 90)
        return np.column_stack([np.where(longitude > 180, longitude - 360, longitude), latitude]), True
    metres = [table.numbers(c) * (1000 if last_word(table.names[c]) == "km" else 1) for c in columns]
    return np.column_stack(metres), False
