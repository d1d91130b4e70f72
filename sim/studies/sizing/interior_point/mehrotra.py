"""Solves a `QuadraticProgramme` with Mehrotra's predictor-corrector interior-point method.

The sizing's proof does not depend on its accuracy, since the capacities and multipliers that it returns are evaluated
again with the real curves.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sim.studies.sizing.interior_point.newton_system import Newton
from sim.studies.sizing.interior_point.programme import QuadraticProgramme
from solver.base import Floats

_MOST_STEPS = 300
_MOST_STALLED = 25
_STEP_FRACTION = 0.97
"""The fraction of the way to the boundary that a step goes. Longer steps get stuck in the corners of linear curves."""


class PrimalDual(NamedTuple):
    """The variables, and the Lagrange multipliers of the constraints."""

    x: Floats
    multipliers: Floats
    """One for each row, none negative."""


class _Pair(NamedTuple):
    """The slacks of some constraints and their multipliers, or a change to them."""

    slack: Floats
    dual: Floats


class _Iterate(NamedTuple):
    """The slacks and multipliers of the constraints x ≥ 0 (`low`), x ≤ width (`high`) and of the `rows`."""

    low: _Pair
    high: _Pair
    rows: _Pair


class _Lengths(NamedTuple):
    """The step lengths for the slacks and for the multipliers."""

    primal: float
    dual: float


def minimise(
    programme: QuadraticProgramme, allowance: Callable[[float], float], report: Callable[[float], None]
) -> PrimalDual:
    """Iterate until the cost is within `allowance(cost)` of the minimum. `report` is called with the share done."""
    best = PrimalDual(np.zeros(len(programme.width)), np.zeros(len(programme.rows.rhs)))
    if not programme.pieces:
        return best
    step = _Step(programme, _start(programme))
    first, least, stalled = step.error, np.inf, 0
    for _ in range(_MOST_STEPS):
        stalled += 1
        if step.error < least:
            best, least, stalled = step.answer(), step.error, 0
        enough = allowance(programme.cost(best.x))
        if least <= enough or stalled > _MOST_STALLED or not np.isfinite(step.error):
            break
        report(float(np.log(first / least) / np.log(first / enough)))
        try:
            with np.errstate(all="ignore"):
                step = _Step(programme, step.taken())
        except (np.linalg.LinAlgError, RuntimeError):
            # Rounding has made the system singular, so the point is as good as it will get.
            break
    return best


def _start(programme: QuadraticProgramme) -> _Iterate:
    """Return the starting point: the middle of every range, with equal products of slack and multiplier."""
    x, rows = programme.width / 2, programme.rows
    size = abs(rows.on_curves) @ programme.by_curve(x) + abs(rows.on_capacities) @ x[programme.pieces :]
    product = float(np.abs(programme.slope + programme.curvature * x) @ x) / len(x) or 1.0
    return _Iterate(*(_Pair(slack, product / slack) for slack in (x, x.copy(), size + rows.rhs)))


class _Step:
    """One iteration from a given point. Vectors are updated in place, since a large run has millions of entries."""

    def __init__(self, programme: QuadraticProgramme, point: _Iterate) -> None:
        self._programme, self._point = programme, point
        low, high, rows = point
        self._primal_residual = programme.rows.rhs - programme.used(low.slack) - rows.slack
        self._dual_residual = (
            low.dual - high.dual - programme.slope - programme.curvature * low.slack - programme.dual_prices(rows.dual)
        )
        self._gap = float(sum(pair.slack @ pair.dual for pair in point))
        self.error = self._gap + float(
            np.abs(self._primal_residual) @ rows.dual + np.abs(self._dual_residual) @ low.slack
        )
        """An estimate, in money, of how far the point is from the optimum."""

    def answer(self) -> PrimalDual:
        return PrimalDual(self._point.low.slack, self._point.rows.dual)

    def taken(self) -> _Iterate:
        """Take a predictor and a corrector step, and return the next point."""
        low, high, rows = self._point
        inverse_hessian = 1 / (self._programme.curvature + low.dual / low.slack + high.dual / high.slack)
        newton = Newton(self._programme, inverse_hessian, rows.slack / rows.dual)
        change = self._direction(newton, self._corrected(newton))
        lengths = self._lengths(change, _STEP_FRACTION)
        for now, step in zip(self._point, change, strict=True):
            for old, new, length in zip(now, step, lengths, strict=True):
                new *= length
                new += old
        return change

    def _corrected(self, newton: Newton) -> list[Floats]:
        """Return the right-hand side of the corrector step.

        The further the predictor step gets, the less it is centred.
        """
        trial = self._direction(newton, [-pair.dual for pair in self._point])
        primal, dual = self._lengths(trial, 1.0)
        pairs = list(zip(self._point, trial, strict=True))
        reached = sum((now.slack + primal * step.slack) @ (now.dual + dual * step.dual) for now, step in pairs)
        target = min(float(reached) / self._gap, 1.0) ** 3 * self._gap / sum(len(now.slack) for now, _ in pairs)
        return [(target - step.slack * step.dual) / now.slack - now.dual for now, step in pairs]

    def _direction(self, newton: Newton, residuals: list[Floats]) -> _Iterate:
        """Solve for the Newton direction, in which d(dual) + d(slack)·dual/slack equals each pair's entry in
        `residuals`.
        """
        (low, high, rows), (of_low, of_high, of_rows) = self._point, residuals
        slack_ratio = rows.slack / rows.dual
        dx, dy = newton.solve(self._dual_residual + of_low - of_high, self._primal_residual - of_rows * slack_ratio)
        of_low -= dx * low.dual / low.slack
        of_high += dx * high.dual / high.slack
        return _Iterate(_Pair(dx, of_low), _Pair(-dx, of_high), _Pair((of_rows - dy) * slack_ratio, dy))

    def _lengths(self, change: _Iterate, share: float) -> _Lengths:
        """Return step lengths that go this `share` of the way to the nearest boundary, and are at most 1."""
        pairs = list(zip(self._point, change, strict=True))
        primal = max(share, *(-(step.slack / now.slack).min() for now, step in pairs))
        dual = max(share, *(-(step.dual / now.dual).min() for now, step in pairs))
        return _Lengths(share / primal, share / dual)
