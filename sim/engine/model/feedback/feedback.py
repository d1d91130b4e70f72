"""Decides when the rates that users are told are worked out again.

Feedback is off, and costs nothing, until a population first asks what it is served. From then on a change to one user
updates only its zone's queue. Everything else is taken in by a *refresh* of all users: after a plan, a disturbance or a
step of a load table, when a model changes users at an event of its own, and at every `feedback_every` for models that
act only when they are looked at. None of these times depends on the meter.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import simpy

from sim.base import limits
from sim.base.errors import under
from sim.description.population import FEEDBACK_EVERY
from sim.description.scenario import Scenario
from sim.engine.model.feedback.population import PopulationFeedback
from sim.engine.model.feedback.rows import TierTable, by_zone
from sim.engine.model.feedback.zone_queue import ServedUser, ZoneQueue
from sim.engine.model.user_parameters import UserParameters
from sim.world.clock import Priority, Process, ticks
from sim.world.epochs import Epochs
from sim.world.kernels.sharing import COLUMNS, EFFICIENCY, LEVEL, RATE, share_all
from sim.world.world import World
from solver import InputError
from solver.base import Floats, Integers

if TYPE_CHECKING:
    from sim.engine.model.admission import Admission

_BACKLOG_MARKS = 64


def needs_a_manager(population: str) -> InputError:
    return InputError(
        f"the population {population!r} reacts to what it is served, so its future depends on the plans. `hindsight`, "
        "`best_static` and sizing simulate the users without a manager, and cannot be used with it. Compare other "
        "policies or capacities with a sweep"
    )


class Feedback:
    """The feedback of all populations.

    Attributes:
        pools: Gives the zones' pools, or None before the first plan. It is None in a world without a manager.
        stale: Whether something has changed that the next refresh must take in.
        downloads: The number of downloads in progress.
        undecided: The users whose admission has yet to be looked up, with their populations.
        refusal: The error that was raised because there is no manager, in case a process has caught it.
    """

    def __init__(self, scenario: Scenario, world: World, epochs: Epochs, parameters: Sequence[UserParameters]) -> None:
        self._scenario, self._world, self.epochs, self.units = scenario, world, epochs, scenario.own_units
        self.populations = [
            PopulationFeedback(
                self,
                index,
                world.crowds[index],
                parameters[index],
                admits=bool(each.guarantee and each.guarantee.admit),
                followed=each.process is not None or getattr(each.mobility, "volume", None) is not None,
            )
            for index, each in enumerate(scenario.populations)
        ]
        self.admission: Admission | None = None
        self.pools: Callable[[], Floats | None] | None = None
        self.active, self.stale, self.downloads = False, True, 0
        self.undecided: dict[ServedUser, PopulationFeedback] = {}
        self.refusal: InputError | None = None
        self.tiers = TierTable()
        self._queues: dict[int, ZoneQueue] = {}
        self._version, self._settling, self._every = 0, False, math.inf
        self._pools = np.zeros(len(world.geography))
        self._fixed, self._starts = np.empty((0, COLUMNS)), np.zeros(len(world.geography) + 1, int)

    @property
    def reacting(self) -> list[str]:
        """The names of the populations that have asked what they are served."""
        return [each.crowd.name for each in self.populations if each.reacts]

    def activate(self, population: PopulationFeedback) -> None:
        """Note that a population reacts, and start following the users if it is the first."""
        if population.reacts:
            return
        if self.pools is None:
            self.refusal = needs_a_manager(population.crowd.name)
            raise self.refusal
        population.reacts, clock = True, self._world.clock
        if not self.active:
            self.active = True
            clock.process(self._record_backlog(), "feedback")
            clock.process(self._at_load_steps(), "feedback")
        settings = zip(self._scenario.populations, self.populations, strict=True)
        every = min(
            one.feedback_every for one, other in settings if other.reacts or one.feedback_every != FEEDBACK_EVERY
        )
        if every < self._every:
            self._every = every
            clock.process(self._refresh_regularly(every), "feedback")

    def queue(self, zone: int) -> ZoneQueue:
        """Return a zone's queue, with the pool and the other users of the last refresh."""
        if (queue := self._queues.get(zone)) is None:
            self._queues[zone] = queue = ZoneQueue(self._world.clock, self._world.duration, self.tiers)
        if queue.version != self._version:
            queue.version, queue.pool = self._version, self._pools.item(zone)
            queue.fixed = self._fixed[self._starts[zone] : self._starts[zone + 1]]
            if not queue.downloading:
                queue.update()
        return queue

    def invalidate(self) -> None:
        """Note that the pools or the users have changed. Downloads take it in at the end of this instant."""
        self.stale = True
        if self.downloads:
            self._settle_soon()

    def began(self) -> None:
        """Count a new download."""
        self.downloads += 1
        if self.undecided:
            self._settle_soon()

    def await_decision(self, user: ServedUser, population: PopulationFeedback) -> None:
        """Look up a user's admission at the end of this instant, unless a process asks sooner."""
        self.undecided[user] = population
        if self.downloads:
            self._settle_soon()

    def decide_admission(self) -> None:
        """Have admission control decide on all moves so far. Before the first plan there is nothing to decide by."""
        assert self.admission is not None and self.pools is not None
        if self.pools() is not None:
            self.admission.decide_now()
            undecided, self.undecided = self.undecided, {}
            for user, population in undecided.items():
                population.take_decision(user, self.admission.is_admitted(population.index, user.slot))

    def refresh(self) -> None:
        """Take in the current pools and all that the models have done, and share every zone that has downloads anew."""
        assert self.pools is not None
        self.stale = False
        for each in self.populations:
            each.crowd.glance()
        changed = [
            each
            for each in self.populations
            if each.outdated or each.crowd.has_models or (each.admits and not each.followed)
        ]
        if any(not each.followed for each in changed):
            others = [each for each in self.populations if not each.followed]
            zone, rows = self._rows(others)
            order, self._starts = by_zone(zone, rows, len(self._pools))
            self._fixed = rows[order]
        pools = self.pools()
        self._pools = self._pools if pools is None else pools
        self._version += 1
        for each in changed:
            if each.followed:
                with under(each.parameters.key):
                    each.refresh()
            each.outdated = False
        for index, queue in self._queues.items():
            (self.queue(index) if queue.downloading else queue).update()
        if self.undecided and self.downloads:
            self._settle_soon()

    def all_rates(self) -> list[Floats]:
        """Return the rate of the user in each slot of each population, as they are at this instant."""
        assert self.pools is not None
        for each in self.populations:
            each.crowd.glance()
        pools, (zone, rows) = self.pools(), self._rows(self.populations)
        rates = np.zeros(len(rows))
        if pools is not None:
            order, starts = by_zone(zone, rows, len(pools))
            share_all(rows := rows[order], starts, self.tiers.rows, np.array(pools))
            rates[order] = rows[:, RATE] * rows[:, LEVEL]
        return np.split(rates, np.cumsum([len(each.crowd) for each in self.populations])[:-1])

    def _rows(self, populations: list[PopulationFeedback]) -> tuple[Integers, Floats]:
        """Return the zones and the rows of these populations. Those refused admission get an efficiency of 0."""
        parts = []
        for each in populations:
            with under(each.parameters.key):
                parts.append(each.rows.everyone())
        if self.admission and any(each.admits for each in populations):
            refused = np.split(self.admission.refused(), np.cumsum([len(each.crowd) for each in self.populations])[:-1])
            for each, (_, rows) in zip(populations, parts, strict=True):
                rows[refused[each.index], EFFICIENCY] = 0
        return np.concatenate([zone for zone, _ in parts]), np.concatenate([rows for _, rows in parts])

    def _settle_soon(self) -> None:
        if not self._settling:
            self._settling = True
            self._world.clock.after(0, Priority.FEEDBACK).callbacks.append(self._settle)

    def _settle(self, _: simpy.Event) -> None:
        if self.stale:
            self.refresh()
        self._settling = False
        if self.undecided:
            self.decide_admission()

    def _refresh_regularly(self, every: float) -> Process:
        world = self._world
        for time in ticks(every, world.duration, world.now + 1e-6):
            if every != self._every or not any(crowd.has_models for crowd in world.crowds):
                return
            limits.check("steps of one model", world.duration / every, "lengthen `feedback_every`")
            yield world.clock.until(time)
            self.invalidate()

    def _at_load_steps(self) -> Process:
        world = self._world
        for time in np.unique(np.concatenate([[], *world.inputs.steps])).tolist():
            if world.now < time < world.duration:
                yield world.clock.until(time)
                self.invalidate()

    def _record_backlog(self) -> Process:
        """Note now and then how many downloads are waiting, to tell later whether a queue kept growing."""
        world = self._world
        for time in ticks(max(world.duration / _BACKLOG_MARKS, 1e-6), world.duration, world.now):
            yield world.clock.until(time, Priority.CLOSE)
            for each in self.populations:
                if each.has_downloads:
                    each.log.backlog.append((time, each.log.waiting))
