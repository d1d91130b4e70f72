"""Two simple policies, `static` and `proportional`, that serve as baselines for the others."""

from typing import Literal

import numpy as np
from pydantic import Field, PrivateAttr, StrictBool

from sim.base.spec import Spec
from sim.policies.base import Observation, Plan, Policy
from solver import InputError, Solution
from solver.base import Floats


class Static(Policy, Spec):
    """Solves once at time 0, and keeps that plan for the whole run. `best_static` is the fairer baseline."""

    kind: Literal["static"] = "static"
    _first_load: Floats | None = PrivateAttr(None)
    _load_changed: bool = PrivateAttr(False)

    def plan(self, observation: Observation) -> Plan | Solution:
        if self._first_load is None:
            self._first_load = observation.load
        self._load_changed = self._load_changed or not np.array_equal(observation.load, self._first_load)
        return observation.plan or observation.solve()

    def _caveats(self) -> list[str]:
        if not self._load_changed:
            return []
        return [
            "The static policy keeps a plan that was made for one instant, and the load has changed since. "
            "To measure what reallocating is worth, compare with best_static."
        ]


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
