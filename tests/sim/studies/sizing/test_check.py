"""A sizing is tried on what it has not seen, and says who loses by it."""

import numpy as np
import pytest
from pytest import approx

import sim
from sim.studies.sizing import readings
from tests.sim.findings.test_predictions import linear, measured

CROWD = sim.Scenario(
    duration="2h",
    network={
        "capacity": 1000,
        "zones": list("abcd"),
        "zone_capacity": 100,
        "zone_capacity_price": 0.1,
        "cost": linear(0),
    },
    populations=[{"name": "users", "size": 100, "limit": 1, "fee": linear(2)}],
    disturbances=[{"kind": "flash_crowd", "share": 1, "start": "1h"}],
    manager={"epoch": "1h"},
)


def test_a_sizing_for_one_seed_fails_on_others_and_the_advice_mends_it():
    sizing = sim.size(CROWD)
    runs = [
        [sim.run(each.changed({"seed": seed})).summary for seed in range(1, 11)] for each in (sizing.scenario, CROWD)
    ]
    gains, check = [one["profit"] - other["profit"] for one, other in zip(*runs, strict=True)], sizing.summary["check"]
    assert (check["on"], check["gain"], check["denied_now"]) == ("seeds", approx(np.mean(gains)), 0)
    assert check["gain_high"] - check["gain"] == approx(2.262157 * np.std(gains, ddof=1) / 10**0.5)
    assert check["denied"] == approx(np.mean([each["denied"] for each in runs[0]]))
    first, second, *_ = sizing.findings()
    assert first.startswith("The check failed.") and "--replications" in second

    better = sim.size(CROWD, replications=40)
    assert better.sizes["best"].tolist() == approx([1000, 100, 100, 100, 100])
    assert better.summary["profit"] == approx(320) and "failed" not in better.findings()[0]


def test_the_networks_drawn_values_stay_those_of_the_scenarios_seed():
    drawn = CROWD.changed({"network.cost.slope": {"uniform": [0, 1]}, "disturbances": []})
    one, several = sim.size(drawn), sim.size(drawn, replications=3)
    assert several.summary["profit"] == approx(one.summary["profit"])
    assert one.summary["check"]["gain"] == approx(one.summary["policy_profit"] - one.summary["policy_profit_now"])
    assert "no unseen demand" in one.findings()[0]


def days(*levels):
    return measured({"a": np.repeat(levels, 24)}, capacity=50, zone_capacity=50, zone_capacity_price=1)


def test_measured_load_is_sized_again_on_its_first_half_and_tried_on_its_second():
    # Sized to 10, the zone saves 40 an hour and loses 4 on each of the 20 that it denies.
    sizing = sim.size(days(10, 10, 30, 30))
    check = sizing.summary["check"]
    assert [check[key] for key in ("on", "gain", "denied", "denied_now")] == [
        "later data",
        approx(48 * (40 - 80)),
        approx(960),
        0,
    ]
    first, second, *_ = sizing.findings()
    assert first.startswith("The check failed.") and "denied 67% of the traffic against 0%" in first
    assert "its last 2d is 200% above its first" in second and second.endswith("demand_scale=9.")
    followed = sim.size(days(10, 10, 30, 30).changed({"demand_scale": 9}))
    assert "the demand_scale of 9 allows for that" in followed.findings()[1]
    steady = sim.size(days(10, 10, 10, 10))
    assert steady.summary["check"]["gain"] == approx(48 * 40) and "failed" not in " ".join(steady.findings())


def test_a_gain_that_comes_with_much_more_denied_traffic_is_a_failure_too():
    sizing = sim.size(days(10, 10, 14, 14))
    assert sizing.summary["check"]["gain"] > 0 and sizing.findings()[0].startswith("The check failed.")


def test_a_target_that_later_data_misses_fails_the_check():
    assert (
        "worst zone was denied 17%, against the target of 1%" in sim.size(days(10, 12), max_denied=0.01).findings()[0]
    )


def test_a_short_run_says_so_and_still_sees_a_trend_in_its_table():
    sizing = sim.size(days(10, 15).changed({"duration": "1d"}))
    assert sizing.summary["check"]["gain"] is None
    assert "too short to halve fairly" in sizing.findings()[0] and sizing.findings()[1].endswith("demand_scale=1.5.")


def test_without_the_check_the_capacities_are_the_same(tmp_path):
    checked, unchecked = sim.size(days(10, 30)), sim.size(days(10, 30), check=False)
    assert unchecked.summary["check"] is None and unchecked.sizes.equals(checked.sizes)
    checked.save(tmp_path, plots=True)
    loaded = sim.Sizing.load(tmp_path)
    assert loaded.findings() == checked.findings() and loaded.zones.equals(checked.zones)
    assert checked.scenario.name == "run-sized"


def test_zones_that_are_cut_off_or_lose_much_are_named():
    load = {"town": [9] * 8, "all": [0] * 7 + [2], "peaky": [1] * 7 + [9]}
    said = " ".join(sim.size(measured(load, zone_capacity_price=1)).findings())
    assert "Zone all is cut off: it loses 100% of its traffic." in said
    assert "1 zone loses much of its traffic: peaky (50% denied, against 0% today)." in said
    assert "in zones all (from 10 to 0 units)" in said and "knows the load in advance" in said


def test_what_the_choice_leaves_out_is_said():
    scenario = measured({"a": [10, 0, 10, 0], "b": [0, 10, 0, 10]}, capacity=10, capacity_price=0.5)
    scenario = scenario.changed({"manager.reallocation_cost": 5, "manager.policy": "hindsight"})
    sizing = sim.size(scenario, most=1)
    assert "leaves out manager.reallocation_cost" in " ".join(sizing.findings())
    assert sim.run(scenario.changed({"network.capacity": 20})).summary["profit"] > sizing.summary["policy_profit"]
    assert "--most does not apply to network.zone_capacity" in sizing.summary["warnings"][0]


@pytest.mark.filterwarnings("error")
def test_owning_nothing_can_be_proven_best():
    sizing = sim.size(measured({"a": [4, 4]}, capacity=0, capacity_price=9))
    assert (sizing.capacity, sizing.summary["status"]) == (0, "optimal") and sizing.summary["bound"] < 1e-6


def test_a_size_is_not_rounded_below_what_the_guarantees_need():
    users = {"name": "u", "size": 4, "limit": 2, "efficiency": 3, "guarantee": {"rate": 1, "penalty": 2, "admit": True}}
    users["fee"] = {"kind": "tiered", "breaks": [1], "slopes": [5, 0.5]}
    network = {"capacity": 10, "capacity_price": 2, "zones": ["a"], "cost": linear(1)}
    # Format 2 admits with no tolerance.
    sizing = sim.size(
        sim.Scenario(format=2, duration="4h", network=network, populations=[users], manager={"epoch": "1h"})
    )
    assert 4 / 3 <= sizing.capacity < 1.33334 and sizing.summary["blocking"] == 0


def test_upgrades_point_to_modules_while_b_binds(zonesim, tmp_path):
    scenario = measured({"a": [30, 30], "b": [30, 30]}, capacity=20, capacity_price=0.5, zone_capacity_price=0.5)
    sizing = sim.size(scenario, upgrades=2, step=10)
    assert "size with --module 10 --no-shrink." in " ".join(sizing.findings())
    sizing.save(tmp_path / "upgrades", plots=True)
    assert "Upgrades of today" not in (tmp_path / "upgrades" / "report.html").read_text()
    (tmp_path / "load.csv").write_text("time,a,b\n0,30,30\n3600,30,30\n")
    (tmp_path / "cells.toml").write_text(scenario.changed({"populations.u.demand.path": "load.csv"}).to_toml())
    options = "--module", "10", "--module", "network.capacity=20", "--no-shrink", "--max-denied", "1%", "--no-check"
    status, printed = zonesim("size", "cells.toml", *options, "--replications", "2", "--no-plots")
    assert status == 0 and "Raise the total capacity B from 20 to 60" in printed


def test_a_run_that_is_far_too_large_is_refused_after_a_few_readings(monkeypatch):
    monkeypatch.setattr(readings, "_MOST_SUPPLIERS", 1000)
    done = []
    with pytest.raises(sim.InputError, match="sizing holds at most 1,000"):
        readings.RunSamples([measured({"a": np.arange(5000.0)})], done.append)
    assert len(done) < 50
