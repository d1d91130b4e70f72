"""Whole runs of a large city, each in a process of its own so that its peak memory can be read."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sim
from sim.storage.metrics import TABLES

METRO = Path(__file__).with_name("metro.toml")
FIGURE = Path(__file__).parents[2] / "docs" / "images" / "time_against_users.png"


def measure(users, days, rings=15):
    """B and the other capacities stay as they are."""
    command = [sys.executable, "-m", __name__, str(users), str(days), str(rings)]
    return json.loads(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def metro():
    yield (
        "`metro.toml`, oracle on",
        "run and save",
        "times the first",
        "user-readings a second",
        "peak memory",
        "tables",
    )
    first = None
    for users, days, rings in ((100_000, 1, 15), (1_000_000, 1, 15), (100_000, 10, 15), (100_000, 1, 48)):
        run = measure(users, days, rings)
        first = first or run["seconds"]
        figures = (
            f"{run['seconds']:.1f} s",
            f"{run['seconds'] / first:.1f}",
            f"{run['readings'] / run['seconds'] / 1e6:.0f} million",
        )
        yield (
            f"{users:,} users, {1 + 3 * rings * (rings + 1):,} zones, {days}d",
            *figures,
            f"{run['peak']:,.0f} MB",
            f"{run['tables']:,.0f} MB",
        )


def plot_time_against_users():
    from matplotlib.figure import Figure

    sizes = [1_000, 3_000, 10_000, 30_000, 100_000, 300_000, 1_000_000]
    seconds = [measure(users, 1)["seconds"] for users in sizes]
    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.loglog(sizes, seconds, "o-", color="#0072B2")
    axes.set(
        xlabel="users",
        ylabel="time to run and save (s)",
        title="One day of metro.toml: 721 zones, 1,440 readings",
    )
    axes.set_xticks(sizes[::2], [f"{size:,}" for size in sizes[::2]])
    axes.set_yticks([1, 2, 5, 10, 20, 50], ["1", "2", "5", "10", "20", "50"])
    axes.minorticks_off()
    axes.grid(color="0.9")
    figure.savefig(FIGURE, dpi=110)
    yield "users", "run and save"
    yield from ((f"{users:,}", f"{each:.1f} s") for users, each in zip(sizes, seconds, strict=True))


if __name__ == "__main__":
    scenario = sim.Scenario.load(METRO)
    sim.run(scenario.changed({"populations.0.size": 10, "duration": "1min"}))
    started = time.perf_counter()
    results = sim.run(
        scenario.changed(
            {
                "populations.0.size": int(sys.argv[1]),
                "duration": f"{sys.argv[2]}d",
                "network.zones.rings": int(sys.argv[3]),
            }
        )
    )
    with tempfile.TemporaryDirectory() as folder:
        results.save(folder)
        seconds = time.perf_counter() - started
    # Unlike getrusage, this leaves out what the parent process held. It needs Linux.
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6
    tables = sum(getattr(results, name).memory_usage().sum() for name in TABLES) / 1e6
    print(
        json.dumps(
            {
                "seconds": seconds,
                "readings": int(results.trace["users"].sum()),
                "peak": peak,
                "tables": tables,
            }
        )
    )
