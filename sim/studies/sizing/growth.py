"""When growing demand congests today's network, even under the oracle and with nothing out of order."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.engine.metering.denied import IdealNetworks, IdealTraffic, Starts, is_congested, split_denied
from sim.storage.sizing import table_of
from sim.studies.sizing.capacities import CapacityVector
from sim.studies.sizing.readings import RunSamples, Tick
from sim.world.supply import Capacities, SupplyChange
from solver import Problem
from solver.base import Floats
from solver.internal import Stack

_PRECISION = 1e-3
"""In years."""


def horizon(rate: float) -> float:
    """The years looked ahead: fifty, or until demand has grown a millionfold."""
    return min(50.0, math.log(1e6) / math.log1p(rate))


class _Traffic(NamedTuple):
    served: Floats
    denied: Floats


class Growth:
    def __init__(self, readings: RunSamples, capacities: CapacityVector, rate: float, threshold: float) -> None:
        self._readings, self._capacities, self._rate, self._threshold = readings, capacities, rate, threshold
        self._networks = IdealNetworks(capacities.base)
        self._starts: Starts = {}

    def table(self, tick: Tick) -> pd.DataFrame:
        capacities, readings = self._capacities, self._readings
        rows = slice(0, capacities.of_zones.stop)
        years, denied = np.full(rows.stop, np.inf), np.zeros(rows.stop)
        for index, problem in enumerate(readings):
            stock = SupplyChange(price_factor=readings.effects[index].price_factor).apply(capacities.base)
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
        return is_congested(traffic.denied, traffic.served, self._threshold)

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

    def _of_zones(self, problem: Problem, stock: Capacities, years: Floats) -> _Traffic:
        """What their own limits deny. With B unlimited the zones are independent, so each can be in its own year."""
        _, ideal = self._grown(problem, stock, years)
        served, none = ideal.with_unlimited_b, np.zeros(1)
        return _Traffic(served[0], split_denied(ideal, served, none, none)["zone_capacity"][0])

    def _of_total(self, problem: Problem, stock: Capacities, years: Floats) -> _Traffic:
        """What B denies in the whole network."""
        stack, ideal = self._grown(problem, stock, years.repeat(len(stock.zones)))
        binds = ideal.own_needed > stock.capacity
        oracle = stack.solve(*stock, self._starts.get("T"), binds)
        self._starts["T"] = oracle.start
        served, lost = (
            oracle.served if binds[0] else ideal.with_unlimited_b,
            ideal.lost_to_b(stock.capacity, oracle.served),
        )
        return _Traffic(served.sum(axis=1), split_denied(ideal, served, lost, lost)["total_capacity"].sum(axis=1))

    def _grown(self, problem: Problem, stock: Capacities, years: Floats) -> tuple[Stack, IdealTraffic]:
        """The users after so many years in each zone, and what networks without limits would serve them."""
        users = problem.users
        grown = users.moved(level=users.level * ((1 + self._rate) ** years)[users.zone])
        stack = Stack([grown], len(years), self._readings.max_nodes)
        return stack, self._networks.serve(stack, stock, self._starts)
