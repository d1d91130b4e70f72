"""Tables as vendors' tools and markets publish them."""

import pandas as pd
import pyarrow as pa
import pytest

from sim.readers import LoadFile, PricesFile, SessionsFile, SitesFile
from solver import InputError
from tests.sim.readers.rows import load_rows, session_rows

EIGHT = 1710403200  # 2024-03-14 08:00
ROWS = [(EIGHT, "a", 1), (EIGHT, "b", 2), (EIGHT + 3600, "a", 3), (EIGHT + 3600, "b", 4)]


def export(header, first, second):
    rows = zip((first, first, second, second), "abab", "1234", strict=True)
    return "\n".join([header, *map(",".join, rows)])


LAYOUTS = {
    "date and hour": export("Date,Hour,Cell,Traffic", "2024-03-14,8", "2024-03-14,9"),
    "vendor's names": export("SDATE,HOUR_ID,EUtranCellFDD,pmVol", "20240314,8", "20240314,9"),
    "other language": export("Datum,Stunde,Zone,Last", "14.03.2024,08", "14.03.2024,09"),
    "unknown names": export("Fecha,Inicio,cell,load", "14/03/2024,08:00", "14/03/2024,09:00"),
    "hour first": export("hr,Report day,cell,load", "8,2024-03-14 00:00:00", "9,2024-03-14 00:00:00"),
    "hours called time": export("Date,Time,cell,load", "2024-03-14,8", "2024-03-14,9"),
    "hhmm": export("Date,Time,cell,load", "2024-03-14,0800", "2024-03-14,0900"),
    "serial date": export("Date,Time,cell,load", "45365,08:00", "45365,09:00"),
    "minutes too": export("date,hour,minute,cell,load", "2024-03-14,8,0", "2024-03-14,9,0"),
    "calendar": export("year,month,day,hour,cell,load", "2024,3,14,8", "2024,3,14,9"),
    "span of hours": export("Date,Hours,cell,load", "14-03-2024,08 - 09", "14-03-2024,09 - 10"),
    "span of clocks": export("Day,Period,cell,load", "2024-03-14,08:00-09:00", "2024-03-14,09:00-10:00"),
    "span after a date": export("time,cell,load", "2024-03-14 08:00-09:00", "2024-03-14 09:00-10:00"),
    "ISO interval": export("time,cell,load", "2024-03-14T08:00/2024-03-14T09:00", "2024-03-14T09:00/PT1H"),
    "row of codes": export(
        "Period start time,LNCEL name,DL\nPERIOD_START_TIME,,LTE_5212A", "03.14.2024 08:00", "03.14.2024 09:00"
    ),
    "row of units": export("time,cell,load\n,,Mbit/s", "2024-03-14 08:00", "2024-03-14 09:00"),
    "full width": export("ｔｉｍｅ,cell,load", "２０２４-０３-１４ ０８：００", "2024-03-14 09:00").replace(
        "a,3", "a,３"
    ),
    "fence": "Here it is:\n```csv\n" + export("time,cell,load", "2024-03-14 08:00", "2024-03-14 09:00") + "\n```\nBye",
    "markdown": "| time | a | b |\n|---|---:|---|\n| 2024-03-14 08:00 | 1 | 2 |\n| 2024-03-14 09:00 | 3 | 4 |\n",
    "column per time": "Title\ncell,2024-03-14 08:00,2024-03-14 09:00,Total\na,1,3,4\nb,2,4,6\n",
    "column per time, no corner": ",2024-03-14 08:00,2024-03-14 09:00\na,1,3\nb,2,4\n",
    "column per clock": "Date,Site,08:00,09:00\n2024-03-14,a,1,3\n2024-03-14,b,2,4\n",
    "hour ending": export("Delivery Date,Hour Ending,Zone,Price", "03/14/2024,09:00", "03/14/2024,10:00"),
    "numbered codes": export("Time,Cell,Traffic\nT,C,1526728261", "2024-03-14 08:00", "2024-03-14 09:00"),
    "wide with ends": "Delivery Start,Delivery End,a,b\n2024-03-14 08:00,2024-03-14 09:00,1,2\n"
    "2024-03-14 09:00,2024-03-14 10:00,3,4\n",
    "one measure": export("Start Time,Period(min),Cell,DL Traffic", "2024-03-14 08:00,60", "2024-03-14 09:00,60"),
    "wide with date and hour": "Date,Hour,a,b\n2024-03-14,8,1,2\n2024-03-14,9,3,4\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_an_export_gives_its_load_and_its_zones(save, name):
    path = save(LAYOUTS[name])
    assert load_rows(LoadFile(path=path).read()) == ROWS
    assert SitesFile(path=path).read().names == ("a", "b")


@pytest.mark.parametrize(
    "text",
    [
        "cell," + ",".join(map(str, range(24))) + "\na," + ",".join(map(str, range(100, 124))),
        "cell," + ",".join(f"H{hour + 1:02}" for hour in range(24)) + "\na," + ",".join(map(str, range(100, 124))),
        "date,hour,cell,load\n" + "".join(f"1970-01-01,{hour + 1},a,{100 + hour}\n" for hour in range(24)),
    ],
)
def test_numbered_hours_start_at_midnight(save, text):
    assert load_rows(LoadFile(path=save(text)).read()) == [(3600 * hour, "a", 100 + hour) for hour in range(24)]


def test_numbers_in_a_header_can_be_times(save):
    assert load_rows(LoadFile(path=save("cell,0,900\na,1,2\n")).read()) == [(0, "a", 1), (900, "a", 2)]
    assert load_rows(LoadFile(path=save("cell,1,2\na,1,2\n")).read()) == [(0, "a", 1), (3600, "a", 2)]


def test_offsets_that_change_with_the_clocks_are_no_intervals(save):
    load = LoadFile(path=save("time,load\n2024-11-03 00:00-04:00,1\n2024-11-03 01:00-05:00,1\n")).read()
    assert load.step == 7200


def test_numbered_days_and_periods(save):
    assert LoadFile(path=save("day,hour,load\n1,23,1\n2,0,2\n")).read().times.seconds.tolist() == [82800, 86400]
    load = LoadFile(path=save("Settlement Date,Settlement Period,Price\n1970-01-01,1,5\n1970-01-01,48,6\n")).read()
    assert load.times.seconds.tolist() == [0, 47 * 1800]


def test_a_daily_table_keeps_its_busy_hour_out_of_its_times(save):
    load = LoadFile(path=save("date,cell,busy hour,traffic\n1970-01-01,a,18,1\n1970-01-02,a,20,2\n")).read()
    assert load.times.seconds.tolist() == [0, 86400]


def test_a_second_header_gives_units_and_can_be_named(save):
    load = LoadFile(path=save("time,down,up\n(min),(GB),M801\n0,1,3\n15,2,4\n"), value="down").read()
    assert (load.step, load.unit) == (900, "GB")
    assert LoadFile(path=save("time,down,up\n,GB,M801\n0,1,3\n15,2,4\n"), value="M801").read().value.tolist() == [3, 4]


@pytest.mark.parametrize("mark", ["NIL", "Nil", "/0", "#DIV/0!", "N/E", "no data", "---"])
def test_vendors_marks_are_missing_values(save, mark):
    assert LoadFile(path=save(f"time,load\n0,{mark}\n60,2\n120,{mark}\n")).read().value.tolist() == [2]


def test_percentages_are_shares(save):
    assert LoadFile(path=save("time;load\n0;12,5 %\n60;0\n120;100%\n")).read().value.tolist() == [0.125, 0, 1]
    with pytest.raises(InputError, match=r"line 3: .* has no % sign"):
        LoadFile(path=save("time,load\n0,10%\n60,30\n")).read()


@pytest.mark.parametrize(("how", "value"), [("sum", 9), ("mean", 3), ("first", 4), ("last", 3)])
def test_repeated_rows(save, how, value):
    path = save("time,zone,load\n0,a,4\n60,a,7\n0,a,2\n0,a,3\n0,a,\n")
    load = LoadFile(path=path, repeated=how, missing="hold").read()
    assert (load.value.tolist(), load.warnings) == ([value, 7], ())
    assert "Set `repeated`" in LoadFile(path=path).read().warnings[1]


def test_a_log_of_events_is_added_up_though_its_rows_are_alike(save):
    assert LoadFile(path=save("time,zone,count\n0,a,1\n0,a,1\n60,a,1\n60,a,1\n")).read().value.tolist() == [2, 2]


def test_blanks_and_gaps_can_be_zero(save):
    path = save("time,zone,load\n0,a,1\n0,a,\n60,a,\n120,a,2\n300,a,3\n0,b,4\n60,b,5\n")
    load = LoadFile(path=path, missing="zero").read()
    rows = load_rows(load)
    assert [(time, value) for time, zone, value in rows if zone == "a"] == [
        (0, 1),
        (60, 0),
        (120, 2),
        (180, 0),
        (300, 3),
    ]
    assert [(time, value) for time, zone, value in rows if zone == "b"] == [(0, 4), (60, 5), (120, 0)]
    assert (load.step, load.warnings) == (60, ())
    assert all('missing = "zero"' in warning for warning in LoadFile(path=path).read().warnings)


def test_a_market_skips_an_hour_repeats_one_and_goes_below_zero(save):
    header = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"\n'

    def read(day, prices):
        rows = (f'"{day} 0{hour}:00 - {day} 0{hour + 1}:00","{price}","EUR"\n' for hour, price in prices)
        return PricesFile(path=save(header + "".join(rows)))

    spring = read("31.03.2024", [(1, 40), (2, ""), (3, -3)]).read("UTC")
    assert (spring.times.span(), spring.value.tolist()) == (
        "from 2024-03-31 01:00:00+01:00 to 2024-03-31 03:00:00+02:00",
        [40, 0],
    )
    assert "Held 1 negative price at 0" in spring.warnings[1]
    autumn = read("27.10.2024", [(1, 1), (2, 2), (2, 4), (3, 5)])
    assert autumn.read("Europe/Berlin").value.tolist() == [1, 2, 4, 5]
    assert autumn.read().value.tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    "names",
    [
        "session_start,session_end",
        "logon,logoff",
        "Connect Time,Disconnect Time",
        "t_start,t_end",
        "first_seen,last_seen",
        "AcctStartTime,AcctStopTime",
        "start_ts,end_ts",
    ],
)
def test_the_usual_names_for_a_sessions_ends(save, names):
    assert session_rows(SessionsFile(path=save(f"user,{names},ap\nu,0,5,a\n")).read()) == [("u", 0, 5, "a")]


def test_a_session_can_have_its_dates_apart(save):
    text = "user,End Date,End Time,Start Date,Start Time,ap\nu,1970-01-03,01:00,1970-01-01,23:00,a\n"
    assert session_rows(SessionsFile(path=save(text)).read()) == [("u", 82800, 176400, "a")]


def test_an_end_under_an_unusual_name_is_asked_for(save):
    path = save("user,time,call end (local),cell\nu,08:00,08:05,a\n")
    with pytest.raises(InputError, match=r'Set end = "call end \(local\)", or end = false'):
        SessionsFile(path=path).read()
    assert SessionsFile(path=path, end=False).read().end.tolist() == [8.5 * 3600]


@pytest.mark.parametrize("kind", ["timedelta64[ms]", object, pd.ArrowDtype(pa.duration("s")), "category"])
def test_a_timedelta_is_not_scaled_by_its_name(kind):
    minutes = pd.Series(pd.to_timedelta([1, 2], unit="min")).astype(kind)
    assert LoadFile(path=pd.DataFrame({"time_min": minutes, "value": 1})).read().times.seconds.tolist() == [60, 120]
    frame = pd.DataFrame({"start": 0, "duration_h": minutes, "zone": "a"})
    assert SessionsFile(path=frame).read().end.tolist() == [60, 120]


@pytest.mark.parametrize("kind", [pd.ArrowDtype(pa.timestamp("s", "Europe/Paris")), "category", object])
def test_a_column_of_any_type_keeps_its_time_zone(kind):
    times = pd.Series(pd.date_range("2024-03-14 09:00", periods=1, tz="Europe/Paris")).astype(kind)
    read = LoadFile(path=pd.DataFrame({"time": times, "value": 1})).read().times
    assert (read.seconds.tolist(), read.timezone) == ([EIGHT], "Europe/Paris")


def test_long_ids_beside_a_null_keep_their_digits(tmp_path):
    import pyarrow.parquet

    ids = [89390100001234561, 89390100001234562, None]
    table = pa.table({"user": ids, "start": [0] * 3, "end": [9] * 3, "zone": ["a"] * 3})
    pyarrow.parquet.write_table(table, tmp_path / "log.parquet")
    for path in (tmp_path / "log.parquet", table.to_pandas(integer_object_nulls=True)):
        assert SessionsFile(path=path).read().user.names == tuple(map(str, ids[:2]))
    assert "has been rounded" in SessionsFile(path=table.to_pandas()).read().warnings[0]


def test_the_totals_of_each_period_are_no_zone(save):
    path = save("time,cell,load\n0,a,1\n0,b,2\n0,Total,3\n60,a,1\n60,b,2\n60,TOTAL,3\n")
    load = LoadFile(path=path).read()
    assert (load.value.sum(), SitesFile(path=path).read().names) == (6, ("a", "b"))
    assert load.warnings[0].startswith("Skipped 2 rows of totals (first on line 4)")
    assert SitesFile(path=save("site,x,y\nTotal,0,0\nb,900,0\n")).read().names == ("Total", "b")


@pytest.mark.parametrize("missing", [None, "zero"])
def test_an_hourly_zone_among_quarter_hours_keeps_its_own_step(save, missing):
    rows = [f"{time},{zone},1\n" for zone, step in (("a", 900), ("b", 3600)) for time in range(0, 10800, step)]
    load = LoadFile(path=save("time,zone,load\n" + "".join(rows)), missing=missing).read()
    assert (load.step, len(load.value), (load.value * load.steps).sum()) == (900, 15, 2 * 10800)
    [warning] = load.warnings
    assert warning.startswith("Found 1 zone with a step other than the usual 15min, such as 1h (line 14)")


def test_cells_within_sites_are_told_apart_or_their_column_is_named(save):
    rows = "0,S1,1,1\n0,S1,2,2\n0,S2,1,3\n"
    assert LoadFile(path=save("time,LNBTS name,LNCEL name,load\n" + rows)).read().zone.names == ("S1-1", "S1-2", "S2-1")
    load = LoadFile(path=save("time,eNodeB,Local Cell ID,load\n" + rows)).read()
    assert 'set zone = ["eNodeB", "Local Cell ID"]' in load.warnings[0]
