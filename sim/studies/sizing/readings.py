"""The readings that count in a run, and what the oracle earns at them with any capacities."""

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

Tick = Callable[[float], None]
"""Is given the share of some work that is done."""

_MOST_KEPT = 20_000_000
"""Users times readings, which take about a gigabyte. A larger world is played again for each pass instead."""
_MOST_SUPPLIERS = 10_000_000
"""Times readings. Each million takes about a gigabyte."""


class RunSamples:
    """Each has the weight `hours`, and the disturbances' `effects` on supply."""

    def __init__(self, scenario: Scenario, tick: Tick) -> None:
        self._scenario, self.max_nodes = scenario, scenario.manager.max_nodes
        self._kept: list[Problem] | None = []
        self.effects: list[SupplyChange] = []
        hours, users = [], 0
        for stretch in self._counted():
            hours.append((stretch.end - max(stretch.start, scenario.warmup)) / HOUR)
            self.effects.append(stretch.effect)
            users += len(stretch.problem.users)
            if users > _MOST_KEPT:
                self._kept = None
            if self._kept is not None:
                self._kept.append(stretch.problem)
            if len(hours) * (len(stretch.problem.zones) + len(stretch.problem.providers)) > _MOST_SUPPLIERS:
                raise InputError(
                    f"sizing holds at most {_MOST_SUPPLIERS:,} readings times zones and offers; "
                    "lengthen meter.every and manager.epoch, or shorten the duration"
                )
            tick(stretch.end / scenario.duration)
        self.hours = np.array(hours)

    def __len__(self) -> int:
        return len(self.hours)

    def __iter__(self) -> Iterator[Problem]:
        return iter(self._kept or (stretch.problem for stretch in self._counted()))

    def solve(self, problem: Problem, stock: Capacities, warm_start: Solution | None = None) -> Solution:
        """The oracle's answer for a reading's users, with this supply."""
        changed = replace(problem, capacity=stock.capacity, zones=stock.zones, providers=stock.providers)
        return solver.solve(changed, "newton", warm_start, max_nodes=self.max_nodes)

    def solutions(self, stock: Capacities) -> Iterator[Solution]:
        """The oracle's answer at each reading, with what the disturbances leave of this stock."""
        solution, supply = None, Disturbed(stock)
        for problem, effect in zip(self, self.effects, strict=True):
            yield (solution := self.solve(problem, supply.under(effect), solution))

    def profit(self, capacities: CapacityVector, sizes: Floats) -> float:
        """The oracle's profit over the run with these sizes."""
        earned = self.hours @ [solution.profit for solution in self.solutions(capacities.stock(sizes))]
        return float(earned - self.hours.sum() * capacities.charges(sizes))

    def profits(self, capacities: CapacityVector, sizes: Floats, totals: Floats, tick: Tick) -> Floats:
        """The same for each of some rising values of B, in one pass."""
        choices = [np.append(total, sizes[1:]) for total in totals]
        supplies = [Disturbed(capacities.stock(choice)) for choice in choices]
        profits = -self.hours.sum() * np.array([capacities.charges(choice) for choice in choices])
        solution = None
        for reading, problem in enumerate(self):
            for index in reversed(range(len(totals))):
                stock = supplies[index].under(self.effects[reading])
                # What is best with more of B, and fits in less, is best there too.
                if solution is None or index == len(totals) - 1 or not _fits(solution.own, stock):
                    solution = self.solve(problem, stock, solution)
                profits[index] += self.hours[reading] * solution.profit
            tick((reading + 1) / len(self))
        return profits

    def _counted(self) -> Iterator[WorldSample]:
        """The stretches after the warm-up. Those in which nothing changes, as within a table's step, are joined."""
        run = None
        for stretch in sample_world(self._scenario):
            if stretch.end <= self._scenario.warmup:
                continue
            if run and run.effect is stretch.effect and _alike(run.problem.users, stretch.problem.users):
                run = run._replace(end=stretch.end)
                continue
            if run:
                yield run
            run = stretch
        assert run
        yield run


class Disturbed:
    """A stock under one effect after another. Most readings have the effect of the one before."""

    def __init__(self, stock: Capacities) -> None:
        self._base = self._left = stock
        self._effect: SupplyChange | None = None

    def under(self, effect: SupplyChange) -> Capacities:
        if effect is not self._effect:
            self._effect, self._left = effect, effect.apply(self._base)
        return self._left


def _fits(own: Floats, stock: Capacities) -> bool:
    return bool(own.sum() <= stock.capacity and (own <= stock.zones.capacity * (1 + 1e-12)).all())


def _alike(one: Users, other: Users) -> bool:
    def arrays(users: Users) -> list[np.ndarray]:
        traits = users.limit, users.fee.kind, users.fee.parameters, users.guarantee, users.penalty, users.group
        return [users.level, users.zone, users.efficiency, *traits]

    pairs = zip(arrays(one), arrays(other), strict=True)
    return all(first is second or np.array_equal(first, second) for first, second in pairs)


def in_each(values: Sequence[Floats | float], columns: int) -> Floats:
    """A row per reading, from a number or an array for each."""
    return np.array([np.broadcast_to(value, columns) for value in values], float)
