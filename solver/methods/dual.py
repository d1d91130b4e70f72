"""Solves a convex problem by the dual method: it brackets λ, and blends the two ends so that exactly B is used.

This file prepares the arrays and checks the gap. The search itself is in `solver.kernels.search`.
"""

import math
import threading
import time
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, Integers
from solver.base.threads import count_threads
from solver.kernels.curves import supply
from solver.kernels.market import Market
from solver.kernels.search import zone_price
from solver.kernels.search.allocation import FINAL_PRICE
from solver.kernels.search.convex_solve import SolveOutputs, Workspace, solve_in_sequence
from solver.kernels.search.lambda_search import Probe
from solver.methods.history import SearchHistory
from solver.methods.solution import Outcome, Settings, Solution
from solver.problem.layout import ProblemLayout


class WarmStart(NamedTuple):
    lam: float
    prices: Floats | None


class _Scratch(threading.local):
    """Each thread's scratch arrays. With many zones, fresh memory costs more than a warm solve does."""

    def __init__(self) -> None:
        self._states, self._offers = np.empty((3, 0, zone_price.COLUMNS)), np.empty(0)

    def workspace(self, market: Market, zones: int) -> Workspace:
        if self._states.shape[1] != zones:
            self._states = np.empty((3, zones, zone_price.COLUMNS))
        if len(self._offers) < (size := 12 * len(market.suppliers)):
            self._offers = np.empty(size)
        start = np.empty((len(market.kinds), zones + 1), np.int64)
        return Workspace(self._states, self._offers[:size].reshape(3, 4, size // 12), start)


_SCRATCH = _Scratch()
_ONLY_PROBLEM = np.zeros(1, np.int64)


def start_from(previous: Solution | None, zones: int) -> WarmStart | None:
    """Return the λ and the prices of an earlier solution, or of any object that has those two attributes.

    The kernels ignore a price that is NaN, infinite or negative.
    """
    if previous is None:
        return None
    lam = float(previous.lam) if 0 <= previous.lam < math.inf else 0.0
    return WarmStart(lam, previous.prices if len(previous.prices) == zones else None)


def solve(
    layout: ProblemLayout, market: Market, capacity: float, settings: Settings, start: WarmStart | None
) -> Outcome:
    """Solve one problem, tightening the search until the gap is within the tolerance.

    Non-convex costs count as their chords, so the bound holds for them too.
    """
    search, iterations, work = settings, 0, 0.0
    while True:
        outputs = solve_stack(layout, market, capacity, search, start, _ONLY_PROBLEM)
        lam, tried, visited = outputs.searches[0].tolist()
        iterations, work = iterations + int(tried), work + visited + layout.users.size
        fees, costs, dual, _ = np.add.reduce(outputs.sums[0], 1).tolist()
        prices, base = outputs.sums[0, FINAL_PRICE], layout.base
        bound, gross = base + dual + (lam * capacity if lam else 0.0), fees + costs + abs(base)
        if capacity == 0:
            lam = float(lambda_at_zero_capacity(market, prices[None])[0])
        profit = base + fees - costs
        outcome = Outcome(outputs.served, outputs.supplied, prices, lam, profit, bound, gross, iterations, work)
        if time.perf_counter() > settings.deadline:
            return outcome._replace(status="time_limit")
        if outcome.gap <= settings.tolerance or not layout.convex or iterations >= settings.max_iterations:
            return outcome
        if search.tolerance < 1e-17:
            return outcome._replace(status="approximate")
        # The bracket was judged against turnover, and the profit turned out far smaller than that.
        tolerance = search.tolerance * min(0.1, settings.tolerance / outcome.gap)
        search = settings._replace(tolerance=tolerance, max_iterations=settings.max_iterations - iterations)
        start = WarmStart(outcome.lam, outcome.prices)


def solve_stack(
    layout: ProblemLayout,
    market: Market,
    capacity: float,
    settings: Settings,
    start: WarmStart | None,
    chosen: Integers,
) -> SolveOutputs:
    """Search once for each of the `chosen` problems in the layout. The answers for the others are 0."""
    users = layout.users
    count, zones = users.shape
    callback = partial(_record_probe, settings.history) if settings.history else None
    compiled = settings.deadline == math.inf and callback is None and count_threads(users.parallel_size) == 1
    search = solve_in_sequence if compiled else solve_in_sequence.py_func  # type: ignore[attr-defined]
    workspace = _SCRATCH.workspace(market, zones)
    workspace.states[0, :, zone_price.PRICE] = -1.0 if start is None or start.prices is None else start.prices
    served = users.empty_per_part() if len(chosen) == count else np.zeros(users.size)
    outputs = SolveOutputs(served, np.zeros(len(market.suppliers)), np.zeros((count, 4, zones)), np.zeros((count, 3)))
    limits = float(settings.tolerance), settings.method == "newton", float(settings.max_iterations), settings.deadline
    search(market, chosen, (capacity, *limits), -1.0 if start is None else start.lam, workspace, outputs, callback)
    return outputs


def lambda_at_zero_capacity(market: Market, prices: Floats) -> Floats:
    """Return λ for B = 0, for each row of zone prices. Any large λ is then a multiplier, and this is the smallest."""
    own = market.suppliers[market.first[:-1]].reshape(*prices.shape, -1)
    return (prices - own[..., supply.MARGINAL_LOW]).max(axis=1, initial=0.0, where=own[..., supply.HIGH] > 0)


def _record_probe(history: SearchHistory, probe: Probe, low: Probe, high: Probe) -> None:
    history.record(probe.lam, low.lam, high.lam, probe.excess, probe.work, exact=not probe.stopped_early)
