"""Mehrotra's predictor-corrector method for a `QuadraticProgramme`.

Nothing rests on its accuracy: the search values the capacities and the multipliers that it gives afresh.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sim.studies.sizing.newton import Newton
from sim.studies.sizing.programme import QuadraticProgramme
from solver.base import Floats

_MOST_STEPS = 300
_MOST_IDLE = 25
_SHARE = 0.97
"""Of the way to the boundary. Linear curves have many corners, and bolder steps get stuck in them."""


class Answer(NamedTuple):
    x: Floats
    multipliers: Floats
    """One for each row, none negative."""


class _Pair(NamedTuple):
    """The slacks of some constraints and their multipliers, or a change to them."""

    slack: Floats
    dual: Floats


class _Iterate(NamedTuple):
    """The pairs of x ≥ 0, of x ≤ width and of the rows."""

    low: _Pair
    high: _Pair
    rows: _Pair


class _Lengths(NamedTuple):
    """The slacks and the multipliers each go as far as they can."""

    primal: float
    dual: float


def minimise(
    programme: QuadraticProgramme, allowance: Callable[[float], float], tick: Callable[[float], None]
) -> Answer:
    """Go on until the cost is within `allowance(cost)` of the least. `tick` is called with the share done."""
    best = Answer(np.zeros(len(programme.width)), np.zeros(len(programme.rows.room)))
    if not programme.pieces:
        return best
    step = _Step(programme, _start(programme))
    first, least, idle = step.error, np.inf, 0
    for _ in range(_MOST_STEPS):
        idle += 1
        if step.error < least:
            best, least, idle = step.answer(), step.error, 0
        enough = allowance(programme.cost(best.x))
        if least <= enough or idle > _MOST_IDLE or not np.isfinite(step.error):
            break
        tick(float(np.log(first / least) / np.log(first / enough)))
        try:
            with np.errstate(all="ignore"):
                step = _Step(programme, step.taken())
        except (np.linalg.LinAlgError, RuntimeError):
            # Rounding has made the system singular, so the point is as good as it will get.
            break
    return best


def _start(programme: QuadraticProgramme) -> _Iterate:
    """The middle of every range, with multipliers that make all products of slack and multiplier alike."""
    x, rows = programme.width / 2, programme.rows
    size = abs(rows.on_curves) @ programme.by_curve(x) + abs(rows.on_capacities) @ x[programme.pieces :]
    product = float(np.abs(programme.slope + programme.bend * x) @ x) / len(x) or 1.0
    return _Iterate(*(_Pair(slack, product / slack) for slack in (x, x.copy(), size + rows.room)))


class _Step:
    """Vectors are changed in place where they can be, as a large run has millions of entries in each."""

    def __init__(self, programme: QuadraticProgramme, point: _Iterate) -> None:
        self._programme, self._point = programme, point
        low, high, rows = point
        self._excess = programme.rows.room - programme.used(low.slack) - rows.slack
        self._push = low.dual - high.dual - programme.slope - programme.bend * low.slack - programme.tolls(rows.dual)
        self._gap = float(sum(pair.slack @ pair.dual for pair in point))
        self.error = self._gap + float(np.abs(self._excess) @ rows.dual + np.abs(self._push) @ low.slack)
        """About how far, in money, the point is from the best."""

    def answer(self) -> Answer:
        return Answer(self._point.low.slack, self._point.rows.dual)

    def taken(self) -> _Iterate:
        low, high, rows = self._point
        ease = 1 / (self._programme.bend + low.dual / low.slack + high.dual / high.slack)
        newton = Newton(self._programme, ease, rows.slack / rows.dual)
        change = self._direction(newton, self._corrected(newton))
        lengths = self._lengths(change, _SHARE)
        for now, step in zip(self._point, change, strict=True):
            for old, new, length in zip(now, step, lengths, strict=True):
                new *= length
                new += old
        return change

    def _corrected(self, newton: Newton) -> list[Floats]:
        """The wishes of the real step. The further a step straight at the optimum gets, the less it is centred."""
        trial = self._direction(newton, [-pair.dual for pair in self._point])
        primal, dual = self._lengths(trial, 1.0)
        pairs = list(zip(self._point, trial, strict=True))
        reached = sum((now.slack + primal * step.slack) @ (now.dual + dual * step.dual) for now, step in pairs)
        target = min(float(reached) / self._gap, 1.0) ** 3 * self._gap / sum(len(now.slack) for now, _ in pairs)
        return [(target - step.slack * step.dual) / now.slack - now.dual for now, step in pairs]

    def _direction(self, newton: Newton, wishes: list[Floats]) -> _Iterate:
        """The change that clears both residuals, with d(dual) + d(slack)·dual/slack as wished for each pair."""
        (low, high, rows), (of_low, of_high, of_rows) = self._point, wishes
        give = rows.slack / rows.dual
        dx, dy = newton.solve(self._push + of_low - of_high, self._excess - of_rows * give)
        of_low -= dx * low.dual / low.slack
        of_high += dx * high.dual / high.slack
        return _Iterate(_Pair(dx, of_low), _Pair(-dx, of_high), _Pair((of_rows - dy) * give, dy))

    def _lengths(self, change: _Iterate, share: float) -> _Lengths:
        """With this share of the way to 0, and at most a whole step."""
        pairs = list(zip(self._point, change, strict=True))
        primal = max(share, *(-(step.slack / now.slack).min() for now, step in pairs))
        dual = max(share, *(-(step.dual / now.dual).min() for now, step in pairs))
        return _Lengths(share / primal, share / dual)
