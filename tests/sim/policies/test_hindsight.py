import json

import numpy as np
import pytest
from pytest import approx

import sim
from sim.policies import Hindsight, hindsight
from sim.policies.stochastic import objective
from tests.sim.support import town, two_zones

MOVING = {
    "mobility": {"kind": "markov", "dwell": "40min"},
    "demand": {"kind": "daily", "low": 0.1, "high": 1, "peak": "3h"},
}
TROUBLE = [
    {"kind": "outage", "zone": "z1", "start": "20min", "duration": "25min"},
    {"kind": "outage", "provider": "wifi", "start": "50min", "duration": "20min"},
    {"kind": "outage", "zone": "z2", "remaining": 0.1, "start": "80min", "duration": "25min"},
    {"kind": "capacity", "factor": 0.4, "start": "110min", "duration": "25min"},
]


def busy(settings):
    return town({"duration": "3h", "network.capacity": 80, "manager.policy": "hindsight"} | settings, size=60, **MOVING)


def test_the_worked_example():
    # In the first hour zone a gains 10 - 1.5·x on average, and zone b half of 10 - 2·y. With 1 bought, x + y = 4.
    results = sim.run(two_zones({"manager.policy": "hindsight"}))
    assert results.zones["own"].tolist() == approx([2.6, 0.4, 3, 0], abs=2e-3)
    assert results.summary["profit"] == approx(36 - 0.75 * 3.6**2 + (4 - 0.16) / 2 - 7 + 25, rel=1e-7)


def test_city_week_matches_the_reference(shared):
    runs = shared / "reference" / "runs"
    summary = sim.run(sim.Scenario.load(runs / "city_week.toml").changed({"manager.policy": "hindsight"})).summary
    assert summary["profit"] == approx(json.loads((runs / "city_week.hindsight.json").read_text())["profit"], rel=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"disturbances": TROUBLE},
        {"disturbances": TROUBLE, "manager.reallocation_cost": 1, "warmup": "30min"},
        {"disturbances": [{"kind": "price", "provider": "wifi", "factor": [1, 3, 0.5], "period": "2h"}]},
        {"manager.delay": "40min", "warmup": "50min", "manager.reallocation_cost": 0.2},
        {"populations.0.fee": {"kind": "linear", "slope": 5}, "populations.0.limit": 2, "warmup": "10min"},
        {"providers.0.cost": {"kind": "tiered", "breaks": [5], "slopes": [9, 2]}},
    ],
)
def test_no_policy_earns_more_and_its_promise_is_kept(settings):
    scenario = busy(settings)
    best = sim.run(scenario).summary
    assert best["planned_profit"] - best["reallocation_cost"] == approx(best["profit"], rel=1e-6)
    assert best["profit"] <= best["oracle_profit"]
    for policy in ("reactive", "static", {"kind": "reactive", "headroom": 0.1}):
        assert sim.run(scenario.changed({"manager.policy": policy})).summary["profit"] < best["profit"]


def test_with_one_epoch_it_is_the_best_fixed_plan_however_little_is_kept(monkeypatch):
    scenario = busy({"manager.epoch": "3h", "meter.every": "20min", "providers": []})
    results = sim.run(scenario)
    own, best = results.zones["own"].to_numpy(), results.summary["profit"]
    for shift in np.random.default_rng(0).normal(0, 0.1, (4, 7)):
        fixed = {"kind": "fixed", "own": own + shift - shift.mean()}
        assert best - 1 < sim.run(scenario.changed({"manager.policy": fixed})).summary["profit"] < best
    monkeypatch.setattr(objective, "_KEPT", 100)
    assert sim.run(scenario).summary["profit"] == approx(best, rel=1e-7)


def test_a_move_is_made_that_only_pays_over_several_epochs():
    settings = {"manager.policy": "hindsight", "manager.epoch": "10min", "manager.reallocation_cost": 1}
    results = sim.run(two_zones(settings | {"providers": []}))
    # For half an hour, y in zone b gains (10 - 2·y) - (10 - 2·(3 - y)) a unit, and moving it back costs 1.
    assert results.zones.query("zone == 'b'")["own"].tolist() == approx([1] * 3 + [0] * 9, abs=2e-3)


@pytest.mark.parametrize("warmup", ["30min", "35min"])
def test_nothing_is_spent_on_the_warm_up(warmup):
    settings = {"manager.policy": "hindsight", "manager.epoch": "10min", "manager.reallocation_cost": 1}
    assert sim.run(two_zones(settings | {"warmup": warmup})).summary["regret"] == approx(0, abs=1e-5)


def test_a_run_that_is_too_large_is_planned_in_parts_and_says_so(monkeypatch):
    scenario = busy({"manager.reallocation_cost": 0.3, "manager.epoch": "15min"})
    whole = sim.run(scenario).summary
    monkeypatch.setattr(hindsight, "_MOST_SHARES", 7 * 8)
    parts = sim.run(scenario).summary
    assert parts["profit"] == approx(whole["profit"], rel=1e-3)
    assert (len(whole["caveats"]), len(parts["caveats"])) == (0, 1)


def test_no_other_policy_can_borrow_its_sight():
    with pytest.raises(sim.InputError, match="only when it is itself the manager's policy"):
        sim.run(two_zones({"manager.policy": lambda observation: Hindsight().plan(observation)}))
