"""The findings and the report of a large run, against the run itself."""

import tempfile
import time
from pathlib import Path

import sim
from sim.findings import findings
from sim.report import write_run

WEEK = sim.Scenario(
    duration="7d",
    network={
        "capacity": 20_000,
        "zones": {"kind": "grid", "rows": 150, "columns": 200},
        "zone_capacity": 1.5,
        "cost": {"kind": "linear", "slope": 1},
    },
    populations=[
        {
            "name": "load",
            "limit": {"uniform": [0.1, 2]},
            "fee": {"kind": "quadratic", "slope": 5, "curvature": -1},
            "mobility": {"kind": "static", "per_zone": 1},
            "demand": {"kind": "daily", "low": 0.2, "high": 1.2, "peak": "20h"},
        }
    ],
    manager={"epoch": "1h"},
    meter={"every": "1h"},
)


def large_report():
    sim.run(WEEK.changed({"duration": "1h"}))
    started = time.process_time()
    results = sim.run(WEEK)
    run = time.process_time() - started
    yield "a week of 30,000 zones, hour by hour", "CPU time", "against the run", "report.html"
    yield "the run", f"{run:.1f} s", "1", ""
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        for name, work in (("findings", findings), ("figures and report", lambda run: write_run(run, Path(folder)))):
            started = time.process_time()
            work(results)
            seconds = time.process_time() - started
            size = f"{page.stat().st_size / 1e6:.1f} MB" if page.exists() else ""
            yield name, f"{seconds:.1f} s", f"{seconds / run:.2f}", size
