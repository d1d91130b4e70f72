"""Sizing, each case in a process of its own so that its peak memory can be read."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sim
from scenarios import capacity_planning


def rush_hour(folder):
    return capacity_planning.scenario


def cells(folder, count=3000, hours=168):
    """Hourly traffic with a daily shape. Cells differ in size by orders of magnitude, and in the hour of their peak."""
    random, hour = np.random.default_rng(1), np.arange(hours)[:, None]
    shape = 1.05 + np.cos((hour - random.normal(18, 3, count)) * np.pi / 12)
    load = random.lognormal(2, 1, count) * shape * random.lognormal(0, 0.4, (hours, count))
    names, path = [f"cell {index}" for index in range(count)], folder / "traffic.parquet"
    columns = {"time": np.repeat(3600 * hour, count), "zone": np.tile(names, hours), "value": load.ravel()}
    pd.DataFrame(columns).to_parquet(path)
    return sim.Scenario(
        duration=f"{hours}h",
        units={"bandwidth": "Mbit/s", "money": "EUR"},
        network={
            "capacity": 17 * count,
            "capacity_price": "60 EUR/(Mbit/s)/month",
            "zones": names,
            "zone_capacity": 40,
            "zone_capacity_price": "25 EUR/(Mbit/s)/month",
            "cost": {"kind": "linear", "slope": "0.2 EUR/GB"},
        },
        providers=[
            {
                "name": "roaming",
                "capacity": 5,
                "capacity_price": "10 EUR/(Mbit/s)/month",
                "cost": {"kind": "linear", "slope": "1.2 EUR/GB"},
            }
        ],
        populations=[
            {
                "name": "subscribers",
                "limit": 1,
                "fee": {"kind": "linear", "slope": "2 EUR/GB"},
                "mobility": {"kind": "static", "per_zone": 1},
                "demand": {"kind": "table", "path": path, "time": "time", "zone": "zone", "value": "value"},
            }
        ],
        manager={"epoch": "1h"},
    )


CASES = {
    "`rush_hour` with priced capacities, without the check": (rush_hour, {"check": False}),
    "a week of 3,000 cells, flat tariff, without the check": (cells, {"check": False}),
    "the same in modules, for a target of 1%, with the check": (
        cells,
        {"modules": {"network.capacity": 100, "default": 5}, "max_denied": "1%"},
    ),
}


def against_one_run():
    yield "case", "capacities", "size and save", "in runs of it", "gap", "peak memory"
    for name in CASES:
        command = [sys.executable, "-m", __name__, name]
        case = json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
        times = f"{case['seconds']:.1f} s", f"{case['seconds'] / case['run']:.0f}"
        yield name, f"{case['capacities']:,}", *times, f"{case['gap']:.0e}", f"{case['peak']:,.0f} MB"


def measure(name):
    with tempfile.TemporaryDirectory() as folder:
        make, options = CASES[name]
        scenario = make(Path(folder))
        sim.size(scenario.changed({"duration": "1h"}))
        started = time.perf_counter()
        sizing = sim.size(scenario, **options)
        sizing.save(Path(folder) / "out", plots=True)
        sized = time.perf_counter()
        peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6
        sim.run(scenario)
        times = {"seconds": sized - started, "run": time.perf_counter() - sized}
    return times | {"capacities": len(sizing.sizes), "gap": sizing.summary["gap"], "peak": peak}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
