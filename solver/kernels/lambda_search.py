"""`bisection` and `newton`: the search for λ, problem (15) of the paper.

Own supply Σx(λ) falls as λ rises. Both methods keep a bracket with Σx > B at one end and Σx ≤ B at the other.
As in the zones, the answer is the lowest λ that balances, so flat ground with Σx = B counts as too high.

`find_ends` runs compiled, or as plain Python with the same result. Only then can it use threads,
read the clock and keep a history.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.base.threads import spread
from solver.kernels.excess_demand import TIE, blend_error
from solver.kernels.jit.decorators import compiled_as, python_or_jit
from solver.kernels.market import HUGE, Market
from solver.kernels.zone_price import DOUBT, LOW_PRICE, ONLY_DOUBTFUL, PRICE, clear_zones, totals

Array = np.ndarray

SHUT = 4 * HUGE
"""A λ at which no zone takes any more own supply than it must."""

_COLD_SLACK, _WARM_SLACK = 0.1, 1e-3
"""The slack of a first probe, whose excess is not known. Too much costs time, never correctness."""


class SearchSettings(NamedTuple):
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
    above: float
    """The nearest λ from here upwards at which the excess seems to jump. It is a hint, and may be infinite."""
    below: float
    turnover: float
    work: float
    rough: bool
    """Some zones stopped early. The sign of `excess` is proven, and its size is an estimate."""
    slot: int
    """Which of the three states and offers hold the details; -1 for an end that has not been found."""


Watcher = Callable[[Probe, Probe, Probe], None]
"""Is shown each probe, and the low and high ends that follow from it."""


@compiled_as(lambda deadline: False)
def _late(deadline: float) -> bool:
    return time.perf_counter() > deadline


@compiled_as(lambda zones, users, arguments: clear_zones(0, zones, *arguments))
def _sweep(zones: int, users: int, arguments: tuple) -> None:
    spread(clear_zones, zones, users, *arguments)


@python_or_jit
def _rewind(state: Array) -> None:
    """Have zones go on from the very prices that proved the sign, so that it cannot change."""
    for zone in range(len(state)):
        if state[zone, DOUBT] > 0:
            state[zone, PRICE] = state[zone, LOW_PRICE]


@python_or_jit
def _probe(
    market: Market, states: Array, offers: Array, task: SearchSettings, last: Probe, lam: float, slack: float, slot: int
) -> Probe:
    before, state, change, spent = states[last.slot], states[slot], lam - last.lam, 0.0
    if slack == ONLY_DOUBTFUL:
        _rewind(state)
    while True:
        arguments = market, lam, before, change, 0.01 * task.tolerance, slack, state, offers[slot]
        _sweep(len(state), market.users.shape[1], arguments)
        own, fall, turnover, work, doubt, rise_to_jump, fall_to_jump = totals(state)
        excess, spent = own - task.capacity, spent + work
        # At λ = 0 a negative excess means that B is slack, and that this probe is the answer.
        if doubt == 0 or (abs(excess) > 2 * doubt + 1e-12 * own and (lam > 0 or excess > 0)):
            excess = 0.0 if abs(excess) <= (1e-14 if fall > 0 else TIE) * own else excess
            return Probe(lam, excess, fall, lam + rise_to_jump, lam - fall_to_jump, turnover, spent, doubt > 0, slot)
        before, change, slack = state, 0.0, ONLY_DOUBTFUL


@python_or_jit
def _stride(number: int, cold: bool, typical: float, move: float) -> float:
    """How far an open bracket grows: a multiple of the `move` that the slope predicts, or a guess on flat ground.

    A cold bracket spans all prices, and its upper end is tried only if its midpoint falls short. A warm one first
    stops just short of the predicted root, which brings its near end close, and then steps across.
    """
    if cold and number == 1:
        return 0.5 * typical
    guess, factor = 0.01, 0.98
    if not cold and 1 < number <= 4:
        guess, factor = ((0.1, 2.0), (0.3, 4.0), (1.0, 16.0))[number - 2]
    elif number > 1:
        guess, factor = 1.0, math.inf
        for _ in range(number - (2 if cold else 5)):
            guess = min(4 * guess * guess, HUGE)
    return factor * move if 0 < move < typical else guess * typical


@python_or_jit
def _margin(task: SearchSettings, lam: float) -> float:
    """A step that surely crosses a jump, whose place is known only as exactly as the zones' prices."""
    return 2e-15 * max(task.typical, lam)


@python_or_jit
def _lone_jump(task: SearchSettings, low: Probe, high: Probe) -> float:
    """The jump that both ends of the bracket point to, or -1."""
    agreed = abs(low.above - high.below) <= _margin(task, high.lam)
    return low.above if agreed and low.lam <= low.above <= high.lam else -1.0


@python_or_jit
def _is_exact(task: SearchSettings, low: Probe, high: Probe) -> bool:
    """Whether the blend has the right λ and amounts, and not only the right profit."""
    width = high.lam - low.lam
    if width <= 0.1 * task.tolerance * max(high.lam, 1e-6 * task.typical):
        return True
    if _lone_jump(task, low, high) >= 0 and width <= 3 * _margin(task, high.lam):
        return True
    near_fall = low.fall if low.excess < -high.excess else high.fall
    error = blend_error(width, low.excess, -high.excess, low.fall, high.fall)
    return near_fall > 0 and error <= task.tolerance * task.capacity


@python_or_jit
def _widen(task: SearchSettings, probe: Probe, stride: float, first: bool) -> float:
    """The next λ for a bracket that is still open."""
    rising, margin = probe.excess > 0, _margin(task, probe.lam)
    to_jump = probe.above - probe.lam if rising else probe.lam - probe.below
    # With a flat tariff λ stays on one jump for long, and between jumps there is nothing to find.
    if (first and to_jump <= margin) or probe.excess == 0 or (probe.fall == 0 and stride < to_jump < math.inf):
        stride = to_jump + margin
    stride = max(stride, 1e-15 * probe.lam)
    lam = probe.lam + stride if rising else max(probe.lam - stride, 0.0)
    return lam if lam < task.top else task.top if probe.lam < task.top else SHUT


@python_or_jit
def _narrow(task: SearchSettings, low: Probe, high: Probe, shrink: float) -> float:
    """The next λ inside a bracket: beside its only jump, or else its middle."""
    jump, margin = _lone_jump(task, low, high), _margin(task, high.lam)
    if jump >= 0 and low.lam < jump - 1.5 * margin:
        return jump - margin
    if jump >= 0 and high.lam > jump + 1.5 * margin:
        return jump + margin
    if high.lam > 16 * low.lam:
        return max(high.lam * shrink, math.sqrt(low.lam) * math.sqrt(high.lam), 1e-300)
    return 0.5 * (low.lam + high.lam)


@python_or_jit
def _newton(task: SearchSettings, probe: Probe, last: Probe, low: Probe, allowance: float) -> float:
    """The λ at which the slope predicts the root. It may be infinite."""
    if probe.excess == 0 and low.fall > 0:
        # Flat ground says nothing of where it ends, so the step is taken from the other end.
        lam, hair = low.lam + low.excess / low.fall, 0.05 * task.tolerance * probe.lam
        return probe.lam - hair if abs(lam - probe.lam) < hair else lam
    if probe.fall == 0:
        # Many small jumps make a slope between them, which the secant finds.
        drop = last.excess - probe.excess
        return probe.lam + probe.excess * (probe.lam - last.lam) / drop if drop and probe.excess else math.inf
    move = abs(probe.excess) / probe.fall
    # As in the zones, overshoot by what the tolerance allows, so that the bracket closes.
    move *= 1 + min(1.0, 0.5 * allowance / (abs(probe.excess) * move + 1e-300))
    return probe.lam + math.copysign(max(move, 1e-15 * probe.lam), probe.excess)


@python_or_jit
def find_ends(
    market: Market,
    states: Array,
    offers: Array,
    task: SearchSettings,
    warm: float,
    watcher: Watcher | None,
) -> tuple[Probe, Probe, float, int, float]:
    """The low and the high end, the jump between them or -1, the values of λ tried, and the users visited.

    `states[0]` holds the prices to start from, and `warm` is negative for a cold start.
    The ends are the same when B does not bind or is met exactly.
    """
    capacity, tolerance, top, typical, cold = task.capacity, task.tolerance, task.top, task.typical, warm < 0
    lam, slack = max(min(warm, top), 0.0), _COLD_SLACK if cold else _WARM_SLACK if warm > 0 else 0.0
    known = capacity == 0 or capacity == math.inf
    if known:
        lam, slack = SHUT if capacity == 0 else 0.0, 0.0
    low = Probe(0.0, 0.0, 0.0, math.inf, -math.inf, 0.0, 0.0, False, -1)
    high = Probe(top, 0.0, 0.0, math.inf, -math.inf, 0.0, 0.0, False, -1)
    probe = Probe(lam, 0.0, 0.0, math.inf, -math.inf, 0.0, 0.0, False, 0)
    slot, tried, strides, work, shrink = 1, 0, 0, 0.0, 0.5
    last_move = earlier_move = math.inf
    while True:
        last, probe = probe, _probe(market, states, offers, task, probe, lam, slack, slot)
        tried, work, excess = tried + 1, work + probe.work, probe.excess
        low, high = (probe, high) if excess > 0 else (low, probe)
        closed, spent = min(low.slot, high.slot) >= 0, tried >= task.budget or _late(task.deadline)
        slot = 3 - low.slot - high.slot if closed else (slot + 1) % 3
        found = known or (excess == 0 and probe.fall > 0) or lam == (SHUT if excess > 0 else 0.0)
        if found:
            low = high = probe
        if watcher is not None:
            watcher(probe, low, high)
        if found or (spent and low.slot < 0):
            low = high
            break
        # Turnover vanishes when free supply clears at price 0, so it has a floor.
        allowance = 0.5 * tolerance * max(probe.turnover, low.turnover if closed else 0.0, 1e-6 * typical * capacity)
        if closed:
            width = high.lam - low.lam
            if width <= max(4e-16 * high.lam, 1e-299) or spent:
                break
            if width * min(low.excess, -high.excess) <= allowance:
                if _is_exact(task, low, high):
                    break
                allowance = 0.0

        move = abs(excess) / probe.fall if probe.fall > 0 else math.inf
        lam = _newton(task, probe, last, low, allowance)
        shrinking = tried < 4 or abs(lam - probe.lam) < 0.7 * earlier_move
        between_jumps = probe.fall == 0 and (probe.below <= lam <= probe.above or _lone_jump(task, low, high) >= 0)
        trusted = task.newton and shrinking and low.lam < lam < high.lam and not (between_jumps and excess)
        if spent:
            lam = SHUT
        elif not (trusted or closed):
            strides += 1
            lam = _widen(task, probe, _stride(strides, cold, typical, move), tried == 1)
        elif not trusted:
            lam = _narrow(task, low, high, shrink)
            shrink *= shrink if tried > 8 and high.lam > 16 * low.lam else 1.0
        earlier_move, last_move = last_move, abs(lam - probe.lam)
        # A λ that is too far from the root to end the search needs only the sign of its excess.
        expected = abs(excess - probe.fall * (lam - probe.lam))
        far = last_move * expected > 4 * allowance > 0 and lam < SHUT
        slack = min(0.3 * expected / capacity, _COLD_SLACK) if far else 0.0

    if high.rough:
        high = _probe(market, states, offers, task, high, high.lam, ONLY_DOUBTFUL, high.slot)
        work += high.work
    if low.slot == high.slot:
        low = high
    elif low.rough:
        low = _probe(market, states, offers, task, low, low.lam, ONLY_DOUBTFUL, low.slot)
        work += low.work
    jump = _lone_jump(task, low, high) if high.lam - low.lam <= 3 * _margin(task, high.lam) else -1.0
    return low, high, jump, tried, work
