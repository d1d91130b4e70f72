"""Keeping count of moves."""

from typing import NamedTuple

from solver.base import Floats, Integers
from solver.internal import jit_inline, kernel


class EpochGrid(NamedTuple):
    """The epochs of a run. What happens from `dropped` until `warmup` is in none of them."""

    length: float
    duration: float
    dropped: float
    warmup: float


@jit_inline
def epoch_of(calendar: EpochGrid, time: float, count: int) -> int:
    """The epoch in which an event counts, or -1."""
    if time >= calendar.duration or calendar.dropped <= time < calendar.warmup:
        return -1
    return min(int((time + 1e-7) / calendar.length), count - 1)


@kernel
def count_handovers(calendar: tuple, time: Floats, before: Integers, after: Integers, counts: Integers) -> None:
    """Moves at time 0 are only the start. `calendar` holds the fields of a `EpochGrid`."""
    for row in range(len(time)):
        if before[row] != after[row] and before[row] >= 0 and after[row] >= 0 and time[row] > 0:
            epoch = epoch_of(EpochGrid(*calendar), time[row], len(counts))
            if epoch >= 0:
                counts[epoch, after[row]] += 1


@kernel
def note_entries(time: Floats, slot: Integers, before: Integers, after: Integers, entered: Floats) -> None:
    for row in range(len(time)):
        if before[row] != after[row]:
            entered[slot[row]] = max(time[row], 0.0)
