"""What suppliers with any costs offer at a price."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import solver
from solver import Curves, Problem, Users, Zones
from solver.base import Floats
from solver.internal import PARAMETERS

_LINEAR, _QUADRATIC = (list(PARAMETERS).index(kind) for kind in ("linear", "quadratic"))
_AT_ONCE = 50_000


class Offered(NamedTuple):
    amount: Floats
    cost: Floats
    """Over the cost at 0."""
    doubt: float
    """How much more all suppliers together might gain with other amounts."""


class Costs:
    """A supplier per row, which offers from 0 to `reach`."""

    def __init__(self, curves: Curves, reach: Floats) -> None:
        self._curves, self._reach, self._fixed = curves, reach, curves.value(0.0)
        slope, curvature, _ = curves.parameters
        plain = (curves.kind == _LINEAR) | ((curves.kind == _QUADRATIC) & (curvature >= 0))
        self.least_slope = np.where(plain, slope, 0.0)
        self._curvature = np.where(plain, curvature, 0.0)
        others = np.flatnonzero(~plain & (reach > 0))
        parts = (others[first : first + _AT_ONCE] for first in range(0, len(others), _AT_ONCE))
        self._others = [(rows, Zones(reach[rows], curves.take(rows))) for rows in parts]

    def of(self, amount: Floats) -> Floats:
        return self._curves.value(amount) - self._fixed

    def marginal(self, amount: Floats) -> Floats:
        return self._curves.marginal(amount)

    def offered(self, price: Floats) -> Offered:
        """The amounts that gain most at these prices."""
        margin, doubt = price - self.least_slope, 0.0
        wish = np.divide(margin, self._curvature, out=np.where(margin > 0, np.inf, 0.0), where=self._curvature > 0)
        amount = np.clip(wish, 0, self._reach)
        for rows, zones in self._others:
            # Alone in a zone with a customer who pays the price, a supplier is a problem that the solver proves.
            customers = Users(np.arange(len(rows)), zones.capacity, Curves.linear(np.clip(price[rows], 0, 1e60)))
            solution = solver.solve(Problem(np.inf, zones, users=customers), tolerance=1e-10)
            amount[rows] = np.minimum(solution.own, zones.capacity)
            doubt += solution.bound - solution.profit
        return Offered(amount, self.of(amount), doubt)


def affordable(curves: Curves, wish: Floats, budget: Floats | float = np.inf) -> Floats:
    """Each wish, or the most of it over which the curve is a valid cost and adds less than the budget."""

    def fine(curves: Curves, amount: Floats, budget: Floats) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return (curves.value(amount) - curves.value(0.0) < budget) & (curves.marginal(amount) >= 0)

    budgets = np.broadcast_to(budget, len(wish))
    rows = np.flatnonzero((wish > 0) & ~fine(curves, wish, budgets))
    curves, low, high = curves.take(rows), np.zeros(len(rows)), wish[rows]
    while (high - low > 1e-9 * high + 1e-300).any():
        middle = (low + high) / 2
        fits = fine(curves, middle, budgets[rows])
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    amounts = wish.copy()
    amounts[rows] = low
    return amounts
