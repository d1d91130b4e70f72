"""From the ledger to the result tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sim.base.durations import HOUR
from sim.engine.ledger import Ledger
from sim.engine.scene import Scene
from sim.engine.tracing import Tracer
from sim.storage.metrics import COUNTS, TABLES
from sim.world.geography import Geography
from sim.world.world import World


def tables_of(scene: Scene, ledger: Ledger, tracer: Tracer, end: float) -> dict[str, pd.DataFrame]:
    """The tables for [0, end), which share the memory of the ledger. That is closed by this."""
    world, zones = scene.world, ledger.zones.columns()
    handovers = world.handovers.counts[: len(zones["own"])]
    zones["handovers"] = handovers if end >= world.duration else handovers.copy()
    columns = {
        "epochs": _from_rows("epochs", [row for row in ledger.plans if row["time"] < end]),
        "trace": _trace(ledger, end),
        "zones": _by_epoch(ledger, zones, "zone", world.geography.names),
        "purchases": _purchases(ledger, world),
        "providers": _by_epoch(ledger, ledger.providers.columns(), "provider", world.supply.names),
        "populations": _by_epoch(
            ledger,
            _with_counts(ledger.populations.columns(), scene),
            "population",
            [crowd.name for crowd in world.crowds],
        ),
        "users": _users(ledger, world, tracer),
        "rates": _rates(ledger, world),
        "disturbances": _from_rows("disturbances", [episode._asdict() for episode in world.episodes]),
        "coverage": scene.coverage.grid() if scene.coverage else _from_rows("coverage", []),
        "sites": _sites(world.geography),
    }
    return {table: pd.DataFrame({name: columns[table][name] for name in TABLES[table]}, copy=False) for table in TABLES}


def _from_rows(table: str, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: np.array([row[name] for row in rows], metric.dtype) for name, metric in TABLES[table].items()}


def _trace(ledger: Ledger, end: float) -> dict[str, Any]:
    trace = {name: np.array(ledger.trace[name]) for name in TABLES["trace"]}
    trace["duration"] = np.diff(trace["time"], append=end).round(6)
    # A move is charged once. As a rate, it is spread over the row at which the plan took force.
    for name, amounts in (("moved", ledger.moves), ("reallocation_cost", ledger.charges)):
        trace[name] = np.array([amounts.get(time, 0.0) for time in ledger.trace["time"]]) / (trace["duration"] / HOUR)
    trace["profit"] -= trace["reallocation_cost"]
    trace["regret"] = trace["oracle_profit"] - trace["profit"]
    trace["unmet"] = np.maximum(trace["wanted"] - trace["served"], 0)
    return trace


def _by_epoch(ledger: Ledger, means: Mapping[str, np.ndarray], key: str, names: Sequence[str]) -> dict[str, Any]:
    count = len(next(iter(means.values())))
    keys = {
        "time": np.repeat(ledger.epochs.edges[:count], len(names)),
        key: _named(np.tile(np.arange(len(names), dtype=np.int32), count), names),
    }
    return keys | {name: mean.reshape(-1) for name, mean in means.items()}


def _with_counts(means: dict[str, np.ndarray], scene: Scene) -> dict[str, np.ndarray]:
    if scene.admission is None:
        return means | {name: np.zeros(means["users"].shape, int) for name in COUNTS}
    return means | {name: counts[: len(means["users"])].copy() for name, counts in scene.admission.counts().items()}


def _named(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, list(names))


def _purchases(ledger: Ledger, world: World) -> dict[str, Any]:
    supply, columns = world.supply, ledger.purchases.columns()
    return columns | {
        "time": ledger.epochs.edges[columns["epoch"]],
        "provider": _named(supply.seller, supply.names)[columns["offer"]],
        "zone": _named(supply.providers.zone, world.geography.names)[columns["offer"]],
    }


def _users(ledger: Ledger, world: World, tracer: Tracer) -> dict[str, Any]:
    if not ledger.users:
        return _from_rows("users", [])
    columns = {name: np.concatenate([part[name] for part in ledger.users]) for name in TABLES["users"]}
    return columns | {
        "user": tracer.names(columns["population"], columns["user"]),
        "population": _named(columns["population"], [crowd.name for crowd in world.crowds]),
        "zone": _named(columns["zone"], world.geography.names),
    }


def _rates(ledger: Ledger, world: World) -> dict[str, Any]:
    columns = ledger.rates.columns()
    return columns | {"population": _named(columns["population"], [crowd.name for crowd in world.crowds])}


def _sites(geography: Geography) -> dict[str, Any]:
    blank = np.full((len(geography), 2), np.nan)
    x, y = (geography.points if geography.located else blank).T.copy()
    longitude, latitude = (blank if geography.degrees is None else geography.degrees).T.copy()
    zone = _named(np.arange(len(geography)), geography.names)
    return {
        "zone": zone,
        "x": x,
        "y": y,
        "longitude": longitude,
        "latitude": latitude,
        "shape": np.array(geography.shapes or [""] * len(geography), object),
    }
