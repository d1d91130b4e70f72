"""Builds the world that a scenario describes, and starts a SimPy process for each model and disturbance in it."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import simpy

from sim.base import limits
from sim.base.errors import under
from sim.base.spec import key_path, named_path, walk
from sim.description.population import Population
from sim.description.scenario import Scenario
from sim.engine.model.feedback.feedback import Feedback
from sim.engine.model.snapshots import Snapshots
from sim.engine.model.supply import build_supply
from sim.engine.model.user_parameters import UserParameters
from sim.readers import DataFile
from sim.world.clock import Clock, Process
from sim.world.epochs import Epochs, Handovers
from sim.world.inputs import Inputs
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level
from sim.world.users.user import User
from sim.world.world import World
from solver import InputError, Problem
from solver.internal import GUARANTEE_TOLERANCE, FunctionError

if TYPE_CHECKING:
    from sim.engine.model.admission import Admission
    from sim.world.radio.coverage import Coverage


class _PopulationParts(NamedTuple):
    key: str
    population: Population
    crowd: Crowd
    parameters: UserParameters
    random: Stream


class Model:
    """The world of one run, from which the allocation problem can be read at any instant.

    Unless users ask `feedback` what they are served, it evolves independently of the manager and the meter, so it
    can also be simulated without them.

    Attributes:
        world: The clock, the users and the supply.
        coverage: The network's radio coverage, or None without a radio model.
        admission: Admission control, or None unless some guarantee has `admit`.
        feedback: Tells users what they are served.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.epochs = Epochs(scenario.manager.epoch, scenario.duration, scenario.warmup)
        self._random = random = Stream(scenario.seed)
        self.world = world = self._build(random)
        self.coverage = self._build_coverage()
        members = [self._add_population(index) for index in range(len(scenario.populations))]
        _check_headcount(members)
        self.feedback = Feedback(scenario, world, self.epochs, [member.parameters for member in members])
        for each in self.feedback.populations:
            each.crowd.feedback = each
        demands = [_start(member) for member in members]
        self.snapshots = Snapshots(world.crowds, [member.parameters for member in members])
        self.admission = self.feedback.admission = self._build_admission(members, demands)
        names = _distinct([getattr(each, "name", None) or _kind(each) for each in scenario.disturbances])
        for index, (disturbance, name) in enumerate(zip(scenario.disturbances, names, strict=True)):
            process = disturbance.run(world, name, random.child("disturbance").child(name))
            world.clock.process(process, f"disturbances[{index}] ({name!r})")
        self._seen: Problem | None = None

    @property
    def drew_at_random(self) -> bool:
        """Whether any random number has been drawn so far, so that the seed has mattered."""
        return self._random.draws.any()

    def observe(self) -> Problem:
        """Return the allocation problem of this instant. It is the same object for as long as nothing in it changes."""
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

    def explain_failure(self, error: Exception) -> Exception:
        """Return the error to raise in place of one that stopped the simulation. It names the setting at fault."""
        link: BaseException | None = error
        while link is not None:
            if isinstance(link, FunctionError) and (key := _key_of_function(self.scenario, link.call)):
                refusal = InputError(f"{key}: {link.cause}")
                refusal.__cause__ = link.__cause__
                return refusal
            link = link.__cause__
        return self.world.clock.explain_failure(error)

    def _build(self, random: Stream) -> World:
        scenario = self.scenario
        files = {key_path(path): part for path, part in walk(scenario) if isinstance(part, DataFile)}
        bandwidth = scenario.units.bandwidth if scenario.units else None
        inputs = Inputs(files, scenario.duration, scenario.start, scenario.timezone, bandwidth)
        with under("network.zones"):
            geography = scenario.network.zones.build(inputs)
        geography.draws_in_triangles = scenario.format < 3
        supply = build_supply(
            scenario, geography, random if scenario._network_seed is None else Stream(scenario._network_seed)
        )
        remedy = "lengthen manager.epoch, or shorten the duration"
        limits.check("rows in the zones table", self.epochs.count * len(geography), remedy)
        limits.check("provider offers times epochs", self.epochs.count * len(supply.providers), remedy)
        return World(Clock(), scenario.duration, inputs, geography, Handovers(self.epochs, len(geography)), supply)

    def _build_coverage(self) -> Coverage | None:
        if self.scenario.network.radio is None:
            return None
        from sim.world.radio.coverage import Coverage

        with under("network.radio"):
            return Coverage(self.scenario.network.radio, self.world.geography)

    def _build_admission(self, members: list[_PopulationParts], demands: list[list[simpy.Process]]) -> Admission | None:
        guarantees = [member.population.guarantee for member in members]
        if not (admitting := [index for index, each in enumerate(guarantees) if each and each.admit]):
            return None
        from sim.engine.model.admission import Admission
        from sim.engine.model.admission_events import AdmissionEvents

        sources = [
            AdmissionEvents(index, members[index].crowd, members[index].parameters, demands[index])
            for index in admitting
        ]
        # Earlier formats admitted with no tolerance, and must go on to give the results that were saved with them.
        return Admission(self.world, self.epochs, sources, GUARANTEE_TOLERANCE if self.scenario.format >= 3 else 0.0)

    def _add_population(self, index: int) -> _PopulationParts:
        world, population = self.world, self.scenario.populations[index]
        random = self._random.child("population").child(population.name)
        crowd = Crowd(world, population.name, population.size, population.process is not None, world.crowds, random)
        crowd.scale = self.scenario.demand_scale
        world.crowds.append(crowd)
        key, radio = f"populations[{index}]", self.coverage.efficiency if self.coverage else None
        parameters = UserParameters(f"{key} ({population.name!r})", population, world.geography, random, radio)
        return _PopulationParts(key, population, crowd, parameters, random)


def _key_of_function(scenario: Scenario, function: object) -> str | None:
    """Return the key of the fee or cost that is given as this Python function."""
    for path, part in walk(scenario):
        for key, curve in part:
            if isinstance(curve, dict) and callable(function) and curve.get("value") is function:
                return named_path(scenario, (*path, key))
    return None


def _check_headcount(members: list[_PopulationParts]) -> None:
    """Refuse too many users before any of them is made."""
    total = 0.0
    for member in members:
        with under(f"{member.key}.mobility"):
            total += member.population.mobility._headcount(member.crowd, member.random.child("mobility"))
    limits.check("users", total, "lower the populations' `size`, `per_zone`, or `rate` and `stay`")


def _start(member: _PopulationParts) -> list[simpy.Process]:
    """Start a population's processes, and return those of its demand models."""
    key, population, crowd, random = member.key, member.population, member.crowd, member.random
    crowd.models.append(crowd.env.process(population.mobility.run(crowd, random.child("mobility")), f"{key}.mobility"))
    # This runs right after the mobility model's first step.
    crowd.models[0].target.callbacks.append(lambda _: setattr(crowd, "placed", True))
    demands = []
    for demand, name in zip(population.demand, _distinct([_kind(each) for each in population.demand]), strict=True):
        crowd.levels.append(Level(crowd.report_change))
        process = demand.run(crowd, crowd.levels[-1], random.child("demand").child(name))
        demands.append(crowd.env.process(process, f"{key}.demand ({name})"))
    crowd.models += demands
    if population.process is not None:
        crowd.process = population.process
        crowd.env.process(_start_users(population.process, crowd), f"{key}.process")
    return demands


def _start_users(process: Callable[..., Process], crowd: Crowd) -> Process:
    """Start a process per user. This is itself a process, so that it runs once they are placed."""
    steered = sum(len(each.steered) for each in crowd.everyone)
    limits.check("users with a process of their own", steered, "use a built-in model for so many")
    for number in range(0 if crowd.starts_own_processes else len(crowd)):
        crowd.env.process(process(crowd.env, User(crowd, number, number)), crowd.title_of(number))
    yield from ()


def _kind(model: object) -> str:
    return str(getattr(model, "kind", type(model).__name__))


def _distinct(names: list[str]) -> list[str]:
    """Return the names with any repeats numbered. Random streams go by name, so adding a model affects no other."""
    distinct: dict[str, None] = {}
    for name in names:
        candidates = (f"{name} {number}" if number > 1 else name for number in itertools.count(1))
        distinct[next(each for each in candidates if each not in distinct)] = None
    return list(distinct)
