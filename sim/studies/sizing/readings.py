"""Samples a run's users as the meter would, and evaluates the oracle's profit on them for any capacities."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

import solver
from sim.base.durations import HOUR
from sim.description.scenario import Scenario
from sim.engine.metering.sampling import WorldSample, sample_world
from sim.studies.sizing.capacities import CapacityVector
from sim.world.supply import Capacities, SupplyChange
from solver import InputError, Problem, Solution, Users
from solver.base import Floats
from solver.internal import account, respond, share

ReportShare = Callable[[float], None]
"""A function that is called with the share of some work that is done."""

_MOST_KEPT = 20_000_000
"""The most users times readings to keep, about a gigabyte. A larger world is simulated again for each pass."""
_MOST_SUPPLIERS = 10_000_000
"""The most zones and offers times readings. Each million takes about a gigabyte."""
_PROJECTED_FROM = 30
_LARGE = 100_000


class RunSamples:
    """The problems at the readings after the warm-up, for each of several `seeds` of one scenario.

    Each counts for its `hours`, which are divided by the number of seeds, under the disturbances' `effects`.
    """

    def __init__(self, seeds: Sequence[Scenario], report: ReportShare) -> None:
        self._seeds, scenario = seeds, seeds[0]
        self.max_nodes, self.groups = scenario.manager.max_nodes, max(len(scenario.populations), 1)
        self.has_guarantees = any(each.guarantee for each in scenario.populations)
        self._kept: list[Problem] | None = []
        self.effects: list[SupplyChange] = []
        self._ends: list[float] = []
        seconds, users, done, marks = [], 0, 0.0, deque[float](maxlen=_PROJECTED_FROM)
        for sample in self._counted():
            seconds.append(sample.end - max(sample.start, scenario.warmup))
            self.effects.append(sample.effect)
            self._ends.append(sample.end)
            users += len(sample.problem.users)
            if users > _MOST_KEPT:
                self._kept = None
            if self._kept is not None:
                self._kept.append(sample.problem)
            marks.append(done := done + seconds[-1] / (scenario.duration - scenario.warmup) / len(seeds))
            suppliers = len(sample.problem.zones) + len(sample.problem.providers)
            # A run that is sure to be far too large at the recent rate of readings is refused at once.
            coming = (1 - done) * (len(marks) - 1) / (done - marks[0]) if len(marks) == marks.maxlen else 0
            if max(len(seconds), (len(seconds) + coming) / 1.2) * suppliers > _MOST_SUPPLIERS:
                fewer = ", or ask for fewer replications" * (len(seeds) > 1)
                raise InputError(
                    f"sizing holds at most {_MOST_SUPPLIERS:,} readings times zones and offers; "
                    f"lengthen meter.every and manager.epoch, or shorten the duration{fewer}"
                )
            report(done)
        self.hours = np.array(seconds) / HOUR / len(seeds)
        self.size = len(seconds) * suppliers + users // 20 + 100
        """A measure of the work in one pass over the readings."""
        self.is_large = self.size > _LARGE
        """Whether a pass takes so long that the searches for modules and for a target accept a wider gap."""

    @cached_property
    def most_wanted(self) -> Floats:
        """The capacity that each zone's users would take at price 0, with a row per reading."""
        return np.array([self.wanted(problem) for problem in self])

    @staticmethod
    def wanted(problem: Problem) -> Floats:
        return respond(problem, np.zeros(len(problem.zones))).used

    def demand_over_time(self) -> tuple[Floats, Floats]:
        """Return the end of each reading of the first seed, and the capacity that all its users would take."""
        count = self._replication_starts()[1] if len(self._seeds) > 1 else len(self)
        return np.array(self._ends[:count]), self.most_wanted[:count].sum(axis=1)

    def served_from_all(self, available: Capacities) -> Floats:
        """Return the rate that each zone is served at each reading if it gets all its own and reserved capacity."""
        supply, solution = DisturbedSupply(available), None
        served: list[Floats] = []
        for problem, effect in zip(self, self.effects, strict=True):
            left = supply.under(effect)
            pools = left.zones.capacity + np.bincount(left.providers.zone, left.providers.capacity, len(left.zones))
            solution = share(problem, np.minimum(pools, self.most_wanted[len(served)]), solution)
            served.append(account(solution, self.groups).served.sum(axis=0))
        return np.array(served)

    def by_replication(self, rates: Floats) -> Floats:
        """Integrate rates, which have a row per reading, over the run of each seed."""
        return np.add.reduceat(self.hours[:, None] * rates, self._replication_starts())

    def _replication_starts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self._ends, prepend=np.inf) <= 0)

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
        return itertools.chain.from_iterable(map(self._counted_in, self._seeds))

    @staticmethod
    def _counted_in(scenario: Scenario) -> Iterator[WorldSample]:
        """Yield the samples after the warm-up. Consecutive ones in which nothing changes are merged."""
        current = None
        for sample in sample_world(scenario):
            if sample.end <= scenario.warmup:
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
