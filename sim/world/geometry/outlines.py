"""Zones that a file gives as polygons."""

from collections.abc import Callable

import numpy as np

from solver.base import Floats, Integers


class Outlines:
    """`shapes` has a Shapely geometry or None for each zone, and `to_plane` turns their coordinates into metres."""

    def __init__(self, shapes: np.ndarray, to_plane: Callable[[Floats], Floats]) -> None:
        import shapely

        self._shapes = shapely.transform(shapes, to_plane)
        self._areas = shapely.area(self._shapes)
        self._tree = shapely.STRtree(self._shapes)
        self.bounds = shapely.bounds(self._shapes)

    def as_text(self) -> list[str]:
        import shapely

        return [text or "" for text in shapely.to_wkt(self._shapes, rounding_precision=2)]

    def covering(self, points: Floats) -> Integers:
        """The smallest zone that covers each point, or -1."""
        import shapely

        point, zone = self._tree.query(shapely.points(points), predicate="intersects")
        order = np.lexsort((zone, self._areas[zone], point))
        covered, first = np.unique(point[order], return_index=True)
        zones = np.full(len(points), -1)
        zones[covered] = zone[order][first]
        return zones

    def crossings(self, starts: Floats, ends: Floats) -> tuple[Integers, Floats]:
        """Where straight legs meet an outline: the leg, and the share of it that is done by then."""
        import shapely

        legs = shapely.linestrings(np.stack((starts, ends), axis=1))
        leg, zone = self._tree.query(legs, predicate="intersects")
        met = shapely.intersection(legs[leg], shapely.boundary(self._shapes)[zone])
        places, owner = shapely.get_coordinates(met, return_index=True)
        leg = leg[owner]
        length = np.linalg.norm(ends - starts, axis=1)[leg]
        return leg, np.linalg.norm(places - starts[leg], axis=1) / length
