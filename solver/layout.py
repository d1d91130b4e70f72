"""Laying a problem's tables out as a `Market`, and the way back to input order."""

from __future__ import annotations

import numpy as np

from solver.checks import Rows
from solver.curves import TIERED, Floats
from solver.kernels import grouping, supply
from solver.kernels.market import Market
from solver.tables import Providers, Users, Zones
from solver.threads import spread


class UserLayout:
    """The users present, grouped by block and zone. Problems that differ only in supply share one."""

    def __init__(self, users: Users, zones: int) -> None:
        self.fees = fees = users.packed
        self.counts = np.zeros((len(fees.kinds), zones), np.int64)
        if grouping.count_users(users.zone, users.level, fees.block, self.counts) >= 0:
            check_zones("users", users.zone, -1, zones)
        ends = np.cumsum(self.counts).reshape(self.counts.shape)
        cursor = ends - self.counts
        start = np.concatenate((cursor, ends[:, -1:]), axis=1)
        self.size = int(self.counts.sum())
        self.place = np.empty(len(users), np.int32)
        packed = np.empty((3, self.size))
        grouping.place_users(
            users.zone, users.level, fees.block, fees.kinds, fees.columns, cursor, packed, self.place
        )
        no_supply = np.empty((0, supply.COLUMNS)), np.zeros(zones + 1, np.int64)
        self.market = Market(packed, start, fees.kinds, *no_supply, fees.tiers, np.empty((zones, 4)))
        spread(grouping.survey_zones, zones, self.size, self.market)

        self.base = np.zeros(len(fees.kinds))
        """The fees at 0, by block."""
        if len(fees.base):
            paid = np.where(self.place < self.size, fees.base * users.level, 0.0)
            self.base = np.bincount(fees.block, paid, len(fees.kinds)).astype(float)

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
        self.users = users
        zone = np.concatenate((np.arange(len(zones)), providers.zone))
        self.order = np.argsort(zone, kind="stable")
        """For each row of the market's suppliers, its position among the zones followed by the providers."""
        tiers, parts = [users.market.tiers], []
        for table in (zones, providers):
            rows = table.packed.rows.copy()
            rows[:, supply.HIGH] = table.capacity
            if len(table.packed.tiers):
                rows[rows[:, supply.KIND] == TIERED, supply.SHAPE] += sum(map(len, tiers))
                tiers.append(table.packed.tiers)
            parts.append(rows)
        rows = np.concatenate(parts).take(self.order, axis=0)
        first = np.concatenate(([0], np.cumsum(np.bincount(zone))))
        self.market = users.market._replace(suppliers=rows, first=first, tiers=np.concatenate(tiers))
        grouping.bound_suppliers(self.market)
        self.base = float(users.base.sum() - rows[:, supply.BASE].sum())
        """The profit of allocating nothing."""
        self.convex = not rows[:, supply.BENT].any()

    def own_and_bought(self, supplied: Floats) -> tuple[Floats, Floats]:
        amounts = np.empty(len(supplied))
        amounts[self.order] = supplied
        return amounts[: len(self.market.zones)], amounts[len(self.market.zones) :]


def check_zones(table: str, zone: np.ndarray, lowest: int, count: int) -> None:
    Rows(table).refuse(
        (zone < lowest) | (zone >= count),
        lambda row: f"zone {zone[row]} does not exist; zones are counted from 0 to {count - 1}",
    )
