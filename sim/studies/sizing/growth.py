"""When growing demand congests today's network, even under the oracle and with nothing out of order."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.storage.sizing import table_of
from sim.studies.sizing.capacities import Capacities
from sim.studies.sizing.readings import Readings, Tick
from sim.world.supply import Change, Stock
from solver import Problem, Solution
from solver.base import Floats
from solver.hosting import demand_at

_NEARLY = 1 - 1e-6
_PRECISION = 1e-3
"""In years."""


def horizon(rate: float) -> float:
    """The years looked ahead: fifty, or until demand has grown a millionfold."""
    return min(50.0, math.log(1e6) / math.log1p(rate))


class _Traffic(NamedTuple):
    own: Floats
    served: Floats
    denied: Floats


class Growth:
    def __init__(self, readings: Readings, capacities: Capacities, rate: float, threshold: float) -> None:
        self._readings, self._capacities, self._rate, self._threshold = readings, capacities, rate, threshold
        self._latest: Solution | None = None

    def table(self, tick: Tick) -> pd.DataFrame:
        capacities, readings = self._capacities, self._readings
        rows = slice(0, capacities.of_zones.stop)
        years, denied = np.full(rows.stop, np.inf), np.zeros(rows.stop)
        for index, problem in enumerate(readings):
            stock = Change(price_factor=readings.effects[index].price_factor).apply(capacities.base)
            for part, limits, traffic in (
                (slice(0, 1), stock.capacity, partial(self._of_total, problem, stock)),
                (capacities.of_zones, stock.zones.capacity, partial(self._of_zones, problem, stock)),
            ):
                if np.isfinite(limits).any():
                    today = traffic(np.zeros(np.size(limits)))
                    denied[part] += readings.hours[index] * today.denied
                    years[part] = self._sooner(np.where(self._congested(today), 0.0, years[part]), traffic)
            tick((index + 1) / len(readings))
        scale = (1 + self._rate) ** years
        return table_of(
            "growth", key=capacities.key[rows], zone=capacities.zone[rows], years=years, scale=scale, denied=denied
        )

    def _congested(self, traffic: _Traffic) -> np.ndarray:
        return traffic.denied > self._threshold * (traffic.denied + traffic.served)

    def _sooner(self, known: Floats, traffic: Callable[[Floats], _Traffic]) -> Floats:
        """The years known so far, or the first at which this reading is congested. All are halved at once."""
        if not known.any():
            return known
        late = np.minimum(known, horizon(self._rate))
        sooner = self._congested(traffic(late))
        early = np.where(sooner, 0.0, late)
        while (late - early).max() > _PRECISION:
            middle = (early + late) / 2
            hit = self._congested(traffic(middle))
            early, late = np.where(hit, early, middle), np.where(hit, middle, late)
        return np.where(sooner, late, known)

    def _of_zones(self, problem: Problem, stock: Stock, years: Floats) -> _Traffic:
        """What their own limits deny. With B unlimited zones do not meet, so each can be in a year of its own."""
        traffic = self._traffic(problem, stock._replace(capacity=math.inf), years)
        return traffic._replace(denied=traffic.denied * (traffic.own >= _NEARLY * stock.zones.capacity))

    def _of_total(self, problem: Problem, stock: Stock, years: Floats) -> _Traffic:
        """What is denied in all, if all of B is in use."""
        by_zone = self._traffic(problem, stock, years.repeat(len(stock.zones)))
        traffic = _Traffic(*(each.sum(keepdims=True) for each in by_zone))
        return traffic._replace(denied=traffic.denied * (traffic.own >= _NEARLY * stock.capacity))

    def _traffic(self, problem: Problem, stock: Stock, years: Floats) -> _Traffic:
        users = problem.users
        grown = replace(problem, users=users.moved(users.zone, users.level * ((1 + self._rate) ** years)[users.zone]))
        solution = self._latest = self._readings.solve(grown, stock, self._latest)
        served = np.bincount(np.maximum(users.zone, 0), solution.served, len(years)).astype(float)
        demand = demand_at(grown, stock.zones.cost.marginal(np.minimum(solution.own, stock.zones.capacity)))
        return _Traffic(solution.own, served, np.where(_NEARLY * demand > served, demand - served, 0.0))
