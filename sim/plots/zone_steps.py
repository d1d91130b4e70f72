"""Gathers the capacity and the traffic of single zones over time, for the reallocation trace and the report."""

import tomllib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.findings import display_unit
from sim.findings.zones import rounded
from sim.storage.metrics import Unit
from sim.storage.run import RunTables
from sim.storage.traffic import by_epoch, noticeable, zone_epochs

_COLUMNS = "own", "bought", "wanted", "served", "denied", "capacity"


class ZoneSteps(NamedTuple):
    """Arrays with a row per zone and a column per step. Step i lasts from `edges[i]` to `edges[i + 1]`.

    `exact` says that the steps are the meter's intervals, within which no plan changes. Otherwise they are epochs, and
    the values are means.
    """

    edges: np.ndarray
    own: np.ndarray
    bought: np.ndarray
    wanted: np.ndarray
    served: np.ndarray
    denied: np.ndarray
    capacity: np.ndarray
    exact: bool

    @classmethod
    def of(cls, results: RunTables, zones: Sequence[str]) -> "ZoneSteps":
        """Take the zones' values from `allocations` if that has them all, and otherwise from `zones`."""
        recorded = pd.Index(results.allocations["zone"].unique().astype(object))
        rows = recorded.get_indexer(zones)
        if exact := bool((rows >= 0).all()):
            times = results.allocations["time"].to_numpy()[:: len(recorded)]
            columns = [results.allocations[name].to_numpy().reshape(-1, len(recorded)).T[rows] for name in _COLUMNS]
        else:
            times, rows = (
                zone_epochs(results)["time"].to_numpy(),
                results.zones["zone"].cat.categories.get_indexer(zones),
            )
            columns = [by_epoch(results.zones, "zone", name).to_numpy()[rows] for name in _COLUMNS]
        own, bought, wanted, served, denied, capacity = columns
        edges = np.append(times, results.summary["simulated"])
        return cls(edges, own, bought, wanted, served, noticeable(denied, served), capacity, exact)

    def between(self, start: float, end: float) -> "ZoneSteps":
        """Return the steps that overlap a window, cut to it."""
        steps, edges = window(self.edges, start, end)
        return ZoneSteps(edges, *(getattr(self, name)[:, steps] for name in _COLUMNS), self.exact)  # type: ignore[call-arg]

    @property
    def demand(self) -> np.ndarray:
        """What users would take at price 0 or, where that has no limit, at the cost of carrying it."""
        return np.where(np.isfinite(self.wanted).all(axis=1, keepdims=True), self.wanted, self.served + self.denied)


def has_efficiencies(results: RunTables) -> bool:
    """Return whether a unit of capacity is not a unit of traffic, so that each needs its own axis."""
    keys = tomllib.loads(results.scenario_toml)
    given = any(each.get("efficiency", 1) != 1 for each in keys.get("populations", ()))
    capacity, traffic = (display_unit(results.summary, each) for each in (Unit.CAPACITY, Unit.BANDWIDTH))
    return given or capacity != traffic or any(key.endswith(".efficiency") for key in keys.get("python", ()))


def demand_name(results: RunTables) -> str:
    """Return the name of `ZoneSteps.demand`, which says that it is at price 0 if some of it would not pay its cost."""
    wanted, served, denied = (results.trace[name].sum() for name in ("wanted", "served", "denied"))
    return "demand at price 0" if served + denied < 0.99 * wanted < np.inf else "demand"


def window(edges: np.ndarray, start: float, end: float) -> tuple[slice, np.ndarray]:
    """Return the slice of the steps between `edges` that overlap a window, and their edges cut to it."""
    last = min(int(edges.searchsorted(end)), len(edges) - 1)
    first = min(max(int(edges.searchsorted(start, "right")) - 1, 0), last)
    return slice(first, last), edges[first : last + 1].clip(start, end)


def most_moved(runs: Sequence[RunTables], zones: Sequence[str], start: float, end: float) -> list[str]:
    """Sort zones by how far their own and bought capacity moved within a window, and then by their traffic."""
    moved, traffic = np.zeros(len(zones)), np.zeros(len(zones))
    for run in runs:
        steps = ZoneSteps.of(run, zones).between(start, end)
        change = sum(np.abs(np.diff(each, axis=1)).sum(axis=1) for each in (steps.own, steps.bought))
        moved += noticeable(change, (steps.own + steps.bought).sum(axis=1))
        traffic += (steps.served + steps.denied) @ np.diff(steps.edges)
    return [zones[index] for index in np.lexsort((-rounded(traffic), -rounded(moved)))]
