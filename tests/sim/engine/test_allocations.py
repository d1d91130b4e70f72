"""The true steps of each zone's capacity, its occupancy, and the oracle's λ."""

import numpy as np
import pytest
from pytest import approx

import sim
from sim.engine.results import allocations
from sim.findings import findings
from tests.sim.engine.test_denied import cell, linear
from tests.sim.support import town, two_zones


def test_the_table_has_the_steps_of_the_worked_example():
    table = sim.run(two_zones()).allocations
    assert list(table) == [
        "time",
        "duration",
        "zone",
        "own",
        "bought",
        "wanted",
        "served",
        "denied",
        "price",
        "capacity",
    ]
    a = table[table["zone"] == "a"].drop(columns=["zone", "capacity"]).to_numpy()
    expected = [[0, 1800, 1, 1, 5, 2, 2.5, 6], [1800, 1800, 1, 1, 10, 2, 7, 6]]
    expected += [[time, 1800, 3, 1, 10, 4, 5, 6] for time in (3600, 5400)]
    assert a == approx(np.array(expected))


def test_capacity_steps_when_a_delayed_plan_takes_force():
    table = sim.run(two_zones({"manager.delay": "10min", "meter.zones": "a"})).allocations
    assert table[["time", "own"]].to_numpy() == approx(np.array([[0, 1], [1800, 1], [3600, 1], [4200, 3], [5400, 3]]))


@pytest.mark.parametrize("at", ["middle", "start"])
def test_the_rows_are_those_of_the_trace_and_add_up_to_it(at):
    settings = {"warmup": "61min", "meter.at": at, "manager.policy": "triggered"}
    results = sim.Simulation(town(settings, mobility={"kind": "markov", "dwell": "9min"})).run("200min").results()
    sums = results.allocations.groupby(["time", "duration"])[["own", "served", "denied"]].sum().reset_index()
    assert sums.to_numpy() == approx(results.trace[list(sums)].to_numpy())


@pytest.mark.parametrize(
    ("zones", "most", "kept"),
    [(None, 8, "ab"), (None, 7, ""), ("all", 7, "ab"), (["b"], 1, "b"), ([], 8, "")],
)
def test_which_zones_are_kept(zones, most, kept, monkeypatch):
    monkeypatch.setattr(allocations, "MOST_ROWS", most)
    scenario = two_zones({} if zones is None else {"meter.zones": zones})
    assert sim.run(scenario).allocations["zone"].tolist() == 4 * list(kept)


def test_rows_that_plans_add_count_towards_the_limit(monkeypatch):
    monkeypatch.setattr(allocations, "MOST_ROWS", 8)
    assert sim.run(two_zones({"manager.delay": "10min"})).allocations.empty


@pytest.mark.parametrize("zones", [True, {"a": 1}, [["a"]], [""]])
def test_zones_of_the_wrong_type_are_refused(zones):
    with pytest.raises(sim.InputError, match=r'meter.zones: must be "all" or a list of zone names'):
        two_zones({"meter.zones": zones})


def test_an_unknown_zone_is_named():
    with pytest.raises(sim.InputError, match=r"meter.zones.*: unknown zone 'c'"):
        sim.run(two_zones({"meter.zones": ["a", "c"]}))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [100, 0.04, 0.04, 1]),
        (
            {"populations.p.size": 200, "disturbances": [{"kind": "outage", "zone": "a", "start": "2h"}]},
            [50, 1, 1, 0.5],
        ),
        ({"populations.p.demand": {"kind": "schedule", "levels": [1, 0.5], "period": "4h"}}, [100, 0.03, 0.04, 0.75]),
        ({"populations.p.efficiency": 2}, [100, 0.02, 0.02, 1]),
        ({"providers": [{"name": "wifi", "capacity": 3, "cost": linear(0.5)}]}, [100, 4 / 103, 4 / 103, 1]),
        ({"network.zone_capacity": np.inf}, [np.inf, np.nan, np.nan, 1]),
        ({"network.zone_capacity": 0}, [0, np.nan, np.nan, 0]),
    ],
)
def test_occupancy_is_of_the_zone_and_utilisation_of_the_plan(settings, expected):
    scenario = cell({"network.capacity": 100, "network.zone_capacity": 100, "manager.epoch": "4h"} | settings)
    (row,) = sim.run(scenario).zones[["capacity", "occupancy", "peak_occupancy", "utilisation"]].to_numpy()
    assert row == approx(expected, nan_ok=True)


def test_a_maximum_starts_again_in_each_epoch_and_after_the_warm_up():
    demand = {"kind": "schedule", "levels": [2, 1, 0.5, 0.25], "period": "4h"}
    settings = {"network.zone_capacity": 10, "manager.epoch": "2h", "warmup": "1h", "populations.p.demand": demand}
    assert sim.run(cell(settings)).zones["peak_occupancy"].tolist() == approx([0.4, 0.2])


def test_the_findings_and_the_report_show_occupancy(tmp_path):
    results = sim.run(cell({"network.zone_capacity": 100}))
    assert "The zone has a capacity of 100 units. Its occupancy was 4% on average and 4% at the peak." in findings(
        results
    )
    results.save(tmp_path, plots=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("capacity (units)", "peak occupancy", "<code>utilisation</code>"))


@pytest.mark.parametrize("policy", ["reactive", "proportional"])
def test_the_oracle_has_a_lambda_under_every_policy(policy):
    assert sim.run(two_zones({"manager.policy": policy})).trace["oracle_lambda"].tolist() == approx([5] * 4)


def test_without_the_oracle_it_is_blank():
    assert sim.run(two_zones({"meter.oracle": False})).trace["oracle_lambda"].isna().all()
