"""Snapshots of the crowds, as the solver's users."""

from collections.abc import Sequence

import numpy as np

from sim.base.errors import under
from sim.base.values import follows_zone
from sim.description.population import Population
from sim.world.crowd import Crowd
from sim.world.resolving import Resolver
from sim.world.streams import Stream
from solver import Curves, InputError, Users
from solver.base import Floats, Integers
from solver.hosting import RowError


class Snapshots:
    """Fees and limits are drawn again only when a slot has changed hands, or when they follow the zone."""

    def __init__(self, populations: Sequence[Population], crowds: Sequence[Crowd], streams: Sequence[Stream]) -> None:
        self._populations, self._crowds, self._streams = populations, crowds, streams
        self._zonal = [
            follows_zone(each.limit) or (each.fee["kind"] != "tiered" and any(map(follows_zone, each.fee.values())))
            for each in populations
        ]
        self._drawn: dict[int, tuple[int, Floats, Curves]] = {}
        self._users = Users([], [], Curves.linear([]))
        self.first = np.zeros(len(crowds) + 1, int)
        """Crowd g has the rows from first[g] up to first[g + 1]."""

    def take(self) -> Users:
        """A snapshot of all users, which later changes to the crowds do not affect."""
        self.first[1:] = np.cumsum([len(crowd) for crowd in self._crowds])
        zone, level = np.empty(self.first[-1], np.int32), np.empty(self.first[-1])
        redrawn = False
        for index, crowd in enumerate(self._crowds):
            rows = slice(self.first[index], self.first[index + 1])
            with under(self._key(index)):
                zone[rows] = crowd.visible_zone()
                level[rows] = crowd.level(zone[rows])
                redrawn |= self._draw(index, zone[rows])
        try:
            if not redrawn:
                return self._users.moved(zone, level)
            _, limits, fees = zip(*self._drawn.values(), strict=True)
            group = np.repeat(np.arange(len(self._crowds), dtype=np.int32), np.diff(self.first))
            self._users = Users(zone, np.concatenate(limits), Curves.join(fees), level, group)
        except RowError as error:
            index = int(np.searchsorted(self.first, error.row, "right")) - 1
            raise InputError(f"{self._key(index)}: {error.cause}") from None
        return self._users

    def _draw(self, index: int, zone: Integers) -> bool:
        crowd, population = self._crowds[index], self._populations[index]
        if index in self._drawn and self._drawn[index][0] == crowd.turnover and not self._zonal[index]:
            return False
        resolver = Resolver(crowd.geography, self._streams[index], crowd.id, zone)
        limit = resolver.values(population.limit, "limit")
        if np.isinf(limit).any():
            raise InputError("limit must be finite, or there is no saying what users want at price 0")
        self._drawn[index] = crowd.turnover, limit, resolver.curves(population.fee, "fee")
        return True

    def _key(self, index: int) -> str:
        return f"populations[{index}] ({self._crowds[index].name!r})"
