"""Runs driven by public data files, which are optional and not part of the project."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from sim.world.geometry.geography import project
from tests.sim.support import snapshots, town

QUICK = {"network.capacity": 3, "meter.oracle": False}


@pytest.fixture
def data(shared):
    return shared / "data"


def run(zones, duration, epoch, every=None, **population):
    settings = {
        "network.zones": zones,
        "duration": duration,
        "manager.epoch": epoch,
        "meter.every": every or epoch,
    }
    return sim.run(town(QUICK | settings, **{"size": None, **population}))


def test_city_week_through_the_command(shared, zonesim, tmp_path):
    runs = shared / "reference" / "runs"
    summaries = {}
    for policy in ("reactive", "forecast"):
        status, _ = zonesim(
            "run", runs / "city_week.toml", "--no-plots", "--out", policy, "--set", f"manager.policy={policy}"
        )
        assert status == 0
        summaries[policy] = json.loads((tmp_path / policy / "summary.json").read_text())
    expected = json.loads((runs / "city_week.expected.json").read_text())
    assert {key: summaries["reactive"][key] for key in expected} == approx(expected, rel=1e-4)
    assert summaries["reactive"]["start"] == "2012-08-19T00:00:00+08:00"
    assert summaries["forecast"]["regret"] <= 0.55 * summaries["reactive"]["regret"]


def test_one_cell_for_a_year_applies_to_all_zones(data):
    demand = {"kind": "table", "path": data / "load/lte-cell113-1year.csv"}
    results = run(["a", "b"], "358d", "10d", "1h", size=2, demand=demand)
    by_hour = results.trace["wanted"].groupby(results.trace["time"] // 3600 % 24).mean()
    assert (by_hour.idxmin(), by_hour.idxmax()) == (3, 20)
    assert results.trace["wanted"][0] == approx(2 * 5 * 59.01721)


def test_milan_rows_are_added_up(data):
    path = data / "load/milan-raw-sample.txt"
    demand = {"kind": "table", "path": path, "zone": 1, "time": 2, "value": 8}
    results = run({"kind": "file", "path": path, "name": 1}, "710min", "10min", size=1, demand=demand)
    assert results.trace["wanted"].sum() / 5 == approx(599.1242)


def test_the_irish_drive_changes_cell_88_times(data):
    path = data / "sessions/ireland-5g-drive.csv"
    mobility = {"kind": "sessions", "path": path, "zone": "RAWCELLID"}
    results = run({"kind": "file", "path": path, "name": "RAWCELLID"}, "63min", "5min", mobility=mobility)
    assert (len(results.sites), results.zones["handovers"].sum()) == (47, 88)
    assert set(results.trace["users"]) == {1}


def test_the_cab_is_at_the_nearest_site_by_great_circle(data):
    sites = pd.read_csv(data / "sites/sf-opencellid.csv").sort_values(["area", "cell"])
    fixes = np.loadtxt(data / "positions/sf-cab-abboip.txt")[::100]
    zones = {"kind": "file", "path": data / "sites/sf-opencellid.csv", "name": ["area", "cell"]}
    mobility = {
        "kind": "trace",
        "path": data / "positions/sf-cab-abboip.txt",
        "latitude": 1,
        "longitude": 2,
        "time": 4,
    }
    scenario = town({"network.zones": zones, "duration": "24d"}, size=None, mobility=mobility)
    (north, east), (site_north, site_east) = (
        np.radians(fixes.T[:2, :, None]),
        np.radians(sites[["lat", "lon"]].to_numpy().T),
    )
    haversine = (
        np.sin((north - site_north) / 2) ** 2 + np.cos(north) * np.cos(site_north) * np.sin((east - site_east) / 2) ** 2
    )
    assert np.ravel(snapshots(scenario, fixes[:, 3] - fixes[0, 3])[0]).tolist() == haversine.argmin(axis=1).tolist()
    results = run(zones, "24d", "12h", mobility=mobility)
    assert results.summary["start"] == "2008-05-17T14:12:10+00:00"
    assert results.summary["served"] > 0


def test_distances_are_true():
    # A degree of latitude is 111.195 km on the mean sphere, and one of longitude half of that at 60°.
    degrees = np.array([[179.5, 60], [-179.5, 60], [179.5, 61]])
    points = project(degrees, degrees)
    assert np.linalg.norm(points[1:] - points[0], axis=1) == approx([55_597, 111_195], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "duration", "most"),
    [
        ("positions/bonnmotion-rwp10.movements.gz", "600s", 10),
        ("positions/ns3-default.ns_movements", "100s", 2),
        ("positions/sumo-xy.fcd.xml", "400s", None),
        ("positions/athens-pneuma.csv", "790s", None),
        ("sessions/ireland-5g-drive.csv", "1h", 1),
    ],
)
def test_position_traces_drive_a_run(data, name, duration, most):
    zones = {"kind": "grid", "rows": 6, "columns": 6, "spacing": 150}
    results = run(
        zones,
        duration,
        "60s",
        "1s" if most is None else "10s",
        mobility={"kind": "trace", "path": data / name},
    )
    assert results.zones["handovers"].sum() > 0
    if most:
        assert set(results.trace["users"]) == {most}
    elif "sumo" in name:
        assert results.trace["users"].sum() == 4104
    else:
        assert 0 < results.trace["users"].max() <= 50


def test_users_roam_the_melbourne_sites(data):
    zones = {"kind": "file", "path": data / "sites/melbourne-optus.csv"}
    for mobility in ("random_waypoint", {"kind": "markov", "dwell": "5min"}):
        results = run(zones, "1h", "30min", size=3000, mobility=mobility)
        assert (results.zones.groupby("zone", observed=True)["handovers"].sum() > 0).sum() == 125


def test_commuters_follow_the_new_york_flows(data):
    path = data / "od/ny-commuting.csv"
    mobility = {"kind": "commuter", "flows": {"path": path}}
    results = run({"kind": "file", "path": path}, "12h", "6h", size=40_000, mobility=mobility)
    assert len(results.sites) == 62
    assert results.zones["handovers"].sum() / 40_000 == approx(1 - 5_853_895 / 8_831_941, abs=0.01)


def test_taxi_trips_as_flows(data):
    path = data / "od/nyc-taxi-trips.csv"
    zones = {"kind": "file", "path": path, "name": "pickup_zone", "also": ["dropoff_zone"]}
    results = run(zones, "2h", "1h", size=1000, mobility={"kind": "markov", "dwell": "15min", "flows": {"path": path}})
    assert "UN/Turtle Bay South" in results.sites["zone"].tolist()
    assert set(results.trace["users"]) == {1000}
    busiest = results.zones.groupby("zone", observed=True)["users"].mean().idxmax()
    assert busiest in pd.read_csv(path)["dropoff_zone"].value_counts().index[:10]
    assert any("blank" in warning for warning in results.summary["warnings"])
