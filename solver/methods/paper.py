"""The paper's methods: bisection on λ from [0, 1000], with (BS) or (CGM) in each zone.

The paper stops at a λ. The allocation there can exceed B, so the answer is the blend of the bracket's two
ends that uses exactly B.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats
from solver.kernels.paper import bisection, variables
from solver.kernels.paper import gradient as gradient_kernels
from solver.methods.solution import Outcome, Settings, Status
from solver.problem.layout import ProblemLayout

HIGHEST_LAMBDA = 1000.0

_VISITS_BETWEEN_CLOCK_READINGS = 1_000_000


class _PaperProbe(NamedTuple):
    """Problem (16) solved in all zones at one λ."""

    lam: float
    allocation: Floats
    """What the users are served, and what the suppliers supply."""
    prices: Floats
    work: float
    status: Status


class _Bisection:
    """(BS) in every zone."""

    def __init__(self, layout: ProblemLayout, settings: Settings) -> None:
        self.layout, self.accuracy = layout, float(settings.lower_accuracy)

    def probe(self, lam: float) -> _PaperProbe:
        market = self.layout.market
        allocation, prices = np.zeros(_allocation_size(self.layout)), np.empty(len(market.zones))
        served, supplied = _split(self.layout, allocation)
        work = bisection.bisect_zones(market, lam, self.accuracy, served, supplied, prices)
        return _PaperProbe(lam, allocation, prices, work, "approximate")


class _ConditionalGradient:
    """(CGM) in every zone."""

    def __init__(self, layout: ProblemLayout, settings: Settings) -> None:
        self.layout, self.settings = layout, settings
        self.ranges = np.empty((len(layout.market.zones), 3), np.int64)
        count = variables.list_variables(layout.market, np.empty((0, variables.COLUMNS)), self.ranges)
        self.variables = np.empty((count, variables.COLUMNS))
        variables.list_variables(layout.market, self.variables, self.ranges)
        self.owners = self.variables[:, variables.OWNER].astype(np.intp)

    def probe(self, lam: float) -> _PaperProbe:
        market, settings, count = self.layout.market, self.settings, len(self.variables)
        point, gradient, vertex = np.zeros((3, count))
        progress, prices = np.zeros(4, np.int64), np.zeros(len(market.zones))
        state = gradient_kernels.GradientState(
            self.variables, self.ranges, np.arange(count), point, gradient, vertex, progress
        )
        from_boundary, accuracy = settings.method == "cgdmb", float(settings.lower_accuracy)
        status: Status = "time_limit"
        while not gradient_kernels.descend_zones(
            market, state, lam, from_boundary, accuracy, _VISITS_BETWEEN_CLOCK_READINGS, prices
        ):
            if time.perf_counter() > settings.deadline:
                break
        else:
            status = "iteration_limit" if progress[gradient_kernels.UNFINISHED] else "approximate"
        allocation = np.bincount(self.owners, point, _allocation_size(self.layout)).astype(float, copy=False)
        return _PaperProbe(lam, allocation, prices, float(progress[gradient_kernels.WORK]), status)


def solve(layout: ProblemLayout, capacity: float, settings: Settings) -> Outcome:
    zones = (_Bisection if settings.method == "dbs" else _ConditionalGradient)(layout, settings)
    low: _PaperProbe | None = None
    high: _PaperProbe | None = None
    iterations, work = 0, 0.0
    status: Status = "approximate"
    while (lam := _next_lambda(low, high, settings.upper_accuracy)) is not None:
        if iterations >= settings.max_iterations:
            status = "iteration_limit"
            break
        if iterations and time.perf_counter() > settings.deadline:
            status = "time_limit"
            break
        probe = zones.probe(lam)
        iterations, work = iterations + 1, work + probe.work
        status = status if probe.status == "approximate" else probe.status
        excess = float(_own(layout, probe).sum()) - capacity
        if settings.history:
            left, right = _bracket(low, high)
            settings.history.record(lam, *((lam, right) if excess > 0 else (left, lam)), excess, probe.work)
        if status == "time_limit" and (low or high):
            # Half-solved zones would replace a better end.
            break
        low, high = (probe, high) if excess > 0 else (low, probe)
    if low and low.lam == HIGHEST_LAMBDA:
        status = "lambda_out_of_range"
    if low:
        answer = _blend(layout, capacity, low, high or _without_own_supply(layout, low))
    else:
        assert high is not None
        answer = high
    return _outcome(layout, capacity, answer._replace(work=work, status=status), iterations)


def _bracket(low: _PaperProbe | None, high: _PaperProbe | None) -> tuple[float, float]:
    return low.lam if low else 0.0, high.lam if high else HIGHEST_LAMBDA


def _next_lambda(low: _PaperProbe | None, high: _PaperProbe | None, accuracy: float) -> float | None:
    """The midpoint while the bracket is wide, then an end of [0, 1000] that never moved, and then None."""
    left, right = _bracket(low, high)
    middle = 0.5 * (left + right)
    # Next to 0, floats are dense enough for a thousand halvings that change nothing.
    if right - left >= max(accuracy, 1e-15 * HIGHEST_LAMBDA):
        return middle
    if left == right or (low and high):
        return None
    return right if low else left


def _blend(layout: ProblemLayout, capacity: float, low: _PaperProbe, high: _PaperProbe) -> _PaperProbe:
    over, under = float(_own(layout, low).sum()) - capacity, capacity - float(_own(layout, high).sum())
    low_weight, high_weight = under / (over + under), over / (over + under)
    return low._replace(
        lam=low.lam + high_weight * (high.lam - low.lam),
        allocation=low_weight * low.allocation + high_weight * high.allocation,
        prices=low.prices + high_weight * (high.prices - low.prices),
    )


def _without_own_supply(layout: ProblemLayout, probe: _PaperProbe) -> _PaperProbe:
    """A stand-in for the upper end of the bracket: each zone's users share only what it bought."""
    market, allocation = layout.market, probe.allocation.copy()
    served, supplied = _split(layout, allocation)
    supplied[market.first[:-1]] = 0.0
    bought = np.add.reduceat(supplied, market.first[:-1])
    share = np.divide(bought, bought + _own(layout, probe), out=np.zeros(len(bought)), where=bought > 0)
    served *= np.repeat(np.tile(share, len(market.kinds)), np.diff(market.start).ravel())
    return probe._replace(allocation=allocation)


def _outcome(layout: ProblemLayout, capacity: float, answer: _PaperProbe, iterations: int) -> Outcome:
    served, supplied = _split(layout, answer.allocation)
    fees, costs, dual = bisection.value_zones(
        layout.market, answer.lam, answer.prices, served, supplied, layout.users.empty_per_part()
    )
    return Outcome(
        served,
        supplied,
        answer.prices,
        answer.lam,
        profit=layout.base + fees - costs,
        bound=layout.base + dual + (answer.lam * capacity if answer.lam else 0.0),
        gross=abs(fees) + costs + abs(layout.base),
        iterations=iterations,
        work=answer.work + layout.users.size,
        status=answer.status,
    )


def _allocation_size(layout: ProblemLayout) -> int:
    return layout.users.size + len(layout.market.suppliers)


def _split(layout: ProblemLayout, allocation: Floats) -> tuple[Floats, Floats]:
    return allocation[: layout.users.size], allocation[layout.users.size :]


def _own(layout: ProblemLayout, probe: _PaperProbe) -> Floats:
    return _split(layout, probe.allocation)[1][layout.market.first[:-1]]
