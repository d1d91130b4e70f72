"""Policies that solve for what they see now."""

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
    """Solves at each epoch, for the share `headroom` more load than it sees."""

    kind: Literal["reactive"] = "reactive"
    headroom: float = Field(0.0, ge=0, le=1e6)

    def plan(self, observation: Observation) -> Solution:
        if not self.headroom:
            return observation.solve()
        users = observation.problem.users
        return observation.solve(
            replace(observation.problem, users=users.moved(level=(1 + self.headroom) * users.level))
        )


class Triggered(Policy, Spec):
    """Also solves between epochs, when a capacity changes or the load has drifted past `threshold`.

    The drift is the sum over zones of the change in load since the last plan, as a share of the load then.
    With `by_population`, each population's change counts on its own, even where another's makes up for it.
    """

    kind: Literal["triggered"] = "triggered"
    threshold: float = Field(0.2, ge=0)
    every: Interval | None = None
    by_population: StrictBool = False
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
