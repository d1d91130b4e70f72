"""`bisection` and `newton`: the search for λ, problem (15) of the paper.

Own supply Σx(λ) falls as λ rises. Both methods keep a bracket with Σx ≥ B at one end and Σx ≤ B at the
other, and return the blend of the two ends that uses exactly B.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.curves import Floats
from solver.kernels import clearing, supply
from solver.kernels.market import HUGE, Market
from solver.kernels.settling import SETTLED_PRICE, settle_zones
from solver.layout import Layout
from solver.solution import Outcome, Settings
from solver.threads import spread

_blend_error = clearing.blend_error.py_func  # type: ignore[attr-defined]

_SHUT = 4 * HUGE
"""A λ at which no zone takes any more own supply than it must."""

_FINISH = -1.0
"""The slack that finishes the zones that stopped early."""

_COLD_SLACK, _WARM_SLACK = 0.1, 1e-3
"""The slack of a first probe, whose excess is not known. Too much costs time, never correctness."""


class Probe(NamedTuple):
    """All zones cleared at one λ."""

    lam: float
    state: Floats
    offers: Floats
    excess: float
    """Σx - B"""
    fall: float
    """-d(excess)/dλ"""
    turnover: float
    rough: bool
    """Some zones stopped early. The sign of `excess` is proven, and its size is an estimate."""


class Start(NamedTuple):
    lam: float
    prices: Floats | None


class Search:
    """One search for λ on one market. Bent costs count as their chords, so the bound holds for them too."""

    def __init__(self, layout: Layout, capacity: float, settings: Settings, market: Market | None = None) -> None:
        self.layout, self.capacity, self.settings = layout, capacity, settings
        self.market = layout.market if market is None else market
        self.tolerance = settings.tolerance
        self.iterations, self.work = 0, 0.0
        self._lam, self._state = 0.0, np.zeros((len(self.market.zones), clearing.COLUMNS))

    def run(self, start: Start | None) -> Outcome:
        self._state[:, clearing.PRICE] = -1.0 if start is None or start.prices is None else start.prices
        lam = None if start is None else start.lam
        self._lam = lam or 0.0
        while True:
            outcome = self._settle(*self._finished(*self._bracket(lam)))
            if outcome.gap <= self.settings.tolerance or not self.layout.convex or self._spent():
                late = time.perf_counter() > self.settings.deadline
                return outcome._replace(status="time_limit") if late else outcome
            if self.tolerance < 1e-17:
                return outcome._replace(status="approximate")
            # The bracket was judged against turnover, and the profit turned out far smaller than that.
            self.tolerance *= min(0.1, self.settings.tolerance / outcome.gap)
            lam = outcome.lam

    def _spent(self) -> bool:
        return self.iterations >= self.settings.max_iterations or time.perf_counter() > self.settings.deadline

    def _probe(self, lam: float, slack: float = 0.0) -> Probe:
        state, offers = np.empty(self._state.shape), np.empty((4, len(self.market.suppliers)))
        probe = self._clear(lam, self._state, lam - self._lam, slack, state, offers)
        self.iterations += 1
        self._lam, self._state = lam, state
        return probe

    def _clear(self, lam: float, before: Floats, change: float, slack: float, state: Floats, offers: Floats) -> Probe:
        market, tolerance, users = self.market, 0.01 * self.tolerance, self.layout.users.size
        spread(clearing.clear_zones, len(state), users, market, lam, before, change, tolerance, slack, state, offers)
        own, fall, turnover, work, doubt = clearing.totals(state)
        excess = own - self.capacity
        self.work += work
        # The sign is in doubt, or B is slack and this probe is the answer.
        if doubt and (abs(excess) <= 2 * doubt + 1e-12 * own or (lam == 0 and excess < 0)):
            return self._clear(lam, state, 0.0, _FINISH, state, offers)
        return Probe(lam, state, offers, 0.0 if abs(excess) <= 1e-14 * own else excess, fall, turnover, doubt > 0)

    def _finished(self, low: Probe, high: Probe) -> tuple[Probe, Probe]:
        return (self._finish(low),) * 2 if low is high else (self._finish(low), self._finish(high))

    def _finish(self, probe: Probe) -> Probe:
        if not probe.rough:
            return probe
        # Zones go on from the very prices that proved the sign, so it cannot change.
        state = probe.state
        np.copyto(state[:, clearing.PRICE], state[:, clearing.LOW_PRICE], where=state[:, clearing.DOUBT] > 0)
        return self._clear(probe.lam, state, 0.0, _FINISH, state, probe.offers)

    def _bracket(self, warm: float | None) -> tuple[Probe, Probe]:
        """The two ends. They are the same probe when B does not bind or is met exactly."""
        if self.capacity in (0, math.inf):
            probe = self._probe(0.0 if self.capacity else _SHUT)
            return probe, probe
        top, typical = self.layout.users.top, self.layout.users.typical
        probe = self._probe(min(warm, top), _WARM_SLACK) if warm else self._probe(0.0, _COLD_SLACK * (warm is None))
        low, high = (probe, None) if probe.excess > 0 else (None, probe)
        growth = _growth(typical, cold=warm is None)
        shrink, moves = 0.5, [math.inf, math.inf]
        while probe.excess != 0 and not (probe.lam == 0 and probe.excess < 0):
            # Turnover vanishes when free supply clears at price 0, so it has a floor.
            allowance = 0.5 * self.tolerance * max(probe.turnover, 1e-6 * typical * self.capacity)
            if low and high:
                width = high.lam - low.lam
                if width <= max(4e-16 * high.lam, 1e-299) or self._spent():
                    return low, high
                if width * min(low.excess, -high.excess) <= allowance:
                    error = _blend_error(width, low.excess, -high.excess, low.fall, high.fall)
                    narrow = width <= 0.1 * self.tolerance * max(high.lam, 1e-6 * typical)
                    if narrow or error <= self.tolerance * self.capacity:
                        return low, high
                    allowance = 0.0
            elif self._spent():
                probe = high or self._probe(_SHUT)
                return low or probe, probe

            move = abs(probe.excess) / probe.fall if probe.fall > 0 else math.inf
            # As in the zones, overshoot by what the tolerance allows, so that the bracket closes.
            newton = move * (1 + min(1.0, 0.5 * allowance / (abs(probe.excess) * move + 1e-300)))
            lam = probe.lam + math.copysign(max(newton, 1e-15 * probe.lam), probe.excess)
            trusted = self.settings.method == "newton" and (self.iterations < 4 or move < 0.7 * moves[0])
            if not (trusted and (low.lam if low else 0.0) < lam < (high.lam if high else top)):
                if low is None or high is None:
                    stride, factor = next(growth)
                    stride = max(factor * move if move < typical else stride, 1e-15 * probe.lam)
                    lam = max(probe.lam + math.copysign(stride, probe.excess), 0.0)
                    lam = lam if lam < top else top if probe.lam < top else _SHUT
                elif high.lam > 16 * low.lam:
                    lam = max(high.lam * shrink, math.sqrt(low.lam) * math.sqrt(high.lam), 1e-300)
                    shrink *= shrink if self.iterations > 8 else 1
                else:
                    lam = 0.5 * (low.lam + high.lam)
            moves = [moves[1], abs(lam - probe.lam)]
            # A λ that is too far from the root to end the search needs only the sign of its excess.
            step = lam - probe.lam
            expected = abs(probe.excess - probe.fall * step)
            far = abs(step) * expected > 4 * allowance > 0 and lam < _SHUT
            probe = self._probe(lam, min(0.3 * expected / self.capacity, _COLD_SLACK) if far else 0.0)
            low, high = (probe, high) if probe.excess > 0 else (low, probe)
        return probe, probe

    def _settle(self, low: Probe, high: Probe) -> Outcome:
        market, users = self.market, self.layout.users
        span = low.excess - high.excess
        weights = (-high.excess / span, low.excess / span) if span > 0 else (1.0, 0.0)
        lam = min(low.lam + weights[1] * (high.lam - low.lam), high.lam)
        # Only an early stop leaves an end at _SHUT. Its prices prove nothing, so the other end's are used.
        priced, pull = (low.lam, 0.0) if high.lam == _SHUT else (lam, weights[1])
        ends = (weights[0], low.state, low.offers), (weights[1], high.state, high.offers)
        served, supplied = users.blank(), np.empty(len(market.suppliers))
        sums = np.empty((4, len(market.zones)))
        spread(settle_zones, len(market.zones), users.size, market, *ends, pull, priced, served, supplied, sums)
        self.work += users.size
        fees, costs, dual, _ = np.add.reduce(sums, 1).tolist()
        prices, base = sums[SETTLED_PRICE], self.layout.base
        bound = base + dual + (priced * self.capacity if priced else 0.0)
        if self.capacity == 0:
            # Any large λ is a multiplier here. The smallest is what a first unit would be worth.
            own = market.suppliers[market.first[:-1]]
            priced = float((prices - own[:, supply.FROM]).max(initial=0.0, where=own[:, supply.HIGH] > 0))
        gross = fees + costs + abs(base)
        return Outcome(served, supplied, prices, priced, base + fees - costs, bound, gross, self.iterations, self.work)


def _growth(typical: float, cold: bool) -> Iterator[tuple[float, float]]:
    """How an open bracket grows: a stride for flat ground, and a multiple of the distance the slope predicts.

    A cold bracket spans all prices, and its upper end is tried only if its midpoint falls short. A warm one first
    stops just short of the predicted root, which brings its near end close, and then steps across.
    """
    if cold:
        yield 0.5 * typical, math.inf
    else:
        yield 0.01 * typical, 0.98
        yield 0.1 * typical, 2.0
        yield 0.3 * typical, 4.0
        yield typical, 16.0
    factor = 1.0
    while True:
        yield factor * typical, math.inf
        factor = min(4 * factor * factor, HUGE)
