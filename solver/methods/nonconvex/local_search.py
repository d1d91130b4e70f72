"""A local search for costs that are not convex, which gives branch and bound a good answer early.

A concave cost lies under its tangents. So the best allocation with each such cost replaced by its tangent at the last
amounts earns at least as much as those did, and repeating this climbs to a local optimum.
"""

import math

import numpy as np

from solver.base.arrays import Floats
from solver.kernels.curves.supply import HIGH, LOW, NONCONVEX
from solver.kernels.market import Market
from solver.methods import dual
from solver.methods.solution import Outcome, Settings
from solver.problem.layout import ProblemLayout

_MOST_ROUNDS = 30


class LocalSearch:
    def __init__(self, layout: ProblemLayout, capacity: float, settings: Settings, start: Outcome) -> None:
        self.layout, self._capacity = layout, capacity
        self._settings = settings._replace(method="newton", tolerance=1e-10, max_iterations=300, history=None)
        self._last = start
        self.work = 0.0

    def improve(self, supplied: Floats, allowance: float) -> Outcome:
        """Return a feasible allocation, starting from amounts that need not be.

        It stops at gains well under `allowance`.
        """
        profit = -math.inf
        for _ in range(_MOST_ROUNDS):
            start = dual.WarmStart(self._last.lam, self._last.prices)
            self._last = dual.solve(self.layout, self._tangents(supplied), self._capacity, self._settings, start)
            self.work += self._last.work
            if self._last.profit <= profit + 0.01 * allowance:
                break
            profit, supplied = self._last.profit, self._last.supplied
        return self._last

    def _tangents(self, supplied: Floats) -> Market:
        """Return the market with each non-convex cost replaced by its tangent, which is its chord over a tiny range."""
        rows = self.layout.market.suppliers
        nonconvex, reach = rows[:, NONCONVEX] > 0, np.where(supplied > 0, 1e-6 * supplied, 1e-12 * rows[:, HIGH])
        low = np.where(nonconvex, np.maximum(supplied - reach, 0.0), rows[:, LOW])
        market = self.layout.within(low, np.minimum(np.where(nonconvex, supplied + reach, np.inf), rows[:, HIGH]))
        market.suppliers[:, [LOW, HIGH]] = rows[:, [LOW, HIGH]]
        return market
