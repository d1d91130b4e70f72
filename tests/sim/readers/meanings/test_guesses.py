"""A guess that the data contradict gives way to a better one, or to a message that names the key."""

import pytest

from sim.readers import LoadFile, PositionsFile, SessionsFile, SitesFile
from solver import InputError
from tests.sim.readers.rows import texts


@pytest.mark.parametrize(
    ("text", "users", "warning"),
    [
        ("id,run_id,t,x,y\n1,p,0,0,0\n2,p,9,5,0\n3,q,0,9,0\n", "p p q", "so the user is column 'run_id'"),
        ("id,t,x,y\n1,0,0,0\n2,9,5,0\n3,18,9,0\n", "device device device", "so it is not the user"),
        ("id,t,x,y\n1,0,0,0\n2,0,5,0\n3,0,9,0\n", "1 2 3", "each row is a user of its own"),
        ("node,car,t,x,y\n1,p,0,0,0\n2,p,9,5,0\n3,q,0,9,0\n", "1 2 3", "If the user is column 'car'"),
    ],
)
def test_a_column_with_a_value_per_row_is_doubted_as_the_user(save, text, users, warning):
    tracks = PositionsFile(path=save(text)).read()
    assert texts(tracks.user) == users.split()
    assert warning in tracks.warnings[0]
    assert PositionsFile(path=save(text), user=1).read().warnings == ()


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        (PositionsFile, "id,a_id,b_id,t,x,y\n1,1,1,0,0,0\n2,1,1,9,5,0\n3,2,1,0,9,0\n", "Set `user` to one of"),
        (PositionsFile, "id,t,x,y\n1,0,0,0\n2,0,5,0\n3,9,9,0\n", "a single row. Set `user`"),
        (PositionsFile, "wer,t,x,y\np,0,0,0\nq,0,5,0\np,9,9,0\nq,9,7,0\n", 'set user = "wer"'),
        (SessionsFile, "wer,time,cell\np,0,a\nq,0,b\np,9,b\nq,9,a\n", 'set user = "wer"'),
        (LoadFile, "time,Ort,load\n0,a,1\n0,b,2\n60,a,3\n60,b,4\n", 'set zone = "Ort". To add .* repeated = "sum"'),
        (PositionsFile, "user,Zeit,x,y\np,0,0,0\np,9,5,0\n", "no time column .* time = false"),
        (PositionsFile, "lat,lon,when\n60,25,1211033530\n60,26,1211033590\n", "no time column"),
    ],
)
def test_what_cannot_be_settled_names_its_key(save, kind, text, message):
    with pytest.raises(InputError, match=message):
        kind(path=save(text)).read()


def test_cells_numbered_within_their_sites_get_the_sites_name(save):
    path = save("time,eNodeB,Cell,load\n0,7,1,1\n0,7,2,2\n0,8,1,3\n0,8,2,4\n")
    load = LoadFile(path=path).read()
    assert load.zone.names == SitesFile(path=path).read().names == ("7-1", "7-2", "8-1", "8-2")
    assert 'zone = ["eNodeB", "Cell"]' in load.warnings[0]
    assert LoadFile(path=path, zone="Cell").read().value.tolist() == [4, 6]


def test_a_few_cells_that_share_a_name_are_reported_with_their_distance(save):
    sites = SitesFile(path=save("area,cell,x,y\n1,7,0,0\n2,7,3000,4000\n1,8,0,9\n1,9,9,0\n2,5,9,9\n")).read()
    assert len(sites.names) == 4
    assert 'set name = ["area", "cell"]' in sites.warnings[0]
    assert "Two of '7' are 5,000 m apart" in sites.warnings[1]


def test_regions_give_way_to_the_names_of_their_sites(save):
    sites = SitesFile(path=save("region,name,x,y\nN,a,0,0\nN,b,900,0\nS,c,0,900\nS,d,900,900\n")).read()
    assert sites.names == tuple("abcd")


@pytest.mark.parametrize(
    ("header", "points", "geographic", "warning"),
    [
        ("X,Y", [(24.991, 60.2), (25.009, 60.2)], True, "would span only 0.018 m"),
        ("X,Y", [(-37.81, 144.97), (-37.82, 144.95)], True, "as latitude and longitude"),
        ("X,Y", [(7.6869, 45.0703), (15.0873, 37.5079)], False, "set `geographic` to true"),
        ("x (m),y (m)", [(24.991, 60.2), (25.009, 60.2)], False, None),
        ("x,y", [(10.5, 20.25), (95.125, 80.5)], False, None),
    ],
)
def test_degrees_called_x_and_y(save, header, points, geographic, warning):
    path = save(f"site,t,{header}\n" + "".join(f"s{row},{row},{x},{y}\n" for row, (x, y) in enumerate(points)))
    for data in (SitesFile(path=path).read(), PositionsFile(path=path, user=False).read()):
        assert data.geographic == geographic
        assert [warning in each for each in data.warnings] == [True] * bool(warning)
    assert SitesFile(path=path, geographic=False).read().points.tolist() == list(map(list, points))


@pytest.mark.parametrize("other", ["north", "North.", "Ｎｏｒｔｈ", "'North'", "Nor th"])
def test_names_that_nearly_match_are_reported_in_both_spellings(save, other):
    long, wide = f"time,zone,load\n0,North,1\n0,{other},2\n", f"time,North,{other}\n0,1,2\n"
    for kind, text in ((LoadFile, long), (SitesFile, long), (LoadFile, wide), (SitesFile, wide)):
        assert f"'North' and {other!r}" in kind(path=save(text)).read().warnings[0]


def test_numbers_keep_names_apart(save):
    assert SitesFile(path=save("zone\n1-12\n11-2\n112\n-112\nz_1_1_1\nz_1_11\nA+\nA\n")).read().warnings == ()


@pytest.mark.parametrize("name", ["Upper\u00a0West", "<b>North</b>", "**North**", "\x1b[1mNorth"])
def test_what_was_pasted_into_a_name_is_reported(save, name):
    assert f"{name!r} holds markup" in SitesFile(path=save(f"zone\n{name}\n")).read().warnings[0]


def test_a_zone_matches_however_its_accents_are_stored(save):
    assert LoadFile(path=save("time,zone,load\n0,Köln,1\n")).read().zone.index(["a", "Ko\u0308ln"]).tolist() == [1]


def test_a_row_with_one_odd_cell_is_no_second_header(save):
    assert SitesFile(path=save("site,code\nNorth,X\nSouth,12\nEast,13\n")).read().names == ("North", "South", "East")


def test_calls_go_to_their_customers_and_a_flag_is_no_end(save):
    log = SessionsFile(path=save("id,customer,start,duration,disconnected,cell\n1,p,0,5,yes,a\n2,p,9,5,no,b\n")).read()
    assert (log.user.names, log.end.tolist()) == (("p",), [5, 14])


def test_columns_that_sound_like_measures_are_doubted_as_zones(save):
    assert "set `value`" in SitesFile(path=save("time,DL Mbps,UL Mbps\n0,1,2\n")).read().warnings[0]


def test_a_fence_is_not_a_zone(save):
    assert SitesFile(path=save("```\nzone\nnorth\nsouth\n```\n")).read().names == ("north", "south")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ('[{"time": 0, "value": 1}]', "JSON other than GeoJSON"),
        ('<?xml version="1.0"?>\n<kml xmlns="x"><Document/></kml>', "a KML file"),
        ('<?xml version="1.0"?>\n<measCollecFile/>', "a 3GPP measurement file"),
        ('<?xml version="1.0"?>\n<routes/>', "XML of a kind other than"),
        ("<!DOCTYPE html>\n<html><table></table></html>", "a web page"),
        (b"\0\0\x27\x0a" + bytes(96), "a shapefile"),
        (b"SQLite format 3\0", "an SQLite database"),
        (b"\x89HDF\r\n", "an HDF5"),
        ("$GPGGA,123519,4807.038,N\n", "an NMEA log"),
        ("version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
    ],
)
def test_a_format_that_is_not_read_is_named(save, content, name):
    for kind in (LoadFile, SitesFile, PositionsFile):
        with pytest.raises(InputError, match=f"this is {name}.* not read"):
            kind(path=save(content)).read()
