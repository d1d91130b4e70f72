"""The compiled loop of admission control: it admits or refuses users, event by event, as they enter zones.

A user's *need* is the capacity that its guaranteed rate takes. A user is admitted if its need fits in the zone's pool
beside the needs of all who are already admitted there.
"""

import math
from typing import NamedTuple

import numpy as np

from sim.world.kernels.handovers import EpochGrid, epoch_of
from solver.base import Floats, Integers
from solver.internal import jit_inline, kernel

OFFERED, BLOCKED, DROPPED = range(3)
LEVEL_CHANGE = -2
"""Stands in place of a zone in an event by which a per-user process sets its user's demand level."""

USER_RECORD = np.dtype(
    [
        ("id", np.int64),
        ("zone", np.int32),
        ("admitted", np.bool_),
        ("unit_need", np.float64),  # the capacity that its guarantee needs at level 1
        ("need", np.float64),  # the capacity reserved for it, if it is admitted
        ("steered", np.float64),  # the factor on its demand level that its own SimPy process has set
        ("own", np.float64),  # the factor from demand models that differ by user
        ("own_id", np.int64),  # the user for whom that factor was read, since a slot passes from one user to the next
        ("latest", np.int64),  # the index of its last event at the current instant
    ],
    align=True,
)
"""The admission state of one user. With n populations, slot s of population p has the record number s·n + p."""


class Events(NamedTuple):
    """Moves and changes of level, one in each row.

    At `time`, the user `id` with the number `record` enters `zone`, or leaves if that is -1. `value` is the capacity
    that it needs there at level 1, or its new level if `zone` is `LEVEL_CHANGE`.
    """

    time: Floats
    record: Integers
    id: Integers
    zone: Integers
    value: Floats


class AdmissionState(NamedTuple):
    """The arrays that the loop reads and updates.

    Attributes:
        records: A `USER_RECORD` for each user.
        levels: The demand level, by population and zone.
        reserved: The sum of the admitted users' needs in each zone.
        pools: Each zone's own capacity plus what is bought there.
        counts: The users offered, blocked and dropped, by epoch and population.
    """

    records: np.ndarray
    levels: Floats
    reserved: Floats
    pools: Floats
    counts: Integers
    tolerance: float
    """A user fits if the pool is short by less than this share of itself, and by less than half of the user's need.

    A share of 1e-9 is always allowed, for rounding.
    """


@kernel
def process_events(events: Events, state: AdmissionState, grid: EpochGrid) -> None:
    """Admit or refuse the users of events that are sorted by time.

    If a user moves several times at one instant, only its last move counts. All who leave a zone at that instant free
    their capacity before anyone is admitted.
    """
    first = 0
    while first < len(events.time):
        end = first
        while end < len(events.time) and events.time[end] == events.time[first]:
            _register(events, end, state)
            end += 1
        for event in range(first, end):
            if _is_move(events, event, state):
                _release(state, events.record[event])
        for event in range(first, end):
            if _is_move(events, event, state):
                _enter(events, event, state, grid)
        first = end


@kernel
def recompute_reserved(state: AdmissionState) -> None:
    """Recompute the capacity reserved in each zone, after the users' levels or efficiencies have changed."""
    for zone in range(len(state.reserved)):
        state.reserved[zone] = 0.0
    for number in range(len(state.records)):
        if state.records[number].admitted:
            _reserve(state, number)


@jit_inline
def _register(events: Events, event: int, state: AdmissionState) -> None:
    """Apply a change of level, or mark a move as its user's latest. A new user in a slot replaces the old one."""
    number = events.record[event]
    record = state.records[number]
    if events.zone[event] == LEVEL_CHANGE:
        record.steered = events.value[event]
        if record.admitted:
            _release(state, number)
            _reserve(state, number)
        return
    if record.id != events.id[event]:
        _release(state, number)
        record.id = events.id[event]
        record.zone = -1
    record.latest = event


@jit_inline
def _is_move(events: Events, event: int, state: AdmissionState) -> bool:
    """Return whether an event is its user's last move of the instant, and leads to another zone."""
    record = state.records[events.record[event]]
    return events.zone[event] != LEVEL_CHANGE and record.latest == event and record.zone != events.zone[event]


@jit_inline
def _enter(events: Events, event: int, state: AdmissionState, grid: EpochGrid) -> None:
    """Move a user to its new zone, admit it if its need fits, and count the outcome."""
    number, zone = events.record[event], events.zone[event]
    record = state.records[number]
    arrives = record.zone < 0
    record.zone = zone
    if zone < 0:
        return
    record.unit_need = events.value[event]
    need = _need(state, number)
    pool = state.pools[zone]
    allowance = max(min(state.tolerance * pool, 0.5 * need), 1e-9 * pool)
    fits = need < math.inf and state.reserved[zone] + need <= pool + allowance
    if fits:
        _reserve(state, number)
    epoch = epoch_of(grid, events.time[event], state.counts.shape[1])
    if epoch >= 0:
        population = number % len(state.levels)
        state.counts[OFFERED, epoch, population] += arrives
        state.counts[BLOCKED if arrives else DROPPED, epoch, population] += not fits


@jit_inline
def _need(state: AdmissionState, number: int) -> float:
    record = state.records[number]
    level = state.levels[number % len(state.levels), record.zone] * record.steered
    if record.own_id == record.id:
        level *= record.own
    return level * record.unit_need if level > 0 else 0.0


@jit_inline
def _reserve(state: AdmissionState, number: int) -> None:
    record, need = state.records[number], _need(state, number)
    record.admitted = True
    # A user who has walked out of coverage cannot be served, so nothing is reserved for it.
    record.need = need if need < math.inf else 0.0
    state.reserved[record.zone] += record.need


@jit_inline
def _release(state: AdmissionState, number: int) -> None:
    record = state.records[number]
    if record.admitted:
        record.admitted = False
        left = state.reserved[record.zone] - record.need
        # When the last user leaves, a rounding error must not remain reserved and block an empty zone.
        state.reserved[record.zone] = left if left > 1e-9 * record.need else 0.0
