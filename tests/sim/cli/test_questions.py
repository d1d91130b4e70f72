"""What `zonesim new` asks about a file. The advice is tested by following it, once, and running the scenario."""

import re
import shlex

import pytest
from pytest import approx
from typer.testing import CliRunner

import sim
from sim.cli import app
from solver import InputError

GB_PER_UNIT_HOUR = 0.45


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def at(hour):
    return f"2026-03-{14 + hour // 24} {hour % 24:02}:00"


@pytest.fixture
def new(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def new(text, *flags):
        (tmp_path / "load.csv").write_text(text)
        return CliRunner().invoke(app, ["new", "s", "--load", "load.csv", *flags], catch_exceptions=False).output

    return new


def lists_of_flags(message):
    """Return the lines of flags under each question."""
    blocks = [re.findall(r"^  (--.*?) +if ", block, re.MULTILINE) for block in message.split("\n\n")]
    return [block for block in blocks if block]


def outcome():
    results = sim.run(sim.Scenario.load("s.toml"))
    return len(results.sites), results.summary["duration"] / 3600, approx(results.summary["wanted"] * GB_PER_UNIT_HOUR)


# The file, the flags given at first, the line to take from each list, and the zones, hours and GB that result.
CASES = {
    "measures": (
        table("time,id,n_packets,n_bytes,avg_ttl", [(at(h), h, 7, 10**9 * (1 + h % 2), 64) for h in range(4)]),
        "",
        ["--value n_bytes"],
        (1, 4, 6),
    ),
    "directions": (table("time,up,down", [(at(0), 1, 2), (at(1), 1, 3)]), "--unit GB", ["--value down"], (1, 2, 5)),
    "places with such words": (
        table("time,Up Town,Down Town", [(at(0), 1, 2), (at(1), 1, 3)]),
        "--unit GB",
        ["--zone column"],
        (2, 2, 7),
    ),
    "a column that cannot be load": (
        table("time,dl_gb,rsrp", [(at(0), 1, -90), (at(1), 2, -80)]),
        "",
        ["--value dl_gb"],
        (1, 2, 3),
    ),
    "index": (table("time,GB", [(h, 1 + h % 3) for h in range(6)]), "", ["--set time_unit=h"], (1, 6, 12)),
    "quarter hours": (table("time,GB", [(n, 1 + n % 2) for n in range(8)]), "", ["--set step=15min"], (1, 2, 12)),
    "counter": (table("time,GB", [(at(h), 50 + 2 * h) for h in range(7)]), "", ["--set cumulative=true"], (1, 6, 12)),
    "growth": (table("time,GB", [(at(h), 1 + h) for h in range(6)]), "", ["--set cumulative=false"], (1, 6, 21)),
    "rate": (table("time,rate(rx_bytes[5m])", [(at(0), 1e6), (at(1), 1e6)]), "", ["--unit B/s"], (1, 2, 7.2)),
    "hours": (
        table("日期,时间,download", [(f"2026/3/{14 + h // 24}", h % 24, 1) for h in range(48)]),
        "--unit GB",
        ["--time 日期 --time 时间"],
        (1, 48, 48),
    ),
    "hours beside named cells": (
        table("date,Std,cell,GB", [("2026-03-14", h, cell, 1) for h in range(24) for cell in "ab"]),
        "",
        ["--time date --time Std"],
        (2, 24, 48),
    ),
    "two ids and a name": (
        table(
            "time,Cell ID,Cell Name,cellId,GB",
            [(at(h), c, f"S{s}C{c}", c, 1) for h in (0, 1) for s in (1, 2) for c in (1, 2)],
        ),
        "",
        ["--zone 'Cell Name'"],
        (4, 2, 8),
    ),
    "an id that recurs": (
        table("time,Element ID,Cell ID,GB", [(at(h), s, c, 1) for h in (0, 1) for s in (1, 2) for c in (1, 2)]),
        "",
        ["--zone 'Element ID' --zone 'Cell ID'"],
        (4, 2, 8),
    ),
    "two unknown ids": (
        table("time,Standort,Sektor,GB", [(at(h), s, c, 1) for h in (0, 1) for s in "pq" for c in (1, 2)]),
        "",
        ["--zone Standort --zone Sektor"],
        (4, 2, 8),
    ),
    "rows are zones": ("3,2,1,4,6,5\n1,1,2,2,3,3\n", "--unit GB", ["--set step=1h --zone row"], (2, 6, 33)),
    "rows are steps": ("3,2,1,4,6,5\n1,1,2,2,3,3\n", "--unit GB", ["--set step=1h --set time=false"], (6, 2, 33)),
    "named zones without times": ("north,south\n3,1\n1,5\n2,2\n", "--unit GB", ["--set step=1h"], (2, 3, 14)),
    "everything at once": (
        "Datum;Std;Zelle;Menge\n"
        + "".join(f"01/02/2026;{h};{z};{1000 + h}.{z}00\n" for h in range(24) for z in (1, 2)),
        "",
        [
            "--time Datum --time Std",
            "--value Menge",
            "--unit GB",
            "--set date_order=dmy",
            "--zone Zelle",
            "--set cumulative=true",
        ],
        (2, 23, 46),
    ),
    "a counter that wraps at every step": (
        table("time,ifInOctets", [(at(h), h * 3 * 10**9 % 2**32) for h in range(4)]),
        "",
        ["--set cumulative=true"],
        (1, 3, 9),
    ),
    "months in digits": (
        table("time,GB", [(202501, 5), (202502, 4)]),
        "",
        ["--set time_format=%Y%m"],
        (1, 59 * 24, 9),
    ),
    "years and months": (
        table("Year,Month,Site,GB", [(2025, month, "a", 3) for month in ("Jan", "Feb")]),
        "",
        ["--time Year --time Month --set 'time_format=%Y %b'"],
        (1, 59 * 24, 6),
    ),
    "a site and its cells": (
        table("time,eNodeB ID,FDD Cell Name,GB", [(at(h), 5, cell, 1) for h in (0, 1) for cell in "ab"]),
        "",
        ["--zone 'FDD Cell Name'"],
        (2, 2, 4),
    ),
    "volumes, rates and shares": (
        table(
            "Time,Time(RAW),Sent (volume),Sent (speed),Coverage",
            [(at(h), 46095 + h / 24, "450 MB", "1 Mbit/s", "100 %") for h in (0, 1)],
        ),
        "",
        ["--value 'Sent (volume)'"],
        (1, 2, 0.9),
    ),
    "no header": (
        "".join(f"{z}\t{1709546400000 + 3600000 * h}\t{1.5 + h % 2}\n" for z in (7, 8) for h in range(4)),
        "--unit GB",
        ["--time 2", "--value 3", "--zone 1"],
        (2, 4, 16),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice_once_gives_the_right_reading(new, tmp_path, name):
    text, flags, chosen, expected = CASES[name]
    with pytest.raises(InputError) as refusal:
        new(text, *flags.split())
    assert not (tmp_path / "s.toml").exists()
    offered = lists_of_flags(str(refusal.value))
    assert all(any(line in lines for lines in offered) for line in chosen), str(refusal.value)
    new(text, *shlex.split(" ".join([flags, *chosen])))
    assert outcome() == expected
    assert not [each for each in sim.run(sim.Scenario.load("s.toml")).summary["warnings"] if "load.csv" in each]


def test_the_refusal_shows_the_columns_and_offers_no_hour_as_a_zone(new):
    with pytest.raises(InputError) as refusal:
        new(CASES["hours"][0])
    message = str(refusal.value)
    assert re.search(r"2  时间 +0 \| 1 \| 2 \| …", message)
    assert "--zone" not in message
    assert "--unit GB" in message


def test_an_answer_that_leads_to_an_error_is_not_offered(new):
    with pytest.raises(InputError) as refusal:
        new(CASES["a column that cannot be load"][0])
    assert lists_of_flags(str(refusal.value)) == [["--value dl_gb"]]


def test_a_question_that_follows_only_some_answers_says_which(new):
    with pytest.raises(InputError, match=r"Only with --value traffic:\nThe header does not say what unit"):
        new(table("time,traffic,bytes", [(at(0), 1, 2), (at(1), 1, 2)]))


def test_the_sites_are_asked_about_together_with_the_load(new, tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon,Höhe\n50,8,30\n50.1,8,30\n")
    text = table("time,load", [(at(0), 1), (at(1), 2)])
    with pytest.raises(InputError) as refusal:
        new(text, "--sites", "sites.csv")
    assert [lines[-1] for lines in lists_of_flags(str(refusal.value))] == ["--unit Mbit/s", "--set sites.name=false"]
    new(text, "--sites", "sites.csv", "--unit", "GB", "--set", "sites.name=false")
    assert outcome() == (2, 2, 6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table("time,City (GB),Village (GB)", [(at(0), 5000, 1), (at(1), 4000, 2)]), (2, 2, 9003)),
        (table("time,a_dl_gb,b_dl_gb", [(at(0), 5, 1), (at(1), 4, 2)]), (2, 2, 12)),
        (table("time,GB", [(900 * n, 1) for n in range(8)]), (1, 2, 8)),
        (table("time,a (GB),b (MB),Total (GB)", [(at(0), 1, 500, 1.5), (at(1), 2, 500, 2.5)]), (2, 2, 4)),
        (table("time,a_gb,b_gb,net_gb", [(at(h), 1 + h % 7, 4, 5 + h % 7) for h in range(14)]), (2, 14, 112)),
        (table("Month,GB", [("2025-01", 5), ("2025-02", 4)]), (1, 59 * 24, 9)),
        ("Site,Jan-25,Feb-25,Total\na,1 GB,2 GB,3 GB\nb,1 GB,500 MB,1.5 GB\n", (2, 59 * 24, 4.5)),
        (table("hour,GB", [(h, 2) for h in range(8)]), (1, 8, 16)),
        (table("time,GB", [(at(h), 1 + h % 24) for h in range(48)]), (1, 48, 600)),
        (table("time,Mbps", [(at(h), 1 + h) for h in range(8)]), (1, 8, 36 * GB_PER_UNIT_HOUR)),
        (table("time,traffic", [(at(0), "500 MB"), (at(1), "1.5 GB"), (at(2), 0)]), (1, 3, 2)),
        (table("date,site,GB", [(f"2025-{m:02}-01", s, 100) for m in (1, 2, 3) for s in "ab"]), (2, 90 * 24, 600)),
    ],
)
def test_what_the_file_states_needs_no_flag(new, text, expected):
    new(text)
    assert outcome() == expected


def test_new_and_check_say_what_the_table_comes_to(new):
    rows = [(at(0), "a", 0.45), (at(0), "b", 0.9), (at(1), "a", 1.8), (at(2), "a", 0.45), (at(2), "b", 0.45)]
    said = (
        "load.csv has 2 zones (a, b) over 3h, from 2026-03-14 00:00:00 to 2026-03-14 03:00:00, in steps of 1h. The "
        "peak is 6 Mbit/s in all zones together, and the total is 4.05 GB, or 4.95 GB with each value held until the "
        "next."
    )
    assert said in new(table("time,cell,GB", rows))
    assert said in CliRunner().invoke(app, ["check", "s.toml"]).output
    assert outcome() == (2, 3, 4.95)
