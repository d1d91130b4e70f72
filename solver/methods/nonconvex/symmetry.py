"""Finds zones that are identical, so that branch and bound need not search their permutations."""

import numpy as np

from solver.base.arrays import Integers
from solver.kernels.market import PIECE, Market


def first_identical_zone(market: Market) -> Integers:
    """Return for each zone the first zone that has the same suppliers and the same users."""
    first: dict[tuple[bytes, ...], int] = {}
    return np.array([first.setdefault(_contents(market, zone), zone) for zone in range(len(market.zones))])


def _contents(market: Market, zone: int) -> tuple[bytes, ...]:
    tables = [market.suppliers[market.first[zone] : market.first[zone + 1]]]
    for block, kind in enumerate(market.kinds):
        users = market.users[:, market.start[block, zone] : market.start[block, zone + 1]].T
        if kind == PIECE:
            users = np.hstack((market.pieces[users[:, 0].astype(int)], users[:, 1:]))
        tables.append(users[np.lexsort(users.T)])
    return tuple(table.tobytes() for table in tables)
