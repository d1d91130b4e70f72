"""Finds starting plans for the search when a cost is not convex, as with a volume discount."""

import numpy as np

from sim.policies.stochastic.constraints import PlanConstraints
from sim.policies.stochastic.segments import Segments
from solver import Curves, Problem, Providers, Users, Zones, solve
from solver.base import Floats

_MOST_NODES = 200_000


def first_plans(bounds: PlanConstraints, chords: Segments) -> Floats:
    """Return a plan for each period: the global optimum, by branch and bound, for the chords of its longest state."""
    objective, plans = bounds.objective, []
    for period in range(bounds.periods):
        state = int(np.where(objective.period == period, objective.hours, 0).argmax())
        supply, pools = chords.part(state, objective.suppliers), chords.part(state, objective.pools)
        prices, limits = -supply.slope, supply.width.sum(axis=1)
        if period == 0 and bounds.in_force is not None:
            middles = (supply.width.cumsum(axis=1) - supply.width / 2)[objective.own]
            prices[objective.own] += bounds.move_cost * (middles > bounds.in_force[:, None])
        costs = [_tariff(*each) for each in zip(supply.width, prices, strict=True)]
        zone = np.repeat(np.arange(objective.zones), pools.width.shape[1])
        problem = Problem(
            objective.capacity[state],
            Zones(limits[objective.own], Curves.join(costs[objective.own])),
            Providers(objective.zone[objective.offers], limits[objective.offers], Curves.join(costs[objective.offers])),
            Users(zone, pools.width.ravel(), Curves.linear(pools.slope.ravel())),
        )
        solution = solve(problem, max_nodes=_MOST_NODES)
        plans.append(np.append(solution.own, solution.bought))
    return np.array(plans)


def _tariff(widths: Floats, prices: Floats) -> Curves:
    """Return segments of cost as a tiered tariff.

    Steps that are only rounding errors would make it non-convex, and are dropped.
    """
    steps = np.flatnonzero(np.abs(np.diff(prices)) > 1e-9 * np.abs(prices[1:])) if widths.all() else np.empty(0, int)
    return Curves.tiered(widths.cumsum()[steps].tolist(), np.maximum(prices[np.append(0, steps + 1)], 0).tolist())
