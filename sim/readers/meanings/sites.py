"""Zones from a file: a list of sites, or the zones that another table mentions."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from pydantic import Field

from sim.readers.meanings.load import find_time, zone_columns
from sim.readers.meanings.matrix import as_matrix
from sim.readers.meanings.points import PointsFile, read_points
from sim.readers.source.data import Data, Labels, count, quote
from sim.readers.source.file import Column
from sim.readers.tables.grid import interleave, join
from sim.readers.tables.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class Sites(Data):
    """Zones in order of first appearance. `points` are x, y in metres, or longitude, latitude."""

    names: tuple[str, ...]
    points: np.ndarray | None
    geographic: bool
    _table: Table = field(repr=False)
    _zone: Labels | None = field(repr=False)

    def column(self, name: str) -> np.ndarray:
        """A numeric column's value in each zone. A zone's rows must agree on it."""
        table, zone = self._table, self._zone
        if zone is None:
            raise table.report.error(f"the table has a column per zone, so it cannot give {name!r} for each.")
        column = table.locate(name, "column")
        values = table.numbers(column)
        first = _first_rows(table, zone, ~np.isnan(values), f"value in {table.title(column)}")
        differs = (zone.codes >= 0) & ~np.isnan(values) & (values != values[first][zone.codes])
        if differs.any():
            code = zone.codes[differs.argmax()]
            cause = f"zone {quote(zone.names[code])} has another {name!r} on line {table.lines[first[code]]}."
            raise table.report.error(f"{cause} Give each zone one value.", table.lines[differs.argmax()])
        return values[first]


class SitesFile(PointsFile):
    """A table whose distinct names are the zones."""

    name: Column | tuple[Column, ...] | None = Field(
        None, description='The column of zone names, or a list of columns to join with "-".'
    )
    also: tuple[Column, ...] = Field((), description="Further columns whose values are zones too.")

    def read(self, timezone: str | None = None) -> Sites:
        parts = self.name if isinstance(self.name, tuple) else () if self.name is None else (self.name,)
        keys = dict.fromkeys(("name", "time", "value", "origin", "destination"))
        # Listing every named column lets the table find its header by them.
        named = {f"name[{index}]" if index else "name": part for index, part in enumerate(parts)}
        named |= {f"also[{index}]": part for index, part in enumerate(self.also)}
        table = Table(self, {**keys, **named, **self._point_keys()})
        # Hours can be numbered like zones, and zones can be called x and y.
        other_shape = named or table.candidates("time") or (table.candidates("x") and table.candidates("y"))
        if not other_shape and (matrix := as_matrix(table)):
            table, destinations = matrix
            origins = table.labels(table.use(0, "name")).names
            return _of_columns(table, tuple(dict.fromkeys((*origins, *(table.names[c] for c in destinations)))))
        columns = [table.use(table.locate(part, "name"), "name") for part in parts] or _find_name(table)
        also = [table.use(table.locate(part, "also"), "more names") for part in self.also]
        if not columns and table.candidates("origin") and table.candidates("destination"):
            columns, also = [table.require("origin")], [*also, table.require("destination")]
        points, geographic = read_points(table)
        if not columns and points is None and find_time(table) is not None and (wide := zone_columns(table)):
            return _of_columns(table, tuple(table.names[column] for column in wide))

        zone = _read_names(table, columns or _fall_back(table, points is not None), also)
        if points is not None:
            points = _mean_points(table, zone, points, geographic)
        return Sites(
            **table.close(f"{count(len(zone.names), 'zone')}{' without positions' if points is None else ''}"),
            times=None,
            names=zone.names,
            points=points,
            geographic=geographic,
            _table=table,
            _zone=zone,
        )


def _of_columns(table: Table, names: tuple[str, ...]) -> Sites:
    account = table.close(f"{count(len(names), 'zone')}, one for each other column")
    return Sites(**account, times=None, names=names, points=None, geographic=False, _table=table, _zone=None)


def _find_name(table: Table) -> list[int]:
    column = table.find("name")
    return [] if column is None else [column]


def _fall_back(table: Table, has_points: bool) -> list[int]:
    """The only column left, or none if the rows are bare positions."""
    others = table.unused()
    if len(others) > 1 or not (has_points or len(table.names) == 1):
        raise table.lacks("name")
    if others and has_points:
        table.report.warn(f"Took the names from {table.title(others[0])}, the only other. Set `name` to confirm.")
    return [table.use(column, "name") for column in others]


def _read_names(table: Table, columns: list[int], also: list[int]) -> Labels:
    """The zone of each row, with the names from the columns `also` among the names."""
    rows = len(table.lines)
    if columns:
        own = join([table.text(column) for column in columns], "-")
    else:
        table.report.note("There is no name column, so the zones are numbered from 1.")
        own = pa.array(np.arange(1, rows + 1)).cast(pa.large_string())
    width = 1 + len(also)
    pooled = table.encode(interleave([own, *map(table.text, also)]), np.repeat(table.lines, width))
    if not pooled.names:
        raise table.report.error("the column of names is empty. Set `name` to another.")
    table.report.warn_rows(pooled.lines[pooled.codes < 0], "Skipped {}", "blank name")
    return Labels(pooled.codes[::width], pooled.names, pooled.source, table.lines)


def _first_rows(table: Table, zone: Labels, filled: np.ndarray, what: str) -> np.ndarray:
    """Each zone's first row among those `filled`."""
    rows = np.flatnonzero(filled & (zone.codes >= 0))
    codes, first = np.unique(zone.codes[rows], return_index=True)
    if len(codes) < len(zone.names):
        code = np.setdiff1d(np.arange(len(zone.names)), codes)[0]
        line = next(iter(table.lines[zone.codes == code]), None)
        raise table.report.error(f"zone {quote(zone.names[code])} has no {what}. Fill it in.", line)
    return rows[first]


def _mean_points(table: Table, zone: Labels, points: np.ndarray, geographic: bool) -> np.ndarray:
    filled, named = ~np.isnan(points).any(axis=1), zone.codes >= 0
    first = _first_rows(table, zone, filled, "position")
    table.report.warn_rows(table.lines[named & ~filled], "Skipped {}", "blank position")
    codes = zone.codes[filled & named]
    shift = points[filled & named] - points[first][codes]
    if geographic:
        # Longitudes on both sides of the date line are close together.
        shift[:, 0] = (shift[:, 0] + 180) % 360 - 180
    spread = np.unique(codes[shift.any(axis=1)])
    table.report.warn_rows(table.lines[first[spread]], "Took the mean position of {} with several", "zone")
    return points[first] + np.column_stack([np.bincount(codes, axis) / np.bincount(codes) for axis in shift.T])
