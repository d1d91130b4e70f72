"""Two simple policies, `static` and `proportional`, that serve as baselines for the others."""

from typing import Literal

import numpy as np
from pydantic import Field, StrictBool

from sim.base.spec import Spec
from sim.policies.base import Observation, Plan, Policy
from solver import InputError, Solution


class Static(Policy, Spec):
    """Solves once at time 0, and keeps that plan for the whole run."""

    kind: Literal["static"] = "static"

    def plan(self, observation: Observation) -> Plan | Solution:
        return observation.plan or observation.solve()


class Proportional(Policy, Spec):
    """Splits B over the zones in proportion to their load, up to each zone's capacity, and buys nothing."""

    kind: Literal["proportional"] = "proportional"
    by_head: StrictBool = Field(
        default=False,
        description="Whether to split by the number of users. Otherwise the load is the sum of their demand levels.",
    )

    def plan(self, observation: Observation) -> Plan:
        problem = observation.problem
        load = observation.users if self.by_head else observation.load.sum(axis=0)
        shares = np.where(load > 0, problem.capacity, 0.0) * load / (load.sum() or 1)
        own = np.minimum(shares, problem.zones.capacity)
        if np.isinf(own).any():
            raise InputError("the proportional policy needs a finite network.capacity or zone_capacity")
        return Plan(own)
