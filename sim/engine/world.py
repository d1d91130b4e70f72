"""Everything that happens whatever the manager does: users, their demand, and disturbances."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from sim import limits
from sim.engine.census import Census
from sim.engine.clock import Clock, Process
from sim.engine.crowd import Crowd, Level
from sim.engine.inputs import Inputs, under
from sim.engine.streams import Stream
from sim.engine.supply import Supply
from sim.engine.tally import Epochs, Handovers
from sim.engine.user import User
from solver import Problem

if TYPE_CHECKING:
    from sim.description.scenario import Scenario


class World:
    def __init__(self, scenario: Scenario) -> None:
        self.clock, self.duration = Clock(), scenario.duration
        self.inputs = Inputs(scenario)
        with under("network.zones"):
            self.geography = scenario.network.zones.build(self.inputs)
        random = Stream(scenario.seed)
        self.supply = Supply(scenario, self.geography, random)
        self.epochs = Epochs(scenario.manager.epoch, scenario.duration)
        mend = "lengthen manager.epoch, or shorten the duration"
        limits.check("rows in the zones table", self.epochs.count * len(self.geography), mend)
        limits.check("provider offers times epochs", self.epochs.count * len(self.supply.providers), mend)
        self.handovers = Handovers(self.epochs, len(self.geography))
        self.episodes: list[tuple[str, str, str, float, float]] = []
        """The disturbances so far: name, kind, target, start and end."""

        self.crowds = [Crowd(self, population) for population in scenario.populations]
        streams = [random.child("population").child(population.name) for population in scenario.populations]
        self.census = Census(self.crowds, streams)
        for index, (crowd, stream) in enumerate(zip(self.crowds, streams, strict=True)):
            self._start(crowd, stream, f"populations[{index}]")
        names = _distinct([getattr(each, "name", None) or _kind(each) for each in scenario.disturbances])
        for index, (disturbance, name) in enumerate(zip(scenario.disturbances, names, strict=True)):
            process = disturbance.run(self, name, random.child("disturbance").child(name))
            self.clock.process(process, f"disturbances[{index}] ({name!r})")
        self._seen: tuple[float, Problem] | None = None

    @property
    def now(self) -> float:
        return round(self.clock.now, 6)

    def look(self) -> None:
        """Have every model apply what is due."""
        for crowd in self.crowds:
            crowd.look()

    def observe(self) -> Problem:
        """The allocation problem of this instant. The world's turn must be over."""
        if self._seen is None or self._seen[0] != self.clock.now:
            self._seen = None
            self.look()
            supply = self.supply
            self._seen = (
                self.clock.now,
                Problem(supply.capacity, supply.zones, supply.providers, self.census.take()),
            )
        return self._seen[1]

    def _start(self, crowd: Crowd, random: Stream, key: str) -> None:
        population = crowd.population
        self.clock.process(population.mobility.run(crowd, random.child("mobility")), f"{key}.mobility")
        for demand, name in zip(population.demand, _distinct([_kind(each) for each in population.demand]), strict=True):
            crowd.levels.append(Level())
            process = demand.run(crowd, crowd.levels[-1], random.child("demand").child(name))
            self.clock.process(process, f"{key}.demand ({name})")
        if population.process is not None:
            self.clock.process(self._start_users(crowd, random.child("process")), f"{key}.process")

    def _start_users(self, crowd: Crowd, random: Stream) -> Process:
        """Start a process per user. This is itself a process, so that it runs once they are placed."""
        limits.check("users with a process of their own", len(crowd), "use a built-in model for so many")
        process, level = crowd.population.process, Level()
        assert process is not None
        level.set(np.ones(len(crowd)))
        crowd.levels.append(level)
        title = f"the process {getattr(process, '__name__', '')} of {crowd.population.name!r} user"
        for number in range(len(crowd)):
            user = User(crowd, number, level, random, self.handovers)
            self.clock.process(process(self.clock, user), f"{title} {number}")
        yield from ()


def _kind(model: object) -> str:
    return str(getattr(model, "kind", type(model).__name__))


def _distinct(names: list[str]) -> list[str]:
    """The names, with repeats numbered. Streams are keyed by them, so adding a model disturbs no other."""
    distinct: dict[str, None] = {}
    for name in names:
        candidates = (f"{name} {number}" if number > 1 else name for number in itertools.count(1))
        distinct[next(each for each in candidates if each not in distinct)] = None
    return list(distinct)
