"""Finds the year in which growing demand first congests each zone, and B, with today's capacities.

It assumes the oracle's plans and no outages, so that only the capacities are tested.
"""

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
from sim.studies.sizing.readings import ReportShare, RunSamples
from sim.world.supply import Capacities, SupplyChange
from solver import Problem
from solver.base import Floats
from solver.internal import Stack

_PRECISION = 1e-3
"""The accuracy of the answer, in years."""


def horizon(rate: float) -> float:
    """Return the years to look ahead: fifty, or fewer if demand has by then grown a millionfold."""
    return min(50.0, math.log(1e6) / math.log1p(rate))


class _Traffic(NamedTuple):
    served: Floats
    denied: Floats


class Growth:
    """Scales the users of each reading by (1 + rate) ** years, and searches for the year by bisection."""

    def __init__(self, readings: RunSamples, capacities: CapacityVector, rate: float, threshold: float) -> None:
        self._readings, self._capacities, self._rate, self._threshold = readings, capacities, rate, threshold
        self._networks = IdealNetworks(capacities.base)
        self._starts: Starts = {}

    def table(self, report: ReportShare) -> pd.DataFrame:
        """Return the `growth` table, with a row for B and for each zone."""
        capacities, readings = self._capacities, self._readings
        rows = slice(0, capacities.of_zones.stop)
        years, denied = np.full(rows.stop, np.inf), np.zeros(rows.stop)
        for index, problem in enumerate(readings):
            available = SupplyChange(price_factor=readings.effects[index].price_factor).apply(capacities.base)
            for part, limits, traffic in (
                (slice(0, 1), available.capacity, partial(self._of_total, problem, available)),
                (capacities.of_zones, available.zones.capacity, partial(self._of_zones, problem, available)),
            ):
                if np.isfinite(limits).any():
                    today = traffic(np.zeros(np.size(limits)))
                    denied[part] += readings.hours[index] * today.denied
                    years[part] = self._first_congested_year(
                        np.where(self._congested(today), 0.0, years[part]), traffic
                    )
            report((index + 1) / len(readings))
        scale = (1 + self._rate) ** years
        return table_of(
            "growth", key=capacities.key[rows], zone=capacities.zone[rows], years=years, scale=scale, denied=denied
        )

    def _congested(self, traffic: _Traffic) -> np.ndarray:
        return is_congested(traffic.denied, traffic.served, self._threshold)

    def _first_congested_year(self, known: Floats, traffic: Callable[[Floats], _Traffic]) -> Floats:
        """Return for each capacity the earlier of the year `known` so far and the first in which this reading is
        congested.
        """
        if not known.any():
            return known
        late = np.minimum(known, horizon(self._rate))
        sooner = self._congested(traffic(late))
        early = np.where(sooner, 0.0, late)
        while (late - early).max() > _PRECISION:
            middle = (early + late) / 2
            congested = self._congested(traffic(middle))
            early, late = np.where(congested, early, middle), np.where(congested, middle, late)
        return np.where(sooner, late, known)

    def _of_zones(self, problem: Problem, available: Capacities, years: Floats) -> _Traffic:
        """Return what each zone's own limit denies.

        With B unlimited the zones are independent, so each has its own year.
        """
        _, ideal = self._grown(problem, available, years)
        served, none = ideal.with_unlimited_b, np.zeros(1)
        return _Traffic(served[0], split_denied(ideal, served, none, none)["zone_capacity"][0])

    def _of_total(self, problem: Problem, available: Capacities, years: Floats) -> _Traffic:
        """Return what B denies in the whole network."""
        stack, ideal = self._grown(problem, available, years.repeat(len(available.zones)))
        binds = ideal.own_needed > available.capacity
        oracle = stack.solve(*available, self._starts.get("T"), binds)
        self._starts["T"] = oracle.start
        served, lost = (
            oracle.served if binds[0] else ideal.with_unlimited_b,
            ideal.lost_to_b(available.capacity, oracle.served),
        )
        return _Traffic(served.sum(axis=1), split_denied(ideal, served, lost, lost)["total_capacity"].sum(axis=1))

    def _grown(self, problem: Problem, available: Capacities, years: Floats) -> tuple[Stack, IdealTraffic]:
        """Return the users after each zone's number of years, and what networks without limits would serve them."""
        users = problem.users
        grown = users.moved(level=users.level * ((1 + self._rate) ** years)[users.zone])
        stack = Stack([grown], len(years), self._readings.max_nodes)
        return stack, self._networks.serve(stack, available, self._starts)
