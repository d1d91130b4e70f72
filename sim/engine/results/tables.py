"""Builds the DataFrames of a run's results from what the `DataCollector` has recorded."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sim.base.durations import HOUR
from sim.engine.metering.tracing import Tracer
from sim.engine.model.build import Model
from sim.engine.results.collector import DataCollector
from sim.engine.results.downloads import download_times, with_download_columns
from sim.storage.metrics import COUNTS, LOG_PREFIX, TABLES
from sim.world.geometry.geography import Geography
from sim.world.world import World

Names = Mapping[str, pd.CategoricalDtype]
"""The types of the columns `zone`, `provider` and `population`."""


def tables_of(model: Model, collector: DataCollector, tracer: Tracer, end: float) -> dict[str, pd.DataFrame]:
    """Return the tables for the times before `end`, by name. They share the collector's memory, which closes it."""
    world, zones = model.world, collector.zones.columns()
    handovers = world.handovers.counts[: len(zones["own"])]
    zones["handovers"] = handovers if end >= world.duration else handovers.copy()
    trace = _trace(collector, end)
    named = {"zone": world.geography.names, "provider": world.supply.names}
    named["population"] = tuple(crowd.name for crowd in world.crowds)
    names = {key: pd.CategoricalDtype(pd.Index(list(values))) for key, values in named.items()}
    plans = [row for row in collector.plans if row["time"] < end]
    columns = {
        "epochs": _from_rows("epochs", plans),
        "trace": trace,
        "allocations": _allocations(collector, trace, names),
        "zones": _by_epoch(collector, zones, "zone", names["zone"]),
        "purchases": _purchases(collector, world, names),
        "providers": _by_epoch(collector, collector.providers.columns(), "provider", names["provider"]),
        "populations": _by_epoch(
            collector,
            with_download_columns(_with_counts(collector.populations.columns(), model), model.feedback),
            "population",
            names["population"],
        ),
        "download_times": _download_times(model, names),
        "users": _users(collector, names, tracer),
        "rates": _rates(collector, names),
        "disturbances": _from_rows("disturbances", [episode._asdict() for episode in world.episodes]),
        "coverage": model.coverage.grid() if model.coverage else _from_rows("coverage", []),
        "sites": _sites(world.geography, names),
    }
    kept = {table: {name: columns[table][name] for name in TABLES[table]} for table in TABLES}
    logged = dict.fromkeys(name for row in plans for name in row if name.startswith(LOG_PREFIX))
    kept["epochs"] |= {name: np.array([row.get(name, np.nan) for row in plans]) for name in logged}
    return {table: pd.DataFrame(values, copy=False) for table, values in kept.items()}


def _from_rows(table: str, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: np.array([row[name] for row in rows], metric.dtype) for name, metric in TABLES[table].items()}


def _trace(collector: DataCollector, end: float) -> dict[str, Any]:
    """Return the columns of the `trace` table, adding those that follow from the recorded ones."""
    trace = {name: np.array(collector.trace[name]) for name in TABLES["trace"]}
    trace["duration"] = np.diff(trace["time"], append=end).round(6)
    # A move is charged once. As a rate, it is spread over the row at which the plan took force.
    for name, amounts in (("moved", collector.moves), ("reallocation_cost", collector.charges)):
        trace[name] = np.array([amounts.get(time, 0.0) for time in collector.trace["time"]]) / (
            trace["duration"] / HOUR
        )
    trace["profit"] -= trace["reallocation_cost"]
    trace["regret"] = trace["oracle_profit"] - trace["profit"]
    trace["unmet"] = np.maximum(trace["wanted"] - trace["served"], 0)
    return trace


def _allocations(collector: DataCollector, trace: Mapping[str, np.ndarray], names: Names) -> dict[str, Any]:
    zones = collector.allocations.zones
    keys = {name: trace[name].repeat(len(zones)) for name in ("time", "duration")}
    zone = _named(np.tile(zones.astype(np.int32), len(trace["time"])), names["zone"])
    return keys | {"zone": zone} | collector.allocations.columns()


def _by_epoch(
    collector: DataCollector, means: Mapping[str, np.ndarray], key: str, names: pd.CategoricalDtype
) -> dict[str, Any]:
    """Flatten arrays of the shape (epochs, rows) into columns, and add the columns `time` and `key`."""
    count, rows = next(iter(means.values())).shape
    keys = {
        "time": np.repeat(collector.epochs.edges[:count], rows),
        key: _named(np.tile(np.arange(rows, dtype=np.int32), count), names),
    }
    return keys | {name: mean.reshape(-1) for name, mean in means.items()}


def _with_counts(means: dict[str, np.ndarray], model: Model) -> dict[str, np.ndarray]:
    """Add the counts of admission control to the populations' columns. They are 0 without it."""
    if model.admission is None:
        return means | {name: np.zeros(means["users"].shape, int) for name in COUNTS}
    return means | {name: counts[: len(means["users"])].copy() for name, counts in model.admission.counts().items()}


def _named(codes: np.ndarray, names: pd.CategoricalDtype) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, dtype=names, validate=False)


def _purchases(collector: DataCollector, world: World, names: Names) -> dict[str, Any]:
    supply, columns = world.supply, collector.purchases.columns()
    return columns | {
        "time": collector.epochs.edges[columns["epoch"]],
        "provider": _named(supply.seller, names["provider"])[columns["offer"]],
        "zone": _named(supply.providers.zone, names["zone"])[columns["offer"]],
    }


def _users(collector: DataCollector, names: Names, tracer: Tracer) -> dict[str, Any]:
    if not collector.users:
        nobody = np.empty(0, int)
        return _from_rows("users", []) | {key: _named(nobody, names[key]) for key in ("population", "zone")}
    columns = {name: np.concatenate([part[name] for part in collector.users]) for name in TABLES["users"]}
    return columns | {
        "user": tracer.names(columns["population"], columns["user"]),
        "population": _named(columns["population"], names["population"]),
        "zone": _named(columns["zone"], names["zone"]),
    }


def _rates(collector: DataCollector, names: Names) -> dict[str, Any]:
    columns = collector.rates.columns()
    return columns | {"population": _named(columns["population"], names["population"])}


def _download_times(model: Model, names: Names) -> dict[str, Any]:
    columns = download_times(model.feedback)
    return columns | {"population": _named(columns["population"], names["population"])}


def _sites(geography: Geography, names: Names) -> dict[str, Any]:
    blank = np.full((len(geography), 2), np.nan)
    x, y = (geography.points if geography.located else blank).T.copy()
    longitude, latitude = (blank if geography.degrees is None else geography.degrees).T.copy()
    zone = _named(np.arange(len(geography)), names["zone"])
    return {
        "zone": zone,
        "x": x,
        "y": y,
        "longitude": longitude,
        "latitude": latitude,
        "shape": np.array(geography.shapes or [""] * len(geography), object),
    }
