"""Shows the future to the policies that are allowed to know it: `hindsight` and `best_static`.

The future is learnt by simulating further copies of the world, which behave the same because the world does not depend
on the plan.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from sim.base.durations import HOUR
from sim.policies.base import Policy
from sim.policies.stochastic import Case
from sim.world.supply import Capacities
from solver import InputError, Problem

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

    Each call of `samples` starts a new copy of the world. `supply` is the scenario's, before any disturbance, and
    bounds the plans. Without it they are bounded by the supplies that they meet.
    """

    def __init__(
        self,
        samples: Callable[[], Iterator[_SampledInterval]],
        supply: Capacities | None,
        epoch: float,
        delay: float,
        warmup: float,
        duration: float,
    ) -> None:
        self.supply, self.warmup = supply, warmup
        self._samples, self._epoch, self._delay = samples, epoch, delay
        self._copies: list[_WorldCopy] = []
        self.first_counted = self._in_force(warmup)
        self.plans = self._in_force(duration - 1e-6) + 1
        """The number of plans that take force before the end of the run."""

    def start(self, plan: int) -> float:
        """Return the time at which a plan takes force."""
        return round(round(plan * self._epoch, 6) + self._delay, 6) if plan else 0.0

    def cases(self, plans: range) -> Iterator[Case]:
        """Yield the problems that these plans will meet. For a plan that outlasts the warm-up, only those after it."""
        counted_from = self.warmup if plans.start >= self.first_counted else 0.0
        for sample in self._between(self.start(plans.start), self.start(plans.stop)):
            if (seconds := sample.end - max(sample.start, counted_from)) > 0:
                yield Case(self._in_force(sample.start) - plans.start, seconds / HOUR, sample.problem)

    def _in_force(self, time: float) -> int:
        """Return the number of the plan that is in force at a time."""
        plan = max(math.floor((time - self._delay) / self._epoch) - 1, 0)
        return next(each for each in itertools.count(plan) if self.start(each + 1) > round(time, 6))

    def _between(self, start: float, end: float) -> Iterator[_SampledInterval]:
        """Yield the samples from `start` to `end`, from the most advanced copy of the world that is not past them."""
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


def shown(future: Future | None, policy: Policy) -> Future:
    """Return the future that a policy was shown, or raise an `InputError` if it was shown none."""
    if future is None:
        name = getattr(policy, "kind", "this policy")
        raise InputError(f"{name} is shown the future only when it is itself the manager's policy")
    return future
