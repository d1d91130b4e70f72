"""Reads a network's zones from a list of sites, or from the zone names that any other table mentions."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import Field

from sim.readers.meanings.guesses import drop_totals, find_time, find_zone, name_by_files
from sim.readers.meanings.load_layouts import has_file_per_zone, numeric_columns, unfold_times, zone_columns
from sim.readers.meanings.load_questions import ask_about_column_names
from sim.readers.meanings.matrix import as_matrix
from sim.readers.meanings.points import Places, PointsFile, read_places
from sim.readers.meanings.shapes import centres_of
from sim.readers.source.data import Data, Labels
from sim.readers.source.file import Absent, Column
from sim.readers.source.questions import Answer
from sim.readers.source.report import count, quote
from sim.readers.tables.cells.grid import TEXT, Cells, encode, interleave
from sim.readers.tables.cells.spellings import check_spellings
from sim.readers.tables.headers.common_names import stem, words
from sim.readers.tables.headers.traffic_unit import traffic_unit
from sim.readers.tables.table import InputTable
from solver import InputError

_METRES_PER_DEGREE = 111_195
_KEPT_ROWS = 500_000
_PROPERTIES = (
    "capacity bandwidth throughput limit cost price fee weight population users load demand traffic height altitude "
    "elevation azimuth tilt power range radius frequency"
)
"""Words in the header of a column that describes a site, and so does not name it."""


class SiteValues(NamedTuple):
    """A number for each zone, the header of their column, and the unit of traffic that it or the cells give."""

    values: np.ndarray
    header: str
    unit: str | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Sites(Data):
    """Zones in order of first appearance. `points` are x, y in metres, or longitude, latitude."""

    names: tuple[str, ...]
    points: np.ndarray | None
    geographic: bool
    shapes: np.ndarray | None = None
    """If some zones are polygons: each zone's as a Shapely geometry in the coordinates of `points`, or None."""
    _table: InputTable | None = field(default=None, repr=False)
    _zone: Labels | None = field(default=None, repr=False)
    _file: "SitesFile | None" = field(default=None, repr=False)
    """The file to read again for `column`, if the table was too large to keep."""

    def column(self, name: str) -> np.ndarray:
        """Return a numeric column's value for each zone. All rows of a zone must agree on it."""
        return self.labelled_column(name).values

    def labelled_column(self, name: str) -> SiteValues:
        """Like `column`, with the column's header and with the unit that its cells give."""
        if self._file is not None:
            return self._file._read_whole().labelled_column(name)
        table, zone = self._table, self._zone
        if table is None or zone is None:
            raise InputError(f"{self.source}: the table has a column per zone, so it cannot give {name!r} for each.")
        column = table.locate(name, "column")
        stated = traffic_unit(table.heading(column))
        block, unit = table.amounts([column], -np.inf, stated)
        values = block[:, 0]
        first = _first_rows(table, zone, ~np.isnan(values), f"value in {table.title(column)}")
        differs = (zone.codes >= 0) & ~np.isnan(values) & (values != values[first][zone.codes])
        if differs.any():
            code = zone.codes[differs.argmax()]
            cause = f"zone {quote(zone.names[code])} has another {name!r} on line {table.lines[first[code]]}."
            raise table.report.error(f"{cause} Give each zone one value.", table.lines[differs.argmax()])
        return SiteValues(values[first], table.heading(column), unit or stated)


class SitesFile(PointsFile):
    """A table whose distinct names are the zones."""

    name: Column | tuple[Column, ...] | Absent | None = Field(
        default=None,
        description=(
            'The column of zone names, a list of columns to join with "-", or false to number the rows. "column" says '
            "that each column of a load table is a zone."
        ),
    )
    also: tuple[Column, ...] = Field((), description="Further columns whose values are zones too.")

    def read(self, timezone: str | None = None) -> Sites:
        sites = self._read_whole()
        large = sites._table is not None and len(sites._table.lines) > _KEPT_ROWS
        return replace(sites, _table=None, _zone=None, _file=self) if large else sites

    def _read_whole(self) -> Sites:
        keys = dict.fromkeys(("time", "value", "origin", "destination"))
        name = False if self.name is False else self.name or None
        table = InputTable(self, {**keys, "name": name, "also": self.also or None, **self._point_keys()})
        by_columns = table.take_keyword("name", "column")
        # A load table or a trace can look like a matrix, so those are ruled out first.
        named = name is not None or self.also
        other_shape = named or table.candidates("time") or (table.candidates("x") and table.candidates("y"))
        if not other_shape and (matrix := as_matrix(table)):
            table, destinations = matrix
            origins = table.labels(table.use(0, "name")).names
            return _of_columns(table, tuple(dict.fromkeys((*origins, *(table.names[c] for c in destinations)))))
        if not (named or table.candidates("name")):
            unfold_times(table)
        # A row called "Total" is dropped, unless the rows have positions: a site can have any name.
        if not (any(self._point_keys().values()) or any(map(table.candidates, ("x", "latitude", "geometry")))):
            drop_totals(table, "name")
        columns = find_zone(table, "name")
        also = [table.use(table.locate(part, "also"), "more names") for part in self.also]
        if not columns and name is None and table.candidates("origin") and table.candidates("destination"):
            columns, also = [table.require("origin")], [*also, table.require("destination")]
        places = read_places(table, self)
        if not columns and name is not False and places is None:
            if (time := find_time(table)) is not None:
                table.moments(time, np.zeros(len(table.lines), dtype=np.int32))
            if time is not None and not by_columns and has_file_per_zone(table, time):
                columns = [name_by_files(table, "name")]
            elif (by_columns or time is not None) and (wide := zone_columns(table, by_columns)):
                if not by_columns:
                    ask_about_column_names(table, wide, "name")
                return _of_columns(table, tuple(table.names[column] for column in wide))
        if self.name is None and len(columns) == 1 and places is not None:
            columns = [_finer_name(table, columns[0], places)]

        if not columns and name is not False:
            columns = _fall_back(table, places is not None)
        zone = _read_names(table, columns, also)
        points = None if places is None else _mean_points(table, zone, places)
        geographic = places is not None and places.geographic
        shapes = None if places is None or places.shapes is None else _join_shapes(zone, places.shapes)
        if points is not None and shapes is not None:
            points = np.where(np.isnan(centres := centres_of(shapes)), points, centres)
        return Sites(
            **table.close(f"{count(len(zone.names), 'zone')}{' without positions' if points is None else ''}"),
            times=None,
            names=zone.names,
            points=points,
            geographic=geographic,
            shapes=shapes,
            _table=table,
            _zone=zone,
        )


def _of_columns(table: InputTable, names: tuple[str, ...]) -> Sites:
    check_spellings(pa.array(names, TEXT), "zone", table.report)
    account = table.close(f"{count(len(names), 'zone')}, one for each other column")
    return Sites(**account, times=None, names=names, points=None, geographic=False)


def _finer_name(table: InputTable, column: int, places: Places) -> int:
    """Return the column of the sites' own names, if the guessed `column` holds only the regions that they lie in."""
    rows, names = len(table.lines), table.text(column)
    if stem(table.names[column]).startswith(("region", "area")) and len(names.texts) <= rows / 2:
        for other in table.candidates("name"):
            if len(table.text(other).texts) == rows and len(np.unique(places.points, axis=0)) > len(names.texts):
                table.report.warn(
                    f"The names in {table.title(column)} have several positions each, so the zones are those in "
                    f"{table.title(other)}. Set `name` to choose."
                )
                table.release(column)
                return table.use(other, "name")
    return column


def _join_shapes(zone: Labels, shapes: np.ndarray) -> np.ndarray:
    """Return the union of each zone's polygons."""
    import shapely

    parts: list[list[Any]] = [[] for _ in zone.names]
    for code, shape in zip(zone.codes.tolist(), shapes, strict=True):
        if code >= 0 and shape is not None:
            parts[code].append(shape)
    joined = np.full(len(parts), None, dtype=object)
    for code, own in enumerate(parts):
        if own:
            joined[code] = own[0] if len(own) == 1 else shapely.union_all(own)
    return joined


def _fall_back(table: InputTable, has_points: bool) -> list[int]:
    """Choose the name column when none was recognised: the only one left, or none if the rows are bare positions."""
    others = table.unused()
    if has_points:
        described = [c for c in others if _describes_sites(table.heading(c))]
        others = sorted(set(others) - set(numeric_columns(table, described)))
    if not has_points and len(table.names) == 1:
        return [table.use(0, "name")]
    varied = sorted(others[:12], key=lambda column: -len(table.cells(column).texts))
    answers = [table.as_zones("name", column) for column in varied]
    if has_points:
        answers.append(Answer({"name": False}, "each row is a zone, numbered from 1"))
    if len(others) > 1 or not has_points:
        raise table.lacks("name", "To number the rows, set name = false." * has_points, answers)
    if others:
        meanwhile = f"Took the names from {table.title(others[0])}, the only other."
        table.report.ask("No column is called a name.", answers, meanwhile)
    return [table.use(column, "name") for column in others]


def _describes_sites(header: str) -> bool:
    return bool(words(header).intersection(_PROPERTIES.split()) or traffic_unit(header))


def _read_names(table: InputTable, columns: list[int], also: list[int]) -> Labels:
    """Return the zone of each row. The names also include those in the columns `also`."""
    rows = len(table.lines)
    if columns:
        own = table.text(*columns)
    else:
        table.report.note("There is no name column, so the zones are numbered from 1.")
        own = encode(pa.array(np.arange(1, rows + 1)))
    width = 1 + len(also)
    if also:
        mixed = interleave([own, *map(table.text, also)])
        pooled = table.encode(Cells.of(mixed.texts, mixed.codes), np.repeat(table.lines, width))
    else:
        pooled = table.encode(own, table.lines)
    if not pooled.names:
        raise table.report.error("the column of names is empty. Set `name` to another.")
    table.report.warn_rows(pooled.lines[pooled.codes < 0], "Skipped {}", "blank name")
    return Labels(pooled.codes[::width], pooled.names, table.report, table.lines)


def _first_rows(table: InputTable, zone: Labels, filled: np.ndarray, what: str) -> np.ndarray:
    """Return each zone's first row among those that are `filled`, or raise an error that it has no `what`."""
    rows = np.flatnonzero(filled & (zone.codes >= 0))
    codes, first = np.unique(zone.codes[rows], return_index=True)
    if len(codes) < len(zone.names):
        code = np.setdiff1d(np.arange(len(zone.names)), codes)[0]
        line = next(iter(table.lines[zone.codes == code]), None)
        raise table.report.error(f"zone {quote(zone.names[code])} has no {what}. Fill it in.", line)
    return rows[first]


def _mean_points(table: InputTable, zone: Labels, places: Places) -> np.ndarray:
    """Return the mean position of each zone's rows, and warn if they differ."""
    points, geographic = places.points, places.geographic
    filled, named = ~np.isnan(points).any(axis=1), zone.codes >= 0
    if geographic:
        # 0, 0 stands for an unknown position, and must not drag the mean of the known ones.
        known = filled & points.any(axis=1)
        filled = known | (filled & ~np.isin(zone.codes, zone.codes[known]))
    first = _first_rows(table, zone, filled, "position")
    table.report.warn_rows(table.lines[named & ~filled], "Skipped {}", "blank position")
    codes = zone.codes[filled & named]
    shift = points[filled & named] - points[first][codes]
    if geographic:
        # Longitudes on both sides of the date line are close together.
        shift[:, 0] = (shift[:, 0] + 180) % 360 - 180
    spread = np.unique(codes[shift.any(axis=1)])
    if len(spread) and places.shapes is None:
        scale = _METRES_PER_DEGREE * np.array([np.cos(np.radians(points[first, 1].mean())), 1]) if geographic else 1
        distances = np.linalg.norm(shift * scale, axis=1)
        widest = quote(zone.names[codes[distances.argmax()]])
        advice = f"Two of {widest} are {distances.max():,.0f} m apart. "
        advice += "If they are different zones, let `name` list the columns that tell them apart."
        table.report.warn_rows(table.lines[first[spread]], "Took the mean position of {} with several", "zone", advice)
    return points[first] + np.column_stack([np.bincount(codes, axis) / np.bincount(codes) for axis in shift.T])
