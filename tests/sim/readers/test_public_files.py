"""Public files as their authors saved them, against facts computed independently."""

import numpy as np
import pytest
from pytest import approx

from sim.readers import FlowsFile, LoadFile, PositionsFile, SessionsFile, SitesFile


@pytest.fixture
def read(shared):
    return lambda kind, file, **keys: kind(path=shared / "data" / file, **keys).read()


def extent(data):
    """The least and greatest x, then y."""
    return [bound(axis) for axis in data.points.T for bound in (np.min, np.max)]


@pytest.mark.parametrize(("value", "total"), [("users", 22388122), ("bytes", 13368752829983)])
def test_city_load(read, value, total):
    load = read(LoadFile, "load/c2tm-123zones-8days.csv", value=value)
    assert (load.step, load.steps) == (3600, None)
    hours = np.bincount(load.zone.codes)
    assert (len(load.value), load.value.sum()) == (22221, total)
    assert (len(hours), (hours == 192).sum(), hours.min(), (192 - hours).sum()) == (123, 94, 11, 1395)
    assert load.times.span() == "from 2012-08-19 00:00:00+08:00 to 2012-08-26 23:00:00+08:00"
    assert read(SitesFile, "load/c2tm-123zones-8days.csv").names == load.zone.names


def test_milan_load(read):
    load = read(LoadFile, "load/milan-raw-sample.txt", zone=1, time=2, value=8)
    assert (load.zone.names, len(load.value), load.value.sum()) == (("1",), 71, approx(599.1242))
    assert load.times.span() == "from 2013-10-31 23:00:00+00:00 to 2013-11-01 10:40:00+00:00"
    assert load.notes[0].startswith("Read 143 rows")
    assert load.warnings[0].startswith("Dropped 62 rows with no value")


def test_one_cell_for_a_year(read):
    load = read(LoadFile, "load/lte-cell113-1year.csv")
    assert (load.zone, len(load.value), load.value.sum()) == (None, 8566, approx(4231058.9465, abs=1e-4))
    assert load.times.span() == "from 2017-10-23 00:00:00 to 2018-10-15 23:00:00"
    assert "17 gaps in the usual step of 1h, the longest lasting 8h" in load.warnings[0]


def test_drive_test(read):
    log = read(SessionsFile, "sessions/ireland-5g-drive.csv")
    assert (len(log.end), len(log.user.names), len(log.zone.names)) == (3574 - 388, 1, 47)
    assert log.times.span() == "from 2020-02-13 15:02:01 to 2020-02-13 16:04:57"
    assert log.warnings[0].startswith("Dropped 388 rows")
    assert (log.end - log.times.seconds > 1)[:-1].sum() == 555
    assert len(read(PositionsFile, "sessions/ireland-5g-drive.csv").points) == 3574 - 388
    assert read(LoadFile, "sessions/ireland-5g-drive.csv", value="DL_bitrate").value.sum() == 130116138


def test_athens_vehicles(read):
    tracks = read(PositionsFile, "positions/athens-pneuma.csv")
    assert (len(tracks.points), len(tracks.user.names), tracks.geographic) == (23293, 50, True)
    assert tracks.times.span() == "from 1970-01-01 00:00:00 to 1970-01-01 00:13:07"
    assert extent(tracks) == [23.723943, 23.738344, 37.975601, 37.99278]


def test_san_francisco_cab(read):
    tracks = read(PositionsFile, "positions/sf-cab-abboip.txt", latitude=1, longitude=2, time=4)
    assert (len(tracks.points), (tracks.until[:-1] < tracks.times.seconds[1:]).sum()) == (23495, 80)
    assert tracks.times.span() == "from 2008-05-17 14:12:10+00:00 to 2008-06-10 07:58:07+00:00"
    assert tracks.until[-1] - tracks.times.seconds[-1] == 60
    assert extent(tracks) == [-122.50838, -122.10147, 37.47133, 37.87847]


def test_bonnmotion(read):
    tracks = read(PositionsFile, "positions/bonnmotion-rwp10.movements.gz")
    assert (len(tracks.points), len(tracks.user.names), tracks.times.span()) == (60, 10, "from 0 s to 600 s")
    assert extent(tracks) == approx([9.24, 453.65, 50.64, 486.32], abs=0.005)


def test_ns2(read):
    tracks = read(PositionsFile, "positions/ns3-default.ns_movements")
    assert (tracks.user.names, tracks.warnings) == (("0", "1"), ())
    assert len(tracks.points) == 679 + 2
    assert 99.8465368945408 in tracks.times.seconds


def test_sumo(read):
    tracks = read(PositionsFile, "positions/sumo-xy.fcd.xml")
    assert (len(tracks.points), len(tracks.user.names), tracks.times.span()) == (
        4104,
        50,
        "from 0 s to 215 s",
    )
    assert (extent(tracks), tracks.geographic) == ([-1.6, 1136.74, 1.59, 1165.2], False)


def test_melbourne_sites(read):
    sites = read(SitesFile, "sites/melbourne-optus.csv")
    assert (len(sites.names), sites.names[0], sites.warnings) == (125, "10003026", ())
    assert extent(sites) == [144.952075, 144.97476, -37.82091, -37.809041]


def test_san_francisco_sites(read):
    sites = read(SitesFile, "sites/sf-opencellid.csv", name=["area", "cell"])
    assert (len(sites.names), sites.warnings) == (1999, ())
    assert extent(sites) == [-122.512189, -122.359385, 37.600183, 37.80983]
    assert len(read(SitesFile, "sites/sf-opencellid.csv").names) == 1948


def test_commuting(read):
    flows = read(FlowsFile, "od/ny-commuting.csv")
    zones = read(SitesFile, "od/ny-commuting.csv").names
    same = flows.origin.index(zones) == flows.destination.index(zones)
    assert (len(zones), len(same), flows.flow.sum(), flows.flow[same].sum()) == (62, 1954, 8831941, 5853895)


def test_taxi_trips(read):
    flows = read(FlowsFile, "od/nyc-taxi-trips.csv")
    assert (len(flows.origin.names), len(flows.destination.names)) == (194, 203)
    assert flows.notes[0].startswith("Read 6,433 rows")
    assert flows.warnings[0].startswith("Dropped 26 rows with no origin")
    assert read(SitesFile, "od/nyc-taxi-trips.csv").warnings[0].startswith(f"Skipped {26 + 45} blank names")
    log = read(SessionsFile, "od/nyc-taxi-trips.csv", zone="pickup_zone")
    assert log.times.span() == "from 2019-02-28 23:29:03 to 2019-03-31 23:43:45"
