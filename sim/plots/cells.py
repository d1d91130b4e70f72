"""Computes the polygon that a map draws for each zone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import shapely

from sim.base.site_areas import voronoi_cells
from sim.base.site_bounds import outlying


@dataclass(frozen=True)
class MapCells:
    """Polygons in metres, the largest first so that none hides a smaller one. Zones at one site share a cell."""

    shapes: np.ndarray
    of_zone: np.ndarray
    """The cell of each row of `sites`, or -1 for a site so far from the others that the map leaves it out."""

    @property
    def area(self) -> np.ndarray:
        """[[left, bottom], [right, top]], with a margin."""
        box = shapely.total_bounds(self.shapes).reshape(2, 2)
        return box + 0.02 * np.ptp(box, axis=0).max() * np.array([[-1], [1]])

    def worst(self, values: np.ndarray) -> np.ndarray:
        """Return for each cell the highest value among its zones."""
        highest, shown = np.zeros(len(self.shapes)), self.of_zone >= 0
        np.maximum.at(highest, self.of_zone[shown], values[shown])
        return highest


@dataclass(frozen=True)
class MapOutlines:
    """The corners of all cells' rings in one array, with the index at which each ring and each cell starts.

    Holes wind the other way than the rings around them.
    """

    points: np.ndarray
    ring_starts: np.ndarray
    cell_starts: np.ndarray

    @classmethod
    def of(cls, shapes: np.ndarray) -> MapOutlines:
        parts, cell_of_part = shapely.get_parts(shapely.normalize(shapes), return_index=True)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        points, ring = shapely.get_coordinates(rings, return_index=True)
        cell_starts = np.searchsorted(cell_of_part[part_of_ring[ring]], np.arange(len(shapes) + 1))
        return cls(points, np.searchsorted(ring, np.arange(len(rings) + 1)), cell_starts)


def cells_of(sites: pd.DataFrame) -> MapCells | None:
    """Return each zone's own shape, or else its Voronoi cell. Return None if the zones have no positions."""
    points = sites[["x", "y"]].to_numpy(dtype=float)
    if not np.isfinite(points).all():
        return None
    return _cells(points.tobytes(), tuple(sites["shape"].fillna("")))


# A report draws the same cells twice, and computing many takes a second.
@lru_cache(maxsize=1)
def _cells(coordinates: bytes, texts: tuple[str, ...]) -> MapCells:
    points = np.frombuffer(coordinates).reshape(-1, 2)
    own = shapely.from_wkt([text or None for text in texts], on_invalid="ignore")
    near = ~outlying(points)
    drawn = shapely.area(own) > 0
    sites, cell = np.unique(points[near & ~drawn], return_inverse=True, axis=0)
    of_zone = np.full(len(points), -1)
    of_zone[near & ~drawn] = cell.ravel()
    of_zone[near & drawn] = len(sites) + np.arange(np.count_nonzero(near & drawn))
    shapes = np.concatenate((voronoi_cells(sites) if len(sites) else [], own[near & drawn]))
    order = np.argsort(-shapely.area(shapes), kind="stable")
    return MapCells(shapes[order], np.where(near, np.argsort(order)[of_zone], -1))
