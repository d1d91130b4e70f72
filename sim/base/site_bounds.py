"""Finds the bounding box of a set of cell sites, and the outliers that should not count towards it."""

import numpy as np

from solver.base import Floats

_FAR = 5000.0
_GAP = 5.0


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
    """Return a mask of the points, given in metres, that a wide empty ring separates from the rest.

    An outlier is over 5 km from the median point, and over five times as far as any point that is not an outlier. At
    most a quarter of the distinct points are outliers. Sites that thin out gradually towards the countryside have no
    such ring.
    """
    places = np.unique(points, axis=0)
    if len(places) < 3:
        return np.zeros(len(points), dtype=bool)
    middle = np.median(places, axis=0)
    radii = np.sort(np.linalg.norm(places - middle, axis=1))[-max(len(places) // 4, 1) - 1 :]
    beyond = radii[1:][(radii[1:] > _GAP * radii[:-1]) & (radii[1:] > _FAR)]
    return np.linalg.norm(points - middle, axis=1) >= beyond.min(initial=np.inf)
