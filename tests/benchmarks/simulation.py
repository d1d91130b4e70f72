"""The engine: its models against each other, and the whole against the script that one would write first."""

import tempfile
import time
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import simpy

import sim
from sim.readers import SessionsFile
from tests.benchmarks.scale import METRO
from tests.benchmarks.solving import exponential_cost, timed

USERS = 100_000


def recorded(columns):
    """Twelve rows for each user over four hours."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"user": np.repeat(np.arange(USERS), 12), "time": np.tile(np.arange(12) * 1200, USERS)})
    if columns == "zone":
        return rows.assign(
            zone=pd.Categorical.from_codes(rng.integers(0, 721, len(rows)), [f"z{k}" for k in range(721)])
        )
    walk = rng.uniform(-4000, 4000, (2, USERS, 1)) + rng.normal(0, 300, (2, USERS, 12)).cumsum(axis=2)
    return rows.assign(x=walk[0].ravel(), y=walk[1].ravel())


def models():
    base, first = sim.Scenario.load(METRO).changed({"duration": "4h"}), None
    variants = {
        "markov": {},
        "static": {"mobility": "static"},
        "commuter": {"mobility": {"kind": "commuter", "leave": "1h", "back": "3h"}},
        "random_waypoint": {"mobility": "random_waypoint"},
        "gauss_markov": {"mobility": "gauss_markov"},
        "arrivals": {"mobility": {"kind": "arrivals", "rate": 3 * USERS, "stay": "20min"}, "size": None},
        "sessions, reading included": {
            "mobility": {"kind": "sessions", "path": recorded("zone")},
            "size": None,
        },
        "trace, reading included": {
            "mobility": {"kind": "trace", "path": recorded("xy"), "hold": "1h"},
            "size": None,
        },
        "markov with on_off": {"demand": {"kind": "on_off", "on": "10min", "off": "10min"}},
        "markov with noise per user": {"demand": {"kind": "noise", "per": "user", "spread": 0.3, "memory": "30min"}},
    }
    sim.run(base.changed({"duration": "1min"}))
    yield "model (four hours of `metro.toml`)", "time", "times markov"
    for name, keys in variants.items():
        scenario = base.changed({f"populations.0.{key}": value for key, value in keys.items()})
        started = time.perf_counter()
        sim.run(scenario)
        seconds = time.perf_counter() - started
        first = first or seconds
        yield name, f"{seconds:.1f} s", f"{seconds / first:.1f}"


def tracing():
    base = sim.Scenario.load(METRO).changed(
        {"network.zones.rings": 1, "network.capacity": 400, "populations.0.size": 600}
    )
    sim.run(base.changed({"duration": "1min", "populations.0.trace": "all"}))
    plain, _ = timed(partial(sim.run, base), 5)
    yield "600 users for a day, a reading a minute", "time", "times the plain run"
    for name, settings in (
        ("all traced", {"populations.0.trace": "all"}),
        ("the spread of rates", {"meter.rates": True}),
    ):
        seconds, _ = timed(partial(sim.run, base.changed(settings)), 5)
        yield name, f"{seconds:.2f} s", f"{seconds / plain:.1f}"


def obvious_script(problem, neighbours, dwell, epoch, epochs):
    """A SimPy process per user, and a CVXPY model built and solved at each epoch. Gives the planned profits."""
    env, rng, zone, profits = simpy.Environment(), np.random.default_rng(0), problem.users.zone.copy(), []
    zones, providers, users = problem.zones, problem.providers, problem.users

    def user(number):
        while True:
            yield env.timeout(rng.exponential(dwell))
            zone[number] = rng.choice(neighbours[zone[number]])

    def manager():
        while True:
            x, z, y = (cp.Variable(len(table), nonneg=True) for table in (zones, providers, users))
            slope, curvature, _ = users.fee.parameters
            profit = (
                slope @ y + 0.5 * curvature @ cp.square(y) - exponential_cost(zones, x) - exponential_cost(providers, z)
            )
            limits = [
                x <= zones.capacity,
                z <= providers.capacity,
                y <= users.limit,
                cp.sum(x) <= problem.capacity,
            ]
            balance = [cp.sum(y[zone == k]) == x[k] + cp.sum(z[providers.zone == k]) for k in range(len(zones))]
            profits.append(cp.Problem(cp.Maximize(profit), limits + balance).solve(solver=cp.CLARABEL))
            yield env.timeout(epoch)

    for number in range(len(zone)):
        env.process(user(number))
    env.process(manager())
    env.run(epoch * epochs)
    return profits


def against_the_obvious_script():
    cost = {"kind": "exponential", "scale": 30, "rate": 0.025}
    scenario = sim.Scenario.load(METRO).changed(
        {
            "duration": "500min",
            "network": {
                "capacity": 450,
                "zones": {"kind": "hex", "rings": 2},
                "zone_capacity": 60,
                "cost": cost,
            },
            "providers.roaming.cost": {"kind": "exponential", "scale": 80, "rate": 0.04},
            "populations.0.size": 1000,
            "populations.0.demand": 1,
        }
    )
    problem, geography = sim.Simulation(scenario).observe().problem, scenario.network.zones.build(None)
    neighbours = [geography.neighbours(zone) for zone in range(19)]
    theirs, profits = timed(lambda: obvious_script(problem, neighbours, 1200, 300, 100), 1)
    yield "1,000 users, 19 zones, 100 epochs", "time", "times faster"
    yield "a SimPy process per user, CVXPY each epoch, no meter", f"{theirs:.2f} s", ""
    for name, settings in (
        ("zonesim, one reading an epoch, no oracle", {"meter": {"every": "5min", "oracle": False}}),
        ("zonesim, five readings an epoch, each with the oracle", {}),
    ):
        ours, results = timed(partial(sim.run, scenario.changed(settings)), 15)
        planned = results.epochs["planned_profit"]
        # The two start from the same users, and then draw different moves.
        assert abs(planned[0] / profits[0] - 1) < 1e-6
        # Moves are remembered for about four epochs, so the runs hold some 12 independent values each.
        assert abs(planned.mean() - np.mean(profits)) < 3 * planned.std() * np.sqrt(2 / 12)
        assert results.epochs["lambda"].min() > 0 and results.summary["purchased"] > 0
        yield name, f"{ours:.3f} s", f"{theirs / ours:.0f}"


def session_log():
    rng = np.random.default_rng(0)
    start = pd.Timestamp("2026-01-05") + pd.to_timedelta(rng.integers(0, 7 * 86_400, 10**6), "s")
    end = start + pd.to_timedelta(rng.integers(60, 3600, 10**6), "s")
    log = pd.DataFrame(
        {
            "user": rng.integers(0, 50_000, 10**6),
            "start": start,
            "end": end,
            "zone": rng.integers(0, 700, 10**6),
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        log.to_csv(path, index=False)
        ours, _ = timed(SessionsFile(path=path).read, 2)
        plain, _ = timed(lambda: pd.read_csv(path, parse_dates=["start", "end"]), 2)
    yield "a million sessions with dates, unsorted", "time", "times `pandas.read_csv`"
    yield "read, checked and freed of overlaps", f"{ours:.1f} s", f"{ours / plain:.1f}"
