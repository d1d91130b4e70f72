"""The `forecast` policy, which plans for the load that it expects in the coming epoch, from earlier days."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr

from sim.base.durations import DAY, Interval, format_duration
from sim.base.spec import Spec
from sim.policies.base import Observation, Policy
from sim.policies.forecasting.history import ObservedLoads
from sim.policies.forecasting.synthetic_users import SyntheticUsers
from solver import Solution
from solver.base import Floats


class Forecast(Policy, Spec):
    """Plans for each zone's mean load at the same hours of earlier periods, plus part of the current deviation from it.

    It is reactive until it has seen the hours of the coming epoch once.
    """

    kind: Literal["forecast"] = "forecast"
    period: Interval = Field(default=DAY, description="The duration after which the load is expected to repeat.")
    history: int = Field(default=7, ge=1, le=1000, description="The number of earlier periods to average over.")
    persistence: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description=(
            "The share of the current deviation that is expected to last through the epoch. By default it is "
            "estimated from the run's own past, by least squares."
        ),
    )
    every: Interval | None = Field(
        default=None,
        description="The duration between its observations of the load. By default it is a fifth of the epoch.",
    )
    _has_forecast: bool = PrivateAttr(False)
    _observed: ObservedLoads = PrivateAttr(default_factory=ObservedLoads)
    _pending: list[tuple[float, float, Floats, Floats]] = PrivateAttr(default_factory=list)
    _synthetic_users: SyntheticUsers = PrivateAttr(default_factory=SyntheticUsers)
    _covariance: float = PrivateAttr(0.0)
    _variance: float = PrivateAttr(0.0)

    def watch(self, observation: Observation) -> bool:
        self._synthetic_users.observe(observation)
        self._observed.add(observation.time, observation.load, keep=self.history * self.period)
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
        usual = np.mean([self._observed.mean(start - day, end - day) for day in days], axis=0)
        deviation = observation.load - np.mean(
            [self._observed.mean(now - day, now - day + 1e-5) for day in days], axis=0
        )
        expected = np.maximum(usual + self._persistence(now) * deviation, 0)
        self._pending.append((start, end, usual, deviation))
        return observation.solve(replace(observation.problem, users=self._synthetic_users.at_load(expected)))

    def _caveats(self) -> list[str]:
        if self._has_forecast:
            return []
        return [
            "The forecast policy never had any history of the coming epoch's hours "
            f"(its period is {format_duration(self.period)}), so it planned just as the reactive policy does."
        ]

    def _persistence(self, now: float) -> float:
        """Return `persistence`, or else regress the deviations of finished epochs on those seen when each
        was planned.
        """
        while self._pending and self._pending[0][1] <= now + 1e-6:
            start, end, usual, deviation = self._pending.pop(0)
            self._covariance += float((deviation * (self._observed.mean(start, end) - usual)).sum())
            self._variance += float((deviation**2).sum())
        if self.persistence is not None:
            return self.persistence
        return min(max(self._covariance / self._variance, 0.0), 1.0) if self._variance else 1.0
