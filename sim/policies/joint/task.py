"""The bounds within which plans are chosen, and what it costs to change them."""

import numpy as np

from sim.policies.joint.outlook import Outlook
from solver.base import Floats

SLACK = 1 + 1e-9


class PlanConstraints:
    """A plan is a row with an amount for each supplier. Moving a unit of own capacity costs `toll`.

    A plan must fit the widest supply of its period. When moving costs, it may also stay as large as an earlier
    one could be: leaving capacity in a zone that has failed may be cheaper than moving it out and back.
    """

    def __init__(self, outlook: Outlook, toll: float, held: Floats | None) -> None:
        self.outlook, self.toll = outlook, toll
        self.held = held if toll else None
        """The own shares in force before the first period, if moving from them costs."""
        self.periods = int(outlook.period.max()) + 1
        self.capacity = np.zeros(self.periods)
        """The most own capacity in all."""
        self.reach = np.zeros((self.periods, len(outlook.zone)))
        """The largest amounts that are allowed and of any use."""
        np.maximum.at(self.capacity, outlook.period, outlook.capacity)
        np.maximum.at(self.reach, outlook.period, outlook.limits)
        self.reach = np.minimum(self.reach, outlook.needs.max(axis=0)[outlook.zone])
        own = self.reach[:, outlook.own]
        if self.held is not None:
            self.capacity[0] = max(self.capacity[0], self.held.sum())
            own[0] = np.maximum(own[0], self.held)
        if toll:
            self.capacity = np.maximum.accumulate(self.capacity)
            own[:] = np.maximum.accumulate(own)
        own[:] = np.minimum(own, self.capacity[:, None])

        self.clipped = outlook.limits * SLACK < self.reach[outlook.period]
        """Per state and supplier, whether a plan can ask for more than it has."""
        self.rationed = outlook.capacity * SLACK < self.capacity[outlook.period]
        """Per state, whether a plan can ask for more than its B."""
        alone = np.bincount(outlook.period)[outlook.period] == 1
        self.plain = alone & ~self.clipped.any(axis=1) & ~self.rationed
        """Per state, whether it fills its period, and all of a plan arrives."""
        self.simple = self.periods == 1 and bool(self.plain.all())
        """Whether it needs no linear programme."""
        self.large = not self.simple and outlook.needs.size > 500

    def term_reach(self) -> Floats:
        return np.hstack((np.minimum(self.reach[self.outlook.period], self.outlook.limits), self.outlook.needs))

    def moving_cost(self, plans: Floats) -> float:
        own = plans[:, self.outlook.own]
        change = np.diff(own if self.held is None else np.vstack((self.held, own)), axis=0)
        return self.toll * float(np.abs(change).sum() + np.abs(change.sum(axis=1)).sum()) / 2

    def tidy(self, plans: Floats) -> Floats:
        """The plans without the rounding errors that would break a bound or count as a move."""
        plans, before = np.clip(plans, 0, self.reach), self.held
        for own, capacity in zip(plans[:, self.outlook.own], self.capacity, strict=True):
            if own.sum() > capacity:
                own *= capacity / own.sum()
            if before is not None and np.allclose(own, before, rtol=0, atol=1e-10 * own.max()):
                own[:] = before
            before = own
        return plans
