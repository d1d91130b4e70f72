"""A policy that plans for the coming epoch rather than for this instant."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr

from sim.policies.base import Observation, Policy
from sim.spec import DAY, Interval, Spec
from solver import Problem, Solution, Users
from solver.curves import Floats

_STAND_INS = 16


class Forecast(Policy, Spec):
    """Expects each zone's load to be its mean at the same hours of earlier days, plus part of today's deviation.

    That part is `persistence`. Unless given, it is estimated as the run goes, by least squares on how much of
    each earlier deviation lasted through its epoch. During the first `period` the policy is reactive.
    """

    kind: Literal["forecast"] = "forecast"
    period: Interval = DAY
    history: int = Field(7, ge=1, le=1000)
    persistence: float | None = Field(None, ge=0, le=1)
    _times: list[float] = PrivateAttr(default_factory=list)
    _loads: list[Floats] = PrivateAttr(default_factory=list)
    _pending: list[tuple[float, float, Floats, Floats]] = PrivateAttr(default_factory=list)
    _lasted: float = PrivateAttr(0.0)
    _deviated: float = PrivateAttr(0.0)

    def watch(self, observation: Observation) -> bool:
        self._times.append(observation.time)
        self._loads.append(observation.load)
        while len(self._times) > 1 and self._times[1] <= observation.time - self.history * self.period:
            del self._times[0], self._loads[0]
        return False

    def plan(self, observation: Observation) -> Solution:
        self.watch(observation)
        now, start = observation.time, observation.time + observation.delay
        end = start + observation.epoch
        days = np.arange(1, self.history + 1) * self.period
        days = days[(days <= now) & (days >= end - now)]
        if not len(days):
            return observation.solve()
        usual = np.mean([self._mean(start - day, end - day) for day in days], axis=0)
        deviation = observation.load - np.mean([self._mean(now - day, now - day + 1e-5) for day in days], axis=0)
        expected = np.maximum(usual + self._persistence(now) * deviation, 0)
        self._pending.append((start, end, usual, deviation))
        return observation.solve(_at_load(observation, expected))

    def _mean(self, start: float, end: float) -> Floats:
        """The mean load over a past span, each record holding until the next."""
        first = max(bisect_right(self._times, start + 1e-6) - 1, 0)
        last = max(bisect_left(self._times, end), first + 1)
        edges = [start, *self._times[first + 1 : last], end]
        return np.average(self._loads[first:last], axis=0, weights=np.diff(edges))

    def _persistence(self, now: float) -> float:
        while self._pending and self._pending[0][1] <= now + 1e-6:
            start, end, usual, deviation = self._pending.pop(0)
            self._lasted += float((deviation * (self._mean(start, end) - usual)).sum())
            self._deviated += float((deviation**2).sum())
        if self.persistence is not None:
            return self.persistence
        return min(max(self._lasted / self._deviated, 0.0), 1.0) if self._deviated else 1.0


def _at_load(observation: Observation, expected: Floats) -> Problem:
    """The observed problem, with the users' levels scaled to the expected load.

    Where load is expected and nobody is there now, a sample of the population stands in.
    """
    users, load = observation.problem.users, observation.load
    factor = np.divide(expected, load, out=np.zeros_like(load), where=load > 0)
    level = users.level * factor[users.group, users.zone]
    rows, zones, levels = [np.arange(len(users))], [users.zone], [level]
    for group, empty in enumerate((load == 0) & (expected > 0)):
        if empty.any() and len(members := np.flatnonzero(users.group == group)):
            sample = members[:: -(-len(members) // _STAND_INS)]
            rows.append(np.tile(sample, empty.sum()))
            zones.append(np.repeat(np.flatnonzero(empty), len(sample)))
            levels.append(expected[group, zones[-1]] / len(sample))
    if len(rows) == 1:
        return replace(observation.problem, users=users.moved(level=level))
    row = np.concatenate(rows)
    everyone = Users(
        np.concatenate(zones), users.limit[row], users.fee.take(row), np.concatenate(levels), users.group[row]
    )
    return replace(observation.problem, users=everyone)
