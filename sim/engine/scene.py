"""A scenario brought to life: its world, with a SimPy process for each model."""

import itertools
from dataclasses import replace

import numpy as np

from sim.base import limits
from sim.base.errors import under
from sim.base.spec import key_path, walk
from sim.description.population import Population
from sim.description.scenario import Scenario
from sim.engine.snapshots import Snapshots
from sim.engine.supplying import build_supply
from sim.engine.traits import Traits
from sim.readers import DataFile
from sim.world.clock import Clock, Process
from sim.world.crowd import Crowd, Level
from sim.world.epochs import Epochs, Handovers
from sim.world.inputs import Inputs
from sim.world.streams import Stream
from sim.world.user import User
from sim.world.world import World
from solver import Problem


class Scene:
    """Its path does not depend on the manager or the meter, so it can run without them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.epochs = Epochs(scenario.manager.epoch, scenario.duration, scenario.warmup)
        self._random = random = Stream(scenario.seed)
        self.world = world = self._build(random)
        streams = [random.child("population").child(population.name) for population in scenario.populations]
        for each in scenario.populations:
            world.crowds.append(Crowd(world, each.name, each.size, each.process is not None, world.crowds))
        self._check_headcount(streams)
        for index, stream in enumerate(streams):
            self._start(scenario.populations[index], world.crowds[index], stream, f"populations[{index}]")
        traits = [
            Traits(f"populations[{index}] ({each.name!r})", each, world.geography, streams[index])
            for index, each in enumerate(scenario.populations)
        ]
        self.snapshots = Snapshots(world.crowds, traits)
        names = _distinct([getattr(each, "name", None) or _kind(each) for each in scenario.disturbances])
        for index, (disturbance, name) in enumerate(zip(scenario.disturbances, names, strict=True)):
            process = disturbance.run(world, name, random.child("disturbance").child(name))
            world.clock.process(process, f"disturbances[{index}] ({name!r})")
        self._seen: Problem | None = None

    @property
    def drew_at_random(self) -> bool:
        """Whether the seed has mattered so far."""
        return self._random.draws.any()

    def observe(self) -> Problem:
        """The allocation problem of this instant: the very same object for as long as nothing in it changes."""
        self.world.look()
        seen, supply, users = self._seen, self.world.supply, self.snapshots.take()
        if seen is None or seen.users is not users:
            seen = Problem(supply.capacity, supply.zones, supply.providers, users)
        elif (
            seen.capacity != supply.capacity or seen.zones is not supply.zones or seen.providers is not supply.providers
        ):
            seen = replace(seen, capacity=supply.capacity, zones=supply.zones, providers=supply.providers)
        self._seen = seen
        return seen

    def _build(self, random: Stream) -> World:
        scenario = self.scenario
        files = {key_path(path): part for path, part in walk(scenario) if isinstance(part, DataFile)}
        bandwidth = scenario.units.bandwidth if scenario.units else None
        inputs = Inputs(files, scenario.duration, scenario.start, scenario.timezone, bandwidth)
        with under("network.zones"):
            geography = scenario.network.zones.build(inputs)
        supply = build_supply(scenario, geography, random)
        mend = "lengthen manager.epoch, or shorten the duration"
        limits.check("rows in the zones table", self.epochs.count * len(geography), mend)
        limits.check("provider offers times epochs", self.epochs.count * len(supply.providers), mend)
        return World(Clock(), scenario.duration, inputs, geography, Handovers(self.epochs, len(geography)), supply)

    def _check_headcount(self, streams: list[Stream]) -> None:
        """Refuse too many users before any of them is made."""
        total = 0.0
        for index, population in enumerate(self.scenario.populations):
            with under(f"populations[{index}].mobility"):
                total += population.mobility._headcount(self.world.crowds[index], streams[index].child("mobility"))
        limits.check("users", total, "lower the populations' `size`, `per_zone`, or `rate` and `stay`")

    def _start(self, population: Population, crowd: Crowd, random: Stream, key: str) -> None:
        clock = self.world.clock
        clock.process(population.mobility.run(crowd, random.child("mobility")), f"{key}.mobility")
        crowd.scale = self.scenario.demand_scale
        for demand, name in zip(population.demand, _distinct([_kind(each) for each in population.demand]), strict=True):
            crowd.levels.append(Level())
            process = demand.run(crowd, crowd.levels[-1], random.child("demand").child(name))
            clock.process(process, f"{key}.demand ({name})")
        if population.process is not None:
            clock.process(self._start_users(population, crowd, random.child("process")), f"{key}.process")

    def _start_users(self, population: Population, crowd: Crowd, random: Stream) -> Process:
        """Start a process per user. This is itself a process, so that it runs once they are placed."""
        steered = sum(len(each) for each in self.world.crowds if each.has_processes)
        limits.check("users with a process of their own", steered, "use a built-in model for so many")
        process, level = population.process, Level()
        assert process is not None
        level.set(np.ones(len(crowd)))
        crowd.levels.append(level)
        title = f"the process {getattr(process, '__name__', '')} of {crowd.name!r} user"
        for number in range(len(crowd)):
            user = User(crowd, number, level, random)
            crowd.env.process(process(crowd.env, user), f"{title} {number}")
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
