"""A policy that plans for the coming epoch rather than for this instant."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr

from sim.base.durations import DAY, Interval, format_duration
from sim.base.spec import Spec
from sim.policies.base import Observation, Policy
from sim.policies.forecasting.history import ObservedLoads
from sim.policies.forecasting.synthetic_users import StandIns
from solver import Solution
from solver.base import Floats


class Forecast(Policy, Spec):
    """Expects each zone's load to be its mean at the same hours of earlier days, plus part of today's deviation.

    That part is `persistence`. Unless given, it is estimated as the run goes, by least squares on how much of
    each earlier deviation lasted through its epoch. During the first `period` the policy is reactive.
    """

    kind: Literal["forecast"] = "forecast"
    period: Interval = DAY
    history: int = Field(7, ge=1, le=1000)
    persistence: float | None = Field(None, ge=0, le=1)
    every: Interval | None = None
    _has_forecast: bool = PrivateAttr(False)
    _past: ObservedLoads = PrivateAttr(default_factory=ObservedLoads)
    _pending: list[tuple[float, float, Floats, Floats]] = PrivateAttr(default_factory=list)
    _stand_ins: StandIns = PrivateAttr(default_factory=StandIns)
    _lasted: float = PrivateAttr(0.0)
    _deviated: float = PrivateAttr(0.0)

    def watch(self, observation: Observation) -> bool:
        self._stand_ins.see(observation)
        self._past.add(observation.time, observation.load, keep=self.history * self.period)
        return False

    def plan(self, observation: Observation) -> Solution:
        self.watch(observation)
        now, start = observation.time, observation.time + observation.delay
        end = start + observation.epoch
        days = np.arange(1, self.history + 1) * self.period
        days = days[(days <= now) & (days >= end - now)]
        if not len(days):
            return observation.solve()
        self._has_forecast = True
        usual = np.mean([self._past.mean(start - day, end - day) for day in days], axis=0)
        deviation = observation.load - np.mean([self._past.mean(now - day, now - day + 1e-5) for day in days], axis=0)
        expected = np.maximum(usual + self._persistence(now) * deviation, 0)
        self._pending.append((start, end, usual, deviation))
        return observation.solve(replace(observation.problem, users=self._stand_ins.at_load(expected)))

    def _caveats(self) -> list[str]:
        if self._has_forecast:
            return []
        return [
            "The forecast policy never had any history of the coming epoch's hours "
            f"(its period is {format_duration(self.period)}), so it planned just as the reactive policy does."
        ]

    def _persistence(self, now: float) -> float:
        while self._pending and self._pending[0][1] <= now + 1e-6:
            start, end, usual, deviation = self._pending.pop(0)
            self._lasted += float((deviation * (self._past.mean(start, end) - usual)).sum())
            self._deviated += float((deviation**2).sum())
        if self.persistence is not None:
            return self.persistence
        return min(max(self._lasted / self._deviated, 0.0), 1.0) if self._deviated else 1.0
