"""Carries out arrivals one by one, for users who each run a process or fetch a volume.

Such users cannot be drawn ahead of time, because when they leave is not known.
"""

from collections import OrderedDict

import simpy

from sim.base.limits import LIMITS
from sim.world.clock import Process
from sim.world.moves import ABSENT
from sim.world.users.crowd import Crowd
from sim.world.users.user import User
from solver import InputError

_UNUSED_IDS = 2**48
"""No arrival has an id from here on."""


class Visitors:
    """Gives each arrival a free slot of the crowd, and frees it again when the user leaves."""

    def __init__(self, crowd: Crowd, patience: float | None) -> None:
        self._crowd, self._patience = crowd, patience
        self._free: list[int] = []
        self._deadlines: OrderedDict[int, float] = OrderedDict()
        """When the user in each slot gives up, soonest first."""
        self._watching = False

    def fetch(self, identity: int, zone: int, volume: float) -> None:
        """Let a user arrive who leaves once it has been served a volume."""
        crowd, slot = self._crowd, self._take_slot(identity)
        crowd.zone[slot] = zone
        if crowd.move_log.listeners:
            crowd.move_log.record_one(crowd.env.now, slot, identity, ABSENT, zone)
        if self._patience is not None:
            self._deadlines[slot] = crowd.now + self._patience
            if not self._watching:
                self._watching = True
                crowd.env.process(self._give_up(), f"the patience of {crowd.name!r}")
        crowd.feedback.arrive(slot, identity, zone, volume, self._leave)

    def run(self, identity: int, zone: int, stay: float | None) -> None:
        """Let a user arrive who runs the population's process, and leaves when that returns or the stay is over."""
        crowd, slot = self._crowd, self._take_slot(identity)
        user = User(crowd, slot, identity)
        if crowd.steered[slot] != 1:
            crowd.steer(slot, 1.0)
        user._go(zone)
        process = crowd.env.process(self._visit(user), crowd.title_of(identity))
        if stay is not None:
            crowd.env.until(crowd.now + stay).callbacks.append(lambda _: self._end_stay(user, process))

    def _visit(self, user: User) -> Process:
        assert self._crowd.process is not None
        process = self._crowd.process(self._crowd.env, user)
        if not hasattr(process, "throw"):
            raise InputError("a process must be a generator function: one that has a `yield`")
        try:
            yield from process
        except simpy.Interrupt:
            if not user._gone:
                raise
        self._dismiss(user)

    def _end_stay(self, user: User, process: simpy.Process) -> None:
        if not user._gone and process.is_alive:
            self._dismiss(user)
            process.interrupt("the stay is over")

    def _dismiss(self, user: User) -> None:
        if not user._gone:
            user.leave()
            user._gone = True
            self._crowd.feedback.depart(user._slot)
            self._free.append(user._slot)

    def _leave(self, slot: int) -> None:
        crowd = self._crowd
        if crowd.move_log.listeners:
            crowd.move_log.record_one(crowd.env.now, slot, crowd.id.item(slot), crowd.zone.item(slot), ABSENT)
        crowd.zone[slot] = ABSENT
        if self._deadlines:
            self._deadlines.pop(slot, None)
        crowd.feedback.depart(slot)
        self._free.append(slot)

    def _give_up(self) -> Process:
        """Send users away when their patience is over. A download that ends at that very instant still counts."""
        clock, deadlines = self._crowd.env, self._deadlines
        while deadlines:
            slot, deadline = next(iter(deadlines.items()))
            yield clock.until(deadline)
            if deadlines.get(slot) == deadline:
                yield clock.timeout(0)
            if deadlines.get(slot) == deadline:
                self._leave(slot)
        self._watching = False

    def _take_slot(self, identity: int) -> int:
        crowd = self._crowd
        if not self._free:
            size, most = len(crowd), LIMITS["users with a process of their own"]
            if size >= most:
                raise InputError(
                    f"{size:,} users of {crowd.name!r} are present at once, which is the limit on users who have a "
                    "process or a volume. They arrive faster than they leave, so the queue grows without end: give "
                    "them a `patience` or a `stay`, lower their `rate`, or add capacity"
                )
            crowd.populate(min(size + size // 2 + 4, most))
            # A model that saw an empty slot under the id of its later user would not notice that user's arrival.
            crowd.id[size:] += _UNUSED_IDS
            crowd.look_again()
            self._free = list(range(len(crowd) - 1, size - 1, -1))
        slot = self._free.pop()
        crowd.admit(slot, identity, crowd.env.now)
        return slot
