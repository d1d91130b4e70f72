"""Solves problems whose fees or costs are given as Python functions, by sampling them.

A concave function lies under every extension of its secants. So samples alone prove a piecewise linear curve that is
nowhere below a fee, or nowhere above a convex cost. The problem is solved with such curves, which bounds the true
optimum, and is evaluated with the true functions. Samples are added around the chosen amounts until the two agree.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from solver.base.arrays import Floats, Integers
from solver.base.errors import InputError
from solver.kernels.market import FUNCTION, TIERED
from solver.methods.solution import Settings, Solution
from solver.problem.curves import Curves, Function, FunctionError, Tiers
from solver.problem.problem import Problem
from solver.problem.suppliers import Providers, Zones

_MOST_ROUNDS = 100


class _FunctionSamples:
    """One function, sampled. `sign` makes it concave: 1 for a fee and -1 for a cost."""

    def __init__(self, function: Function, end: float, sign: int, place: str) -> None:
        self.function, self.sign, self.place = function, sign, place
        self.points, self.values = np.empty(0), np.empty(0)
        self._add(np.linspace(0, end, 33))

    def refine(self, amounts: Floats) -> None:
        """Quarter the intervals around these amounts, and around the peak, which decides what is wanted."""
        near = np.searchsorted(self.points, amounts)
        if 0 < (peak := self.values.argmax()) < len(self.points) - 1:
            near = np.append(near, peak)
        left = np.unique(np.clip(near[:, None] + np.arange(-2, 2), 0, max(len(self.points) - 2, 0)))
        start, width = self.points[left], np.diff(self.points, append=self.points[-1])[left]
        # Between closer samples, the slopes would be mostly rounding error.
        wide = width > 1e-11 * start
        self._add((start[wide, None] + width[wide, None] * np.array([0.25, 0.5, 0.75])).ravel())

    def _add(self, points: Floats) -> None:
        try:
            values = np.append(self.values, self.sign * self.function.value(points))
        except InputError as error:
            raise FunctionError(str(error), self.function.call, self.place) from error.__cause__
        self.points, first = np.unique(np.append(self.points, points), return_index=True)
        self.values = y = values[first]
        x, noise = self.points, 1e-11 * np.abs(y).max()
        below_chord = y[1:-1] < y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2]) - noise
        if below_chord.any():
            rule = "a fee must be concave" if self.sign > 0 else "a cost given as a function must be convex"
            cause = f"{rule}, and this one is not near {x[1 + below_chord.argmax()]:g}"
            raise FunctionError(cause, self.function.call, self.place)
        if self.sign < 0 and (np.diff(y) > noise).any():
            cause = f"a cost must not fall, and this one does after {x[np.diff(y).argmax()]:g}"
            raise FunctionError(cause, self.function.call, self.place)

    def envelope(self) -> Tiers:
        """The tariff that is proven to be at least as favourable as the function."""
        x, y = self.points, self.values
        if len(x) < 3:
            return Tiers(np.zeros(1), np.zeros(1), self.sign * y[0])
        width = np.diff(x)
        slope = np.diff(y) / width
        drop = np.maximum(-np.diff(slope), 0.0)
        # In each inner interval, the function stays under the point where its neighbours' secants meet.
        share = np.divide(drop[1:], drop[:-1] + drop[1:], out=np.zeros(len(x) - 3), where=drop[1:] > 0)
        reach = share * width[1:-1]
        xs = np.concatenate(([x[0]], x[1:-1], x[1:-2] + reach, [x[-1]]))
        peaks = y[1:-2] + (slope[1:-1] + drop[:-1]) * reach
        ys = np.concatenate(([y[0] + drop[0] * width[0]], y[1:-1], peaks, [y[-1] + drop[-1] * width[-1]]))
        xs, ys = _upper_hull(xs, ys)
        slopes = np.minimum.accumulate(np.diff(ys) / np.diff(xs))
        return Tiers(xs[:-1], slopes if self.sign > 0 else np.maximum(-slopes, 0.0), self.sign * ys[0])


def _upper_hull(xs: Floats, ys: Floats) -> tuple[Floats, Floats]:
    hull: list[tuple[float, float]] = []
    for x, y in sorted(zip(xs.tolist(), ys.tolist(), strict=True)):
        if hull and hull[-1][0] == x:
            hull.pop()
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x1) > (y - y1) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    return np.array([x for x, _ in hull]), np.array([y for _, y in hull])


class _SampledCurves:
    """The fees or costs of one table, with its functions sampled."""

    def __init__(self, table: str, curves: Curves, end: Floats, sign: int) -> None:
        self.curves, self.sign = curves, sign
        self.sampled: list[tuple[_FunctionSamples, Integers]] = [
            (_FunctionSamples(shape, end[rows].max(), sign, f"{table}[{rows[0]}]"), rows)
            for shape, rows in curves.by_shape
            if isinstance(shape, Function)
        ]

    def tariffs(self) -> Curves:
        shapes = list(self.curves.shapes)
        for samples, rows in self.sampled:
            shapes[int(self.curves.parameters[1, rows[0]])] = samples.envelope()
        kind = np.where(self.curves.kind == FUNCTION, TIERED, self.curves.kind).astype(np.int8)
        return Curves(kind, self.curves.parameters, tuple(shapes))

    def overestimate(self, tariffs: Curves, amounts: Floats, weight: Floats | float = 1.0) -> float:
        """How much more profit the tariffs show than the functions do."""
        return self.sign * float((weight * (tariffs.value(amounts) - self.curves.value(amounts))).sum())

    def refine(self, amounts: Floats) -> None:
        for samples, rows in self.sampled:
            samples.refine(amounts[rows])


def solve_by_sampling(
    problem: Problem,
    settings: Settings,
    warm_start: Solution | None,
    solve: Callable[[Problem, Settings, Solution | None], Solution],
) -> Solution:
    zones, providers, users = problem.zones, problem.providers, problem.users
    own = _SampledCurves("zones", zones.cost, zones.capacity, -1)
    bought = _SampledCurves("providers", providers.cost, providers.capacity, -1)
    fees = _SampledCurves("users", users.fee, users.limit, 1)
    level = np.where(users.zone >= 0, users.level, 0.0)
    inner = settings._replace(tolerance=0.25 * settings.tolerance)
    iterations, work = 0, 0.0
    for _ in range(_MOST_ROUNDS):
        approximation = Problem(
            problem.capacity,
            Zones(zones.capacity, own.tariffs(), zones.name),
            Providers(providers.zone, providers.capacity, bought.tariffs(), providers.name),
            users._with(users.limit, fees.tariffs()),
        )
        warm_start = solution = solve(approximation, inner, warm_start)
        outcome = solution._outcome
        iterations, work = iterations + outcome.iterations, work + outcome.work
        each = np.minimum(np.divide(solution.served, level, out=np.zeros(len(users)), where=level > 0), users.limit)
        shares = np.minimum(solution.own, zones.capacity), np.minimum(solution.bought, providers.capacity)
        overestimate = (
            own.overestimate(approximation.zones.cost, shares[0])
            + bought.overestimate(approximation.providers.cost, shares[1])
            + fees.overestimate(approximation.users.fee, each, level)
        )
        if overestimate <= 0.5 * settings.tolerance * outcome.scale or time.perf_counter() > settings.deadline:
            break
        own.refine(shares[0])
        bought.refine(shares[1])
        fees.refine(each)
    status = "time_limit" if time.perf_counter() > settings.deadline else outcome.status
    outcome = outcome._replace(profit=outcome.profit - overestimate, iterations=iterations, work=work, status=status)
    return Solution._of(solution._layout, outcome, settings)
