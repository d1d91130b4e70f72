"""Compiled loops that add up an allocation's traffic, fees, shortfalls and fairness by group of users and by zone.

A *part* is a row of the market: a user, or the separate share of a user's demand that its guarantee covers.
"""

import numpy as np

from solver.kernels.curves.demand import OVERWRITE, add_demand
from solver.kernels.curves.fees import block_fees, zone_fees
from solver.kernels.grouping import NEGLIGIBLE
from solver.kernels.jit.decorators import jit_inline, jit_vectorised, kernel
from solver.kernels.jit.numba_internals import larger, smaller
from solver.kernels.market import HUGE, QUADRATIC, Market, index

Array = np.ndarray

# The first axis of the sums. The other two are the group and the zone.
USED, FEES, USERS, SERVED, WANTED = range(5)
PENALTIES, SHORTFALL, GUARANTEED, SATISFIED = range(5, 9)
# For Jain's index, over users who want something: their levels, weighted by 1, by served / wanted, and by its square.
WANTING, SHARES, SQUARES = range(9, 12)
SUMS = 12

# The columns of the users' terms, at level 1.
WANTED_RATE, FEE_AT_ZERO, GUARANTEE, PENALTY = range(4)

GUARANTEE_TOLERANCE = 1e-4
"""A user who lacks less than this share of its guarantee counts as having it. No built-in policy plans more roughly."""

_ROUNDING = 1e-6
"""A shortfall under this share of the guarantee is left out of the sums. Capacities are sized to seven digits."""


@jit_vectorised
def _shares(users: Array, first: int, last: int, kind: int, served: Array) -> tuple[float, float, float, float]:
    """Return a block's total demand, its users who want something, and the sums of served / wanted and of
    its square.
    """
    total, wanting, shares, squares = 0.0, 0.0, 0.0, 0.0
    for i in range(index(first), index(last)):
        wanted = smaller(users[0, i] * users[1, i], users[2, i]) if kind == QUADRATIC else users[2, i]
        share = served[i] / larger(wanted, 1e-300)
        total += wanted
        wanting += wanted > 0
        shares += share
        squares += share * share
    return total, wanting, shares, squares


@kernel
def sum_zones(first: int, last: int, market: Market, groups: Array, served: Array, plain: bool, out: Array) -> None:
    """Add up USED and FEES for a range of zones.

    With `plain`, each part is a whole user, and the other sums are added too.
    """
    for zone in range(first, last):
        for block in range(len(market.kinds)):
            group, head, tail = groups[block], market.start[block, zone], market.start[block, zone + 1]
            used, fees = block_fees(market, block, zone, served)
            out[USED, group, zone] += used
            out[FEES, group, zone] += fees
            if plain:
                wanted, wanting, shares, squares = _shares(market.users, head, tail, market.kinds[block], served)
                out[USERS, group, zone] += tail - head
                out[SERVED, group, zone] += used
                out[WANTED, group, zone] += wanted
                out[WANTING, group, zone] += wanting
                out[SHARES, group, zone] += shares
                out[SQUARES, group, zone] += squares


@kernel
def sum_users(zone: Array, group: Array, level: Array, terms: Array, served: Array, out: Array) -> None:
    """Add what `sum_zones` leaves out, from the users in input order. FEES loses the penalties that were saved.

    `zone`, `level` and `served` have a row for each problem of a stack.
    """
    zones = out.shape[2] // len(zone)
    for problem in range(len(zone)):
        for i in range(zone.shape[1]):
            if zone[problem, i] >= 0 and level[problem, i] > NEGLIGIBLE:
                k = index(problem * zones + zone[problem, i])
                _add_user(terms, i, level[problem, i], served[problem, i], index(group[i]), k, out)


@jit_inline
def _add_user(terms: Array, i: int, level: float, served: float, g: int, k: int, out: Array) -> None:
    wanted = level * terms[i, WANTED_RATE]
    out[USERS, g, k] += 1
    out[FEES, g, k] += level * terms[i, FEE_AT_ZERO]
    if wanted > 0:
        share = served / wanted
        out[SERVED, g, k] += served
        out[WANTED, g, k] += wanted
        out[WANTING, g, k] += level
        out[SHARES, g, k] += level * share
        out[SQUARES, g, k] += level * share * share
    if terms[i, GUARANTEE] > 0:
        guaranteed = level * terms[i, GUARANTEE]
        shortfall = 0.0 if served >= (1 - _ROUNDING) * guaranteed else guaranteed - served
        out[FEES, g, k] -= terms[i, PENALTY] * (guaranteed - shortfall)
        out[PENALTIES, g, k] += terms[i, PENALTY] * shortfall
        out[SHORTFALL, g, k] += shortfall
        out[GUARANTEED, g, k] += level
        out[SATISFIED, g, k] += level * (shortfall <= GUARANTEE_TOLERANCE * guaranteed)


@kernel
def rates_of_parts(first: int, last: int, market: Market, parts: Array, amounts: Array, out: Array) -> None:
    """Turn amounts of capacity in the market's order into rates, with a row per problem and a column per part."""
    users, zones_each = market.users, len(market.zones) // len(out)
    for zone in range(first, last):
        rates = out[zone // zones_each]
        for block in range(len(market.kinds)):
            for i in range(index(market.start[block, zone]), index(market.start[block, zone + 1])):
                rates[index(parts[i])] = amounts[i] * users[3, i] if len(users) > 3 else amounts[i]


@kernel
def rates_of_zones(first: int, last: int, market: Market, amounts: Array, out: Array) -> None:
    """The total rate that these amounts of capacity give in each zone, for users with efficiencies."""
    for zone in range(first, last):
        total = 0.0
        for block in range(len(market.kinds)):
            for i in range(index(market.start[block, zone]), index(market.start[block, zone + 1])):
                total += amounts[i] * market.users[3, i]
        out[zone] = total


@kernel
def respond_zones(first: int, last: int, market: Market, prices: Array, out: Array, scratch: Array) -> None:
    """The capacity that each zone's users take at its price, and their surplus."""
    for zone in range(first, last):
        price = smaller(prices[zone], HUGE)
        add_demand(market, zone, price, 1.0, OVERWRITE, scratch)
        used, fees = zone_fees(market, zone, scratch)
        out[0, zone], out[1, zone] = used, fees - price * used
