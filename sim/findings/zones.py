"""Sums up the `zones` table over time, and ranks the zones by how congested they were."""

from typing import Any

import numpy as np
import pandas as pd

from sim.storage.metrics import CAUSES
from sim.storage.old_formats import has_denied
from sim.storage.run import RunTables
from sim.storage.traffic import by_epoch, noticeable, zone_epochs


def severity(results: RunTables) -> pd.DataFrame:
    """Return the `congestion_metric`, which is normally the rate denied, with a row per zone and a column per epoch."""
    if not has_denied(results.summary):
        return by_epoch(results.zones, "zone", "premium")
    denied, served = (by_epoch(results.zones, "zone", column) for column in ("denied", "served"))
    return pd.DataFrame(noticeable(denied.to_numpy(), served.to_numpy()), index=denied.index, copy=False)


def zone_ranking(results: RunTables) -> pd.DataFrame:
    """Return a row per zone for the time after the warm-up, with the most congested zone first.

    `denied` and its parts, `wanted`, `served`, `unmet` and `bought` are totals, and `congested` is a share of the time.
    `severity` and `peak` are the mean and the highest epoch of `severity`. `capacity` is the most that was in service,
    `occupancy` is a mean over the epochs that have one, and `peak_occupancy` is the highest.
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
    if has_denied(results.summary):
        ranking["denied"] = ranking["severity"] * hours.sum()
        for cause in CAUSES:
            ranking[f"denied_{cause}"] = total(f"denied_{cause}")
    for name in ("capacity", "peak_occupancy"):
        ranking[name] = np.fmax.reduce(counted_epochs(name), axis=1, initial=np.nan)
    occupancy = counted_epochs("occupancy")
    weight = ~np.isnan(occupancy) @ hours
    ranking["occupancy"] = np.nan_to_num(occupancy) @ hours / np.where(weight > 0, weight, np.nan)
    # Equal zones differ by the solver's tolerance, and where only B binds all share one premium.
    worst = rounded(ranking["severity"], 6 if has_denied(results.summary) else 3)
    return ranking.iloc[np.lexsort((-rounded(ranking["unmet"]), -worst))]


def rounded(values: Any, digits: int = 6) -> np.ndarray:
    """Round values to about this many significant digits, so that those which differ only by noise sort as equal."""
    mantissa, exponent = np.frexp(np.asarray(values, dtype=float))
    return np.ldexp(mantissa.round(digits), exponent)
