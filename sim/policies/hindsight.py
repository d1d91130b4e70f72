"""The `hindsight` policy, which knows the future. It is an upper bound for other policies."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import PrivateAttr

from sim.base.spec import Spec
from sim.policies import stochastic
from sim.policies.base import Observation, Plan, Policy, StandingPlan
from sim.policies.future import Future, shown

_MOST_SHARES = 15_000
"""The most zones times epochs that are planned together. A longer run is planned in overlapping parts."""


class Hindsight(Policy, Spec):
    """Makes the best plan for each epoch, knowing the future. No policy with the same epoch and delay earns more.

    With a reallocation cost each plan affects the next, so all are chosen together.
    """

    kind: Literal["hindsight"] = "hindsight"
    _future: Future | None = PrivateAttr(None)
    _plans: dict[int, Plan] = PrivateAttr(default_factory=dict)
    _latest: Plan | None = PrivateAttr(None)
    _in_parts: bool = PrivateAttr(False)

    def plan(self, observation: Observation) -> Plan:
        future, number = shown(self._future, self), round(observation.time / observation.epoch)
        if number >= future.plans:
            return observation.plan or self._latest or Plan(0.0)
        if number not in self._plans:
            self._plans = self._look_ahead(future, number, observation)
        self._latest = self._plans[number]
        return self._latest

    def _foresee(self, future: Future) -> None:
        self._future, self._plans = future, {}

    def _look_ahead(self, future: Future, number: int, observation: Observation) -> dict[int, Plan]:
        """Choose plan `number` and, if moving capacity costs, the later ones too. Return them by number."""
        move_cost, before = observation.reallocation_cost, self._latest or observation.plan
        # Moves within the warm-up are free, so the plan for its end is put in place an epoch early.
        early = move_cost > 0 and number + 1 == future.first_counted and future.start(number + 1) == future.warmup
        first, count, kept = number + early, 1, 1
        if move_cost and first >= future.first_counted:
            count = kept = future.plans - first
            if count > (most := max(_MOST_SHARES // len(observation.problem.zones), 4)):
                count, kept, self._in_parts = most, most * 3 // 4, True
        in_force = None if before is None or future.start(number) < future.warmup else np.asarray(before.own)
        cases = partial(future.cases, range(first, first + count))
        choices = stochastic.choose(cases, move_cost, in_force, supply=future.supply)
        plans: dict[int, Plan] = {first + index: StandingPlan(*each) for index, each in enumerate(choices[:kept])}
        return plans | ({number: replace(plans[first], profit=None)} if early else {})

    def _caveats(self) -> list[str]:
        if not self._in_parts:
            return []
        return [
            "The run has too many epochs and zones for hindsight to weigh all its moves together, "
            "so it looked only part of the way ahead, and the true ceiling may be higher."
        ]
