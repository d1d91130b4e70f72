import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from tests.sim.support import TWO_ZONES, assert_same_tables, town, two_zones

MOVING = {
    "mobility": {"kind": "markov", "dwell": "20min"},
    "demand": {"kind": "daily", "low": 0.2, "high": 1, "peak": "5h"},
}


def test_the_worked_example():
    results = sim.run(two_zones())
    expected = json.loads(TWO_ZONES.with_suffix(".expected.json").read_text())
    assert {key: results.summary[key] for key in expected} == approx(expected, rel=1e-9)
    assert results.trace["time"].tolist() == [0, 1800, 3600, 5400]
    assert results.trace["profit"].tolist() == approx([25, 11, 25, 25])
    assert results.epochs["lambda"].tolist() == approx([5, 5])
    zones = results.zones
    assert zones["users"].tolist() == [1.5, 0.5, 2, 0]
    assert zones["own"].tolist() == approx([1, 2, 3, 0])
    assert zones["premium"].tolist() == approx([5, 5, 5, 0])
    assert zones["utilisation"].tolist() == approx([1, 0.5, 1, 0])
    assert zones["handovers"].tolist() == [1, 0, 0, 0]
    assert results.purchases.to_dict("list") == {
        "time": [0, 3600],
        "provider": ["wifi"] * 2,
        "zone": ["a"] * 2,
        "amount": approx([1, 1]),
        "cost": approx([4, 4]),
    }


@pytest.mark.parametrize(
    ("delay", "times", "profit"),
    [
        ("15min", [0, 1800, 3600, 4500, 5400], 25 * 0.5 + 11 * 0.75 + 25 * 0.75),
        ("30min", [0, 1800, 3600, 5400], 25 * 0.5 + 11 * 1.0 + 25 * 0.5),
        ("90min", [0, 1800, 3600, 5400], 25 * 0.5 + 11 * 1.5),
    ],
)
def test_a_delay_keeps_the_old_plan_and_adds_a_reading(delay, times, profit):
    results = sim.run(two_zones({"manager.delay": delay}))
    assert results.trace["time"].tolist() == times
    assert results.summary["profit"] == approx(profit)


def test_a_measured_delay_is_the_latency():
    results = sim.run(two_zones({"manager.delay": "measured"}))
    assert results.trace["time"][3] == approx(3600 + results.epochs["latency_ms"][1] / 1000, abs=1e-6)


def test_tables_add_up_to_the_totals_on_grids_that_do_not_divide():
    settings = {
        "duration": "170min",
        "manager.epoch": "37min",
        "meter.every": "11min",
        "manager.delay": "100s",
    }
    results = sim.run(town(settings, **MOVING))
    for table, column, total in [
        (results.zones, "served", "served"),
        (results.zones, "bought", "purchased"),
        (results.purchases, "cost", "purchase_cost"),
        (results.providers, "amount", "purchased"),
        (results.populations, "fees", "fees"),
    ]:
        assert results.hours(table) @ table[column] == approx(results.summary[total], rel=1e-9)
    assert results.summary["purchased"] > 0


@pytest.mark.parametrize("until", ["30min", "47min"])
def test_purchases_so_far_add_up_and_looking_at_them_changes_nothing(until):
    scenario = town(**MOVING)
    simulation = sim.Simulation(scenario).run(until)
    so_far = simulation.results()
    assert so_far.summary["purchased"] > 0
    assert so_far.hours(so_far.purchases) @ so_far.purchases["amount"] == approx(so_far.summary["purchased"])
    pd.testing.assert_frame_equal(simulation.run().results().purchases, sim.run(scenario).purchases)


def test_decimal_intervals_meet_at_one_instant():
    results = sim.run(two_zones({"duration": "3s", "manager.epoch": "0.1s", "meter.every": "0.02s"}))
    assert len(results.epochs) == 30
    assert results.trace["time"].tolist() == [k / 50 for k in range(150)]


@pytest.mark.parametrize(
    "cost", [{"kind": "linear", "slope": 1}, {"kind": "log", "scale": 60, "offset": 1, "rate": 0.1}]
)
def test_metered_profit_is_the_plan_at_an_epoch_and_never_above_the_oracle(cost):
    trace = sim.run(town({"network.cost": cost, "meter.at": "start"}, **MOVING)).trace
    at_epoch = trace["time"] % 1800 == 0
    assert trace["profit"][at_epoch].tolist() == approx(trace["planned_profit"][at_epoch].tolist(), rel=1e-8)
    assert (trace["profit"] <= trace["oracle_profit"]).all()
    assert (trace["profit"] < trace["oracle_profit"] - 1e-3)[~at_epoch].all()


@pytest.mark.parametrize("method", ["newton", "dbs", "cgdm0", "cgdmb"])
def test_the_manager_can_use_any_method(method):
    results = sim.run(two_zones({"manager.method": method, "manager.lower_accuracy": 1e-4}))
    assert results.summary["planned_profit"] == approx(50, rel=1e-3)


def test_a_python_function_as_a_fee():
    results = sim.run(two_zones({"populations.visitors.fee": lambda y: 10 * y - y * y}))
    assert (results.summary["profit"], results.summary["wanted"]) == approx((43, 20), rel=1e-4)
    assert 'python = [\n    "populations[0].fee.value",' in results.scenario_toml


def test_a_warm_up_is_left_out_and_the_oracle_can_be_switched_off():
    summary = sim.run(two_zones({"warmup": "45min", "meter.oracle": False})).summary
    assert summary["profit"] == approx(11 * 0.25 + 25)
    assert summary["oracle_profit"] is summary["regret"] is None


def test_a_seed_repeats_and_simulations_do_not_affect_each_other():
    scenario = town({"manager.policy": "triggered"}, **MOVING)
    one, other = sim.Simulation(scenario), sim.Simulation(scenario.changed({"seed": 1}))
    for time in (1, 1800, "100min", 20_000.5):
        assert one.run(time).results().summary["partial"]
        other.run(time)
    assert_same_tables(one.run().results(), sim.run(scenario))
    assert one.profit == approx(one.results().summary["profit"])
    assert other.run().profit != one.profit


def test_inspecting_shows_the_world_before_the_manager_acts():
    simulation = sim.Simulation(two_zones()).run("1h")
    seen = simulation.observe()
    assert seen.users.tolist() == [2, 0]
    assert seen.plan.own == approx([1, 2])
    assert simulation.results().summary["profit"] == approx(18)
    assert simulation.run("75min").results().zones["own"].tolist() == approx([1, 2, 3, 0])
    with pytest.raises(sim.InputError, match="already at 1h15min"):
        simulation.run("1h")


def test_populations_fairness_and_traced_users():
    # At price 6 the keen user gets 2 of the 5 it wants, and the other 0.5 of 3.5.
    rows = pd.DataFrame({"user": ["keen", "other"], "start": 0, "end": 7200, "zone": ["a", "b"]})
    settings = {
        "network.capacity": 2.5,
        "providers": [],
        "populations.0.mobility": {"kind": "sessions", "path": rows},
        "populations.0.fee.slope": {"a": 10, "b": 7},
        "populations.0.trace": "other",
    }
    results, shares = sim.run(two_zones(settings)), np.array([2 / 5, 0.5 / 3.5])
    first = results.populations.iloc[0]
    assert (first["users"], first["wanted"], first["served"], first["fees"]) == approx((2, 8.5, 2.5, 16 + 3.25))
    assert first["fairness"] == approx(shares.sum() ** 2 / (2 * shares @ shares))
    assert results.users.iloc[0].tolist() == [
        0,
        "visitors",
        "other",
        "b",
        1,
        approx(3.5),
        approx(0.5),
        approx(3.25),
    ]


@pytest.mark.parametrize("method", ["bisection", "dbs"])
def test_an_idle_network_leaves_demand_unmet_without_being_congested(method):
    results = sim.run(town({"network.capacity": math.inf, "manager.method": method}))
    assert results.summary["unmet"] == approx(0.1 * results.summary["wanted"], rel=0.01 if method == "dbs" else 1e-6)
    assert not results.zones["congested"].any()


def test_a_network_without_users_pays_its_fixed_costs():
    results = sim.run(town({"populations": [], "network.cost": {"kind": "exponential", "scale": 2, "rate": 1}}))
    assert results.summary["profit"] == approx(-2 * 7 * 6)


def test_a_process_moves_its_user_and_sets_its_demand():
    def visitor(env, user):
        user.move("ab"[user.number])
        yield env.timeout(1800)
        user.move("a")
        yield env.timeout(1800)
        user.level = 2 * user.number

    settings = {"populations.0.mobility": "static", "populations.0.size": 2, "populations.0.process": visitor}
    results = sim.run(two_zones(settings))
    assert results.trace["profit"].tolist() == approx([25, 11, 25, 25])
    assert results.trace["users"].tolist() == [2, 2, 1, 1]
    assert results.zones["handovers"].tolist() == [1, 0, 0, 0]


def test_a_process_sees_where_a_built_in_model_has_moved_its_user():
    log = []

    def watcher(env, user):
        yield env.timeout(2000)
        log.append(user.zone)

    sim.run(two_zones({"populations.0.process": watcher, "meter.every": "1h"}))
    assert log == ["a", "a"]


def failing(env, user):
    yield env.timeout(90 + user.number)
    return 1 / 0


def lost(env, user):
    yield env.timeout(60)
    user.move("z77")


def stuck(env, user):
    while True:
        yield env.timeout(0)


@pytest.mark.parametrize(
    ("process", "error", "message"),
    [
        (
            failing,
            sim.ProcessError,
            r"failing of 'people' user 0 failed at 1min30s .*test_engine.py.*ZeroDivision",
        ),
        (lost, sim.InputError, "user 0 at 1min of simulated time.*unknown zone 'z77'"),
        (lambda env, user: (yield 60), sim.InputError, r"user 0 \(test_engine.py, line \d+\).*must yield an event"),
        (stuck, sim.InputError, "time is not advancing"),
        (lambda env, user: None, sim.InputError, "must be a generator function"),
    ],
)
def test_a_failing_process_is_named_with_the_time(process, error, message):
    with pytest.raises(error, match=message):
        sim.run(town(size=3, process=process))
