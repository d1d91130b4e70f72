"""Compiled loops that count handovers by epoch, and record when each user entered its zone."""

from typing import NamedTuple

from solver.base import Floats, Integers
from solver.internal import jit_inline, kernel


class EpochGrid(NamedTuple):
    """The epochs of a run, in seconds. Events from the time `dropped` until `warmup` count in no epoch."""

    length: float
    duration: float
    dropped: float
    warmup: float


@jit_inline
def epoch_of(grid: EpochGrid, time: float, count: int) -> int:
    """Return the number of the epoch in which an event at `time` counts, or -1. The run has `count` epochs."""
    if time >= grid.duration or grid.dropped <= time < grid.warmup:
        return -1
    return min(int((time + 1e-7) / grid.length), count - 1)


@kernel
def count_handovers(grid: tuple, time: Floats, before: Integers, after: Integers, counts: Integers) -> None:
    """Add each move from one zone to another to `counts`, by epoch and by the zone entered.

    Moves at time 0 only place the users, and are not counted. `grid` holds the fields of an `EpochGrid`.
    """
    for row in range(len(time)):
        if before[row] != after[row] and before[row] >= 0 and after[row] >= 0 and time[row] > 0:
            epoch = epoch_of(EpochGrid(*grid), time[row], len(counts))
            if epoch >= 0:
                counts[epoch, after[row]] += 1


@kernel
def note_entries(time: Floats, slot: Integers, before: Integers, after: Integers, entered: Floats) -> None:
    """Write the time of each move that changes a user's zone into `entered`, at the user's slot."""
    for row in range(len(time)):
        if before[row] != after[row]:
            entered[slot[row]] = max(time[row], 0.0)
