"""A policy's plan, checked and completed, as the network carries it out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sim.policies import Observation, Plan
from solver import InputError, Problem, Providers, Solution, Users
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
    users: Users
    """Those that the policy saw."""
    kept: bool = False
    """Whether the policy only kept the plan in force."""


def order_for(plan: Plan | Solution, observation: Observation, share: Callable[[Problem, Floats], Solution]) -> Order:
    if not isinstance(plan, Plan | Solution):
        raise InputError(f"`plan` must return a Plan or a Solution, not {type(plan).__name__}")
    problem, time, kept = observation.problem, observation.time, plan is observation.plan
    if kept:
        # Keeping the plan in force is always allowed. What has failed since is simply not delivered.
        own, bought = np.asarray(plan.own), np.asarray(plan.bought)
    else:
        own, bought = _within(plan.own, problem.zones, "own"), _within(plan.bought, problem.providers, "bought")
        if own.sum() > problem.capacity * _SLACK:
            total, capacity = _apart(own.sum(), problem.capacity)
            raise InputError(f"the plan is not feasible: `own` adds up to {total}, and B is {capacity}")
    if isinstance(plan, Solution):
        binds = (own * _SLACK >= problem.zones.capacity) | (plan.lam > 0)
        return Order(time, own, bought, plan.profit, plan.prices, plan.lam, binds, problem.users)
    shared, profit = share(problem, pool(problem.providers, own, bought)), plan.profit
    if profit is None:
        profit = shared.profit - problem.zones.cost.value(own).sum() - problem.providers.cost.value(bought).sum()
    return Order(time, own, bought, profit, shared.prices, math.nan, np.ones(len(own), bool), problem.users, kept)


def pool(providers: Providers, own: Floats, bought: Floats) -> Floats:
    return own + np.bincount(providers.zone, bought, len(own))


def _apart(one: float, other: float) -> tuple[str, str]:
    """Both numbers, with enough digits to tell them apart."""
    digits = next((digits for digits in range(6, 18) if f"{one:.{digits}g}" != f"{other:.{digits}g}"), 6)
    return f"{one:.{digits}g}", f"{other:.{digits}g}"


def _within(values: ArrayLike, table: Suppliers, key: str) -> Floats:
    amounts = stretch(numbers(values, key), len(table), f"the plan's `{key}`")
    fine = (amounts >= 0) & (amounts <= table.capacity * _SLACK) & np.isfinite(amounts)
    if not fine.all():
        row = int(fine.argmin())
        amount, most = _apart(amounts[row], table.capacity[row])
        raise InputError(
            f"the plan is not feasible: {key}[{row}] ({table.name[row]!r}) is {amount}, and must be from 0 to {most}"
        )
    amounts = np.minimum(amounts, table.capacity)
    amounts.flags.writeable = False
    return amounts
