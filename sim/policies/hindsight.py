"""The `hindsight` policy, which knows the future. It is an upper bound for other policies.

It learns the future by simulating further copies of the world, which behave the same because the world does not depend
on the plan.
"""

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
from sim.policies import stochastic
from sim.policies.base import Observation, Plan, Policy, StandingPlan
from solver import InputError, Problem

_MOST_SHARES = 15_000
"""The most zones times epochs that are planned together. A longer run is planned in overlapping parts."""
_MOST_COPIES = 12


class _SampledInterval(Protocol):
    """A meter interval, and the problem that stands for it."""

    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def problem(self) -> Problem: ...


@dataclass
class _WorldCopy:
    """The remaining samples of one copy of the world, which has been simulated up to `time`."""

    samples: Iterator[_SampledInterval]
    time: float = 0.0


class Future:
    """Gives the problems that the meter will read under each plan. Plan n is made at the start of epoch n.

    Each call of `samples` starts a new copy of the world.
    """

    def __init__(
        self,
        samples: Callable[[], Iterator[_SampledInterval]],
        epoch: float,
        delay: float,
        warmup: float,
        duration: float,
    ) -> None:
        self.warmup = warmup
        self._samples, self._epoch, self._delay = samples, epoch, delay
        self._copies: list[_WorldCopy] = []
        self.first_counted = self._in_force(warmup)
        self.plans = self._in_force(duration - 1e-6) + 1
        """The number of plans that take force before the end of the run."""

    def start(self, plan: int) -> float:
        """Return the time at which a plan takes force."""
        return round(round(plan * self._epoch, 6) + self._delay, 6) if plan else 0.0

    def cases(self, plans: range) -> Iterator["stochastic.Case"]:
        """Yield the problems that these plans will meet. For a plan that outlasts the warm-up, only those after it."""
        counted_from = self.warmup if plans.start >= self.first_counted else 0.0
        for sample in self._between(self.start(plans.start), self.start(plans.stop)):
            if (seconds := sample.end - max(sample.start, counted_from)) > 0:
                yield stochastic.Case(self._in_force(sample.start) - plans.start, seconds / HOUR, sample.problem)

    def _in_force(self, time: float) -> int:
        """Return the number of the plan that is in force at a time."""
        plan = max(math.floor((time - self._delay) / self._epoch) - 1, 0)
        return next(each for each in itertools.count(plan) if self.start(each + 1) > round(time, 6))

    def _between(self, start: float, end: float) -> Iterator[_SampledInterval]:
        """Yield the samples from `start` to `end`, from the most advanced copy of the world that is not
        past `start`.
        """
        copy = max((each for each in self._copies if each.time <= start), key=lambda each: each.time, default=None)
        if copy is None:
            copy = _WorldCopy(self._samples())
            self._copies = [*self._copies, copy][-_MOST_COPIES:]
        for sample in copy.samples:
            copy.time = sample.end
            if sample.start >= start:
                yield sample
            if sample.end >= end:
                return
        self._copies.remove(copy)


class Hindsight(Policy, Spec):
    """Makes the best plan for each epoch, knowing the future. No policy with the same epoch and delay earns more.

    With a reallocation cost each plan affects the next, so all are chosen together.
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
        """Choose plan `number` and, if moving capacity costs, the later ones too. Return them by number."""
        move_cost, before = observation.reallocation_cost, self._latest or observation.plan
        # Moves within the warm-up are free, so the plan for its end is put in place an epoch early.
        early = move_cost > 0 and number + 1 == future.first_counted and future.start(number + 1) == future.warmup
        first, count, kept = number + early, 1, 1
        if move_cost and first >= future.first_counted:
            count = kept = future.plans - first
            if count > (most := max(_MOST_SHARES // len(observation.problem.zones), 4)):
                count, kept, self._in_parts = most, most * 3 // 4, True
        in_force = None if before is None or future.start(number) < future.warmup else np.asarray(before.own)
        choices = stochastic.choose(partial(future.cases, range(first, first + count)), move_cost, in_force)
        plans: dict[int, Plan] = {first + index: StandingPlan(*each) for index, each in enumerate(choices[:kept])}
        return plans | ({number: replace(plans[first], profit=None)} if early else {})

    def _caveats(self) -> list[str]:
        if not self._in_parts:
            return []
        return [
            "The run has too many epochs and zones for hindsight to weigh all its moves together, "
            "so it looked only part of the way ahead, and the true ceiling may be higher."
        ]
