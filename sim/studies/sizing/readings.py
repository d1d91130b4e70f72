"""Samples a run's users as the meter would, and evaluates the oracle's profit on them for any capacities."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

import solver
from sim.base.durations import HOUR
from sim.description.scenario import Scenario
from sim.engine.metering.sampling import WorldSample, sample_world
from sim.studies.sizing.capacities import CapacityVector
from sim.world.supply import Capacities, SupplyChange
from solver import InputError, Problem, Solution, Users
from solver.base import Floats

ReportShare = Callable[[float], None]
"""A function that is called with the share of some work that is done."""

_MOST_KEPT = 20_000_000
"""The most users times readings to keep, about a gigabyte. A larger world is simulated again for each pass."""
_MOST_SUPPLIERS = 10_000_000
"""The most zones and offers times readings. Each million takes about a gigabyte."""


class RunSamples:
    """The problems at the readings after the warm-up.

    Each counts for its `hours`, under the disturbances' `effects`.
    """

    def __init__(self, scenario: Scenario, report: ReportShare) -> None:
        self._scenario, self.max_nodes = scenario, scenario.manager.max_nodes
        self._kept: list[Problem] | None = []
        self.effects: list[SupplyChange] = []
        hours, users = [], 0
        for sample in self._counted():
            hours.append((sample.end - max(sample.start, scenario.warmup)) / HOUR)
            self.effects.append(sample.effect)
            users += len(sample.problem.users)
            if users > _MOST_KEPT:
                self._kept = None
            if self._kept is not None:
                self._kept.append(sample.problem)
            if len(hours) * (len(sample.problem.zones) + len(sample.problem.providers)) > _MOST_SUPPLIERS:
                raise InputError(
                    f"sizing holds at most {_MOST_SUPPLIERS:,} readings times zones and offers; "
                    "lengthen meter.every and manager.epoch, or shorten the duration"
                )
            report(sample.end / scenario.duration)
        self.hours = np.array(hours)

    def __len__(self) -> int:
        return len(self.hours)

    def __iter__(self) -> Iterator[Problem]:
        return iter(self._kept or (sample.problem for sample in self._counted()))

    def solve(self, problem: Problem, available: Capacities, warm_start: Solution | None = None) -> Solution:
        """Return the optimum for a reading's users, with these capacities."""
        changed = replace(problem, capacity=available.capacity, zones=available.zones, providers=available.providers)
        return solver.solve(changed, "newton", warm_start, max_nodes=self.max_nodes)

    def solutions(self, available: Capacities) -> Iterator[Solution]:
        """Yield the optimum at each reading, with what the disturbances leave of these capacities."""
        solution, supply = None, DisturbedSupply(available)
        for problem, effect in zip(self, self.effects, strict=True):
            yield (solution := self.solve(problem, supply.under(effect), solution))

    def profit(self, capacities: CapacityVector, sizes: Floats) -> float:
        """Return the oracle's profit over the run with these sizes, after their charges."""
        earned = self.hours @ [solution.profit for solution in self.solutions(capacities.as_supply(sizes))]
        return float(earned - self.hours.sum() * capacities.charges(sizes))

    def profits(self, capacities: CapacityVector, sizes: Floats, totals: Floats, report: ReportShare) -> Floats:
        """Return that profit for each of several rising values of B, in one pass over the readings."""
        choices = [np.append(total, sizes[1:]) for total in totals]
        supplies = [DisturbedSupply(capacities.as_supply(choice)) for choice in choices]
        profits = -self.hours.sum() * np.array([capacities.charges(choice) for choice in choices])
        solution = None
        for reading, problem in enumerate(self):
            for index in reversed(range(len(totals))):
                available = supplies[index].under(self.effects[reading])
                # An optimum for a larger B that fits in this B is optimal here too.
                if solution is None or index == len(totals) - 1 or not _fits(solution.own, available):
                    solution = self.solve(problem, available, solution)
                profits[index] += self.hours[reading] * solution.profit
            report((reading + 1) / len(self))
        return profits

    def _counted(self) -> Iterator[WorldSample]:
        """Yield the samples after the warm-up. Consecutive ones in which nothing changes are merged."""
        current = None
        for sample in sample_world(self._scenario):
            if sample.end <= self._scenario.warmup:
                continue
            if current and current.effect is sample.effect and _same_users(current.problem.users, sample.problem.users):
                current = current._replace(end=sample.end)
                continue
            if current:
                yield current
            current = sample
        assert current
        yield current


class DisturbedSupply:
    """Applies disturbances to given capacities. It caches the last result, since most readings share an effect."""

    def __init__(self, available: Capacities) -> None:
        self._base = self._left = available
        self._effect: SupplyChange | None = None

    def under(self, effect: SupplyChange) -> Capacities:
        if effect is not self._effect:
            self._effect, self._left = effect, effect.apply(self._base)
        return self._left


def _fits(own: Floats, available: Capacities) -> bool:
    return bool(own.sum() <= available.capacity and (own <= available.zones.capacity * (1 + 1e-12)).all())


def _same_users(one: Users, other: Users) -> bool:
    def arrays(users: Users) -> list[np.ndarray]:
        columns = users.limit, users.fee.kind, users.fee.parameters, users.guarantee, users.penalty, users.group
        return [users.level, users.zone, users.efficiency, *columns]

    pairs = zip(arrays(one), arrays(other), strict=True)
    return all(first is second or np.array_equal(first, second) for first, second in pairs)


def in_each(values: Sequence[Floats | float], columns: int) -> Floats:
    """Return an array with a row per reading, from a number or an array for each."""
    return np.array([np.broadcast_to(value, columns) for value in values], float)
