"""Shapes, outliers and neighbours."""

import json

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from sim.base.site_bounds import outlying, surroundings
from sim.readers import PositionsFile, SitesFile
from sim.world.geometry.geography import Geography
from solver import InputError


def features(*pairs, **keys):
    listed = [
        {"type": "Feature", "properties": each, "geometry": shapely.geometry.mapping(shape)} for each, shape in pairs
    ]
    return json.dumps({"type": "FeatureCollection", **keys, "features": listed})


GEOJSON = features(
    ({"id": 89390100001234561, "capacity": 5}, shapely.box(25, 60, 25.2, 60.1)),
    ({"id": 2, "capacity": 7.5}, shapely.Point(26, 61, 9)),
)


def test_geojson_gives_names_centroids_shapes_and_properties(save):
    sites = SitesFile(path=save(GEOJSON)).read()
    assert (sites.names, sites.geographic, sites.warnings) == (("89390100001234561", "2"), True, ())
    assert sites.points == approx(np.array([[25.1, 60.05], [26, 61]]))
    assert (sites.shapes[0].equals(shapely.box(25, 60, 25.2, 60.1)), sites.shapes[1]) == (True, None)
    assert sites.column("capacity").tolist() == [5, 7.5]


def test_a_zones_polygons_are_joined_and_a_named_system_is_in_metres(save):
    parts = [({"name": "a"}, shapely.box(0, 0, 30, 10)), ({"name": "a"}, shapely.box(30, 0, 40, 10))]
    sites = SitesFile(path=save(features(*parts, crs={"properties": {"name": "EPSG:3067"}}))).read()
    assert (sites.points.tolist(), sites.shapes[0].area, sites.geographic) == ([[20, 5]], 400, False)


@pytest.mark.parametrize(
    ("cell", "point", "geographic"),
    [
        ("POINT(25 60.5)", [25, 60.5], True),
        ("SRID=4326;Point Z (25 60.5 3)", [25, 60.5], True),
        (shapely.Point(25, 60.5).wkb_hex, [25, 60.5], True),
        ("POINT(-37.8 144.9)", [144.9, -37.8], True),
        ("POINT (385000 6672000)", [385000, 6672000], False),
        ("POLYGON((0 0, 400 0, 400 200, 0 200, 0 0))", [200, 100], False),
    ],
)
def test_a_geometry_in_a_cell(save, cell, point, geographic):
    path = save(f'site,t,where\na,0,"{cell}"\n')
    for data in (SitesFile(path=path).read(), PositionsFile(path=path).read()):
        assert (data.points.tolist(), data.geographic) == ([point], geographic)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,geom\na,POINT(1 2)\nb,POINT(1 3)\nc,POINT(1)\n", "line 4: .* is not a valid point or polygon"),
        (features(({}, shapely.LineString([(0, 0), (1, 1)]))), "is a line, not a point or a polygon"),
        (GEOJSON[:-9], "the GeoJSON is damaged or cut short"),
        (GEOJSON.replace("Point", "Spot"), "feature 2 is not valid GeoJSON"),
    ],
)
def test_a_bad_geometry_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        SitesFile(path=save(text)).read()


def test_only_sites_beyond_an_empty_ring_are_outliers():
    random = np.random.default_rng(1)
    city = random.uniform(-2000, 2000, (60, 2))
    wild = np.concatenate((city, [[7e6, 0], [7e6, 0], [0, 90_000]]))
    assert np.flatnonzero(outlying(wild)).tolist() == [60, 61, 62]
    assert surroundings(wild).tolist() == surroundings(city).tolist()
    countryside = np.concatenate((city, np.column_stack((3000 * 2.0 ** np.arange(8), np.zeros(8)))))
    two_cities = np.concatenate((city, city + 200_000))
    assert not any(outlying(points).any() for points in (city, countryside, two_cities, city[:2] * 1000))


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from([0.5, 500]), st.sampled_from([0, 7e6]), st.booleans())
def test_neighbours_are_those_of_brute_force(seed, spacing, far, on_a_lattice):
    random = np.random.default_rng(seed)
    points = np.unique(random.integers(0, 7, (40, 2)), axis=0) if on_a_lattice else random.uniform(0, 7, (40, 2))
    points = np.concatenate((points * spacing, [[far, 0.37 * far]])) if far else points * spacing
    # A third site is in the circle over two others if it sees them at a right angle or more.
    to = points[:, None] - points[None]
    blocked = (np.einsum("ikd,jkd->ijk", to, to) <= 0).sum(axis=2) > 2
    expected = np.argwhere(~blocked & ~np.eye(len(points), dtype=bool))
    assert Geography(tuple(map(str, range(len(points)))), points).links.tolist() == expected.tolist()
