"""Sums over an allocation, by group of users and by zone."""

import numpy as np

from solver.kernels.compiling import kernel, loop
from solver.kernels.demand import AFRESH, add_demand, zone_demand
from solver.kernels.grouping import FAINT
from solver.kernels.market import HUGE, QUADRATIC, Market, index
from solver.kernels.numba_internals import larger, smaller
from solver.kernels.paying import block_fees, zone_fees

Array = np.ndarray

# The first axis of the sums. The other two are the group and the zone.
USED, FEES, USERS, SERVED, WANTED = range(5)
PENALTIES, SHORTFALL, GUARANTEED, SATISFIED = range(5, 9)
EAGER, SHARES, SQUARES = 9, 10, 11  # over those who want something: their levels, times served / wanted and its square
SUMS = 12

# The columns of the users' terms, at level 1.
WISH, FEE_AT_ZERO, PROMISE, PENALTY = range(4)

_ENOUGH = 1e-9
"""A user who lacks less than this share of its guarantee has it, as far as an allocation is exact."""


@loop
def _shares(users: Array, first: int, last: int, kind: int, served: Array) -> tuple[float, float, float, float]:
    total, eager, shares, squares = 0.0, 0.0, 0.0, 0.0
    for i in range(index(first), index(last)):
        wanted = smaller(users[0, i] * users[1, i], users[2, i]) if kind == QUADRATIC else users[2, i]
        share = served[i] / larger(wanted, 1e-300)
        total += wanted
        eager += wanted > 0
        shares += share
        squares += share * share
    return total, eager, shares, squares


@kernel
def sum_zones(first: int, last: int, market: Market, groups: Array, served: Array, plain: bool, out: Array) -> None:
    """Add up USED and FEES. If each part is a `plain` user at its group's level, add the rest too."""
    for zone in range(first, last):
        for block in range(len(market.kinds)):
            group, head, tail = groups[block], market.start[block, zone], market.start[block, zone + 1]
            used, fees = block_fees(market, block, zone, served)
            out[USED, group, zone] += used
            out[FEES, group, zone] += fees
            if plain:
                wanted, eager, shares, squares = _shares(market.users, head, tail, market.kinds[block], served)
                out[USERS, group, zone] += tail - head
                out[SERVED, group, zone] += used
                out[WANTED, group, zone] += wanted
                out[EAGER, group, zone] += eager
                out[SHARES, group, zone] += shares
                out[SQUARES, group, zone] += squares


@kernel
def sum_users(zone: Array, group: Array, level: Array, terms: Array, served: Array, out: Array) -> None:
    """Add what `sum_zones` leaves out, from the users in input order. FEES loses the penalties that were saved."""
    for i in range(len(zone)):
        if zone[i] < 0 or level[i] <= FAINT:
            continue
        g, k, wanted = index(group[i]), index(zone[i]), level[i] * terms[i, WISH]
        out[USERS, g, k] += 1
        out[FEES, g, k] += level[i] * terms[i, FEE_AT_ZERO]
        if wanted > 0:
            share = served[i] / wanted
            out[SERVED, g, k] += served[i]
            out[WANTED, g, k] += wanted
            out[EAGER, g, k] += level[i]
            out[SHARES, g, k] += level[i] * share
            out[SQUARES, g, k] += level[i] * share * share
        if terms[i, PROMISE] > 0:
            promised = level[i] * terms[i, PROMISE]
            met = served[i] >= (1 - _ENOUGH) * promised
            lack = 0.0 if met else promised - served[i]
            out[FEES, g, k] -= terms[i, PENALTY] * (promised - lack)
            out[PENALTIES, g, k] += terms[i, PENALTY] * lack
            out[SHORTFALL, g, k] += lack
            out[GUARANTEED, g, k] += level[i]
            out[SATISFIED, g, k] += level[i] * met


@kernel
def rates_of_parts(first: int, last: int, users: Array, parts: Array, amounts: Array, out: Array) -> None:
    """Turn amounts of capacity in the market's order into rates in the order of the parts."""
    for i in range(index(first), index(last)):
        out[index(parts[i])] = amounts[i] * users[3, i] if len(users) > 3 else amounts[i]


@kernel
def demand_of_zones(first: int, last: int, market: Market, prices: Array, out: Array) -> None:
    for zone in range(first, last):
        out[zone] = zone_demand(market, index(zone), smaller(prices[zone], HUGE)).amount


@kernel
def rates_of_zones(first: int, last: int, market: Market, prices: Array, out: Array, scratch: Array) -> None:
    """`demand_of_zones` in rate, for users with efficiencies."""
    for zone in range(first, last):
        add_demand(market, zone, smaller(prices[zone], HUGE), 1.0, AFRESH, scratch)
        total = 0.0
        for block in range(len(market.kinds)):
            for i in range(index(market.start[block, zone]), index(market.start[block, zone + 1])):
                total += scratch[i] * market.users[3, i]
        out[zone] = total


@kernel
def respond_zones(first: int, last: int, market: Market, prices: Array, out: Array, scratch: Array) -> None:
    """The capacity that each zone's users take at its price, and their surplus."""
    for zone in range(first, last):
        price = smaller(prices[zone], HUGE)
        add_demand(market, zone, price, 1.0, AFRESH, scratch)
        used, fees = zone_fees(market, zone, scratch)
        out[0, zone], out[1, zone] = used, fees - price * used
