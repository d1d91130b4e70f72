"""The users alone, with supply taken as given: what they make of fixed pools, and what they take at fixed prices."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, frozen
from solver.base.threads import spread
from solver.kernels import summing
from solver.methods import dual
from solver.methods.solution import Settings, Solution
from solver.methods.solving import solve
from solver.problem.curves import Curves
from solver.problem.layout import Layout, UserLayout
from solver.problem.packing import PackedCosts, pack_costs
from solver.problem.problem import NO_PROVIDERS, Problem
from solver.problem.tables import Zones

_SETTINGS = Settings("bisection", 1e-9, 300, 1, math.inf, 0.0, 0.0)


def share(problem: Problem, pools: Floats, warm_start: Solution | None = None) -> Solution:
    """The users of each zone share its pool of capacity so as to maximise profit: a problem in which supply is free.

    The pools are not checked.
    """
    users, count = problem.users, len(problem.zones)
    if users.fee.has_functions or not users.bounded:
        return solve(Problem(math.inf, Zones(pools, Curves.linear(0)), users=users), warm_start=warm_start)
    pools = frozen(np.array(pools, float).reshape(count))
    layout = Layout(_free(count), pools, NO_PROVIDERS, UserLayout.of(users, count))
    outcome = dual.solve(layout, layout.market, math.inf, _SETTINGS, dual.start_from(warm_start, count))
    return Solution._of(layout, outcome, _SETTINGS)


@lru_cache(maxsize=2)
def _free(zones: int) -> PackedCosts:
    return pack_costs(Curves.linear(np.zeros(zones)))


def demand_at(source: Problem | Solution, prices: Floats) -> Floats:
    """The rate that each zone's users would take at its price for a unit of capacity, if they gain by it.

    Users out of coverage take nothing. A solution knows a Python function well only near the amounts served.
    """
    if isinstance(source, Problem) and source.users.fee.has_functions:
        # A function's slopes come from differences, so a tie is told only to nine digits.
        prices = prices * (1 + 1e-9)
    layout = source._layout.users if isinstance(source, Solution) else _lay_out(source, prices)
    market = layout.market
    dearer, taken = np.nextafter(prices, np.inf).reshape(len(market.zones)), np.empty(len(prices))
    if layout.users._links is None:
        spread(summing.demand_of_zones, len(taken), layout.size, market, dearer, taken)
    else:
        # A bid is a product with an efficiency, so it may miss a tie by rounding.
        spread(summing.rates_of_zones, len(taken), layout.size, market, dearer * (1 + 1e-15), taken, layout.blank())
    return taken


class Response(NamedTuple):
    """What each zone's users make of a price for a unit of capacity."""

    used: Floats
    """The capacity that they take, ties included."""
    surplus: Floats
    """Their fees less the penalties and the price of that, over the same when they get nothing. Never too low."""


def respond(problem: Problem, prices: Floats) -> Response:
    users, prices = problem.users, np.array(prices, float).reshape(len(problem.zones))
    layout, out = _lay_out(problem, prices), np.empty((2, len(prices)))
    spread(summing.respond_zones, len(prices), layout.size, layout.market, prices, out, layout.blank())
    if users.fee.has_functions:
        # The tariff that stands in for a function may start above it.
        lift = (layout.users.fee.value(0.0) - users.fee.value(0.0)) * users.level * (users.zone >= 0)
        out[1] += np.bincount(np.maximum(users.zone, 0), lift, len(prices))
    return Response(out[0], out[1])


def _lay_out(problem: Problem, prices: Floats) -> UserLayout:
    """Functions and infinite limits get stand-ins that are exact where the users buy at these prices."""
    users = problem.users
    if users.bounded and not users.fee.has_functions:
        return UserLayout.of(users, len(problem.zones))
    sold = prices < math.inf
    zones = Zones(np.where(sold, math.inf, 0.0), Curves.linear(np.where(sold, prices, 0.0)))
    return solve(Problem(math.inf, zones, users=users))._layout.users
