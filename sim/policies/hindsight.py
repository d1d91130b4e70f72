"""The policy that knows the future, to measure the others against."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Protocol

import numpy as np
from pydantic import PrivateAttr

from sim.base.durations import HOUR
from sim.base.spec import Spec
from sim.policies import joint
from sim.policies.base import Observation, Plan, Policy, StandingPlan
from solver import InputError, Problem

_MOST_SHARES = 15_000
"""Zones times epochs, of those that are planned together."""
_MOST_COPIES = 12


class Stretch(Protocol):
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def problem(self) -> Problem: ...


@dataclass
class _Copy:
    """A copy of the world, which can only go forward."""

    stretches: Iterator[Stretch]
    time: float = 0.0


class Future:
    """The whole run, as the meter will read it. Plan n is made at the start of epoch n."""

    def __init__(
        self, stretches: Callable[[], Iterator[Stretch]], epoch: float, delay: float, warmup: float, duration: float
    ) -> None:
        self.warmup = warmup
        self._stretches, self._epoch, self._delay = stretches, epoch, delay
        self._copies: list[_Copy] = []
        self.first_counted = self._in_force(warmup)
        self.plans = self._in_force(duration - 1e-6) + 1
        """The number that take force before the end."""

    def start(self, plan: int) -> float:
        return round(round(plan * self._epoch, 6) + self._delay, 6) if plan else 0.0

    def cases(self, plans: range) -> Iterator["joint.Case"]:
        """What these plans will meet. Of a plan that outlasts the warm-up, only the part that counts."""
        counted_from = self.warmup if plans.start >= self.first_counted else 0.0
        for stretch in self._between(self.start(plans.start), self.start(plans.stop)):
            if (seconds := stretch.end - max(stretch.start, counted_from)) > 0:
                yield joint.Case(self._in_force(stretch.start) - plans.start, seconds / HOUR, stretch.problem)

    def _in_force(self, time: float) -> int:
        plan = max(math.floor((time - self._delay) / self._epoch) - 1, 0)
        return next(each for each in itertools.count(plan) if self.start(each + 1) > round(time, 6))

    def _between(self, start: float, end: float) -> Iterator[Stretch]:
        """A span that is read several times takes as many copies, and each of them goes on to the next span."""
        copy = max((each for each in self._copies if each.time <= start), key=lambda each: each.time, default=None)
        if copy is None:
            copy = _Copy(self._stretches())
            self._copies = [*self._copies, copy][-_MOST_COPIES:]
        for stretch in copy.stretches:
            copy.time = stretch.end
            if stretch.start >= start:
                yield stretch
            if stretch.end >= end:
                return
        self._copies.remove(copy)


class Hindsight(Policy, Spec):
    """The best plan for each epoch, found by running the world ahead. No policy that plans as often earns more.

    When moving capacity costs, each plan bears on the next, so all are chosen together.
    """

    kind: Literal["hindsight"] = "hindsight"
    _future: Future | None = PrivateAttr(None)
    _plans: dict[int, Plan] = PrivateAttr(default_factory=dict)
    _latest: Plan | None = PrivateAttr(None)
    _in_parts: bool = PrivateAttr(False)

    def plan(self, observation: Observation) -> Plan:
        future, number = self._future, round(observation.time / observation.epoch)
        if future is None:
            raise InputError("hindsight is shown the future only when it is itself the manager's policy")
        if number >= future.plans:
            return observation.plan or self._latest or Plan(0.0)
        if number not in self._plans:
            self._plans = self._look_ahead(future, number, observation)
        self._latest = self._plans[number]
        return self._latest

    def _look_ahead(self, future: Future, number: int, observation: Observation) -> dict[int, Plan]:
        toll, before = observation.reallocation_cost, self._latest or observation.plan
        # Moves within the warm-up are free, so the plan for its end is put in place an epoch early.
        early = toll > 0 and number + 1 == future.first_counted and future.start(number + 1) == future.warmup
        first, count, kept = number + early, 1, 1
        if toll and first >= future.first_counted:
            count = kept = future.plans - first
            if count > (most := max(_MOST_SHARES // len(observation.problem.zones), 4)):
                count, kept, self._in_parts = most, most * 3 // 4, True
        held = None if before is None or future.start(number) < future.warmup else np.asarray(before.own)
        choices = joint.choose(partial(future.cases, range(first, first + count)), toll, held)
        plans: dict[int, Plan] = {first + index: StandingPlan(*each) for index, each in enumerate(choices[:kept])}
        return plans | ({number: replace(plans[first], profit=None)} if early else {})

    def _caveats(self) -> list[str]:
        if not self._in_parts:
            return []
        return [
            "The run has too many epochs and zones for hindsight to weigh all its moves together, "
            "so it looked only part of the way ahead, and the true ceiling may be higher."
        ]
