"""The variables of the paper's conditional gradient method (CGM), and the ordering algorithm for its linear subproblem.

A variable is the amount of one user or supplier. A tariff that keeps the problem convex becomes one linear variable per
tier, because a gradient method stalls at a kink.
"""

import numpy as np

from solver.kernels.curves import pieces, supply
from solver.kernels.curves.formulas import KIND, SCALE, SHAPE
from solver.kernels.jit.decorators import jit_inline, kernel
from solver.kernels.market import LINEAR, PIECE, TIERED, Market

Array = np.ndarray

# The columns of a variable, after those of `kernels.curves.formulas`. A user's `height` and `width` are in SCALE and
# SHAPE.
SIZE = 3
OWNER = 4  # the position in an allocation: the users, then the suppliers
OWN = 5  # 1 for a zone's own supply, which pays λ
COLUMNS = 6


@jit_inline
def _append(variables: Array, count: int, row: tuple[float, float, float, float, float, float]) -> int:
    if not row[SIZE] > 0:
        return count
    if count < len(variables):
        for column in range(COLUMNS):
            variables[count, column] = row[column]
    return count + 1


@jit_inline
def _append_tiers(
    variables: Array, count: int, tiers: Array, row: int, level: float, limit: float, owner: float, own: float
) -> int:
    while tiers[row, 0] * level < limit:
        size = min(tiers[row + 1, 0] * level, limit) - tiers[row, 0] * level
        count = _append(variables, count, (float(LINEAR), tiers[row, 1], 1.0, size, owner, own))
        row += 1
    return count


@jit_inline
def _append_piece(variables: Array, count: int, market: Market, i: int) -> int:
    """The tiers of user i, which is a piece of a tariff."""
    table, tiers = market.pieces, market.tiers
    j, efficiency, limit = int(market.users[0, i]), market.users[1, i], market.users[2, i]
    start, size = table[j, pieces.START], table[j, pieces.SIZE]
    for row in range(int(table[j, SHAPE]), int(table[j, pieces.LAST])):
        share = (min(tiers[row + 1, 0], start + size) - max(tiers[row, 0], start)) / size
        bid = (tiers[row, 1] + table[j, pieces.BONUS]) * efficiency
        count = _append(variables, count, (float(LINEAR), bid, 1.0, share * limit, float(i), 0.0))
    return count


@kernel
def list_variables(market: Market, variables: Array, ranges: Array) -> int:
    """Fill as much of `variables` as there is room for, and return how many there are.

    A zone's row of `ranges` says where its buyers start, where its sellers start, and where they end.
    """
    users, rows, tiers, count = market.users, market.suppliers, market.tiers, 0
    for zone in range(len(ranges)):
        ranges[zone, 0] = count
        for block in range(len(market.kinds)):
            kind = float(market.kinds[block])
            for i in range(market.start[block, zone], market.start[block, zone + 1]):
                height, width, limit = users[0, i], users[1, i], users[2, i]
                if kind == TIERED:
                    count = _append_tiers(variables, count, tiers, int(height), width, limit, float(i), 0.0)
                elif kind == PIECE and market.pieces[int(height), KIND] == TIERED:
                    count = _append_piece(variables, count, market, i)
                else:
                    count = _append(variables, count, (kind, height, width, limit, float(i), 0.0))
        ranges[zone, 1] = count
        for j in range(market.first[zone], market.first[zone + 1]):
            kind, scale, shape, size = rows[j, KIND], rows[j, SCALE], rows[j, SHAPE], rows[j, supply.HIGH]
            owner, own = float(users.shape[1] + j), 1.0 if j == market.first[zone] else 0.0
            if kind == TIERED and not rows[j, supply.NONCONVEX]:
                count = _append_tiers(variables, count, tiers, int(shape), 1.0, size, owner, own)
            else:
                count = _append(variables, count, (kind, scale, shape, size, owner, own))
        ranges[zone, 2] = count
    return count


@jit_inline
def _sort(order: Array, first: int, last: int, keys: Array) -> None:
    """Shell's sort of a range of `order` by rising key. NumPy's sorts would allocate."""
    gap = last - first
    while gap > 1:
        gap = max(5 * gap // 11, 1) if gap > 4 else 1
        for place in range(first + gap, last):
            moving, hole = order[place], place
            while hole - gap >= first and keys[order[hole - gap]] > keys[moving]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = moving


@jit_inline
def trade(variables: Array, span: tuple[int, int, int], gradient: Array, order: Array, traded: Array) -> float:
    """Problem (6): match the highest bids with the lowest asks. Returns the lowest price that clears.

    `gradient` holds each seller's ask and the negative of each buyer's bid.
    """
    first, middle, last = span
    _sort(order, first, middle, gradient)
    _sort(order, middle, last, gradient)
    for variable in range(first, last):
        traded[variable] = 0.0
    bidding, asking, price = first, middle, 0.0
    while bidding < middle and asking < last and gradient[order[bidding]] + gradient[order[asking]] < 0:
        buyer, seller = order[bidding], order[asking]
        wanted, offered = variables[buyer, SIZE] - traded[buyer], variables[seller, SIZE] - traded[seller]
        traded[buyer] += min(wanted, offered)
        traded[seller] += min(wanted, offered)
        bidding += wanted <= offered
        asking += offered <= wanted
        price = gradient[seller]
    return max(price, -gradient[order[bidding]]) if bidding < middle else price
