"""`bisection` and `newton`: the search for λ, problem (15) of the paper.

Own supply Σx(λ) falls as λ rises. Both methods keep a bracket with Σx ≥ B at one end and Σx ≤ B at the other.
`find_ends` runs compiled, or as plain Python (`py_func`) with the same result. Only then can it use threads
and read the clock.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from solver.base.threads import spread
from solver.kernels.clearing import DOUBT, LOW_PRICE, PRICE, blend_error, clear_zones, totals
from solver.kernels.compiling import compiled_as, kernel, twofold
from solver.kernels.market import HUGE, Market

Array = np.ndarray

SHUT = 4 * HUGE
"""A λ at which no zone takes any more own supply than it must."""

_FINISH = -1.0
"""The slack that finishes the zones that stopped early."""

_COLD_SLACK, _WARM_SLACK = 0.1, 1e-3
"""The slack of a first probe, whose excess is not known. Too much costs time, never correctness."""


class Task(NamedTuple):
    capacity: float
    tolerance: float
    top: float
    typical: float
    newton: bool
    budget: float
    """The most values of λ to try."""
    deadline: float


class Probe(NamedTuple):
    """All zones cleared at one λ."""

    lam: float
    excess: float
    """Σx - B"""
    fall: float
    """-d(excess)/dλ"""
    turnover: float
    work: float
    rough: bool
    """Some zones stopped early. The sign of `excess` is proven, and its size is an estimate."""
    slot: int
    """Which of the three states and offers hold the details; -1 for an end that has not been found."""


@compiled_as(lambda deadline: False)
def _late(deadline: float) -> bool:
    return time.perf_counter() > deadline


@compiled_as(lambda zones, users, arguments: clear_zones(0, zones, *arguments))
def _sweep(zones: int, users: int, arguments: tuple) -> None:
    spread(clear_zones, zones, users, *arguments)


@twofold
def _probe(
    market: Market, states: Array, offers: Array, task: Task, last: Probe, lam: float, slack: float, slot: int
) -> Probe:
    before, state, change, spent = states[last.slot], states[slot], lam - last.lam, 0.0
    while True:
        arguments = market, lam, before, change, 0.01 * task.tolerance, slack, state, offers[slot]
        _sweep(len(state), market.users.shape[1], arguments)
        own, fall, turnover, work, doubt = totals(state)
        excess, spent = own - task.capacity, spent + work
        # At λ = 0 a negative excess means that B is slack, and that this probe is the answer.
        if doubt == 0 or (abs(excess) > 2 * doubt + 1e-12 * own and (lam > 0 or excess > 0)):
            return Probe(lam, 0.0 if abs(excess) <= 1e-14 * own else excess, fall, turnover, spent, doubt > 0, slot)
        before, change, slack = state, 0.0, _FINISH


@twofold
def _rewind(state: Array) -> None:
    """Have zones go on from the very prices that proved the sign, so that it cannot change."""
    for row in state:
        if row[DOUBT] > 0:
            row[PRICE] = row[LOW_PRICE]


@twofold
def _stride(number: int, cold: bool, typical: float, move: float) -> float:
    """How far an open bracket grows: a multiple of the `move` that the slope predicts, or a guess on flat ground.

    A cold bracket spans all prices, and its upper end is tried only if its midpoint falls short. A warm one first
    stops just short of the predicted root, which brings its near end close, and then steps across.
    """
    guess, factor = (0.5, math.inf) if cold else (0.01, 0.98)
    if not cold and 1 < number <= 4:
        guess, factor = ((0.1, 2.0), (0.3, 4.0), (1.0, 16.0))[number - 2]
    elif number > 1:
        guess, factor = 1.0, math.inf
        for _ in range(number - (2 if cold else 5)):
            guess = min(4 * guess * guess, HUGE)
    return factor * move if 0 < move < typical else guess * typical


@kernel
def find_ends(
    market: Market,
    states: Array,
    offers: Array,
    settings: tuple[float, float, float, float, bool, float, float],
    warm: float,
) -> tuple[tuple[float, float, int], tuple[float, float, int], int, float]:
    """The λ, excess and slot of both ends, the values of λ tried, and the users visited.

    `settings` is a `Task`, `states[0]` holds the prices to start from, and `warm` is negative for a cold start.
    The ends are the same when B does not bind or is met exactly.
    """
    task, cold = Task(*settings), warm < 0
    capacity, tolerance, top, typical = settings[:4]
    lam, slack = max(min(warm, top), 0.0), _COLD_SLACK if cold else _WARM_SLACK if warm > 0 else 0.0
    known = capacity == 0 or capacity == math.inf
    if known:
        lam, slack = SHUT if capacity == 0 else 0.0, 0.0
    low, high = Probe(0.0, 0.0, 0.0, 0.0, 0.0, False, -1), Probe(top, 0.0, 0.0, 0.0, 0.0, False, -1)
    probe, slot, tried, work = Probe(lam, 0.0, 0.0, 0.0, 0.0, False, 0), 1, 0, 0.0
    strides, shrink, last_move, earlier_move = 0, 0.5, math.inf, math.inf
    while True:
        probe = _probe(market, states, offers, task, probe, lam, slack, slot)
        tried, work, excess = tried + 1, work + probe.work, probe.excess
        low, high = (probe, high) if excess > 0 else (low, probe)
        closed, spent = min(low.slot, high.slot) >= 0, tried >= task.budget or _late(task.deadline)
        slot = 3 - low.slot - high.slot if closed else (slot + 1) % 3
        if known or excess == 0 or (lam == 0 if excess < 0 else lam == SHUT) or (spent and low.slot < 0):
            low = high = probe
            break
        # Turnover vanishes when free supply clears at price 0, so it has a floor.
        allowance = 0.5 * tolerance * max(probe.turnover, 1e-6 * typical * capacity)
        if closed:
            width = high.lam - low.lam
            if width <= max(4e-16 * high.lam, 1e-299) or spent:
                break
            if width * min(low.excess, -high.excess) <= allowance:
                narrow = width <= 0.1 * tolerance * max(high.lam, 1e-6 * typical)
                if narrow or blend_error(width, low.excess, -high.excess, low.fall, high.fall) <= tolerance * capacity:
                    break
                allowance = 0.0

        move = abs(excess) / probe.fall if probe.fall > 0 else math.inf
        # As in the zones, overshoot by what the tolerance allows, so that the bracket closes.
        newton = move * (1 + min(1.0, 0.5 * allowance / (abs(excess) * move + 1e-300)))
        lam += math.copysign(max(newton, 1e-15 * lam), excess)
        trusted = task.newton and (tried < 4 or move < 0.7 * earlier_move) and low.lam < lam < high.lam
        if spent:
            lam = SHUT
        elif not (trusted or closed):
            strides += 1
            stride = max(_stride(strides, cold, typical, move), 1e-15 * probe.lam)
            lam = max(probe.lam + math.copysign(stride, excess), 0.0)
            lam = lam if lam < top else top if probe.lam < top else SHUT
        elif not trusted and high.lam > 16 * low.lam:
            lam = max(high.lam * shrink, math.sqrt(low.lam) * math.sqrt(high.lam), 1e-300)
            shrink *= shrink if tried > 8 else 1.0
        elif not trusted:
            lam = 0.5 * (low.lam + high.lam)
        earlier_move, last_move = last_move, abs(lam - probe.lam)
        # A λ that is too far from the root to end the search needs only the sign of its excess.
        expected = abs(excess - probe.fall * (lam - probe.lam))
        far = last_move * expected > 4 * allowance > 0 and lam < SHUT
        slack = min(0.3 * expected / capacity, _COLD_SLACK) if far else 0.0

    if high.rough:
        _rewind(states[high.slot])
        high = _probe(market, states, offers, task, high, high.lam, _FINISH, high.slot)
        work += high.work
    if low.slot == high.slot:
        low = high
    elif low.rough:
        _rewind(states[low.slot])
        low = _probe(market, states, offers, task, low, low.lam, _FINISH, low.slot)
        work += low.work
    return (low.lam, low.excess, low.slot), (high.lam, high.excess, high.slot), tried, work
