"""The zones' names and positions. A zone is the area that is nearer to its site than to any other."""

from __future__ import annotations

import unicodedata
from functools import cached_property
from typing import Any

import numpy as np

from sim.base import limits
from sim.base.site_bounds import outlying, surroundings
from sim.readers import Sites
from sim.world.geometry.outlines import Outlines
from sim.world.geometry.projection import project, without_outliers
from solver import InputError
from solver.base import Floats, Integers, suggest


class Geography:
    """Positions are metres on a plane. Longitudes and latitudes are projected around the sites' centre."""

    def __init__(
        self,
        names: tuple[str, ...],
        points: Floats | None = None,
        sites: Sites | None = None,
        shapes: np.ndarray | None = None,
    ) -> None:
        limits.check("zones", len(names), "merge some, or check which column names them")
        self.names, self._sites = names, sites
        self.listed = sites.names if sites else names
        """The names in the order that the scenario or its file gave them."""
        self.degrees = points if sites and sites.geographic else None
        self.from_file = sites is not None
        self.located = points is not None
        self._around = None if self.degrees is None else without_outliers(self.degrees)
        self._points = None if points is None else self.to_plane(points)
        self.outlines = None if shapes is None else Outlines(shapes, self.to_plane)
        self._index = {name: index for index, name in enumerate(names)}

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str) -> int:
        if name not in self._index and (composed := unicodedata.normalize("NFC", str(name))) != str(name):
            return self.index(composed)
        if name not in self._index:
            raise InputError(f"unknown zone {name!r}. {suggest(str(name), self.names)}")
        return self._index[name]

    def to_plane(self, points: Floats) -> Floats:
        """Metres for points in the coordinates of the sites' file."""
        return points if self._around is None else project(points, self._around)

    @property
    def shapes(self) -> list[str] | None:
        """Each zone's polygons as WKT in metres, blank for one that has none; None if no zone has any."""
        return None if self.outlines is None else self.outlines.as_text()

    def column(self, name: str) -> dict[str, float]:
        if self._sites is None:
            raise InputError("`column` needs zones that come from a file")
        return dict(zip(self.listed, self._sites.column(name).tolist(), strict=True))

    @property
    def points(self) -> Floats:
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
        """The zone whose polygon covers each point, or else the nearest."""
        if self.outlines is None:
            return self.nearest(points)
        zones = self.outlines.covering(points)
        zones[zones < 0] = self.nearest(points[zones < 0])
        return zones

    def nearest(self, points: Floats) -> Integers:
        """The zone whose site is nearest to each point."""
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
        """When each straight path origin + t·velocity leaves its `zone` (inf if never), and for which zone."""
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
        if self.links is None:
            return [other for other in range(len(self)) if other != zone]
        first, last = np.searchsorted(self.links[:, 0], [zone, zone + 1])
        return self.links[first:last, 1].tolist()

    @cached_property
    def _distinct(self) -> Integers:
        """The first zone at each position. It stands for any others there."""
        return np.sort(np.unique(self.points, axis=0, return_index=True)[1])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points[self._distinct])

    def _search(self, points: Floats) -> Integers:
        return self._distinct[self._tree.query(points)[1]]

    @cached_property
    def _raster(self) -> Integers:
        """The zone of each small cell of the area, or -1 for one on a border or in the frame around them.

        Zones are convex, so a cell whose four corners lie in one zone lies in it whole.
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
        # A site's number travels as its height.
        sites = np.column_stack((np.concatenate((points, frame)), np.append(self._distinct, [-1] * len(frame))))
        edges = shapely.delaunay_triangles(shapely.linestrings(sites), only_edges=True)
        pairs = shapely.get_coordinates(edges, include_z=True)[:, 2].astype(np.int64).reshape(-1, 2)
        pairs = pairs[(pairs >= 0).all(axis=1)]
        return np.unique(np.concatenate((pairs, pairs[:, ::-1])), axis=0)

    @cached_property
    def _borders(self) -> tuple[Integers, Floats, Floats, Floats]:
        """Per zone and border: the zone beyond, the unit normal, and the border's place along the normal."""
        one, beyond = self._pairs.T
        column = np.arange(len(one)) - np.searchsorted(one, one)
        other = np.repeat(np.arange(len(self))[:, None], column.max(initial=0) + 1, axis=1)
        other[one, column] = beyond
        normal = self.points[other] - self.points[:, None]
        normal /= np.maximum(np.linalg.norm(normal, axis=2, keepdims=True), 1e-300)
        middle = (normal * 0.5 * (self.points[other] + self.points[:, None])).sum(axis=2)
        return other, normal[..., 0].copy(), normal[..., 1].copy(), middle


def _has_site_between(points: Floats, edges: Integers) -> np.ndarray:
    """For each sorted edge of a Delaunay triangulation, whether a third site lies in the circle that it spans.

    If any does, so does one that shares an edge with both of its ends. The end with fewer edges is searched.
    """
    first = np.searchsorted(edges[:, 0], np.arange(len(points) + 1))
    degree = np.diff(first)
    end, far = np.where(degree[edges[:, 0]] <= degree[edges[:, 1]], edges.T, edges.T[::-1])
    edge = np.repeat(np.arange(len(edges)), degree[end])
    third = edges[first[end[edge]] + np.arange(len(edge)) - np.searchsorted(edge, edge), 1]
    centre, radius = 0.5 * (points[end] + points[far]), 0.5 * np.linalg.norm(points[end] - points[far], axis=1)
    inside = np.linalg.norm(points[third] - centre[edge], axis=1) <= radius[edge] * (1 + 1e-9)
    return np.bincount(edge, inside & (third != far[edge]), len(edges)) > 0
