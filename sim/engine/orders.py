"""A policy's plan, checked and completed, as the network carries it out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sim.policies import Observation, Plan
from solver import InputError, Problem, Solution
from solver.base import Floats, numbers, stretch
from solver.hosting import Suppliers

_SLACK = 1 + 1e-9


class Order(NamedTuple):
    time: float
    own: Floats
    bought: Floats
    profit: float
    prices: Floats
    """The solver's zone prices or, for a plan made another way, those at which the pools clear."""
    lam: float
    binds: np.ndarray
    """Where own supply is held back: by a capacity, or by a plan that was not solved for."""


def order_for(plan: Plan | Solution, observation: Observation, share: Callable[[Problem, Floats], Solution]) -> Order:
    if not isinstance(plan, Plan | Solution):
        raise InputError(f"`plan` must return a Plan or a Solution, not {type(plan).__name__}")
    problem = observation.problem
    if plan is observation.plan:
        # Keeping the plan in force is always allowed. What has failed since is simply not delivered.
        own, bought = np.asarray(plan.own), np.asarray(plan.bought)
    else:
        own, bought = _within(plan.own, problem.zones, "own"), _within(plan.bought, problem.providers, "bought")
        if own.sum() > problem.capacity * _SLACK:
            raise InputError(f"the plan is not feasible: `own` adds up to {own.sum():g}, and B is {problem.capacity:g}")
    if isinstance(plan, Solution):
        binds = (own * _SLACK >= problem.zones.capacity) | (plan.lam > 0)
        return Order(observation.time, own, bought, plan.profit, plan.prices, plan.lam, binds)
    shared, profit = share(problem, pool(problem, own, bought)), plan.profit
    if profit is None:
        profit = shared.profit - problem.zones.cost.value(own).sum() - problem.providers.cost.value(bought).sum()
    return Order(observation.time, own, bought, profit, shared.prices, math.nan, np.ones(len(own), bool))


def pool(problem: Problem, own: Floats, bought: Floats) -> Floats:
    return own + np.bincount(problem.providers.zone, bought, len(own))


def _within(values: ArrayLike, table: Suppliers, key: str) -> Floats:
    amounts = stretch(numbers(values, key), len(table), f"the plan's `{key}`")
    fine = (amounts >= 0) & (amounts <= table.capacity * _SLACK) & np.isfinite(amounts)
    if not fine.all():
        row = int(fine.argmin())
        raise InputError(
            f"the plan is not feasible: {key}[{row}] ({table.name[row]!r}) is {amounts[row]:g}, "
            f"and must be from 0 to {table.capacity[row]:g}"
        )
    amounts = np.minimum(amounts, table.capacity)
    amounts.flags.writeable = False
    return amounts
