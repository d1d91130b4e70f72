"""Where to start when some cost is not convex."""

import numpy as np

from sim.policies.joint.segments import Segments
from sim.policies.joint.task import PlanConstraints
from solver import Curves, Problem, Providers, Users, Zones, solve
from solver.base import Floats

_MOST_NODES = 200_000


def first_plans(task: PlanConstraints, chords: Segments) -> Floats:
    """For each period, the solver's global optimum for the chords of its longest state."""
    outlook, plans = task.outlook, []
    for period in range(task.periods):
        state = int(np.where(outlook.period == period, outlook.hours, 0).argmax())
        supply, pools = chords.part(state, outlook.suppliers), chords.part(state, outlook.pools)
        prices, limits = -supply.slope, supply.width.sum(axis=1)
        if period == 0 and task.held is not None:
            middles = (supply.width.cumsum(axis=1) - supply.width / 2)[outlook.own]
            prices[outlook.own] += task.toll * (middles > task.held[:, None])
        costs = [_tariff(*each) for each in zip(supply.width, prices, strict=True)]
        zone = np.repeat(np.arange(outlook.zones), pools.width.shape[1])
        problem = Problem(
            outlook.capacity[state],
            Zones(limits[outlook.own], Curves.join(costs[outlook.own])),
            Providers(outlook.zone[outlook.offers], limits[outlook.offers], Curves.join(costs[outlook.offers])),
            Users(zone, pools.width.ravel(), Curves.linear(pools.slope.ravel())),
        )
        solution = solve(problem, max_nodes=_MOST_NODES)
        plans.append(np.append(solution.own, solution.bought))
    return np.array(plans)


def _tariff(widths: Floats, prices: Floats) -> Curves:
    """A step that is only rounding error is left out, as it would make a straight cost count as bent."""
    steps = np.flatnonzero(np.abs(np.diff(prices)) > 1e-9 * np.abs(prices[1:])) if widths.all() else np.empty(0, int)
    return Curves.tiered(widths.cumsum()[steps].tolist(), np.maximum(prices[np.append(0, steps + 1)], 0).tolist())
