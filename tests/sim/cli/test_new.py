"""`zonesim new --load`: from one file to a scenario that runs."""

import tomllib

import pytest
from pytest import approx
from typer.testing import CliRunner

import sim
from sim.cli import app
from solver import InputError

# 450 MB in an hour is 1 Mbit/s.
LONG = "time,cell,users,volume (MB)\n" + "".join(
    f"2026-03-02 0{hour}:00,{cell},7,{450 * rate}\n"
    for hour, rates in enumerate([(1, 3), (2, 8), (4, 2)])
    for cell, rate in zip(("007", "a\\b"), rates, strict=True)
)


@pytest.fixture
def new(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def new(text, *options, name="city"):
        (tmp_path / "load.csv").write_text(text)
        result = CliRunner().invoke(app, ["new", name, "--load", "load.csv", *options], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return tmp_path / f"{name}.toml"

    return new


def test_the_scenario_takes_its_zones_times_and_unit_from_the_file(new, monkeypatch):
    path = new(LONG, name="plans/march/city")
    text = path.read_text()
    keys = tomllib.loads(text)
    assert (keys["duration"], keys["manager"]["epoch"]) == ("3h", "1h")
    demand = {"kind": "table", "path": "../../load.csv", "value": "volume (MB)", "unit": "MB"}
    assert keys["populations"][0]["demand"] == demand
    assert "peaks at 10 Mbit/s in all" in text
    invented = [line for line in text.splitlines() if not line.startswith("#") and ("/s" in line or "EUR/" in line)]
    assert [line for line in invented if not line.endswith("# GUESS")] == ['bandwidth = "Mbit/s"']
    monkeypatch.chdir(path.parent.parent)
    results = sim.run(sim.Scenario.load(path))
    assert list(results.sites["zone"]) == ["007", "a\\b"]
    assert results.summary["wanted"] == approx(20)


@pytest.mark.parametrize(
    ("text", "options", "zones", "wanted"),
    [
        ("time,load\n0,2\n1800,4\n", ["--unit", "Mbit/s"], ["all"], 3),
        ("time,north,south\n00:00,1,2\n01:00,3,4\n", ["--unit", "Gbit/s"], ["north", "south"], 10_000),
        ("Zeit,n,s\n0,1,2\n3600,3,4\n", ["--unit", "Mbps", "--time", "Zeit"], ["n", "s"], 10),
        ("cell,00:00,01:00\na,1,2\nb,3,4\n", ["--unit", "Mbps"], ["a", "b"], 10),
        ("7 0 9 1\n7 3600 9 2\n", ["--unit", "Mbps", "--zone", "1", "--time", "2", "--value", "4"], ["7"], 3),
        ("t,p,q,mbps\n0,1,1,1\n0,2,1,2\n3600,1,1,3\n", ["--zone", "p", "--zone", "q"], ["1-1", "2-1"], 8),
        ("date,GB\n01/02/2026,10.8\n02/02/2026,10.8\n", ["--set", "date_order=dmy"], ["all"], 48),
    ],
)
def test_any_layout_of_load_gives_a_scenario_that_runs(new, text, options, zones, wanted):
    results = sim.run(sim.Scenario.load(new(text, *options)))
    assert (list(results.sites["zone"]), results.summary["wanted"]) == (zones, approx(wanted))


def test_sites_are_matched_by_the_column_that_has_the_names(new, tmp_path):
    (tmp_path / "sites.csv").write_text("site,code,x,y\nHill,007,0,0\nDale,a\\b,900,0\nMoor,c,0,900\n")
    path = new(LONG, "--sites", "sites.csv")
    assert tomllib.loads(path.read_text())["network"]["zones"] == {"kind": "file", "path": "sites.csv", "name": "code"}
    assert sim.run(sim.Scenario.load(path)).sites["x"].tolist() == [0, 900, 0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,load\n0,1\n60,2\n", [], "does not say what unit .* Add --unit"),
        ("time,load\n0,1\n60,2\n", ["--unit", "EUR"], "--unit: unknown unit"),
        ("time,load\n0,1\n", ["--unit", "GB"], "one time has no step"),
        ("time,cell,dl_gb,ul_gb\n0,a,1,2\n", [], "--value dl_gb .*\n  --value ul_gb"),
        ("date,GB\n01/02/2026,1\n", [], "--set date_order=dmy"),
        ("time,GB\n0,0\n60,0\n", [], "0 throughout"),
    ],
)
def test_what_is_open_is_asked_for_and_nothing_is_written(new, tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        new(text, *options)
    assert not (tmp_path / "city.toml").exists()


def test_an_existing_scenario_is_kept(new, tmp_path):
    (tmp_path / "city.toml").write_text("mine")
    with pytest.raises(InputError, match="choose another name"):
        new(LONG)
    assert (tmp_path / "city.toml").read_text() == "mine"
