"""Small scenarios for tests."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sim
from sim.storage.metrics import TABLES

TWO_ZONES = Path(__file__).parent / "reference" / "two_zones.toml"
FEE = {"kind": "quadratic", "slope": 10, "curvature": -2}
ZONESIM = [sys.executable, "-c", "from sim.cli import main; main()"]


def two_zones(settings=None):
    return sim.Scenario.load(TWO_ZONES).changed(settings or {})


def town(settings=None, **population):
    """Seven zones with one population, described by the keywords."""
    keys = {"name": "people", "size": 300, "limit": 5, "fee": FEE, **population}
    return sim.Scenario(
        duration="6h",
        network={
            "capacity": 500,
            "zones": {"kind": "hex", "rings": 1},
            "cost": {"kind": "linear", "slope": 1},
        },
        providers=[{"name": "wifi", "capacity": 20, "cost": {"kind": "quadratic", "slope": 3, "curvature": 0.1}}],
        populations=[keys],
        manager={"epoch": "30min"},
    ).changed(settings or {})


def snapshots(scenario, times):
    """The users' zones and levels at these times, each with a row per time."""
    simulation = sim.Simulation(
        scenario.changed({"meter.oracle": False, "manager.epoch": "3000d", "meter.every": "3000d"})
    )
    seen = [simulation.run(time).observe().problem.users for time in times]
    return [users.zone for users in seen], [users.level for users in seen]


def head_counts(scenario, times, zones=7):
    return np.array([np.bincount(zone[zone >= 0], minlength=zones) for zone in snapshots(scenario, times)[0]])


def assert_same_tables(one, other):
    for name in TABLES:
        tables = (getattr(each, name).drop(columns="latency_ms", errors="ignore") for each in (one, other))
        pd.testing.assert_frame_equal(*tables, check_exact=True, obj=name)


def start(*arguments, **options):
    """The real command, in a process of its own."""
    env = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([*ZONESIM, *map(str, arguments)], env=env, **pipes, **options)
