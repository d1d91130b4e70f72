"""Ranks upgrades of single zones by a lazy greedy search.

With convex costs, zones affect each other only by competing for B. So an upgrade never gains more once another is in
place, and the gain last measured for it is an upper bound. A zone is measured again only when that bound is the
highest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.storage.sizing import table_of
from sim.studies.sizing.capacities import CapacityVector
from sim.studies.sizing.curves.supply import valid_amounts
from sim.studies.sizing.readings import DisturbedSupply, ReportShare, RunSamples
from solver.base import Floats
from solver.internal import respond


class _UpgradeTrial(NamedTuple):
    """The capacities after some upgrades, and what the oracle earns with them."""

    sizes: Floats
    profits: Floats
    """The profit per hour at each reading."""


class Upgrades:
    """Today's network, to which `step` is added in one zone after another."""

    def __init__(self, readings: RunSamples, capacities: CapacityVector, step: float, ceilings: Floats) -> None:
        self._readings, self._capacities, self._step = readings, capacities, step
        self._ceilings = ceilings[capacities.of_zones]
        self._cost = step * readings.hours.sum() * capacities.price[capacities.of_zones]
        self._now = _UpgradeTrial(capacities.now, np.empty(len(readings)))
        self._gain_bounds = np.zeros((len(readings), len(self._cost)))
        """The most that an upgrade can add to the profit per hour."""
        self.binding = 0.0
        """The share of the time in which more B alone would earn more."""
        self.used_up = 0.0
        """The share of the time in which all of B is in use. If the zones are full too, it need not bind."""
        self._solve_today()

    def ranked(self, count: int, report: ReportShare) -> pd.DataFrame:
        """Return the `upgrades` table, with the best `count` upgrades in the order in which to make them."""
        hours = self._readings.hours
        rows: list[tuple[int, str, float, float, float]] = []
        gains = hours @ self._gain_bounds - self._cost
        while len(rows) < count and (possible := self._possible()).any():
            gains = np.where(possible, gains if self._capacities.convex else np.inf, -np.inf)
            trials: dict[int, _UpgradeTrial] = {}
            while (zone := int(gains.argmax())) not in trials:
                trials[zone] = self._try(zone)
                added = hours @ (trials[zone].profits - self._now.profits)
                noise = 1e-9 * hours @ np.abs(self._now.profits)
                gains[zone] = (added if added > noise else 0.0) - self._cost[zone]
            self._now = trials[zone]
            name, capacity = self._capacities.base.zones.name[zone], self._now.sizes[1 + zone]
            rows.append((len(rows) + 1, name, gains[zone], self._cost[zone], capacity))
            report(len(rows) / count)
        columns = ("rank", "zone", "gain", "cost", "capacity")
        return table_of("upgrades", **dict(zip(columns, zip(*rows, strict=True), strict=False)))

    def _solve_today(self) -> None:
        """Solve each reading with today's capacities, and bound what an upgrade of each zone can gain there."""
        readings, supply, solution = self._readings, DisturbedSupply(self._capacities.base), None
        for index, problem in enumerate(readings):
            available = supply.under(readings.effects[index])
            solution = readings.solve(problem, available, solution)
            self._now.profits[index] = solution.profit
            share, own = float(readings.hours[index] / readings.hours.sum()), float(solution.own.sum())
            self.binding += share * (solution.lam > 0)
            self.used_up += share * (solution.lam > 0 or 0 < own >= available.capacity * (1 - 1e-9))
            if not self._capacities.convex:
                short = respond(problem, np.zeros(len(available.zones))).used > available.zones.capacity
                self._gain_bounds[index] = np.where(short, np.inf, 0.0)
                continue
            # Each unit gains at most today's margin, and none is taken beyond what users want at today's cost.
            full = np.flatnonzero(solution.own >= available.zones.capacity * (1 - 1e-6))
            cost = np.minimum(available.zones.cost.marginal(solution.own) + solution.lam, 1e100)
            room = np.clip(respond(problem, cost).used - solution.own, 0, self._step)
            self._gain_bounds[index, full] = (np.clip(solution.prices - cost, 0, 1e100) * room)[full]

    def _possible(self) -> np.ndarray:
        """Return a mask of the zones that can take one more upgrade."""
        after = self._now.sizes[self._capacities.of_zones] + self._step
        possible = np.isfinite(after) & (after <= self._ceilings * (1 + 1e-12))
        after = np.where(possible, after, 0.0)
        return possible & (valid_amounts(self._capacities.base.zones.cost, after) == after)

    def _try(self, zone: int) -> _UpgradeTrial:
        """Evaluate one more upgrade of a zone, solving only the readings at which it can gain anything."""
        trial = _UpgradeTrial(self._now.sizes.copy(), self._now.profits.copy())
        trial.sizes[1 + zone] += self._step
        if self._gain_bounds[:, zone].any():
            readings, supply, solution = self._readings, DisturbedSupply(self._capacities.as_supply(trial.sizes)), None
            for index, problem in enumerate(readings):
                if self._gain_bounds[index, zone]:
                    solution = readings.solve(problem, supply.under(readings.effects[index]), solution)
                    trial.profits[index] = solution.profit
        return trial
