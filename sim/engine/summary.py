"""A run's totals, and the rest of its summary."""

import math
import platform
from collections import Counter
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from sim.base.durations import HOUR
from sim.base.units import OwnUnits, traffic_factor
from sim.engine.ledger import Ledger
from sim.engine.manager import Manager
from sim.storage.folders import FORMAT
from sim.storage.metrics import CAUSES, TOTALS


def summary_of(manager: Manager, ledger: Ledger, tables: dict[str, pd.DataFrame], end: float) -> dict[str, Any]:
    scenario, inputs, epochs = manager.scene.scenario, manager.world.inputs, tables["epochs"]
    policy, totals = scenario.manager.policy, _totals(ledger, tables["trace"], scenario.meter.oracle)
    return {
        "format": FORMAT,
        "name": scenario.name,
        "partial": end < scenario.duration,
        **totals,
        "denied_by": _denied_by(ledger, end),
        "duration": scenario.duration,
        "simulated": end,
        "warmup": scenario.warmup,
        "epoch": scenario.manager.epoch,
        "meter": {"at": scenario.meter.at, "every": scenario.reading_interval, "threshold": scenario.meter.threshold},
        "units": _units(scenario.own_units),
        "capacity_price": scenario.network.capacity_price,
        "start": inputs.start and inputs.start.isoformat(),
        "timezone": inputs.timezone,
        "policy": getattr(policy, "kind", None) or getattr(policy, "__qualname__", type(policy).__name__),
        "method": scenario.manager.method,
        "solves": len(epochs),
        "statuses": dict(Counter(epochs["status"])),
        "latency_ms": _latency(epochs),
        "oracle_gap": ledger.oracle_gap if scenario.meter.oracle else None,
        "seed": scenario.seed,
        "versions": dict(_versions()),
        "warnings": list(inputs.warnings),
        "caveats": [*_why_no_regret(manager, totals), *manager.policy._caveats()] if end > scenario.warmup else [],
    }


def _totals(ledger: Ledger, trace: pd.DataFrame, oracle: bool) -> dict[str, Any]:
    hours = np.where(trace["time"].to_numpy() < ledger.epochs.warmup, 0.0, trace["duration"].to_numpy() / HOUR)
    rates = {key: trace[key].to_numpy() for key in TOTALS} | {"oracle_bound": np.array(ledger.trace["oracle_bound"])}
    totals = {key: math.fsum(hours * rate) for key, rate in rates.items()}
    return totals if oracle else totals | dict.fromkeys(("oracle_profit", "regret", "oracle_bound"))


def _denied_by(ledger: Ledger, end: float) -> dict[str, float]:
    zones = ledger.zones.columns()
    hours = (
        np.diff(np.clip(ledger.epochs.edges[: len(zones["denied"]) + 1], min(ledger.epochs.warmup, end), end)) / HOUR
    )
    return {cause: math.fsum(hours * zones[f"denied_{cause}"].sum(axis=1)) for cause in CAUSES}


def _units(own: OwnUnits | None) -> dict[str, Any] | None:
    return own and {**own._asdict(), "bytes_per_unit_hour": traffic_factor(own.bandwidth, None, "B/h")}


def _latency(epochs: pd.DataFrame) -> dict[str, float | None]:
    """Of the plans for which something was solved, if there are any."""
    timed, solved = epochs["latency_ms"].to_numpy(), epochs["iterations"].to_numpy() > 0
    timed = timed[solved] if solved.any() else timed
    latency = np.percentile(timed, [50, 90, 95, 99, 100]).tolist() if len(timed) else [None] * 5
    return dict(zip(("p50", "p90", "p95", "p99", "max"), latency, strict=True))


def _why_no_regret(manager: Manager, totals: dict[str, Any]) -> list[str]:
    """A sentence for a regret that is 0 only because no plan was ever measured on users it had not seen."""
    if totals["regret"] is None or not manager.meter.foreseen:
        return []
    if abs(totals["regret"] - totals["reallocation_cost"]) > 1e-7 * (abs(totals["fees"]) + abs(totals["profit"])):
        return []
    scenario = manager.scene.scenario
    if scenario.meter.at == "start" and scenario.reading_interval >= scenario.manager.epoch:
        why = 'the meter reads only at the instants of planning. Set meter.at = "middle" to measure it'
    elif any(len(steps) > 1 for steps in manager.world.inputs.steps):
        why = (
            "plans see each step of the load table as it starts, and nothing changes until the next. "
            "An epoch longer than the table's step, or a delay, would measure it"
        )
    else:
        why = "every reading met the very users that the plan in force had seen"
    return [f"Regret{', reallocation aside,' * bool(totals['reallocation_cost'])} is 0 by construction: {why}."]


@cache
def _versions() -> dict[str, str]:
    packages = ("zonesim", "numpy", "numba", "pandas", "scipy", "simpy")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}
