from datetime import timedelta

import pytest

from sim.base.timezones import parse_timezone
from sim.readers import LoadFile, SessionsFile
from solver.base.errors import InputError

MOMENT = 1710448200  # 2024-03-14 20:30 UTC
CHANGE = 1729990800  # 2024-10-27 01:00 UTC, when Paris goes from 03:00 back to 02:00


@pytest.fixture
def read(save):
    def read(*cells, column="time", default=None, **keys):
        text = f"{column}\tvalue\n" + "".join(f"{cell}\t1\n" for cell in cells)
        return LoadFile(path=save(text), **keys).read(default).times

    return read


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-14 20:30",
        "2024-03-14T20:30:00.000",
        "2024/3/14 20:30:00",
        "2024.03.14_20.30.00",
        "2024-03-14-20-30-00",
        "14.03.2024 20:30",
        "14/03/24 20:30",
        "3/14/2024 8:30 PM",
        "14-Mar-2024 20:30",
        "Thursday, March 14th, 2024 at 8:30\u202fp.m.",
        "Thu Mar 14 20:30:00 2024",
        "2024年3月14日 20:30",
        "20240314T2030",
        "20240314T203000",
        "202403142030",
        "20240314203000",
        "45365.8541666667",
    ],
)
def test_dates_without_an_offset(read, text):
    times = read(text)
    assert (times.seconds.tolist(), times.kind, times.timezone) == ([MOMENT], "naive", None)


@pytest.mark.parametrize(
    ("text", "timezone"),
    [
        ("2024-03-14T20:30:00Z", "+00:00"),
        ("2024-03-15 04:30:00+08:00", "+08:00"),
        ("2024-03-14 15:30-05:00", "-05:00"),
        ("2024-03-14 15:30-05", "-05:00"),
        ("2024-03-14 15:30:00.0-0500", "-05:00"),
        ("2024-03-14 21:30 CET", "+01:00"),
        ("Fri, 15 Mar 2024 02:00:00 +0530", "+05:30"),
        ("14/Mar/2024:20:30:00 +0000", "+00:00"),
        ("1710448200", "UTC"),
        ("1710448200000", "UTC"),
        ("1710448200000000000", "UTC"),
    ],
)
def test_dates_with_an_offset_and_unix_times(read, text, timezone):
    times = read(text)
    assert (times.seconds.tolist(), times.kind, times.timezone) == ([MOMENT], "aware", timezone)


@pytest.mark.parametrize(
    ("text", "keys", "seconds"),
    [
        ("90.5", {}, 90.5),
        ("08:30", {}, 30600),
        ("25:00:01.5", {}, 90001.5),
        ("12:30 am", {}, 1800),
        ("2", {"column": "Hour"}, 7200),
        ("1500", {"column": "time_ms"}, 1.5),
        ("2", {"time_unit": "min"}, 120),
        ("45365", {"time_unit": "s"}, 45365),
        ("45365", {"column": "date"}, 1710374400),
        ("03/04/2024", {"date_order": "dmy"}, 1712102400),
        ("03/04/2024", {"date_order": "mdy"}, 1709510400),
        ("03.04.2024", {}, 1712102400),
        ("24/04/03", {"date_order": "ymd"}, 1712102400),
        ("2024/074 20h30", {"time_format": "%Y/%j %Hh%M"}, MOMENT),
        ("2024/074 2130+0100", {"time_format": "%Y/%j %H%M%z"}, MOMENT),
        ("2024-03-14\t20:30", {"column": "Date\tTime"}, MOMENT),
        ("2024-03-14\t20", {"column": "date\thour"}, MOMENT - 1800),
        ("2024-03-14 21:30", {"default": "Europe/Paris"}, MOMENT),
        ("2024-03-14 21:30", {"default": "Asia/Tokyo", "timezone": "+01:00"}, MOMENT),
    ],
)
def test_units_orders_and_zones(read, text, keys, seconds):
    assert read(text, **keys).seconds.tolist() == [seconds]


def test_one_row_settles_the_order_for_all(read):
    assert read("03/04/2024", "13/04/2024").seconds.tolist() == [1712102400, 1712966400]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (
            ["01/01/2024", "03/04/2024"],
            "line 3: .*'03/04/2024' can have the day or the month .* `date_order`",
        ),
        (["13/04/2024", "04/13/2024"], "line 3: .* not a possible time"),
        (["2023-02-29"], "line 2: .* not a possible time"),
        (["45365"], "seconds or an Excel date. Set `time_unit`"),
        (["2024-03-14 08:00", "noon"], "line 3: .* is not a time"),
        (["2024-03-14 08:00", "09:00"], "line 3: .* has no date"),
        (["2024-03-14 08:00Z", "2024-03-14 09:00"], "line 3: .* Set `timezone`"),
        (["1710448200", "1710448260", "0"], "line 4: .* is not a Unix time"),
    ],
)
def test_unclear_times_are_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(*cells)


def test_offsets_that_change_show_the_earliest(read):
    times = read("2024-10-27 02:00+01:00", "2024-10-27 02:00+02:00")
    assert (times.seconds.tolist(), times.timezone) == ([CHANGE - 3600, CHANGE], "+02:00")


@pytest.mark.parametrize(
    ("clocks", "minutes"),
    [("01:00 02:00 02:00 03:00", [-120, -60, 0, 60]), ("02:00 02:30 02:00 02:30", [-60, -30, 0, 30])],
)
def test_the_repeated_hour_follows_the_order_of_the_rows(read, clocks, minutes):
    times = read(*(f"2024-10-27 {clock}" for clock in clocks.split()), timezone="Europe/Paris")
    assert ((times.seconds - CHANGE) / 60).tolist() == minutes


def test_a_session_can_span_the_change_of_the_clocks(save):
    path = save("start,end,zone\n2024-10-27 02:50,2024-10-27 02:10,a")
    log = SessionsFile(path=path).read("Europe/Paris")
    assert (log.times.seconds[0], log.end[0]) == (CHANGE - 600, CHANGE + 600)
    assert "daylight saving" in log.warnings[0]


def test_the_skipped_hour_is_refused(read):
    with pytest.raises(InputError, match=r'line 2: .* does not exist in Europe/Paris.*"\+01:00"'):
        read("2024-03-31 02:30", timezone="Europe/Paris")


def test_parse_timezone():
    assert parse_timezone("-03:30").utcoffset(None) == timedelta(hours=-3.5)
    assert parse_timezone("UTC").utcoffset(None) == timedelta(0)
    with pytest.raises(ValueError, match="Did you mean 'Europe/Paris'"):
        parse_timezone("Europe/Pariss")
