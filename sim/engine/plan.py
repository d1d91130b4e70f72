"""Turns a policy's answer into the plan that the network carries out, and works out how much of it is delivered.

Less than the plan is delivered when a disturbance has lowered a capacity since the plan was made.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sim.policies import Observation, Plan
from sim.policies.base import StandingPlan
from sim.policies.feasibility import SLACK, check_feasible
from sim.world.supply import Capacities, Supply
from solver import InputError, Problem, Providers, Solution
from solver.base import Floats
from solver.internal import is_solution_of


class ActivePlan(NamedTuple):
    """A plan that has been checked, with what it was expected to earn.

    `time` is when it was made, `own` has an amount per zone and `bought` one per offer. `profit` is per hour, and `lam`
    is λ, or NaN for a plan that the solver did not make.
    """

    time: float
    own: Floats
    bought: Floats
    profit: float
    prices: Floats
    """The solver's zone prices or, for a plan made another way, those at which the pools clear."""
    lam: float
    binds: np.ndarray
    """A mask of the zones whose own capacity is held down by a limit, or by a plan that the solver did not make."""
    seen: Problem
    """The problem that the policy observed."""
    kept: bool = False
    """Whether the policy only kept the plan in force."""


def activate(
    plan: Plan | Solution, observation: Observation, share: Callable[[Problem, Floats], Solution]
) -> ActivePlan:
    """Check that a policy's answer is feasible, and complete it with prices and a profit.

    `share` solves for how the users of a problem share given pools.
    """
    if not isinstance(plan, Plan | Solution):
        raise InputError(f"`plan` must return a Plan or a Solution, not {type(plan).__name__}")
    problem, time, kept = observation.problem, observation.time, _keeps(plan, observation.plan)
    if kept:
        # Keeping the plan in force is always allowed. What has failed since is simply not delivered.
        own, bought = np.asarray(plan.own), np.asarray(plan.bought)
    elif isinstance(plan, Solution) and is_solution_of(plan, problem):
        own, bought = np.minimum(plan.own, problem.zones.capacity), np.minimum(plan.bought, problem.providers.capacity)
        own.flags.writeable = bought.flags.writeable = False
    else:
        capacities = Capacities(problem.capacity, problem.zones, problem.providers)
        own, bought = check_feasible(plan, capacities, bounded=not isinstance(plan, StandingPlan))
    if isinstance(plan, Solution):
        binds = (own * SLACK >= problem.zones.capacity) | (plan.lam > 0)
        return ActivePlan(time, own, bought, plan.profit, plan.prices, plan.lam, binds, problem)
    supplied = deliverable(own, bought, problem) if isinstance(plan, StandingPlan) else (own, bought)
    shared, profit = share(problem, pool(problem.providers, *supplied)), plan.profit
    if profit is None:
        tables = problem.zones, problem.providers
        profit = shared.profit - sum(table.cost.value(each).sum() for table, each in zip(tables, supplied, strict=True))
    return ActivePlan(time, own, bought, profit, shared.prices, math.nan, np.ones(len(own), bool), problem, kept)


def _keeps(plan: Plan | Solution, in_force: Plan | None) -> bool:
    """Return whether a policy's answer is the plan in force, or that plan with a `log` added."""
    logged = isinstance(plan, Plan) and plan.log is not None
    return plan is in_force or bool(logged and in_force and plan.own is in_force.own and plan.bought is in_force.bought)


def deliverable(own: Floats, bought: Floats, supply: Problem | Supply) -> tuple[Floats, Floats]:
    """Return what the supply can deliver of `own` and `bought`.

    If B is below their total, all zones lose equal shares.
    """
    own = np.minimum(own, supply.zones.capacity)
    if (total := own.sum()) > supply.capacity * (1 + 1e-12):
        own = own * (supply.capacity / total)
    return own, np.minimum(bought, supply.providers.capacity)


def pool(providers: Providers, own: Floats, bought: Floats) -> Floats:
    """Return each zone's pool, which is its own capacity plus all that is bought in it."""
    return own + np.bincount(providers.zone, bought, len(own))


class DeliveredCapacity(NamedTuple):
    """What is delivered of the plan in force, under the current `capacities`.

    `bought` and `price_factor` have a value per offer, and `own` and `pool` have one per zone. `share_of_b` is how
    much of one more unit of the scenario's B would be in service, or NaN if that would also raise a zone's limit.
    """

    active_plan: ActivePlan
    capacities: Capacities
    price_factor: Floats
    own: Floats
    bought: Floats
    pool: Floats
    share_of_b: float


def deliver(active_plan: ActivePlan, supply: Supply) -> DeliveredCapacity:
    """Return what the current supply delivers of a plan."""
    zones, providers = supply.zones, supply.providers
    own, bought = deliverable(active_plan.own, active_plan.bought, supply)
    return DeliveredCapacity(
        active_plan=active_plan,
        capacities=Capacities(supply.capacity, zones, providers),
        price_factor=supply.price_factor,
        own=own,
        bought=bought,
        pool=pool(providers, own, bought),
        share_of_b=supply.share_of_b,
    )
