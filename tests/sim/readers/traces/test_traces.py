"""What simulators and GPS receivers write."""

from math import inf

import pandas as pd
import pytest
from pytest import approx

from sim.readers import LoadFile, PositionsFile, SessionsFile, SitesFile
from solver import InputError
from tests.sim.readers.rows import track_rows

SUMO_TABLE = "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0.00;bus;10;20\n1.00;bus;300;20\n2.00;;;\n3.00;car;5;5\n"
MOVES = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n"
MOVES += '$ns_ at 3 "$node_(0) setdest 0 0 9"\n$ns_ at 4 "$node_(0) setdest 100 0 10"\n'
ACTIVITY = '$ns_ at 3.0 "$g(0) start"; # SUMO-ID: bus\n$ns_ at 9.0 "$g(0) stop"; # SUMO-ID: bus\n'
DISASTER = "\n".join(map(str, [0, 0, 0, 0, 10, 100, 0, 2, 20, 200, 0, 0, 30, 300, 0, 1, 0, 7, 7, 0]))
ONE = "0 10 0 500 0 500\n0 p1 10 20\n0 p2 30 40\n10 p1 50 60\n"
GPX = """<?xml version="1.0"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1"><metadata><time>2030-01-01T00:00:00Z</time></metadata>
<wpt lat="1" lon="1"><name>home</name></wpt>
<trk><name>Ann</name><trkseg><trkpt lat="60" lon="25"><ele>3</ele><time>1970-01-01T00:00:00Z</time></trkpt>
<trkpt lat="61" lon="26"><time>1970-01-01T00:01:00Z</time></trkpt></trkseg></trk>
<trk><name>Bob</name><trkseg><trkpt lat="62" lon="27"><time>1970-01-01T00:00:30Z</time></trkpt></trkseg></trk>
</gpx>"""


def fcd(times, head=""):
    steps = "".join(
        f'<timestep time="{time}"><vehicle id="v{time // 100}" x="9.1" y="45.4"/></timestep>' for time in times
    )
    return f"<fcd-export>{head}{steps}</fcd-export>"


def test_a_vehicle_is_not_held_over_the_steps_that_sumo_skips(save):
    assert PositionsFile(path=save(fcd([0, 1, 2, 200, 201]))).read().until.tolist() == [1, 2, 3, 201, 202]


def test_sumos_options_can_stand_in_the_root_element(save):
    options = '<metadata><output><fcd-output value="f.xml"/><fcd-output.geo value="true"/></output></metadata>'
    assert PositionsFile(path=save(fcd([0], options))).read().geographic


def test_sumos_tables_need_no_keys(save):
    text = save(SUMO_TABLE)
    for path in (text, save(pd.read_csv(text, sep=";").to_parquet(), "f.parquet")):
        tracks = PositionsFile(path=path).read()
        assert track_rows(tracks) == [("bus", 0, 10, 20, 1), ("bus", 1, 300, 20, 2), ("car", 3, 5, 5, 4)]
        assert tracks.warnings == ()


def test_an_activity_file_says_when_a_node_is_there(save):
    moves, activity = save(MOVES, "m.tcl"), save(ACTIVITY, "a.tcl")
    for path in ([moves, activity], moves.with_name("*.tcl")):
        rows = track_rows(PositionsFile(path=path).read())
        assert rows == [("0", 3, 0, 0, 4), ("0", 4, 0, 0, 9), ("0", 9, 50, 0, 9)]
    assert "without its activity file" in PositionsFile(path=moves).read().warnings[0]
    with pytest.raises(InputError, match="placed in an earlier file too"):
        PositionsFile(path=[moves, save(MOVES, "again.tcl")]).read()


def test_disaster_area_switches_nodes_off_and_on(save):
    rows = track_rows(PositionsFile(path=save(DISASTER)).read())
    assert rows == [("0", 0, 0, 0, 10), ("0", 10, 100, 0, 10), ("0", 30, 300, 0, inf), ("1", 0, 7, 7, inf)]


@pytest.mark.parametrize(
    ("height", "goal", "arrival"), [("$node_(0) set Z_ 0\n", "30 0 40 2", 25), ("", "30 0 5 0", 6)]
)
def test_a_fourth_number_is_a_height_or_a_status(save, height, goal, arrival):
    text = f'$node_(0) set X_ 0\n$node_(0) set Y_ 0\n{height}$ns_ at 0 "$node_(0) setdest {goal}"\n'
    assert track_rows(PositionsFile(path=save(text)).read())[-1] == ("0", arrival, 30, 0, inf)


def test_the_one_simulators_first_line_is_its_bounds(save):
    for text in (ONE, ONE.replace("p", "").replace("10 1 50 60\n", "")):
        assert PositionsFile(path=save(text)).read().points.tolist()[0] == [10, 20]
    rows = track_rows(PositionsFile(path=save(ONE)).read())
    assert rows == [("p1", 0, 10, 20, 10), ("p1", 10, 50, 60, 20), ("p2", 0, 30, 40, 10)]


def test_gpx_tracks_are_users_if_they_run_at_the_same_time(save):
    rows = track_rows(PositionsFile(path=save(GPX)).read())
    assert rows == [("Ann", 0, 25, 60, 60), ("Ann", 60, 26, 61, 120), ("Bob", 30, 27, 62, 90)]
    assert PositionsFile(path=save(GPX.replace("00:00:30", "00:02:00"))).read().user.names == ("device",)
    sites = SitesFile(path=save(GPX.partition("<trk>")[0] + "</gpx>")).read()
    assert (sites.names, sites.points.tolist()) == (("home",), [[1, 1]])


@pytest.fixture
def written(shared):
    folder = shared / "cases" / "files" / "tools"
    if not folder.is_dir():
        pytest.skip("the tools' own files are not in ../shared")
    return lambda *names, kind=PositionsFile: kind(
        path=[folder / name for name in names] if names[1:] else folder / names[0]
    ).read()


def test_what_sumo_wrote(written):
    assert track_rows(written("skip.xml")) == track_rows(written("noskip.xml"))
    assert (track_rows(written("geo_meta.xml")), written("geo_meta.xml").geographic) == (
        track_rows(written("geo1.xml")),
        True,
    )
    assert written("f.csv").points == approx(written("f.parquet").points, abs=0.0051)
    tracks = written("m.tcl", "a.tcl")
    assert (tracks.until - tracks.times.seconds).sum() == approx(285)


def test_what_bonnmotion_wrote(written):
    assert len(written("da.movements.gz").user.names) == len(written("da.ns_movements").user.names) == 8
    own, converted = written("d3.movements.gz"), written("d3.ns_movements")
    assert converted.times.seconds == approx(own.times.seconds)
    assert converted.points == approx(own.points + 10)  # The converter adds a margin.


def test_what_openpyxl_and_arrow_wrote(written):
    assert len(written("merged.xlsx", kind=LoadFile).value) == 6
    assert "2026-03-14" in written("mac_serial.xlsx", kind=LoadFile).times.span()
    assert (written("clock24.xlsx", kind=LoadFile).times.seconds / 3600).tolist() == [0, 12, 24, 30]
    assert len(written("big2.parquet", kind=SessionsFile).user.names) == 3
    with pytest.raises(InputError, match="a formula with no saved value"):
        written("formula_some.xlsx", kind=LoadFile)
