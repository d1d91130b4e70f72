"""A convex solve: bracket λ, and return the blend of the two ends that uses exactly B."""

import math
import threading
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats
from solver.base.threads import count_threads, spread
from solver.kernels import clearing, supply
from solver.kernels.bracketing import SHUT, End, Probe, find_ends
from solver.kernels.market import Market
from solver.kernels.settling import SETTLED_PRICE, settle_zones
from solver.methods.history import History
from solver.methods.solution import Outcome, Settings, Solution
from solver.problem.layout import Layout


class Start(NamedTuple):
    lam: float
    prices: Floats | None


class _Ends(NamedTuple):
    """A finished search, as `find_ends` gives it and leaves it."""

    low: End
    high: End
    jump: float
    states: Floats
    offers: Floats


class _Workspace(threading.local):
    """Each thread's scratch arrays. With many zones, fresh memory costs more than a warm solve does."""

    def __init__(self) -> None:
        self._states, self._offers = np.empty((3, 0, clearing.COLUMNS)), np.empty(0)

    def fitted(self, zones: int, suppliers: int) -> tuple[Floats, Floats, Floats]:
        """The states, the offers, and the column of the states from which a search takes its first prices."""
        if self._states.shape[1] != zones:
            self._states = np.empty((3, zones, clearing.COLUMNS))
        if len(self._offers) < 12 * suppliers:
            self._offers = np.empty(12 * suppliers)
        offers = self._offers[: 12 * suppliers].reshape(3, 4, suppliers)
        return self._states, offers, self._states[0, :, clearing.PRICE]


_WORKSPACE = _Workspace()


def start_from(previous: Solution | None, zones: int) -> Start | None:
    """All that is used of an earlier solution, so anything with `lam` and `prices` will do.

    The kernels treat a price that is NaN, infinite or negative as none.
    """
    if previous is None:
        return None
    lam = float(previous.lam) if 0 <= previous.lam < math.inf else 0.0
    return Start(lam, previous.prices if len(previous.prices) == zones else None)


def solve(layout: Layout, market: Market, capacity: float, settings: Settings, start: Start | None) -> Outcome:
    """Bent costs count as their chords, so the bound holds for them too."""
    users, deadline, newton = layout.users, settings.deadline, settings.method == "newton"
    watcher = partial(_note, settings.history) if settings.history else None
    compiled = deadline == math.inf and watcher is None and count_threads(users.size) == 1
    search = find_ends if compiled else find_ends.py_func  # type: ignore[attr-defined]
    states, offers, guesses = _WORKSPACE.fitted(len(market.zones), len(market.suppliers))
    tolerance, iterations, work = float(settings.tolerance), 0, 0.0
    while True:
        guesses[:] = -1.0 if start is None or start.prices is None else start.prices
        budget = float(settings.max_iterations - iterations)
        task = capacity, tolerance, users.top, users.typical, newton, budget, deadline
        warm = -1.0 if start is None else start.lam
        low, high, jump, tried, visited = search(market, states, offers, task, warm, watcher)
        iterations, work = iterations + tried, work + visited + users.size
        ends = _Ends(End(*low), End(*high), jump, states, offers)
        outcome = _settle(layout, market, capacity, ends, iterations, work)
        if time.perf_counter() > deadline:
            return outcome._replace(status="time_limit")
        if outcome.gap <= settings.tolerance or not layout.convex or iterations >= settings.max_iterations:
            return outcome
        if tolerance < 1e-17:
            return outcome._replace(status="approximate")
        # The bracket was judged against turnover, and the profit turned out far smaller than that.
        tolerance *= min(0.1, settings.tolerance / outcome.gap)
        start = Start(outcome.lam, outcome.prices)


def _note(history: History, probe: Probe, low: Probe, high: Probe) -> None:
    history.note(probe.lam, low.lam, high.lam, probe.excess, probe.work, exact=not probe.rough)


def _settle(layout: Layout, market: Market, capacity: float, ends: _Ends, iterations: int, work: float) -> Outcome:
    users, low, high = layout.users, ends.low, ends.high
    span = low.excess - high.excess
    weights = (-high.excess / span, low.excess / span) if span > 0 else (1.0, 0.0)
    if high.lam == SHUT:
        # Only an early stop leaves an end at SHUT. Its prices prove nothing, so the other end's are used.
        priced, pull = low.lam, 0.0
    elif ends.jump >= 0 and high.lam > low.lam:
        priced, pull = ends.jump, (ends.jump - low.lam) / (high.lam - low.lam)
    else:
        priced, pull = min(low.lam + weights[1] * (high.lam - low.lam), high.lam), weights[1]
    blend = ends.states, ends.offers, (low.slot, high.slot), weights
    served, supplied = users.blank(), np.empty(len(market.suppliers))
    sums = np.empty((4, len(market.zones)))
    spread(settle_zones, len(market.zones), users.size, market, *blend, pull, priced, served, supplied, sums)
    fees, costs, dual, _ = np.add.reduce(sums, 1).tolist()
    prices, base = sums[SETTLED_PRICE], layout.base
    bound = base + dual + (priced * capacity if priced else 0.0)
    if capacity == 0:
        # Any large λ is a multiplier here. The smallest is what a first unit would be worth.
        own = market.suppliers[market.first[:-1]]
        priced = float((prices - own[:, supply.FROM]).max(initial=0.0, where=own[:, supply.HIGH] > 0))
    gross = fees + costs + abs(base)
    return Outcome(served, supplied, prices, priced, base + fees - costs, bound, gross, iterations, work)
