"""The global optimum of one zone for a given λ, when some of its costs are not convex.

Depth-first branch and bound. A node bounds each supplier's amount, and its chords give an upper bound.
At some optimum at most one concave supplier lies strictly between its bounds, so once one has been chosen
for that role, the others need only be tried at their two ends.
"""

import numpy as np

from solver.kernels.curves.fees import user_surplus
from solver.kernels.curves.formulas import KIND, SHAPE, gain
from solver.kernels.curves.supply import HIGH, LOW, NONCONVEX, relaxed_gain, set_bounds, supplier_surplus
from solver.kernels.jit.decorators import jit_inline, kernel
from solver.kernels.market import TIERED, WANTED, Market, index
from solver.kernels.search.zone_price import AMOUNT, PRICE, WORK, clear_zone

Array = np.ndarray

# The columns of a result, which has a row per zone.
BOUND = 0  # on the zone's profit less λ·x
VALUE = 1  # the profit of the best point found, without λ
OWN, NODES, VISITS = 2, 3, 4
COLUMNS = 5

# A node on the stack is a row: these columns, then a low and a high bound per supplier.
_BOUND, _PRICE, _FREE = range(3)
HEADER = 3


@jit_inline
def _push(stack: Array, depth: int, parent: int, member: int, low: float, high: float) -> int:
    """Copy the node `parent` to position `depth` of the stack with new bounds on one supplier, and return the new
    depth.
    """
    for column in range(stack.shape[1]):
        stack[depth, column] = stack[parent, column]
    stack[depth, HEADER + 2 * member], stack[depth, HEADER + 2 * member + 1] = low, high
    return depth + 1


@jit_inline
def _branch(market: Market, stack: Array, depth: int, j: int, member: int, amount: float) -> int:
    """Replace the node at `depth` by its children, the most promising on top. Returns the new depth."""
    rows, spare = market.suppliers, len(stack) - 1
    low, high = rows[j, LOW], rows[j, HIGH]
    _push(stack, spare, depth, member, low, high)
    left, right = amount, amount
    if rows[j, KIND] == TIERED:
        row, left = int(rows[j, SHAPE]), np.inf
        while market.tiers[row, 0] < high:
            if market.tiers[row, 0] > low and abs(market.tiers[row, 0] - amount) < abs(left - amount):
                left = market.tiers[row, 0]
            row += 1
        left = right = left if left < np.inf else amount
    elif stack[spare, _FREE] != member:
        left, right = low, high
        if stack[spare, _FREE] < 0:
            depth = _push(stack, depth, spare, member, low, high)
            stack[depth - 1, _FREE] = member
    if amount - low < high - amount:
        return _push(stack, _push(stack, depth, spare, member, right, high), spare, member, low, left)
    return _push(stack, _push(stack, depth, spare, member, low, left), spare, member, right, high)


@jit_inline
def _load(market: Market, zone: int, node: Array) -> bool:
    """Apply a node's bounds to the suppliers. Return False if they force more supply than the zone wants."""
    rows, least = market.suppliers, 0.0
    for j in range(market.first[zone], market.first[zone + 1]):
        column = HEADER + 2 * (j - market.first[zone])
        if rows[j, LOW] != node[column] or rows[j, HIGH] != node[column + 1]:
            set_bounds(rows, j, market.tiers, node[column], node[column + 1])
        least += node[column]
    return least <= market.zones[zone, WANTED] * (1 + 1e-13)


@kernel
def search_zones(
    first: int,
    last: int,
    market: Market,
    lam: float,
    ranges: Array,
    allowance: float,
    most_nodes: int,
    scratch: tuple[Array, Array, Array, Array],
    supplied: Array,
    out: Array,
) -> None:
    """Search a range of zones, each to within `allowance`. `ranges` holds each supplier's two bounds.

    The market's suppliers are overwritten, and `supplied` receives the best amounts.
    """
    rows, tiers = market.suppliers, market.tiers
    stack, state, offers, served = scratch
    amounts = offers[AMOUNT]
    for zone in range(first, last):
        own, end = market.first[zone], market.first[zone + 1]
        stack[0, _BOUND], stack[0, _PRICE], stack[0, _FREE] = np.inf, -1.0, -1.0
        for j in range(own, end):
            stack[0, HEADER + 2 * (j - own)], stack[0, HEADER + 2 * (j - own) + 1] = (
                ranges[j, 0],
                ranges[j, 1],
            )
        depth, nodes, visits, best, closed = 1, 0, 0.0, -np.inf, -np.inf
        while depth > 0:
            depth -= 1
            node = stack[depth]
            if node[_BOUND] <= best + allowance or nodes >= most_nodes:
                closed = max(closed, node[_BOUND])
                continue
            if not _load(market, zone, node):
                continue
            nodes += 1
            clear_zone(market, index(zone), lam, node[_PRICE], 1e-12, 0.0, state, offers)
            price, visits = state[zone, PRICE], visits + state[zone, WORK]
            bound = user_surplus(market, zone, price, served) + supplier_surplus(market, zone, price, lam)
            value, worst, worst_error = bound, own, 0.0
            for j in range(own, end):
                if rows[j, NONCONVEX]:
                    error = gain(rows, j, tiers, amounts[j]) - relaxed_gain(rows, j, tiers, amounts[j])
                    value -= error
                    if error > worst_error:
                        worst, worst_error = j, error
            if value > best:
                best = value
                for j in range(own, end):
                    supplied[j] = amounts[j]
            if bound <= best + allowance or depth + 4 >= len(stack):
                closed = max(closed, bound)
            else:
                node[_BOUND], node[_PRICE] = bound, price
                depth = _branch(market, stack, depth, worst, worst - own, amounts[worst])
        out[zone, BOUND], out[zone, VALUE] = max(closed, best), best + lam * supplied[own]
        out[zone, OWN], out[zone, NODES], out[zone, VISITS] = supplied[own], nodes, visits
