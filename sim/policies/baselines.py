"""Policies to measure the others against."""

from typing import Literal

import numpy as np
from pydantic import StrictBool

from sim.base.spec import Spec
from sim.policies.base import Observation, Plan, Policy
from solver import InputError, Solution


class Static(Policy, Spec):
    """Keeps the first plan, and its promise, for ever."""

    kind: Literal["static"] = "static"

    def plan(self, observation: Observation) -> Plan | Solution:
        return observation.plan or observation.solve()


class Proportional(Policy, Spec):
    """Splits B by load, up to each zone's capacity, and buys nothing. With `by_head`, levels are ignored."""

    kind: Literal["proportional"] = "proportional"
    by_head: StrictBool = False

    def plan(self, observation: Observation) -> Plan:
        problem = observation.problem
        load = observation.users if self.by_head else observation.load.sum(axis=0)
        shares = np.where(load > 0, problem.capacity, 0.0) * load / (load.sum() or 1)
        own = np.minimum(shares, problem.zones.capacity)
        if np.isinf(own).any():
            raise InputError("the proportional policy needs a finite network.capacity or zone_capacity")
        return Plan(own)
