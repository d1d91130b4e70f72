"""What a policy is, what it sees and what it hands back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver import Problem, Solution
from solver.base import Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """Each zone's own share, and a purchase for each row of the problem's providers (by default, none).

    `profit` is what the plan promises per hour. If left out, it is what the plan earns on the users observed.
    """

    own: ArrayLike
    bought: ArrayLike = 0.0
    profit: float | None = None


@dataclass(frozen=True, eq=False)
class Observation:
    """The network at one instant. It holds nothing of the future."""

    time: float
    """Seconds from the start."""
    epoch: float
    """Seconds between regular plans."""
    delay: float
    """Seconds until a plan made now takes force."""
    problem: Problem
    plan: Plan | None
    """The plan in force, with arrays and its profit filled in. None at time 0."""
    populations: tuple[str, ...]
    _solve: Callable[[Problem], Solution] = field(repr=False)

    def solve(self, problem: Problem | None = None) -> Solution:
        """Solve the observed problem, or a variant of it, with the manager's method and warm start."""
        return self._solve(self.problem if problem is None else problem)

    @cached_property
    def users(self) -> Floats:
        """The head count in each zone, of users whose level is above 0."""
        users = self.problem.users
        return np.bincount(users.zone + 1, users.level > 0, len(self.problem.zones) + 1)[1:].astype(float)

    @cached_property
    def load(self) -> Floats:
        """The sum of the users' levels, with a row per population and a column per zone."""
        users, width = self.problem.users, len(self.problem.zones) + 1
        sums = np.bincount(users.group * width + users.zone + 1, users.level, len(self.populations) * width)
        return sums.reshape(-1, width)[:, 1:].astype(float)


class Policy(ABC):
    """A simulation works on its own deep copy of the policy, which may therefore keep state."""

    @abstractmethod
    def plan(self, observation: Observation) -> Plan | Solution:
        """The plan for the coming epoch. It is checked for feasibility."""

    def watch(self, observation: Observation) -> bool:
        """Return True to plan again at once.

        It is called when the supply changes, and between epochs at the interval of the policy's attribute `every`
        (by default, a fifth of the epoch).
        """
        return False

    def _caveats(self) -> list[str]:
        """What a reader of the results should know about the run so far, as whole sentences."""
        return []


class _Function(Policy):
    def __init__(self, function: Callable[[Observation], Plan | Solution]) -> None:
        self.function, self.__qualname__ = function, getattr(function, "__qualname__", "policy")

    def plan(self, observation: Observation) -> Plan | Solution:
        return self.function(observation)


def as_policy(value: Any) -> Any:
    """Let a plain function stand for a policy."""
    if isinstance(value, type):
        raise ValueError(f"must be an instance: write {value.__name__}()")
    return _Function(value) if callable(value) and not isinstance(value, Policy) else value
