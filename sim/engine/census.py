"""The crowds as the solver's users."""

from collections.abc import Sequence

import numpy as np

from sim.description.values import Resolver, follows_zone
from sim.engine.crowd import Crowd
from sim.engine.inputs import under
from sim.engine.streams import Stream
from solver import Curves, Users
from solver.checks import RowError
from solver.curves import Floats, Integers
from solver.errors import InputError


class Census:
    """Fees and limits are drawn again only when a slot has changed hands, or when they follow the zone."""

    def __init__(self, crowds: Sequence[Crowd], streams: Sequence[Stream]) -> None:
        self._crowds, self._streams = crowds, streams
        self._zonal = [
            follows_zone(each.limit) or (each.fee["kind"] != "tiered" and any(map(follows_zone, each.fee.values())))
            for each in (crowd.population for crowd in crowds)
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
        crowd = self._crowds[index]
        if index in self._drawn and self._drawn[index][0] == crowd.turnover and not self._zonal[index]:
            return False
        resolver = Resolver(crowd.geography, self._streams[index], crowd.id, zone)
        limit = resolver.values(crowd.population.limit, "limit")
        if np.isinf(limit).any():
            raise InputError("limit must be finite, or there is no saying what users want at price 0")
        self._drawn[index] = crowd.turnover, limit, resolver.curves(crowd.population.fee, "fee")
        return True

    def _key(self, index: int) -> str:
        return f"populations[{index}] ({self._crowds[index].population.name!r})"
