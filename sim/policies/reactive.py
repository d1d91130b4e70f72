"""The policies `reactive` and `triggered`, which solve for the users that they observe now."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr, StrictBool

from sim.base.durations import Interval
from sim.base.spec import Spec
from sim.policies.base import Observation, Policy
from solver import Problem, Solution
from solver.base import Floats


class Reactive(Policy, Spec):
    """Solves the observed problem at the start of each epoch."""

    kind: Literal["reactive"] = "reactive"
    headroom: float = Field(
        default=0.0, ge=0, le=1e6, description="Plan for this share more load than is observed: 0.2 adds 20%."
    )

    def plan(self, observation: Observation) -> Solution:
        if not self.headroom:
            return observation.solve()
        users = observation.problem.users
        return observation.solve(
            replace(observation.problem, users=users.moved(level=(1 + self.headroom) * users.level))
        )


class Triggered(Policy, Spec):
    """Solves at each epoch, and also as soon as a capacity changes or the load has drifted."""

    kind: Literal["triggered"] = "triggered"
    threshold: float = Field(
        default=0.2,
        ge=0,
        description=(
            "The drift at which it plans again: the sum over zones of the change in load since the last plan, as a "
            "share of the total load then."
        ),
    )
    every: Interval | None = Field(
        default=None, description="The duration between its checks of the load. By default it is a fifth of the epoch."
    )
    by_population: StrictBool = Field(
        default=False,
        description="Whether each population's change counts on its own, even where another's makes up for it.",
    )
    _load: Floats = PrivateAttr()
    _capacities: Floats = PrivateAttr()

    def plan(self, observation: Observation) -> Solution:
        self._load, self._capacities = observation.load, _capacities(observation.problem)
        return observation.solve()

    def watch(self, observation: Observation) -> bool:
        change = observation.load - self._load
        drifted = np.abs(change if self.by_population else change.sum(axis=0)).sum() > self.threshold * self._load.sum()
        return bool(drifted or (_capacities(observation.problem) != self._capacities).any())


def _capacities(problem: Problem) -> Floats:
    return np.concatenate(([problem.capacity], problem.zones.capacity, problem.providers.capacity))
