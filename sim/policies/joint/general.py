"""The best plans for concave chords in any number of states and periods, as a linear programme."""

import numpy as np

from sim.policies.joint.greedy import Trade
from sim.policies.joint.linear import LinearProgramme
from sim.policies.joint.segments import Segments
from sim.policies.joint.task import SLACK, PlanConstraints
from solver.base import Floats, Integers


def best_plans(task: PlanConstraints, chords: Segments, last: Floats | None, attempt: int) -> Floats:
    """`last` are the plans of the attempt before, around which rationing is taken to be linear."""
    return _Model(task, chords).solve(last, attempt)


class _Model:
    def __init__(self, task: PlanConstraints, chords: Segments) -> None:
        self.task, self.outlook, self.chords = task, task.outlook, chords
        self.programme = LinearProgramme()
        # HiGHS's tolerances are absolute, so amounts are counted in `unit` and prices in `price`.
        self.unit = 1e-3 * chords.width.sum(axis=-1).mean() or 1.0
        self.price = 1e-2 * np.abs(chords.width * chords.slope).sum() / (chords.width.sum() or 1.0) or 1.0
        self.plans = self.programme.variables(task.reach / self.unit)

    def solve(self, last: Floats | None, attempt: int) -> Floats:
        task, outlook, programme = self.task, self.outlook, self.programme
        totals = programme.constraints(high=task.capacity / self.unit)
        programme.add(totals[:, None], self.plans[:, outlook.own])
        if task.toll:
            self._charge_moves()
        supplied = self._clipped()
        if last is not None:
            for state in np.flatnonzero(task.rationed).tolist():
                asked = np.minimum(last[outlook.period[state]], outlook.limits[state])[outlook.own] / self.unit
                supplied[state, outlook.own] = self._rationed(state, supplied[state, outlook.own], asked, attempt)
        states = np.flatnonzero(~task.plain)
        chords = self.chords.part(states)
        if last is not None and task.large:
            chords = chords.coarsened(outlook.delivered(last)[states])
        self._earn(supplied[states], chords)
        if not task.plain.any():
            return programme.maximise()[self.plans] * self.unit
        # Leaving the purchases and pools of plain states out of the programme makes it tens of times faster.
        trade, periods = Trade(task, self.chords, np.flatnonzero(task.plain)), outlook.period[task.plain]
        gains = trade.gains
        if last is not None and task.large:
            gains = gains.coarsened(last[periods, outlook.own])
        row, zone, _ = real = np.nonzero(gains.width)
        programme.split(self.plans[periods[row], zone], self._taken(gains.part(*real)))
        plans = programme.maximise()[self.plans] * self.unit
        plans[periods, outlook.offers] = trade.purchases(plans[periods, outlook.own])
        return plans

    def _charge_moves(self) -> None:
        """What is moved is what the zones give up, plus any growth of the total."""
        programme, own = self.programme, self.plans[:, self.outlook.own]
        if (held := self.task.held) is not None:
            own = np.vstack((programme.variables(held / self.unit, low=held / self.unit), own))
        before, after, gain = own[:-1], own[1:], -self.task.toll / self.price
        losses = programme.constraints(low=np.zeros(after.shape))
        programme.add(losses, programme.variables(np.full(after.shape, np.inf), gain))
        programme.add(losses, after)
        programme.add(losses, before, -1)
        growth = programme.constraints(low=np.zeros((len(after), 1)))
        programme.add(growth, programme.variables(np.full(growth.shape, np.inf), gain))
        programme.add(growth, after, -1)
        programme.add(growth, before)

    def _clipped(self) -> Integers:
        """Per state and supplier, a variable that is the lesser of the plan and the supplier's capacity."""
        task, programme, limits = self.task, self.programme, self.outlook.limits / self.unit
        supplied = self.plans[self.outlook.period]
        supplied[limits == 0] = programme.variables(0.0)
        partly = task.clipped & (limits > 0)
        planned, limit = supplied[partly], limits[partly]
        beyond = task.reach[self.outlook.period][partly] / self.unit - limit
        arrives, lost = programme.variables(limit), programme.variables(beyond)
        split = programme.constraints(0.0, np.zeros(len(limit)))
        programme.add(split, planned, -1)
        programme.add(split, (arrives, lost))
        # What arrives is paid for even where it is of no use, so nothing may be lost below the limit.
        full = programme.variables(np.ones(len(limit)), whole=True)
        at_limit, only_then = programme.constraints(low=np.zeros((2, len(limit))))
        programme.add(at_limit, arrives)
        programme.add(at_limit, full, -limit)
        programme.add(only_then, full, beyond)
        programme.add(only_then, lost, -1)
        supplied[partly] = arrives
        return supplied

    def _rationed(self, state: int, own: Integers, last: Floats, attempt: int) -> Integers:
        """Variables for own·min(1, B / Σown), to first order around the `last` amounts, and only on one side of B."""
        programme, capacity, before = self.programme, self.outlook.capacity[state] / self.unit, last.sum()
        if capacity == 0:
            return programme.variables(np.zeros(len(own)))
        # From B itself, the two sides are tried in turn.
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
        """Each supplier's segments add up to what it supplies, and a pool's to no more than its zone has."""
        outlook = self.outlook
        costs = self._sums(chords.part(slice(None), outlook.suppliers), 0.0)
        fees = self._sums(chords.part(slice(None), outlook.pools), -np.inf)
        self.programme.add((costs, fees[:, outlook.zone]), supplied, -1)

    def _sums(self, functions: Segments, low: float) -> Integers:
        """For each function a constraint, from `low` to 0, that so far holds the sum of the segments taken."""
        sums = self.programme.constraints(low, np.zeros(functions.width.shape[:2]))
        state, term, _ = real = np.nonzero(functions.width)
        self.programme.add(sums[state, term], self._taken(functions.part(*real)))
        return sums

    def _taken(self, segments: Segments) -> Integers:
        return self.programme.variables(segments.width / self.unit, segments.slope / self.price)
