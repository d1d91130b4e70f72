"""A policy that plans for all that the coming epoch may bring."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr

from sim.base.durations import DAY, HOUR, Interval
from sim.base.spec import Spec
from sim.policies import joint
from sim.policies.base import Observation, Plan, Policy, StandingPlan
from sim.policies.forecasting.features import LoadHistory
from sim.policies.forecasting.prediction import Predictor
from sim.policies.forecasting.synthetic_users import StandIns
from solver import Users

_MOMENTS = np.linspace(0, 1, 6)
"""The shares of the epoch at which the load is predicted."""
_LOADS = 8
"""The number that each zone is planned for."""
_TOLERANCE = 1e-4
"""Far under what the errors of prediction cost."""


class _Experience:
    def __init__(self, past: LoadHistory) -> None:
        self.past = past
        self._predictors = [Predictor(past) for _ in _MOMENTS]
        self._stand_ins = StandIns()

    def add(self, observation: Observation) -> None:
        self.past.add(observation.time, observation.load)
        self._stand_ins.see(observation)

    def prospects(self, delay: float) -> list[Users]:
        """Equally likely users for the time that a plan made now will be in force."""
        aheads = delay + self.past.epoch * _MOMENTS
        loads = [each.predict(ahead) for each, ahead in zip(self._predictors, aheads, strict=True)]
        outcomes = [each.outcomes(load) for each, load in zip(self._predictors, loads, strict=True)]
        # A load that moves in steps takes one as the next epoch starts, so the last moment is not this epoch's.
        tenths = [1, 2, 2, 2, 3, 0] if self.past.stepwise and not delay else [1, 2, 2, 2, 2, 1]
        # Zones meet only in the plan, so it makes no difference which of their loads are paired.
        ranked = np.sort(np.concatenate(np.repeat(outcomes, tenths, axis=0)), axis=0)
        totals = ranked.reshape(_LOADS, -1, ranked.shape[1]).mean(axis=1)

        expected = np.average(loads, axis=0, weights=tenths)
        users, total = self._stand_ins.at_load(expected), expected.sum(axis=0)
        factors = np.divide(totals, total, out=np.zeros_like(totals), where=total > 0)
        return [users.moved(level=users.level * factor[users.zone]) for factor in factors]


class Hedged(Policy, Spec):
    """Maximises the expected profit over a range of loads for the coming epoch, less the cost of moving capacity.

    It learns how to predict, and how far off it tends to be, from the last `history` periods of the run itself.
    """

    kind: Literal["hedged"] = "hedged"
    period: Interval = DAY
    history: int = Field(7, ge=1, le=1000)
    every: Interval | None = None
    _experience: _Experience | None = PrivateAttr(None)
    _latest: Plan | None = PrivateAttr(None)

    def watch(self, observation: Observation) -> bool:
        self._see(observation)
        return False

    def plan(self, observation: Observation) -> Plan:
        experience = self._see(observation)
        # With a delay of an epoch or more, the plan that this one will replace may not be in force yet.
        before = self._latest if self._latest and observation.delay >= observation.epoch else observation.plan
        hours = _earning_time(observation, before, experience.past) / HOUR
        prospects = experience.prospects(observation.delay)
        cases = [
            joint.Case(0, hours / len(prospects), replace(observation.problem, users=users)) for users in prospects
        ]
        held = None if before is None else np.asarray(before.own)
        (choice,) = joint.choose(lambda: cases, observation.reallocation_cost, held, _TOLERANCE)
        self._latest = StandingPlan(*choice)
        return self._latest

    def _see(self, observation: Observation) -> _Experience:
        self._experience = self._experience or _Experience(LoadHistory(self.period, self.history, observation.epoch))
        self._experience.add(observation)
        return self._experience


def _earning_time(observation: Observation, before: Plan | None, past: LoadHistory) -> float:
    """The seconds in which a move must pay for itself, from an epoch up to a period.

    It stands until the load has drifted enough to pay for the next, and as its gain fades, half of that counts.
    A drift by the share d costs about d times a unit's earnings for each unit out of place, and is taken to grow
    as the root of time from the nearest lag that has been seen.
    """
    if before is None or not before.profit or not observation.reallocation_cost:
        return observation.epoch
    supplied = np.sum(before.own) + np.sum(before.bought)
    payback = HOUR * observation.reallocation_cost * supplied / abs(before.profit)
    load, lag = observation.load.sum(axis=0), observation.epoch
    while True:
        earlier = past.history.at(observation.time - lag).sum(axis=0)
        if drift := np.abs(load - earlier).sum() / (np.maximum(load, earlier).sum() or 1):
            seconds = (payback * lag**0.5 / drift) ** (2 / 3) / 2
        else:
            seconds = past.period
        if seconds <= 1.5 * lag or 2 * lag > min(past.history.length, past.period):
            return float(max(min(seconds, past.period), observation.epoch))
        lag *= 2
