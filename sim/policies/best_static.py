"""The `best_static` policy: the fair baseline for what reallocating is worth."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import PrivateAttr

from sim.base.spec import Spec
from sim.policies import stochastic
from sim.policies.base import Observation, Plan, Policy, StandingPlan
from sim.policies.future import Future, shown


class BestStatic(Policy, Spec):
    """Keeps the one plan that earns most over the whole run, which it knows in advance.

    No `fixed` plan earns more. What another policy earns on top of it is the worth of reallocating.
    """

    kind: Literal["best_static"] = "best_static"
    _future: Future | None = PrivateAttr(None)
    _plan: Plan | None = PrivateAttr(None)

    def plan(self, observation: Observation) -> Plan:
        future, number = shown(self._future, self), round(observation.time / observation.epoch)
        if self._plan is None and number < future.plans:

            def cases() -> Iterator[stochastic.Case]:
                plans = range(max(number, future.first_counted), future.plans)
                return (case._replace(period=0) for case in future.cases(plans))

            # After a fork to this policy, the plan is for the rest of the run, and moving to it is charged.
            charged = observation.plan is not None and future.start(number) >= future.warmup
            in_force = np.asarray(observation.plan.own) if observation.plan and charged else None
            move_cost = observation.reallocation_cost * charged
            self._plan = StandingPlan(*stochastic.choose(cases, move_cost, in_force, supply=future.supply)[0])
        return self._plan or observation.plan or Plan(0.0)

    def _foresee(self, future: Future) -> None:
        self._future = future
