"""A plan that is written in the scenario."""

from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.spec import Name, Spec
from sim.base.values import Amount
from sim.policies.base import Observation, Plan, Policy
from sim.world.geography import Geography
from sim.world.resolving import Resolver
from sim.world.streams import Stream
from solver import InputError, Providers
from solver.base import Floats, suggest


class Fixed(Policy, Spec):
    """Gives each zone `own`, and buys from each provider named in `bought` that much in each of its zones."""

    kind: Literal["fixed"] = "fixed"
    own: Amount = 0.0
    bought: dict[Name, Amount] = Field(default_factory=dict)

    def plan(self, observation: Observation) -> Plan:
        if observation.plan is not None:
            return observation.plan
        geography, random = Geography(observation.problem.zones.name), Stream(0)
        everywhere = np.arange(len(geography))
        own = Resolver(geography, random, everywhere, everywhere).values(self.own, "own")
        return Plan(own, self._purchases(geography, observation.problem.providers, random))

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
