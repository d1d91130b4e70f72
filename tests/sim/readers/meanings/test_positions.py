from math import inf

import pytest

from sim.readers import PositionsFile
from solver.base.errors import InputError
from tests.sim.readers.rows import track_rows

NS2 = """# made by hand
$ns_ at 5 "$node_(0) setdest 10 8 4"
$node_(0) set X_ 0
$node_(0) set Y_ 0
$node_(0) set Z_ 0
$god_ set-dist 0 1 2
$ns_ at 0 "$node_(0) setdest 100 0 2"
$ns_ at 9 "$node_(0) set X_ 50"
$ns_ at 9 "$node_(0) set Y_ 60"
$ns_ at 12 "$node_(0) setdest 0 0 0"
"""
SUMO = """<?xml version="1.0" encoding="UTF-8"?>
<!-- <configuration><fcd-output.geo value="false"/></configuration> -->
<fcd-export>
<timestep time="0.00"><vehicle id="0" x="1" y="2"/><person id="0" x="7" y="8"/></timestep>
<timestep time="2.00"><vehicle id="0" x="3" y="4"/></timestep>
<timestep time="4.00"/>
<timestep time="00:00:06"><vehicle id="0" x="5" y="6"/></timestep>
</fcd-export>
"""


def test_a_table_leaves_users_absent_in_long_gaps(save):
    text = "id,t,x,y\na,10,1,1\nb,5,9,9\na,0,0,0\na,20,7,7\na,20,2,2\na,900,3,3\n"
    tracks = PositionsFile(path=save(text), hold="1min").read()
    assert track_rows(tracks) == [
        ("a", 0, 0, 0, 10),
        ("a", 10, 1, 1, 20),
        ("a", 20, 2, 2, 80),
        ("a", 900, 3, 3, 910),
        ("b", 5, 9, 9, 15),
    ]
    assert (tracks.straight, tracks.geographic) == (False, False)
    assert tracks.warnings == (
        "Dropped 1 position for a later one with the same user and time (line 5).",
        "The user is absent in 1 gap longer than `hold`, 1min (line 6).",
    )


@pytest.mark.parametrize(
    "text", ["0 1 2 10 3 4\n0.0 5 6\n", "0 1 2 9 10 3 4 9\n0 5 6 9\n", "#3D\n0 1 2 9 10 3 4 9\n0 5 6 9\n"]
)
def test_bonnmotion_in_two_and_three_dimensions(save, text):
    tracks = PositionsFile(path=save(text)).read()
    assert track_rows(tracks) == [("0", 0, 1, 2, 10), ("0", 10, 3, 4, inf), ("1", 0, 5, 6, inf)]
    assert tracks.straight


def test_ns2_commands_interrupt_legs_and_jump(save):
    tracks = PositionsFile(path=save(NS2)).read()
    assert track_rows(tracks) == [
        ("0", 0, 0, 0, 5),
        ("0", 5, 10, 0, 7),
        ("0", 7, 10, 8, 8.999999),
        ("0", 8.999999, 10, 8, 9),
        ("0", 9, 50, 60, 12),
        ("0", 12, 50, 60, inf),
    ]
    assert (tracks.straight, tracks.warnings) == (True, ())


@pytest.mark.parametrize("geographic", [False, True])
def test_sumo_vehicles_leave_and_return(save, geographic):
    tracks = PositionsFile(path=save(SUMO.replace("false", str(geographic)).encode("utf-16"))).read()
    assert track_rows(tracks) == [
        ("0", 0, 1, 2, 2),
        ("0", 2, 3, 4, 4),
        ("0", 6, 5, 6, 8),
        ("person 0", 0, 7, 8, 2),
    ]
    assert tracks.geographic == geographic


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><fcd-export>&b;</fcd-export>', "entities are not expanded"),
        (SUMO[:-20], "line 7: the XML is damaged or cut short"),
        (SUMO.replace('x="3" ', ""), "line 5: a <vehicle> needs id, x and y"),
        (NS2.replace("10 8 4", "10 8"), "line 2: write 'set X_ x' or 'setdest x y speed'"),
        (NS2.replace("at 12", "at $end"), r"line 10: '\$end' is not a usable number"),
        ("0 1 2 10 3 4\n0 1 2 10 3\n", "line 2: this is not a list of waypoints 't x y'"),
        ("time,speed\n0,1\n", "Set `x` and `y`, or `latitude` and `longitude`"),
    ],
)
def test_damaged_traces_are_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        PositionsFile(path=save(text)).read()
