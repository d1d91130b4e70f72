"""`Crowd` holds the state of one population's users in arrays, which mobility and demand models update.

Models may update lazily. Whenever the manager or the meter is about to read the users, it calls `Crowd.look`, which
wakes every model that waits for `Crowd.next_look()` so that it can apply the events that have come due.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import simpy
from numpy.typing import ArrayLike

from sim.base import limits
from sim.world.clock import Clock, Process, to_microsecond
from sim.world.epochs import Handovers
from sim.world.geometry.geography import Geography
from sim.world.inputs import Inputs
from sim.world.moves import ABSENT, Moves
from sim.world.random import Stream
from sim.world.users.download import PopulationFeedback
from sim.world.users.move_log import MoveLog
from sim.world.users.positions import Positions
from sim.world.users.zone_overrides import ZoneOverrides, overridden
from solver import InputError
from solver.base import Floats, Integers

Slots = Integers | slice


@dataclass(frozen=True, eq=False)
class WorldContext:
    """The parts of the world that all populations share: the clock, the input files and the zones."""

    clock: Clock
    duration: float
    inputs: Inputs
    geography: Geography
    handovers: Handovers


class Level:
    """The factor that one demand model contributes to its users' demand levels. The factors of all models multiply."""

    def __init__(self, on_change: Callable[[], None] = lambda: None) -> None:
        self._on_change = on_change
        self.value: Floats = np.ones(())
        self.zonal = False

    def set(self, value: ArrayLike) -> None:
        """Set the factor to one number for everyone, or to an array with a number per user."""
        self.value, self.zonal = np.asarray(value, dtype=float), False
        self._on_change()

    def set_by_zone(self, values: ArrayLike) -> None:
        """Set a factor for each zone, which applies to whoever is in that zone."""
        self.value, self.zonal = np.asarray(values, dtype=float), True
        self._on_change()


class Crowd:
    """The users of one population, as arrays with one entry, called a slot, per user.

    A model whose users come and go gives the slots of those who have left to new users.

    Attributes:
        zone: The zone in which the mobility model has put each user, or -1 for a user who is absent.
        id: The identity of the user in each slot, by which its random numbers are drawn.
        since: The time at which that user first arrived, in seconds.
        env: The SimPy environment.
        geography: The zones' names, positions and neighbours.
    """

    feedback: PopulationFeedback

    def __init__(
        self,
        context: WorldContext,
        name: str,
        size: int | None,
        has_processes: bool,
        everyone: Sequence[Crowd],
        random: Stream,
    ) -> None:
        self.env, self.geography, self.inputs = context.clock, context.geography, context.inputs
        self.duration = context.duration
        self.name = name
        self.given_size = size
        self.has_processes = has_processes
        """Whether each user has a SimPy process of its own. Such a user keeps its slot while that runs."""
        self.process: Callable[..., Process] | None = None
        self.process_random = random.child("process")
        self.models: list[simpy.Process] = []
        """The processes of the mobility and demand models that may change users without telling `feedback`."""
        self.starts_own_processes = False
        """Whether the mobility model starts each user's process when that user arrives."""
        self.placed = False
        """Whether the mobility model has created the users."""
        self.zone = np.empty(0, np.int32)
        self.id = np.empty(0, np.int64)
        self.since = np.empty(0)
        self.identify: Callable[[Sequence[str]], Integers] = _ids_from_numbers
        self.names: Callable[[Integers], list[str]] = lambda ids: list(map(str, ids.tolist()))
        self.levels: list[Level] = []
        self.steered = np.empty(0)
        """The levels that the users' own processes have set."""
        self.on_steering: Callable[[int, float], object] | None = None
        self.scale = 1.0
        """The scenario's `demand_scale`, which multiplies every level."""
        self.turnover = 0
        """Goes up whenever a slot is added or given to another user."""
        self.overrides = ZoneOverrides()
        self.move_log = MoveLog(context.handovers, self.overrides)
        self.positions = Positions(self.geography, self.overrides, random.child("position"))
        self.everyone = everyone
        self._slots = np.empty(0, np.int64)
        self._override_zone: Integers | None = None
        self._next_look = self.env.event()
        self._last_look = self._last_woken = -math.inf
        self._waking = False

    def __len__(self) -> int:
        return len(self.zone)

    @property
    def now(self) -> float:
        return to_microsecond(self.env.now)

    @property
    def size(self) -> int:
        """The population's `size` setting or, if it has none, the number of slots that the mobility model has made."""
        if self.given_size is None and (self.placed or self.turnover):
            return len(self)
        if self.given_size is None:
            raise InputError("this mobility needs the population's `size`; add it")
        return self.given_size

    @property
    def position(self) -> Floats:
        """Each user's x and y in metres, or NaN for one who is absent. It follows a user into a flash crowd."""
        return self.locate(self._slots)

    @property
    def has_models(self) -> bool:
        """Whether a mobility or demand model is still running."""
        return any(each.is_alive for each in self.models)

    def rates(self) -> Floats:
        """Return the rate that the user in each slot is served now. Asking makes the run depend on the plans.

        A model that acts on the rates should wait with `env.timeout`. With `next_look` it would act as often as the
        meter reads.
        """
        return self.feedback.rates()

    def locate(self, slots: Integers) -> Floats:
        """Return the current x and y, in metres, of the users in these slots."""
        self.glance()
        self.move_log.flush()
        zone = self.visible_zone()[slots]
        return self.positions.after(Moves(self.move_log.entered[slots], slots, self.id[slots], zone, zone), self.now)

    def populate(self, size: int) -> None:
        """Grow the arrays to `size` slots. The new slots hold absent users, whose ids are their slot numbers.

        Until a demand model has seen them, its factor for them is 1.
        """
        others = sum(len(crowd) for crowd in self.everyone if crowd is not self)
        limits.check("users", others + size, "lower their number")
        new = np.arange(len(self), size)
        for level in self.levels:
            if not level.zonal and level.value.shape == self.zone.shape:
                level.value = np.append(level.value, np.ones(len(new)))
        self.id = np.append(self.id, new)
        self.since = np.append(self.since, np.zeros(len(new)))
        self.zone = np.append(self.zone, np.full(len(new), ABSENT, np.int32))
        self.move_log.entered = np.append(self.move_log.entered, np.zeros(len(new)))
        if self.has_processes:
            self.steered = np.append(self.steered, np.ones(len(new)))
        self.positions.grow(len(self))
        self._slots = np.arange(len(self))
        self._override_zone = None
        self.turnover += 1

    def admit(self, slots: Slots | int, ids: ArrayLike, time: ArrayLike) -> None:
        """Give slots to the new users `ids`, who arrive at `time`. This is unrelated to admission control."""
        self.id[slots] = ids
        self.since[slots] = self.move_log.entered[slots] = time if isinstance(slots, int) else np.maximum(time, 0.0)
        self._override_zone = None
        self.turnover += 1

    def move(self, slots: Slots, zones: ArrayLike, time: ArrayLike | None = None) -> None:
        """Put users in zones, or take them out of the network with -1. Give `time` if that happened before now."""
        self.apply(self.moves_to(slots, zones, time))
        self.report_change()

    def place(self, slots: Slots, points: ArrayLike, time: ArrayLike | None = None) -> None:
        """Put users at points, given as rows of x and y in metres, and in the zones that hold those points."""
        self.apply(*self.moves_to_points(slots, points, time))
        self.report_change()

    def steer(self, slot: int, level: float) -> None:
        """Set the factor that a user's own process contributes to its level."""
        self.steered[slot] = level
        if self.on_steering is not None:
            self.on_steering(slot, level)

    def report_change(self) -> None:
        """Tell `feedback` that a model changed users. Changes in a look are not told, as those depend on the meter."""
        if not self._waking:
            self.feedback.invalidate()

    def moves_to_points(self, slots: Slots, points: ArrayLike, time: ArrayLike | None = None) -> tuple[Moves, Floats]:
        """Describe moves of these users to points, without making them, and return the points as rows."""
        count, given = np.size(self._slots[slots]), np.asarray(points, float)
        if given.shape not in ((2,), (1, 2), (count, 2)) or not (np.abs(given) <= 1e12).all():
            raise InputError(f"give one finite (x, y), or one for each of the {count:,} users; this is {points!r:.60}")
        given = np.broadcast_to(given, (count, 2))
        return self.moves_to(slots, self.geography.locate(given), time), given

    def moves_to(self, slots: Slots | int, zones: ArrayLike, time: ArrayLike | None = None) -> Moves:
        """Describe moves of these users to `zones`, without making them."""
        chosen = np.atleast_1d(self._slots[slots])
        after = np.full(chosen.shape, zones)
        if after.size and not ABSENT <= after.min() <= after.max() < len(self.geography):
            raise InputError(f"a user was moved to a zone outside 0 to {len(self.geography) - 1}")
        when = np.full(chosen.shape, self.now if time is None else time, float)
        return Moves(when, chosen, self.id[chosen], self.zone[chosen], after.astype(np.int32, copy=False))

    def apply(self, moves: Moves, points: Floats | float | None = None) -> None:
        """Make moves, and report them to the move log. `points` are the users' new positions, if known."""
        self.move_log.flush()
        self.zone[moves.slot] = moves.after
        self.positions.place(moves.slot, points)
        self.move_log.record(moves)

    def apply_flash_crowds(self) -> None:
        """Move the users whom a flash crowd attracts or releases at this instant."""
        if self.now < self.overrides.next_change:
            return
        self.look()
        before = self.visible_zone()
        self.overrides.advance(self.now)
        self._override_zone = None
        after = self.visible_zone()
        slots = np.flatnonzero(before != after)
        self.move_log.record_flash_crowd(
            Moves(np.full(len(slots), self.now), slots, self.id[slots], before[slots], after[slots])
        )
        self.report_change()

    def next_look(self) -> simpy.Event:
        """Return the event that fires just before the manager or the meter next reads these users.

        A model that waits for it should then apply all that has come due. Its timing changes with the settings of the
        manager and the meter.
        """
        return self._next_look

    def look(self) -> None:
        """Bring the users up to date by waking the models that wait for `next_look`.

        Call it only after the world's own events of this instant. It wakes the models at most once per instant.
        """
        if self._last_look < self.env.now:
            self._last_look = self.env.now
            self._wake()
        self.move_log.flush()

    def glance(self) -> None:
        """Bring the users up to date from within one of the world's own events, such as a per-user process.

        More may still happen at this instant, so a later `look` wakes the models again.
        """
        if self._next_look.callbacks and self._last_woken < self.env.now:
            self._wake()

    def _wake(self) -> None:
        self._last_woken = self.env.now
        if self._next_look.callbacks:
            event, self._next_look = self._next_look, self.env.event()
            waking, self._waking = self._waking, True
            self.env.fire(event)
            self._waking = waking

    def look_again(self) -> None:
        """Let the next look or glance wake the models even at this instant, because slots have been added."""
        self._last_look = self._last_woken = -math.inf

    def title_of(self, number: int) -> str:
        """Return the name of a user's process in error messages."""
        return f"the process {getattr(self.process, '__name__', '')} of {self.name!r} user {number}"

    def check_step_count(self, step: float, key: str) -> None:
        """Refuse a model whose events are only `step` seconds apart, if the run would then never finish."""
        limits.check("steps of one model", self.duration / max(step, 1e-300), f"check `{key}`")

    def visible_zone(self) -> Integers:
        """Return the zone that serves each user: its `zone`, unless a flash crowd keeps it in another."""
        if not self.overrides.active:
            return self.zone
        if self._override_zone is None or self.overrides.roaming_since is not None:
            self._override_zone = self.overrides.zone_of(self.id, np.full(len(self), self.now))
        return overridden(self.zone, self._override_zone)

    def zone_of(self, slot: int) -> int:
        """Return the `visible_zone` of one user, at this instant."""
        self.glance()
        zone = self.zone.item(slot)
        if zone >= 0 and self.overrides.active:
            kept = self.overrides.zone_of(self.id[slot : slot + 1], np.array([self.now])).item()
            return kept if kept >= 0 else zone
        return zone

    def model_levels(self) -> tuple[Floats, Floats | None]:
        """Return the product of the demand models' factors, as one for each zone and one for each user, or None."""
        self.check_levels()
        by_zone, own = np.full(len(self.geography), self.scale), None
        for level in self.levels:
            if level.zonal or not level.value.ndim:
                by_zone *= level.value
            else:
                own = level.value if own is None else own * level.value
        return by_zone, own

    def level(self, zone: Integers) -> Floats | float:
        """Return the product of all demand factors for users in `zone`: one number, or a new array by user."""
        self.check_levels()
        product: Floats | float = self.scale
        for level in self.levels:
            value = level.value
            product = product * (value.take(zone) if level.zonal else value if value.ndim else float(value))
        return product * self.steered if self.has_processes else product

    def check_levels(self) -> None:
        """Raise an `InputError` if a demand model has set an array of the wrong length."""
        for level in self.levels:
            expected = len(self.geography) if level.zonal else len(self)
            if (level.zonal or level.value.ndim) and level.value.shape != (expected,):
                raise InputError(f"a demand model set {level.value.size} levels, where {expected} are needed")


class Newcomers:
    """Finds the slots that have a new user, for a demand model that keeps a state for each user."""

    def __init__(self, crowd: Crowd) -> None:
        self._crowd, self._turnover, self._seen = crowd, -1, crowd.id[:0]

    def slots(self) -> Integers:
        """Return the slots whose user has changed since the last call. The first call returns all of them."""
        crowd = self._crowd
        if self._turnover == crowd.turnover:
            return np.empty(0, int)
        changed = np.flatnonzero(crowd.id[: len(self._seen)] != self._seen)
        fresh = np.append(changed, np.arange(len(self._seen), len(crowd)))
        self._turnover, self._seen = crowd.turnover, crowd.id.copy()
        return fresh


def _ids_from_numbers(names: Sequence[str]) -> Integers:
    for name in names:
        if not (name.isdecimal() and len(name) < 19):
            raise InputError(f"no user is called {name!r}; these users are numbered from 0")
    return np.array([int(name) for name in names], np.int64)
