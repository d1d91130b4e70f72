"""Arranges a problem's tables as the `Market` that the kernels read, and maps results back to the input's order.

A layout is never modified once it is built, so threads may share it. A *part* is a user, or the separate share of a
user's demand that its guarantee covers. A *block* is the parts with one kind of fee and one group.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from solver.base.arrays import Floats, Integers, frozen
from solver.base.buffers import reused_array
from solver.base.threads import run_on_threads
from solver.kernels import accounts
from solver.kernels.curves import supply
from solver.kernels.curves.formulas import KIND, SHAPE
from solver.kernels.grouping import NEGLIGIBLE, PREFETCH_DISTANCE, fill_suppliers, fill_zones, sort_parts
from solver.kernels.market import LINEAR, TIERED, Market
from solver.kernels.regrouping import Grouping, regroup_parts
from solver.problem.fees import sort_linear_blocks
from solver.problem.packing import PackedCosts
from solver.problem.suppliers import Providers
from solver.problem.users import Users

WORTH_REGROUPING = 10_000
"""With fewer parts than this, sorting them all takes next to no time."""

_NO_SUPPLIERS = np.empty((0, supply.COLUMNS)), np.empty(0, np.int64)


class UserLayout:
    """The parts that can be served, grouped by block and zone. Problems that differ only in supply share one.

    It holds the users of one problem, or of a *stack* of problems in which the same users are in other zones, at other
    levels or have other efficiencies. With K zones, the market's zone r·K + k is zone k of problem r.
    """

    def __init__(self, stack: Sequence[Users], zones: int, grouping: Grouping | None = None) -> None:
        """The users of a stack must be `stackable`.

        Given a `grouping` from `next_grouping`, only the parts that changed zone are moved, and it is updated in place.
        """
        self.stack = stack
        self.users = users = self.stack[0]
        self.fees = fees = users.packed
        self.shape = len(stack), zones
        self.empty: Callable[..., np.ndarray] = np.empty if len(stack) == 1 else reused_array
        """Allocates the large arrays that belong to this layout."""
        nothing = frozen(np.empty((len(stack), 0)))
        efficiencies = nothing if users._efficiencies is None else self._by_part([each._efficiencies for each in stack])
        queues = fees.queue[None]
        if efficiencies.size and LINEAR in fees.kinds:
            queues = rows_of(
                [
                    sort_linear_blocks(fees.queue, fees.ends, fees.kinds, fees.columns[:, 0] * row)
                    for row in efficiencies
                ]
            )

        start = np.zeros((len(fees.kinds), len(stack) * zones + 1), np.int64)
        parts = self.empty((len(stack) * len(fees.queue) + PREFETCH_DISTANCE,), np.int32)
        zone = self._by_part([_reachable_zones(each) for each in stack])
        if grouping is None:
            self.size = sort_parts(queues, fees.ends, zone, start, parts)
        else:
            scratch = np.empty(len(fees.queue), np.int32), np.empty(zones, np.int64)
            self.size = regroup_parts(fees.queue, fees.ends, zone, start, parts, grouping, *scratch)
        self.parallel_size = self.size if len(stack) == 1 else 0
        """The users to divide among threads. In a stack each problem starts from the last, so it takes one thread."""
        self.parts = parts[: self.size]
        """The part at each place in the market."""
        columns, summary = self.empty((4 if efficiencies.size else 3, self.size)), np.empty((len(stack) * zones, 4))
        self.market = Market(columns, start, fees.kinds, *_NO_SUPPLIERS, fees.tiers, fees.pieces, summary)
        if users._by_group:
            by_block, by_part = frozen(rows_of([each._levels for each in stack]).take(fees.groups, axis=1)), nothing
        else:
            by_block, by_part = nothing, self._by_part([each.level for each in stack])
        arguments = self.market, parts, fees.columns, by_block, by_part, efficiencies
        self.choke_price = max(run_on_threads(fill_zones, len(summary), self.parallel_size, *arguments))
        """A price at which nobody buys."""

        self.bases = [0.0] * len(stack)
        """For each problem, the fees less the penalties when nobody gets anything."""
        if len(fees.base):
            self.bases = [float((fees.base * u.level * ((u.zone >= 0) & (u.level > NEGLIGIBLE))).sum()) for u in stack]

    @staticmethod
    def of(users: Users, zones: int) -> UserLayout:
        """The layout of one problem's users, which is made only once."""
        # A copy, because the users keep their layout, and a cycle would keep both in memory.
        return users._layouts.get(zones) or users._layouts.setdefault(zones, UserLayout([users._copy()], zones))

    def empty_per_part(self) -> Floats:
        """An array for a value per part in the market."""
        return self.empty((self.size,))

    def rates(self, amounts: Floats) -> Floats:
        """Each user's rate, with a row per problem, from the capacity that each part in the market takes."""
        rates, count = np.zeros((len(self.stack), len(self.fees.columns))), len(self.users)
        run_on_threads(
            accounts.rates_of_parts, len(self.market.zones), self.parallel_size, self.market, self.parts, amounts, rates
        )
        if rates.shape[1] > count:
            rates[:, self.fees.penalised] += rates[:, count:]
        return np.ascontiguousarray(rates[:, :count])

    def guarantees_first(self, amounts: Floats) -> Floats:
        """The same amount for each user, with as much of it as fits in the part that it is promised."""
        penalised, count = self.fees.penalised, len(self.users)
        by_part, room = np.zeros((2, len(self.fees.columns)))
        by_part[self.parts] = amounts
        room[self.parts] = self.market.users[2] - amounts
        shift = np.clip(room[count:], 0.0, by_part[penalised])
        by_part[penalised] -= shift
        by_part[count:] += shift
        return by_part[self.parts]

    def _by_part(self, by_user: Sequence[Any]) -> np.ndarray:
        values, penalised = rows_of(by_user), self.fees.penalised
        return frozen(np.concatenate((values, values.take(penalised, axis=1)), axis=1)) if len(penalised) else values


def rows_of(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Arrays of one length as the rows of one that cannot be written to. A single array is not copied."""
    if len(arrays) == 1:
        return frozen(arrays[0][None])
    rows = reused_array((len(arrays), len(arrays[0])), arrays[0].dtype)
    np.concatenate(arrays, out=rows.reshape(-1))
    return frozen(rows)


class Grouped(NamedTuple):
    """The `Grouping` that a stack has left, with the blocks that it is for."""

    queue: Integers
    ends: Integers
    grouping: Grouping


def next_grouping(users: Users, zones: int, earlier: Grouped | None) -> Grouped | None:
    """What to group these users from: a copy of `earlier` if that has the same parts, or else an empty grouping.

    It is None where a full sort is better: for few users, and for linear fees, which must stay in order of their bids.
    """
    fees = users.packed
    if len(fees.queue) < WORTH_REGROUPING or LINEAR in fees.kinds:
        return None
    same_queue = earlier and (earlier.queue is fees.queue or np.array_equal(earlier.queue, fees.queue))
    if earlier and same_queue and np.array_equal(earlier.ends, fees.ends):
        return Grouped(fees.queue, fees.ends, Grouping._make(array.copy() for array in earlier.grouping))
    nowhere = np.full(len(fees.queue), -1, np.int32)
    start = np.zeros((len(fees.ends), zones + 1), np.int64)
    return Grouped(fees.queue, fees.ends, Grouping(nowhere, np.zeros_like(nowhere), np.zeros_like(nowhere), start))


def stackable(one: Users, other: Users) -> bool:
    """Whether both are the same users, made from each other by `moved`, and are laid out in the same way."""
    same_form = one._by_group == other._by_group and (one._efficiencies is None) == (other._efficiencies is None)
    return one._packed_fees is other._packed_fees and same_form and not one.fee.has_functions


def _reachable_zones(users: Users) -> Integers:
    """Each user's zone, or -1 if it can get nothing."""
    zone = users.zone
    if users._least_level <= NEGLIGIBLE:
        zone = np.where(users.level > NEGLIGIBLE, zone, -1)
    if users._least_efficiency <= NEGLIGIBLE:
        zone = np.where(users.efficiency > NEGLIGIBLE, zone, -1)
    return frozen(zone)


class ProblemLayout:
    """A whole problem as the kernels see it, or a stack of problems whose suppliers have the same costs."""

    def __init__(self, own: PackedCosts, capacity: Floats, providers: Providers, users: UserLayout) -> None:
        """`capacity` has a value for each zone of one problem, or of the whole stack."""
        self.users, market = users, users.market
        offered = _supplier_table(own, providers, len(market.tiers))
        self._place, self.convex = offered.place, own.convex and providers.packed.convex
        self.fixed_costs = offered.base
        self.base = users.bases[0] - offered.base
        """The profit of allocating nothing in the first problem."""
        tiers = np.concatenate((market.tiers, offered.tiers)) if len(offered.tiers) else market.tiers
        count, suppliers, first = len(users.stack), len(offered.rows), offered.first
        if count > 1:
            first = np.append(first[:-1] + suppliers * np.arange(count)[:, None], count * suppliers)
        rows = users.empty((count * suppliers, supply.COLUMNS))
        self.market = Market(*market[:3], rows, first, tiers, market.pieces, market.zones)
        fill_suppliers(self.market, offered.rows, capacity)

    def own(self, supplied: Floats) -> Floats:
        """The own supply of each zone, from the amounts of one problem's suppliers or from a row for each problem."""
        return supplied.take(self._place[: self.users.shape[1]], axis=-1)

    def bought(self, supplied: Floats) -> Floats:
        return supplied.take(self._place[self.users.shape[1] :], axis=-1)

    def within(self, low: Floats, high: Floats) -> Market:
        """The market with other bounds on the suppliers."""
        rows = self.market.suppliers.copy()
        rows[:, supply.LOW], rows[:, supply.HIGH] = low, high
        market = self.market._replace(suppliers=rows)
        fill_suppliers(market, rows, frozen(high[market.first[:-1]]))
        return market


class _SupplierTable(NamedTuple):
    rows: Floats
    first: np.ndarray
    tiers: Floats
    place: np.ndarray
    """The row of each zone's own supply, followed by that of each provider."""
    base: float


@lru_cache(maxsize=8)
def _supplier_table(own: PackedCosts, providers: Providers, tiers_before: int) -> _SupplierTable:
    """The suppliers by zone. A simulation asks for the same few arrangements at every reading."""
    zone = np.concatenate((np.arange(len(own.rows)), providers.zone))
    rows = np.concatenate((own.rows, providers.packed.rows))
    rows[len(own.rows) :, supply.HIGH] = providers.capacity
    shift = tiers_before + len(own.tiers) * (np.arange(len(rows)) >= len(own.rows))
    rows[:, SHAPE] += shift * (rows[:, KIND] == TIERED)
    order, first = np.argsort(zone, kind="stable"), np.append(0, np.cumsum(np.bincount(zone)))
    tiers, base = np.concatenate((own.tiers, providers.packed.tiers)), float(rows[:, supply.BASE].sum())
    return _SupplierTable(rows[order], first, tiers, np.argsort(order), base)
