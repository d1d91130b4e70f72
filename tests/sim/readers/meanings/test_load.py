import pytest

from sim.readers import LoadFile, SitesFile
from solver import InputError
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


@pytest.mark.parametrize(
    ("text", "keys", "rows"),
    [
        ("t,zone,load\n0,a,1\n1,a,2\n3,a,4\n", {}, [(0, "a", 1), (900, "a", 2), (2700, "a", 4)]),
        ("zone,load\na,1\nb,2\na,3\n", {}, [(0, "a", 1), (0, "b", 2), (900, "a", 3)]),
        ("a,b\n1,2\n3,4\n", {}, [(0, "a", 1), (0, "b", 2), (900, "a", 3), (900, "b", 4)]),
        ("1,2\n3,4\n", {}, [(0, "1", 1), (0, "2", 2), (900, "1", 3), (900, "2", 4)]),
        ("1,2\n3,4\n", {"zone": "row"}, [(0, "1", 1), (0, "2", 3), (900, "1", 2), (900, "2", 4)]),
        ("p,1,2\nq,3,4\n", {"zone": "row"}, [(0, "p", 1), (0, "q", 3), (900, "p", 2), (900, "q", 4)]),
        ("cell,first,second\np,1,2\n", {}, [(0, "p", 1), (900, "p", 2)]),
        ("cell,0,1\np,1,2\n", {}, [(0, "p", 1), (900, "p", 2)]),
        ("row,load\np,1\np,2\n", {"zone": "row"}, [(0, "p", 1), (900, "p", 2)]),
        ("date,period,zone,load\n1970-01-01,1,a,5\n1970-01-01,2,a,6\n", {}, [(0, "a", 5), (900, "a", 6)]),
        ("t,zone,load\n1710000000,a,1\n", {}, [(1710000000, "a", 1)]),
        ("t,zone,load\n0,a,1\n15,a,2\n", {"time_unit": "min"}, [(0, "a", 1), (900, "a", 2)]),
    ],
)
def test_the_times_or_else_the_rows_count_the_step(save, text, keys, rows):
    load = LoadFile(path=save(text), step="15min", **keys).read()
    assert (load_rows(load), load.step) == (rows, 900)


def test_bare_numbers_in_few_long_rows_are_a_row_per_zone_with_a_warning(save):
    load = LoadFile(path=save("1,2,3\n4,5,6\n"), step="1h").read()
    assert (load.zone.names, "time = false" in load.warnings[0]) == (("1", "2"), True)
    assert len(LoadFile(path=save("1,2,3\n4,5,6\n"), step="1h", time=False).read().zone.names) == 3
    with pytest.raises(InputError, match='Set step = "1h"'):
        LoadFile(path=save("1,2,3\n4,5,6\n"), zone="row").read()


def test_a_blank_line_among_counted_rows_is_reported(save):
    assert "Counted no step" in LoadFile(path=save("load\n1\n\n2\n"), step="1h").read().warnings[0]


@pytest.mark.parametrize(
    ("dates", "timezone", "hours"),
    [
        (["2024-01-01", "2024-02-01", "2024-03-01"], None, [744, 696, 744]),
        (["2024-01", "2024-02", "2024-04"], None, [744, 696, 720]),
        (["Jan 2024", "Apr 2024", "Jul 2024"], None, [91 * 24, 91 * 24, 92 * 24]),
        (["2024-01-31", "2024-02-29", "2024-03-31"], None, [696, 744, 720]),
        (["2024-02-15", "2024-03-15"], "Europe/Rome", [696, 743]),
        (["2024-03-30", "2024-03-31", "2024-04-01"], "Europe/Rome", [24, 23, 24]),
    ],
)
def test_a_month_or_a_local_day_has_its_own_length(save, dates, timezone, hours):
    load = LoadFile(path=save("date,GB\n" + "".join(f"{date},9\n" for date in dates))).read(timezone)
    assert (load.steps / 3600).tolist() == hours


def test_a_missing_month_is_zero_from_its_first_day(save):
    text = "date,zone,GB\n2025-10-01,a,1\n2025-11-01,a,1\n2025-12-01,a,1\n2025-10-01,b,2\n2025-11-01,b,2\n"
    rows = load_rows(LoadFile(path=save(text), missing="zero").read())
    assert rows[-2:] == [(1764547200, "a", 1), (1764547200, "b", 0)]


@pytest.mark.parametrize(
    ("header", "cells", "values", "unit"),
    [
        ("traffic", ["965 MB", "1.2 GB", "0", '"1,500.5 kB"'], [965, 1200, 0, 1.5005], "MB"),
        ("traffic (GB)", ["500MB", "2", "8 Gbit"], [0.5, 2, 1], "GB"),
        ("traffic", ["2 Mbit/s", "500 kbps", "1 MByte/s"], [2, 0.5, 8], "Mbit/s"),
    ],
)
def test_units_inside_cells(save, header, cells, values, unit):
    rows = "".join(f"{900 * row},{cell}\n" for row, cell in enumerate(cells))
    load = LoadFile(path=save(f"time,{header}\n{rows}")).read()
    assert (load.value.tolist(), load.unit) == (pytest.approx(values), unit)


@pytest.mark.parametrize(
    ("cell", "cause"), [("2 Mbit/s", "is not a volume"), ("2", "has no unit"), ("2 Mb", "unit that is not clear")]
)
def test_cells_whose_units_do_not_go_together(save, cell, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        LoadFile(path=save(f"time,traffic\n0,1 GB\n900,{cell}\n")).read()


@pytest.mark.parametrize("title", ["Sums (of 24 values)", "Average", "95th percentile", "Moyennes (de 2 valeurs)"])
def test_closing_rows_are_skipped(save, title):
    load = LoadFile(path=save(f"time,zone,load\n08:00,a,1\n09:00,a,2\n{title},a,3\nTotal,,3\n")).read()
    assert (load.value.tolist(), load.warnings[0][:15]) == ([1, 2], "Skipped 2 lines")


def test_a_raw_twin_of_the_time_column_is_passed_over(save):
    load = LoadFile(path=save("Date Time(RAW),Date Time,load\n46132.04,2026-04-20 00:00,1\n")).read()
    assert load.columns["time"] == ("Date Time",)


def test_files_that_spell_their_times_differently_are_still_zones(save, tmp_path):
    save("time,load\n01/14/2026 0:00,1\n01/14/2026 1:00,1\n", "a.csv")
    save("time,load\n2026-01-14T00:00:00,2\n2026-01-14T01:00:00,2\n", "b.csv")
    assert LoadFile(path=tmp_path).read().zone.names == SitesFile(path=tmp_path).read().names == ("a", "b")
    save("time,load\n2026-01-14 00:01,2\n2026-01-14 01:01,2\n", "b.csv")
    assert "cover the same span, with rows at different times" in LoadFile(path=tmp_path).read().warnings[0]


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("time,n_packets,n_bytes\n00:00,1,2\n", 'value = "n_bytes"'),
        ("time,Pakete,Oktette\n00:00,1,2000000\n", 'zone = "column"'),
        ("time,bytes\n0,5\n1,3\n", 'time_unit = "h"'),
        ("time,rate(bytes[5m])\n00:00,5\n", 'unit = "B/s"'),
    ],
)
def test_in_a_scenario_a_question_is_a_warning_that_names_the_key(save, text, key):
    [warning] = LoadFile(path=save(text)).read().warnings
    assert key in warning


@pytest.mark.parametrize("text", ["time,GB\nMar 14,1\nMar 15,1\n", "site,Mar-30,Mar-31,Apr-01\na,1,2,3\n"])
def test_days_without_a_year_are_not_taken_for_months(save, text):
    with pytest.raises(InputError, match=r"not a time|no time column"):
        LoadFile(path=save(text)).read()
