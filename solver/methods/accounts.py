"""A solution summed by group of users and by zone."""

from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, Integers
from solver.base.threads import spread
from solver.kernels import summing
from solver.kernels.grouping import FAINT
from solver.methods.solution import Solution
from solver.problem.layout import UserLayout


class Accounts(NamedTuple):
    """Arrays with a row per group and a column per zone, unless stated. Amounts are in rate, but for `used`."""

    used: Floats
    """Capacity."""
    fees: Floats
    """Before penalties."""
    users: Floats
    """Those present, whatever their levels."""
    served: Floats
    wanted: Floats
    penalties: Floats
    shortfall: Floats
    guaranteed: Floats
    """The sum of the levels of those who have a guarantee."""
    satisfied: Floats
    """The same, of those who get it."""
    fairness: Floats
    """Per group, Jain's index of served / wanted over the users who want something; NaN if none does.

    A user at level m counts as m users.
    """


def account(solution: Solution, groups: int) -> Accounts:
    layout = solution._layout.users
    users = layout.users
    plain = layout.fees.plain and users._by_group and users._links is None
    sums = sum_zones(layout, solution._outcome.served, groups, plain)
    if not plain:
        summing.sum_users(users.zone, users.group, users.level, layout.fees.terms, solution.served, sums)
    # When nobody gets anything, all are treated alike.
    fairness = [
        shares**2 / (eager * squares) if eager * squares > 0 else 1.0 if eager > 0 else np.nan
        for eager, shares, squares in np.add.reduce(sums[summing.EAGER :], 2).T.tolist()
    ]
    return Accounts._make((*sums[: summing.EAGER], np.array(fairness)))


def sum_zones(layout: UserLayout, amounts: Floats, groups: int = 0, plain: bool = False) -> Floats:
    if 0 < groups < layout.users._groups:
        raise ValueError(f"the users are in {layout.users._groups} groups, not {groups}")
    zones = len(layout.market.zones)
    sums = np.zeros((summing.SUMS, groups or layout.users._groups, zones))
    spread(summing.sum_zones, zones, layout.size, layout.market, layout.fees.groups, amounts, plain, sums)
    return sums


def wanted(solution: Solution, rows: Integers | slice = slice(None)) -> Floats:
    """The rate that each of these users would be given if capacity were free, and it were in coverage.

    That is its limit, or the peak of its fee. A penalty takes it past the peak, towards its guarantee, for as long as
    the fee falls by less than the penalty.
    """
    layout = solution._layout.users
    level = layout.users.level[rows]
    return layout.fees.terms[rows, summing.WISH] * level * ((layout.users.zone[rows] >= 0) & (level > FAINT))
