"""Geometric queries on zones that a file gives as polygons."""

from collections.abc import Callable

import numpy as np

from solver.base import Floats, Integers


class Outlines:
    """The zones' polygons, in metres, with a spatial index.

    `shapes` has a Shapely geometry or None for each zone, and `to_plane` converts their coordinates to metres.
    """

    def __init__(self, shapes: np.ndarray, to_plane: Callable[[Floats], Floats]) -> None:
        import shapely

        self._shapes = shapely.transform(shapes, to_plane)
        self._areas = shapely.area(self._shapes)
        self._tree = shapely.STRtree(self._shapes)
        self.bounds = shapely.bounds(self._shapes)

    def as_text(self) -> list[str]:
        """Return each zone's polygon as WKT, or an empty text if it has none."""
        import shapely

        return [text or "" for text in shapely.to_wkt(self._shapes, rounding_precision=2)]

    def covering(self, points: Floats) -> Integers:
        """Return for each point the smallest zone that covers it, or -1 if none does."""
        import shapely

        point, zone = self._tree.query(shapely.points(points), predicate="intersects")
        order = np.lexsort((zone, self._areas[zone], point))
        covered, first = np.unique(point[order], return_index=True)
        zones = np.full(len(points), -1)
        zones[covered] = zone[order][first]
        return zones

    def crossings(self, starts: Floats, ends: Floats) -> tuple[Integers, Floats]:
        """Find where straight lines from `starts` to `ends` cross a zone's boundary.

        Returns the index of the line for each crossing, and how far along the line it is, from 0 to 1. They
        are in no order, and a border that two zones share is crossed once for each.
        """
        import shapely

        legs = shapely.linestrings(np.stack((starts, ends), axis=1))
        leg, zone = self._tree.query(legs, predicate="intersects")
        met = shapely.intersection(legs[leg], shapely.boundary(self._shapes)[zone])
        places, owner = shapely.get_coordinates(met, return_index=True)
        leg = leg[owner]
        length = np.linalg.norm(ends - starts, axis=1)[leg]
        return leg, np.linalg.norm(places - starts[leg], axis=1) / length
