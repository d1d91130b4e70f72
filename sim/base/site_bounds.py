"""The space that a set of sites takes up."""

import numpy as np

from solver.base import Floats

_FAR = 5000.0
_GAP = 5.0


def surroundings(points: Floats) -> Floats:
    """The corners [[left, bottom], [right, top]] of the sites' box, widened by half their usual spacing.

    Outlying sites are left out.
    """
    from scipy.spatial import KDTree

    points = points[~outlying(points)]
    spacing = np.median(KDTree(np.unique(points, axis=0)).query(points, k=[2])[0])
    margin = 0.5 * spacing if spacing < np.inf else 250.0
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def outlying(points: Floats) -> np.ndarray:
    """Which points, in metres, lie beyond a wide empty ring around the rest.

    They are at most a quarter of the places, and 5 km or more from the middle and five times as far as any other.
    A countryside that thins out bit by bit has no such ring.
    """
    places = np.unique(points, axis=0)
    if len(places) < 3:
        return np.zeros(len(points), dtype=bool)
    middle = np.median(places, axis=0)
    radii = np.sort(np.linalg.norm(places - middle, axis=1))[-max(len(places) // 4, 1) - 1 :]
    beyond = radii[1:][(radii[1:] > _GAP * radii[:-1]) & (radii[1:] > _FAR)]
    return np.linalg.norm(points - middle, axis=1) >= beyond.min(initial=np.inf)
