"""From the ledger to the result tables and their totals."""

from __future__ import annotations

import math
import platform
from collections import Counter
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sim.durations import HOUR
from sim.engine.ledger import POPULATIONS, TRACE, ZONES, Ledger, Solve
from sim.folders import FORMAT
from sim.results import TOTALS, Results
from solver.curves import Floats

if TYPE_CHECKING:
    from sim.description.scenario import Scenario


def results_of(scenario: Scenario, ledger: Ledger, end: float) -> Results:
    """The results for [0, end). The ledger can go on afterwards."""
    world = ledger.world
    epochs = pd.DataFrame([row for row in ledger.solves if row.time < end], columns=Solve._fields)
    trace = _trace(ledger, end, scenario.manager.reallocation_cost)
    means = ledger.zones.until(end)
    # Once the run is over nothing changes, so the tables can share the ledger's memory.
    handovers = world.handovers.counts if end >= scenario.duration else world.handovers.counts[: means.shape[1]].copy()
    zones = _by_epoch(ledger, (*means, handovers), (*ZONES, "handovers"), "zone", world.geography.names)
    names = [crowd.population.name for crowd in world.crowds]
    populations = _by_epoch(ledger, ledger.populations.until(end), POPULATIONS, "population", names)
    populations["fairness"] = (populations["fairness"] / populations.pop("active")).clip(upper=1)
    providers = _by_epoch(ledger, ledger.providers.until(end), ("amount", "cost"), "provider", world.supply.names)
    users = ("time", "population", "user", "zone", "level", "wanted", "served", "fee")
    return Results(
        summary=_summary(scenario, ledger, end, trace, epochs),
        scenario_toml=scenario.to_toml(),
        epochs=epochs.rename(columns={"lam": "lambda"}),
        trace=trace,
        zones=zones,
        purchases=_purchases(ledger, end),
        providers=providers,
        populations=populations,
        users=pd.DataFrame([row for row in ledger.users if row[0] < end], columns=users),
        disturbances=pd.DataFrame(world.episodes, columns=("name", "kind", "target", "start", "end")),
        sites=_sites(ledger),
    )


def _trace(ledger: Ledger, end: float, reallocation_cost: float) -> pd.DataFrame:
    rows = np.array(ledger.trace).reshape(-1, len(TRACE))
    trace = dict(zip(TRACE, rows[rows[:, 0] < end].T, strict=True))
    trace["duration"] = np.diff(trace["time"], append=end).round(6)
    # A move is charged once. As a rate, it is spread over the reading at which the plan took force.
    trace["moved"] /= trace["duration"] / HOUR
    trace["reallocation_cost"] = reallocation_cost * trace["moved"]
    trace["profit"] -= trace["reallocation_cost"]
    trace["regret"] = trace["oracle_profit"] - trace["profit"]
    trace["unmet"] = np.maximum(trace["wanted"] - trace["served"], 0)
    return pd.DataFrame(
        {key: trace[key] for key in ("time", "duration", "users", *TOTALS, "own", "capacity", "lambda")}
    )


def _by_epoch(
    ledger: Ledger, means: Floats | Sequence[np.ndarray], columns: Sequence[str], key: str, names: Sequence[str]
) -> pd.DataFrame:
    count = len(means[0])
    table = {
        "time": np.repeat(ledger.world.epochs.edges[:count], len(names)),
        key: _named(np.tile(np.arange(len(names), dtype=np.int32), count), names),
    }
    return pd.DataFrame(table | {name: mean.reshape(-1) for name, mean in zip(columns, means, strict=True)}, copy=False)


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
    return pd.DataFrame(purchases, copy=False)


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
