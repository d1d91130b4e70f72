"""Convex solves from start to end: the search for λ, and then the allocation. One call solves a stack of problems.

`solve_in_turn` runs compiled, or as plain Python (`py_func`) with the same result.
"""

from typing import NamedTuple

import numpy as np

from solver.base.threads import spread
from solver.kernels.allocation import SETTLED_PRICE, settle_zones
from solver.kernels.jit.decorators import compiled_as, kernel, python_or_jit
from solver.kernels.lambda_search import SHUT, Probe, SearchSettings, Watcher, find_ends
from solver.kernels.market import TOP, TYPICAL, Market
from solver.kernels.zone_price import PRICE

Array = np.ndarray

# The columns of `Answers.searches`.
LAMBDA, TRIED, VISITED = range(3)


class Workspace(NamedTuple):
    """Arrays that a search writes to. `states` and `start` are for the zones of one problem."""

    states: Array
    offers: Array
    start: Array


class Answers(NamedTuple):
    """Where the results go. `served` and `supplied` are in the order of the whole market."""

    served: Array
    supplied: Array
    sums: Array
    """For each problem, what `settle_zones` gives."""
    searches: Array
    """For each problem: λ, the number of values tried, and the users visited."""


@compiled_as(lambda zones, users, arguments: settle_zones(0, zones, *arguments))
def _settle(zones: int, users: int, arguments: tuple) -> None:
    spread(settle_zones, zones, users, *arguments)


@kernel
def survey_problem(stack: Market, first: int, start: Array) -> tuple[float, float]:
    """The highest TOP and TYPICAL of the problem whose zones begin at `first`.

    Its columns of `stack.start` are not contiguous, so they are copied to `start`.
    """
    for block in range(len(start)):
        for zone in range(start.shape[1]):
            start[block, zone] = stack.start[block, first + zone]
    top = typical = 0.0
    for zone in range(first, first + start.shape[1] - 1):
        top, typical = max(top, stack.zones[zone, TOP]), max(typical, stack.zones[zone, TYPICAL])
    return top, typical


@python_or_jit
def _start_from(prices: Array, states: Array) -> None:
    for zone in range(len(prices)):
        states[0, zone, PRICE] = prices[zone]


@python_or_jit
def _blend(low: Probe, high: Probe, jump: float) -> tuple[tuple[float, float], float, float]:
    """The weights of the bracket's ends that use exactly B, the weight of the high end's prices, and λ."""
    span = low.excess - high.excess
    weights = (-high.excess / span, low.excess / span) if span > 0 else (1.0, 0.0)
    if high.lam == SHUT:
        # Only an early stop leaves an end at SHUT. Its prices prove nothing, so the other end's are used.
        return weights, 0.0, low.lam
    if jump >= 0 and high.lam > low.lam:
        return weights, (jump - low.lam) / (high.lam - low.lam), jump
    return weights, weights[1], min(low.lam + weights[1] * (high.lam - low.lam), high.lam)


@kernel
def solve_in_turn(
    stack: Market,
    chosen: Array,
    settings: tuple[float, float, bool, float, float],
    warm: float,
    workspace: Workspace,
    answers: Answers,
    watcher: Watcher | None,
) -> None:
    """Solve the `chosen` problems of a stack, each starting from the λ and the prices of the one before.

    The first starts from `warm` and the prices in `workspace.states[0]`. `settings` holds B, the tolerance, whether to
    take Newton steps, the most values of λ to try, and the deadline.
    """
    capacity, tolerance, newton, budget, deadline = settings
    states, offers, start = workspace
    served, supplied, sums, searches = answers
    zones = states.shape[1]
    for turn in range(len(chosen)):
        problem, first = chosen[turn], chosen[turn] * zones
        if turn:
            _start_from(sums[chosen[turn - 1], SETTLED_PRICE], states)
        top, typical = survey_problem(stack, first, start)
        suppliers, summary = stack.first[first : first + zones + 1], stack.zones[first : first + zones]
        market = Market(stack.users, start, stack.kinds, stack.suppliers, suppliers, stack.tiers, stack.pieces, summary)
        task = SearchSettings(capacity, tolerance, top, typical, newton, budget, deadline)
        low, high, jump, tried, visited = find_ends(market, states, offers, task, warm, watcher)
        weights, pull, warm = _blend(low, high, jump)
        arguments = market, states, offers, (low.slot, high.slot), weights, pull, warm, served, supplied, sums[problem]
        _settle(zones, stack.users.shape[1], arguments)
        searches[problem, LAMBDA], searches[problem, TRIED], searches[problem, VISITED] = warm, tried, visited
