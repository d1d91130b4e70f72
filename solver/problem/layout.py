"""Laying a problem's tables out as a `Market`, and the way back to input order."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats
from solver.base.threads import spread
from solver.kernels import grouping, supply
from solver.kernels.market import TIERED, TOP, TYPICAL, Market
from solver.problem.checks import Rows
from solver.problem.packing import PackedCosts
from solver.problem.tables import Providers, Users, Zones


class UserLayout:
    """The users present, grouped by block and zone. Problems that differ only in supply share one."""

    def __init__(self, users: Users, zones: int) -> None:
        self.fees = fees = users.packed
        self.counts = np.zeros((len(fees.kinds), zones), np.int64)
        if grouping.count_users(users.zone, users.level, fees.block, self.counts) >= 0:
            check_zones("users", users.zone, -1, zones)
        ends = self.counts.cumsum().reshape(self.counts.shape)
        cursor = ends - self.counts
        start = np.concatenate((cursor, ends[:, -1:]), axis=1)
        self.size = int(ends[-1, -1]) if len(ends) else 0
        self.place = np.empty(len(users), np.int32)
        packed = np.empty((3, self.size))
        grouping.place_users(users.zone, users.level, fees.block, fees.kinds, fees.columns, cursor, packed, self.place)
        no_supply = np.empty((0, supply.COLUMNS)), np.zeros(zones + 1, np.int64)
        self.market = Market(packed, start, fees.kinds, *no_supply, fees.tiers, np.empty((zones, 4)))
        spread(grouping.survey_zones, zones, self.size, self.market)
        self.top, self.typical = (float(self.market.zones[:, column].max()) for column in (TOP, TYPICAL))

        self.base = np.zeros(len(fees.kinds))
        """The fees at 0, by block."""
        if len(fees.base):
            paid = np.where(self.place < self.size, fees.base * users.level, 0.0)
            self.base = np.bincount(fees.block, paid, len(fees.kinds)).astype(float)
        self.total_base = float(self.base.sum())

    def blank(self) -> Floats:
        """An array for a value per user present, followed by the 0 that absent users get."""
        values = np.empty(self.size + 1)
        values[-1] = 0.0
        return values

    def in_input_order(self, values: Floats) -> Floats:
        out = np.empty(len(self.place))
        spread(grouping.gather, len(out), len(out), values, self.place, out)
        return out


class Layout:
    """A whole problem as the kernels see it."""

    def __init__(self, zones: Zones, providers: Providers, users: UserLayout) -> None:
        self.users, market = users, users.market
        offered = _arrange(zones.packed, providers, len(market.tiers))
        self._place, self.convex = offered.place, offered.convex
        self.base = users.total_base - offered.base
        """The profit of allocating nothing."""
        rows = offered.rows.copy()
        rows[offered.first[:-1], supply.HIGH] = zones.capacity
        tiers = np.concatenate((market.tiers, offered.tiers)) if len(offered.tiers) else market.tiers
        self.market = Market(market.users, market.start, market.kinds, rows, offered.first, tiers, market.zones)
        grouping.bound_suppliers(self.market)

    def own_and_bought(self, supplied: Floats) -> tuple[Floats, Floats]:
        amounts = supplied[self._place]
        return amounts[: len(self.market.zones)], amounts[len(self.market.zones) :]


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
    check_zones("providers", providers.zone, 0, len(own.rows))
    zone = np.concatenate((np.arange(len(own.rows)), providers.zone))
    rows = np.concatenate((own.rows, providers.packed.rows))
    rows[len(own.rows) :, supply.HIGH] = providers.capacity
    shift = tiers_before + len(own.tiers) * (np.arange(len(rows)) >= len(own.rows))
    rows[:, supply.SHAPE] += shift * (rows[:, supply.KIND] == TIERED)
    order, first = np.argsort(zone, kind="stable"), np.append(0, np.cumsum(np.bincount(zone)))
    tiers, base = np.concatenate((own.tiers, providers.packed.tiers)), float(rows[:, supply.BASE].sum())
    return _Arrangement(rows[order], first, tiers, np.argsort(order), base, not rows[:, supply.BENT].any())


def check_zones(table: str, zone: np.ndarray, lowest: int, count: int) -> None:
    Rows(table).refuse(
        (zone < lowest) | (zone >= count),
        lambda row: f"zone {zone[row]} does not exist; zones are counted from 0 to {count - 1}",
    )
