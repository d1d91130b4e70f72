"""The `fixed` policy, whose plan is written in the scenario."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, PrivateAttr

from sim.base.quantities import CAPACITY, Capacity
from sim.base.spec import Name, Spec
from sim.policies.base import Observation, Plan, Policy, PolicyContext, StandingPlan
from sim.policies.feasibility import check_feasible
from sim.world.geometry.geography import Geography
from sim.world.random import Stream
from sim.world.supply import Capacities
from sim.world.values import Resolver
from solver import InputError, Providers
from solver.base import Floats, suggest


class Fixed(Policy, Spec):
    """Uses one given plan for the whole run. It must fit the scenario's capacities.

    Capacity that fails is not delivered until it is back.
    """

    kind: Literal["fixed"] = "fixed"
    own: Capacity = Field(default=0.0, description="The own capacity of each zone, as a value in units of capacity.")
    bought: Annotated[dict[Name, Capacity], CAPACITY] = Field(
        default_factory=dict,
        description=(
            "For each provider's name, the amount bought in each of its zones, as a value in units of capacity."
        ),
    )
    _plan: Plan | None = PrivateAttr(None)

    def plan(self, observation: Observation) -> Plan:
        if self._plan is None:
            # Inside a policy of the user's own, all that is known of the network is what is observed.
            problem = observation.problem
            capacities = Capacities(problem.capacity, problem.zones, problem.providers)
            self._begin(PolicyContext(Geography(problem.zones.name), capacities, Stream(0)))
        assert self._plan is not None
        return self._plan

    def _begin(self, context: PolicyContext) -> None:
        everywhere = np.arange(len(context.geography))
        own = Resolver(context.geography, context.random, everywhere, everywhere).values(self.own, "own")
        bought = self._purchases(context.geography, context.capacities.providers, context.random)
        self._plan = StandingPlan(*check_feasible(Plan(own, bought), context.capacities))

    def _purchases(self, geography: Geography, providers: Providers, random: Stream) -> Floats:
        bought, sellers = np.zeros(len(providers)), np.array(providers.name, object)
        for name, amount in self.bought.items():
            if name not in providers.name:
                raise InputError(f"bought: unknown provider {name!r}. {suggest(name, dict.fromkeys(providers.name))}")
            zone = providers.zone[sellers == name]
            everywhere = np.array_equal(zone, np.arange(len(geography)))
            listed = () if everywhere else tuple(geography.names[each] for each in zone)
            bought[sellers == name] = Resolver(geography, random, zone, zone, listed).values(amount, f"bought.{name}")
        return bought
