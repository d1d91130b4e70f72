"""The space that a set of sites takes up."""

import numpy as np

from solver.base import Floats


def surroundings(points: Floats) -> Floats:
    """The corners [[left, bottom], [right, top]] of the sites' box, widened by half their usual spacing."""
    from scipy.spatial import KDTree

    spacing = np.median(KDTree(np.unique(points, axis=0)).query(points, k=[2])[0])
    margin = 0.5 * spacing if spacing < np.inf else 250.0
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
