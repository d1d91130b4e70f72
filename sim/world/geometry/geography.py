"""The zones' names and positions, and geometric queries on them: which zone holds a point, and which are neighbours.

A zone is the area nearer to its site than to any other, unless a file gives it a polygon.
"""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from sim.base import limits
from sim.base.site_bounds import outlying, surroundings
from sim.base.units import ColumnName
from sim.readers import Sites
from sim.readers.meanings.sites import SiteValues
from sim.world.geometry.outlines import Outlines
from sim.world.geometry.projection import project, without_outliers
from sim.world.inputs import Inputs
from solver import InputError
from solver.base import Floats, Integers, suggest


class Geography:
    """The zones of a network. Positions are in metres on a plane.

    Args:
        names: The zones' names. A zone's number is its index here.
        points: The position of each zone's site, or None if zones have no positions. Longitudes and latitudes are
            projected around the sites' centre.
        sites: The file that the zones came from, if any.
        shapes: A Shapely polygon or None for each zone, if the file has polygons.
        inputs: Collects the notes on the columns of that file.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        points: Floats | None = None,
        sites: Sites | None = None,
        shapes: np.ndarray | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        limits.check("zones", len(names), "merge some, or check which column names them")
        self.names, self._sites, self._inputs = names, sites, inputs
        self.listed = sites.names if sites else names
        """The names in the order that the scenario or its file gave them."""
        self.degrees = points if sites and sites.geographic else None
        self.from_file = sites is not None
        self.located = points is not None
        self._around = None if self.degrees is None else without_outliers(self.degrees)
        self._points = None if points is None else self.to_plane(points)
        self.outlines = None if shapes is None else Outlines(shapes, self.to_plane)
        self.draws_in_triangles = False
        """Whether random positions are drawn as in format 2, which depends on the version of Shapely."""
        self._index = {name: index for index, name in enumerate(names)}

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str) -> int:
        """Return the number of the zone with this name."""
        if name not in self._index and (composed := unicodedata.normalize("NFC", str(name))) != str(name):
            return self.index(composed)
        if name not in self._index:
            raise InputError(f"unknown zone {name!r}. {suggest(str(name), self.names)}")
        return self._index[name]

    def to_plane(self, points: Floats) -> Floats:
        """Convert points from the coordinates of the sites' file to metres."""
        return points if self._around is None else project(points, self._around)

    @property
    def shapes(self) -> list[str] | None:
        """Each zone's polygons as WKT in metres, blank for one that has none; None if no zone has any."""
        return None if self.outlines is None else self.outlines.as_text()

    def column(self, name: str) -> dict[str, float]:
        """Return a numeric column of the sites' file by zone name, converted to the scenario's units."""
        if self._sites is None:
            raise InputError("`column` needs zones that come from a file")
        column = self._sites.labelled_column(name)
        factor = self._factor(name, column, self._sites.source) if isinstance(name, ColumnName) else 1.0
        return dict(zip(self.listed, (factor * column.values).tolist(), strict=True))

    def _factor(self, name: ColumnName, column: SiteValues, source: str) -> float:
        """Return the factor from a column's unit to the scenario's. Warn if it has a unit that does not fit."""
        bracketed = re.findall(r"[(\[]\s*([^\d\s].*?)\s*[)\]]\s*$", unicodedata.normalize("NFKC", column.header))
        own = name.own.name(name.dimension)
        for unit in filter(None, (column.unit, *bracketed)):
            with suppress(ValueError):
                if (factor := name.factor(unit)) != 1:
                    self._tell(f"{source}: column {column.header!r} was converted from {unit} to {own}.", False)
                return factor
        if unit := next(
            filter(None, (*(each for each in bracketed if "/" in each or "Hz" in each), column.unit)), None
        ):
            self._tell(
                f"{source}: column {column.header!r} is taken to be in {own}, since {unit} cannot be converted to "
                "that. If it is not, convert the numbers, or spell the unit as in Mbit/s or EUR/GB.",
                True,
            )
        return 1.0

    def _tell(self, sentence: str, warning: bool) -> None:
        if self._inputs is not None and sentence not in self._inputs.notes:
            (self._inputs.warn if warning else self._inputs.notes.append)(sentence)

    @property
    def points(self) -> Floats:
        """The x and y of each zone's site, in metres."""
        if self._points is None:
            raise InputError("this needs zones with positions: use `hex`, `grid`, or a file with coordinates")
        return self._points

    @cached_property
    def area(self) -> Floats:
        """The corners [[left, bottom], [right, top]] of the space that users move in."""
        if self.outlines is None:
            return surroundings(self.points)
        bounds = self.outlines.bounds[~outlying(self.points)]
        corners = bounds[np.isfinite(bounds[:, 0])].reshape(-1, 2)
        corners = np.concatenate((corners, surroundings(self.points))) if np.isnan(bounds).any() else corners
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def locate(self, points: Floats) -> Integers:
        """Return for each point the zone whose polygon covers it, or else the zone with the nearest site."""
        if self.outlines is None:
            return self.nearest(points)
        zones = self.outlines.covering(points)
        zones[zones < 0] = self.nearest(points[zones < 0])
        return zones

    def nearest(self, points: Floats) -> Integers:
        """Return for each point the zone with the nearest site. Many points are looked up in a raster."""
        if len(points) < 20_000:
            return self._search(points)
        corner, far = self.area
        side = len(self._raster) - 2
        cell = np.clip((points.T - corner[:, None]) * (side / (far - corner))[:, None] + 1, 0, side + 1).astype(int)
        zones = self._raster.take(cell[0] * (side + 2) + cell[1])
        unsure = np.flatnonzero(zones < 0)
        zones[unsure] = self._search(points[unsure])
        return zones

    def leave(self, zone: Integers, origin: Floats, velocity: Floats) -> tuple[Floats, Integers]:
        """Return the time t at which each path origin + t·velocity leaves its `zone`, and the zone that it enters.

        The time is infinite for a path that never leaves.
        """
        other, east, north, middle = (table.take(zone, axis=0) for table in self._borders)
        closing = east * velocity[:, :1] + north * velocity[:, 1:]
        time = np.full(closing.shape, np.inf)
        # A path that runs along a border does not cross it, whatever rounding says.
        crosses = closing > 1e-12 * np.hypot(velocity[:, :1], velocity[:, 1:])
        np.divide(middle - east * origin[:, :1] - north * origin[:, 1:], closing, out=time, where=crosses)
        first = np.arange(len(zone)), time.argmin(axis=1)
        return time[first], other[first]

    @cached_property
    def links(self) -> Integers | None:
        """Sorted pairs (zone, neighbour), or None when the zones have no positions and all are neighbours.

        Two sites are neighbours if no third lies in the circle that has them as its diameter.
        """
        if not self.located:
            return None
        _, first, place = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        twins = np.column_stack((np.arange(len(self)), first[place.ravel()]))
        twins = twins[twins[:, 0] != twins[:, 1]]
        pairs = self._pairs[~_has_site_between(self.points, self._pairs)]
        return np.unique(np.concatenate((pairs, twins, twins[:, ::-1])), axis=0)

    def neighbours(self, zone: int) -> list[int]:
        """Return the numbers of a zone's neighbours."""
        if self.links is None:
            return [other for other in range(len(self)) if other != zone]
        first, last = np.searchsorted(self.links[:, 0], [zone, zone + 1])
        return self.links[first:last, 1].tolist()

    @cached_property
    def _distinct(self) -> Integers:
        """The lowest-numbered zone at each distinct position. Points near that position are assigned to it."""
        return np.sort(np.unique(self.points, axis=0, return_index=True)[1])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points[self._distinct])

    def _search(self, points: Floats) -> Integers:
        return self._distinct[self._tree.query(points)[1]]

    @cached_property
    def _raster(self) -> Integers:
        """A fine grid over the area, holding the zone of each cell, or -1 for cells on a border or around the edge.

        Zones are convex, so a cell whose four corners are in one zone lies entirely in that zone.
        """
        side = min(int(32 * len(self) ** 0.5), 1200)
        xs, ys = np.linspace(self.area[0], self.area[1], side + 1).T
        corners = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=2)
        zone = self._search(corners).astype(np.int32)
        first = zone[:-1, :-1]
        whole = (first == zone[1:, :-1]) & (first == zone[:-1, 1:]) & (first == zone[1:, 1:])
        return np.pad(np.where(whole, first, -1), 1, constant_values=-1)

    @cached_property
    def _pairs(self) -> Integers:
        """Sorted pairs of zones that share a border."""
        # Qhull loses sites that are close together when one is far away. GEOS has no such limit.
        import shapely

        points = self.points[self._distinct] - np.median(self.points, axis=0)
        # Four distant points let a single site, or sites in a row, be triangulated too.
        frame = np.array([[-1, -1.1], [1.2, -1], [1, 1.3], [-1.4, 1]]) * 100 * (np.abs(points).max() or 1.0)
        # Each site's number is passed as its z coordinate, which the triangulation preserves.
        sites = np.column_stack((np.concatenate((points, frame)), np.append(self._distinct, [-1] * len(frame))))
        edges = shapely.delaunay_triangles(shapely.linestrings(sites), only_edges=True)
        pairs = shapely.get_coordinates(edges, include_z=True)[:, 2].astype(np.int64).reshape(-1, 2)
        pairs = pairs[(pairs >= 0).all(axis=1)]
        return np.unique(np.concatenate((pairs, pairs[:, ::-1])), axis=0)

    @cached_property
    def _borders(self) -> tuple[Integers, Floats, Floats, Floats]:
        """Each zone's borders: the zone beyond, the x and y of the unit normal, and the offset along the normal."""
        one, beyond = self._pairs.T
        column = np.arange(len(one)) - np.searchsorted(one, one)
        other = np.repeat(np.arange(len(self))[:, None], column.max(initial=0) + 1, axis=1)
        other[one, column] = beyond
        normal = self.points[other] - self.points[:, None]
        normal /= np.maximum(np.linalg.norm(normal, axis=2, keepdims=True), 1e-300)
        middle = (normal * 0.5 * (self.points[other] + self.points[:, None])).sum(axis=2)
        return other, normal[..., 0].copy(), normal[..., 1].copy(), middle


def _has_site_between(points: Floats, edges: Integers) -> np.ndarray:
    """Return for each sorted Delaunay edge whether a third site lies in the circle with that edge as its diameter.

    If any site does, then so does one that is joined to both ends of the edge. It is therefore enough to test the
    neighbours of the end that has fewer.
    """
    first = np.searchsorted(edges[:, 0], np.arange(len(points) + 1))
    degree = np.diff(first)
    end, far = np.where(degree[edges[:, 0]] <= degree[edges[:, 1]], edges.T, edges.T[::-1])
    edge = np.repeat(np.arange(len(edges)), degree[end])
    third = edges[first[end[edge]] + np.arange(len(edge)) - np.searchsorted(edge, edge), 1]
    centre, radius = 0.5 * (points[end] + points[far]), 0.5 * np.linalg.norm(points[end] - points[far], axis=1)
    inside = np.linalg.norm(points[third] - centre[edge], axis=1) <= radius[edge] * (1 + 1e-9)
    return np.bincount(edge, inside & (third != far[edge]), len(edges)) > 0
