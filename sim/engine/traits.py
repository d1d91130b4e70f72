"""What a population's keys come to for each of its users."""

import numpy as np

from sim.base.values import follows_zone
from sim.description.population import Population
from sim.world.geography import Geography
from sim.world.resolving import Resolver
from sim.world.streams import Stream
from solver import Curves, InputError
from solver.base import Floats, Integers


class Traits:
    """Each method is a pure function of the users' ids and zones."""

    def __init__(self, key: str, population: Population, geography: Geography, random: Stream) -> None:
        self.key = key
        """Names the population in an error."""
        self._population = population
        nobody = np.empty(0, int)
        self._resolver = Resolver(geography, random, nobody, nobody)
        parameters = () if population.fee["kind"] == "tiered" else population.fee.values()
        self.follow_zone = any(map(follows_zone, (population.limit, *parameters)))

    def limit(self, ids: Integers, zone: Integers) -> Floats:
        limit = self._resolver.of(ids, zone).values(self._population.limit, "limit")
        if np.isinf(limit).any():
            raise InputError("limit must be finite, or there is no saying what users want at price 0")
        return limit

    def fee(self, ids: Integers, zone: Integers) -> Curves:
        return self._resolver.of(ids, zone).curves(self._population.fee, "fee")
