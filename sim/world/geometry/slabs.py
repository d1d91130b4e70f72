"""Cuts the zones into vertical slabs, so that uniformly random points can be drawn in them.

A point is drawn by the share of its zone's area that lies to the left of it, and by the share of the zone's height that
lies below it there. That depends only on the region, and not on how a library orders or divides its outline.
"""

from functools import lru_cache

import numpy as np
import shapely

from sim.world.geometry.geography import Geography
from sim.world.geometry.triangles import regions
from sim.world.kernels.random_points import Slabs


@lru_cache(maxsize=1)
def slabs_of(geography: Geography) -> Slabs:
    """Cut each zone at the x of every corner. Within a slab it is then a stack of trapezoids."""
    zone, start, end = _edges(regions(geography))
    cuts, index = np.unique(
        np.column_stack((np.tile(zone, 2), np.append(start[:, 0], end[:, 0]))), axis=0, return_inverse=True
    )
    first, last = index.reshape(2, -1)
    # Slab i lies between the cuts i and i + 1. Each edge is listed once for every slab that it crosses.
    edge = np.repeat(np.arange(len(zone)), last - first)
    slab = first[edge] + np.arange(len(edge)) - np.searchsorted(edge, edge)
    sides = np.column_stack((cuts[:, 1], np.append(cuts[1:, 1], cuts[-1:, 1])))
    along = (sides[slab] - start[edge, :1]) / (end - start)[edge, :1]
    heights = start[edge, 1:] + along * (end - start)[edge, 1:]
    order = np.lexsort((heights.sum(axis=1), slab))
    # From the bottom up, the edges in a slab alternately enter and leave the zone.
    bottom, top, slab = heights[order][::2], heights[order][1::2], slab[order][::2]
    total = np.column_stack([np.bincount(slab, (top - bottom)[:, side], len(cuts)) for side in range(2)]).clip(0)
    area, owner = total.mean(axis=1) * (sides[:, 1] - sides[:, 0]), cuts[:, 0].astype(int)
    shares = np.cumsum(area / np.maximum(np.bincount(owner, area, len(geography)), 1e-300)[owner])
    starts = np.searchsorted(owner, np.arange(len(geography) + 1))
    return Slabs(
        first=starts,
        cumulative_share=shares - np.append(0, shares)[starts[owner]],
        sides=sides,
        heights=np.ascontiguousarray(total, float),
        first_trapezoid=np.searchsorted(slab, np.arange(len(cuts) + 1)),
        trapezoids=np.hstack((bottom, top - bottom)),
        sites=np.ascontiguousarray(geography.points, float),
    )


def _edges(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the zone, the left end and the right end of every edge of the shapes that is not vertical."""
    parts, zone = shapely.get_parts(shapes, return_index=True)
    parts, outer = shapely.get_parts(parts, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    rows = np.flatnonzero((ring[1:] == ring[:-1]) & (points[1:, 0] != points[:-1, 0]))
    rightwards = (points[rows + 1, 0] > points[rows, 0])[:, None]
    start, end = (
        np.where(rightwards, points[rows], points[rows + 1]),
        np.where(rightwards, points[rows + 1], points[rows]),
    )
    return zone[outer[part[ring[rows]]]], start, end
