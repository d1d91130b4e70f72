"""Adds up a solution's traffic, fees and shortfalls by group of users and by zone, for the simulator's meter."""

from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, Integers
from solver.base.threads import run_on_threads
from solver.kernels import accounts
from solver.kernels.grouping import NEGLIGIBLE
from solver.methods.solution import Solution
from solver.problem.layout import UserLayout, rows_of
from solver.problem.users import Users


class Accounts(NamedTuple):
    """Arrays with a row per group and a column per zone, unless stated. Amounts are in rate, but for `used`."""

    used: Floats
    """The capacity that the users take."""
    fees: Floats
    """The fees, before penalties."""
    users: Floats
    """The number of users present, whatever their levels."""
    served: Floats
    wanted: Floats
    penalties: Floats
    shortfall: Floats
    guaranteed: Floats
    """The sum of the levels of those who have a guarantee."""
    satisfied: Floats
    """The sum of the levels of those who get their guaranteed rate."""
    fairness: Floats
    """Per group, Jain's index of served / wanted over the users who want something; NaN if none does.

    A user at level m counts as m users.
    """


def account(solution: Solution, groups: int) -> Accounts:
    """Return the sums of one solution, for users in this many groups."""
    rates = None if is_plain(solution._layout.users) else solution.served[None]
    return Accounts._make(
        each[0] for each in account_stack(solution._layout.users, solution._outcome.served, rates, groups)
    )


def is_plain(layout: UserLayout) -> bool:
    """Whether the accounts follow from the market alone, without each user's rate."""
    return layout.fees.plain and layout.users._by_group and layout.users._efficiencies is None


def account_stack(layout: UserLayout, amounts: Floats, rates: Floats | None, groups: int) -> Accounts:
    """The sums of a stack, each with a first axis for the problem. `rates` may be None if the layout `is_plain`."""
    sums = sum_zones(layout, amounts, groups, is_plain(layout))
    if not is_plain(layout):
        assert rates is not None
        zone, level = (rows_of([getattr(users, name) for users in layout.stack]) for name in ("zone", "level"))
        accounts.sum_users(zone, layout.users.group, level, layout.fees.terms, rates, sums)
    sums = sums.reshape(*sums.shape[:2], *layout.shape).swapaxes(1, 2)
    wanting, shares, squares = np.add.reduce(sums[accounts.WANTING :], 3)
    # When nobody gets anything, all are treated alike.
    fairness = np.divide(
        shares**2, wanting * squares, out=np.where(wanting > 0, 1.0, np.nan), where=wanting * squares > 0
    )
    return Accounts._make((*sums[: accounts.WANTING], fairness))


def sum_zones(layout: UserLayout, amounts: Floats, groups: int = 0, plain: bool = False) -> Floats:
    if 0 < groups < layout.users._groups:
        raise ValueError(f"the users are in {layout.users._groups} groups, not {groups}")
    zones = len(layout.market.zones)
    sums = np.zeros((accounts.SUMS, groups or layout.users._groups, zones))
    run_on_threads(
        accounts.sum_zones, zones, layout.parallel_size, layout.market, layout.fees.groups, amounts, plain, sums
    )
    return sums


def wanted(users: Users, rows: Integers | slice = slice(None)) -> Floats:
    """The rate that each of these users would be given if capacity were free, and it were in coverage.

    That is its limit, or the peak of its fee. A penalty takes it past the peak, towards its guarantee, for as long as
    the fee falls by less than the penalty. No fee may be a Python function.
    """
    level = users.level[rows]
    return users.packed.terms[rows, accounts.WANTED_RATE] * level * ((users.zone[rows] >= 0) & (level > NEGLIGIBLE))
