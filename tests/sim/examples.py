"""Small runs and sweeps, for the tests of findings, figures and reports."""

from functools import cache
from pathlib import Path

import pandas as pd

import sim
from sim.storage.metrics import TOTALS

EXAMPLE = Path(__file__).parent / "reference" / "two_zones.toml"


SAVED = Path(__file__).parent / "saved" / "run-1"


STATIC = {"providers": [], "populations.visitors.mobility": {"kind": "static", "per_zone": 1}}


ODD = {
    "one zone and epoch": STATIC | {"network.zones": ["a"], "duration": "1h"},
    "nobody": {"populations": [], "providers": []},
    "no solves or oracle": {"manager.policy": "proportional", "meter.oracle": False},
    "unbounded prices": STATIC
    | {"network.capacity": 0, "populations.visitors.fee": {"kind": "power", "scale": 1, "exponent": 0.5}},
    "milliseconds": STATIC | {"duration": "50ms", "manager.epoch": "20ms", "meter.every": "10ms"},
    "hundreds of disturbances": STATIC
    | {
        "network.zones": {"kind": "grid", "rows": 1, "columns": 9},
        "manager.policy": "triggered",
        "duration": "1h",
        "meter.oracle": False,
        "disturbances": [{"kind": "outage", "mean_gap": "15s", "duration": "2s"}],
    },
}


def example(settings=None):
    return sim.run(sim.Scenario.load(EXAMPLE).changed(settings or {}))


def flat(settings=None):
    """A day at a flat tariff in one zone with room for 100. It wants 135 from 08:00 to 11:00, and 421 at 20:00."""
    levels = [*[50] * 8, *[135] * 3, *[50] * 9, 421, *[50] * 3]
    users = {"limit": 1, "fee": {"kind": "linear", "slope": 2}, "demand": {"kind": "schedule", "levels": levels}}
    network = {"network.zones": ["a"], "network.capacity": 100, "network.zone_capacity": 1000, "duration": "1d"}
    users = {f"populations.visitors.{key}": value for key, value in users.items()}
    return example(STATIC | network | users | (settings or {}))


def stopped(until, settings=None):
    return sim.Simulation(sim.Scenario.load(EXAMPLE).changed(settings or {})).run(until).results()


@cache
def odd(name):
    return example(ODD[name])


def study(profits, key="manager.epoch"):
    """A sweep with these profits at each setting, where None is a run that failed."""
    rows = [
        ({key: label} if key else {})
        | {"replication": index, "seed": index, "latency_ms": 1, "seconds": 1}
        | dict.fromkeys(TOTALS, None if profit is None else 0)
        | {"profit": profit, "status": "ok", "error": ""}
        | ({"status": "failed", "error": "it <broke>"} if profit is None else {})
        for label, values in profits.items()
        for index, profit in enumerate(values)
    ]
    baseline = {key: next(iter(profits))} if key else {}
    summary = {"name": "s", "varied": list(baseline), "baseline": baseline, "warmup": 0, "partial": False}
    return sim.Study(summary | {"replications": len(rows) // len(profits)}, "", pd.DataFrame(rows))


SWEEP = {"1h": [10, 20, 30], "5min": [14, 25, 36], "2h": [8, 18, 28], "30min": [11, 19, 30], "9h": [None] * 3}
