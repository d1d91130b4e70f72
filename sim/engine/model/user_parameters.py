"""Works out each user's limit, fee, guarantee and efficiency from its population's settings."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sim.base.errors import ProcessError
from sim.base.values import follows_zone
from sim.description.population import Population
from sim.world.geometry.geography import Geography
from sim.world.random import Stream
from sim.world.values import Resolver
from solver import Curves, InputError
from solver.base import Floats, Integers, numbers, stretch


class Terms(NamedTuple):
    """The columns of the solver's users that follow from a population's settings."""

    limit: Floats
    fee: Curves
    guarantee: Floats | float
    penalty: Floats | float


class UserParameters:
    """Resolves one population's settings for given users. Results depend only on their ids, zones and positions.

    Attributes:
        key: The population's name in error messages.
        follow_zone: Whether the limit, the fee or the guarantee differs by zone.
        positional: Whether the efficiency depends on the position.
        plain: Whether the efficiency is 1 for everybody.
    """

    def __init__(
        self,
        key: str,
        population: Population,
        geography: Geography,
        random: Stream,
        radio: Callable[[Floats], Floats] | None,
    ) -> None:
        self.key = key
        self._population, self._radio = population, radio
        nobody = np.empty(0, int)
        self._resolver = Resolver(geography, random, nobody, nobody)
        values = [population.limit, *(() if population.fee["kind"] == "tiered" else population.fee.values())]
        if population.guarantee:
            values += [population.guarantee.rate, population.guarantee.penalty]
        self.follow_zone = any(map(follows_zone, values))
        self.positional = radio is not None or callable(population.efficiency)
        self.plain = not self.positional and population.efficiency == 1

    def terms(self, ids: Integers, zone: Integers) -> Terms:
        resolver, guarantee = self._resolver.of(ids, zone), self._population.guarantee
        return Terms(
            limit=self.limit(ids, zone),
            fee=resolver.curves(self._population.fee, "fee"),
            guarantee=self.guarantee(ids, zone),
            penalty=resolver.values(guarantee.penalty, "guarantee.penalty") if guarantee else 0.0,
        )

    def limit(self, ids: Integers, zone: Integers) -> Floats:
        limit = self._resolver.of(ids, zone).values(self._population.limit, "limit")
        if np.isinf(limit).any():
            raise InputError("limit must be finite, or there is no saying what users want at price 0")
        return limit

    def guarantee(self, ids: Integers, zone: Integers) -> Floats | float:
        guarantee = self._population.guarantee
        return self._resolver.of(ids, zone).values(guarantee.rate, "guarantee.rate") if guarantee else 0.0

    def efficiency(self, ids: Integers, zone: Integers, points: Floats | None) -> Floats:
        """Return the efficiency of users who are present. `points` is None if positions are unknown or not needed."""
        given = self._population.efficiency
        if not len(ids):
            return np.empty(0)
        if callable(given):
            efficiency = self._ask(given, zone, points)
        else:
            efficiency = self._resolver.of(ids, zone).values(given, "efficiency")
        if not 0 <= efficiency.min() <= efficiency.max() < math.inf:
            wrong = efficiency[~((efficiency >= 0) & (efficiency < math.inf))][0]
            without_positions = callable(given) and points is None
            remedy = ". These zones have no positions, so the function was given NaN for them" * without_positions
            raise InputError(f"efficiency must be a finite number, 0 or more, and {wrong:g} is not{remedy}")
        if self._radio is None:
            return efficiency
        assert points is not None
        return efficiency * self._radio(points)

    def _ask(self, function: Callable[[Floats, Integers], ArrayLike], zone: Integers, points: Floats | None) -> Floats:
        """Call the user's efficiency function, and check its answer."""
        try:
            answer = function(np.full((len(zone), 2), math.nan) if points is None else points.copy(), zone.copy())
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ProcessError(f"{self.key}: efficiency(positions, zones) failed: {cause}") from error
        return stretch(numbers(answer, "efficiency"), len(zone), "efficiency: the function's answer")
