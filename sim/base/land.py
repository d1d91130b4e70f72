"""The land that belongs to each site."""

from itertools import chain

import numpy as np
import shapely

_LONE_MARGIN = 250.0
_NEIGHBOURS = 6


def nearest_land(sites: np.ndarray) -> np.ndarray:
    """The convex Voronoi cells of distinct sites, as polygons.

    They end half a spacing outside the outer sites, and do not reach across empty country.
    """
    from scipy.spatial import KDTree

    if len(sites) == 1:
        return shapely.buffer(shapely.points(sites), _LONE_MARGIN, cap_style="square")
    distances = KDTree(sites).query(sites, k=min(_NEIGHBOURS + 1, len(sites)))[0]
    margin = np.median(distances[:, 1]) / 2
    hull = shapely.convex_hull(shapely.multipoints(sites))
    land = shapely.convex_hull(shapely.buffer(hull, margin, cap_style="square", join_style="mitre", mitre_limit=1.5))
    shapely.prepare(land)
    cells = _voronoi(sites)
    outer = ~shapely.contains(land, cells)
    cells[outer] = shapely.intersection(cells[outer], land)
    corners, cell = shapely.get_coordinates(cells, return_index=True)
    reach = distances[:, -1]
    long = np.unique(cell[np.hypot(*(corners - sites[cell]).T) > reach[cell]])
    cells[long] = shapely.intersection(cells[long], shapely.buffer(shapely.points(sites[long]), reach[long]))
    return cells


def _voronoi(sites: np.ndarray) -> np.ndarray:
    from scipy.spatial import Voronoi

    centre, span = sites.mean(axis=0), np.ptp(sites, axis=0).max()
    # Distant corners close the outer cells, and let a row of sites have cells at all.
    corners = 6 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    diagram = Voronoi(np.vstack(((sites - centre) / span, corners)))
    regions = [diagram.regions[region] for region in diagram.point_region[: len(sites)]]
    vertices = centre + span * diagram.vertices[np.fromiter(chain.from_iterable(regions), int)]
    cell = np.repeat(np.arange(len(sites)), [len(region) for region in regions])
    # The hull of a cell's corners is the cell, whatever their order and however close they lie.
    return shapely.convex_hull(shapely.linestrings(vertices, indices=cell))
