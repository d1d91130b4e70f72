"""Grouping users by zone in linear time.

What is grouped are *parts*. User i is part i, and a user who is owed a penalty has a second part after those, for the
rate that it is promised.
"""

import math

import numpy as np

from solver.kernels import pieces
from solver.kernels.compiling import kernel, step
from solver.kernels.elementary import log
from solver.kernels.market import (
    EXPONENTIAL,
    HEADS,
    HUGE,
    LINEAR,
    LOG,
    PIECE,
    POWER,
    QUADRATIC,
    TIERED,
    TOP,
    TYPICAL,
    WANTED,
    Market,
    index,
)
from solver.kernels.numba_internals import larger, smaller
from solver.kernels.supply import BENT, COLUMNS, HIGH, LOW, set_bounds

Array = np.ndarray

FAINT = 1e-60
"""A level or an efficiency up to this counts as 0."""


@kernel
def sort_parts(queue: Array, ends: Array, zone: Array, start: Array, parts: Array) -> int:
    """A stable counting sort of each block's parts, which stand in `queue` up to its place in `ends`.

    `zone` has a value per part, and is -1 for those left out. `start` must hold zeros. Returns how many are left in.
    """
    zones, placed, head = start.shape[1] - 1, 0, 0
    for block in range(len(ends)):
        # Shifted by one, this counts each zone's parts, then is its cursor, and so ends as the next zone's start.
        cursor = start[block, 1:]
        for place in range(index(head), index(ends[block])):
            k = zone[index(queue[place])]
            if k >= 0:
                cursor[index(k)] += 1
        start[block, 0] = placed
        for k in range(zones):
            count = cursor[k]
            cursor[k] = placed
            placed += count
        for place in range(index(head), index(ends[block])):
            k = zone[index(queue[place])]
            if k >= 0:
                parts[index(cursor[index(k)])] = queue[place]
                cursor[index(k)] += 1
        head = ends[block]
    return placed


@step
def _linked(kind: int, height: float, width: float, efficiency: float) -> tuple[float, float]:
    """The height and width of a fee in terms of capacity, each unit of which gives `efficiency` units of rate."""
    if kind <= QUADRATIC:
        return height * efficiency, width / (efficiency * efficiency)
    if kind == LOG:
        return height / efficiency, width
    if kind == PIECE:
        return height, efficiency
    return height + log(efficiency), width / efficiency if kind == EXPONENTIAL else width


@step
def _survey(market: Market, kind: int, first: int, last: int, tallest: float) -> tuple[float, bool]:
    """A block's highest finite bid, and whether it has an infinite one."""
    users, highest, endless = market.users, 0.0, kind == POWER
    if kind < TIERED:
        return -1 / tallest if kind == LOG else tallest if kind <= QUADRATIC else math.exp(tallest), endless
    for i in range(index(first), index(last)):
        row = int(users[0, i])
        bid = market.tiers[row, 1] if kind == TIERED else market.pieces[row, pieces.BID] * users[1, i]
        highest = larger(highest, abs(bid))
        endless |= bid < 0
    return highest, endless


@kernel
def fill_zones(
    first: int, last: int, market: Market, parts: Array, columns: Array, by_block: Array, levels: Array, links: Array
) -> None:
    """Fill `market.users` from the parts' columns, and `market.zones`, from which the price brackets come.

    A part's level is that of its block, or its own if there are `levels`. Its efficiency is 1 if there are no `links`.
    """
    users = market.users
    for zone in range(first, last):
        typical, endless, wanted, heads = 0.0, False, 0.0, 0
        for block in range(len(market.kinds)):
            kind, head, tail = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
            tallest, total, lost = -np.inf, 0.0, 0.0
            for i in range(index(head), index(tail)):
                part = index(parts[i])
                level = levels[part] if len(levels) else by_block[block]
                height, width, limit = columns[part, 0], columns[part, 1], columns[part, 2] * level
                if kind != POWER and kind != PIECE:
                    width *= level
                if len(links):
                    users[3, i] = links[part]
                    height, width = _linked(kind, height, width, links[part])
                    limit /= links[part]
                amount = smaller(height * width, limit) if kind == QUADRATIC else limit
                # A tie with a capacity is told from rounding only if the sum loses nothing over many users.
                lost += amount - ((total + amount) - total)
                total += amount
                users[0, i], users[1, i], users[2, i] = height, total + lost if kind == LINEAR else width, limit
                tallest = larger(tallest, height)
            if head < tail:
                highest, unbounded = _survey(market, kind, head, tail, tallest)
                typical = larger(typical, highest)
                endless |= unbounded
                wanted += total + lost
                heads += tail - head
        market.zones[zone, TYPICAL], market.zones[zone, TOP] = typical, HUGE if endless else typical * (1 + 1e-12)
        market.zones[zone, WANTED], market.zones[zone, HEADS] = wanted, heads


@kernel
def bound_suppliers(market: Market, given: Array, capacity: Array) -> None:
    """Fill `market.suppliers` from the rows `given` and the zones' capacities, with all that follows from the bounds.

    Each range is cut to what its zone could use. A convex supplier keeps a margin, so that the cut never sets a price.
    """
    rows = market.suppliers
    for zone in range(len(market.zones)):
        for j in range(index(market.first[zone]), index(market.first[zone + 1])):
            for column in range(COLUMNS):
                rows[j, column] = given[j, column]
            high = capacity[zone] if j == index(market.first[zone]) else rows[j, HIGH]
            high = smaller(high, market.zones[zone, WANTED] * (1.0 if rows[j, BENT] else 2.0))
            set_bounds(rows, j, market.tiers, smaller(rows[j, LOW], high), high)
