"""Computes the area that each cell site covers, as its Voronoi cell. Maps and random user positions both use it."""

from itertools import chain

import numpy as np
import shapely

_LONE_MARGIN = 250.0
_NEIGHBOURS = 6
_FEW = 64
"""Up to this many sites, comparing every pair takes less time than importing SciPy."""


def voronoi_cells(sites: np.ndarray) -> np.ndarray:
    """Return a convex polygon for each of the distinct sites, holding the points nearer to it than to any other.

    The outer cells end half a site spacing beyond the outer sites. No cell extends further from its site than its sixth
    nearest neighbour, so that cells do not stretch across empty country.
    """
    if len(sites) == 1:
        return shapely.buffer(shapely.points(sites), _LONE_MARGIN, cap_style="square")
    distances = _distances(sites)
    margin = np.median(distances[:, 1]) / 2
    hull = shapely.convex_hull(shapely.multipoints(sites))
    region = shapely.convex_hull(shapely.buffer(hull, margin, cap_style="square", join_style="mitre", mitre_limit=1.5))
    shapely.prepare(region)
    cells = _voronoi(sites) if len(sites) > _FEW else _voronoi_by_pairs(sites)
    outer = ~shapely.contains(region, cells)
    cells[outer] = shapely.intersection(cells[outer], region)
    corners, cell = shapely.get_coordinates(cells, return_index=True)
    reach = distances[:, -1]
    long = np.unique(cell[np.hypot(*(corners - sites[cell]).T) > reach[cell]])
    cells[long] = shapely.intersection(cells[long], shapely.buffer(shapely.points(sites[long]), reach[long]))
    return cells


def _distances(sites: np.ndarray) -> np.ndarray:
    """Return the distances from each site to itself and to its nearest neighbours, in rising order."""
    if len(sites) <= _FEW:
        return np.sort(np.linalg.norm(sites[:, None] - sites, axis=2))[:, : _NEIGHBOURS + 1]
    from scipy.spatial import KDTree

    return KDTree(sites).query(sites, k=_NEIGHBOURS + 1)[0]


def _voronoi_by_pairs(sites: np.ndarray) -> np.ndarray:
    """Build each cell by intersecting the half-planes that are nearer to its site than to each other site."""
    far, sides = 4 * np.ptp(sites, axis=0).max(), []
    for shift in range(1, len(sites)):
        away = np.roll(sites, shift, axis=0) - sites
        middle = sites + away / 2
        back = -far * away / np.linalg.norm(away, axis=1, keepdims=True)
        along = back[:, ::-1] * (1, -1)
        corners = middle - along, middle + along, middle + along + back, middle - along + back
        sides.append(shapely.polygons(np.stack(corners, axis=1)))
    return shapely.convex_hull(shapely.intersection_all(sides, axis=0))


def _voronoi(sites: np.ndarray) -> np.ndarray:
    """Build the cells with SciPy, which is faster for many sites."""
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
