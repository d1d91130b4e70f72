"""`User` is the object through which a per-user SimPy process moves its user and sets its demand."""

import math
from functools import cached_property

import numpy as np

from sim.world.moves import ABSENT
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from sim.world.users.positions import OFF_TRACK
from solver import InputError


class User:
    """One user, as its own SimPy process sees it. Zones are given by name.

    Attributes:
        number: The user's number within its population, from 0.
        zones: The names of all zones.
    """

    def __init__(self, crowd: Crowd, number: int, random: Stream) -> None:
        self.number = number
        self.zones = crowd.geography.names
        self._crowd, self._random = crowd, random
        self._id = int(crowd.id[number])

    @cached_property
    def random(self) -> np.random.Generator:
        """A NumPy generator of this user's own, which gives the same numbers for the same seed."""
        return self._random.child(self._id).generator()

    @property
    def zone(self) -> str | None:
        """The name of the user's zone, or None while it is absent."""
        zone = self._zone()
        return None if zone == ABSENT else self.zones[zone]

    @property
    def position(self) -> tuple[float, float] | None:
        """The user's x and y in metres, or None while it is absent. Setting it moves the user to that point's zone."""
        ((x, y),) = self._crowd.locate(np.array([self.number])).tolist()
        return None if math.isnan(x) else (x, y)

    @position.setter
    def position(self, point: tuple[float, float]) -> None:
        self._crowd.glance()
        self._crowd.place(np.array([self.number]), point)

    @property
    def neighbours(self) -> list[str]:
        """The names of the zones next to the user's."""
        zone = self._zone()
        return [] if zone == ABSENT else [self.zones[other] for other in self._crowd.geography.neighbours(zone)]

    @property
    def level(self) -> float:
        """The user's demand level, which starts at 1. It multiplies with the population's demand models."""
        return float(self._crowd.steered[self.number])

    @level.setter
    def level(self, level: float) -> None:
        if not 0 <= level < math.inf:
            raise InputError(f"a level must be a finite number, 0 or more, and {level} is not")
        self._crowd.steered[self.number] = level
        if self._crowd.on_steering is not None:
            self._crowd.on_steering(self.number, level)

    def move(self, zone: str) -> None:
        """Move to a zone. An absent user rejoins the network there."""
        self._go(self._crowd.geography.index(zone))

    def leave(self) -> None:
        """Leave the network until the next `move`."""
        self._go(ABSENT)

    def _go(self, after: int) -> None:
        crowd, before = self._crowd, self._zone()
        if before == after:
            return
        if crowd.positions.known:
            crowd.apply(crowd.moves_to(self.number, after), OFF_TRACK)
        else:
            crowd.zone[self.number] = after
            crowd.move_log.record_one(crowd.env.now, self.number, self._id, before, after)

    def _zone(self) -> int:
        self._crowd.glance()
        return self._crowd.zone.item(self.number)
