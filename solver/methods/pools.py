"""Solves for the users alone, with the supply given: how they share fixed pools, and what they demand at
fixed prices.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, frozen
from solver.base.threads import run_on_threads
from solver.kernels import accounts
from solver.methods import dual
from solver.methods.solution import Settings, Solution
from solver.methods.solving import solve
from solver.problem.curves import Curves
from solver.problem.layout import ProblemLayout, UserLayout
from solver.problem.packing import PackedCosts, pack_costs
from solver.problem.problem import NO_PROVIDERS, Problem
from solver.problem.suppliers import Zones

_SETTINGS = Settings("bisection", 1e-9, 300, 1, math.inf, 0.0, 0.0)


def share(problem: Problem, pools: Floats, warm_start: Solution | None = None) -> Solution:
    """Let the users of each zone share its pool of capacity so as to maximise fees less penalties.

    That is a problem in which supply is free. The pools are not validated.
    """
    users, count = problem.users, len(problem.zones)
    if users.fee.has_functions or not users.bounded:
        return solve(Problem(math.inf, Zones(pools, Curves.linear(0)), users=users), warm_start=warm_start)
    pools = frozen(np.array(pools, float).reshape(count))
    layout = ProblemLayout(free_supply(count), pools, NO_PROVIDERS, UserLayout.of(users, count))
    outcome = dual.solve(layout, layout.market, math.inf, _SETTINGS, dual.start_from(warm_start, count))
    return Solution._of(layout, outcome, _SETTINGS)


@lru_cache(maxsize=2)
def free_supply(zones: int) -> PackedCosts:
    """Costs of 0 in so many zones."""
    return pack_costs(Curves.linear(np.zeros(zones)))


class PriceResponse(NamedTuple):
    """What each zone's users do at a given price per unit of capacity."""

    used: Floats
    """The capacity that they take, ties included."""
    surplus: Floats
    """Their fees less the penalties and the price of that, over the same when they get nothing. Never too low."""


def respond(problem: Problem, prices: Floats) -> PriceResponse:
    """Return the demand and the surplus of each zone's users at that zone's price."""
    users, prices = problem.users, np.array(prices, float).reshape(len(problem.zones))
    layout, out = _lay_out(problem, prices), np.empty((2, len(prices)))
    run_on_threads(
        accounts.respond_zones, len(prices), layout.size, layout.market, prices, out, layout.empty_per_part()
    )
    if users.fee.has_functions:
        # The tariff that stands in for a function may start above it.
        lift = (layout.users.fee.value(0.0) - users.fee.value(0.0)) * users.level * (users.zone >= 0)
        out[1] += np.bincount(np.maximum(users.zone, 0), lift, len(prices))
    return PriceResponse(out[0], out[1])


def _lay_out(problem: Problem, prices: Floats) -> UserLayout:
    """Return the users' layout.

    Python functions and infinite limits are replaced by forms that are exact at these prices.
    """
    users = problem.users
    if users.bounded and not users.fee.has_functions:
        return UserLayout.of(users, len(problem.zones))
    sold = prices < math.inf
    zones = Zones(np.where(sold, math.inf, 0.0), Curves.linear(np.where(sold, prices, 0.0)))
    return solve(Problem(math.inf, zones, users=users))._layout.users
