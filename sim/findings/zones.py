"""Which zones fared worst, and why."""

from typing import Any

import numpy as np
import pandas as pd

from sim.storage.metrics import CAUSES
from sim.storage.run import RunTables

TOLERANCE = 1e-6
"""A smaller share of the traffic or the profit is within the solver's tolerance of none."""


def has_denied(results: RunTables) -> bool:
    """Runs from before `denied` was metered know congestion only by the plans' premiums."""
    return results.summary.get("denied") is not None


def by_epoch(table: pd.DataFrame, name: str, column: str) -> pd.DataFrame:
    """A column of a table with a row per epoch and `name`, as a row per name and a column per epoch."""
    names = table[name].cat.categories
    values = table[column].to_numpy().reshape(-1 if len(table) else 0, len(names))
    return pd.DataFrame(values.T, index=names, copy=False)


def zone_epochs(results: RunTables) -> pd.DataFrame:
    """A row of `zones` for each epoch."""
    return results.zones.iloc[:: len(results.sites)]


def severity(results: RunTables) -> pd.DataFrame:
    """How congested each zone was in each epoch: the traffic denied, or the premium in a run without it."""
    if not has_denied(results):
        return by_epoch(results.zones, "zone", "premium")
    denied, served = (by_epoch(results.zones, "zone", column) for column in ("denied", "served"))
    return pd.DataFrame(noticeable(denied.to_numpy(), served.to_numpy()), index=denied.index, copy=False)


def noticeable(denied: Any, served: Any) -> Any:
    return np.where(denied > TOLERANCE * served, denied, 0.0)[()]


def denied_share(denied: Any, served: Any) -> Any:
    """The share of the traffic that was denied."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.greater(denied, 0), 1 / (1 + np.divide(served, denied)), 0.0)[()]


def zone_ranking(results: RunTables) -> pd.DataFrame:
    """Per zone after the warm-up, worst first.

    `denied`, `wanted`, `served`, `unmet` and `bought` are totals, and `congested` is a share of the time. `severity`
    and `peak` are the mean and the highest epoch of `severity`. The parts of `denied` are totals too. `capacity` is the
    most that was in service, `occupancy` is a mean over the epochs that have one, and `peak_occupancy` the highest.
    """
    hours = results.hours(zone_epochs(results))
    # The epochs of the warm-up come first.
    counted = slice(np.count_nonzero(hours == 0), None)
    hours, severe = hours[counted], severity(results)

    def counted_epochs(column: str) -> np.ndarray:
        return by_epoch(results.zones, "zone", column).to_numpy()[:, counted]

    def total(column: str) -> np.ndarray:
        return counted_epochs(column) @ hours

    ranking = pd.DataFrame({name: total(name) for name in ("wanted", "served", "bought")}, index=severe.index)
    ranking["unmet"] = (ranking["wanted"] - ranking["served"]).clip(lower=0)
    for name in ("congested", "premium"):
        ranking[name] = total(name) / (hours.sum() or 1)
    ranking["severity"] = severe.to_numpy()[:, counted] @ hours / (hours.sum() or 1)
    ranking["peak"] = severe.to_numpy()[:, counted].max(axis=1, initial=0)
    if has_denied(results):
        ranking["denied"] = ranking["severity"] * hours.sum()
        for cause in CAUSES:
            ranking[f"denied_{cause}"] = total(f"denied_{cause}")
    for name in ("capacity", "peak_occupancy"):
        ranking[name] = np.fmax.reduce(counted_epochs(name), axis=1, initial=np.nan)
    occupancy = counted_epochs("occupancy")
    weight = ~np.isnan(occupancy) @ hours
    ranking["occupancy"] = np.nan_to_num(occupancy) @ hours / np.where(weight > 0, weight, np.nan)
    # Equal zones differ by the solver's tolerance, and where only B binds all share one premium.
    worst = rounded(ranking["severity"], 6 if has_denied(results) else 3)
    return ranking.iloc[np.lexsort((-rounded(ranking["unmet"]), -worst))]


def rounded(values: Any, digits: int = 6) -> np.ndarray:
    """Values to about so many significant digits, so that those that differ by noise tie."""
    mantissa, exponent = np.frexp(np.asarray(values, dtype=float))
    return np.ldexp(mantissa.round(digits), exponent)
