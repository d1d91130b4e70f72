"""Policies to measure the others against."""

from typing import Literal

import numpy as np
from pydantic import PrivateAttr

from sim.policies.base import Observation, Plan, Policy
from sim.spec import Spec
from solver import Solution
from solver.errors import InputError


class Static(Policy, Spec):
    """Keeps the first plan, and its promise, for ever."""

    kind: Literal["static"] = "static"
    _first: Solution | None = PrivateAttr(None)

    def plan(self, observation: Observation) -> Plan | Solution:
        if self._first is None:
            self._first = observation.solve()
            return self._first
        problem = observation.problem
        own = np.minimum(self._first.own, problem.zones.capacity)
        if own.sum() > problem.capacity * (1 + 1e-12):
            own *= problem.capacity / own.sum()
        return Plan(own, np.minimum(self._first.bought, problem.providers.capacity), self._first.profit)


class Proportional(Policy, Spec):
    """Splits B by head count, up to each zone's capacity, and buys nothing."""

    kind: Literal["proportional"] = "proportional"

    def plan(self, observation: Observation) -> Plan:
        problem, users = observation.problem, observation.users
        shares = np.where(users > 0, problem.capacity, 0.0) * users / max(users.sum(), 1)
        own = np.minimum(shares, problem.zones.capacity)
        if np.isinf(own).any():
            raise InputError("the proportional policy needs a finite network.capacity or zone_capacity")
        return Plan(own)
