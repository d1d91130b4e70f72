"""A solution summed by group of users and by zone."""

from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats
from solver.base.threads import spread
from solver.kernels.grouping import account_zones, demand_of_zones
from solver.methods.solution import Solution


class Accounts(NamedTuple):
    """Arrays with a row per group and a column per zone, unless stated."""

    users: Floats
    served: Floats
    wanted: Floats
    fees: Floats
    """A value per group."""
    fairness: Floats
    """Per group, Jain's index of served / wanted over the users who want something; NaN if none does."""
    wanted_by_place: Floats
    place: np.ndarray
    """User i wants wanted_by_place[place[i]]."""


def account(solution: Solution, groups: int) -> Accounts:
    layout = solution._layout.users
    sums = np.empty((7, *layout.counts.shape))
    sums[6] = layout.counts
    by_place = layout.blank()
    spread(account_zones, sums.shape[2], layout.size, layout.market, solution._outcome.served, by_place, sums)
    sums[1, :, 0] += layout.base
    grouped = np.zeros((7, groups, sums.shape[2]))
    for block, group in enumerate(layout.fees.groups):
        grouped[:, group] += sums[:, block]
    served, _, wanted, *_, users = grouped
    _, fees, _, eager, shares, squares, _ = grouped.sum(axis=2)
    # When nobody gets anything, all are treated alike.
    fairness = np.divide(shares**2, eager * squares, out=np.where(eager > 0, 1.0, np.nan), where=squares > 0)
    return Accounts(users, served, wanted, fees, fairness, by_place, layout.place)


def demand_at(solution: Solution, prices: Floats) -> Floats:
    """What the users of the solved problem would take in each zone at its price, if they gain by it."""
    layout, taken = solution._layout.users, np.empty(len(prices))
    spread(demand_of_zones, len(prices), layout.size, layout.market, np.nextafter(prices, np.inf), taken)
    return taken
