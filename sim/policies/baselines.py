"""Policies to measure the others against."""

from typing import Literal

import numpy as np

from sim.base.spec import Spec
from sim.policies.base import Observation, Plan, Policy
from solver import InputError, Solution


class Static(Policy, Spec):
    """Keeps the first plan, and its promise, for ever."""

    kind: Literal["static"] = "static"

    def plan(self, observation: Observation) -> Plan | Solution:
        return observation.plan or observation.solve()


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
