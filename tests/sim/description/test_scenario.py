import math
import re
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sim
from sim.base.durations import format_duration, parse_duration
from sim.description.overrides import parse_values
from tests.damage import damaged_bytes, damaged_values
from tests.sim.support import TWO_ZONES, assert_same_tables, town, two_zones

EVERYTHING = Path(__file__).parents[1] / "reference" / "everything.toml"


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90s", 90),
        ("15 minutes", 900),
        ("1h30m", 5400),
        ("5ms", 0.005),
        ("1h30min", 5400),
        ("8d", 691_200),
        ("0.5 h", 1800),
        ("08:30", 30_600),
    ],
)
def test_durations(text, seconds):
    assert parse_duration(text) == parse_duration(format_duration(seconds)) == seconds


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("manager.epoc", "1h", "manager: unknown key 'epoc'. Did you mean 'epoch'"),
        ("manager.epoch", "0s", "manager.epoch: must be at least 1ms"),
        ("manager.epoch", "-5min", "manager.epoch: a duration cannot be negative"),
        ("manager.epoch", 300, "manager.epoch: 300 needs a unit"),
        ("manager.epoch", "1ms", r"needs 108,000,000 meter readings, and the limit is 5,000,000"),
        ("manager.policy", "forcast", "Did you mean 'forecast'"),
        ("network.capacity", -1, "network.capacity: must be greater than or equal to 0"),
        ("network.capacity", math.nan, "network.capacity: nan is not a number"),
        ("network.zones", ["a", "a"], "two zones are named 'a'"),
        ("network.zones.rings", 10**4, "300,030,001 zones"),
        ("network.zone_capacity", [1, 2], "zone_capacity: the list has 2 values for 7 zones"),
        ("network.zone_capacity", {"z0": 1}, "zone 'z1' has no value"),
        ("network.cost.slope", -1, "network: in zone 'z0', the cost .* must not fall"),
        ("providers.wifi.zones", ["Z1"], r"providers\[0\] \('wifi'\): unknown zone 'Z1'. Did you mean 'z1'"),
        ("providers.wify.capacity", 1, "Did you mean 'wifi'"),
        ("populations.0.size", 10**9, "1,000,000,000 users"),
        ("populations.0.size", None, "needs the population's `size`"),
        ("populations.0.fee.curvature", 2, r"populations\[0\] \('people'\): the fee .* is not concave"),
        ("populations.0.limit", {"unifrom": [1, 2]}, "Did you mean 'uniform'"),
        (
            "populations.0.mobility",
            {"kind": "markov", "dwel": "1h"},
            r"populations\[0\].mobility: unknown key 'dwel'",
        ),
        ("populations.0.mobility", {"kind": "markov", "dwell": "1ms"}, "steps of one model.*`dwell`"),
        (
            "populations.0.mobility",
            {"kind": "random_waypoint", "speed": 0},
            "speed must be finite and stay above 0",
        ),
        (
            "populations.0.mobility",
            {"kind": "sessions", "path": "nowhere.csv"},
            r"populations\[0\].mobility: .*nowhere.csv",
        ),
        ("populations.0.process", "os.system", "must be callable"),
        ("populations.0.trace", ["bob"], "no user is called 'bob'"),
        (
            "disturbances",
            [{"kind": "outage", "zone": "z9", "start": "5h"}],
            r"disturbances\[0\].*unknown zone 'z9'",
        ),
        ("epoch", "1h", "It belongs in the section manager"),
        ("providers", {"name": "wifi"}, r"write \[\[providers\]\]"),
        ("start", "03/04/2026", "with the year first"),
        ("disturbances", [{"kind": "outage", "start": "2026-01-01 09:00"}], "needs a run with dates"),
        ("warmup", "6h", "shorter than the duration"),
        ("format", 4, "format: must be 1, 2 or 3"),
    ],
)
def test_bad_input_names_the_key_and_the_cause(key, value, message):
    with pytest.raises(sim.InputError, match=message):
        sim.Simulation(town({key: value}))


def test_python_constructors_raise_our_error():
    with pytest.raises(sim.InputError, match="Manager: epoch: this key is missing"):
        sim.Manager()


def test_values_per_zone(tmp_path):
    (tmp_path / "sites.csv").write_text("site,capacity\nNA,7\n007,8\n")
    zones = {"kind": "file", "path": tmp_path / "sites.csv"}
    for value in ([7, 8], {"NA": 7, "007": 8}, {"007": 8, "default": 7}, {"column": "capacity"}):
        built = sim.Simulation(town({"network.zones": zones, "network.zone_capacity": value})).observe().problem.zones
        assert dict(zip(built.name, built.capacity, strict=True)) == {"NA": 7, "007": 8}


def test_lists_on_the_command_line():
    assert parse_values('1min, 2,{uniform=[1,2]},"a,b",true') == ["1min", 2, {"uniform": [1, 2]}, "a,b", True]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows(tmp_path, encoding):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "log.csv").write_bytes(TWO_ZONES.with_suffix(".csv").read_bytes())
    text = TWO_ZONES.read_text().replace('"two_zones.csv"', r"'in\log.csv'").replace("wifi", "café")
    (tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    results = sim.run(sim.Scenario.load(tmp_path / "s.toml"))
    assert (results.summary["profit"], results.purchases["provider"][0]) == (approx(43), "café")


def test_the_scenario_as_run_runs_again_to_the_same_tables(tmp_path):
    for scenario in (sim.Scenario.load(EVERYTHING), two_zones()):
        results = sim.run(scenario)
        results.save(tmp_path)
        assert_same_tables(results, sim.run(sim.Scenario.load(tmp_path / "scenario.toml")))


def test_a_saved_scenario_says_which_parts_were_python(tmp_path):
    sim.run(two_zones({"manager.policy": lambda seen: seen.solve()})).save(tmp_path)
    with pytest.raises(sim.InputError, match=r"Python objects for \['manager.policy'\]"):
        sim.Scenario.load(tmp_path / "scenario.toml")


@pytest.mark.parametrize(
    ("settings", "start", "first"),
    [
        ({}, "2024-03-31T01:00:00+01:00", 2),
        ({"start": "2024-03-31 00:00"}, "2024-03-31T00:00:00+01:00", 0),
        ({"start": "2024-03-31T01:00:00Z", "timezone": "Europe/Rome"}, "2024-03-31T03:00:00+02:00", 3),
    ],
)
def test_dates_start_the_run(tmp_path, settings, start, first):
    (tmp_path / "load.csv").write_text("time,load\n2024-03-31 01:00+01:00,2\n2024-03-31 03:00+02:00,3\n")
    results = sim.run(town(settings, size=1, limit=1, demand={"kind": "table", "path": tmp_path / "load.csv"}))
    assert (results.summary["start"], results.trace["wanted"][0]) == (start, first)


def test_dates_with_and_without_a_zone_need_the_timezone_key(tmp_path):
    (tmp_path / "a.csv").write_text("time,load\n2024-01-01 00:00,2\n")
    (tmp_path / "b.csv").write_text("time,load\n2024-01-01 00:00Z,3\n")
    scenario = town(size=1, limit=1, demand=[{"kind": "table", "path": tmp_path / name} for name in ("a.csv", "b.csv")])
    with pytest.raises(sim.InputError, match="set `timezone`"):
        sim.run(scenario)
    assert sim.run(scenario.changed({"timezone": "Europe/Rome"})).summary["wanted"] == approx(5 * 6)


@settings(max_examples=500)
@given(damaged_values(tomllib.loads(EVERYTHING.read_text())))
def test_damaged_keys_give_a_result_or_our_error(keys):
    with suppress(sim.InputError):
        simulation = sim.Simulation(sim.Scenario._from(keys, EVERYTHING.parent))
        assert math.isfinite(simulation.run(0.004).results().summary["profit"])


@given(st.data())
def test_damaged_files_give_a_scenario_or_our_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_bytes(data.draw(damaged_bytes(EVERYTHING.read_bytes())))
    with suppress(sim.InputError):
        assert sim.Scenario.load(path).duration > 0


@pytest.mark.parametrize("when", ["1h", "09:00", "2026-03-14 09:00", "2026-03-14T08:00Z"])
def test_times_of_day_and_dates_follow_the_clock_of_the_run(tmp_path, when):
    (tmp_path / "load.csv").write_text("time,load\n08:00,2\n09:00,3\n")
    keys = {"start": "2026-03-14 08:00", "timezone": "Europe/Rome", "disturbances": [{"kind": "outage", "start": when}]}
    scenario = town(keys, size=1, limit=1, demand={"kind": "table", "path": tmp_path / "load.csv"})
    results = sim.run(scenario.changed({"seed": 1}))
    assert results.disturbances["start"].tolist() == [3600]
    assert results.summary["wanted"] == approx(2 + 5 * 3)
    assert "its last values hold for 5h" in results.summary["warnings"][0]


@pytest.mark.parametrize(
    ("kind", "text", "warning", "user_hours"),
    [
        ("sessions", "guest,time,zone\nu,0,z0\nv,0,z1\n", "No user column was found.*'guest', set `user`", 0.5),
        ("sessions", "user,start,off,zone\nu,0,7200,z0\n", "No end column was found.*'off', set `end`", 0.5),
        ("sessions", "user,date,start,end,zone\nu,2026-03-14,23:00,01:00,z0\n", "end on the next day", 2),
        ("trace", "bus,time,x,y\nu,0,0,0\nv,0,9,9\n", "No user column was found.*'bus', set `user`", 0.2),
    ],
)
def test_a_guess_that_changes_the_model_is_reported_by_the_run(tmp_path, kind, text, warning, user_hours):
    (tmp_path / "log.csv").write_text(text)
    summary = sim.run(town(size=None, limit=1, mobility={"kind": kind, "path": tmp_path / "log.csv"})).summary
    assert re.search(warning, "".join(summary["warnings"]))
    assert summary["wanted"] == approx(user_hours)
