import pytest

from sim.readers import FlowsFile, SitesFile
from solver.base.errors import InputError
from tests.sim.readers.rows import texts


@pytest.mark.parametrize(
    ("text", "keys", "names"),
    [
        ("zone\nLenox Hill\nUpper West\n", {}, ("Lenox Hill", "Upper West")),
        ("north\nsouth\n", {}, ("north", "south")),
        ("time,zone,value\n0,NA,1\n0,007,1\n1,NA,1\n", {}, ("NA", "007")),
        ("time,north,south\n0,1,2\n", {}, ("north", "south")),
        ("area,cell\n1,2\n2,2\n", {"name": ["area", "cell"]}, ("1-2", "2-2")),
        ("origin,destination\na,c\nb,a\n", {}, ("a", "c", "b")),
        ("home,work\na,c\nb,\n", {"name": "home", "also": ["work"]}, ("a", "c", "b")),
        ("x,y\n0,0\n5,5\n", {}, ("1", "2")),
    ],
)
def test_zones_are_the_distinct_names(save, text, keys, names):
    assert SitesFile(path=save(text), **keys).read().names == names


def test_several_positions_are_averaged(save):
    sites = SitesFile(path=save("site,x (km),y,capacity\na,0,0,5\nb,1,1,7\na,2,4,\n")).read()
    assert (sites.points.tolist(), sites.geographic) == ([[1000, 2], [1000, 1]], False)
    assert sites.column("Capacity").tolist() == [5, 7]
    [warning] = sites.warnings
    assert warning.startswith("Took the mean position of 1 zone with several (line 2). Two of 'a' are 2,000 m apart.")
    with pytest.raises(InputError, match="line 4: zone 'a' has another 'y' on line 2"):
        sites.column("y")


def test_an_unknown_position_at_zero_is_not_averaged_in(save):
    assert SitesFile(path=save("site,lat,lon\na,0,0\na,60,25\nb,0,0\n")).read().points.tolist() == [[25, 60], [0, 0]]


def test_geographic_points_have_the_longitude_first(save):
    sites = SitesFile(path=save("name,lat,lon\na,-17,178\na,-19,-179\n")).read()
    assert (sites.points.tolist(), sites.geographic) == ([[179.5, -18]], True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,lat,lon\na,144.9,-37.8\n", "line 2: in column 'lat', '144.9' is outside -90 to 90"),
        ("site,lat,lon\na,1,2\nb,,\nc,1,3\n", "line 3: zone 'b' has no position"),
        ("site,lat,east\na,1,2\n", "no longitude column"),
    ],
)
def test_bad_positions_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        SitesFile(path=save(text)).read()


@pytest.mark.parametrize(
    ("text", "flow"), [("from,to,trips\na,b,3\nb,,1\nb,c,2\n", [3, 2]), ("from,to\na,b\nb,\nb,c\n", [1, 1])]
)
def test_flows(save, text, flow):
    flows = FlowsFile(path=save(text)).read()
    assert (texts(flows.origin), texts(flows.destination), flows.flow.tolist()) == (
        ["a", "b"],
        ["b", "c"],
        flow,
    )
    assert flows.warnings == ("Dropped 1 row with no destination (line 3).",)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (",a,d\na,0,5\nd,2.5,1\n", "ad"),
        ("Trips in May\n\nfrom/to;a;b;Total\na;;5;5\nb;2,5;1;3,5\nTotal;2,5;6;8,5\n", "ab"),
        (",A,B,Remarks\na,0,5,checked\nb,2.5,1,\n", "ab"),
        ("origin,1,2\n1,0,5\n2,2.5,1\n", "12"),
        (",1,2\n1,0,5\n2,2.5,1\n", "12"),
        ("O\\D\t7\t9\n7\t-\t5\n9\t2.5\t1\n", "79"),
    ],
)
def test_a_matrix_gives_its_flows_and_its_zones(save, text, names):
    flows, (one, other) = FlowsFile(path=save(text)).read(), names
    pairs = list(zip(texts(flows.origin), texts(flows.destination), flows.flow, strict=True))
    assert pairs == [(one, one, 0), (one, other, 5), (other, one, 2.5), (other, other, 1)]
    assert SitesFile(path=save(text)).read().names == (one, other)


def test_numbered_pairs_without_a_header_are_not_taken_for_a_matrix(save):
    with pytest.raises(InputError, match="no origin column"):
        FlowsFile(path=save("1,2,3\n2,3,1\n3,1,2\n")).read()


def test_hours_and_coordinates_are_not_taken_for_a_matrix(save):
    assert SitesFile(path=save("hour,1,2\n0,5,5\n1,6,6\n2,7,7\n")).read().names == ("1", "2")
    assert SitesFile(path=save("zone,x,y\nx,0,1\ny,2,3\n")).read().points.tolist() == [[0, 1], [2, 3]]


def test_an_unknown_zone_in_a_header_names_the_header_line(save):
    flows = FlowsFile(path=save("Trips\n,a,b,north\na,0,1,1\nb,1,0,1\n")).read()
    with pytest.raises(InputError, match=r"line 2: unknown zone 'north'.*North"):
        flows.destination.index(["a", "b", "North"])


def test_a_column_that_describes_the_sites_does_not_name_them(save):
    sites = SitesFile(path=save("lat,lon,capacity,height\n50,8,100,30\n50.1,8,100,30\n")).read()
    assert (sites.names, sites.column("capacity").tolist(), sites.warnings) == (("1", "2"), [100, 100], ())
    path = save("lat,lon,Kapazität\n50,8,100\n50.1,8,100\n")
    assert "name = false" in SitesFile(path=path).read().warnings[0]
    assert SitesFile(path=path, name=False).read().names == ("1", "2")


def test_a_last_site_may_be_called_like_a_summary(save):
    assert SitesFile(path=save("site,x,y\n1,0,0\n2,900,0\nPeak Hill,0,900\n")).read().names[-1] == "Peak Hill"


def test_latitude_first_turns_points_and_polygons_round(save):
    path = save('site,wkt\na,POINT(59.9 10.75)\nb,"POLYGON((60 11, 60 11.2, 60.1 11.2, 60.1 11, 60 11))"\n')
    sites = SitesFile(path=path, latitude_first=True).read()
    assert sites.points.round(6).tolist() == [[10.75, 59.9], [11.1, 60.05]]
    assert sites.shapes[1].bounds == (11, 60, 11.2, 60.1)
    assert SitesFile(path=path).read().points[0].tolist() == [59.9, 10.75]
    for text, cause in (("site,wkt\na,POINT(144.9 -37.8)\n", "not in degrees"), ("site,x,y\na,1,2\n", "geometries")):
        with pytest.raises(InputError, match=cause):
            SitesFile(path=save(text), latitude_first=True).read()
