import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.readers import SessionsFile
from tests.sim.readers.rows import session_rows


def test_a_later_session_cuts_an_earlier_one_which_then_resumes(save):
    log = SessionsFile(path=save("user,start,end,zone\nu,20,30,b\nv,0,5,a\nu,0,100,a\nu,7,7,c\n")).read()
    assert session_rows(log) == [("u", 0, 20, "a"), ("u", 20, 30, "b"), ("u", 30, 100, "a"), ("v", 0, 5, "a")]
    assert log.zone.names == ("b", "a")
    assert log.warnings == (
        "Dropped 1 row whose end is not after the start (line 5).",
        "Cut 1 session where the user's next begins (line 4).",
    )


def test_sightings_of_one_device_hold_up_to_a_limit(save):
    log = SessionsFile(path=save("time,cell\n0,a\n10,c\n10,b\n500,a\n"), hold="1min").read()
    assert session_rows(log) == [("device", 0, 10, "a"), ("device", 10, 70, "b"), ("device", 500, 560, "a")]
    assert log.warnings == (
        "Dropped 1 row for a later row with the same user and time (line 3).",
        "The user is absent in 1 gap longer than `hold`, 1min (line 4).",
    )


def test_sessions_without_a_user_are_a_user_each(save):
    log = SessionsFile(path=save("start,end,zone\n0,10,a\n5,,b\n")).read()
    assert session_rows(log) == [("1", 0, 10, "a"), ("2", 5, 1805, "b")]
    assert log.warnings == ("Held 1 row with no end until the next, or for `hold` (line 3).",)


@pytest.mark.parametrize(("column", "cell"), [("duration", 120), ("duration_min", 2), ("duration", "0:02:00")])
def test_a_duration_stands_in_for_an_end(save, column, cell):
    log = SessionsFile(path=save(f"user,start,{column},zone\nu,10,{cell},a\n")).read()
    assert session_rows(log) == [("u", 10, 130, "a")]


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from("uv"), st.integers(0, 9), st.integers(1, 9)), min_size=1))
def test_the_session_begun_last_is_the_one_that_counts(sessions):
    rows = [(user, start, start + length, f"z{row}") for row, (user, start, length) in enumerate(sessions)]
    log = SessionsFile(path=pd.DataFrame(rows, columns=["user", "start", "end", "zone"])).read()
    painted = {
        (user, second): zone
        for user, start, end, zone in sorted(rows, key=lambda row: row[1])
        for second in range(start, end)
    }
    found = [((user, t), zone) for user, a, b, zone in session_rows(log) for t in range(int(a), int(b))]
    assert found == sorted(painted.items(), key=lambda item: (log.user.names.index(item[0][0]), item[0][1]))


def test_a_start_and_an_end_can_share_a_date(save):
    path = save("user,cell,day,start,end\nu,a,14.03.2026,23.30,0.30\nv,a,14.03.2026,8.00,8.30\n")
    log = SessionsFile(path=path, start=["day", "start"], end=["day", "end"], time_format="%d.%m.%Y %H.%M").read()
    assert (log.end - log.times.seconds).tolist() == [3600, 1800]
