"""Grouping users by zone in linear time, and sums over the groups."""

import math

import numpy as np

from solver.kernels.compiling import kernel, loop
from solver.kernels.demand import AFRESH, add_demand, block_fees, index, zone_demand
from solver.kernels.market import EXPONENTIAL, HEADS, HUGE, LOG, POWER, TIERED, TOP, TYPICAL, WANTED, Market
from solver.kernels.numba_internals import larger, prefetch
from solver.kernels.supply import BENT, HIGH, LOW, set_bounds

Array = np.ndarray

FAINT = 1e-60
"""A user at a level up to this is out of the problem."""


@kernel
def count_users(zone: Array, level: Array, block: Array, counts: Array) -> int:
    """Count the users present by block and zone. Returns the first row whose zone does not exist, or -1."""
    for i in range(len(zone)):
        if not -1 <= zone[i] < counts.shape[1]:
            return i
        if zone[i] >= 0 and level[i] > FAINT:
            counts[index(block[i]), index(zone[i])] += 1
    return -1


@kernel
def place_users(
    zone: Array,
    level: Array,
    block: Array,
    kinds: Array,
    columns: Array,
    cursor: Array,
    users: Array,
    place: Array,
) -> None:
    """A counting sort that also applies the levels. An absent user's place is one past the end."""
    for i in range(len(zone)):
        if zone[i] >= 0 and level[i] > FAINT:
            g, k = index(block[i]), index(zone[i])
            at = index(cursor[g, k])
            cursor[g, k] += 1
            # There are too many runs of writes for the processor to foresee their next cache lines.
            for row in range(3):
                prefetch(users, at + index(row * users.shape[1] + 8))
            users[0, at] = columns[0, i]
            users[1, at] = columns[1, i] * (1.0 if kinds[g] == POWER else level[i])
            users[2, at] = columns[2, i] * level[i]
            place[i] = at
        else:
            place[i] = users.shape[1]


@kernel
def gather(first: int, last: int, values: Array, place: Array, out: Array) -> None:
    """Put values back in input order."""
    for i in range(index(first), index(last)):
        out[i] = values[index(place[i])]


@loop
def _tallest(users: Array, first: int, last: int) -> float:
    tallest = -np.inf
    for i in range(index(first), index(last)):
        tallest = larger(tallest, users[0, i])
    return tallest


@kernel
def survey_zones(first: int, last: int, market: Market) -> None:
    """Fill `market.zones`, from which the price brackets come."""
    for zone in range(first, last):
        typical, unbounded, heads = 0.0, False, 0
        for block in range(len(market.kinds)):
            kind, start, end = market.kinds[block], market.start[block, zone], market.start[block, zone + 1]
            heads += end - start
            if kind == TIERED:
                for i in range(start, end):
                    typical = max(typical, market.tiers[int(market.users[0, i]), 1])
            elif start < end:
                height = _tallest(market.users, start, end)
                if kind in (EXPONENTIAL, POWER):
                    height = math.exp(height)
                typical = max(typical, -1 / height if kind == LOG else height)
                unbounded |= kind == POWER
        row = market.zones[zone]
        row[TYPICAL], row[TOP] = typical, HUGE if unbounded else typical * (1 + 1e-12)
        row[WANTED], row[HEADS] = zone_demand(market, zone, 0.0)[0], heads


@kernel
def bound_suppliers(market: Market) -> None:
    """Cut each supplier's range to what its zone could use, and work out what follows from the bounds.

    A convex supplier keeps a margin, so that the cut never binds and never sets a price.
    """
    rows = market.suppliers
    for zone in range(len(market.zones)):
        for j in range(market.first[zone], market.first[zone + 1]):
            high = min(rows[j, HIGH], market.zones[zone, WANTED] * (1 if rows[j, BENT] else 2))
            set_bounds(rows, j, market.tiers, min(rows[j, LOW], high), high)


@loop
def _shares(wanted: Array, served: Array, first: int, last: int) -> tuple[float, float, float, float]:
    total, eager, shares, squares = 0.0, 0.0, 0.0, 0.0
    for i in range(index(first), index(last)):
        share = served[i] / max(wanted[i], 1e-300)
        total += wanted[i]
        eager += wanted[i] > 0
        shares += share
        squares += share * share
    return total, eager, shares, squares


@kernel
def account_zones(first: int, last: int, market: Market, served: Array, wanted: Array, out: Array) -> None:
    """Fill `wanted` per user, and out[:, block, zone] with the sums that `Accounts` lists after `users`."""
    for zone in range(first, last):
        add_demand(market, zone, 0.0, 1.0, AFRESH, wanted)
        for g in range(len(market.kinds)):
            out[0, g, zone], out[1, g, zone] = block_fees(market, g, zone, served)
            total, eager, shares, squares = _shares(wanted, served, market.start[g, zone], market.start[g, zone + 1])
            out[2, g, zone], out[3, g, zone], out[4, g, zone], out[5, g, zone] = total, eager, shares, squares


@kernel
def demand_of_zones(first: int, last: int, market: Market, prices: Array, out: Array) -> None:
    for zone in range(first, last):
        out[zone] = zone_demand(market, zone, min(prices[zone], HUGE))[0]
