"""A policy's plan, checked and completed, as the network carries it out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sim.policies import Observation, Plan
from sim.policies.base import StandingPlan
from sim.policies.feasibility import SLACK, checked
from sim.world.supply import Capacities, Supply
from solver import InputError, Problem, Providers, Solution
from solver.base import Floats
from solver.internal import is_solution_of


class ActivePlan(NamedTuple):
    time: float
    own: Floats
    bought: Floats
    profit: float
    prices: Floats
    """The solver's zone prices or, for a plan made another way, those at which the pools clear."""
    lam: float
    binds: np.ndarray
    """Where own supply is held back: by a capacity, or by a plan that was not solved for."""
    seen: Problem
    """What the policy saw."""
    kept: bool = False
    """Whether the policy only kept the plan in force."""


def order_for(
    plan: Plan | Solution, observation: Observation, share: Callable[[Problem, Floats], Solution]
) -> ActivePlan:
    if not isinstance(plan, Plan | Solution):
        raise InputError(f"`plan` must return a Plan or a Solution, not {type(plan).__name__}")
    problem, time, kept = observation.problem, observation.time, plan is observation.plan
    if kept:
        # Keeping the plan in force is always allowed. What has failed since is simply not delivered.
        own, bought = np.asarray(plan.own), np.asarray(plan.bought)
    elif isinstance(plan, Solution) and is_solution_of(plan, problem):
        own, bought = np.minimum(plan.own, problem.zones.capacity), np.minimum(plan.bought, problem.providers.capacity)
        own.flags.writeable = bought.flags.writeable = False
    else:
        stock = Capacities(problem.capacity, problem.zones, problem.providers)
        own, bought = checked(plan, stock, bounded=not isinstance(plan, StandingPlan))
    if isinstance(plan, Solution):
        binds = (own * SLACK >= problem.zones.capacity) | (plan.lam > 0)
        return ActivePlan(time, own, bought, plan.profit, plan.prices, plan.lam, binds, problem)
    supplied = arriving(own, bought, problem) if isinstance(plan, StandingPlan) else (own, bought)
    shared, profit = share(problem, pool(problem.providers, *supplied)), plan.profit
    if profit is None:
        tables = problem.zones, problem.providers
        profit = shared.profit - sum(table.cost.value(each).sum() for table, each in zip(tables, supplied, strict=True))
    return ActivePlan(time, own, bought, profit, shared.prices, math.nan, np.ones(len(own), bool), problem, kept)


def arriving(own: Floats, bought: Floats, supply: Problem | Supply) -> tuple[Floats, Floats]:
    """What is delivered of `own` and `bought`. If B has fallen below their total, all zones lose the same share."""
    own = np.minimum(own, supply.zones.capacity)
    if (total := own.sum()) > supply.capacity * (1 + 1e-12):
        own = own * (supply.capacity / total)
    return own, np.minimum(bought, supply.providers.capacity)


def pool(providers: Providers, own: Floats, bought: Floats) -> Floats:
    return own + np.bincount(providers.zone, bought, len(own))
