"""The best capacities, and a proof.

Each round solves a model of the run. The model's capacities are valued with the real solver, which gives a profit
that can be had. Its multipliers are put into the real dual function, which gives a bound that holds whatever they are.
The curves are then sampled at the model's prices, until the two meet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sim.studies.sizing.capacities import CapacityVector, Range
from sim.studies.sizing.interior import Answer, minimise
from sim.studies.sizing.ladders import CurveSamples, Pieces, PiecewiseQuadratic
from sim.studies.sizing.market import RunCurves
from sim.studies.sizing.programme import ConstraintRows, QuadraticProgramme
from sim.studies.sizing.readings import RunSamples, Tick
from solver import Problem, Zones
from solver.base import Floats
from solver.internal import is_convex

_MOST_ROUNDS = 40
_MOST_TANGENTS = 8
_DIGITS = 7
_FINEST = 0.1
"""No gap is claimed under this share of the tolerance, so that rounding cannot put the bound below the optimum."""


class Found(NamedTuple):
    sizes: Floats
    profit: float
    bound: float
    gap: float
    rounds: int


class CapacitySearch:
    def __init__(
        self, readings: RunSamples, capacities: CapacityVector, allowed: Range, tolerance: float, tick: Tick
    ) -> None:
        self._tick, self._solves = tick, 0
        self._readings, self._capacities, self._tolerance = readings, capacities, tolerance
        self._market = market = RunCurves(readings, capacities, allowed)
        self._rows, self._ladders = ConstraintRows(market), PiecewiseQuadratic(*market.ends())
        self._convex = capacities.convex
        idle = readings.solutions(capacities.stock(np.zeros(len(allowed.low))))
        earned = float(readings.hours @ [solution.bound for solution in idle])
        self._idle = earned - readings.hours.sum() * capacities.charges(allowed.low)
        """The profit of the least capacities, if nobody is served. The programme's cost counts from there."""
        self._gross = abs(earned) + abs(earned - self._idle)
        self._sizes = np.clip(capacities.now, *allowed)
        self._profit, self._bound = -np.inf, np.inf

    def run(self) -> Found:
        self._consider(self._sizes)
        middle = self._ladders.chords(np.zeros(self._market.reach.size), -1)
        self._refine(self._market.sample(middle))
        for rounds in range(1, _MOST_ROUNDS + 1):
            sizes, promised, answer = self._solve(self._ladders.pieces())
            samples = self._prove(answer)
            settled = abs(self._bound - promised) <= 0.5 * self._tolerance * self._scale(promised)
            last = (settled and not self._convex) or rounds == _MOST_ROUNDS
            if settled or last:
                self._consider_tidied(sizes)
            if last or self._gap() <= self._tolerance:
                break
            if not self._refine(samples):
                self._consider_tidied(sizes)
                break
        if not self._convex and self._gap() > self._tolerance:
            self._climb(sizes)
        bound = self._profit + self._gap() * self._scale(self._profit)
        return Found(self._sizes, float(self._profit), float(bound), float(self._gap()), rounds)

    @property
    def most_used(self) -> float:
        """No more of B than this is ever wanted."""
        return float(self._market.reach[:, self._market.demand].sum(axis=1).max())

    def _scale(self, profit: float) -> float:
        """What gaps are relative to. As in the solver, the floor keeps a profit near 0 from asking too much."""
        return max(abs(profit), 1e-4 * self._gross, 1e-300)

    def _gap(self) -> float:
        return max((self._bound - self._profit) / self._scale(self._profit), _FINEST * self._tolerance)

    def _solve(self, pieces: Pieces) -> tuple[Floats, float, Answer]:
        """The model's capacities, its profit, and its whole answer."""
        programme = QuadraticProgramme(self._rows, self._market, pieces, self._capacities.price)
        # Nobody knows how many solves there will be, so each counts for most of what is left.
        left, self._solves = 0.3**self._solves, self._solves + 1
        # The last digits take only a few steps, and make the capacities sharp. A rough search has no use for them.
        accuracy = self._tolerance * (0.002 if self._tolerance < 1e-4 else 0.1)
        answer = minimise(
            programme,
            lambda cost: accuracy * self._scale(self._idle - cost),
            lambda share: self._tick(1 - left * (1 - 0.7 * share)),
        )
        sizes = self._market.allowed.low.copy()
        sizes[self._rows.free] += answer.x[programme.pieces :]
        return np.minimum(sizes, self._market.allowed.high), self._idle - programme.cost(answer.x), answer

    def _prove(self, answer: Answer) -> CurveSamples:
        """Tighten the bound with the dual function at the answer's multipliers. Gives the curves' points there."""
        rows, market, multipliers = self._rows, self._market, answer.multipliers
        hours = np.repeat(market.hours, rows.columns)
        samples = market.sample(-(multipliers @ rows.on_curves) / hours)
        traded = hours * samples.slope * samples.amount
        costs = hours * samples.cost
        margin = -(multipliers @ rows.on_capacities) - market.hours.sum() * self._capacities.price[rows.free]
        span = market.allowed.high[rows.free] - market.allowed.low[rows.free]
        gain = (traded - costs).sum() + multipliers @ rows.room + np.maximum(margin, 0) @ span + market.doubt
        self._bound = min(self._bound, self._idle + float(gain))
        self._gross = max(self._gross, float(np.abs(costs).sum()))
        return samples

    def _refine(self, samples: CurveSamples) -> bool:
        """Add these points to the model, and those under the chords beside them. Says whether it changed."""
        scale = self._scale(self._bound if self._bound < np.inf else self._profit)
        negligible = 0.02 * self._tolerance * scale / (self._market.hours.sum() * self._rows.columns)
        if not self._ladders.add(samples, negligible):
            return False
        for side in (-1, 1):
            self._ladders.add(self._market.sample(self._ladders.chords(samples.slope, side)), negligible)
        return True

    def _consider(self, sizes: Floats) -> None:
        """Value these capacities, and keep them if they earn more than the best so far, by more than rounding."""
        profit = self._readings.profit(self._capacities, sizes)
        self._gross = max(self._gross, self._readings.hours.sum() * self._capacities.charges(sizes))
        if profit > self._profit + 1e-3 * self._tolerance * self._scale(profit):
            self._sizes, self._profit = sizes, profit

    def _consider_tidied(self, sizes: Floats) -> None:
        """An interior point is never exactly at 0 or at a round number, where a planner would want it."""
        (low, high), free = self._market.allowed, self._rows.free
        charge = len(free) * self._market.hours.sum() * self._capacities.price[free]
        trifle = np.maximum(0.05 * self._tolerance * self._scale(self._bound) / charge, 1e-7 * sizes[free])
        tidy = sizes.copy()
        tidy[free] = [float(f"{size:.{_DIGITS}g}") for size in sizes[free]]
        for mark in (self._capacities.now[free], high[free], low[free]):
            tidy[free] = np.where(np.abs(sizes[free] - mark) <= trifle, mark, tidy[free])
        self._consider(np.clip(tidy, low, high))
        if self._convex and self._gap() > self._tolerance:
            self._consider(sizes)

    def _climb(self, sizes: Floats) -> None:
        """Look for better capacities where the model flatters costs that are not convex.

        A concave cost lies under its tangents. So the best capacities for the tangents at the amounts that the oracle
        chooses earn at least as much as those that the amounts came from.
        """
        market, base = self._market, self._capacities.base
        bent = [
            not is_convex(Problem(0, Zones(table.capacity[row], table.cost.take(np.array([row])))))
            for table in (base.zones, base.providers)
            for row in range(len(table))
        ]
        reach, pieces = market.reach.ravel(), self._ladders.pieces()
        straight = (market.joined(0.0, np.tile(bent, len(market.hours))) > 0) & (reach > 0)
        kept, curves = ~straight[pieces.curve], np.flatnonzero(straight)
        for _ in range(_MOST_TANGENTS):
            solutions = self._readings.solutions(self._capacities.stock(sizes))
            amounts = np.array([np.append(solution.own, solution.bought) for solution in solutions])
            # Just above 0, where a power's tangent is upright.
            amounts = np.maximum(amounts, 1e-4 * market.reach[:, market.supply])
            slopes = market.joined(0.0, market.costs.marginal(amounts.ravel()))[curves]
            tangents = Pieces(curves, reach[curves], slopes, np.zeros(len(curves)))
            sizes, _, _ = self._solve(
                Pieces(*(np.append(old[kept], new) for old, new in zip(pieces, tangents, strict=True)))
            )
            before = self._profit
            self._consider_tidied(sizes)
            if self._profit - before <= 10 * self._tolerance * self._scale(before):
                break
