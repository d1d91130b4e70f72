"""The `hedged` policy, which makes one plan for a range of loads that the coming epoch may bring."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr

from sim.base.durations import DAY, HOUR, Interval
from sim.base.spec import Spec
from sim.policies import stochastic
from sim.policies.base import Observation, Plan, Policy, StandingPlan
from sim.policies.forecasting.features import LoadHistory
from sim.policies.forecasting.prediction import Predictor
from sim.policies.forecasting.synthetic_users import SyntheticUsers
from solver import Users

_MOMENTS = np.linspace(0, 1, 6)
"""The shares of the epoch at which the load is predicted."""
_LOADS = 8
"""The number of equally likely loads that each zone is planned for."""
_TOLERANCE = 1e-4
"""The relative accuracy of the plan. Errors of prediction cost far more than this."""


class _LoadModel:
    """The load observed so far, and a predictor for each of the `_MOMENTS` of the coming epoch."""

    def __init__(self, history: LoadHistory) -> None:
        self.history = history
        self._predictors = [Predictor(history) for _ in _MOMENTS]
        self._synthetic_users = SyntheticUsers()

    def add(self, observation: Observation) -> None:
        self.history.add(observation.time, observation.load)
        self._synthetic_users.observe(observation)

    def scenarios(self, delay: float) -> list[Users]:
        """Return equally likely tables of users for the time during which a plan made now will be in force."""
        horizons = delay + self.history.epoch * _MOMENTS
        loads = [each.predict(ahead) for each, ahead in zip(self._predictors, horizons, strict=True)]
        outcomes = [each.outcomes(load) for each, load in zip(self._predictors, loads, strict=True)]
        # The weights are those of the trapezoidal rule. A load that changes in steps takes a step just as the next
        # epoch starts, so there the last moment is left out.
        tenths = [1, 2, 2, 2, 3, 0] if self.history.stepwise and not delay else [1, 2, 2, 2, 2, 1]
        # Expected profit is a sum over zones, so it does not matter which of their loads are paired.
        ranked = np.sort(np.concatenate(np.repeat(outcomes, tenths, axis=0)), axis=0)
        totals = ranked.reshape(_LOADS, -1, ranked.shape[1]).mean(axis=1)

        expected = np.average(loads, axis=0, weights=tenths)
        users, total = self._synthetic_users.at_load(expected), expected.sum(axis=0)
        factors = np.divide(totals, total, out=np.zeros_like(totals), where=total > 0)
        return [users.moved(level=users.level * factor[users.zone]) for factor in factors]


class Hedged(Policy, Spec):
    """Maximises the expected profit over a range of loads for the coming epoch, less the cost of moving capacity.

    It learns from the run itself how to predict the load, and how large its errors are.
    """

    kind: Literal["hedged"] = "hedged"
    period: Interval = Field(default=DAY, description="The duration after which the load is expected to repeat.")
    history: int = Field(default=7, ge=1, le=1000, description="The number of earlier periods to learn from.")
    every: Interval | None = Field(
        default=None,
        description="The duration between its observations of the load. By default it is a fifth of the epoch.",
    )
    _load_model: _LoadModel | None = PrivateAttr(None)
    _latest: Plan | None = PrivateAttr(None)

    def watch(self, observation: Observation) -> bool:
        self._observe(observation)
        return False

    def plan(self, observation: Observation) -> Plan:
        load_model = self._observe(observation)
        # With a delay of an epoch or more, the plan that this one will replace may not be in force yet.
        before = self._latest if self._latest and observation.delay >= observation.epoch else observation.plan
        hours = _payback_horizon(observation, before, load_model.history) / HOUR
        scenarios = load_model.scenarios(observation.delay)
        cases = [
            stochastic.Case(0, hours / len(scenarios), replace(observation.problem, users=users)) for users in scenarios
        ]
        in_force = None if before is None else np.asarray(before.own)
        (choice,) = stochastic.choose(lambda: cases, observation.reallocation_cost, in_force, _TOLERANCE)
        self._latest = StandingPlan(*choice)
        return self._latest

    def _observe(self, observation: Observation) -> _LoadModel:
        self._load_model = self._load_model or _LoadModel(LoadHistory(self.period, self.history, observation.epoch))
        self._load_model.add(observation)
        return self._load_model


def _payback_horizon(observation: Observation, before: Plan | None, history: LoadHistory) -> float:
    """Estimate the seconds in which a reallocation must pay for itself, from an epoch up to a period.

    A reallocation stays useful until the load has drifted enough to justify another. Its benefit decays over that time,
    so half of it is returned. A drift by the share d is taken to cost d times a unit's earnings for each misplaced
    unit, and to grow as the square root of time. The drift is measured over the lag that is nearest to the answer.
    """
    if before is None or not before.profit or not observation.reallocation_cost:
        return observation.epoch
    supplied = np.sum(before.own) + np.sum(before.bought)
    payback = HOUR * observation.reallocation_cost * supplied / abs(before.profit)
    load, lag = observation.load.sum(axis=0), observation.epoch
    while True:
        earlier = history.loads.at(observation.time - lag).sum(axis=0)
        if drift := np.abs(load - earlier).sum() / (np.maximum(load, earlier).sum() or 1):
            seconds = (payback * lag**0.5 / drift) ** (2 / 3) / 2
        else:
            seconds = history.period
        if seconds <= 1.5 * lag or 2 * lag > min(history.loads.length, history.period):
            return float(max(min(seconds, history.period), observation.epoch))
        lag *= 2
