"""The zones' names and positions. A zone is the area that is nearer to its site than to any other."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sim.base import limits
from sim.base.plane import surroundings
from sim.readers import Sites
from solver import InputError
from solver.base import Floats, Integers, suggest

EARTH_RADIUS = 6_371_008.8


class Geography:
    """Positions are metres on a plane. Longitudes and latitudes are projected around the sites' centre."""

    def __init__(self, names: tuple[str, ...], points: Floats | None = None, sites: Sites | None = None) -> None:
        limits.check("zones", len(names), "merge some, or check which column names them")
        self.names, self._sites = names, sites
        self.listed = sites.names if sites else names
        """The names in the order that the scenario or its file gave them."""
        self.degrees = points if sites and sites.geographic else None
        self.from_file = sites is not None
        self.located = points is not None
        self._points = points if self.degrees is None else project(self.degrees, self.degrees)
        self._index = {name: index for index, name in enumerate(names)}

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: str) -> int:
        if name not in self._index:
            raise InputError(f"unknown zone {name!r}. {suggest(str(name), self.names)}")
        return self._index[name]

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
        return surroundings(self.points)

    def nearest(self, points: Floats) -> Integers:
        """The zone of each point."""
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
        one, other = self._pairs.T
        radius = 0.5 * np.linalg.norm(self.points[one] - self.points[other], axis=1)
        third = self._tree.query(0.5 * (self.points[one] + self.points[other]), k=[3])[0][:, 0]
        twins = np.column_stack((np.arange(len(self)), self.nearest(self.points)))
        twins = twins[twins[:, 0] != twins[:, 1]]
        return np.unique(np.concatenate((self._pairs[third > radius * (1 + 1e-9)], twins, twins[:, ::-1])), axis=0)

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
        from scipy.spatial import Delaunay

        points = self.points[self._distinct] - self.points.mean(axis=0)
        # Four distant points let a single site, or sites in a row, be triangulated too.
        frame = np.array([[-1, -1.1], [1.2, -1], [1, 1.3], [-1.4, 1]]) * 100
        scaled = np.concatenate((points / (np.abs(points).max() or 1.0), frame))
        start, other = Delaunay(scaled).vertex_neighbor_vertices
        pairs = np.column_stack((np.repeat(np.arange(len(scaled)), np.diff(start)), other))
        return np.unique(self._distinct[pairs[(pairs < len(points)).all(axis=1)]], axis=0)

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


def project(degrees: Floats, around: Floats) -> Floats:
    """Longitudes and latitudes as metres east and north of the centre of `around` (azimuthal equidistant)."""
    up = _on_sphere(around).mean(axis=0)
    longitude, latitude = np.arctan2(up[1], up[0]), np.arctan2(up[2], np.hypot(up[0], up[1]))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = _on_sphere(np.degrees([[longitude, latitude]]))[0]
    local = _on_sphere(degrees) @ np.column_stack((east, np.cross(up, east), up))
    sine = np.maximum(np.hypot(local[:, 0], local[:, 1]), 1e-300)
    return EARTH_RADIUS * local[:, :2] * (np.arctan2(sine, local[:, 2]) / sine)[:, None]


def _on_sphere(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees).T
    return np.column_stack(
        (np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude))
    )
