"""What the radio and admission cost."""

import time

import numpy as np
import pandas as pd

import sim
from tests.benchmarks.scale import METRO


def timed_run(scenario):
    sim.run(scenario.changed({"duration": "10min"}))
    started = time.perf_counter()
    results = sim.run(scenario)
    return time.perf_counter() - started, results


def radio():
    metro = sim.Scenario.load(METRO)
    plain, _ = timed_run(metro)
    yield "`metro.toml`", "time", "times as long"
    yield "as it is", f"{plain:.1f} s", "1.0"
    seconds, _ = timed_run(metro.changed({"network.radio": {"model": "uma"}}))
    yield "with a radio", f"{seconds:.1f} s", f"{seconds / plain:.1f}"


def session_log(count, hours, zones):
    rng = np.random.default_rng(0)
    start = rng.uniform(0, 3600 * hours, count)
    zone = pd.Categorical.from_codes(rng.integers(0, zones, count), [f"z{k}" for k in range(zones)])
    end = start + 1 + rng.exponential(179, count)
    return pd.DataFrame({"user": np.arange(count), "start": start, "end": end, "zone": zone})


def admission():
    """Pools of ten channels, each offered 8 erlangs, which Erlang B blocks 12.2% of. Runs are timed whole."""
    yield "sessions", "offered", "blocked", "time", "million a second", "time without `admit`"
    for name, rings, hours, logged in (
        ("`arrivals` in 1 zone", 0, 20_000, False),
        ("`arrivals` in 721 zones", 15, 48, False),
        ("a log in 721 zones, reading included", 15, 12, True),
    ):
        zones = 1 + 3 * rings * (rings + 1)
        mobility = {"kind": "arrivals", "rate": 160 * zones, "stay": "3min"}
        if logged:
            mobility = {"kind": "sessions", "path": session_log(160 * zones * hours, hours, zones)}
        calls = {"name": "calls", "limit": 1, "fee": {"kind": "linear", "slope": 5}, "mobility": mobility}
        scenario = sim.Scenario(
            duration=f"{hours}h",
            network={"capacity": 1e6, "zones": {"kind": "hex", "rings": rings}, "cost": {"kind": "linear", "slope": 1}},
            populations=[calls | {"guarantee": {"rate": 1, "admit": True}}],
            manager={"epoch": f"{hours // 4}h", "policy": {"kind": "fixed", "own": 10}},
        )
        seconds, results = timed_run(scenario)
        without, _ = timed_run(scenario.changed({"populations.0.guarantee.admit": False}))
        offered, blocked = results.summary["offered"], results.summary["blocked"]
        assert abs(blocked / offered - 0.1217) < 0.003
        speed = f"{offered / seconds / 1e6:.1f}"
        yield name, f"{offered:,.0f}", f"{blocked / offered:.1%}", f"{seconds:.1f} s", speed, f"{without:.1f} s"
