"""A policy that plans for the coming epoch rather than for this instant."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr

from sim.base.durations import DAY, Interval, format_duration
from sim.base.spec import Spec
from sim.policies.base import Observation, Policy
from solver import Curves, Problem, Solution, Users
from solver.base import Floats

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
    every: Interval | None = None
    _has_forecast: bool = PrivateAttr(False)
    _times: list[float] = PrivateAttr(default_factory=list)
    _loads: list[Floats] = PrivateAttr(default_factory=list)
    _pending: list[tuple[float, float, Floats, Floats]] = PrivateAttr(default_factory=list)
    _users: Users | None = PrivateAttr(None)
    _stand_ins: dict[tuple[int, int], tuple[Floats, Curves]] = PrivateAttr(default_factory=dict)
    _lasted: float = PrivateAttr(0.0)
    _deviated: float = PrivateAttr(0.0)

    def watch(self, observation: Observation) -> bool:
        self._remember_leavers(observation)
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
        self._has_forecast = True
        usual = np.mean([self._mean(start - day, end - day) for day in days], axis=0)
        deviation = observation.load - np.mean([self._mean(now - day, now - day + 1e-5) for day in days], axis=0)
        expected = np.maximum(usual + self._persistence(now) * deviation, 0)
        self._pending.append((start, end, usual, deviation))
        return observation.solve(self._at_load(observation, expected))

    def _caveats(self) -> list[str]:
        if self._has_forecast:
            return []
        return [
            "The forecast policy never had any history of the coming epoch's hours "
            f"(its period is {format_duration(self.period)}), so it planned just as the reactive policy does."
        ]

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

    def _remember_leavers(self, observation: Observation) -> None:
        """Keep a sample of the last users in each zone that has just lost all of a population."""
        if self._users is not None:
            users = self._users
            for group, zone in np.argwhere((self._loads[-1] > 0) & (observation.load == 0)).tolist():
                rows = np.flatnonzero((users.group == group) & (users.zone == zone) & (users.level > 0))
                rows = rows[:: math.ceil(len(rows) / _STAND_INS)]
                self._stand_ins[group, zone] = users.limit[rows], users.fee.take(rows)
        self._users = observation.problem.users

    def _at_load(self, observation: Observation, expected: Floats) -> Problem:
        """The observed problem, with the users' levels scaled to the expected load.

        Where load is expected and nobody is there now, those who were there last stand in.
        """
        users, load = observation.problem.users, observation.load
        factor = np.divide(expected, load, out=np.zeros_like(load), where=load > 0)
        level = users.level * factor[users.group, users.zone]
        empty = [cell for cell in self._stand_ins if load[cell] == 0 < expected[cell]]
        if not empty:
            return replace(observation.problem, users=users.moved(level=level))
        limits, fees = zip(*(self._stand_ins[cell] for cell in empty), strict=True)
        counts = np.array([len(each) for each in limits])
        group, zone = np.repeat(empty, counts, axis=0).T
        everyone = Users(
            np.append(users.zone, zone),
            np.concatenate((users.limit, *limits)),
            Curves.join((users.fee, *fees)),
            np.append(level, expected[group, zone] / np.repeat(counts, counts)),
            np.append(users.group, group),
        )
        return replace(observation.problem, users=everyone)
