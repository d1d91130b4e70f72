"""Finds the bounding box of a set of cell sites, and the outliers that should not count towards it."""

import numpy as np

from solver.base import Floats

_FAR = 5000.0
_GAP, _GAP_AMONG_SCATTERED = 5.0, 2.2
_ALONE = 0.5


def surroundings(points: Floats) -> Floats:
    """Return the corners [[left, bottom], [right, top]] of the sites' bounding box.

    The box is widened by half the median spacing of the sites, and outliers are left out.
    """
    from scipy.spatial import KDTree

    points = points[~outlying(points)]
    spacing = np.median(KDTree(np.unique(points, axis=0)).query(points, k=[2])[0])
    margin = 0.5 * spacing if spacing < np.inf else 250.0
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def outlying(points: Floats) -> np.ndarray:
    """Return a mask of the points, given in metres, that lie far from the rest.

    An outlier is over 5 km from the median point, and among the farthest quarter of the distinct points. An empty ring
    separates it from the rest. The ring must be five times as wide outside as inside. For points without neighbours
    that reach five times as far as the others, a ring of 2.2 times anywhere among them is enough. Sites that thin out
    gradually towards the countryside have no such ring.
    """
    places = np.unique(points, axis=0)
    if len(places) < 3:
        return np.zeros(len(points), dtype=bool)
    middle = np.median(places, axis=0)
    radii = np.linalg.norm(places - middle, axis=1)
    outer = np.argsort(radii)[-max(len(places) // 4, 1) - 1 :]
    radii, farthest = radii[outer], radii.max()
    edge = radii[1:][(radii[1:] > _GAP * radii[:-1]) & (radii[1:] > _FAR)].min(initial=np.inf)
    if farthest > max(_GAP * radii[0], _FAR) and len(places) > 3:
        from scipy.spatial import KDTree

        # A point is scattered if its third nearest neighbour is far away, compared with its distance from the middle.
        scattered = (KDTree(places).query(places[outer], k=[4])[0][:, 0] > _ALONE * radii) & (radii > _FAR)
        reach = radii[~scattered & (radii < edge)].max(initial=radii[0])
        tail = radii[radii >= reach]
        if farthest > _GAP * reach and (tail[1:] > _GAP_AMONG_SCATTERED * tail[:-1]).any():
            edge = tail[tail > reach].min()
    return np.linalg.norm(points - middle, axis=1) >= edge
