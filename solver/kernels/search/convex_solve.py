"""Solves convex problems from start to end: the search for λ, and then the allocation.

One call solves a *stack* of problems that share a market. `solve_in_sequence` runs compiled, or as plain Python
(`py_func`) with the same result.
"""

from typing import NamedTuple

import numpy as np

from solver.base.threads import run_on_threads
from solver.kernels.jit.decorators import compiled_as, kernel, python_or_jit
from solver.kernels.market import CHOKE_PRICE, PRICE_SCALE, Market
from solver.kernels.search.allocation import FINAL_PRICE, allocate_zones
from solver.kernels.search.lambda_search import INFINITE_LAMBDA, Probe, ProbeCallback, SearchSettings, find_bracket
from solver.kernels.search.zone_price import PRICE

Array = np.ndarray

# The columns of `SolveOutputs.searches`.
LAMBDA, TRIED, VISITED = range(3)


class Workspace(NamedTuple):
    """Arrays that a search writes to. `states` and `start` are for the zones of one problem."""

    states: Array
    offers: Array
    start: Array


class SolveOutputs(NamedTuple):
    """Where the results go. `served` and `supplied` are in the order of the whole market."""

    served: Array
    supplied: Array
    sums: Array
    """For each problem, what `allocate_zones` gives."""
    searches: Array
    """For each problem: λ, the number of values tried, and the users visited."""


@compiled_as(lambda zones, users, arguments: allocate_zones(0, zones, *arguments))
def _allocate(zones: int, users: int, arguments: tuple) -> None:
    run_on_threads(allocate_zones, zones, users, *arguments)


@kernel
def prepare_problem(stack: Market, first: int, start: Array) -> tuple[float, float]:
    """The highest CHOKE_PRICE and PRICE_SCALE of the problem whose zones begin at `first`.

    Its columns of `stack.start` are not contiguous, so they are copied to `start`.
    """
    for block in range(len(start)):
        for zone in range(start.shape[1]):
            start[block, zone] = stack.start[block, first + zone]
    choke_price = price_scale = 0.0
    for zone in range(first, first + start.shape[1] - 1):
        choke_price, price_scale = (
            max(choke_price, stack.zones[zone, CHOKE_PRICE]),
            max(price_scale, stack.zones[zone, PRICE_SCALE]),
        )
    return choke_price, price_scale


@python_or_jit
def _start_from(prices: Array, states: Array) -> None:
    for zone in range(len(prices)):
        states[0, zone, PRICE] = prices[zone]


@python_or_jit
def _blend(low: Probe, high: Probe, jump: float) -> tuple[tuple[float, float], float, float]:
    """Return the weights of the bracket's ends that use exactly B, the weight of the high end's prices, and λ."""
    span = low.excess - high.excess
    weights = (-high.excess / span, low.excess / span) if span > 0 else (1.0, 0.0)
    if high.lam == INFINITE_LAMBDA:
        # Only an early stop leaves an end at INFINITE_LAMBDA. Its prices prove nothing, so the other end's are used.
        return weights, 0.0, low.lam
    if jump >= 0 and high.lam > low.lam:
        return weights, (jump - low.lam) / (high.lam - low.lam), jump
    return weights, weights[1], min(low.lam + weights[1] * (high.lam - low.lam), high.lam)


@kernel
def solve_in_sequence(
    stack: Market,
    chosen: Array,
    settings: tuple[float, float, bool, float, float],
    warm: float,
    workspace: Workspace,
    outputs: SolveOutputs,
    callback: ProbeCallback | None,
) -> None:
    """Solve the `chosen` problems of a stack, each starting from the λ and the prices of the one before.

    The first starts from `warm` and the prices in `workspace.states[0]`. `settings` holds B, the tolerance, whether to
    take Newton steps, the most values of λ to try, and the deadline.
    """
    capacity, tolerance, newton, budget, deadline = settings
    states, offers, start = workspace
    served, supplied, sums, searches = outputs
    zones = states.shape[1]
    for position in range(len(chosen)):
        problem, first = chosen[position], chosen[position] * zones
        if position:
            _start_from(sums[chosen[position - 1], FINAL_PRICE], states)
        choke_price, price_scale = prepare_problem(stack, first, start)
        suppliers, summary = stack.first[first : first + zones + 1], stack.zones[first : first + zones]
        market = Market(stack.users, start, stack.kinds, stack.suppliers, suppliers, stack.tiers, stack.pieces, summary)
        search = SearchSettings(capacity, tolerance, choke_price, price_scale, newton, budget, deadline)
        low, high, jump, tried, visited = find_bracket(market, states, offers, search, warm, callback)
        weights, price_weight, warm = _blend(low, high, jump)
        arguments = (
            market,
            states,
            offers,
            (low.slot, high.slot),
            weights,
            price_weight,
            warm,
            served,
            supplied,
            sums[problem],
        )
        _allocate(zones, stack.users.shape[1], arguments)
        searches[problem, LAMBDA], searches[problem, TRIED], searches[problem, VISITED] = warm, tried, visited
