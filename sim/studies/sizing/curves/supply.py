"""Computes how much each supplier would supply at a given price, for cost curves of any kind."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import solver
from solver import Curves, Problem, Users, Zones
from solver.base import Floats
from solver.internal import PARAMETERS

_LINEAR, _QUADRATIC = (list(PARAMETERS).index(kind) for kind in ("linear", "quadratic"))
_AT_ONCE = 50_000


class SupplyResponse(NamedTuple):
    """The most profitable amount for each supplier, and its cost."""

    amount: Floats
    cost: Floats
    """The cost of that amount, less the cost at 0."""
    slack_bound: float
    """A bound on how much more all suppliers together could gain with other amounts."""


class Costs:
    """The cost curves of suppliers, each of which can supply from 0 to its upper bound."""

    def __init__(self, curves: Curves, upper_bounds: Floats) -> None:
        self._curves, self._upper_bounds, self._fixed = curves, upper_bounds, curves.value(0.0)
        slope, curvature, _ = curves.parameters
        plain = (curves.kind == _LINEAR) | ((curves.kind == _QUADRATIC) & (curvature >= 0))
        self.least_slope = np.where(plain, slope, 0.0)
        self._curvature = np.where(plain, curvature, 0.0)
        others = np.flatnonzero(~plain & (upper_bounds > 0))
        parts = (others[first : first + _AT_ONCE] for first in range(0, len(others), _AT_ONCE))
        self._others = [(rows, Zones(upper_bounds[rows], curves.take(rows))) for rows in parts]

    def of(self, amount: Floats) -> Floats:
        """Return the cost of each amount, less the cost at 0."""
        return self._curves.value(amount) - self._fixed

    def marginal(self, amount: Floats) -> Floats:
        return self._curves.marginal(amount)

    def offered(self, price: Floats) -> SupplyResponse:
        """Return the amounts that maximise price · amount − cost for each supplier."""
        margin, slack_bound = price - self.least_slope, 0.0
        wanted = np.divide(margin, self._curvature, out=np.where(margin > 0, np.inf, 0.0), where=self._curvature > 0)
        amount = np.clip(wanted, 0, self._upper_bounds)
        for rows, zones in self._others:
            # Other curves go to the solver, each as a zone with one user who pays the price per unit.
            customers = Users(np.arange(len(rows)), zones.capacity, Curves.linear(np.clip(price[rows], 0, 1e60)))
            solution = solver.solve(Problem(np.inf, zones, users=customers), tolerance=1e-10)
            amount[rows] = np.minimum(solution.own, zones.capacity)
            slack_bound += solution.bound - solution.profit
        return SupplyResponse(amount, self.of(amount), slack_bound)


def valid_amounts(curves: Curves, wanted: Floats, budget: Floats | float = np.inf) -> Floats:
    """Cut each `wanted` amount down to where its curve is still a rising cost, and adds less than the budget."""

    def is_valid(curves: Curves, amount: Floats, budget: Floats) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return (curves.value(amount) - curves.value(0.0) < budget) & (curves.marginal(amount) >= 0)

    budgets = np.broadcast_to(budget, len(wanted))
    rows = np.flatnonzero((wanted > 0) & ~is_valid(curves, wanted, budgets))
    curves, low, high = curves.take(rows), np.zeros(len(rows)), wanted[rows]
    while (high - low > 1e-9 * high + 1e-300).any():
        middle = (low + high) / 2
        fits = is_valid(curves, middle, budgets[rows])
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    amounts = wanted.copy()
    amounts[rows] = low
    return amounts
