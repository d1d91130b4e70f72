import pytest

from sim.readers import FlowsFile, SitesFile
from solver.errors import InputError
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
    assert sites.warnings == ("Took the mean position of 1 zone with several (line 2).",)
    with pytest.raises(InputError, match="line 4: zone 'a' has another 'y' on line 2"):
        sites.column("y")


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
