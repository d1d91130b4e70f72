"""Where the meter reads, what it calls congestion, and the warm-up."""

import signal
import time
import tomllib
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from sim.engine.metering.sampling import sample_world
from sim.policies import Plan
from tests.sim.support import FEE, assert_same_tables, town, two_zones

LINEAR = {"kind": "linear", "slope": 1}


def pair(settings=None, **population):
    """Zones a and b, with users who take 4.5 each at the marginal cost of 1, and earn 20.25 on it."""
    return sim.Scenario(
        duration="1h",
        network={"capacity": 1000, "zones": ["a", "b"], "cost": LINEAR},
        populations=[{"name": "p", "limit": 5, "fee": FEE, **(population or {"size": 2})}],
        manager={"epoch": "1h"},
    ).changed(settings or {})


def crowded(start, duration, settings=None):
    crowd = {"kind": "flash_crowd", "zone": "b", "share": 1, "start": start, "duration": duration}
    return pair(
        {"disturbances": [crowd], **(settings or {})}, size=100, mobility={"kind": "static", "weights": [99, 1]}
    )


def measured(settings=None, **columns):
    table = {"kind": "table", "path": pd.DataFrame(columns)}
    return pair(settings, mobility={"kind": "static", "per_zone": 1}, demand=table)


def causes(**amounts):
    return approx(dict.fromkeys(("outage", "zone_capacity", "total_capacity", "plan"), 0) | amounts, abs=1e-5)


class Ramp(sim.demand.Demand):
    """The level is 1 plus the hours that have passed, so `wanted` tells when it was read."""

    def run(self, crowd, level, random):
        while True:
            level.set(1 + crowd.env.now / 3600)
            yield crowd.next_look()


class Impatient(sim.policies.Reactive):
    every: float = 420.0

    def watch(self, observation):
        return observation.time in (840, 2100)


@pytest.mark.parametrize(
    ("settings", "minutes"),
    [
        ({}, [0, 12, 24, 36, 48]),
        ({"meter.every": "25min", "manager.epoch": "30min", "manager.delay": "2min"}, [0, 25, 32, 50]),
        ({"meter.every": "1h", "warmup": "10min"}, [0, 10]),
        ({"meter.every": "1h", "manager.policy": Impatient()}, [0, 14, 35]),
        ({"meter.every": "30min", "manager.policy": Impatient(), "manager.delay": "20min"}, [0, 30, 34, 55]),
        ({"meter.every": "1h", "disturbances": [{"kind": "outage", "start": "5min", "duration": "1min"}]}, [0, 5, 6]),
    ],
)
@pytest.mark.parametrize("at", ["middle", "start"])
def test_each_stretch_is_read_at_its_middle(settings, minutes, at):
    trace = sim.run(pair({**settings, "meter.at": at}, size=2, demand=Ramp())).trace
    assert (trace["time"] / 60).tolist() == minutes
    read = trace["time"] + trace["duration"] / 2 if at == "middle" else trace["time"] * ("warmup" not in settings)
    assert trace["wanted"].tolist() == approx((10 * (1 + read / 3600)).tolist())


def test_the_world_alone_is_read_as_the_meter_reads_it():
    scenario = town(
        {"manager.delay": "4min", "warmup": "50min"}, mobility={"kind": "markov", "dwell": "9min"}, demand=Ramp()
    )
    seen = [(each.start, 5 * each.problem.users.level.sum()) for each in sample_world(scenario)]
    assert np.array(seen) == approx(sim.run(scenario).trace[["time", "wanted"]].to_numpy())


def test_a_jam_that_the_plan_did_not_foresee():
    results = sim.run(crowded("10min", "48min"))
    assert results.summary["denied"] == approx(99 * 4.5 * 0.8)
    assert results.summary["denied_by"] == causes(plan=356.4)
    assert results.zones["congested"].tolist() == approx([0, 0.8])


def test_a_crowd_between_two_ticks_is_measured():
    # 100 users share 4.5 for ten minutes, and pay 45 - 0.2025 in place of 2,475.
    assert sim.run(crowded("25min", "10min")).summary["regret"] == approx((2475 - 44.7975) / 6)


def test_the_threshold_of_congestion():
    congested = [
        sim.run(pair({"network.capacity": 8.6, **more})).zones["congested"][0]
        for more in ({}, {"meter.threshold": 0.04})
    ]
    assert congested == [0, 1]


@pytest.mark.parametrize(
    ("settings", "minutes"),
    [
        ({"manager.epoch": "1h"}, 12),
        ({"manager.epoch": "24h"}, 30),
        ({"manager.epoch": "24h", "meter.every": "2h"}, 120),
        ({"manager.epoch": "24h", "format": 2}, 288),
        ({"manager.epoch": "24h", "duration": "10000h"}, 30),
        ({"manager.epoch": "24h", "duration": "10001h"}, 288),
    ],
)
def test_the_default_interval_is_capped(settings, minutes):
    scenario = pair({"duration": "24h", **settings})
    assert (
        scenario.reading_interval == sim.Scenario(**tomllib.loads(scenario.to_toml())).reading_interval == 60 * minutes
    )


def test_a_plan_for_a_whole_day_is_judged_on_the_whole_day():
    scenario = pair({"duration": "24h", "manager.epoch": "24h", "manager.policy": "hindsight"}, size=2, demand=Ramp())
    default, fine = (sim.run(scenario.changed(more)).summary["regret"] for more in ({}, {"meter.every": "5min"}))
    assert default == approx(fine, rel=2e-3)


def test_the_steps_of_a_table_cut_time_unless_the_interval_is_set():
    load = {"time": [0, 420, 1000], "a": [1, 3, 0], "b": [0, 0, 0]}
    exact = 5 * (420 + 3 * 580) / 3600
    assert sim.run(measured(**load)).summary["wanted"] == approx(exact)
    assert sim.run(measured({"meter.every": "1h", "meter.steps": True}, **load)).summary["wanted"] == approx(exact)
    assert len(sim.run(measured({"meter.every": "1h"}, **load)).trace) == 1
    assert len(sim.run(measured({"meter.at": "start"}, **load)).trace) == 5
    assert len(sim.run(measured(time=np.arange(3600), a=1, b=1)).trace) == 60


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"manager.epoch": "30min"}, "each step of the load table"),
        ({"meter.every": "1h", "meter.at": "start"}, "only at the instants of planning"),
        ({}, None),
        ({"manager.epoch": "30min", "manager.delay": "1min"}, None),
        ({"manager.epoch": "30min", "manager.policy": "proportional"}, "knows the load in advance"),
    ],
)
def test_a_regret_that_is_0_by_construction_is_called_so(settings, reason):
    caveats = sim.run(measured(settings, time=[0, 1800], a=[1, 3], b=[2, 1])).summary["caveats"]
    assert [reason in each for each in caveats] == [True] if reason else not caveats


@pytest.mark.parametrize("policy", ["reactive", "triggered", "forecast"])
def test_the_meter_changes_no_plan(policy):
    scenario = town({"manager.policy": policy}, mobility={"kind": "markov", "dwell": "9min"}, demand=Ramp())
    plans = (
        sim.run(scenario.changed({"meter.every": every})).epochs.drop(columns="latency_ms") for every in ("7min", "1h")
    )
    pd.testing.assert_frame_equal(*plans, check_exact=True)


def test_the_default_meter_is_close_to_a_fine_one():
    settings = {
        "manager.epoch": "1h",
        "populations.commuters.size": 800,
        "populations.locals.size": 300,
        "network.capacity": 1000,
    }
    scenario = import_module("scenarios.rush_hour").scenario.changed(settings)
    default, fine = (sim.run(scenario.changed(more)).summary["regret"] for more in ({}, {"meter.every": "72s"}))
    assert default == approx(fine, rel=0.05)


def test_a_sweep_over_epochs_has_one_meter():
    scenario = town(
        mobility={"kind": "markov", "dwell": "9min"}, demand={"kind": "daily", "low": 0, "high": 1, "peak": "3h"}
    )
    runs = sim.sweep(scenario, {"manager.epoch": ["30min", "2h"]}, jobs=1).runs
    assert runs["oracle_profit"].tolist() == approx([sim.run(scenario).summary["oracle_profit"]] * 2, rel=1e-9)


@pytest.mark.parametrize("at", ["middle", "start"])
@pytest.mark.parametrize(
    ("warmup", "until"), [("0s", "6h"), ("61min", "6h"), ("1h", "6h"), ("61min", "83min"), ("61min", "61min")]
)
def test_tables_add_up_to_the_totals(warmup, until, at):
    outage = {"kind": "outage", "provider": "wifi", "start": "65min", "duration": "1h"}
    settings = {"warmup": warmup, "meter.at": at, "disturbances": [outage], "manager.reallocation_cost": 1}
    scenario = town(settings, mobility={"kind": "markov", "dwell": "9min"}, demand=Ramp())
    results = sim.Simulation(scenario).run(until).results()
    for table, column, total in [
        ("zones", "denied", "denied"),
        ("zones", "bought", "purchased"),
        ("purchases", "cost", "purchase_cost"),
        ("providers", "amount", "purchased"),
        ("populations", "fees", "fees"),
        ("populations", "wanted", "wanted"),
    ]:
        rows = getattr(results, table)
        assert rows[column] @ results.hours(rows) == approx(results.summary[total]), (table, column)
    assert sum(results.summary["denied_by"].values()) == approx(results.summary["denied"])
    own = sim.Simulation(scenario.changed({"warmup": "0s"})).run(until).results().trace
    moves = (own["moved"] * own["duration"] / 3600)[own["time"] >= scenario.warmup]
    assert results.summary["reallocation_cost"] == approx(moves.sum())


def test_handovers_in_the_warm_up_stay_out_of_the_row_that_counts():
    counts = [sim.run(two_zones({"warmup": warmup})).zones["handovers"].sum() for warmup in ("30min", "31min")]
    assert counts == [1, 0]


def test_looking_mid_stretch_or_after_ctrl_c_changes_nothing():
    crowd = {"kind": "flash_crowd", "zone": "z0", "share": 1, "start": "1h"}
    scenario = town(
        {"disturbances": [crowd], "manager.policy": "triggered"}, mobility={"kind": "markov", "dwell": "9min"}
    )
    simulation = sim.Simulation(scenario)
    for until in ("1min", "5min", "6min"):
        assert simulation.run(until).results().summary["profit"] == approx(simulation.profit)
    with pytest.raises(KeyboardInterrupt):
        simulation.run(progress=lambda time: time == 3600 and signal.raise_signal(signal.SIGINT))
    assert (simulation.now, simulation.observe().users[0]) == (3600, 300)
    simulation.results()
    assert_same_tables(simulation.run().results(), sim.run(scenario))


@pytest.mark.parametrize(("delay", "profit"), [("1h", 257), ("90min", 250), ("150min", 236)])
def test_keeping_the_plan_in_force_does_not_undo_a_newer_one(delay, profit):
    log = pd.DataFrame({"user": list("122"), "start": [0, 0, 1800], "end": [36000, 1800, 36000], "zone": list("aba")})
    manager = {"epoch": "1h", "delay": delay, "reallocation_cost": 1}
    manager["policy"] = lambda seen: seen.solve() if seen.time <= 3600 else seen.plan
    settings = {"duration": "10h", "network.capacity": 4, "manager": manager, "meter.every": "30min"}
    summary = sim.run(pair(settings, mobility={"kind": "sessions", "path": log})).summary
    # 28 an hour, but 14 from 0:30 until the second plan takes force, and 2 for the move.
    assert (summary["profit"], summary["moved"]) == approx((profit, 2))


def test_a_policy_that_solves_and_then_does_something_else():
    def policy(seen):
        solution = seen.solve()
        time.sleep(0.05)
        return Plan(solution.own / 2)

    results = sim.run(pair({"manager.policy": policy, "manager.epoch": "30min", "manager.delay": "measured"}))
    assert results.summary["statuses"] == {"not_solved": 2}
    assert results.epochs["latency_ms"].min() >= 50
    assert results.trace["time"][results.trace["time"] > 1800].iloc[0] == approx(
        1800 + results.epochs["latency_ms"][1] / 1000
    )


def test_a_plan_that_is_barely_too_large_shows_by_how_much():
    with pytest.raises(sim.InputError, match=r"adds up to 1000\.0001, and B is 1000$"):
        sim.run(pair({"manager.policy": lambda seen: Plan([500, 500.0001])}))


def test_a_partial_outage_of_an_unlimited_zone_leaves_that_share_of_b():
    outage = {"kind": "outage", "zone": "a", "start": "30min", "remaining": 0.25}
    results = sim.run(pair({"network.capacity": 4, "disturbances": [outage]}))
    assert results.zones["own"].tolist() == approx([1.5, 2]) and not results.summary["warnings"]
    (warning,) = sim.run(pair({"network.capacity": float("inf"), "disturbances": [outage]})).summary["warnings"]
    assert "still unlimited" in warning


def test_format_1_keeps_its_rules():
    old = pair({"meter.every": "5min", "manager.policy": "triggered"}).to_toml().replace("format = 3", "format = 1")
    keys = tomllib.loads(old)
    del keys["meter"]["at"], keys["manager"]["policy"]["by_population"]
    for scenario in (sim.Scenario(**keys), sim.Scenario(**keys).changed({"seed": 1})):
        policy = scenario.manager.policy
        assert (scenario.format, scenario.meter.at, policy.every, policy.by_population) == (2, "start", 300, True)
