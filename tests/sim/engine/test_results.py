"""The value of every column of every table, and of every key of the summary, on cases worked by hand."""

import math
import sys
from dataclasses import replace
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import sim
import solver
from sim.policies import Plan
from sim.storage.metrics import DOWNLOADS, TABLES
from tests.sim.support import FEE


def linear(slope):
    return {"kind": "linear", "slope": slope}


def log(*rows):
    """Sessions from rows of user, start and end in hours, and zone."""
    table = pd.DataFrame(rows, columns=["user", "start", "end", "zone"])
    table[["start", "end"]] *= 3600
    return {"kind": "sessions", "path": table}


# Two users each pay 10y - y² for a rate y of up to 5. At the own cost of 1, each would take 4.5.
#
#   from   users     own in a, b   bought    each gets   price   fees     optimum for these users
#   0:00   a and b   1, 1.5        1, 0.5    2           6       32       the same
#   0:30   both a    1, 1.5        1, 0.5    1           8       18       own 2.5 and 1 bought in a
#   1:00   both a    2.5, 0        1, 0      1.75        6.5     28.875   the same
#   1:30   both a    1.4, 0        1, 0      1.2         7.6     21.12    the same; a has lost 60% of its 3.5
#
# Capacity costs 0.4·2.5 + 0.2·5.5 + 0.2·1.5 = 2.4 an hour, and the provider's fixed cost is 2. Moving 1.5 at 1:00 costs
# 3. With unlimited B, one user would get 3.5 in a or 2 + 0.5 in b, and two would get 3.5 + 1 in a.
MARKET = sim.Scenario(
    name="market",
    duration="2h",
    seed=7,
    start="2026-03-02 08:00",
    timezone="Europe/Helsinki",
    units={"bandwidth": "Mbit/s", "money": "EUR"},
    network={
        "capacity": 2.5,
        "capacity_price": 0.4,
        "zones": ["a", "b"],
        "zone_capacity": [3.5, 2],
        "zone_capacity_price": 0.2,
        "cost": linear(1),
    },
    providers=[{"name": "wifi", "capacity": [1, 0.5], "capacity_price": 0.2, "fixed_cost": 2, "cost": linear(4)}],
    populations=[
        {
            "name": "phones",
            "limit": 5,
            "fee": FEE,
            "mobility": log(("ann", 0, 2, "a"), ("bo", 0, 0.5, "b"), ("bo", 0.5, 2, "a")),
            "trace": "bo",
        }
    ],
    disturbances=[{"kind": "outage", "name": "storm", "zone": "a", "start": "90min", "remaining": 0.4}],
    manager={"epoch": "1h", "reallocation_cost": 2, "method": "newton"},
    meter={"every": "30min", "threshold": 0.1},
)

HALF_HOURS = [0, 1800, 3600, 5400]
MARKET_TABLES = {
    "epochs": {
        "time": [0, 3600],
        "users": [2, 2],
        "lambda": [5, 5.5],
        "planned_profit": [19.1, 17.975],
        "own": [2.5, 2.5],
        "purchased": [1.5, 1],
        "nodes": [0, 0],
        "gap": [0, 0],
        "status": ["optimal", "optimal"],
        "triggered": [False, False],
    },
    "trace": {
        "time": HALF_HOURS,
        "duration": [1800] * 4,
        "users": [2] * 4,
        "profit": [19.1, 5.1, 11.975, 11.32],
        "planned_profit": [19.1, 19.1, 17.975, 17.975],
        "oracle_profit": [19.1, 17.975, 17.975, 11.32],
        "regret": [0, 12.875, 6, 0],
        "fees": [32, 18, 28.875, 21.12],
        "own_cost": [2.5, 2.5, 2.5, 1.4],
        "purchased": [1.5, 1.5, 1, 1],
        "purchase_cost": [8, 8, 6, 6],
        "wanted": [10] * 4,
        "served": [4, 2, 3.5, 2.4],
        "unmet": [6, 8, 6.5, 7.6],
        "denied": [5, 7, 5.5, 6.6],
        "moved": [0, 0, 3, 0],
        "reallocation_cost": [0, 0, 6, 0],
        "capacity_cost": [2.4] * 4,
        "own": [2.5, 2.5, 2.5, 1.4],
        "capacity": [2.5] * 4,
        "lambda": [5, 5, 5.5, 5.5],
        "oracle_lambda": [5, 5.5, 5.5, 0],
    },
    "allocations": {
        "time": np.repeat(HALF_HOURS, 2).tolist(),
        "duration": [1800] * 8,
        "zone": ["a", "b"] * 4,
        "own": [1, 1.5, 1, 1.5, 2.5, 0, 1.4, 0],
        "bought": [1, 0.5, 1, 0.5, 1, 0, 1, 0],
        "wanted": [5, 5, 10, 0, 10, 0, 10, 0],
        "served": [2, 2, 2, 0, 3.5, 0, 2.4, 0],
        "denied": [2.5, 2.5, 7, 0, 5.5, 0, 6.6, 0],
        "price": [6, 6, 6, 6, 6.5, 0, 7.6, 0],
        "capacity": [3.5, 2, 3.5, 2, 3.5, 2, 1.4, 2],
    },
    "zones": {
        "time": [0, 0, 3600, 3600],
        "zone": ["a", "b", "a", "b"],
        "users": [1.5, 0.5, 2, 0],
        "own": [1, 1.5, 1.95, 0],
        "bought": [1, 0.5, 1, 0],
        "price": [6, 6, 7.05, 0],
        "premium": [5, 5, 6.05, 0],
        "metered_price": [7, 3, 7.05, 0],
        "wanted": [7.5, 2.5, 10, 0],
        "served": [2, 1, 2.95, 0],
        "capacity": [3.5, 2, 2.45, 2],
        "occupancy": [2 / 4.5, 0.4, (3.5 / 4.5 + 1) / 2, 0],
        "peak_occupancy": [2 / 4.5, 0.8, 1, 0],
        "utilisation": [1, 0.5, 1, 0],
        "congested": [1, 0.5, 1, 0],
        "handovers": [1, 0, 0, 0],
        "profit": [17 - 1 - 4 - 0.9, 8 - 1.5 - 2 - 0.5, 24.9975 - 1.95 - 4 - 0.9, -0.5],
        "denied": [4.75, 1.25, 6.05, 0],
        "denied_outage": [0, 0, 1.05, 0],
        "denied_zone_capacity": [2.75, 1, 4.5, 0],
        "denied_total_capacity": [1.25, 0.25, 0.5, 0],
        "denied_plan": [0.75, 0, 0, 0],
    },
    "purchases": {
        "time": [0, 0, 3600],
        "provider": ["wifi"] * 3,
        "zone": ["a", "b", "a"],
        "amount": [1, 0.5, 1],
        "cost": [4, 2, 4],
    },
    "providers": {"time": [0, 3600], "provider": ["wifi"] * 2, "amount": [1.5, 1], "cost": [8, 6], "price": [4, 4]},
    "users": {
        "time": HALF_HOURS,
        "population": ["phones"] * 4,
        "user": ["bo"] * 4,
        "zone": ["b", "a", "a", "a"],
        "level": [1] * 4,
        "wanted": [5] * 4,
        "served": [2, 1, 1.75, 1.2],
        "fee": [16, 9, 14.4375, 10.56],
    },
    "disturbances": {"name": ["storm"], "kind": ["outage"], "target": ["a"], "start": [5400], "end": [7200]},
}
MARKET_SUMMARY = {
    "format": 3,
    "name": "market",
    "partial": False,
    "profit": 23.7475,
    "planned_profit": 37.075,
    "oracle_profit": 33.185,
    "oracle_bound": 33.185,
    "oracle_gap": 0,
    "regret": 9.4375,
    "fees": 49.9975,
    "own_cost": 4.45,
    "purchased": 2.5,
    "purchase_cost": 14,
    "wanted": 20,
    "served": 5.95,
    "unmet": 14.05,
    "denied": 12.05,
    "denied_by": {"outage": 1.05, "zone_capacity": 8.25, "total_capacity": 2, "plan": 0.75},
    "denied_rule": "steps",
    # The oracle's λ is 5, 5.5 and 5.5 in the first three half hours, and 0 once a has lost capacity.
    "worth_of_capacity": 8,
    "capacity_needed": 9,
    "reacting": [],
    "out_of_coverage": 0,
    "load_capped": False,
    "oracle_denied": 11.3,
    "moved": 1.5,
    "reallocation_cost": 3,
    "capacity_cost": 4.8,
    "capacity_price": 0.4,
    "duration": 7200,
    "simulated": 7200,
    "warmup": 0,
    "epoch": 3600,
    "meter": {"at": "middle", "every": 1800, "threshold": 0.1},
    "units": {"bandwidth": "Mbit/s", "capacity": "Mbit/s", "money": "EUR", "bytes_per_unit_hour": 4.5e8},
    "start": "2026-03-02T08:00:00+02:00",
    "timezone": "Europe/Helsinki",
    "policy": "reactive",
    "method": "newton",
    "solves": 2,
    "statuses": {"optimal": 2},
    "seed": 7,
    "random": False,
    "warnings": [],
    "caveats": [],
}

# Calls pay 5 for each unit up to 2, and are promised 1.5 at a penalty of 2. The pools are 3 + 1 in a and 1 in b, so
# nobody fits in b. One call lasts in a. The second joins it at 0:30 and is dropped on moving to b at 1:00. The third
# is blocked in b at 1:30. All have the level 1.
CALLS = sim.Scenario(
    duration="2h",
    network={"capacity": 10, "zones": ["a", "b"], "cost": linear(1)},
    providers=[{"name": "wifi", "zones": "a", "capacity": 1, "cost": linear(4)}],
    populations=[
        {
            "name": "calls",
            "limit": 2,
            "fee": linear(5),
            "guarantee": {"rate": 1.5, "penalty": 2, "admit": True},
            "mobility": log(("1", 0, 2, "a"), ("2", 0.5, 1, "a"), ("2", 1, 2, "b"), ("3", 1.5, 2, "b")),
        }
    ],
    manager={"epoch": "1h", "policy": {"kind": "fixed", "own": [3, 1], "bought": {"wifi": 1}}},
    meter={"every": "30min", "rates": True},
)
CALLS_TABLES = {
    "trace": {"shortfall": [0, 0, 1.5, 3], "penalties": [0, 0, 3, 6], "profit": [2, 12, -1, -4]},
    "zones": {"utilisation": [0.75, 0, 0.5, 0]},
    "populations": {
        "time": [0, 3600],
        "population": ["calls"] * 2,
        "users": [1.5, 2.5],
        "wanted": [3, 5],
        "served": [3, 2],
        "fees": [15, 10],
        "fairness": [1, (1 / 2 + 1 / 3) / 2],
        "shortfall": [0, 2.25],
        "penalties": [0, 4.5],
        "guaranteed": [1.5, 2.5],
        "satisfied": [1, 0.4],
        "offered": [2, 1],
        "blocked": [0, 1],
        "dropped": [0, 1],
    },
    "rates": {"population": ["calls"] * 2, "rate": [0, 2], "user_hours": [1.5, 2.5]},
}
CALLS_SUMMARY = {"shortfall": 2.25, "penalties": 4.5, "offered": 3, "blocked": 1, "dropped": 1, "denied_refused": 3}
CALLS_POPULATION = {
    "users": 2,
    "wanted": 8,
    "served": 5,
    "unmet": 3,
    "fees": 25,
    "shortfall": 2.25,
    "penalties": 4.5,
    "satisfied": 2.5 / 4,
    "offered": 3,
    "blocked": 1,
    "dropped": 1,
    "downloads": 0,
    "abandoned": 0,
    "unfinished": 0,
    "download_time": None,
    "download_time_p95": None,
    "blocking": 1 / 3,
    "fairness": (1 + 5 / 12) / 2,
    # The rate is 0 in 1.5 of the 4 user-hours.
    **{f"rate_p{percent}": 0 for percent in (1, 5, 10, 25)},
    **{f"rate_p{percent}": 2 for percent in (50, 75, 90, 95, 99)},
}
WORKED = [(MARKET, MARKET_TABLES, MARKET_SUMMARY), (CALLS, CALLS_TABLES, CALLS_SUMMARY)]

TESTED_BELOW = {"epochs": {"iterations", "passes", "latency_ms"}, "coverage": {"x", "y", "efficiency"}}
TESTED_BELOW["sites"] = {"zone", "x", "y", "longitude", "latitude", "shape"}
# Downloads are worked by hand in feedback/test_downloads.py.
TESTED_BELOW["populations"] = {"downloads", "abandoned", "download_time"}
TESTED_BELOW["download_times"] = {"population", "download_time", "downloads"}
KEYS_TESTED_BELOW = {"populations", "latency_ms", "versions", *DOWNLOADS}


def close_to(expected):
    if expected is None:
        return None
    if isinstance(expected, dict):
        return {key: close_to(each) for key, each in expected.items()}
    if isinstance(expected, list):
        return list(map(close_to, expected))
    return expected if isinstance(expected, str | bool) else approx(expected, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("scenario", "tables", "summary"), WORKED, ids=["market", "calls"])
def test_worked_example(scenario, tables, summary):
    results = sim.run(scenario)
    for name, columns in tables.items():
        for column, expected in columns.items():
            assert getattr(results, name)[column].tolist() == close_to(expected), (name, column)
    for key, expected in summary.items():
        assert results.summary[key] == close_to(expected), key


def test_every_column_and_key_has_a_worked_value():
    for name, columns in TABLES.items():
        assert {*MARKET_TABLES.get(name, ()), *CALLS_TABLES.get(name, ()), *TESTED_BELOW.get(name, ())} == {*columns}
    assert {*MARKET_SUMMARY, *CALLS_SUMMARY, *KEYS_TESTED_BELOW} == {*sim.run(MARKET).summary}


def test_a_populations_totals():
    assert sim.run(CALLS).summary["populations"] == {"calls": close_to(CALLS_POPULATION)}


def test_a_warm_up_that_ends_inside_an_epoch_leaves_out_only_its_own_part():
    results = sim.run(MARKET.changed({"warmup": "30min"}))
    assert results.summary["warmup"] == 1800
    assert results.summary["profit"] == close_to((5.1 + 11.975 + 11.32) / 2)
    assert results.summary["oracle_bound"] == close_to((17.975 + 17.975 + 11.32) / 2)
    assert results.summary["denied_by"]["zone_capacity"] == close_to(3 * 4.5 / 2)
    assert results.zones["served"].tolist() == close_to([2, 0, 2.95, 0])


def test_a_traced_user_at_level_two_counts_as_two():
    doubled = {"demand_scale": 2, "network.capacity": 6.5, "network.zone_capacity": 10, "disturbances": []}
    first = sim.run(MARKET.changed(doubled)).users.iloc[0]
    assert first[["level", "wanted", "served", "fee"]].tolist() == close_to([2, 10, 4, 32])


def test_a_providers_price_is_the_mean_over_its_zones_times_the_factor():
    spike = {"kind": "price", "provider": "wifi", "factor": {"8h": 1, "9h": 3}}
    results = sim.run(MARKET.changed({"providers.wifi.cost.slope": [4, 5], "disturbances": [spike]}))
    assert results.providers["price"].tolist() == close_to([4.5, 13.5])


def test_capacity_that_moves_into_or_out_of_reserve_is_charged_in_full():
    """One unit goes to reserve, two come out of it, and then one moves between zones while another is given up."""
    plans = iter([[2, 1], [1, 1], [2, 2], [0, 3]])
    settings = {"network.capacity": 9, "network.zone_capacity": 9, "manager.epoch": "30min", "disturbances": []}
    results = sim.run(MARKET.changed(settings | {"manager.policy": lambda _: Plan(next(plans))}))
    assert (results.trace["moved"] / 2).tolist() == [0, 1, 2, 2]
    assert results.summary["reallocation_cost"] == 10


def test_latency_and_its_percentiles(monkeypatch):
    """A clock that only the policy advances: its 101 plans take from 1 to 101 ms, in a shuffled order."""
    now, taken = [0.0], np.random.default_rng(0).permutation(101) + 1
    monkeypatch.setattr("sim.engine.manager.perf_counter", lambda: now[0])

    def slow(observation):
        now[0] += taken[round(observation.time / 60)] / 1000
        return observation.solve()

    results = sim.run(MARKET.changed({"duration": "101min", "manager.epoch": "1min", "manager.policy": slow}))
    assert results.epochs["latency_ms"].tolist() == close_to(taken.tolist())
    assert results.summary["latency_ms"] == close_to({"p50": 51, "p90": 91, "p95": 96, "p99": 100, "max": 101})


def test_the_effort_of_a_plan_is_that_of_all_its_solves():
    solutions = []

    def twice(observation):
        solutions.append(observation.solve(replace(observation.problem, capacity=1)))
        solutions.append(observation.solve())
        return solutions[-1]

    discount = {"kind": "tiered", "breaks": [0.4], "slopes": [7, 1]}
    epochs = sim.run(
        MARKET.changed({"duration": "1h", "providers.wifi.cost": discount, "manager.policy": twice})
    ).epochs
    for column in ("iterations", "passes", "nodes"):
        first, second = (getattr(each, column) for each in solutions)
        assert first > 0 and epochs[column].tolist() == [first + second]


def test_a_solve_that_is_cut_short_is_logged_with_its_gap():
    results = sim.run(MARKET.changed({"duration": "1h", "manager.max_iterations": 1, "manager.method": "bisection"}))
    solution = solver.solve(sim.Simulation(MARKET).observe().problem, max_iterations=1)
    assert results.summary["statuses"] == {"iteration_limit": 1}
    assert results.epochs["gap"].item() == approx((solution.bound - solution.profit) / solution.profit)


def test_sites_and_their_shapes():
    """Two squares on the equator, whose centres are 0.02° or 2,224 m apart."""
    squares = [shapely.box(west, -0.005, west + 0.01, 0.005).wkt for west in (9.985, 10.005)]
    zones = {"kind": "file", "path": pd.DataFrame({"name": ["a", "b"], "geometry": squares})}
    sites, degree = sim.run(MARKET.changed({"network.zones": zones})).sites, math.radians(6_371_008.8)
    assert sites["zone"].tolist() == ["a", "b"]
    assert sites[["longitude", "latitude"]].to_numpy() == close_to(np.array([[9.99, 0], [10.01, 0]]))
    assert sites[["x", "y"]].to_numpy() == approx(np.array([[-0.01, 0], [0.01, 0]]) * degree, abs=1e-3)
    assert shapely.from_wkt(sites["shape"][1]).bounds == approx(np.array([1, -1, 3, 1]) * 0.005 * degree, abs=0.01)


def test_coverage_around_a_single_site():
    """The noise over 1 MHz is -114 dBm, so with 0 dBm and a loss of 70 + 20·log₁₀(d) the SNR is 10^4.4 / d²."""
    radio = {"model": "log_distance", "exponent": 2, "reference_loss": 70, "power": 0, "bandwidth": 1}
    network = {"capacity": 1, "zones": {"kind": "hex", "rings": 0}, "cost": linear(1)}
    network["radio"] = radio | {"height": 1.5, "noise_figure": 0}
    grid = sim.run(sim.Scenario(duration="1h", network=network, manager={"epoch": "1h"})).coverage
    for axis in "xy":
        assert np.unique(grid[axis]) == approx(np.linspace(-248.75, 248.75, 200))
    snr = 10**4.4 / np.maximum(grid["x"] ** 2 + grid["y"] ** 2, 100)
    assert grid["efficiency"].to_numpy() == approx(np.minimum(0.6 * np.log2(1 + snr), 4.4), rel=1e-4)


def test_versions():
    versions = sim.run(MARKET).summary["versions"]
    assert versions.pop("python") == sys.version.split()[0]
    names = ("zonesim", "numpy", "numba", "pandas", "scipy", "shapely", "simpy")
    assert versions == {name: version(name) for name in names}


def test_latency_leaves_out_compiling_and_plans_that_solved_nothing(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("sim.engine.manager.perf_counter", lambda: now[0])
    monkeypatch.setattr("sim.engine.manager.prepare", lambda *_: now.__setitem__(0, now[0] + 20))

    def solves_once(observation):
        now[0] += 0.001 if observation.plan else 0.007
        return observation.plan or observation.solve()

    results = sim.run(MARKET.changed({"manager.epoch": "30min", "manager.policy": solves_once}))
    assert results.epochs["latency_ms"].tolist() == close_to([7, 1, 1, 1])
    assert results.summary["latency_ms"]["p50"] == approx(7)


def test_without_a_warm_start_each_plan_takes_the_iterations_of_a_cold_solve():
    still = MARKET.changed({"duration": "30min", "manager.epoch": "10min", "manager.method": "bisection"})
    cold = solver.solve(sim.Simulation(still).observe().problem).iterations
    assert sim.run(still.changed({"manager.warm_start": False})).epochs["iterations"].tolist() == [cold] * 3
    assert sim.run(still).epochs["iterations"].iloc[-1] < cold


def test_the_oracles_gap_is_the_largest_of_any_reading():
    # Nobody is there in the first hour. In the second, one node cannot close the gap that the discount leaves.
    changes = {"network.capacity": 5, "network.cost": {"kind": "tiered", "breaks": [2], "slopes": [4, 0.5]}}
    changes |= {"providers": [], "manager": {"epoch": "1h", "max_nodes": 1}, "meter.every": "1h"}
    changes["populations"] = [
        {"name": "u", "limit": 4, "fee": linear(5), "mobility": log(("ann", 1, 2, "a"), ("bo", 1, 2, "b"))}
    ]
    results = sim.run(CALLS.changed(changes))
    assert results.epochs["gap"].iloc[0] == 0 and results.summary["oracle_gap"] > 0
    assert results.summary["oracle_gap"] == approx(results.epochs["gap"].iloc[1], rel=1e-6)


def test_the_premium_is_over_the_marginal_cost_at_the_amount_given():
    # B gives the one user 2, where its marginal fee is 10 - 2·2 and the marginal cost is 1 + 0.5·2.
    changes = {"network.capacity": 2, "network.cost": {"kind": "quadratic", "slope": 1, "curvature": 0.5}}
    changes |= {"providers": [], "manager": {"epoch": "2h"}}
    changes["populations"] = [{"name": "u", "limit": 5, "fee": FEE, "mobility": log(("ann", 0, 2, "a"))}]
    assert sim.run(CALLS.changed(changes)).zones["premium"].tolist() == approx([4, 0], abs=1e-5)


def test_rates_count_a_user_by_its_level_and_only_after_the_warm_up():
    changes = {"warmup": "20min", "meter": {"every": "1h", "at": "start", "rates": True}, "demand_scale": 1.5}
    changes["populations"] = [{"name": "u", "limit": 2, "fee": linear(5), "mobility": log(("ann", 0, 2, "a"))}]
    rates = sim.run(CALLS.changed(changes)).rates
    assert (rates["rate"].item(), rates["user_hours"].item()) == approx((2, 1.5 * 100 / 60))


def test_a_plan_that_arrives_after_a_later_one_is_not_put_in_force():
    # The plan of 1:00 is due at 2:30. By then the delay is gone, and the plan of 2:00 is in force.
    manager = {"epoch": "1h", "delay": "90min", "policy": lambda observation: Plan([1 + observation.time / 3600, 0])}
    simulation = sim.Simulation(CALLS.changed({"duration": "3h", "manager": manager})).run("2h")
    assert simulation.fork({"manager.delay": 0}).run().results().trace["own"].tolist() == [1, 1, 1, 1, 3, 3]
