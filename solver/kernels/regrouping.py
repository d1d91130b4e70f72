"""Compiled loops that update the users' grouping by zone when few have moved, which is faster than sorting them again.

What is grouped are *parts*, which are users or the guaranteed shares of their demand, in *blocks* of one kind of fee.
"""

from typing import NamedTuple

import numpy as np

from solver.kernels.jit.decorators import jit_inline, kernel
from solver.kernels.market import index

Array = np.ndarray


class Grouping(NamedTuple):
    """Where each part stands, so that the next problem can be grouped by moving only the parts that changed zone."""

    zone: Array
    """Each part's zone, or -1."""
    offset: Array
    """Each part's place among those of its block and zone."""
    order: Array
    """The parts by block and zone. Each block has the same range here as in the queue."""
    start: Array
    """Block g of zone k stands in `order` from start[g, k] up to start[g, k + 1]."""


@kernel
def regroup_parts(
    queue: Array, ends: Array, zone: Array, start: Array, parts: Array, grouping: Grouping, movers: Array, stay: Array
) -> int:
    """What `sort_parts` does, by bringing `grouping` up to each problem in turn. The order within a zone is not kept.

    `movers` is scratch with a value per part, and `stay` with one per zone.
    """
    placed = 0
    for block in range(len(ends)):
        head, before = ends[block - 1] if block else 0, grouping.start[block]
        start[block, 0] = placed
        for problem in range(len(zone)):
            cursor = start[block, problem * len(stay) + 1 :]
            moved = movers[: _find_movers(queue[head : ends[block]], grouping.zone, zone[problem], movers)]
            _remove_movers(moved, zone[problem], grouping, before, stay, cursor)
            count = _copy_stayers(grouping.order, before, stay, head, parts, placed, cursor)
            _append_movers(moved, grouping, stay, parts, cursor)
            _copy(parts, placed, grouping.order, head, count)
            placed += count
    return placed


@jit_inline
def _find_movers(queue: Array, old_zone: Array, new_zone: Array, movers: Array) -> int:
    count = index(0)
    for place in range(index(len(queue))):
        part = index(queue[place])
        movers[count] = part
        count += index(old_zone[part] != new_zone[part])
    return np.int64(count)  # type: ignore[return-value]


@jit_inline
def _remove_movers(movers: Array, new_zone: Array, grouping: Grouping, start: Array, stay: Array, come: Array) -> None:
    """Fill each mover's place with the last part of its zone. Count the parts that `stay` and `come`, by zone."""
    for k in range(len(stay)):
        stay[k] = start[k + 1] - start[k]
    for part in movers:
        old, new, offset = grouping.zone[index(part)], new_zone[index(part)], grouping.offset[index(part)]
        grouping.zone[index(part)] = new
        if old >= 0:
            stay[index(old)] -= 1
            last = grouping.order[index(start[index(old)] + stay[index(old)])]
            grouping.order[index(start[index(old)] + offset)] = last
            grouping.offset[index(last)] = offset
        if new >= 0:
            come[index(new)] += 1


@jit_inline
def _copy_stayers(order: Array, start: Array, stay: Array, head: int, parts: Array, first: int, cursor: Array) -> int:
    """Copy each zone's parts that stay into `parts`, from `first` on, and leave room after them for those that come.

    `cursor` holds how many come, and is left at the start of their room. `start` is set for the new order, which begins
    at `head`. Returns the number of places taken.
    """
    count = 0
    for k in range(len(stay)):
        _copy(order, start[k], parts, first + count, stay[k])
        size = stay[k] + cursor[k]
        start[k], cursor[k] = head + count, first + count + stay[k]
        count += size
    start[len(stay)] = head + count
    return count


@jit_inline
def _append_movers(movers: Array, grouping: Grouping, size: Array, parts: Array, cursor: Array) -> None:
    for part in movers:
        k = grouping.zone[index(part)]
        if k >= 0:
            parts[index(cursor[index(k)])], grouping.offset[index(part)] = part, size[index(k)]
            cursor[index(k)] += 1
            size[index(k)] += 1


@jit_inline
def _copy(source: Array, first: int, target: Array, to: int, count: int) -> None:
    for i in range(index(count)):
        target[index(to) + i] = source[index(first) + i]
