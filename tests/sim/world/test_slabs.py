"""Random positions are uniform in a zone, and depend only on its region."""

import numpy as np
import pytest
import shapely
from scipy import stats

from sim.world.geometry.geography import Geography
from sim.world.geometry.slabs import slabs_of
from sim.world.kernels.random_points import scatter_in_slabs

SHAPES = [
    "POLYGON ((0 0, 9 1, 4 8, 0 0))",
    "POLYGON ((0 0, 8 0, 8 8, 0 8, 0 0), (2 2, 6 3, 3 6, 2 2))",
    "MULTIPOLYGON (((0 0, 8 0, 8 2, 2 3, 8 6, 0 8, 0 0)), ((10 0, 12 0, 11 5, 10 0)))",
]


def drawn(shape, count=40_000):
    geography = Geography(("a", "b"), np.array([[1.0, 1.0], [50.0, 0.0]]), shapes=np.array([shape, None]))
    points = np.empty((count, 2))
    scatter_in_slabs(
        slabs_of(geography), np.uint64(1), np.arange(count), np.zeros(count, np.int32), np.zeros(count), points
    )
    return points


@pytest.mark.parametrize("text", SHAPES)
def test_points_are_uniform_in_the_shape(text):
    shape = shapely.from_wkt(text)
    points = drawn(shape)
    assert shapely.intersects_xy(shape.buffer(1e-9), points).all()
    counts = np.histogram2d(*points.T, bins=(np.arange(0, 13, 2), np.arange(0, 9, 2)))[0].ravel()
    areas = np.array(
        [shape.intersection(shapely.box(x, y, x + 2, y + 2)).area for x in range(0, 12, 2) for y in range(0, 8, 2)]
    )
    assert stats.chisquare(counts[areas > 0], len(points) * areas[areas > 0] / shape.area).pvalue > 1e-3


@pytest.mark.parametrize("text", SHAPES)
def test_points_do_not_depend_on_how_the_outline_is_written(text):
    shape = shapely.from_wkt(text)
    # Outlines are kept to a centimetre, so the corners that are added must lie on that grid.
    for other in (shapely.reverse(shape), shapely.normalize(shape), shapely.segmentize(shape, 7.9)):
        assert drawn(other, 500) == pytest.approx(drawn(shape, 500), abs=1e-9)
