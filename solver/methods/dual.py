"""A convex solve: bracket λ, and return the blend of the two ends that uses exactly B."""

import math
import time
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats
from solver.base.threads import count_threads, spread
from solver.kernels import clearing, supply
from solver.kernels.bracketing import SHUT, find_ends
from solver.kernels.market import Market
from solver.kernels.settling import SETTLED_PRICE, settle_zones
from solver.methods.solution import Outcome, Settings
from solver.problem.layout import Layout

End = tuple[float, float, int]


class Start(NamedTuple):
    lam: float
    prices: Floats | None


def solve(layout: Layout, market: Market, capacity: float, settings: Settings, start: Start | None) -> Outcome:
    """Bent costs count as their chords, so the bound holds for them too."""
    users, deadline, newton = layout.users, settings.deadline, settings.method == "newton"
    search = find_ends if deadline == math.inf and count_threads(users.size) == 1 else find_ends.py_func  # type: ignore[attr-defined]
    states, offers = np.zeros((3, len(market.zones), clearing.COLUMNS)), np.empty((3, 4, len(market.suppliers)))
    tolerance, iterations, work = float(settings.tolerance), 0, 0.0
    while True:
        states[0, :, clearing.PRICE] = -1.0 if start is None or start.prices is None else start.prices
        budget = float(settings.max_iterations - iterations)
        task = capacity, tolerance, users.top, users.typical, newton, budget, deadline
        low, high, tried, visited = search(market, states, offers, task, -1.0 if start is None else start.lam)
        iterations, work = iterations + tried, work + visited + users.size
        outcome = _settle(layout, market, capacity, states, offers, low, high, iterations, work)
        if time.perf_counter() > deadline:
            return outcome._replace(status="time_limit")
        if outcome.gap <= settings.tolerance or not layout.convex or iterations >= settings.max_iterations:
            return outcome
        if tolerance < 1e-17:
            return outcome._replace(status="approximate")
        # The bracket was judged against turnover, and the profit turned out far smaller than that.
        tolerance *= min(0.1, settings.tolerance / outcome.gap)
        start = Start(outcome.lam, outcome.prices)


def _settle(
    layout: Layout,
    market: Market,
    capacity: float,
    states: Floats,
    offers: Floats,
    low: End,
    high: End,
    iterations: int,
    work: float,
) -> Outcome:
    (low_lam, low_excess, low_slot), (high_lam, high_excess, high_slot) = low, high
    users, span = layout.users, low_excess - high_excess
    weights = (-high_excess / span, low_excess / span) if span > 0 else (1.0, 0.0)
    lam = min(low_lam + weights[1] * (high_lam - low_lam), high_lam)
    # Only an early stop leaves an end at SHUT. Its prices prove nothing, so the other end's are used.
    priced, pull = (low_lam, 0.0) if high_lam == SHUT else (lam, weights[1])
    ends = states, offers, (low_slot, high_slot), weights
    served, supplied = users.blank(), np.empty(len(market.suppliers))
    sums = np.empty((4, len(market.zones)))
    spread(settle_zones, len(market.zones), users.size, market, *ends, pull, priced, served, supplied, sums)
    fees, costs, dual, _ = np.add.reduce(sums, 1).tolist()
    prices, base = sums[SETTLED_PRICE], layout.base
    bound = base + dual + (priced * capacity if priced else 0.0)
    if capacity == 0:
        # Any large λ is a multiplier here. The smallest is what a first unit would be worth.
        own = market.suppliers[market.first[:-1]]
        priced = float((prices - own[:, supply.FROM]).max(initial=0.0, where=own[:, supply.HIGH] > 0))
    gross = fees + costs + abs(base)
    return Outcome(served, supplied, prices, priced, base + fees - costs, bound, gross, iterations, work)
