"""One zone as a processor-sharing queue, in which each user's share follows from its fee.

Equal users get equal rates, so they form one *class* with one row in the zone's table. A class counts the volume that
has been served to each unit of its level. A download ends when that count reaches a target, which does not change when
others come and go. So an event costs time for each class in the zone, and not for each user.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Any

import numpy as np
import simpy

from sim.engine.model.feedback.rows import TierTable
from sim.world.clock import Clock
from sim.world.kernels.sharing import COLUMNS, LEVEL, RATE, SERVED, TARGET, advance_and_share
from sim.world.users.download import Download

Terms = tuple[float, ...]
"""The columns of a user's row before `LEVEL`."""

_NOBODY = np.empty((0, COLUMNS))


class ServedUser:
    """A user whose service is followed. Volumes are in unit-seconds.

    Attributes:
        queue: The queue of its zone, or None while it is absent or its level is 0.
        downloads: A heap of its downloads: the value of `served` at which each ends, its start, and its event.
        served: The volume that it had been served when its class's count was at `mark`.
        finish: What to call with this user when its next download ends.
    """

    __slots__ = (
        *("downloads", "entry", "factor", "finish", "id", "level", "mark", "queue"),
        *("refused", "served", "slot", "terms", "user_class", "zone"),
    )

    def __init__(self, slot: int, identity: int, terms: Terms, finish: Callable[[ServedUser], None]) -> None:
        self.slot, self.id, self.terms, self.finish = slot, identity, terms, finish
        self.zone, self.level, self.factor, self.refused = -1, 0.0, 1.0, False
        self.queue: ZoneQueue | None = None
        self.user_class: Any = None
        self.downloads: list[tuple[float, int, float, Download | None]] = []
        self.served = self.mark = 0.0
        self.entry: tuple[float, int, ServedUser] | None = None


class _UserClass:
    """The equal users of a zone. `heap` has their next downloads, among outdated entries that are skipped."""

    __slots__ = "heap", "offset", "terms", "users"

    def __init__(self, terms: Terms, offset: int) -> None:
        self.terms, self.offset, self.users = terms, offset, 0
        self.heap: list[tuple[float, int, ServedUser]] = []


class ZoneQueue:
    """Shares one zone's pool, and ends each download at its time. Call `update` after any change."""

    def __init__(self, clock: Clock, end: float, tiers: TierTable) -> None:
        self._clock, self._end, self._tiers = clock, end, tiers
        self.pool, self.fixed = 0.0, _NOBODY
        """The zone's pool, and the rows of its users who are not followed one by one."""
        self.version = -1
        """Which refresh of the world `pool` and `fixed` are from."""
        self.downloading = 0
        """The number of users here who have a download."""
        self._classes: list[_UserClass] = []
        self._by_terms: dict[Terms, _UserClass] = {}
        self._set_table(np.zeros((2, COLUMNS)))
        self._order = itertools.count()
        self._price, self._shared_at, self._outdated = 0.0, 0.0, True
        self._first, self._due, self._timer_at = -1, math.inf, math.inf
        self._timer: simpy.Event | None = None

    def price(self) -> float:
        if self._outdated:
            self._share()
        return self._price

    def rate(self, user: ServedUser) -> float:
        if self._outdated:
            self._share()
        return user.level * self._cells[user.user_class.offset + RATE]

    def add(self, user: ServedUser) -> None:
        user_class, cells = self._by_terms.get(user.terms) or self._open(user.terms), self._cells
        user.queue, user.user_class = self, user_class
        user_class.users += 1
        at = user_class.offset
        cells[at + LEVEL] += user.level
        user.mark = cells[at + SERVED] + cells[at + RATE] * (self._clock.now - self._shared_at)
        if user.downloads:
            self._enqueue(user)

    def remove(self, user: ServedUser) -> None:
        user_class = user.user_class
        if user.entry:
            self.settle(user)
        user.queue = user.user_class = None
        user_class.users -= 1
        if user_class.users:
            self._cells[user_class.offset + LEVEL] -= user.level
        else:
            self._close(user_class)

    def settle(self, user: ServedUser) -> None:
        """Bring a user's `served` up to now, and take its next download out of the queue until `resume`."""
        user_class, cells = user.user_class, self._cells
        count = cells[user_class.offset + SERVED] + cells[user_class.offset + RATE] * (
            self._clock.now - self._shared_at
        )
        user.served += user.level * (count - user.mark)
        user.mark = count
        if user.entry:
            user.entry, heap = None, user_class.heap
            self.downloading -= 1
            if len(heap) > 2 * user_class.users + 16:
                heap[:] = [entry for entry in heap if entry[2].entry is entry]
                heapify(heap)
            while heap and heap[0][2].entry is not heap[0]:
                heappop(heap)
            cells[user_class.offset + TARGET] = heap[0][0] if heap else math.inf

    def resume(self, user: ServedUser) -> None:
        if user.downloads:
            self._enqueue(user)

    def update(self) -> None:
        """Take in the changes of this instant. Without downloads, the rates can wait until someone asks for them."""
        if not self.downloading:
            self._outdated, self._due = True, math.inf
            return
        self._share()
        if self._due < self._timer_at:
            self._set_timer()

    def _share(self) -> None:
        now = self._clock.now
        self._price, wait, self._first = advance_and_share(
            self.fixed, self._table, len(self._classes), self._tiers.rows, self.pool, self._price, now - self._shared_at
        )
        self._shared_at, self._outdated = now, False
        # Like all times in a run, the ends of downloads fall on whole microseconds.
        self._due = math.floor((now + wait) * 1e6 + 0.5) / 1e6 if now + wait <= self._end + 1e-7 else math.inf

    def _set_timer(self) -> None:
        self._timer_at, self._timer = self._due, self._clock.until(self._due)
        self._timer.callbacks.append(self._on_timer)

    def _on_timer(self, timer: simpy.Event) -> None:
        """End the downloads that are due. If the next has been put off since the timer was set, only set it again."""
        if timer is not self._timer:
            return
        now, self._timer_at = self._timer_at, -math.inf
        while self._due <= now:
            user = self._classes[self._first].heap[0][2]
            user.finish(user)
        self._timer, self._timer_at = None, math.inf
        if self._due < math.inf:
            self._set_timer()

    def _enqueue(self, user: ServedUser) -> None:
        user_class = user.user_class
        user.entry = user.mark + (user.downloads[0][0] - user.served) / user.level, next(self._order), user
        heappush(user_class.heap, user.entry)
        self._cells[user_class.offset + TARGET] = user_class.heap[0][0]
        self.downloading += 1

    def _open(self, terms: Terms) -> _UserClass:
        if (row := len(self._classes)) == len(self._table):
            self._set_table(np.vstack((self._table, self._table)))
        self._table[row] = *terms, 0.0, 0.0, 0.0, math.inf
        self._by_terms[terms] = user_class = _UserClass(terms, row * COLUMNS)
        self._classes.append(user_class)
        return user_class

    def _close(self, user_class: _UserClass) -> None:
        """Drop an empty class, and move the last row into its place."""
        del self._by_terms[user_class.terms]
        if (last := self._classes.pop()) is not user_class:
            at = user_class.offset
            self._cells[at : at + COLUMNS] = self._cells[last.offset : last.offset + COLUMNS]
            self._classes[at // COLUMNS], last.offset = last, at

    def _set_table(self, table: np.ndarray) -> None:
        self._table = table
        # Single numbers are read and written several times faster through a flat view.
        self._cells: Any = table.reshape(-1).data
