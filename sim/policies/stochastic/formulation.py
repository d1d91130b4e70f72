"""Formulates the choice of plans as a linear programme, for any number of states and periods.

Each cost and each zone's fees are given as the chords of a concave function. A plan may ask for more than a state's
supply, and then only part of it is delivered, as in the meter.
"""

import numpy as np

from sim.policies.stochastic.constraints import SLACK, PlanConstraints
from sim.policies.stochastic.greedy import OwnCapacityGains
from sim.policies.stochastic.linear_programme import LinearProgramme
from sim.policies.stochastic.segments import Segments
from solver.base import Floats, Integers


def best_plans(bounds: PlanConstraints, chords: Segments, last: Floats | None, attempt: int) -> Floats:
    """Return the best plan for each period, given piecewise linear earnings.

    Where B is short, delivery is not linear in the plan. It is linearised around `last`, the plans of the round before,
    within a trust region that shrinks with each `attempt`.
    """
    return _Formulation(bounds, chords).solve(last, attempt)


class _Formulation:
    def __init__(self, bounds: PlanConstraints, chords: Segments) -> None:
        self.bounds, self.objective, self.chords = bounds, bounds.objective, chords
        self.programme = LinearProgramme()
        # HiGHS's tolerances are absolute, so amounts are counted in `unit` and prices in `price`.
        self.unit = 1e-3 * chords.width.sum(axis=-1).mean() or 1.0
        self.price = 1e-2 * np.abs(chords.width * chords.slope).sum() / (chords.width.sum() or 1.0) or 1.0
        self.plans = self.programme.variables(bounds.upper_bounds / self.unit)

    def solve(self, last: Floats | None, attempt: int) -> Floats:
        bounds, objective, programme = self.bounds, self.objective, self.programme
        totals = programme.constraints(high=bounds.capacity / self.unit)
        programme.add(totals[:, None], self.plans[:, objective.own])
        if bounds.move_cost:
            self._charge_moves()
        supplied = self._clipped()
        if last is not None:
            for state in np.flatnonzero(bounds.rationed).tolist():
                asked = np.minimum(last[objective.period[state]], objective.limits[state])[objective.own] / self.unit
                supplied[state, objective.own] = self._rationed(state, supplied[state, objective.own], asked, attempt)
        states = np.flatnonzero(~bounds.fully_delivered)
        chords = self.chords.part(states)
        if last is not None and bounds.large:
            chords = chords.coarsened(objective.delivered(last)[states])
        self._earn(supplied[states], chords)
        if not bounds.fully_delivered.any():
            return programme.maximise()[self.plans] * self.unit
        # Leaving the purchases and pools of plain states out of the programme makes it tens of times faster.
        own_gains, periods = (
            OwnCapacityGains(bounds, self.chords, np.flatnonzero(bounds.fully_delivered)),
            objective.period[bounds.fully_delivered],
        )
        gains = own_gains.gains
        if last is not None and bounds.large:
            gains = gains.coarsened(last[periods, objective.own])
        row, zone, _ = real = np.nonzero(gains.width)
        programme.split(self.plans[periods[row], zone], self._taken(gains.part(*real)))
        plans = programme.maximise()[self.plans] * self.unit
        plans[periods, objective.offers] = own_gains.purchases(plans[periods, objective.own])
        return plans

    def _charge_moves(self) -> None:
        """Charge for the capacity moved between periods: what the zones give up, plus any growth of the total."""
        programme, own = self.programme, self.plans[:, self.objective.own]
        if (in_force := self.bounds.in_force) is not None:
            own = np.vstack((programme.variables(in_force / self.unit, low=in_force / self.unit), own))
        before, after, gain = own[:-1], own[1:], -self.bounds.move_cost / self.price
        losses = programme.constraints(low=np.zeros(after.shape))
        programme.add(losses, programme.variables(np.full(after.shape, np.inf), gain))
        programme.add(losses, after)
        programme.add(losses, before, -1)
        growth = programme.constraints(low=np.zeros((len(after), 1)))
        programme.add(growth, programme.variables(np.full(growth.shape, np.inf), gain))
        programme.add(growth, after, -1)
        programme.add(growth, before)

    def _clipped(self) -> Integers:
        """Return a variable for each state and supplier that equals the lesser of the plan and the
        supplier's capacity.
        """
        bounds, programme, limits = self.bounds, self.programme, self.objective.limits / self.unit
        supplied = self.plans[self.objective.period]
        supplied[limits == 0] = programme.variables(0.0)
        partly = bounds.clipped & (limits > 0)
        planned, limit = supplied[partly], limits[partly]
        beyond = bounds.upper_bounds[self.objective.period][partly] / self.unit - limit
        arrives, lost = programme.variables(limit), programme.variables(beyond)
        split = programme.constraints(0.0, np.zeros(len(limit)))
        programme.add(split, planned, -1)
        programme.add(split, (arrives, lost))
        # What arrives is paid for even if it is useless, so a binary variable forbids losing any below the limit.
        full = programme.variables(np.ones(len(limit)), whole=True)
        at_limit, only_then = programme.constraints(low=np.zeros((2, len(limit))))
        programme.add(at_limit, arrives)
        programme.add(at_limit, full, -limit)
        programme.add(only_then, full, beyond)
        programme.add(only_then, lost, -1)
        supplied[partly] = arrives
        return supplied

    def _rationed(self, state: int, own: Integers, last: Floats, attempt: int) -> Integers:
        """Return variables for own·min(1, B / Σown), linearised around the `last` amounts on one side of B."""
        programme, capacity, before = self.programme, self.objective.capacity[state] / self.unit, last.sum()
        if capacity == 0:
            return programme.variables(np.zeros(len(own)))
        # If the last total was exactly B, the two sides are tried in turn.
        if before * SLACK < capacity or (before < capacity * SLACK and attempt % 2):
            programme.add(programme.constraints(high=capacity), own)
            return own
        step, share = before * 0.7**attempt, capacity / before
        growth = programme.variables(step, low=max(-step, capacity - before))
        total = programme.constraints(before, before)
        programme.add(total, own)
        programme.add(total, growth, -1)
        arrives = programme.variables(np.full(len(own), np.inf))
        scaling = programme.constraints(0.0, np.zeros(len(own)))
        programme.add(scaling, arrives)
        programme.add(scaling, own, -share)
        programme.add(scaling, growth, share * last / before)
        return arrives

    def _earn(self, supplied: Integers, chords: Segments) -> None:
        """Add the earnings. A supplier's segments add up to what it supplies, and a zone's fee segments to at most its
        pool.
        """
        objective = self.objective
        costs = self._sums(chords.part(slice(None), objective.suppliers), 0.0)
        fees = self._sums(chords.part(slice(None), objective.pools), -np.inf)
        self.programme.add((costs, fees[:, objective.zone]), supplied, -1)

    def _sums(self, functions: Segments, low: float) -> Integers:
        """Add for each function a constraint, from `low` to 0, on the sum of its segments.

        The caller subtracts the amount.
        """
        sums = self.programme.constraints(low, np.zeros(functions.width.shape[:2]))
        state, term, _ = real = np.nonzero(functions.width)
        self.programme.add(sums[state, term], self._taken(functions.part(*real)))
        return sums

    def _taken(self, segments: Segments) -> Integers:
        """Add a variable for the part of each segment that is used, which earns the segment's slope."""
        return self.programme.variables(segments.width / self.unit, segments.slope / self.price)
