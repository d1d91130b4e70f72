"""A scenario brought to life: its world, with a SimPy process for each model."""

import itertools

import numpy as np

from sim.base import limits
from sim.base.errors import under
from sim.base.spec import key_path, walk
from sim.description.population import Population
from sim.description.scenario import Scenario
from sim.engine.snapshots import Snapshots
from sim.engine.supplying import build_supply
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
        self.epochs = Epochs(scenario.manager.epoch, scenario.duration)
        random = Stream(scenario.seed)
        self.world = world = self._build(random)
        streams = [random.child("population").child(population.name) for population in scenario.populations]
        for index, (population, stream) in enumerate(zip(scenario.populations, streams, strict=True)):
            self._start(population, stream, f"populations[{index}]")
        self.snapshots = Snapshots(scenario.populations, world.crowds, streams)
        names = _distinct([getattr(each, "name", None) or _kind(each) for each in scenario.disturbances])
        for index, (disturbance, name) in enumerate(zip(scenario.disturbances, names, strict=True)):
            process = disturbance.run(world, name, random.child("disturbance").child(name))
            world.clock.process(process, f"disturbances[{index}] ({name!r})")
        self._seen: tuple[float, Problem] | None = None

    def observe(self) -> Problem:
        """The allocation problem of this instant. The world's turn must be over."""
        world, supply = self.world, self.world.supply
        if self._seen is None or self._seen[0] != world.clock.now:
            self._seen = None
            world.look()
            problem = Problem(supply.capacity, supply.zones, supply.providers, self.snapshots.take())
            self._seen = world.clock.now, problem
        return self._seen[1]

    def _build(self, random: Stream) -> World:
        scenario = self.scenario
        files = {key_path(path): part for path, part in walk(scenario) if isinstance(part, DataFile)}
        inputs = Inputs(files, scenario.duration, scenario.start, scenario.timezone)
        with under("network.zones"):
            geography = scenario.network.zones.build(inputs)
        supply = build_supply(scenario, geography, random)
        mend = "lengthen manager.epoch, or shorten the duration"
        limits.check("rows in the zones table", self.epochs.count * len(geography), mend)
        limits.check("provider offers times epochs", self.epochs.count * len(supply.providers), mend)
        return World(Clock(), scenario.duration, inputs, geography, Handovers(self.epochs, len(geography)), supply)

    def _start(self, population: Population, random: Stream, key: str) -> None:
        clock = self.world.clock
        crowd = Crowd(self.world, population.name, population.size, population.process is not None)
        self.world.crowds.append(crowd)
        clock.process(population.mobility.run(crowd, random.child("mobility")), f"{key}.mobility")
        for demand, name in zip(population.demand, _distinct([_kind(each) for each in population.demand]), strict=True):
            crowd.levels.append(Level())
            process = demand.run(crowd, crowd.levels[-1], random.child("demand").child(name))
            clock.process(process, f"{key}.demand ({name})")
        if population.process is not None:
            clock.process(self._start_users(population, crowd, random.child("process")), f"{key}.process")

    def _start_users(self, population: Population, crowd: Crowd, random: Stream) -> Process:
        """Start a process per user. This is itself a process, so that it runs once they are placed."""
        limits.check("users with a process of their own", len(crowd), "use a built-in model for so many")
        process, level = population.process, Level()
        assert process is not None
        level.set(np.ones(len(crowd)))
        crowd.levels.append(level)
        title = f"the process {getattr(process, '__name__', '')} of {crowd.name!r} user"
        for number in range(len(crowd)):
            user = User(crowd, number, level, random, self.world.handovers)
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
