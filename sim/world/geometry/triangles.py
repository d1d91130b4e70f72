"""The zones cut into triangles, for users to be scattered over."""

from functools import lru_cache

import numpy as np
import shapely

from sim.base.site_areas import nearest_land
from sim.base.site_bounds import outlying
from sim.world.geometry.geography import Geography
from sim.world.kernels.random_points import Patches
from solver.base import Floats


@lru_cache(maxsize=1)
def patches_of(geography: Geography) -> Patches:
    """A zone is its own polygons, or else the land nearest to its site."""
    sites = geography.points
    shapes = _land(sites)
    if geography.shapes is not None:
        own = shapely.from_wkt([text or None for text in geography.shapes])
        shapes = np.where(shapely.area(own) > 0, shapely.make_valid(own), shapes)
    parts, zone = shapely.get_parts(shapely.constrained_delaunay_triangles(shapes), return_index=True)
    # Each zone starts with its site as a triangle of no area, which is all there is of a zone without land.
    zone = np.append(np.arange(len(sites)), zone)
    triangles = np.vstack((np.repeat(sites[:, None], 3, 1), shapely.get_coordinates(parts).reshape(-1, 4, 2)[:, :3]))
    area = np.append(np.zeros(len(sites)), shapely.area(parts))
    order = np.argsort(zone, kind="stable")
    zone, area = zone[order], area[order]
    first = np.searchsorted(zone, np.arange(len(sites) + 1))
    swept = np.cumsum(area / np.maximum(np.bincount(zone, area), 1e-300)[zone])
    return Patches(first, triangles[order], swept - swept[first[zone]])


def _land(points: Floats) -> np.ndarray:
    sites, site_of_zone = np.unique(points, axis=0, return_inverse=True)
    land, lone = np.empty(len(sites), object), outlying(sites)
    land[~lone] = nearest_land(sites[~lone])
    land[lone] = [nearest_land(site[None])[0] for site in sites[lone]]
    return land[site_of_zone.ravel()]
