"""Answers the questions of one population's users, and keeps them in the queues of their zones."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from heapq import heappop, heappush
from numbers import Real
from typing import Protocol

import numpy as np

from sim.base.durations import HOUR
from sim.base.quantities import VOLUME
from sim.base.units import OwnUnits, Quantity
from sim.engine.model.feedback.log import DownloadLog
from sim.engine.model.feedback.rows import TierTable, UserRows
from sim.engine.model.feedback.zone_queue import ServedUser, Terms, ZoneQueue
from sim.engine.model.user_parameters import UserParameters
from sim.world.epochs import Epochs
from sim.world.kernels.sharing import EFFICIENCY, LEVEL
from sim.world.users.crowd import Crowd
from sim.world.users.download import Download
from solver import InputError
from solver.base import Floats, Integers


class _Network(Protocol):
    """What a population needs of `Feedback`, which explains these members."""

    active: bool
    stale: bool
    downloads: int
    undecided: dict[ServedUser, PopulationFeedback]
    tiers: TierTable
    epochs: Epochs
    units: OwnUnits | None

    def activate(self, population: PopulationFeedback) -> None: ...
    def queue(self, zone: int) -> ZoneQueue: ...
    def invalidate(self) -> None: ...
    def began(self) -> None: ...
    def await_decision(self, user: ServedUser, population: PopulationFeedback) -> None: ...
    def decide_admission(self) -> None: ...
    def refresh(self) -> None: ...
    def all_rates(self) -> list[Floats]: ...


class PopulationFeedback:
    """Implements `sim.world.users.download.PopulationFeedback`, which explains the public methods.

    Users who have a process or a volume are *followed*: each is a `ServedUser`, and its own changes count at once. The
    others are only rows, which `Feedback` builds anew at each refresh.

    Attributes:
        reacts: Whether the population has asked a question whose answer depends on the plan.
        outdated: Whether a model has changed the users since the last refresh.
    """

    def __init__(
        self, feedback: _Network, index: int, crowd: Crowd, parameters: UserParameters, admits: bool, followed: bool
    ) -> None:
        self._feedback, self.index, self.crowd, self.parameters = feedback, index, crowd, parameters
        self.admits, self.followed = admits, followed
        self.reacts, self.outdated = False, True
        self.users: dict[int, ServedUser] = {}
        self.has_downloads = False
        self._clock, self._order = crowd.env, itertools.count()
        self._zone_levels: list[float] = []
        self._coming: tuple[Integers, Integers] = np.empty(0, int), np.empty(0, int)
        self._coming_terms: dict[int, tuple[int, Terms]] | None = None
        self._leave: Callable[[int], None] | None = None

    @cached_property
    def rows(self) -> UserRows:
        return UserRows(self.crowd, self.parameters, self._feedback.tiers)

    @cached_property
    def log(self) -> DownloadLog:
        self.has_downloads = True
        return DownloadLog(self._feedback.epochs)

    def rate(self, slot: int) -> float:
        user = self._ask(slot)
        return self._feedback.queue(user.zone).rate(user) if user.queue else 0.0

    def price(self, slot: int) -> float | None:
        user = self._ask(slot)
        return self._feedback.queue(user.zone).price() if user.zone >= 0 else None

    def admitted(self, slot: int) -> bool:
        if not self.admits:
            return self.crowd.zone_of(slot) >= 0
        user = self._ask(slot)
        return user.zone >= 0 and not user.refused

    def rates(self) -> Floats:
        self._feedback.activate(self)
        return self._feedback.all_rates()[self.index]

    def download(self, slot: int, volume: float | str) -> Download:
        amount, user = _unit_hours(volume, self._feedback.units), self._ask(slot, decide=False)
        event = Download(self._clock, self._on_waiting)
        self.log.waiting += 1
        if not amount:
            self.log.finish(self._clock.now, 0.0)
            return event.succeed(0.0)  # type: ignore[return-value]
        if queue := user.queue and self._feedback.queue(user.zone):
            queue.settle(user)
        user.served *= bool(user.downloads)
        heappush(user.downloads, (user.served + amount * HOUR, next(self._order), self._clock.now, event))
        if queue:
            queue.resume(user)
            queue.update()
        self._feedback.began()
        return event

    def reacts_from_the_start(self) -> None:
        self._feedback.activate(self)
        self.log.waiting = 0

    def changed(self, slot: int) -> None:
        if self._feedback.active:
            self._follow(slot, moved=True)

    def invalidate(self) -> None:
        self.outdated = True
        self._feedback.invalidate()

    def expect(self, ids: Integers, zones: Integers) -> None:
        self._coming, self._coming_terms = (ids, zones), None

    def arrive(self, slot: int, identity: int, zone: int, volume: float, leave: Callable[[int], None]) -> None:
        feedback, self._leave = self._feedback, leave
        if feedback.stale:
            feedback.refresh()
            self.depart(slot)
        self.users[slot] = user = ServedUser(slot, identity, self._first_terms(identity, zone), self._finish)
        user.downloads.append((volume * HOUR, 0, self._clock.now, None))
        self.log.waiting += 1
        feedback.downloads += 1
        if self.admits or self.parameters.positional or self.crowd.overrides.active:
            self._follow(slot, moved=True)
        else:
            self._place(user, zone, user.terms, self._zone_levels[zone])
        if not volume:
            self._finish(user)

    def depart(self, slot: int) -> None:
        if (user := self.users.pop(slot, None)) is None:
            return
        if self.admits:
            self._feedback.undecided.pop(user, None)
        if queue := user.queue:
            queue.remove(user)
            queue.update()
        for *_, event in user.downloads:
            if event is None or event.abandoned_at is None:
                self.log.abandon(self._clock.now)
            if event is not None:
                event.abandoned_at = math.inf
            self._feedback.downloads -= 1

    def refresh(self) -> None:
        """Take in what the population's models have done to the followed users. The queues are updated later."""
        crowd = self.crowd
        by_zone, own = crowd.model_levels()
        zones, rows = self.rows.everyone()
        self._zone_levels, self.outdated = by_zone.tolist(), False
        slots = np.array([*self.users.keys() | set(np.flatnonzero(zones >= 0).tolist())], int)
        slots.sort()
        factors = np.ones(len(slots)) if own is None else own[slots]
        columns = slots, crowd.id[slots], zones[slots], factors, rows[slots, LEVEL], rows[slots, :LEVEL]
        for slot, identity, zone, factor, level, terms in zip(*(each.tolist() for each in columns), strict=True):
            if (user := self.users.get(slot)) is None:
                self.users[slot] = user = ServedUser(slot, identity, tuple(terms), self._finish)
            user.factor = factor
            if self.admits:
                self._feedback.undecided[user] = self
            self._place(user, zone, tuple(terms), level, update=False)

    def take_decision(self, user: ServedUser, admitted: bool) -> None:
        """Serve or stop serving a user, as admission control has decided. One that came only for a volume leaves."""
        if self.users.get(user.slot) is not user or user.refused == (not admitted) or user.zone < 0:
            return
        if not admitted and self._leave and user.downloads:
            user.downloads.clear()
            self.log.waiting -= 1
            self._feedback.downloads -= 1
            self._leave(user.slot)
            return
        user.refused = not admitted
        self._place(user, user.zone, user.terms, user.level, force=True)

    def _ask(self, slot: int, decide: bool = True) -> ServedUser:
        """Bring the rates up to date for a question about a user. With `decide`, admission is decided at once."""
        feedback = self._feedback
        if not self.reacts:
            feedback.activate(self)
        user = self._follow(slot, moved=False)
        if decide and feedback.undecided:
            feedback.decide_admission()
        return user

    def _follow(self, slot: int, moved: bool) -> ServedUser:
        """Take in one user's current zone and level. `moved` says that it may be at another position too."""
        crowd, parameters, feedback = self.crowd, self.parameters, self._feedback
        if feedback.stale:
            feedback.refresh()
        zone = crowd.zone_of(slot)
        if (user := self.users.get(slot)) is None:
            identity = crowd.id.item(slot)
            self.users[slot] = user = ServedUser(slot, identity, self._first_terms(identity, zone), self._finish)
        terms = user.terms
        if zone >= 0 and (zone != user.zone or moved):
            if zone != user.zone and (parameters.follow_zone or not (parameters.plain or parameters.positional)):
                terms = self._first_terms(user.id, zone)
            if parameters.positional:
                points = crowd.locate(np.array([slot])) if crowd.geography.located else None
                efficiency = parameters.efficiency(np.array([user.id]), np.array([zone]), points).item()
                terms = (*terms[:EFFICIENCY], efficiency)
        if self.admits and (zone != user.zone or moved or crowd.has_models):
            feedback.await_decision(user, self)
        level = self._zone_levels[zone] * user.factor * (crowd.steered.item(slot) if crowd.has_processes else 1.0)
        self._place(user, zone, terms, level)
        return user

    def _place(
        self, user: ServedUser, zone: int, terms: Terms, level: float, update: bool = True, force: bool = False
    ) -> None:
        """Move a user to the class that it belongs in. One who is absent, refused or at level 0 is in no queue."""
        if zone == user.zone and level == user.level and terms == user.terms and not force:
            return
        if before := user.queue:
            before.remove(user)
        user.zone, user.terms, user.level = zone, terms, level
        after = self._feedback.queue(zone) if zone >= 0 and level > 0 and not user.refused else None
        if after:
            after.add(user)
        if update and before and before is not after:
            before.update()
        if update and after:
            after.update()

    def _first_terms(self, identity: int, zone: int) -> Terms:
        """Return the terms of a user who enters a zone. For arrivals they are worked out many at a time."""
        if self._coming_terms is None:
            ids, zones = self._coming
            self._coming_terms = dict(
                zip(ids.tolist(), zip(zones.tolist(), self._terms(ids, zones), strict=True), strict=True)
            )
        expected, terms = self._coming_terms.get(identity, (None, ()))
        return terms if expected == zone else self._terms(np.array([identity]), np.array([zone]))[0]

    def _terms(self, ids: Integers, zones: Integers) -> list[Terms]:
        rows = self.rows.terms(ids, zones)
        if not (self.parameters.plain or self.parameters.positional):
            rows[:, EFFICIENCY] = self.parameters.efficiency(ids, zones, None)
        return (
            [tuple(rows[0].tolist())] * len(rows)
            if len(rows) and (rows == rows[0]).all()
            else list(map(tuple, rows.tolist()))
        )

    def _finish(self, user: ServedUser) -> None:
        """End a user's next download."""
        queue, now = user.queue, self._clock.now
        _, _, started, event = heappop(user.downloads)
        self._feedback.downloads -= 1
        if event is None:
            assert self._leave is not None
            self.log.finish(now, now - started)
            self._leave(user.slot)
            return
        seconds = round(now - started, 6)
        if event.abandoned_at is None:
            self.log.finish(now, seconds)
        event.succeed(seconds)
        assert queue is not None
        queue.settle(user)
        queue.resume(user)
        queue.update()

    def _on_waiting(self, event: Download, waiting: bool) -> None:
        """Count a download as abandoned when nobody waits for it any more, and take that back if someone does again."""
        if not waiting and event.abandoned_at is None:
            event.abandoned_at = self._clock.now
            self.log.abandon(event.abandoned_at)
        elif waiting and event.abandoned_at not in (None, math.inf) and not event.triggered:
            self.log.abandon(event.abandoned_at, -1)
            event.abandoned_at = None


def _unit_hours(volume: object, units: OwnUnits | None) -> float:
    amount = _converted(volume, units) if isinstance(volume, str) else volume
    if not (isinstance(amount, float | Real) and amount is not True and 0 <= float(amount) < math.inf):
        raise InputError(f'a volume must be a finite number of unit-hours or text such as "5 MB", not {volume!r:.60}')
    return float(amount)


@lru_cache(maxsize=256)
def _converted(text: str, units: OwnUnits | None) -> float | None:
    if units is None:
        raise InputError(
            f'the volume {text!r:.60} has a unit, so give the scenario units, such as bandwidth = "Mbit/s"'
        )
    try:
        return (quantity := Quantity.of(text)) and quantity.convert(VOLUME, units)  # type: ignore[return-value]
    except ValueError as error:
        raise InputError(f"volume: {error}") from None
