"""Letting users in, one event after another."""

import math
from typing import NamedTuple

import numpy as np

from sim.world.kernels.handovers import EpochGrid, epoch_of
from solver.base import Floats, Integers
from solver.internal import jit_inline, kernel

OFFERED, BLOCKED, DROPPED = range(3)
STEERED = -2
"""In place of a zone: the event is a process setting its user's level."""

SEAT = np.dtype(
    [
        ("id", np.int64),
        ("zone", np.int32),
        ("admitted", np.bool_),
        ("unit_need", np.float64),  # the capacity that its guarantee needs at level 1
        ("need", np.float64),  # what it holds, if admitted
        ("steered", np.float64),  # the level that its process has set
        ("own", np.float64),  # the level that per-user demand models gave the user `own_id`
        ("own_id", np.int64),
        ("latest", np.int64),  # its last event of the instant
    ],
    align=True,
)
"""What is known of a slot. With n populations, slot s of the p-th has the seat s·n + p."""


class Events(NamedTuple):
    """At `time` the user `id` in `seat` appears in `zone`, or leaves. `value` is its unit need there, or a level."""

    time: Floats
    seat: Integers
    id: Integers
    zone: Integers
    value: Floats


class AdmissionState(NamedTuple):
    """`levels` is by population and zone, and `counts` by kind, epoch and population."""

    seats: np.ndarray
    levels: Floats
    held: Floats
    pools: Floats
    counts: Integers
    tolerance: float
    """A user fits if the pool is short by less than this share of itself, and by less than half of the user's need."""


@kernel
def judge(events: Events, books: AdmissionState, calendar: EpochGrid) -> None:
    """Go through events that are in order of time.

    At one instant only a user's last move counts, and all who go have gone before anyone is let in.
    """
    first = 0
    while first < len(events.time):
        end = first
        while end < len(events.time) and events.time[end] == events.time[first]:
            _note(events, end, books)
            end += 1
        for event in range(first, end):
            if _is_move(events, event, books):
                _release(books, events.seat[event])
        for event in range(first, end):
            if _is_move(events, event, books):
                _enter(events, event, books, calendar)
        first = end


@kernel
def reckon(books: AdmissionState) -> None:
    """Work out again what all who are admitted hold."""
    for zone in range(len(books.held)):
        books.held[zone] = 0.0
    for number in range(len(books.seats)):
        if books.seats[number].admitted:
            _hold(books, number)


@jit_inline
def _note(events: Events, event: int, books: AdmissionState) -> None:
    number = events.seat[event]
    seat = books.seats[number]
    if events.zone[event] == STEERED:
        seat.steered = events.value[event]
        if seat.admitted:
            _release(books, number)
            _hold(books, number)
        return
    if seat.id != events.id[event]:
        _release(books, number)
        seat.id = events.id[event]
        seat.zone = -1
    seat.latest = event


@jit_inline
def _is_move(events: Events, event: int, books: AdmissionState) -> bool:
    seat = books.seats[events.seat[event]]
    return events.zone[event] != STEERED and seat.latest == event and seat.zone != events.zone[event]


@jit_inline
def _enter(events: Events, event: int, books: AdmissionState, calendar: EpochGrid) -> None:
    number, zone = events.seat[event], events.zone[event]
    seat = books.seats[number]
    arrives = seat.zone < 0
    seat.zone = zone
    if zone < 0:
        return
    seat.unit_need = events.value[event]
    need = _need(books, number)
    pool = books.pools[zone]
    allowance = max(min(books.tolerance * pool, 0.5 * need), 1e-9 * pool)
    fits = need < math.inf and books.held[zone] + need <= pool + allowance
    if fits:
        _hold(books, number)
    epoch = epoch_of(calendar, events.time[event], books.counts.shape[1])
    if epoch >= 0:
        population = number % len(books.levels)
        books.counts[OFFERED, epoch, population] += arrives
        books.counts[BLOCKED if arrives else DROPPED, epoch, population] += not fits


@jit_inline
def _need(books: AdmissionState, number: int) -> float:
    seat = books.seats[number]
    level = books.levels[number % len(books.levels), seat.zone] * seat.steered
    if seat.own_id == seat.id:
        level *= seat.own
    return level * seat.unit_need if level > 0 else 0.0


@jit_inline
def _hold(books: AdmissionState, number: int) -> None:
    seat, need = books.seats[number], _need(books, number)
    seat.admitted = True
    # No capacity helps one who has walked out of coverage.
    seat.need = need if need < math.inf else 0.0
    books.held[seat.zone] += seat.need


@jit_inline
def _release(books: AdmissionState, number: int) -> None:
    seat = books.seats[number]
    if seat.admitted:
        seat.admitted = False
        left = books.held[seat.zone] - seat.need
        # What rounding leaves of the last to go must not shut an empty zone.
        books.held[seat.zone] = left if left > 1e-9 * seat.need else 0.0
