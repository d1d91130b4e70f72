"""Compiled loops that sort users by zone in linear time, and fill the arrays of the `Market` that the solver reads.

What is sorted are *parts*. User i is part i, and a user whose guarantee has a penalty has a second part after those,
for the rate that it is promised. A *block* is the parts that share a kind of fee and a group.
"""

import math

import numpy as np

from solver.kernels.curves import pieces
from solver.kernels.curves.supply import COLUMNS, HIGH, LOW, NONCONVEX, set_bounds
from solver.kernels.jit.decorators import jit_inline, jit_vectorised, kernel
from solver.kernels.jit.numba_internals import larger, prefetch, smaller
from solver.kernels.market import (
    CHOKE_PRICE,
    EXPONENTIAL,
    HUGE,
    LINEAR,
    LOG,
    PIECE,
    POWER,
    PRICE_SCALE,
    QUADRATIC,
    TIERED,
    USER_COUNT,
    WANTED,
    Market,
    index,
)

Array = np.ndarray

NEGLIGIBLE = 1e-60
"""A level or an efficiency up to this counts as 0."""

PREFETCH_DISTANCE = 48
"""A zone's parts lie all over memory, so they are fetched this many places early."""


@kernel
def sort_parts(queues: Array, ends: Array, zone: Array, start: Array, parts: Array) -> int:
    """A stable counting sort of each block's parts by problem and zone. Returns how many parts are in some zone.

    `zone` has a row for each problem of a stack and a value for each part, which is -1 for those left out. A block's
    parts stand in a row of `queues` up to its place in `ends`. There is one such row for all problems, or one for each.
    `start` must hold zeros.
    """
    zones, placed, head = (start.shape[1] - 1) // len(zone), 0, 0
    for block in range(len(ends)):
        start[block, 0] = placed
        for problem in range(len(zone)):
            queue, zone_of = queues[problem % len(queues)], zone[problem]
            # Shifted by one, this counts each zone's parts, then is its cursor, and so ends as the next zone's start.
            cursor = start[block, problem * zones + 1 :]
            for place in range(index(head), index(ends[block])):
                k = zone_of[index(queue[place])]
                if k >= 0:
                    cursor[index(k)] += 1
            for k in range(zones):
                count = cursor[k]
                cursor[k] = placed
                placed += count
            for place in range(index(head), index(ends[block])):
                k = zone_of[index(queue[place])]
                if k >= 0:
                    parts[index(cursor[index(k)])] = queue[place]
                    cursor[index(k)] += 1
        head = ends[block]
    return placed


@jit_inline
def _gather(
    users: Array, first: int, last: int, parts: Array, columns: Array, level: float, width_factor: float
) -> None:
    """Copy the parts' columns, with the limits multiplied by `level` and the widths by `width_factor`."""
    for i in range(index(first), index(last)):
        part, soon = index(parts[i]), index(3) * index(parts[i + index(PREFETCH_DISTANCE)])
        prefetch(columns, soon)
        prefetch(columns, soon + index(2))
        users[0, i] = columns[part, 0]
        users[1, i] = columns[part, 1] * width_factor
        users[2, i] = columns[part, 2] * level


@jit_inline
def _apply_levels(users: Array, first: int, last: int, parts: Array, levels: Array, scales_width: bool) -> None:
    for i in range(index(first), index(last)):
        prefetch(levels, parts[i + index(PREFETCH_DISTANCE)])
        level = levels[index(parts[i])]
        users[1, i] *= level if scales_width else 1.0
        users[2, i] *= level


@jit_inline
def _apply_efficiencies(users: Array, first: int, last: int, parts: Array, efficiencies: Array, kind: int) -> None:
    """Put the fees in terms of capacity, each unit of which gives a user `efficiency` units of rate."""
    for i in range(index(first), index(last)):
        prefetch(efficiencies, parts[i + index(PREFETCH_DISTANCE)])
        users[3, i] = efficiency = efficiencies[index(parts[i])]
        users[2, i] /= efficiency
        if kind <= QUADRATIC:
            users[0, i] *= efficiency
            users[1, i] /= efficiency * efficiency
        elif kind == LOG:
            users[0, i] /= efficiency
        elif kind == PIECE:
            users[1, i] = efficiency
        else:
            users[0, i] += math.log(efficiency)
            users[1, i] /= efficiency if kind == EXPONENTIAL else 1.0


@jit_inline
def _accumulate(users: Array, first: int, last: int) -> float:
    """Store the cumulative sum of the limits as the widths.

    The sum is compensated, so that exact ties can be detected.
    """
    total = compensation = 0.0
    for i in range(index(first), index(last)):
        compensation += users[2, i] - ((total + users[2, i]) - total)
        total += users[2, i]
        users[1, i] = total + compensation
    return total + compensation


@jit_vectorised
def _summarise_block(users: Array, first: int, last: int, kind: int) -> tuple[float, float]:
    """Return a block's greatest height, and its demand at price 0."""
    max_height, wanted = -np.inf, 0.0
    for i in range(index(first), index(last)):
        max_height = larger(max_height, users[0, i])
        wanted += smaller(users[0, i] * users[1, i], users[2, i]) if kind == QUADRATIC else users[2, i]
    return max_height, wanted


@jit_inline
def _highest_bid(market: Market, first: int, last: int, kind: int, max_height: float) -> tuple[float, bool]:
    """Return the highest finite price that any user of a block would pay, and whether one would pay any price."""
    users, highest, infinite_bid = market.users, 0.0, kind == POWER
    if kind < TIERED:
        bid = -1 / max_height if kind == LOG else max_height if kind <= QUADRATIC else math.exp(max_height)
        return bid, infinite_bid
    for i in range(index(first), index(last)):
        row = index(users[0, i])
        bid = market.tiers[row, 1] if kind == TIERED else market.pieces[row, pieces.BID] * users[1, i]
        highest = larger(highest, abs(bid))
        infinite_bid |= bid < 0
    return highest, infinite_bid


@kernel
def fill_zones(
    first: int,
    last: int,
    market: Market,
    parts: Array,
    columns: Array,
    by_block: Array,
    levels: Array,
    efficiencies: Array,
) -> float:
    """Fill `market.users` and `market.zones` for a range of zones, and return the highest CHOKE_PRICE.

    `by_block`, `levels` and `efficiencies` have a row for each problem of a stack. A part's level is that of its block,
    or its own if `levels` has columns. Its efficiency is 1 if `efficiencies` has none. `parts` has PREFETCH_DISTANCE
    spare places at its end.
    """
    users, zones_each, highest = market.users, len(market.zones) // len(levels), 0.0
    for zone in range(first, last):
        price_scale, infinite_bid, wanted, user_count, problem = 0.0, False, 0.0, 0, zone // zones_each
        for block in range(len(market.kinds)):
            kind, head, tail = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
            if head == tail:
                continue
            level, scales_width = 1.0 if levels.shape[1] else by_block[problem, block], kind != POWER and kind != PIECE
            _gather(users, head, tail, parts, columns, level, level if scales_width else 1.0)
            if levels.shape[1]:
                _apply_levels(users, head, tail, parts, levels[problem], scales_width)
            if efficiencies.shape[1]:
                _apply_efficiencies(users, head, tail, parts, efficiencies[problem], kind)
            if kind == LINEAR:
                max_height, amount = users[0, head], _accumulate(users, head, tail)
            else:
                max_height, amount = _summarise_block(users, head, tail, kind)
            bid, unbounded = _highest_bid(market, head, tail, kind, max_height)
            price_scale = larger(price_scale, bid)
            infinite_bid |= unbounded
            wanted += amount
            user_count += tail - head
        market.zones[zone, CHOKE_PRICE], market.zones[zone, PRICE_SCALE] = (
            HUGE if infinite_bid else price_scale * (1 + 1e-12),
            price_scale,
        )
        market.zones[zone, WANTED], market.zones[zone, USER_COUNT] = wanted, user_count
        highest = larger(highest, market.zones[zone, CHOKE_PRICE])
    return highest


@kernel
def fill_suppliers(market: Market, given: Array, capacity: Array) -> None:
    """Fill `market.suppliers` from the rows `given` and the zones' capacities, with all that follows from the bounds.

    In a stack, `given` and `capacity` are repeated if they are for one problem only. Each range is cut to what its
    zone could use. A convex supplier keeps a margin, so that the cut never sets a price.
    """
    rows, source, k = market.suppliers, 0, 0
    for zone in range(len(market.zones)):
        for j in range(index(market.first[zone]), index(market.first[zone + 1])):
            for column in range(index(COLUMNS)):
                rows[j, column] = given[index(source), column]
            source = source + 1 if source + 1 < len(given) else 0
            high = capacity[k] if j == index(market.first[zone]) else rows[j, HIGH]
            high = smaller(high, market.zones[zone, WANTED] * (1.0 if rows[j, NONCONVEX] else 2.0))
            set_bounds(rows, j, market.tiers, smaller(rows[j, LOW], high), high)
        k = k + 1 if k + 1 < len(capacity) else 0
