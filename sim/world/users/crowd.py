"""One population's state, in arrays. Mobility and demand models change it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import simpy
from numpy.typing import ArrayLike

from sim.base import limits
from sim.world.clock import Clock, to_microsecond
from sim.world.epochs import Handovers
from sim.world.geometry.geography import Geography
from sim.world.inputs import Inputs
from sim.world.moves import ABSENT, Moves
from sim.world.random import Stream
from sim.world.users.move_log import MoveLog
from sim.world.users.positions import Positions
from sim.world.users.zone_overrides import ZoneOverrides, overridden
from solver import InputError
from solver.base import Floats, Integers

Slots = Integers | slice


@dataclass(frozen=True, eq=False)
class WorldContext:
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

    def __init__(
        self,
        ground: WorldContext,
        name: str,
        size: int | None,
        has_processes: bool,
        everyone: Sequence[Crowd],
        random: Stream,
    ) -> None:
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
        self.names: Callable[[Integers], list[str]] = lambda ids: list(map(str, ids.tolist()))
        self.levels: list[Level] = []
        self.steered = np.empty(0)
        """The levels that the users' own processes have set."""
        self.on_steering: Callable[[int, float], object] | None = None
        self.scale = 1.0
        """Multiplies every level."""
        self.turnover = 0
        """Counts the changes to who is in which slot."""
        self.overrides = ZoneOverrides()
        self.move_log = MoveLog(ground.handovers, self.overrides)
        self.positions = Positions(self.geography, self.overrides, random.child("position"))
        self.everyone = everyone
        self._slots = np.empty(0, np.int64)
        self._held: Integers | None = None
        self._look = self.env.event()
        self._looked = self._glanced = -math.inf

    def __len__(self) -> int:
        return len(self.zone)

    @property
    def now(self) -> float:
        return to_microsecond(self.env.now)

    @property
    def size(self) -> int:
        """The population's `size` key, for a model that cannot do without it."""
        if self.given_size is None:
            raise InputError("this mobility needs the population's `size`; add it")
        return self.given_size

    @property
    def position(self) -> Floats:
        """Each user's x and y in metres, or NaN for one who is absent. It follows a user into a flash crowd."""
        return self.locate(self._slots)

    def locate(self, slots: Integers) -> Floats:
        self.glance()
        self.move_log.flush()
        zone = self.visible_zone()[slots]
        return self.positions.after(Moves(self.move_log.entered[slots], slots, self.id[slots], zone, zone), self.now)

    def populate(self, size: int) -> None:
        """Grow to `size` slots. The new ones hold absent users, numbered by their slots."""
        others = sum(len(crowd) for crowd in self.everyone if crowd is not self)
        limits.check("users", others + size, "lower their number")
        new = np.arange(len(self), size)
        self.id = np.append(self.id, new)
        self.since = np.append(self.since, np.zeros(len(new)))
        self.zone = np.append(self.zone, np.full(len(new), ABSENT, np.int32))
        self.move_log.entered = np.append(self.move_log.entered, np.zeros(len(new)))
        if self.has_processes:
            self.steered = np.append(self.steered, np.ones(len(new)))
        self.positions.grow(len(self))
        self._slots = np.arange(len(self))
        self._held = None
        self.turnover += 1

    def admit(self, slots: Slots, ids: ArrayLike, time: ArrayLike) -> None:
        """Give slots to other users, who come at `time`."""
        self.id[slots] = ids
        self.since[slots] = self.move_log.entered[slots] = np.maximum(time, 0.0)
        self._held = None
        self.turnover += 1

    def move(self, slots: Slots, zones: ArrayLike, time: ArrayLike | None = None) -> None:
        """Put users in zones, or out of the network with -1. `time` says when, if that was before now."""
        self.apply(self.moves_to(slots, zones, time))

    def place(self, slots: Slots, points: ArrayLike, time: ArrayLike | None = None) -> None:
        """Put users at points, rows of x and y in metres, and so in the zones there."""
        count, given = np.size(self._slots[slots]), np.asarray(points, float)
        if given.shape not in ((2,), (1, 2), (count, 2)) or not (np.abs(given) <= 1e12).all():
            raise InputError(f"give one finite (x, y), or one for each of the {count:,} users; this is {points!r:.60}")
        given = np.broadcast_to(given, (count, 2))
        self.apply(self.moves_to(slots, self.geography.locate(given), time), given)

    def moves_to(self, slots: Slots | int, zones: ArrayLike, time: ArrayLike | None = None) -> Moves:
        chosen = np.atleast_1d(self._slots[slots])
        after = np.full(chosen.shape, zones)
        if after.size and not ABSENT <= after.min() <= after.max() < len(self.geography):
            raise InputError(f"a user was moved to a zone outside 0 to {len(self.geography) - 1}")
        when = np.full(chosen.shape, self.now if time is None else time, float)
        return Moves(when, chosen, self.id[chosen], self.zone[chosen], after.astype(np.int32, copy=False))

    def apply(self, moves: Moves, points: Floats | float | None = None) -> None:
        self.move_log.flush()
        self.zone[moves.slot] = moves.after
        self.positions.place(moves.slot, points)
        self.move_log.record(moves)

    def gather(self) -> None:
        """Have the edges of flash crowds that fall on this instant take effect."""
        if self.now < self.overrides.next_edge:
            return
        self.look()
        before = self.visible_zone()
        self.overrides.advance(self.now)
        self._held = None
        after = self.visible_zone()
        slots = np.flatnonzero(before != after)
        self.move_log.record_edge(
            Moves(np.full(len(slots), self.now), slots, self.id[slots], before[slots], after[slots])
        )

    def next_look(self) -> simpy.Event:
        """The event that fires just before anyone looks at these users: the time to apply all that is due."""
        return self._look

    def look(self) -> None:
        """Have the models apply what is due, once the world's turn is over."""
        if self._looked < self.env.now:
            self._looked = self.env.now
            self._wake()
        self.move_log.flush()

    def glance(self) -> None:
        """The same, from within the world's turn. More may happen at this instant, so `look` wakes them again."""
        if self._look.callbacks and self._glanced < self.env.now:
            self._wake()

    def _wake(self) -> None:
        self._glanced = self.env.now
        if self._look.callbacks:
            event, self._look = self._look, self.env.event()
            self.env.fire(event)

    def check_pace(self, step: float, key: str) -> None:
        """Refuse a model whose events are so close that the run would never end."""
        limits.check("steps of one model", self.duration / max(step, 1e-300), f"check `{key}`")

    def visible_zone(self) -> Integers:
        """Where the network sees each user: in its `zone`, unless a flash crowd keeps it in another."""
        if not self.overrides.active:
            return self.zone
        if self._held is None or self.overrides.roaming_since is not None:
            self._held = self.overrides.zone_of(self.id, np.full(len(self), self.now))
        return overridden(self.zone, self._held)

    def level(self, zone: Integers) -> Floats | float:
        """The product of all levels: one number, or a new array with one per user."""
        self.check_levels()
        product: Floats | float = self.scale
        for level in self.levels:
            value = level.value
            product = product * (value.take(zone) if level.zonal else value if value.ndim else float(value))
        return product * self.steered if self.has_processes else product

    def check_levels(self) -> None:
        for level in self.levels:
            expected = len(self.geography) if level.zonal else len(self)
            if (level.zonal or level.value.ndim) and level.value.shape != (expected,):
                raise InputError(f"a demand model set {level.value.size} levels, where {expected} are needed")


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
