"""Finds the capacities that maximise the oracle's profit over a run, with a proven upper bound.

Each round optimises a piecewise quadratic model of the run. The model's capacities are evaluated with the real solver,
which gives a lower bound on the optimum. Its multipliers are put into the real dual function, which gives an upper
bound. The curves are then sampled at the model's prices to refine it, until the two bounds meet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sim.studies.sizing.capacities import CapacityVector, Range
from sim.studies.sizing.curves.piecewise_quadratic import CurveSamples, Pieces, PiecewiseQuadratic
from sim.studies.sizing.curves.run_curves import RunCurves
from sim.studies.sizing.interior_point.mehrotra import PrimalDual, minimise
from sim.studies.sizing.interior_point.programme import ConstraintRows, QuadraticProgramme
from sim.studies.sizing.readings import ReportShare, RunSamples
from solver import Problem, Zones
from solver.base import Floats
from solver.internal import is_convex

_MOST_ROUNDS = 40
_MOST_TANGENTS = 8
_DIGITS = 7
_FINEST = 0.1
"""No gap is claimed under this share of the tolerance, so that rounding cannot put the bound below the optimum."""


class SearchResult(NamedTuple):
    """The best `sizes` found, their profit, an upper bound on any profit, and the relative gap between the two."""

    sizes: Floats
    profit: float
    bound: float
    gap: float
    rounds: int

    @property
    def scale(self) -> float:
        """The amount of money that `gap` is a share of."""
        return (self.bound - self.profit) / self.gap or 1e-300

    def restricted(self, sizes: Floats, profit: float, bound: float, tolerance: float) -> SearchResult:
        """Return the result for capacities that were chosen under further constraints, with their own gap."""
        scale = max(abs(profit), self.scale)
        gap = max((bound - profit) / scale, 0.1 * tolerance)
        return self._replace(sizes=sizes, profit=profit, bound=profit + gap * scale, gap=gap)


class CapacitySearch:
    """One search for the best capacities within the `allowed` bounds."""

    def __init__(
        self, readings: RunSamples, capacities: CapacityVector, allowed: Range, tolerance: float, report: ReportShare
    ) -> None:
        self._report, self._solves = report, 0
        self._readings, self._capacities, self._tolerance = readings, capacities, tolerance
        self._run_curves = run_curves = RunCurves(readings, capacities, allowed)
        self._rows, self._model = ConstraintRows(run_curves), PiecewiseQuadratic(*run_curves.ends())
        self._convex = capacities.convex
        unserved = readings.solutions(capacities.as_supply(np.zeros(len(allowed.low))))
        earned = float(readings.hours @ [solution.bound for solution in unserved])
        self._base_profit = earned - readings.hours.sum() * capacities.charges(allowed.low)
        """The profit of the least capacities, if nobody is served. The programme's cost counts from there."""
        self._gross = abs(earned) + abs(earned - self._base_profit)
        self._sizes = np.clip(capacities.now, *allowed)
        self._profit, self._bound = -np.inf, np.inf

    def run(self) -> SearchResult:
        """Refine the model until the gap is within the tolerance, or no further progress is made."""
        self._consider(self._sizes)
        # With nothing owned today there is no turnover yet, and gaps need a scale.
        self._gross = self._gross or self._readings.hours.sum() * self._capacities.charges(
            self._run_curves.allowed.high
        )
        middle = self._model.chords(np.zeros(self._run_curves.reach.size), -1)
        self._refine(self._run_curves.sample(middle))
        for rounds in range(1, _MOST_ROUNDS + 1):
            sizes, model_profit, answer = self._solve(self._model.pieces())
            samples = self._tighten_bound(answer)
            settled = abs(self._bound - model_profit) <= 0.5 * self._tolerance * self._scale(model_profit)
            last = (settled and not self._convex) or rounds == _MOST_ROUNDS
            if settled or last:
                self._consider_rounded(sizes)
            if last or self._gap() <= self._tolerance:
                break
            if not self._refine(samples):
                self._consider_rounded(sizes)
                break
        if not self._convex and self._gap() > self._tolerance:
            self._improve_nonconvex(sizes)
        bound = self._profit + self._gap() * self._scale(self._profit)
        return SearchResult(self._sizes, float(self._profit), float(bound), float(self._gap()), rounds)

    @property
    def most_used(self) -> float:
        """The most capacity that users ever want in all zones together."""
        return float(self._run_curves.reach[:, self._run_curves.demand].sum(axis=1).max())

    def _scale(self, profit: float) -> float:
        """Return what gaps are relative to. As in the solver, a floor keeps a profit near 0 from asking too much."""
        return max(abs(profit), 1e-4 * self._gross, 1e-300)

    def _gap(self) -> float:
        return max((self._bound - self._profit) / self._scale(self._profit), _FINEST * self._tolerance)

    def _solve(self, pieces: Pieces) -> tuple[Floats, float, PrimalDual]:
        """Optimise the model. Return its capacities, its profit, and its variables and multipliers."""
        programme = QuadraticProgramme(self._rows, self._run_curves, pieces, self._capacities.price)
        # The number of solves is not known in advance, so each reports 70% of the progress that is left.
        left, self._solves = 0.3**self._solves, self._solves + 1
        # A much tighter accuracy takes only a few more steps, and pins the capacities down. A rough search skips it.
        accuracy = self._tolerance * (0.002 if self._tolerance < 1e-4 else 0.1)
        answer = minimise(
            programme,
            lambda cost: accuracy * self._scale(self._base_profit - cost),
            lambda share: self._report(1 - left * (1 - 0.7 * share)),
        )
        sizes = self._run_curves.allowed.low.copy()
        sizes[self._rows.free] += answer.x[programme.pieces :]
        return np.minimum(sizes, self._run_curves.allowed.high), self._base_profit - programme.cost(answer.x), answer

    def _tighten_bound(self, answer: PrimalDual) -> CurveSamples:
        """Evaluate the dual function at the model's multipliers, and return the points of the curves at
        those prices.
        """
        rows, run_curves, multipliers = self._rows, self._run_curves, answer.multipliers
        hours = np.repeat(run_curves.hours, rows.columns)
        samples = run_curves.sample(-(multipliers @ rows.on_curves) / hours)
        traded = hours * samples.slope * samples.amount
        costs = hours * samples.cost
        margin = -(multipliers @ rows.on_capacities) - run_curves.hours.sum() * self._capacities.price[rows.free]
        span = run_curves.allowed.high[rows.free] - run_curves.allowed.low[rows.free]
        gain = (traded - costs).sum() + multipliers @ rows.rhs + np.maximum(margin, 0) @ span + run_curves.slack_bound
        self._bound = min(self._bound, self._base_profit + float(gain))
        self._gross = max(self._gross, float(np.abs(costs).sum()))
        return samples

    def _refine(self, samples: CurveSamples) -> bool:
        """Add these points to the model, and those under the chords beside them. Return whether it changed."""
        scale = self._scale(self._bound if self._bound < np.inf else self._profit)
        negligible = 0.02 * self._tolerance * scale / (self._run_curves.hours.sum() * self._rows.columns)
        if not self._model.add(samples, negligible):
            return False
        for side in (-1, 1):
            self._model.add(self._run_curves.sample(self._model.chords(samples.slope, side)), negligible)
        return True

    def _consider(self, sizes: Floats) -> None:
        """Evaluate these capacities, and keep them if they beat the best so far by more than rounding."""
        profit = self._readings.profit(self._capacities, sizes)
        self._gross = max(self._gross, self._readings.hours.sum() * self._capacities.charges(sizes))
        if profit > self._profit + 1e-3 * self._tolerance * self._scale(profit):
            self._sizes, self._profit = sizes, profit

    def _consider_rounded(self, sizes: Floats) -> None:
        """Round capacities, and snap them to today's or to their bounds, which an interior point never
        reaches exactly.
        """
        (low, high), free = self._run_curves.allowed, self._rows.free
        charge = len(free) * self._run_curves.hours.sum() * self._capacities.price[free]
        snap_distance = np.maximum(0.05 * self._tolerance * self._scale(self._bound) / charge, 1e-7 * sizes[free])
        rounded = sizes.copy()
        rounded[free] = [float(f"{size:.{_DIGITS}g}") for size in sizes[free]]
        if self._readings.has_guarantees:
            # A capacity that just holds the guarantees must not be rounded to less than they need.
            short = (rounded < sizes) & (rounded != [float(f"{size:.5g}") for size in sizes])
            raised = [
                float(f"{size + 10 ** (np.floor(np.log10(size)) + 1 - _DIGITS):.{_DIGITS}g}") for size in rounded[short]
            ]
            rounded[short] = raised
        for mark in (self._capacities.now[free], high[free], low[free]):
            rounded[free] = np.where(np.abs(sizes[free] - mark) <= snap_distance, mark, rounded[free])
        self._consider(np.clip(rounded, low, high))
        if self._convex and self._gap() > self._tolerance:
            self._consider(sizes)

    def _improve_nonconvex(self, sizes: Floats) -> None:
        """Improve the capacities by successive linearisation, where the convex model understates some costs.

        A concave cost lies under its tangents. So the best capacities for the tangents at the oracle's amounts earn at
        least as much as the capacities that those amounts came from.
        """
        run_curves, base = self._run_curves, self._capacities.base
        nonconvex = [
            not is_convex(Problem(0, Zones(table.capacity[row], table.cost.take(np.array([row])))))
            for table in (base.zones, base.providers)
            for row in range(len(table))
        ]
        reach, pieces = run_curves.reach.ravel(), self._model.pieces()
        linearised = (run_curves.joined(0.0, np.tile(nonconvex, len(run_curves.hours))) > 0) & (reach > 0)
        kept, curves = ~linearised[pieces.curve], np.flatnonzero(linearised)
        for _ in range(_MOST_TANGENTS):
            solutions = self._readings.solutions(self._capacities.as_supply(sizes))
            amounts = np.array([np.append(solution.own, solution.bought) for solution in solutions])
            # The tangent of a power curve is vertical at 0, so it is taken just above.
            amounts = np.maximum(amounts, 1e-4 * run_curves.reach[:, run_curves.supply])
            slopes = run_curves.joined(0.0, run_curves.costs.marginal(amounts.ravel()))[curves]
            tangents = Pieces(curves, reach[curves], slopes, np.zeros(len(curves)))
            sizes, _, _ = self._solve(
                Pieces(*(np.append(old[kept], new) for old, new in zip(pieces, tangents, strict=True)))
            )
            before = self._profit
            self._consider_rounded(sizes)
            if self._profit - before <= 10 * self._tolerance * self._scale(before):
                break
