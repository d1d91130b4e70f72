"""Builds a run's summary: the totals over time, the solver's latency, the main settings, and caveats."""

import math
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from sim.base.code_version import versions
from sim.base.durations import HOUR
from sim.base.units import traffic_factor
from sim.description.scenario import Manager, Scenario
from sim.engine.model.build import Model
from sim.engine.results.caveats import capped_load, growing_queues, perfect_information, reacting_users
from sim.engine.results.collector import DataCollector
from sim.engine.results.downloads import download_totals
from sim.policies import Policy
from sim.storage.folders import FORMAT
from sim.storage.metrics import CAUSES, COUNTS, PERCENTILES, POPULATION_TOTALS, STEPS, TOTALS
from sim.storage.run import SHARE_OF_B
from solver import Problem
from solver.internal import is_convex


def summary_of(
    model: Model,
    collector: DataCollector,
    tables: dict[str, pd.DataFrame],
    end: float,
    manager: Manager,
    policy: Policy,
    only_saw_planned_states: bool,
) -> dict[str, Any]:
    """Return the summary of a run up to the time `end`.

    `manager` holds the settings that are in force by then, and `policy` is the run's own copy of their policy.
    `only_saw_planned_states` says that each reading was of the very problem that its plan was made for.
    """
    scenario, inputs, epochs = model.scenario, model.world.inputs, tables["epochs"]
    feedback = model.feedback
    trace, flat_seconds = tables["trace"], collector.near_capacity.flat_seconds()
    hours = np.where(trace["time"].to_numpy() < collector.epochs.warmup, 0.0, trace["duration"].to_numpy() / HOUR)
    totals = _totals(collector, trace, hours, scenario.meter.oracle)
    counts = _counts(tables["populations"], len(scenario.populations), _hours(collector, end))
    caveats = [*capped_load(model, flat_seconds)]
    caveats += perfect_information(model, totals) if only_saw_planned_states and not feedback.active else []
    caveats += [SHARE_OF_B] if np.isnan(np.array(collector.trace["share_of_b"])[hours > 0]).any() else []
    caveats += [*reacting_users(feedback), *growing_queues(model, end)]
    populations = _populations(collector, scenario, counts, end)
    for each, totals_of_one in zip(feedback.populations, populations.values(), strict=True):
        totals_of_one |= download_totals([each])
    return {
        "format": FORMAT,
        "name": scenario.name,
        "partial": end < scenario.duration,
        **totals,
        **{name: int(count.sum()) for name, count in counts.items()},
        "denied_by": _denied_by(collector, end),
        "denied_rule": STEPS,
        "worth_of_capacity": _worth_of_capacity(model, collector, trace, hours),
        "capacity_needed": float(np.array(collector.trace["most_needed"]).max(initial=0, where=hours > 0)),
        "out_of_coverage": _out_of_coverage(collector, hours),
        "load_capped": bool(flat_seconds.any()),
        **download_totals(feedback.populations),
        "reacting": feedback.reacting,
        "populations": populations,
        "duration": scenario.duration,
        "simulated": end,
        "warmup": scenario.warmup,
        "epoch": scenario.manager.epoch,
        "meter": {"at": scenario.meter.at, "every": scenario.reading_interval, "threshold": scenario.meter.threshold},
        "units": units_of(scenario),
        "capacity_price": scenario.network.capacity_price,
        "start": inputs.start and inputs.start.isoformat(),
        "timezone": inputs.timezone,
        "policy": _name_of(manager.policy),
        "method": manager.method,
        "solves": len(epochs),
        "statuses": dict(Counter(epochs["status"])),
        "latency_ms": _latency(epochs),
        "oracle_gap": _oracle_gap(collector) if scenario.meter.oracle else None,
        "seed": scenario.seed,
        "random": model.drew_at_random or scenario.manager.delay == "measured",
        "versions": dict(versions()),
        "warnings": list(inputs.warnings),
        "caveats": [*caveats, *policy._caveats()] if end > scenario.warmup else [],
    }


def _name_of(policy: Policy) -> str:
    return getattr(policy, "kind", None) or getattr(policy, "__qualname__", type(policy).__name__)


def _totals(collector: DataCollector, trace: pd.DataFrame, hours: np.ndarray, oracle: bool) -> dict[str, Any]:
    """Integrate the rates in the trace over the `hours` that its rows count for."""
    columns = dict(zip(trace, trace.to_numpy().T, strict=True))
    rates = {key: columns[key] for key in TOTALS}
    rates |= {key: np.array(collector.trace[key]) for key in ("oracle_bound", "oracle_denied", "denied_refused")}
    totals = {key: math.fsum((hours * rate).tolist()) for key, rate in rates.items()}
    return totals if oracle else totals | dict.fromkeys(("oracle_profit", "regret", "oracle_bound"))


def _oracle_gap(collector: DataCollector) -> float:
    counted = np.array(collector.trace["time"]) >= collector.epochs.warmup
    return float(np.array(collector.trace["oracle_gap"]).max(initial=0, where=counted))


def _hours(collector: DataCollector, end: float) -> np.ndarray:
    """Return the hours that each epoch counts for: its part after the warm-up and before `end`."""
    edges = collector.epochs.edges[: collector.epochs.edges.searchsorted(end) + 1]
    return np.diff(np.clip(edges, min(collector.epochs.warmup, end), end)) / HOUR


def _counts(table: pd.DataFrame, populations: int, hours: np.ndarray) -> dict[str, np.ndarray]:
    """Return each population's admission counts after the warm-up."""
    return {name: (hours > 0) @ table[name].to_numpy().reshape(len(hours), populations) for name in COUNTS}


def _denied_by(collector: DataCollector, end: float) -> dict[str, float]:
    zones, hours = collector.zones.columns(), _hours(collector, end)
    return {cause: math.fsum(hours * zones[f"denied_{cause}"].sum(axis=1)) for cause in CAUSES}


def _populations(
    collector: DataCollector, scenario: Scenario, counts: dict[str, np.ndarray], end: float
) -> dict[str, dict[str, float | None]]:
    """Return each population's totals and means, by its name. An undefined value is None."""
    means, hours = collector.populations.columns(), _hours(collector, end)
    totals = {name: hours @ means[name] for name in ("wanted", "served", "fees", "shortfall", "penalties")} | counts
    totals["unmet"] = np.maximum(totals["wanted"] - totals["served"], 0)
    totals |= {name: _mean(means[name], hours[:, None]) for name in ("users", "fairness")}
    totals["satisfied"] = _mean(means["satisfied"], hours[:, None] * means["guaranteed"])
    totals["blocking"] = counts["blocked"] / np.where(counts["offered"] > 0, counts["offered"], np.nan)
    if scenario.meter.rates:
        totals |= {name: collector.rates.percentile(percent) for name, percent in PERCENTILES.items()}
    names = [name for name in POPULATION_TOTALS if name in totals]
    return {
        population.name: {
            name: None if math.isnan(totals[name][index]) else totals[name][index].item() for name in names
        }
        for index, population in enumerate(scenario.populations)
    }


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted mean of each column, over the epochs in which it is not NaN."""
    weight = (weights * ~np.isnan(values)).sum(axis=0)
    return np.nansum(values * weights, axis=0) / np.where(weight > 0, weight, np.nan)


def units_of(scenario: Scenario) -> dict[str, Any] | None:
    """Return the summary's entry `units`, or None for a scenario that states none."""
    own = scenario.own_units
    return own and {**own._asdict(), "bytes_per_unit_hour": traffic_factor(own.bandwidth, None, "B/h")}


def _latency(epochs: pd.DataFrame) -> dict[str, float | None]:
    """Return percentiles of the latency, over the plans for which something was solved, or else over all plans."""
    timed, solved = epochs["latency_ms"].to_numpy(), epochs["iterations"].to_numpy() > 0
    timed = timed[solved] if solved.any() else timed
    latency = np.percentile(timed, [50, 90, 95, 99, 100]).tolist() if len(timed) else [None] * 5
    return dict(zip(("p50", "p90", "p95", "p99", "max"), latency, strict=True))


def _out_of_coverage(collector: DataCollector, hours: np.ndarray) -> float:
    """Return the share of the users' time in which their efficiency was 0."""
    uncovered, present = (hours @ np.array(collector.trace[key]) for key in ("uncovered", "present"))
    return float(uncovered / present) if present else 0.0


def _worth_of_capacity(model: Model, collector: DataCollector, trace: pd.DataFrame, hours: np.ndarray) -> float | None:
    """Return the most that one more unit of the scenario's B would add to the oracle's profit, if that is known.

    With convex costs the oracle's profit is concave in B, so it lies under its tangent, whose slope is λ.
    """
    base, share = model.world.supply.base, np.array(collector.trace["share_of_b"])
    if model.feedback.active or not (model.scenario.meter.oracle and is_convex(Problem(0, base.zones, base.providers))):
        return None
    counts = (hours > 0) & (share != 0)
    worth = float((hours * share)[counts] @ trace["oracle_lambda"].to_numpy()[counts])
    return worth if math.isfinite(worth) else None
