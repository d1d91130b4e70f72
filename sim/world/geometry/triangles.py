"""Gives the region of each zone, and its triangles, in which scenarios of format 2 draw their random points.

The triangles are Shapely's, and differ between its versions. Later formats use `slabs`.
"""

from functools import lru_cache

import numpy as np
import shapely

from sim.base.site_areas import voronoi_cells
from sim.base.site_bounds import outlying
from sim.world.geometry.geography import Geography
from sim.world.kernels.random_points import Triangulation
from solver.base import Floats


def regions(geography: Geography) -> np.ndarray:
    """Return each zone's own polygon, or its Voronoi cell if it has none."""
    shapes = _cells(geography.points)
    if geography.shapes is not None:
        own = shapely.from_wkt([text or None for text in geography.shapes])
        shapes = np.where(shapely.area(own) > 0, shapely.make_valid(own), shapes)
    return shapes


@lru_cache(maxsize=1)
def triangulate(geography: Geography) -> Triangulation:
    sites, shapes = geography.points, regions(geography)
    parts, zone = shapely.get_parts(shapely.constrained_delaunay_triangles(shapes), return_index=True)
    # Every zone also gets its site as a triangle of no area, so that a zone without any area still has a point.
    zone = np.append(np.arange(len(sites)), zone)
    triangles = np.vstack((np.repeat(sites[:, None], 3, 1), shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]))
    area = np.append(np.zeros(len(sites)), shapely.area(parts))
    order = np.argsort(zone, kind="stable")
    zone, area = zone[order], area[order]
    first = np.searchsorted(zone, np.arange(len(sites) + 1))
    cumulative_share = np.cumsum(area / np.maximum(np.bincount(zone, area), 1e-300)[zone])
    return Triangulation(first, triangles[order], cumulative_share - cumulative_share[first[zone]])


def _cells(points: Floats) -> np.ndarray:
    """Return the Voronoi cell of each site. An outlier gets a small square around it."""
    sites, site_of_zone = np.unique(points, axis=0, return_inverse=True)
    cells, lone = np.empty(len(sites), object), outlying(sites)
    cells[~lone] = voronoi_cells(sites[~lone])
    cells[lone] = [voronoi_cells(site[None])[0] for site in sites[lone]]
    return cells[site_of_zone.ravel()]
