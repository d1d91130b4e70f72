import pytest

from sim.readers import LoadFile
from tests.sim.readers.rows import load_rows


def first_sentence(text):
    return text.partition("). ")[0].removesuffix(").") + ")." if ")." in text else text


def test_additions_blanks_and_gaps_are_reported(save):
    text = "time,zone,load\n0,a,1\n0,a,2\n60,a,4\n120,a,5\n180,a,\n300,a,6\n60,b,7\n0,,8\n"
    load = LoadFile(path=save(text)).read()
    assert load_rows(load) == [(0, "a", 3), (60, "a", 4), (60, "b", 7), (120, "a", 5), (300, "a", 6)]
    assert load.notes[0] == (
        "Read 8 rows (time from column 'time', zone from column 'zone', value from column 'load'): "
        "2 zones, from 0 s to 300 s."
    )
    assert tuple(map(first_sentence, load.warnings)) == (
        "Dropped 1 row with no zone (line 9).",
        "Dropped 1 row with no value (line 6).",
        "Added 1 row to an earlier one with the same zone and time (line 3).",
        "Held the previous value over 1 gap in the usual step of 1min, the longest lasting 3min (line 7).",
        "Found 1 zone starting after the others (line 8).",
        "Held the last value of 1 zone ending before the others (line 8).",
    )


def test_a_wide_table_has_a_column_per_zone(save):
    load = LoadFile(path=save("time,007,zone_h,Total,Remarks\n60,3,,3,fault\n0,1,2,3,\n")).read()
    assert load_rows(load) == [(0, "007", 1), (0, "zone_h", 2), (60, "007", 3)]
    assert tuple(map(first_sentence, load.warnings[:2])) == (
        "Left out column 'Total', which is not a zone.",
        "Dropped 1 cell with no value (line 2).",
    )


def test_a_wide_table_may_leave_its_time_column_unnamed(save):
    load = LoadFile(path=save(",a,b\n00:00,1,2\n01:00,3,4\n")).read()
    assert load_rows(load) == [(0, "a", 1), (0, "b", 2), (3600, "a", 3), (3600, "b", 4)]


def test_a_table_without_zones_is_one_series(save):
    load = LoadFile(path=save("time,price\n0,1\n60,2\n")).read()
    assert (load.zone, load.value.tolist(), load.warnings) == (None, [1, 2], ())


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("bytes", "B"),
        ("TotalBytes", "B"),
        ("DL volume (GB)", "GB"),
        ("traffic_mb", "MB"),
        ("Volume [KiB]", "KiB"),
        ("MegaBytes", "MB"),
        ("rate_mbps", "Mbit/s"),
        ("Rate MBps", "MB/s"),
        ("Throughput (kbit/s)", "kbit/s"),
        ("Mb/s", "Mbit/s"),
        ("GB per hour", "GB/h"),
        ("Traffic", None),
        ("Traffic (Mb)", None),
        ("Cell B", None),
        ("GB/user", None),
        ("bytes (x1000)", None),
    ],
)
def test_the_header_gives_the_unit_and_the_rows_the_step(save, header, unit):
    load = LoadFile(path=save(f"time,{header}\n0,1\n900,1\n1800,1\n7200,1\n")).read()
    assert (load.unit, load.step) == (unit, 900)
