"""The bounds within which plans are chosen, and the cost of moving from one plan to the next."""

import numpy as np

from sim.policies.stochastic.objective import Objective
from sim.world.supply import Capacities
from solver.base import Floats

SLACK = 1 + 1e-9


class PlanConstraints:
    """The bounds on the plan of each period. A plan is a row with an amount for each supplier.

    A plan must fit the largest supply among the states of its period. If moving capacity costs, it may also stay as
    large as an earlier plan could be, since leaving capacity in a failed zone may be cheaper than moving it out and
    back. Where `supply` is given, plans may reach up to it wherever that could pay.
    """

    def __init__(
        self, objective: Objective, move_cost: float, in_force: Floats | None, supply: Capacities | None = None
    ) -> None:
        self.objective, self.move_cost = objective, move_cost
        self.in_force = in_force if move_cost else None
        """The own shares in force before the first period, if moving from them costs."""
        self.periods = int(objective.period.max()) + 1
        self.capacity = np.zeros(self.periods)
        """The most own capacity in all zones together, for each period."""
        self.upper_bounds = np.zeros((self.periods, len(objective.zone)))
        """The largest amounts that are allowed and of any use."""
        np.maximum.at(self.capacity, objective.period, objective.capacity)
        np.maximum.at(self.upper_bounds, objective.period, objective.limits)
        if supply is not None:
            self._widen(supply)
        self.upper_bounds = np.minimum(self.upper_bounds, objective.needs.max(axis=0)[objective.zone])
        own = self.upper_bounds[:, objective.own]
        if self.in_force is not None:
            self.capacity[0] = max(self.capacity[0], self.in_force.sum())
            own[0] = np.maximum(own[0], self.in_force)
        if move_cost:
            self.capacity = np.maximum.accumulate(self.capacity)
            own[:] = np.maximum.accumulate(own)
        own[:] = np.minimum(own, self.capacity[:, None])

        self.clipped = objective.limits * SLACK < self.upper_bounds[objective.period]
        """Per state and supplier, whether a plan can ask for more than it has."""
        self.rationed = objective.capacity * SLACK < self.capacity[objective.period]
        """Per state, whether a plan can ask for more than its B."""
        alone = np.bincount(objective.period)[objective.period] == 1
        self.fully_delivered = alone & ~self.clipped.any(axis=1) & ~self.rationed
        """Per state, whether it is the only one in its period, and all of any plan is delivered."""
        self.simple = self.periods == 1 and bool(self.fully_delivered.all())
        """Whether the best plan can be found by sorting, without a linear programme."""
        self.large = not self.simple and objective.needs.size > 500

    def _widen(self, supply: Capacities) -> None:
        """Let plans ask for capacity that is out of service throughout their period, where that could pay.

        If moving costs, capacity may wait in a failed zone. If different zones fail in turn while B is cut, a plan
        that exceeds B gives each of them more while the other is down.
        """
        objective = self.objective
        own = self.upper_bounds[:, objective.own]
        widened = np.full(self.periods, bool(self.move_cost))
        widened[objective.period[(objective.limits[:, objective.own] < own[objective.period]).any(axis=1)]] = True
        self.capacity[widened] = np.maximum(self.capacity[widened], supply.capacity)
        if self.move_cost:
            own[:] = np.maximum(own, supply.zones.capacity)

    def term_bounds(self) -> Floats:
        """Return the largest amount that each term can take in each state."""
        return np.hstack(
            (np.minimum(self.upper_bounds[self.objective.period], self.objective.limits), self.objective.needs)
        )

    def moving_cost(self, plans: Floats) -> float:
        """Return the charge for all own capacity that the plans move, from the first period to the last."""
        own = plans[:, self.objective.own]
        change = np.diff(own if self.in_force is None else np.vstack((self.in_force, own)), axis=0)
        return self.move_cost * float(np.abs(change).sum() + np.abs(change.sum(axis=1)).sum()) / 2

    def remove_rounding(self, plans: Floats) -> Floats:
        """Return the plans without the rounding errors that would break a bound or count as a move."""
        plans, before = np.clip(plans, 0, self.upper_bounds), self.in_force
        for own, capacity in zip(plans[:, self.objective.own], self.capacity, strict=True):
            if own.sum() > capacity:
                own *= capacity / own.sum()
            if before is not None and np.allclose(own, before, rtol=0, atol=1e-10 * own.max()):
                own[:] = before
            before = own
        return plans
