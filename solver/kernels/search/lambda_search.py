"""The search for λ by the methods `bisection` and `newton`, which minimises the dual of the allocation problem.

λ is the price of the total capacity B. For a given λ the zones are independent, and their total own supply Σx(λ) falls
as λ rises. The optimum is the lowest λ at which Σx ≤ B. Both methods keep a bracket, with Σx > B at its low end and Σx
≤ B at its high end. A warm start opens the bracket around the previous λ, so that few values need to be tried.

`find_bracket` runs compiled, or as plain Python with the same result. Only as Python can it use threads, read the clock
and keep a history.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.base.threads import run_on_threads
from solver.kernels.jit.decorators import compiled_as, python_or_jit
from solver.kernels.market import HUGE, Market
from solver.kernels.search.excess_demand import TIE_TOLERANCE, blend_error
from solver.kernels.search.zone_price import LOW_PRICE, ONLY_UNFINISHED, PRICE, RESIDUAL, clear_zones, totals

Array = np.ndarray

INFINITE_LAMBDA = 4 * HUGE
"""A λ at which no zone takes any more own supply than it must."""

_COLD_EARLY_STOP, _WARM_EARLY_STOP = 0.1, 1e-3
"""The relative excess at which zones may stop early in the first probe. Too much costs time, never correctness."""


class SearchSettings(NamedTuple):
    """B, the tolerance, and the limits of a search. `choke_price` is a price at which nobody buys."""

    capacity: float
    tolerance: float
    choke_price: float
    price_scale: float
    """A typical price, which gives the tolerance a scale when the turnover is 0."""
    newton: bool
    budget: float
    """The most values of λ to try."""
    deadline: float


class Probe(NamedTuple):
    """The result of clearing all zones at one value of λ."""

    lam: float
    excess: float
    """Σx - B"""
    sensitivity: float
    """-d(excess)/dλ"""
    above: float
    """The nearest λ from here upwards at which the excess seems to jump. It is a hint, and may be infinite."""
    below: float
    turnover: float
    """The sum of price times amount over the zones, to which the tolerance is relative."""
    work: float
    """The number of users visited."""
    stopped_early: bool
    """Some zones stopped early. The sign of `excess` is proven, and its size is an estimate."""
    slot: int
    """The index into `states` and `offers` of its zone prices and amounts; -1 for an end that has not been found.

    There are three slots: one for each end of the bracket, and one for the probe in progress.
    """


ProbeCallback = Callable[[Probe, Probe, Probe], None]
"""A function that is called with each probe, and with the low and high ends of the bracket after it."""


@compiled_as(lambda deadline: False)
def _past_deadline(deadline: float) -> bool:
    return time.perf_counter() > deadline


@compiled_as(lambda zones, users, arguments: clear_zones(0, zones, *arguments))
def _clear_all_zones(zones: int, users: int, arguments: tuple) -> None:
    run_on_threads(clear_zones, zones, users, *arguments)


@python_or_jit
def _restore_tried_prices(state: Array) -> None:
    """Make the zones that stopped early continue from the low ends of their brackets, where they were last cleared.

    The sign of Σx - B was proven at those prices, so finishing from there cannot change it.
    """
    for zone in range(len(state)):
        if state[zone, RESIDUAL] > 0:
            state[zone, PRICE] = state[zone, LOW_PRICE]


@python_or_jit
def _probe(
    market: Market,
    states: Array,
    offers: Array,
    settings: SearchSettings,
    last: Probe,
    lam: float,
    early_stop: float,
    slot: int,
) -> Probe:
    """Clear all zones at `lam`, starting from the prices of the `last` probe.

    Zones may stop at the relative excess `early_stop`. If the sign of Σx - B is then in doubt, those zones are
    finished. With `early_stop = ONLY_UNFINISHED`, only the zones that stopped early last time are cleared.
    """
    before, state, change, visited = states[last.slot], states[slot], lam - last.lam, 0.0
    if early_stop == ONLY_UNFINISHED:
        _restore_tried_prices(state)
    while True:
        arguments = market, lam, before, change, 0.01 * settings.tolerance, early_stop, state, offers[slot]
        _clear_all_zones(len(state), market.users.shape[1], arguments)
        own, sensitivity, turnover, work, residual, rise_to_jump, fall_to_jump = totals(state)
        excess, visited = own - settings.capacity, visited + work
        # At λ = 0 a negative excess means that B is slack, and that this probe is the answer.
        if residual == 0 or (abs(excess) > 2 * residual + 1e-12 * own and (lam > 0 or excess > 0)):
            excess = 0.0 if abs(excess) <= (1e-14 if sensitivity > 0 else TIE_TOLERANCE) * own else excess
            return Probe(
                lam, excess, sensitivity, lam + rise_to_jump, lam - fall_to_jump, turnover, visited, residual > 0, slot
            )
        before, change, early_stop = state, 0.0, ONLY_UNFINISHED


@python_or_jit
def _expansion_step(number: int, cold: bool, price_scale: float, move: float) -> float:
    """Return how far to widen a bracket that is still open, at its expansion `number`.

    That is a multiple of the `move` that the slope predicts or, without a slope, a share of the price scale. A cold
    start tries the middle of all prices first. A warm start first stops just short of the predicted root, and then
    steps across it.
    """
    if cold and number == 1:
        return 0.5 * price_scale
    guess, factor = 0.01, 0.98
    if not cold and 1 < number <= 4:
        guess, factor = ((0.1, 2.0), (0.3, 4.0), (1.0, 16.0))[number - 2]
    elif number > 1:
        guess, factor = 1.0, math.inf
        for _ in range(number - (2 if cold else 5)):
            guess = min(4 * guess * guess, HUGE)
    return factor * move if 0 < move < price_scale else guess * price_scale


@python_or_jit
def _jump_margin(settings: SearchSettings, lam: float) -> float:
    """Return a step in λ that surely crosses a jump, whose position is only as exact as the zones' prices."""
    return 2e-15 * max(settings.price_scale, lam)


@python_or_jit
def _single_jump(settings: SearchSettings, low: Probe, high: Probe) -> float:
    """Return the λ of the jump in Σx that both ends of the bracket point to, or -1."""
    agreed = abs(low.above - high.below) <= _jump_margin(settings, high.lam)
    return low.above if agreed and low.lam <= low.above <= high.lam else -1.0


@python_or_jit
def _is_exact(settings: SearchSettings, low: Probe, high: Probe) -> bool:
    """Return whether interpolating within the bracket gives the right λ and amounts, and not only the right profit."""
    width = high.lam - low.lam
    if width <= 0.1 * settings.tolerance * max(high.lam, 1e-6 * settings.price_scale):
        return True
    if _single_jump(settings, low, high) >= 0 and width <= 3 * _jump_margin(settings, high.lam):
        return True
    near_fall = low.sensitivity if low.excess < -high.excess else high.sensitivity
    error = blend_error(width, low.excess, -high.excess, low.sensitivity, high.sensitivity)
    return near_fall > 0 and error <= settings.tolerance * settings.capacity


@python_or_jit
def _expand_bracket(settings: SearchSettings, probe: Probe, step: float, first: bool) -> float:
    """Return the next λ to try while the bracket is still open."""
    rising, margin = probe.excess > 0, _jump_margin(settings, probe.lam)
    to_jump = probe.above - probe.lam if rising else probe.lam - probe.below
    # With a flat tariff λ stays on one jump for long, and between jumps there is nothing to find.
    if (first and to_jump <= margin) or probe.excess == 0 or (probe.sensitivity == 0 and step < to_jump < math.inf):
        step = to_jump + margin
    step = max(step, 1e-15 * probe.lam)
    lam = probe.lam + step if rising else max(probe.lam - step, 0.0)
    if lam < settings.choke_price:
        return lam
    return settings.choke_price if probe.lam < settings.choke_price else INFINITE_LAMBDA


@python_or_jit
def _bisect(settings: SearchSettings, low: Probe, high: Probe, shrink: float) -> float:
    """Return the next λ to try inside a bracket: beside its only jump, or else its middle.

    While the ends are orders of magnitude apart, the middle is the geometric one, or `shrink` times the high end.
    """
    jump, margin = _single_jump(settings, low, high), _jump_margin(settings, high.lam)
    if jump >= 0 and low.lam < jump - 1.5 * margin:
        return jump - margin
    if jump >= 0 and high.lam > jump + 1.5 * margin:
        return jump + margin
    if high.lam > 16 * low.lam:
        return max(high.lam * shrink, math.sqrt(low.lam) * math.sqrt(high.lam), 1e-300)
    return 0.5 * (low.lam + high.lam)


@python_or_jit
def _newton_step(settings: SearchSettings, probe: Probe, last: Probe, low: Probe, allowance: float) -> float:
    """Return the λ at which the slope predicts the root. It may be infinite."""
    if probe.excess == 0 and low.sensitivity > 0:
        # Σx equals B over a whole range of λ, whose start is found by a step from the bracket's low end.
        lam, least_step = low.lam + low.excess / low.sensitivity, 0.05 * settings.tolerance * probe.lam
        return probe.lam - least_step if abs(lam - probe.lam) < least_step else lam
    if probe.sensitivity == 0:
        # Many small jumps make a slope between them, which the secant finds.
        drop = last.excess - probe.excess
        return probe.lam + probe.excess * (probe.lam - last.lam) / drop if drop and probe.excess else math.inf
    move = abs(probe.excess) / probe.sensitivity
    # Overshoot by what the tolerance allows, so that the bracket closes.
    move *= 1 + min(1.0, 0.5 * allowance / (abs(probe.excess) * move + 1e-300))
    return probe.lam + math.copysign(max(move, 1e-15 * probe.lam), probe.excess)


@python_or_jit
def find_bracket(
    market: Market,
    states: Array,
    offers: Array,
    settings: SearchSettings,
    warm: float,
    callback: ProbeCallback | None,
) -> tuple[Probe, Probe, float, int, float]:
    """Narrow a bracket around the optimal λ.

    Returns its low and high ends, the jump between them or -1, the number of values tried, and the users visited. The
    ends are the same if one value of λ is the answer, or if the budget ran out before a low end was found. `states[0]`
    holds the zone prices to start from, and `warm` is the λ to start from, or negative for a cold start.
    """
    capacity, tolerance = settings.capacity, settings.tolerance
    choke_price, price_scale = settings.choke_price, settings.price_scale
    cold, lam = warm < 0, max(min(warm, choke_price), 0.0)
    early_stop = _COLD_EARLY_STOP if cold else _WARM_EARLY_STOP if warm > 0 else 0.0
    known = capacity == 0 or capacity == math.inf
    if known:
        lam, early_stop = INFINITE_LAMBDA if capacity == 0 else 0.0, 0.0
    low = Probe(0.0, 0.0, 0.0, math.inf, -math.inf, 0.0, 0.0, False, -1)
    high = Probe(choke_price, 0.0, 0.0, math.inf, -math.inf, 0.0, 0.0, False, -1)
    probe = Probe(lam, 0.0, 0.0, math.inf, -math.inf, 0.0, 0.0, False, 0)
    slot, tried, expansions, work, shrink = 1, 0, 0, 0.0, 0.5
    last_move = earlier_move = math.inf
    while True:
        # Try a value of λ, and let it replace one end of the bracket.
        last, probe = probe, _probe(market, states, offers, settings, probe, lam, early_stop, slot)
        tried, work, excess = tried + 1, work + probe.work, probe.excess
        low, high = (probe, high) if excess > 0 else (low, probe)
        closed, spent = min(low.slot, high.slot) >= 0, tried >= settings.budget or _past_deadline(settings.deadline)
        slot = 3 - low.slot - high.slot if closed else (slot + 1) % 3
        found = known or (excess == 0 and probe.sensitivity > 0) or lam == (INFINITE_LAMBDA if excess > 0 else 0.0)
        if found:
            low = high = probe
        if callback is not None:
            callback(probe, low, high)
        if found or (spent and low.slot < 0):
            low = high
            break
        # Turnover vanishes when free supply clears at price 0, so it has a floor.
        allowance = (
            0.5 * tolerance * max(probe.turnover, low.turnover if closed else 0.0, 1e-6 * price_scale * capacity)
        )
        if closed:
            width = high.lam - low.lam
            if width <= max(4e-16 * high.lam, 1e-299) or spent:
                break
            if width * min(low.excess, -high.excess) <= allowance:
                if _is_exact(settings, low, high):
                    break
                allowance = 0.0

        # Choose the next value: a Newton step if that is asked for and safe, else widen or halve the bracket.
        move = abs(excess) / probe.sensitivity if probe.sensitivity > 0 else math.inf
        lam = _newton_step(settings, probe, last, low, allowance)
        shrinking = tried < 4 or abs(lam - probe.lam) < 0.7 * earlier_move
        between_jumps = probe.sensitivity == 0 and (
            probe.below <= lam <= probe.above or _single_jump(settings, low, high) >= 0
        )
        use_newton = settings.newton and shrinking and low.lam < lam < high.lam and not (between_jumps and excess)
        if spent:
            lam = INFINITE_LAMBDA
        elif not (use_newton or closed):
            expansions += 1
            lam = _expand_bracket(settings, probe, _expansion_step(expansions, cold, price_scale, move), tried == 1)
        elif not use_newton:
            lam = _bisect(settings, low, high, shrink)
            shrink *= shrink if tried > 8 and high.lam > 16 * low.lam else 1.0
        earlier_move, last_move = last_move, abs(lam - probe.lam)
        # A λ that is too far from the root to end the search needs only the sign of its excess.
        expected = abs(excess - probe.sensitivity * (lam - probe.lam))
        far = last_move * expected > 4 * allowance > 0 and lam < INFINITE_LAMBDA
        early_stop = min(0.3 * expected / capacity, _COLD_EARLY_STOP) if far else 0.0

    # The ends will be blended into the answer, so any zones that stopped early there are now solved exactly.
    if high.stopped_early:
        high = _probe(market, states, offers, settings, high, high.lam, ONLY_UNFINISHED, high.slot)
        work += high.work
    if low.slot == high.slot:
        low = high
    elif low.stopped_early:
        low = _probe(market, states, offers, settings, low, low.lam, ONLY_UNFINISHED, low.slot)
        work += low.work
    jump = _single_jump(settings, low, high) if high.lam - low.lam <= 3 * _jump_margin(settings, high.lam) else -1.0
    return low, high, jump, tried, work
