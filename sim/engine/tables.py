"""From the ledger to the result tables and their totals."""

from __future__ import annotations

import math
import platform
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from sim.base.durations import HOUR
from sim.description.scenario import Scenario
from sim.engine.ledger import Ledger
from sim.storage.folders import FORMAT
from sim.storage.metrics import TABLES, TOTALS
from sim.storage.run import RunTables


def tables_of(ledger: Ledger, end: float) -> RunTables:
    """The tables for [0, end). The ledger can go on afterwards."""
    scenario, world = ledger.scene.scenario, ledger.world
    epochs = _frame("epochs", [row for row in ledger.solves if row["time"] < end])
    trace = _trace(ledger, end, scenario.manager.reallocation_cost)
    zones = ledger.zones.until(end)
    # Once the run is over nothing changes, so the tables can share the ledger's memory.
    handovers = (
        world.handovers.counts if end >= scenario.duration else world.handovers.counts[: len(zones["own"])].copy()
    )
    return RunTables(
        summary=_summary(scenario, ledger, end, trace, epochs),
        scenario_toml=scenario.to_toml(),
        epochs=epochs,
        trace=trace,
        zones=_by_epoch(ledger, "zones", {**zones, "handovers": handovers}, "zone", world.geography.names),
        purchases=_purchases(ledger, end),
        providers=_by_epoch(ledger, "providers", ledger.providers.until(end), "provider", world.supply.names),
        populations=_by_epoch(
            ledger, "populations", ledger.populations.until(end), "population", [crowd.name for crowd in world.crowds]
        ),
        users=_frame("users", [row for row in ledger.users if row["time"] < end]),
        disturbances=_frame("disturbances", [episode._asdict() for episode in world.episodes]),
        sites=_sites(ledger),
    )


def _frame(table: str, content: Sequence[Mapping[str, Any]] | Mapping[str, Any]) -> pd.DataFrame:
    """A table with the columns that `metrics` gives it, from rows or from columns."""
    if isinstance(content, Mapping):
        return pd.DataFrame({name: content[name] for name in TABLES[table]}, copy=False)
    return pd.DataFrame({name: [row[name] for row in content] for name in TABLES[table]})


def _trace(ledger: Ledger, end: float, reallocation_cost: float) -> pd.DataFrame:
    count = bisect_left(ledger.trace["time"], end)
    trace = {name: np.array(values[:count]) for name, values in ledger.trace.items()}
    trace["duration"] = np.diff(trace["time"], append=end).round(6)
    # A move is charged once. As a rate, it is spread over the reading at which the plan took force.
    trace["moved"] /= trace["duration"] / HOUR
    trace["reallocation_cost"] = reallocation_cost * trace["moved"]
    trace["profit"] -= trace["reallocation_cost"]
    trace["regret"] = trace["oracle_profit"] - trace["profit"]
    trace["unmet"] = np.maximum(trace["wanted"] - trace["served"], 0)
    return _frame("trace", trace)


def _by_epoch(
    ledger: Ledger, table: str, means: Mapping[str, np.ndarray], key: str, names: Sequence[str]
) -> pd.DataFrame:
    count = len(next(iter(means.values())))
    keys = {
        "time": np.repeat(ledger.scene.epochs.edges[:count], len(names)),
        key: _named(np.tile(np.arange(len(names), dtype=np.int32), count), names),
    }
    return _frame(table, keys | {name: mean.reshape(-1) for name, mean in means.items()})


def _named(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, list(names))


def _purchases(ledger: Ledger, end: float) -> pd.DataFrame:
    world, supply = ledger.world, ledger.world.supply
    time, offer, amount, cost = ledger.purchases.until(end)
    purchases = {
        "time": time,
        "provider": _named(supply.seller, supply.names)[offer],
        "zone": _named(supply.providers.zone, world.geography.names)[offer],
        "amount": amount,
        "cost": cost,
    }
    return _frame("purchases", purchases)


def _sites(ledger: Ledger) -> pd.DataFrame:
    geography = ledger.world.geography
    blank = np.full((len(geography), 2), np.nan)
    points = geography.points if geography.located else blank
    columns = np.column_stack((points, blank if geography.degrees is None else geography.degrees))
    sites = pd.DataFrame(columns, columns=("x", "y", "longitude", "latitude"))
    sites.insert(0, "zone", _named(np.arange(len(geography)), geography.names))
    return sites


def _summary(
    scenario: Scenario, ledger: Ledger, end: float, trace: pd.DataFrame, epochs: pd.DataFrame
) -> dict[str, Any]:
    inputs, manager = ledger.world.inputs, scenario.manager
    start, length = trace["time"].to_numpy(), trace["duration"].to_numpy()
    counted = np.clip(start + length - scenario.warmup, 0, length) / HOUR
    totals: dict[str, float | None] = {key: math.fsum(counted * trace[key].to_numpy()) for key in TOTALS}
    if not scenario.meter.oracle:
        totals["oracle_profit"] = totals["regret"] = None
    solved = epochs["status"] != "not_solved"
    timed = epochs["latency_ms"][solved] if solved.any() else epochs["latency_ms"]
    latency = np.percentile(timed, [50, 90, 95, 99, 100]).tolist() if len(timed) else [None] * 5
    return {
        "format": FORMAT,
        "name": scenario.name,
        "partial": end < scenario.duration,
        **totals,
        "duration": scenario.duration,
        "simulated": end,
        "warmup": scenario.warmup,
        "epoch": manager.epoch,
        "start": inputs.start and inputs.start.isoformat(),
        "timezone": inputs.timezone,
        "policy": getattr(manager.policy, "kind", None)
        or getattr(manager.policy, "__qualname__", type(manager.policy).__name__),
        "method": manager.method,
        "solves": len(epochs),
        "statuses": dict(Counter(epochs["status"])),
        "latency_ms": dict(zip(("p50", "p90", "p95", "p99", "max"), latency, strict=True)),
        "oracle_gap": ledger.oracle_gap if scenario.meter.oracle else None,
        "seed": scenario.seed,
        "versions": dict(_versions()),
        "warnings": list(inputs.warnings),
    }


@cache
def _versions() -> dict[str, str]:
    packages = ("zonesim", "numpy", "numba", "pandas", "scipy", "simpy")
    return {"python": platform.python_version()} | {package: version(package) for package in packages}
