"""Mehrotra's predictor-corrector method for a `Programme`.

Nothing rests on its accuracy: the search values the capacities and the multipliers that it gives afresh.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sim.studies.sizing.newton import Newton
from sim.studies.sizing.programme import Programme
from solver.base import Floats

_MOST_STEPS = 300
_MOST_IDLE = 25
_SHARE = 0.97
"""Of the way to the boundary. Linear curves have many corners, and bolder steps get stuck in them."""


class Answer(NamedTuple):
    x: Floats
    multipliers: Floats
    """One for each row, none negative."""


class _Point(NamedTuple):
    """The slack of x ≥ 0, of x ≤ width and of each row, in that order, and their multipliers. Or a change to them."""

    slack: Floats
    dual: Floats


def minimise(programme: Programme, allowance: Callable[[float], float], tick: Callable[[float], None]) -> Answer:
    """Go on until the cost is within `allowance(cost)` of the least. `tick` is called with the share done."""
    count = len(programme.width)
    if not programme.pieces:
        return Answer(np.zeros(count), np.zeros(len(programme.rows.room)))
    point = best = _start(programme)
    first, least, idle = None, np.inf, 0
    for _ in range(_MOST_STEPS):
        step = _Step(programme, point)
        first, idle = first or step.error, idle + 1
        if step.error < least:
            best, least, idle = point, step.error, 0
        enough = allowance(programme.cost(point.slack[:count]))
        if least <= enough or idle > _MOST_IDLE or not np.isfinite(step.error):
            break
        tick(float(np.log(first / least) / np.log(first / enough)))
        try:
            with np.errstate(all="ignore"):
                point = step.taken()
        except (np.linalg.LinAlgError, RuntimeError):
            break
    return Answer(best.slack[:count], best.dual[2 * count :])


def _start(programme: Programme) -> _Point:
    """The middle of every range, with multipliers that make all products of slack and multiplier alike."""
    x, rows = programme.width / 2, programme.rows
    size = abs(rows.on_curves) @ programme.by_curve(x) + abs(rows.on_capacities) @ x[programme.pieces :]
    slack = np.concatenate((x, x, size + rows.room))
    gradient = programme.slope + programme.bend * x
    return _Point(slack, (float(np.abs(gradient) @ x) / len(x) or 1.0) / slack)


class _Step:
    def __init__(self, programme: Programme, point: _Point) -> None:
        self._programme, self._point = programme, point
        count = len(programme.width)
        self._low, self._high, self._rows = slice(0, count), slice(count, 2 * count), slice(2 * count, None)
        x, dual = point.slack[self._low], point.dual
        self._excess = programme.rows.room - programme.used(x) - point.slack[self._rows]
        gradient = programme.slope + programme.bend * x + programme.tolls(dual[self._rows])
        self._push = dual[self._low] - dual[self._high] - gradient
        self._gap = float(point.slack @ dual)
        self.error = self._gap + float(np.abs(self._excess) @ dual[self._rows] + np.abs(self._push) @ x)
        """About how far, in money, the point is from the best."""

    def taken(self) -> _Point:
        slack, dual = self._point
        ratio = dual / slack
        ease = 1 / (self._programme.bend + ratio[self._low] + ratio[self._high])
        newton = Newton(self._programme, ease, 1 / ratio[self._rows])

        trial = self._direction(newton, ratio, -dual)
        primal_length, dual_length = self._lengths(trial, 1.0)
        reached = (slack + primal_length * trial.slack) @ (dual + dual_length * trial.dual)
        target = min(float(reached) / self._gap, 1.0) ** 3 * self._gap / len(slack)
        wish = (target - trial.slack * trial.dual) / slack - dual
        del trial
        change = self._direction(newton, ratio, wish)
        primal_length, dual_length = self._lengths(change, _SHARE)
        return _Point(slack + primal_length * change.slack, dual + dual_length * change.dual)

    def _direction(self, newton: Newton, ratio: Floats, wish: Floats) -> _Point:
        """The change that clears both residuals, and in which d(dual) + ratio·d(slack) is `wish`."""
        rows = self._rows
        dx, dy = newton.solve(self._push + wish[self._low] - wish[self._high], self._excess - wish[rows] / ratio[rows])
        slack = np.concatenate((dx, -dx, (wish[rows] - dy) / ratio[rows]))
        return _Point(slack, wish - ratio * slack)

    def _lengths(self, change: _Point, share: float) -> tuple[float, float]:
        """How far the slacks and the multipliers can each go, using this share of the way to 0."""
        primal, dual = (share / max(-(step / now).min(), share) for step, now in zip(change, self._point, strict=True))
        return primal, dual
