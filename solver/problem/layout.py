"""Laying a problem's tables out as a `Market`, and the way back to input order.

A layout is never written to once it is built, so threads may share it.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, Integers, frozen
from solver.base.threads import spread
from solver.kernels import grouping, summing, supply
from solver.kernels.curves import KIND, SHAPE
from solver.kernels.grouping import AHEAD, FAINT
from solver.kernels.market import LINEAR, TIERED, Market
from solver.problem.fees import ranked
from solver.problem.packing import PackedCosts
from solver.problem.tables import Providers
from solver.problem.users import Users

_NONE = frozen(np.empty(0))
_NO_SUPPLIERS = np.empty((0, supply.COLUMNS)), np.empty(0, np.int64)


class UserLayout:
    """The parts that can be served, grouped by block and zone. Problems that differ only in supply share one."""

    def __init__(self, users: Users, zones: int) -> None:
        # A copy, because the users keep their layout, and a cycle would keep both in memory.
        self.users = users._copy()
        self.fees = fees = users.packed
        links = _NONE if users._links is None else self._by_part(users._links)
        queue = fees.queue
        if len(links) and LINEAR in fees.kinds:
            queue = ranked(queue, fees.ends, fees.kinds, fees.columns[:, 0] * links)

        start = np.zeros((len(fees.kinds), zones + 1), np.int64)
        parts = np.empty(len(queue) + AHEAD, np.int32)
        self.size = grouping.sort_parts(queue, fees.ends, self._by_part(_reachable_zones(users)), start, parts)
        self.parts = parts[: self.size]
        """The part at each place in the market."""
        columns, summary = np.empty((4 if len(links) else 3, self.size)), np.empty((zones, 4))
        self.market = Market(columns, start, fees.kinds, *_NO_SUPPLIERS, fees.tiers, fees.pieces, summary)
        by_block = frozen(users._levels[fees.groups]) if users._by_group else _NONE
        by_part = _NONE if users._by_group else self._by_part(users.level)
        arguments = self.market, parts, fees.columns, by_block, by_part, links
        self.top, self.typical = map(max, zip(*spread(grouping.fill_zones, zones, self.size, *arguments), strict=True))

        self.base = 0.0
        """The fees less the penalties when nobody gets anything."""
        if len(fees.base):
            self.base = float((fees.base * users.level * ((users.zone >= 0) & (users.level > FAINT))).sum())

    @staticmethod
    def of(users: Users, zones: int) -> UserLayout:
        return users._layouts.get(zones) or users._layouts.setdefault(zones, UserLayout(users, zones))

    def blank(self) -> Floats:
        """An array for a value per part in the market."""
        return np.empty(self.size)

    def rates(self, amounts: Floats) -> Floats:
        """Each user's rate, in input order, from the capacity that each part in the market takes."""
        rates, count = np.zeros(len(self.fees.columns)), len(self.users)
        spread(summing.rates_of_parts, self.size, self.size, self.market.users, self.parts, amounts, rates)
        if len(rates) > count:
            rates[self.fees.promised] += rates[count:]
        return rates[:count]

    def promises_first(self, amounts: Floats) -> Floats:
        """The same amount for each user, with as much of it as fits in the part that it is promised."""
        promised, count = self.fees.promised, len(self.users)
        held, room = np.zeros((2, len(self.fees.columns)))
        held[self.parts] = amounts
        room[self.parts] = self.market.users[2] - amounts
        shift = np.clip(room[count:], 0.0, held[promised])
        held[promised] -= shift
        held[count:] += shift
        return held[self.parts]

    def _by_part(self, values: np.ndarray) -> np.ndarray:
        promised = self.fees.promised
        return frozen(np.concatenate((values, values[promised]))) if len(promised) else values


def _reachable_zones(users: Users) -> Integers:
    """Each user's zone, or -1 if it can get nothing."""
    zone = users.zone
    if users._least_level <= FAINT:
        zone = np.where(users.level > FAINT, zone, -1)
    if users._least_link <= FAINT:
        zone = np.where(users.efficiency > FAINT, zone, -1)
    return frozen(zone)


class Layout:
    """A whole problem as the kernels see it."""

    def __init__(self, own: PackedCosts, capacity: Floats, providers: Providers, users: UserLayout) -> None:
        self.users, market = users, users.market
        offered = _arrange(own, providers, len(market.tiers))
        self._place, self.convex = offered.place, offered.convex
        self.base = users.base - offered.base
        """The profit of allocating nothing."""
        tiers = np.concatenate((market.tiers, offered.tiers)) if len(offered.tiers) else market.tiers
        rows = np.empty(offered.rows.shape)
        self.market = Market(*market[:3], rows, offered.first, tiers, market.pieces, market.zones)
        grouping.bound_suppliers(self.market, offered.rows, capacity)

    def own(self, supplied: Floats) -> Floats:
        return supplied[self._place[: len(self.market.zones)]]

    def bought(self, supplied: Floats) -> Floats:
        return supplied[self._place[len(self.market.zones) :]]

    def within(self, low: Floats, high: Floats) -> Market:
        """The market with other bounds on the suppliers."""
        rows = self.market.suppliers.copy()
        rows[:, supply.LOW], rows[:, supply.HIGH] = low, high
        market = self.market._replace(suppliers=rows)
        grouping.bound_suppliers(market, rows, frozen(high[market.first[:-1]]))
        return market


class _Arrangement(NamedTuple):
    rows: Floats
    first: np.ndarray
    tiers: Floats
    place: np.ndarray
    """The row of each zone's own supply, followed by that of each provider."""
    base: float
    convex: bool


@lru_cache(maxsize=4)
def _arrange(own: PackedCosts, providers: Providers, tiers_before: int) -> _Arrangement:
    """The suppliers by zone. A simulation asks for the same two arrangements at every reading."""
    zone = np.concatenate((np.arange(len(own.rows)), providers.zone))
    rows = np.concatenate((own.rows, providers.packed.rows))
    rows[len(own.rows) :, supply.HIGH] = providers.capacity
    shift = tiers_before + len(own.tiers) * (np.arange(len(rows)) >= len(own.rows))
    rows[:, SHAPE] += shift * (rows[:, KIND] == TIERED)
    order, first = np.argsort(zone, kind="stable"), np.append(0, np.cumsum(np.bincount(zone)))
    tiers, base = np.concatenate((own.tiers, providers.packed.tiers)), float(rows[:, supply.BASE].sum())
    return _Arrangement(rows[order], first, tiers, np.argsort(order), base, not rows[:, supply.BENT].any())
