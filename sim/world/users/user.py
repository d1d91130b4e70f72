"""`User` is the object through which a per-user SimPy process moves its user and sets its demand."""

import math
from functools import cached_property

import numpy as np
import simpy

from sim.world.moves import ABSENT
from sim.world.users.crowd import Crowd
from sim.world.users.positions import OFF_TRACK
from solver import InputError


class User:
    """One user, as its own SimPy process sees it. Zones are given by name.

    Reading `rate`, `price` or `admitted`, or starting a `download`, makes the run depend on the plans.

    Attributes:
        number: The user's number within its population, from 0. Arrivals are numbered in their order.
        zones: The names of all zones.
    """

    def __init__(self, crowd: Crowd, slot: int, number: int) -> None:
        self.number = number
        self.zones = crowd.geography.names
        self._crowd, self._slot, self._id = crowd, slot, crowd.id.item(slot)
        self._gone = False
        """Whether it was an arrival and has left for good. Its slot then belongs to another user."""

    @cached_property
    def random(self) -> np.random.Generator:
        """A NumPy generator of this user's own, which gives the same numbers for the same seed."""
        return self._crowd.process_random.child(self._id).generator()

    @property
    def rate(self) -> float:
        """The rate that the user is served now. It is 0 at time 0, until the first plan is made."""
        return 0.0 if self._gone else self._crowd.feedback.rate(self._slot)

    @property
    def price(self) -> float | None:
        """The price at which the users in its zone share the pool now, or None while it is absent."""
        return None if self._gone else self._crowd.feedback.price(self._slot)

    @property
    def admitted(self) -> bool:
        """Whether the user is present and was let into its zone. Without admission control, all who are present are."""
        return not self._gone and self._crowd.feedback.admitted(self._slot)

    def download(self, volume: float | str) -> simpy.Event:
        """Return an event that fires once the user has been served a volume from now. Its value is the seconds taken.

        The user is served while it is present and its `level` is above 0, whether it has a download or not. So set the
        level to 0 between downloads.

        Args:
            volume: A number of unit-hours, or text such as "5 MB" if the scenario has units.
        """
        return self._crowd.env.event() if self._gone else self._crowd.feedback.download(self._slot, volume)

    @property
    def zone(self) -> str | None:
        """The name of the user's zone, or None while it is absent."""
        zone = self._zone()
        return None if zone == ABSENT else self.zones[zone]

    @property
    def position(self) -> tuple[float, float] | None:
        """The user's x and y in metres, or None while it is absent. Setting it moves the user to that point's zone."""
        if self._gone:
            return None
        ((x, y),) = self._crowd.locate(np.array([self._slot])).tolist()
        return None if math.isnan(x) else (x, y)

    @position.setter
    def position(self, point: tuple[float, float]) -> None:
        if not self._gone:
            self._crowd.glance()
            self._crowd.apply(*self._crowd.moves_to_points(np.array([self._slot]), point))
            self._crowd.feedback.changed(self._slot)

    @property
    def neighbours(self) -> list[str]:
        """The names of the zones next to the user's."""
        zone = self._zone()
        return [] if zone == ABSENT else [self.zones[other] for other in self._crowd.geography.neighbours(zone)]

    @property
    def level(self) -> float:
        """The user's demand level, which starts at 1. It multiplies with the population's demand models."""
        return 0.0 if self._gone else self._crowd.steered.item(self._slot)

    @level.setter
    def level(self, level: float) -> None:
        if not 0 <= level < math.inf:
            raise InputError(f"a level must be a finite number, 0 or more, and {level} is not")
        if not self._gone:
            self._crowd.steer(self._slot, level)
            self._crowd.feedback.changed(self._slot)

    def move(self, zone: str) -> None:
        """Move to a zone. An absent user rejoins the network there."""
        self._go(self._crowd.geography.index(zone))

    def leave(self) -> None:
        """Leave the network until the next `move`."""
        self._go(ABSENT)

    def _go(self, after: int) -> None:
        crowd, before = self._crowd, self._zone()
        if before == after or self._gone:
            return
        if crowd.positions.known:
            crowd.apply(crowd.moves_to(self._slot, after), OFF_TRACK)
        else:
            crowd.zone[self._slot] = after
            crowd.move_log.record_one(crowd.env.now, self._slot, self._id, before, after)
        crowd.feedback.changed(self._slot)

    def _zone(self) -> int:
        self._crowd.glance()
        return ABSENT if self._gone else self._crowd.zone.item(self._slot)
