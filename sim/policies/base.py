"""The interface between the manager and a policy: `Policy`, the `Observation` it gets and the `Plan` it returns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sim.base.durations import HOUR
from sim.policies import stochastic
from sim.world.geometry.geography import Geography
from sim.world.random import Stream
from sim.world.supply import Capacities
from solver import InputError, Problem, Solution
from solver.base import Floats, numbers


@dataclass(frozen=True, eq=False)
class Plan:
    """How much own capacity each zone gets, and how much is bought.

    Attributes:
        own: The own capacity of each zone.
        bought: The amount bought under each row of the problem's `providers`. By default nothing is bought.
        profit: The profit per hour that the plan expects. By default it is what the plan earns on the users observed.
        log: Numbers of the policy's own, by name. Each becomes a column `log_<name>` of the table `epochs`.
    """

    own: ArrayLike
    bought: ArrayLike = 0.0
    profit: float | None = None
    log: Mapping[str, float] | None = None


class StandingPlan(Plan):
    """A plan that was not made for this instant's supply, and may exceed it. What is missing is not delivered."""


class PolicyContext(NamedTuple):
    """What a built-in policy is told before the run: the zones, the undisturbed capacities and a random stream."""

    geography: Geography
    capacities: Capacities
    random: Stream


@dataclass(frozen=True, eq=False)
class Observation:
    """The state of the network at one instant, as a policy is given it. It holds nothing of the future."""

    time: float
    """Seconds from the start."""
    epoch: float
    """Seconds between regular plans."""
    delay: float
    """Seconds until a plan made now takes force."""
    problem: Problem
    """The allocation problem of this instant, with the current users, capacities and costs."""
    plan: Plan | None
    """The plan in force, with arrays and its profit filled in. None at time 0."""
    populations: tuple[str, ...]
    """The populations' names, in the order of the rows of `load`."""
    _solve: Callable[[Problem], Solution] = field(repr=False)
    reallocation_cost: float = 0.0
    """The charge for each unit of own capacity that a plan moves."""

    def solve(self, problem: Problem | None = None) -> Solution:
        """Solve the observed problem, or a variant of it, with the manager's method and warm start."""
        return self._solve(self.problem if problem is None else problem)

    def solve_jointly(
        self, problems: Sequence[Problem], weights: ArrayLike | None = None, lasting: float | None = None
    ) -> Plan:
        """Return the one plan with the best mean profit over several problems, less the cost of moving to it.

        Args:
            problems: Variants of the observed problem. They may differ in users, capacities and costs.
            weights: How likely each is, or for how long it holds. By default they are equal.
            lasting: The seconds in which the plan must earn back the cost of its moves, by default an epoch. With
                `math.inf`, moving is free.

        Raises:
            InputError: If a problem has other zones or offers than the observed one, or the weights are invalid.
        """
        problems, seconds = list(problems), self.epoch if lasting is None else lasting
        if not isinstance(seconds, Real):
            raise InputError(f"lasting is {lasting!r}; it must be a number of seconds")
        shares = _shares(np.ones(len(problems)) if weights is None else numbers(weights, "weights"), len(problems))
        for index, problem in enumerate(problems):
            if not _same_network(problem, self.problem):
                raise InputError(f"problems[{index}] must be a Problem with the observed zones and providers' rows")
        if not seconds > 0:
            raise InputError(f"lasting is {lasting}; it must be a number of seconds above 0")
        cases = [
            stochastic.Case(0, share, problem)
            for share, problem in zip(shares.tolist(), problems, strict=True)
            if share
        ]
        in_force = None if self.plan is None else np.asarray(self.plan.own)
        return StandingPlan(*stochastic.choose(lambda: cases, self.reallocation_cost * HOUR / seconds, in_force)[0])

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


def _shares(weights: Floats, count: int) -> Floats:
    if not count:
        raise InputError("a joint plan needs at least one problem")
    if len(weights) != count:
        raise InputError(f"there are {len(weights)} weights for {count} problems; give one each")
    if not (weights.min() >= 0 and 0 < weights.sum() < math.inf):
        raise InputError("the weights must be finite, none negative and at least one above 0")
    return weights / weights.sum()


def _same_network(problem: object, observed: Problem) -> bool:
    return (
        isinstance(problem, Problem)
        and len(problem.zones) == len(observed.zones)
        and np.array_equal(problem.providers.zone, observed.providers.zone)
    )


class Policy(ABC):
    """The base class of policies. A subclass implements `plan`, and may implement `watch`.

    Each simulation works on its own deep copy of the policy, which may therefore keep state.
    """

    @abstractmethod
    def plan(self, observation: Observation) -> Plan | Solution:
        """Return the plan for the coming epoch, as a `Plan` or as the solver's `Solution`. It must be feasible."""

    def watch(self, observation: Observation) -> bool:
        """Return True to plan again at once.

        It is called when the supply changes, and between epochs at the interval of the policy's attribute `every`
        (by default, a fifth of the epoch).
        """
        return False

    def _begin(self, context: PolicyContext) -> None:  # noqa: B027
        """Prepare for a run. The engine calls this once, before the first plan."""

    def _caveats(self) -> list[str]:
        """What a reader of the results should know about the run so far, as whole sentences."""
        return []


class _FunctionPolicy(Policy):
    def __init__(self, function: Callable[[Observation], Plan | Solution]) -> None:
        self.function, self.__qualname__ = function, getattr(function, "__qualname__", "policy")

    def plan(self, observation: Observation) -> Plan | Solution:
        return self.function(observation)


def as_policy(value: Any) -> Any:
    """Wrap a plain function from an observation to a plan as a `Policy`. Anything else is returned as it is."""
    if isinstance(value, type):
        raise ValueError(f"must be an instance: write {value.__name__}()")
    return _FunctionPolicy(value) if callable(value) and not isinstance(value, Policy) else value
