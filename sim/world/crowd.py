"""One population's state, in arrays. Mobility and demand models change it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import simpy
from numpy.typing import ArrayLike

from sim.base import limits
from sim.world.clock import Clock
from sim.world.epochs import Handovers
from sim.world.geography import Geography
from sim.world.inputs import Inputs
from solver import InputError
from solver.base import Floats, Integers

ABSENT = -1
Slots = Integers | slice


@dataclass(frozen=True, eq=False)
class Ground:
    """The time and space that all crowds share."""

    clock: Clock
    duration: float
    inputs: Inputs
    geography: Geography
    handovers: Handovers


class Level:
    """One demand model's factor in the users' levels."""

    def __init__(self) -> None:
        self.value: Floats = np.ones(())
        self.zonal = False

    def set(self, value: ArrayLike) -> None:
        """A number for everyone, or a number per user."""
        self.value, self.zonal = np.asarray(value, dtype=float), False

    def set_by_zone(self, values: ArrayLike) -> None:
        """A number per zone, for whoever is there."""
        self.value, self.zonal = np.asarray(values, dtype=float), True


class Crowd:
    """Each user has a slot in the arrays. A model whose users come and go hands their slots on.

    Attributes:
        zone: where the mobility model has put each user, or -1 for one who is absent.
        id: who is in each slot. Random draws are keyed by it.
        since: when that user first came.
    """

    def __init__(self, ground: Ground, name: str, size: int | None, has_processes: bool) -> None:
        self.env, self.geography, self.inputs = ground.clock, ground.geography, ground.inputs
        self.duration = ground.duration
        self.name = name
        self.given_size = size
        self.has_processes = has_processes
        """Whether each user has a process of its own, which holds on to its slot."""
        self.zone = np.empty(0, np.int32)
        self.id = np.empty(0, np.int64)
        self.since = np.empty(0)
        self.identify: Callable[[Sequence[str]], Integers] = _numbered
        self.levels: list[Level] = []
        self.held: Integers | None = None
        """The zone that a flash crowd keeps each user in, or -1."""
        self.turnover = 0
        """Counts the changes to who is in which slot."""
        self._handovers = ground.handovers
        self._look, self._looked = self.env.event(), -math.inf

    def __len__(self) -> int:
        return len(self.zone)

    @property
    def size(self) -> int:
        """The population's `size` key, for a model that cannot do without it."""
        if self.given_size is None:
            raise InputError("this mobility needs the population's `size`; add it")
        return self.given_size

    def populate(self, size: int) -> None:
        """Grow to `size` slots. The new ones hold absent users, numbered by their slots."""
        limits.check("users", size, "lower their number")
        new = np.arange(len(self), size)
        self.id, self.since = np.append(self.id, new), np.append(self.since, np.zeros(len(new)))
        self.zone = np.append(self.zone, np.full(len(new), ABSENT, np.int32))
        if self.held is not None:
            self.held = np.append(self.held, np.full(len(new), ABSENT, np.int32))
        self.turnover += 1

    def admit(self, slots: Slots, ids: ArrayLike, time: ArrayLike) -> None:
        """Give slots to other users, who come at `time`."""
        self.id[slots], self.since[slots] = ids, np.maximum(time, 0.0)
        if self.held is not None:
            self.held[slots] = ABSENT
        self.turnover += 1

    def move(self, slots: Slots, zones: ArrayLike, time: ArrayLike | None = None) -> None:
        """Put users in zones, or out of the network with -1. `time` says when, if that was before now."""
        before = np.atleast_1d(self.zone[slots])
        after = np.full(before.shape, zones)
        if after.size and not ABSENT <= after.min() <= after.max() < len(self.geography):
            raise InputError(f"a user was moved to a zone outside 0 to {len(self.geography) - 1}")
        self.count_handovers(slots, before, after, np.full(before.shape, self.env.now if time is None else time))
        self.zone[slots] = zones

    def count_handovers(self, slots: Slots, before: Integers, after: Integers, time: Floats) -> None:
        counts = (before != after) & (before >= 0) & (after >= 0)
        if self.held is not None:
            counts &= self.held[slots] < 0
        self._handovers.add(after[counts], time[counts])

    def next_look(self) -> simpy.Event:
        """The event that fires just before anyone looks at these users: the time to apply all that is due."""
        return self._look

    def look(self) -> None:
        if self._looked < self.env.now and self._look.callbacks:
            event, self._look, self._looked = self._look, self.env.event(), self.env.now
            self.env.fire(event)

    def check_pace(self, step: float, key: str) -> None:
        """Refuse a model whose events are so close that the run would never end."""
        limits.check("steps of one model", self.duration / max(step, 1e-300), f"check `{key}`")

    def visible_zone(self) -> Integers:
        return self.zone if self.held is None else np.where((self.held >= 0) & (self.zone >= 0), self.held, self.zone)

    def level(self, zone: Integers) -> Floats:
        """The product of all demand models: one number, or one per user."""
        product = np.ones(())
        for level in self.levels:
            expected = (len(self.geography) if level.zonal else len(self),)
            if level.value.shape != expected and (level.zonal or level.value.ndim):
                raise InputError(f"a demand model set {level.value.size} levels, where {expected[0]} are needed")
            product = product * (level.value.take(zone) if level.zonal else level.value)
        return product


class Newcomers:
    """Tells a model with a state per user which slots have changed hands since it last asked."""

    def __init__(self, crowd: Crowd) -> None:
        self._crowd, self._turnover, self._seen = crowd, -1, crowd.id[:0]

    def slots(self) -> Integers:
        crowd = self._crowd
        if self._turnover == crowd.turnover:
            return np.empty(0, int)
        changed = np.flatnonzero(crowd.id[: len(self._seen)] != self._seen)
        fresh = np.append(changed, np.arange(len(self._seen), len(crowd)))
        self._turnover, self._seen = crowd.turnover, crowd.id.copy()
        return fresh


def _numbered(names: Sequence[str]) -> Integers:
    for name in names:
        if not (name.isdecimal() and len(name) < 19):
            raise InputError(f"no user is called {name!r}; these users are numbered from 0")
    return np.array([int(name) for name in names], np.int64)
