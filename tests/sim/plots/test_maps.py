"""The shapes of the zones on a map."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

from sim import plots
from sim.base.site_areas import voronoi_cells
from sim.plots.cells import cells_of
from sim.plots.colour_scale import Scale
from tests.sim.examples import STATIC, example


def sites(points, shapes=""):
    return pd.DataFrame(points, columns=["x", "y"], dtype=float).assign(shape=shapes)


def square(side):
    return 100 * np.indices((side, side)).reshape(2, -1).T


def test_a_cell_holds_only_places_that_are_nearest_to_its_site():
    random = np.random.default_rng(0)
    points, places = random.uniform(0, 1000, (60, 2)), random.uniform(-200, 1200, (3000, 2))
    cells = cells_of(sites(points))
    place, cell = shapely.STRtree(cells.shapes).query(shapely.points(places), "within")
    nearest = np.linalg.norm(places[:, None] - points, axis=2).argmin(axis=1)
    assert (cells.of_zone[nearest[place]] == cell).all()
    assert np.isin(np.flatnonzero((abs(places - 500) < 300).all(axis=1)), place).mean() > 0.99


@pytest.mark.parametrize("points", [square(4), np.random.default_rng(1).normal(0, 500, (30, 2))])
def test_few_sites_get_the_cells_that_many_would(points, monkeypatch):
    few = voronoi_cells(points)
    monkeypatch.setattr("sim.base.site_areas._FEW", 0)
    assert shapely.hausdorff_distance(few, voronoi_cells(points)).max() < 1e-6


def test_a_wild_site_is_named_and_does_not_shrink_the_map():
    results = example(STATIC | {"network.zones": list("abcdefghij")})
    x, y = np.vstack((square(3), [4e6, -5e6])).T
    ax = plots.zone_map(replace(results, sites=results.sites.assign(x=x, y=y)))
    assert np.ptp(ax.get_xlim()) < 400 and ax.get_xlabel() == "east (m)\n1 far site not shown: j"


def test_outer_cells_are_no_larger_than_inner_ones():
    assert shapely.area(cells_of(sites(square(4))).shapes) == approx(100**2)


def test_cells_do_not_cross_the_country_between_two_towns():
    cells = cells_of(sites(np.vstack((square(3), square(3) + np.array([3000, 0])))))
    assert not shapely.intersects(cells.shapes, shapely.box(600, -1000, 2600, 1000)).any()


@pytest.mark.parametrize("points", [[(5, 5)] * 2, [(0, 0), (0, 0), (300, 0)], [(0, 0), (0, 100), (0, 200)]])
def test_every_site_lies_in_its_cell_and_zones_at_one_site_share_it(points):
    cells = cells_of(sites(points))
    assert len(cells.shapes) == len(set(points))
    assert shapely.contains(cells.shapes[cells.of_zone], shapely.points(points)).all()


def test_a_zone_is_drawn_with_its_own_shape_holes_and_islands_included():
    ring = shapely.box(0, 0, 900, 900) - shapely.box(300, 300, 600, 600)
    shapes = [(ring | shapely.box(1000, 0, 1200, 200)).wkt, shapely.box(0, 0, 200, 200).wkt]
    results = example()
    ax = plots.zone_map(replace(results, sites=results.sites.assign(x=[700, 100], y=[700, 100], shape=shapes)))
    ax.figure.savefig(pixels := io.BytesIO(), format="raw")
    pixels = np.frombuffer(pixels.getvalue(), np.uint8).reshape(-1, int(ax.figure.bbox.width), 4)[::-1]
    x, y = ax.transData.transform([(800, 800), (1150, 50), (450, 450), (50, 50)]).astype(int).T
    worst, white, mildest = [128, 0, 38], [255, 255, 255], [255, 248, 186]
    assert pixels[y, x, :3] == approx(np.array([worst, worst, white, mildest]), abs=3)


def test_values_that_are_all_high_or_mostly_low_still_differ():
    assert Scale(np.array([100.0, 105, 110]), spread=True).norm([100, 105, 110]).tolist() == [0, 0.5, 1]
    assert Scale(np.array([*[4.0] * 99, 100])).norm(4) == approx(0.2)
